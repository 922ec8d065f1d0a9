"""A document as Markdown, with pipe tables. Its figures are files beside it."""

import re
from itertools import count, groupby

from tabulate import tabulate

from simstudy.document.blocks import Block, Document, Facts, Verbatim
from simstudy.document.chart import Chart
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table
from simstudy.document.text import Span, listed, plain, printable

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def write(document: Document, drawings: Drawings) -> str:
    images, tables, figures = drawings.link(document.charts, "png"), count(1), count(1)

    def source(block: Block) -> str:
        match block:
            case Table():
                return _table(block, next(tables))
            case Chart():
                name = f"Figure {next(figures)}"
                return f"![{name}]({images[block]})\n\n**{name}.** {_cell(block.caption)}"
            case Facts():
                return "\n".join(f"- {_cell(name)}: {_cell(value)}" for name, value in block)
            case Verbatim():
                fence = "```" + max(re.findall("`+", block.source), key=len, default="")
                return f"{fence}\n{block.source.rstrip()}\n{fence}"
        words = _cell(block.labelled)
        return f"**{words}**" if block.role in ("lead", "warning") else words

    parts = [f"# {_escape(document.title)}"]
    for section in document.sections:
        parts += [f"## {_escape(section.title)}"] if section.title else []
        parts += map(source, section.blocks)
    return "\n\n".join(parts) + "\n"


def _table(table: Table, number: int) -> str:
    aligns = ["right" if table.is_numeric(i) else "left" for i in range(len(table.columns))]
    body = tabulate(
        [list(map(_cell, [*labels, *cells])) for _, labels, cells in table.body()],
        list(map(_escape, table.flat_header())),
        tablefmt="pipe",
        colalign=["left"] * len(table.stub) + aligns,
        disable_numparse=True,
    )
    parts = [f"**Table {number}.** {_cell(table.caption)}", body, _cell(listed(table.notes, " "))]
    return "\n\n".join(filter(None, parts))


def _cell(cell: Cell) -> str:
    if isinstance(cell, Number):
        return f"**{cell.plain()}**" if cell.bold else cell.plain()
    runs = ((is_bold, _escape(plain(tuple(spans)))) for is_bold, spans in groupby(cell, _is_bold))
    return "".join(f"**{words}**" if is_bold else words for is_bold, words in runs)


def _is_bold(span: Span) -> bool:
    return span.style == "bold"


def _escape(words: str) -> str:
    # An underscore inside a word is no emphasis, and reads better left alone.
    special = r"[\\`*|\[\]$~#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", printable(words)).translate(_ENTITIES)
