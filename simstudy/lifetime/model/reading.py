"""Reads the keys of a grid that describe its model."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import Problems, unknown
from simstudy.lifetime.model.families import FAMILIES, Family
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.own_family import read_own_family
from simstudy.lifetime.model.plans import PLANS

MODEL_KEYS = ("family", "plan")


def read_model(config: Mapping[str, Any], problems: Problems) -> Model | None:
    family = read_family(config.get("family"), problems)
    plan = choose(config.get("plan"), "plan", PLANS, problems)
    return Model(family, plan.name) if family and plan else None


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
