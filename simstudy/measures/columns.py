"""Which column of a table of fits holds what."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy import values
from simstudy.errors import Problems, first_few, unknown
from simstudy.measures.sheet import Sheet

NUMERIC = ("estimate", "se", "lower", "upper", "p_value")
LABELLING = ("estimator", "parameter", "replicate")
KEYS = (
    *NUMERIC,
    *LABELLING,
    "truth",
    "factors",
    "level",
    "df",
    "batch",
    "planned",
    "repeats",
    "truth_varies",
)
RESTARTS = "restarts"
"""As `batch`: a new one begins where the replicates' numbers start again."""
LAST = "last"
"""As `planned`: each scenario was to end at its last replicate in the table."""


@dataclass(frozen=True)
class Columns:
    named: dict[str, str]
    """The column of each role that has one."""
    factors: list[str]
    truth: float
    """Where it has no column."""
    level: float
    unused: list[str]
    df: float
    """Where it has no column."""
    restarts: bool
    planned: list[int] | str | None
    """Where it has no column: one size for all scenarios or one for each, or `LAST`."""
    repeats: str | None
    truth_varies: bool
    """Whether each replicate has a true value of its own."""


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
    others: dict[str, Any] = {
        key: given.pop(key)
        for key in ("df", "batch", "planned", "repeats")
        if key in given and (key == "repeats" or _spelt(given[key], header) not in header)
    }
    df, restarts, planned, repeats = _read_others(others, header, problems)
    factors = list(dict.fromkeys(_spelt(x, header) for x in values.as_list(given.get("factors"))))
    named = {
        role: _spelt(given[role], header)
        for role in (*NUMERIC, *LABELLING, "truth", "df", "batch", "planned")
        if role in given
    }
    for role in (*NUMERIC, *LABELLING, *["truth"] * math.isnan(truth)):
        name = _spelt(role, header)
        if name in header and role not in keys and name not in (*named.values(), *factors):
            named[role] = name
    for role, other in (("lower", "upper"), ("upper", "lower")):
        if role not in keys and named.get(role, role) != role and other not in named:
            del named[role]
    if ("df" in named or "df" in others) and "se" not in named:
        problems.add("df= needs the standard errors; give se=COLUMN")
    for role, name in [*named.items(), *(("factors", name) for name in factors)]:
        if name not in header:
            problems.add(f"{role}: {unknown('column', name, header)}")
        elif header.count(name) > 1:
            problems.add(f"{role}: there are {header.count(name)} columns called {name!r}")
    roles = [(role, name) for role, name in named.items() if role not in ("truth", "planned")]
    for role, name in roles:
        uses = [other for other, own in roles if own == name] + (
            ["factors"] if name in factors else []
        )
        if len(uses) > 1 and uses[0] == role:
            problems.add(f"the column {name!r} is given as both {' and '.join(uses)}")
    if "estimate" not in named and ("p_value" not in named or named.keys() & {"se", "lower"}):
        problems.add(
            "it must have one fit a row. Name the column of the estimates with estimate=, and "
            "likewise se, estimator, replicate, factors and truth; its columns are "
            + (first_few(header, 20) or "without names")
        )
    if ("lower" in named) != ("upper" in named):
        problems.add("an interval needs both lower= and upper=")
    varies = given.get("truth_varies", False)
    if not isinstance(varies, bool):
        problems.add(f"truth_varies must be true or false, not {varies!r}")
    elif varies and not {"truth", "estimate"} <= named.keys():
        problems.add("truth_varies needs estimates, and a column of true values as truth=COLUMN")
    level = values.number(given.get("level", 0.95), "level", problems, 0, 1)
    problems.raise_if_any(sheet.name)
    unused = [name for name in header if name not in (*named.values(), *factors)]
    if guess_factors and "factors" not in given:
        factors, unused = unused, []
    return Columns(
        named, factors, truth, level or 0.95, unused, df, restarts, planned, repeats, varies
    )


def _read_others(
    given: Mapping[str, Any], header: list[str], problems: Problems
) -> tuple[float, bool, list[int] | str | None, str | None]:
    """The values of `df`, `batch`, `planned` and `repeats` that are no columns."""
    df, planned, repeats = math.inf, given.get("planned"), given.get("repeats")
    words = {"df": (), "batch": (RESTARTS,), "planned": (LAST,)}
    for key, value in given.items():
        is_numeric = key != "batch" and all(map(_is_number, values.as_list(value)))
        if key in words and value not in words[key] and not is_numeric:
            problems.add(f"{key}: {unknown('column', value, [*words[key], *header])}")
        elif key == "df":
            df = values.number(value, key, problems, 0) or math.inf
        elif key == "planned" and is_numeric:
            sizes = (values.whole_number(x, key, problems, 1, 10**9) for x in values.as_list(value))
            planned = [size or 1 for size in sizes]
    if repeats not in (None, "keep", "drop"):
        problems.add(f"repeats must be keep or drop, not {repeats!r}")
    return df, "batch" in given, planned, repeats


def plain_name(name: object) -> str:
    """Without the differences between `SE`, `S.E.` and `se`."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def _spelt(name: object, header: list[str]) -> str:
    """As the header has it, where only case and punctuation differ."""
    alike = [one for one in header if plain_name(one) == plain_name(name)]
    return alike[0] if len(alike) == 1 else str(name)


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True
