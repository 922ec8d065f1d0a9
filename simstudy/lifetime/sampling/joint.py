"""Draws a joint test, in which one scheme runs the units of all populations together.

Their levels of H are not on one scale. So every unit's life is drawn, and the test is acted out in
time. Survivors are withdrawn in the order of one shuffle, which makes each choice a fair one.
"""

import math

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import padded
from simstudy.kernels.random import fill_exponential, fill_uniform
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.model.points import Points, pad, points_like
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import ROUNDING, Design, Rule
from simstudy.lifetime.sampling.simulator import ArmSimulator, JointTest, Simulator, add_span

_ON_TEST, _FAILED, _WITHDRAWN = 0.0, 1.0, 2.0


def new_joint_test(design: Design, scheme: ArmSimulator, fixed_points: Points) -> JointTest:
    assert design.joint is not None
    sizes, units = [arm.n for arm in design.arms], design.joint.n
    lives = points_like(fixed_points, units)
    lives.size, lives.stress[:units] = units, np.repeat(fixed_points.first_segment, sizes)
    return JointTest(
        scheme=scheme,
        is_counted=design.joint.rule == Rule.COUNTED,
        arms=len(sizes),
        lives=lives,
        first=np.cumsum([0, *sizes], dtype=np.int64),
        next_to_fail=np.zeros(len(sizes), np.int64),
        withdrawals=np.zeros(len(sizes), np.int64),
        order=np.zeros(units, np.int64),
        fates=floats(padded(units)),
        left_at=floats(units),
        left_counts=floats(units),
    )


def run_joint(simulator: Simulator, position: Floats, sample: Sample) -> None:
    test, scheme = simulator.joint, simulator.joint.scheme
    _draw_lives(simulator, test, position)
    if scheme.inspection_count:
        simulator.duration = _inspect(test, scheme)
    else:
        if scheme.is_binomial:
            scheme.plan_removals(simulator, scheme)
        simulator.duration = _stop_by_failures(test, scheme)
    sample.size = sample.closed.size = 0
    sample.counted, sample.serial, simulator.failures = False, sample.serial + 1, 0.0
    for arm in range(sample.arms):
        _record(test, sample, arm)
        simulator.failures += sample.failures[arm]
        sample.first[arm + 1], sample.first_span[arm + 1] = sample.size, sample.closed.size
    pad(sample)
    if sample.has_spans:
        simulator.close_spans(simulator, sample)


@inlined
def _draw_lives(simulator: Simulator, test: JointTest, position: Floats) -> None:
    """Each population's in order, and the shuffle."""
    lives = test.lives
    fill_exponential(simulator.stream, simulator.gaps, lives.size)
    for arm in range(test.arms):
        level, stop = 0.0, test.first[arm + 1]
        test.next_to_fail[arm], test.withdrawals[arm] = test.first[arm], 0
        for i in range(test.first[arm], stop):
            lives.level[i] = level = level + simulator.gaps[i] / (stop - i)
    pad(lives)
    simulator.inverse(lives, position)
    fill_uniform(simulator.stream, simulator.gaps, lives.size)
    for i in range(lives.size):
        other = min(int(simulator.gaps[i] * (i + 1)), i)
        test.order[i], test.fates[i] = test.order[other], _ON_TEST
        test.order[other] = i
    test.survivors, test.passed = lives.size, 0


@inlined
def _stop_by_failures(test: JointTest, scheme: ArmSimulator) -> float:
    """The rule of `rules.in_order`. Returns when the test ended."""
    count, time = 0, 0.0
    while test.survivors:
        unit = _next_unit(test)
        life = test.lives.time[unit]
        is_running = life <= scheme.t_max and (count < scheme.m or life <= scheme.t_min)
        if not (count < scheme.m_min or is_running):
            break
        time, test.fates[unit], test.survivors = life, _FAILED, test.survivors - 1
        if count < scheme.m and time <= scheme.t_adapt:
            _withdraw(test, int(scheme.leaving[count]) - 1, time)
        count += 1
    time = max(time, scheme.t_max if count < scheme.m else scheme.t_min)
    _withdraw(test, test.survivors, time)
    return time


@inlined
def _inspect(test: JointTest, scheme: ArmSimulator) -> float:
    time = 0.0
    for k in range(scheme.inspection_count):
        inspection = scheme.inspections[k]
        if test.survivors and test.is_counted:
            time = inspection
        while test.survivors:
            unit = _next_unit(test)
            if not test.lives.time[unit] <= inspection:
                break
            test.fates[unit], test.survivors = _FAILED, test.survivors - 1
            time = max(time, test.lives.time[unit])
        if test.survivors:
            time = inspection
            _withdraw(test, int(scheme.withdrawn[k] * test.survivors + ROUNDING), time)
    return time


@compiled
def _next_unit(test: JointTest) -> int:
    """The survivor with the shortest life."""
    best = -1
    for arm in range(test.arms):
        unit, stop = test.next_to_fail[arm], test.first[arm + 1]
        while unit < stop and test.fates[unit] != _ON_TEST:
            unit += 1
        test.next_to_fail[arm] = unit
        if unit < stop and (best < 0 or test.lives.time[unit] < test.lives.time[best]):
            best = unit
    return best


@compiled
def _withdraw(test: JointTest, count: int, time: float) -> None:
    while count > 0 and test.survivors:
        unit, test.passed = test.order[test.passed], test.passed + 1
        if test.fates[unit] == _ON_TEST:
            test.fates[unit], test.survivors, count = _WITHDRAWN, test.survivors - 1, count - 1
            arm = int(test.lives.stress[unit])
            row = test.first[arm] + test.withdrawals[arm] - 1
            if test.withdrawals[arm] == 0 or test.left_at[row] != time:
                row, test.withdrawals[arm] = row + 1, test.withdrawals[arm] + 1
                test.left_at[row], test.left_counts[row] = time, 0.0
            test.left_counts[row] += 1


@inlined
def _record(test: JointTest, sample: Sample, arm: int) -> None:
    """Append the arm's rows."""
    lives, inspections, first = test.lives, test.scheme.inspections, test.first[arm]
    sample.failures[arm], k, counted = 0, 0, -1
    for unit in range(first, test.first[arm + 1]):
        if test.fates[unit] != _FAILED:
            continue
        if not test.is_counted:
            _add_point(sample, arm, lives.time[unit], 1.0, 1.0)
            sample.failures[arm] += 1
            continue
        while lives.time[unit] > inspections[k]:
            k += 1
        if k != counted:
            add_span(sample, inspections[k - 1] if k else 0.0, inspections[k], 0.0, 1)
        sample.closed.failed[sample.closed.size - 1] += 1
        counted = k
    for row in range(first, first + test.withdrawals[arm]):
        _add_point(sample, arm, test.left_at[row], 0.0, test.left_counts[row])


@compiled
def _add_point(sample: Sample, arm: int, time: float, failed: float, exits: float) -> None:
    i, sample.size = sample.size, sample.size + 1
    sample.time[i], sample.log_time[i] = time, math.log(time)
    sample.stress[i], sample.failed[i], sample.exits[i] = sample.first_segment[arm], failed, exits
