"""Times as they are written in a cell: 120, 120+, >120, <120, 100-120 and 5 days 03:00:00."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.files.header import is_missing, is_value
from simstudy.files.table import DataTable

Floats = NDArray[np.float64]

_NUMBER = r"\d[\d.,]*"
_RANGE = re.compile(
    rf"({_NUMBER}) ?(?:[-–—]|to) ?({_NUMBER})|[(\[] ?({_NUMBER}?) ?[,;] ?({_NUMBER}|inf|∞) ?[)\]]",
    re.I,
)
_DURATION = re.compile(r"(?:(\d+) days?,? ?)?(?:(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?))?")
_INFINITE = re.compile(r"\+?(inf(inity)?|∞)", re.I)


class Written(NamedTuple):
    """Between which times each cell puts a failure. Both are NaN where it holds no time."""

    lower: Floats
    upper: Floats
    meaning: str


def is_time(cell: str) -> bool:
    return (
        is_value(cell.lstrip("<>≤≥= ").removesuffix("-"))
        or bool(_RANGE.fullmatch(cell))
        or bool(re.match(r"\d+ days?\b", cell))
    )


def read_times(table: DataTable, column: int) -> Written:
    values = table.numbers(column) if isinstance(table.columns[column], np.ndarray) else None
    if values is not None:
        return Written(values, values.copy(), "")
    cells = table.cells(column)
    joined = "\n".join(cells)
    if (":" in joined or "day" in joined) and (hours := _hours(cells)) is not None:
        return Written(hours, hours.copy(), "durations, taken in hours")
    if not any(sign in joined for sign in "+<>≤≥])-–—t"):
        values = table.numbers(column)
        return Written(values, values.copy(), "")
    firsts, seconds, marks = zip(*map(_parts, cells), strict=True)
    kinds = np.array(marks)
    if "-" in marks:
        lower, upper = np.split(table.numbers(column, firsts + seconds), 2)
    else:
        lower = table.numbers(column, firsts)
        upper = lower.copy()
    known = np.isfinite(lower)
    upper[np.isin(kinds, ["+", ">"]) & known] = np.inf
    lower[np.isin(kinds, ["<", "before"]) & known] = 0
    lower[np.isnan(upper)] = np.nan
    meanings = {
        "+": "a trailing + is censored",
        ">": "a leading > is censored",
        "<": "a leading < failed before then",
        "before": "a trailing - failed before then",
        "-": "a range failed within it",
    }
    return Written(lower, upper, ", ".join(text for m, text in meanings.items() if m in marks))


def are_open(table: DataTable, column: int, values: Floats) -> NDArray[np.bool_]:
    """Which cells give no time on purpose, being empty, NA, * or infinite."""
    found = np.isnan(values)
    if found.any() and isinstance(table.columns[column], list):
        cells = table.cells(column)
        rows = np.flatnonzero(found)
        found[rows] = [_is_open(cells[i]) for i in rows]
    return found


def _is_open(cell: str) -> bool:
    is_error = cell.startswith("#") and cell.upper() != "#N/A"
    return (is_missing(cell) and not is_error) or bool(_INFINITE.fullmatch(cell))


def _parts(cell: str) -> tuple[str, str, str]:
    """The two numbers, which are the same but in a range, and the mark."""
    if match := _RANGE.fullmatch(cell):
        first, second = filter(None, match.groups())
        return (first, first, "+") if _INFINITE.fullmatch(second) else (first, second, "-")
    if cell.endswith("-") and is_value(cell[:-1]):  # As R prints a Surv object.
        return cell[:-1], cell[:-1], "before"
    mark = "+" if cell.endswith("+") else {">": ">", "≥": ">", "<": "<", "≤": "<"}.get(cell[:1], "")
    bare = cell.removesuffix("+").lstrip("<>≤≥=").strip() if mark else cell
    return bare, bare, mark


def _hours(cells: list[str]) -> Floats | None:
    """None unless these are durations. Below 24:00:00 they may be times of day."""
    matches = [_DURATION.fullmatch(cell) if cell else None for cell in cells]
    parts = np.array([m.groups("0") if m else ["nan"] * 4 for m in matches], dtype=float)
    hours = parts @ np.array([24, 1, 1 / 60, 1 / 3600])
    is_sure = any(m and m[1] for m in matches) or (hours >= 24).any()
    return hours if is_sure and 2 * np.isfinite(hours).sum() > sum(map(bool, cells)) else None
