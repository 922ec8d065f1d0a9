"""A document as plain text, for a terminal. It has no figures."""

import math
import shutil
import sys
import textwrap
from dataclasses import replace

from simstudy.document.blocks import Block, Document, Facts, Paragraph, Section, Verbatim
from simstudy.document.table import Cell, Number, Row, Table, column_widths, panels
from simstudy.document.text import plain

GAP = 2


def write(document: Document) -> str:
    """The warnings come last, where they stay in sight."""
    sections = [*document.content, document.warning_section]
    return "\n\n".join(filter(None, map(_section, sections)))


def room() -> int:
    """The columns that a line may take."""
    return max(60, shutil.get_terminal_size(fallback=(120, 24)).columns)


def fits(table: Table) -> bool:
    """Whether it needs no second panel."""
    return sum(column_widths(_marks_aligned(table), _width, GAP)) <= room() + GAP


def _section(section: Section) -> str:
    text, previous = "", None
    for block in section.blocks:
        if lines := _block(block):
            is_prose = isinstance(block, Paragraph) and isinstance(previous, Paragraph)
            text += ("\n" if is_prose else "\n\n") + lines
            previous = block
    heading = f"{section.title}\n{'=' * len(section.title)}" if section.title and text else ""
    return (heading + text).lstrip("\n")


def _block(block: Block) -> str:
    match block:
        case Table():
            return _table(block)
        case Paragraph(role="warning"):
            return _wrapped(f"WARNING: {plain(block.text)}")
        case Paragraph():
            return _wrapped(plain(block.text))
        case Facts():
            pairs = [(f"{plain(name)}:", plain(value)) for name, value in block]
            width = max(12, *(len(name) for name, _ in pairs))
            return "\n".join(f"{name:<{width}} {value}" for name, value in pairs)
        case Verbatim():
            return block.source.rstrip("\n")
    return ""


def _wrapped(words: str) -> str:
    """In a pipe or a file a sentence stays on one line, where it can be searched for."""
    if not sys.stdout.isatty():
        return words
    return textwrap.fill(words, room(), break_on_hyphens=False, break_long_words=False)


def _table(table: Table) -> str:
    """Aligned columns, in several panels where the terminal is too narrow for one."""
    table, width = _marks_aligned(table), room()
    parts = panels(table, column_widths(table, _width, GAP), width + GAP)
    lines = [textwrap.fill(plain(table.caption), width)]
    lines += ["\n" + "\n".join(_lines(part)) for part in parts]
    if table.notes:
        lines.append(textwrap.fill(" ".join(map(plain, table.notes)), width))
    return "\n".join(lines)


def _marks_aligned(table: Table) -> Table:
    """A number with fewer marks than others of its column gets spaces, so that digits align."""
    marks = [table.marks(column) for column in range(len(table.columns))]

    def padded(cell: Cell, count: int) -> Cell:
        return replace(cell, mark=cell.mark.ljust(count)) if isinstance(cell, Number) else cell

    rows = (Row(row.labels, tuple(map(padded, row.cells, marks))) for row in table.rows)
    return replace(table, rows=tuple(rows)) if any(marks) else table


def _lines(table: Table) -> list[str]:
    widths = [math.ceil(width) - GAP for width in column_widths(table, _width, GAP)]
    stub, body = widths[: len(table.stub)], widths[len(table.stub) :]
    align = [str.rjust if table.is_numeric(i) else str.ljust for i in range(len(body))]

    def line(labels: list[str], cells: list[str]) -> str:
        return (" " * GAP).join([*map(str.ljust, labels, stub), *cells]).rstrip()

    lines = []
    *spanners, headings = table.header()
    for spanner in spanners:
        remaining = iter(body)
        cells = []
        for text, span in spanner:
            width = sum(next(remaining) + GAP for _ in range(span)) - GAP
            padded = f" {plain(text)} " if text and len(plain(text)) + 4 <= width else ""
            cells.append(padded.center(width, "-") if padded else plain(text).center(width))
        lines.append(line([""] * len(stub), cells))
    texts = [plain(text) for text, span in headings for _ in range(span)]
    rule = "-" * (sum(widths) + GAP * (len(widths) - 1))
    for labels, row in [(list(table.stub), texts), *((r[1], r[2]) for r in table.body())]:
        cells = [pad(_text(cell), w) for pad, cell, w in zip(align, row, body, strict=True)]
        lines.append(line(list(map(plain, labels)), cells))
    lines.insert(len(spanners) + 1, rule)
    return [*lines, rule]


def _text(cell: Cell | str) -> str:
    if isinstance(cell, str):
        return cell
    return cell.plain() if isinstance(cell, Number) else plain(cell)


def _width(cell: Cell) -> float:
    return len(_text(cell))
