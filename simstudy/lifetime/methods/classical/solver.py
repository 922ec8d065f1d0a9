"""Fits one classical estimator to a sample, and says how the fit ended."""

import math

import numpy as np

from simstudy.kernels.cache import generated, routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, load, padded, spread, total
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
from simstudy.kernels.structs import Floats, address_of, floats
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.classical.fitter import Criterion, Estimate, Fitter
from simstudy.lifetime.methods.classical.objectives import over_quantiles, over_spacings, share_arms
from simstudy.lifetime.methods.classical.screening import new_needs, screen
from simstudy.lifetime.methods.classical.start import add_start, plot_size
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.laws import LAWS
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import HAZARD, TIME, Course
from simstudy.lifetime.model.points import dot, kernel, points_like
from simstudy.lifetime.sampling.sample import Sample

_ATTEMPTS = 12
_RIDGE_STEPS = (-0.8, 0.8, -2.0, 2.0, -5.0, 5.0)
# A parameter is loose if its standard error is this many units. Distances go by the MLE's. A step
# alone gives the likelihood a second optimum only where the sample says very little.
_LOOSE, _LOOSE_FOR_DISTANCES, _LOOSE_UNDER_STEPS = 0.75, 0.5, 1.2
# A least-squares fit is poor if it leaves this share of the plotting positions' spread. A
# small sample, with fewer failures than so many for each parameter, has two optima more readily.
_POOR, _POOR_IF_SMALL, _FEW_FAILURES = 0.15, 0.06, 11
# An acceleration by e to this power, between two tested stresses, is the edge of a slope's range.
_LARGEST_GAP = 100.0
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
        one_optimum=has_one_optimum(model),
        loose=_LOOSE_UNDER_STEPS
        if sample.steps and _is_regular(model) and not exhaustive
        else _LOOSE,
        axis_range=_axis_range(model, sample),
        ridges=floats(dimension, dimension),
        moves=floats(2, len(_RIDGE_STEPS) * dimension),
        likelihood=kernel("likelihood", model, sample),
        hazard=kernel("hazard", model, sample),
        fit=routine(fit),
        search=search,
        start=floats(dimension),
        covariance=floats(dimension, dimension),
        jets=floats(rows, room),
        first_jets=floats(rows, room),
        first_position=floats(dimension),
    )
    add_start(fitter, model)
    return fitter


def has_one_optimum(model: Model) -> bool:
    """Whether the likelihood is known to have at most one, however loose its parameters are."""
    return _is_regular(model) and model.plan.course == Course.CONSTANT


def _is_regular(model: Model) -> bool:
    is_plain = model.acts_on in (TIME, HAZARD) and model.law.variable == "x"
    return model.family.one_optimum and is_plain and len(model.causes) < 2


def searches_further(name: str, model: Model) -> bool:
    """Whether a simulation's fit may go on past its first optimum."""
    return name in CLASSICAL and (CLASSICAL[name].is_squares or not has_one_optimum(model))


def _axis_range(model: Model, sample: Sample) -> Floats:
    """For a built-in law's slopes, how far apart the tested stresses lie on its axis. Else 0."""
    slopes = {
        names.get("slope") for names in model.by_cause if LAWS.get(model.law.name) == model.law
    }
    width = np.ptp(sample.levels) * (model.plan.course != Course.RAMP)
    return np.array([width * (name in slopes) for name in model.parameters])


