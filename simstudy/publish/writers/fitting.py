"""Fits a table to the text width of a printed page."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from simstudy.publish.table import Cell, Number, Table, column_widths, errors_below, panels
from simstudy.publish.text import Text, join, listed

TEXT_WIDTH, TEXT_HEIGHT = 455.0, 700.0
"""In points: A4 with margins of 25 mm."""
GAP = 4.0
WRAP_FROM = 20.0
"""Text of more ems than this is wrapped."""

_NARROW = dict.fromkeys(".,:;'!|ijlI", 0.28) | dict.fromkeys(" -()[]frt", 0.38)
_WIDE = dict.fromkeys("−+=×<>%&mw", 0.8) | dict.fromkeys("MW∞", 1.0)
_SHORTER = {join("Parameter"): join("Par.")}
_LINE_HEIGHT = {9: 11, 8: 9.5, 7: 8}
_GROWTH = {9: 1.03, 8: 1.07, 7: 1.14}
"""Computer Modern, the widest font in common use, grows wider as it gets smaller."""


class Panel(NamedTuple):
    table: Table
    widths: list[float]
    """In points, for the stub's columns and then the body's."""


class Fitted(NamedTuple):
    size: int
    """Of the type, in points."""
    panels: list[Panel]

    @property
    def on_one_page(self) -> bool:
        parts = [panel.table for panel in self.panels]
        lines = sum(len(part.rows) + 1.5 * len(part.header()) + 1 for part in parts)
        gaps = sum(len(part.group_starts()) for part in parts)
        words = 12 * _lines(parts[0].caption, 10) + 9.5 * _lines(listed(parts[0].notes), 8)
        return lines * _LINE_HEIGHT[self.size] + 3 * gaps + words + 20 <= TEXT_HEIGHT


def fit(table: Table) -> Fitted:
    """The largest type size that holds the table, moving errors below their values if need be.
    A table that is too wide even then is cut into panels."""
    stacked = errors_below(table)
    tight = replace(stacked, stub=tuple(_SHORTER.get(text, text) for text in table.stub))
    for form, size in ((table, 9), (table, 8), (stacked, 9), (stacked, 8), (tight, 8), (tight, 7)):
        widths = _widths(form, size)
        # Smaller type with some air between the columns reads better than large type without.
        if sum(widths) + 3 * len(widths) * (size == 9) <= TEXT_WIDTH + GAP:
            fitted, smaller = Fitted(size, [Panel(form, widths)]), Fitted(8, [Panel(form, widths)])
            return smaller if not fitted.on_one_page and smaller.on_one_page else fitted
    parts = panels(stacked, _widths(stacked, 8), TEXT_WIDTH + GAP)
    return Fitted(8, [Panel(part, _widths(part, 8)) for part in parts])


@lru_cache(maxsize=4096)
def ems(text: Text) -> float:
    """About how wide the text is."""
    return sum(
        (_NARROW.get(c) or _WIDE.get(c) or (0.74 if c.isupper() else 0.5))
        * {"": 1.0, "math": 1.2}.get(span.style, 0.85)
        for span in text
        for c in span.text
    )


def _lines(text: Text, size: int) -> int:
    return int(ems(text) * size * 1.1 / TEXT_WIDTH) + 1


def _widths(table: Table, size: int) -> list[float]:
    def width(cell: Cell) -> float:
        if isinstance(cell, Number):
            wide = ems(cell.typeset()) * (1.15 if cell.bold else 1.0)
        else:
            wide = min(ems(cell), WRAP_FROM)
        return wide * size * _GROWTH[size]

    marks = [0] * len(table.stub) + [table.has_marks(i) for i in range(len(table.columns))]
    widths = column_widths(table, width, GAP)
    return [wide + 0.6 * size * mark for wide, mark in zip(widths, marks, strict=True)]
