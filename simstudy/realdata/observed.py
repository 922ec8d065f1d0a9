"""The arms that the estimators see, and the design that a bootstrap redraws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.errors import Problems
from simstudy.lifetime.caveats import caveats
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.paths import why_off_path
from simstudy.lifetime.model.plans import PLANS, Course, Stress
from simstudy.lifetime.sampling.arms import MASKED, Arm, OwnStresses
from simstudy.lifetime.sampling.reading import (
    ArmFactors,
    design_factors,
    joint_arms,
    with_counted_causes,
)
from simstudy.lifetime.sampling.schemes import SCHEMES, Design, Rule
from simstudy.realdata.arm_design import ArmRows, ObservedArm
from simstudy.realdata.options import ARMS, Options
from simstudy.realdata.reading.records import Records
from simstudy.realdata.stress_columns import forms_arms, read_arm_stresses, stress_columns

MOST_SHOWN = 400


@dataclass(frozen=True)
class Observed:
    names: list[str]
    arms: list[Arm]
    design: Design | None
    censoring: list[str]
    """For each arm, its scheme and how that is known."""
    notes: list[str]

    @property
    def failures(self) -> int:
        return sum(arm.failed for arm in self.arms)

    @property
    def censored(self) -> int:
        return sum(arm.units - arm.failed for arm in self.arms)

    @property
    def ends_at_a_failure(self) -> bool:
        """In every arm."""
        return all(arm.failures.max(initial=0) == arm.last_time for arm in self.arms)

    @property
    def tau(self) -> tuple[float, ...]:
        return self.arms[0].stress.tau

    @property
    def use(self) -> Level:
        return self.arms[0].stress.use

    @property
    def own_stresses(self) -> bool:
        """Whether each unit has its own, so that all are in one arm."""
        return self.arms[0].own_stresses is not None

    @cached_property
    def shown(self) -> list[Arm]:
        """The arms; or else an arm for each of some units, with those at the extreme stresses."""
        return self.arms[0].some_rows(MOST_SHOWN) if self.own_stresses else self.arms

    @property
    def levels(self) -> list[Level]:
        """The distinct stresses of the arms or stages, or the ramps. Of `shown`, if not of all."""
        return sorted({level for arm in self.shown for level in arm.stress.levels})

    @property
    def why_no_design(self) -> str:
        if self.own_stresses:
            return "each unit has its own stress"
        if any(len(arm.entry_times) for arm in self.arms):
            return "no scheme draws units that enter late"
        if any(len(arm.spans) for arm in self.arms):
            return "the intervals are not those of inspections that all units share"
        return (
            "the censored times do not show their scheme; give censoring=NAME and its factors, "
            "such as censoring=random"
        )


def observe(
    records: Records, model: Model, options: Options, problems: Problems
) -> Observed | None:
    factors, before = options.factors, len(problems)
    stresses = read_arm_stresses(records, model, factors, problems)
    if stresses is None:
        return None
    has_arms = forms_arms(records, model)
    names = (
        list(records.arms.names)
        if records.arms and has_arms and not options.arm
        else [options.arm or "all"]
    )
    notes = _check_factors(model, factors, len(names), problems)
    if len(problems) > before:
        return None
    if not has_arms:
        return _with_own_stresses(records, model, factors, stresses.arms[0], problems)
    rng, found = np.random.default_rng(options.seed), []
    if model.is_joint:
        scheme = _joint_scheme(records, factors, rng, problems)
        factors = {name: x for name, x in factors.items() if name in model.plan.factors}
    for index, (name, stress) in enumerate(zip(names, stresses.arms, strict=True)):
        code = ARMS.index(options.arm) if options.arm else index
        rows, own = (
            records.take(records.arms.codes == code) if records.arms else records,
            Problems(),
        )
        if not len(rows.count):
            problems.add(f"the {name} arm has no units")
            continue
        found.append(
            ArmRows(rows, stress, factors, model.plan, (index, len(names)), own).observe(rng)
        )
        where = f"in the {name} arm, " if model.plan.is_preset else f"in the arm at {name}, "
        for message in own:
            problems.add(where * (len(names) > 1) + message)
    if len(problems) > before:
        return None
    arms, designs, censoring = (list(column) for column in zip(*found, strict=True))
    if stresses.step_after:
        arms = [_stepped(arms[0], stresses.step_after, problems)]
    for arm in arms if model.path else ():
        if reason := why_off_path(model, arm.stress, arm.last_time):
            problems.add(reason)
    notes += caveats(model)
    if model.is_joint:
        joint = scheme and scheme.design
        designs = list(joint_arms(joint, [arm.units for arm in arms])) if joint else [None]
        censoring = [f"joint {scheme.censoring}" if scheme and joint else "not known"] * len(arms)
    else:
        joint = None
    design = Design(tuple(designs), stresses.arms, stresses.step_after, _masked_share(arms), joint)
    design = with_counted_causes(design, model) if None not in designs else design
    return Observed(names, arms, None if None in designs else design, censoring, notes)


def _joint_scheme(
    records: Records, factors: Mapping[str, Any], rng: np.random.Generator, problems: Problems
) -> ObservedArm | None:
    """That of all the populations' units together."""
    single = PLANS["single"]
    own = {
        name: x
        for name, x in factors.items()
        if name in design_factors(single, SCHEMES.values(), 1)
    }
    if others := [
        name
        for name in factors
        if name not in own and name.rpartition("_")[0] in own | {"censoring": 0}
    ]:
        problems.add(f"with joint, one scheme runs all populations, so {others[0]} cannot differ")
    seen = ArmRows(records, Stress(), own, single, (0, 1), problems).observe(rng)
    failed = int(records.count[records.failed].sum())
    units = int(records.count.sum() + (0 if records.removed is None else records.removed.sum()))
    if seen and (seen.arm.failed, seen.arm.units) != (failed, units):
        problems.add(
            "with joint, the file must list the survivors of each population, as the scheme "
            "cannot say whose they were"
        )
    if (
        seen
        and seen.design
        and (seen.design.unseen or seen.design.rule in (Rule.RANDOM, Rule.RELABEL))
    ):
        return seen._replace(design=None)
    return seen


