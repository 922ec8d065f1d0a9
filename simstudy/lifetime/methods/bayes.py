"""The step that samples a posterior and summarises it.

Chains run on an unconstrained scale, whose map to the parameters follows the priors' supports.
"""

import math
from collections.abc import Callable

from simstudy.kernels.draws import (
    effective_size,
    mean_and_sd,
    quantile,
    shortest_window,
    sort_tails,
)
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.newton import Outcome, Search, copy
from simstudy.kernels.random import Stream, seek
from simstudy.kernels.structs import Floats, Matrix
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.fitter import Estimate
from simstudy.lifetime.methods.posterior import Batch, coordinate_of
from simstudy.lifetime.methods.quantities import derive
from simstudy.lifetime.methods.state import ABSENT, Job, Step, cells
from simstudy.lifetime.methods.status import Status

FIRST_CHAIN_PURPOSE = 1000
_ATTEMPTS = 6


class BayesStep(Step):
    mle: Estimate
    batch: Batch
    stream: Stream
    search: Search
    """Its objective is minus the log posterior, and it holds the mode once that is found."""
    sampler: Callable[["BayesStep", int], float]
    """Writes one chain into `kept` from an offset, and returns its acceptance rate."""
    chains: int
    draws: int
    burn_in: int
    noise: Matrix
    scales: Matrix
    kept: Matrix
    """A row a quantity, chain after chain."""
    ordered: Floats
    slot: int
    credible: int
    hpd: int
    acceptance: Floats
    ess: Floats


def run_bayes(step: BayesStep, job: Job) -> None:
    status = _find_mode(step, job)
    job.status[job.row][step.slot] = status
    if status != Status.OK:
        return
    acceptance = 0.0
    for chain in range(step.chains):
        seek(step.stream, job.replicate, FIRST_CHAIN_PURPOSE + chain)
        acceptance += step.sampler(step, chain * step.draws)
    step.acceptance[job.row] = acceptance / step.chains
    _derive(step, job)
    _summarise(step, job)


@inlined
def _find_mode(step: BayesStep, job: Job) -> int:
    """A prior can give a mode where the likelihood has none, so only a bad sample ends it early."""
    status, search, fitter = step.mle.status, step.search, job.fitter
    if status == Status.NO_FAILURES or status == Status.ENDLESS_TEST:
        return status
    for attempt in range(-1 if status == Status.OK else 0, _ATTEMPTS):
        start, unit = step.mle.position, step.mle.unit
        if attempt >= 0:
            fitter.find_start(fitter, attempt)
            start, unit = fitter.start, fitter.search.unit
        for j in range(search.dimension):
            prior = step.batch.posterior.priors[j]
            search.best.position[j] = coordinate_of(prior, start[j], unit[j])
            search.unit[j] = unit[j] if prior.lower == -math.inf else 1.0
        outcome = search.minimise(search)
        if outcome == Outcome.CONVERGED:
            return Status.OK.value
        flat = outcome == Outcome.FLAT
        status = Status.NO_FINITE_OPTIMUM.value if flat else Status.NOT_CONVERGED.value
    return status


@inlined
def _derive(step: BayesStep, job: Job) -> None:
    quantities, dimension = job.quantities, job.quantities.dimension
    if quantities.count == dimension:
        return
    for d in range(0, step.chains * step.draws, WIDTH):
        for j in range(dimension):
            value, lower = load(step.kept[j], d), quantities.lower[j]
            store(quantities.positions[j], 0, value if lower == -math.inf else log(value - lower))
        for index in range(dimension, quantities.count):
            store(step.kept[index], d, derive(quantities, index))


@inlined
def _summarise(step: BayesStep, job: Job) -> None:
    count, ordered, tail = step.chains * step.draws, step.ordered, (1 - job.level) / 2
    least = math.inf
    for i in range(job.quantities.count):
        mean, sd = mean_and_sd(step.kept[i], count)
        cells(job.estimate, job, step.slot)[i], cells(job.se, job, step.slot)[i] = mean, sd
        if i < job.quantities.dimension:
            least = min(least, effective_size(step.kept[i], count, mean))
        copy(step.kept[i], ordered, count)
        sort_tails(ordered, count, tail if step.hpd == ABSENT else 2 * tail)
        if step.credible != ABSENT:
            cells(job.lower, job, step.credible)[i] = quantile(ordered, count, tail)
            cells(job.upper, job, step.credible)[i] = quantile(ordered, count, 1 - tail)
        if step.hpd != ABSENT:
            lower, upper = shortest_window(ordered, count, job.level)
            cells(job.lower, job, step.hpd)[i], cells(job.upper, job, step.hpd)[i] = lower, upper
    step.ess[job.row] = least
