"""A sample's own unit of time, in which a search moves.

A *standard* position holds the parameters as they would be if the sample's typical failure time
were 1. So a search takes the same steps in any unit, and the valley of lam·t^b is not bent by it.
It is only a change of coordinates: the kernels still get the plain position and the user's times.
"""

from collections.abc import Callable

import numpy as np

from simstudy.kernels.cache import generated
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, total
from simstudy.kernels.newton import Point, jet_rows
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import dot
from simstudy.lifetime.sampling.sample import Sample


class TimeUnit(Struct):
    dimension: int
    log_size: float
    """In the user's unit."""
    carry: Callable[[float, Floats, Floats, Matrix], int]
    known: Floats
    carries: Ints
    """For each coordinate, whether it changes with the unit."""
    is_exact: bool
    """Whether the family is the same in every unit."""
    jets: Matrix
    """Of the plain position that was last computed, a row for each coordinate."""
    plain: Floats
    row: Floats


def new_time_unit(model: Model) -> TimeUnit:
    def write() -> str:
        from simstudy.lifetime.model.dimensions import carry

        return carry(model)

    dimension = len(model.parameters)
    unit = TimeUnit(
        dimension=dimension,
        carry=generated("carry", model.recipe, write, "simstudy.lifetime.model.dimensions"),
        known=model.slots,
        jets=floats(dimension, jet_rows(dimension)),
        plain=floats(dimension),
        row=floats(dimension),
    )
    anywhere = np.sqrt(np.arange(2.0, dimension + 2))
    unit.is_exact = bool(unit.carry(1.0, anywhere, unit.known, unit.jets))
    unit.carries = (unit.jets[:, 0] != anywhere).astype(np.int64)
    return unit


@inlined
def mean_log_time(sample: Sample) -> float:
    """Of the failures. One in a span is put at its end."""
    counts = spread(0.0)
    for i in range(0, sample.size, WIDTH):
        counts += load(sample.failed, i)
    logs, count = dot(sample.failed, sample.log_time, sample.size), total(counts)
    for i in range(sample.closed.size):
        logs += sample.closed.failed[i] * sample.closed.log_time[i]
        count += sample.closed.failed[i]
    return logs / count if count > 0 else 0.0


@inlined
def to_plain(unit: TimeUnit, standard: Floats, out: Floats) -> None:
    _carry(unit, unit.log_size, standard, out)


@inlined
def to_standard(unit: TimeUnit, plain: Floats, out: Floats) -> None:
    _carry(unit, -unit.log_size, plain, out)


@inlined
def carry_steps(unit: TimeUnit, steps: Floats) -> None:
    """Carry a step in each coordinate the way that the last position went."""
    for j in range(unit.dimension * (unit.log_size != 0)):
        steps[j] *= unit.jets[j][1 + j]


@compiled
def carry_covariance(unit: TimeUnit, covariance: Matrix) -> None:
    """Carry it the way that the last position went."""
    dimension, row = unit.dimension, unit.row
    for j in range(dimension * (unit.log_size != 0)):
        slopes, variance = unit.jets[j][1:], 0.0
        if not _is_bent(slopes, j, dimension):
            continue
        for k in range(dimension):
            row[k] = 0.0
            for i in range(dimension):
                row[k] += slopes[i] * covariance[i][k]
            variance += slopes[k] * row[k]
        for k in range(dimension):
            covariance[j][k] = covariance[k][j] = row[k]
        covariance[j][j] = variance


@inlined
def evaluate_at_standard(
    unit: TimeUnit, objective: Callable[[int, Point], None], context: int, point: Point
) -> None:
    """Fill in a point whose position is standard, by an objective that takes a plain one."""
    standard = point.position
    to_plain(unit, standard, unit.plain)
    point.position = unit.plain
    objective(context, point)
    point.position = standard
    pull_back(unit, point, True)


@compiled
def pull_back(unit: TimeUnit, point: Point, with_curvature: bool) -> None:
    """Turn derivatives at the last plain position into those in the standard one.

    A coordinate is carried only by itself and by those that stay, so they can go one at a time.
    Without curvature the Hessian is carried as a Gauss–Newton one, and stays positive.
    """
    dimension, row, gradient, hessian = unit.dimension, unit.row, point.gradient, point.hessian
    for j in range(dimension * (unit.log_size != 0)):
        slopes, bends = unit.jets[j][1:], unit.jets[j][1 + dimension :]
        if not _is_bent(slopes, j, dimension):
            continue
        slope, bend, place = gradient[j], hessian[j][j], 0
        gradient[j] = 0.0
        for k in range(dimension):
            row[k] = hessian[max(j, k)][min(j, k)] * (k != j)
            hessian[max(j, k)][min(j, k)] = 0.0
        for a in range(dimension):
            gradient[a] += slope * slopes[a]
            for b in range(a + 1):
                hessian[a][b] += slopes[a] * (row[b] + bend * slopes[b]) + slopes[b] * row[a]
                hessian[a][b] += slope * bends[place] if with_curvature else 0.0
                place += 1


@inlined
def _carry(unit: TimeUnit, log_size: float, position: Floats, out: Floats) -> None:
    if log_size != 0:
        unit.carry(log_size, position, unit.known, unit.jets)
    for j in range(unit.dimension):
        out[j] = unit.jets[j][0] if log_size != 0 else position[j]


@inlined
def _is_bent(slopes: Floats, j: int, dimension: int) -> bool:
    """Whether coordinate j is more than shifted."""
    is_bent = False
    for k in range(dimension):
        is_bent |= slopes[k] != (k == j)
    return is_bent
