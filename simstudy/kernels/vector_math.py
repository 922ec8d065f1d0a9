"""Elementary and special functions on `Lanes`, without branches or library calls.

Functions that rest on the same exponential are written to share it once they are inlined.
Rough lanes take shorter polynomials, and the bodies at the end, which know no subnormal numbers.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from simstudy.kernels.jit import inlined, instead_of
from simstudy.kernels.lane_types import EXACT, ROUGH
from simstudy.kernels.lanes import (
    Lanes,
    absolute,
    as_exponent,
    exponent_of,
    lower_half_as_exponent,
    polynomial,
    power_of_two,
    upper_half_as_exponent,
    where,
)

LOG_2 = math.log(2)
# log 2 in two parts. The first has 32 bits, so that its product with an exponent is exact.
_LOG_2_HIGH = math.floor(LOG_2 * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
# Adding this rounds a number to a whole one, which the sum then has in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUGH_ROUNDER = 1.5 * 2.0**ROUGH.mantissa_bits + ROUGH.bias
_BIAS = EXACT.bias
_SQRT_2 = math.sqrt(2)
_SMALLEST_NORMAL = 2.0**-1022
_LARGEST_REDUCIBLE = 2.0**1020
_ERFCX_PIVOT = 3.75
# Below this, exp(u) is lost beside 1.
_NEGLIGIBLE = -40.0


def fitted(function: Callable[[Any, Any], Any], low: float, high: float, *terms: int) -> Any:
    """The Chebyshev polynomial of `function(mpmath, x)`, fitted when it is first compiled.

    It has the first number of `terms` in double precision, and the second in single.
    """

    @cache
    def coefficients(is_rough: bool) -> list[float]:
        import mpmath

        with mpmath.workdps(50):
            fit = mpmath.chebyfit(lambda x: function(mpmath, x), [low, high], terms[is_rough])
        return [float(coefficient) for coefficient in reversed(fit)]

    return polynomial(coefficients)


def _scaled_erfcx(mp: Any, y: Any) -> Any:
    x = _ERFCX_PIVOT * (1 + y) / (1 - y)
    return (1 + 2 * x) * mp.exp(x * x) * mp.erfc(x)


def _atanh_remainder(mp: Any, z: Any) -> Any:
    return 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z


def _langevin(mp: Any, u: Any) -> Any:
    return mp.coth(u / 2) / 2 - 1 / u


def _ramp_series(power: int) -> Any:
    return polynomial(lambda _: [1 / (math.factorial(k) * (k + power + 1)) for k in range(18)])


_exp_tail = fitted(lambda mp, r: (mp.expm1(r) - r) / r**2, -0.3466, 0.3466, 10, 4)
_atanh_tail = fitted(_atanh_remainder, 0, 0.0295, 7, 3)
_wide_atanh_tail = fitted(_atanh_remainder, 0, 0.1112, 10, 4)
_erfcx_kernel = fitted(_scaled_erfcx, -1, 1 - 1e-15, 24, 12)
_langevin_tail = fitted(lambda mp, z: _langevin(mp, mp.sqrt(z)) / mp.sqrt(z), 0, 1, 9, 4)
_langevin_slope = fitted(lambda mp, z: 1 / z - 1 / (2 * mp.sinh(mp.sqrt(z) / 2)) ** 2, 0, 1, 9, 4)
_ramp_1_series, _ramp_2_series = _ramp_series(1), _ramp_series(2)


@inlined
def _split(x: Lanes, bias: int) -> tuple[Lanes, Lanes]:
    """(p, carrier) with exp(x) = (1 + p)·2^k, and k + bias in the carrier's lowest bits."""
    carrier = x * (1 / LOG_2) + (_ROUNDER + bias)
    k = carrier - (_ROUNDER + bias)
    r = x - k * _LOG_2_HIGH - k * _LOG_2_LOW
    return r + r * r * _exp_tail(r), carrier


