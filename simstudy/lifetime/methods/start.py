"""Starting values from the data alone, for any family.

They come from a probability plot: log H is fitted to the log of the Nelson–Aalen estimate at a few
points. That is cheap, and it has none of the likelihood's exponential walls.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.newton import Outcome, Point, copy
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.fitter import Fitter
from simstudy.lifetime.methods.objectives import count_at_risk, dot

PLOT_POINTS = WIDTH
_GOOD_MISFIT = 0.3
# Keeps the fit from wandering along directions that a few points cannot decide.
_DAMPING = 0.01
_SCATTERED_ORIGINS = 200
_IRRATIONALS = tuple(math.sqrt(prime) for prime in (2, 3, 5, 7, 11, 13))


def find_start(fitter: Fitter, attempt: int) -> None:
    """Set `fitter.start` and the search's units. Attempts after the first scatter around it."""
    _choose_points(fitter)
    search, dimension = fitter.plot_search, fitter.dimension
    log_time = 0.0
    for i in range(PLOT_POINTS):
        log_time += fitter.plot.log_time[i] / PLOT_POINTS
    lowest, on_axes = math.inf, 2 * dimension + 1
    for origin in range(on_axes + _SCATTERED_ORIGINS):
        for j in range(dimension):
            search.best.position[j] = _origin(origin, j, on_axes, log_time)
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
    jets, gaps, unit = fitter.jets, fitter.jets[0], fitter.plot_search.unit
    fitter.hazard(fitter.plot, point.position, jets)
    for i in range(0, PLOT_POINTS, WIDTH):
        reciprocal = 1.0 / load(jets[0], i)
        store(gaps, i, log(load(jets[0], i) / load(fitter.plot.level, i)))
        for j in range(fitter.dimension):
            store(jets[1 + j], i, load(jets[1 + j], i) * reciprocal)
    point.value = dot(gaps, gaps, PLOT_POINTS) / PLOT_POINTS
    for j in range(fitter.dimension):
        point.gradient[j] = 2 * dot(gaps, jets[1 + j], PLOT_POINTS) / PLOT_POINTS
        for k in range(j + 1):
            point.hessian[j][k] = 2 * dot(jets[1 + j], jets[1 + k], PLOT_POINTS) / PLOT_POINTS
        point.hessian[j][j] += _DAMPING / unit[j] ** 2


@compiled
def _choose_points(fitter: Fitter) -> None:
    """Evenly ranked failures of each arm, and its last exit so that H is finite throughout."""
    sample, plot = fitter.sample, fitter.plot
    count_at_risk(sample)
    per_arm = PLOT_POINTS // sample.arms
    for arm in range(sample.arms):
        first, failures, at_risk = sample.first[arm], sample.failures[arm], sample.at_risk
        level, summed = 0.0, first
        for k in range(per_arm):
            i = first + int(k * (failures - 1) / (per_arm - 1) + 0.5)
            while summed <= i:
                level += 1 / at_risk[summed]
                summed += 1
            place, last = arm * per_arm + k, sample.first[arm + 1] - 1
            plot.level[place] = level - 0.5 / at_risk[i]
            if k == per_arm - 1 and sample.time[last] > sample.time[i]:
                i, plot.level[place] = last, level
            plot.time[place], plot.log_time[place] = sample.time[i], sample.log_time[i]
            plot.high[place] = sample.high[i]


@inlined
def _origin(origin: int, j: int, on_axes: int, log_time: float) -> float:
    """Zero; then one parameter at a time as the scale or the rate of the data; then anywhere."""
    if origin >= on_axes:
        return (2 + abs(log_time)) * _scatter(origin, j)
    if origin == 0 or (origin - 1) // 2 != j:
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
        if fitter.lower[j] == -math.inf:
            search.unit[j] = math.inf
            search.objective(search.context, search.best)
            unit = math.sqrt(2 / search.best.hessian[j][j])
            search.unit[j] = unit if 0 < unit < math.inf else 1.0
