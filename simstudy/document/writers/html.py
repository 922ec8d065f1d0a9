"""A document as a self-contained page, or for a notebook's cell. All its text is escaped."""

import re
from base64 import b64encode
from dataclasses import replace

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from simstudy.document.blocks import Document
from simstudy.document.chart import Chart
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table
from simstudy.document.text import Text, listed, plain, typeset
from simstudy.document.writers.xml_math import mathml

CONTENTS_FROM = 5
"""So many headings get a line of links."""
WIDE_FROM = 6
"""With more columns than this, each error goes below its value."""
_TAGS = {"bold": "b", "math": "i", "sub": "sub", "sup": "sup"}


def write(document: Document, drawings: Drawings) -> bytes:
    return _filled("page.html", document, drawings)


def fragment(document: Document) -> str:
    return _filled("fragment.html", document, Drawings()).decode()


def _filled(template: str, document: Document, drawings: Drawings) -> bytes:
    images = drawings.draw(document.charts, "svg")

    def address(chart: Chart) -> str:
        return "data:image/svg+xml;base64," + b64encode(images[chart]).decode()

    environment = Environment(
        loader=PackageLoader("simstudy.document"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "anchor": lambda title: re.sub(r"\W+", "-", title.lower()),
        "displayed": lambda math: Markup(mathml(math, is_displayed=True)),
        "image": address,
        "kind": lambda block: type(block).__name__,
        "plain": plain,
        "table": _table,
        "text": markup,
    }
    titled = [section for section in document.sections if section.title]
    contents = titled if len(titled) >= CONTENTS_FROM else []
    pieces = environment.get_template(template).generate(document=document, contents=contents)
    # A file's name may hold bytes that are no text.
    return b"".join(piece.encode(errors="replace") for piece in pieces)


def _table(table: Table) -> Markup:
    """The `<table>` with its notes. The caller adds the caption."""
    kinds = ["number" if table.is_numeric(i) else "text" for i in range(len(table.columns))]
    *spanners, headings = table.header()
    lines = [f"<div class='scroll{' wide' if len(kinds) > WIDE_FROM else ''}'><table><thead>"]
    for line in spanners:
        cells = [
            f"<th colspan='{span}' scope='colgroup'><span>{markup(text)}</span></th>"
            if text
            else f"<td colspan='{span}'></td>"
            for text, span in line
        ]
        lines.append(f"<tr>{'<td></td>' * len(table.stub)}{''.join(cells)}</tr>")
    last = [*table.stub, *(text for text, span in headings for _ in range(span))]
    pairs = zip(last, ["text"] * len(table.stub) + kinds, strict=True)
    cells = [f"<th class='{kind}' scope='col'>{markup(text)}</th>" for text, kind in pairs]
    lines.append(f"<tr>{''.join(cells)}</tr></thead><tbody>")

    starts = table.group_starts()
    for index, (_, labels, values) in enumerate(table.body()):
        cells = [f"<th scope='row'>{markup(text)}</th>" for text in labels]
        cells += map(_cell, values)
        lines.append(
            ("<tr class='group'>" if index in starts else "<tr>") + "".join(cells) + "</tr>"
        )
    lines.append("</tbody></table></div>")
    if table.notes:
        lines.append(f"<p class='note'>{markup(listed(table.notes, ' '))}</p>")
    return Markup("\n".join(lines))


def markup(text: Text) -> Markup:
    pieces = []
    for span in text:
        words, tag = (
            mathml(span.math) if span.math else escape(typeset(span)),
            _TAGS.get(span.style),
        )
        pieces.append(f"<{tag}>{words}</{tag}>" if tag else words)
    return Markup("".join(pieces))


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return f"<td class='text'>{markup(cell)}</td>"
    value = markup(replace(cell, error=None).typeset())
    content = f"<b>{value}</b>" if cell.bold else str(value)
    if cell.mark:
        content += f"<sup class='mark'>{escape(cell.mark)}</sup>"
    if cell.error is not None:
        error = markup(Number(cell.error, cell.digits, bracketed=True).typeset())
        content += f" <small>{error}</small>"
    return f"<td>{content}</td>"
