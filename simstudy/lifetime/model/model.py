"""A model: a family, under a plan with its law, for each cause of failure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.kernels.ranges import REAL, Range
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.model.families import Family
from simstudy.lifetime.model.laws import Law, Level
from simstudy.lifetime.model.plans import PLANS, Course, Plan


@dataclass(frozen=True)
class Model:
    """Kernels work on a *position*: each parameter's coordinate, which its `Range` gives."""

    family: Family
    plan_name: str
    own_law: Law | None = None
    own_target: str | None = None
    """The grid's `law` and `acts_on`, where it has them."""
    degrees: str = "celsius"
    causes: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    """The parameters that all causes have in common."""
    varies: tuple[str, ...] = ()
    """The family's parameters that move with the stress, each along its own coordinate."""
    is_held: bool = False

    @cached_property
    def plan(self) -> Plan:
        plan = PLANS[self.plan_name]
        if self.own_law and self.own_law.stresses:
            plan = replace(plan, stresses=tuple(stress.name for stress in self.own_law.stresses))
        return replace(plan, course=Course.CONSTANT) if self.is_held else plan

    @property
    def held(self) -> "Model":
        """The same lives, under stresses that are held constant."""
        return self if self.plan.course == Course.CONSTANT else replace(self, is_held=True)

    @property
    def law(self) -> Law:
        return self.own_law or self.plan.law

    @property
    def acts_on(self) -> str:
        return self.own_target or self.plan.acts_on

    @cached_property
    def roles(self) -> Mapping[str, Range]:
        """The parameters of one cause, without its ending: the family's, and then the law's."""
        slopes = [f"{name}_slope{ending}" for name in self.varies for ending in self.law.axes]
        return {**self.family.parameters, **self.law.parameters, **dict.fromkeys(slopes, REAL)}

    @cached_property
    def by_cause(self) -> list[dict[str, str]]:
        """For each cause, or the only one, the parameter that has each of `roles`."""
        return [
            {role: role + ending * (role not in self.shared) for role in self.roles}
            for ending in [f"_{cause}" for cause in self.causes] or [""]
        ]

    @cached_property
    def parameters(self) -> Mapping[str, Range]:
        """Those that are shared, and then each cause's own."""
        named = [(role, name) for names in self.by_cause for role, name in names.items()]
        named.sort(key=lambda pair: pair[0] not in self.shared)
        return {name: self.roles[role] for role, name in named}

    @property
    def keeps_digits(self) -> bool:
        """Whether it is made of formulas that are known to need no watch on their rounding."""
        return self.family.keeps_digits and self.law.variable != "s"

    def identity(self) -> dict[str, Any]:
        """What decides the numbers."""
        facts: dict[str, Any] = {"family": self.family.identity(), "plan": self.plan_name}
        if not self.plan.is_preset:
            ranges = [[name, *bounds.identity()] for name, bounds in self.law.parameters.items()]
            facts |= {"law": [self.law.name, self.law.factor, ranges], "acts_on": self.acts_on}
        if self.law.stresses:
            facts["stresses"] = [[s.name, s.law.name, *s.categories] for s in self.law.stresses]
        if self.varies:
            facts["varies"] = list(self.varies)
        if self.law.is_thermal:
            facts["degrees"] = self.degrees
        if self.causes:
            facts |= {"causes": list(self.causes), "shared": list(self.shared)}
        return facts

    @cached_property
    def recipe(self) -> str:
        """The identity less the labels and axes, which no kernel sees."""
        law, is_ramp = self.law, self.plan.course == Course.RAMP
        alike = replace(law, name=law.variable + law.ramp_age * is_ramp, is_thermal=False)
        causes = tuple(map(str, range(len(self.causes))))
        return repr(replace(self, own_law=alike, causes=causes).identity()) + (
            " held" if self.is_held else ""
        )

    def with_family(self, family: Family) -> "Model":
        """The same test under another family, which shares those of `shared` that it has."""
        varies = tuple(name for name in self.varies if name in family.parameters)
        other = replace(self, family=family, varies=varies)
        return replace(other, shared=tuple(name for name in self.shared if name in other.roles))

    def position(self, parameters: Sequence[float] | Floats) -> Floats:
        pairs = zip(parameters, self.parameters.values(), strict=True)
        return np.array([bounds.coordinate(x) for x, bounds in pairs])

    def parameters_at(self, position: Sequence[float] | Floats) -> Floats:
        pairs = zip(position, self.parameters.values(), strict=True)
        return np.array([bounds.value(x) for x, bounds in pairs])

    def absolute(self, stress: Any) -> Any:
        """A temperature in kelvin, and any other stress as it is."""
        return self.law.absolute(stress, self.degrees)

    def on_axis(self, stress: Any, use: float) -> Any:
        """Constant values of the only stress, as the law's formula takes them."""
        return self.law.axis(self.absolute(np.asarray(stress, float)), self.absolute(use))

    def use_in(self, factors: Mapping[str, Any]) -> Level:
        """The use stress. What the factors lack is NaN."""
        if self.plan.is_preset:
            return 0.0
        if not self.law.stresses:
            return float(factors.get("use", math.nan))
        return tuple(
            stress.categories[0] if stress.categories else float(factors.get(name, math.nan))
            for stress, name in zip(self.law.stresses, self.law.uses, strict=True)
        )

    def stress_table(self, levels: Sequence[Level], use: Level) -> Matrix:
        """The segments' stresses as the kernels take them, with a column for each."""
        if self.plan.course == Course.RAMP:
            return np.array([levels], float)
        return self.law.table(levels, use, self.degrees)

    def constants(self, use: Level) -> list[float]:
        """What the kernels take that is the same in all segments."""
        return self.law.use_values(use, self.degrees)

    def held_inputs(self, level: Level, use: Level) -> list[float]:
        """The values of `Formulas.inputs`, for a constant stress."""
        return [*self.held.stress_table([level], use)[:, 0], *self.constants(use)]
