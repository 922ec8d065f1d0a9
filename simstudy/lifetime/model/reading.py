"""Reads the keys of a grid that describe its model."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.kernels.newton import MAX_DIMENSION
from simstudy.language import MAX_LENGTH
from simstudy.lifetime.model.assumptions import read_known
from simstudy.lifetime.model.copulas import COPULAS
from simstudy.lifetime.model.families import FAMILIES, THRESHOLD, Family
from simstudy.lifetime.model.known import Known
from simstudy.lifetime.model.model import KENDALL, SUSCEPTIBLE, Model, Population
from simstudy.lifetime.model.own_family import read_own_family
from simstudy.lifetime.model.plans import HAZARD, MAX_STEPS, PLANS, TIME, Course
from simstudy.lifetime.model.stress_keys import STRESS_KEYS, with_stress
from simstudy.lifetime.vectors import factor_names, of_population, vector_lengths

_OF_A_POPULATION = ("family", "plan", *STRESS_KEYS, "cure", "threshold")
MODEL_KEYS = (*_OF_A_POPULATION, "causes", "shared", "dependence", "populations", "joint", "known")
_NAME = re.compile(r"\w+")


def read_model(config: Mapping[str, Any], problems: Problems) -> Model | None:
    own = Problems()
    if config.get("populations") is not None:
        model = _read_populations(config, own)
    else:
        model = _read_one_population(config, own)
        if config.get("joint"):
            own.add("joint puts populations on one test; give populations too")
    if model and not len(own):
        model = _with_shared(model, config, own)
    if model and not len(own) and (reason := why_unusable(model)):
        own.add(reason)
    if model and not len(own):
        model = model.knowing(dict.fromkeys(model.factors_read_as_constants, Known()))
        model = read_known(model, config.get("known"), "known", own)
    for message in own:
        problems.add(message)
    return None if len(own) else model


def why_unusable(model: Model) -> str | None:
    """What keeps the families, the law and the causes or populations from going together."""
    for one in [population.model for population in model.populations] or [model]:
        if reason := _why_no_match(one):
            return reason
    kind = "population" if model.populations else "cause"
    roles = [x for _, family, names in model.components for x in names if x not in family.constants]
    count = sum(role not in model.shared for role in roles) + len(model.shared)
    if len(model.ranges) < count + len(model.factors_read_as_constants) + bool(model.dependence):
        return f"two parameters get the same name from their {kind}s' endings; rename a {kind}"
    if (count := len(model.ranges)) > MAX_DIMENSION:
        advice = "; list some under shared" if len(model.components) > 1 else ""
        return f"the model has {count} parameters, past the limit of {MAX_DIMENSION}{advice}"
    return None


def why_no_threshold(family: Family) -> str | None:
    if THRESHOLD in family.parameters:
        return f"the family {family.name} has a parameter of that name already"
    if len(family.with_threshold().formula) > MAX_LENGTH:
        return f"with it, the formula would be past the limit of {MAX_LENGTH} characters"
    return None


def read_family(config: object, problems: Problems, grid: Mapping[str, Any]) -> Family | None:
    """A formula may read the factors of the `grid`, and the names that it states as known."""
    if isinstance(config, Mapping):
        stated = grid["known"] if isinstance(grid.get("known"), Mapping) else ()
        return read_own_family(config, problems, {*factor_names(grid), *stated})
    return choose(config, "family", FAMILIES, problems)


def choose(name: object, kind: str, registry: Mapping[str, Any], problems: Problems) -> Any:
    if name is None:
        problems.add(f"missing key {kind!r}; choose from {', '.join(registry)}")
    elif not isinstance(name, str) or name not in registry:
        problems.add(unknown(kind, name, registry))
    else:
        return registry[name]
    return None


def names_families(config: Mapping[str, Any]) -> bool:
    """Whether its causes or its populations each have a family, so that it needs no other."""
    sections = [config.get("causes"), config.get("populations")]
    given = next((section for section in sections if isinstance(section, Mapping)), None)
    return bool(given) and all(_family_in(entry) is not None for entry in (given or {}).values())


def _family_in(entry: object) -> object:
    is_section = isinstance(entry, Mapping) and "parameters" not in entry
    return entry.get("family") if is_section and isinstance(entry, Mapping) else entry


def _why_no_match(model: Model) -> str | None:
    taken = {*model.law.parameters, *model.plan.factors} - {"step_after"}
    taken |= {f"{name}_slope{ending}" for name in model.varies for ending in model.law.axes}
    taken |= {SUSCEPTIBLE} if model.cure else set()
    taken |= {KENDALL} & set(model.shared) if model.dependence else set()
    for _, family, _ in model.components:
        if model.acts_on not in (targets := [TIME, HAZARD, *family.parameters]):
            return f"acts_on: {unknown('target', model.acts_on, targets)}"
        read = set(family.constants) - set(model.law.parameters)
        if clash := [name for name in family.parameters if name in taken - read]:
            return (
                f"the family's parameter {clash[0]!r} has a meaning under this plan or law; "
                "rename it"
            )
    return None


def _read_one_population(config: Mapping[str, Any], problems: Problems) -> Model | None:
    causes = _read_causes(config.get("causes"), problems)
    families = _read_families(config, problems)
    plan = choose(config.get("plan"), "plan", PLANS, problems)
    if not families or plan is None:
        return None
    if _flag(config, THRESHOLD, problems):
        for reason in filter(None, map(why_no_threshold, families)):
            problems.add(f"threshold: {reason}")
            return None
        families = [family.with_threshold() for family in families]
    model = Model(families[0], plan.name, causes=causes, cure=_flag(config, "cure", problems))
    if any(family != families[0] for family in families):
        model = replace(model, unlike=tuple(families)).with_joined_family()
    if (name := config.get("dependence")) not in (None, "none"):
        if len(causes) < 2:
            problems.add("dependence joins the lives of causes; give two or more causes too")
        elif copula := choose(name, "dependence", COPULAS, problems):
            model = replace(model, dependence=copula.name)
    return with_stress(model, config, problems)


def _read_families(config: Mapping[str, Any], problems: Problems) -> list[Family]:
    """The grid's, or each cause's. None at all after a mistake."""
    causes, usual = config.get("causes"), config.get("family")
    if not isinstance(causes, Mapping) or not causes:
        return list(filter(None, [read_family(usual, problems, config)]))
    if usual is not None and names_families(config):
        problems.add("family is not used, as each of the causes has its own; leave it out")
    families = []
    for cause, entry in causes.items():
        own = Problems()
        families.append(read_family(_family_in(entry) or usual, own, config))
        for message in own:
            problems.add(f"causes.{cause}: {message}")
    return [] if None in families else list(filter(None, families))


def _read_causes(given: object, problems: Problems) -> tuple[str, ...]:
    if given is None or given == "none":
        return ()
    if isinstance(given, list | tuple | Mapping):
        return _names(list(map(str, given)), "causes", problems)
    key = "causes, unless it is a list of names,"
    count = values.whole_number(given, key, problems, 1, MAX_DIMENSION)
    return tuple(str(k + 1) for k in range(count or 1))


def _names(names: list[str], key: str, problems: Problems) -> tuple[str, ...]:
    is_distinct = 0 < len(set(names)) == len(names) <= MAX_DIMENSION
    if not (is_distinct and all(map(_NAME.fullmatch, names))):
        problems.add(
            f"{key} must be up to {MAX_DIMENSION} different names of letters, digits and _"
        )
    return tuple(names)


def _read_populations(config: Mapping[str, Any], problems: Problems) -> Model | None:
    given = config["populations"]
    if not isinstance(given, Mapping):
        given = dict.fromkeys(map(str, values.as_list(given)))
    names = _names(list(map(str, given)), "populations", problems)
    if len(names) < 2:
        problems.add("populations must name two or more, as in {x: weibull, y: gamma}")
    for key in ("causes", "dependence"):
        if config.get(key) not in (None, "none"):
            problems.add(f"{key} does not go with populations: each has one life")
    if config.get("family") is not None and names_families(config):
        problems.add("family is not used, as each of the populations has its own; leave it out")
    if len(problems):
        return None
    found = [_read_population(str(name), x, config, problems) for name, x in given.items()]
    if None in found:
        return None
    members = tuple(filter(None, found))
    plan = str(config.get("plan") or "single")
    if plan not in PLANS:
        problems.add(unknown("plan", plan, PLANS))
        return None
    is_joint = _flag(config, "joint", problems)
    return Model(members[0].model.family, plan, populations=members, is_joint=is_joint)


def _read_population(
    name: str, entry: object, config: Mapping[str, Any], problems: Problems
) -> Population | None:
    """What it does not set itself is the grid's. The grid's law goes only with the grid's plan."""
    own, key = Problems(), f"populations.{name}"
    if not isinstance(entry, Mapping) or "parameters" in entry:
        entry = {"family": entry}
    entry = values.section(entry, key, problems, _OF_A_POPULATION)
    keys = {k: x for k, x in config.items() if k not in STRESS_KEYS or "plan" not in entry}
    keys |= {
        "plan": config.get("plan") or "single",
        "lag": config.get(f"lag_{name}", keys.get("lag")),
    }
    keys |= {part: of_population(name, config.get(part)) for part in ("factors", "computed")}
    model = _read_one_population(keys | {k: x for k, x in entry.items() if x is not None}, own)
    if model and model.plan.course != Course.STEPS and model.plan_name != "single":
        own.add(
            f"a population is one arm, so its plan is single or has steps, not {model.plan_name}"
        )
    for message in own:
        problems.add(f"{key}: {message}")
    if model is None or len(own):
        return None
    if model.plan.is_preset:
        return Population(name, model, len(model.plan.levels) - 1)
    lengths = vector_lengths(model.plan.level_factors[0], keys["factors"])
    return Population(name, model, min(max([2, *lengths]) - 1, MAX_STEPS))


def _with_shared(model: Model, config: Mapping[str, Any], problems: Problems) -> Model:
    shared = list(map(str, values.as_list(config.get("shared"))))
    if shared and not (model.causes or model.populations):
        problems.add("shared lists the parameters that causes have in common; give causes too")
        return model
    for name in shared:
        owned = [names[name] for _, _, names in model.components if name in names]
        if not owned:
            problems.add(f"shared: {unknown('parameter', name, model.roles)}")
        elif len(owned) < min(2, len(model.components)):
            problems.add(f"shared lists {name}, but there is only {owned[0]}")
        elif len({model.parameters[one] for one in owned}) > 1:
            problems.add(f"shared lists {name}, but {' and '.join(owned)} have different ranges")
    model = replace(model, shared=tuple(role for role in model.roles if role in shared))
    return model.with_joined_family() if model.populations else model


def _flag(config: Mapping[str, Any], key: str, problems: Problems) -> bool:
    if not isinstance(value := config.get(key), bool | None):
        problems.add(f"{key} must be true or false, not {value!r}")
    return value is True
