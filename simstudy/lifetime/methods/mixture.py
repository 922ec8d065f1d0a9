"""The sampler for a posterior that is not shaped like a bell, such as one along a curved ridge.

It learns a mixture of t distributions from rounds of weighted draws. Each round puts new
components on the draws that the mixture covers worst (Raftery and Bao, 2010), so it grows along a
ridge, and refits them all by weighted EM (Cappé and others, 2008). The mixture is then held fixed
as the proposal of an independence chain, which is thinned if the weights are still uneven.
"""

import math
from collections.abc import Sequence

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, sqrt, store, total
from simstudy.kernels.newton import copy, invert_hessian
from simstudy.kernels.random import fill_uniform
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.kernels.vector_math import exp, log
from simstudy.lifetime.methods.posterior import BATCH, surround
from simstudy.lifetime.methods.samplers import FREEDOM, Walk, advance, begin, fill_t, weigh

_MOST_COMPONENTS = 48
_NEW_IN_A_ROUND = 3
_ROUNDS = 25
_ATTEMPTS = 4
_GOOD_EFFICIENCY = 0.5
# A draw with this many times the mean weight gets a component of its own.
_HEAVY = 6.0
# The share of the proposals that is spread evenly, so that no component is forgotten.
_EVEN_SHARE = 0.2
_MOST_THINNING = 16


class Component(Struct):
    share: float
    centre: Floats
    scatter: Matrix
    root: Matrix
    """The lower Cholesky factor of `scatter`."""


class Mixture(Struct):
    walk: Walk
    components: Sequence[Component]
    count: int
    size: int
    """Of a round."""
    points: Matrix
    weights: Floats
    """Of a round's points, with a mean of 1."""
    density: Floats
    part: Floats
    """One component's term in `density`."""
    pull: Floats
    """How far that component heeds each point: a t distribution discounts distant ones."""
    gaps: Matrix
    sums: Matrix


def new_mixture(walk: Walk) -> Mixture:
    dimension = walk.mode.dimension
    size = BATCH * max(4, dimension + 1)
    centres, squares = floats(_MOST_COMPONENTS, dimension), (dimension, dimension)
    return Mixture(
        walk=walk,
        components=[
            Component(centre=centre, scatter=scatter, root=root)
            for centre, (scatter, root) in zip(
                centres, floats(_MOST_COMPONENTS, 2, *squares), strict=True
            )
        ],
        size=size,
        points=floats(dimension, size),
        weights=floats(size),
        density=floats(size),
        part=floats(size),
        pull=floats(size),
        gaps=floats(dimension, WIDTH),
        sums=floats(dimension + 1, dimension + 1),
    )


def mixture_chain(mixture: Mixture) -> bool:
    """False if the chain still sticks after every attempt."""
    walk, first = mixture.walk, mixture.components[0]
    surround(walk.batch, 0)
    copy(walk.mode.best.position, first.centre, walk.mode.dimension)
    invert_hessian(walk.mode, first.scatter)
    _factorise(first, walk.mode.dimension)
    mixture.count, first.share = 1, 1.0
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
            _refit(mixture)
            _refit(mixture)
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
    _evaluate(mixture, points, count)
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
        nearest, least, most = 0, 0, 0.0
        for j in range(dimension):
            store(mixture.walk.batch.coordinates[j], 0, mixture.points[j][worst])
        for k in range(mixture.count):
            _component(mixture, mixture.components[k], mixture.walk.batch.coordinates, WIDTH)
            nearest, most = (k, mixture.part[0]) if mixture.part[0] > most else (nearest, most)
            least = k if mixture.components[k].share < mixture.components[least].share else least
        new = mixture.components[mixture.count if mixture.count < _MOST_COMPONENTS else least]
        mixture.count = min(mixture.count + 1, _MOST_COMPONENTS)
        for j in range(dimension):
            new.centre[j] = mixture.points[j][worst]
            for column in range(j + 1):
                new.scatter[j][column] = mixture.components[nearest].scatter[j][column] / 2
        new.share = 2 * weights[worst] / size
        _factorise(new, dimension)
        # A negative weight marks a point as served.
        weights[worst] = -weights[worst]
    for i in range(size):
        weights[i] = abs(weights[i])


