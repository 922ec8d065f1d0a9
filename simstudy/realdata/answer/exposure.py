"""The total H of all units, in a model whose only parameter multiplies H."""

import math
from functools import cache

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import cumulative_hazard, evaluate, points_at
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import Points
from simstudy.lifetime.sampling.arms import pack
from simstudy.realdata.observed import Observed

_REACHES = (1.0, 4.0, 16.0, 64.0, 256.0, 700.0)
_HALVINGS = 64
_PROBES = np.array([0.1, 0.5, 1.0, 2.0])
"""The times, as shares of the longest, at which H at use must keep its form too."""


class TotalHazard:
    """It is a fixed multiple of H at any one point, which stands for all of them."""

    def __init__(self, model: Model, observed: Observed) -> None:
        self._model, self._sample = model, pack(model, observed.arms)
        last = max(observed.arms, key=lambda arm: arm.last_time)
        self._end, self._use = last.last_time, observed.use
        self._point, self._multiple = points_at(model, [self._end], last.stress), 1.0
        self._solve = cache(self._position_at_level)

    @classmethod
    def of(cls, model: Model, observed: Observed) -> "TotalHazard | None":
        """None for any other model, and for failures in intervals, whose count is not Poisson's."""
        if len(model.parameters) != 1 or any(len(arm.spans) for arm in observed.arms):
            return None
        found = cls(model, observed)
        with np.errstate(all="ignore"):
            return found if found._measure() else None

    def position(self, total: float) -> float:
        """The parameter's coordinate at which the total is this."""
        return self._solve(total / self._multiple)

    def _measure(self) -> bool:
        """Whether H keeps its form everywhere when it doubles at the one point."""
        if not np.isfinite(positions := [self._solve(0.5), self._solve(1.0)]).all():
            return False
        half, whole = map(self._levels, positions)
        self._multiple = float(self._sample.exits[: self._sample.size] @ whole[len(_PROBES) :])
        return self._multiple > 0 and np.allclose(2 * half, whole, rtol=1e-8, atol=1e-300)

    def _levels(self, position: float) -> Floats:
        """H at the probes, and then at the sample's points."""
        model, use, parameters = self._model, self._use, self._model.parameters_at([position])
        at_use = cumulative_hazard(
            model.held, parameters, self._end * _PROBES, Stress((use,), use=use)
        )
        return np.append(at_use, self._level_at(self._sample, position))

    def _level_at(self, points: Points, position: float) -> Floats:
        model = self._model
        return evaluate(
            "curves", model, model.parameters_at([position]), points, 2 + 2 * len(model.by_cause)
        )[0]

    def _position_at_level(self, level: float) -> float:
        def is_above(position: float) -> bool:
            return bool(self._level_at(self._point, position)[0] > level)

        with np.errstate(all="ignore"):
            reach = next((x for x in _REACHES if is_above(-x) != is_above(x)), math.nan)
            above, below = (reach, -reach) if is_above(reach) else (-reach, reach)
            for _ in range(_HALVINGS):
                middle = (above + below) / 2
                above, below = (middle, below) if is_above(middle) else (above, middle)
        return middle
