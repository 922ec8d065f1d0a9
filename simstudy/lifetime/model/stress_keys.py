"""Reads the keys of a grid that say how stress acts."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.model.laws import DEGREES, LAWS, Law
from simstudy.lifetime.model.model import LAG, Model
from simstudy.lifetime.model.own_family import is_formula
from simstudy.lifetime.model.own_law import read_own_law
from simstudy.lifetime.model.plans import HAZARD, PLANS, TIME, Course, Plan
from simstudy.lifetime.model.several_stresses import read_law_of_stresses
from simstudy.lifetime.vectors import factor_values

STRESS_KEYS = ("law", "acts_on", "degrees", "stresses", "interactions", "varies", "path")
_STRAIGHT = "ramp * t"


def with_stress(model: Model, config: Mapping[str, Any], problems: Problems) -> Model:
    given = {key: config[key] for key in STRESS_KEYS if config.get(key) is not None}
    plan = model.plan
    if plan.is_preset:
        for key in given:
            others = ", ".join(name for name, other in PLANS.items() if not other.is_preset)
            takers = "psalt" if key == "path" else others
            problems.add(f"{key} is not used by plan {plan.name}; it goes with {takers}")
        return _with_lag(model, config, problems)
    law = _read_law(plan, config, problems)
    target, degrees = str(given.get("acts_on", TIME)), str(given.get("degrees", "celsius")).lower()
    if degrees not in DEGREES:
        problems.add(unknown("degrees", degrees, DEGREES))
    varies = _read_varies(model, given.get("varies"), target, problems)
    model = replace(model, own_law=law, own_target=target, degrees=degrees, varies=varies)
    if plan.course == Course.RAMP:
        return _with_path(model, str(given.get("path", _STRAIGHT)), problems)
    if "path" in given:
        problems.add(f"path is not used by plan {plan.name}; it goes with psalt")
    return _with_lag(model, config, problems)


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
    if law not in list(LAWS):
        problems.add(unknown("law", law, LAWS))
    return LAWS.get(str(law))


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


def _with_path(model: Model, text: str, problems: Problems) -> Model:
    if model.acts_on != TIME:
        problems.add(f"acts_on must be time under plan psalt, not {model.acts_on!r}")
    if "".join(text.split()) in ("ramp*t", "t*ramp"):
        is_closed = bool(model.law.ramp_age)
        return model if is_closed else replace(model, path=_STRAIGHT, path_factors=("ramp",))
    from simstudy.kernels.formula import names_in

    factors = tuple(name for name in names_in(text) if name not in ("t", "use"))
    if named := [name for name in factors if name in {*model.roles, *model.parameters}]:
        problems.add(f"path names the parameter {named[0]}, but a test's stress must be known")
    is_formula(text, "path", ["t", *factors], problems, ["use"])
    return replace(model, path=text, path_factors=factors)


def _with_lag(model: Model, config: Mapping[str, Any], problems: Problems) -> Model:
    """A `lag` that is a parameter, or that a formula reads, is the user's own."""
    computed = config.get("computed")
    computed = computed if isinstance(computed, Mapping) else {}
    is_given = config.get(LAG) is not None or factor_values(LAG, config.get("factors"))
    if model.plan.course != Course.STEPS or LAG in model.roles or not (is_given or LAG in computed):
        return model
    formulas = [*computed.values(), *(config.get(key) for key in ("derived", "bayes", "methods"))]
    if any(re.search(rf"\b{LAG}\b", text) for text in _texts(formulas)):
        return model
    if model.acts_on not in (TIME, HAZARD):
        problems.add(f"lag needs a law that acts on time or hazard, not on {model.acts_on}")
    return replace(model, is_lagged=True)


def _texts(section: object) -> list[str]:
    if isinstance(section, Mapping | list):
        entries = section.values() if isinstance(section, Mapping) else section
        return [text for entry in entries for text in _texts(entry)]
    return [section] if isinstance(section, str) else []
