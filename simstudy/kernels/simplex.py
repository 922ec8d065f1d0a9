"""Nelder–Mead, to finish a search whose optimum lies on a kink, where Newton stalls."""

import math

from simstudy.kernels.jit import compiled
from simstudy.kernels.newton import Outcome, Search, copy
from simstudy.kernels.structs import Floats, Matrix, Struct, floats

_FIRST_EDGE = 0.01
_LAST_EDGE = 1e-8
_MOVES = 3000
_FARTHEST = 1.0


class Simplex(Struct):
    corners: Matrix
    values: Floats
    centre: Floats


def new_simplex(dimension: int) -> Simplex:
    corners = floats(dimension + 1, dimension)
    return Simplex(corners=corners, values=floats(dimension + 1), centre=floats(dimension))


def polish(search: Search, simplex: Simplex) -> int:
    """Improve `search.best`. A simplex that wanders far has found a ridge, not a kink."""
    size, corners, values = search.dimension, simplex.corners, simplex.values
    for i in range(size + 1):
        copy(search.best.position, corners[i], size)
        if i < size:
            corners[i][i] += _FIRST_EDGE * search.unit[i]
        values[i] = _probe(search, corners[i], corners[i], 0.0)
    for _ in range(_MOVES):
        lowest = highest = 0
        for i in range(size + 1):
            lowest = i if values[i] < values[lowest] else lowest
            highest = i if values[i] >= values[highest] else highest
        if _distance(search, corners[lowest], search.best.position) > _FARTHEST:
            break
        if _distance(search, corners[lowest], corners[highest]) < _LAST_EDGE:
            copy(corners[lowest], search.best.position, size)
            search.best.value = values[lowest]
            return Outcome.CONVERGED.value
        _move(search, simplex, lowest, highest)
    return Outcome.STALLED.value


@compiled
def _move(search: Search, simplex: Simplex, lowest: int, highest: int) -> None:
    """Reflect, expand or contract the highest corner, or else shrink towards the lowest."""
    size, corners, values = search.dimension, simplex.corners, simplex.values
    runner_up = -math.inf
    for j in range(size):
        simplex.centre[j] = 0
    for i in range(size + 1):
        if i != highest:
            runner_up = max(runner_up, values[i])
            for j in range(size):
                simplex.centre[j] += corners[i][j] / size
    reflected = _probe(search, simplex.centre, corners[highest], -1.0)
    share = -1.0
    if reflected < values[lowest]:
        share = -2.0 if _probe(search, simplex.centre, corners[highest], -2.0) < reflected else -1.0
    elif reflected >= runner_up:
        share = -0.5 if reflected < values[highest] else 0.5
    value = _probe(search, simplex.centre, corners[highest], share)
    if value < values[highest] and value <= reflected:
        values[highest] = value
        copy(search.trial.position, corners[highest], size)
        return
    for i in range(size + 1):
        values[i] = _probe(search, corners[lowest], corners[i], 0.5)
        copy(search.trial.position, corners[i], size)


@compiled
def _probe(search: Search, origin: Floats, target: Floats, share: float) -> float:
    """The objective at `share` of the way from `origin` to `target`."""
    for j in range(search.dimension):
        search.trial.position[j] = origin[j] + share * (target[j] - origin[j])
    search.objective(search.context, search.trial)
    return search.trial.value if math.isfinite(search.trial.value) else math.inf


@compiled
def _distance(search: Search, one: Floats, other: Floats) -> float:
    longest = 0.0
    for j in range(search.dimension):
        longest = max(longest, abs(one[j] - other[j]) / search.unit[j])
    return longest
