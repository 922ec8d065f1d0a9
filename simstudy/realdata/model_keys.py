"""The keys of the model that a file settles: its plan, its causes and its degrees."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simstudy import values
from simstudy.errors import Problems, counted
from simstudy.lifetime.model.laws import DEGREES, LAWS
from simstudy.lifetime.sampling.arms import MASKED
from simstudy.realdata.options import Options
from simstudy.realdata.reading.records import Records
from simstudy.realdata.stress_columns import by_population

MOST_CAUSES_UNASKED = 4
COLDEST_KELVIN = 200
"""A use stress below this was hardly meant in kelvin."""


class Settled(NamedTuple):
    keys: dict[str, Any]
    records: Records
    warnings: list[str]


def settle(records: Records, options: Options, problems: Problems) -> Settled:
    keys = {**options.keys, "plan": options.plan or ("cpalt" if records.arms else "single")}
    records, warnings = _with_causes(records, options, problems)
    keys["causes"] = records.causes.names if records.causes else None
    if records.causes and isinstance(families := options.keys.get("causes"), Mapping):
        keys["causes"] = families
    if "populations" in keys:
        records = by_population(records, list(map(str, keys["populations"])), problems)
    # The model takes a category's levels from the factors, as in a grid.
    levels = {
        name: list(dict.fromkeys(column.values))
        for name, column in records.stresses.items()
        if options.layout.stresses[name]
    }
    keys["factors"] = options.factors | levels
    if "degrees" not in keys and (thermal := _thermal(keys)):
        found = [_degrees(records, options, name, problems) for name in thermal]
        keys["degrees"] = found[0][0]
        warnings += dict.fromkeys(doubt for _, of_degrees in found for doubt in of_degrees)
        if any(degrees != keys["degrees"] for degrees, _ in found):
            problems.add(f"{' and '.join(thermal)} must be in the same degrees; give degrees=")
    return Settled(keys, records, warnings)


def _thermal(keys: Mapping[str, Any]) -> list[str]:
    """The stresses that are temperatures. The only stress has no name."""
    named = keys.get("stresses")
    pairs = (
        named.items()
        if isinstance(named, Mapping)
        else [("", x) for x in values.as_list(keys.get("law"))]
    )
    return list({name: None for name, x in pairs if str(x) in LAWS and LAWS[x].is_thermal})


def _with_causes(
    records: Records, options: Options, problems: Problems
) -> tuple[Records, list[str]]:
    causes, given = records.causes, options.keys.get("causes")
    if causes is None or "populations" in options.keys:
        return replace(records, causes=None), []
    is_asked, pooled = (
        given is not None or "cause" in options.layout.columns,
        replace(records, causes=None),
    )
    named = causes.codes != MASKED
    has_groups = any(
        str(x) != "1" for k, x in options.factors.items() if k.startswith("group_size")
    )
    untimed = named & (records.lower < records.upper) & has_groups
    if not (named & ~untimed).any():
        why = "in groups, a cause is used only where its failure was timed, and none was"
        why = why if untimed.any() else "no failure has a known cause"
        if is_asked:
            problems.add(f"{why}; give causes=none")
        return pooled, [f"the causes are pooled, as {why}. Give causes=none to say so"]
    if len(causes.names) > MOST_CAUSES_UNASKED and not is_asked:
        count = len(causes.names)
        return pooled, [f"the {count} causes are pooled. Give causes={count}, or causes=none"]
    if isinstance(given, list | Mapping):
        names, found = list(map(str, given)), [name.casefold() for name in causes.names]
        numbered = [str(k + 1) for k in range(len(names))]
        wanted = numbered if found == numbered != sorted(names) else [n.casefold() for n in names]
        if sorted(wanted) != sorted(found):
            problems.add(f"causes lists {', '.join(names)}, but the data have {', '.join(found)}")
            return records, []
        positions = np.array([*map(wanted.index, found), MASKED])
        records = replace(
            records, causes=causes._replace(names=names, codes=positions[causes.codes])
        )
    elif given is not None and str(given) != str(len(causes.names)):
        problems.add(
            f"causes = {given}, but the data have {counted(len(causes.names), 'cause')}: "
            f"{', '.join(causes.names)}; give that number, their names or causes=none"
        )
    lost = counted(int(records.count[untimed].sum()), "failure")
    warning = f"the cause of {lost} in intervals is not used: each counts as a failure of any cause"
    return records, [warning] if untimed.any() else []


def _degrees(
    records: Records, options: Options, name: str, problems: Problems
) -> tuple[str, list[str]]:
    key = f"use_{name}" if name else "use"
    use = values.number(options.keys.get(key), key, Problems())
    written = records.stresses[name].degrees if name in records.stresses else records.degrees
    if written == "fahrenheit":
        problems.add("the stresses seem to be in Fahrenheit; convert them to Celsius or kelvin")
    if written == "kelvin" and use is not None and use < COLDEST_KELVIN:
        problems.add(
            f"the stresses are in kelvin, but {key} = {use:g} seems not to be; give "
            f"{key}={use + DEGREES['celsius']:g}, or else degrees=kelvin"
        )
    if written == "kelvin":
        return "kelvin", []
    doubt = (
        "the temperatures are taken in Celsius, but they look like kelvin. Give degrees=kelvin or "
        "degrees=celsius"
    )
    return "celsius", [doubt] if use is not None and use >= DEGREES["celsius"] - 0.15 else []
