"""Tables as a Word document, ruled as journals rule them."""

from collections.abc import Sequence
from io import BytesIO
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import docx
from docx.shared import Mm, Pt, RGBColor

from simstudy.publish.table import Cell, Number, Table
from simstudy.publish.text import Text, listed, printable
from simstudy.publish.writers.fitting import TEXT_WIDTH, Panel, fit

FONT = "Times New Roman"
TWIPS = 20
"""Word's unit of length, in a point."""
MARGIN = 10
"""Of a cell. The gap between columns is in their widths, as slack for a wider font."""

_STYLES = {
    "math": "<w:i/>",
    "sub": '<w:vertAlign w:val="subscript"/>',
    "sup": '<w:vertAlign w:val="superscript"/>',
}


def document(tables: Sequence[Table], title: str) -> bytes:
    word = docx.Document()
    word.core_properties.title = printable(title)[:255]
    word.core_properties.author = word.core_properties.comments = ""
    section = word.sections[0]
    section.page_width, section.page_height = Mm(210), Mm(297)
    section.left_margin = section.right_margin = section.top_margin = Mm(25)
    section.bottom_margin = Mm(25)
    for name, before, after in (("Normal", 0, 0), ("Caption", 16, 4)):
        style = word.styles[name]
        style.font.name, style.font.size, style.font.bold = FONT, Pt(10), False
        style.font.color.rgb = RGBColor(0, 0, 0)
        style.paragraph_format.space_before = Pt(before)
        style.paragraph_format.space_after = Pt(after)
        style.paragraph_format.line_spacing = 1

    empty = BytesIO()
    word.save(empty)
    body = "".join(_table(table, number) for number, table in enumerate(tables, start=1))
    return _with_body(empty, body)


def _with_body(empty: BytesIO, body: str) -> bytes:
    """python-docx has no interface for borders, and takes minutes to adopt a table of 10,000
    rows. So it makes the package and its styles, and the body goes in as XML."""
    content = BytesIO()
    with ZipFile(empty) as source, ZipFile(content, "w", ZIP_DEFLATED) as package:
        for name in source.namelist():
            part = source.read(name)
            if name == "word/document.xml":
                before, after = part.split(b"<w:body>")
                part = before + f"<w:body>{body}".encode() + after
            package.writestr(name, part)
    return content.getvalue()


def _table(table: Table, number: int) -> str:
    size, panels = fitted = fit(table)
    # A field, so that Word renumbers the table wherever it is pasted.
    counter = f'<w:fldSimple w:instr="SEQ Table">{_run(str(number), "<w:b/>")}</w:fldSimple>'
    caption = _run("Table ", "<w:b/>") + counter + _run(". ", "<w:b/>") + _runs(table.caption, 10)
    notes = _runs(listed(table.notes, " "), 8)
    return (
        _paragraph(caption, '<w:pStyle w:val="Caption"/><w:keepNext/>')
        + _paragraph("", "").join(_panel(panel, size, fitted.on_one_page) for panel in panels)
        + _paragraph(notes, '<w:keepLines/><w:spacing w:before="60"/>')
    )


def _panel(panel: Panel, size: int, together: bool) -> str:
    table = panel.table
    spare = (TEXT_WIDTH - 2 - sum(panel.widths)) / len(panel.widths)
    widths = [round((width + spare) * TWIPS) for width in panel.widths]
    aligns = [""] * len(table.stub) + [_alignment(table, i) for i in range(len(table.columns))]
    rows = _head(table, widths, aligns, size) + _body(table, widths, aligns, size, together)
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders>{_rule('top', 8)}{_rule('bottom', 8)}</w:tblBorders>"
        '<w:tblLayout w:type="fixed"/>'
        f'<w:tblCellMar><w:left w:w="{MARGIN}" w:type="dxa"/>'
        f'<w:right w:w="{MARGIN}" w:type="dxa"/></w:tblCellMar></w:tblPr><w:tblGrid>'
        + "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        + f"</w:tblGrid>{rows}</w:tbl>"
    )


