"""A document as a workbook: a sheet for its text, and one for each table and figure.

Numbers keep their full precision.
"""

import math
from io import BytesIO
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from simstudy.document.blocks import Document, as_rows
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table, column_widths, errors_below
from simstudy.document.text import join, plain, printable

_BOLD = Font(name="Calibri", size=11, bold=True)
_RULE = Border(bottom=Side(style="thin"))
_CENTRE, _RIGHT = Alignment(horizontal="center"), Alignment(horizontal="right")
_FIRST_HEADER_ROW = 3


def write(document: Document, drawings: Drawings) -> bytes:
    # Its rows go to a temporary file as they are made, so a long table takes no memory.
    book = Workbook(write_only=True)
    book.properties.title = printable(document.title)
    if any(map(as_rows, document.blocks)) or not document.blocks:
        _fill_with_text(book.create_sheet("Text"), document)
    for number, table in enumerate(document.tables, start=1):
        _fill(book.create_sheet(f"Table {number}"), errors_below(table))
    for number, (chart, png) in enumerate(drawings.draw(document.charts, "png").items(), start=1):
        sheet, image = book.create_sheet(f"Figure {number}"), Image(BytesIO(png))
        sheet.append([_cell(sheet, chart.caption, font=_BOLD)])
        image.width, image.height = image.width // 2, image.height // 2
        sheet.add_image(image, "A3")
    content = BytesIO()
    book.save(content)
    return content.getvalue()


def _fill_with_text(sheet: Any, document: Document) -> None:
    sheet.column_dimensions["A"].width = 24
    sheet.append([_cell(sheet, join(document.title), font=_BOLD)])
    for section in document.sections:
        if lines := [line for block in section.blocks for line in as_rows(block)]:
            sheet.append([])
            if section.title:
                sheet.append([_cell(sheet, join(section.title), font=_BOLD)])
            for line in lines:
                sheet.append([_cell(sheet, text) for text in line])


def _fill(sheet: Any, table: Table) -> None:
    stub, header = len(table.stub), table.header()
    widths = column_widths(
        table, lambda c: len(c.plain() if isinstance(c, Number) else plain(c)), 3
    )
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = min(width, 60)
    sheet.freeze_panes = f"{get_column_letter(stub + 1)}{_FIRST_HEADER_ROW + len(header)}"
    sheet.append([_cell(sheet, table.caption, font=_BOLD)])
    sheet.append([])
    for row, line in enumerate(header, start=_FIRST_HEADER_ROW):
        rule = {"border": _RULE} if line is header[-1] else {}
        cells = [_cell(sheet, text if rule else (), font=_BOLD, **rule) for text in table.stub]
        for text, span in line:
            if span > 1:
                sheet.merged_cells.add(CellRange(None, len(cells) + 1, row, len(cells) + span, row))
            cells.append(_cell(sheet, text, font=_BOLD, alignment=_CENTRE, **rule))
            cells += [_cell(sheet, (), **rule) for _ in range(span - 1)]
        sheet.append(cells)
    for number, body in enumerate(table.rows, start=1):
        rule = {"border": _RULE} if number == len(table.rows) else {}
        sheet.append([_cell(sheet, content, **rule) for content in [*body.labels, *body.cells]])
    sheet.append([])
    for note in table.notes:
        sheet.append([_cell(sheet, note)])


def _cell(sheet: Any, content: Cell, **style: Any) -> Any:
    if isinstance(content, Number) and not math.isfinite(content.value):
        return _cell(sheet, join(content.typeset(), content.mark), alignment=_RIGHT, **style)
    cell = WriteOnlyCell(sheet)
    for name, value in style.items():
        setattr(cell, name, value)
    if isinstance(content, Number):
        cell.value = content.value
        cell.number_format = _number_format(content)
        if content.bold:
            cell.font = _BOLD
    elif content:
        cell.value = plain(content)
        # Else text that starts with = would be stored, and later edited, as a formula.
        cell.data_type = "s"
        if cell.value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True
    return cell


def _number_format(number: Number) -> str:
    places = number.significant - 1 if number.scientific else number.digits
    digits = f"{0:.{places}f}" + ("E+00" if number.scientific else "")
    if number.bracketed:
        return f'"("{digits}")"'
    return f'{digits}"{number.mark}"' if number.mark else digits
