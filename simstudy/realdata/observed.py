"""The arms that the estimators see, and the design that a bootstrap redraws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import Problems
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course, Stress
from simstudy.lifetime.sampling.arms import MASKED, Arm
from simstudy.lifetime.sampling.reading import ArmFactors, design_factors
from simstudy.lifetime.sampling.schemes import SCHEMES, Design
from simstudy.lifetime.sampling.stresses import Stresses, read_stresses
from simstudy.realdata.arm_design import ArmRows
from simstudy.realdata.options import ARMS, Options
from simstudy.realdata.reading.records import Records

MAX_LEVELS = 10_000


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
    def use(self) -> float:
        return self.arms[0].stress.use

    @property
    def levels(self) -> list[float]:
        """The distinct stresses of the arms or stages, or the ramps."""
        return sorted({level for arm in self.arms for level in arm.stress.levels})

    @property
    def why_no_design(self) -> str:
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
    stresses = _stresses(records, model, options, problems)
    if stresses is None:
        return None
    names = records.arms.names if records.arms and not options.arm else [options.arm or "all"]
    notes = _check_factors(model, factors, len(names), problems)
    if len(problems) > before:
        return None
    rng, found = np.random.default_rng(options.seed), []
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
        where = f"in the {name} arm, " if name in ARMS else f"in the arm at {name}, "
        for message in own:
            problems.add(where * (len(names) > 1) + message)
    if len(problems) > before:
        return None
    arms, designs, censoring = (list(column) for column in zip(*found, strict=True))
    if stresses.step_after:
        arms = [_stepped(arms[0], stresses.step_after, problems)]
    design = Design(tuple(designs), stresses.arms, stresses.step_after, _masked_share(arms))
    return Observed(names, arms, None if None in designs else design, censoring, notes)


def _stresses(
    records: Records, model: Model, options: Options, problems: Problems
) -> Stresses | None:
    levels = records.arms.values if records.arms else ()
    if len(levels) > MAX_LEVELS:
        problems.add(f"the data have {len(levels):,} stresses, past the limit of {MAX_LEVELS:,}")
        return None
    if not levels:
        found = read_stresses(model, options.factors, problems)
        if found and not model.plan.is_preset and len(found.arms) > 1:
            problems.add("ramp must be one rate for all units, or the column with each unit's")
        return found
    # A file may have more arms than a grid, and only the lowest can be out of range.
    found = read_stresses(model, options.factors | {model.plan.factors[0]: levels[0]}, problems)
    return found and Stresses(tuple(Stress((level,), use=found.arms[0].use) for level in levels))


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
    if model.plan.course != Course.STEPS:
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
    masked = sum(arm.counts[arm.causes == MASKED].sum() for arm in arms if arm.causes is not None)
    return float(masked / max(1, sum(arm.counts.sum() for arm in arms)))
