"""A mixture of t distributions: its density, and its fit to weighted points."""

import math
from collections.abc import Sequence

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, sqrt, store, total
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.methods.bayes.posterior import BATCH
from simstudy.lifetime.methods.bayes.walk import FREEDOM, Walk

MOST_COMPONENTS = 64
# The share of the proposals that is spread evenly, so that no component is forgotten.
_EVEN_SHARE = 0.2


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
    track: Matrix


def new_mixture(walk: Walk) -> Mixture:
    dimension = walk.mode.dimension
    size = BATCH * max(4, dimension + 1)
    centres, squares = floats(MOST_COMPONENTS, dimension), (dimension, dimension)
    return Mixture(
        walk=walk,
        components=[
            Component(centre=centre, scatter=scatter, root=root)
            for centre, (scatter, root) in zip(
                centres, floats(MOST_COMPONENTS, 2, *squares), strict=True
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
        track=floats(2, dimension),
    )


@compiled
def refit(mixture: Mixture) -> None:
    """One step of EM. A component's old shape counts as a few draws, so it needs none to last."""
    dimension, size, sums = mixture.walk.mode.dimension, mixture.size, mixture.sums
    points, part, pull = mixture.points, mixture.part, mixture.pull
    evaluate(mixture, points, size)
    for k in range(mixture.count):
        component = mixture.components[k]
        term_of(mixture, component, points, size)
        masses, squares = spread(0.0), spread(1e-300)
        for i in range(0, size, WIDTH):
            mass = load(mixture.weights, i) * load(part, i) / (load(mixture.density, i) + 1e-300)
            masses, squares = masses + mass, squares + mass * mass
            store(part, i, mass * load(pull, i))
        for j in range(dimension + 1):
            for column in range(j + 1):
                sums[j][column] = _moment(mixture, component, j, column)
        component.share = total(masses)
        worth = min(component.share**2 / total(squares), 4 * component.share)
        if worth > 1e-6:
            trust, heed = worth / (worth + dimension + 2), sums[dimension][dimension]
            for j in range(dimension):
                move = trust * sums[dimension][j] / heed
                component.centre[j] += move
                for column in range(j + 1):
                    fresh = (sums[j][column] - move * sums[dimension][column]) / component.share
                    component.scatter[j][column] += trust * (fresh - component.scatter[j][column])
            factorise(component, dimension)
    share_out(mixture)


@compiled
def share_out(mixture: Mixture) -> None:
    """Turn the components' masses into shares."""
    whole = 0.0
    for k in range(mixture.count):
        whole += mixture.components[k].share
    for k in range(mixture.count):
        share = mixture.components[k].share / whole
        mixture.components[k].share = (1 - _EVEN_SHARE) * share + _EVEN_SHARE / mixture.count


@compiled
def nearest_to(mixture: Mixture, point: Floats) -> tuple[int, float]:
    """The component from which the point is fewest standard deviations, and their square."""
    dimension, probe = mixture.walk.mode.dimension, mixture.walk.batch.coordinates
    for j in range(dimension):
        store(probe[j], 0, point[j])
    nearest, most = 0, 0.0
    for k in range(mixture.count):
        term_of(mixture, mixture.components[k], probe, WIDTH)
        nearest, most = (k, mixture.pull[0]) if mixture.pull[0] > most else (nearest, most)
    return nearest, (FREEDOM + dimension) / most - FREEDOM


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
def evaluate(mixture: Mixture, points: Matrix, count: int) -> None:
    """Fill in `density`, up to a constant."""
    for i in range(0, count, WIDTH):
        store(mixture.density, i, 0.0)
    for k in range(mixture.count):
        term_of(mixture, mixture.components[k], points, count)
        for i in range(0, count, WIDTH):
            store(mixture.density, i, load(mixture.density, i) + load(mixture.part, i))


@compiled
def term_of(mixture: Mixture, component: Component, points: Matrix, count: int) -> None:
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
def factorise(component: Component, dimension: int) -> float:
    """Returns the volume, the root of the determinant."""
    scatter, root, volume = component.scatter, component.root, 1.0
    for j in range(dimension):
        for k in range(j + 1):
            entry = scatter[j][k]
            for i in range(k):
                entry -= root[j][i] * root[k][i]
            # Rounding must not take a thin component to nothing.
            is_diagonal, least = k == j, 1e-14 * scatter[j][j]
            root[j][k] = math.sqrt(max(entry, least)) if is_diagonal else entry / root[k][k]
        volume *= root[j][j]
    return volume
