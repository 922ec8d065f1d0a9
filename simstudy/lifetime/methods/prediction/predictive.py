"""The distribution of a predicted value, given a sample and the model at one position.

A survivor's life has no memory on the scale of the cumulative hazard H. So the k-th of r units that
were last seen at time t fails where H has risen from H(t) by the k-th of r standard exponentials.
"""

import math
from collections.abc import Callable

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.methods.prediction.counts import (
    Count,
    count_at,
    count_score,
    new_count,
    tabulate,
    take_moments,
)
from simstudy.lifetime.methods.prediction.kinds import Prediction, Subject
from simstudy.lifetime.methods.prediction.orders import (
    GapTable,
    gap_at,
    gaps_of,
    log_density,
    log_odds_at,
    new_gap_table,
)
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import Points, kernel, pad, point_fields, points_like, stress_at
from simstudy.lifetime.sampling.sample import Sample

_NEXT, _REMOVED, _FUTURE, _WITHIN = (subject.value for subject in Subject)
# Draws interpolate between the quantiles at these log odds.
_LAST_ODDS, _ODDS_STEP = 13.0, 0.0625
_FINE = np.arange(-_LAST_ODDS, _LAST_ODDS + 1.5 * _ODDS_STEP, _ODDS_STEP)
# A mean is integrated between the quantiles at these, by a Gauss rule in the log of the gap.
_EDGES = np.array([-32, -8, 0, 8, 32, 90, 250, 600], float)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(WIDTH)
_SETTLED, _UNSETTLED = 1e-10, 1e-7
"""The shares of a mean in its last panel at which it is found, and is taken to be infinite."""


class Predictive(Struct):
    subject: int
    order: float
    stage: float
    horizon: float
    arm: int
    is_joint: bool
    sample: Sample
    hazard: Callable[[Points, Floats, Matrix], None]
    inverse: Callable[[Points, Floats], None]
    seen: Points
    """Where the survivors were last seen, and for a count also where they get to."""
    later: Points
    levels: Matrix
    position: Floats
    units: float
    level: float
    """H where the units were last seen."""
    fine: GapTable
    edges: GapTable
    nodes: Floats
    weights: Floats
    masses: Floats
    count: Count


class Strata(Struct):
    """Probabilities that cut (0, 1) evenly, dealt out so that each round of `each` spans it."""

    each: int
    probability: Floats
    normal: Floats
    place: Floats
    """On the fine table of gaps."""


def new_predictive(prediction: Prediction, model: Model, sample: Sample) -> Predictive:
    groups = len(sample.time) if prediction.is_count else 1
    stresses: Points = sample
    if prediction.subject == Subject.FUTURE:
        model, use = model.held, sample.given_use
        arms = [Stress((x,)) for x in model.plan.levels] if model.plan.is_preset else []
        stresses = Points(**point_fields(model, tuple(arms) or (Stress((use,), use=use),), 0))
    seen = points_like(stresses, 2 * groups + sample.steps)
    later = points_like(stresses, WIDTH)
    return Predictive(
        subject=prediction.subject,
        order=prediction.order,
        stage=prediction.stage,
        horizon=prediction.horizon,
        arm=prediction.arm,
        is_joint=model.is_joint,
        sample=sample,
        hazard=kernel("hazard", model, seen),
        inverse=kernel("inverse", model, later),
        seen=seen,
        later=later,
        levels=floats(jet_rows(len(model.parameters)), len(seen.time)),
        units=prediction.units,
        fine=new_gap_table(prediction.order, _FINE),
        edges=new_gap_table(prediction.order, _EDGES),
        nodes=(_NODES + 1) / 2,
        weights=_WEIGHTS / 2,
        masses=floats(WIDTH),
        count=new_count(groups),
    )


def new_strata(rounds: int, each: int) -> Strata:
    from scipy.special import logit, ndtri

    probability = ((np.arange(rounds)[:, None] + 0.5) / rounds + np.arange(each)).ravel() / each
    place = (logit(probability).clip(-_LAST_ODDS, _LAST_ODDS) + _LAST_ODDS) / _ODDS_STEP
    return Strata(each=each, probability=probability, normal=ndtri(probability), place=place)


