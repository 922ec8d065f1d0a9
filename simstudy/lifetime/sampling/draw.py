"""Draws the sample of a design: levels by each arm's rule, then times, and then causes."""

import math
from dataclasses import replace

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, load, padded, store
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.random import Stream, fill_uniform
from simstudy.kernels.structs import Floats, floats
from simstudy.kernels.vector_math import exp
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, kernel, pad, place, point_fields, stress_at
from simstudy.lifetime.sampling import rules
from simstudy.lifetime.sampling.joint import new_joint_test, run_joint
from simstudy.lifetime.sampling.sample import Sample, new_sample
from simstudy.lifetime.sampling.schemes import ArmDesign, Design, Rule
from simstudy.lifetime.sampling.simulator import FIRST_INSPECTION, ArmSimulator, Simulator, add_span


def room_for(model: Model, design: Design) -> Sample:
    """An empty sample that can hold any draw of the design."""
    spans = sum(arm.spans for arm in design.arms)
    spans *= len(model.causes) + 1 if design.counts_causes else 1
    return new_sample(model, design.stresses, _as_drawn(design).capacity, spans, design.masked > 0)


def new_simulator(model: Model, design: Design, stream: Stream) -> Simulator:
    given, design = design, _as_drawn(design)
    times = [(arm.t_min, arm.t_max, arm.t_adapt, *arm.inspections) for arm in design.arms]
    times[-1] += design.stresses[0].tau
    starts = np.cumsum([0, *map(len, times)])
    # The fixed points have steps of their own, as the simulator may fill any sample of the design.
    fixed_points, flat = (
        Points(**point_fields(model, design.stresses, starts[-1])),
        np.concatenate(times),
    )
    is_set = (flat > 0) & (flat < math.inf)
    place(
        fixed_points, np.where(is_set, flat, 1), np.repeat(np.arange(len(times)), np.diff(starts))
    )
    levels = floats(jet_rows(len(model.parameters)), len(fixed_points.time))
    if not is_set[: len(flat) - fixed_points.steps].any() and design.arms[0].rule != Rule.RELABEL:
        fixed_points.size = 0
    room = design.joint.n if design.joint else max(_room(arm) for arm in design.arms)
    exact_count = sum(len(arm.inspections) + 1 for arm in design.arms)
    simulator = Simulator(
        arms=[
            _new_arm(arm, fixed_points.first_segment[index], levels[0, starts[index] :])
            for index, arm in enumerate(design.arms)
        ],
        stream=stream,
        hazard=kernel("hazard", model, fixed_points),
        inverse=kernel("inverse", model, fixed_points),
        run_arms=routine(run_arms),
        fixed_points=fixed_points,
        fixed_point_levels=levels,
        step_levels=levels[0, len(flat) - fixed_points.steps :],
        step_after=np.array(design.step_after, np.int64),
        moves_at_failures=bool(design.step_after),
        has_one_pattern=not (fixed_points.size or design.joint)
        and all(arm.rule == Rule.ORDERED and arm.removal_p is None for arm in design.arms),
        masked=design.masked,
        exact_rows=np.zeros(exact_count, np.int64),
        exact_times=floats(exact_count),
        gaps=floats(padded(max(room, design.capacity))),
        spare=floats(max(room, design.capacity)),
    )
    # What a design does not need is not compiled.
    simulator.draw = routine(run_test if design.step_after or len(model.causes) > 1 else run_arms)
    if design.joint:
        simulator.joint = new_joint_test(
            design, _new_arm(design.joint, 0.0, levels[0]), fixed_points
        )
        simulator.draw = routine(run_joint)
    if given.counts_causes:
        simulator.counts_causes, simulator.count_by_cause = True, routine(count_by_cause)
        for own, arm in zip(simulator.arms, given.arms, strict=True):
            own.counts_causes = arm.rule == Rule.COUNTED
    if given.traits.spans:
        simulator.close_spans = routine(close_spans)
    if len(model.causes) > 1:
        simulator.curves = kernel("curves", model, fixed_points)
        simulator.hazards = floats(2 + 2 * len(model.causes), padded(design.capacity))
    return simulator


