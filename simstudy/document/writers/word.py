"""A document for Word, with its tables ruled as journals rule them."""

from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import chain, count, pairwise
from typing import Any, NamedTuple
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import docx
from docx.enum.section import WD_ORIENT
from docx.shared import Length, Mm, Pt, RGBColor

from simstudy.document.blocks import Document, Facts, Paragraph, Verbatim
from simstudy.document.chart import Chart
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table
from simstudy.document.text import BREAK, Text, listed, merged, printable, typeset
from simstudy.document.writers.fitting import TEXT_HEIGHT, TEXT_WIDTH, PageFit, Panel, fit
from simstudy.document.writers.xml_math import office_math

FONT = "Times New Roman"
PAGE_MARGIN = Mm(25)
TWIPS = 20
"""Word's unit of length, in a point."""
MARGIN = 10
"""Of a cell. The gap between columns is in their widths, as slack for a wider font."""

_STYLES = {
    "bold": "<w:b/>",
    "math": "<w:i/>",
    "sub": '<w:vertAlign w:val="subscript"/>',
    "sup": '<w:vertAlign w:val="superscript"/>',
}


class _XmlBlock(NamedTuple):
    """A heading or a block as XML. A long table is made a row at a time, as it is written."""

    end: str
    start: Iterable[str] = ()
    is_turned: bool = False
    """Whether its page lies on its side."""


def write(document: Document, drawings: Drawings) -> bytes:
    word = docx.Document()
    word.core_properties.title = printable(document.title)[:255]
    word.core_properties.author = word.core_properties.comments = ""
    parts = list(_parts(document, drawings.draw(document.charts, "png"), word))
    # The document's own section is its last. Each earlier one is set where it ends.
    section, ends_turned = word.sections[0], any(part.is_turned for part in parts[-1:])
    section.page_width, section.page_height = _paper(ends_turned)
    section.orientation = WD_ORIENT.LANDSCAPE if ends_turned else WD_ORIENT.PORTRAIT
    section.left_margin = section.right_margin = section.top_margin = PAGE_MARGIN
    section.bottom_margin = PAGE_MARGIN
    for name, before, after in (("Normal", 0, 0), ("Caption", 16, 4)):
        style = word.styles[name]
        style.font.name, style.font.size, style.font.bold = FONT, Pt(10), False
        style.font.color.rgb = RGBColor(0, 0, 0)
        style.paragraph_format.space_before = Pt(before)
        style.paragraph_format.space_after = Pt(after)
        style.paragraph_format.line_spacing = 1

    empty = BytesIO()
    word.save(empty)
    return _with_body(empty, _body_of(parts))


def _body_of(parts: list[_XmlBlock]) -> Iterator[str]:
    for part, following in pairwise([*parts, *parts[-1:]]):
        yield from part.start
        turns = part.is_turned != following.is_turned
        yield _ending_section(part.end, part.is_turned) if turns else part.end


def _parts(document: Document, images: dict[Chart, bytes], word: Any) -> Iterator[_XmlBlock]:
    tables, figures = count(1), count(1)
    if not document.is_excerpt:
        yield _XmlBlock(_heading(document.title, 16))
    for section in document.sections:
        if section.title:
            yield _XmlBlock(_heading(section.title, 12))
        for block in section.blocks:
            if isinstance(block, Table):
                yield _table(block, fit(block), next(tables))
            elif isinstance(block, Chart):
                yield _XmlBlock(_figure(block, images[block], next(figures), word))
            else:
                yield _XmlBlock(_prose(block))


def _heading(words: str, size: int) -> str:
    above = '<w:keepNext/><w:spacing w:before="360" w:after="80"/><w:outlineLvl w:val="0"/>'
    return _paragraph(_run(words, "<w:b/>" + _size(size)), above)


