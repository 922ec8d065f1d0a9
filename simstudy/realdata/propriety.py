"""Whether improper priors leave the posterior improper."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.fitting import Fitted

_NEAR, _FAR = 15.0, 25.0
_LEVEL = 0.01
_MOST_AT_ONCE = 4


def improper(fitted: Fitted, method: BayesMethod, factors: Mapping[str, Any]) -> list[str]:
    """The limits, such as "delta goes to 0", toward which the posterior has no finite integral.

    A reciprocal prior is flat in log x, so the likelihood alone must fall away. It is probed far
    along each axis and diagonal of those parameters, which finds the usual cases but proves
    nothing about the others. A joint prior may mend that, and is left to the chain to judge.
    """
    if method.log_prior:
        return []
    analysis, names = fitted.analysis, list(method.model.parameters)
    priors = [prior.at(factors) for prior in method.priors]
    columns = [analysis.quantities.index(name) for name in analysis.names(method.target)]
    known = [row for row in fitted.estimate[:, columns[: len(names)]] if np.isfinite(row).all()]
    centre = known[0].copy() if len(known) else np.ones(len(names))
    signs: list[tuple[int, ...]] = []
    for index, prior in enumerate(priors):
        lower, upper = prior.support
        if not lower < centre[index] < upper:
            centre[index] = min(lower + 1, (lower + upper) / 2)
        signs.append((0,) if prior.dist != "reciprocal" else (0, 1, -1) if lower == 0 else (0, 1))
    found: list[set[str]] = []
    directions = (one for one in product(*signs) if 0 < len(one) - one.count(0) <= _MOST_AT_ONCE)
    for direction in sorted(directions, key=np.count_nonzero):
        near, far = (
            fitted.log_likelihood(centre * np.exp(reach * np.array(direction)), method.model)
            for reach in (_NEAR, _FAR)
        )
        pairs = zip(names, direction, strict=True)
        limits = {f"{name} goes to {'infinity' if s > 0 else 0}" for name, s in pairs if s}
        if math.isfinite(near) and far > near - _LEVEL and not any(old <= limits for old in found):
            found.append(limits)
    return [" and ".join(sorted(limits)) for limits in found]
