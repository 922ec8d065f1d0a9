"""Two normal samples, and two intervals for the difference of their means."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

Samples = tuple[np.ndarray, np.ndarray]


def generate(
    rng: np.random.Generator, difference: float, n1: int, n2: int, sd_ratio: float
) -> Samples:
    return rng.normal(difference, sd_ratio, n1), rng.normal(0, 1, n2)


def student(data: Samples, level: float) -> dict[str, Any]:
    x, y = data
    df = len(x) + len(y) - 2
    pooled = (len(x) * x.var() + len(y) * y.var()) / df
    return _result(x.mean() - y.mean(), np.sqrt(pooled * (1 / len(x) + 1 / len(y))), df, level)


def welch(data: Samples, level: float) -> dict[str, Any]:
    x, y = data
    vx, vy = x.var(ddof=1) / len(x), y.var(ddof=1) / len(y)
    df = (vx + vy) ** 2 / (vx**2 / (len(x) - 1) + vy**2 / (len(y) - 1))
    return _result(x.mean() - y.mean(), np.sqrt(vx + vy), df, level)


def _result(estimate: float, se: float, df: float, level: float) -> dict[str, Any]:
    margin = stdtrit(df, (1 + level) / 2) * se
    return {"estimate": estimate, "se": se, "t": (estimate - margin, estimate + margin)}