def run_test(simulator: Simulator, position: Floats, sample: Sample) -> None:
    """`run_arms`, with steps that follow the failures and with their causes."""
    if simulator.moves_at_failures:
        _step_at_failures(simulator, position, sample)
    else:
        simulator.run_arms(simulator, position, sample)
    if sample.causes > 1:
        _attribute(simulator, position, sample)
    if simulator.counts_causes:
        simulator.count_by_cause(simulator, sample)


def run_arms(simulator: Simulator, position: Floats, sample: Sample) -> None:
    if simulator.fixed_points.size:
        simulator.hazard(simulator.fixed_points, position, simulator.fixed_point_levels)
    sample.size = sample.closed.size = simulator.exact_count = 0
    sample.counted, sample.serial = sample.counted & simulator.has_one_pattern, sample.serial + 1
    for index in range(sample.arms):
        arm = simulator.arms[index]
        arm.clock = 0.0
        sample.failures[index] = arm.generate(simulator, arm, sample)
        sample.first[index + 1], sample.first_span[index + 1] = sample.size, sample.closed.size
    pad(sample)
    simulator.inverse(sample, position)
    for k in range(simulator.exact_count):
        _set_exact_time(sample, simulator.exact_rows[k], simulator.exact_times[k])
    simulator.failures = simulator.duration = 0.0
    for index in range(sample.arms):
        first, failures = sample.first[index], sample.failures[index]
        simulator.failures += failures
        simulator.duration = max(simulator.duration, simulator.arms[index].clock)
        if sample.first[index + 1] > first:
            last_failure, last = first + max(failures - 1, 0), sample.first[index + 1] - 1
            simulator.duration = max(
                simulator.duration, sample.time[last_failure], sample.time[last]
            )
    if sample.has_spans:
        simulator.close_spans(simulator, sample)


def close_spans(simulator: Simulator, sample: Sample) -> None:
    """Complete the spans' columns. One without an end runs to its arm's first timed failure."""
    opened, closed = sample.opened, sample.closed
    for arm in range(sample.arms):
        for row in range(sample.first_span[arm], sample.first_span[arm + 1]):
            simulator.failures += closed.failed[row]
            if simulator.arms[arm].unseen:
                closed.time[row] = sample.time[sample.first[arm]]
            start = opened.time[row] if opened.failed[row] else closed.time[row]
            for points, time in ((opened, start), (closed, closed.time[row])):
                points.time[row], points.log_time[row] = time, math.log(time)
                points.stress[row] = stress_at(sample, arm, time)
    opened.size = closed.size
    pad(opened)
    pad(closed)


def count_by_cause(simulator: Simulator, sample: Sample) -> None:
    """Turn the timed failures of the arms that only count them into a span for each cause."""
    simulator.failures, sample.size, sample.closed.size, row = 0.0, 0, 0, 0
    for index in range(sample.arms):
        arm, stop = simulator.arms[index], sample.first[index + 1]
        if arm.unseen:
            add_span(sample, 0.0, math.nan, arm.unseen, arm.group_size)
        if arm.counts_causes:
            _count_between_inspections(simulator, arm, sample, row, row + sample.failures[index])
            row, sample.failures[index] = row + sample.failures[index], 0
        for i in range(row, stop):
            to, sample.size = sample.size, sample.size + 1
            sample.time[to], sample.log_time[to] = sample.time[i], sample.log_time[i]
            sample.stress[to], sample.level[to] = sample.stress[i], sample.level[i]
            sample.failed[to], sample.exits[to] = sample.failed[i], sample.exits[i]
            sample.cause[to] = sample.cause[i]
        simulator.failures, row = simulator.failures + sample.failures[index], stop
        sample.first[index + 1], sample.first_span[index + 1] = sample.size, sample.closed.size
    pad(sample)
    simulator.close_spans(simulator, sample)


@inlined
def _count_between_inspections(
    simulator: Simulator, arm: ArmSimulator, sample: Sample, row: int, stop: int
) -> None:
    for k in range(arm.inspection_count):
        first, limit = row, arm.fixed_levels[FIRST_INSPECTION + k]
        while row < stop and sample.level[row] <= limit:
            row += 1
        for cause in range(sample.causes + 1):
            count = 0.0
            for i in range(first, row):
                count += sample.cause[i] == cause
            if count:
                add_span(sample, arm.inspections[k - 1] if k else 0.0, arm.inspections[k], count, 1)
                sample.closed.cause[sample.closed.size - 1] = cause
                simulator.duration = max(simulator.duration, arm.inspections[k])


