"""Goodness of fit at the maximum-likelihood estimate."""

import math
from typing import Any

import numpy as np

from simstudy.engine.study import StreamKey
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.model.curves import by_cause, cumulative_hazard, points_at
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import kernel, place
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.empirical import Empirical, empirical, incidence
from simstudy.realdata.observed import Observed
from simstudy.realdata.rounding import unrounded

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
    for arm in observed.arms:
        steps, levels = _Ruler(model).levels(estimate, arm)
        distance, plain = _ks(steps, levels), math.nan
        if arm.counts.sum() == arm.units and not len(arm.entry_times):
            plain = ks_p(distance, arm.units, has_ties=len(steps.times) < arm.units)
        rows.append({"ks": distance, "ks_p": plain, "ks_p_bootstrap": math.nan})
        rows[-1] |= _quadratic(steps, levels)
    if observed.design is None or not samples:
        return rows, 0
    rulers = [_Ruler(model) for _ in observed.arms]
    drawn_at, _, record = unrounded(model, estimate, observed)
    redrawn = redraw(model, drawn_at, observed.design, key, range(samples), record=record)
    distances = [
        [_ks(*ruler.levels(refit, arm)) for ruler, arm in zip(rulers, arms, strict=True)]
        for arms, refit in redrawn
        if np.isfinite(refit).all()
    ]
    if 2 * len(distances) >= samples:
        for row, own in zip(rows, np.transpose(distances), strict=True):
            row["ks_p_bootstrap"] = (1 + np.count_nonzero(own >= row["ks"])) / (1 + len(own))
    return rows, samples - len(distances)


def fitted_incidence(model: Model, parameters: Floats, arm: Arm, times: Floats) -> Floats:
    """The model's cumulative incidence from the first of the rising `times` to each, with a row a
    cause. Within a step the failures are shared as the causes' H rise, or under a copula as their
    hazards stand in its middle, so steps must be short."""
    places = np.maximum(times, times[-1] * 1e-12)
    H = by_cause(model, parameters, places, arm.stress)[0] * (times > 0)
    rises, total = np.diff(H), H.sum(axis=0)
    if model.dependence:
        total = cumulative_hazard(model, parameters, places, arm.stress) * (times > 0)
        rises = np.exp(by_cause(model, parameters, (places[1:] + places[:-1]) / 2, arm.stress)[1])
    shares = rises / np.maximum(rises.sum(axis=0), 1e-300)
    return np.cumsum(np.c_[np.zeros(len(H)), -shares * np.diff(np.exp(total[0] - total))], axis=1)


def incidence_grid(steps: Empirical, arm: Arm) -> Floats:
    """Dense near the start, where a hazard may be infinite."""
    grid = steps.start + (steps.end - steps.start) * np.linspace(0, 1, 2001) ** 2
    return np.union1d(grid, [tau for tau in arm.stress.tau if steps.start < tau < steps.end])


def final_incidence(model: Model, estimate: Floats, observed: Observed) -> list[dict[str, Any]]:
    """Each cause's cumulative incidence at the end of each arm, in the data and by the model."""
    rows = []
    for name, arm in zip(observed.names, observed.arms, strict=True):
        steps = empirical(arm)
        seen = incidence(arm, steps, len(model.causes))[:, -1:].sum(axis=1)
        fitted = fitted_incidence(model, estimate, arm, incidence_grid(steps, arm))[:, -1]
        shown = zip([*model.causes, "unknown"], seen, [*fitted, math.nan], strict=True)
        rows += [
            {"arm": name, "cause": cause, "time": steps.end, "observed": data, "fitted": own}
            for cause, data, own in shown
            if data > 0 or own == own
        ]
    return rows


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


class _Ruler:
    """Measures one arm after another. It keeps its points, which cost more to make than to use."""

    def __init__(self, model: Model) -> None:
        self._model, self._room = model, 0
        self._stress: Stress | None = None

    def levels(self, parameters: Floats, arm: Arm) -> tuple[Empirical, Floats]:
        """The arm's estimate, with the model's H at both ends of each step and at the arm's end."""
        steps, model = empirical(arm), self._model
        times = _woven(steps.start, steps.lower, steps.times, steps.end)
        positive = np.where(times > 0, times, steps.end)
        if len(times) > self._room or arm.stress != self._stress:
            self._room, self._stress = len(times), arm.stress
            self._points = points_at(model, positive, arm.stress)
            self._curves = kernel("curves", model, self._points)
            self._out = floats(2 + 2 * len(model.by_cause), len(self._points.time))
        place(self._points, positive)
        self._curves(self._points, model.position(parameters), self._out)
        levels = np.where(times > 0, self._out[0, : len(times)], 0)
        return steps, levels[1:] - levels[0]


def _heights(steps: Empirical) -> Floats:
    """The estimate at the times of `_Ruler.levels`."""
    return _woven(0, steps.before, steps.cdf, steps.cdf[-1] if len(steps.cdf) else 0)[1:]


def _woven(first: float, odd: Floats, even: Floats, last: float) -> Floats:
    found = np.empty(2 * len(odd) + 2)
    found[0], found[1:-1:2], found[2:-1:2], found[-1] = first, odd, even, last
    return found


def _ks(steps: Empirical, levels: Floats) -> float:
    return float(np.abs(_heights(steps) + np.expm1(-levels)).max())


def _quadratic(steps: Empirical, levels: Floats) -> dict[str, float]:
    """n times the integral of the squared distance over dF, and over dF / F(1 - F), up to the
    end of the data. Inside an interval, where the estimate is not known, it rises as F does."""
    heights, levels = np.append(0.0, _heights(steps)), np.append(0.0, levels)
    fitted = -np.expm1(-levels)
    if heights[-1] == 1:
        fitted[-1] = 1.0
    step, low, high = heights[::2], fitted[::2], fitted[1::2]
    with np.errstate(divide="ignore", invalid="ignore"):
        from_left = np.where(step > 0, step**2 * np.log(high / low), 0)
        from_right = np.where(step < 1, (1 - step) ** 2 * np.diff(levels)[::2], 0)
    cvm = ((high - step) ** 3 - (low - step) ** 3).sum() / 3
    ad = (from_left + from_right - (high - low)).sum()
    wide = 1 + 2 * np.flatnonzero(fitted[2::2] > fitted[1:-1:2])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    u, seen = (y[wide, None] + np.diff(y)[wide, None] * (1 + nodes) / 2 for y in (fitted, heights))
    terms = (seen - u) ** 2 * np.diff(fitted)[wide, None] * weights / 2
    return {
        "cvm": steps.units * float(cvm + terms.sum()),
        "ad": steps.units * float(ad + (terms / np.maximum(u * (1 - u), 1e-300)).sum()),
    }
