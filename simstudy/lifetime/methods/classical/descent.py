"""One descent of a criterion from a start, and the judgement of where it ended."""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Outcome, Point, copy, invert_hessian
from simstudy.kernels.ranges import has_end
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.classical.boundary import (
    add_boundary,
    barrier_slope,
    has_reached_end,
    is_toward_closed_end,
)
from simstudy.lifetime.methods.classical.fitter import End, Estimate, Fitter
from simstudy.lifetime.methods.classical.record import is_same, note_optimum
from simstudy.lifetime.methods.classical.time_unit import evaluate_at_standard, to_plain
from simstudy.lifetime.methods.status import Status

# An acceleration by e to this power, between two tested stresses, is the edge of a slope's range.
_LARGEST_GAP = 100.0
# A search that stalls this many units from its start was running off to infinity.
_FAR = 8.0
# A log parameter with a larger standard error than this, plus its own size, is not identified.
_FLAT = 50.0
_LARGEST_LOG = 700.0
# A spike raises the log-likelihood by 1 for each unit of its log shape, and a pole is a log's.
_LEAST_FALL, _POLE = 0.5, 1e6
_LOSING = 1e300
LEG, _LEGS, _MILE = 12, 33, 0.5


def exact_objective(fitter: Fitter, point: Point) -> None:
    unit, objective = fitter.time_unit, fitter.criterion.exact
    evaluate_at_standard(unit, objective.function, objective.context, point)
    if fitter.keeps_valid and not fitter.validity.holds(fitter.validity, unit.plain, unit.log_size):
        point.value = math.nan
    add_boundary(fitter, point)


def rough_objective(fitter: Fitter, point: Point) -> None:
    objective = fitter.criterion.rough
    evaluate_at_standard(fitter.time_unit, objective.function, objective.context, point)


@compiled
def descend(fitter: Fitter, best: Estimate) -> int:
    """From `fitter.start`, and keep the end in `best` if it is lower. Returns its status.

    Two kinds of end have a value that means nothing. One where the formula is no distribution
    competes with the value that a descent reaches before it leaves the distributions. One where
    the criterion falls without bound, as on a spike at one failure, loses to any other.
    """
    search = fitter.search
    status = _judge(fitter, _minimise(fitter, best.value))
    if search.best.value < math.inf and not _is_valid(fitter):
        fitter.keeps_valid = True
        outcome = _minimise(fitter, best.value)
        fitter.keeps_valid = False
        status = _judge(fitter, outcome)
        if outcome != Outcome.CONVERGED and outcome != Outcome.FLAT:
            status = Status.NO_DISTRIBUTION.value
    for j in range(fitter.dimension):
        fitter.ends[j] = End.NONE.value
    # The last step of a descent is not evaluated, and may have crossed a wall.
    if status == Status.OK and _has_crossed(fitter):
        status = Status.NOT_CONVERGED.value
    has_run_off = status == Status.NO_FINITE_OPTIMUM or status == Status.NOT_CONVERGED
    if has_run_off and search.best.value < math.inf:
        is_unbounded = fitter.criterion.has_information and _is_unbounded(fitter)
        if fitter.boundary.exists and fitter.boundary.settle(fitter):
            status = Status.OK.value if _is_valid(fitter) else Status.NO_DISTRIBUTION.value
        elif is_unbounded:
            status, search.best.value = Status.NO_FINITE_OPTIMUM.value, _LOSING
        elif has_reached_end(fitter):
            status = Status.NO_FINITE_OPTIMUM.value
    value = search.best.value
    if status == Status.OK:
        note_optimum(fitter, search.best.position, value)
    same = is_same(value, best.value) or value == best.value
    is_clearer = status < best.status or best.status == Status.NOT_CONVERGED
    if (value < best.value and not same) or (same and is_clearer):
        best.value, best.status = value, status
        copy(search.best.position, best.position, fitter.dimension)
        copy(search.unit, best.unit, fitter.dimension)
        for j in range(fitter.dimension):
            copy(fitter.covariance[j], best.covariance[j], fitter.dimension)
            best.ends[j] = fitter.ends[j]
    return status


@inlined
def is_flat(fitter: Fitter, position: Floats, unit: Floats, spread: Matrix) -> bool:
    """Whether an optimum with this inverse Hessian leaves a parameter wholly open."""
    scale, is_open = 1.0 if fitter.criterion.has_information else fitter.record.scale, False
    for j in range(fitter.dimension):
        is_wide = spread[j][j] * scale > (_FLAT * unit[j] + abs(position[j])) ** 2
        # Near a closed end, a coordinate is wide though its parameter is not.
        is_open |= is_wide and not is_toward_closed_end(fitter, j, position[j])
    return is_open


