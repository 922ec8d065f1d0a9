"""A fit's account of how its data were read, and of what was fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.errors import counted
from simstudy.lifetime.describing import family_facts
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.laws import level_text
from simstudy.values import as_list

MOST_ARMS = 12

Content = Mapping[str, Any]
"""As `Fit.to_dict` gives it, with the typed `facts` of its best model."""


def family_name(family: object) -> str:
    """As it is written within a sentence."""
    name = str(family)
    return family_facts(FAMILIES[name]).words if name in FAMILIES else name.replace("_", " ")


def account(content: Content) -> list[tuple[str, str]]:
    """How the data were read, and what was fitted."""
    data, model = content["data"], content["model"]
    facts = [("Data", f"{data['source']}, {counted(data['rows'], 'row')}")]
    for role, column in data["columns"].items():
        meaning = data["meanings"].get(role)
        facts.append(
            (
                role.capitalize().replace("_", " "),
                f"column {column!r}" + (f": {meaning}" if meaning else ""),
            )
        )
    if (
        not {"status", "upper", "removed", "at_risk", "inspected"} & data["columns"].keys()
        and not data["censored"]
    ):
        facts.append(("Status", "no such column, so every row is a failure"))
    if data["unused"]:
        facts.append(("Not used", ", ".join(map(repr, data["unused"]))))
    facts += [("Reading", note) for note in data["notes"]]
    for arm in data["arms"][:MOST_ARMS]:
        name = {"all": "Units", "use": "Use", "accelerated": "Accelerated"}.get(arm["arm"])
        name = f"Population {arm['arm']}" if "populations" in model else name
        facts.append((name or f"At {arm['arm']}", _of_arm(arm)))
    if rest := data["arms"][MOST_ARMS:]:
        failures, censored = (sum(arm[key] for arm in rest) for key in ("failures", "censored"))
        facts.append(
            ("Higher", f"{len(rest):,} more arms: {failures:,} failures, {censored:,} censored")
        )
    for label, own in model["methods"].items():
        if "hypothesis" not in own and (words := own.get("heading") or own.get("family")):
            facts.append(("Method", f"{label}: {words}"))
    best = " (the best by AIC)" if len(content["ranking"]) > 1 else ""
    return [*facts, ("Model", f"family {model['family']}{best}, {_of_model(model)}")]


def _of_arm(arm: Mapping[str, Any]) -> str:
    details = [
        f"{count:,} {cause}" if not cause.isdigit() else f"{count:,} of cause {cause}"
        for cause, count in arm.get("by_cause", {}).items()
    ]
    details += [f"{arm['masked']:,} masked"] if arm.get("masked") else []
    details += [f"{arm['in_intervals']:,} in intervals"] if "in_intervals" in arm else []
    if len(stages := arm.get("by_stage", ())) > 2:
        details.append(f"by stage {_listed(stages)}")
    elif stages:
        details.append(f"{stages[0]:,} by tau")
    failures = counted(arm["failures"], "failure") + (f" ({', '.join(details)})" if details else "")
    late = f", {arm['entered_late']:,} entered late" if "entered_late" in arm else ""
    return f"{failures}, {arm['censored']:,} censored{late}; censoring: {arm['censoring']}"


def _of_model(model: Mapping[str, Any]) -> str:
    parts = [f"plan {model['plan']}"]
    if "stresses" in model:
        laws = [f"{name} by {law}" for name, law in model["stresses"].items()]
        laws += [f"{first} with {second}" for first, second in model["interactions"]]
        parts.append(f"{' and '.join(laws)} acting on {model['acts_on']}")
        parts += [f"use_{name} = {level_text(x)}" for name, x in model["use"].items()]
    elif "law" in model:
        parts += [f"law {model['law']} acting on {model['acts_on']}", f"use = {model['use']:g}"]
    if "degrees" in model:
        parts[-1] += f" (degrees {model['degrees']})"
    if model["plan"] == "ssalt" and "stress" in model and "stresses" not in model:
        parts.append(f"stress = {_listed(model['stress'])}")
    if model["tau"]:
        parts.append(f"tau = {_listed(as_list(model['tau']))}")
    parts += [f"{key} = {model[key]:g}" for key in ("lag",) if key in model]
    parts += [f"{key} {model[key]}" for key in ("path", "dependence") if key in model]
    parts += [f"varies {', '.join(model['varies'])}"] if "varies" in model else []
    parts += [f"known {name} = {value:.15g}" for name, value in model.get("known", {}).items()]
    parts += [key for key in ("cure", "joint") if key in model]
    for key in ("families", "populations"):
        parts += [f"{name} {family}" for name, family in model.get(key, {}).items()]
    if "causes" in model:
        shared = f", which share {', '.join(model['shared'])}" if model["shared"] else ""
        parts.append(f"causes {' and '.join(model['causes'])}{shared}")
    return ", ".join(parts)


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(f"{number:.10g}" for number in numbers)
