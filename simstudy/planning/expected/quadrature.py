"""The integral of (∇log h)(∇log h)′·Y over the levels of H, compiled and adaptive.

It is taken a stage at a time, as the integrand jumps at a step. Within one, the level goes with
the fourth power of the variable, which tames the logarithmic singularity at its start.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import padded
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, kernel, pad, stress_at
from simstudy.planning.expected.chain import binomial_mean

NODES = padded(32)
TOLERANCE = 3e-8
"""For a panel's two highest Legendre terms. Gauss's rule is exact to twice their degree, so its
own error is far smaller."""
DEPTH = 40
_MOST_SPLITS = 400
_ROUGH = 1e-5


def _rule() -> Matrix:
    nodes, weights = legendre.leggauss(NODES)
    highest = legendre.legvander(nodes, NODES - 1)[:, -2:].T * weights * math.sqrt(NODES / 2)
    return np.vstack([(nodes + 1) / 2, weights / 2, highest])


RULE = _rule()
"""The nodes on (0, 1), their weights, and the weights that give the two highest terms."""


class Slopes(Struct):
    """The gradients of the causes' log hazards, and what a failure tells through them."""

    evaluate: Callable[[Points, Floats, Matrix], None]
    rows: Matrix
    dimension: int
    causes: int
    masked: float
    shares: Floats
    mean: Floats


class Integral(Struct):
    slopes: Slopes
    hazard: Callable[[Points, Floats, Matrix], None]
    inverse: Callable[[Points, Floats], None]
    position: Floats
    points: Points
    jets: Matrix
    step_levels: Floats
    rule: Matrix
    weights: Floats
    terms: Matrix
    """At each node, the matrix row after row, and then the rate of failures."""
    sizes: Floats
    stack: Matrix
    matrix: Floats
    failures: Floats
    """The sums so far: the information's lower triangle, and the failures in each stage."""
    lost: float
    """Failures at which the integrand was no number, or did not settle."""


def new_slopes(model: Model, points: Points, masked: float, capacity: int) -> Slopes:
    dimension, causes = len(model.parameters), len(model.by_cause)
    return Slopes(
        evaluate=kernel("slopes", model, points),
        rows=floats(causes * (dimension + 1), capacity),
        dimension=dimension,
        causes=causes,
        masked=masked,
        shares=floats(causes),
        mean=floats(dimension),
    )


def levels_at(integral: Integral, size: int) -> None:
    """The jets of H at the first so many times of `points`."""
    points = integral.points
    points.size = size
    for i in range(size):
        points.log_time[i] = math.log(points.time[i])
        points.stress[i] = stress_at(points, 0, points.time[i])
    pad(points)
    integral.hazard(points, integral.position, integral.jets)


def integrate(
    integral: Integral,
    start: float,
    stop: float,
    units: int,
    values: Floats,
    count: int,
    origin: float,
    speed: float,
    is_timed: bool,
    unseen: int,
) -> None:
    """Add one `Piece` of Y."""
    points, stack, nodes = integral.points, integral.stack, integral.rule[0]
    points.size, entries = NODES, integral.slopes.dimension**2
    # Y falls ever more steeply as the units grow, and no fall may pass between the nodes.
    panels = 1 + int(math.sqrt(count) / 16)
    for stage in range(points.steps + 1):
        low = max(start, integral.step_levels[stage - 1]) if stage else start
        width = (min(stop, integral.step_levels[stage]) if stage < points.steps else stop) - low
        for entry in range(entries + 1):
            integral.sizes[entry] = 0.0
        splits = 0
        for panel in range(panels if width > 0 else 0):
            stack[0][0], stack[0][1], depth = panel / panels, (panel + 1) / panels, 0
            while depth >= 0:
                left, length = stack[depth][0], stack[depth][1] - stack[depth][0]
                for i in range(NODES):
                    s = left + length * nodes[i]
                    points.level[i], points.stress[i] = low + width * s**4, points.first_segment[0]
                    Y = binomial_mean(values, count, units, speed * (points.level[i] - origin))
                    integral.weights[i] = 4 * width * s**3 * length * Y
                lost = _fill_terms(integral, is_timed, unseen, units, speed)
                error = _error(integral)
                if error > TOLERANCE and depth < DEPTH - 1 and splits < _MOST_SPLITS:
                    stack[depth][0] = stack[depth + 1][1] = left + length / 2
                    stack[depth + 1][0], depth, splits = left, depth + 1, splits + 1
                    continue
                for entry in range(entries):
                    integral.matrix[entry] += _weighed(integral, 1, entry)
                failures = _weighed(integral, 1, entries)
                integral.failures[stage] += failures
                integral.lost += lost + integral.sizes[entries] * (error > _ROUGH)
                depth -= 1


