"""Copulas that join the survivals of competing causes. Their parameter is Kendall's tau.

Each is Archimedean: φ(H) = Σ φ(Hᵢ), where H is the unit's cumulative hazard and Hᵢ that of a latent
life. A cause's own hazard is then its latent one times φ′(Hᵢ)/φ′(H). All are written to pass
smoothly through independence, at tau = 0. SymPy is imported only when a kernel is written.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

from simstudy.kernels.ranges import SHARE, Range

Expr = Any
Namer = Callable[[Expr], Expr]
"""Gives a symbol for a formula in the parameters, so that it is computed once."""
_DEGREE = 40


@dataclass(frozen=True)
class Copula:
    name: str
    words: str
    description: str
    theta: Callable[[Expr, Namer], Expr]
    """Its usual parameter, from Kendall's tau."""
    join: Callable[[Sequence[Expr], Expr], Expr]
    """H, from the Hᵢ and theta."""
    log_slope: Callable[[Expr, Expr], Expr]
    """log φ′ at H and theta, up to a constant."""
    of_two: Range = SHARE
    """The range of tau for two causes. More causes cannot all be opposed to each other."""


def _clayton(parts: Sequence[Expr], theta: Expr) -> Expr:
    """exp(θH) - 1 = Σ (exp(θHᵢ) - 1), with the largest taken out so that nothing overflows."""
    from simstudy.kernels.primitives import Exp, InverseRamp, Max, Min, Ramp

    def pair(a: Expr, b: Expr) -> Expr:
        most, least = Max(a, b), Min(a, b)
        return most + InverseRamp(theta, Exp(theta * (least - most)) * Ramp(0, -theta, least))

    return reduce(pair, parts)


def _gumbel(parts: Sequence[Expr], theta: Expr) -> Expr:
    """H^θ = Σ Hᵢ^θ."""
    from simstudy.kernels.primitives import Exp, LogAddExp
    from simstudy.kernels.stable import log_of

    return Exp(reduce(LogAddExp, [theta * log_of(part) for part in parts]) / theta)


def _gumbel_slope(H: Expr, theta: Expr) -> Expr:
    from simstudy.kernels.stable import log_of

    return (theta - 1) * log_of(H)


def _frank(parts: Sequence[Expr], theta: Expr) -> Expr:
    """r = expm1(-θS)/expm1(-θ) is the product of the rᵢ. It and q = 1 - r are both kept, so that S
    has its digits late in life and F early."""
    from sympy import S

    from simstudy.kernels.primitives import Exp, Expm1, InverseRamp, Log1p, Ramp

    whole, q, r = Ramp(0, theta, 1), S.Zero, S.One
    for part in parts:
        q += r * Ramp(0, theta, -Expm1(-part)) / whole
        r *= Ramp(0, -theta, Exp(-part)) / Ramp(0, -theta, 1)
    survival = InverseRamp(theta, r * whole / (r + q * Exp(theta)))
    return Log1p(InverseRamp(theta, q * whole) / survival)


def _frank_slope(H: Expr, theta: Expr) -> Expr:
    from simstudy.kernels.primitives import Exp, LogExprel

    return -LogExprel(theta * Exp(-H))


def _frank_theta(tau: Expr, name: Namer) -> Expr:
    """Tau has no inverse in closed form, but θ·(1 - tau²)/tau is smooth in tau². Its Chebyshev
    series is summed by Clenshaw's recurrence."""
    from sympy import Rational

    first, *others = map(Rational, _frank_series())
    x, last, before = name(2 * tau**2 - 1), 0, 0
    for coefficient in reversed(others):
        last, before = name(coefficient + 2 * x * last - before), last
    return tau * (first + x * last - before) / (1 - tau) / (1 + tau)


@cache
def _frank_series() -> list[float]:
    import numpy as np
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def tau_at(theta: float) -> float:
        """1 - 4·(1 - D₁(θ))/θ, with Debye's function written so that it does not cancel at 0."""

        def excess(t: float) -> float:
            series = t * t / 12 * (1 - t * t / 60 * (1 - t * t / 42))
            return series if t < 0.05 else t / 2 / np.tanh(t / 2) - 1

        near = min(theta, 50.0)
        rest = (theta - near) * ((theta + near) / 4 - 1)
        return 4 * (quad(excess, 0, near, epsabs=0, epsrel=1e-12)[0] + rest) / theta**2

    def smooth(x: float) -> float:
        tau = np.sqrt((x + 1) / 2)
        theta = brentq(lambda theta: tau_at(theta) - tau, tau, 9 / (1 - tau), rtol=1e-15)
        return theta * (1 - tau * tau) / tau

    return np.polynomial.chebyshev.chebinterpolate(np.vectorize(smooth), _DEGREE).tolist()


COPULAS = {
    copula.name: copula
    for copula in [
        Copula(
            "clayton",
            "Clayton",
            "The lives are most alike when they are long",
            lambda tau, _: 2 * tau / (1 - tau),
            _clayton,
            lambda H, theta: theta * H,
        ),
        Copula(
            "gumbel",
            "Gumbel",
            "The lives are most alike when they are short",
            lambda tau, _: 1 / (1 - tau),
            _gumbel,
            _gumbel_slope,
        ),
        Copula(
            "frank",
            "Frank",
            "Alike throughout; for two causes, kendall may be negative",
            _frank_theta,
            _frank,
            _frank_slope,
            Range(-1.0, 1.0),
        ),
    ]
}
