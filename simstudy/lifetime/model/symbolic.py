"""A model's formulas in SymPy, as functions of its position."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sympy import Add, Expr, Rational, S, Symbol

from simstudy.kernels.primitives import Exp, Log, Positive, UnitStep
from simstudy.kernels.program import Program
from simstudy.kernels.ranges import Range
from simstudy.kernels.rounding import ErrorBounds
from simstudy.lifetime.model.latent import SymbolicStress, Value
from simstudy.lifetime.model.life import LEVEL, T
from simstudy.lifetime.model.model import OUTLIER, OUTLIERS, Model, Population
from simstudy.lifetime.model.plans import HAZARD, Course
from simstudy.lifetime.model.units import Competing, Contaminated, OfPopulations, Unit


class Place(NamedTuple):
    """The symbols of a point."""

    time: Symbol
    log_time: Symbol
    stress: Symbol
    """The index of its segment."""


def _place(prefix: str) -> Place:
    time = Symbol(f"{prefix}time", positive=True)
    return Place(time, Symbol(f"{prefix}log_time"), Symbol(f"{prefix}stress"))


HERE, OPENED = _place(""), _place("opened_")
"""A point, and the start of the span that it closes."""
CAUSE = Symbol("cause")


def coordinate_symbols(model: Model) -> dict[str, Symbol]:
    """For each parameter, its place in the position, or else its slot."""
    symbols = {name: Symbol(f"x{j}") for j, name in enumerate(model.parameters)}
    return {x: symbols.get(x) or Symbol(f"known{model.known[x].slot}") for x in model.ranges}


def known_slots(model: Model) -> dict[Symbol, int]:
    symbols = coordinate_symbols(model)
    return {x: model.known[name].slot for name, x in symbols.items() if name in model.known}


def _coordinate_of(value: Expr, bounds: Range) -> Expr:
    lower, upper = (Rational(repr(end)) if math.isfinite(end) else None for end in bounds)
    logs = [] if lower is None else [Log(Positive(value - lower))]
    logs += [] if upper is None else [-Log(Positive(upper - value))]
    return Add(*logs) if logs else value


def _may_cancel(model: Model) -> bool:
    """Even a sound family does where one H is taken from another, as a late entry's is."""
    if model.populations:
        return any(_may_cancel(one.model) for one in model.populations)
    restarts = model.plan.course == Course.STEPS and model.acts_on == HAZARD
    is_wider = model.is_lagged or model.dependence or model.cure or model.path
    return bool(not model.keeps_digits or restarts or is_wider)


