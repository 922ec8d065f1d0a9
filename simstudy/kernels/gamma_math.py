"""The gamma function and the incomplete gamma functions on `Lanes`, with derivatives in the shape.

Rough lanes are computed in double precision too. A *jet* is a value and its first two derivatives.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import Lanes, absolute, any_lane, polynomial, spread, sqrt, where
from simstudy.kernels.vector_math import exp, fitted, inverse_expm1, log, log1mexp, log1p

Jet: TypeAlias = tuple[Lanes, Lanes, Lanes]

NEAR_NORMAL_Q, NEAR_NORMAL_U = 0.1, 0.7
"""Where q = 1/√a and u = log(x/a) are both smaller, the series and the fraction take too long."""
SHIFT = 10
"""From here up, the asymptotic series have all their digits."""
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798)
STIRLING = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1))
"""log Γ(x) exceeds Stirling's formula by these times 1/x, 1/x³, and so on."""
HALF_LOG_2_PI = math.log(2 * math.pi) / 2
_NODES, _WEIGHTS = (tuple(map(float, x)) for x in np.polynomial.legendre.leggauss(32))

_stirling_series = polynomial(lambda _: list(STIRLING))
_stirling_slope = polynomial(lambda _: [c * (4 * k + 2) for k, c in enumerate(STIRLING)])
_stirling_bend = polynomial(
    lambda _: [c * (4 * k + 2) * (4 * k + 1) for k, c in enumerate(STIRLING)]
)
digamma_series = polynomial(lambda _: [b / (2 * k) for k, b in enumerate(_BERNOULLI, 1)])
trigamma_series = polynomial(lambda _: list(_BERNOULLI))
_between_roots = fitted(lambda mp, y: mp.loggamma(1.5 + y) / (y * y - 0.25), -0.75, 0.75, 30, 30)


def _excess_series(k: int) -> Any:
    return polynomial(
        lambda _: [1 / (math.factorial(n) * (n + k + 1) * (n + k + 2)) for n in range(24)]
    )


_excess_0, _excess_1, _excess_2 = map(_excess_series, range(3))


@inlined
def like(x: Lanes, value: Lanes) -> Lanes:
    """`value` in the precision of `x`, and NaN where that is."""
    return where(x == x, value, x)


@inlined
def _shifted_log_gamma(x: Lanes) -> Lanes:
    """Its error is small beside 1, or beside its value if that is larger."""
    small, product = where(x < SHIFT, x, 1.0), spread(1.0)
    for k in range(SHIFT):
        product *= small + k
    y = where(x < SHIFT, x + SHIFT, x)
    large = (y - 0.5) * log(y) - y + HALF_LOG_2_PI + _stirling_series(1.0 / (y * y)) / y
    return where(x > 0.0, large - where(x < SHIFT, log(product), 0.0), math.nan)


@inlined
def _log_factorial(z: Lanes) -> Lanes:
    """log Γ(1 + z) for z from -1/4 to 5/4, which keeps its digits at its two roots."""
    return z * (z - 1.0) * _between_roots(z - 0.5)


@inlined
def log_gamma(given: Lanes) -> Lanes:
    x = spread(given)
    is_between = absolute(x - 1.5) < 0.75
    return like(given, where(is_between, _log_factorial(x - 1.0), _shifted_log_gamma(x)))


@inlined
def stirling_error(x: Lanes) -> Lanes:
    """log Γ(x) - (x - 1/2)·log x + x - log(2π)/2."""
    direct = log_gamma(x) - (x - 0.5) * log(x) + x - HALF_LOG_2_PI
    return where(x < SHIFT, direct, _stirling_series(1.0 / (x * x)) / x)


@inlined
def digamma(given: Lanes) -> Lanes:
    x, steps = spread(given), spread(0.0)
    for k in range(SHIFT):
        steps += 1.0 / (x + k)
    y = 1.0 / (x + SHIFT)
    return like(given, log(x + SHIFT) - y * (0.5 + y * digamma_series(y * y)) - steps)


