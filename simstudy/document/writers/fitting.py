"""Fits a table to a printed page, upright or on its side."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from simstudy.document.table import Cell, Number, Table, column_widths, errors_below, panels
from simstudy.document.text import BREAK, Text, join, lines, listed

TEXT_WIDTH, TEXT_HEIGHT = 455.0, 700.0
"""In points: A4 with margins of 25 mm."""
GAP = 4.0
WRAP_FROM = 20.0
"""Text of more ems than this is wrapped."""
MOST_HEADING_LINES = 3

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


class PageFit(NamedTuple):
    size: int
    """Of the type, in points."""
    panels: list[Panel]
    landscape: bool = False

    @property
    def width(self) -> float:
        return TEXT_HEIGHT if self.landscape else TEXT_WIDTH

    @property
    def stretch(self) -> float:
        """Rows stand closer on a page that lies on its side, as it is low."""
        return 0.93 if self.landscape else 1.0

    @property
    def line(self) -> float:
        return _LINE_HEIGHT[self.size] * self.stretch

    @property
    def group_gap(self) -> float:
        return 2 if self.landscape else 3

    @property
    def fits_across(self) -> bool:
        # Smaller type with some air between the columns reads better than large type without.
        needed = (sum(p.widths) + 3 * len(p.widths) * (self.size == 9) for p in self.panels)
        return max(needed) <= self.width + GAP

    @property
    def on_one_page(self) -> bool:
        parts = [panel.table for panel in self.panels]
        rows = sum(len(part.rows) + _header_lines(part) + 1 for part in parts)
        gaps = sum(len(part.group_starts()) for part in parts)
        words = 12.0 * _lines(parts[0].caption, 10, self.width)
        words += 9.5 * _lines(listed(parts[0].notes), 8, self.width)
        needed = rows * self.line + self.group_gap * gaps + words + 20
        return needed <= (TEXT_WIDTH if self.landscape else TEXT_HEIGHT)


def fit(table: Table) -> PageFit:
    """The largest type that holds the table whole, moving errors below their values if need be:
    upright down to 8 points, and then on its side down to 7. Only then is it cut into panels."""
    wrapped, stacked = _wrap_headings(table), _wrap_headings(errors_below(table))
    tight = replace(stacked, stub=tuple(_SHORTER.get(text, text) for text in table.stub))
    forms = [(table, 9), (wrapped, 9), (wrapped, 8), (stacked, 9), (stacked, 8)]
    forms += [(tight, 8), (tight, 7)]
    measured = [(size, [Panel(form, _widths(form, size))]) for form, size in forms]
    upright = [PageFit(size, whole) for size, whole in measured]
    turned = [PageFit(size, whole, landscape=True) for size, whole in measured]
    for choices in (upright[:-1], [*turned[:-1], upright[-1], turned[-1]]):
        if whole := [choice for choice in choices if choice.fits_across]:
            return next((choice for choice in whole if choice.on_one_page), whole[0])
    parts = panels(stacked, _widths(stacked, 8), TEXT_HEIGHT + GAP)
    return PageFit(8, [Panel(part, _widths(part, 8)) for part in parts], landscape=True)


@lru_cache(maxsize=4096)
def ems(text: Text) -> float:
    """About how wide the text is."""
    if BREAK in text:
        return max(map(ems, lines(text)))
    return sum(
        (_NARROW.get(c) or _WIDE.get(c) or (0.74 if c.isupper() else 0.5))
        * {"": 1.0, "math": 1.2, "figures": 1.12}.get(span.style, 0.85)
        for span in text
        for c in span.text
    )


def _wrap_headings(table: Table) -> Table:
    """A heading that is wider than the values below it goes on several lines."""
    cells = zip(*(row.cells for row in table.rows), strict=True)
    room = [
        max(ems(c.typeset() if isinstance(c, Number) else c) for c in column) + 0.5
        for column in cells
    ]
    levels = []
    for line in table.header():
        level: list[Text] = []
        for text, span in line:
            level += [_wrap(text, sum(room[len(level) : len(level) + span]))] * span
        levels.append(level)
    return replace(table, columns=tuple(zip(*levels, strict=True)))


def _wrap(text: Text, room: float) -> Text:
    """At spaces, but not within a setting such as c = 2."""
    words: list[Text] = [()]
    for span in text:
        first, *rest = re.split(r"(?<!=) (?!=)", span.text) if not span.style else [span.text]
        words[-1] = join(words[-1], (span._replace(text=first),))
        words += map(join, rest)
    room = max(room, *map(ems, words), sum(map(ems, words)) / MOST_HEADING_LINES)
    wrapped = words[:1]
    for word in words[1:]:
        longer = join(wrapped[-1], " ", word)
        wrapped[-1:] = [longer] if ems(longer) <= room else [wrapped[-1], word]
    return (
        join(*[part for line in wrapped for part in ((BREAK,), line)][1:])
        if len(wrapped) > 1
        else text
    )


def _header_lines(table: Table) -> float:
    return sum(0.5 + max(1 + text.count(BREAK) for text, _ in line) for line in table.header())


def _lines(text: Text, size: int, width: float) -> int:
    return int(ems(text) * size * 1.1 / width) + 1


def _widths(table: Table, size: int) -> list[float]:
    def width(cell: Cell) -> float:
        if isinstance(cell, Number):
            wide = ems(cell.typeset()) * (1.15 if cell.bold else 1.0)
        else:
            wide = min(ems(cell), WRAP_FROM)
        return wide * size * _GROWTH[size]

    marks = [0] * len(table.stub) + [table.marks(i) for i in range(len(table.columns))]
    widths = column_widths(table, width, GAP)
    return [wide + 0.6 * size * mark for wide, mark in zip(widths, marks, strict=True)]
