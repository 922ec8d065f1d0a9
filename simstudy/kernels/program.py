"""Differentiates formulas step by step, and prints the steps as source for Numba.

Every operation gets a name, once. SymPy differentiates one operation at a time and the chain rule
joins them, so a Hessian reuses the value's exponentials and stays as short as the formula allows.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sympy import Add, Expr, Pow, S, Symbol

from simstudy.kernels.primitives import Choose, Defined, Exp, Positive, Primitive, Ramp


class SymbolicJet(NamedTuple):
    """A value with its derivatives. `hessian` maps (j, k) with k ≤ j, in the order of `pairs`."""

    value: Expr
    gradient: list[Expr]
    hessian: dict[tuple[int, int], Expr]

    def flat(self) -> list[Expr]:
        return [self.value, *self.gradient, *self.hessian.values()]


def pairs(dimension: int) -> list[tuple[int, int]]:
    return [(j, k) for j in range(dimension) for k in range(j + 1)]


class Program:
    """Straight-line code for a loop, in which the symbols `varying` change with each pass.

    Each of `indices` is a whole number below its count. `given` names results that the loop
    already has at hand.
    """

    def __init__(
        self,
        varying: Iterable[Symbol],
        indices: Mapping[Symbol, int] | None = None,
        given: Mapping[Expr, Symbol] | None = None,
        prefix: str = "v",
    ) -> None:
        self.helpers: dict[str, str] = {}
        """The source of each generated function that the printed lines call."""
        self._varying = set(varying)
        self._indices = dict(indices or {})
        self._given = dict(given or {})
        self._prefix = prefix
        self._names: dict[Expr, Expr] = {}
        self._steps: dict[Symbol, Expr] = {}
        self._derivatives: dict[tuple[Expr, Symbol], Expr] = {}
        self._printed: set[Expr] = set()
        self._calls: dict[str, Expr] = {}

    def vary(self, *symbols: Symbol) -> None:
        self._varying.update(symbols)

    def assume(self, jet: SymbolicJet, variables: Sequence[Symbol]) -> Expr:
        """The value of a jet of symbols that other code fills, now with those derivatives."""
        for variable, slope in zip(variables, jet.gradient, strict=True):
            self._derivatives[jet.value, variable] = slope
        for (j, k), bend in jet.hessian.items():
            self._derivatives[jet.gradient[j], variables[k]] = bend
            self._derivatives[jet.gradient[k], variables[j]] = bend
        return jet.value

    def jet(self, expression: Expr, variables: Sequence[Symbol]) -> SymbolicJet:
        value = self.name(expression)
        gradient = [self.derivative(value, variable) for variable in variables]
        hessian = {
            (j, k): self.derivative(gradient[j], variables[k]) for j, k in pairs(len(variables))
        }
        return SymbolicJet(value, gradient, hessian)

    def name(self, expression: Expr) -> Expr:
        """A symbol or number that stands for `expression`."""
        if expression.is_Atom or not (expression.free_symbols or expression.has(Primitive)):
            return expression
        if expression not in self._names:
            self._names[expression] = self._split(expression)
        return self._names[expression]

    def step(self, name: Expr) -> Expr | None:
        """The one operation that gives `name`, or None for an input."""
        return self._steps.get(name)

    def is_varying(self, name: Expr) -> bool:
        return name in self._varying

    def is_given(self, step: Expr) -> bool:
        return step in self._given

    def derivative(self, name: Expr, variable: Symbol) -> Expr:
        if (name, variable) in self._derivatives:
            return self._derivatives[name, variable]
        if name not in self._steps:
            return S.One if name == variable else S.Zero
        step = self._steps[name]
        if isinstance(step, Choose):
            slope = Choose(step.args[0], *(self.derivative(x, variable) for x in step.args[1:]))
        else:
            terms = [
                self.name(step.diff(inner)) * change
                for inner in sorted(step.free_symbols, key=str)
                if (change := self.derivative(inner, variable)) != 0
            ]
            slope = Add(*terms)
        self._derivatives[name, variable] = self.name(slope)
        return self._derivatives[name, variable]

    def lines(self, wanted: Iterable[Expr]) -> tuple[list[str], list[str]]:
        """The statements not yet printed that `wanted` needs: before the loop, and inside it."""
        before: list[str] = []
        inside: list[str] = []

        def visit(name: Expr) -> None:
            if name in self._steps and name not in self._printed:
                self._printed.add(name)
                step = self._given.get(self._steps[name], self._steps[name])
                for inner in sorted(step.free_symbols, key=str):
                    visit(inner)
                (inside if name in self._varying else before).extend(self._statements(name, step))

        for name in wanted:
            visit(name)
        return before, inside

    def _statements(self, name: Expr, step: Expr) -> list[str]:
        if not isinstance(step, Primitive):
            return [f"{name} = {_print(step)}"]
        if step.library:
            self.helpers[step.routine] = (
                f"from simstudy.kernels.{step.library} import {step.routine}"
            )
        elif step.helper:
            self.helpers[step.routine] = step.helper
        if step.part is None:
            return [f"{name} = {_print(step)}"]
        call = _print(step)
        lines = [] if call in self._calls else [f"{name}_parts = {call}"]
        return [*lines, f"{name} = {self._calls.setdefault(call, name)}_parts[{step.part}]"]

    def _split(self, expression: Expr) -> Expr:
        if isinstance(expression, Positive):
            return self.name(expression.args[0])
        if isinstance(expression, Exp) and (index := self._sole_index(expression)):
            cases = [expression.xreplace({index: S(k)}) for k in range(self._indices[index])]
            return self.name(Choose(index, *cases))
        if expression.is_Pow and expression.exp < -1:
            return self.name(self.name(1 / expression.base) ** -expression.exp)
        arguments = [self.name(argument) for argument in expression.args]
        if isinstance(expression, Defined):
            return self.name(expression.definition(*arguments))
        if expression.is_Add or expression.is_Mul:
            fixed = [argument for argument in arguments if argument not in self._varying]
            if 1 < len(fixed) < len(arguments):
                moving = [argument for argument in arguments if argument in self._varying]
                arguments = [self.name(expression.func(*fixed)), *moving]
        step = expression.func(*arguments)
        if step != expression:
            return self.name(step)
        name = Symbol(f"{self._prefix}{len(self._steps)}")
        self._steps[name] = step
        if step.free_symbols & self._varying:
            self._varying.add(name)
        return name

    def _sole_index(self, expression: Expr) -> Symbol | None:
        """An index that is all that varies here, so each case can be computed before the loop."""
        moving = expression.free_symbols & self._varying
        return moving.pop() if len(moving) == 1 and moving <= self._indices.keys() else None


def text(name: Expr) -> str:
    """How source refers to the result of `Program.name`."""
    return str(name) if name.is_Symbol else repr(float(name))


def _print(step: Expr) -> str:
    if step.is_Symbol:
        return str(step)
    arguments = [text(argument) for argument in step.args]
    if step.is_Add:
        return " + ".join(arguments)
    if step.is_Mul:
        return " * ".join(arguments).replace("-1.0 * ", "-")
    if isinstance(step, Pow):
        return f"1.0 / {arguments[0]}" if step.exp == -1 else " * ".join([arguments[0]] * step.exp)
    if isinstance(step, Choose):
        index, *options = arguments
        chosen = usual = max(options, key=options.count)
        for k, option in enumerate(options):
            chosen = chosen if option == usual else f"where({index} == {k}.0, {option}, {chosen})"
        return chosen
    lanes = [
        a if x.is_Symbol else f"spread({a})" for a, x in zip(arguments, step.args, strict=True)
    ]
    return f"{step.routine}({', '.join(lanes[isinstance(step, Ramp) :])})"
