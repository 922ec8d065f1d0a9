"""A model's formulas in SymPy, as functions of its position."""

import math
from collections.abc import Sequence

import sympy
from sympy import Expr, Function, Rational, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp, Log, Positive, Primitive, Sigmoid
from simstudy.kernels.stable import log_of, solve, stabilise
from simstudy.lifetime.methods.priors import DISTRIBUTIONS, Prior
from simstudy.lifetime.model.families import Range
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress

TIME = Symbol("time", positive=True)
LEVEL = Symbol("level", positive=True)
"""A value of the cumulative hazard."""
TAU = Symbol("tau", positive=True)
LOG_TIME, HIGH = Symbol("log_time"), Symbol("high")


class SolveLogTime(Primitive):
    """The log of the time at which the family reaches a level; the position follows the level."""

    routine = "solve_log_time"


class Formulas:
    """`supports` replaces the parameters' own ranges in the map from a position to them."""

    def __init__(self, model: Model, supports: Sequence[Range] | None = None) -> None:
        self._family, self._plan = model.family, model.plan
        ranges = supports or list(model.parameters.values())
        self.position = [Symbol(f"x{j}") for j in range(len(ranges))]
        self.parameters = list(map(_constrain, self.position, ranges))
        self._names = dict(zip(model.parameters, self.parameters, strict=True))
        self._stress = Stress(HIGH, self._names.get("accel"), TAU)

    def baseline(self, time: Expr = TIME) -> Expr:
        """The family's own cumulative hazard."""
        return stabilise(self._as_written(time), TIME)

    def cumulative_hazard(self) -> Expr:
        return stabilise(self._plan.cumulative_hazard(self._as_written, TIME, self._stress), TIME)

    def log_hazard(self) -> Expr:
        return log_of(self.cumulative_hazard().diff(TIME))

    def time_at_level(self) -> Expr:
        """The inverse of `cumulative_hazard`, at `LEVEL`."""
        time = self._plan.inverse(self._as_written, self._inverse, LEVEL, self._stress)
        return stabilise(time, LEVEL)

    def log_prior(self, priors: Sequence[Prior]) -> Expr:
        """The log density of the position, up to a constant."""
        total = sympy.S.Zero
        for prior, x, parameter in zip(priors, self.position, self.parameters, strict=True):
            settings = {name: _exact(value) for name, value in prior.settings.items()}
            density = parse(DISTRIBUTIONS[prior.dist].log_density, {**settings, "x": parameter})
            total += stabilise(density, TIME) + log_of(parameter.diff(x))
        return total

    def _as_written(self, time: Expr) -> Expr:
        time = Positive(time) if time.is_Add else time
        formula = parse(self._family.formula, {**self._names, "t": time})
        if self._family.form == "cumulative_hazard":
            return formula
        survival = formula if self._family.form == "survival" else 1 - formula
        return -Log(min(survival, _one_fraction(survival), key=lambda form: form.count(TIME)))

    def _inverse(self, level: Expr) -> Expr:
        level = Positive(level) if level.is_Add else level
        if self._family.quantile is not None:
            return parse(self._family.quantile, {**self._names, "p": 1 - Exp(-level)})
        closed = solve(self.baseline(), TIME, level)
        return Exp(SolveLogTime(level, *self.position)) if closed is None else closed


def _constrain(x: Symbol, bounds: Range) -> Expr:
    if bounds.lower == -math.inf:
        return x
    if bounds.upper == math.inf:
        return _exact(bounds.lower) + Exp(x)
    return _exact(bounds.lower) + (_exact(bounds.upper) - _exact(bounds.lower)) * Sigmoid(x)


def _exact(number: float) -> Expr:
    return Rational(repr(number))


def _one_fraction(expression: Expr) -> Expr:
    """1 - a/b as (b - a)/b, in which terms may cancel exactly. What is inside functions stays."""
    hidden = {call: sympy.Dummy() for call in expression.atoms(Function)}
    joined = sympy.together(expression.xreplace(hidden))
    return joined.xreplace({dummy: call for call, dummy in hidden.items()})
