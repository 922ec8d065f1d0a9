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


def new_chart(fitter: Fitter) -> SearchRecord:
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
    objective, j = fitter.criterion.exact, fitter.chart.pinned
    evaluate_at_standard(fitter.time_unit, objective.function, objective.context, point)
    if j >= 0:
        point.hessian[j][j] = _PINNING * fitter.chart.scale / fitter.search.unit[j] ** 2


@inlined
def clear_chart(chart: SearchRecord) -> None:
    chart.optimum_count = chart.visit_count = 0
    chart.scale, chart.pinned = 1.0, -1
    chart.coarse.gain_tolerance = chart.coarse.no_gain = _COARSE_GAIN


@compiled
def open_chart(fitter: Fitter, position: Floats) -> None:
    """Take the grain and the scale from the curvature at a position that fits the sample.

    A grain moves log H by about 1. Each failure adds about half the plot's Hessian to that of the
    log-likelihood, and another criterion's own Hessian is set against that.
    """
    chart, plot, point = fitter.chart, fitter.plot.search, fitter.chart.coarse.best
    sample = fitter.sample
    choose_points(fitter)
    copy(position, plot.best.position, fitter.dimension)
    copy(fitter.search.unit, plot.unit, fitter.dimension)
    plot.objective(plot.context, plot.best)
    for j in range(fitter.dimension):
        grain = math.sqrt(2 / plot.best.hessian[j][j])
        chart.grain[j] = grain if grain < plot.unit[j] else plot.unit[j]
    if not fitter.criterion.is_likelihood:
        copy(position, point.position, fitter.dimension)
        chart.coarse.objective(chart.coarse.context, point)
        failures, own, plots = dot(sample.failed, sample.failed, sample.size), 0.0, 0.0
        for j in range(fitter.dimension):
            own += abs(point.hessian[j][j]) * chart.grain[j] ** 2
            plots += plot.best.hessian[j][j] * chart.grain[j] ** 2
        scale = 2 * own / (plots * max(failures, 1.0))
        chart.scale = scale if 0 < scale < math.inf else 1.0
    chart.coarse.gain_tolerance = chart.coarse.no_gain = _COARSE_GAIN * chart.scale
    visit(fitter, position)


@inlined
def is_same(value: float, other: float) -> bool:
    return abs(value - other) < 1e-5 + 1e-10 * abs(value)


@inlined
def is_rejected(fitter: Fitter, value: float, best: Estimate) -> bool:
    return value > best.value + BAR * fitter.chart.scale


@compiled
def visit(fitter: Fitter, position: Floats) -> None:
    chart = fitter.chart
    if chart.visit_count < MAX_VISITS:
        copy(position, chart.visits[chart.visit_count], fitter.dimension)
        chart.visit_count += 1


@compiled
def is_visited(fitter: Fitter, position: Floats) -> bool:
    chart = fitter.chart
    for i in range(chart.visit_count):
        is_near = True
        for j in range(fitter.dimension):
            is_near &= abs(position[j] - chart.visits[i][j]) < chart.grain[j]
        if is_near:
            return True
    return False


@inlined
def note_optimum(fitter: Fitter, position: Floats, value: float) -> None:
    """One with the value of another is that one, or its mirror image. The highest makes room."""
    chart, highest = fitter.chart, 0
    for i in range(chart.optimum_count):
        if is_same(value, chart.values[i]):
            return
        highest = i if chart.values[i] > chart.values[highest] else highest
    if chart.optimum_count < MAX_OPTIMA:
        highest, chart.optimum_count = chart.optimum_count, chart.optimum_count + 1
    elif value > chart.values[highest]:
        return
    chart.values[highest] = value
    copy(position, chart.optima[highest], fitter.dimension)
