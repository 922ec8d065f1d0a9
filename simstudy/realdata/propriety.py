"""Whether improper priors leave the posterior improper."""

import math
from itertools import product

import numpy as np

from simstudy.lifetime.methods.fitting import Fitted

_NEAR, _FAR = 15.0, 25.0
_LEVEL = 0.01


def improper(fitted: Fitted) -> list[str]:
    """The limits, such as "delta goes to 0", toward which the posterior has no finite integral.

    A reciprocal prior is flat in log x, so the likelihood alone must fall away. It is probed far
    along each axis and diagonal of those parameters, which finds the usual cases but proves
    nothing about the others.
    """
    analysis = fitted.analysis
    names, priors = list(analysis.model.parameters), analysis.bayes.priors
    known = fitted.estimate[np.isfinite(fitted.estimate[:, : len(names)]).all(axis=1), : len(names)]
    centre = known[0].copy() if len(known) else np.ones(len(names))
    signs: list[tuple[int, ...]] = []
    for index, prior in enumerate(priors):
        lower, upper = prior.support
        if not lower < centre[index] < upper:
            centre[index] = min(lower + 1, (lower + upper) / 2)
        signs.append((0,) if prior.dist != "reciprocal" else (0, 1, -1) if lower == 0 else (0, 1))
    found: list[set[str]] = []
    for direction in sorted(product(*signs), key=np.count_nonzero)[1:]:
        near, far = (
            fitted.log_likelihood(centre * np.exp(reach * np.array(direction)))
            for reach in (_NEAR, _FAR)
        )
        pairs = zip(names, direction, strict=True)
        limits = {f"{name} goes to {'infinity' if s > 0 else 0}" for name, s in pairs if s}
        if math.isfinite(near) and far > near - _LEVEL and not any(old <= limits for old in found):
            found.append(limits)
    return [" and ".join(sorted(limits)) for limits in found]
