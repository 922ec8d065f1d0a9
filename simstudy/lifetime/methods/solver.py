"""Fits one classical estimator to a sample, and says how the fit ended."""

import math

import numpy as np

from simstudy.kernels.cache import generated, routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, padded
from simstudy.kernels.newton import (
    Outcome,
    copy,
    invert_hessian,
    jet_rows,
    new_point,
    new_search,
    refactorise,
)
from simstudy.kernels.simplex import new_simplex, polish
from simstudy.kernels.structs import address_of, floats
from simstudy.lifetime.methods.estimators import CLASSICAL
from simstudy.lifetime.methods.fitter import Criterion, Estimate, Fitter
from simstudy.lifetime.methods.objectives import over_quantiles, over_spacings, share_arms
from simstudy.lifetime.methods.screening import new_needs, screen
from simstudy.lifetime.methods.start import add_start, plot_size
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import kernel, points_like
from simstudy.lifetime.sampling.sample import Sample

_ATTEMPTS = 12
_RIDGE_STEPS = (-2.0, 2.0, -5.0, 5.0)
_SAME_VALUE = 1e-5
# A search that stalls this many units from its start was running off to infinity.
_FAR = 8.0
# A log parameter with a larger standard error than this, plus its own size, is not identified.
_FLAT = 50.0
_LARGEST_LOG = 700.0


def new_fitter(model: Model, sample: Sample, exhaustive: bool = False) -> Fitter:
    """A fitter of `sample`. An exhaustive one is for data that are fitted once."""
    dimension, rows = len(model.parameters), jet_rows(len(model.parameters))
    # Differences read one vector past the padding.
    room = max(len(sample.time), padded(plot_size(sample))) + 2 * WIDTH
    # Newton's error is the square of its last step.
    search = new_search(dimension, step_tolerance=1e-7 if exhaustive else 1e-4)
    fitter = Fitter(
        sample=sample,
        dimension=dimension,
        lower=np.array([bounds.lower for bounds in model.parameters.values()]),
        needs=new_needs(model, sample),
        exhaustive=exhaustive,
        likelihood=kernel("likelihood", model, sample),
        hazard=kernel("hazard", model, sample),
        fit=routine(fit),
        search=search,
        start=floats(dimension),
        covariance=floats(dimension, dimension),
        jets=floats(rows, room),
        first_jets=floats(rows, room),
        first_position=floats(dimension),
        weights=floats(room),
        targets=floats(room),
    )
    add_start(fitter, model)
    return fitter


def new_criterion(name: str, model: Model, fitter: Fitter) -> Criterion:
    """The criterion of the estimator `name`. It adds to `fitter` what only this one needs."""
    estimator, sample = CLASSICAL[name], fitter.sample
    criterion = Criterion(has_information=estimator.has_information)
    if estimator.weigh is None:
        criterion.objective, criterion.is_likelihood = kernel("likelihood", model, sample), True
        return criterion
    if (sample.failed > 1).any() or sample.has_spans:
        raise ValueError(f"{name} needs a sample with each failure timed, and in a row of its own")

    def write_term() -> str:
        from simstudy.lifetime.methods.term_loop import term

        return term(estimator.term, fitter.dimension)

    recipe = f"{estimator.term} in {fitter.dimension}"
    criterion.term = generated("term", recipe, write_term, "simstudy.lifetime.methods.term_loop")
    criterion.weigh, criterion.objective = routine(estimator.weigh), routine(estimator.objective)
    if estimator.objective in (over_spacings, over_quantiles):
        fitter.other = points_like(sample, len(sample.time) * min(sample.causes, 2))
        fitter.other.has_masked = sample.causes > 1
    if estimator.objective is over_spacings:
        fitter.differences, criterion.averages_arms = floats(*fitter.jets.shape), True
        fitter.shares, fitter.of_other = floats(sample.arms), new_point(fitter.dimension)
        fitter.log_hazards = kernel("likelihood", model, fitter.other)
    if estimator.objective is over_quantiles:
        fitter.quantile = kernel("quantile", model, sample)
        if sample.steps:  # A quantile turns a corner where it crosses a step.
            criterion.has_kinks = True
            fitter.polish, fitter.simplex = routine(polish), new_simplex(fitter.dimension)
    return criterion


