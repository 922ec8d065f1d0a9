"""Finishes a descent whose optimum lies on a boundary, where Newton's method cannot converge.

A closed end of a parameter's range is infinitely far in its coordinate. The parameter is held
there, and the others are fitted.

An end of the support cannot pass a failure. With an acceleration that wall is slanted, so no
coordinate can be held. A log barrier keeps the search inside, and is then made ever weaker. An
end of a range that is a formula in other parameters is such a wall too.
"""

import math

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Outcome, Point, copy, invert_hessian, new_point, refactorise
from simstudy.kernels.structs import Floats, Ints, floats
from simstudy.lifetime.methods.classical.fitter import Boundary, End, Fitter
from simstudy.lifetime.methods.classical.record import resolution
from simstudy.lifetime.methods.classical.time_unit import evaluate_at_standard
from simstudy.lifetime.model.ends import barrier_of, closed_parameters, has_boundary, has_walls
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import kernel, points_like
from simstudy.lifetime.sampling.sample import Sample

# In a coordinate, a descent that ends beyond the first has reached the end. At the second the
# criterion still has a slope and a curvature. At the last the value is the end, in a double.
_REACHED, _CURVED, _END = 8.0, 14.0, 40.0
_FIRST_WEIGHT, _WEAKENING, _STAGES, _ENOUGH_STAGES = 1e-2, 0.1, 7, 5
_LEGS, _LAST_DIGIT = 33, 1e-16
_HOLDING, _NO_GAIN = 1e30, 1e-6


def new_boundary(model: Model, sample: Sample) -> Boundary:
    dimension, closed = len(model.parameters), closed_parameters(model)
    boundary = Boundary(
        exists=has_boundary(model),
        is_closed=np.array([name in closed for name in model.parameters], np.int64),
        has_walls=has_walls(model),
        sample_address=sample.address,
        at_barrier=new_point(dimension),
        fallback=floats(dimension),
        last=floats(dimension),
    )
    if boundary.exists:
        boundary.settle = routine(settle)
    if boundary.has_walls:
        timed = points_like(sample, 0)
        timed.has_masked = sample.has_masked
        boundary.barrier = kernel("likelihood", barrier_of(model), timed)
    return boundary


@inlined
def add_boundary(fitter: Fitter, point: Point) -> None:
    """Add to the criterion what holds the search back, while it is being settled."""
    boundary, dimension = fitter.boundary, fitter.dimension
    if boundary.weight:
        part = boundary.at_barrier
        copy(point.position, part.position, dimension)
        evaluate_at_standard(fitter.time_unit, boundary.barrier, boundary.sample_address, part)
        point.value += boundary.weight * part.value
        for j in range(dimension):
            point.gradient[j] += boundary.weight * part.gradient[j]
            for k in range(j + 1):
                point.hessian[j][k] += boundary.weight * part.hessian[j][k]
    for j in range(dimension * (boundary.held != 0)):
        if boundary.held >> j & 1:
            point.hessian[j][j] = _HOLDING


@inlined
def is_toward_closed_end(fitter: Fitter, j: int, coordinate: float) -> bool:
    end = fitter.lower[j] if coordinate < 0 else fitter.upper[j]
    return fitter.boundary.is_closed[j] != 0 and math.isfinite(end)


@inlined
def keep_off_ends(fitter: Fitter, position: Floats) -> None:
    """Near an end the criterion is too flat for a descent to leave it."""
    for j in range(fitter.dimension):
        if abs(position[j]) > _CURVED and is_toward_closed_end(fitter, j, position[j]):
            position[j] = math.copysign(_CURVED, position[j])


@inlined
def is_inside(ends: Ints, dimension: int) -> bool:
    count = 0
    for j in range(dimension):
        count += ends[j]
    return count == 0


@inlined
def has_reached_end(fitter: Fitter) -> bool:
    position, has_reached = fitter.search.best.position, False
    for j in range(fitter.dimension):
        has_reached |= abs(position[j]) > _CURVED and is_toward_closed_end(fitter, j, position[j])
    return has_reached


@compiled
def barrier_slope(fitter: Fitter) -> float:
    """At the search's position: about 1 over its distance from the nearest wall, in units.
    It is infinite past a wall."""
    boundary, part, steepest = fitter.boundary, fitter.boundary.at_barrier, 0.0
    copy(fitter.search.best.position, part.position, fitter.dimension)
    evaluate_at_standard(fitter.time_unit, boundary.barrier, boundary.sample_address, part)
    for j in range(fitter.dimension):
        steepest = max(steepest, abs(part.gradient[j]) * fitter.search.unit[j])
    return steepest if math.isfinite(part.value) else math.inf


def settle(fitter: Fitter) -> bool:
    """After a descent that did not converge. If this does, it sets the covariance and the ends.

    Otherwise the search keeps the position and the value that it had.
    """
    boundary, search, dimension = fitter.boundary, fitter.search, fitter.dimension
    value, tolerance, radius = search.best.value, search.gain_tolerance, search.smallest_radius
    search.smallest_radius = _LAST_DIGIT
    copy(search.best.position, boundary.fallback, dimension)
    no_worse = value + resolution(value)
    is_settled = _hold_ends(fitter) and _converge(fitter) and _read_ends(fitter, no_worse)
    if not is_settled and boundary.has_walls:
        is_settled = _weaken_barrier(fitter) and _read_ends(fitter, no_worse)
    boundary.held, boundary.weight, search.gain_tolerance = 0, 0.0, tolerance
    search.smallest_radius = radius
    if not is_settled:
        copy(boundary.fallback, search.best.position, dimension)
        search.best.value = value
    return is_settled


