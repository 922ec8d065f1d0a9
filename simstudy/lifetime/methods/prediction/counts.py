"""How many survivors fail: a sum of binomial counts, one for each age."""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import copy
from simstudy.kernels.structs import Floats, Struct, floats

_REACH = 1000
"""The most counts on each side of the mode. That is ten times the largest exact spread."""
_WIDEST, _NARROW, _MOST_WORK = 100.0, 5.0, 3e4
_NEGLIGIBLE = 1e-17


class Count(Struct):
    groups: int
    sizes: Floats
    chances: Floats
    units: float
    mean: float
    sd: float
    skewness: float
    first: float
    width: int
    """Of `cumulative`, which starts at the count `first`. It is 0 where that is not tabulated."""
    cumulative: Floats
    binomial: Floats
    spare: Floats


def new_count(groups: int) -> Count:
    names = ("cumulative", "binomial", "spare")
    room = dict(zip(names, floats(3, 4 * _REACH + 4), strict=True))
    return Count(sizes=floats(groups), chances=floats(groups), **room)


@compiled
def take_moments(count: Count) -> None:
    """Once the groups' sizes and chances are set."""
    mean = variance = third = 0.0
    for g in range(count.groups):
        expected, rest = count.sizes[g] * count.chances[g], 1 - count.chances[g]
        mean, variance = mean + expected, variance + expected * rest
        third += expected * rest * (2 * rest - 1)
    count.mean, count.sd = mean, math.sqrt(variance)
    count.skewness, count.width = third / variance**1.5, 0


@compiled
def tabulate(count: Count) -> None:
    """The exact distribution, unless it is so wide that a skewed normal one serves."""
    sd, groups, chances = count.sd, count.groups, count.cumulative
    work = sd * (9 * sd * math.sqrt(groups - 1) + groups)
    if not sd < _WIDEST or (sd > _NARROW and work > _MOST_WORK):
        return
    count.first, width = _binomial(count.sizes[0], count.chances[0], chances)
    for g in range(1, groups):
        first, other = _binomial(count.sizes[g], count.chances[g], count.binomial)
        start, stop, spare = 0, width + other - 1, count.spare
        for i in range(stop):
            spare[i] = 0.0
        for j in range(other):
            for i in range(width):
                spare[i + j] += chances[i] * count.binomial[j]
        while spare[start] < _NEGLIGIBLE:
            start += 1
        while spare[stop - 1] < _NEGLIGIBLE:
            stop -= 1
        count.first, width = count.first + first + start, min(stop - start, 2 * _REACH + 1)
        copy(spare[start:], chances, width)
    for i in range(1, width):
        chances[i] += chances[i - 1]
    count.width = width


@compiled
def count_at(count: Count, probability: float, normal: float) -> float:
    """The least count that is not exceeded with this probability. `normal` is its normal score."""
    if not count.width:
        value = count.mean + count.sd * (normal + count.skewness * (normal * normal - 1) / 6)
        return min(max(math.ceil(value - 0.5), 0.0), count.units) if value == value else value
    low, high = 0, count.width - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if count.cumulative[middle] < probability else (low, middle)
    return count.first + low


@compiled
def count_score(count: Count, value: float) -> float:
    """How far out a count lies, as the signed root of its binomial deviance. Unlike the tail's
    size, it still tells counts apart where a fit is many standard deviations off."""
    rest, deviance = count.units - value, 0.0
    if value > 0:
        deviance += value * math.log(value / count.mean)
    if rest > 0:
        deviance += rest * math.log(rest / (count.units - count.mean))
    return math.copysign(math.sqrt(2 * max(deviance, 0.0)), value - count.mean)


@compiled
def count_at_score(count: Count, score: float, is_upper: bool) -> float:
    """The greatest count with at most this score, or else the least with at least this one."""
    if math.isnan(score + count.mean):
        return math.nan
    low, high = 0.0, count.units
    while low < high:
        middle = (low + high + is_upper) // 2
        if is_upper:
            low, high = (middle, high) if count_score(count, middle) <= score else (low, middle - 1)
        else:
            low, high = (middle + 1, high) if count_score(count, middle) < score else (low, middle)
    return low


@inlined
def _binomial(size: float, chance: float, out: Floats) -> tuple[float, int]:
    """Writes the chances that matter. Returns the first one's count, and how many there are."""
    mode, odds = min(((size + 1) * chance) // 1, size), chance / (1 - chance)
    first, term = mode, 1.0
    while first > 0 and term > _NEGLIGIBLE and mode - first < _REACH:
        lower = term * first / (size - first + 1) / odds
        if not lower > 0:
            break
        first, term = first - 1, lower
    width, total = 0, 0.0
    while width <= 2 * _REACH and first + width <= size:
        at = first + width
        if at > mode and not term > _NEGLIGIBLE:
            break
        out[width], width, total = term, width + 1, total + term
        term *= (size - at) / (at + 1) * odds
    for i in range(width):
        out[i] /= total
    return first, width