@inlined
def _step_at_failures(simulator: Simulator, position: Floats, sample: Sample) -> None:
    """Rerun the test on the same random numbers, each time knowing one more step.

    What comes before a step does not depend on it, so this is the test itself under any scheme.
    """
    state, fixed_points, unseen = (
        simulator.stream.state,
        simulator.fixed_points,
        simulator.arms[0].unseen,
    )
    origin = state[0], state[1], state[2], state[3]
    for k in range(sample.steps):
        sample.tau[k] = fixed_points.tau[k] = math.inf
    for k in range(sample.steps + 1):
        state[0], state[1], state[2], state[3] = origin
        for i in range(fixed_points.size):
            fixed_points.stress[i] = stress_at(fixed_points, 0, fixed_points.time[i])
        simulator.run_arms(simulator, position, sample)
        for taken in range(k):
            _set_exact_time(sample, simulator.step_after[taken] - unseen - 1, sample.tau[taken])
        if k == sample.steps or simulator.step_after[k] - unseen > sample.failures[0]:
            return
        sample.tau[k] = fixed_points.tau[k] = sample.time[simulator.step_after[k] - unseen - 1]


@inlined
def _attribute(simulator: Simulator, position: Floats, sample: Sample) -> None:
    """Give each failure a cause, with chances in proportion to the causes' hazards there."""
    hazards, luck, masking = simulator.hazards, simulator.gaps, simulator.spare
    simulator.curves(sample, position, hazards)
    for cause in range(sample.causes):
        for i in range(0, sample.size, WIDTH):
            store(hazards[2 + cause], i, exp(load(hazards[2 + cause], i) - load(hazards[1], i)))
    fill_uniform(simulator.stream, luck, sample.size)
    fill_uniform(simulator.stream, masking, sample.size)
    for i in range(sample.size):
        chosen, share = 0, 0.0
        for cause in range(sample.causes - 1):
            share += hazards[2 + cause][i]
            chosen += luck[i] > share
        sample.cause[i] = sample.failed[i] * (
            sample.causes if masking[i] < simulator.masked else chosen
        )


@inlined
def _set_exact_time(points: Points, row: int, time: float) -> None:
    points.time[row], points.log_time[row] = time, math.log(time)
    if points.steps:
        points.stress[row] = stress_at(points, 0, time)


def _as_drawn(design: Design) -> Design:
    """A failure gets its cause at its time. So where causes are counted, failures are timed."""
    if not design.counts_causes:
        return design
    arms = [replace(x, rule=Rule.INSPECTED) if x.rule == Rule.COUNTED else x for x in design.arms]
    return replace(design, arms=tuple(arms))


def _room(arm: ArmDesign) -> int:
    """The random numbers that its rule holds at once."""
    if arm.rule == Rule.COUNTED:
        return len(arm.inspections)
    return (arm.most_failures if arm.removal_p is None else arm.n) + len(arm.inspections)


def _new_arm(arm: ArmDesign, stress: float, fixed_levels: Floats) -> ArmSimulator:
    m = arm.m * (arm.rule == Rule.ORDERED)
    leaving = np.full(padded(m + 1), float(arm.group_size))
    early = np.array(arm.removals[:-1])
    leaving[arm.unseen : arm.unseen + len(early)] *= 1 + early
    arrays = {name: np.array(getattr(arm, name), float) for name in ("inspections", "withdrawn")}
    fields = vars(arm) | arrays | {"removal_p": arm.removal_p or 0.0}
    simulator = ArmSimulator(
        **{name: value for name, value in fields.items() if name not in ("rule", "removals")},
        leaving=leaving,
        on_test=arm.n * arm.group_size - (np.cumsum(leaving) - leaving),
        generate=routine(getattr(rules, arm.rule.value)),
        inspection_count=len(arm.inspections),
        stress=stress,
        fixed_levels=fixed_levels,
    )
    if arm.removal_p is not None:
        simulator.plan_removals, simulator.is_binomial = routine(rules.binomial_removals), True
    return simulator
