"""A mixture of t distributions: its draws, its density, and its fit to weighted points."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.kernels.cache import Routine, generated
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, Lanes, any_lane, load, spread, sqrt, store, total
from simstudy.kernels.newton import Point, copy, new_point
from simstudy.kernels.random import fill_uniform
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.lifetime.methods.bayes.mode import ModeStep
from simstudy.lifetime.methods.bayes.scorer import BATCH
from simstudy.lifetime.methods.bayes.walk import FREEDOM, MOST_LANDMARKS, Walk, fill_t

MOST_COMPONENTS = MOST_LANDMARKS
# These shares of the proposals go evenly, and by the root of the mass, so that light components
# are not forgotten.
_EVEN_SHARE, _ROOT_SHARE = 0.04, 0.12
_GUIDE = 256
# A point whose weight in a component is below this does not shape it.
_TRACE = 1e-3


class MixtureComponent(Struct):
    mass: float
    """The share of the posterior that it stands for."""
    share: float
    """Of the proposals."""
    depth: float
    """How far the log posterior lay below the mode's where it was laid."""
    centre: Floats
    scatter: Matrix
    root: Matrix
    """The lower Cholesky factor of `scatter`."""
    whitening: Matrix
    """The inverse of `root`, and in a last column that times minus the centre."""
    height: float
    """Its density at the centre, up to a constant."""


class Mixture(Struct):
    walk: Walk
    modes: ModeStep
    components: Sequence[MixtureComponent]
    count: int
    heaviest: float
    lost: float
    """The mass that may lie on a ridge beyond where it could be followed, over all the rest."""
    bounds: Floats
    guide: Ints
    """The running sum of the shares, and the component in which each even part of it begins."""
    draw: Callable[["Mixture", int], None]
    gather: Callable[["Mixture", MixtureComponent], None]
    size: int
    """Of a round."""
    points: Matrix
    weights: Floats
    """Of a round's points, with a mean of 1."""
    ratios: Floats
    """Those over the mixture's density."""
    density: Floats
    """The mixture's at the batch's points, up to a constant."""
    sums: Matrix
    track: Matrix
    widths: Floats
    prior: Point
    base: MixtureComponent
    across: MixtureComponent
    """Room for a walk along a ridge."""


