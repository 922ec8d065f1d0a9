"""The sample and the model as a user's estimator sees them. Neither holds a true value."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import unknown
from simstudy.kernels.newton import new_point
from simstudy.kernels.structs import Floats, Ints
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import kernel
from simstudy.lifetime.sampling.arms import Arm, pack


class ArmView(NamedTuple):
    failures: Floats
    """The timed failures, in order."""
    withdrawn: Floats
    """The times at which survivors left, in order."""
    withdrawn_counts: Floats
    n: int
    causes: Ints | None
    """For each of `failures`, an index into the model's causes, or -1 if it is masked."""
    intervals: Floats
    """Rows of two times, and how many failed unseen between them."""
    entered: Floats
    entered_counts: Floats
    stress: Stress
    interval_causes: Ints | None = None
    """As `causes`, for each of `intervals`."""

    @classmethod
    def of(cls, arm: Arm) -> "ArmView":
        """Of an arm with a row for each timed failure. It shares no array with that arm."""
        order, leaving = np.argsort(arm.failures), np.argsort(arm.withdrawal_times)
        return cls(
            arm.failures[order],
            arm.withdrawal_times[leaving],
            arm.withdrawal_counts[leaving],
            arm.units,
            None if arm.causes is None else arm.causes[order],
            arm.spans.copy(),
            arm.entry_times.copy(),
            arm.entry_counts.copy(),
            arm.stress,
            None if arm.causes is None else arm.causes_of_spans.copy(),
        )


class SampleView(NamedTuple):
    arms: Sequence[ArmView]


class Seen(NamedTuple):
    view: SampleView
    """The user's to overwrite."""
    arms: Callable[[], Sequence[Arm]]
    """The sample as it was."""


class ModelView:
    """The model's functions, by the compiled code. Parameters are given by name."""

    def __init__(self, model: Model) -> None:
        self.parameters = tuple(model.parameters)
        self.known = {name: known.value for name, known in model.known.items()}
        self._model, self._point = model, new_point(len(model.parameters))
        self._packed: tuple[Any, Any] | None = None

    def look_at(self, seen: Seen) -> SampleView:
        self._seen, self._packed = seen, None
        return seen.view

    def loglik(self, /, **parameters: float) -> float:
        """Of the present sample, without a constant. Minus infinity out of the model's range."""
        if (values := self._values(parameters)) is None:
            return -math.inf
        if self._packed is None:
            sample = pack(self._model, self._seen.arms())
            self._packed = sample, kernel("likelihood", self._model, sample)
        (sample, likelihood), point = self._packed, self._point
        point.position[:] = self._model.position(values)
        likelihood(sample, point)
        return -point.value if point.value == point.value else -math.inf

    def cdf(self, t: ArrayLike, /, arm: int = 0, **parameters: float) -> Any:
        return -np.expm1(-self._curve(curves.cumulative_hazard, t, arm, parameters, 0.0))

    def pdf(self, t: ArrayLike, /, arm: int = 0, **parameters: float) -> Any:
        log_hazard = self._curve(curves.log_hazard, t, arm, parameters, -math.inf)
        return np.exp(log_hazard - self._curve(curves.cumulative_hazard, t, arm, parameters, 0.0))

    def quantile(self, p: ArrayLike, /, arm: int = 0, **parameters: float) -> Any:
        levels = -np.log1p(-np.where(np.less(p, 0), np.nan, p))
        return self._curve(curves.time_at_level, levels, arm, parameters, 0.0)

    def _curve(
        self, curve: Any, at: ArrayLike, arm: int, parameters: dict[str, float], at_zero: float
    ) -> Any:
        points, stress = np.asarray(at, float), self._seen.view.arms[arm].stress
        if (values := self._values(parameters)) is None:
            return points * np.nan
        found = curve(self._model, values, np.where(points <= 0, 1.0, points), stress)
        return np.where(points <= 0, at_zero, found.reshape(points.shape))[()]

    def _values(self, parameters: dict[str, float]) -> list[float] | None:
        """None if one is out of its range."""
        ranges = self._model.parameters
        if parameters.keys() != ranges.keys():
            for name in parameters.keys() - ranges.keys():
                raise TypeError(unknown("parameter", name, ranges))
            raise TypeError(f"the model needs each of its parameters: {', '.join(ranges)}")
        values = [float(parameters[name]) for name in ranges]
        is_inside = all(r.lower < x < r.upper for x, r in zip(values, ranges.values(), strict=True))
        return values if is_inside else None
