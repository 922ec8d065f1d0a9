"""Goodness of fit at the maximum-likelihood estimate."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.engine.study import StreamKey
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.model.curves import cumulative_hazard
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.empirical import ProductLimit, product_limit
from simstudy.realdata.observed import Observed

EXACT_BELOW = 100
ARM_STATISTICS = ("ks", "ks_p", "ks_p_bootstrap", "cvm", "ad")


def criteria(loglik: float, parameters: int, units: int) -> dict[str, float]:
    k, n, aic = parameters, units, 2 * parameters - 2 * loglik
    return {
        "loglik": loglik,
        "aic": aic,
        "aicc": aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.nan,
        "bic": k * math.log(n) - 2 * loglik if n else math.nan,
        "hqic": 2 * k * math.log(math.log(n)) - 2 * loglik if n > 2 else math.nan,
    }


def by_arm(
    model: Model, estimate: Floats, observed: Observed, samples: int, key: StreamKey
) -> tuple[list[dict[str, Any]], int]:
    """`ARM_STATISTICS` for each arm, and how many of the bootstrap's `samples` refits failed."""
    rows: list[dict[str, Any]] = []
    for arm, (limit, levels) in zip(
        observed.arms, _levels(model, estimate, observed.arms, observed.tau), strict=True
    ):
        distance = _ks(limit, levels)
        has_ties = bool((np.diff(arm.failures) == 0).any())
        plain = (
            math.nan if len(arm.withdrawal_times) else ks_p(distance, len(limit.times), has_ties)
        )
        rows.append({"ks": distance, "ks_p": plain, "ks_p_bootstrap": math.nan})
        rows[-1] |= _quadratic(limit, levels)
    if observed.design is None or not samples:
        return rows, 0
    distances = [
        [_ks(*pair) for pair in _levels(model, refit, arms, observed.tau)]
        for arms, refit in redraw(model, estimate, observed.design, key, range(samples))
        if np.isfinite(refit).all()
    ]
    if 2 * len(distances) >= samples:
        for row, redrawn in zip(rows, np.transpose(distances), strict=True):
            row["ks_p_bootstrap"] = (1 + np.count_nonzero(redrawn >= row["ks"])) / (
                1 + len(redrawn)
            )
    return rows, samples - len(distances)


def ks_p(distance: float, n: int, has_ties: bool = False) -> float:
    """For a fully specified distribution. As in R, exact for a small sample without ties.

    SciPy has both forms, but importing `scipy.stats` takes longer than a whole fit.
    """
    if n >= EXACT_BELOW or has_ties:
        x, j = distance * math.sqrt(n), np.arange(1, 101)
        return 1.0 if x < 0.1 else min(1.0, -2 * float((-1.0) ** j @ np.exp(-2 * (j * x) ** 2)))
    # Durbin's matrix formula.
    k = int(n * distance) + 1
    size, h = 2 * k - 1, k - n * distance
    steps = np.subtract.outer(np.arange(size), np.arange(size)) + 1
    matrix = (steps >= 0).astype(float)
    matrix[:, 0] -= h ** np.arange(1, size + 1)
    matrix[-1] -= h ** np.arange(size, 0, -1)
    matrix[-1, 0] += max(0, 2 * h - 1) ** size
    matrix *= np.cumprod(np.append(1.0, 1 / np.arange(1, size + 1)))[np.maximum(steps, 0)]
    below = np.linalg.matrix_power(matrix, n)[k - 1, k - 1] * (math.factorial(n) / n**n)
    return min(1.0, max(0.0, 1 - float(below)))


def _levels(
    model: Model, parameters: Floats, arms: Sequence[Arm], tau: float
) -> Iterator[tuple[ProductLimit, Floats]]:
    """Each arm's product-limit estimate, with the model's H at its failures and at its end."""
    for index, arm in enumerate(arms):
        limit = product_limit(arm)
        times = np.append(limit.times, limit.end)
        yield limit, cumulative_hazard(model, parameters, times, index == 1, tau)


def _ks(limit: ProductLimit, levels: Floats) -> float:
    fitted, steps = -np.expm1(-levels), np.append(0.0, limit.cdf)
    return float(max((fitted - steps).max(), (limit.cdf - fitted[:-1]).max(initial=0)))


def _quadratic(limit: ProductLimit, levels: Floats) -> dict[str, float]:
    """n times the integral of the squared distance over dF, and over dF / F(1 - F), up to the
    end of the data. Between failures the empirical function is a constant `step`."""
    step, levels = np.append(0.0, limit.cdf), np.append(0.0, levels)
    fitted = -np.expm1(-levels)
    if step[-1] == 1:
        fitted[-1] = 1.0
    low, high = fitted[:-1], fitted[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        from_left = np.where(step > 0, step**2 * np.log(high / low), 0)
        from_right = np.where(step < 1, (1 - step) ** 2 * np.diff(levels), 0)
    return {
        "cvm": limit.units * float(((high - step) ** 3 - (low - step) ** 3).sum()) / 3,
        "ad": limit.units * float((from_left + from_right - (high - low)).sum()),
    }