def new_mixture(walk: Walk, modes: ModeStep) -> Mixture:
    dimension = walk.mode.dimension
    size = BATCH * max(4, dimension + 1)
    centres = floats(MOST_COMPONENTS + 2, dimension)
    squares = floats(MOST_COMPONENTS + 2, 3, dimension, dimension + 1)
    base, across, *components = [
        MixtureComponent(centre=centre, scatter=scatter, root=root, whitening=whitening)
        for centre, (scatter, root, whitening) in zip(centres, squares, strict=True)
    ]
    return Mixture(
        walk=walk,
        modes=modes,
        base=base,
        prior=new_point(dimension),
        components=components,
        bounds=floats(MOST_COMPONENTS),
        guide=np.zeros(_GUIDE, np.int64),
        draw=_unrolled("draw", "count: int", dimension),
        gather=_unrolled("gather", "component: MixtureComponent", dimension),
        size=size,
        points=floats(dimension, size),
        weights=floats(size),
        ratios=floats(size),
        density=floats(BATCH),
        sums=floats((dimension + 1) * (dimension + 2) // 2 + 2, WIDTH),
        track=floats(5, dimension),
        widths=floats(2 * dimension),
        across=across,
    )


def _unrolled(name: str, argument: str, dimension: int) -> Routine:
    """The function with its dimension fixed, so that the compiler unrolls its loops."""
    source = (
        f"from {__name__} import Mixture, MixtureComponent, {name}_in\n\n"
        f"def {name}(mixture: Mixture, {argument}) -> None:\n"
        f"    {name}_in(mixture, {argument.partition(':')[0]}, {dimension})\n"
    )
    return generated(name, source, lambda: source, __name__)


@inlined
def draw_in(mixture: Mixture, count: int, dimension: int) -> None:
    """Put draws in the batch, and the mixture's density at them in `density`."""
    walk, points = mixture.walk, mixture.walk.batch.coordinates
    fill_t(walk, count)
    fill_uniform(walk.stream, walk.luck, count)
    for i in range(count):
        k = mixture.guide[int(walk.luck[i] * _GUIDE)]
        while mixture.bounds[k] < walk.luck[i]:
            k += 1
        centre, root, stretch = mixture.components[k].centre, mixture.components[k].root, walk.spare
        for j in range(dimension - 1, -1, -1):
            offset = 0.0
            for column in range(j + 1):
                offset += root[j][column] * points[column][i]
            points[j][i] = centre[j] + offset * stretch[i]
    for i in range(0, count, WIDTH):
        density = spread(0.0)
        for k in range(mixture.count):
            density += _term(mixture.components[k], points, i, dimension)[0]
        store(mixture.density, i, density)


@inlined
def gather_in(mixture: Mixture, component: MixtureComponent, dimension: int) -> None:
    """Put in `sums` the component's part of the round's weights, the sum of its squares, and then
    the lower triangle of the moments about the centre, with 1 as a last coordinate."""
    points, sums, centre = mixture.points, mixture.sums, component.centre
    for row in range((dimension + 1) * (dimension + 2) // 2 + 2):
        store(sums[row], 0, 0.0)
    for i in range(0, mixture.size, WIDTH):
        term, nearness = _term(component, points, i, dimension)
        mass = term * load(mixture.ratios, i)
        store(sums[0], 0, load(sums[0], 0) + mass)
        if not any_lane(mass > _TRACE):
            continue
        store(sums[1], 0, load(sums[1], 0) + mass * mass)
        # A t distribution discounts distant points.
        mass, row = mass * nearness * (1 + dimension / FREEDOM), 2
        for j in range(dimension + 1):
            part = mass * (load(points[j], i) - centre[j]) if j < dimension else mass
            for k in range(j + 1):
                moment = part * (load(points[k], i) - centre[k]) if k < dimension else part
                store(sums[row], 0, load(sums[row], 0) + moment)
                row += 1


@inlined
def _term(
    component: MixtureComponent, points: Matrix, i: int, dimension: int
) -> tuple[Lanes, Lanes]:
    """Its part of the density at these points, and their nearness, which is 1 at the centre."""
    square, whitening = spread(float(FREEDOM)), component.whitening
    for j in range(dimension):
        gap = spread(whitening[j][dimension])
        for k in range(j + 1):
            gap += whitening[j][k] * load(points[k], i)
        square += gap * gap
    nearness = FREEDOM / square
    density = spread(component.share * component.height)
    if (FREEDOM + dimension) % 2:
        density *= sqrt(nearness)
    for _ in range((FREEDOM + dimension) // 2):
        density *= nearness
    return density, nearness


@compiled
def refit(mixture: Mixture) -> None:
    """One step of EM. A component's old shape counts as a few draws, so it needs none to last."""
    dimension, sums = mixture.walk.mode.dimension, mixture.sums
    last = 2 + dimension * (dimension + 1) // 2
    for k in range(mixture.count):
        component = mixture.components[k]
        mixture.gather(mixture, component)
        mass, heed = total(load(sums[0], 0)), total(load(sums[last + dimension], 0))
        worth = min(mass**2 / (total(load(sums[1], 0)) + 1e-300), 4 * mass)
        # Its mass is as sure as the number of draws that the round gave it.
        drawn = component.share * mixture.size
        component.mass += (mass / mixture.size - component.mass) * drawn / (drawn + 4)
        if heed > 0:
            trust, row = worth / (worth + dimension + 2), 2
            for j in range(dimension):
                move = trust * total(load(sums[last + j], 0)) / heed
                component.centre[j] += move
                for column in range(j + 1):
                    moment = total(load(sums[row], 0)) - move * total(load(sums[last + column], 0))
                    old = component.scatter[j][column]
                    component.scatter[j][column] = old + trust * (moment / mass - old)
                    row += 1
            factorise(component, dimension)


@compiled
def share_out(mixture: Mixture) -> None:
    """Turn the components' masses into shares."""
    whole = roots = bound = 0.0
    for k in range(mixture.count):
        whole += mixture.components[k].mass
        roots += math.sqrt(mixture.components[k].mass)
    part = 0
    for k in range(mixture.count):
        component = mixture.components[k]
        component.share = (1 - _EVEN_SHARE - _ROOT_SHARE) * component.mass / whole
        component.share += _ROOT_SHARE * math.sqrt(component.mass) / roots
        component.share += _EVEN_SHARE / mixture.count
        bound = bound + component.share if k + 1 < mixture.count else math.inf
        mixture.bounds[k] = bound
        while part < _GUIDE and not part > bound * _GUIDE:
            mixture.guide[part], part = k, part + 1


@compiled
def distance_to(component: MixtureComponent, point: Floats, dimension: int) -> float:
    """The square of how many of its standard deviations the point lies from its centre."""
    square = 0.0
    for j in range(dimension):
        gap = component.whitening[j][dimension]
        for k in range(j + 1):
            gap += component.whitening[j][k] * point[k]
        square += gap * gap
    return square


@compiled
def lightest(mixture: Mixture, first: int) -> int:
    """The component of least mass, from the `first` on."""
    found = first
    for k in range(first, mixture.count):
        found = k if mixture.components[k].mass < mixture.components[found].mass else found
    return found


@compiled
def remove(mixture: Mixture, index: int) -> None:
    """The last component takes its place."""
    mixture.count -= 1
    gone, last = mixture.components[index], mixture.components[mixture.count]
    dimension = mixture.walk.mode.dimension
    gone.mass, gone.share, gone.depth = last.mass, last.share, last.depth
    copy(last.centre, gone.centre, dimension)
    for j in range(dimension):
        copy(last.scatter[j], gone.scatter[j], dimension)
    factorise(gone, dimension)


@compiled
def factorise(component: MixtureComponent, dimension: int) -> float:
    """Fill in what follows from the centre and the scatter. Returns the root of the determinant."""
    scatter, root, whitening, volume = component.scatter, component.root, component.whitening, 1.0
    for j in range(dimension):
        for k in range(j + 1):
            entry = scatter[j][k]
            for i in range(k):
                entry -= root[j][i] * root[k][i]
            # Rounding must not take a thin component to nothing.
            is_diagonal, least = k == j, 1e-14 * scatter[j][j]
            root[j][k] = math.sqrt(max(entry, least)) if is_diagonal else entry / root[k][k]
        volume *= root[j][j]
        offset = 0.0
        for k in range(j + 1):
            entry = 1.0 * (k == j)
            for i in range(k, j):
                entry -= root[j][i] * whitening[i][k]
            whitening[j][k] = entry / root[j][j]
            offset -= whitening[j][k] * component.centre[k]
        whitening[j][dimension] = offset
    component.height = 1 / volume
    return volume
