"""Tables from CSV, TSV and xlsx files, as people save them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, Problems, first_few
from simstudy.files.delimited import NumberedRow, text_rows
from simstudy.files.header import SAMPLE_ROWS, IsKnown, find_header, is_units, joined_header
from simstudy.files.numbers import (
    AmbiguousNumberError,
    Mark,
    elected_mark,
    mark_votes,
    parse_numbers,
)
from simstudy.files.text import decode, encoding_guess, read_bytes
from simstudy.files.workbook import (
    MAX_CELLS,
    MAX_COLUMNS,
    Stored,
    Uncomputed,
    cell_text,
    read_sheet,
    too_many_cells,
)

MAX_BYTES = 100_000_000

Column = list[str] | NDArray[np.float64]


@dataclass(frozen=True)
class DataTable:
    """The rows below a header. Columns are addressed by their position in `header`.

    `header` holds the names as written, "" for a column without one. `lines` holds each row's
    number in the file, for messages. `notes` says what was skipped or inferred, to be shown to
    the user; reading numbers may add to it. `units` is the row of units, if there is one.
    """

    name: str
    header: tuple[str, ...]
    columns: Sequence[Column]
    lines: NDArray[np.int64]
    notes: list[str] = field(default_factory=list)
    decimal: Mark | None = None
    delimiter: str = "cells"
    units: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: NDArray[np.intp]) -> "DataTable":
        """These rows alone, with notes of their own."""
        chosen = rows.tolist()
        columns = [
            c[rows] if isinstance(c, np.ndarray) else [c[i] for i in chosen] for c in self.columns
        ]
        return replace(self, columns=columns, lines=self.lines[rows], notes=list(self.notes))

    def cells(self, column: int, rows: slice = slice(None)) -> list[str]:
        """A column as text, without surrounding spaces."""
        values = self.columns[column][rows]
        if isinstance(values, np.ndarray):
            return ["" if value != value else cell_text(value) for value in values.tolist()]
        return list(map(str.strip, values))

    def numbers(self, column: int, cells: Sequence[str] | None = None) -> NDArray[np.float64]:
        """A column as numbers, with NaN where a cell is empty or no finite number.

        Decimal commas and thousands separators are understood. A column such as 1,312 and 1,479
        that nothing in the file settles raises `InputError`. `cells` stands in for the column's
        text, where the caller has taken marks off it.
        """
        values = self.columns[column]
        self.require_values(column)
        if isinstance(values, np.ndarray) and cells is None:
            return np.where(np.isfinite(values), values, np.nan)
        cells = self.cells(column) if cells is None else cells
        stored = {}
        if self.delimiter == "cells" and len(cells) == len(values):
            stored = {i: float(cell) for i, cell in enumerate(values) if _is_stored(cell, cells[i])}
            cells = ["" if i in stored else cell for i, cell in enumerate(cells)]
        try:
            parsed, remark = parse_numbers(cells, self.decimal, self._usual_mark(column))
        except AmbiguousNumberError as error:
            cell = cells[error.index]
            raise InputError(
                f"{self.name}: row {self.lines[error.index]}: {cell} may be "
                f"{cell.replace(',', '.')} or {cell.replace(',', '').replace('.', '')}; give "
                "decimal=point or decimal=comma, or save the numbers without thousands separators"
            ) from None
        parsed[list(stored)] = list(stored.values())
        parsed[np.isinf(parsed)] = np.nan
        if remark and remark not in self.notes:
            self.notes.append(remark)
        return parsed

    def require_values(self, column: int, advice: str = "") -> None:
        """Refuse a workbook's formulas that no spreadsheet program has computed yet."""
        values = self.columns[column] if self.delimiter == "cells" else []
        if isinstance(values, list) and Uncomputed in set(map(type, values)):
            places = [cell.place for cell in values if isinstance(cell, Uncomputed)]
            raise InputError(
                f"{self.name}: {self.header[column] or f'column {column + 1}'!r} has formulas with "
                f"no stored value, in {first_few(places)}. Open the workbook in a spreadsheet "
                f"program, let it compute them, and save it{advice}"
            )

    @cached_property
    def _votes(self) -> NDArray[np.int64]:
        """Each column's, for the decimal mark."""
        texts = (c[:SAMPLE_ROWS] if isinstance(c, list) else [] for c in self.columns)
        typed = ([cell.strip() for cell in c if not isinstance(cell, Stored)] for c in texts)
        return np.array(list(map(mark_votes, typed)))

    def _usual_mark(self, column: int) -> Mark | None:
        """What the other columns show."""
        shown = elected_mark(*self._votes.sum(axis=0) - self._votes[column])
        if shown is None and self.delimiter in (",", ";"):
            return "comma" if self.delimiter == ";" else "point"
        return shown


