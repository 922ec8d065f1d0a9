"""The keys of `fit`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.files.numbers import Mark, is_number
from simstudy.lifetime.methods.analysis import KEYS as ANALYSIS_KEYS
from simstudy.lifetime.model.laws import CATEGORY
from simstudy.lifetime.model.model import LAG
from simstudy.lifetime.model.plans import MAX_ARMS, MAX_STEPS, PLANS, Course, Plan
from simstudy.lifetime.model.stress_keys import STRESS_KEYS
from simstudy.lifetime.sampling.reading import design_factors
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.lifetime.vectors import read_vector, vector_text, without_arm
from simstudy.realdata.known_values import with_known_values
from simstudy.realdata.reading.layout import ROLES, Arms, FileLayout

ARMS = ("use", "accelerated")
MOST_USES = 10
FACTORS = sorted(
    {name for plan in PLANS.values() for name in design_factors(plan, SCHEMES.values(), MAX_ARMS)}
)
VERBATIM = (
    *ROLES,
    "use",
    "require",
    "sheet",
    *(name for name in FACTORS if name.startswith("removals")),
)
"""Keys whose values on the command line are text, whatever they look like."""

_READING = (*ROLES, "failure", "left", "censored_at", "ignore", "sheet", "decimal", "arm")
KEYS = (*ANALYSIS_KEYS, "level", "seed", "require", *_READING, *FACTORS)
_MARKS: dict[str, Mark] = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}


@dataclass(frozen=True)
class Options:
    keys: Mapping[str, Any]
    layout: FileLayout
    sheet: str | None
    decimal: Mark | None
    arm: str | None
    """The one arm of the file to fit, if not all."""
    plan: str | None
    """None leaves it to the file."""
    seed: int
    factors: dict[str, Any]
    other_uses: list[dict[str, Any]]
    """Where the use stress is a list, the factors of each entry after the first."""


def read_options(given: Mapping[str, Any], problems: Problems) -> Options:
    keys = {key: value for key, value in given.items() if value is not None}
    keys = _without_repeats(keys)
    own = _factors_of_model(keys)
    keys = with_known_values(keys, {*KEYS, *own}, problems)
    for key in keys:
        if key not in KEYS and key not in own:
            usual = [name for name in (*KEYS, *own) if not re.search(r"_\d+$", name)]
            problems.add(unknown("key", key, usual))
    if "decimal" in keys and str(keys["decimal"]) not in _MARKS:
        problems.add(f"decimal must be point or comma, not {keys['decimal']!r}")
    arm = {"accel": ARMS[1]}.get(str(keys.get("arm")), keys.get("arm"))
    if arm not in (None, *ARMS):
        problems.add(unknown("arm", arm, ARMS))
    name = _plan_name(keys)
    if name is not None and str(name) not in PLANS:
        problems.add(unknown("plan", name, PLANS))
        name = None
    plan = PLANS[name] if name else None
    if arm and "populations" in keys:
        problems.add("arm= does not go with populations")
    if arm and plan and _arms(plan) not in (Arms.ONE, Arms.STEPS):
        problems.add(f"arm= fits one arm alone, but plan {name} has more")
    # These name a column or one of its values, unless the plan takes them as numbers.
    of_plan = [key for key in ("stress", "ramp", "use") if plan and _is_factor(key, keys, plan)]
    factors = {
        key: vector_text(value) if isinstance(value, list) and key.startswith("removals") else value
        for key, value in keys.items()
        if key in own
        or (key in FACTORS and (key in of_plan or key not in ("stress", "ramp", "use")))
    }
    columns = _stress_columns(keys, plan)
    is_one_arm = "ramp" in of_plan or ("path" in keys and "ramp" not in _names_in_path(keys))
    first_use, *other_uses = _each_use(factors, problems)
    layout = FileLayout(
        columns={
            role: keys[role] for role in ROLES if role in keys and role not in (*of_plan, *own)
        },
        arms=Arms.LEVELS
        if columns
        else Arms.TWO
        if arm
        else Arms.STEPS
        if is_one_arm
        else _arms(plan),
        stresses=columns,
        laws=_laws(keys),
        failure=values.as_list(keys.get("failure")),
        left=values.as_list(keys.get("left")),
        use=None if "use" in of_plan else keys.get("use"),
        censored_at=values.as_list(keys.get("censored_at")),
        ignore=values.as_list(keys.get("ignore")),
        causes=str(keys["causes"]).lower() not in ("none", "1") if "causes" in keys else None,
    )
    return Options(
        keys=keys,
        layout=layout,
        sheet=None if "sheet" not in keys else str(keys["sheet"]),
        decimal=_MARKS.get(str(keys.get("decimal"))),
        arm=arm,
        plan=name,
        seed=values.whole_number(keys.get("seed", 1), "seed", problems, 0, 2**128 - 1) or 0,
        factors=factors | first_use,
        other_uses=other_uses,
    )


def is_profile(keys: Mapping[str, Any]) -> bool:
    """Whether `stress` lists the stages of a step-stress test, and so is no column."""
    return _plan_name(keys) == "ssalt"


def listed(value: object) -> list[Any]:
    """The entries of a list, which from the command line is the text "[a, f(b,c)]"."""
    if not (isinstance(value, str) and (match := re.fullmatch(r"\s*\[(.*)]\s*", value))):
        return values.as_list(value)
    return [entry.strip(" '\"") for entry in re.findall(r"(?:\([^()]*\)|[^,])+", match[1])]


def _names(section: object) -> list[str]:
    return list(map(str, section if isinstance(section, Mapping) else values.as_list(section)))


def _names_in_path(keys: Mapping[str, Any]) -> list[str]:
    if "path" not in keys:
        return []
    from simstudy.kernels.formula import names_in

    return names_in(str(keys["path"]))


def _factors_of_model(keys: Mapping[str, Any]) -> list[str]:
    """The factors whose names follow from the model's keys."""
    stresses, populations = _names(keys.get("stresses")), keys.get("populations")
    entries = populations.values() if isinstance(populations, Mapping) else ()
    of_populations = [
        x for one in entries if isinstance(one, Mapping) for x in _names(one.get("stresses"))
    ]
    names = [LAG, *(f"use_{name}" for name in stresses + of_populations)]
    names += [name for name in _names_in_path(keys) if name not in ("t", "use", "ramp")]
    if populations is not None or _plan_name(keys) == "ssalt":
        names += stresses + of_populations
    if populations is None:
        return names
    plain = [name for name in FACTORS if without_arm(name) == name]
    endings = ["", *(f"_{name}" for name in _names(populations))]
    return [name + ending for name in (*names, *plain) for ending in endings]


