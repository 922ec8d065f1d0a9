"""Lindley's and Tierney and Kadane's approximations to a posterior expectation.

Both work on the parameters' natural scale, as the papers do.
"""

import math
from dataclasses import dataclass

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import (
    Outcome,
    Point,
    Search,
    copy,
    invert_hessian,
    new_point,
    new_search,
    refactorise,
)
from simstudy.kernels.ranges import (
    slope_at,
    to_coordinate,
    to_value,
)
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.bayes.joint import LogPrior
from simstudy.lifetime.methods.bayes.losses import Transform
from simstudy.lifetime.methods.bayes.mode import Mode, ModeStep
from simstudy.lifetime.methods.bayes.posterior import (
    Posterior,
    change_coordinates,
    minus_log_prior,
    new_posterior,
)
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.quantities.evaluation import Quantities, QuantityRow, evaluate
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Target, Workbench

APPROXIMATIONS = {"lindley": "Lindley", "tierney_kadane": "Tierney–Kadane"}

_VALUE, _SLOPE, _LINK = QuantityRow.VALUE.value, QuantityRow.SLOPE.value, QuantityRow.LINK.value
_GRADIENT = QuantityRow.GRADIENT.value
# The length of a finite difference, in standard deviations or in a quantity's link.
_NUDGE = 1e-6
# The s of E exp(sθ), in one over standard deviations.
_SMALL_TILT = 1e-3


class LindleyStep(Step):
    mle: FitStep
    posterior: Posterior
    prior: Point
    search: Search
    covariance: Matrix
    scratch: Matrix
    status: Floats
    drift: Matrix
    variance: Matrix


@dataclass(frozen=True)
class Lindley:
    """E g ≈ g + ½Σ(g_ij + 2·g_i·ρ_j)σ_ij + ½Σ L_ijk·σ_ij·σ_kl·g_l, at the MLE.

    For a function g of one quantity that is g + g′·drift + ½·g″·variance, with a drift and a
    variance that no loss changes.
    """

    target: Target
    priors: tuple[Prior, ...]
    log_prior: LogPrior | None

    def build(self, bench: Workbench) -> LindleyStep:
        mle, dimension = bench[PointFit(self.target)], self.target.dimension
        return LindleyStep(
            run=routine(run_lindley),
            mle=mle,
            posterior=new_posterior(bench, self.target.model, self.priors, self.log_prior, False),
            prior=new_point(dimension),
            search=new_search(dimension, step_tolerance=0.0),
            covariance=floats(dimension, dimension),
            scratch=floats(3, dimension),
            status=bench.blank(),
            drift=bench.blank(self.target.width),
            variance=bench.blank(self.target.width),
        )

    def estimates(self, bench: Workbench, transform: Transform) -> Floats:
        step, (rate, power) = bench[self], transform
        mle, drift, variance = step.mle.estimate, step.drift, step.variance
        if rate:
            return mle + np.log1p(rate * (drift + rate * variance / 2)) / rate
        if power:
            excess = power / mle * (drift + (power - 1) * variance / (2 * mle))
            return np.where(mle > 0, mle * np.exp(np.log1p(excess) / power), np.nan)
        return mle + drift