def read_table(
    path: str | PathLike[str],
    max_bytes: int = MAX_BYTES,
    *,
    is_known: IsKnown = lambda name: False,
    sheet: str | None = None,
    decimal: Mark | None = None,
    has_columns: bool = False,
) -> DataTable:
    """Read a CSV, TSV or xlsx file, or a bare list of numbers, which gives one column.

    The format, encoding and delimiter are found from the content. Titles above the header, a row
    of units below it and comment lines are skipped with a note, and empty rows without one. Every
    other row is kept. A file that cannot be read, has no rows, or has a row longer than its
    header raises `InputError`.

    `is_known` says whether a name is one of the expected columns, which helps to tell the header
    from a title. `sheet` picks a workbook's sheet, and `decimal` fixes the decimal mark. With
    `has_columns`, rows of nothing but numbers are a table, and no list that was wrapped.

        table = read_table("printed.csv")
        values = table.numbers(table.header.index("value"))
    """
    name, data = str(path), read_bytes(path, max_bytes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or protected Excel file; save it as xlsx or CSV")
    rows: Iterator[NumberedRow]
    if data.startswith(b"PK\x03\x04"):
        (rows, notes), delimiter = read_sheet(data, name, sheet, max_bytes), "cells"
    elif sheet is not None:
        raise InputError(f"sheet={sheet} was given, but {name} is no xlsx workbook")
    else:
        text, notes = decode(data, name), [*filter(None, [encoding_guess(data)])]
        if sum(map(text.count, "\n\t,;")) > MAX_CELLS:
            raise too_many_cells(name)
        rows, delimiter = text_rows(text, name, is_known, notes, has_columns)
    header, units, rows = _take_header(rows, name, delimiter, is_known, notes, b'\n"' in data)
    columns, lines = _take_body(rows, len(header), name)
    return DataTable(name, tuple(header), columns, lines, notes, decimal, delimiter, tuple(units))


def _is_stored(cell: object, wanted: str) -> bool:
    return isinstance(cell, Stored) and cell == wanted


def _take_header(
    rows: Iterator[NumberedRow],
    name: str,
    delimiter: str,
    is_known: IsKnown,
    notes: list[str],
    has_quotes: bool,
) -> tuple[list[str], list[str], Iterator[NumberedRow]]:
    """The header, the row of units, and the rows below them."""
    stripped = rows if delimiter == "cells" else ((n, list(map(str.strip, row))) for n, row in rows)
    first = list(islice(((line, row) for line, row in stripped if any(row)), SAMPLE_ROWS))
    if not first:
        raise InputError(f"{name} is empty")
    width = max(len(row) for _, row in first)
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns")
    index = find_header([row for _, row in first], is_known)
    if index is None:
        return [""] * width, [], chain(first, rows)
    for top in range(max(index - 1, 0), min(index + 1, len(first) - 2)):
        upper, lower, *below = (row for _, row in first[top:])
        if both := joined_header(upper, lower, below, is_known, top == index):
            notes.append(f"rows {first[top][0]} and {first[top + 1][0]} are read as one header")
            first[top : top + 2], index = [(first[top][0], both)], top
            break
    for line, row in first[:index]:
        notes.append(f"skipped row {line}, above the header: {_excerpt(row)}")
    header, body = [" ".join(cell.split()) for cell in first[index][1]], first[index + 1 :]
    units: list[str] = []
    if body and is_units(body[0][1], [row for _, row in body[1:]]):
        line, units = body.pop(0)
        notes.append(f"skipped row {line}, which holds units: {_excerpt(units)}")
    if len(header) == 1:
        # A title above columns that have no names.
        header = header if width == 1 else [""] * width
    elif _has_row_names([row for _, row in body], len(header), delimiter, has_quotes):
        header = ["", *header]
    return header, units if len(units) == len(header) else [], chain(body, rows)


def _has_row_names(body: list[list[str]], width: int, delimiter: str, has_quotes: bool) -> bool:
    """R's write.table leaves the first column out of the header, and puts it in quotes.

    Other rows that are a cell too long more often hold the halves of an unquoted 1,5.
    """
    if not all(len(row) == width + 1 and row[-1] for row in body):
        return False
    names = [row[0] for row in body]
    if has_quotes and delimiter != ",":
        return len(set(names)) == len(names) and all(map(str.isdigit, names))
    return len(names) > (4 if delimiter == "," else 1) and any(
        names == [str(i + first) for i in range(len(names))] for first in (0, 1)
    )


def _take_body(
    rows: Iterator[NumberedRow], width: int, name: str
) -> tuple[list[Column], NDArray[np.int64]]:
    # One flat list, as a million small ones would keep the garbage collector busy.
    cells: list[str] = []
    lines, problems = [], Problems()
    for line, row in rows:
        if len(row) != width or not row[0].strip():
            if not "".join(row).strip():
                continue
            if "".join(row[width:]).strip():
                problems.add(
                    f"row {line} has {len(row)} cells but the header has {width}; a number or "
                    f"text that holds the separator needs quotes: {_excerpt(row)}"
                )
            row = (row + [""] * width)[:width]
            if len(cells) > MAX_CELLS:
                raise too_many_cells(name)
        cells += row
        lines.append(line)
    problems.raise_if_any(name)
    if not lines:
        raise InputError(f"{name} has no rows of data")
    return [cells[i::width] for i in range(width)], np.array(lines, dtype=np.int64)


def _excerpt(row: Sequence[str]) -> str:
    text = ", ".join(filter(None, row))
    return repr(text if len(text) <= 60 else text[:57] + "...")
