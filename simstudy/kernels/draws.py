"""Summaries of a set of draws, from a bootstrap or a Markov chain."""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, total
from simstudy.kernels.structs import STACK_SIZE, Floats, stack_of_ints

_SHORT = 12
_LONGEST_LAG = 2000


@compiled
def mean_and_sd(values: Floats, count: int) -> tuple[float, float]:
    whole = count - count % WIDTH
    sums = spread(0.0)
    for i in range(0, whole, WIDTH):
        sums += load(values, i)
    mean = total(sums)
    for i in range(whole, count):
        mean += values[i]
    mean /= count
    return mean, math.sqrt(_lagged_products(values, count, mean, 0) / (count - 1))


@compiled
def effective_size(chain: Floats, count: int, mean: float) -> float:
    """Geyer's (1992) initial positive sequence estimate, kept between 1 and `count`."""
    variance = _lagged_products(chain, count, mean, 0)
    time = -1.0
    for lag in range(0, min(count - 1, _LONGEST_LAG), 2):
        even = variance if lag == 0 else _lagged_products(chain, count, mean, lag)
        pair = (even + _lagged_products(chain, count, mean, lag + 1)) / variance
        if not pair > 0:
            break
        time += 2 * pair
    return max(1.0, count / max(time, 1.0)) if time > -1 else 1.0


@compiled
def sort_tails(values: Floats, count: int, share: float) -> None:
    """Put in order as much of each end as the quantiles out to `share` need."""
    tail = min(count, int(share * count) + 3)
    _sort_ranks(values, 0, count, 0, tail)
    _sort_ranks(values, tail, count, count - tail, count)


@compiled
def quantile(ordered: Floats, count: int, probability: float) -> float:
    """The draw of rank (count + 1)·probability, interpolated."""
    place = min(max((count + 1) * probability - 1, 0.0), count - 1.0)
    below = int(place)
    if place == below or ordered[below] == ordered[below + 1]:
        return ordered[below]
    return ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])


@compiled
def shortest_window(ordered: Floats, count: int, level: float) -> tuple[float, float]:
    """The shortest interval that spans the share `level` of the draws."""
    span = min(int(level * count + 0.5), count - 1)
    start = 0
    for i in range(1, count - span):
        if ordered[i + span] - ordered[i] < ordered[start + span] - ordered[start]:
            start = i
    return ordered[start], ordered[start + span]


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
def _sort_ranks(values: Floats, start: int, stop: int, first: int, last: int) -> None:
    """Quicksort `values[start:stop]`, except the pieces outside ranks `first` to `last - 1`."""
    ends = stack_of_ints()
    depth = 0
    while start < last:
        if stop <= first:
            pass
        elif stop - start > _SHORT and depth < STACK_SIZE:
            below, above = _partition(values, start, stop)
            if below == start:
                start = above
            else:
                ends[depth], depth, stop = stop, depth + 1, below
            continue
        else:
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
