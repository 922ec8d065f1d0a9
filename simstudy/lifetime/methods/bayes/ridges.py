"""Lays the components of a mixture along a posterior's ridges.

Each coordinate in turn is moved away from the mode while the others are optimised, as for a
profile. Random draws would seldom find the far end of a thin, curved ridge, but this walks there.
"""

import math

from simstudy.kernels.jit import inlined
from simstudy.kernels.newton import Outcome, copy, invert_hessian
from simstudy.lifetime.methods.bayes.components import (
    MOST_COMPONENTS,
    Mixture,
    factorise,
    nearest_to,
    share_out,
)

_MOST_STRIDES = 60
_ITERATIONS = 15
# A walk ends where both the log density and the log mass have fallen this far.
_DEPTH = 8.0
# A stride may lower the log density by this much along the ridge, and by this much off it.
_STEEPEST, _MOST_STRAY = 3.0, 4.0
# A point within this squared distance of a component needs none of its own.
_COVERED = 1.0
_ROOM = MOST_COMPONENTS - 12


@inlined
def follow_ridges(mixture: Mixture) -> None:
    """Start the mixture anew, with a component at the mode and others along each profile."""
    mode, first = mixture.walk.mode, mixture.components[0]
    copy(mode.best.position, first.centre, mode.dimension)
    copy(mode.unit, mixture.walk.search.unit, mode.dimension)
    invert_hessian(mode, first.scatter)
    mixture.count, first.share = 1, factorise(first, mode.dimension)
    mixture.walk.search.iterations = _ITERATIONS
    for turn in range(2 * mode.dimension):
        mixture.walk.held, mixture.walk.held_stop = turn // 2, turn // 2 + 1
        _follow(mixture, 1.0 if turn % 2 else -1.0)
    share_out(mixture)


@inlined
def _follow(mixture: Mixture, side: float) -> None:
    """Each stride goes on in the direction of the last, and grows while the ridge is straight."""
    mode, search, held = mixture.walk.mode, mixture.walk.search, mixture.walk.held
    first, here, stride = mixture.components[0], mixture.track[0], mixture.track[1]
    for j in range(mode.dimension):
        here[j] = first.centre[j]
        stride[j] = side * first.scatter[held][j] / math.sqrt(first.scatter[held][held])
    depth, heaviest = 0.0, first.share
    for _ in range(_MOST_STRIDES):
        for j in range(mode.dimension):
            search.best.position[j] = here[j] + stride[j]
        mode.objective(mode.context, search.best)
        straight, growth = search.best.value - mode.best.value, 0.5
        if (
            straight < depth + _STEEPEST + _MOST_STRAY
            and search.minimise(search) == Outcome.CONVERGED
        ):
            reached = search.best.value - mode.best.value
            if straight - reached < _MOST_STRAY and reached < depth + _STEEPEST:
                is_easy = straight - reached < _MOST_STRAY / 4 and reached < depth + _STEEPEST / 2
                depth, growth = reached, 1.5 if is_easy else 1.0
                for j in range(mode.dimension):
                    stride[j], here[j] = search.best.position[j] - here[j], search.best.position[j]
                mass = _lay(mixture, depth)
                heaviest = max(heaviest, mass)
                if depth > _DEPTH and mass < heaviest * math.exp(-_DEPTH):
                    return
        for j in range(mode.dimension):
            stride[j] *= growth


@inlined
def _lay(mixture: Mixture, depth: float) -> float:
    """A component as wide as the ridge and about as long as the stride. Returns its mass."""
    dimension, here, stride = mixture.walk.search.dimension, mixture.track[0], mixture.track[1]
    new = mixture.components[mixture.count]
    copy(here, new.centre, dimension)
    invert_hessian(mixture.walk.search, new.scatter)
    new.scatter[mixture.walk.held][mixture.walk.held] = 0.0
    for j in range(dimension):
        for k in range(j + 1):
            new.scatter[j][k] += stride[j] * stride[k] / 3
    new.share = factorise(new, dimension) * math.exp(-max(depth, -100.0))
    if mixture.count < _ROOM and nearest_to(mixture, here)[1] > _COVERED:
        mixture.count += 1
    return new.share