@compiled
def _hold_ends(fitter: Fitter) -> bool:
    """Whether any further coordinate is now held."""
    boundary, position, before = fitter.boundary, fitter.search.best.position, fitter.boundary.held
    for j in range(fitter.dimension):
        if abs(position[j]) > _REACHED and is_toward_closed_end(fitter, j, position[j]):
            position[j] = math.copysign(_END, position[j])
            boundary.held |= 1 << j
    return boundary.held != before


@compiled
def _converge(fitter: Fitter) -> bool:
    """The last step of a search is not evaluated, and here it may cross a wall."""
    search = fitter.search
    for _ in range(_LEGS):
        outcome = search.minimise(search)
        if outcome == Outcome.CONVERGED:
            search.objective(search.context, search.best)
            return math.isfinite(search.best.value) and refactorise(search)
        if outcome != Outcome.UNFINISHED and not _hold_ends(fitter):
            break
    return False


@inlined
def _weaken_barrier(fitter: Fitter) -> bool:
    """The last stages may be finer than a double can resolve, and then an earlier one will do."""
    boundary, search, dimension = fitter.boundary, fitter.search, fitter.dimension
    copy(fitter.start, search.best.position, dimension)
    for stage in range(_STAGES):
        # A strong barrier can push a parameter to an end that a weaker one lets it leave.
        keep_off_ends(fitter, search.best.position)
        boundary.held, boundary.weight = 0, _FIRST_WEIGHT * _WEAKENING**stage
        search.gain_tolerance = boundary.weight * _FIRST_WEIGHT
        if not _converge(fitter):
            copy(boundary.last, search.best.position, dimension)
            boundary.held, boundary.weight = 0, boundary.weight / _WEAKENING
            for j in range(dimension):
                boundary.held |= (abs(boundary.last[j]) == _END) << j
            search.objective(search.context, search.best)
            return stage >= _ENOUGH_STAGES and refactorise(search)
        if stage < _STAGES - 1:
            _foretell(fitter)
    return True


@inlined
def _foretell(fitter: Fitter) -> None:
    """Move along the optimum's tangent, to where a weaker barrier will put it."""
    boundary, search, dimension = fitter.boundary, fitter.search, fitter.dimension
    copy(search.best.position, boundary.last, dimension)
    invert_hessian(search, fitter.covariance)
    for j in range(dimension):
        push = 0.0
        for k in range(dimension):
            push += fitter.covariance[j][k] * boundary.at_barrier.gradient[k]
        search.best.position[j] += boundary.weight * (1 - _WEAKENING) * push
    if math.isinf(barrier_slope(fitter)):
        copy(boundary.last, search.best.position, dimension)


@compiled
def _read_ends(fitter: Fitter, no_worse: float) -> bool:
    """False if this is no optimum: the criterion falls as a parameter leaves its end, or the
    descent had reached a better value.

    The covariance is the usual one where the criterion has a bowl at a range's end. Where it
    has none, and at a wall, it is that of the others given the end.
    """
    boundary, search, dimension = fitter.boundary, fitter.search, fitter.dimension
    held, point, covariance = boundary.held, search.best, fitter.covariance
    invert_hessian(search, covariance)
    boundary.held = 0
    is_optimum, has_bowl = _look_near_ends(fitter, held) if held else (True, False)
    if has_bowl:
        invert_hessian(search, covariance)
        for j in range(dimension):
            for k in range(dimension):
                ends = (held >> j & 1) + (held >> k & 1)
                covariance[j][k] *= math.exp(ends * (_END - _CURVED))
    # Against a wall, the barrier's slope grows at least as the root of its weakness.
    pressed = 0.1 / math.sqrt(boundary.weight) + 2 * fitter.sample.size
    boundary.weight = 0.0
    search.objective(search.context, point)
    if not (is_optimum and point.value < no_worse):
        return False
    for j in range(dimension):
        if held >> j & 1:
            fitter.ends[j] = End.OF_RANGE.value if has_bowl else End.OF_RANGE_WITHOUT_SE.value
        elif abs(boundary.at_barrier.gradient[j]) * search.unit[j] > pressed:
            fitter.ends[j] = End.OF_SUPPORT.value
    return True


@inlined
def _look_near_ends(fitter: Fitter, held: int) -> tuple[bool, bool]:
    """Whether the ends are an optimum, and whether the Hessian there could be factorised. It is
    that in the parameters themselves, as that in their coordinates is 0 at an end."""
    search, point, is_optimum = fitter.search, fitter.search.best, True
    for j in range(fitter.dimension):
        if held >> j & 1:
            point.position[j] = math.copysign(_CURVED, point.position[j])
    search.objective(search.context, point)
    for j in range(fitter.dimension):
        if held >> j & 1:
            rise = point.gradient[j] * math.copysign(1.0, point.position[j])
            point.hessian[j][j] += rise
            is_optimum &= not (rise > 0 and rise**2 > _NO_GAIN * point.hessian[j][j])
            point.position[j] = math.copysign(_END, point.position[j])
    return is_optimum, math.isfinite(point.value) and refactorise(search)
