"""A censoring scheme acted out on observed times, and recognised in them."""

import math

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.schemes import ArmDesign, Rule


class Mismatch(Exception):
    """The failures cannot have come from the scheme. The text says why."""


def censor(lives: Floats, design: ArmDesign, tau: float, rng: np.random.Generator) -> Arm:
    """What a test of units with these sorted lives would have seen."""
    if design.rule == Rule.HYBRID:
        return with_withdrawals(lives[: _hybrid_count(lives, design)], design)
    if design.rule in (Rule.PROGRESSIVE, Rule.ADAPTIVE):
        return with_withdrawals(_progressive_failures(lives, design, rng), design)
    if design.rule == Rule.RANDOM:
        # The sample's own distribution stands in for H, so the censoring favours no family.
        levels = -np.log1p(-np.arange(len(lives) + 1) / (len(lives) + 1))
        odds = (1 - design.censored) / design.censored if design.censored else math.inf
        limits = rng.exponential(size=len(lives)) * odds
        failed = limits >= levels[1:]
        ends = np.where(failed, lives, np.interp(limits, levels, [0, *lives]))
    else:
        stages = np.split(lives, [np.searchsorted(lives, tau or math.inf, "right")])
        kept = [np.arange(1, len(s) + 1) <= len(s) * (1 - design.censored) + 1e-9 for s in stages]
        failed, ends = np.concatenate(kept), lives
    return merged(ends[failed], ends[~failed], np.ones(np.count_nonzero(~failed)))


def with_withdrawals(failures: Floats, design: ArmDesign) -> Arm:
    """Sorted failures, with the withdrawals that a hybrid or progressive scheme implies."""
    count = len(failures)
    if design.rule == Rule.HYBRID:
        if count > design.n or _hybrid_count(failures, design) != count:
            raise Mismatch(f"it would not have stopped at {count:,} failures")
        last = failures[-1] if count else 0.0
        stop = max(last, design.t_min if count >= design.m else design.t_max)
        if stop == math.inf:
            raise Mismatch(f"it waits for {design.m:,} failures, and there are {count:,}")
        return merged(failures, np.array([stop]), np.array([design.n - count], float))
    stops_by_clock = design.rule == Rule.PROGRESSIVE and design.t_max < math.inf
    if count > design.m or (count < design.m and not stops_by_clock):
        raise Mismatch(f"it has {design.m:,} failures, and there are {count:,}")
    late = failures > design.t_max
    if stops_by_clock and late.any():
        raise Mismatch(f"it stops at {design.t_max:g}, and a failure comes later")
    leaving = design.group_size * (1.0 + np.where(late, 0, design.removals[:count])) - 1
    rest = design.n * design.group_size - count - leaving.sum()
    stop = failures[-1] if count == design.m else design.t_max
    return merged(failures, np.append(failures, stop), np.append(leaving, rest))


def recognise(arm: Arm, group_size: int) -> tuple[ArmDesign, str] | None:
    """The simplest scheme that gives this pattern of withdrawals, and its description."""
    failures, times, counts = arm.failures, arm.withdrawal_times, arm.withdrawal_counts
    m, units = len(failures), len(failures) + int(counts.sum())
    if not len(times):
        return ArmDesign(Rule.HYBRID, units, m), "complete"
    if group_size == 1 and len(times) == 1 and m and times[0] == failures[-1]:
        return ArmDesign(Rule.HYBRID, units, m), f"type2 with m={m}"
    if group_size == 1 and len(times) == 1 and (not m or times[0] > failures[-1]):
        return ArmDesign(
            Rule.HYBRID, units, units, t_max=times[0]
        ), f"type1 with t_max={times[0]:g}"
    if not np.isin(times, failures).all():
        return None
    # Among tied failures the withdrawals go to the last.
    leaving = np.zeros(m)
    leaving[np.searchsorted(failures, times, "right") - 1] = counts
    tied = np.append(failures[:-1] == failures[1:], False)
    leaving[tied] = group_size - 1
    np.subtract.at(leaving, np.searchsorted(failures, failures[tied], "right") - 1, group_size - 1)
    removals = tuple(((leaving + 1) // group_size - 1).astype(int).tolist())
    design = ArmDesign(
        Rule.PROGRESSIVE, units // group_size, m, group_size=group_size, removals=removals
    )
    return design, f"progressive{'_first_failure' * (group_size > 1)} with the data's removals"


def merged(failures: Floats, times: Floats, counts: Floats) -> Arm:
    """An arm in its one form: sorted, with each withdrawal time once and none that is empty."""
    distinct, position = np.unique(times[counts > 0], return_inverse=True)
    totals = np.bincount(position, counts[counts > 0], len(distinct)).astype(float)
    return Arm(np.sort(failures), distinct, totals)


def _hybrid_count(times: Floats, design: ArmDesign) -> int:
    """The failures seen, if the units beyond `times` outlive the test."""
    by_min, by_max = np.searchsorted(times, [design.t_min, design.t_max], "right")
    return int(max(design.m_min, min(max(design.m, by_min), by_max)))


def _progressive_failures(lives: Floats, design: ArmDesign, rng: np.random.Generator) -> Floats:
    on_test = np.sort(rng.permutation(lives).reshape(design.n, design.group_size).min(axis=1))
    failures = []
    for removed in design.removals:
        if on_test[0] > design.t_max:
            if design.rule == Rule.PROGRESSIVE:
                break
            removed = 0
        failures.append(on_test[0])
        on_test = on_test[1:]
        if removed:
            on_test = np.delete(on_test, rng.choice(len(on_test), removed, replace=False))
    return np.array(failures, float)
