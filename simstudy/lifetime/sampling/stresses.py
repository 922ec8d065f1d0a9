"""Reads the factors that give each arm its stress."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.model.laws import Law, Level, NamedStress
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import MAX_ARMS, MAX_STEPS, Course, Plan, Stress
from simstudy.lifetime.vectors import of_population, read_vector, words_in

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
    plan, before = model.plan, len(problems)
    if model.populations:
        return _read_populations(model, factors, problems)
    if not plan.has_rate:
        factors = {**factors, "ramp": 1}
    found = (plan.levels, 0.0) if plan.is_preset else _read_levels(model, factors, problems)
    constants = tuple(_constant(model, name, factors, problems) for name in plan.constants)
    if found is None or len(problems) > before:
        return None
    levels, use = found
    if plan.course != Course.STEPS:
        return Stresses(tuple(Stress((level,), (), use, constants) for level in levels))
    steps = _read_steps(plan, factors, len(levels) - 1, problems)
    if steps is None:
        return None
    if "step_after" in factors:
        never = Stress(levels, (math.inf,) * len(steps), use, constants)
        return Stresses((never,), tuple(map(int, steps)))
    return Stresses((Stress(levels, steps, use, constants),))


def read_use(model: Model, factors: Mapping[str, Any], problems: Problems) -> Level | None:
    plan, before = model.plan, len(problems)
    for stress, key in zip(_each_stress(model), plan.use_factors, strict=True):
        if not _is_given(plan, factors, key, problems):
            continue
        if stress.categories and str(factors[key]) not in stress.categories:
            problems.add(f"{key}: {unknown('level', factors[key], stress.categories)}")
        elif (
            not stress.categories
            and (value := values.number(factors[key], key, problems)) is not None
        ):
            is_in_range(model, stress.law, key, [value], problems)
    return model.use_in(factors) if len(problems) == before else None


def read_level(model: Model, given: object, key: str, problems: Problems) -> Level | None:
    """One constant stress: a number, or a value for each named stress, in order or by name."""
    law, before = model.law, len(problems)
    if not law.stresses:
        return values.number(given, key, problems, law.above - model.absolute(0))
    names = model.plan.stresses
    if isinstance(given, Mapping):
        given = [given[name] for name in names] if set(given) == set(names) else []
    if len(entries := values.as_list(given)) != len(names):
        example = ", ".join(f"{name}: ..." for name in names)
        problems.add(f"{key}: a stress has a value for each of its names, as in {{{example}}}")
        return None
    level: list[Any] = []
    for stress, entry in zip(law.stresses, entries, strict=True):
        least = stress.law.above - stress.law.absolute(0, model.degrees)
        if not stress.categories:
            level.append(values.number(entry, f"{key}.{stress.name}", problems, least))
        elif str(entry) in stress.categories:
            level.append(str(entry))
        else:
            problems.add(f"{key}.{stress.name}: {unknown('level', entry, stress.categories)}")
    return tuple(level) if len(problems) == before else None


def is_in_range(
    model: Model, law: Law, key: str, levels: Sequence[float], problems: Problems
) -> bool:
    """Whether the law takes them. If not, that is noted."""
    lowest = min(levels)
    if key == "ramp" and lowest <= 0 and model.path in ("", "ramp * t"):
        problems.add(f"ramp must be above 0, not {lowest:g}")
    elif key == "ramp" or law.absolute(lowest, model.degrees) > law.above:
        return True
    elif law.is_thermal:
        problems.add(f"{key} = {lowest:g} degrees {model.degrees} is not above absolute zero")
    else:
        problems.add(f"{key} must be above {law.above:g} under law {law.name}, not {lowest:g}")
    return False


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


def _read_populations(
    model: Model, factors: Mapping[str, Any], problems: Problems
) -> Stresses | None:
    constants, before = list[float](), len(problems)
    for population in model.populations:
        own = Problems()
        found = read_stresses(population.model, of_population(population.name, factors), own)
        if found and found.step_after:
            own.add("step_after does not go with populations; give tau")
        elif found and len(found.arms[0].tau) > population.steps:
            own.add("its stresses must be listed under factors, and not computed")
        elif found:
            constants += population.values(found.arms[0])
        for message in own:
            problems.add(f"population {population.name}: {message}")
    arms = tuple(Stress((level,), constants=tuple(constants)) for level in model.plan.levels)
    return Stresses(arms) if len(problems) == before else None


def _constant(model: Model, name: str, factors: Mapping[str, Any], problems: Problems) -> float:
    if model.path and name not in factors:
        problems.add(f"path: {unknown('factor', name, factors)}")
    value = values.number(factors.get(name, 0), name, problems) or 0.0
    if value < 0 and not model.path:
        problems.add(f"{name} is the time that a step takes, so it cannot be {value:g}")
    return value


def _each_stress(model: Model) -> tuple[NamedStress, ...]:
    return model.law.stresses or (NamedStress(model.plan.level_factors[0], model.law),)


def _read_levels(
    model: Model, factors: Mapping[str, Any], problems: Problems
) -> tuple[tuple[Level, ...], Level] | None:
    """Each segment's stress, and that in use."""
    plan, columns = model.plan, dict[str, Sequence[Any]]()
    kind, most = ("step", MAX_STEPS + 1) if plan.course == Course.STEPS else ("arm", MAX_ARMS)
    for stress in _each_stress(model):
        key = stress.name
        if stress.categories:
            columns[key] = _words(plan, factors, stress, problems, most)
        else:
            entries = _vector(plan, factors, key, problems, most)
            is_valid = entries and is_in_range(model, stress.law, key, entries, problems)
            columns[key] = entries if is_valid else ()
    use = read_use(model, factors, problems)
    if use is None or not all(columns.values()):
        return None
    if len({len(entries) for entries in columns.values()}) > 1:
        counts = ", ".join(f"{key} has {len(entries)}" for key, entries in columns.items())
        problems.add(f"each stress needs one entry for each {kind}, but {counts}")
        return None
    levels = tuple(zip(*columns.values(), strict=True))
    return (levels if plan.stresses else tuple(level for (level,) in levels)), use


def _words(
    plan: Plan, factors: Mapping[str, Any], stress: NamedStress, problems: Problems, most: int
) -> list[str]:
    if not _is_given(plan, factors, stress.name, problems):
        return []
    words = words_in(factors[stress.name])
    if len(words) > most:
        problems.add(f"{stress.name} has {len(words):,} entries, past the limit of {most}")
    elif others := [word for word in words if word not in stress.categories]:
        problems.add(f"{stress.name}: {unknown('level', others[0], stress.categories)}")
    else:
        return words
    return []


def _read_steps(
    plan: Plan, factors: Mapping[str, Any], count: int, problems: Problems
) -> tuple[float, ...] | None:
    key = "step_after" if "step_after" in factors else "tau"
    if key == "step_after" and "tau" in factors:
        problems.add("tau and step_after each say when the stress moves; give only one")
    elif count < 1:
        name = plan.level_factors[0]
        problems.add(f"{name} has one entry, but plan {plan.name} steps through two or more")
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
        meaning = _MEANINGS.get(key) or _MEANINGS["use" if key in plan.use_factors else "stress"]
        problems.add(f"plan {plan.name} needs the factor {key!r}, {meaning}")
    return key in factors
