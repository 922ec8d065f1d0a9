"""Cuts a prior where the sample does: a threshold lies below the first failure.

The likelihood often rises right up to such a wall, or without bound. As an end of the parameter's
range the wall is infinitely far in its coordinate, in which the posterior has a smooth mode.
"""

import math

from simstudy.kernels.jit import inlined
from simstudy.kernels.ranges import has_end
from simstudy.kernels.structs import Struct
from simstudy.lifetime.methods.bayes.posterior import Marginal, Posterior
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import HAZARD
from simstudy.lifetime.sampling.sample import Sample

# A start is kept this many units of its coordinate from being on the wall.
_NEAREST = 4.0


class Wall(Struct):
    index: int
    prior: Marginal
    is_start: bool
    """Whether the parameter is the support's lower end, or else its upper."""
    stated: float
    """The prior's own end on the side of the wall."""
    at_use_only: bool
    """Whether stress moves the support, so that only times at use are a fixed wall."""


def new_walls(model: Model, posterior: Posterior) -> list[Wall]:
    """One for each parameter that is itself an end of the support."""
    at_use_only = bool(model.stress_parameters) and model.acts_on != HAZARD
    if len(model.components) > 1 or (at_use_only and not model.plan.is_preset):
        return []
    (_, family, names), walls = model.components[0], []
    for is_start, end in zip((True, False), family.support, strict=True):
        if (name := names.get(end.strip(), "")) in model.parameters:
            index = list(model.parameters).index(name)
            prior = posterior.priors[index]
            stated = prior.upper if is_start else prior.lower
            walls.append(
                Wall(
                    index=index,
                    prior=prior,
                    is_start=is_start,
                    stated=stated,
                    at_use_only=at_use_only,
                )
            )
    return walls


@inlined
def place_wall(wall: Wall, sample: Sample) -> None:
    end = wall.stated
    for i in range(sample.size):
        if sample.failed[i] > 0 and not (wall.at_use_only and sample.stress[i] > 0):
            end = min(end, sample.time[i]) if wall.is_start else max(end, sample.time[i])
    if wall.is_start:
        wall.prior.upper = end
    else:
        wall.prior.lower = end


@inlined
def off_wall(wall: Wall, coordinate: float) -> float:
    """An MLE on the wall is too near it for the arithmetic of a first step."""
    lower, upper = wall.prior.lower, wall.prior.upper
    if lower > -math.inf and upper < math.inf:
        return min(max(coordinate, -_NEAREST), _NEAREST)
    if not has_end(lower, upper) or min(abs(lower), abs(upper)) == 0:
        return coordinate
    if wall.is_start:
        return min(coordinate, _NEAREST - math.log(abs(upper)))
    return max(coordinate, math.log(abs(lower)) - _NEAREST)