def _alignment(table: Table, column: int) -> str:
    if not table.is_numeric(column):
        return '<w:ind w:left="160"/>'
    return '<w:jc w:val="right"/>'


def _head(table: Table, widths: list[int], aligns: list[str], size: int) -> str:
    *spanners, headings = table.header()
    last = [*table.stub, *(text for text, span in headings for _ in range(span))]
    lines = [[((), 1)] * len(table.stub) + line for line in spanners] + [[(t, 1) for t in last]]
    rows = []
    for line in lines:
        cells, start, is_last = [], 0, line is lines[-1]
        for text, span in line:
            options = f'<w:gridSpan w:val="{span}"/>' * (span > 1)
            options += f"<w:tcBorders>{_rule('bottom', 4)}</w:tcBorders>" * is_last
            style = "<w:keepNext/>"
            if text and not is_last:
                # A rule under the paragraph stops short of the next heading's; a cell's would not.
                style += f"<w:pBdr>{_rule('bottom', 4)}</w:pBdr>"
            style += '<w:spacing w:before="30" w:after="30"/>'
            style += '<w:ind w:left="60"/>' * (not is_last)
            style += aligns[start] if is_last else '<w:jc w:val="center"/>'
            cells.append(_cell(text, sum(widths[start : start + span]), size, style, options))
            start += span
        rows.append(f"<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>{''.join(cells)}</w:tr>")
    return "".join(rows)


def _body(table: Table, widths: list[int], aligns: list[str], size: int, together: bool) -> str:
    starts = table.group_starts() | {0}
    breaks = set() if together else table.page_breaks()
    marked = [False] * len(table.stub) + [table.has_marks(i) for i in range(len(table.columns))]
    rows = []
    for index, (_, labels, values) in enumerate(table.body(restate=breaks)):
        style = "<w:keepNext/>" * (index + 1 not in breaks)
        style += f'<w:spacing w:before="{60 if index in starts else 0}" w:after="10"/>'
        cells = []
        for cell, width, align, marks in zip(
            [*labels, *values], widths, aligns, marked, strict=True
        ):
            # An unmarked number leaves room for a mark, so that the digits stay aligned.
            unmarked = marks and not getattr(cell, "mark", "")
            indent = f'<w:ind w:right="{round(size * TWIPS * 0.31)}"/>' * unmarked
            cells.append(_cell(cell, width, size, style + indent + align))
        rows.append(f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{''.join(cells)}</w:tr>")
    return "".join(rows)


def _cell(cell: Cell, width: int, size: int, style: str, options: str = "") -> str:
    if isinstance(cell, Number):
        runs = _runs(cell.typeset(), size, cell.bold)
        runs += _run(cell.mark, _size(size) + _STYLES["sup"]) if cell.mark else ""
    else:
        runs = _runs(cell, size)
    content = _paragraph(runs, f"{style}<w:rPr>{_size(size)}</w:rPr>")
    return f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{options}</w:tcPr>{content}</w:tc>'


def _runs(text: Text, size: int, bold: bool = False) -> str:
    runs = []
    for span in text:
        # Word insists on this order of a run's properties.
        style = _STYLES.get(span.style, "")
        styles = style + _size(size) if span.style == "math" else _size(size) + style
        runs.append(_run(span.text, "<w:b/>" * bold + styles))
    return "".join(runs)


def _run(words: str, style: str) -> str:
    text = escape(printable(words))
    return f'<w:r><w:rPr>{style}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'


def _paragraph(runs: str, style: str) -> str:
    return f"<w:p><w:pPr>{style}</w:pPr>{runs}</w:p>"


def _size(points: int) -> str:
    return f'<w:sz w:val="{2 * points}"/>'


def _rule(side: str, eighths: int) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="000000"/>'
