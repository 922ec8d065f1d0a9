"""The generators of an arm's sample, one for each `Rule`.

On the scale of the cumulative hazard every lifetime is standard exponential, so with r units on
test the next failure comes an exponential over r later (Rényi, 1953). A generator therefore works
on these *levels* alone, in order and without sorting. The model's inverse turns them into times.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.newton import copy
from simstudy.kernels.random import fill_exponential, fill_uniform
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import ROUNDING
from simstudy.lifetime.sampling.simulator import (
    FIRST_INSPECTION,
    T_ADAPT,
    T_MAX,
    T_MIN,
    ArmSimulator,
    Simulator,
    add_span,
    append,
    withdraw,
)


def in_order(simulator: Simulator, arm: ArmSimulator, sample: Sample) -> int:
    """Withdraw at failures before m, and stop at max(Y(m_min), min(max(Y(m), t_min), t_max))."""
    m, m_min, size, unseen = arm.m, arm.m_min, arm.group_size, arm.unseen
    level_min = arm.fixed_levels[T_MIN] if arm.t_min > 0 else 0.0
    level_max = arm.fixed_levels[T_MAX] if arm.t_max < math.inf else math.inf
    level_adapt = arm.fixed_levels[T_ADAPT] if arm.t_adapt < math.inf else math.inf
    most, start = arm.n if arm.t_min > 0 else m, sample.size
    gaps, levels, exits = simulator.gaps, sample.level[start:], sample.exits[start:]
    if arm.is_binomial:
        arm.plan_removals(simulator, arm)
    fill_exponential(simulator.stream, gaps, most)
    append(sample, arm, most, 1.0)
    # Up to the first fixed time the test goes to plan, so no failure need wait for the last.
    for i in range(0, m, WIDTH):
        store(levels, i, load(gaps, i) / load(arm.on_test, i))
        store(exits, i, load(arm.leaving, i))
    level, count, planned = 0.0, 0, min(level_adapt, level_max)
    while count < m and level + levels[count] <= planned:
        levels[count] = level = level + levels[count]
        count += 1
    units = arm.on_test[count]
    while count < most and units > 0:
        following = level + gaps[count] / units
        running = following <= level_max and (count < m or following <= level_min)
        if not (count < m_min or running):
            break
        exits[count] = arm.leaving[count] if count < m and following <= level_adapt else size
        levels[count] = level = following
        units, count = units - exits[count], count + 1
    timed = count - unseen
    sample.size = start + timed
    if unseen:
        copy(levels[unseen:], levels, timed)
        copy(exits[unseen:], exits, timed)
        add_span(sample, 0.0, math.nan, unseen, size)
    if count < m and (level < level_max or count == 0):
        withdraw(simulator, arm, sample, arm.t_max, level_max, units)
    elif count >= m and level < level_min:
        withdraw(simulator, arm, sample, arm.t_min, level_min, units)
    else:
        sample.exits[sample.size - 1] += units
    return timed


def binomial_removals(simulator: Simulator, arm: ArmSimulator) -> None:
    """Each of the n - m spare units leaves at each failure with the same chance.

    That is the sequence of binomials, as each unit then waits a geometric number of failures.
    """
    rate, last, size = -math.log1p(-arm.removal_p), arm.m - 1, arm.group_size
    for i in range(arm.m):
        arm.leaving[i] = size
    fill_exponential(simulator.stream, simulator.gaps, arm.n - arm.m)
    for i in range(arm.n - arm.m):
        wait = simulator.gaps[i] / rate + arm.unseen
        if 0 <= wait < last:
            arm.leaving[int(wait)] += size
    for i in range(arm.m):
        arm.on_test[i + 1] = arm.on_test[i] - arm.leaving[i]


def at_random(simulator: Simulator, arm: ArmSimulator, sample: Sample) -> int:
    """A random censoring time competes with each life, so units leave faster by 1 / share."""
    share, is_failure = 1 - arm.censored, simulator.spare
    _exit_levels(simulator, arm, share)
    fill_uniform(simulator.stream, is_failure, arm.n)
    for i in range(arm.n):
        is_failure[i] = is_failure[i] < share
    return _sort_out(simulator, arm, sample)


def relabelled(simulator: Simulator, arm: ArmSimulator, sample: Sample) -> int:
    """In each stage the longest lives count as censored."""
    _exit_levels(simulator, arm, 1.0)
    start = 0
    for stage in range(sample.steps + 1):
        stop = start
        while stop < arm.n and (
            stage == sample.steps or simulator.gaps[stop] <= simulator.step_levels[stage]
        ):
            stop += 1
        for i in range(start, stop):
            simulator.spare[i] = i - start + 1 <= (stop - start) * (1 - arm.censored) + ROUNDING
        start = stop
    return _sort_out(simulator, arm, sample)


def inspected(simulator: Simulator, arm: ArmSimulator, sample: Sample) -> int:
    """Time each failure. A life has no memory on this scale, so each inspection starts afresh."""
    limits, levels, leaving = (
        arm.fixed_levels[FIRST_INSPECTION:],
        sample.level[sample.size :],
        simulator.spare,
    )
    fill_exponential(simulator.stream, simulator.gaps, arm.n + arm.inspection_count)
    level, units, count = 0.0, float(arm.n), 0
    for k in range(arm.inspection_count):
        while units > 0 and level + simulator.gaps[count + k] / units <= limits[k]:
            levels[count] = level = level + simulator.gaps[count + k] / units
            units, count = units - 1, count + 1
        leaving[k] = math.floor(arm.withdrawn[k] * units + ROUNDING)
        level, units = limits[k], units - leaving[k]
    append(sample, arm, count, 1.0)
    for k in range(arm.inspection_count):
        if leaving[k] > 0:
            withdraw(simulator, arm, sample, arm.inspections[k], limits[k], leaving[k])
    return count


def counted(simulator: Simulator, arm: ArmSimulator, sample: Sample) -> int:
    """Count the failures between inspections."""
    limits, luck = arm.fixed_levels[FIRST_INSPECTION:], simulator.gaps
    fill_uniform(simulator.stream, luck, arm.inspection_count)
    level, time, units = 0.0, 0.0, float(arm.n)
    for k in range(arm.inspection_count):
        if units > 0:
            failures = _binomial(units, limits[k] - level, luck[k])
            if failures > 0:
                add_span(sample, time, arm.inspections[k], failures, 1)
            leaving = math.floor(arm.withdrawn[k] * (units - failures) + ROUNDING)
            level, time, units = limits[k], arm.inspections[k], units - failures - leaving
            withdraw(simulator, arm, sample, time, level, float(leaving))
    return 0


@inlined
def _exit_levels(simulator: Simulator, arm: ArmSimulator, speed: float) -> None:
    exits, level = simulator.gaps, 0.0
    fill_exponential(simulator.stream, exits, arm.n)
    for i in range(arm.n):
        exits[i] = level = level + speed * exits[i] / (arm.n - i)


@inlined
def _sort_out(simulator: Simulator, arm: ArmSimulator, sample: Sample) -> int:
    """Append the exits in `gaps`: those that `spare` marks as failures, and then the rest."""
    failures = 0
    for failed in (1.0, 0.0):
        levels, count = sample.level[sample.size :], 0
        for i in range(arm.n):
            if simulator.spare[i] == failed:
                levels[count] = simulator.gaps[i]
                count += 1
        append(sample, arm, count, failed)
        failures += count if failed else 0
    return failures


@compiled
def _binomial(units: float, exposure: float, uniform: float) -> float:
    """How many of `units` fail as H rises by `exposure`, by inversion outward from the mode.

    The first pass adds up the chances relative to the mode's, and the second finds `uniform`.
    """
    odds = math.expm1(exposure)
    if not 0 < odds < math.inf:
        return units if odds > 0 else 0.0
    mode, target = min(math.floor((units + 1) * (odds / (1 + odds))), units), math.inf
    for _ in range(2):
        total = 1.0
        if total >= target:
            break
        for side in (1.0, -1.0):
            k, chance = mode, 1.0
            while chance > 1e-18 and 0 <= k + side <= units:
                chance *= (units - k) / (k + 1) * odds if side > 0 else k / (units - k + 1) / odds
                k, total = k + side, total + chance
                if total >= target:
                    return k
        target = uniform * total
    return mode