def _with_own_stresses(
    records: Records, model: Model, factors: Mapping[str, Any], use: Stress, problems: Problems
) -> Observed | None:
    """All units in one arm, with a row for each of the file's."""
    assert records.arms is not None
    if others := [name for name in factors if name not in model.plan.factors]:
        problems.add(f"{others[0]} is a factor of arms, but each unit has its own stress")
        return None
    count, codes = records.count.astype(float), records.arms.codes
    units = count + (0 if records.removed is None else records.removed)
    has_failed = records.failed & (count > 0)
    timed, leaving = has_failed & (records.lower == records.upper), units - count * has_failed
    rows = [timed, leaving > 0, (records.entry > 0) & (units > 0), has_failed & ~timed]
    arm = Arm(
        records.lower[timed],
        records.time[rows[1]],
        leaving[rows[1]],
        count[timed] if (count[timed] > 1).any() else None,
        records.causes.codes[timed] if records.causes else None,
        records.entry[rows[2]],
        units[rows[2]],
        np.column_stack([records.lower, records.upper, count])[rows[3]],
        stress=use,
        span_causes=records.causes.codes[rows[3]] if records.causes else None,
        own_stresses=OwnStresses(stress_columns(records, model), *(codes[x] for x in rows)),
    )
    note = "Each unit has its own stress, so the fit is checked with all units carried to use."
    return Observed(["all"], [arm], None, ["not known"], [note, *caveats(model)])


def _check_factors(
    model: Model, factors: Mapping[str, Any], arms: int, problems: Problems
) -> list[str]:
    """Note those that nothing uses. Returns the schemes' caveats."""
    views = (ArmFactors(factors, model.plan, index, arms) for index in range(arms))
    named = {str(view.get("censoring", Problems(), "complete")) for view in views}
    if not named <= SCHEMES.keys():
        return []
    schemes = [SCHEMES[name] for name in sorted(named)]
    usable = set(design_factors(model.plan, schemes, arms))
    if model.plan.course != Course.STEPS and not model.populations:
        usable -= {"tau", "step_after"}
    for name in factors:
        if name not in usable and not name.startswith("group_size"):
            problems.add(f"{name} is not used by plan {model.plan.name} with this censoring")
    return [scheme.caveat for scheme in schemes if scheme.caveat]


def _stepped(arm: Arm, step_after: tuple[int, ...], problems: Problems) -> Arm:
    """The arm with its steps at the times of those failures."""
    times = np.append(arm.by_unit().failures, math.inf)
    untimed = arm.failed - (len(times) - 1)
    if step_after[0] <= untimed or (arm.spans[:, 1] > times[0]).any():
        problems.add(
            "step_after moves the stress at a failure, but the data do not time it; give tau"
        )
        return arm
    tau = times[np.minimum(np.array(step_after) - untimed, len(times)) - 1]
    return replace(arm, stress=arm.stress._replace(tau=tuple(tau.tolist())))


def _masked_share(arms: list[Arm]) -> float:
    """Of the failures that could have a cause: the timed ones, and those counted at inspections."""
    parts = [(arm.counts, arm.causes) for arm in arms if arm.causes is not None]
    parts += [
        (arm.spans[:, 2], arm.causes_of_spans) for arm in arms if parts and not len(arm.failures)
    ]
    masked = sum(counts[causes == MASKED].sum() for counts, causes in parts)
    return float(masked / max(1, sum(counts.sum() for counts, _ in parts)))