def run_lindley(step: LindleyStep, job: Job) -> None:
    """Each parameter is taken in units of its slope in the position, which changes no term."""
    mle, search, sigma = step.mle.result, step.search, step.covariance
    dimension, force, shift = search.dimension, step.scratch[0], step.scratch[1]
    step.status[job.row] = mle.status
    if mle.status != Status.OK:
        return
    _information(step, search.best, 0, 0.0)
    if not refactorise(search):
        step.status[job.row] = Status.NO_FINITE_OPTIMUM.value
        return
    invert_hessian(search, sigma)
    for k in range(dimension):
        prior, value = step.posterior.priors[k], step.mle.estimate[job.row][k]
        if not prior.lower < value < prior.upper:
            step.status[job.row] = Status.LEFT_RANGE.value
            return
        step.prior.position[k] = to_coordinate(prior.lower, prior.upper, value)
    minus_log_prior(step.posterior, step.prior)
    if not math.isfinite(step.prior.value):
        step.status[job.row] = Status.LEFT_RANGE.value
        return
    for k in range(dimension):
        prior, value = step.posterior.priors[k], step.mle.estimate[job.row][k]
        nudge = _NUDGE / math.sqrt(search.best.hessian[k][k])
        _information(step, search.trial, k, nudge)
        third = 0.0
        for i in range(dimension):
            for j in range(i + 1):
                change = search.trial.hessian[i][j] - search.best.hessian[i][j]
                third -= (1 + (i != j)) * sigma[i][j] * change / nudge
        slope = -step.prior.gradient[k] / slope_at(prior.lower, prior.upper, value)
        force[k] = third / 2 + slope * slope_at(prior.floor, prior.ceiling, value)
    for j in range(dimension):
        shift[j] = 0.0
        for k in range(dimension):
            shift[j] += sigma[j][k] * force[k]
    quantities = step.mle.quantities
    for index in range(quantities.count):
        rows, bend = _evaluate_with_bend(quantities, index, mle.position, step.scratch[2])
        drift, variance, row = 0.0, 0.0, _GRADIENT + dimension
        for j in range(dimension):
            slope = rows[_GRADIENT + j][0]
            drift += slope * (shift[j] - sigma[j][j] / 2 * _skew(quantities, j, mle.position[j]))
            for k in range(j + 1):
                both = (1 + (j != k)) * sigma[j][k]
                drift += both * rows[row][0] / 2
                variance += both * slope * rows[_GRADIENT + k][0]
                row += 1
        step.drift[job.row][index] = rows[_SLOPE][0] * drift + bend * variance / 2
        step.variance[job.row][index] = rows[_SLOPE][0] ** 2 * variance


@compiled
def _information(step: LindleyStep, point: Point, moved: int, nudge: float) -> None:
    """Minus the log-likelihood's Hessian in the parameters, with one moved off the MLE."""
    fitter, quantities = step.mle.fitter, step.mle.quantities
    copy(step.mle.result.position, point.position, fitter.dimension)
    point.position[moved] += nudge
    fitter.likelihood(fitter.sample, point)
    # The log of the slope is straight in the coordinate, or nearly so over a nudge.
    shrink = math.exp(-nudge * _skew(quantities, moved, point.position[moved] - nudge / 2))
    for j in range(fitter.dimension):
        point.hessian[j][j] -= point.gradient[j] * _skew(quantities, j, point.position[j])
        for k in range(j + 1):
            point.hessian[j][k] *= (shrink if j == moved else 1.0) * (shrink if k == moved else 1.0)


@inlined
def _skew(quantities: Quantities, j: int, coordinate: float) -> float:
    return to_value(quantities.lower[j], quantities.upper[j], coordinate)[2]


class LaplaceStep(Step):
    mode: ModeStep
    quantities: Quantities
    search: Search
    rate: float
    power: float
    index: int
    tilt: float
    """The search adds tilt·(θ - origin) to the log posterior, or tilt·log θ if `on_log`."""
    origin: float
    on_log: bool
    inner: Point
    outer: Point
    """The derivatives of θ in the model's position, and in the coordinates."""
    status: Floats
    estimate: Matrix


@dataclass(frozen=True)
class TierneyKadane:
    """The ratio of Laplace's approximations to ∫g·posterior and ∫posterior, each at its own mode.

    That needs g > 0. So the mean of a quantity that can be negative is the slope of log E exp(sθ)
    at s = 0 (Tierney, Kass and Kadane, 1989).
    """

    target: Target
    priors: tuple[Prior, ...]
    log_prior: LogPrior | None
    transform: Transform

    def build(self, bench: Workbench) -> LaplaceStep:
        dimension = self.target.dimension
        step = LaplaceStep(
            run=routine(run_laplace),
            mode=bench[Mode(self.target, self.priors, self.log_prior, of_coordinates=False)],
            quantities=bench[self.target],
            search=new_search(dimension, step_tolerance=1e-5),
            rate=self.transform.rate,
            power=self.transform.power,
            inner=new_point(dimension),
            outer=new_point(dimension),
            status=bench.blank(),
            estimate=bench.blank(self.target.width),
        )
        step.search.objective, step.search.context = routine(tilted_posterior), step.address
        return step


