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
from simstudy.kernels.vector_math import exp, log
from simstudy.lifetime.methods.bayes.components import (
    MOST_COMPONENTS,
    Mixture,
    distance_to,
    factorise,
    lightest,
    refit,
    remove,
    share_out,
)
from simstudy.lifetime.methods.bayes.posterior import surround_by_draws
from simstudy.lifetime.methods.bayes.scorer import BATCH
from simstudy.lifetime.methods.bayes.walk import advance, begin, weigh

_NEW_IN_A_ROUND = 3
_ROUNDS = 25
_ATTEMPTS = 4
_GOOD_EFFICIENCY = 0.5
# A draw with this many times the mean weight gets a component of its own.
_HEAVY = 6.0
_MOST_THINNING = 16
# A chain may leave out this share of the mass, where a ridge cannot be followed to its end.
_MOST_LOST = 0.01


def mixture_chain(mixture: Mixture) -> bool:
    """From the components that `follow_ridges` has laid. False if it could not follow them all,
    or if the chain still sticks after every attempt."""
    if not mixture.lost < _MOST_LOST:
        return False
    for attempt in range(_ATTEMPTS):
        good, efficiency, reference = 0, 0.0, 0.0
        _choose_scorer(mixture, BATCH // 4)
        for _ in range(_ROUNDS):
            reference, efficiency, heaviest = _draw_round(mixture)
            if not efficiency > 0:
                return False
            good = good + 1 if efficiency > _GOOD_EFFICIENCY and heaviest < 2 * _HEAVY else 0
            if good == 2 + attempt:
                break
            refit(mixture)
            _add_components(mixture)
            share_out(mixture)
        thinning = min(int((1 + attempt) * _GOOD_EFFICIENCY / efficiency) + 1, _MOST_THINNING)
        _choose_scorer(mixture, BATCH // 2)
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


@compiled
def _choose_scorer(mixture: Mixture, count: int) -> None:
    _propose(mixture, count)
    surround_by_draws(mixture.walk.batch, mixture.walk.lifts, count)


@inlined
def _draw_round(mixture: Mixture) -> tuple[float, float, float]:
    """Returns the log of the mean weight, the weights' efficiency and the largest of them."""
    walk, weights, size = mixture.walk, mixture.weights, mixture.size
    for start in range(0, size, BATCH):
        _propose(mixture, BATCH)
        weigh(walk, BATCH)
        for i in range(0, BATCH, WIDTH):
            store(weights, start + i, load(walk.lifts, i))
            store(mixture.ratios, start + i, load(mixture.density, i))
            for j in range(walk.mode.dimension):
                store(mixture.points[j], start + i, load(walk.batch.coordinates[j], i))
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
        mixture.ratios[i] = weights[i] / (mixture.ratios[i] + 1e-300)
    return top + math.log(mean), mean * mean * size / total(squares), 1 / mean


@compiled
def _propose(mixture: Mixture, count: int) -> None:
    mixture.draw(mixture, count)
    for i in range(0, count, WIDTH):
        store(mixture.walk.lifts, i, -log(load(mixture.density, i)))


@inlined
def _add_components(mixture: Mixture) -> None:
    """Each takes its shape from the component that was nearest, at a smaller size."""
    dimension, weights, point = mixture.walk.mode.dimension, mixture.weights, mixture.track[0]
    for _ in range(_NEW_IN_A_ROUND):
        worst = _heaviest(mixture)
        if weights[worst] < _HEAVY:
            break
        if mixture.count == MOST_COMPONENTS:
            remove(mixture, lightest(mixture, 0))
        for j in range(dimension):
            point[j] = mixture.points[j][worst]
        nearest, least, new = mixture.components[0], math.inf, mixture.components[mixture.count]
        for k in range(mixture.count):
            distance = distance_to(mixture.components[k], point, dimension)
            if distance < least:
                nearest, least = mixture.components[k], distance
        copy(point, new.centre, dimension)
        for j in range(dimension):
            for column in range(j + 1):
                new.scatter[j][column] = nearest.scatter[j][column] / 2
        factorise(new, dimension)
        new.mass, weights[worst] = 2 * weights[worst] / mixture.size, 0.0
        mixture.count += 1


@compiled
def _heaviest(mixture: Mixture) -> int:
    found, most = 0, mixture.weights[0]
    for i in range(mixture.size):
        if mixture.weights[i] > most:
            found, most = i, mixture.weights[i]
    return found
