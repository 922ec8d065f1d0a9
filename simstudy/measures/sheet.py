"""The columns of a table of fits, from a DataFrame or from a file as R or Stata saves it."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import InputError, first_few
from simstudy.measures.averages import Floats

if TYPE_CHECKING:
    from simstudy.files.table import DataTable

_MISSING = re.compile(r"|na|nan|n/a|#n/a|<na>|null|none|missing|\.[a-z]?", re.IGNORECASE)
"""As R, pandas, Excel and Stata write it."""
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_TRUTHS = {"true": True, "false": False}

Levels = tuple[NDArray[np.intp], list[Any]]
"""Each row's position among the distinct values, and those as they appear. None is a gap."""


class Sheet(Protocol):
    name: str
    header: Sequence[str]

    def __len__(self) -> int: ...

    def row(self, position: int) -> str:
        """How a message names it."""

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing. Anything else that is no number is refused."""

    def levels(self, column: str, as_text: bool = False) -> Levels: ...


class FrameSheet:
    name = "the DataFrame"

    def __init__(self, frame: pd.DataFrame) -> None:
        named = [name for name in frame.index.names if name is not None and name not in frame]
        self._frame = (frame.reset_index(named) if named else frame).rename(columns=str)
        self.header: Sequence[str] = list(self._frame.columns)

    def __len__(self) -> int:
        return len(self._frame)

    def row(self, position: int) -> str:
        return f"row {position}"

    def numbers(self, column: str) -> Floats:
        given = self._frame[column]
        numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        for position in np.flatnonzero(np.isnan(numbers) & given.notna().to_numpy())[:1]:
            raise _no_number(self, column, position, given.iloc[position])
        if not pd.api.types.is_numeric_dtype(given):
            # pandas drops the last digits of a number that is written as text.
            numbers, known = numbers.copy(), ~np.isnan(numbers)
            numbers[known] = [float(cell) for cell in given[known]]
        return np.asarray(numbers)

    def levels(self, column: str, as_text: bool = False) -> Levels:
        codes, found = pd.factorize(self._frame[column], use_na_sentinel=False)
        levels = [None if pd.isna(x) is True else _plain(x) for x in found.tolist()]
        return _merged(codes, [str(x) if as_text and x is not None else x for x in levels])


class FileSheet:
    def __init__(self, table: "DataTable") -> None:
        self._table, self.name = table, table.name
        self.header: Sequence[str] = table.header

    def __len__(self) -> int:
        return len(self._table)

    def row(self, position: int) -> str:
        return f"row {self._table.lines[position]}"

    def numbers(self, column: str) -> Floats:
        index = self.header.index(column)
        numbers = self._table.numbers(index)
        if len(gaps := np.flatnonzero(np.isnan(numbers))):
            cells = np.array(self._table.take(gaps).cells(index), object)
            for cell in pd.unique(cells):
                if _INFINITE.fullmatch(cell):
                    numbers[gaps[cells == cell]] = float(cell)
                elif not _MISSING.fullmatch(cell):
                    raise _no_number(self, column, gaps[cells == cell][0], cell)
        return numbers

    def levels(self, column: str, as_text: bool = False) -> Levels:
        index = self.header.index(column)
        self._table.require_values(index)
        codes, found = pd.factorize(np.array(self._table.cells(index), object))
        cells = found.tolist()
        if as_text:
            return _merged(codes, [None if cell in ("", "NA") else cell for cell in cells])
        given = [cell for cell in cells if not _MISSING.fullmatch(cell)]
        read: dict[str, Any] = {}
        if given and all(cell.lower() in _TRUTHS for cell in given):
            read = {cell: _TRUTHS[cell.lower()] for cell in given}
        elif given and _are_numbers(given, self._table.delimiter):
            firsts = self._table.take(np.unique(codes, return_index=True)[1])
            read = dict(zip(cells, map(_plain, firsts.numbers(index).tolist()), strict=True))
            read |= {cell: float(cell) for cell in given if _INFINITE.fullmatch(cell)}
            # A long seed has more digits than a float.
            read |= {cell: int(cell) for cell in given if cell.isdecimal()}
        else:
            # Among words, `none` is a word too.
            read = {cell: cell for cell in cells if cell not in ("", "NA")}
        return _merged(codes, [read.get(cell) for cell in cells])


class JoinedSheet:
    """Several files with the same columns, one below the other."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        first = sheets[0]
        for other in sheets:
            if odd := sorted({*first.header} ^ {*other.header}):
                raise InputError(
                    f"{first.name} and {other.name} must have the same columns, but only one has "
                    f"{first_few([*map(repr, odd)])}"
                )
        self._sheets, self._starts = sheets, np.cumsum([0, *map(len, sheets)])
        self.name, self.header = first_few([sheet.name for sheet in sheets], 3), first.header
        self.files = np.repeat(np.arange(len(sheets)), np.diff(self._starts))
        """Each row's."""

    def __len__(self) -> int:
        return len(self.files)

    def row(self, position: int) -> str:
        sheet, start = self._sheets[self.files[position]], self._starts[self.files[position]]
        return f"{sheet.row(position - start)} of {sheet.name}"

    def numbers(self, column: str) -> Floats:
        return np.concatenate([sheet.numbers(column) for sheet in self._sheets])

    def levels(self, column: str, as_text: bool = False) -> Levels:
        codes, levels = [], list[Any]()
        for sheet in self._sheets:
            own, found = sheet.levels(column, as_text)
            codes.append(own + len(levels))
            levels += found
        return _merged(np.concatenate(codes), levels)


def _are_numbers(cells: list[str], delimiter: str) -> bool:
    """Where commas part the cells, one inside a cell may part a list such as 20,15 or 200,150.
    It groups thousands where a cell shows that, as 500, 1,500 and 20,000 do."""
    from simstudy.files.numbers import is_number

    listed = [cell for cell in cells if "," in cell]
    are_grouped = all(re.fullmatch(r"-?\d{1,3}(,\d{3})+(\.\d+)?", cell) for cell in listed) and (
        len(listed) < len(cells) or any(re.search(r"^-?\d,|,0", cell) for cell in listed)
    )
    return all(
        cell.isdecimal()
        or _INFINITE.fullmatch(cell)
        or (is_number(cell) and (are_grouped or delimiter != "," or "," not in cell))
        for cell in cells
    )


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() else value
    return value if isinstance(value, int | str) else str(value)


def _merged(codes: NDArray[np.intp], levels: list[Any]) -> Levels:
    """1 and 1.0 are one level."""
    positions = {level: position for position, level in enumerate(dict.fromkeys(levels))}
    return np.array([positions[level] for level in levels], np.intp)[codes], list(positions)


def _no_number(sheet: Sheet, column: str, position: int, cell: object) -> InputError:
    return InputError(f"{sheet.name}: {sheet.row(position)}: {column} {cell!r:.40} is not a number")
