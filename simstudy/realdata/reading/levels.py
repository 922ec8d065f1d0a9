"""The distinct values of a column of codes, whatever differences typing has made."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import MOST_VALUES, Column

MAX_LEVELS_SHOWN = 6


class Level(NamedTuple):
    """One of a column's distinct values: as first written, and where."""

    written: str
    row: int


class Levels:
    """`found` has the values by their plain form, and `codes` each row's position among them."""

    def __init__(self, column: Column) -> None:
        self.column, table = column, column.table
        whole, rows = table.columns[column.index], None
        if isinstance(whole, np.ndarray) and len(column.values) <= MOST_VALUES:
            # Only one row of each number need be turned into text.
            _, rows, ranks = np.unique(whole, return_index=True, return_inverse=True)
            ranks, rows = np.argsort(np.argsort(rows))[ranks], np.sort(rows)
            cells = [table.cells(column.index, slice(i, i + 1))[0] for i in rows]
        else:
            cells = table.cells(column.index)
        keys = {cell: canonical(cell) for cell in dict.fromkeys(cells)}
        positions = {key: i for i, key in enumerate(dict.fromkeys(keys.values()))}
        position_of = {cell: positions[key] for cell, key in keys.items()}
        codes = np.fromiter(map(position_of.__getitem__, cells), np.intp, len(cells))
        firsts = np.unique(codes, return_index=True)[1]
        self.codes, lines = (
            (codes, table.lines) if rows is None else (codes[ranks], table.lines[rows])
        )
        self.found = {
            key: Level(cells[i], int(lines[i])) for key, i in zip(positions, firsts, strict=True)
        }

    def rows_of(self, keys: Iterable[str]) -> np.ndarray:
        wanted = set(keys)
        return np.array([key in wanted for key in self.found])[self.codes]

    def listed(self, keys: Iterable[str] | None = None) -> str:
        wanted = set(self.found if keys is None else keys)
        shown = [f"{v.written!r} (from row {v.row})" for k, v in self.found.items() if k in wanted]
        return some_of(shown, ", ")

    def given(self, key: str, value: object) -> str:
        """The level that the user means by `key=value`."""
        wanted = canonical(str(value))
        if wanted == "empty" and wanted not in self.found:
            wanted = ""
        # YAML turns yes and no into true and false, and "30 kV" may be given as 30.
        alike = [
            level
            for level in self.found
            if (isinstance(value, bool) and level in (words.TRUE if value else words.FALSE))
            or canonical(split_unit(level)[0].replace(",", ".")) == wanted != ""
        ]
        if wanted in self.found or len(alike) == 1:
            return wanted if wanted in self.found else alike[0]
        raise self.error(f"{key}={value} is not in {self.column}, which has {self.listed()}")

    def error(self, text: str) -> InputError:
        return InputError(f"{self.column.table.name}: {text}")


def some_of(items: Sequence[str], separator: str) -> str:
    more = len(items) - MAX_LEVELS_SHOWN
    return separator.join(items[:MAX_LEVELS_SHOWN]) + (f" and {more} more" if more > 0 else "")


def canonical(cell: str) -> str:
    key = words.plain(cell).replace("−", "-")
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", key) and not re.search(r"\.\d{3}$", key):
        return f"{float(key):.15g}"
    return re.sub(r"(?<=^\d)\.000$", "", key)


def split_unit(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"([+-]?[\d.,]+(?:e[+-]?\d+)?)\s*(.*)", text)
    return (match[1], match[2]) if match else ("", text)