@compiled
def _refit(mixture: Mixture) -> None:
    """One step of EM. A component's old shape counts as a few draws, so it needs none to last."""
    dimension, size, sums = mixture.walk.mode.dimension, mixture.size, mixture.sums
    points, part, pull = mixture.points, mixture.part, mixture.pull
    _evaluate(mixture, points, size)
    whole = 0.0
    for k in range(mixture.count):
        component = mixture.components[k]
        _component(mixture, component, points, size)
        masses, squares = spread(0.0), spread(1e-300)
        for i in range(0, size, WIDTH):
            mass = load(mixture.weights, i) * load(part, i) / (load(mixture.density, i) + 1e-300)
            masses, squares = masses + mass, squares + mass * mass
            store(part, i, mass * load(pull, i))
        for j in range(dimension + 1):
            for column in range(j + 1):
                sums[j][column] = _moment(mixture, component, j, column)
        component.share = total(masses)
        whole += component.share
        worth = min(component.share**2 / total(squares), 4 * component.share)
        if worth > 1e-6:
            trust, heed = worth / (worth + dimension + 2), sums[dimension][dimension]
            for j in range(dimension):
                move = trust * sums[dimension][j] / heed
                component.centre[j] += move
                for column in range(j + 1):
                    fresh = (sums[j][column] - move * sums[dimension][column]) / component.share
                    component.scatter[j][column] += trust * (fresh - component.scatter[j][column])
            _factorise(component, dimension)
    for k in range(mixture.count):
        share = mixture.components[k].share / whole
        mixture.components[k].share = (1 - _EVEN_SHARE) * share + _EVEN_SHARE / mixture.count


@inlined
def _moment(mixture: Mixture, component: Component, j: int, k: int) -> float:
    """The sum of `part` times two gaps from the centre. The gap past the last coordinate is 1."""
    dimension, points, sums = mixture.walk.mode.dimension, mixture.points, spread(0.0)
    for i in range(0, mixture.size, WIDTH):
        term = load(mixture.part, i)
        if j < dimension:
            term *= load(points[j], i) - component.centre[j]
        if k < dimension:
            term *= load(points[k], i) - component.centre[k]
        sums += term
    return total(sums)


@compiled
def _evaluate(mixture: Mixture, points: Matrix, count: int) -> None:
    """Fill in `density`, up to a constant."""
    for i in range(0, count, WIDTH):
        store(mixture.density, i, 0.0)
    for k in range(mixture.count):
        _component(mixture, mixture.components[k], points, count)
        for i in range(0, count, WIDTH):
            store(mixture.density, i, load(mixture.density, i) + load(mixture.part, i))


@compiled
def _component(mixture: Mixture, component: Component, points: Matrix, count: int) -> None:
    """Fill in `part` and `pull`."""
    dimension, root, gaps = mixture.walk.mode.dimension, component.root, mixture.gaps
    height = component.share
    for j in range(dimension):
        height /= root[j][j]
    for i in range(0, count, WIDTH):
        square = spread(0.0)
        for j in range(dimension):
            gap = load(points[j], i) - component.centre[j]
            for k in range(j):
                gap -= root[j][k] * load(gaps[k], 0)
            gap *= 1 / root[j][j]
            store(gaps[j], 0, gap)
            square += gap * gap
        base = FREEDOM / (FREEDOM + square)
        density = height * sqrt(base) if (FREEDOM + dimension) % 2 else spread(height)
        for _ in range((FREEDOM + dimension) // 2):
            density *= base
        store(mixture.part, i, density)
        store(mixture.pull, i, base * (1 + dimension / FREEDOM))


@compiled
def _factorise(component: Component, dimension: int) -> None:
    scatter, root = component.scatter, component.root
    for j in range(dimension):
        for k in range(j + 1):
            entry = scatter[j][k]
            for i in range(k):
                entry -= root[j][i] * root[k][i]
            # Rounding must not take a thin component to nothing.
            is_diagonal, least = k == j, 1e-14 * scatter[j][j]
            root[j][k] = math.sqrt(max(entry, least)) if is_diagonal else entry / root[k][k]


@compiled
def _heaviest(mixture: Mixture) -> int:
    found = 0
    for i in range(mixture.size):
        if mixture.weights[i] > mixture.weights[found]:
            found = i
    return found