@inlined
def trigamma(given: Lanes) -> Lanes:
    x, steps = spread(given), spread(0.0)
    for k in range(SHIFT):
        step = 1.0 / (x + k)
        steps += step * step
    y = 1.0 / (x + SHIFT)
    return like(given, y * (1.0 + y * (0.5 + y * trigamma_series(y * y))) + steps)


@inlined
def exp_excess(given: Lanes) -> Jet:
    """The jet of (exp(u) - 1 - u)/u²."""
    u = spread(given)
    is_small, rise, by = absolute(u) < 2.0, exp(u), 1.0 / u
    return (
        like(given, where(is_small, _excess_0(u), (rise - 1.0 - u) * by * by)),
        like(given, where(is_small, _excess_1(u), (rise * (u - 2.0) + u + 2.0) * by * by * by)),
        like(
            given,
            where(
                is_small,
                _excess_2(u),
                (rise * ((u - 4.0) * u + 6.0) - 2.0 * u - 6.0) * (by * by) * (by * by),
            ),
        ),
    )


@inlined
def log_gamma_density(shape: Lanes, log_x: Lanes) -> Lanes:
    """a·s - exp(s) - log Γ(a), written about the mode, where its terms cancel for a large a."""
    a, s = spread(shape), spread(log_x)
    u = s - log(a)
    excess = where(absolute(u) < 2.0, a * u * u * _excess_0(u), exp(s) - a * (1.0 + u))
    return like(log_x, (0.5 * log(a) - HALF_LOG_2_PI - stirling_error(a)) - excess)


@inlined
def _complement(jet: Jet) -> Jet:
    """From the jet of log p to that of log(1 - p)."""
    value, slope, bend = jet
    odds = inverse_expm1(-value)
    other = where(odds == 0.0, 0.0, -odds * slope)
    return log1mexp(-value), other, where(odds == 0.0, 0.0, other * (slope - other) - odds * bend)


@inlined
def _either(mask: Lanes, chosen: Jet, other: Jet) -> Jet:
    return (
        where(mask, chosen[0], other[0]),
        where(mask, chosen[1], other[1]),
        where(mask, chosen[2], other[2]),
    )


@inlined
def _lower_series(a: Lanes, s: Lanes, x: Lanes, density: Lanes) -> Jet:
    """log P, where P = x^a·exp(-x)/Γ(a + 1) · Σ xⁿ/((a + 1)···(a + n))."""
    term = total = spread(1.0)
    harmonic = squares = slope = bend = lag = lags = spread(0.0)
    for n in range(1, 400):
        by = 1.0 / (a + n)
        lag = (lag + term * (a * by)) * (x * (1.0 / n))
        term *= x * by
        harmonic, squares = harmonic + by, squares + by * by
        total, slope, lags = total + term, slope - term * harmonic, lags + lag
        bend += term * (harmonic * harmonic + squares)
        if n % 4 == 0 and not any_lane(term > 2e-18 * total):
            break
    # For a small a, P is nearly 1. `lags` is how far the sum falls short of exp(x).
    small = a * s - _log_factorial(a) + log1p(-lags * exp(-x))
    slope = slope / total
    return (
        where(a < 1.0, small, density + log(total / a)),
        s - digamma(a + 1.0) + slope,
        bend / total - slope * slope - trigamma(a + 1.0),
    )


@inlined
def _upper_fraction(a: Lanes, s: Lanes, x: Lanes, density: Lanes) -> Jet:
    """log Q, by Legendre's continued fraction, from its far end."""
    needed = where(x < math.inf, 12.0 + 100.0 / x + 4.0 * sqrt(where(a < 100.0, a, 100.0)), 0.0)
    count = 0
    while any_lane(needed > count):
        count += 4
    value, slope, bend = x + (2 * count + 1) - a, spread(-1.0), spread(0.0)
    for n in range(count, 0, -1):
        by = 1.0 / value
        ratio, change = n * (n - a) * by, slope * by
        bend = ratio * (bend * by - 2.0 * change * change) - 2 * n * by * change
        slope = n * by + ratio * change - 1.0
        value = x + (2 * n - 1) - a - ratio
    change = slope / value
    return (
        density - log(value),
        s - digamma(a) - change,
        change * change - bend / value - trigamma(a),
    )


