"""A parameter's range, and the transform that follows from it.

Searches and chains move on an unbounded *coordinate* x, with which the value always rises:

    no end         x
    a lower end    lower + exp(x)
    an upper end   upper - exp(-x)
    both           lower + (upper - lower) / (1 + exp(-x))

`Range` has this for NumPy and SymPy, and the functions have it for compiled code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import Lanes, spread
from simstudy.kernels.vector_math import exp, log


class Range(NamedTuple):
    """An open interval."""

    lower: float = 0.0
    upper: float = math.inf

    def holds(self, value: Any) -> Any:
        return (self.lower < value) & (value < self.upper)

    def within(self, other: "Range") -> "Range":
        """What the two have in common."""
        return Range(max(self.lower, other.lower), min(self.upper, other.upper))

    def coordinate(self, value: Any) -> Any:
        """Of a number or an array."""
        # NumPy's last digit depends on the processor, and a true value's coordinate enters samples.
        logarithm = np.log if np.ndim(value) or not self.holds(value) else math.log
        if self.upper == math.inf:
            return value if self.lower == -math.inf else logarithm(value - self.lower)
        if self.lower == -math.inf:
            return -logarithm(self.upper - value)
        return logarithm(value - self.lower) - logarithm(self.upper - value)

    def value(self, coordinate: Any) -> Any:
        """Of a number or an array."""
        exponential = math.exp if np.ndim(coordinate) == 0 and abs(coordinate) < 700 else np.exp
        if self.upper == math.inf:
            return coordinate if self.lower == -math.inf else self.lower + exponential(coordinate)
        if self.lower == -math.inf:
            return self.upper - exponential(-coordinate)
        return self.lower + (self.upper - self.lower) / (1 + exponential(-coordinate))

    def symbolic(self, coordinate: Any) -> Any:
        """The value in SymPy, in a form whose distance from either end keeps its digits."""
        from sympy import Rational

        from simstudy.kernels.primitives import Exp, Softplus

        lower, upper = (Rational(repr(end)) if math.isfinite(end) else None for end in self)
        if upper is None:
            return coordinate if lower is None else lower + Exp(coordinate)
        if lower is None:
            return upper - Exp(-coordinate)
        return lower + (upper - lower) * Exp(-Softplus(-coordinate))

    def identity(self) -> list[str]:
        """Its part in a fingerprint."""
        return [repr(self.lower), *([repr(self.upper)] if self.upper < math.inf else [])]


POSITIVE = Range()
REAL = Range(-math.inf)
SHARE = Range(0.0, 1.0)


@inlined
def has_end(lower: float, upper: float) -> bool:
    return lower > -math.inf or upper < math.inf


@inlined
def to_value(lower: float, upper: float, coordinate: float) -> tuple[float, float, float]:
    """The value, its slope in the coordinate, and the slope of the log of that slope."""
    excess, slope, skew = to_excess(lower, upper, coordinate)
    return lower + excess if lower > -math.inf else excess, slope, skew


@compiled
def to_excess(lower: float, upper: float, coordinate: float) -> tuple[float, float, float]:
    """As `to_value`, with the value less any lower end, so that it keeps its digits near that."""
    if lower == -math.inf:
        if upper == math.inf:
            return coordinate, 1.0, 0.0
        shortfall = math.exp(-coordinate)
        return upper - shortfall, shortfall, -1.0
    odds = math.exp(coordinate)
    if upper == math.inf:
        return odds, odds, 1.0
    excess, rest = (upper - lower) / (1 + 1 / odds), 1 / (1 + odds)
    return excess, excess * rest, 2 * rest - 1


@compiled
def to_coordinate(lower: float, upper: float, value: float) -> float:
    if upper == math.inf:
        return value if lower == -math.inf else math.log(value - lower)
    if lower == -math.inf:
        return -math.log(upper - value)
    share = (value - lower) / (upper - lower)
    return math.log(share / (1 - share))


@compiled
def slope_at(lower: float, upper: float, value: float) -> float:
    """The slope of the value in the coordinate, where the value is `value`."""
    if upper == math.inf:
        return 1.0 if lower == -math.inf else value - lower
    if lower == -math.inf:
        return upper - value
    return (value - lower) * (upper - value) / (upper - lower)


@compiled
def to_outer(
    lower: float, upper: float, floor: float, ceiling: float, coordinate: float
) -> tuple[float, float, float]:
    """From a coordinate of (lower, upper) to one of (floor, ceiling), which holds that range.

    With it come its first two derivatives.
    """
    if floor == lower and ceiling == upper:
        return coordinate, 1.0, 0.0
    excess, slope, skew = to_excess(lower, upper, coordinate)
    value = lower + excess if lower > -math.inf else excess
    if not has_end(floor, ceiling):
        return value, slope, slope * skew
    outer = first = second = 0.0
    if floor > -math.inf:
        above = excess + (lower - floor)
        outer, first = math.log(above), slope / above
        second = first * (skew - first)
    if ceiling < math.inf:
        part = slope / (ceiling - value)
        outer, first = outer - math.log(ceiling - value), first + part
        second += part * (skew + part)
    return outer, first, second


@inlined
def to_excesses(lower: float, upper: float, coordinates: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The excess of `to_excess`; its log, or 0 with no lower end; and the log slope less that."""
    if lower == -math.inf:
        if upper == math.inf:
            return coordinates, spread(0.0), spread(0.0)
        return upper - exp(-coordinates), spread(0.0), -coordinates
    odds = exp(coordinates)
    if upper == math.inf:
        return odds, coordinates, spread(0.0)
    excess = (upper - lower) / (1.0 + 1.0 / odds)
    log_excess = log(excess)
    return excess, log_excess, log_excess - coordinates


@inlined
def to_coordinates(lower: float, upper: float, values: Lanes) -> Lanes:
    if upper == math.inf:
        return values if lower == -math.inf else log(values - lower)
    return -log(upper - values if lower == -math.inf else (upper - values) / (values - lower))
