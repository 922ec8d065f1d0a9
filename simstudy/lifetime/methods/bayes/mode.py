"""The step that finds a posterior's mode, where chains and Laplace's method begin."""

import math
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.newton import Outcome, Search, new_search
from simstudy.kernels.ranges import (
    has_end,
)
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


class ModeStep(Step):
    mle: Estimate
    posterior: Posterior
    search: Search
    """It holds the mode, and the factor of the Hessian there."""
    status: int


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
        return ModeStep(run=routine(run_mode), mle=mle.result, posterior=posterior, search=search)


def run_mode(step: ModeStep, job: Job) -> None:
    """A prior can give a mode where the likelihood has none, so only a bad sample ends it early."""
    search, fitter = step.search, step.posterior.fitter
    status = step.status = step.mle.status
    if status == Status.NO_FAILURES or status == Status.ENDLESS_TEST:
        return
    if status == Status.NOT_IDENTIFIED:
        return
    flat = False
    for attempt in range(-1 if status == Status.OK else 0, _ATTEMPTS + 1):
        start, unit = step.mle.position, step.mle.unit
        if attempt >= 0:
            fitter.find_start(fitter, attempt)
            start, unit = fitter.start, fitter.search.unit
        for j in range(search.dimension):
            prior = step.posterior.priors[j]
            search.best.position[j] = coordinate_of(prior, start[j], unit[j])
            if attempt == _ATTEMPTS:
                search.best.position[j] = _centre(prior)
            search.unit[j] = 1.0 if has_end(prior.lower, prior.upper) else unit[j]
        outcome = search.minimise(search)
        if outcome == Outcome.CONVERGED:
            step.status = Status.OK.value
            return
        flat = outcome == Outcome.FLAT or (flat and attempt == _ATTEMPTS)
    if status != Status.OUT_OF_RANGE:
        step.status = Status.NO_FINITE_OPTIMUM.value if flat else Status.NOT_CONVERGED.value


@inlined
def _centre(prior: Marginal) -> float:
    """A coordinate near the prior's own mode, which is the last start to be tried."""
    if prior.lower == -math.inf:
        return prior.mean if prior.upper == math.inf else 0.0
    return math.log((prior.power + 1) / prior.rate) if prior.rate else prior.meanlog
