"""The gamma function and its kin as primitives. `gamma_math` and `beta_math` compute them.

An incomplete function is taken as its log, of log x or of the log odds of x, so that it goes on
where the function or x would underflow. Its routine gives the derivatives in the shapes too.
"""

from typing import Any

import sympy
from sympy import Expr, Rational, S

from simstudy.kernels.gamma_math import NEAR_NORMAL_Q, NEAR_NORMAL_U, STIRLING
from simstudy.kernels.primitives import (
    Abs,
    BelowZero,
    Choose,
    Conditional,
    Defined,
    Exp,
    Log,
    Primitive,
    Sin,
    SingularAtZero,
    Size,
    Softplus,
    UnitStep,
)
from simstudy.kernels.stable import sign

_HALF_LOG_2_PI = sympy.log(2 * sympy.pi) / 2


def gamma(x: Expr) -> Expr:
    if sign(x) > 0:
        return Exp(LogGamma(x))
    return Conditional(x, sympy.pi / Sin(sympy.pi * x) * Exp(-LogGamma(1 - x)), Exp(LogGamma(x)))


def log_gamma(x: Expr) -> Expr:
    """Of the absolute value, as in SciPy."""
    if sign(x) > 0:
        return LogGamma(x)
    return Conditional(x, Log(sympy.pi / Abs(Sin(sympy.pi * x))) - LogGamma(1 - x), LogGamma(x))


class _OfGamma(Primitive):
    library = "gamma_math"
    roundings = 16


class _OfBeta(_OfGamma):
    library = "beta_math"


class LogGamma(_OfGamma, SingularAtZero):
    routine = "log_gamma"

    def slope(self, *arguments: Expr) -> Expr:
        return Digamma(*arguments)


class Digamma(_OfGamma, SingularAtZero):
    routine = "digamma"

    def slope(self, *arguments: Expr) -> Expr:
        return Trigamma(*arguments)


class Trigamma(_OfGamma):
    routine = "trigamma"


class LogGammaDensity(_OfGamma):
    """Of (a, s): the log of the density of s = log x, where x has the gamma law of shape a."""

    routine = "log_gamma_density"

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        a, s = arguments
        return s - Digamma(a), a - Exp(s)


class _GammaTail(_OfGamma):
    """Of (a, s). The routine gives log P, its two derivatives in a, and the same of log Q."""

    routine = "gamma_tails"
    direction: int
    following: Any
    """Its derivative in a."""

    def _ratio(self, tail: Expr) -> Expr:
        """The derivative of `tail` in s."""
        return self.direction * Exp(LogGammaDensity(*self.args) - tail)


class _LogTail(_GammaTail, BelowZero):
    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        return self.following(*arguments), self._ratio(self)


class _TailSlope(_GammaTail):
    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        (a, s), tail = arguments, LogLowerGamma if self.direction > 0 else LogUpperGamma
        return self.following(a, s), self._ratio(tail(a, s)) * (s - Digamma(a) - self)


class _LowerBend(_GammaTail):
    part = 2


class _UpperBend(_GammaTail):
    part = 5


class _LowerSlope(_TailSlope):
    part, direction, following = 1, 1, _LowerBend


class _UpperSlope(_TailSlope):
    part, direction, following = 4, -1, _UpperBend


class LogLowerGamma(_LogTail):
    """log gammainc(a, exp(s))."""

    part, direction, following = 0, 1, _LowerSlope

    def log_complement(self) -> Expr:
        return LogUpperGamma(*self.args)


class LogUpperGamma(_LogTail):
    """log gammaincc(a, exp(s))."""

    part, direction, following = 3, -1, _UpperSlope

    def log_complement(self) -> Expr:
        return LogLowerGamma(*self.args)


class _ExpExcess(_OfGamma):
    """(exp(u) - 1 - u)/u², which is smooth through 0."""

    routine, part = "exp_excess", 0

    def slope(self, *arguments: Expr) -> Expr:
        return _ExpExcessSlope(*arguments)


class _ExpExcessSlope(_ExpExcess):
    part = 1

    def slope(self, *arguments: Expr) -> Expr:
        return _ExpExcessBend(*arguments)


class _ExpExcessBend(_OfGamma):
    routine, part = "exp_excess", 2