def _stress_columns(keys: Mapping[str, Any], plan: Plan | None) -> dict[str, bool]:
    """Those that tell the arms apart, each with whether it holds words."""
    if "populations" in keys:
        return {"population": True}
    if plan is None or plan.name != "csalt":
        return {}
    given = keys.get("stresses")
    laws = given if isinstance(given, Mapping) else {}
    return {name: laws.get(name) == CATEGORY.name for name in _names(given)}


def _laws(keys: Mapping[str, Any]) -> dict[str, tuple[object, object]]:
    given = keys.get("stresses")
    if given is None:
        return {"": (keys.get("law"), keys.get("use"))} if _plan_name(keys) == "csalt" else {}
    laws = given if isinstance(given, Mapping) else dict.fromkeys(_names(given), keys.get("law"))
    return {str(name): (law, keys.get(f"use_{name}")) for name, law in laws.items()}


def _without_repeats(keys: dict[str, Any]) -> dict[str, Any]:
    """The words for one stress may stay in a command that `stresses` is added to, if they only
    say again what it says."""
    if not isinstance(keys.get("stresses"), Mapping) or _plan_name(keys) != "csalt":
        return keys
    for name, (law, use) in _laws(keys).items():
        said = {"stress": name, "law": law, "use": use}
        if all(_bare(keys.get(key, x)) == _bare(x) for key, x in said.items()):
            return {key: value for key, value in keys.items() if key not in said}
    return keys


def _bare(value: object) -> str:
    return re.sub(r"[\s_]|\.0$|\(.*\)", "", str(value)).casefold()


def _each_use(factors: Mapping[str, Any], problems: Problems) -> list[dict[str, Any]]:
    """A list of one entry stands for that in all."""
    lists = {key: listed(x) for key, x in factors.items() if key.partition("_")[0] == "use"}
    count = max([1, *map(len, lists.values())])
    if count > MOST_USES or {len(entries) for entries in lists.values()} - {1, count}:
        each = ", as many in each" if len(lists) > 1 else ""
        problems.add(f"{' and '.join(lists)} must list 1 to {MOST_USES} stresses{each}")
        return [{}]
    return [{key: x[k % len(x)] for key, x in lists.items()} for k in range(count)]


def _plan_name(keys: Mapping[str, Any]) -> Any:
    def size(key: str) -> int:
        value = keys.get(key)
        is_text = value is None or isinstance(value, str)
        return (
            len(read_vector(value, key, Problems()) or ())
            if is_text
            else len(values.as_list(value))
        )

    if keys.get("plan") is not None:
        return "single" if keys["plan"] == "none" else keys["plan"]
    has_law = any(keys.get(key) is not None for key in STRESS_KEYS)
    if steps := size("tau") or size("step_after"):
        has_stages = 1 < size("stress") <= (MAX_STEPS + 1 if "use" in keys else 2)
        return "ssalt" if has_law or steps > 1 or has_stages else "sspalt"
    if keys.get("ramp") not in (None, "none") or keys.get("path") is not None:
        return "psalt"
    if keys.get("populations") is not None:
        return "single"
    return "csalt" if has_law else "single" if keys.get("arm") else None


def _arms(plan: Plan | None) -> Arms:
    if plan is None:
        return Arms.ANY
    if plan.course != Course.CONSTANT:
        return Arms.STEPS if plan.course == Course.STEPS else Arms.RAMPS
    return {0: Arms.LEVELS, 1: Arms.ONE, 2: Arms.TWO}[len(plan.levels)]


def _is_factor(key: str, keys: Mapping[str, Any], plan: Plan) -> bool:
    if key not in plan.factors or key not in keys:
        return False
    if key == "ramp":
        return isinstance(keys[key], list) or is_number(str(keys[key]))
    return key == "use" or plan.course == Course.STEPS
