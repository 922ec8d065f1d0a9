"""The cells of an Excel workbook, as text."""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

from simstudy.errors import InputError, unknown
from simstudy.files.header import is_value

# A sheet is XML, about ten times the size of the same table as CSV.
MAX_UNPACKED_FACTOR = 5
MAX_COLUMNS = 1000
MAX_CELLS = 30_000_000

NumberedRows = list[tuple[int, list[str]]]


class Stored(str):
    """A fraction that was stored as a number. It has its point, whatever text cells use."""

    __slots__ = ()


class Uncomputed(str):
    """A formula that has no stored value, in the cell `place`. It passes for a number while the
    header is sought, and `Table.require_values` refuses it."""

    place: str


def read_sheet(
    data: bytes, name: str, sheet: str | None, max_bytes: int
) -> tuple[Iterator[tuple[int, list[str]]], list[str]]:
    """The numbered non-empty rows of `sheet`, or of the first with numbers, and notes on it."""
    import openpyxl

    try:
        has_formulas = _inspect(data, name, max_bytes * MAX_UNPACKED_FACTOR)
        with warnings.catch_warnings():
            # It warns of styles and extensions that it drops, none of which hold data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            source = None
            if has_formulas:
                source = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            rows, notes = _choose_sheet(book.worksheets, source, name, sheet)
            return _of_one_width(rows, name), notes
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}); save it as xlsx or CSV"
        ) from None


def cell_text(value: object) -> str:
    """A cell's value as it would be typed."""
    if isinstance(value, float):
        text = repr(float(value))
        return text[:-2] if text.endswith(".0") else Stored(text)
    return "" if value is None else str(value).strip()


def too_many_cells(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells")


def _inspect(data: bytes, name: str, limit: int) -> bool:
    """Refuse what cannot be read, and say whether any cell holds a formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise InputError(f"{name} unpacks to more than the limit of {limit / 1e6:,.0f} MB")
        members = archive.namelist()
        if "_rels/.rels" in members and b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
            raise InputError(
                f"{name} is a Strict Open XML workbook, which cannot be read; save it as "
                "Excel Workbook (.xlsx) or CSV"
            )
        sheets = (archive.read(member) for member in members if "worksheets/" in member)
        return any(re.search(rb"<(\w+:)?f[ >]", xml) for xml in sheets)


def _choose_sheet(
    sheets: list[Any], source: Any, name: str, wanted: str | None
) -> tuple[NumberedRows, list[str]]:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None and wanted not in titles:
        raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in visible if wanted is None else [sheets[titles.index(wanted)]]:
        rows = _rows(sheet, _uncomputed(sheet, source) if source else {}, name)
        if sum(any(map(is_value, row)) for _, row in rows[:100]) > 1 or len(visible) == 1 or wanted:
            others = ", ".join(repr(title) for title in titles if title != sheet.title)
            return rows, [f"read sheet {sheet.title!r}, not {others}"] if others else []
    raise InputError(f"{name} has no sheet with a table of numbers")


def _uncomputed(sheet: Any, source: Any) -> dict[int, dict[int, Uncomputed]]:
    """By row and column. `source` is the workbook with its formulas in place of their values."""
    written = source[sheet.title]
    sheet.reset_dimensions()
    written.reset_dimensions()
    cells = [
        (formula, stored)
        for rows in zip(written.iter_rows(), sheet.iter_rows(), strict=True)
        for formula, stored in zip(*rows, strict=True)
        if formula.data_type == "f"
    ]
    # XlsxWriter stores 0 for each, and asks for all to be computed when the file is opened.
    are_zeros = getattr(source.calculation, "fullCalcOnLoad", False) and all(
        stored.value == 0 for _, stored in cells
    )
    found: dict[int, dict[int, Uncomputed]] = {}
    for formula, stored in cells:
        if are_zeros or (stored.value is None and stored.data_type != "str"):
            cell = found.setdefault(formula.row, {})[formula.column - 1] = Uncomputed("0")
            cell.place = formula.coordinate
    return found


def _rows(sheet: Any, formulas: dict[int, dict[int, Uncomputed]], name: str) -> NumberedRows:
    # Some writers state a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    rows, cells = NumberedRows(), 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if any(value is not None for value in values[MAX_COLUMNS:]):
            raise InputError(f"{name}: row {number} is past the limit of {MAX_COLUMNS:,} columns")
        row = [cell_text(value) for value in values[:MAX_COLUMNS]]
        # One that stands alone above all else is part of a title.
        for index, formula in formulas.get(number, {}).items() if rows or any(row) else ():
            row[index : index + 1] = [formula]
        while row and not row[-1]:
            row.pop()
        if (cells := cells + len(row)) > MAX_CELLS:
            raise too_many_cells(name)
        if row:
            rows.append((number, row))
    return rows


def _of_one_width(rows: NumberedRows, name: str) -> Iterator[tuple[int, list[str]]]:
    """Without the empty columns between the table and a note far to its right."""
    filled = Counter(i for _, row in rows for i, cell in enumerate(row) if cell)
    width = max((i + 1 for i, count in filled.items() if 2 * count > len(rows)), default=0)
    kept = sorted({*range(width), *filled})
    if len(rows) * len(kept) > MAX_CELLS:
        raise too_many_cells(name)
    return ((number, [row[i] if i < len(row) else "" for i in kept]) for number, row in rows)
