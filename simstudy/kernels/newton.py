"""Damped Newton minimisation with exact Hessians, which tells an optimum from a flat ridge."""

import math
from collections.abc import Callable
from enum import IntEnum

from simstudy.kernels.cache import Routine, generated
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.structs import Floats, Matrix, Struct, floats

MAX_DIMENSION = 24
_FIRST_RADIUS = 2.0
_SMALLEST_RADIUS = 1e-10
_LONG_STEP = 0.05
_NO_GAIN = 1e-9
_ROUNDING = 1e-13


class Outcome(IntEnum):
    CONVERGED = 0
    FLAT = 1
    STALLED = 2
    UNDEFINED = 3
    """The objective is not finite at the start."""
    OVERFLOWED = 4
    """It went on falling up to where it can no longer be computed."""
    UNFINISHED = 5
    """It took all of its iterations."""


class Point(Struct):
    """A position and the objective there. Only the Hessian's lower triangle is filled."""

    position: Floats
    value: float
    gradient: Floats
    hessian: Matrix


class Search(Struct):
    """A minimisation. It starts from `best.position` and leaves its answer there."""

    dimension: int
    objective: Callable[[int, Point], None]
    """Fills in a point. Its first argument is `context`, the address of the struct it needs."""
    context: int
    unit: Floats
    """A natural step in each coordinate."""
    step_tolerance: float
    gain_tolerance: float
    no_gain: float
    """A long step that promises less than this means a flat ridge."""
    smallest_radius: float
    near: float
    """An undamped step is taken on trust if it is shorter than this and within `gain_tolerance`."""
    iterations: int
    best: Point
    trial: Point
    step: Floats
    factor: Matrix
    """L·D·Lᵀ of the last Hessian: L below the diagonal, and 1/D on it."""
    evaluations: int
    minimise: Callable[["Search"], int]


def new_search(dimension: int, step_tolerance: float, gain_tolerance: float = 1e-6) -> Search:
    return Search(
        dimension=dimension,
        unit=floats(dimension) + 1,
        step_tolerance=step_tolerance,
        gain_tolerance=gain_tolerance,
        no_gain=_NO_GAIN,
        smallest_radius=_SMALLEST_RADIUS,
        near=math.inf,
        iterations=400,
        best=new_point(dimension),
        trial=new_point(dimension),
        step=floats(dimension),
        factor=floats(dimension, dimension),
        minimise=_minimiser(dimension),
    )


def new_point(dimension: int) -> Point:
    return Point(
        position=floats(dimension), gradient=floats(dimension), hessian=floats(dimension, dimension)
    )


def jet_rows(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


def _minimiser(dimension: int) -> Routine:
    """`descend` with its dimension fixed, so that the compiler unrolls its loops."""
    source = (
        "from simstudy.kernels.newton import Search, descend\n\n"
        f"def minimise(search: Search) -> int:\n    return descend(search, {dimension})\n"
    )
    return generated("minimise", source, lambda: source, __name__)


@inlined
def descend(search: Search, dimension: int) -> int:
    """Newton steps within a trust radius. The last, tiny step is taken without evaluating."""
    if not _evaluate(search, dimension, search.best):
        return Outcome.UNDEFINED.value
    radius, ending = _FIRST_RADIUS, Outcome.STALLED.value
    for _ in range(search.iterations):
        best, trial = search.best, search.trial
        length, damped = _choose_step(search, dimension, radius)
        gain = 0.0
        for j in range(dimension):
            gain -= best.gradient[j] * search.step[j]
            trial.position[j] = best.position[j] + search.step[j]
        noise = _ROUNDING * abs(best.value)
        nearly_there = not damped and length < search.near and gain < search.gain_tolerance + noise
        if nearly_there and length < search.step_tolerance:
            copy(trial.position, best.position, dimension)
            return Outcome.CONVERGED.value
        if gain < search.no_gain + noise and (length > _LONG_STEP or length == 0):
            return Outcome.FLAT.value
        # So close to the optimum, rounding can hide a true improvement.
        allowed = search.gain_tolerance + noise if nearly_there else -1e-4 * gain
        finite = _evaluate(search, dimension, trial)
        if not finite and length < _LONG_STEP:
            ending = Outcome.OVERFLOWED.value
        if finite and trial.value <= best.value + allowed:
            search.best, search.trial = trial, best
            radius = max(radius, 2 * length)
        else:
            radius = length / 4
            if not radius > search.smallest_radius:
                return ending
    return Outcome.UNFINISHED.value


@compiled
def refactorise(search: Search) -> bool:
    """Factor the Hessian of `best` anew. False if it is not positive definite."""
    return _factorise(search, search.dimension, 0.0)


@compiled
def invert_hessian(search: Search, out: Matrix) -> None:
    """The inverse of the Hessian at which `search` converged."""
    for j in range(search.dimension):
        inverse_column(search, j, out[j])


@inlined
def inverse_column(search: Search, j: int, out: Floats) -> None:
    """Of the Hessian of the last step, with any damping that it had."""
    for k in range(search.dimension):
        out[k] = j == k
    _solve(search.factor, out, search.dimension)


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def _evaluate(search: Search, dimension: int, point: Point) -> bool:
    search.evaluations += 1
    search.objective(search.context, point)
    check = point.value
    for j in range(dimension):
        check += point.gradient[j] + point.hessian[j][j]
    return math.isfinite(check)


@inlined
def _choose_step(search: Search, dimension: int, radius: float) -> tuple[float, bool]:
    """Raise the damping until the step goes downhill and fits the radius. Returns its length."""
    point, unit, step = search.best, search.unit, search.step
    damping = 0.0
    while damping < math.inf:
        if _factorise(search, dimension, damping):
            for j in range(dimension):
                step[j] = -point.gradient[j]
            _solve(search.factor, step, dimension)
            length = 0.0
            for j in range(dimension):
                length = max(length, abs(step[j]) / unit[j])
            if length <= radius:
                return length, damping > 0
        if damping == 0:
            damping = 1e-200
            for j in range(dimension):
                damping += abs(point.gradient[j]) * unit[j] / (1024 * radius)
        damping *= 4
    return math.nan, True


@inlined
def _factorise(search: Search, dimension: int, damping: float) -> bool:
    """Factor the damped Hessian. False if it is not positive definite beyond rounding."""
    hessian, factor, scaled = search.best.hessian, search.factor, search.step
    for j in range(dimension):
        diagonal = hessian[j][j]
        if damping > 0:
            diagonal += damping / search.unit[j] ** 2
        pivot = diagonal
        for k in range(j):
            entry = hessian[j][k]
            for i in range(k):
                entry -= scaled[i] * factor[k][i]
            scaled[k] = entry
            factor[j][k] = entry * factor[k][k]
            pivot -= entry * factor[j][k]
        if not pivot > _ROUNDING * abs(diagonal):
            return False
        factor[j][j] = 1 / pivot
    return True


@inlined
def _solve(factor: Matrix, vector: Floats, dimension: int) -> None:
    for j in range(dimension):
        for k in range(j):
            vector[j] -= factor[j][k] * vector[k]
    for j in range(dimension - 1, -1, -1):
        vector[j] *= factor[j][j]
        for k in range(j + 1, dimension):
            vector[j] -= factor[k][j] * vector[k]