def _prose(block: Paragraph | Facts | Verbatim) -> str:
    if isinstance(block, Facts):
        hanging = '<w:ind w:left="2000" w:hanging="2000"/>'
        return "".join(
            _paragraph(_runs(name, 10) + "<w:r><w:tab/></w:r>" + _runs(value, 10), hanging)
            for name, value in block
        )
    if isinstance(block, Verbatim):
        font = '<w:rFonts w:ascii="Courier New" w:hAnsi="Courier New"/>' + _size(9)
        return "".join(_paragraph(_run(line, font), "") for line in block.source.splitlines())
    runs = _runs(block.labelled, 10, bold=block.role in ("lead", "warning"))
    if block.displayed:
        runs = office_math(block.displayed, is_displayed=True)
    return _paragraph(runs, '<w:spacing w:before="60" w:after="60"/>')


def _figure(chart: Chart, png: bytes, number: int, word: Any) -> str:
    _, image = word.part.get_or_add_image(BytesIO(png))
    scale = min(1.0, Pt(TEXT_WIDTH) / image.width, Pt(0.85 * TEXT_HEIGHT) / image.height)
    picture = word.part.new_pic_inline(BytesIO(png), round(scale * image.width), None)
    # Word wants each picture to have a number of its own.
    picture.docPr.id = number
    place = '<w:keepNext/><w:spacing w:before="240"/><w:jc w:val="center"/>'
    caption = _numbered("Figure", number) + _runs(chart.caption, 10)
    return _paragraph(f"<w:r><w:drawing>{picture.xml}</w:drawing></w:r>", place) + _paragraph(
        caption, '<w:pStyle w:val="Caption"/><w:spacing w:before="60" w:after="240"/>'
    )


def _numbered(kind: str, number: int) -> str:
    """With a field, so that Word renumbers it wherever it is pasted."""
    counter = f'<w:fldSimple w:instr="SEQ {kind}">{_run(str(number), "<w:b/>")}</w:fldSimple>'
    return _run(f"{kind} ", "<w:b/>") + counter + _run(". ", "<w:b/>")


def _paper(landscape: bool) -> tuple[Length, Length]:
    return (Mm(297), Mm(210)) if landscape else (Mm(210), Mm(297))


def _ending_section(source: str, landscape: bool) -> str:
    """`source`, with a section's end among the properties of its last paragraph."""
    before, end, after = source.rpartition("</w:pPr>")
    width, height = _paper(landscape)
    orientation = "landscape" if landscape else "portrait"
    sides = "".join(
        f' w:{side}="{PAGE_MARGIN.twips}"' for side in ("top", "right", "bottom", "left")
    )
    return (
        f"{before}<w:sectPr>"
        f'<w:pgSz w:w="{width.twips}" w:h="{height.twips}" w:orient="{orientation}"/>'
        f'<w:pgMar{sides} w:header="720" w:footer="720" w:gutter="0"/></w:sectPr>{end}{after}'
    )


def _with_body(empty: BytesIO, body: Iterable[str]) -> bytes:
    """python-docx has no interface for borders, and takes minutes to adopt a table of 10,000
    rows. So it makes the package and its styles, and the body goes in as XML."""
    content = BytesIO()
    with ZipFile(empty) as source, ZipFile(content, "w", ZIP_DEFLATED) as package:
        for name in source.namelist():
            before, start, after = source.read(name).partition(b"<w:body>")
            pieces = map(str.encode, body) if name == "word/document.xml" else ()
            with package.open(name, "w") as file:
                file.writelines(chain([before, start], pieces, [after]))
    return content.getvalue()


def _table(table: Table, fitted: PageFit, number: int) -> _XmlBlock:
    caption = _numbered("Table", number) + _runs(table.caption, 10)
    notes = _runs(listed(table.notes, " "), 8)
    # A table on its side needs all the height of its page.
    top = '<w:spacing w:before="0"/>' if fitted.landscape else ""
    bottom = f'<w:spacing w:before="60" w:after="{240 * fitted.landscape}"/>'

    def start() -> Iterator[str]:
        yield _paragraph(caption, f'<w:pStyle w:val="Caption"/><w:keepNext/>{top}')
        for index, panel in enumerate(fitted.panels):
            yield _paragraph("", "") if index else ""
            yield from _panel(panel, fitted)

    return _XmlBlock(_paragraph(notes, f"<w:keepLines/>{bottom}"), start(), fitted.landscape)


