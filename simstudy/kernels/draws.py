"""Summaries of a set of draws, from a bootstrap or a Markov chain."""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, any_lane, load, padded, spread, total, where
from simstudy.kernels.structs import STACK_SIZE, Floats, Struct, floats, stack_of_ints

_SHORT = 12
_LONGEST_LAG = 2000
_SPARE_RANKS = 6
_GUESSES = 12
# A logistic distribution with this scale has a standard deviation of 1.
_LOGISTIC = 0.55


class Draws(Struct):
    """Draws of one quantity. Fill `values` and call `describe`; nothing here reorders them."""

    values: Floats
    count: int
    mean: float
    sd: float
    ordered: Floats
    """Room for the draws in order, of which only the ranks last asked for are filled in."""
    tails: Floats
    """Where the lower and the upper tail begin. NaN until `tail_start` has found that."""


def new_draws(quantities: int, capacity: int) -> list[Draws]:
    ordered = floats(padded(capacity) + 1)
    return [
        Draws(values=row, ordered=ordered, tails=floats(2))
        for row in floats(quantities, padded(capacity))
    ]


@compiled
def describe(draws: Draws, count: int) -> None:
    values, whole = draws.values, count - count % WIDTH
    sums = spread(0.0)
    for i in range(0, whole, WIDTH):
        sums += load(values, i)
    mean = total(sums)
    for i in range(whole, count):
        mean += values[i]
    draws.count, draws.mean = count, mean / count
    draws.sd = math.sqrt(_lagged_products(values, count, draws.mean, 0) / (count - 1))
    draws.tails[0] = draws.tails[1] = math.nan
    # No comparison holds for these, so whole lanes can be counted.
    for i in range(count, padded(count)):
        values[i] = math.nan


@compiled
def effective_size(draws: Draws) -> float:
    """Geyer's (1992) initial positive sequence estimate, kept between 1 and the count."""
    chain, count, mean = draws.values, draws.count, draws.mean
    variance = draws.sd * draws.sd * (count - 1)
    time = -1.0
    for lag in range(0, min(count - 1, _LONGEST_LAG), 2):
        even = variance if lag == 0 else _lagged_products(chain, count, mean, lag)
        pair = (even + _lagged_products(chain, count, mean, lag + 1)) / variance
        if not pair > 0:
            break
        time += 2 * pair
    return max(1.0, count / max(time, 1.0)) if time > -1 else 1.0


@compiled
def quantile(draws: Draws, probability: float) -> float:
    """The draw of rank (count + 1)·probability, interpolated. NaN if any draw is."""
    if math.isnan(draws.mean + probability):
        return math.nan
    place = min(max((draws.count + 1) * probability - 1, 0.0), draws.count - 1.0)
    below, ordered = int(place), draws.ordered
    stop = min(below + 2, draws.count)
    start, end = _enclose(draws, below, stop)
    _sort(ordered, start, end, below, stop)
    if place == below or ordered[below] == ordered[below + 1]:
        return ordered[below]
    return ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])


@compiled
def tail_start(draws: Draws, side: float) -> float:
    """Where the upper tail begins, or the lower one if `side` is negative."""
    end, share = int(side >= 0), min(0.2, max(20.0, math.sqrt(draws.count)) / draws.count)
    if math.isnan(draws.tails[end]):
        draws.tails[end] = quantile(draws, 1 - share if end else share)
    return draws.tails[end]


@compiled
def shortest_window(draws: Draws, level: float) -> tuple[float, float]:
    """The shortest interval that spans the share `level` of the draws."""
    if math.isnan(draws.mean):
        return math.nan, math.nan
    count, ordered = draws.count, draws.ordered
    span = min(int(level * count + 0.5), count - 1)
    for first, stop in ((0, count - span), (span, count)):
        below, within = _enclose(draws, first, stop)
        _sort(ordered, below, within, below, within)
    start = 0
    for i in range(1, count - span):
        if ordered[i + span] - ordered[i] < ordered[start + span] - ordered[start]:
            start = i
    return ordered[start], ordered[start + span]


