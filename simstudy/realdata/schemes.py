"""A censoring scheme acted out on observed times, and recognised in them."""

import math
from dataclasses import replace

import numpy as np

from simstudy.kernels.structs import Floats, Ints
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.reading import MAX_INSPECTIONS
from simstudy.lifetime.sampling.schemes import ROUNDING, ArmDesign, Rule


class Mismatch(Exception):
    """The failures cannot have come from the scheme. The text says why."""


def censor(whole: Arm, design: ArmDesign, rng: np.random.Generator) -> Arm:
    """What the test would have seen of a complete sample, which is sorted and has no counts."""
    lives = whole.failures
    if design.rule == Rule.ORDERED:
        design = _with_removals_drawn(design, rng)
        seen = _ordered_failures(lives, design, rng)
        return with_withdrawals(_only(whole, seen[design.unseen :]), design)
    if design.inspections:
        return with_withdrawals(_only(whole, _inspected_failures(lives, design, rng)), design)
    if design.rule == Rule.RANDOM:
        # The sample's own distribution stands in for H, so the censoring favours no family.
        levels = -np.log1p(-np.arange(len(lives) + 1) / (len(lives) + 1))
        odds = (1 - design.censored) / design.censored if design.censored else math.inf
        limits = rng.exponential(size=len(lives)) * odds
        failed = limits >= levels[1:]
        ends = np.where(failed, lives, np.interp(limits, levels, [0, *lives]))
    else:
        stages = np.split(lives, np.searchsorted(lives, whole.stress.tau, "right"))
        share = 1 - design.censored
        kept = [np.arange(1, len(s) + 1) <= len(s) * share + ROUNDING for s in stages]
        failed, ends = np.concatenate(kept), lives
    left = ends[~failed]
    return withdrawing(_only(whole, np.flatnonzero(failed)), left, np.ones(len(left)))


def with_withdrawals(arm: Arm, design: ArmDesign) -> Arm:
    """The arm's failures, with the withdrawals that an ordered or inspected test implies."""
    if design.inspections:
        return _with_inspections(arm, design)
    failures, unseen, size = arm.by_unit().failures, design.unseen, design.group_size
    count = unseen + len(failures)
    if count > design.n or _seen(failures, design) != count:
        raise Mismatch(f"it would not have stopped at {count:,} failures")
    stop = max(failures[-1:].sum(), design.t_min if count >= design.m else design.t_max)
    if stop == math.inf:
        raise Mismatch(f"it waits for {design.m:,} failures, and there are {count:,}")
    removals = np.zeros(len(failures))
    planned = design.removals[: min(count, design.m - 1) - unseen]
    removals[: len(planned)] = planned
    leaving = size * (1 + np.where(failures > design.t_adapt, 0, removals)) - 1
    rest = (design.n - unseen) * size - len(failures) - leaving.sum()
    if rest < 0:
        raise Mismatch(f"its removals leave fewer than {count:,} units to fail")
    if unseen:
        arm = replace(
            arm, spans=np.array([[0, failures[0], unseen]]), span_group=size, span_causes=None
        )
    elif len(arm.spans):
        raise Mismatch("it times every failure, and some lie in intervals")
    return withdrawing(arm, np.append(failures, stop), np.append(leaving, rest))


def recognise(arm: Arm, group_size: int) -> tuple[ArmDesign, str] | None:
    """The simplest scheme that gives this pattern of withdrawals, and its description."""
    times, m, units = arm.withdrawal_times, arm.failed, arm.units
    if len(arm.entry_times):
        return None
    if len(arm.spans) and not len(arm.failures):
        design = inspections_of(arm, Rule.COUNTED) if group_size == 1 else None
        return (design, f"interval with {len(design.inspections)} inspections") if design else None
    if len(arm.spans):
        if (arm.spans[:, :2] != [0, arm.failures[0]]).any():
            return None
    elif not len(times):
        return ArmDesign(Rule.ORDERED, units, m), "complete"
    elif group_size == 1 and len(times) == 1 and m and times[0] == arm.failures[-1]:
        return ArmDesign(Rule.ORDERED, units, m), f"type2 with m={m}"
    elif group_size == 1 and len(times) == 1 and (not m or times[0] > arm.failures[-1]):
        design = ArmDesign(Rule.ORDERED, units, units, t_max=times[0])
        return design, f"type1 with t_max={times[0]:g}"
    if not np.isin(times, arm.failures).all():
        return None
    removals = removals_of(arm, group_size)
    unseen = m - len(removals)
    design = ArmDesign(
        Rule.ORDERED,
        units // group_size,
        m,
        group_size=group_size,
        unseen=unseen,
        removals=removals,
    )
    name = "general_progressive" if unseen else f"progressive{'_first_failure' * (group_size > 1)}"
    return design, f"{name} with the data's removals"


def removals_of(arm: Arm, group_size: int) -> tuple[int, ...]:
    """The groups withdrawn at each timed failure. Among tied failures they go to the last."""
    failures = arm.by_unit().failures
    at_failure = np.isin(arm.withdrawal_times, failures)
    last = np.searchsorted(failures, arm.withdrawal_times[at_failure], "right") - 1
    ties = last + 1 - np.searchsorted(failures, failures[last])
    removals = np.zeros(len(failures), int)
    removals[last] = (arm.withdrawal_counts[at_failure] - ties * (group_size - 1)) // group_size
    return tuple(removals.tolist())