def new_criterion(name: str, model: Model, fitter: Fitter) -> Criterion:
    """The criterion of the estimator `name`. It adds to `fitter` what only this one needs."""
    estimator, sample = CLASSICAL[name], fitter.sample
    criterion = Criterion(
        has_information=estimator.has_information, is_squares=estimator.is_squares
    )
    if estimator.weigh is None:
        criterion.objective, criterion.is_likelihood = kernel("likelihood", model, sample), True
        return criterion
    if (sample.failed > 1).any() or sample.has_spans:
        raise ValueError(f"{name} needs a sample with each failure timed, and in a row of its own")

    def write_term() -> str:
        from simstudy.lifetime.methods.classical.term_loop import term

        return term(estimator.term, fitter.dimension)

    recipe = f"{estimator.term} in {fitter.dimension}"
    criterion.term = generated(
        "term", recipe, write_term, "simstudy.lifetime.methods.classical.term_loop"
    )
    criterion.weigh, criterion.objective = routine(estimator.weigh), routine(estimator.objective)
    criterion.weights, criterion.targets = floats(2, fitter.jets.shape[1])
    criterion.by_ranks = estimator.objective not in (over_spacings, over_quantiles)
    if not criterion.by_ranks:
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

    Where there is a sign of another, go on along its ridges. The lowest value wins, so a local
    optimum is no answer if a ridge to the edge of the parameters' range goes lower.
    """
    out.status = screen(fitter.sample, fitter.needs)
    if out.status != Status.OK:
        return
    search, dimension = fitter.search, fitter.dimension
    fitter.criterion, search.objective = criterion, criterion.objective
    search.context = address_of(fitter.sample) if criterion.is_likelihood else address_of(fitter)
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
        elif not _start_on_ridge(fitter, out, attempt - _ATTEMPTS):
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
            attempt, stop = _ATTEMPTS - 1, _ATTEMPTS + _ridge_starts(fitter, guess, out)
        attempt += 1
    if had_optimum and out.status == Status.NO_FINITE_OPTIMUM:
        out.status = Status.AT_EDGE.value


@inlined
def _weigh(fitter: Fitter, criterion: Criterion) -> None:
    sample = fitter.sample
    fitter.weights, fitter.targets = criterion.weights, criterion.targets
    if not (criterion.by_ranks and sample.counted and criterion.pattern == sample.pattern):
        criterion.weigh(fitter)
        criterion.pattern = sample.pattern if sample.counted else -1


@inlined
def _ridge_starts(fitter: Fitter, guess: Estimate, best: Estimate) -> int:
    """Choose the further starts, and return how many there are.

    The signs of another optimum are a poor fit, which earns short steps in every parameter, and a
    loose parameter, which earns long steps along the loosest. A small sample with either sign goes
    along every parameter, and so do data that are fitted once. For a distance under step stress, a
    small sample is a sign by itself.
    """
    sample, criterion, dimension, count = fitter.sample, fitter.criterion, fitter.dimension, 0
    if best.status != Status.OK:
        return 0
    judge, loose = (
        (best, fitter.loose) if criterion.has_information else (guess, _LOOSE_FOR_DISTANCES)
    )
    is_small = dot(sample.failed, sample.failed, sample.size) < _FEW_FAILURES * dimension
    is_loose = judge.status != Status.OK or (
        is_small and sample.steps > 0 and not criterion.has_information
    )
    for j in range(dimension):
        is_loose |= judge.covariance[j][j] > (loose * judge.unit[j]) ** 2
    is_loose &= fitter.exhaustive or not fitter.one_optimum
    is_poor = criterion.is_squares and (fitter.exhaustive or _is_poor(fitter, best.value, is_small))
    if not (is_loose or is_poor):
        return 0
    search, ridges, loosest = fitter.search, fitter.ridges, 0
    copy(best.position, search.best.position, dimension)
    copy(best.unit, search.unit, dimension)
    if search.minimise(search) != Outcome.CONVERGED:
        return 0
    invert_hessian(search, ridges)
    for j in range(dimension):
        if ridges[j][j] * best.unit[loosest] ** 2 > ridges[loosest][loosest] * best.unit[j] ** 2:
            loosest = j
    for j in range(dimension):
        goes_near = is_poor or is_small or fitter.exhaustive
        goes_far = is_loose and (fitter.exhaustive or is_small or j == loosest)
        for step in _RIDGE_STEPS:
            if goes_far if abs(step) > 1 else goes_near:
                fitter.moves[0][count], fitter.moves[1][count] = j, step
                count += 1
    return count


@inlined
def _is_poor(fitter: Fitter, value: float, is_small: bool) -> bool:
    """Whether a least-squares criterion is too near to what it would be if F were flat."""
    weight, first, second = spread(0.0), spread(0.0), spread(0.0)
    for i in range(0, fitter.sample.size, WIDTH):
        a, b = load(fitter.weights, i), load(fitter.targets, i)
        weight, first, second = weight + a, first + a * b, second + a * b * b
    flat = total(second) - total(first) ** 2 / total(weight)
    return value > (_POOR_IF_SMALL if is_small else _POOR) * flat


@inlined
def _start_on_ridge(fitter: Fitter, best: Estimate, index: int) -> bool:
    """Move one parameter, and the others as the criterion's curvature ties them to it.

    A second optimum often lies along such a ridge, where scattered starts rarely land.
    """
    j, step = int(fitter.moves[0][index]), fitter.moves[1][index]
    variance = fitter.ridges[j][j]
    if best.status != Status.OK or not variance > 0:
        return False
    for k in range(fitter.dimension):
        fitter.start[k] = best.position[k] + step * best.unit[j] * fitter.ridges[j][k] / variance
        fitter.search.unit[k] = best.unit[k]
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
        if abs(position[j]) * fitter.axis_range[j] > _LARGEST_GAP:
            return Status.AT_EDGE.value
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
