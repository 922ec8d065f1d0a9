"""A model's formulas in SymPy, as functions of its position."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sympy import Add, Expr, Rational, S, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Choose, Exp, Log, Positive
from simstudy.kernels.program import Program
from simstudy.kernels.roots import UNKNOWN, root
from simstudy.kernels.rounding import ErrorBounds
from simstudy.kernels.stable import log_of, solve, stabilise
from simstudy.lifetime.model.life import LEVEL, Life, T, named_choices
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import HAZARD, TIME, Course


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


class Formulas:
    """Formulas at `HERE`, for a test with so many steps, or with its stress `held` constant.

    What each step carries over to the next is named in `program`, so that no formula grows with
    the number of steps.
    """

    def __init__(self, model: Model, steps: int = 0, held: bool = False) -> None:
        self.course = Course.CONSTANT if held else model.plan.course
        self.position = [Symbol(f"x{j}") for j in range(len(model.parameters))]
        self.coordinates = dict(zip(model.parameters, self.position, strict=True))
        self.parameters = {
            name: bounds.symbolic(self.coordinates[name])
            for name, bounds in model.parameters.items()
        }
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
        self.constants = [Symbol(f"use{k}") for k in range(len(model.law.uses))]
        self.inputs = [*self.here, *self.constants]
        """What formulas at a `held` stress are given."""
        count = len(self.levels or model.plan.levels)
        self.program = Program(
            [*HERE, *OPENED, *self.here, *opened, LEVEL, CAUSE],
            dict.fromkeys([HERE.stress, OPENED.stress] if count else [], count),
            given={Log(place.time): place.log_time for place in (HERE, OPENED)},
        )
        self.bounds = None if model.keeps_digits else ErrorBounds(self.program)
        """The rounding errors, where they are watched."""
        self.causes = [Cause(self, model, names) for names in model.by_cause]

    @property
    def since(self) -> Expr:
        """When the stress in force began."""
        return Choose(HERE.stress, 0, *self.tau)

    def checked(self, name: Expr) -> Expr:
        """The name of the same value, or of NaN where rounding has spoilt it."""
        return self.bounds.checked(name) if self.bounds else name

    def cumulative_hazard(self) -> Expr:
        """The whole unit's."""
        return Add(*(cause.cumulative_hazard for cause in self.causes))

    def log_hazard(self, place: Mapping[Symbol, Expr] | None = None) -> Expr:
        """The whole unit's, at `HERE` or with its symbols replaced."""
        parts = [self.program.name(c.log_hazard().xreplace(place or {})) for c in self.causes]
        return parts[0] if len(parts) == 1 else Log(Add(*map(Exp, parts)))

    def level_at_step(self, k: int) -> Expr:
        return self.cumulative_hazard().xreplace({HERE.stress: S(k), T: self.tau[k]})

    def time_at_level(self) -> Expr:
        """The inverse of `cumulative_hazard` at `LEVEL`, within the stage of `HERE`."""
        if len(self.causes) == 1:
            return stabilise(self.causes[0].time_at(LEVEL), LEVEL)
        time = self.since + Exp(UNKNOWN)
        H = named_choices(self.cumulative_hazard().xreplace({T: time}), self.program)
        return self.since + Exp(root(log_of(stabilise(H, UNKNOWN)) - Log(LEVEL)))


class Cause:
    """The latent life of one cause, under the plan."""

    def __init__(self, formulas: Formulas, model: Model, names: Mapping[str, str]) -> None:
        """`names` are those of the parameters that have its roles."""
        self._formulas, self._model = formulas, model
        self._values = {role: formulas.parameters[name] for role, name in names.items()}
        for role in model.varies:
            axes, here = model.law.axes.items(), self._names(formulas.here)
            shifts = [self._values[f"{role}_slope{end}"] * parse(x, here) for end, x in axes]
            coordinate = Add(formulas.coordinates[names[role]], *shifts)
            self._values[role] = model.roles[role].symbolic(coordinate)
        levels = [[Rational(level)] for level in model.plan.levels] or formulas.levels
        self._stages = [self.log_factor(level) for level in levels]
        in_force = Choose(HERE.stress, *self._stages) if formulas.tau else None
        self._factor = Exp(self.log_factor(formulas.here) if in_force is None else in_force)
        self._carry = Choose(HERE.stress, *self._carries())
        H = self._in_stage(self._factor, self._carry, formulas.since, T)
        self.cumulative_hazard = stabilise(H, T)

    def log_hazard(self) -> Expr:
        return log_of(self.cumulative_hazard.diff(T))

    def log_factor(self, stresses: Sequence[Expr]) -> Expr:
        """log A at a constant column of the stress table."""
        law, names = self._model.law, self._names(stresses)
        return Add(*(log_of(stabilise(parse(x, names), T)) for x in law.terms or [law.factor]))

    def time_at(self, level: Expr) -> Expr:
        factor, carry, since = self._factor, self._carry, self._formulas.since
        if self._model.acts_on == HAZARD:
            return self._life().inverse((level + carry) / factor)
        if self._model.acts_on != TIME:
            return since + self._life(factor).inverse(level) - carry
        age = self._life().inverse(level)
        if self._formulas.course == Course.RAMP:
            return solve(self._ramp_age(), T, age)
        return since + (age - carry) / factor

    def _names(self, stresses: Sequence[Expr]) -> dict[str, Expr]:
        """What the law's formulas may name."""
        law, given = self._model.law, [*stresses, *self._formulas.constants]
        return self._values | dict(zip([*law.variables, *law.uses], given, strict=True))

    def _in_stage(self, factor: Expr, carry: Expr, since: Expr, time: Expr) -> Expr:
        """H under the acceleration `factor`, which began at `since`."""
        if self._model.acts_on == HAZARD:
            return factor * self._life().at(time) - carry
        if self._model.acts_on != TIME:
            return self._life(factor).at(carry + time - since)
        if self._formulas.course == Course.RAMP:
            return self._life().at(self._ramp_age())
        return self._life().at(carry + factor * (time - since))

    def _carries(self) -> list[Expr]:
        """What makes H go on from where it was at each step: an age, or else an excess of H."""
        carries, since = [S.Zero], S.Zero
        for k, tau in enumerate(self._formulas.tau):
            old, new, carry = Exp(self._stages[k]), Exp(self._stages[k + 1]), carries[-1]
            if self._model.acts_on == HAZARD:
                carry += (new - old) * self._life().at(tau)
            elif self._model.acts_on == TIME:
                carry += old * (tau - since)
            else:
                reached = stabilise(self._in_stage(old, carry, since, tau), tau)
                carry = self._life(new).inverse(Positive(self._formulas.program.name(reached)))
            carries.append(self._formulas.program.name(stabilise(carry, tau)))
            since = tau
        return carries

    def _ramp_age(self) -> Expr:
        here = self._formulas.here
        names = {**self._names(here), "ramp": Positive(here[0]), "t": T}
        return stabilise(parse(self._model.law.ramp_age, names), T)

    def _life(self, factor: Expr = S.One) -> Life:
        """The family, with the parameter that the law acts on, if any, times `factor`."""
        family, target = self._model.family, self._model.acts_on
        values = {
            name: self._values[name] * (factor if name == target else 1)
            for name in family.parameters
        }
        return Life(family, values, self._formulas.program)
