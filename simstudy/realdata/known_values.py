"""Parameters that `fit` is given values for, as in `shape=2`."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from simstudy.errors import Problems
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import KENDALL, SUSCEPTIBLE

_BUILT_IN = {
    *(name for family in FAMILIES.values() for name in family.parameters),
    *("accel", "slope", "threshold", SUSCEPTIBLE, KENDALL),
}
_WITH_FORMULAS = ("family", "law", "causes", "populations", "stresses")


def with_known_values(
    keys: Mapping[str, Any], taken: Collection[str], problems: Problems
) -> dict[str, Any]:
    """With each key that may name a parameter moved under `known`, unless it is `taken`.

    The file's causes give parameters their endings, so only the model can check the whole name.
    """
    stated = keys.get("known", {})
    if not isinstance(stated, Mapping):
        problems.add("known must give each value, as in known={shape:2}; shape=2 does the same")
        stated = {}
    formulas = " ".join(str(keys.get(key, "")) for key in _WITH_FORMULAS)
    roles = _BUILT_IN | set(re.findall(r"\w+", formulas))
    moved = {
        key: value
        for key, value in keys.items()
        if key not in taken and any(f"{key}_".startswith(f"{role}_") for role in roles)
    }
    rest = {key: value for key, value in keys.items() if key not in (*moved, "known")}
    return rest | ({"known": {**stated, **moved}} if stated or moved else {})