@compiled
def count_below(draws: Draws, limit: float) -> int:
    counts = spread(0.0)
    for i in range(0, draws.count, WIDTH):
        counts += where(load(draws.values, i) < limit, 1.0, 0.0)
    return int(total(counts))


@compiled
def _enclose(draws: Draws, first: int, stop: int) -> tuple[int, int]:
    """Fill in a range of ranks that holds `first` to `stop - 1`, unsorted, and return that range.

    Counting is far cheaper than sorting. So values are guessed that enclose those ranks closely,
    and only the draws between them are taken.
    """
    count, values, ordered = draws.count, draws.values, draws.ordered
    low, high, below, within = -math.inf, math.inf, 0, count
    at, odds, slope = draws.mean, 0.0, _LOGISTIC * draws.sd
    for _ in range(_GUESSES):
        if within - below <= stop - first + 4 * _SPARE_RANKS:
            break
        aim = first - _SPARE_RANKS if first - below > within - stop else stop + _SPARE_RANKS
        guess = at + slope * (math.log(aim / (count - aim)) - odds)
        if not low < guess < high:
            guess = (low + high) / 2
        if not math.isfinite(guess):
            break
        found = count_below(draws, guess)
        if found <= first:
            low, below = guess, found
        elif found >= stop:
            high, within = guess, found
        reached = math.log((found + 0.5) / (count - found + 0.5))
        slope = abs((guess - at) / (reached - odds)) if reached != odds else 2 * slope
        at, odds = guess, reached
    place, beyond, is_open = below, ordered[within], high == math.inf
    for i in range(0, count, WIDTH):
        lanes = load(values, i)
        if any_lane(where(lanes < low, 0.0, where(lanes < high, 1.0, is_open * 1.0)) > 0.0):
            for k in range(i, i + WIDTH):
                ordered[place] = value = values[k]
                place += (value >= low) & ((value < high) | is_open)
    ordered[within] = beyond
    return below, within


@compiled
def _lagged_products(values: Floats, count: int, mean: float, lag: int) -> float:
    pairs = count - lag
    whole = pairs - pairs % WIDTH
    sums = spread(0.0)
    for i in range(0, whole, WIDTH):
        sums += (load(values, i) - mean) * (load(values, i + lag) - mean)
    result = total(sums)
    for i in range(whole, pairs):
        result += (values[i] - mean) * (values[i + lag] - mean)
    return result


@compiled
def _sort(values: Floats, start: int, stop: int, first: int, last: int) -> None:
    """Quicksort `values[start:stop]`, but for the parts that lie outside `first` to `last - 1`."""
    ends = stack_of_ints()
    depth = 0
    while True:
        is_wanted = start < last and stop > first
        if is_wanted and stop - start > _SHORT and depth < STACK_SIZE:
            below, above = _partition(values, start, stop)
            if below == start:
                start = above
            else:
                ends[depth], depth, stop = stop, depth + 1, below
            continue
        if is_wanted:
            _insertion_sort(values, start, stop)
        if depth == 0:
            return
        depth -= 1
        start, stop = stop, ends[depth]


@inlined
def _partition(values: Floats, start: int, stop: int) -> tuple[int, int]:
    """Move what is below a pivot to the front, and return where the rest starts, twice.

    If the pivot is the least value, move its copies instead, and return their range.
    The loop has no branch on the data, as the CPU would guess half of them wrong.
    """
    quarter = (stop - start) // 4
    a, b, c = values[start + quarter], values[start + 2 * quarter], values[start + 3 * quarter]
    pivot = max(min(a, b), min(max(a, b), c))
    front = start
    for i in range(start, stop):
        value = values[i]
        values[i], values[front] = values[front], value
        front += value < pivot
    if front > start:
        return front, front
    for i in range(start, stop):
        value = values[i]
        values[i], values[front] = values[front], value
        front += not value > pivot
    return start, front


@inlined
def _insertion_sort(values: Floats, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        value, place = values[i], i
        while place > start and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
