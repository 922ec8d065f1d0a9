"""The Metropolis–Hastings samplers. Each starts from the posterior mode in `step.search`."""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, padded, spread, sqrt, store, where
from simstudy.kernels.newton import copy
from simstudy.kernels.random import fill_exponential, fill_normal_pairs, fill_uniform
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.bayes import BayesStep
from simstudy.lifetime.methods.posterior import BATCH, score_batch, surround

_REACH = 4.0
_FREEDOM = 4
_PROBE = 2.0
_BEST_ACCEPTANCE = 0.44


def independence(step: BayesStep, offset: int) -> float:
    """Proposes from a split t distribution (Geweke, 1989) at the mode, a batch at a time.

    Its axes come from the Hessian, and each half axis has a scale of its own to follow any skew.
    """
    dimension, parameters, scores = step.search.dimension, step.batch.parameters, step.batch.scores
    current, luck = step.search.step, step.noise[1]
    # The chain starts at the mode, which is the last of the probes.
    weight = _fit_scales(step)
    for j in range(dimension):
        current[j] = parameters[j][2 * dimension]
    accepted, length = 0, step.burn_in + step.draws
    for start in range(0, length, BATCH):
        count = min(BATCH, length - start)
        _propose(step, count)
        score_batch(step.batch, count)
        fill_exponential(step.stream, luck, count)
        lifts, chosen, state = step.noise[2], step.noise[0], -1
        for j in range(dimension):
            parameters[j][BATCH] = current[j]
        for d in range(count):
            proposed = scores[d] + lifts[d]
            accept = (proposed + luck[d] > weight) & (proposed < math.inf)
            weight, state = (proposed, d) if accept else (weight, state)
            chosen[d] = BATCH if state < 0 else state
            accepted += accept & (start + d >= step.burn_in)
        for j in range(dimension):
            proposals, kept = parameters[j], step.kept[j]
            for d in range(max(step.burn_in - start, 0), count):
                kept[offset + start + d - step.burn_in] = proposals[int(chosen[d])]
            current[j] = proposals[int(chosen[count - 1])]
    return accepted / step.draws


def componentwise(step: BayesStep, offset: int) -> float:
    """Metropolis-within-Gibbs with normal steps, whose widths adapt during the burn-in only."""
    search, dimension = step.search, step.search.dimension
    point, widths, moves, luck = search.trial, step.scales[0], step.noise[0], step.noise[2]
    copy(search.best.position, point.position, dimension)
    for j in range(dimension):
        widths[j] = 2.4 / math.sqrt(search.best.hessian[j][j])
    energy, accepted, length = search.best.value, 0, step.burn_in + step.draws
    sweeps = BATCH // max(dimension, 6)
    for start in range(0, length, sweeps):
        count = min(sweeps, length - start)
        fill_normal_pairs(step.stream, moves, step.noise[1], count * dimension)
        fill_exponential(step.stream, luck, count * dimension)
        for d in range(count):
            for j in range(dimension):
                before = point.position[j]
                point.position[j] += widths[j] * moves[d * dimension + j]
                search.objective(search.context, point)
                accept = -math.inf < point.value < energy + luck[d * dimension + j]
                energy = point.value if accept else energy
                point.position[j] = step.batch.coordinates[j][d] = (
                    point.position[j] if accept else before
                )
                if start + d < step.burn_in:
                    widths[j] *= math.exp((accept - _BEST_ACCEPTANCE) / math.sqrt(start + d + 10))
                else:
                    accepted += accept
        step.batch.locate(step.batch, count)
        for j in range(dimension):
            for d in range(max(step.burn_in - start, 0), count):
                step.kept[j][offset + start + d - step.burn_in] = step.batch.parameters[j][d]
    return accepted / (step.draws * dimension)


@inlined
def _fit_scales(step: BayesStep) -> float:
    """Match a normal's fall at a probe on each half axis. Returns the mode's own weight."""
    dimension, scales = step.search.dimension, step.scales
    count = 2 * dimension + 1
    _probe(step, _REACH)
    surround(step.batch, count)
    _probe(step, _PROBE)
    score_batch(step.batch, count)
    weight = step.batch.scores[2 * dimension]
    for j in range(dimension):
        for side in range(2):
            fall = step.batch.scores[2 * dimension] - step.batch.scores[2 * j + side]
            scale = 3.0 if fall <= 0 else _PROBE / math.sqrt(2 * fall)
            scales[side][j] = min(scale, 3.0) if scale > 0.5 else 0.5
        weight += math.log(scales[1][j])
    return weight


@compiled
def _probe(step: BayesStep, distance: float) -> None:
    """Put a point on each half axis, and then one at the mode."""
    count = 2 * step.search.dimension + 1
    for j in range(step.search.dimension):
        for d in range(padded(count)):
            step.batch.coordinates[j][d] = distance * ((d == 2 * j + 1) - (d == 2 * j))
    _place(step, count)


@inlined
def _propose(step: BayesStep, count: int) -> None:
    """Fill `positions`, and `noise[2]` with minus the log of the proposal's density at each."""
    dimension, positions, noise = step.search.dimension, step.batch.coordinates, step.noise
    for j in range(0, dimension, 2):
        fill_normal_pairs(step.stream, positions[j], positions[j + 1], count)
    fill_uniform(step.stream, noise[0], count)
    fill_uniform(step.stream, noise[1], count)
    for d in range(0, count, WIDTH):
        # -2·log of a product of two uniforms is chi-squared with 4 degrees of freedom.
        stretch = sqrt(_FREEDOM / (-2.0 * log(load(noise[0], d) * load(noise[1], d))))
        square, volume = spread(0.0), spread(1.0)
        for j in range(dimension):
            z = load(positions[j], d) * stretch
            scale = where(z < 0.0, step.scales[0][j], step.scales[1][j])
            square += z * z
            volume *= scale
            store(positions[j], d, z * scale)
        store(noise[2], d, (_FREEDOM + dimension) / 2 * log(1.0 + square / _FREEDOM) + log(volume))
    _place(step, count)


@compiled
def _place(step: BayesStep, count: int) -> None:
    """Turn standard coordinates into positions around the mode, through the Hessian's factor."""
    dimension, positions, factor = step.search.dimension, step.batch.coordinates, step.search.factor
    for j in range(dimension - 1, -1, -1):
        sd = math.sqrt(factor[j][j])
        for d in range(0, count, WIDTH):
            offset = load(positions[j], d) * sd
            for k in range(j + 1, dimension):
                offset -= factor[k][j] * load(positions[k], d)
            store(positions[j], d, offset)
    for j in range(dimension):
        for d in range(0, count, WIDTH):
            store(positions[j], d, load(positions[j], d) + step.search.best.position[j])


SAMPLERS = {"independence": independence, "componentwise": componentwise}
