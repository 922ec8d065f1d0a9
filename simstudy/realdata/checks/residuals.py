"""Cox and Snell's residuals: each unit's H at its exit. Under the model they are exponential."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.model.curves import cumulative_hazard, evaluate, hazard_at_own_stresses
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points
from simstudy.lifetime.sampling.arms import Arm, OwnStresses
from simstudy.realdata.checks.ratio import NoTest, RatioTest, descend, ratio_test
from simstudy.realdata.extrapolation import HeldLife
from simstudy.realdata.likelihood import Jet, Likelihood, symmetric, weighted

_SETTLED = 0.01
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
    bent, start = _Bent(model, arms), model.position(estimate)
    plain = bent.likelihood(start)
    try:
        root = np.linalg.inv(np.linalg.cholesky(plain.hessian))
    except np.linalg.LinAlgError:
        raise NoTest("the likelihood is not smooth at its maximum") from None

    def jet(steps: Floats) -> Jet:
        value, gradient, hessian = bent(start + steps[1:] @ root, steps[0] * scale[0, 0])
        return Jet(value, scale @ gradient, scale @ hessian @ scale.T)

    scale = np.pad(root, (1, 0))
    with np.errstate(all="ignore"):
        scale[0, 0] = bent.unit(start)
    steps, best = descend(jet, len(scale))
    is_maximum = np.abs(best.gradient).max() < _SETTLED
    if not (math.isfinite(best.value) and is_maximum):
        raise NoTest("with a bend the likelihood has no maximum")
    return ratio_test(-best.value, -plain.value, 1), steps[0]


class _Jets(NamedTuple):
    """A `Jet` at many points, with a column each. The Hessian is its lower triangle, row by row."""

    value: Floats
    gradient: Matrix
    hessian: Matrix


class _Bent:
    """Minus the bent model's log-likelihood, as the plain one's and what the bend changes."""

    def __init__(self, model: Model, arms: Sequence[Arm]) -> None:
        self._model, self.likelihood = model, Likelihood(model, arms)
        self._sample = self.likelihood.sample

    def __call__(self, position: Floats, bend: float) -> Jet:
        """Its coordinates are the bend, and then the position."""
        sample, plain = self._sample, self.likelihood(position)
        failed, exits = sample.failed[: sample.size], sample.exits[: sample.size]
        H = self._levels(sample, position)
        G = _bent(H, bend)
        value, gradient, hessian = weighted(
            (1, _summed(G, exits)), (-1, _summed(H, exits + bend * failed))
        )
        # The log hazard of a failure gains bend·H, in which the bend is a variable too.
        gain = _summed(H, failed)
        gradient[0] -= gain.value
        hessian[0] -= gain.gradient
        hessian[:, 0] -= gain.gradient
        parts = [Jet(value, gradient, hessian)]
        parts.append(
            Jet(plain.value, np.pad(plain.gradient, (1, 0)), np.pad(plain.hessian, (1, 0)))
        )
        if sample.has_spans:
            ends = [self._levels(end, position) for end in (sample.opened, sample.closed)]
            parts += [self._spans(1, *(_bent(H, bend) for H in ends)), self._spans(-1, *ends)]
        return weighted(*((1, part) for part in parts))

    def _spans(self, sign: int, start: _Jets, end: _Jets) -> Jet:
        """Minus the log of each span's chance, with these cumulative hazards at its ends."""
        opened, closed = self._sample.opened, self._sample.closed
        count, group = sign * closed.failed[: closed.size], closed.exits[: closed.size]
        start = _Jets(*(np.where(opened.failed[: closed.size] > 0, x, 0) for x in start))
        rise = _Jets(*(group * (b - a) for a, b in zip(start, end, strict=True)))
        odds = 1 / np.expm1(rise.value)
        before, within = _summed(start, count * group), _summed(rise, -count * odds)
        curvature = rise.gradient * (count * odds * (1 + odds)) @ rise.gradient.T
        value = before.value - float(count @ np.log(-np.expm1(-rise.value)))
        return Jet(
            value, before.gradient + within.gradient, before.hessian + within.hessian + curvature
        )

    def unit(self, position: Floats) -> float:
        """About the bend's standard error, if all else were known."""
        parts = [self._sample, *([self._sample.closed] if self._sample.has_spans else [])]
        squares = (x.failed[: x.size] @ self._levels(x, position).value ** 2 for x in parts)
        return 1 / math.sqrt(sum(squares))

    def _levels(self, points: Points, position: Floats) -> _Jets:
        model, size = self._model, len(position)
        rows = evaluate("hazard", model, model.parameters_at(position), points, jet_rows(size))
        second = np.zeros(((size + 1) * (size + 2) // 2, points.size))
        second[np.tril_indices(size + 1)[1] > 0] = rows[1 + size :]
        return _Jets(rows[0], np.pad(rows[1 : 1 + size], ((1, 0), (0, 0))), second)


def _summed(jets: _Jets, weights: Floats) -> Jet:
    return Jet(
        float(jets.value @ weights), jets.gradient @ weights, symmetric(jets.hessian @ weights)
    )


def _bent(H: _Jets, bend: float) -> _Jets:
    """(exp(bend·H) - 1) / bend, by the chain rule."""
    x, rows = bend * H.value, zip(*np.tril_indices(len(H.gradient)), strict=True)
    slope, is_small = np.exp(x), np.abs(x) < _SERIES
    # (exp(x) - 1) / x and its first two derivatives.
    ratio = np.where(is_small, 1 + x / 2 + x * x / 6 + x**3 / 24, np.expm1(x) / x)
    first = np.where(is_small, 1 / 2 + x / 3 + x * x / 8, (slope - ratio) / x)
    second = np.where(is_small, 1 / 3 + x / 4, (slope - 2 * first) / x)
    gradient, hessian = slope * H.gradient, slope * H.hessian
    gradient[0] = H.value**2 * first
    for row, (j, k) in enumerate(rows):
        hessian[row] += gradient[j] * (bend * H.gradient[k] if k else H.value)
    hessian[0] = H.value**3 * second
    return _Jets(H.value * ratio, gradient, hessian)
