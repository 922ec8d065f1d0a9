"""A Markov chain in the making, and the steps that every independence sampler takes."""

import math
from collections.abc import Sequence

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import Draws
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, padded, rough, spread, sqrt, store, total, where
from simstudy.kernels.newton import Point, Search, new_search
from simstudy.kernels.random import Stream, fill_exponential, fill_normal_pairs, fill_uniform
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.kernels.vector_math import exp, log
from simstudy.lifetime.methods.bayes.posterior import Batch, score_batch
from simstudy.lifetime.methods.bayes.scorer import BATCH

FREEDOM = 4
"""Of the t distributions that propose draws."""
MOST_LANDMARKS = 64


class Walk(Struct):
    batch: Batch
    mode: Search
    search: Search
    held: int
    held_stop: int
    """The range of coordinates that `search` leaves where they are, as it seeks a ridge."""
    stream: Stream
    draws: int
    kept: Sequence[Draws]
    """Each parameter's draws, chain after chain."""
    keeps_positions: bool
    positions: Matrix
    """The model's positions at the same draws, which hold what a parameter that rounds to an end
    of its range has lost."""
    keeps_proposals: bool
    proposals: Matrix
    log_weights: Floats
    """As many positions that are weighted draws of the posterior."""
    offset: int
    """Where this chain's begin."""
    burn_in: int
    thinning: int
    steps: int
    """Taken so far, less those of the burn-in."""
    acceptance: float
    weight: float
    """The log of the posterior over the proposal's density, at the chain's state. That state
    follows the batch's points, at index `BATCH`."""
    reference: float
    weights: float
    squares: float
    heaviest: float
    """The sum, sum of squares and largest of the proposals' weights, over exp(reference)."""
    lifts: Floats
    """Minus the log of the proposal's density at each point of the batch."""
    luck: Floats
    spare: Floats
    chosen: Ints
    scales: Matrix
    bent: int
    """The coordinate whose bend the others follow, if any."""
    covariance: Matrix
    landmarks: int
    """How many points on the ridges are known that a chain must reach."""
    places: Matrix
    depths: Floats
    masses: Floats
    """Their coordinates, the fall of the log density there, and the shares that they stand for."""


def new_walk(
    batch: Batch, mode: Search, stream: Stream, kept: Sequence[Draws], draws: int, burn_in: int
) -> Walk:
    walk = Walk(
        batch=batch,
        mode=mode,
        search=new_search(mode.dimension, step_tolerance=0.01, gain_tolerance=0.01),
        stream=stream,
        draws=draws,
        kept=kept,
        burn_in=burn_in,
        lifts=floats(BATCH),
        luck=floats(BATCH),
        spare=floats(BATCH),
        chosen=np.zeros(BATCH, np.int64),
        scales=floats(2, mode.dimension),
        covariance=floats(mode.dimension, mode.dimension),
        places=floats(MOST_LANDMARKS, mode.dimension),
        depths=floats(MOST_LANDMARKS),
        masses=floats(MOST_LANDMARKS),
    )
    walk.search.objective, walk.search.context = routine(held_posterior), walk.address
    return walk


def held_posterior(walk: Walk, point: Point) -> None:
    mode = walk.mode
    mode.objective(mode.context, point)
    for j in range(walk.held, walk.held_stop):
        point.gradient[j] = 0.0
        for k in range(mode.dimension):
            point.hessian[max(j, k)][min(j, k)] = j == k


@inlined
def begin(walk: Walk, weight: float, burn_in: int, thinning: int) -> None:
    """Start an independence chain at a point of this weight, which the caller makes its state."""
    walk.weight = walk.reference = weight
    walk.steps, walk.thinning = -burn_in, thinning
    walk.acceptance = walk.weights = walk.squares = walk.heaviest = 0.0


@compiled
def weigh(walk: Walk, count: int) -> None:
    """Turn `lifts` into the log weights of the batch, with minus infinity where there is none."""
    score_batch(walk.batch, count)
    scores, lifts, reference = walk.batch.scores, walk.lifts, walk.reference
    for d in range(count, padded(count)):
        lifts[d] = math.nan
    sums, squares, heaviest = spread(0.0), spread(0.0), spread(walk.heaviest)
    for d in range(0, count, WIDTH):
        proposed = load(scores, d) + load(lifts, d)
        proposed = where(proposed < math.inf, proposed, -math.inf)
        store(lifts, d, proposed)
        weight = exp(where(proposed < reference - 50.0, -50.0, proposed - reference))
        sums, squares = sums + weight, squares + weight * weight
        heaviest = where(weight > heaviest, weight, heaviest)
    walk.weights += total(sums)
    walk.squares += total(squares)
    store(walk.spare, 0, heaviest)
    for lane in range(WIDTH):
        walk.heaviest = max(walk.heaviest, walk.spare[lane])


@compiled
def advance(walk: Walk, count: int) -> None:
    """Accept or reject each proposal of the batch in turn, and keep the draws that are due."""
    weigh(walk, count)
    fill_exponential(walk.stream, walk.luck, count)
    proposed, luck, chosen, thinning = walk.lifts, walk.luck, walk.chosen, walk.thinning
    weight, state = walk.weight, BATCH
    for d in range(count):
        accept = proposed[d] + luck[d] > weight
        weight, state = (proposed[d], d) if accept else (weight, state)
        chosen[d] = state
    accepted = 0
    for d in range(max(-walk.steps, 0), count):
        accepted += chosen[d] == d
    walk.acceptance += accepted / (walk.draws * thinning)
    done = max(walk.steps + thinning - 1, 0) // thinning
    first = done * thinning - walk.steps
    due, batch = (count - first + thinning - 1) // thinning, walk.batch
    if walk.keeps_proposals:
        for k in range(due):
            walk.log_weights[walk.offset + done + k] = proposed[first + k * thinning]
            for j in range(batch.scorer.dimension):
                walk.proposals[j][walk.offset + done + k] = batch.positions[j][first + k * thinning]
    for j in range(batch.scorer.dimension):
        kept = walk.kept[j].values[walk.offset + done :]
        _keep(batch.parameters[j], walk, first, due, state, kept)
        if walk.keeps_positions:
            kept = walk.positions[j][walk.offset + done :]
            _keep(batch.positions[j], walk, first, due, state, kept)
    walk.weight, walk.steps = weight, walk.steps + count


@inlined
def _keep(proposals: Floats, walk: Walk, first: int, due: int, state: int, kept: Floats) -> None:
    chosen, thinning = walk.chosen, walk.thinning
    for k in range(due):
        kept[k] = proposals[chosen[first + k * thinning]]
    proposals[BATCH] = proposals[state]


@compiled
def fill_t(walk: Walk, count: int) -> None:
    """Put standard normals in the batch, and in `spare` the factors that make them t's."""
    coordinates, stretch = walk.batch.coordinates, walk.spare
    for j in range(0, walk.mode.dimension, 2):
        fill_normal_pairs(walk.stream, coordinates[j], coordinates[j + 1], count)
    fill_uniform(walk.stream, stretch, count)
    fill_uniform(walk.stream, walk.luck, count)
    for d in range(0, count, WIDTH):
        # -2·log of a product of two uniforms is chi-squared with 4 degrees of freedom.
        product = rough(load(stretch, d) * load(walk.luck, d))
        store(stretch, d, sqrt(FREEDOM / (-2.0 * log(product))))
