"""A posterior: the model's likelihood and priors whose settings are data, not code.

It is a function of unbounded *coordinates*, one a parameter, which follow the priors' supports.
Between a and b, a parameter is a + (b - a)/(1 + exp(-u)), or a + exp(u) if b is infinite, or u if
both are.
"""

import math
from collections.abc import Callable, Sequence

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.newton import Point, new_point
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.kernels.vector_math import exp, log
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.bayes.scorer import Scorer, begin_scoring, new_scorer, score
from simstudy.lifetime.methods.classical.fitter import Fitter
from simstudy.lifetime.model.model import Model

BATCH = 256
"""Draws handled at once, so that they stay in the fastest cache."""


class Marginal(Struct):
    """One parameter's prior, as its `Coefficients` and its support."""

    floor: float
    """The parameter's lower bound in the model."""
    lower: float
    upper: float
    shift: float
    power: float
    rate: float
    meanlog: float
    log_precision: float
    mean: float
    precision: float


class Posterior(Struct):
    dimension: int
    priors: Sequence[Marginal]
    fitter: Fitter
    of_coordinates: bool
    """Whether the density is that of the coordinates, or else that of the parameters."""
    point: Point
    """The likelihood at the model's position of the last single point."""
    slopes: Floats
    bends: Floats
    """The first and second derivatives of that position, each in its own coordinate."""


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


def new_posterior(
    model: Model, priors: Sequence[Prior], fitter: Fitter, of_coordinates: bool = True
) -> Posterior:
    dimension = len(priors)
    return Posterior(
        dimension=dimension,
        priors=[
            Marginal(floor=bounds.lower, **prior.support._asdict(), **prior.coefficients._asdict())
            for prior, bounds in zip(priors, model.parameters.values(), strict=True)
        ],
        fitter=fitter,
        of_coordinates=of_coordinates,
        point=new_point(dimension),
        slopes=floats(dimension),
        bends=floats(dimension),
    )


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
    )


def minus_log_posterior(posterior: Posterior, point: Point) -> None:
    """The objective whose minimum is the mode."""
    inner, slopes = posterior.point, posterior.slopes
    for j in range(posterior.dimension):
        inner.position[j], slopes[j], posterior.bends[j] = position_at(
            posterior.priors[j], point.position[j]
        )
    posterior.fitter.likelihood(posterior.fitter.sample, inner)
    point.value = inner.value
    change_coordinates(posterior, inner.gradient, inner.hessian, point)
    for j in range(posterior.dimension):
        prior = posterior.priors[j]
        excess, slope, skew = excess_at(prior, point.position[j])
        density, first, second = log_prior(prior, excess)
        point.value -= density
        point.gradient[j] -= first * slope
        point.hessian[j][j] -= (second * slope + first * skew) * slope
        if posterior.of_coordinates:
            point.value -= math.log(slope)
            point.gradient[j] -= skew
            point.hessian[j][j] += 2 * slope / (prior.upper - prior.lower)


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
def excess_at(prior: Marginal, coordinate: float) -> tuple[float, float, float]:
    """The parameter less any lower end of its support; its slope; and the slope of log slope."""
    if prior.lower == -math.inf:
        return coordinate, 1.0, 0.0
    odds = math.exp(coordinate)
    if prior.upper == math.inf:
        return odds, odds, 1.0
    excess, rest = (prior.upper - prior.lower) / (1 + 1 / odds), 1 / (1 + odds)
    return excess, excess * rest, 2 * rest - 1


@compiled
def log_prior(prior: Marginal, excess: float) -> tuple[float, float, float]:
    """The log density of a parameter, and its first two derivatives."""
    gap = excess + (prior.lower if prior.lower > -math.inf else 0.0) - prior.mean
    if prior.precision > 0:
        return -prior.precision * gap * gap / 2, -prior.precision * gap, -prior.precision
    y = excess + (prior.lower - prior.shift)
    log_y = math.log(y)
    pull = prior.log_precision * (log_y - prior.meanlog)
    return (
        prior.power * log_y - prior.rate * y - pull * (log_y - prior.meanlog) / 2,
        (prior.power - pull) / y - prior.rate,
        (pull - prior.power - prior.log_precision) / y / y,
    )


@compiled
def coordinate_of(prior: Marginal, position: float, unit: float) -> float:
    """The coordinate of a model's position, or of a point just inside if it is off the support."""
    lower, upper = prior.lower, prior.upper
    value = position if prior.floor == -math.inf else prior.floor + math.exp(position)
    if lower == -math.inf:
        return value
    if upper == math.inf:
        return math.log(value - lower if value > lower else 0.1 * (abs(lower) or unit))
    share = (value - lower) / (upper - lower)
    share = share if 0 < share < 1 else 0.1 if share <= 0 else 0.9
    return math.log(share / (1 - share))


@inlined
def surround(batch: Batch, count: int) -> None:
    """Say that the coming draws lie among the first `count` coordinates of the batch."""
    batch.locate(batch, 0, batch.posterior.dimension, count)
    begin_scoring(batch.scorer, batch.positions, count)


@inlined
def score_batch(batch: Batch, count: int) -> None:
    batch.locate(batch, 0, batch.posterior.dimension, count)
    score(batch.scorer, batch.positions, count, batch.scores)
    for d in range(0, count, WIDTH):
        store(batch.scores, d, load(batch.scores, d) + load(batch.log_prior, d))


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
            x = excess = log_excess = position = load(coordinates, d)
            density = load(sums, d)
            if lower > -math.inf:
                excess = exp(x)
                if upper < math.inf:
                    excess = (upper - lower) / (1.0 + 1.0 / excess)
                    log_excess = log(excess)
                    density += log_excess - x
                density += log_excess
                x = position = lower + excess
            if floor > -math.inf:
                position = log_excess if floor == lower else log(excess + (lower - floor))
            if prior.precision > 0:
                density -= prior.precision / 2 * (x - prior.mean) * (x - prior.mean)
            else:
                y = excess + (lower - shift)
                log_y = log_excess if shift == lower else log(y)
                gap = log_y - prior.meanlog
                density += prior.power * log_y - prior.log_precision / 2 * gap * gap
                density -= prior.rate * y
            store(parameters, d, x)
            store(batch.positions[j], d, position)
            store(sums, d, density)


@compiled
def position_at(prior: Marginal, coordinate: float) -> tuple[float, float, float]:
    """The model's position, and its first two derivatives in the coordinate."""
    if prior.floor == prior.lower and prior.upper == math.inf:
        return coordinate, 1.0, 0.0
    excess, slope, skew = excess_at(prior, coordinate)
    if prior.floor == -math.inf:
        return prior.lower + excess, slope, slope * skew
    above = excess + (prior.lower - prior.floor)
    return math.log(above), slope / above, slope / above * (skew - slope / above)
