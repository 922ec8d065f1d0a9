"""Starting values from the data alone, for any family.

They come from a probability plot: log H is fitted to the log of the Nelson–Aalen estimate at a few
points. That is cheap, and it has none of the likelihood's exponential walls.
"""

import math

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store, where
from simstudy.kernels.newton import Outcome, Point, copy, new_search
from simstudy.kernels.ranges import (
    has_end,
)
from simstudy.kernels.structs import Floats, floats
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.classical.fitter import Fitter
from simstudy.lifetime.methods.classical.objectives import count_at_risk
from simstudy.lifetime.model.curves import log_acceleration
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, dot, kernel, pad, points_like
from simstudy.lifetime.sampling.sample import Sample

_FEWEST_POINTS = 5
_GOOD_MISFIT = 0.3
# Keeps the fit from wandering along directions that a few points cannot decide.
_DAMPING = 0.01
_SCATTERED_ORIGINS = 200
_IRRATIONALS = tuple(math.sqrt(prime) for prime in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37))


def plot_size(sample: Sample) -> int:
    """There are as many points for each cause in each arm."""
    groups = sample.arms * sample.causes
    return groups * max(WIDTH // groups, _FEWEST_POINTS)


def add_start(fitter: Fitter, model: Model) -> None:
    """Give the fitter what `find_start` needs."""
    sample, roles = fitter.sample, list(model.roles)
    place = {name: roles.index(role) for names in model.by_cause for role, name in names.items()}
    fitter.roles = np.array([place[name] for name in model.parameters], np.int64)
    fitter.role_count, fitter.neutral = len(roles), _neutral(fitter, model)
    fitter.find_start = routine(find_start)
    fitter.cause_hazard = kernel("cause_hazard", model, sample)
    fitter.spans_at_risk = floats(len(sample.closed.time))
    fitter.plot = points_like(sample, plot_size(sample))
    fitter.plot.size = plot_size(sample)
    search = new_search(fitter.dimension, step_tolerance=math.inf, gain_tolerance=0.01)
    search.objective, search.context, search.iterations = routine(plot_misfit), fitter.address, 30
    fitter.plot_search = search


def find_start(fitter: Fitter, attempt: int) -> None:
    """Set `fitter.start` and the search's units. Attempts after the first scatter around it."""
    _choose_points(fitter)
    search, dimension, plot = fitter.plot_search, fitter.dimension, fitter.plot
    weight = max(dot(plot.exits, plot.exits, plot.size), 1.0)
    log_time = dot(plot.exits, plot.log_time, plot.size) / weight
    lowest, on_axes = math.inf, 2 * fitter.role_count + 1
    for origin in range(on_axes + _SCATTERED_ORIGINS):
        for j in range(dimension):
            offset = _origin(origin, fitter.roles[j], on_axes, log_time)
            search.best.position[j] = fitter.neutral[j] + offset
        misfit = _fit_plot(fitter)
        if misfit < lowest or origin == 0:
            lowest = misfit
            copy(search.best.position, fitter.start, dimension)
        near_unit_time = abs(log_time) < 1 and lowest < math.inf
        if not fitter.exhaustive and (lowest < _GOOD_MISFIT or near_unit_time):
            break
        if origin + 1 >= on_axes and lowest < math.inf:
            break
    copy(fitter.start, search.best.position, dimension)
    _measure_units(fitter)
    copy(search.unit, fitter.search.unit, dimension)
    if attempt > 0:
        for j in range(dimension):
            search.best.position[j] += 3 * search.unit[j] * _scatter(attempt, j)
        if attempt % 2:
            _fit_plot(fitter)
        copy(search.best.position, fitter.start, dimension)


def plot_misfit(fitter: Fitter, point: Point) -> None:
    """The mean squared gap on the plot, with the Gauss–Newton stand-in for its Hessian."""
    plot, jets, gaps, unit = fitter.plot, fitter.jets, fitter.jets[0], fitter.plot_search.unit
    fitter.cause_hazard(plot, point.position, jets)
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
        point.hessian[j][j] += _DAMPING / unit[j] ** 2


@inlined
def _choose_points(fitter: Fitter) -> None:
    sample, plot = fitter.sample, fitter.plot
    count_at_risk(sample)
    each = plot.size // (sample.arms * sample.causes)
    for arm in range(sample.arms):
        if sample.has_spans:
            _count_at_spans(sample, arm, fitter.spans_at_risk)
        for cause in range(sample.causes):
            _choose_of_cause(fitter, arm, cause, (arm * sample.causes + cause) * each, each)
    pad(plot)


@inlined
def _choose_of_cause(fitter: Fitter, arm: int, cause: int, start: int, count: int) -> None:
    """Evenly ranked failures, and the arm's last exit so that H is finite throughout.

    A failure in a span is put at its end. One of no known cause is shared among the causes.
    """
    sample, plot, closed = fitter.sample, fitter.plot, fitter.sample.closed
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
        units = in_spans + (fitter.spans_at_risk[row] if is_span else sample.at_risk[row])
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


def _neutral(fitter: Fitter, model: Model) -> Floats:
    """Zero, but for the bounded parameters of a user's law, which may have any units."""
    sample, best = fitter.sample, (math.inf, 0.0)
    has_one_end = np.isfinite(fitter.lower) != np.isfinite(fitter.upper)
    free = (fitter.roles >= len(model.family.parameters)) & has_one_end
    for size in np.arange(-24.0, 25, 2) if free.any() and not model.plan.is_preset else ():
        parameters = model.parameters_at(size * free)
        reach = np.abs(log_acceleration(model, parameters, sample.given_levels, sample.given_use))
        if 0 < reach.max() < math.inf:
            best = min(best, (abs(math.log(reach.max())), size))
    return np.where(free, best[1], 0.0)


@inlined
def _origin(origin: int, role: int, on_axes: int, log_time: float) -> float:
    """Zero; then one role at a time as the scale or the rate of the data; then anywhere."""
    if origin >= on_axes:
        return (2 + abs(log_time)) * _scatter(origin, role)
    if origin == 0 or (origin - 1) // 2 != role:
        return 0.0
    return log_time if origin % 2 else -log_time


@inlined
def _scatter(index: int, j: int) -> float:
    """A fixed sequence that covers (-1, 1) in each coordinate evenly."""
    multiple = index * _IRRATIONALS[j]
    return 2 * (multiple - math.floor(multiple)) - 1


@compiled
def _fit_plot(fitter: Fitter) -> float:
    search = fitter.plot_search
    _measure_units(fitter)
    return math.inf if search.minimise(search) == Outcome.UNDEFINED else search.best.value


@compiled
def _measure_units(fitter: Fitter) -> None:
    """An unbounded parameter may have any units, so its step is what moves log H by about 1."""
    search = fitter.plot_search
    for j in range(fitter.dimension):
        if not has_end(fitter.lower[j], fitter.upper[j]):
            search.unit[j] = math.inf
            search.objective(search.context, search.best)
            unit = math.sqrt(2 / search.best.hessian[j][j])
            search.unit[j] = unit if 0 < unit < math.inf else 1.0
