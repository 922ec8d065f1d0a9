"""The sampler for a posterior that is not shaped like a bell, such as one along a curved ridge.

It lays a mixture of t distributions along the posterior's ridges, and improves it in rounds of
weighted draws. Each round puts new components on the draws that the mixture covers worst (Raftery
and Bao, 2010), and refits them all by weighted EM (Cappé and others, 2008). The mixture is then
held fixed as the proposal of an independence chain, which is thinned if the weights are uneven.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, store, total
from simstudy.kernels.newton import copy
from simstudy.kernels.random import fill_uniform
from simstudy.kernels.vector_math import exp, log
from simstudy.lifetime.methods.bayes.components import (
    MOST_COMPONENTS,
    Mixture,
    evaluate,
    factorise,
    nearest_to,
    refit,
)
from simstudy.lifetime.methods.bayes.posterior import BATCH, surround
from simstudy.lifetime.methods.bayes.ridges import follow_ridges
from simstudy.lifetime.methods.bayes.walk import advance, begin, fill_t, weigh

_NEW_IN_A_ROUND = 3
_ROUNDS = 25
_ATTEMPTS = 4
_GOOD_EFFICIENCY = 0.5
# A draw with this many times the mean weight gets a component of its own.
_HEAVY = 6.0
_MOST_THINNING = 16


def mixture_chain(mixture: Mixture) -> bool:
    """False if the chain still sticks after every attempt."""
    surround(mixture.walk.batch, 0)
    follow_ridges(mixture)
    for attempt in range(_ATTEMPTS):
        good, efficiency, reference = 0, 0.0, 0.0
        for _ in range(_ROUNDS):
            reference, efficiency, heaviest = _draw_round(mixture)
            if not efficiency > 0:
                return False
            good = good + 1 if efficiency > _GOOD_EFFICIENCY and heaviest < 2 * _HEAVY else 0
            if good == 2 + attempt:
                break
            _add_components(mixture)
            refit(mixture)
        thinning = min(int((1 + attempt) * _GOOD_EFFICIENCY / efficiency) + 1, _MOST_THINNING)
        if _run_chain(mixture, reference, thinning):
            return True
    return False


@inlined
def _run_chain(mixture: Mixture, reference: float, thinning: int) -> bool:
    """Whether the chain's weights are worth a fifth of its draws, and none is too heavy."""
    walk = mixture.walk
    burn_in = max(walk.burn_in, BATCH)
    begin(walk, reference, burn_in, thinning)
    walk.weight, length = -math.inf, burn_in + walk.draws * thinning
    for start in range(0, length, BATCH):
        count = min(BATCH, length - start)
        _propose(mixture, count)
        advance(walk, count)
    enough = walk.weights**2 > walk.squares * (burn_in + walk.draws) / 5
    return enough and walk.heaviest < walk.weights * max(0.01, 3 * _HEAVY / length)


@inlined
def _draw_round(mixture: Mixture) -> tuple[float, float, float]:
    """Returns the log of the mean weight, the weights' efficiency and the largest of them."""
    walk, weights, size = mixture.walk, mixture.weights, mixture.size
    for start in range(0, size, BATCH):
        _propose(mixture, BATCH)
        weigh(walk, BATCH)
        copy(walk.lifts, weights[start:], BATCH)
        for j in range(walk.mode.dimension):
            copy(walk.batch.coordinates[j], mixture.points[j][start:], BATCH)
    top = weights[_heaviest(mixture)]
    sums, squares = spread(0.0), spread(0.0)
    for i in range(0, size, WIDTH):
        weight = exp(load(weights, i) - top)
        store(weights, i, weight)
        sums, squares = sums + weight, squares + weight * weight
    mean = total(sums) / size
    for i in range(size):
        # Cut (Ionides, 2008), so that one draw cannot drag a component to itself.
        weights[i] = min(weights[i] / mean, 2 * math.sqrt(size))
    return top + math.log(mean), mean * mean * size / total(squares), 1 / mean


@compiled
def _propose(mixture: Mixture, count: int) -> None:
    walk, dimension, points = (
        mixture.walk,
        mixture.walk.mode.dimension,
        mixture.walk.batch.coordinates,
    )
    fill_t(walk, count)
    fill_uniform(walk.stream, walk.luck, count)
    for i in range(count):
        k, left = 0, walk.luck[i] - mixture.components[0].share
        while left > 0 and k + 1 < mixture.count:
            k += 1
            left -= mixture.components[k].share
        chosen = mixture.components[k]
        for j in range(dimension - 1, -1, -1):
            offset = 0.0
            for column in range(j + 1):
                offset += chosen.root[j][column] * points[column][i]
            points[j][i] = chosen.centre[j] + offset * walk.spare[i]
    evaluate(mixture, points, count)
    for i in range(0, count, WIDTH):
        store(walk.lifts, i, -log(load(mixture.density, i)))


@inlined
def _add_components(mixture: Mixture) -> None:
    """Each takes its shape from the component that was nearest, at a smaller size."""
    dimension, weights, size = mixture.walk.mode.dimension, mixture.weights, mixture.size
    for _ in range(_NEW_IN_A_ROUND):
        worst = _heaviest(mixture)
        if weights[worst] < _HEAVY:
            break
        for j in range(dimension):
            mixture.track[0][j] = mixture.points[j][worst]
        nearest, least = nearest_to(mixture, mixture.track[0])[0], 0
        for k in range(mixture.count):
            least = k if mixture.components[k].share < mixture.components[least].share else least
        new = mixture.components[mixture.count if mixture.count < MOST_COMPONENTS else least]
        mixture.count = min(mixture.count + 1, MOST_COMPONENTS)
        for j in range(dimension):
            new.centre[j] = mixture.points[j][worst]
            for column in range(j + 1):
                new.scatter[j][column] = mixture.components[nearest].scatter[j][column] / 2
        new.share = 2 * weights[worst] / size
        factorise(new, dimension)
        # A negative weight marks a point as served.
        weights[worst] = -weights[worst]
    for i in range(size):
        weights[i] = abs(weights[i])


@compiled
def _heaviest(mixture: Mixture) -> int:
    found = 0
    for i in range(mixture.size):
        if mixture.weights[i] > mixture.weights[found]:
            found = i
    return found
