"""A posterior: the model's likelihood and priors whose settings are data, not code.

It is a function of unbounded *coordinates*, which follow the priors' supports. There is one for
each parameter, and then one for each setting of a prior that has a prior of its own.
"""

import math
from collections.abc import Callable, Sequence

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.newton import Point, new_point
from simstudy.kernels.ranges import (
    has_end,
    to_coordinate,
    to_coordinates,
    to_excesses,
    to_outer,
    to_value,
)
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.bayes.joint import Joint, LogPrior, is_joint, new_joint
from simstudy.lifetime.methods.bayes.priors import Prior, unknowns
from simstudy.lifetime.methods.bayes.scorer import BATCH, Scorer, new_scorer, score
from simstudy.lifetime.methods.classical.components import is_in_order
from simstudy.lifetime.methods.classical.fitter import Fitter
from simstudy.lifetime.methods.workbench import FitterOf, Workbench
from simstudy.lifetime.model.model import Model


class Marginal(Struct):
    """One parameter's prior, as its `Coefficients` and its support."""

    floor: float
    ceiling: float
    """The parameter's range in the model."""
    lower: float
    upper: float
    shift: float
    power: float
    rate: float
    scale: float
    top: float
    top_power: float
    meanlog: float
    log_precision: float
    mean: float
    precision: float


class Posterior(Struct):
    dimension: int
    priors: Sequence[Marginal]
    is_joint: bool
    joint: Joint
    fitter: Fitter
    of_coordinates: bool
    """Whether the density is that of the coordinates, or else that of the parameters."""
    point: Point
    """The likelihood at the model's position of the last single point."""
    slopes: Floats
    bends: Floats
    """The first and second derivatives of that position, each in its own coordinate."""
    keeps_order: bool
    """Whether it is cut to where a symmetric model's components have their usual names."""
    covariance: Matrix
    """That by which their order is judged."""


class Ray(Struct):
    """A line along which the likelihood has become level, and so is known without computing."""

    held: int
    start: float
    """It begins where this coordinate has this value."""
    direction: Floats
    """For each unit by which that coordinate goes on."""


class Batch(Struct):
    """Up to `BATCH` points of a posterior, a row a parameter."""

    posterior: Posterior
    scorer: Scorer
    locate: Callable[["Batch", int, int, int], None]
    coordinates: Matrix
    parameters: Matrix
    positions: Matrix
    log_prior: Floats
    scores: Floats
    """The log density of the coordinates, up to a constant."""
    rays: Sequence[Ray]
    ray_count: int
    position: Floats


def new_posterior(
    bench: Workbench,
    model: Model,
    priors: Sequence[Prior],
    log_prior: LogPrior | None,
    of_coordinates: bool = True,
) -> Posterior:
    marginals = [
        Marginal(
            floor=prior.allowed.lower,
            ceiling=prior.allowed.upper,
            **prior.support._asdict(),
            **prior.coefficients._asdict(),
        )
        for prior in bench.priors(unknowns(priors))
    ]
    dimension = len(marginals)
    posterior = Posterior(
        dimension=dimension,
        priors=marginals,
        fitter=bench[FitterOf(model)],
        of_coordinates=of_coordinates,
        point=new_point(dimension),
        slopes=floats(dimension),
        bends=floats(dimension),
        covariance=floats(dimension, dimension),
    )
    if is_joint(priors, log_prior):
        factors = bench.factors if bench.replicates else None
        posterior.is_joint, posterior.joint = True, new_joint(model, priors, log_prior, factors)
    return posterior


def new_batch(model: Model, posterior: Posterior) -> Batch:
    # Normals come in pairs, and a chain's state sits after the batch.
    shape = posterior.dimension + 1, BATCH + WIDTH
    return Batch(
        posterior=posterior,
        scorer=new_scorer(model, posterior.fitter.sample),
        locate=routine(locate),
        coordinates=floats(*shape),
        parameters=floats(*shape),
        positions=floats(*shape),
        log_prior=floats(BATCH),
        scores=floats(BATCH),
        position=floats(posterior.dimension),
        rays=[Ray(direction=row) for row in floats(2 * posterior.dimension, posterior.dimension)],
    )


def minus_log_posterior(posterior: Posterior, point: Point) -> None:
    """The objective whose minimum is the mode."""
    inner, fitter = posterior.point, posterior.fitter
    _move_to(posterior, point)
    fitter.likelihood(fitter.sample, inner)
    if posterior.keeps_order and not is_in_order(
        fitter.naming, inner.position, posterior.covariance
    ):
        inner.value = math.inf
    _add_prior(posterior, point)


