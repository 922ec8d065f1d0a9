"""Says why a successful fit lacks a number, so that no value is NaN without a reason."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import first_few
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.method import Method, Results
from simstudy.lifetime.methods.status import Status
from simstudy.measures.ends import ON_END

Gaps = NDArray[np.bool_]


def explain_gaps(
    method: Method, results: Results, names: Sequence[str], wanted: Gaps | bool = True
) -> NDArray[Any] | None:
    """A message for each replicate, or None if no replicate needs one."""
    gaps = [(x & wanted, words) for x, words in _gaps(method, results) if (x & wanted).any()]
    if not gaps:
        return None
    messages = np.full(len(results.status), "", object)
    for row in np.flatnonzero(np.any([found.any(axis=1) for found, _ in gaps], axis=0)):
        messages[row] = "; ".join(
            words.format(first_few(list(compress(names, found[row]))))
            for found, words in gaps
            if found[row].any()
        )
    return messages


def _gaps(method: Method, results: Results) -> Iterator[tuple[Gaps, str]]:
    """Where each kind of number is missing, and words on that with a place for the quantities."""
    if results.estimate is None:
        return
    succeeded = (results.status == Status.OK)[:, None]
    estimated = succeeded & np.isfinite(results.estimate)
    yield succeeded & ~estimated, f"no estimate of {{}}: {method.why_no_estimate}"
    if results.se is not None and method.has_se:
        missing = estimated & np.isnan(results.se)
        on_end = results.extras.get(ON_END, np.zeros(1)) == 1
        yield missing & ~on_end, "no standard error of {}: it cannot be computed"
        yield missing & on_end, "no standard error of {}: Wald's theory does not hold on an end"
    for kind, (lower, upper) in results.limits.items():
        missing = estimated & (np.isnan(lower) | np.isnan(upper))
        yield missing, f"no {kind} interval of {{}}: {INTERVALS[kind].why_missing}"
