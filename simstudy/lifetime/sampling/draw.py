"""Draws a censored sample.

On the scale of the cumulative hazard every lifetime is standard exponential, so with r units on
test the next failure comes an exponential over r later (Rényi, 1953). A scheme therefore works on
these *levels* alone, in order and without sorting, and the model's inverse turns them into times.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, padded
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.random import Stream, fill_exponential, fill_uniform
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.sample import Sample, new_sample, pad
from simstudy.lifetime.sampling.schemes import ArmDesign, Design, Rule

# The marks are t_min and t_max of each arm, and then tau.
_TAU_MARK = 4


class ArmRig(Struct):
    """An `ArmDesign`, with what its last draw found."""

    rule: int
    n: int
    m: int
    m_min: int
    t_min: float
    t_max: float
    group_size: int
    censored: float
    removals: Floats
    high: float
    level_min: float
    level_max: float
    clock: float
    """The fixed time at which the test stopped, or 0 if a failure stopped it."""
    stopped_units: int


class Rig(Struct):
    arms: Sequence[ArmRig]
    stream: Stream
    hazard: Callable[[Sample, Floats, Matrix], None]
    inverse: Callable[[Sample, Floats], None]
    draw: Callable[["Rig", Floats, Sample], None]
    marks: Sample
    mark_levels: Matrix
    level_tau: float
    gaps: Floats
    spare: Floats
    failures: float
    duration: float


def room_for(model: Model, design: Design) -> Sample:
    """An empty sample that can hold any draw of the design."""
    return new_sample(design.capacity, len(design.arms), design.tau)


def new_rig(model: Model, design: Design, stream: Stream) -> Rig:
    marks = new_sample(WIDTH, tau=design.tau)
    marks.time[:] = 1
    for index, arm in enumerate(design.arms):
        pair = slice(2 * index, 2 * index + 2)
        marks.time[pair] = [t if 0 < t < math.inf else 1 for t in (arm.t_min, arm.t_max)]
        marks.high[pair] = marks.time[pair] > design.tau if model.plan.steps else index
    marks.time[_TAU_MARK] = design.tau or 1
    marks.log_time[:] = np.log(marks.time)
    marks.size = WIDTH * any(arm.looks_at_clock for arm in design.arms)
    return Rig(
        arms=[_new_arm(arm, index) for index, arm in enumerate(design.arms)],
        stream=stream,
        hazard=model.kernel("hazard"),
        inverse=model.kernel("inverse"),
        draw=routine(draw),
        marks=marks,
        mark_levels=floats(jet_rows(len(model.parameters)), WIDTH),
        gaps=floats(padded(design.capacity)),
        spare=floats(design.capacity),
    )


def draw(rig: Rig, position: Floats, sample: Sample) -> None:
    """Run the test once, with the model at `position`."""
    if rig.marks.size:
        rig.hazard(rig.marks, position, rig.mark_levels)
    marks = rig.mark_levels[0]
    rig.level_tau = marks[_TAU_MARK] if sample.tau > 0 else math.inf
    sample.size, sample.counted, sample.visited = 0, False, False
    for index in range(sample.arms):
        arm = rig.arms[index]
        arm.level_min = marks[2 * index] if arm.t_min > 0 else 0.0
        arm.level_max = marks[2 * index + 1] if arm.t_max < math.inf else math.inf
        arm.clock, arm.stopped_units = 0.0, 0
        if arm.rule == Rule.HYBRID:
            failures = _hybrid(rig, arm, sample)
        elif arm.rule == Rule.PROGRESSIVE or arm.rule == Rule.ADAPTIVE:
            failures = _progressive(rig, arm, sample)
        else:
            failures = _multiple(rig, arm, sample)
        sample.failures[index], sample.first[index + 1] = failures, sample.size
    pad(sample)
    rig.inverse(sample, position)
    rig.failures = rig.duration = 0.0
    for index in range(sample.arms):
        rig.failures += sample.failures[index]
        rig.duration = max(rig.duration, _finish(rig.arms[index], sample, index))


@compiled
def _hybrid(rig: Rig, arm: ArmRig, sample: Sample) -> int:
    """Stop at max(Y(m_min), min(max(Y(m), t_min), t_max))."""
    n, m, m_min, level_min, level_max = arm.n, arm.m, arm.m_min, arm.level_min, arm.level_max
    gaps, levels = rig.gaps, sample.level[sample.size :]
    fill_exponential(rig.stream, gaps, n if arm.t_min > 0 else m)
    level, count = 0.0, 0
    while count < (n if level_min > 0 else m):
        following = level + gaps[count] / (n - count)
        running = following <= level_max and (count < m or following <= level_min)
        if not (count < m_min or running):
            break
        levels[count] = level = following
        count += 1
    _append(sample, arm, count, 1.0)
    if count < m and level < level_max:
        _stop_by_clock(sample, arm, arm.t_max, level_max, n - count)
    elif count >= m and level < level_min:
        _stop_by_clock(sample, arm, arm.t_min, level_min, n - count)
    else:
        sample.exits[sample.size - 1] += n - count
    return count


@compiled
def _progressive(rig: Rig, arm: ArmRig, sample: Sample) -> int:
    """Withdraw groups at each failure. At t_max stop, or if adaptive just stop withdrawing."""
    m, size, level_max, adaptive = arm.m, arm.group_size, arm.level_max, arm.rule == Rule.ADAPTIVE
    gaps, removals, start = rig.gaps, arm.removals, sample.size
    levels, exits = sample.level[start:], sample.exits[start:]
    fill_exponential(rig.stream, gaps, m)
    _append(sample, arm, m, 1.0)
    level, units = 0.0, float(arm.n * size)
    for i in range(m):
        level += gaps[i] / units
        late = level > level_max
        if late and not adaptive:
            sample.size = start + i
            _stop_by_clock(sample, arm, arm.t_max, level_max, int(units))
            return i
        levels[i] = level
        exits[i] = units if i == m - 1 else size * (1 + (0.0 if late else removals[i]))
        units -= exits[i]
    return m


@compiled
def _multiple(rig: Rig, arm: ArmRig, sample: Sample) -> int:
    """Every unit leaves at a time of its own, and some of them count as censored."""
    n, share, exits, is_failure = arm.n, 1 - arm.censored, rig.gaps, rig.spare
    fill_exponential(rig.stream, exits, n)
    # A random censoring time competes with the life, so units leave faster by 1 / share.
    speed = share if arm.rule == Rule.RANDOM else 1.0
    level, early = 0.0, 0
    for i in range(n):
        exits[i] = level = level + speed * exits[i] / (n - i)
        early += level <= rig.level_tau
    if arm.rule == Rule.RANDOM:
        fill_uniform(rig.stream, is_failure, n)
        for i in range(n):
            is_failure[i] = is_failure[i] < share
    else:
        for i in range(n):
            rank, stage_size = (i, early) if i < early else (i - early, n - early)
            is_failure[i] = rank + 1 <= stage_size * share + 1e-9
    failures = 0
    for failed in (1.0, 0.0):
        levels, count = sample.level[sample.size :], 0
        for i in range(n):
            if is_failure[i] == failed:
                levels[count] = exits[i]
                count += 1
        _append(sample, arm, count, failed)
        failures += count if failed else 0
    return failures


@inlined
def _append(sample: Sample, arm: ArmRig, count: int, failed: float) -> None:
    """Add `count` points of one unit each, whose levels are written separately."""
    start, high = sample.size, arm.high
    flags, exits, stress = sample.failed[start:], sample.exits[start:], sample.high[start:]
    for i in range(count):
        flags[i], exits[i], stress[i] = failed, 1.0, high
    sample.size = start + count


@inlined
def _stop_by_clock(sample: Sample, arm: ArmRig, time: float, level: float, units: int) -> None:
    arm.clock, arm.stopped_units = time, units
    if units:
        _append(sample, arm, 1, 0.0)
        sample.level[sample.size - 1], sample.exits[sample.size - 1] = level, units


@inlined
def _finish(arm: ArmRig, sample: Sample, index: int) -> float:
    """Give a stop by the clock its exact time, and return how long the arm ran."""
    last = sample.first[index + 1] - 1
    if arm.stopped_units:
        sample.time[last], sample.log_time[last] = arm.clock, math.log(arm.clock)
        sample.high[last] = arm.clock > sample.tau if sample.tau > 0 else arm.high
    last_failure = sample.first[index] + max(sample.failures[index] - 1, 0)
    return max(arm.clock, sample.time[last], sample.time[last_failure])


def _new_arm(arm: ArmDesign, index: int) -> ArmRig:
    return ArmRig(**{**vars(arm), "removals": np.array(arm.removals, float)}, high=index)
