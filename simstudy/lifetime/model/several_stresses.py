"""The law of a test whose stresses have names: the keys `stresses` and `interactions`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from simstudy import values
from simstudy.errors import Problems, first_few, unknown
from simstudy.kernels.ranges import REAL
from simstudy.lifetime.model.laws import CATEGORY, LAWS, Law, NamedStress, renamed
from simstudy.lifetime.model.own_family import TAKEN
from simstudy.lifetime.model.own_law import read_own_law
from simstudy.lifetime.vectors import factor_values, words_in

MAX_STRESSES = 6
_EXAMPLE = "{temp: arrhenius, volts: inverse_power}"
_OF_DESIGNS = {"use", "ramp", "step_after", "masked", "inspections", "withdrawn", "unseen"}
_RAW = Law("given", "1", parameters={}, variable="s")
"""That of a stress which only the user's formula in all the stresses takes."""


def read_law_of_stresses(config: Mapping[str, Any], problems: Problems) -> Law | None:
    given, before = config["stresses"], len(problems)
    laws = given if isinstance(given, Mapping) else dict.fromkeys(map(str, values.as_list(given)))
    if not 1 <= len(laws) <= MAX_STRESSES:
        problems.add(f"stresses must name 1 to {MAX_STRESSES} stresses, as in {_EXAMPLE}")
        return None
    has_formula = isinstance(config.get("law"), Mapping)
    if has_formula == isinstance(given, Mapping) or (config.get("law") and not has_formula):
        problems.add(
            f"stresses gives each stress its law, as in {_EXAMPLE}, and then takes no law; or it "
            "lists their names, beside law: {parameters: ..., factor: ...} in all of them"
        )
        return None
    found = [_read_stress(str(name), law, config, problems) for name, law in laws.items()]
    if len(problems) > before:
        return None
    stresses = tuple(filter(None, found))
    if has_formula:
        if config.get("interactions") is not None:
            problems.add("interactions does not go with a law in all stresses; write them into it")
        return read_own_law(config["law"], problems, stresses=stresses)
    pairs = _read_interactions(config.get("interactions"), stresses, problems)
    return _product(stresses, pairs, problems)


def _read_stress(
    name: str, law: object, config: Mapping[str, Any], problems: Problems
) -> NamedStress | None:
    key = f"stresses.{name}"
    if not name.isidentifier():
        problems.add(f"{key}: a name has only letters, digits and _, and starts with a letter")
    elif name in TAKEN | _OF_DESIGNS:
        problems.add(f"{key}: {name!r} already has a meaning in a life test; rename it")
    elif isinstance(config.get("law"), Mapping):
        return NamedStress(name, _RAW)
    elif isinstance(law, Mapping):
        own = read_own_law(law, problems, key)
        return NamedStress(name, own) if own else None
    elif law == CATEGORY.name:
        return _read_category(name, config.get("factors"), problems)
    elif law in list(LAWS):
        return NamedStress(name, LAWS[str(law)])
    else:
        problems.add(f"{key}: {unknown('law', law, [*LAWS, CATEGORY.name])}")
    return None


def _read_category(name: str, factors: object, problems: Problems) -> NamedStress | None:
    """Its levels name parameters, so they are those of the whole grid."""
    uses = {word for value in factor_values(f"use_{name}", factors) for word in words_in(value)}
    levels = [word for value in factor_values(name, factors) for word in words_in(value)]
    others = tuple(word for word in dict.fromkeys(levels) if word not in uses)
    stress = NamedStress(name, CATEGORY, (*uses, *others))
    if len(uses) != 1:
        problems.add(f"the category {name} needs one use_{name}, the level in normal use")
    elif not uses <= set(levels):
        problems.add(f"use_{name}: {unknown('level', next(iter(uses)), dict.fromkeys(levels))}")
    elif not others:
        problems.add(f"the category {name} has only the level {levels[0]!r}; leave it out")
    elif len(stress.axes) < len(others):
        problems.add(f"the levels of {name} must differ in their letters or digits")
    else:
        return stress
    return None


def _read_interactions(
    config: object, stresses: Sequence[NamedStress], problems: Problems
) -> list[tuple[NamedStress, NamedStress]]:
    by_name, entries = {stress.name: stress for stress in stresses}, values.as_list(config)
    pairs: list[tuple[NamedStress, NamedStress]] = []
    if len(entries) == 2 and all(isinstance(entry, str) for entry in entries):
        entries = [entries]
    for names in map(values.as_list, entries):
        if len(names) != 2:
            problems.add("interactions must list pairs of stresses, as in [[temp, volts]]")
        elif missing := [name for name in names if str(name) not in by_name]:
            problems.add(f"interactions: {unknown('stress', missing[0], by_name)}")
        elif names[0] == names[1] and by_name[names[0]].categories:
            problems.add(f"interactions: the category {names[0]} cannot interact with itself")
        elif any({a.name, b.name} == set(names) for a, b in pairs):
            problems.add(f"interactions lists {names[0]} with {names[1]} twice")
        else:
            pairs.append((by_name[names[0]], by_name[names[1]]))
    return pairs


def _product(
    stresses: tuple[NamedStress, ...],
    pairs: Sequence[tuple[NamedStress, NamedStress]],
    problems: Problems,
) -> Law | None:
    terms = [term for stress in stresses for term in _terms(stress)]
    for first, second in pairs:
        for (a, x), (b, y) in product(first.axes.items(), second.axes.items()):
            terms.append((f"exp(slope_{a}_{b} * {x} * {y})", {f"slope_{a}_{b}": REAL}))
    names = [name for _, parameters in terms for name in parameters]
    names += [name for stress in stresses for name in (stress.name, f"use_{stress.name}")]
    names += [x for stress in stresses for x in stress.variables if x != stress.name]
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        problems.add(
            f"stresses: {first_few(twice)} would name two things; rename a stress or level"
        )
        return None
    return Law(
        " and ".join(stress.law.name for stress in stresses),
        " * ".join(text for text, _ in terms),
        parameters={name: bounds for _, own in terms for name, bounds in own.items()},
        variable="x" if all(stress.law.variable == "x" for stress in stresses) else "s",
        is_thermal=any(stress.law.is_thermal for stress in stresses),
        stresses=stresses,
        interactions=tuple((first.name, second.name) for first, second in pairs),
        terms=tuple(text for text, _ in terms),
    )


def _terms(stress: NamedStress) -> Iterator[tuple[str, dict[str, Any]]]:
    """Its law's factor and parameters, once for each of its axes."""
    law = stress.law
    for label, variable in zip(stress.axes, stress.variables, strict=True):
        own = {name: f"{name}_{label}" for name in law.parameters}
        text = renamed(law.factor, own | {law.variable: variable, "use": f"use_{stress.name}"})
        yield f"({text})", {own[name]: bounds for name, bounds in law.parameters.items()}
