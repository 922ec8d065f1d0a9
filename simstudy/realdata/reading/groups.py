"""The arm of each row, by its stress or ramp, and the cause of each failure."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted
from simstudy.files.header import is_missing
from simstudy.files.numbers import is_number
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import MOST_VALUES, Column
from simstudy.realdata.reading.layout import as_words
from simstudy.realdata.reading.levels import Levels, some_of, split_unit
from simstudy.realdata.reading.problems import RowProblems

MASKED = -1


class Groups(NamedTuple):
    """`codes` is each row's position in `names`. `values` are the arms' stresses or ramps."""

    names: Sequence[str]
    codes: NDArray[np.intp]
    meaning: str
    values: tuple[float, ...] = ()


class StressColumn(NamedTuple):
    """One of several stresses: its number or category in each arm, and its unit of temperature."""

    values: tuple[float | str, ...]
    degrees: str


def two_arms(column: Column, use: object) -> Groups:
    """`use` is the user's value for the use condition, or None."""
    levels = _filled_levels(column, "stress")
    if len(levels.found) != 2:
        advice = "; give stress=none to pool them" if len(levels.found) > 2 else ""
        if advice and holds_numbers(column):
            advice = f"; give {as_words(csalt_keys(column))}, or stress=none to pool them"
        raise levels.error(
            f"a two-arm plan needs two stress levels, but {column} has {len(levels.found)}: "
            f"{levels.listed()}{advice}"
        )
    at_use = _infer_use(levels) if use is None else levels.given("use", use)
    if at_use is None:
        raise levels.error(
            f"which stress is the use condition? {column} has {levels.listed()}; give use=VALUE, "
            "or stress=none if it is no stress"
        )
    (other,) = levels.found.keys() - {at_use}
    low, high = (levels.found[key].written for key in (at_use, other))
    codes = levels.rows_of([other]).astype(np.intp)
    return Groups(["use", "accelerated"], codes, f"{low} is use, {high} is accelerated")


def numeric_arms(column: Column, role: str) -> Groups:
    """An arm for each number, in rising order. The cells may share a unit, as in "85 °C"."""
    values, codes = np.unique(_row_numbers(column, role), return_inverse=True)
    names = _ArmNames([values])
    meaning = f"{counted(len(names), 'level')}: {some_of(names, ', ')}"
    return Groups(names, codes, meaning, tuple(values.tolist()))


def combined_arms(
    columns: Mapping[str, Column], are_categories: Mapping[str, bool]
) -> tuple[Groups, dict[str, StressColumn]]:
    """An arm for each combination of several stresses that occurs."""
    rows: dict[str, NDArray[Any]] = {}
    keys: NDArray[Any]
    codes = firsts = np.zeros(0, np.intp)
    for name, column in columns.items():
        if are_categories[name]:
            levels = _filled_levels(column, "stress")
            written = np.array([level.written for level in levels.found.values()])
            rows[name], keys = written[levels.codes], levels.codes
        else:
            rows[name] = keys = _row_numbers(column, "stress")
        if len(firsts) < len(keys):  # Else each row is a combination of its own already.
            ranks = np.unique(keys, return_inverse=True)[1]
            codes = (
                np.unique(codes * len(keys) + ranks, return_inverse=True)[1]
                if len(firsts)
                else ranks
            )
            firsts = np.empty(codes.max() + 1, np.intp)
            firsts[codes] = np.arange(len(codes))
    stresses = {
        name: StressColumn(tuple(x[firsts].tolist()), unit_of(columns[name]))
        for name, x in rows.items()
    }
    names = _ArmNames([x[firsts] for x in rows.values()])
    meaning = f"{counted(len(names), 'combination')}: {some_of(names, '; ')}"
    return Groups(names, codes, meaning), stresses


