"""The step that samples a posterior, with another sampler where the first does not mix."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import effective_size
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, padded, store
from simstudy.kernels.random import seek
from simstudy.kernels.ranges import to_coordinate
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.bayes.components import Mixture, new_mixture
from simstudy.lifetime.methods.bayes.mixture import mixture_chain
from simstudy.lifetime.methods.bayes.mode import Mode, ModeStep
from simstudy.lifetime.methods.bayes.posterior import new_batch
from simstudy.lifetime.methods.bayes.ridges import follow_ridges
from simstudy.lifetime.methods.bayes.samplers import SAMPLERS
from simstudy.lifetime.methods.bayes.walk import Walk, new_walk
from simstudy.lifetime.methods.percentiles import DrawSet, new_draw_set, record
from simstudy.lifetime.methods.quantities.evaluation import Quantities, derive
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench

SAMPLER_NAMES = (*SAMPLERS, "mixture")
"""Run folders store their positions."""
_MIXTURE = SAMPLER_NAMES.index("mixture")
_FIRST_PURPOSE = 1000
_FIRST_MIXTURE_PURPOSE = 2000
# A chain is good enough with this share of its draws as its effective size, or with this size.
_LEAST_SHARE, _ENOUGH = 0.03, 400.0


class ChainStep(Step):
    mode: ModeStep
    quantities: Quantities
    chains: int
    walk: Walk
    first_sampler: int
    sample: Callable[[Walk], bool]
    mixture: Mixture
    sample_by_mixture: Callable[[Mixture], bool]
    follow_ridges: Callable[[Mixture], None]
    may_have_ridges: bool
    """If so, they are followed before any chain is run."""
    drawn: DrawSet
    sampler: Floats
    acceptance: Floats
    ess: Floats


@dataclass(frozen=True)
class Chain:
    mode: Mode
    draws: int = 10_000
    burn_in: int = 1_000
    sampler: str = "independence"
    chains: int = 1

    @property
    def memory(self) -> int:
        # Comparing several chains takes further copies.
        target = self.mode.target
        copies = target.width + (1 if self.chains == 1 else 8)
        copies += target.dimension if target.derived else 0
        return 8 * self.chains * self.draws * copies

    def build(self, bench: Workbench) -> ChainStep:
        target, mode = self.mode.target, bench[self.mode]
        drawn = new_draw_set(bench, target.width, self.chains * self.draws)
        batch = new_batch(target.model, mode.posterior)
        walk = new_walk(batch, mode.search, bench.stream, drawn.draws, self.draws, self.burn_in)
        is_bell = mode.posterior.fitter.one_optimum and not (
            mode.posterior.is_joint or mode.wall_count
        )
        is_bell &= all(prior.has_short_tails for prior in bench.priors(self.mode.priors))
        step = ChainStep(
            run=routine(run_chain),
            mode=mode,
            quantities=bench[target],
            chains=self.chains,
            walk=walk,
            first_sampler=SAMPLER_NAMES.index(self.sampler),
            sample=routine(SAMPLERS[self.sampler]),
            mixture=new_mixture(walk, mode),
            sample_by_mixture=routine(mixture_chain),
            follow_ridges=routine(follow_ridges),
            may_have_ridges=not is_bell,
            drawn=drawn,
            sampler=bench.blank(),
            acceptance=bench.blank(),
            ess=bench.blank(),
        )
        if target.derived:
            keep_positions(step)
        return step


def keep_positions(step: ChainStep) -> Matrix:
    """The model's position at each draw, as (coordinate, draw), once the step has run."""
    walk = step.walk
    if not walk.keeps_positions:
        walk.keeps_positions = True
        walk.positions = floats(step.quantities.dimension, padded(step.chains * walk.draws))
    return walk.positions


def keep_proposals(step: ChainStep) -> None:
    walk, room = step.walk, padded(step.chains * step.walk.draws)
    if not walk.keeps_proposals:
        walk.keeps_proposals, walk.log_weights = True, floats(room)
        walk.proposals = floats(step.quantities.dimension, room)


@dataclass(frozen=True)
class Kept:
    """A chain's draws."""

    chain: Chain

    def build(self, bench: Workbench) -> DrawSet:
        return bench[self.chain].drawn


def run_chain(step: ChainStep, job: Job) -> None:
    step.drawn.status[job.row] = step.mode.status
    if not step.mode.has_start:
        return
    step.drawn.status[job.row] = Status.OK.value
    step.walk.landmarks = step.walk.batch.ray_count = 0
    is_laid = step.may_have_ridges or step.mode.mle.status != Status.OK
    if is_laid:
        step.follow_ridges(step.mixture)
    has_mixed = step.mode.status == Status.OK and _sample(step, job, step.first_sampler, is_laid)
    if not (has_mixed or _sample(step, job, _MIXTURE, is_laid)):
        step.drawn.status[job.row] = Status.CHAIN_FAILED.value
    elif _is_no_distribution(step, job):
        step.drawn.status[job.row] = Status.NO_DISTRIBUTION.value
    else:
        _derive(step, job)


@inlined
def _is_no_distribution(step: ChainStep, job: Job) -> bool:
    """Whether a user's formula has a negative density at the posterior mean."""
    fitter, position = step.mode.posterior.fitter, step.mode.start
    if not fitter.checks_validity:
        return False
    for j in range(fitter.dimension):
        position[j] = to_coordinate(fitter.lower[j], fitter.upper[j], step.drawn.mean[job.row][j])
    return not fitter.validity.holds(fitter.validity, position, fitter.time_unit.log_size)


@compiled
def _sample(step: ChainStep, job: Job, sampler: int, is_laid: bool) -> bool:
    """Run every chain with this sampler, and say whether they all mixed.

    `is_laid` says that the mixture is as `follow_ridges` left it. Each chain improves its own.
    """
    walk, row, count = step.walk, job.row, step.chains * step.walk.draws
    step.sampler[row], step.acceptance[row], step.ess[row] = sampler, math.nan, math.nan
    acceptance, first = 0.0, _FIRST_MIXTURE_PURPOSE if sampler == _MIXTURE else _FIRST_PURPOSE
    for chain in range(step.chains):
        seek(walk.stream, job.replicate, first + chain)
        walk.offset = chain * walk.draws
        if sampler == _MIXTURE and (chain > 0 or not is_laid):
            step.follow_ridges(step.mixture)
        if not (step.sample_by_mixture(step.mixture) if sampler == _MIXTURE else step.sample(walk)):
            return False
        acceptance += walk.acceptance
    least = math.inf
    for j in range(step.quantities.dimension):
        record(step.drawn, row, j, count)
        least = min(least, effective_size(step.drawn.draws[j]))
    step.acceptance[row], step.ess[row] = acceptance / step.chains, least
    # The mixture has been judged by its weights. Far along a ridge one draw can decide the size,
    # but under an improper prior that is the sign of a mass without end.
    is_judged = sampler == _MIXTURE and step.mode.is_proper
    return is_judged or least >= min(_LEAST_SHARE * count, _ENOUGH)


@inlined
def _derive(step: ChainStep, job: Job) -> None:
    quantities, draws = step.quantities, step.drawn.draws
    if quantities.count == quantities.dimension:
        return
    count = step.chains * step.walk.draws
    for d in range(0, count, WIDTH):
        for j in range(quantities.dimension):
            store(quantities.positions[j], 0, load(step.walk.positions[j], d))
        for index in range(quantities.dimension, quantities.count):
            store(draws[index].values, d, derive(quantities, index))
    for index in range(quantities.dimension, quantities.count):
        record(step.drawn, job.row, index, count)
