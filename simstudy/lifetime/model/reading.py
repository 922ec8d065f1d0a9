"""Reads the keys of a grid that describe its model."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.kernels.newton import MAX_DIMENSION
from simstudy.lifetime.model.families import FAMILIES, Family
from simstudy.lifetime.model.laws import DEGREES, LAWS, Law
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.own_family import read_own_family
from simstudy.lifetime.model.own_law import read_own_law
from simstudy.lifetime.model.plans import HAZARD, PLANS, TIME, Course, Plan
from simstudy.lifetime.model.several_stresses import read_law_of_stresses

LAW_KEYS = ("law", "acts_on", "degrees", "stresses", "interactions", "varies")
MODEL_KEYS = ("family", "plan", *LAW_KEYS, "causes", "shared")
_CAUSE = re.compile(r"\w+")


def read_model(config: Mapping[str, Any], problems: Problems) -> Model | None:
    family = read_family(config.get("family"), problems)
    plan = choose(config.get("plan"), "plan", PLANS, problems)
    if family is None or plan is None:
        return None
    own = Problems()
    model = _with_causes(_with_law(Model(family, plan.name), config, own), config, own)
    if not len(own) and (reason := why_unusable(model)):
        own.add(reason)
    for message in own:
        problems.add(message)
    return None if len(own) else model


def why_unusable(model: Model) -> str | None:
    """What keeps the family, the law and the causes from going together."""
    family, targets = model.family, [TIME, HAZARD, *model.family.parameters]
    names = {name: role for names in model.by_cause for role, name in names.items()}
    taken = {*model.law.parameters, *model.plan.factors} - {"step_after"}
    taken |= {f"{name}_slope{ending}" for name in model.varies for ending in model.law.axes}
    if model.acts_on not in targets:
        return f"acts_on: {unknown('target', model.acts_on, targets)}"
    if clash := [name for name in family.parameters if name in taken]:
        return (
            f"the family's parameter {clash[0]!r} has a meaning under this plan or law; rename it"
        )
    if len(names) < len(model.shared) + (len(model.roles) - len(model.shared)) * len(
        model.by_cause
    ):
        return "two parameters get the same name from their causes' endings; rename a cause"
    if len(names) > MAX_DIMENSION:
        advice = "; list some under shared" * bool(model.causes)
        return f"the model has {len(names)} parameters, past the limit of {MAX_DIMENSION}{advice}"
    return None


def read_family(config: object, problems: Problems) -> Family | None:
    if isinstance(config, Mapping):
        return read_own_family(config, problems)
    return choose(config, "family", FAMILIES, problems)


def choose(name: object, kind: str, registry: Mapping[str, Any], problems: Problems) -> Any:
    if name is None:
        problems.add(f"missing key {kind!r}; choose from {', '.join(registry)}")
    elif not isinstance(name, str) or name not in registry:
        problems.add(unknown(kind, name, registry))
    else:
        return registry[name]
    return None


def _with_law(model: Model, config: Mapping[str, Any], problems: Problems) -> Model:
    given = {key: config[key] for key in LAW_KEYS if config.get(key) is not None}
    plan = model.plan
    if plan.is_preset:
        for key in given:
            others = ", ".join(name for name, other in PLANS.items() if not other.is_preset)
            problems.add(f"{key} is not used by plan {plan.name}; it goes with {others}")
        return model
    law = _read_law(plan, config, problems)
    target, degrees = str(given.get("acts_on", TIME)), str(given.get("degrees", "celsius")).lower()
    if degrees not in DEGREES:
        problems.add(unknown("degrees", degrees, DEGREES))
    if plan.course == Course.RAMP and law and not law.ramp_age:
        closed = " or ".join(name for name, other in LAWS.items() if other.ramp_age)
        problems.add(f"law {law.name} has no closed form under a ramp; plan psalt takes {closed}")
    if plan.course == Course.RAMP and target != TIME:
        problems.add(f"acts_on must be time under plan psalt, not {target!r}")
    varies = _read_varies(model, given.get("varies"), target, problems)
    return replace(model, own_law=law, own_target=target, degrees=degrees, varies=varies)


def _read_law(plan: Plan, config: Mapping[str, Any], problems: Problems) -> Law | None:
    if config.get("stresses") is not None:
        if plan.course != Course.RAMP:
            return read_law_of_stresses(config, problems)
        problems.add(f"stresses goes with plan csalt or ssalt; plan {plan.name} ramps one stress")
        return None
    if config.get("interactions") is not None:
        problems.add("interactions lists pairs of stresses; give stresses too")
    law = plan.law.name if config.get("law") is None else config["law"]
    if isinstance(law, Mapping):
        return read_own_law(law, problems)
    return choose(law, "law", LAWS, problems)


def _read_varies(model: Model, given: object, target: str, problems: Problems) -> tuple[str, ...]:
    names, known = list(map(str, values.as_list(given))), model.family.parameters
    if names and model.plan.course != Course.CONSTANT:
        problems.add(f"varies goes with plan csalt, as plan {model.plan_name} moves the stress")
    for name in names:
        if name not in known:
            problems.add(f"varies: {unknown('parameter', name, known)}")
        elif name == target:
            problems.add(f"varies lists {name}, on which the law acts already")
    return tuple(name for name in known if name in names)


def _with_causes(model: Model, config: Mapping[str, Any], problems: Problems) -> Model:
    given, shared = config.get("causes"), list(map(str, values.as_list(config.get("shared"))))
    if given is None or given == "none":
        if shared:
            problems.add("shared lists the parameters that causes have in common; give causes too")
        return model
    if isinstance(given, list | tuple):
        causes = list(map(str, given))
    else:
        count = values.whole_number(
            given, "causes, unless it is a list of names,", problems, 1, MAX_DIMENSION
        )
        causes = [str(k + 1) for k in range(count or 1)]
    if not 0 < len(set(causes)) == len(causes) <= MAX_DIMENSION or not all(
        map(_CAUSE.fullmatch, causes)
    ):
        problems.add(
            f"causes must be up to {MAX_DIMENSION} different names of letters, digits and _"
        )
    for name in shared:
        if name not in model.roles:
            problems.add(f"shared: {unknown('parameter', name, model.roles)}")
    return replace(model, causes=tuple(causes), shared=tuple(r for r in model.roles if r in shared))
