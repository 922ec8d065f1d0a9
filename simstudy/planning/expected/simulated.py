"""The expectations that have no exact form, by simulation.

Every design is run on the same random numbers, so that a search sees no noise between them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.newton import Point, new_point
from simstudy.kernels.random import new_stream, seek
from simstudy.kernels.structs import Floats, Struct
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, kernel
from simstudy.lifetime.sampling.draw import new_rig, room_for
from simstudy.lifetime.sampling.rig import Rig
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import Design, Rule
from simstudy.planning.expected.quadrature import Slopes, add_failure, new_slopes

BATCHES = 20


class Batches(NamedTuple):
    """The means of equal batches of tests, a row each."""

    information: Floats
    failures: Floats
    duration: Floats
    tests: int


class Trials(Struct):
    rig: Rig
    sample: Sample
    slopes: Slopes
    is_observed: bool
    """Whether to add up the observed information. The failures' squared scores have the same mean
    with far less noise, but only where every failure is timed and censoring tells nothing."""
    likelihood: Callable[[Points, Point], None]
    point: Point
    is_logarithm: Floats


def simulate(model: Model, parameters: Floats, design: Design, seed: int, tests: int) -> Batches:
    sample, dimension = room_for(model, design), len(parameters)
    trials = Trials(
        rig=new_rig(model, design, new_stream(divmod(seed, 2**64))),
        sample=sample,
        slopes=new_slopes(model, sample, design.masked, len(sample.time)),
        is_observed=design.traits.spans or any(arm.rule == Rule.RELABEL for arm in design.arms),
        point=new_point(dimension),
        is_logarithm=np.array([r.lower > -math.inf for r in model.parameters.values()], float),
    )
    trials.point.position[:] = model.position(parameters)
    if trials.is_observed:
        trials.likelihood = kernel("likelihood", model, sample)
    size, run = math.ceil(tests / BATCHES), routine(run_trials)
    lower = np.zeros((BATCHES, dimension, dimension))
    failures = np.zeros((BATCHES, max(len(design.arms), sample.steps + 1)))
    durations = np.array(
        [run(trials, k * size, size, lower[k].ravel(), failures[k]) for k in range(BATCHES)]
    )
    information = lower + np.tril(lower, -1).transpose(0, 2, 1)
    return Batches(information / size, failures / size, durations / size, size * BATCHES)


def run_trials(trials: Trials, start: int, count: int, matrix: Floats, failures: Floats) -> float:
    """Adds to the information's lower triangle and the failures. Returns the total duration."""
    rig, sample, slopes, duration = trials.rig, trials.sample, trials.slopes, 0.0
    for replicate in range(start, start + count):
        seek(rig.stream, replicate, 0)
        rig.draw(rig, trials.point.position, sample)
        duration += rig.duration
        if trials.is_observed:
            _add_observed(trials, matrix)
        else:
            slopes.evaluate(sample, trials.point.position, slopes.rows)
        for arm in range(sample.arms):
            for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
                failures[int(sample.stress[i]) if sample.steps else arm] += 1
                if not trials.is_observed:
                    add_failure(slopes, i, 1.0, matrix)
            spans = sample.closed
            for i in range(sample.first_span[arm], sample.first_span[arm + 1]):
                failures[int(spans.stress[i]) if sample.steps else arm] += spans.failed[i]
    return duration


@inlined
def _add_observed(trials: Trials, matrix: Floats) -> None:
    """The curvature on the parameters' natural scale, in the units of the position."""
    point, p = trials.point, trials.slopes.dimension
    trials.likelihood(trials.sample, point)
    for j in range(p):
        matrix[j * p + j] -= trials.is_logarithm[j] * point.gradient[j]
        for k in range(j + 1):
            matrix[j * p + k] += point.hessian[j][k]