class LogLogGammaDensity(Defined):
    """Of (q, w): the log density of w = log(q²·x)/q, where x has the gamma law of shape 1/q²."""

    def definition(self, *arguments: Expr) -> Expr:
        q, w = arguments
        series = S.Zero
        for term in reversed(STIRLING):
            series = Rational(term) + q**4 * series
        a = q**-2
        direct = LogGamma(a) - (a - S.Half) * Log(a) + a - _HALF_LOG_2_PI
        stirling = Choose(UnitStep(q**2 - Rational(1, 10)), q**2 * series, direct)
        return -_HALF_LOG_2_PI - stirling - w**2 * _ExpExcess(q * w)


class _NearNormalTail(_OfGamma):
    """`LogLogGammaTail` for a small q. The routine gives its two derivatives in q too."""

    routine, part = "near_normal_tail", 0

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        return _NearNormalSlope(*arguments), -Exp(LogLogGammaDensity(*arguments) - self)


class _NearNormalSlope(_OfGamma):
    routine, part = "near_normal_tail", 1

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        density = LogLogGammaDensity(*arguments)
        hazard = Exp(density - _NearNormalTail(*arguments))
        return _NearNormalBend(*arguments), -hazard * (density.fdiff(1) - self)


class _NearNormalBend(_OfGamma):
    routine, part = "near_normal_tail", 2


class LogLogGammaTail(Defined, BelowZero):
    """The log of the chance to exceed w under that law. At q = 0 it is the normal law."""

    def definition(self, *arguments: Expr) -> Expr:
        q, w = arguments
        is_small = UnitStep(Rational(NEAR_NORMAL_Q) - Size(q))
        near = UnitStep(is_small * (Rational(NEAR_NORMAL_U) - Size(q * w)))
        # The side that is not chosen gets arguments at which it has nothing to do.
        a, s = Choose(near, q**-2, 1), Choose(near, q * w - Log(q**2), -100)
        far = Choose(UnitStep(q), LogLowerGamma(a, s), LogUpperGamma(a, s))
        return Choose(near, far, _NearNormalTail(q, w))

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        return super().slope(*arguments)[0], -Exp(LogLogGammaDensity(*arguments) - self)

    def log_complement(self) -> Expr:
        return LogLogGammaTail(-self.args[0], -self.args[1])


class _LogBeta(_OfBeta, SingularAtZero):
    routine = "log_beta"

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        a, b = arguments
        return -_DigammaGap(a, b), -_DigammaGap(b, a)


class _DigammaGap(_OfBeta):
    """ψ(a + b) - ψ(a)."""

    routine = "digamma_gap"

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        return _TrigammaGap(*arguments), Trigamma(sum(arguments))


class _TrigammaGap(_OfBeta):
    routine = "trigamma_gap"


def _log_beta_density(a: Expr, b: Expr, y: Expr) -> Expr:
    """That of the log odds y."""
    return -a * Softplus(-y) - b * Softplus(y) - _LogBeta(a, b)


class _BetaTail(_OfBeta):
    """Of (a, b, y). The routine gives log betainc and its derivatives in a, b, aa, ab and bb."""

    routine = "beta_tail"

    def _ratio(self) -> Expr:
        return Exp(_log_beta_density(*self.args) - LogBetainc(*self.args))


class LogBetainc(_BetaTail, BelowZero):
    """log betainc(a, b, x), where x has the log odds y."""

    part = 0

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        return _BetaByA(*arguments), _BetaByB(*arguments), self._ratio()

    def log_complement(self) -> Expr:
        a, b, y = self.args
        return LogBetainc(b, a, -y)


class _BetaByA(_BetaTail):
    part = 1

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        a, b, y = arguments
        by_y = self._ratio() * (_DigammaGap(a, b) - Softplus(-y) - self)
        return _BetaByAA(a, b, y), _BetaByAB(a, b, y), by_y


class _BetaByB(_BetaTail):
    part = 2

    def slope(self, *arguments: Expr) -> tuple[Expr, ...]:
        a, b, y = arguments
        by_y = self._ratio() * (_DigammaGap(b, a) - Softplus(y) - self)
        return _BetaByAB(a, b, y), _BetaByBB(a, b, y), by_y


class _BetaByAA(_BetaTail):
    part = 3


class _BetaByAB(_BetaTail):
    part = 4


class _BetaByBB(_BetaTail):
    part = 5
