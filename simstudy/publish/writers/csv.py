"""Tables as CSV, one below the other, each between its caption and its notes."""

import csv
import re
from collections.abc import Iterable, Sequence
from io import StringIO

from simstudy.files.cells import inert
from simstudy.publish.table import Cell, Number, Table
from simstudy.publish.text import plain

BEST_MARK = "*"


def document(tables: Sequence[Table], title: str) -> bytes:
    rows: list[list[str]] = []
    for number, table in enumerate(tables, start=1):
        rows.append([f"Table {number}. {plain(table.caption)}"])
        rows.append(list(map(inert, table.flat_header())))
        rows += [list(map(_cell, [*row.labels, *row.cells])) for row in table.rows]
        rows += [*([_cell(note)] for note in table.notes), []]
    # Without the byte-order mark, Excel would not read the symbols as UTF-8.
    return as_csv(rows[:-1]).encode("utf-8-sig")


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _cell(cell: Cell) -> str:
    if isinstance(cell, Number):
        return cell.plain() + BEST_MARK * cell.bold
    text = plain(cell)
    # A spreadsheet would read the vector (80,100,120) as minus 80 million.
    return f"'{text}" if re.fullmatch(r"\(\d+(,\d{3,})+(\.\d*)?\)", text) else inert(text)