@compiled
def minus_log_prior(posterior: Posterior, point: Point) -> None:
    _move_to(posterior, point)
    _add_prior(posterior, point)


@inlined
def _move_to(posterior: Posterior, point: Point) -> None:
    """Give `posterior.point` the position at these coordinates, and nothing else."""
    inner = posterior.point
    inner.value = 0.0
    for j in range(posterior.dimension):
        inner.position[j], posterior.slopes[j], posterior.bends[j] = position_at(
            posterior.priors[j], point.position[j]
        )
        inner.gradient[j] = 0.0
        for k in range(j + 1):
            inner.hessian[j][k] = 0.0


@inlined
def _add_prior(posterior: Posterior, point: Point) -> None:
    """Fill in `point` with `posterior.point` less the log prior."""
    inner, dimension = posterior.point, posterior.dimension
    if posterior.is_joint:
        rows, row = posterior.joint.rows, 1 + dimension
        posterior.joint.jet(inner.position, posterior.joint.inputs, rows)
        inner.value -= rows[0][0]
        for j in range(dimension):
            inner.gradient[j] -= rows[1 + j][0]
            for k in range(j + 1):
                inner.hessian[j][k] -= rows[row][0]
                row += 1
    point.value = inner.value
    change_coordinates(posterior, inner.gradient, inner.hessian, point)
    for j in range(posterior.dimension):
        prior, coordinate = posterior.priors[j], point.position[j]
        density, first, second = log_marginal(prior, coordinate, posterior.of_coordinates)
        point.value -= density
        point.gradient[j] -= first
        point.hessian[j][j] -= second


@inlined
def change_coordinates(posterior: Posterior, gradient: Floats, hessian: Matrix, out: Point) -> None:
    """Turn derivatives in the model's position into those in the coordinates."""
    slopes = posterior.slopes
    for j in range(posterior.dimension):
        out.gradient[j] = gradient[j] * slopes[j]
        for k in range(j + 1):
            out.hessian[j][k] = hessian[j][k] * slopes[j] * slopes[k]
        out.hessian[j][j] += gradient[j] * posterior.bends[j]


@compiled
def log_marginal(prior: Marginal, u: float, of_coordinate: bool) -> tuple[float, float, float]:
    """The log density of the parameter or its coordinate u, and two derivatives in u.

    It goes by logs, as a vague prior has mass where the parameter is too small for a double.
    """
    lower, upper = prior.lower, prior.upper
    x, slope, skew = to_value(lower, upper, u)
    density = first = second = 0.0
    if prior.precision > 0:
        pull = prior.precision * (x - prior.mean)
        density, first = -pull * (x - prior.mean) / 2, -pull * slope
        second = first * skew - prior.precision * slope * slope
    elif lower > -math.inf:
        log_y, rise, bend = to_outer(lower, upper, prior.shift, math.inf, u)
        pull = prior.log_precision * (log_y - prior.meanlog)
        large = prior.rate * math.exp(log_y) if prior.rate > 0 else 0.0
        small = prior.scale * math.exp(-log_y) if prior.scale > 0 else 0.0
        density = prior.power * log_y - large - small - pull * (log_y - prior.meanlog) / 2
        in_log = prior.power - large + small - pull
        first, second = (
            in_log * rise,
            in_log * bend - (large + small + prior.log_precision) * rise**2,
        )
    if prior.top_power != 0:
        # The distance from the top is that of the mirror image from its lower end.
        log_left, rise, bend = to_outer(-upper, -lower, -prior.top, math.inf, -u)
        density += prior.top_power * log_left
        first, second = first - prior.top_power * rise, second + prior.top_power * bend
    if of_coordinate and has_end(lower, upper):
        is_between = lower > -math.inf and upper < math.inf
        density, first = density + (math.log(slope) if is_between else skew * u), first + skew
        second -= 2 * slope / (upper - lower) if is_between else 0.0
    return density, first, second


@compiled
def coordinate_of(prior: Marginal, position: float, unit: float) -> float:
    """The coordinate of a model's position, or of a point just inside if it is off the support."""
    lower, upper = prior.lower, prior.upper
    value = to_value(prior.floor, prior.ceiling, position)[0]
    if lower < value < upper or not has_end(lower, upper):
        return to_coordinate(lower, upper, value)
    if upper == math.inf:
        return math.log(0.1 * (abs(lower) or unit))
    if lower == -math.inf:
        return -math.log(0.1 * (abs(upper) or unit))
    return to_coordinate(0.0, 1.0, 0.1 if value <= lower else 0.9)