class _ArmNames(Sequence[str]):
    """Those of arms, from their stresses. A file may have very many, so each is made when read."""

    def __init__(self, columns: Sequence[NDArray[Any]]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        entries = [column[index].item() for column in self._columns]
        return ", ".join(x if isinstance(x, str) else f"{x:.10g}" for x in entries)


def _row_numbers(column: Column, role: str) -> NDArray[np.float64]:
    """Each row's stress. Among a few levels, two ways to write a number count as one."""
    if len(column.values) > MOST_VALUES and column.is_numeric:
        with suppress(InputError):
            if np.isfinite(found := column.table.numbers(column.index)).all():
                return found
    levels = _filled_levels(column, role)
    numbers = _numbers(levels)
    if numbers is None:
        raise levels.error(
            f"a law needs each {role} as a number, in one unit, but {column} has {levels.listed()}"
        )
    return numbers[levels.codes]


def read_causes(column: Column, failed: NDArray[np.bool_]) -> Groups:
    """The causes in order of their names, which become endings of parameters."""
    levels = Levels(column)
    keys = list(levels.found)
    seen = [keys[code] for code in np.unique(levels.codes[failed])]
    masked = {key for key in seen if key in words.MASKED or (is_missing(key) and key != "none")}
    problems = RowProblems(column.table)
    running = [key for key in seen if key == "none" or words.says_running(key)]
    problems.add(
        levels.rows_of(running) & failed, f"the status is a failure, but {column} says not"
    )
    problems.raise_if_any()
    named = sorted(set(seen) - masked, key=lambda key: (len(key) * key.isdigit(), key))
    names = [re.sub(r"\W+", "_", levels.found[key].written).strip("_") for key in named]
    if len(set(names) - {""}) < len(names):
        raise levels.error(f"the causes in {column} need names that differ: {levels.listed(named)}")
    codes = np.array([named.index(key) if key in named else MASKED for key in keys])[levels.codes]
    meaning = some_of(names, ", ") or "none is named"
    if masked:
        meaning += f"; {' or '.join(levels.found[k].written or 'empty' for k in sorted(masked))}"
        meaning += " is masked"
    return Groups(names, np.where(failed, codes, MASKED), meaning)


def usual_law(column: Column) -> str:
    """The law that a message offers for this stress."""
    if not holds_numbers(column):
        return "category"
    if column.name.is_temperature:
        return "arrhenius"
    return "exponential" if (column.finite <= 0).any() else "inverse_power"


def holds_numbers(column: Column) -> bool:
    """Perhaps with a unit, as in "85 °C"."""
    return column.is_numeric or all(split_unit(value)[0] for value in column.values)


def csalt_keys(column: Column) -> dict[str, str]:
    return {"plan": "csalt", "stress": column.word, "law": usual_law(column), "use": "STRESS"}


def stresses_keys(columns: Sequence[Column], laws: Mapping[str, Any]) -> dict[str, str]:
    """The keys that fit all these stresses, or none if they cannot be typed. `laws` are the
    user's so far, for the first columns."""
    names = [*filter(None, laws)]
    names += [one.word for one in columns[len(names) :]]
    own, uses = [], {}
    given = [*laws.values(), *[(None, None)] * len(columns)]
    for name, column, (law, use) in zip(names, columns, given, strict=False):
        law = law or usual_law(column)
        if not (name.isidentifier() and isinstance(law, str)):
            return {}
        own.append(f"{name}:{law}")
        unknown = "VALUE" if law == "category" else "STRESS"
        uses[f"use_{name}"] = unknown if use is None else str(use).replace(" ", "")
    return {"plan": "csalt", "stresses": f"{{{','.join(own)}}}", **uses}


def unit_of(column: Column) -> str:
    """`kelvin`, `fahrenheit` or "", by the header, the row of units or the cells."""
    units = column.table.units
    texts = [column.header, units[column.index] if units else "", split_unit(column.filled[0])[1]]
    found = set(re.findall(r"[a-z]+", " ".join(texts).casefold()))
    if found & {"k", "kelvin", "degk", "tempk"}:
        return "kelvin"
    return "fahrenheit" if found & {"f", "fahrenheit", "degf", "tempf"} else ""


def _filled_levels(column: Column, role: str) -> Levels:
    levels, problems = Levels(column), RowProblems(column.table)
    problems.add(levels.rows_of([""]), f"the {role} is empty")
    problems.raise_if_any()
    return levels


def _numbers(levels: Levels) -> NDArray[np.float64] | None:
    column = levels.column
    if column.is_numeric:
        firsts = np.unique(levels.codes, return_index=True)[1]
        found = column.table.numbers(column.index)[firsts]
        if np.isfinite(found).all():
            return found
    written = [words.plain(level.written) for level in levels.found.values()]
    numbers, units = zip(*map(split_unit, written), strict=True)
    if len(set(units) - {""}) > 1 or not all(map(is_number, numbers)):
        return None
    return column.table.numbers(column.index, numbers)


def _infer_use(levels: Levels) -> str | None:
    keys = list(levels.found)
    try:
        numbers = _numbers(levels)
    except InputError:
        return None
    if numbers is not None and numbers[0] != numbers[1]:
        return keys[int(numbers.argmin())]
    if set(keys) in ({"u", "a"}, {"n", "a"}):
        return max(keys)
    scores = [_use_score(key) for key in keys]
    return None if scores[0] == scores[1] else keys[int(scores[1] > scores[0])]


def _use_score(key: str) -> int:
    found = set(re.findall(r"\w+", key))
    score = bool(found & words.USE) - bool(found & words.ACCELERATED)
    return -score if found & {"not", "non", "no"} else score
