"""One design to evaluate and improve, with the scenarios that share it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

from simstudy import arithmetic
from simstudy.engine.study import Factors
from simstudy.errors import InputError, unknown
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.scenario import Scenarios
from simstudy.lifetime.vectors import without_arm
from simstudy.planning.forecast import Forecaster
from simstudy.planning.goal import Goal
from simstudy.planning.search.given import GivenDesign
from simstudy.planning.search.space import Space
from simstudy.planning.trials import DesignSimulation

Z_95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Problem:
    """It holds no compiled code, so it can go to another process."""

    scenarios: Scenarios
    derived: Sequence[Derived]
    goal: Goal
    computed: Mapping[str, Any]
    seed: int
    members: Mapping[int, Factors]
    """By their numbers. There are several only if the design is to be robust."""

    def forecaster(self, factors: Factors) -> Forecaster:
        like = self.scenarios.design(factors)
        found = Forecaster(self.scenarios.model, self.derived, factors, like, self.seed)
        if (asked := self.goal.simulation) and (forecast := found(like)).is_identified:
            k = found.names.index(asked.quantity)
            found.trials = DesignSimulation(
                asked, factors, like, found.values[k], forecast.errors[k], self.seed
            )
        return found

    def space(self, forecasters: Sequence[Forecaster]) -> Space:
        first = next(iter(self.members.values()))
        given = GivenDesign(self.goal, self.scenarios, first, self.computed)
        model = self.scenarios.model
        read = {name: item.label for item in self.derived for name in item.factors}
        for name, reader in (read | {name: name for name in model.parameters}).items():
            is_own = name in model.parameters
            if name in given.computed or (without_arm(name) in self.goal.factors and not is_own):
                raise InputError(
                    f"the true value of {reader} depends on what optimize.vary changes, so designs "
                    "cannot be compared; give it a value of its own"
                )
        for name in sorted(self.goal.region.names if self.goal.region else ()):
            if name not in (*first, *arithmetic.CONSTANTS):
                raise InputError(f"optimize.region: {unknown('factor', name, first)}")
        return Space(given, self.scenarios, forecasters)

    def target(self, forecaster: Forecaster) -> float:
        """The standard error that is asked for."""
        assert self.goal.target is not None
        (kind, amount), name = self.goal.target, self.goal.criterion
        value = forecaster.values[forecaster.names.index(name)]
        size = {"se": 1, "relative_se": abs(value), "ratio": value}[kind]
        if not 0 < size < math.inf:
            raise InputError(f"optimize.target.{kind} has no meaning, as {name} is {size:g}")
        return float(size * (math.log(amount) / Z_95 if kind == "ratio" else amount))


def split(whole: Problem) -> list[Problem]:
    """A robust design serves the scenarios that differ only in their planning values."""
    groups: dict[object, dict[int, Factors]] = {}
    for number, factors in whole.members.items():
        key = replace(whole.scenarios.design(factors), masked=0) if whole.goal.robust else number
        groups.setdefault(key, {})[number] = factors
    return [replace(whole, members=members) for members in groups.values()]
