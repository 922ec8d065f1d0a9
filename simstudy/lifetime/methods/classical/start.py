"""Starting values from the data and the formula alone, for any family.

A start is a fit to the probability plot, from an *origin*. The first origin has every standard
coordinate at 0. In the others each shape is scattered, and each parameter that carries time takes
it from a failure of its own, so that a mixture's components begin at different parts of the data.
"""

import math

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import MAX_DIMENSION, copy, new_search
from simstudy.kernels.ranges import REAL
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.classical.fitter import Fitter, Plot
from simstudy.lifetime.methods.classical.plot import (
    choose_points,
    fit_plot,
    measure_units,
    plot_misfit,
    plot_size,
)
from simstudy.lifetime.methods.classical.time_unit import carry_steps, to_plain
from simstudy.lifetime.model.curves import log_acceleration
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import kernel, points_like

MAX_ORIGINS = 200
_SCATTER, _JITTER = 2.0, 3.0
_PRIMES = [n for n in range(2, 100) if all(n % k for k in range(2, n))]
_IRRATIONALS = tuple(map(math.sqrt, _PRIMES[: MAX_DIMENSION + 1]))


def add_start(fitter: Fitter, model: Model) -> None:
    """Give the fitter what its starts need."""
    sample = fitter.sample
    is_of_law = np.array([name in model.stress_parameters for name in model.parameters])
    is_real = np.array([bounds == REAL for bounds in model.parameters.values()])
    sides = {
        names[role]: side
        for _, family, names in model.components
        for side, roles in reversed([*zip((-1, 1), family.support_parameters, strict=True)])
        for role in roles
    }
    search = new_search(fitter.dimension, step_tolerance=math.inf, gain_tolerance=0.01)
    search.objective, search.context, search.iterations = routine(plot_misfit), fitter.address, 30
    points = points_like(sample, plot_size(sample))
    points.size = plot_size(sample)
    fitter.find_start = routine(find_start)
    fitter.plot = Plot(
        points=points,
        cause_hazard=kernel("cause_hazard", model, sample),
        spans_at_risk=floats(len(sample.closed.time)),
        search=search,
        neutral=_neutral(fitter, model, is_of_law),
        sides=np.array([sides.get(name, 0) for name in model.parameters], np.int64),
        is_of_law=is_of_law.astype(np.int64),
        # A slope may have any units, and the plot finds it from anywhere.
        is_scattered=(~(is_of_law & is_real)).astype(np.int64),
    )


def find_start(fitter: Fitter, attempt: int) -> None:
    """For other searches than a fit's: a plain position in `fitter.start`, and steps in the
    search's `unit`. Later attempts come from other origins, or scatter round the first."""
    if attempt % 2 == 0 or not start_from_origin(fitter, attempt):
        first_start(fitter)
        jitter(fitter, attempt)
    to_plain(fitter.time_unit, fitter.start, fitter.start)
    carry_steps(fitter.time_unit, fitter.search.unit)


@compiled
def first_start(fitter: Fitter) -> None:
    """From the first origin at which H is defined."""
    for origin in range(MAX_ORIGINS):
        if start_from_origin(fitter, origin):
            return


@compiled
def start_from_origin(fitter: Fitter, origin: int) -> bool:
    """Set `fitter.start` and the search's units. False if H is not defined at the origin."""
    choose_points(fitter)
    search, dimension = fitter.plot.search, fitter.dimension
    copy(fitter.plot.neutral, search.best.position, dimension)
    if origin > 0:
        _scatter_origin(fitter, origin, search.best.position)
    _clear_failures(fitter, origin, search.best.position)
    is_defined = fit_plot(fitter)
    measure_units(fitter)
    copy(search.best.position, fitter.start, dimension)
    copy(search.unit, fitter.search.unit, dimension)
    return is_defined


@inlined
def start_at_origin(fitter: Fitter, origin: int, fitted: Floats) -> None:
    """The origin itself, with the law of a `fitted` position. A fit to the plot follows the first
    failures most, and often leaves the rest to one component."""
    plot, position = fitter.plot, fitter.plot.search.best.position
    for j in range(fitter.dimension):
        # Every other one has its shapes round the fit's, as components may be far from shape 1.
        is_fitted = origin % 4 == 1 and not fitter.time_unit.carries[j]
        position[j] = fitted[j] if is_fitted else plot.neutral[j]
    _scatter_origin(fitter, origin, position)
    _clear_failures(fitter, origin, position)
    for j in range(fitter.dimension):
        fitter.start[j] = fitted[j] if plot.is_of_law[j] else position[j]