@compiled
def find_survivors(one: Predictive) -> bool:
    """Those of the present sample. Whether there are enough for the value to exist."""
    sample, seen = one.sample, one.seen
    seen.size = 0
    if one.subject == _FUTURE:
        return True
    if one.arm >= sample.arms:
        return False
    time = math.nan if one.subject == _WITHIN else _time_of_leaving(one)
    one.units, count = 0.0, one.count
    for i in range(sample.first[one.arm], sample.first[one.arm + 1]):
        left = sample.exits[i] - sample.failed[i]
        if left > 0 and (one.subject == _WITHIN or sample.time[i] == time):
            one.units += left
            if one.subject == _WITHIN:
                count.sizes[seen.size // 2] = left
                _add(one, seen, sample.time[i])
                _add(one, seen, sample.time[i] + one.horizon)
    count.groups, count.units = seen.size // 2, one.units
    if one.subject != _WITHIN:
        _add(one, seen, time)
        for k in range(sample.steps):
            _add(one, seen, sample.tau[k] if time < sample.tau[k] < math.inf else time)
    pad(seen)
    return one.units >= max(one.order, 1.0) and seen.time[0] < math.inf


@compiled
def move(one: Predictive, position: Floats) -> None:
    """Put the model at this position."""
    one.position, one.level = position, 0.0
    if one.subject == _FUTURE:
        return
    one.hazard(one.seen, position, one.levels)
    levels, count = one.levels[0], one.count
    one.level = levels[0]
    if one.subject == _WITHIN:
        for g in range(count.groups):
            rise = levels[2 * g + 1] - levels[2 * g]
            count.chances[g] = 0.0 if rise < 0 else -math.expm1(-rise)
        take_moments(count)


@compiled
def quantile_of(one: Predictive, probability: float, normal: float) -> float:
    """`normal` is the probability's normal score."""
    if one.subject == _WITHIN:
        tabulate(one.count)
        return count_at(one.count, probability, normal)
    log_odds = math.log(probability / (1 - probability))
    return time_after(one, gap_at(one.order, one.units, log_odds, 0.0))


@compiled
def time_after(one: Predictive, gap: float) -> float:
    one.later.level[0] = one.level + gap
    return _times(one, 1)[0]


@compiled
def draw(one: Predictive, strata: Strata, turn: int, out: Floats) -> None:
    """Its quantiles at one round of the strata."""
    first = turn * strata.each
    if one.subject == _WITHIN:
        tabulate(one.count)
        for i in range(strata.each):
            out[i] = count_at(one.count, strata.probability[first + i], strata.normal[first + i])
        return
    gaps, levels = gaps_of(one.fine, one.units), one.later.level
    for i in range(strata.each):
        place = strata.place[first + i]
        below = int(place)
        levels[i] = one.level + gaps[below] + (place - below) * (gaps[below + 1] - gaps[below])
    times = _times(one, strata.each)
    for i in range(strata.each):
        out[i] = times[i]


@compiled
def score(one: Predictive, values: Floats, count: int) -> None:
    """Replace each value by how far out it lies: the log odds of a time, or a count's score."""
    if one.subject == _WITHIN:
        for i in range(count):
            values[i] = count_score(one.count, values[i])
        return
    later = one.later
    later.size = 0
    for i in range(count):
        _add(one, later, values[i])
    pad(later)
    one.hazard(later, one.position, one.levels)
    for i in range(count):
        gap = one.levels[0][i] - one.level
        values[i] = -math.inf if gap <= 0 else log_odds_at(one.order, one.units, gap)[0]


@compiled
def mean_of(one: Predictive) -> float:
    """NaN where it is infinite. A panel ends wherever the stress steps, as the time bends there."""
    if one.subject == _WITHIN:
        return one.count.mean
    edges = gaps_of(one.edges, one.units)
    peak = log_density(one.order, one.units, edges[2])
    mass = total = part = 0.0
    for panel in range(one.edges.size - 1):
        low, before = edges[panel], total
        for k in range(1, max(one.seen.size, 1) + 1):
            high = one.levels[0][k] - one.level if k < one.seen.size else edges[panel + 1]
            if low < high <= edges[panel + 1]:
                width = math.log(high / low)
                for i in range(WIDTH):
                    gap = low * math.exp(width * one.nodes[i])
                    density = math.exp(log_density(one.order, one.units, gap) - peak)
                    one.later.level[i] = one.level + gap
                    one.masses[i] = one.weights[i] * width * gap * density
                times, low = _times(one, WIDTH), high
                for i in range(WIDTH):
                    mass, total = mass + one.masses[i], total + one.masses[i] * times[i]
                part = times[WIDTH - 1] * one.masses[WIDTH - 1] / one.weights[WIDTH - 1]
        if not total < math.inf:
            return math.nan
        if panel > 2 and min(part, total - before) < _SETTLED * total:
            break
    return total / mass if part < _UNSETTLED * total else math.nan


@inlined
def _times(one: Predictive, count: int) -> Floats:
    later = one.later
    later.size = count
    for i in range(count):
        later.stress[i] = later.first_segment[one.arm]
    pad(later)
    one.inverse(later, one.position)
    return later.time


@compiled
def _add(one: Predictive, points: Points, time: float) -> None:
    i = points.size
    points.time[i], points.log_time[i] = time, math.log(time)
    points.stress[i], points.size = stress_at(points, one.arm, time), i + 1


@inlined
def _time_of_leaving(one: Predictive) -> float:
    """That of the test's end, or of the failure at which the units were withdrawn."""
    sample = one.sample
    first, stop = (0, sample.arms) if one.is_joint else (one.arm, one.arm + 1)
    time = failures = 0.0
    for i in range(sample.first_span[first], sample.first_span[stop]):
        time, failures = max(time, sample.closed.time[i]), failures + sample.closed.failed[i]
    start, end = sample.first[first], sample.first[stop]
    if one.subject == _NEXT:
        for i in range(start, end):
            time = max(time, sample.time[i])
        return time
    for i in range(start, end):
        if sample.failed[i] > 0:
            # An arm's failures are in order, but those of a joint test are in several arms.
            earlier = failures
            for j in range(start, end if one.is_joint else start):
                earlier += sample.failed[j] * (sample.time[j] < sample.time[i])
            if earlier < one.stage <= earlier + sample.failed[i]:
                return sample.time[i]
            failures += 0.0 if one.is_joint else sample.failed[i]
    return math.nan
