"""A running bound on the rounding error of generated code, and the check that uses it.

Each step passes on the errors of its arguments times its slopes, and adds its own rounding. So the
bound sees any cancellation, overflow or underflow that the rewriting left. A result that may have
lost half of its digits is NaN. Errors are counted in units of the precision, 2⁻⁵² or 2⁻²³.
"""

from sympy import Add, Expr, Mul

from simstudy.kernels.primitives import Choose, Primitive, Size
from simstudy.kernels.program import Program


class _RoundingError(Primitive):
    routine = "rounding_error"


class _Product(Primitive):
    routine = "product_error"


class _Small(Primitive):
    routine = "small_error"


class _Checked(Primitive):
    routine = "checked"


class ErrorBounds:
    """The bounds for one program's results, as further steps of that program."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._bounds: dict[Expr, Expr] = {}

    def of(self, name: Expr) -> Expr:
        """The name of the bound for a result of `Program.name`."""
        if name not in self._bounds:
            self._bounds[name] = self._program.name(self._bound(name))
        return self._bounds[name]

    def checked(self, name: Expr) -> Expr:
        """The name of the same value, or of NaN if its error is large beside both it and 1."""
        return self._program.name(_Checked(name, self.of(name), 1 + Size(name)))

    def _bound(self, name: Expr) -> Expr:
        program, step = self._program, self._program.step(name)
        if not name.is_Symbol:
            return abs(name)
        if step is None:
            return _RoundingError(name)
        if program.is_given(step):
            return _RoundingError(name) + 1
        if step.is_Add:
            return Add(*map(self.of, step.args))
        if isinstance(step, Choose):
            return Choose(step.args[0], *map(self.of, step.args[1:]))
        if step.is_Mul or (step.is_Pow and step.exp > 0):
            return self._of_product(step.args if step.is_Mul else [step.base] * int(step.exp))
        if step.is_Pow:
            relative = program.name(Size(name) * _Small(self.of(step.base), Size(step.base)))
            return _RoundingError(name) * (1 + relative)
        carried = [
            step.steepness(slope) * _Small(self.of(inner), step.reach(inner))
            for inner in sorted(step.free_symbols, key=str)
            if (slope := step.diff(inner)) != 0
        ]
        return Add(step.roundings * _RoundingError(name), *carried)

    def _of_product(self, factors: list[Expr]) -> Expr:
        constant = Mul(*(abs(factor) for factor in factors if not factor.is_Symbol))
        symbols = (factor for factor in factors if factor.is_Symbol)
        value, *others = sorted(symbols, key=self._program.is_varying, reverse=True)
        bound = self.of(value)
        for factor in others:
            bound = self._program.name(_Product(value, bound, factor, self.of(factor)))
            value *= factor
        return constant * bound
