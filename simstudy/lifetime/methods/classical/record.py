"""What a search has seen of a criterion, so that it goes nowhere twice and knows when to stop."""

import math

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Point, copy, new_search
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.classical.fitter import (
    MAX_OPTIMA,
    MAX_VISITS,
    Estimate,
    Fitter,
    SearchRecord,
)
from simstudy.lifetime.methods.classical.plot import choose_points
from simstudy.lifetime.methods.classical.time_unit import evaluate_at_standard
from simstudy.lifetime.model.points import dot

BAR = 10.0
"""A place whose log-likelihood is this far below the best is plainly rejected by the sample."""
_COARSE_GAIN, _COARSE_STEPS = 0.1, 12
_PINNING = 1e30


def new_record(fitter: Fitter) -> SearchRecord:
    dimension = fitter.dimension
    coarse = new_search(dimension, step_tolerance=math.inf)
    coarse.objective, coarse.context = routine(coarse_objective), fitter.address
    coarse.unit, coarse.iterations = fitter.search.unit, _COARSE_STEPS
    return SearchRecord(
        visits=floats(MAX_VISITS, dimension),
        grain=floats(dimension),
        optima=floats(MAX_OPTIMA, dimension),
        values=floats(MAX_OPTIMA),
        coarse=coarse,
        spread=floats(dimension, dimension),
        base=floats(dimension),
        waypoint=floats(dimension),
        tangent=floats(dimension),
        milestone=floats(dimension),
    )


def coarse_objective(fitter: Fitter, point: Point) -> None:
    objective, j = fitter.criterion.exact, fitter.record.pinned
    evaluate_at_standard(fitter.time_unit, objective.function, objective.context, point)
    if j >= 0:
        point.hessian[j][j] = _PINNING * fitter.record.scale / fitter.search.unit[j] ** 2


@inlined
def clear_record(record: SearchRecord) -> None:
    record.optimum_count = record.visit_count = 0
    record.scale, record.pinned = 1.0, -1
    record.coarse.gain_tolerance = record.coarse.no_gain = _COARSE_GAIN


@compiled
def open_record(fitter: Fitter, position: Floats) -> None:
    """Take the grain and the scale from the curvature at a position that fits the sample.

    A grain moves log H by about 1. Each failure adds about half the plot's Hessian to that of the
    log-likelihood, and another criterion's own Hessian is set against that.
    """
    record, plot, point = fitter.record, fitter.plot.search, fitter.record.coarse.best
    sample = fitter.sample
    choose_points(fitter)
    copy(position, plot.best.position, fitter.dimension)
    copy(fitter.search.unit, plot.unit, fitter.dimension)
    plot.objective(plot.context, plot.best)
    for j in range(fitter.dimension):
        grain = math.sqrt(2 / plot.best.hessian[j][j])
        record.grain[j] = grain if grain < plot.unit[j] else plot.unit[j]
    if not fitter.criterion.is_likelihood:
        copy(position, point.position, fitter.dimension)
        record.coarse.objective(record.coarse.context, point)
        failures, own, plots = dot(sample.failed, sample.failed, sample.size), 0.0, 0.0
        for j in range(fitter.dimension):
            own += abs(point.hessian[j][j]) * record.grain[j] ** 2
            plots += plot.best.hessian[j][j] * record.grain[j] ** 2
        scale = 2 * own / (plots * max(failures, 1.0))
        record.scale = scale if 0 < scale < math.inf else 1.0
    record.coarse.gain_tolerance = record.coarse.no_gain = _COARSE_GAIN * record.scale
    visit(fitter, position)


@inlined
def resolution(value: float) -> float:
    """How far two descents to one optimum may end apart, at this value of the criterion."""
    return 1e-5 + 1e-10 * abs(value)


@inlined
def is_same(value: float, other: float) -> bool:
    return abs(value - other) < resolution(value)


@inlined
def is_rejected(fitter: Fitter, value: float, best: Estimate) -> bool:
    return value > best.value + BAR * fitter.record.scale


@compiled
def visit(fitter: Fitter, position: Floats) -> None:
    record = fitter.record
    if record.visit_count < MAX_VISITS:
        copy(position, record.visits[record.visit_count], fitter.dimension)
        record.visit_count += 1


@compiled
def is_visited(fitter: Fitter, position: Floats) -> bool:
    record = fitter.record
    for i in range(record.visit_count):
        is_near = True
        for j in range(fitter.dimension):
            is_near &= abs(position[j] - record.visits[i][j]) < record.grain[j]
        if is_near:
            return True
    return False


@inlined
def note_optimum(fitter: Fitter, position: Floats, value: float) -> None:
    """One with the value of another is that one, or its mirror image. The highest makes room."""
    record, highest = fitter.record, 0
    for i in range(record.optimum_count):
        if is_same(value, record.values[i]):
            return
        highest = i if record.values[i] > record.values[highest] else highest
    if record.optimum_count < MAX_OPTIMA:
        highest, record.optimum_count = record.optimum_count, record.optimum_count + 1
    elif value > record.values[highest]:
        return
    record.values[highest] = value
    copy(position, record.optima[highest], fitter.dimension)
