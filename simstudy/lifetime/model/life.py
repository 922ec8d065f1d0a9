"""A family at given values of its parameters, in SymPy: its cumulative hazard and the inverse."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Function, S, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Choose, Exp, Log, Positive, UnitStep
from simstudy.kernels.program import Program
from simstudy.kernels.rewriting import log_of_slope, rewrite
from simstudy.kernels.roots import UNKNOWN, root
from simstudy.kernels.stable import log_of, sign, solve, stabilise
from simstudy.lifetime.model.families import WHOLE_LINE, Family

T = Symbol("time", positive=True)
LEVEL = Symbol("level", positive=True)
"""A value of the cumulative hazard."""
_ENDLESS = Exp(1000)
"""Infinite, in a double."""


class Accumulated(Positive):
    """(H, log h, age) is H. Its slope in `T` comes from log h, as that of H itself may cancel."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        H, log_hazard, age = self.args
        return Exp(log_hazard) * age.diff(T) if symbol == T else H.diff(symbol)


class Life(NamedTuple):
    family: Family
    values: Mapping[str, Expr]
    program: Program

    def at(self, age: Expr) -> Expr:
        """H. It is NaN where the parameters break one of the family's inequalities."""
        H = self._unchecked_at(age)
        if self.family.is_barrier or not self.family.inequalities:
            return H
        nothing = Add(*(Choose(UnitStep(gap), Log(gap - 1), 0) for gap in self._gaps))
        nothing = self.program.name(stabilise(nothing, T))
        return Accumulated(H.args[0] + nothing, H.args[1] + nothing, H.args[2])

    @property
    def _gaps(self) -> list[Expr]:
        return [parse(one.gap, self.values) for one in self.family.inequalities]

    def _unchecked_at(self, age: Expr) -> Expr:
        if self.family.support != WHOLE_LINE or self.family.is_barrier:
            return self._within_support(age)
        here = {T: _positive(age)}
        if self.family.keeps_digits:
            return self._as_written().xreplace(here)
        return Accumulated(self._stable(), self._log_hazard(), T).xreplace(here)

    def inverse(self, level: Expr) -> Expr:
        """The age at which H reaches `level`."""
        if self.family.quantile is None:
            return self.ends[0] + self._excess_at(_positive(level))
        quantile = parse(self.family.quantile, {**self.values, "p": 1 - Exp(-LEVEL)})
        return rewrite(quantile, LEVEL).xreplace({LEVEL: _positive(level)})

    @property
    def ends(self) -> tuple[Expr, Expr | None]:
        """Those of the support."""
        lower, upper = self.family.support
        return parse(lower, self.values), None if upper == "inf" else parse(upper, self.values)

    def _within_support(self, age: Expr) -> Expr:
        """Here `T` is the excess over the lower end, so that the formula knows it is positive."""
        lower, upper = self.ends
        if self.family.is_barrier:
            H, log_h = S.One, Log(T) + (0 if upper is None else Log(upper - lower - T))
            log_h += Add(*map(Log, self._gaps))
        else:
            H, log_h = self._stable(), self._log_hazard()
        H, log_h = (x.xreplace({T: _positive(age - lower)}) for x in (H, log_h))
        if upper is not None:
            inside = UnitStep(upper - age)
            H, log_h = Choose(inside, _ENDLESS, H), Choose(inside, -_ENDLESS, log_h)
        if lower != 0:
            inside = UnitStep(age - lower)
            H, log_h = Choose(inside, 0, H), Choose(inside, -_ENDLESS, log_h)
        return Accumulated(H, log_h, age)

    def _excess_at(self, level: Expr) -> Expr:
        if (closed := solve(stabilise(self._stable(), T), T, level)) is not None:
            return closed
        lower, upper = self.ends
        excess = Exp(UNKNOWN) if upper is None else (upper - lower) / (1 + Exp(-UNKNOWN))
        H = named_choices(stabilise(self._stable().xreplace({T: excess}), T), self.program)
        # The formula as it is written may have an inverse, which cancels only in the tails.
        nearly = solve(stabilise(self._as_written(), T), T, level) if upper is None else None
        guess = S.Zero if nearly is None else self.program.name(Log(stabilise(nearly, LEVEL)))
        found = root(log_of(H) - self.program.name(log_of(stabilise(level, LEVEL))), guess)
        return excess.xreplace({UNKNOWN: found})

    def _log_hazard(self) -> Expr:
        if self.family.density is None:
            return log_of_slope(self._formula(), T)
        density = parse(self.family.density, {**self.values, "t": self.ends[0] + T})
        return rewrite(Log(density), T) + self._stable()

    def _stable(self) -> Expr:
        return self._as_written() if self.family.keeps_digits else rewrite(self._formula(), T)

    def _formula(self) -> Expr:
        formula = parse(self.family.formula, {**self.values, "t": self.ends[0] + T})
        if self.family.form == "cumulative_hazard":
            return formula
        return -Log(formula if self.family.form == "survival" else 1 - formula)

    def _as_written(self) -> Expr:
        """With `T` as few times as one common denominator allows."""
        H = self._formula()
        if self.family.form == "cumulative_hazard" or not isinstance(-H, Log):
            return H
        survival = (-H).args[0]
        return -Log(min(survival, _one_fraction(survival), key=lambda form: form.count(T)))


def named_choices(expression: Expr, program: Program) -> Expr:
    """The search for a root need not make again the choices that its unknown has no part in."""
    fixed = [choice for choice in expression.atoms(Choose) if not choice.has(UNKNOWN)]
    return expression.xreplace({choice: program.name(choice) for choice in fixed})


def _positive(quantity: Expr) -> Expr:
    return Positive(quantity) if quantity.is_Add or sign(quantity) <= 0 else quantity


def _one_fraction(expression: Expr) -> Expr:
    """1 - a/b as (b - a)/b, in which terms may cancel exactly. What is inside functions stays."""
    hidden = {call: sympy.Dummy() for call in expression.atoms(Function)}
    joined = sympy.together(expression.xreplace(hidden))
    return joined.xreplace({dummy: call for call, dummy in hidden.items()})
