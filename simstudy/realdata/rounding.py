"""How a file's times were rounded, so that a bootstrap can round its own alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.fitting import fit_by_likelihood
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.schemes import Design
from simstudy.realdata.observed import Observed

_MOST_DIGITS = 12
_MOST_STEPS = 20
"""In the least gap between two times. Under a finer step, ties are too rare to matter."""
_NEGLIGIBLE = 0.01
_OFF_STEP = 0.1
"""How far, in steps, a time may lie from its place: minutes may have been printed as hours."""


@dataclass(frozen=True)
class Rounding:
    """To the coarser of a step and a number of significant digits."""

    step: float
    """0 if there is none."""
    least: float
    """The first time above 0 that the steps reach."""
    digits: int
    planned: tuple[float, ...]
    """Times that the test itself set, and that nobody had to measure."""

    def __call__(self, times: Floats) -> Floats:
        found, last_digit = _to_digits(times, self.digits)
        if self.step:
            steps = np.maximum(np.round((times - self.least) / self.step), 0)
            found = np.where(last_digit > self.step, found, self.least + steps * self.step)
        return np.where(np.isin(times, self.planned), times, found)

    def undone(self, arm: Arm) -> Arm:
        """The arm with each timed failure as the interval that rounds to it."""
        times = arm.failures
        below, above = (
            np.maximum(_to_digits(times * side, self.digits)[1], self.step) / 2
            for side in (1 - 1e-9, 1 + 1e-9)
        )
        lower = np.where(times - below > self.least, times - below, 0)
        spans = np.vstack([arm.spans, np.c_[lower, times + above, arm.counts]])
        return replace(arm, failures=times[:0], failure_counts=None, causes=None, spans=spans)


class Unrounded(NamedTuple):
    """The MLE and the arms that allow for the `rounding`. Without one, they are the plain ones."""

    estimate: Floats
    arms: Sequence[Arm]
    rounding: Rounding | None


def unrounded(model: Model, estimate: Floats, observed: Observed) -> Unrounded:
    """Coarse rounding biases the MLE, but not that of the intervals, which cannot hold causes."""
    rounding = None if observed.own_stresses else rounding_of(observed.arms, observed.design)
    if rounding and len(model.causes) < 2 and any(map(_is_coarse, observed.arms)):
        arms = [*map(rounding.undone, observed.arms)]
        if (fitted := fit_by_likelihood(model, arms)).status[0] == Status.OK:
            return Unrounded(fitted.estimate[0], arms, rounding)
    return Unrounded(estimate, observed.arms, rounding)


def rounding_of(arms: Sequence[Arm], design: Design | None) -> Rounding | None:
    """None unless failures are tied, as only then does rounding show in a distance."""
    if all(len(np.unique(arm.failures)) == arm.counts.sum() for arm in arms):
        return None
    times = np.unique(np.concatenate([arm.failures for arm in arms]))
    enough = (
        d for d in range(1, _MOST_DIGITS) if np.allclose(_to_digits(times, d)[0], times, 1e-12, 0)
    )
    step = _common_step(np.diff(times))
    least = times[0] - step * max(np.ceil(times[0] / step - _OFF_STEP) - 1, 0) if step else 0.0
    ends = [
        t
        for arm in (design.arms if design else ())
        for t in (arm.t_min, arm.t_max, *arm.inspections)
    ]
    return Rounding(step, float(least), next(enough, _MOST_DIGITS), tuple(ends))


def _is_coarse(arm: Arm) -> bool:
    """The bias is of the order of the square of the share of failures in one step, and matters
    once it is no small part of a standard error."""
    tied = np.bincount(np.unique(arm.failures, return_inverse=True)[1], arm.counts).max(initial=0)
    return bool(tied > 1 and (tied / arm.failed) ** 2 * np.sqrt(arm.failed) > _NEGLIGIBLE)


def _to_digits(times: Floats, digits: int) -> tuple[Floats, Floats]:
    """The rounded times, and what their last digit is worth."""
    unit = 10.0 ** (np.floor(np.log10(times)) + 1 - digits)
    return np.round(times / unit) * unit, unit


def _common_step(gaps: Floats) -> float:
    """The largest of which every gap is a multiple, or 0."""
    gaps = np.sort(gaps)
    for parts in range(1, _MOST_STEPS + 1 if len(gaps) else 0):
        step = gaps[0] / parts
        # The short gaps give the step well enough to count the steps in the longer ones.
        for count in np.unique(np.geomspace(1, len(gaps), 12).round().astype(int)):
            step = gaps[:count].sum() / np.round(gaps[:count] / step).sum()
        if np.abs(gaps / step - np.round(gaps / step)).max() < _OFF_STEP:
            return float(step)
    return 0.0
