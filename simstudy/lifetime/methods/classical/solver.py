"""Fits one classical estimator to a sample, and says how the fit ended."""

import math

from simstudy.kernels.jit import inlined
from simstudy.kernels.newton import Outcome, copy, invert_hessian
from simstudy.lifetime.methods.classical.fitter import Criterion, Estimate, Fitter
from simstudy.lifetime.methods.classical.ridges import ridge_starts, start_on_ridge
from simstudy.lifetime.methods.classical.sandwich import make_sandwich
from simstudy.lifetime.methods.classical.screening import has_distinct_failures, screen
from simstudy.lifetime.methods.status import Status

_ATTEMPTS = 12
# An acceleration by e to this power, between two tested stresses, is the edge of a slope's range.
_LARGEST_GAP = 100.0
_SAME_VALUE = 1e-5
# A search that stalls this many units from its start was running off to infinity.
_FAR = 8.0
# A log parameter with a larger standard error than this, plus its own size, is not identified.
_FLAT = 50.0
_LARGEST_LOG = 700.0


def fit(fitter: Fitter, criterion: Criterion, guess: Estimate, out: Estimate) -> None:
    """Start from `guess` if it succeeded, and then from the data until an optimum is found.

    Where there is a sign of another, go on along its ridges. The lowest value wins, so a local
    optimum is no answer if a ridge to the edge of the parameters' range goes lower.
    """
    if fitter.screened != fitter.sample.serial:
        fitter.screened, fitter.verdict = fitter.sample.serial, screen(fitter.sample, fitter.needs)
    out.status = fitter.verdict
    if out.status == Status.OK and not (
        criterion.has_information or has_distinct_failures(fitter.sample, fitter.dimension)
    ):
        out.status = Status.NOT_IDENTIFIED.value
    if out.status != Status.OK:
        return
    search, dimension, fitter.criterion = fitter.search, fitter.dimension, criterion
    search.objective, search.context = criterion.exact.function, criterion.exact.context
    if not criterion.is_likelihood:
        _weigh(fitter, criterion)
    out.value, out.status = math.inf, Status.NOT_CONVERGED.value
    attempt, stop, had_optimum = -1 if guess.status == Status.OK else 0, _ATTEMPTS, False
    # Kinks part local optima, so the first one found is often not the lowest.
    is_thorough = fitter.exhaustive or criterion.has_kinks
    while attempt < stop:
        if attempt < 0:
            copy(guess.position, fitter.start, dimension)
            copy(guess.unit, search.unit, dimension)
        elif attempt < _ATTEMPTS:
            fitter.find_start(fitter, attempt)
        elif not start_on_ridge(fitter, out, attempt - _ATTEMPTS):
            attempt += 1
            continue
        status, value = _descend(fitter, criterion)
        had_optimum |= status == Status.OK
        same = abs(value - out.value) < _SAME_VALUE + 1e-10 * abs(value)
        confirmed = same and status == out.status
        if (value < out.value and not same) or (same and status < out.status):
            out.value, out.status = value, status
            _keep(fitter, criterion, out)
        settled = out.status == Status.OK or (confirmed and attempt > 1)
        if attempt == _ATTEMPTS - 1 or (attempt < _ATTEMPTS and settled and not is_thorough):
            attempt, stop = _ATTEMPTS - 1, _ATTEMPTS + ridge_starts(fitter, guess, out)
        attempt += 1
    if had_optimum and out.status == Status.NO_FINITE_OPTIMUM:
        out.status = Status.AT_EDGE.value


@inlined
def _weigh(fitter: Fitter, criterion: Criterion) -> None:
    sample = fitter.sample
    fitter.weights, fitter.targets = criterion.constants[0], criterion.constants[1]
    if not (criterion.by_ranks and sample.counted and criterion.pattern == sample.pattern):
        criterion.weigh(fitter)
        criterion.pattern = sample.pattern if sample.counted else -1


@inlined
def _descend(fitter: Fitter, criterion: Criterion) -> tuple[int, float]:
    """A sketch only moves the start. Whatever is reported comes from the search itself."""
    search, sketch, start = fitter.search, fitter.sketch, fitter.start
    if criterion.has_rough:
        sketch.objective, sketch.context = criterion.rough.function, criterion.rough.context
        copy(start, sketch.best.position, fitter.dimension)
        if sketch.minimise(sketch) == Outcome.CONVERGED:
            start = sketch.best.position
    copy(start, search.best.position, fitter.dimension)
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
        if abs(position[j]) * fitter.axis_range[j] > _LARGEST_GAP:
            return Status.AT_EDGE.value
    if criterion.averages_arms:
        make_sandwich(criterion.sandwich, fitter.shares, position, fitter.covariance)
    return status


@inlined
def _keep(fitter: Fitter, criterion: Criterion, out: Estimate) -> None:
    for j in range(fitter.dimension):
        out.position[j], out.unit[j] = fitter.search.best.position[j], fitter.search.unit[j]
        for k in range(fitter.dimension):
            out.covariance[j][k] = (
                fitter.covariance[j][k] if criterion.has_information else math.nan
            )
