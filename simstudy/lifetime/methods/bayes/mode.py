"""The step that finds a posterior's mode, where chains and Laplace's method begin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Outcome, Search, copy, invert_hessian, new_search
from simstudy.kernels.ranges import (
    has_end,
)
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.bayes.joint import LogPrior
from simstudy.lifetime.methods.bayes.labelling import is_exchangeable
from simstudy.lifetime.methods.bayes.posterior import (
    Marginal,
    Posterior,
    coordinate_of,
    minus_log_posterior,
    new_posterior,
    position_at,
)
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.bayes.walls import Wall, new_walls, off_wall, place_wall
from simstudy.lifetime.methods.classical.components import put_in_order, swapped_at
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.classical.fitter import MAX_OPTIMA, Estimate
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Target, Workbench

_ATTEMPTS = 6
# Where there is no mode, the first proposals are spread by this many units.
_FIRST_SPREAD = 0.2
_MOST_PEAKS = MAX_OPTIMA + 4


class ModeStep(Step):
    mle: Estimate
    posterior: Posterior
    search: Search
    """It holds the mode, and the factor of the Hessian there."""
    status: int
    is_proper: bool
    needs_no_failure: bool
    """Whether the priors give a posterior to a sample that says too little for the MLE."""
    has_start: bool
    """Whether a chain can start from `search`. Without a mode that holds the highest point found,
    and a factor that stands for a small step in each coordinate."""
    tries_prior: bool
    """Whether the priors may have a peak of their own, away from those of the likelihood."""
    is_exchangeable: bool
    walls: Sequence[Wall]
    wall_count: int
    peaks: Matrix
    peak_count: int
    """The local modes that were found."""
    highest: Floats
    lowest: float
    """The best place so far and the objective there: of a mode, if there is any."""
    start: Floats
    unit: Floats
    """A position of the model to start from, and a natural step in each of its coordinates."""


@dataclass(frozen=True)
class Mode:
    target: Target
    priors: tuple[Prior, ...]
    log_prior: LogPrior | None = None
    of_coordinates: bool = True
    """As in a `Posterior`."""

    def build(self, bench: Workbench) -> ModeStep:
        model, mle, priors = (
            self.target.model,
            bench[PointFit(self.target)],
            bench.priors(self.priors),
        )
        posterior = new_posterior(bench, model, self.priors, self.log_prior, self.of_coordinates)
        search = new_search(posterior.dimension, step_tolerance=1e-4)
        search.objective, search.context = routine(minus_log_posterior), posterior.address
        is_proper = all(prior.is_proper for prior in priors)
        walls = new_walls(model, posterior)
        defaults = [prior.is_default for prior in self.priors]
        return ModeStep(
            run=routine(run_mode),
            mle=mle.result,
            posterior=posterior,
            search=search,
            is_proper=is_proper,
            # A default prior alone gives estimates so large that they would decide a study's means.
            needs_no_failure=is_proper and (bench.exhaustive or not any(defaults)),
            tries_prior=not (mle.fitter.one_optimum or all(defaults)),
            is_exchangeable=is_exchangeable(model, priors, self.log_prior),
            walls=walls,
            wall_count=len(walls),
            peaks=floats(_MOST_PEAKS, search.dimension),
            highest=floats(search.dimension),
            start=floats(search.dimension),
            unit=floats(search.dimension),
        )


def run_mode(step: ModeStep, job: Job) -> None:
    """A prior can give a mode where the likelihood has none, so only a bad sample ends it early."""
    status = step.status = step.mle.status
    step.has_start = step.posterior.keeps_order = False
    says_little = status == Status.NO_FAILURES or status == Status.NOT_IDENTIFIED
    if status == Status.ENDLESS_TEST or (says_little and not step.needs_no_failure):
        return
    step.peak_count, step.lowest, fitter, flat = 0, math.inf, step.posterior.fitter, False
    copy(step.mle.unit, step.unit, fitter.dimension)
    for index in range(step.wall_count):
        place_wall(step.walls[index], fitter.sample)
    if status == Status.OK:
        flat = _climb_from(step, step.mle.position) == Outcome.FLAT
    for attempt in range(0 if says_little else _ATTEMPTS):
        if step.peak_count:
            break
        fitter.find_start(fitter, attempt)
        copy(fitter.search.unit, step.unit, fitter.dimension)
        flat = _climb_from(step, fitter.start) == Outcome.FLAT
    if step.tries_prior or not step.peak_count:
        flat |= _climb_from_priors(step, says_little) == Outcome.FLAT
    if not says_little:
        _climb_from_other_optima(step)
    if step.peak_count:
        _settle(step)
    elif status != Status.OUT_OF_RANGE:
        step.status = Status.NO_FINITE_OPTIMUM.value if flat else Status.NOT_CONVERGED.value
        _start_without_mode(step)


@inlined
def _climb_from_other_optima(step: ModeStep) -> None:
    """Those of the likelihood, and the MLE under other names where the priors can tell."""
    naming = step.posterior.fitter.naming
    for index in range(step.mle.optimum_count):
        _climb_from(step, step.mle.optima[index])
    for index in range(naming.count if step.mle.status == Status.OK else 0):
        if not step.is_exchangeable:
            for j in range(naming.dimension):
                step.start[j] = swapped_at(naming.exchanges[index], step.mle.position, j)
            _climb_from(step, step.start)


@inlined
def _climb_from_priors(step: ModeStep, says_little: bool) -> int:
    search = step.search
    for j in range(search.dimension):
        prior = step.posterior.priors[j]
        search.best.position[j] = _centre(prior)
        if says_little and prior.precision > 0:
            step.unit[j] = 1 / math.sqrt(prior.precision)
    return _climb(step)


@compiled
def _climb_from(step: ModeStep, position: Floats) -> int:
    for j in range(step.search.dimension):
        prior = step.posterior.priors[j]
        is_parameter = j < step.posterior.fitter.dimension
        coordinate = (
            coordinate_of(prior, position[j], step.unit[j]) if is_parameter else _centre(prior)
        )
        step.search.best.position[j] = coordinate
    for index in range(step.wall_count):
        wall, start = step.walls[index], step.search.best.position
        start[wall.index] = off_wall(wall, start[wall.index])
    return _climb(step)


@compiled
def _climb(step: ModeStep) -> int:
    search, dimension = step.search, step.search.dimension
    for j in range(dimension):
        prior, is_known = step.posterior.priors[j], 0 < step.unit[j] < math.inf
        search.unit[j] = step.unit[j] if is_known and not has_end(prior.lower, prior.upper) else 1.0
    outcome = search.minimise(search)
    is_peak = outcome == Outcome.CONVERGED
    if is_peak and step.peak_count == 0:
        step.lowest = math.inf
    is_rival = is_peak or (step.peak_count == 0 and outcome != Outcome.UNDEFINED)
    if is_rival and search.best.value < step.lowest:
        step.lowest = search.best.value
        copy(search.best.position, step.highest, dimension)
    if is_peak and step.peak_count < _MOST_PEAKS:
        copy(search.best.position, step.peaks[step.peak_count], dimension)
        step.peak_count += 1
    return outcome


@inlined
def _settle(step: ModeStep) -> None:
    """Leave the search at the highest mode, with a symmetric model's components in order."""
    search, posterior, fitter = step.search, step.posterior, step.posterior.fitter
    is_there = True
    for j in range(search.dimension):
        is_there &= search.best.position[j] == step.highest[j]
    if not is_there:
        copy(step.highest, search.best.position, search.dimension)
        search.minimise(search)
    if step.is_exchangeable:
        invert_hessian(search, posterior.covariance)
        for j in range(fitter.dimension):
            step.start[j] = position_at(posterior.priors[j], search.best.position[j])[0]
        put_in_order(fitter.naming, step.start, step.unit, posterior.covariance)
        _climb_from(step, step.start)
        posterior.keeps_order = posterior.of_coordinates
    step.status, step.has_start = Status.OK.value, True


@inlined
def _start_without_mode(step: ModeStep) -> None:
    """The density may rise without end toward a wall of the support, and have a finite mass."""
    search = step.search
    step.has_start, search.best.value = step.is_proper and step.lowest < math.inf, step.lowest
    for j in range(search.dimension):
        search.best.position[j] = step.highest[j]
        for k in range(j + 1):
            search.factor[j][k] = (_FIRST_SPREAD * search.unit[j]) ** 2 if j == k else 0.0


@inlined
def _centre(prior: Marginal) -> float:
    """A coordinate near the prior's own mode."""
    if prior.lower == -math.inf:
        return prior.mean if prior.upper == math.inf else 0.0
    if prior.upper < math.inf:
        return 0.0
    if prior.scale > 0:
        return math.log(prior.scale / -prior.power)
    if prior.precision > 0:
        return math.log(max(prior.mean - prior.lower, 1 / math.sqrt(prior.precision)))
    return math.log((prior.power + 1) / prior.rate) if prior.rate else prior.meanlog
