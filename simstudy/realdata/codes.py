"""What the values of a status column and of a stress column mean."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, Problems
from simstudy.files.numbers import is_number
from simstudy.files.table import Table
from simstudy.realdata import vocabulary as words
from simstudy.realdata.columns import header_words, label

MAX_LEVELS_SHOWN = 6


class Level(NamedTuple):
    """One of a column's distinct values: as first written, where, and how often."""

    written: str
    row: int
    rows: int


class Decoded(NamedTuple):
    """A flag for each row, and the sentence that says how the values were taken."""

    flags: NDArray[np.bool_]
    meaning: str


def decode_status(table: Table, column: int, failure: Sequence[object]) -> Decoded:
    """Which rows are failures. `failure` holds the user's values for them, if any."""
    levels, codes = _levels(table, column, "status")
    if failure:
        failed = {_given(table, column, "failure", value, levels) for value in failure}
    else:
        failed = _infer_failures(table, column, levels)
    sides = (("a failure", failed), ("censored", levels.keys() - failed))
    meaning = ", ".join(
        f"{' or '.join(levels[key].written for key in levels if key in keys)} is {side}"
        for side, keys in sides
        if keys
    )
    return Decoded(np.array([key in failed for key in levels])[codes], meaning)


def decode_stress(table: Table, column: int, use: object) -> Decoded:
    """Which rows are accelerated. `use` is the user's value for the use condition, or None."""
    levels, codes = _levels(table, column, "stress")
    if len(levels) != 2:
        raise InputError(
            f"{table.name}: a two-arm plan needs two stress levels, but {label(table, column)} "
            f"has {len(levels)}: {_listed(levels.values())}"
        )
    if use is not None:
        at_use = _given(table, column, "use", use, levels)
    elif (inferred := _infer_use(table, column, levels)) is not None:
        at_use = inferred
    else:
        raise InputError(
            f"{table.name}: which stress is the use condition? {label(table, column)} has "
            f"{_listed(levels.values())}; give use=VALUE"
        )
    (other,) = levels.keys() - {at_use}
    meaning = f"{levels[at_use].written} is use, {levels[other].written} is accelerated"
    return Decoded(np.array([key != at_use for key in levels])[codes], meaning)


def _levels(table: Table, column: int, role: str) -> tuple[dict[str, Level], NDArray[np.intp]]:
    """The distinct values by their plain form, and each row's position among them."""
    cells = table.cells(column)
    keys = {cell: _canonical(cell) for cell in dict.fromkeys(cells)}
    positions = {key: i for i, key in enumerate(dict.fromkeys(keys.values()))}
    position_of = {cell: positions[key] for cell, key in keys.items()}
    codes = np.fromiter(map(position_of.__getitem__, cells), np.intp, len(cells))
    problems = Problems()
    for row in table.lines[codes == positions.get("", -1)]:
        problems.add(f"row {row}: the {role} is empty")
    problems.raise_if_any(table.name)
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    found = zip(positions, firsts, counts, strict=True)
    return {key: Level(cells[i], int(table.lines[i]), int(n)) for key, i, n in found}, codes


def _canonical(cell: str) -> str:
    key = words.plain(cell)
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", key) and not re.search(r"\.\d{3}$", key):
        return f"{float(key):.15g}"
    return re.sub(r"(?<=^\d)\.000$", "", key)


def _listed(levels: Iterable[Level]) -> str:
    shown = [f"{level.written!r} (from row {level.row})" for level in levels]
    more = len(shown) - MAX_LEVELS_SHOWN
    return ", ".join(shown[:MAX_LEVELS_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _given(table: Table, column: int, key: str, value: object, levels: dict[str, Level]) -> str:
    wanted = _canonical(str(value))
    # YAML turns yes and no into true and false, and "30 kV" may be given as 30.
    alike = [
        level
        for level in levels
        if (isinstance(value, bool) and level in (words.TRUE if value else words.FALSE))
        or _canonical(_split_unit(level)[0].replace(",", ".")) == wanted != ""
    ]
    if wanted in levels or len(alike) == 1:
        return wanted if wanted in levels else alike[0]
    raise InputError(
        f"{table.name}: {key}={value} is not in {label(table, column)}, which has "
        f"{_listed(levels.values())}"
    )


def _infer_failures(table: Table, column: int, levels: dict[str, Level]) -> set[str]:
    values, header = set(levels), table.header[column]
    marks_failures = _header_meaning(header)
    if values <= words.FAILED | words.CENSORED:
        return values & words.FAILED
    if stated := _legend(header, values):
        return stated
    if values <= words.TRUE | words.FALSE:
        if marks_failures is None and not {"not", "non", "no"} & set(header_words(header)):
            marks_failures = "cens" not in header.casefold()
        if marks_failures is not None:
            return values & (words.TRUE if marks_failures else words.FALSE)
    if values <= {"0", "1"} and marks_failures is not None:
        return values & {"1" if marks_failures else "0"}
    known = words.FAILED | words.CENSORED | words.TRUE | words.FALSE
    odd = [level for key, level in levels.items() if key not in known]
    if odd and len(odd) < len(levels):
        raise InputError(
            f"{table.name}: {label(table, column)} has the unknown status {_listed(odd)}; "
            "correct it, or give failure=VALUE to take every other value as censored"
        )
    why = ", and programs differ in their codes" if all(map(is_number, values)) else ""
    raise InputError(
        f"{table.name}: which status means a failure? {label(table, column)} has "
        f"{_listed(levels.values())}{why}; give failure=VALUE"
    )


def _header_meaning(header: str) -> bool | None:
    """Whether 1 under this header marks a failure, or None if the header does not say."""
    telling = set(header_words(header)) - words.HEADER_FILLERS
    if telling and telling <= words.HEADS_FAILURES:
        return True
    return False if telling and telling <= words.HEADS_CENSORED else None


def _legend(header: str, values: set[str]) -> set[str]:
    """The failures' codes under a header such as "Status (1 = failed, 0 = censored)"."""
    pairs = re.findall(r"(\d)\s*[=:]\s*([a-z][a-z ]*[a-z])", words.plain(header))
    failed = {code for code, word in pairs if word in words.FAILED} & values
    censored = {code for code, word in pairs if word in words.CENSORED} & values
    if len(values - failed - censored) > (len(values) == 2 and bool(failed or censored)):
        return set()
    return failed or values - censored


def _infer_use(table: Table, column: int, levels: dict[str, Level]) -> str | None:
    keys, written = list(levels), [words.plain(level.written) for level in levels.values()]
    numbers, units = zip(*map(_split_unit, written), strict=True)
    if units[0] == units[1] and all(map(is_number, numbers)):
        try:
            first, second = table.numbers(column, numbers)
        except InputError:
            return None
        if first < second or second < first:
            return keys[int(second < first)]
    if set(keys) in ({"u", "a"}, {"n", "a"}):
        return max(keys)
    scores = [_use_score(key) for key in keys]
    return None if scores[0] == scores[1] else keys[int(scores[1] > scores[0])]


def _use_score(key: str) -> int:
    found = set(re.findall(r"\w+", key))
    score = bool(found & words.USE) - bool(found & words.ACCELERATED)
    return -score if found & {"not", "non", "no"} else score


def _split_unit(key: str) -> tuple[str, str]:
    match = re.fullmatch(r"([+-]?[\d.,]+(?:e[+-]?\d+)?)\s*(.*)", key)
    return (match[1], match[2]) if match else ("", key)
