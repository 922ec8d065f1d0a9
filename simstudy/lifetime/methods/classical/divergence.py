"""The density power divergence of Basu, Harris, Hjort and Jones (1998), with its sandwich.

A unit's outcome is a timed failure, of density p, or a cell between two inspections or after the
last, of probability p. With β the tuning, each group of n units adds

    n·∫p^(1+β) - (1 + 1/β)·Σ p^β

where the integral is over all outcomes and the sum over the units. It is divided by 1 + β and
shifted, so that it tends to minus the log-likelihood as β tends to 0.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, padded, spread, store, total, where
from simstudy.kernels.newton import Point, copy, jet_rows
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.kernels.vector_math import exp, expm1, log, log1p
from simstudy.lifetime.methods.classical.fitter import Criterion, Fitter, Objective, Sandwich
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, dot, kernel, pad, points_like, stress_at
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import Design

# The tanh-sinh rule over the probability. A mixture's density has valleys, which take more nodes.
_NODES, _NODES_OF_A_MIXTURE, _REACH = 48, 256, 3.4
# A node of less probability than this may lie where the model cannot be computed.
_SLIGHT = 1e-12


class Group(NamedTuple):
    """Units of one arm that share their fixed times."""

    arm: int
    times: tuple[float, ...]
    """Its inspections, or the time at which it stops, if any."""
    is_timed: bool


class Outcomes(Struct):
    """Some outcomes, each with its parts in the integral and in the sum."""

    points: Points
    logs: Matrix
    """The jet of log p."""
    expected: Floats
    """n·p for a cell, and n times its share of the probability for a node of the integral."""
    counts: Floats
    groups: Ints


class Divergence(Sandwich):
    sample: Sample
    dimension: int
    tuning: float
    serial: int
    """That of the sample which was last counted."""
    log_unit: float
    """Each p is multiplied by a typical life, so that the criterion's size suits any unit."""
    group_count: int
    arms: Ints
    sizes: Floats
    """Of each group. Those whose failures are timed come first."""
    timed: int
    cells: Outcomes
    first_cell: Ints
    """Each arm's, and then the number of cells."""
    starts: Points
    """The cells' points are their ends. In both, `failed` is 0 for an end at 0 or infinity."""
    at_starts: Matrix
    failures: Outcomes
    nodes: Outcomes
    stops: Floats
    corners: Points
    """For each timed group, the times at which its stages end."""
    at_corners: Matrix
    rule: Matrix
    rule_size: int
    """The rule's nodes in (0, 1), their distances from 1, and their weights."""
    hazard: Callable[[Points, Floats, Matrix], None]
    log_density: Callable[[Points, Floats, Matrix], None]
    inverse: Callable[[Points, Floats], None]
    slopes: Floats
    bends: Floats
    """Each outcome's term's first two derivatives in its log p."""
    means: Matrix
    middle: Matrix
    scores: Floats


def groups_of(design: Design | None, observed: Sample) -> list[Group]:
    """Those of a design that has fixed outcomes. Else each unit was inspected once."""
    if design and not design.traits.unscheduled:
        return [
            Group(k, arm.inspections or (() if arm.is_complete else (arm.t_max,)), not arm.spans)
            for k, arm in enumerate(design.arms)
        ]
    groups = []
    for k in range(observed.arms):
        first, stop = observed.first[k] + observed.failures[k], observed.first[k + 1]
        left = observed.time[first:stop].tolist()
        seen = observed.closed.time[observed.first_span[k] : observed.first_span[k + 1]].tolist()
        starts = observed.opened.time * observed.opened.failed
        later = starts[observed.first_span[k] : observed.first_span[k + 1]]
        visits = sorted({*left, *seen, *later[later > 0].tolist()})
        if observed.failures[k] or later.any():
            groups.append(Group(k, tuple(visits), bool(observed.failures[k])))
        else:
            groups += [Group(k, (time,), False) for time in visits]
    return groups