def _panel(panel: Panel, fitted: PageFit) -> Iterator[str]:
    table = panel.table
    spare = (fitted.width - 2 - sum(panel.widths)) / len(panel.widths)
    widths = [round((width + spare) * TWIPS) for width in panel.widths]
    aligns = [""] * len(table.stub) + [_alignment(table, i) for i in range(len(table.columns))]
    yield (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders>{_rule('top', 8)}{_rule('bottom', 8)}</w:tblBorders>"
        '<w:tblLayout w:type="fixed"/>'
        f'<w:tblCellMar><w:left w:w="{MARGIN}" w:type="dxa"/>'
        f'<w:right w:w="{MARGIN}" w:type="dxa"/></w:tblCellMar></w:tblPr><w:tblGrid>'
        + "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        + f"</w:tblGrid>{_head(table, widths, aligns, fitted.size)}"
    )
    yield from _body(table, widths, aligns, fitted)
    yield "</w:tbl>"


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
            options = f'<w:gridSpan w:val="{span}"/>' if span > 1 else ""
            options += f"<w:tcBorders>{_rule('bottom', 4)}</w:tcBorders>" if is_last else ""
            options += '<w:vAlign w:val="bottom"/>'
            style = "<w:keepNext/>"
            if text and not is_last:
                # A rule under the paragraph stops short of the next heading's; a cell's would not.
                style += f"<w:pBdr>{_rule('bottom', 4)}</w:pBdr>"
            style += '<w:spacing w:before="30" w:after="30"/>'
            style += '<w:ind w:left="60"/>' if not is_last else ""
            style += aligns[start] if is_last else '<w:jc w:val="center"/>'
            cells.append(_cell(text, sum(widths[start : start + span]), size, style, options))
            start += span
        rows.append(f"<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>{''.join(cells)}</w:tr>")
    return "".join(rows)


def _body(table: Table, widths: list[int], aligns: list[str], fitted: PageFit) -> Iterator[str]:
    starts, size = table.group_starts() | {0}, fitted.size
    gap, lead = round(TWIPS * fitted.group_gap), 0 if fitted.landscape else 10
    line = f' w:line="{round(TWIPS * fitted.line)}" w:lineRule="exact"' if fitted.landscape else ""
    breaks = set() if fitted.on_one_page else table.page_breaks()
    marked = [0] * len(table.stub) + [table.marks(i) for i in range(len(table.columns))]
    for index, (_, labels, values) in enumerate(table.body(restate=breaks)):
        style = "<w:keepNext/>" if index + 1 not in breaks else ""
        style += f'<w:spacing w:before="{gap * (index in starts)}" w:after="{lead}"{line}/>'
        cells = []
        for cell, width, align, marks in zip(
            [*labels, *values], widths, aligns, marked, strict=True
        ):
            # An unmarked number leaves room for a mark, so that the digits stay aligned.
            unmarked = marks - len(getattr(cell, "mark", ""))
            indent = (
                f'<w:ind w:right="{round(size * TWIPS * 0.31 * unmarked)}"/>' if unmarked else ""
            )
            cells.append(_cell(cell, width, size, style + indent + align))
        yield f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{''.join(cells)}</w:tr>"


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
    for span in merged(text):
        if span == BREAK:
            runs.append(f"<w:r><w:rPr>{_size(size)}</w:rPr><w:br/></w:r>")
            continue
        if span.math:
            runs.append(office_math(span.math))
            continue
        # Word insists on this order of a run's properties.
        style = _STYLES.get(span.style, "")
        styles = style + _size(size) if span.style in ("bold", "math") else _size(size) + style
        runs.append(_run(typeset(span), ("<w:b/>" if bold else "") + styles))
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
