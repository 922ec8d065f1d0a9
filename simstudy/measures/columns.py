"""Which column of a table of fits holds what."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy import values
from simstudy.errors import Problems, first_few, unknown
from simstudy.measures.sheet import Sheet

NUMERIC = ("estimate", "se", "lower", "upper", "p_value")
LABELLING = ("estimator", "parameter", "replicate")
KEYS = (*NUMERIC, *LABELLING, "truth", "factors", "level")


@dataclass(frozen=True)
class Columns:
    named: dict[str, str]
    """The column of each role that has one."""
    factors: list[str]
    truth: float
    """Where it has no column."""
    level: float
    unused: list[str]


def read_columns(sheet: Sheet, keys: Mapping[str, Any], guess_factors: bool = False) -> Columns:
    """A column that is called as a role need not be named. With `guess_factors`, and unless they
    are named, all the other columns are factors."""
    problems, header = Problems(), [name for name in sheet.header if name]
    given = {key: value for key, value in keys.items() if value is not None}
    for key in given.keys() - set(KEYS):
        problems.add(unknown("key", key, KEYS))
    truth = math.nan
    if "truth" in given and str(given["truth"]) not in header and _is_number(given["truth"]):
        truth = values.number(given.pop("truth"), "truth", problems) or 0.0
    factors = list(dict.fromkeys(_spelt(x, header) for x in values.as_list(given.get("factors"))))
    named = {
        role: _spelt(given[role], header)
        for role in (*NUMERIC, *LABELLING, "truth")
        if role in given
    }
    for role in (*NUMERIC, *LABELLING, *["truth"] * math.isnan(truth)):
        if role in header and role not in (*named.values(), *named, *keys) and role not in factors:
            named[role] = role
    for role, name in [*named.items(), *(("factors", name) for name in factors)]:
        if name not in header:
            problems.add(f"{role}: {unknown('column', name, header)}")
        elif header.count(name) > 1:
            problems.add(f"{role}: there are {header.count(name)} columns called {name!r}")
    roles = [(role, name) for role, name in named.items() if role != "truth"]
    for role, name in roles:
        others = [other for other, own in roles if own == name] + ["factors"] * (name in factors)
        if len(others) > 1 and others[0] == role:
            problems.add(f"the column {name!r} is given as both {' and '.join(others)}")
    if "estimate" not in named and ("p_value" not in named or named.keys() & {"se", "lower"}):
        problems.add(
            "it must have one fit a row. Name the column of the estimates with estimate=, and "
            "likewise se, estimator, replicate, factors and truth; its columns are "
            + (first_few(header, 20) or "without names")
        )
    if ("lower" in named) != ("upper" in named):
        problems.add("an interval needs both lower= and upper=")
    level = values.number(given.get("level", 0.95), "level", problems, 0, 1)
    problems.raise_if_any(sheet.name)
    unused = [name for name in header if name not in (*named.values(), *factors)]
    if guess_factors and "factors" not in given:
        factors, unused = unused, []
    return Columns(named, factors, truth, level or 0.95, unused)


def _spelt(name: object, header: list[str]) -> str:
    """As the header has it, where only the case differs."""
    alike = [one for one in header if one.casefold() == str(name).casefold()]
    return alike[0] if len(alike) == 1 else str(name)


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True