def new_divergence(
    model: Model, fitter: Fitter, groups: Sequence[Group], tuning: float
) -> Criterion:
    sample, dimension = fitter.sample, fitter.dimension
    rows, groups = jet_rows(dimension), sorted(groups, key=lambda group: not group.is_timed)
    timed = [group for group in groups if group.is_timed]
    count = _NODES_OF_A_MIXTURE if fitter.components > 1 else _NODES

    def outcomes(points: Points) -> Outcomes:
        room = len(points.time)
        arrays = {"expected": floats(room), "counts": floats(room), "logs": floats(rows, room)}
        return Outcomes(points=points, groups=np.zeros(room, np.int64), **arrays)

    spans = sorted(
        (group.arm, index, start, end)
        for index, group in enumerate(groups)
        for start, end in zip((0.0, *group.times), (*group.times, math.inf), strict=True)
        if not group.is_timed or (start > 0 and end == math.inf)
    )
    arms, owners, starts, ends = np.array(spans, float).reshape(-1, 4).T
    cells, opened = outcomes(points_like(sample, len(spans))), points_like(sample, len(spans))
    cells.groups[: len(spans)] = owners
    for points, times, others in ((cells.points, ends, starts), (opened, starts, ends)):
        is_set = (times > 0) & (times < math.inf)
        points.size, points.failed[: len(spans)] = len(spans), is_set
        points.time[: len(spans)] = np.where(is_set, times, others)
    stages = len(timed) * (sample.steps + 1)
    nodes, corners = outcomes(points_like(sample, stages * count)), points_like(sample, stages)
    nodes.points.size, corners.size = stages * count, stages
    nodes.groups[: stages * count] = np.arange(stages * count) // ((sample.steps + 1) * count)
    room = max(len(one.time) for one in (sample, opened, nodes.points))
    divergence = Divergence(
        make=routine(robust_sandwich),
        sample=sample,
        dimension=dimension,
        tuning=tuning,
        group_count=len(groups),
        arms=np.array([group.arm for group in groups], np.int64),
        sizes=floats(len(groups)),
        timed=len(timed),
        cells=cells,
        first_cell=np.searchsorted(arms, np.arange(sample.arms + 1)),
        starts=opened,
        at_starts=floats(rows, len(opened.time)),
        failures=outcomes(sample),
        nodes=nodes,
        stops=np.array([min(group.times, default=math.inf) for group in timed]),
        corners=corners,
        at_corners=floats(rows, len(corners.time)),
        rule=_tanh_sinh(count),
        rule_size=count,
        hazard=kernel("hazard", model, sample),
        log_density=kernel("log_density", model, sample),
        inverse=kernel("inverse", model, sample),
        slopes=floats(room),
        bends=floats(room),
        means=floats(len(groups), dimension),
        middle=floats(dimension, dimension),
        scores=floats(dimension),
    )
    return Criterion(
        exact=Objective(function=routine(power_divergence), context=divergence.address),
        has_information=True,
        is_robust=bool(timed),
        has_sandwich=True,
        sandwich=divergence,
    )


def _tanh_sinh(count: int) -> Matrix:
    steps = np.linspace(-_REACH, _REACH, count)
    odds = np.exp(np.pi * np.sinh(steps))
    nodes, rests = odds / (1 + odds), 1 / (1 + odds)
    return np.array([nodes, rests, (steps[1] - steps[0]) * np.pi * np.cosh(steps) * nodes * rests])


def power_divergence(divergence: Divergence, point: Point) -> None:
    _take_logs(divergence, point.position)
    point.value = 0.0
    for j in range(divergence.dimension):
        point.gradient[j] = 0.0
        for k in range(j + 1):
            point.hessian[j][k] = 0.0
    _add_terms(divergence, divergence.cells, point)
    if divergence.timed:
        _add_terms(divergence, divergence.failures, point)
        _add_terms(divergence, divergence.nodes, point)


