"""The expectations that have no exact form, by simulation.

Every design is run on the same random numbers, so that a search sees no noise between them.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.newton import Point, new_point
from simstudy.kernels.random import new_stream, seek
from simstudy.kernels.structs import Floats, Struct, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, kernel
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import Design, Rule
from simstudy.lifetime.sampling.simulator import Simulator
from simstudy.planning.expected.quadrature import Slopes, add_failure, new_slopes

BATCHES = 20


class Batches(NamedTuple):
    """The means of equal batches of tests, a row each."""

    information: Floats
    failures: Floats
    duration: Floats
    position: Floats
    """Where the information is taken: the truth, or where the MLE tends to if it `is_biased`."""
    gradient: Floats
    """Of minus the log-likelihood, where the information is the observed one."""
    tests: int
    empty: Floats
    """The share of tests in which some arm or stage had no failure."""


class SimulatedTests(Struct):
    simulator: Simulator
    sample: Sample
    truth: Floats
    slopes: Slopes
    is_observed: bool
    """Whether to add up the observed information. The failures' squared scores have the same mean
    with far less noise, but only where every failure is timed and censoring tells nothing."""
    likelihood: Callable[[Points, Point], None]
    point: Point
    value: float
    gradient: Floats
    """The sums of minus the log-likelihood, and of its gradient."""
    before: Floats
    empty: float
    """The failures in each arm or stage before this test, and the tests that left one as it was."""


def is_biased(design: Design) -> bool:
    return any(arm.rule == Rule.RELABEL and arm.censored for arm in design.arms)


def simulate(model: Model, parameters: Floats, design: Design, seed: int, tests: int) -> Batches:
    sample, dimension = room_for(model, design), len(parameters)
    trials = SimulatedTests(
        simulator=new_simulator(model, design, new_stream(divmod(seed, 2**64))),
        sample=sample,
        truth=model.position(parameters),
        slopes=new_slopes(model, sample, design.masked, len(sample.time)),
        is_observed=design.traits.spans or is_biased(design),
        point=new_point(dimension),
        before=floats(max(sample.arms, sample.steps + 1)),
    )
    if trials.is_observed:
        trials.likelihood = kernel("likelihood", model, sample)
    size = math.ceil(tests / BATCHES)
    if not is_biased(design):
        return _batches(trials, trials.truth, size)
    pooled = _batches(trials, _limit_of_mle(trials, size), size)
    matrix = pooled.information.mean(axis=0)
    if not np.isfinite(matrix).all():
        return pooled
    # A Newton step takes each batch to its own limit, whose error then shows in their spread.
    steps = np.linalg.lstsq(matrix, pooled.gradient.T)[0].T
    return _batches(trials, pooled.position - steps, size)


def _batches(trials: SimulatedTests, position: Floats, size: int) -> Batches:
    """`position` is one for all, or one for each."""
    dimension, sample, run = len(trials.truth), trials.sample, routine(run_trials)
    positions, gradients = (
        np.broadcast_to(position, (BATCHES, dimension)),
        floats(BATCHES, dimension),
    )
    lower, durations = floats(BATCHES, dimension, dimension), floats(BATCHES)
    failures, trials.value = floats(BATCHES, max(sample.arms, sample.steps + 1)), 0.0
    empty = floats(BATCHES)
    for k in range(BATCHES):
        trials.point.position[:], trials.gradient = positions[k], gradients[k]
        trials.before[:], trials.empty = 0, 0.0
        durations[k] = run(trials, k * size, size, lower[k].ravel(), failures[k])
        empty[k] = trials.empty / size
    information = lower + np.tril(lower, -1).transpose(0, 2, 1)
    means = (information / size, failures / size, durations / size)
    return Batches(*means, positions, gradients / size, size * BATCHES, empty)


def _limit_of_mle(trials: SimulatedTests, size: int) -> Floats:
    """The MLE of all the tests together, or NaN."""
    from scipy.optimize import minimize

    dimension = len(trials.truth)
    curvatures = np.abs(_batches(trials, trials.truth, size).information.mean(0).diagonal())
    if not 0 < curvatures.min() <= curvatures.max() < math.inf:
        return np.full(dimension, math.nan)
    unit = curvatures**-0.5

    @lru_cache(maxsize=2)
    def jet(*steps: float) -> tuple[float, Floats, Floats]:
        found = _batches(trials, trials.truth + unit * steps, size)
        hessian = found.information.mean(axis=0) * np.outer(unit, unit)
        if not np.isfinite(trials.value + hessian).all():
            return math.inf, np.zeros(dimension), np.eye(dimension)
        return trials.value / found.tests, unit * found.gradient.mean(axis=0), hessian

    end = minimize(
        lambda z: jet(*z)[:2],
        np.zeros(dimension),
        method="trust-exact",
        jac=True,
        hess=lambda z: jet(*z)[2],
        options={"gtol": 1e-4, "initial_trust_radius": 4, "maxiter": 50},
    )
    return trials.truth + unit * (end.x if end.success else math.nan)


def run_trials(
    trials: SimulatedTests, start: int, count: int, matrix: Floats, failures: Floats
) -> float:
    """Adds to the information's lower triangle and the failures. Returns the total duration."""
    simulator, sample, slopes, duration = trials.simulator, trials.sample, trials.slopes, 0.0
    for replicate in range(start, start + count):
        seek(simulator.stream, replicate, 0)
        simulator.draw(simulator, trials.truth, sample)
        duration += simulator.duration
        if trials.is_observed:
            _add_observed(trials, matrix)
        else:
            slopes.evaluate(sample, trials.truth, slopes.rows)
        for arm in range(sample.arms):
            for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
                failures[int(sample.stress[i]) if sample.steps else arm] += 1
                if not trials.is_observed:
                    add_failure(slopes, i, 1.0, matrix)
            spans = sample.closed
            for i in range(sample.first_span[arm], sample.first_span[arm + 1]):
                failures[int(spans.stress[i]) if sample.steps else arm] += spans.failed[i]
        is_empty = False
        for place in range(max(sample.arms, sample.steps + 1)):
            is_empty |= failures[place] == trials.before[place]
            trials.before[place] = failures[place]
        trials.empty += is_empty
    return duration


@inlined
def _add_observed(trials: SimulatedTests, matrix: Floats) -> None:
    point, p = trials.point, trials.slopes.dimension
    trials.likelihood(trials.sample, point)
    trials.value += point.value
    for j in range(p):
        trials.gradient[j] += point.gradient[j]
        for k in range(j + 1):
            matrix[j * p + k] += point.hessian[j][k]
