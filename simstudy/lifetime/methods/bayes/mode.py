"""The step that finds a posterior's mode, where chains and Laplace's method begin."""

import math
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.newton import Outcome, Search, copy, new_search
from simstudy.kernels.ranges import (
    has_end,
)
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.bayes.posterior import (
    Marginal,
    Posterior,
    coordinate_of,
    minus_log_posterior,
    new_posterior,
)
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.classical.fits import Fit
from simstudy.lifetime.methods.classical.fitter import Estimate
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Target, Workbench

_ATTEMPTS = 6
# Where there is no mode, the first proposals are spread by this many units.
_FIRST_SPREAD = 0.2


class ModeStep(Step):
    mle: Estimate
    posterior: Posterior
    search: Search
    """It holds the mode, and the factor of the Hessian there."""
    status: int
    is_proper: bool
    """Whether the priors give a posterior to a sample that has no mode."""
    needs_no_failure: bool
    has_start: bool
    """Whether a chain can start from `search`. Without a mode that holds the highest point found,
    and a factor that stands for a small step in each coordinate."""
    highest: Floats


@dataclass(frozen=True)
class Mode:
    target: Target
    priors: tuple[Prior, ...]
    of_coordinates: bool = True
    """As in a `Posterior`."""

    def build(self, bench: Workbench) -> ModeStep:
        mle, priors = bench[Fit(self.target)], bench.priors(self.priors)
        posterior = new_posterior(self.target.model, priors, mle.fitter, self.of_coordinates)
        search = new_search(self.target.dimension, step_tolerance=1e-4)
        search.objective, search.context = routine(minus_log_posterior), posterior.address
        is_proper = all(prior.is_proper for prior in priors)
        # A default prior alone gives estimates so large that they would decide a study's means.
        is_stated = bench.exhaustive or not any(prior.is_default for prior in self.priors)
        return ModeStep(
            run=routine(run_mode),
            mle=mle.result,
            posterior=posterior,
            search=search,
            is_proper=is_proper,
            needs_no_failure=is_proper and is_stated,
            highest=floats(search.dimension),
        )


def run_mode(step: ModeStep, job: Job) -> None:
    """A prior can give a mode where the likelihood has none, so only a bad sample ends it early."""
    status = step.status = step.mle.status
    search, step.has_start = step.search, False
    says_little = status == Status.NO_FAILURES or status == Status.NOT_IDENTIFIED
    if status == Status.ENDLESS_TEST or (says_little and not step.needs_no_failure):
        return
    flat, lowest = False, math.inf
    for attempt in range(-1 if status == Status.OK or says_little else 0, _ATTEMPTS + 1):
        _start(step, _ATTEMPTS if says_little and attempt < 0 else attempt)
        outcome = search.minimise(search)
        if outcome == Outcome.CONVERGED:
            step.status, step.has_start = Status.OK.value, True
            return
        if outcome != Outcome.UNDEFINED and search.best.value < lowest:
            lowest = search.best.value
            copy(search.best.position, step.highest, search.dimension)
        flat = outcome == Outcome.FLAT or (flat and attempt == _ATTEMPTS)
    if status == Status.OUT_OF_RANGE:
        return
    step.status = Status.NO_FINITE_OPTIMUM.value if flat else Status.NOT_CONVERGED.value
    # The density may rise without end toward a wall of the support, and still have a finite mass.
    step.has_start, search.best.value = step.is_proper and lowest < math.inf, lowest
    for j in range(search.dimension):
        search.best.position[j] = step.highest[j]
        for k in range(j + 1):
            search.factor[j][k] = (_FIRST_SPREAD * search.unit[j]) ** 2 if j == k else 0.0


@inlined
def _start(step: ModeStep, attempt: int) -> None:
    """From the MLE if `attempt` is negative, then from the data, and last from the priors."""
    search, fitter = step.search, step.posterior.fitter
    start, unit = step.mle.position, step.mle.unit
    if attempt >= 0:
        fitter.find_start(fitter, attempt)
        start, unit = fitter.start, fitter.search.unit
    for j in range(search.dimension):
        prior = step.posterior.priors[j]
        search.unit[j] = 1.0 if has_end(prior.lower, prior.upper) else unit[j]
        is_last = attempt == _ATTEMPTS
        search.best.position[j] = (
            _centre(prior) if is_last else coordinate_of(prior, start[j], unit[j])
        )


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
