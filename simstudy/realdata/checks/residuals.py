"""Cox and Snell's residuals: each unit's H at its exit. Under the model they are exponential."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.model.curves import cumulative_hazard, evaluate, hazard_at_own_stresses
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points
from simstudy.lifetime.sampling.arms import Arm, OwnStresses
from simstudy.realdata.checks.ratio import NoTest, RatioTest, ratio_test
from simstudy.realdata.extrapolation import HeldLife
from simstudy.realdata.likelihood import Likelihood

_SERIES = 1e-4


def residuals(model: Model, estimate: Floats, arms: Sequence[Arm]) -> list[Arm]:
    """The arms, with each time replaced by the model's H there."""
    if (own := arms[0].own_stresses) is not None:
        return [_own_residuals(model, estimate, arms[0], own)]
    return [
        with_times(arm, partial(cumulative_hazard, model, estimate, stress=arm.stress))
        for arm in arms
    ]


def carried_to_use(model: Model, estimate: Floats, arms: Sequence[Arm]) -> Arm:
    """All arms as one, with each time moved to that of the same cumulative hazard at use."""
    use = arms[0].stress.use
    life = HeldLife.at(model, estimate, use, use)
    return replace(
        with_times(pooled(residuals(model, estimate, arms)), life.time_at), stress=life.stress
    )


def _own_residuals(model: Model, estimate: Floats, arm: Arm, own: OwnStresses) -> Arm:
    is_late = np.ravel(arm.spans[:, :2] > 0)
    segments = np.concatenate([*own[1:-1], np.repeat(own.spans, 2)[is_late]])
    columns, use = [column[segments] for column in own.columns], arm.stress.use
    return with_times(arm, lambda t: hazard_at_own_stresses(model, estimate, t, columns, use))


def residual_columns(name: str, arm: Arm, levels: Arm) -> dict[str, Any]:
    """`levels` is the arm's residuals."""

    def exits(one: Arm, end: int) -> Floats:
        return np.concatenate([one.failures, one.spans[:, end], one.withdrawal_times])

    sizes = [len(arm.failures) + len(arm.spans), len(arm.withdrawal_times)]
    return {
        "arm": name,
        "time": exits(arm, 1),
        "status": np.repeat(["failed", "censored"], sizes),
        "count": np.concatenate([arm.counts, arm.spans[:, 2], arm.withdrawal_counts]).astype(int),
        "residual": exits(levels, 1),
        "earliest": exits(levels, 0),
    }


def with_times(arm: Arm, convert: Callable[[Floats], Floats]) -> Arm:
    """With every time above 0 converted."""
    parts = [arm.failures, arm.withdrawal_times, arm.entry_times, arm.spans[:, :2].ravel()]
    times = np.concatenate(parts)
    times[times > 0] = convert(times[times > 0])
    failures, withdrawals, entries, ends = np.split(times, np.cumsum([*map(len, parts[:-1])]))
    spans = np.c_[ends.reshape(-1, 2), arm.spans[:, 2]]
    return replace(
        arm, failures=failures, withdrawal_times=withdrawals, entry_times=entries, spans=spans
    )


def pooled(arms: Sequence[Arm]) -> Arm:
    def joined(name: str) -> Floats:
        return np.concatenate([getattr(arm, name) for arm in arms])

    names = ("withdrawal_times", "withdrawal_counts", "entry_times", "entry_counts", "spans")
    return replace(
        arms[0],
        failures=joined("failures"),
        failure_counts=joined("counts"),
        causes=None,
        own_stresses=None,
        **{name: joined(name) for name in names},  # type: ignore[arg-type]
    )


