"""Life at a constant stress by a fitted model, and how far use lies from what was tested."""

import math
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import (
    cumulative_hazard,
    log_acceleration,
    log_hazard,
    time_at_level,
)
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.paths import stress_along
from simstudy.lifetime.model.plans import Course, Stress
from simstudy.realdata.observed import Observed
from simstudy.realdata.units import entries


class HeldLife(NamedTuple):
    """The life at one constant stress."""

    model: Model
    parameters: Floats
    stress: Stress

    @classmethod
    def at(cls, model: Model, parameters: Floats, level: Level, use: Level) -> "HeldLife":
        return cls(model.held, parameters, Stress((level,), use=use))

    def level(self, times: ArrayLike) -> Floats:
        """The cumulative hazard."""
        return cumulative_hazard(self.model, self.parameters, times, self.stress)

    def log_hazard(self, times: ArrayLike) -> Floats:
        return log_hazard(self.model, self.parameters, times, self.stress)

    def time_at(self, levels: ArrayLike) -> Floats:
        return time_at_level(self.model, self.parameters, levels, self.stress)

    def quantile(self, shares: ArrayLike) -> Floats:
        return self.time_at(-np.log1p(np.negative(shares)))


class StressReach(TypedDict):
    stress: str
    use: float
    lowest: float
    highest: float


class Reach(TypedDict):
    longest_time: float
    stresses: list[StressReach]
    """Those that are numbers."""
    least_acceleration: float
    """Over use, among the tested stresses."""


def reach_of(model: Model, estimate: Floats | None, observed: Observed) -> Reach:
    longest, least = max(arm.last_time for arm in observed.arms), math.nan
    if model.plan.is_preset:
        return Reach(longest_time=longest, stresses=[], least_acceleration=least)
    tested, use = tested_levels(model, observed), observed.use
    if estimate is None and not model.stress_parameters & set(model.parameters):
        estimate = model.parameters_at(np.zeros(len(model.parameters)))
    if estimate is not None:
        logs = log_acceleration(model, estimate, tested, use)
        least = float(np.exp(logs.min())) if len(logs) == 1 else least
    columns = zip(
        model.plan.stresses or ["stress"], entries(use), *map(entries, tested), strict=True
    )
    stresses = [
        StressReach(stress=name, use=own, lowest=min(values), highest=max(values))
        for name, own, *values in columns
        if not isinstance(own, str)
    ]
    return Reach(longest_time=longest, stresses=stresses, least_acceleration=least)


def tested_levels(model: Model, observed: Observed) -> list[Level]:
    """Under a ramp, the stress at the first and the last failure, or else exit."""
    if model.plan.course != Course.RAMP:
        return observed.levels
    reached = [
        stress_along(
            model,
            arm.stress,
            np.append(arm.failures, arm.spans[:, 1] if observed.failures else arm.last_time),
        )
        for arm in observed.arms
    ]
    return [float(end(np.concatenate(reached))) for end in (np.min, np.max)]
