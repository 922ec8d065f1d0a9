"""The k-th smallest of r standard exponentials.

On the scale of the cumulative hazard, that *gap* is how far the k-th of r survivors gets, under any
model. A probability is held as its log odds, so that both tails keep their digits.
"""

import math

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.structs import Floats, Matrix, Struct, floats

_SLOTS = 64
_NEGLIGIBLE, _CLOSE, _MOST_STEPS = 1e-17, 1e-12, 200


class GapTable(Struct):
    """One order's quantiles at fixed log odds, kept for the numbers of units last asked for."""

    order: float
    size: int
    log_odds: Floats
    units: Floats
    gaps: Matrix


def new_gap_table(order: int, log_odds: Floats) -> GapTable:
    size = len(log_odds)
    return GapTable(
        order=order,
        size=size,
        log_odds=np.array(log_odds, float),
        units=floats(_SLOTS),
        gaps=floats(_SLOTS, size),
    )


@compiled
def gaps_of(table: GapTable, units: float) -> Floats:
    slot = int(units) % _SLOTS
    gaps = table.gaps[slot]
    if table.units[slot] != units:
        table.units[slot], guess = units, 0.0
        for i in range(table.size):
            gaps[i] = guess = gap_at(table.order, units, table.log_odds[i], guess)
    return gaps


@inlined
def log_density(order: float, units: float, gap: float) -> float:
    """Without its constant."""
    return (order - 1) * math.log(-math.expm1(-gap)) - (units - order + 1) * gap


@compiled
def log_odds_at(order: float, units: float, gap: float) -> tuple[float, float]:
    """Of the k-th having come by `gap`, and their slope in its log.

    That is a binomial count of at least k. Its smaller tail is summed, from the largest term.
    """
    failed, odds = -math.expm1(-gap), math.expm1(gap)
    is_upper = order > (units + 1) * failed
    first = order if is_upper else order - 1
    log_term = math.lgamma(units + 1) - math.lgamma(first + 1) - math.lgamma(units - first + 1)
    log_term += (first * math.log(failed) if first else 0.0) - (units - first) * gap
    count, term, total = first, 1.0, 1.0
    while term > _NEGLIGIBLE * total and (count < units if is_upper else count > 0):
        if is_upper:
            term, count = term * (units - count) / (count + 1) * odds, count + 1
        else:
            term, count = term * count / (units - count + 1) / odds, count - 1
        total += term
    log_tail = log_term + math.log(total)
    rest = -math.expm1(log_tail)
    slope = gap * (order / odds if is_upper else units - order + 1) / (total * rest)
    return (log_tail - math.log(rest)) * (1.0 if is_upper else -1.0), slope


@compiled
def gap_at(order: float, units: float, log_odds: float, guess: float) -> float:
    """The quantile, by Newton's method in its log. A `guess` of 0 is none."""
    if order == 1:
        return (max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))) / units
    if math.isnan(log_odds):
        return math.nan
    at = math.log(guess if guess > 0 else -math.log1p(-order / (units + 1)))
    low, high, reach = -math.inf, math.inf, 1.0
    for _ in range(_MOST_STEPS):
        found, slope = log_odds_at(order, units, math.exp(at))
        low, high = (at, high) if found < log_odds else (low, at)
        step = (log_odds - found) / slope
        if abs(step) < _CLOSE or high - low < _CLOSE:
            break
        if not abs(step) < reach:
            step, reach = math.copysign(reach, log_odds - found), 2 * reach
        at = at + step if low < at + step < high else (low + high) / 2
    return math.exp(at)