@compiled
def add_failure(slopes: Slopes, point: int, weight: float, out: Floats) -> None:
    """Add the mean square of a failure's score, over its causes and whether it is masked."""
    rows, shares, mean, p = slopes.rows, slopes.shares, slopes.mean, slopes.dimension
    shares[0] = total = 1.0
    if slopes.causes > 1:
        largest, total = -math.inf, 0.0
        for cause in range(slopes.causes):
            largest = max(largest, rows[cause * (p + 1)][point])
        for cause in range(slopes.causes):
            shares[cause] = math.exp(rows[cause * (p + 1)][point] - largest)
            total += shares[cause]
    for j in range(p):
        mean[j] = 0.0
    for cause in range(slopes.causes):
        share, first = shares[cause] / total, cause * (p + 1) + 1
        for j in range(p if share != 0 else 0):
            part = share * rows[first + j][point]
            mean[j] += part
            for k in range(j + 1):
                out[j * p + k] += weight * (1 - slopes.masked) * part * rows[first + k][point]
    for j in range(p if slopes.masked else 0):
        for k in range(j + 1):
            out[j * p + k] += weight * slopes.masked * mean[j] * mean[k]


@inlined
def _fill_terms(integral: Integral, is_timed: bool, unseen: int, units: int, speed: float) -> float:
    """Returns the failures at the nodes that had to be left out."""
    slopes, points, lost = integral.slopes, integral.points, 0.0
    p = slopes.dimension
    if is_timed:
        integral.inverse(points, integral.position)
        slopes.evaluate(points, integral.position, slopes.rows)
    if unseen:
        _add_unseen(integral, unseen, units, speed)
    for i in range(NODES):
        terms, weight, trace = integral.terms[i], integral.weights[i], 0.0
        for entry in range(p * p):
            terms[entry] = 0.0
        terms[p * p] = weight
        if is_timed and weight > 0:
            add_failure(slopes, i, weight, terms)
        for j in range(p):
            trace += terms[j * p + j]
        if not trace < math.inf:
            lost += weight * integral.rule[1][i]
            for entry in range(p * p):
                terms[entry] = 0.0
    return lost


@inlined
def _add_unseen(integral: Integral, unseen: int, units: int, speed: float) -> None:
    """The first timed failure also tells that `unseen` came before it, and that the rest did not.

    Its score gains the gradient of unseen·log F + (units - unseen)·log S.
    """
    slopes, points = integral.slopes, integral.points
    integral.hazard(points, integral.position, integral.jets)
    for i in range(NODES):
        factor = speed * (unseen / math.expm1(speed * points.level[i]) - (units - unseen))
        for cause in range(slopes.causes):
            for j in range(1, slopes.dimension + 1):
                slopes.rows[cause * (slopes.dimension + 1) + j][i] += factor * integral.jets[j][i]


@inlined
def _error(integral: Integral) -> float:
    """The worst on the diagonal, each against the largest panel that its stage has had."""
    p, worst = integral.slopes.dimension, 0.0
    for j in range(p + 1):
        entry = min(j * p + j, p * p)
        integral.sizes[entry] = max(integral.sizes[entry], _weighed(integral, 1, entry))
        size = integral.sizes[entry] + (integral.matrix[entry] if j < p else 0.0)
        # A gradient that is 0 but for rounding never settles.
        size += 1e-20 * integral.sizes[p * p] + 1e-200
        error = abs(_weighed(integral, 2, entry)) + abs(_weighed(integral, 3, entry))
        worst = max(worst, error / size)
    return worst


@inlined
def _weighed(integral: Integral, row: int, entry: int) -> float:
    weights, total = integral.rule[row], 0.0
    for i in range(NODES):
        total += weights[i] * integral.terms[i][entry]
    return total
