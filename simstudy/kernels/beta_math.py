"""The beta function and the incomplete one on `Lanes`, with derivatives in both shapes.

A *jet* here is a value with its derivatives in a, b, aa, ab and bb.
"""

import math
from typing import TypeAlias

from simstudy.kernels.gamma_math import (
    HALF_LOG_2_PI,
    SHIFT,
    digamma_series,
    like,
    stirling_error,
    trigamma,
    trigamma_series,
)
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import Lanes, absolute, any_lane, spread, where
from simstudy.kernels.vector_math import inverse_expm1, log, log1mexp, log1p, sigmoid, softplus

Jet: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

_MOST_STEPS = 1000
"""Of the continued fraction. It is enough for shapes up to about a million."""
# One minus a tail is NaN below this, where the tail's rounding takes half of its digits.
_SMALLEST_COMPLEMENT = 1e-7


@inlined
def log_beta(first: Lanes, second: Lanes) -> Lanes:
    """By Stirling's formula and its errors, in which a large shape does not cancel."""
    a, b = spread(first), spread(second)
    main = (0.5 - a) * log1p(b / a) + (0.5 - b) * log1p(a / b) - 0.5 * log(a + b) + HALF_LOG_2_PI
    return like(first, main + (stirling_error(a) + stirling_error(b) - stirling_error(a + b)))


@inlined
def digamma_gap(start: Lanes, length: Lanes) -> Lanes:
    """ψ(a + b) - ψ(a), which keeps its digits where b is far below a."""
    a, b, steps = spread(start), spread(length), spread(0.0)
    for k in range(SHIFT):
        steps += b / (a + k) / (a + b + k)
    y, z = 1.0 / (a + SHIFT), 1.0 / (a + b + SHIFT)
    series = y * y * digamma_series(y * y) - z * z * digamma_series(z * z)
    return like(start, steps + log1p(b * y) + 0.5 * b * y * z + series)


@inlined
def trigamma_gap(start: Lanes, length: Lanes) -> Lanes:
    """ψ′(a + b) - ψ′(a)."""
    a, b, steps = spread(start), spread(length), spread(0.0)
    for k in range(SHIFT):
        y, z = 1.0 / (a + k), 1.0 / (a + b + k)
        steps += b * y * z * (y + z)
    y, z = 1.0 / (a + SHIFT), 1.0 / (a + b + SHIFT)
    series = y * y * y * trigamma_series(y * y) - z * z * z * trigamma_series(z * z)
    return like(start, -(steps + b * y * z * (1.0 + 0.5 * (y + z)) + series))


@inlined
def _line(value: Lanes, by_a: float, by_b: float) -> Jet:
    return value, spread(by_a), spread(by_b), spread(0.0), spread(0.0), spread(0.0)


@inlined
def _times(f: Jet, g: Jet) -> Jet:
    return (
        f[0] * g[0],
        f[1] * g[0] + f[0] * g[1],
        f[2] * g[0] + f[0] * g[2],
        f[3] * g[0] + 2.0 * f[1] * g[1] + f[0] * g[3],
        f[4] * g[0] + f[1] * g[2] + f[2] * g[1] + f[0] * g[4],
        f[5] * g[0] + 2.0 * f[2] * g[2] + f[0] * g[5],
    )


@inlined
def _through(f: Jet, value: Lanes, slope: Lanes, bend: Lanes) -> Jet:
    """The chain rule, for a function with this value and these derivatives at f."""
    return (
        value,
        slope * f[1],
        slope * f[2],
        slope * f[3] + bend * f[1] * f[1],
        slope * f[4] + bend * f[1] * f[2],
        slope * f[5] + bend * f[2] * f[2],
    )


@inlined
def _step(x: Lanes, above: Jet, below: Jet, rest: Jet) -> Jet:
    """1 + x·above/(below·rest)."""
    whole = _times(below, rest)
    by = 1.0 / whole[0]
    ratio = _times(above, _through(whole, by, -by * by, 2.0 * by * by * by))
    return _through(ratio, 1.0 + x * ratio[0], x, spread(0.0))