@compiled
def _normal_quadrature(q: Lanes, w: Lanes, is_in_q: bool) -> Jet:
    """The log of the chance to exceed w ≥ 0, where the density falls as exp(-g(v)).

    Here g(v) = (exp(q·v) - 1 - q·v)/q². The jet is in q. Or else it holds the mean and the
    variance of v - w over that tail.
    """
    u = q * w
    at_w, rise = exp_excess(u), exp(u)
    fall = w * (1.0 + u * at_w[0])
    # Over this length the density falls by exp(-42) or more.
    half = 42.0 / (fall + sqrt(fall * fall + 50.0 * rise))
    total = first = second = spread(0.0)
    for k in range(len(_NODES)):
        d = half * (1.0 + _NODES[k])
        weight = _WEIGHTS[k] * exp(-d * (fall + rise * d * _excess_0(q * d)))
        score, bend = d, spread(0.0)
        if is_in_q:
            v = w + d
            score = w * w * w * at_w[1] - v * v * v * _excess_1(q * v)
            bend = v * v * v * v * _excess_2(q * v)
        total, first = total + weight, first + weight * score
        second += weight * (score * score - bend)
    first, square = first / total, q * q
    second = second / total - first * first
    if is_in_q:
        first = first - w * w * w * at_w[1] - q * _stirling_slope(square * square)
        second -= _stirling_bend(square * square)
    constant = HALF_LOG_2_PI + square * _stirling_series(square * square)
    return log(half * total) - w * w * at_w[0] - constant, first, second


@inlined
def near_normal_tail(shape: Lanes, point: Lanes) -> Jet:
    """The jet in q of the log of the chance to exceed w, where q and q·w are small."""
    q, w = spread(shape), spread(point)
    tail = spread(math.nan), spread(math.nan), spread(math.nan)
    # The caller decides in its own precision, so this leaves room.
    if any_lane((absolute(q) < 1.01 * NEAR_NORMAL_Q) & (absolute(q * w) < 1.01 * NEAR_NORMAL_U)):
        side = where(w < 0.0, -1.0, 1.0)
        value, slope, bend = _normal_quadrature(side * q, side * w, True)
        tail = value, side * slope, bend
        tail = _either(w < 0.0, _complement(tail), tail)
    return like(point, tail[0]), like(point, tail[1]), like(point, tail[2])


@inlined
def gamma_tails(shape: Lanes, log_x: Lanes) -> tuple[Lanes, ...]:
    """The jets in a of log P(a, x) and of log Q(a, x)."""
    a, s = spread(shape), spread(log_x)
    x, u, density = exp(s), s - log(a), log_gamma_density(a, s)
    is_near = (a > NEAR_NORMAL_Q**-2) & (absolute(u) < NEAR_NORMAL_U)
    # It is positive where the upper tail is the one to compute.
    side = where(is_near, u, x - a - 4.0)
    tail = _lower_series(a, s, where(is_near, 0.0, where(side > 0.0, 0.0, x)), density)
    is_far_up = where(is_near, 0.0, side) > 0.0
    if any_lane(is_far_up):
        upper = _upper_fraction(a, s, where(is_far_up, x, math.inf), density)
        tail = _either(is_far_up, upper, tail)
    if any_lane(is_near):
        q = where(side > 0.0, 1.0, -1.0) / sqrt(a)
        value, mean, variance = _normal_quadrature(q, u / q, False)
        tail = _either(
            is_near, (value, s - digamma(a) + q * mean, variance / a - trigamma(a)), tail
        )
    tail = where(x == math.inf, -x, where(s == -math.inf, s, tail[0])), tail[1], tail[2]
    other = _complement(tail)
    lower, upper = _either(side > 0.0, other, tail), _either(side > 0.0, tail, other)
    valid = log_x + like(log_x, where(a > 0.0, 0.0, math.nan))
    return (
        like(valid, lower[0]),
        like(valid, lower[1]),
        like(valid, lower[2]),
        like(valid, upper[0]),
        like(valid, upper[1]),
        like(valid, upper[2]),
    )
