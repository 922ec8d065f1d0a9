"""A document as a workbook: a sheet for its text, and one for each table and figure.

Numbers keep their full precision.
"""

import math
from io import BytesIO
from typing import Any

from openpyxl import Workbook
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from simstudy.document.blocks import Document, as_rows
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table, column_widths, errors_below
from simstudy.document.text import join, plain, printable

_BOLD = Font(name="Calibri", size=11, bold=True)
_RULE = Border(bottom=Side(style="thin"))
_CENTRE, _RIGHT = Alignment(horizontal="center"), Alignment(horizontal="right")
_FIRST_HEADER_ROW = 3


def write(document: Document, drawings: Drawings) -> bytes:
    book = Workbook()
    book.properties.title = printable(document.title)
    book.remove(book.active)
    if any(map(as_rows, document.blocks)) or not document.blocks:
        _fill_with_text(book.create_sheet("Text"), document)
    for number, table in enumerate(document.tables, start=1):
        _fill(book.create_sheet(f"Table {number}"), errors_below(table))
    for number, (chart, png) in enumerate(drawings.draw(document.charts, "png").items(), start=1):
        sheet, image = book.create_sheet(f"Figure {number}"), Image(BytesIO(png))
        _put(sheet, 1, 1, chart.caption).font = _BOLD
        image.width, image.height = image.width // 2, image.height // 2
        sheet.add_image(image, "A3")
    content = BytesIO()
    book.save(content)
    return content.getvalue()


def _fill_with_text(sheet: Any, document: Document) -> None:
    _put(sheet, 1, 1, join(document.title)).font = _BOLD
    sheet.column_dimensions["A"].width = 24
    row = 2
    for section in document.sections:
        lines = [line for block in section.blocks for line in as_rows(block)]
        if lines and section.title:
            _put(sheet, row := row + 1, 1, join(section.title)).font = _BOLD
        for line in lines:
            row += 1
            for column, text in enumerate(line, start=1):
                _put(sheet, row, column, text)
        row += bool(lines)


def _fill(sheet: Any, table: Table) -> None:
    _put(sheet, 1, 1, table.caption).font = _BOLD
    stub = len(table.stub)
    for row, line in enumerate(table.header(), start=_FIRST_HEADER_ROW):
        column = stub + 1
        for text, span in line:
            cell = _put(sheet, row, column, text)
            cell.font, cell.alignment = _BOLD, _CENTRE
            if span > 1:
                sheet.merge_cells(None, row, column, row, column + span - 1)
            column += span
    header_row = _FIRST_HEADER_ROW + len(table.header()) - 1
    for column, text in enumerate(table.stub, start=1):
        _put(sheet, header_row, column, text).font = _BOLD
    for row, body in enumerate(table.rows, start=header_row + 1):
        for column, content in enumerate([*body.labels, *body.cells], start=1):
            _put(sheet, row, column, content)
    last_row = header_row + len(table.rows)
    for row, note in enumerate(table.notes, start=last_row + 2):
        _put(sheet, row, 1, note)

    widths = column_widths(
        table, lambda c: len(c.plain() if isinstance(c, Number) else plain(c)), 3
    )
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = min(width, 60)
        sheet.cell(header_row, column).border = sheet.cell(last_row, column).border = _RULE
    sheet.freeze_panes = sheet.cell(header_row + 1, stub + 1)


def _put(sheet: Any, row: int, column: int, content: Cell) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(content, Number) and math.isfinite(content.value):
        cell.value = content.value
        cell.number_format = _number_format(content)
        if content.bold:
            cell.font = _BOLD
    elif isinstance(content, Number):
        cell = _put(sheet, row, column, content.typeset())
        cell.alignment = _RIGHT
    elif content:
        cell.value = plain(content)
        # Else text that starts with = would be stored, and later edited, as a formula.
        cell.data_type = "s"
        if cell.value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True
    return cell


def _number_format(number: Number) -> str:
    places = number.significant - 1 if number.scientific else number.digits
    digits = f"{0:.{places}f}" + "E+00" * number.scientific
    if number.bracketed:
        return f'"("{digits}")"'
    return f'{digits}"{number.mark}"' if number.mark else digits