@compiled
def _add_terms(divergence: Divergence, outcomes: Outcomes, point: Point) -> None:
    beta, logs, size = divergence.tuning, outcomes.logs, outcomes.points.size
    slopes, bends, values = divergence.slopes, divergence.bends, spread(0.0)
    for i in range(0, size, WIDTH):
        expected, count = load(outcomes.expected, i), load(outcomes.counts, i)
        log_power = where(expected + count == 0.0, -math.inf, load(logs[0], i))
        log_power = beta * (log_power + divergence.log_unit)
        power = exp(log_power)
        values += expected * power / (1 + beta) - count * expm1(log_power) / beta
        store(slopes, i, (expected - count) * power)
        store(bends, i, ((1 + beta) * expected - beta * count) * power)
        # An outcome that cannot happen has no derivatives, and needs none.
        for row in range(1, (divergence.dimension + 1) * (divergence.dimension + 2) // 2):
            store(logs[row], i, where(power == 0.0, 0.0, load(logs[row], i)))
    point.value += total(values)
    row = 1 + divergence.dimension
    for j in range(divergence.dimension):
        point.gradient[j] += dot(slopes, logs[1 + j], size)
        for k in range(j + 1):
            sums = spread(0.0)
            for i in range(0, size, WIDTH):
                across = load(logs[1 + j], i) * load(logs[1 + k], i)
                sums += load(slopes, i) * load(logs[row], i) + load(bends, i) * across
            point.hessian[j][k] += total(sums)
            row += 1


@compiled
def _take_logs(divergence: Divergence, position: Floats) -> None:
    if divergence.serial != divergence.sample.serial:
        divergence.serial = divergence.sample.serial
        _count(divergence)
    _take_logs_of_cells(divergence, position)
    if divergence.timed:
        _place_nodes(divergence, position)
        failures, nodes = divergence.failures, divergence.nodes
        divergence.log_density(failures.points, position, failures.logs)
        divergence.log_density(nodes.points, position, nodes.logs)
        for i in range(0, nodes.points.size, WIDTH):
            expected, log_p = load(nodes.expected, i), load(nodes.logs[0], i)
            lost = where(expected < _SLIGHT * divergence.sizes[0], 0.0, expected)
            store(nodes.expected, i, where(log_p < math.inf, expected, lost))


@inlined
def _take_logs_of_cells(divergence: Divergence, position: Floats) -> None:
    """With x the rise of H over a cell, log p is log(1 - exp(-x)) less H at its start."""
    cells, dimension, before = divergence.cells, divergence.dimension, divergence.at_starts
    ends, logs = cells.points, cells.logs
    divergence.hazard(divergence.starts, position, before)
    divergence.hazard(ends, position, logs)
    for i in range(0, ends.size, WIDTH):
        has_start, has_end = load(divergence.starts.failed, i) > 0.0, load(ends.failed, i) > 0.0
        for row in range((dimension + 1) * (dimension + 2) // 2):
            store(before[row], i, where(has_start, load(before[row], i), 0.0))
            rise = load(logs[row], i) - load(before[row], i)
            store(logs[row], i, where(has_end, rise, math.inf if row == 0 else 0.0))
        share = -expm1(-load(logs[0], i))
        odds, row = exp(-load(logs[0], i)) / share, 1 + dimension
        for j in range(dimension):
            for k in range(j + 1):
                across = load(logs[1 + j], i) * load(logs[1 + k], i)
                bend = odds * (load(logs[row], i) - across / share)
                store(logs[row], i, where(odds == 0.0, 0.0, bend) - load(before[row], i))
                row += 1
        for row in range(1, 1 + dimension):
            slope = where(odds == 0.0, 0.0, odds * load(logs[row], i))
            store(logs[row], i, slope - load(before[row], i))
        store(logs[0], i, log(share) - load(before[0], i))
        store(cells.expected, i, load(ends.exits, i) * share * exp(-load(before[0], i)))


@inlined
def _place_nodes(divergence: Divergence, position: Floats) -> None:
    """At the model's own quantiles, a stage at a time, so that the rule suits every position."""
    corners, nodes, rule = divergence.corners, divergence.nodes, divergence.rule
    stages, start = divergence.sample.steps + 1, 0.0
    divergence.hazard(corners, position, divergence.at_corners)
    for corner in range(corners.size):
        start = start if corner % stages else 0.0
        end = divergence.at_corners[0][corner] if corners.failed[corner] else math.inf
        share, first = -math.expm1(start - end), corner * divergence.rule_size
        units = divergence.sizes[corner // stages] * math.exp(-start) * share
        for k in range(0, divergence.rule_size, WIDTH):
            node = load(rule[0], k)
            far = -log(load(rule[1], k) + node * math.exp(start - end))
            store(
                nodes.points.level, first + k, start + where(node < 0.5, -log1p(-node * share), far)
            )
            store(nodes.points.stress, first + k, corners.stress[corner])
            store(nodes.expected, first + k, units * load(rule[2], k))
        start = end
    divergence.inverse(nodes.points, position)


@inlined
def _count(divergence: Divergence) -> None:
    """Sort the sample's units into the outcomes."""
    sample, cells, failures = divergence.sample, divergence.cells, divergence.failures
    starts, ends, sizes = divergence.starts, cells.points, divergence.sizes
    for group in range(divergence.group_count):
        sizes[group] = 0.0
    for arm in range(sample.arms):
        for cell in range(divergence.first_cell[arm], divergence.first_cell[arm + 1]):
            _locate(starts, cell, arm)
            _locate(ends, cell, arm)
            count = 0.0
            if ends.failed[cell]:
                for span in range(sample.first_span[arm], sample.first_span[arm + 1]):
                    is_here = sample.closed.time[span] == ends.time[cell]
                    count += sample.closed.failed[span] if is_here else 0.0
            else:
                for i in range(sample.first[arm], sample.first[arm + 1]):
                    is_here = sample.time[i] == starts.time[cell]
                    count += sample.exits[i] - sample.failed[i] if is_here else 0.0
            cells.counts[cell] = count
            sizes[cells.groups[cell]] += count
    for i in range(padded(sample.size)):
        failures.counts[i] = 0.0
    logs = timed = 0.0
    for group in range(divergence.timed):
        arm = divergence.arms[group]
        for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
            failures.counts[i], failures.groups[i] = sample.failed[i], group
            sizes[group] += sample.failed[i]
            logs, timed = logs + sample.failed[i] * sample.log_time[i], timed + sample.failed[i]
        _set_corners(divergence, group)
    divergence.log_unit = logs / timed if timed else 0.0
    pad(starts)
    pad(ends)
    for cell in range(ends.size):
        ends.exits[cell] = sizes[cells.groups[cell]]


@inlined
def _set_corners(divergence: Divergence, group: int) -> None:
    corners, steps, stop = divergence.corners, divergence.sample.steps, divergence.stops[group]
    for stage in range(steps + 1):
        corner, time = group * (steps + 1) + stage, stop
        if stage < steps:
            time = min(corners.tau[stage], stop)
        corners.failed[corner] = time < math.inf
        corners.time[corner] = time if time < math.inf else 1.0
        _locate(corners, corner, divergence.arms[group])


@compiled
def _locate(points: Points, i: int, arm: int) -> None:
    points.log_time[i] = math.log(points.time[i])
    points.stress[i] = stress_at(points, arm, points.time[i])


def robust_sandwich(divergence: Divergence, position: Floats, covariance: Matrix) -> None:
    """Turn the inverse Hessian J⁻¹ into J⁻¹·K·J⁻¹.

    K sums the squares of the units' own terms in the gradient, each less the mean that the model
    gives it in its group. So it holds where the model does not, as among outliers.
    """
    dimension, middle = divergence.dimension, divergence.middle
    _take_logs(divergence, position)
    for j in range(dimension):
        for group in range(divergence.group_count):
            divergence.means[group][j] = 0.0
        for k in range(dimension):
            middle[j][k] = 0.0
    _add_means(divergence, divergence.cells)
    _add_means(divergence, divergence.nodes)
    _add_squares(divergence, divergence.cells, covariance)
    if divergence.timed:
        _add_squares(divergence, divergence.failures, covariance)
    for j in range(dimension):
        copy(middle[j], covariance[j], dimension)


@compiled
def _add_means(divergence: Divergence, outcomes: Outcomes) -> None:
    powers = _powers(divergence, outcomes)
    for i in range(outcomes.points.size):
        if outcomes.expected[i] > 0 and powers[i] > 0:
            group = outcomes.groups[i]
            weight = outcomes.expected[i] * powers[i] / divergence.sizes[group]
            for j in range(divergence.dimension):
                divergence.means[group][j] += weight * outcomes.logs[1 + j][i]


@compiled
def _add_squares(divergence: Divergence, outcomes: Outcomes, inverse: Matrix) -> None:
    """Each unit's term is taken times J⁻¹ at once."""
    dimension, scores, powers = (
        divergence.dimension,
        divergence.scores,
        _powers(divergence, outcomes),
    )
    for i in range(outcomes.points.size):
        if outcomes.counts[i] > 0:
            for j in range(dimension):
                scores[j] = 0.0
            for k in range(dimension):
                own = powers[i] * outcomes.logs[1 + k][i] if powers[i] > 0 else 0.0
                for j in range(dimension):
                    scores[j] += inverse[j][k] * (own - divergence.means[outcomes.groups[i]][k])
            for j in range(dimension):
                for k in range(dimension):
                    divergence.middle[j][k] += outcomes.counts[i] * scores[j] * scores[k]


@inlined
def _powers(divergence: Divergence, outcomes: Outcomes) -> Floats:
    for i in range(0, outcomes.points.size, WIDTH):
        log_power = divergence.tuning * (load(outcomes.logs[0], i) + divergence.log_unit)
        store(divergence.slopes, i, exp(log_power))
    return divergence.slopes