@compiled
def _minimise(fitter: Fitter, to_beat: float) -> int:
    """A rough search only moves the start. Whatever is reported comes from the search itself."""
    search, rough_search, start = fitter.search, fitter.rough_search, fitter.start
    if fitter.criterion.has_rough:
        copy(start, rough_search.best.position, fitter.dimension)
        if rough_search.minimise(rough_search) == Outcome.CONVERGED:
            start = rough_search.best.position
    copy(start, search.best.position, fitter.dimension)
    outcome = _minimise_in_legs(fitter, to_beat)
    if outcome == Outcome.UNDEFINED:
        search.best.value = math.inf
    if fitter.criterion.has_kinks and outcome == Outcome.STALLED:
        outcome = fitter.polish(search, fitter.simplex)
    return outcome


@inlined
def _minimise_in_legs(fitter: Fitter, to_beat: float) -> int:
    """Between the legs of a long descent, note how fast it falls for each unit of its shapes.

    It is given up on a spike, and where it could not reach `to_beat` even at its present pace.
    """
    search, record, milestone = fitter.search, fitter.record, fitter.record.milestone
    record.fall, height, outcome = math.nan, math.nan, Outcome.UNFINISHED.value
    for leg in range(_LEGS):
        before = search.best.value if leg else math.inf
        outcome = search.minimise(search)
        if leg == 0 and outcome != Outcome.UNFINISHED:
            break
        distance = _shape_distance(fitter, milestone)
        if leg == 0 or distance > _MILE:
            record.fall, height = (height - search.best.value) / distance, search.best.value
            copy(search.best.position, milestone, fitter.dimension)
        reach = search.best.value - (before - search.best.value) * (_LEGS - leg)
        if outcome != Outcome.UNFINISHED or reach > to_beat:
            break
        if record.fall > _LEAST_FALL and _shape_distance(fitter, fitter.start) > _FAR:
            break
    return Outcome.STALLED.value if outcome == Outcome.UNFINISHED else outcome


@compiled
def _shape_distance(fitter: Fitter, other: Floats) -> float:
    """From the search's position, in the coordinates that do not carry time."""
    search, distance = fitter.search, 0.0
    for j in range(fitter.dimension):
        if not fitter.time_unit.carries[j]:
            distance = max(distance, abs(search.best.position[j] - other[j]) / search.unit[j])
    return distance


@compiled
def _judge(fitter: Fitter, outcome: int) -> int:
    search, unit, status = fitter.search, fitter.time_unit, Status.OK.value
    position = search.best.position
    if outcome == Outcome.UNDEFINED:
        return Status.NOT_CONVERGED.value
    if outcome != Outcome.CONVERGED:
        far = outcome != Outcome.STALLED or _shape_distance(fitter, fitter.plot.neutral) > _FAR
        for j in range(fitter.dimension):
            far |= abs(position[j] - fitter.start[j]) > _FAR * search.unit[j]
        return Status.NO_FINITE_OPTIMUM.value if far else Status.NOT_CONVERGED.value
    invert_hessian(search, fitter.covariance)
    if fitter.criterion.has_information and is_flat(
        fitter, position, search.unit, fitter.covariance
    ):
        return Status.NO_FINITE_OPTIMUM.value
    to_plain(unit, position, unit.plain)
    for j in range(fitter.dimension):
        if has_end(fitter.lower[j], fitter.upper[j]) and abs(unit.plain[j]) > _LARGEST_LOG:
            status = Status.OUT_OF_RANGE.value
        if abs(position[j]) * fitter.axis_range[j] > _LARGEST_GAP:
            return Status.AT_EDGE.value
    return status


@inlined
def _is_valid(fitter: Fitter) -> bool:
    if not fitter.checks_validity:
        return True
    unit = fitter.time_unit
    to_plain(unit, fitter.search.best.position, unit.plain)
    return fitter.validity.holds(fitter.validity, unit.plain, unit.log_size)


@inlined
def _has_crossed(fitter: Fitter) -> bool:
    """A distance has a value even where a failure is outside the support."""
    if not (fitter.boundary.has_walls and math.isinf(barrier_slope(fitter))):
        return False
    search = fitter.search
    copy(search.best.position, search.trial.position, fitter.dimension)
    search.objective(search.context, search.trial)
    return not math.isfinite(search.trial.value)


@inlined
def _is_unbounded(fitter: Fitter) -> bool:
    """Toward a limit a likelihood levels off. This one was still rising, or stalled at a pole.

    A wall counts as one. Where the likelihood is finite there, the descent is settled instead.
    """
    search, steepest = fitter.search, 0.0
    if fitter.boundary.has_walls and barrier_slope(fitter) > _POLE:
        return True
    if not math.isnan(fitter.record.fall):
        return fitter.record.fall > _LEAST_FALL
    for j in range(fitter.dimension):
        steepest = max(steepest, abs(search.best.gradient[j]) * search.unit[j])
    return steepest > _POLE