def bend_test(model: Model, estimate: Floats, arms: Sequence[Arm]) -> tuple[RatioTest, float]:
    """The likelihood ratio of a model whose cumulative hazard is (exp(bend·H) - 1) / bend, with
    all parameters fitted again, and the bend. Below 0, fewer fail late than the family allows."""
    from scipy.optimize import minimize

    bent, start = _Bent(model, arms), model.position(estimate)
    plain = bent.likelihood(start)
    try:
        root = np.linalg.inv(np.linalg.cholesky(plain.hessian))
    except np.linalg.LinAlgError:
        raise NoTest("the likelihood is not smooth at its maximum") from None

    def objective(steps: Floats) -> tuple[float, Floats]:
        value, gradient, slope = bent(start + steps[1:] @ root, steps[0] * unit)
        if not np.isfinite(value + gradient.sum() + slope):
            return math.inf, np.zeros(len(steps))
        return value - plain.value, np.append(slope * unit, root @ gradient)

    with np.errstate(all="ignore"):
        unit = bent.unit(start)
        found = minimize(objective, np.zeros(1 + len(start)), jac=True, options={"gtol": 1e-4})
    if not math.isfinite(found.fun):
        raise NoTest("they cannot be computed")
    return ratio_test(-found.fun, 0.0, 1), found.x[0] * unit


class _Bent:
    """Minus the bent model's log-likelihood, as the plain one's and what the bend changes."""

    def __init__(self, model: Model, arms: Sequence[Arm]) -> None:
        self._model, self.likelihood = model, Likelihood(model, arms)
        self._sample = self.likelihood.sample

    def __call__(self, position: Floats, bend: float) -> tuple[float, Floats, float]:
        """The value, its gradient in the position, and its slope in the bend."""
        sample, (value, gradient, _) = self._sample, self.likelihood(position)
        failed, exits = sample.failed[: sample.size], sample.exits[: sample.size]
        H, slopes = self._levels(sample, position)
        G, in_level, in_bend = _bent(H, bend)
        value += float(exits @ (G - H) - bend * (failed @ H))
        gradient = gradient + slopes @ (exits * (in_level - 1) - bend * failed)
        slope = float(exits @ in_bend - failed @ H)
        if not sample.has_spans:
            return value, gradient, slope
        size = sample.closed.size
        count, group = sample.closed.failed[:size], sample.closed.exits[:size]
        ends = [self._levels(end, position) for end in (sample.opened, sample.closed)]
        is_late = sample.opened.failed[:size] > 0
        (H0, slopes0), (H1, slopes1) = (np.where(is_late, x, 0) for x in ends[0]), ends[1]
        for sign, own in ((1, bend), (-1, 0.0)):
            (G0, level0, bend0), (G1, level1, bend1) = _bent(H0, own), _bent(H1, own)
            rise = group * (G1 - G0)
            value += sign * float(count @ (group * G0 - np.log(-np.expm1(-rise))))
            in_end = -count * group / np.expm1(rise)
            in_start = count * group - in_end
            gradient += sign * (slopes0 @ (in_start * level0) + slopes1 @ (in_end * level1))
            slope += float(in_start @ bend0 + in_end @ bend1) if sign > 0 else 0.0
        return value, gradient, slope

    def unit(self, position: Floats) -> float:
        """About the bend's standard error, if all else were known."""
        parts = [self._sample, *([self._sample.closed] if self._sample.has_spans else [])]
        squares = (x.failed[: x.size] @ self._levels(x, position)[0] ** 2 for x in parts)
        return 1 / math.sqrt(sum(squares))

    def _levels(self, points: Points, position: Floats) -> tuple[Floats, Matrix]:
        """H and its gradient."""
        model, size = self._model, len(position)
        jets = evaluate("hazard", model, model.parameters_at(position), points, jet_rows(size))
        return jets[0], jets[1 : 1 + size]


def _bent(H: Floats, bend: float) -> tuple[Floats, Floats, Floats]:
    """(exp(bend·H) - 1) / bend, with its slopes in H and in the bend."""
    x = bend * H
    is_small, rise = np.abs(x) < _SERIES, np.expm1(x)
    G = H * np.where(is_small, 1 + x / 2 + x * x / 6, rise / x)
    return G, 1 + rise, H * H * np.where(is_small, 1 / 2 + x / 3, (x * (1 + rise) - rise) / x / x)
