"""The chi-squared distribution. SciPy has it, but takes half as long to import as a whole fit."""

import math
from functools import lru_cache

import numpy as np

_HALVINGS = 60


def upper_tail(x: float, df: int) -> float:
    """A finite sum of Poisson's terms, of which only those near the largest count."""
    if not 0 < x < math.inf:
        return float(x <= 0)
    mean, half = x / 2, df % 2 / 2
    top, reach = min(df // 2, int(mean)), int(10 * math.sqrt(min(df / 2, mean))) + 40
    counts = np.arange(max(top - reach, 0), min(top + reach, df // 2)) + half
    rest = math.erfc(math.sqrt(mean)) if half else 0.0
    if not len(counts):
        return rest
    first = counts[0] * math.log(mean) - mean - math.lgamma(counts[0] + 1)
    logs = np.cumsum(np.append(first, np.log(mean / counts[1:])))
    return min(1.0, rest + float(np.exp(logs).sum()))


@lru_cache(maxsize=64)
def with_upper_tail(chance: float, df: int) -> float:
    """The inverse of `upper_tail`."""
    low, high = math.log(1e-40), math.log(2 * df + 3000)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if upper_tail(math.exp(middle), df) > chance else (low, middle)
    return math.exp(middle)
