"""A sample's probability plot: log H against the log of the Nelson–Aalen estimate at a few points.

A fit to it is cheap, and it has none of the likelihood's exponential walls.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store, where
from simstudy.kernels.newton import Outcome, Point
from simstudy.kernels.ranges import has_end
from simstudy.kernels.structs import Floats
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.classical.fitter import Fitter
from simstudy.lifetime.methods.classical.objectives import count_at_risk
from simstudy.lifetime.methods.classical.time_unit import pull_back, to_plain
from simstudy.lifetime.model.points import Points, dot, pad
from simstudy.lifetime.sampling.sample import Sample

_FEWEST_POINTS = 5
# Keeps the fit from wandering along directions that a few points cannot decide.
_DAMPING = 0.01


def plot_size(sample: Sample) -> int:
    """There are as many points for each cause in each arm."""
    groups = sample.arms * sample.causes
    return groups * max(WIDTH // groups, _FEWEST_POINTS)


def plot_misfit(fitter: Fitter, point: Point) -> None:
    """The mean squared gap on the plot, with the Gauss–Newton stand-in for its Hessian."""
    plot, jets, gaps, time_unit = fitter.plot.points, fitter.jets, fitter.jets[0], fitter.time_unit
    to_plain(time_unit, point.position, time_unit.plain)
    fitter.plot.cause_hazard(plot, time_unit.plain, jets)
    for i in range(0, plot.size, WIDTH):
        counts, reciprocal = load(plot.exits, i) > 0.0, 1.0 / load(jets[0], i)
        store(gaps, i, where(counts, log(load(jets[0], i) / load(plot.level, i)), 0.0))
        for j in range(fitter.dimension):
            store(jets[1 + j], i, where(counts, load(jets[1 + j], i) * reciprocal, 0.0))
    share = 1 / max(dot(plot.exits, plot.exits, plot.size), 1.0)
    point.value = dot(gaps, gaps, plot.size) * share
    for j in range(fitter.dimension):
        point.gradient[j] = 2 * dot(gaps, jets[1 + j], plot.size) * share
        for k in range(j + 1):
            point.hessian[j][k] = 2 * dot(jets[1 + j], jets[1 + k], plot.size) * share
    pull_back(time_unit, point, False)
    for j in range(fitter.dimension):
        point.hessian[j][j] += _DAMPING / fitter.plot.search.unit[j] ** 2


@compiled
def fit_plot(fitter: Fitter) -> bool:
    """Move the position of the plot's search to a fit. False if H is not defined there."""
    search = fitter.plot.search
    measure_units(fitter)
    return search.minimise(search) != Outcome.UNDEFINED


@compiled
def measure_units(fitter: Fitter) -> None:
    """An unbounded parameter may have any units, so its step is what moves log H by about 1."""
    search = fitter.plot.search
    for j in range(fitter.dimension):
        if not has_end(fitter.lower[j], fitter.upper[j]):
            search.unit[j] = math.inf
            search.objective(search.context, search.best)
            unit = math.sqrt(2 / search.best.hessian[j][j])
            search.unit[j] = unit if 0 < unit < math.inf else 1.0


@compiled
def choose_points(fitter: Fitter) -> None:
    sample, plot = fitter.sample, fitter.plot.points
    if fitter.plot.serial == sample.serial:
        return
    fitter.plot.serial = sample.serial
    count_at_risk(sample)
    each = plot.size // (sample.arms * sample.causes)
    for arm in range(sample.arms):
        if sample.has_spans:
            _count_at_spans(sample, arm, fitter.plot.spans_at_risk)
        for cause in range(sample.causes):
            _choose_of_cause(fitter, arm, cause, (arm * sample.causes + cause) * each, each)
    pad(plot)


@inlined
def _choose_of_cause(fitter: Fitter, arm: int, cause: int, start: int, count: int) -> None:
    """Evenly ranked failures, and the arm's last exit so that H is finite throughout.

    A failure in a span is put at its end. One of no known cause is shared among the causes.
    """
    sample, plot, closed = fitter.sample, fitter.plot.points, fitter.sample.closed
    i, stop = sample.first[arm], sample.first[arm] + sample.failures[arm]
    span, last_span, part = sample.first_span[arm], sample.first_span[arm + 1], 1 / sample.causes
    in_spans = total = 0.0
    for row in range(span, last_span):
        in_spans += closed.failed[row]
    for row in range(i, stop):
        total += sample.failed[row] * (sample.cause[row] in (cause, sample.causes))
    total += in_spans
    level, passed, k = 0.0, 0.0, 0
    while k < count and total > 0:
        is_span = span < last_span and (i == stop or closed.time[span] <= sample.time[i])
        points = closed if is_span else sample
        row = span if is_span else i
        units = in_spans + (fitter.plot.spans_at_risk[row] if is_span else sample.at_risk[row])
        failed, is_shared = points.failed[row], is_span or points.cause[row] == sample.causes
        span, i, in_spans = span + is_span, i + 1 - is_span, in_spans - failed * is_span
        if not (is_shared or points.cause[row] == cause):
            continue
        units = max(units, failed)
        rise = 1 / units if failed == 1 else math.log((units + 0.5) / (units - failed + 0.5))
        rise *= part if is_shared else 1.0
        level, passed = level + rise, passed + failed
        while k < count and k * (total - 1) + 0.5 * (count - 1) < passed * (count - 1):
            _put(plot, start + k, points, row, level if is_span else level - rise / 2)
            k += 1
    last = sample.first[arm + 1] - 1
    for place in range(start, start + count):
        plot.cause[place], plot.exits[place] = cause, total > 0
    if total > 0 and last >= sample.first[arm] and sample.time[last] > plot.time[start + k - 1]:
        _put(plot, start + k - 1, sample, last, level)


@inlined
def _put(plot: Points, place: int, source: Points, row: int, level: float) -> None:
    plot.time[place], plot.log_time[place] = source.time[row], source.log_time[row]
    plot.stress[place], plot.level[place] = source.stress[row], level


@compiled
def _count_at_spans(sample: Sample, arm: int, out: Floats) -> None:
    """The units that leave at points no earlier than each span's end."""
    first, failure, other = (
        sample.first[arm],
        sample.first[arm] + sample.failures[arm],
        sample.first[arm + 1],
    )
    first_other, units = failure, 0.0
    for span in range(sample.first_span[arm + 1] - 1, sample.first_span[arm] - 1, -1):
        while failure > first and sample.time[failure - 1] >= sample.closed.time[span]:
            failure, units = failure - 1, units + sample.exits[failure - 1]
        while other > first_other and sample.time[other - 1] >= sample.closed.time[span]:
            other, units = other - 1, units + sample.exits[other - 1]
        out[span] = units
