"""A model: a family under a plan with its law, for each cause of failure or each population."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy import values
from simstudy.errors import InputError, Problems
from simstudy.kernels.ranges import REAL, SHARE, Range
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.model.copulas import COPULAS
from simstudy.lifetime.model.families import THRESHOLD, Family, joined
from simstudy.lifetime.model.known import Known
from simstudy.lifetime.model.laws import NO_LAW, Law, Level
from simstudy.lifetime.model.plans import HAZARD, PLANS, TIME, Course, Plan, Stress

SUSCEPTIBLE, KENDALL, LAG, OUTLIERS, OUTLIER = (
    "susceptible",
    "kendall",
    "lag",
    "outliers",
    "outlier_",
)
# At this coordinate a parameter is at the end of its range, to within what a double holds.
_AT_END = 690.0


def _coordinate(bounds: Range, value: float) -> float:
    """Of a value that may lie on an end of its range."""
    if value in bounds:
        return _AT_END if value == bounds.upper else -_AT_END
    return bounds.coordinate(value)


class Component(NamedTuple):
    """The life of one cause or one population, or else the only one."""

    name: str
    family: Family
    names: Mapping[str, str]
    """The model's parameter that has each of its roles."""


@dataclass(frozen=True)
class Population:
    name: str
    model: "Model"
    """It has one arm, and its parameters have no ending."""
    steps: int = 0
    """The most that any scenario gives it."""

    @property
    def constants(self) -> dict[str, str]:
        """What its steps are given, each with its name among the whole plan's constants."""
        law, count = self.model.law, self.steps
        rows = range(len(law.variables))
        keys = [*law.uses, *self.model.plan.constants, *(f"tau{k}" for k in range(count))]
        keys += [f"level{k}_{row}" for k in range(count + 1) for row in rows]
        return {key: f"{key} of {self.name}" for key in keys if count}

    def values(self, stress: Stress) -> list[float]:
        """Those of `constants`. A step that the scenario lacks never comes."""
        if not self.steps:
            return []
        spare = self.steps - len(stress.tau)
        table = self.model.stress_table([*stress.levels, *stress.levels[-1:] * spare], stress.use)
        return [*self.model.constants(stress), *stress.tau, *[math.inf] * spare, *table.T.ravel()]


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
    """The parameters that all causes, or all populations, have in common."""
    varies: tuple[str, ...] = ()
    """The family's parameters that move with the stress, each along its own coordinate."""
    cure: bool = False
    """Whether only the share `susceptible` of each life's units can fail."""
    unlike: tuple[Family, ...] = ()
    """Each cause's family, where they differ. `family` is then all of them `joined`."""
    dependence: str = ""
    """The copula of the causes, if they have one."""
    is_lagged: bool = False
    path: str = ""
    """A ramp's stress as a formula, where its exposure is integrated numerically."""
    path_factors: tuple[str, ...] = ()
    populations: tuple[Population, ...] = ()
    """Each is an arm. `family` is then all of their families `joined`."""
    is_joint: bool = False
    """Whether one scheme runs all the populations' units together."""
    outliers: tuple[str, ...] = ()
    """The parameters in which some units differ. Only a model that draws samples has them."""
    is_held: bool = False
    known: Mapping[str, Known] = field(default_factory=dict)
    """The parameters that are not estimated. A position has no coordinate for them."""
    restricted: Mapping[str, Range] = field(default_factory=dict)
    """The narrower ranges in which some are sought."""
    shared_slots: tuple[float, ...] = field(default=(), compare=False)
    """The `slots` of all the models that are fitted to its samples."""

    @cached_property
    def whole(self) -> "Model":
        """With nothing assumed of its parameters, as it draws samples."""
        if not (self.known or self.restricted or self.shared_slots):
            return self
        return replace(self, known={}, restricted={}, shared_slots=())

    @cached_property
    def plan(self) -> Plan:
        """As its parts shape it."""
        plan = PLANS[self.plan_name]
        if self.populations:
            return self._plan_of_populations(plan)
        if self.own_law and self.own_law.stresses:
            plan = replace(plan, stresses=tuple(stress.name for stress in self.own_law.stresses))
        if self.is_held:
            return replace(plan, course=Course.CONSTANT)
        if self.path:
            others = tuple(name for name in self.path_factors if name != "ramp")
            return replace(plan, constants=others, has_rate="ramp" in self.path_factors)
        return replace(plan, constants=(LAG,)) if self.is_lagged else plan

    @property
    def held(self) -> "Model":
        """The same lives, under stresses that are held constant. Populations are held at use."""
        moves = self.plan.course != Course.CONSTANT or self.plan.constants
        return replace(self, is_held=True) if moves else self

    @property
    def law(self) -> Law:
        return self.plan.law if self.populations else self.own_law or self.plan.law

    @property
    def acts_on(self) -> str:
        return self.own_target or self.plan.acts_on

    @cached_property
    def components(self) -> list[Component]:
        if self.populations:
            lives = [(one.name, one.model.family, one.model.roles) for one in self.populations]
        else:
            causes = self.causes or ("",)
            families = self.unlike or (self.family,) * len(causes)
            lives = [(c, f, self._roles_under(f)) for c, f in zip(causes, families, strict=True)]
        return [
            Component(name, family, {role: self._name(role, name, family) for role in roles})
            for name, family, roles in lives
        ]

    @cached_property
    def roles(self) -> Mapping[str, Range]:
        """The parameters that a cause or a population may have, without its ending."""
        if self.populations:
            return {k: x for one in self.populations for k, x in one.model.roles.items()}
        return self._roles_under(self.family)

    @cached_property
    def by_cause(self) -> list[Mapping[str, str]]:
        """For each cause, or the only one, the parameter that has each of its roles."""
        if self.populations:
            return [{name: name for name in self.ranges}]
        return [component.names for component in self.components]

    @cached_property
    def parameters(self) -> Mapping[str, Range]:
        """Those that are estimated."""
        return {name: bounds for name, bounds in self.ranges.items() if name not in self.known}

    @cached_property
    def ranges(self) -> Mapping[str, Range]:
        """Of all parameters: the shared ones, each cause's or population's own, and the whole's."""
        named = [
            (role, name, model._roles_under(family)[role])
            for model, (_, family, names) in zip(self._owners, self.components, strict=True)
            for role, name in names.items()
        ]
        named.sort(key=lambda entry: entry[0] not in self.shared)
        found = {name: bounds for _, name, bounds in named}
        if self.dependence:
            found[KENDALL] = COPULAS[self.dependence].of_two if len(self.causes) == 2 else SHARE
        if self.outliers:
            found |= {OUTLIERS: SHARE} | {f"{OUTLIER}{name}": found[name] for name in self.outliers}
        return {name: self.restricted.get(name, bounds) for name, bounds in found.items()}

    @cached_property
    def of_families(self) -> frozenset[str]:
        """The parameters that another family would not have, even under the same name."""
        own = (names[role] for _, family, names in self.components for role in family.parameters)
        return frozenset(own)

    @property
    def factors_read(self) -> frozenset[str]:
        """By its known parameters."""
        return frozenset(x for name, known in self.known.items() for x in known.factors(name))

    @cached_property
    def factors_read_as_constants(self) -> list[str]:
        return list(dict.fromkeys(x for _, family, _ in self.components for x in family.constants))

    @cached_property
    def stress_parameters(self) -> frozenset[str]:
        """Those that say how stress acts."""
        return frozenset(
            name
            for model, (_, family, names) in zip(self._owners, self.components, strict=True)
            for role, name in names.items()
            if role not in family.parameters and not (model.cure and role == SUSCEPTIBLE)
        )

    @cached_property
    def closed_ends(self) -> Mapping[str, float]:
        """The ends of ranges that a true value may take, at each of which the model is plainer."""
        if self.known or self.restricted:
            of_whole = self.whole.closed_ends.items()
            return {name: end for name, end in of_whole if end in self.parameters.get(name, ())}
        ends = {KENDALL: 0.0} if self.dependence and self.parameters[KENDALL] == SHARE else {}
        ends |= dict.fromkeys(filter(None, self.susceptible), 1.0)
        ends |= {one.names[THRESHOLD]: 0.0 for one in self.components if one.family.unshifted}
        return ends | {f"{OUTLIER}{name}": ends[name] for name in self.outliers if name in ends}

    @property
    def susceptible(self) -> list[str | None]:
        """For each component that has a cure, the parameter that is its share which can fail."""
        pairs = zip(self._owners, self.components, strict=True)
        return [one.names[SUSCEPTIBLE] if model.cure else None for model, one in pairs]

    @property
    def is_regular(self) -> bool:
        """Whether it is made of parts whose likelihoods are known to have one optimum each."""
        if self.populations:
            return all(one.model.is_regular for one in self.populations)
        is_plain = self.acts_on in (TIME, HAZARD) and self.law.variable == "x"
        has_more = self.varies or self.cure or self.dependence or self.path or self.is_lagged
        return is_plain and not has_more and all(x.family.one_optimum for x in self.components)

    @property
    def keeps_digits(self) -> bool:
        """Whether it is made of formulas that are known to need no watch on their rounding."""
        if self.populations:
            return all(one.model.keeps_digits for one in self.populations)
        families = [component.family for component in self.components]
        return all(family.keeps_digits for family in families) and self.law.variable != "s"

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
        more = {
            "cure": self.cure,
            "families": [family.identity() for family in self.unlike],
            "dependence": self.dependence,
            "lag": self.is_lagged,
            "path": self.path and [self.path, self.law.axis_formula, self.absolute(0.0)],
            "populations": [[x.name, x.model.identity(), x.steps] for x in self.populations],
            "shared": list(self.shared),
            "joint": self.is_joint,
            "outliers": list(self.outliers),
            "known": {name: known.text(name) for name, known in self.known.items()},
            "restrict": {name: bounds.identity() for name, bounds in self.restricted.items()},
        }
        return facts | {key: value for key, value in more.items() if value}

    @cached_property
    def recipe(self) -> str:
        """The identity less the labels and axes, which no kernel sees."""
        law, is_ramp = self.law, self.plan.course == Course.RAMP
        name = law.variable + law.ramp_age if is_ramp else law.variable
        alike = replace(law, name=name, is_thermal=law.is_thermal and bool(self.path))
        causes = tuple(map(str, range(len(self.causes))))
        bare = replace(self.whole, own_law=alike, causes=causes, is_joint=False)
        assumed = [
            (j, self.known[name].slot if name in self.known else tuple(bounds))
            for j, (name, bounds) in enumerate(self.ranges.items())
            if name in self.known or name in self.restricted
        ]
        return repr((bare.identity(), self.is_held, *assumed))

    def knowing(self, known: Mapping[str, Known | float], only: bool = False) -> "Model":
        """With these parameters known too, or with `only` these."""
        given = {k: x if isinstance(x, Known) else Known(x, value=x) for k, x in known.items()}
        given = given if only else {**self.known, **given}
        names = [name for name in self.ranges if name in given]
        return replace(
            self,
            known={name: replace(given[name], slot=slot) for slot, name in enumerate(names)},
            restricted={name: x for name, x in self.restricted.items() if name not in given},
            shared_slots=(),
        )

    def at(self, factors: Mapping[str, Any]) -> "Model":
        """With the values that these factors give its known parameters, where they give any."""
        known = dict(self.known)
        for name, one in self.known.items():
            with suppress(InputError):
                value = values.number(one.given_by(name, factors), name, Problems())
                known[name] = replace(one, value=value)
        return replace(self, known=known, shared_slots=()) if known else self

    def in_slots(self, slots: Mapping[str, int]) -> "Model":
        known = {name: replace(one, slot=slots[name]) for name, one in self.known.items()}
        return replace(self, known=known, shared_slots=())

    @cached_property
    def slots(self) -> Floats:
        """`Points.known`: the coordinate of each known parameter, in its slot."""
        size = max([len(self.shared_slots), *(one.slot + 1 for one in self.known.values())])
        slots = np.full(size, np.nan)
        slots[: len(self.shared_slots)] = self.shared_slots
        for name, one in self.known.items():
            if name in self.ranges and one.value is not None:
                slots[one.slot] = _coordinate(self.ranges[name], one.value)
        return slots

    def assuming_as(self, other: "Model") -> "Model":
        """With what the other assumes, of all but its families' own parameters."""
        kept = self.ranges.keys() - other.of_families - self.of_families
        known = {name: x for name, x in self.known.items() if name not in kept}
        known |= {name: x for name, x in other.known.items() if name in kept}
        known |= {name: Known() for name in self.factors_read_as_constants if name not in known}
        narrow = {name: x for name, x in other.restricted.items() if name in kept}
        return replace(self, restricted=narrow).knowing(known, only=True)

    def with_family(self, family: Family) -> "Model":
        """The same test under another family, which shares those of `shared` that it has."""
        if self.family.unshifted and THRESHOLD not in family.parameters:
            family = family.with_threshold()
        varies = tuple(name for name in self.varies if name in family.parameters)
        members = [replace(one, model=one.model.with_family(family)) for one in self.populations]
        other = replace(
            self.whole, family=family, varies=varies, unlike=(), populations=tuple(members)
        )
        other = replace(other, shared=tuple(name for name in self.shared if name in other.roles))
        return (other.with_joined_family() if members else other).assuming_as(self)

    def with_joined_family(self) -> "Model":
        """With the `family` that stands for its populations' or its unlike causes'."""
        families = [component.family for component in self.components]
        parameters = {
            names[role] if self.populations else role: bounds
            for _, family, names in self.components
            for role, bounds in family.parameters.items()
        }
        return replace(self, family=joined(families, parameters))

    def position(self, parameters: Sequence[float] | Floats) -> Floats:
        pairs = zip(parameters, self.parameters.values(), strict=True)
        return np.array([_coordinate(bounds, x) for x, bounds in pairs])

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
            str(factors.get(name, stress.categories[0]))
            if stress.categories
            else float(factors.get(name, math.nan))
            for stress, name in zip(self.law.stresses, self.law.uses, strict=True)
        )

    def stress_table(self, levels: Sequence[Level], use: Level) -> Matrix:
        """The segments' stresses as the kernels take them, with a column for each."""
        if self.plan.course == Course.RAMP:
            return np.array([levels], float)
        return self.law.table(levels, use, self.degrees)

    def constants(self, stress: Stress) -> list[float]:
        """What the kernels take that is the same in all segments."""
        return [*self.law.use_values(stress.use, self.degrees), *stress.constants]

    def held_inputs(self, level: Level, use: Level) -> list[float]:
        """The values of `Formulas.inputs`, for a constant stress."""
        stresses = self.held.stress_table([level], use)[:, 0]
        known = [self.slots[self.known[name].slot] for name in self.ranges if name in self.known]
        return [*stresses, *self.constants(Stress(use=use)), *known]

    @property
    def _owners(self) -> list["Model"]:
        """For each component, the model whose plan, law and cure it has."""
        return [one.model for one in self.populations] or [self] * len(self.components)

    def _roles_under(self, family: Family) -> dict[str, Range]:
        """The family's parameters, any share that can fail, and then the law's parameters."""
        varies = [name for name in self.varies if name in family.parameters]
        slopes = {f"{name}_slope{ending}": REAL for name in varies for ending in self.law.axes}
        cure = {SUSCEPTIBLE: SHARE} if self.cure else {}
        return {**family.parameters, **cure, **self.law.parameters, **slopes}

    def _name(self, role: str, component: str, family: Family) -> str:
        is_common = role in self.shared or role in family.constants
        return f"{role}_{component}" if component and not is_common else role

    def _plan_of_populations(self, plan: Plan) -> Plan:
        """A preset with an arm for each, whose stress is the population's index."""
        of_laws = {
            self._name(role, one.name, one.model.family): bounds
            for one in self.populations
            for role, bounds in one.model.law.parameters.items()
        }
        constants = [name for one in self.populations for name in one.constants.values()]
        factors = [
            name + ending
            for one in self.populations
            for name in one.model.plan.factors
            for ending in ("", f"_{one.name}")
        ]
        return replace(
            plan,
            course=Course.CONSTANT,
            law=replace(NO_LAW, parameters=of_laws),
            acts_on=TIME,
            levels=tuple(map(float, range(len(self.populations)))),
            endings=tuple(one.name for one in self.populations),
            constants=() if self.is_held else tuple(constants),
            of_populations=tuple(dict.fromkeys(factors)),
        )
