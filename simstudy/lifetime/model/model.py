"""A model: a family, under a plan with its law, for each cause of failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.kernels.ranges import Range
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.families import Family
from simstudy.lifetime.model.laws import DEGREES, Law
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

    @property
    def plan(self) -> Plan:
        return PLANS[self.plan_name]

    @property
    def law(self) -> Law:
        return self.own_law or self.plan.law

    @property
    def acts_on(self) -> str:
        return self.own_target or self.plan.acts_on

    @cached_property
    def roles(self) -> Mapping[str, Range]:
        """The parameters of one cause, without its ending: the family's, and then the law's."""
        return {**self.family.parameters, **self.law.parameters}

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

    def identity(self) -> dict[str, Any]:
        """What decides the numbers."""
        facts: dict[str, Any] = {"family": self.family.identity(), "plan": self.plan_name}
        if not self.plan.is_preset:
            ranges = [[name, *bounds.identity()] for name, bounds in self.law.parameters.items()]
            facts |= {"law": [self.law.name, self.law.factor, ranges], "acts_on": self.acts_on}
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
        return repr(replace(self, own_law=alike, causes=causes).identity())

    def with_family(self, family: Family) -> "Model":
        """The same test under another family, which shares those of `shared` that it has."""
        kept = [name for name in self.shared if name in {*family.parameters, *self.law.parameters}]
        return replace(self, family=family, shared=tuple(kept))

    def position(self, parameters: Sequence[float] | Floats) -> Floats:
        pairs = zip(parameters, self.parameters.values(), strict=True)
        return np.array([bounds.coordinate(x) for x, bounds in pairs])

    def parameters_at(self, position: Sequence[float] | Floats) -> Floats:
        pairs = zip(position, self.parameters.values(), strict=True)
        return np.array([bounds.value(x) for x, bounds in pairs])

    def absolute(self, stress: Any) -> Any:
        """A temperature in kelvin, and any other stress as it is."""
        return stress + DEGREES[self.degrees] * self.law.is_thermal

    def on_axis(self, stress: Any, use: float) -> Any:
        """Constant stresses as the law's formula takes them."""
        return self.law.axis(self.absolute(np.asarray(stress, float)), self.absolute(use))

    def as_column(self, levels: Sequence[float], use: float) -> Floats:
        """The levels of arms or stages as the kernels take them."""
        is_ramp = self.plan.course == Course.RAMP
        return np.array(levels if is_ramp else self.on_axis(levels, use), float)