def inspections_of(arm: Arm, rule: Rule) -> ArmDesign | None:
    """An inspection at each end of a span and at each withdrawal, unless one lies in a span."""
    visits = np.union1d(np.append(arm.withdrawal_times, arm.spans[:, :2]), [0])
    lower, upper = (np.searchsorted(visits, arm.spans[:, side]) for side in (0, 1))
    if (upper - lower > 1).any() or not 1 < len(visits) <= MAX_INSPECTIONS + 1:
        return None
    if arm.failures.max(initial=0) > visits[-1]:
        return None
    gone = np.zeros(len(visits) - 1)
    gone[np.searchsorted(visits[1:], arm.withdrawal_times)] = arm.withdrawal_counts
    survivors = arm.units - np.cumsum(_failed_by_visit(arm, visits[1:]) + gone) + gone
    shares = (*(gone / np.maximum(survivors, 1))[:-1].tolist(), 1.0)
    times = tuple(visits[1:].tolist())
    return ArmDesign(rule, arm.units, arm.units, inspections=times, withdrawn=shares)


def withdrawing(arm: Arm, times: Floats, counts: Floats) -> Arm:
    """The arm with these withdrawals in place of its own."""
    distinct, totals = tallied(times, counts)
    return replace(arm, withdrawal_times=distinct, withdrawal_counts=totals)


def tallied(times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Sorted, with each time once and none that is empty."""
    distinct, position = np.unique(times[counts > 0], return_inverse=True)
    return distinct, np.bincount(position, counts[counts > 0], len(distinct)).astype(float)


def _only(arm: Arm, rows: Ints) -> Arm:
    causes = None if arm.causes is None else arm.causes[rows]
    return replace(arm, failures=arm.failures[rows], causes=causes)


def _seen(times: Floats, design: ArmDesign) -> int:
    """The failures up to the stop, if the units beyond the timed `times` outlive the test."""
    by_min, by_max = design.unseen + np.searchsorted(times, [design.t_min, design.t_max], "right")
    return int(max(design.m_min, min(max(design.m, by_min), by_max)))


def _with_removals_drawn(design: ArmDesign, rng: np.random.Generator) -> ArmDesign:
    if design.removal_p is None:
        return design
    removals, spare = [], design.n - design.m
    for _ in range(design.m - design.unseen - 1):
        removals.append(int(rng.binomial(spare, design.removal_p)))
        spare -= removals[-1]
    return replace(design, removals=(*removals, spare), removal_p=None)


def _ordered_failures(lives: Floats, design: ArmDesign, rng: np.random.Generator) -> Ints:
    """Which of the units are seen to fail."""
    on_test = np.arange(len(lives))
    if design.removals or design.group_size > 1:
        on_test = np.sort(rng.permutation(on_test).reshape(design.n, -1).min(axis=1))
    position = design.unseen
    # A test that runs on to t_min keeps its last survivors.
    for removed in design.removals[: -1 if design.t_min else None]:
        time, position = lives[on_test[position]], position + 1
        if time > design.t_max and position > design.m_min:
            break
        if removed and time <= design.t_adapt:
            leaving = rng.choice(len(on_test) - position, removed, replace=False)
            on_test = np.delete(on_test, position + leaving)
    return on_test[: _seen(lives[on_test[design.unseen :]], design)]


def _inspected_failures(lives: Floats, design: ArmDesign, rng: np.random.Generator) -> Ints:
    on_test = np.arange(len(lives))
    for visit, share in zip(design.inspections, design.withdrawn, strict=True):
        survivors = np.flatnonzero(lives[on_test] > visit)
        leaving = math.floor(share * len(survivors) + ROUNDING)
        on_test = np.delete(on_test, rng.choice(survivors, leaving, replace=False))
    return on_test


def _failed_by_visit(arm: Arm, visits: Floats) -> Floats:
    found = np.searchsorted(visits, np.append(arm.failures, arm.spans[:, 1]))
    if (found == len(visits)).any():
        raise Mismatch(f"it stops at {visits[-1]:g}, and a failure comes later")
    return np.bincount(found, np.append(arm.counts, arm.spans[:, 2]), len(visits)).astype(float)


def _counted(arm: Arm, visits: Floats) -> Arm:
    """Its failures alone, with a span for each cause between two visits."""
    assert arm.causes is not None
    found = np.searchsorted(visits, np.append(arm.failures, arm.spans[:, 1]))
    kinds = np.column_stack([found, np.append(arm.causes, arm.causes_of_spans)])
    kinds, rows = np.unique(kinds, axis=0, return_inverse=True)
    counts = np.bincount(rows.ravel(), np.append(arm.counts, arm.spans[:, 2]), len(kinds))
    spans = np.column_stack([np.append(0, visits)[kinds[:, 0]], visits[kinds[:, 0]], counts])
    return Arm(
        np.empty(0), causes=arm.causes[:0], spans=spans, stress=arm.stress, span_causes=kinds[:, 1]
    )


def _with_inspections(arm: Arm, design: ArmDesign) -> Arm:
    visits = np.array(design.inspections)
    failed, units, leaving = _failed_by_visit(arm, visits), design.n, []
    for failures, share in zip(failed, design.withdrawn, strict=True):
        if failures > units:
            raise Mismatch(f"too few of its {design.n:,} units are left to fail")
        leaving.append(math.floor(share * (units - failures) + ROUNDING))
        units -= failures + leaving[-1]
    spans = np.column_stack([np.append(0, visits[:-1]), visits, failed])[failed > 0]
    is_counted = design.rule == Rule.COUNTED
    if not set(map(tuple, arm.spans[:, :2])) <= set(map(tuple, spans[:, :2] * is_counted)):
        raise Mismatch("a failure lies in an interval that is not one of its own")
    if is_counted:
        arm = (
            _counted(arm, visits)
            if arm.causes is not None
            else Arm(np.empty(0), spans=spans, stress=arm.stress)
        )
    return withdrawing(arm, visits, np.array(leaving, float))
