"""The numerically stable functions that formulas are rewritten into, with their calculus.

Each names its routine in `vector_math` or `lanes`, and gives its derivative as a product of
factors of known sign where it can, so that the log of a hazard comes out as a sum.
"""

from typing import Any

import sympy
from sympy import Expr, S

# exp(-40) is lost beside 1.
_LOST = 40


class Primitive(sympy.Function):
    routine: str
    """The compiled function. Empty where the printer knows better."""
    helper = ""
    """Its source, if it is generated too."""
    library = ""
    """The module of `kernels` that holds it, if that is not imported by every kernel."""
    part: int | None = None
    """Its place in the routine's result, where that is a tuple."""
    roundings = 1
    """About how many roundings its routine's error amounts to."""

    def slope(self, *arguments: Expr) -> Any:
        """The derivative, or a tuple of them for several arguments."""
        raise NotImplementedError

    def reach(self, argument: Expr) -> Expr:
        """How far `argument` can move before the slope is quite another."""
        return 1 + Size(argument)

    def steepness(self, slope: Expr) -> Expr:
        """A bound on the size of its `slope`, which may be cheaper to compute."""
        return Size(slope)

    def log_complement(self) -> Expr | None:
        """log(1 - exp(value)), if the value is the log of a chance with a known complement."""
        return None

    def sign(self, argument_sign: int) -> int:
        """1 or -1 if the value's sign follows from the last argument's, else 0."""
        return 0

    def undo(self, value: Expr) -> Expr | None:
        """The last argument at which this takes `value`, if that has a closed form."""
        return None

    def log_size(self) -> Expr | None:
        """The log of the absolute value, if there is a better way than to compute the value."""
        return None

    def fdiff(self, argindex: int = 1) -> Expr:
        slope = self.slope(*self.args)
        return slope[argindex - 1] if isinstance(slope, tuple) else slope

    def _eval_evalf(self, _precision: int) -> None:
        return None


class _AboveZero(Primitive):
    def sign(self, argument_sign: int) -> int:
        return 1


class BelowZero(Primitive):
    def sign(self, argument_sign: int) -> int:
        return -1


class _ThroughZero(Primitive):
    def sign(self, argument_sign: int) -> int:
        return argument_sign


class SingularAtZero(Primitive):
    def reach(self, argument: Expr) -> Expr:
        return Size(argument)


class Defined(Primitive):
    """It has no routine: `Program` computes and differentiates its definition."""

    def definition(self, *arguments: Expr) -> Expr:
        raise NotImplementedError

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        symbols = [sympy.Dummy() for _ in arguments]
        formula, values = self.definition(*symbols), dict(zip(symbols, arguments, strict=True))
        return tuple(formula.diff(symbol).xreplace(values) for symbol in symbols)


class Exp(_AboveZero):
    routine = "exp"

    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        return S.One if u == 0 else u.args[0] if isinstance(u, Log) else None

    def _eval_power(self, exponent: Expr) -> Expr:
        return Exp(exponent * self.args[0])

    def slope(self, *arguments: Expr) -> Expr:
        return self

    def undo(self, value: Expr) -> Expr:
        return Log(value)

    def log_size(self) -> Expr:
        return self.args[0]


class Log(SingularAtZero):
    routine = "log"

    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        return S.Zero if u == 1 else u.args[0] if isinstance(u, Exp) else None

    def slope(self, *arguments: Expr) -> Expr:
        return 1 / arguments[0]

    def undo(self, value: Expr) -> Expr:
        return Exp(value)


class Expm1(_ThroughZero):
    routine = "expm1"

    def slope(self, *arguments: Expr) -> Expr:
        return Exp(*arguments)

    def undo(self, value: Expr) -> Expr:
        return Log1p(value)


class Log1p(_ThroughZero):
    routine = "log1p"

    def slope(self, *arguments: Expr) -> Expr:
        return 1 / (1 + arguments[0])

    def reach(self, argument: Expr) -> Expr:
        return 1 + argument

    def undo(self, value: Expr) -> Expr:
        return Expm1(value)


class Softplus(_AboveZero):
    routine = "softplus"

    def slope(self, *arguments: Expr) -> Expr:
        return Sigmoid(*arguments)

    def steepness(self, slope: Expr) -> Expr:
        return Min(self, 1)

    def undo(self, value: Expr) -> Expr:
        return value + Log1mexp(value)