class Formulas:
    """Formulas at `HERE`, for a test with so many steps, or with its stress `held` constant.

    With `entries`, some units are watched only from a later time.
    """

    def __init__(
        self, model: Model, steps: int = 0, held: bool = False, entries: bool = False
    ) -> None:
        self._model = model = model.held if held else model
        self.coordinates = coordinate_symbols(model)
        self.position = [self.coordinates[name] for name in model.parameters]
        self.known = known_slots(model)
        self.parameters = {
            name: bounds.symbolic(self.coordinates[name]) for name, bounds in model.ranges.items()
        }
        """The known ones too."""
        self.tau = [Symbol(f"tau{k}", positive=True) for k in range(steps)]
        rows = range(len(model.law.variables))
        self.levels = [
            [Symbol(f"stress{k}_{row}") for row in rows] for k in range(steps + 1 if steps else 0)
        ]
        """Under steps, each segment's column of the stress table."""
        # A preset's stresses are the indices of its segments.
        self.here, opened = (
            [place.stress if model.plan.is_preset else Symbol(f"{place.stress}_{k}") for k in rows]
            for place in (HERE, OPENED)
        )
        """A point's column of the stress table."""
        self.at_opening = dict(zip([*HERE, *self.here], [*OPENED, *opened], strict=True))
        names = [*model.law.uses, *model.plan.constants]
        self.constants = [Symbol(f"use{k}") for k in range(len(names))]
        self.inputs = [*self.here, *self.constants, *self.known]
        """What formulas at a `held` stress are given."""
        count = len(self.levels or model.plan.levels)
        self.program = Program(
            [*HERE, *OPENED, *self.here, *opened, LEVEL, CAUSE],
            dict.fromkeys([HERE.stress, OPENED.stress] if count else [], count),
            given={Log(place.time): place.log_time for place in (HERE, OPENED)},
        )
        is_barrier = any(one.family.is_barrier for one in model.components)
        is_watched = not is_barrier and (entries or _may_cancel(model))
        self.bounds = ErrorBounds(self.program) if is_watched else None
        """The rounding errors, where they are watched."""
        constants = dict(zip(names, self.constants, strict=True))
        stage = HERE.stress if steps else S.Zero
        self.setting = SymbolicStress(
            self.program, model.plan.course, self.here, constants, stage, self.tau, self.levels
        )
        self.unit = self._unit()
        self.causes = [Cause(self.unit, k) for k in range(len(model.by_cause))]

    def checked(self, name: Expr) -> Expr:
        """The name of the same value, or of NaN where rounding has spoilt it."""
        return self.bounds.checked(name) if self.bounds else name

    def cumulative_hazard(self) -> Expr:
        """The whole unit's."""
        return self.unit.cumulative_hazard

    def log_hazard(self, place: Mapping[Symbol, Expr] | None = None) -> Expr:
        """The whole unit's, at `HERE` or with its symbols replaced."""
        parts = [self.program.name(c.log_hazard().xreplace(place or {})) for c in self.causes]
        return parts[0] if len(parts) == 1 else Log(Add(*map(Exp, parts)))

    def level_at_step(self, k: int) -> Expr:
        return self.cumulative_hazard().xreplace({HERE.stress: S(k), T: self.tau[k]})

    def time_at_level(self) -> Expr:
        """The inverse of `cumulative_hazard` at `LEVEL`, within the segment of `HERE`."""
        return self.unit.time_at_level()

    def _unit(self) -> Unit:
        values = {name: Value(self.parameters[name], x) for name, x in self.coordinates.items()}
        for name in self._model.restricted.keys() & values.keys():
            value = self.parameters[name]
            values[name] = Value(value, _coordinate_of(value, self._model.whole.ranges[name]))
        usual = self._unit_at(values)
        if not self._model.outliers:
            return usual
        others = {name: values[f"{OUTLIER}{name}"] for name in self._model.outliers}
        share = self.parameters[OUTLIERS]
        return Contaminated(usual, self._unit_at(values | others), share, self.setting)

    def _unit_at(self, values: Mapping[str, Value]) -> Unit:
        model = self._model
        if not model.populations:
            return Competing(model, values, self.setting)
        members = [
            Competing(
                population.model,
                {role: values[name] for role, name in component.names.items()},
                self._setting_of(population),
            )
            for population, component in zip(model.populations, model.components, strict=True)
        ]
        return OfPopulations(members, HERE.stress)

    def _setting_of(self, population: Population) -> SymbolicStress:
        """A population has steps of its own, so its stage follows from the time."""
        if self._model.is_held or not population.steps:
            return SymbolicStress(self.program, Course.CONSTANT, (), {})
        own = {key: self.setting.constants[name] for key, name in population.constants.items()}
        tau = [Positive(own[f"tau{k}"]) for k in range(population.steps)]
        rows = range(len(population.model.law.variables))
        levels = [[own[f"level{k}_{row}"] for row in rows] for k in range(population.steps + 1)]
        stage = Add(*(UnitStep(T - time) for time in tau))
        return SymbolicStress(self.program, Course.STEPS, (), own, stage, tau, levels)


class Cause(NamedTuple):
    """One cause's view of a unit."""

    unit: Unit
    number: int

    @property
    def cumulative_hazard(self) -> Expr:
        """That of its latent life."""
        return self.unit.latent_hazard(self.number)

    def log_hazard(self) -> Expr:
        return self.unit.log_hazard(self.number)

    def log_factor(self) -> Expr:
        return self.unit.log_factor(self.number)