def run_laplace(step: LaplaceStep, job: Job) -> None:
    step.status[job.row] = step.mode.status
    if step.mode.status != Status.OK:
        return
    dimension, posterior, estimate = (
        step.search.dimension,
        step.mode.posterior,
        step.estimate[job.row],
    )
    for index in range(step.quantities.count):
        step.index, step.on_log, step.origin = index, False, 0.0
        whole = _log_integral(step, 0.0)
        lower = posterior.priors[index].lower if index < dimension else step.quantities.lower[index]
        step.origin = step.inner.value
        if step.rate:
            estimate[index] = step.origin + (_log_integral(step, step.rate) - whole) / step.rate
        elif step.power or lower >= 0:
            step.on_log, power = True, step.power or 1.0
            estimate[index] = math.exp((_log_integral(step, power) - whole) / power)
        else:
            variance = 1e-300
            for j in range(dimension):
                variance += step.outer.gradient[j] ** 2 / step.search.best.hessian[j][j]
            tilt = _SMALL_TILT / math.sqrt(variance)
            rise = _log_integral(step, tilt) - _log_integral(step, -tilt)
            estimate[index] = step.origin + rise / (2 * tilt)
        if index < dimension and math.isnan(estimate[index]):
            step.status[job.row] = Status.NO_FINITE_OPTIMUM.value
            return


def tilted_posterior(step: LaplaceStep, point: Point) -> None:
    posterior, inner, outer = step.mode.posterior, step.inner, step.outer
    search = step.mode.search
    search.objective(search.context, point)
    position = posterior.point.position
    rows, bend = _evaluate_with_bend(step.quantities, step.index, position, inner.position)
    inner.value, slope, row = rows[_VALUE][0], rows[_SLOPE][0], _GRADIENT + posterior.dimension
    for j in range(posterior.dimension):
        inner.gradient[j] = slope * rows[_GRADIENT + j][0]
        for k in range(j + 1):
            across = rows[_GRADIENT + j][0] * rows[_GRADIENT + k][0]
            inner.hessian[j][k] = slope * rows[row][0] + bend * across
            row += 1
    change_coordinates(posterior, inner.gradient, inner.hessian, outer)
    term, first, second = inner.value - step.origin, 1.0, 0.0
    if step.on_log:
        term, first, second = math.log(inner.value), 1 / inner.value, -1 / inner.value**2
    point.value -= step.tilt * term
    for j in range(posterior.dimension):
        point.gradient[j] -= step.tilt * first * outer.gradient[j]
        for k in range(j + 1):
            across = outer.gradient[j] * outer.gradient[k]
            point.hessian[j][k] -= step.tilt * (first * outer.hessian[j][k] + second * across)


@compiled
def _log_integral(step: LaplaceStep, tilt: float) -> float:
    """Laplace's approximation, up to a constant. NaN if the integrand has no mode."""
    search, mode = step.search, step.mode.search
    copy(mode.best.position, search.best.position, search.dimension)
    copy(mode.unit, search.unit, search.dimension)
    step.tilt = tilt
    if search.minimise(search) != Outcome.CONVERGED:
        return math.nan
    search.objective(search.context, search.best)
    if not refactorise(search):
        return math.nan
    result = -search.best.value
    for j in range(search.dimension):
        prior = step.mode.posterior.priors[j]
        slope = to_value(prior.lower, prior.upper, search.best.position[j])[1]
        result += math.log(slope * math.sqrt(search.factor[j][j]))
    return result


@inlined
def _evaluate_with_bend(
    quantities: Quantities, index: int, position: Floats, moved: Floats
) -> tuple[Matrix, float]:
    """As `evaluate`, with the second derivative of the value in the link."""
    rows = evaluate(quantities, index, position)
    if index < quantities.dimension:
        return rows, rows[_SLOPE][0] * _skew(quantities, index, position[index])
    square = 1e-300
    for j in range(quantities.dimension):
        square += rows[_GRADIENT + j][0] ** 2
    for j in range(quantities.dimension):
        moved[j] = position[j] + _NUDGE * rows[_GRADIENT + j][0] / square
    rows = evaluate(quantities, index, moved)
    slope, link = rows[_SLOPE][0], rows[_LINK][0]
    rows = evaluate(quantities, index, position)
    rise = slope - rows[_SLOPE][0]
    return rows, rise / (link - rows[_LINK][0]) if rise else 0.0