@inlined
def _steps_needed(a: Lanes, b: Lanes, x: Lanes) -> tuple[int, Lanes]:
    """By Lentz's method, with what each lane's last step changed."""
    c = spread(1.0)
    d = 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    change = spread(math.inf)
    for m in range(1, _MOST_STEPS):
        # At a whole b the fraction ends, but its derivative in b does not.
        even = m * where(absolute(b - m) < 0.5, 0.5, b - m) * x / ((a + (2 * m - 1)) * (a + 2 * m))
        d, c = 1.0 / (1.0 + even * d), 1.0 + even / c
        first = absolute(d * c - 1.0)
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + (2 * m + 1)))
        d, c = 1.0 / (1.0 + odd * d), 1.0 + odd / c
        change = where(change < 1e-15, change, first + absolute(d * c - 1.0))
        if not any_lane(change > 1e-15):
            return m + m // 4 + 3, change
    return _MOST_STEPS, change


@compiled
def _smaller_tail(a: Lanes, b: Lanes, y: Lanes) -> Jet:
    """log betainc for x below (a + 1)/(a + b + 2), by the continued fraction from its far end."""
    x = sigmoid(y)
    count, change = _steps_needed(a, b, x)
    rest = _line(spread(1.0), 0.0, 0.0)
    for m in range(count, -1, -1):
        middle = _line(a + (2 * m + 1), 1.0, 0.0)
        even = _times(middle, _line(a + (2 * m + 2), 1.0, 0.0))
        rest = _step((m + 1) * x, _line(b - (m + 1), 0.0, 1.0), even, rest)
        above = _line(a + b + m, 1.0, 1.0)
        if m > 0:
            above = _times(above, _line(a + m, 1.0, 0.0))
            middle = _times(middle, _line(a + 2 * m, 1.0, 0.0))
        rest = _step(-x, above, middle, rest)
    by = 1.0 / rest[0]
    f = _through(rest, -log(rest[0]), -by, by * by)
    log_x, log_rest, both = -softplus(-y), -softplus(y), trigamma(a + b)
    value = a * log_x + b * log_rest - (log_beta(a, b) + log(a)) + f[0]
    # ψ(a + b) - ψ(a + 1), in the form that does not cancel.
    is_wide = b > 1.0
    by_a = where(is_wide, digamma_gap(a + 1.0, b - 1.0), -digamma_gap(a + b, 1.0 - b))
    by_aa = where(is_wide, trigamma_gap(a + 1.0, b - 1.0), -trigamma_gap(a + b, 1.0 - b))
    return (
        where(change < 1e-13, value, math.nan),
        log_x + by_a + f[1],
        log_rest + digamma_gap(b, a) + f[2],
        by_aa + f[3],
        both + f[4],
        trigamma_gap(b, a) + f[5],
    )


@inlined
def beta_tail(first: Lanes, second: Lanes, log_odds: Lanes) -> Jet:
    """The jet of log betainc(a, b, x), from log(x/(1 - x))."""
    a, b, y = spread(first), spread(second), spread(log_odds)
    swaps = y > log((a + 1.0) / (b + 1.0))
    f = _smaller_tail(where(swaps, b, a), where(swaps, a, b), where(swaps, -y, y))
    odds = inverse_expm1(-f[0])
    value = where(-f[0] > _SMALLEST_COMPLEMENT, log1mexp(-f[0]), math.nan)
    g = _through(f, value, -odds, -odds * (1.0 + odds))
    valid = log_odds + like(log_odds, where((a > 0.0) & (b > 0.0), 0.0, math.nan))
    return (
        like(valid, where(swaps, g[0], f[0])),
        like(valid, where(swaps, g[2], f[1])),
        like(valid, where(swaps, g[1], f[2])),
        like(valid, where(swaps, g[5], f[3])),
        like(valid, where(swaps, g[4], f[4])),
        like(valid, where(swaps, g[3], f[5])),
    )