@inlined
def surround(batch: Batch, count: int) -> None:
    """Say that the coming draws lie among the first `count` coordinates of the batch."""
    batch.locate(batch, 0, batch.posterior.dimension, count)
    batch.scorer.has_draws = False
    batch.scorer.choose(batch.scorer, batch.positions, count)


@inlined
def surround_by_draws(batch: Batch, lifts: Floats, count: int) -> None:
    """The same, where those are whole lanes of draws, and `lifts` minus their log densities."""
    batch.locate(batch, 0, batch.posterior.dimension, count)
    for d in range(0, count, WIDTH):
        store(batch.scorer.offsets, d, load(lifts, d) + load(batch.log_prior, d))
    batch.scorer.has_draws = True
    batch.scorer.choose(batch.scorer, batch.positions, count)


@compiled
def score_batch(batch: Batch, count: int) -> None:
    batch.locate(batch, 0, batch.posterior.dimension, count)
    score(batch.scorer, batch.positions, count, batch.scores)
    for index in range(batch.ray_count):
        _score_along(batch, batch.rays[index], count)
    for d in range(0, count, WIDTH):
        store(batch.scores, d, load(batch.scores, d) + load(batch.log_prior, d))
    posterior = batch.posterior
    for d in range(count if posterior.keeps_order else 0):
        for j in range(posterior.fitter.dimension):
            batch.position[j] = batch.positions[j][d]
        if not is_in_order(posterior.fitter.naming, batch.position, posterior.covariance):
            batch.scores[d] = -math.inf


@compiled
def _score_along(batch: Batch, ray: Ray, count: int) -> None:
    """A point past the ray's start that has no score takes the position and the score of the
    point that the ray carries to it."""
    scorer, positions, scores, found = batch.scorer, batch.positions, batch.scores, 0
    moved, dimension = scorer.again, scorer.dimension
    for d in range(count):
        past = (positions[ray.held][d] - ray.start) * ray.direction[ray.held]
        if math.isnan(scores[d]) and past > 0:
            for j in range(dimension):
                moved[j][found] = positions[j][d] - past * ray.direction[j]
            scorer.again_at[found], found = d, found + 1
    scorer.exact(scorer.points, moved, found, moved[dimension])
    for k in range(found):
        if math.isfinite(moved[dimension][k]):
            scores[scorer.again_at[k]] = moved[dimension][k]
            for j in range(dimension):
                positions[j][scorer.again_at[k]] = moved[j][k]


def locate(batch: Batch, first: int, stop: int, count: int) -> None:
    """Fill in this range of the parameters and positions, and their log prior."""
    sums = batch.log_prior
    for d in range(0, count, WIDTH):
        store(sums, d, 0.0)
    for j in range(first, stop):
        prior = batch.posterior.priors[j]
        floor, lower, upper, shift = prior.floor, prior.lower, prior.upper, prior.shift
        coordinates, parameters = batch.coordinates[j], batch.parameters[j]
        for d in range(0, count, WIDTH):
            position = load(coordinates, d)
            excess, log_excess, log_rest = to_excesses(lower, upper, position)
            density = load(sums, d) + log_rest + log_excess
            x = lower + excess if lower > -math.inf else excess
            if prior.ceiling < math.inf:
                if floor != lower or prior.ceiling != upper:
                    position = to_coordinates(floor, prior.ceiling, x)
            elif floor > -math.inf:
                position = log_excess if floor == lower else log(excess + (lower - floor))
            else:
                position = x
            if prior.precision > 0:
                density -= prior.precision / 2 * (x - prior.mean) * (x - prior.mean)
            elif lower > -math.inf:
                y = excess + (lower - shift)
                log_y = log_excess if shift == lower else log(y)
                gap = log_y - prior.meanlog
                density += prior.power * log_y - prior.log_precision / 2 * gap * gap
                density -= prior.rate * y
                if prior.scale > 0:
                    density -= prior.scale / y
                if prior.top_power != 0:
                    log_left = log_rest if prior.top == upper else log(prior.top - x)
                    density += prior.top_power * log_left
            store(parameters, d, x)
            store(batch.positions[j], d, position)
            store(sums, d, density)
    if batch.posterior.is_joint and stop - first == batch.posterior.dimension:
        batch.posterior.joint.add(batch.positions, count, batch.posterior.joint.inputs, sums)


@compiled
def position_at(prior: Marginal, coordinate: float) -> tuple[float, float, float]:
    """The model's position, and its first two derivatives in the coordinate."""
    return to_outer(prior.lower, prior.upper, prior.floor, prior.ceiling, coordinate)