@inlined
def _reduce(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(p, a, b) with exp(x) = (1 + p)·a·b. Two powers of two reach subnormals and infinity."""
    x = where(x > 710.0, 710.0, x)
    p, carrier = _split(where(x < -746.0, -746.0, x), 2 * _BIAS)
    return p, lower_half_as_exponent(carrier), upper_half_as_exponent(carrier)


@inlined
def _decay(x: Lanes) -> tuple[Lanes, Lanes]:
    """(p, a) with exp(-|x|) = (1 + p)·a·2^-64, so that a is no subnormal."""
    size = absolute(x)
    p, carrier = _split(-where(size > 746.0, 746.0, size), _BIAS + 64)
    return p, as_exponent(carrier)


@inlined
def exp(x: Lanes) -> Lanes:
    p, a, b = _reduce(x)
    return (p * a + a) * b


@inlined
def expm1(x: Lanes) -> Lanes:
    p, a, b = _reduce(x)
    scale = a * b
    return where(x > 40.0, (p * a + a) * b, p * scale + (scale - 1.0))


@inlined
def _log_reduced(k: Lanes, f: Lanes) -> Lanes:
    """log(2^k·(1 + f)) for 1 + f between 1/√2 and √2, as 2·atanh(f / (2 + f))."""
    s = f / (2.0 + f)
    z = s * s
    return k * _LOG_2_HIGH + (f - (s * (f - z * _atanh_tail(z)) - k * _LOG_2_LOW))


@inlined
def _log_edges(x: Lanes, regular: Lanes) -> Lanes:
    return where(x > 0.0, where(x < math.inf, regular, x), where(x == 0.0, -math.inf, math.nan))


@inlined
def log(x: Lanes) -> Lanes:
    shift = where(x < _SMALLEST_NORMAL, 64.0, where(x > _LARGEST_REDUCIBLE, -64.0, 0.0))
    normal = x * power_of_two(shift)
    k = exponent_of(normal * _SQRT_2)
    return _log_edges(x, _log_reduced(k - shift, normal * power_of_two(-k) - 1.0))


@inlined
def _log1p_near(f: Lanes) -> Lanes:
    """log(1 + f) for f from -1/2 to 1, where a longer series is cheaper than a reduction."""
    s = f / (2.0 + f)
    z = s * s
    return f - s * (f - z * _wide_atanh_tail(z))


@inlined
def log1p(x: Lanes) -> Lanes:
    huge = x > _LARGEST_REDUCIBLE
    moderate = where(huge, x * 2.0**-64, x)
    k = exponent_of((1.0 + moderate) * _SQRT_2)
    scale = power_of_two(-k)
    regular = _log_reduced(k, moderate * scale + (scale - 1.0)) + where(huge, 64 * LOG_2, 0.0)
    return _log_edges(1.0 + x, regular)


@inlined
def softplus(x: Lanes) -> Lanes:
    """log(1 + exp(x))."""
    p, a = _decay(x)
    return where(x > 0.0, x, 0.0) + _log1p_near((p * a + a) * 2.0**-64)


@inlined
def centred_softplus(x: Lanes) -> Lanes:
    """log((1 + exp(x)) / 2), which keeps its digits near zero."""
    p, a = _decay(x)
    half = a * 2.0**-65
    return where(x > 0.0, x, 0.0) + _log1p_near(p * half + (half - 0.5))


@inlined
def sigmoid(x: Lanes) -> Lanes:
    """1 / (1 + exp(-x))."""
    p, a = _decay(x)
    small = (p * a + a) * 2.0**-64
    return where(x > 0.0, 1.0, small) * (1.0 / (1.0 + small))


@inlined
def log1mexp(x: Lanes) -> Lanes:
    """log(1 - exp(-x)) for x ≥ 0."""
    survival, rest = exp(-x), -expm1(-x)
    # Where `rest` is near 1 it has lost the digits of `survival`; the second term restores them.
    return log(rest) - where(x > LOG_2, (survival - (1.0 - rest)) * (1.0 / rest), 0.0)


@inlined
def inverse_expm1(x: Lanes) -> Lanes:
    """1 / (exp(x) - 1), without overflow."""
    return exp(-x) * (1.0 / -expm1(-x))


@inlined
def log_extreme(u: Lanes) -> Lanes:
    """log(1 - exp(-exp(u)))."""
    return where(u < _NEGLIGIBLE, u, log1mexp(exp(u)))


@inlined
def extreme_ratio(u: Lanes) -> Lanes:
    """The slope of `log_extreme`: x / (exp(x) - 1) at x = exp(u)."""
    return where(u < _NEGLIGIBLE, 1.0, where(u > 8.0, 0.0, exp(u) * inverse_expm1(exp(u))))


@inlined
def inverse_log_extreme(value: Lanes) -> Lanes:
    return where(value < _NEGLIGIBLE, value, log(-log1mexp(-value)))


@inlined
def log_exprel(u: Lanes) -> Lanes:
    """log((exp(u) - 1) / u). Near 0 its error is small beside 1, not beside its value."""
    size = absolute(u)
    return where(u > 0.0, u, 0.0) + log(where(size < 1e-20, 1.0, -expm1(-size) / size))


@inlined
def log_exprel_slope(u: Lanes) -> Lanes:
    size = absolute(u)
    below = 1.0 / size - inverse_expm1(size)
    return where(size < 1.0, 0.5 + u * _langevin_tail(u * u), where(u > 0.0, 1.0 - below, below))


@inlined
def log_exprel_bend(u: Lanes) -> Lanes:
    size = absolute(u)
    ratio, inverse = inverse_expm1(size), 1.0 / size
    return where(size < 1.0, _langevin_slope(u * u), inverse * inverse - ratio * (1.0 + ratio))


@inlined
def step(x: Lanes) -> Lanes:
    return where(x > 0.0, 1.0, 0.0)


@inlined
def log_ndtr(x: Lanes) -> Lanes:
    """The log of the standard normal distribution function."""
    z = absolute(x) * (1 / _SQRT_2)
    scaled_tail = _erfcx_kernel(1.0 - 2 * _ERFCX_PIVOT / (z + _ERFCX_PIVOT)) / (2.0 + 4.0 * z)
    log_tail = log(scaled_tail) - 0.5 * x * x
    return where(x > 0.0, log1p(-exp(log_tail)), log_tail)


@inlined
def ramp_0(slope: Lanes, t: Lanes) -> Lanes:
    """∫ exp(slope·v) dv from 0 to t, which is expm1(slope·t)/slope. `ramp_k` has v^k inside."""
    return where(slope == 0.0, t, expm1(slope * t) * (1.0 / slope))


@inlined
def ramp_1(slope: Lanes, t: Lanes) -> Lanes:
    u = slope * t
    by_parts = (t * exp(u) - ramp_0(slope, t)) * (1.0 / slope)
    return where(absolute(u) < 1.0, t * t * _ramp_1_series(u), by_parts)


@inlined
def ramp_2(slope: Lanes, t: Lanes) -> Lanes:
    u = slope * t
    by_parts = (t * t * exp(u) - 2.0 * ramp_1(slope, t)) * (1.0 / slope)
    return where(absolute(u) < 1.0, t * t * t * _ramp_2_series(u), by_parts)


@inlined
def inverse_ramp(slope: Lanes, y: Lanes) -> Lanes:
    """The t at which `ramp_0` reaches y, or infinity if it never does."""
    u = slope * y
    return where(slope == 0.0, y, log1p(where(u < -1.0, -1.0, u)) / slope)


@inlined
def refine_root(
    x: Lanes, residual: Lanes, slope: Lanes, low: Lanes, high: Lanes, valid: Lanes, passes: int
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One safeguarded Newton step on a rising function: x, its bracket, `valid` and who goes on.

    `valid` is the last x whose residual was a number, or NaN. An x with none lies outside the
    support, on that side of `valid`. Until one is found, x swings ever wider to both sides.
    """
    valid = where(residual == residual, x, valid)
    found = valid == valid
    below = where(residual == residual, residual, x - valid) < 0.0
    low, high = where(below, x, low), where(found, where(below, high, x), high)
    newton = x - residual / slope
    reach = 4.0 + absolute(x)
    middle = 0.5 * (low + high)
    middle = where(absolute(middle - x) < reach, middle, x + where(below, reach, -reach))
    middle = where(found, middle, where(x > 0.0, -x, 1.0 - 1.5 * x))
    # On a plateau a small residual is still far from the root.
    close = (absolute(residual) < 1e-8) & (absolute(residual) < 1e-5 * slope + 4e-16)
    # Newton's steps can circle between two plateaus, so in the end every other step bisects.
    longest = where(close, 4.0, 0.0 if passes > 20 and passes % 2 else 4.0) * reach
    trusted = (newton > low) & (newton < high) & (absolute(newton - x) < longest)
    unfinished = where(close, 0.0, high - low) > 4e-16 * absolute(x)
    return where(trusted, newton, where(close, x, middle)), low, high, valid, unfinished


@inlined
def _limits(x: Lanes) -> tuple[float, float, float]:
    """The precision of such lanes, the error of an underflow in units of it, and the largest."""
    return 2.0**-52, 2.0**-970, 1.7e308


@inlined
def rounding_error(x: Lanes) -> Lanes:
    """Like all the bounds that `rounding` describes, it is in units of the precision."""
    return absolute(x) + _limits(x)[1]


@inlined
def product_error(a: Lanes, a_error: Lanes, b: Lanes, b_error: Lanes) -> Lanes:
    """Most of this leaves a loop in which `b` stays the same."""
    precision, underflow, _ = _limits(a * b)
    size, other = absolute(a), absolute(b)
    error = a_error * (other + precision * b_error) + (size * b_error + underflow)
    # What has overflowed, times a small number, may be of any size.
    error = where(size == where(other < 1.0, math.inf, math.nan), math.nan, error)
    return where(size < where(other == math.inf, 1.0, 0.0), math.nan, error)


@inlined
def small_error(error: Lanes, reach: Lanes) -> Lanes:
    """An argument's error if a slope can tell what it does, and else NaN. It is never infinite."""
    precision, _, largest = _limits(error * reach)
    return where(
        error * (64 * precision) <= reach, where(error < largest, error, largest), math.nan
    )


@inlined
def checked(value: Lanes, error: Lanes, size: Lanes) -> Lanes:
    """`value`, or NaN if its error may take half of the digits of `size`. Infinity stays."""
    is_kept = error * math.sqrt(_limits(value * error)[0]) < size
    return where(is_kept, value, where(absolute(value) == math.inf, value, math.nan))


@inlined
def checked_cost(cost: Lanes, error: Lanes, size: Lanes) -> Lanes:
    """The same, but a cost of minus infinity would win every search."""
    return where(cost == -math.inf, math.nan, checked(cost, error, size))


@instead_of(_limits, ROUGH)
def _rough_limits(x: Lanes) -> tuple[float, float, float]:
    return 2.0**-23, 2.0**-100, 3.4e38


@inlined
def _rough_split(x: Lanes) -> tuple[Lanes, Lanes]:
    """(p, a) with exp(x) = (1 + p)·a, for x from -88, where a is 0, to 89, where it is infinite."""
    carrier = x * (1 / LOG_2) + _ROUGH_ROUNDER
    r = x - (carrier - _ROUGH_ROUNDER) * LOG_2
    return r + r * r * _exp_tail(r), as_exponent(carrier)


@instead_of(_reduce, ROUGH)
def _rough_reduce(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    x = where(x > 89.0, 89.0, x)
    p, a = _rough_split(where(x < -88.0, -88.0, x))
    return p, a, 1.0


@instead_of(_decay, ROUGH)
def _rough_decay(x: Lanes) -> tuple[Lanes, Lanes]:
    size = absolute(x)
    p, a = _rough_split(-where(size > 88.0, 88.0, size))
    return p, a * 2.0**64


@instead_of(log, ROUGH)
def _rough_log(x: Lanes) -> Lanes:
    """NaN for all that is not well within the positive numbers."""
    k = exponent_of(x * _SQRT_2)
    return where((x > 1e-37) & (x < 1e37), _log_reduced(k, x * power_of_two(-k) - 1.0), math.nan)


@instead_of(log1p, ROUGH)
def _rough_log1p(x: Lanes) -> Lanes:
    k = exponent_of((1.0 + x) * _SQRT_2)
    scale = power_of_two(-k)
    return where((x > -1.0) & (x < 1e37), _log_reduced(k, x * scale + (scale - 1.0)), math.nan)
