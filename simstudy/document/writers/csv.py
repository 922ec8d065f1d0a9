"""A document as CSV: each table between its caption and its notes, and no figures."""

import csv
import re
from collections.abc import Iterable
from io import StringIO
from itertools import count

from simstudy.document.blocks import Document, as_rows
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table
from simstudy.document.text import plain
from simstudy.files.cells import inert

BEST_MARK = "*"


def write(document: Document, drawings: Drawings) -> bytes:
    rows: list[list[str]] = []
    numbers = count(1)
    for block in document.blocks:
        if isinstance(block, Table):
            rows.append([f"Table {next(numbers)}. {plain(block.caption)}"])
            rows.append(list(map(inert, block.flat_header())))
            rows += [list(map(_cell, [*row.labels, *row.cells])) for row in block.rows]
            rows += [*([_cell(note)] for note in block.notes), []]
        elif lines := as_rows(block):
            rows += [*(list(map(_cell, line)) for line in lines), []]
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