def fit(fitter: Fitter, criterion: Criterion, guess: Estimate, out: Estimate) -> None:
    """Start from `guess` if it succeeded, and then from the data until an optimum is found.

    The lowest value wins. So a local optimum is no answer if a ridge to infinity goes lower.
    """
    out.status = screen(fitter.sample, fitter.needs)
    if out.status != Status.OK:
        return
    search, dimension = fitter.search, fitter.dimension
    fitter.criterion, search.objective = criterion, criterion.objective
    search.context = address_of(fitter.sample) if criterion.is_likelihood else address_of(fitter)
    if not criterion.is_likelihood:
        criterion.weigh(fitter)
    lowest, out.status = math.inf, Status.NOT_CONVERGED.value
    along_ridges = len(_RIDGE_STEPS) * dimension * fitter.exhaustive
    for attempt in range(-1 if guess.status == Status.OK else 0, _ATTEMPTS + along_ridges):
        if attempt < 0:
            copy(guess.position, fitter.start, dimension)
            copy(guess.unit, search.unit, dimension)
        elif attempt < _ATTEMPTS:
            fitter.find_start(fitter, attempt)
        elif not _start_on_ridge(fitter, out, attempt - _ATTEMPTS):
            continue
        status, value = _descend(fitter, criterion)
        same = abs(value - lowest) < _SAME_VALUE + 1e-10 * abs(value)
        confirmed = same and status == out.status
        if (value < lowest and not same) or (same and status < out.status):
            lowest, out.value, out.status = value, value, status
            _keep(fitter, criterion, out)
        settled = out.status == Status.OK or (confirmed and attempt > 1)
        # Kinks part local optima, so the first one found is often not the lowest.
        if settled and not (fitter.exhaustive or criterion.has_kinks):
            return


@inlined
def _start_on_ridge(fitter: Fitter, best: Estimate, index: int) -> bool:
    """Move a poorly determined parameter far, and the others as the covariance ties them to it.

    A second optimum often lies along such a ridge, where scattered starts rarely land.
    """
    j, step = index // len(_RIDGE_STEPS), _RIDGE_STEPS[index % len(_RIDGE_STEPS)]
    variance = best.covariance[j][j]
    if not (best.status == Status.OK and variance > best.unit[j] ** 2):
        return False
    for k in range(fitter.dimension):
        fitter.start[k] = best.position[k] + step * best.unit[j] * best.covariance[j][k] / variance
    return True


@inlined
def _descend(fitter: Fitter, criterion: Criterion) -> tuple[int, float]:
    search = fitter.search
    copy(fitter.start, search.best.position, fitter.dimension)
    outcome = search.minimise(search)
    if outcome == Outcome.UNDEFINED:
        return Status.NOT_CONVERGED.value, math.inf
    if criterion.has_kinks and outcome == Outcome.STALLED:
        outcome = fitter.polish(search, fitter.simplex)
    return _judge(fitter, criterion, outcome), search.best.value


@inlined
def _judge(fitter: Fitter, criterion: Criterion, outcome: int) -> int:
    search, status = fitter.search, Status.OK.value
    position = search.best.position
    if outcome != Outcome.CONVERGED:
        far = outcome != Outcome.STALLED
        for j in range(fitter.dimension):
            far |= abs(position[j] - fitter.start[j]) > _FAR * search.unit[j]
        return Status.NO_FINITE_OPTIMUM.value if far else Status.NOT_CONVERGED.value
    if criterion.has_information:
        invert_hessian(search, fitter.covariance)
    for j in range(fitter.dimension):
        limit = _FLAT * search.unit[j] + abs(position[j])
        if criterion.has_information and fitter.covariance[j][j] > limit**2:
            return Status.NO_FINITE_OPTIMUM.value
        if fitter.lower[j] > -math.inf and abs(position[j]) > _LARGEST_LOG:
            status = Status.OUT_OF_RANGE.value
    for arm in range(fitter.sample.arms * criterion.averages_arms):
        if fitter.shares[arm] != 1:
            _unweighted_covariance(fitter)
            break
    return status


@inlined
def _unweighted_covariance(fitter: Fitter) -> None:
    """Information comes from the plain sum over the arms, and is NaN if that has no bowl here.

    Its gradient is not zero at this point, so the Hessian in the parameters differs from that in
    their logs by more than a scale.
    """
    search = fitter.search
    best, value = search.best, search.best.value
    share_arms(fitter, False)
    search.objective(search.context, best)
    share_arms(fitter, True)
    best.value = value
    for j in range(fitter.dimension):
        if fitter.lower[j] > -math.inf:
            best.hessian[j][j] -= best.gradient[j]
    if not refactorise(search):
        search.factor[0][0] = math.nan
    invert_hessian(search, fitter.covariance)


@inlined
def _keep(fitter: Fitter, criterion: Criterion, out: Estimate) -> None:
    for j in range(fitter.dimension):
        out.position[j], out.unit[j] = fitter.search.best.position[j], fitter.search.unit[j]
        for k in range(fitter.dimension):
            out.covariance[j][k] = (
                fitter.covariance[j][k] if criterion.has_information else math.nan
            )
