"""Two samples that differ by a shift, and three tests of whether they do."""

from typing import Any

import numpy as np
from scipy.special import ndtr, stdtr

Samples = tuple[np.ndarray, np.ndarray]


def generate(rng: np.random.Generator, shift: float, n: int, df: float) -> Samples:
    return shift + rng.standard_t(df, n), rng.standard_t(df, n)


def student(data: Samples) -> dict[str, Any]:
    t = _standardised(data)
    return {"p_value": 2 * stdtr(2 * len(data[0]) - 2, -abs(t)), "statistic": t}


def normal(data: Samples) -> dict[str, Any]:
    """It takes the estimated standard error for the true one, and so rejects too often."""
    z = _standardised(data)
    return {"p_value": 2 * ndtr(-abs(z)), "statistic": z}


def rank_sum(data: Samples) -> dict[str, Any]:
    """Wilcoxon's test, by the normal approximation with a continuity correction."""
    x, y = data
    pairs = len(x) * len(y)
    excess = np.count_nonzero(x[:, None] > y) - pairs / 2
    z = np.sign(excess) * max(abs(excess) - 0.5, 0) / np.sqrt(pairs * (len(x) + len(y) + 1) / 12)
    return {"p_value": 2 * ndtr(-abs(z)), "statistic": z}


def _standardised(data: Samples) -> float:
    x, y = data
    return float((x.mean() - y.mean()) / np.sqrt((x.var(ddof=1) + y.var(ddof=1)) / len(x)))
