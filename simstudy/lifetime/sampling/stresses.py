"""Reads the factors that give each arm its stress."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import MAX_ARMS, MAX_STEPS, Course, Plan, Stress
from simstudy.lifetime.vectors import read_vector

_MEANINGS = {
    "stress": "the stress of each arm or stage",
    "ramp": "the rate at which each arm's stress rises",
    "use": "the stress in normal use",
    "tau": "the time at which the stress rises",
}


class Stresses(NamedTuple):
    arms: tuple[Stress, ...]
    step_after: tuple[int, ...] = ()


def read_stresses(model: Model, factors: Mapping[str, Any], problems: Problems) -> Stresses | None:
    plan = model.plan
    levels = plan.levels
    use: float | None = 0.0
    if not plan.is_preset:
        key = plan.factors[0]
        most = MAX_STEPS + 1 if plan.course == Course.STEPS else MAX_ARMS
        levels = _vector(plan, factors, key, problems, most)
        has_use = _is_given(plan, factors, "use", problems)
        use = values.number(factors["use"], "use", problems) if has_use else None
        if use is None or not levels:
            return None
        if not _in_range(model, key, levels, problems) & _in_range(model, "use", (use,), problems):
            return None
    assert use is not None
    if plan.course != Course.STEPS:
        return Stresses(tuple(Stress((level,), use=use) for level in levels))
    steps = _read_steps(plan, factors, len(levels) - 1, problems)
    if steps is None:
        return None
    if "step_after" in factors:
        return Stresses((Stress(levels, (math.inf,) * len(steps), use),), tuple(map(int, steps)))
    return Stresses((Stress(levels, steps, use),))


def is_rising(entries: tuple[float, ...], key: str, problems: Problems) -> bool:
    """Whether they are above 0 and in order. If not, that is noted."""
    if entries[0] <= 0:
        problems.add(f"{key} must be a number above 0, not {entries[0]:g}")
        return False
    for earlier, later in pairwise(entries):
        if later <= earlier:
            problems.add(f"{key} is out of order: {later:g} comes after {earlier:g}")
            return False
    return True


def _read_steps(
    plan: Plan, factors: Mapping[str, Any], count: int, problems: Problems
) -> tuple[float, ...] | None:
    key = "step_after" if "step_after" in factors else "tau"
    if key == "step_after" and "tau" in factors:
        problems.add("tau and step_after each say when the stress moves; give only one")
    elif count < 1:
        problems.add(f"stress has one entry, but plan {plan.name} steps through two or more")
    elif steps := _vector(plan, factors, key, problems, MAX_STEPS):
        if len(steps) != count:
            problems.add(
                f"{key} has {len(steps)} entries, but the {count + 1} stresses need {count}: "
                "one for each step between them"
            )
        elif key == "step_after" and any(step % 1 for step in steps):
            problems.add(f"step_after counts failures, so it cannot be {factors[key]!r}")
        elif is_rising(steps, key, problems):
            return steps
    return None


def _vector(
    plan: Plan, factors: Mapping[str, Any], key: str, problems: Problems, most: int
) -> tuple[float, ...]:
    if not _is_given(plan, factors, key, problems):
        return ()
    return tuple(map(float, read_vector(factors[key], key, problems, most) or ()))


def _is_given(plan: Plan, factors: Mapping[str, Any], key: str, problems: Problems) -> bool:
    if key not in factors:
        problems.add(f"plan {plan.name} needs the factor {key!r}, {_MEANINGS[key]}")
    return key in factors


def _in_range(model: Model, key: str, levels: tuple[float, ...], problems: Problems) -> bool:
    lowest, law = min(levels), model.law
    if key == "ramp" and lowest <= 0:
        problems.add(f"ramp must be above 0, not {lowest:g}")
    elif key == "ramp" or model.absolute(lowest) > law.above:
        return True
    elif law.is_thermal:
        problems.add(f"{key} = {lowest:g} degrees {model.degrees} is not above absolute zero")
    else:
        problems.add(f"{key} must be above {law.above:g} under law {law.name}, not {lowest:g}")
    return False