class Sigmoid(_AboveZero):
    routine = "sigmoid"

    def slope(self, *arguments: Expr) -> Expr:
        return self * Sigmoid(-arguments[0])

    def log_size(self) -> Expr:
        return self.args[0] - Softplus(*self.args)


class CentredSoftplus(_ThroughZero):
    routine = "centred_softplus"

    def slope(self, *arguments: Expr) -> Expr:
        return CentredSigmoid(*arguments)

    def undo(self, value: Expr) -> Expr:
        return value + Log1p(-Expm1(-value))


class CentredSigmoid(Sigmoid):
    """The sigmoid, with its log written to reuse the `CentredSoftplus` that it came from."""

    def log_size(self) -> Expr:
        return self.args[0] - sympy.log(2) - CentredSoftplus(*self.args)


class Log1mexp(BelowZero, SingularAtZero):
    routine = "log1mexp"

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return LogExtreme(*x.args) if isinstance(x, Exp) else None

    def slope(self, *arguments: Expr) -> Expr:
        return InverseExpm1(*arguments)

    def undo(self, value: Expr) -> Expr:
        return -Log1mexp(-value)


class LogExtreme(BelowZero):
    """log(1 - exp(-exp(u))), which goes on as u where exp(u) has underflowed."""

    routine = "log_extreme"

    def slope(self, *arguments: Expr) -> Expr:
        return ExtremeRatio(*arguments)

    def undo(self, value: Expr) -> Expr:
        return InverseLogExtreme(value)


class ExtremeRatio(_AboveZero):
    routine = "extreme_ratio"

    def slope(self, *arguments: Expr) -> Expr:
        return self * (1 - Exp(*arguments) - self)

    def log_size(self) -> Expr:
        return self.args[0] - Exp(*self.args) - LogExtreme(*self.args)


class InverseLogExtreme(Primitive):
    routine = "inverse_log_extreme"

    def slope(self, *arguments: Expr) -> Expr:
        return 1 / ExtremeRatio(self)


class InverseExpm1(_AboveZero, SingularAtZero):
    routine = "inverse_expm1"

    def slope(self, *arguments: Expr) -> Expr:
        return -self * (1 + self)

    def log_size(self) -> Expr:
        return -self.args[0] - Log1mexp(*self.args)


class LogNdtr(BelowZero):
    routine = "log_ndtr"

    def slope(self, *arguments: Expr) -> Expr:
        return Exp(-(arguments[0] ** 2) / 2 - sympy.log(2 * sympy.pi) / 2 - self)

    def log_complement(self) -> Expr:
        return LogNdtr(-self.args[0])


class Ramp(_ThroughZero):
    """Ramp(k, s, t) is the integral of v^k·exp(s·v) from 0 to t. It is smooth through s = 0."""

    @property
    def routine(self) -> str:  # type: ignore[override]
        return f"ramp_{self.args[0]}"

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        k, s, t = arguments
        return S.Zero, Ramp(k + 1, s, t), t**k * Exp(s * t)

    def undo(self, value: Expr) -> Expr:
        return InverseRamp(self.args[1], value)


class InverseRamp(_ThroughZero):
    routine = "inverse_ramp"

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        by_value = Exp(-arguments[0] * self)
        return -Ramp(1, arguments[0], self) * by_value, by_value


class Positive(_AboveZero):
    """Its argument, which is known to be positive."""

    routine = ""

    def slope(self, *arguments: Expr) -> Expr:
        return S.One


class Choose(Primitive):
    """Choose(index, a, b, …) is a at index 0, b at 1, and so on. The others may be NaN."""

    routine = ""

    @classmethod
    def eval(cls, index: Expr, *options: Expr) -> Expr | None:
        if index.is_Integer:
            return options[int(index)]
        if len(set(options)) == 1:
            return options[0]
        return index if options == tuple(range(len(options))) else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        """Option by option, so that no unchosen one can intrude."""
        return Choose(self.args[0], *(option.diff(symbol) for option in self.args[1:]))


class UnitStep(Primitive):
    """1 above zero, and else 0: an index for `Choose`."""

    routine = "step"

    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        return S.One if u.is_positive else S.Zero if u.is_nonpositive else None

    def slope(self, *arguments: Expr) -> Expr:
        return S.Zero


class Size(Primitive):
    """The absolute value, where it is never differentiated."""

    routine = "absolute"

    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        if u.is_number and not u.has(Primitive):
            return abs(u)
        return u if isinstance(u, _AboveZero) else None