@inlined
def jitter(fitter: Fitter, attempt: int) -> None:
    """Move the start at random, for an optimum that is none of the plot's."""
    for j in range(fitter.dimension * (attempt > 0)):
        fitter.start[j] += _JITTER * fitter.search.unit[j] * _scatter(attempt, j)


@inlined
def _scatter_origin(fitter: Fitter, origin: int, position: Floats) -> None:
    """Where the family changes with the unit, any parameter may have to make up for it."""
    plot, unit, dimension = fitter.plot, fitter.time_unit, fitter.dimension
    shapes, width = fitter.start, _SCATTER
    if not unit.is_exact and origin % 2:
        width += abs(unit.log_size)
    for j in range(dimension):
        if not unit.carries[j]:
            position[j] += width * _scatter(origin, j) * plot.is_scattered[j]
    copy(position, shapes, dimension)
    for j in range(dimension):
        if not unit.carries[j]:
            continue
        point = int(plot.points.size * (1 + _scatter(origin, j)) / 2)
        log_time = plot.points.log_time[point] - unit.log_size if plot.points.exits[point] else 0.0
        unit.carry(log_time, shapes, unit.known, unit.jets)
        # A real coordinate that time only multiplies would stay at 0.
        is_multiplied = unit.jets[j][1 + j] != 1
        scattered = width * _scatter(origin, j + 1)
        position[j] = scattered * unit.jets[j][1 + j] if is_multiplied else unit.jets[j][0]
        position[j] += scattered * (width > _SCATTER)


@compiled
def _clear_failures(fitter: Fitter, origin: int, position: Floats) -> None:
    """Put the ends of a support beyond the data, by up to the data's own range in log time.

    Past a lower end, the other parameters go by the data's spread, which may be far below its size.
    """
    points, unit, sides = fitter.plot.points, fitter.time_unit, fitter.plot.sides
    if not fitter.boundary.has_walls:
        return
    first, last, has_lower = math.inf, -math.inf, False
    for i in range(points.size):
        if points.exits[i]:
            first, last = min(first, points.log_time[i]), max(last, points.log_time[i])
    for j in range(fitter.dimension):
        has_lower |= sides[j] < 0
    if has_lower and first < last:
        unit.carry(math.log(-math.expm1(first - last)), position, unit.known, unit.jets)
        for j in range(fitter.dimension):
            position[j] = unit.jets[j][0]
    for j in range(fitter.dimension):
        if not (sides[j] and unit.carries[j]):
            continue
        margin = (last - first if first < last else 1.0) * (0.55 + 0.45 * _scatter(origin, j))
        log_time = first - margin if sides[j] < 0 else last + margin
        position[j] = 0.0
        unit.carry(log_time - unit.log_size, position, unit.known, unit.jets)
        is_multiplied = unit.jets[j][1 + j] != 1
        position[j] = unit.jets[j][1 + j] if is_multiplied else unit.jets[j][0]


def _neutral(fitter: Fitter, model: Model, is_of_law: Floats) -> Floats:
    """Zero, but for the bounded parameters of a user's law, which may have any units."""
    sample, best = fitter.sample, (math.inf, 0.0)
    has_one_end = np.isfinite(fitter.lower) != np.isfinite(fitter.upper)
    free = is_of_law & has_one_end
    for size in np.arange(-24.0, 25, 2) if free.any() and not model.plan.is_preset else ():
        parameters = model.parameters_at(size * free)
        reach = np.abs(log_acceleration(model, parameters, sample.given_levels, sample.given_use))
        if 0 < reach.max() < math.inf:
            best = min(best, (abs(math.log(reach.max())), size))
    return np.where(free, best[1], 0.0)


@inlined
def _scatter(index: int, j: int) -> float:
    """A fixed sequence that covers (-1, 1) in each coordinate evenly."""
    multiple = index * _IRRATIONALS[j]
    return 2 * (multiple - math.floor(multiple)) - 1
