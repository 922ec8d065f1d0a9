"""What the values of a status column mean."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import nearest
from simstudy.files.header import is_missing
from simstudy.files.numbers import is_number
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.layout import FileLayout
from simstudy.realdata.reading.levels import Levels, some_of
from simstudy.realdata.reading.names import Match, Name
from simstudy.realdata.reading.problems import RowProblems


class Fate(IntEnum):
    FAILED = 0
    CENSORED = 1
    LEFT = 2
    INTERVAL = 3


_SAID = ("a failure", "censored", "a failure before that time", "a failure within its interval")
_SIGNED = {"0": Fate.FAILED, "1": Fate.CENSORED, "-1": Fate.LEFT, "2": Fate.INTERVAL}
"""The censoring flag of SurPyval and brms."""
_SURV = {"0": Fate.CENSORED, "1": Fate.FAILED, "2": Fate.LEFT, "3": Fate.INTERVAL}

Fates = dict[str, Fate]


class StatusColumn(NamedTuple):
    fates: NDArray[np.int_]
    meaning: str
    modes: list[str]
    """The values that were taken for failures as they name a mode."""


def read_status(column: Column, layout: FileLayout) -> StatusColumn:
    levels = Levels(column)
    fates = _as_given(levels, layout) if layout.failure else _inferred(levels, layout)
    if layout.left:
        fates = {key: Fate.CENSORED if fate == Fate.LEFT else fate for key, fate in fates.items()}
        named = [value for value in layout.left if str(value).lower() != "none"]
        fates |= {levels.given("left", value): Fate.LEFT for value in named}
    return _status(levels, fates)


def _status(levels: Levels, fates: Fates) -> StatusColumn:
    problems = RowProblems(levels.column.table)
    problems.add(levels.rows_of(levels.found.keys() - fates.keys()), "the status is empty")
    problems.raise_if_any()
    written = {key: level.written or "an empty cell" for key, level in levels.found.items()}
    meaning = ", ".join(
        f"{some_of(names, ' or ')} is {said}"
        for fate, said in zip(Fate, _SAID, strict=True)
        if (names := [name for key, name in written.items() if fates[key] == fate])
    )
    modes = [written[key] for key in written if key and fates[key] == Fate.FAILED]
    by_level = np.array([fates[key] for key in written])
    return StatusColumn(by_level[levels.codes], meaning, modes)


def has_interval_codes(first: Column, second: Column, status: Column) -> bool:
    """Whether these are the columns of R's `Surv(type = "interval")`. Its second time counts only
    under the code 3, and is 1, missing or the first time again under the others."""
    codes, start, end = status.numbers, first.numbers, second.numbers
    if not status.values <= _SURV.keys():
        return False
    spans = codes == 3
    is_filler = (end == 1) | np.isnan(end) | (end == start)
    is_telling = (spans | (codes == 2)).any() if not (end == 1).all() else len(end) > 2
    return bool(is_telling and is_filler[~spans].all() and (end > start)[spans].all())


def read_interval_codes(column: Column) -> StatusColumn:
    levels = Levels(column)
    return _status(levels, {key: _SURV[key] for key in levels.found if key})


def _worded(value: str) -> Fate | None:
    if value in words.FAILED:
        return Fate.FAILED
    if value in words.LEFT | words.INTERVAL:
        return Fate.LEFT if value in words.LEFT else Fate.INTERVAL
    return Fate.CENSORED if words.is_censored(value) else None


def _as_given(levels: Levels, layout: FileLayout) -> Fates:
    failed = {levels.given("failure", value) for value in layout.failure}
    values, fates = set(levels.found) - {""}, dict[str, Fate]()
    # Beside one other code, -1 is the only way to mark a survivor.
    is_signed = "-1" in values and (len(values - failed) > 1 or _heads_a_flag(levels.column))
    for value in values - failed:
        fate = _worded(value) if len(value) > 1 or values <= words.FATES else None
        if is_signed and (value == "-1" or failed == {"0"}):
            fate = _SIGNED.get(value)
        fates[value] = fate or Fate.CENSORED
    if len(levels.found) == 2 and "" in levels.found:
        fates[""] = Fate.CENSORED
    return fates | dict.fromkeys(failed, Fate.FAILED)


def _inferred(levels: Levels, layout: FileLayout) -> Fates:
    column, values = levels.column, set(levels.found) - {""}
    marks_failures, units = _header_meaning(column.name), column.table.units
    worded = {value: fate for value in values if (fate := _worded(value)) is not None}
    is_status = bool(column.name.match("status"))
    if len(worded) == len(values) and (is_status or Fate.FAILED in worded.values()):
        return worded
    if stated := _legend(f"{column.header} {units[column.index] if units else ''}", values):
        return stated
    if column.is_date and column.has_gaps:
        dates_failures = not column.name.has(words.OF_LEAVING)
        return {value: Fate(is_missing(value) == dates_failures) for value in levels.found}
    is_ticked = len(values) == 1 and values <= {"1", "*", words.MARK} | words.TRUE
    if "" in levels.found and is_ticked and marks_failures is not None:
        return {value: Fate(bool(value) != marks_failures) for value in levels.found}
    if values <= words.TRUE | words.FALSE:
        if marks_failures is None and not column.name.has("not, non, no"):
            marks_failures = "cens" not in column.header.casefold()
        if marks_failures is not None:
            return {v: Fate((v in words.TRUE) != marks_failures) for v in values}
    if values <= _SIGNED.keys() and _heads_a_flag(column):
        keys = {Name(header).key for header in column.table.header}
        if ({"-1", "0"} <= values) or {"x", "c", "n"} <= keys or {"xl", "xr", "c"} <= keys:
            return {value: _SIGNED[value] for value in values}
    if marks_failures is not None and (values <= {"0", "1"} or values == {"-1", "0", "1"}):
        return {v: Fate.LEFT if v == "-1" else Fate((v == "1") != marks_failures) for v in values}
    if among_modes := _among_modes(levels, worded, layout):
        return among_modes
    odd = values - worded.keys() - words.TRUE - words.FALSE
    if odd and len(odd) < len(values):
        raise levels.error(
            f"{column} has the unknown status {levels.listed(odd)}; correct it, or give "
            "failure=VALUE to take every other value as censored"
        )
    why, other = "", ", or status=none if it is no status"
    if "" in levels.found and len(values) == 1:
        other = f", or failure=empty if it is the empty cell{other}"
    if all(map(is_number, values)):
        why = ", and programs differ in their codes"
        if len(values) > 2:
            other = f", or status=none count={column.word} if it counts failures"
        if len(values) > 2 and "0" in values:
            other = f", or cause={column.word} if 0 is censored and the others are causes{other}"
    raise levels.error(
        f"which status means a failure? {column} has {levels.listed()}{why}; give "
        f"failure=VALUE{other}"
    )


def _among_modes(levels: Levels, worded: Fates, layout: FileLayout) -> Fates | None:
    """Where some values mean "still running", and the others say how a unit failed."""
    column, values = levels.column, set(levels.found)
    of_causes = column.name.match("cause") >= Match.PART or bool(layout.causes)
    running = set(filter(words.says_running, values))
    if of_causes:
        running |= {
            v for v in values if v in words.NO_CAUSE or (len(v) > 1 and v in words.CENSORED)
        }
        running = running or set(filter(is_missing, values))
    elif column.name.match("status") and (Fate.FAILED in worded.values() or "" in values):
        return None
    if not running:
        return None
    running |= {value for value in values if len(value) > 1 and value in words.CENSORED}
    for value in values - running - worded.keys():
        is_misspelt = len(value) > 4 and nearest(value, running | {"suspended", "censored"})
        if is_misspelt or words.LEAVING.intersection(value.split()):
            raise levels.error(
                f"{column} has {levels.listed([value])}, which may be a word for a survivor; "
                "correct it, or list the failures' values as failure=[A,B]"
            )
    return {value: Fate(value in running) for value in values}


def _heads_a_flag(column: Column) -> bool:
    return column.name.key == "c" or "cens" in column.name.key


def _header_meaning(name: Name) -> bool | None:
    """Whether 1 under this header marks a failure, or None if the header does not say."""
    telling = set(name.words) - words.HEADER_FILLERS - {"still"}
    if telling and telling <= words.HEADS_FAILURES:
        return True
    return False if telling and telling <= words.HEADS_CENSORED else None


def _legend(header: str, values: set[str]) -> Fates | None:
    """The codes under a header such as "Status (1 = failed, 0 = censored)"."""
    pairs = re.findall(r"(-?\d)\s*[=:]\s*([a-z][a-z ]*[a-z])", words.plain(header))
    stated = {code: fate for code, word in pairs if (fate := _worded(word)) is not None}
    rest, sides = values - stated.keys(), set(stated.values())
    if len(rest) == 1 and sides in ({Fate.FAILED}, {Fate.CENSORED}):
        return stated | {rest.pop(): Fate(1 - sides.pop())}
    return None if rest else stated