class Piecewise(Defined):
    """A function with a kink."""

    def pieces(self, *arguments: Expr) -> tuple[Expr, Expr, Expr]:
        """What changes its sign at the kink, the value where that is negative, and the other."""
        raise NotImplementedError

    def definition(self, *arguments: Expr) -> Expr:
        edge, below, above = self.pieces(*arguments)
        return Choose(UnitStep(edge), below, above)


class Abs(Piecewise, _AboveZero):
    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        return abs(u) if u.is_Rational else None

    def pieces(self, *arguments: Expr) -> tuple[Expr, Expr, Expr]:
        return arguments[0], -arguments[0], arguments[0]


class Max(Piecewise):
    def pieces(self, *arguments: Expr) -> tuple[Expr, Expr, Expr]:
        return arguments[0] - arguments[1], arguments[1], arguments[0]


class Min(Piecewise):
    def pieces(self, *arguments: Expr) -> tuple[Expr, Expr, Expr]:
        return arguments[0] - arguments[1], arguments[0], arguments[1]


class Conditional(Piecewise):
    """Conditional(u, a, b) is b where u is above zero, and else a."""

    @classmethod
    def eval(cls, u: Expr, *options: Expr) -> Expr | None:
        return options[int(index)] if (index := UnitStep(u)).is_Integer else None

    def pieces(self, *arguments: Expr) -> tuple[Expr, Expr, Expr]:
        return arguments[0], arguments[1], arguments[2]


class Floor(Primitive):
    routine = "floor"

    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        return sympy.floor(u) if u.is_Rational else None

    def slope(self, *arguments: Expr) -> Expr:
        return S.Zero


class LogAddExp(Defined):
    """log(exp(a) + exp(b))."""

    def definition(self, *arguments: Expr) -> Expr:
        a, b = arguments
        larger = UnitStep(a - b)
        return Choose(larger, b, a) + Softplus(Choose(larger, a - b, b - a))

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        a, b = arguments
        return Sigmoid(a - b), Sigmoid(b - a)


class LogSoftplus(Defined):
    def definition(self, *arguments: Expr) -> Expr:
        u = arguments[0]
        return Choose(UnitStep(u + _LOST), u, Log(Softplus(u)))

    def undo(self, value: Expr) -> Expr:
        return Exp(value) + LogExtreme(value)


class LogMinusLogExtreme(Defined):
    """From log(-log(p)) to log(-log(1 - p)), and so its own inverse."""

    def definition(self, *arguments: Expr) -> Expr:
        u = arguments[0]
        return Choose(UnitStep(Exp(u) - _LOST), Log(-LogExtreme(u)), -Exp(u))

    def undo(self, value: Expr) -> Expr:
        return LogMinusLogExtreme(value)


class LogExprel(Primitive):
    """log((exp(u) - 1)/u), which is smooth through 0."""

    routine = "log_exprel"

    def slope(self, *arguments: Expr) -> Expr:
        return LogExprelSlope(*arguments)

    def steepness(self, slope: Expr) -> Expr:
        return S.One


class LogExprelSlope(_AboveZero):
    routine = "log_exprel_slope"

    def slope(self, *arguments: Expr) -> Expr:
        return LogExprelBend(*arguments)


class LogExprelBend(_AboveZero):
    routine = "log_exprel_bend"


class _Periodic(Primitive):
    def reach(self, argument: Expr) -> Expr:
        return S.One


class Sin(_Periodic):
    routine = "sin"

    def slope(self, *arguments: Expr) -> Expr:
        return Cos(*arguments)


class Cos(_Periodic):
    routine = "cos"

    def slope(self, *arguments: Expr) -> Expr:
        return -Sin(*arguments)


class Atan(_ThroughZero):
    routine = "atan"

    def slope(self, *arguments: Expr) -> Expr:
        return 1 / (1 + arguments[0] ** 2)


class Asin(_ThroughZero):
    routine = "asin"

    def slope(self, *arguments: Expr) -> Expr:
        return Exp(-(Log(1 - arguments[0]) + Log(1 + arguments[0])) / 2)

    def reach(self, argument: Expr) -> Expr:
        return 1 - Size(argument)


class Asinh(_ThroughZero):
    routine = "asinh"

    def slope(self, *arguments: Expr) -> Expr:
        return Exp(-Log(1 + arguments[0] ** 2) / 2)

    def undo(self, value: Expr) -> Expr:
        return (Expm1(value) - Expm1(-value)) / 2
