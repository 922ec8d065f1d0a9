"""Fits paragraphs to one screen. What is left out is counted, with where to find it."""

import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tabulate import tabulate

from simstudy.document.text import printable
from simstudy.document.writers.terminal import room

LEAST_HEIGHT = 24
MOST_SENTENCES = 3


class Detail(NamedTuple):
    rows: int = 10
    """The most lines under a listing's headings."""
    brevity: int = 0
    """Which form of its prose is taken, from 0 for the fullest."""
    gap: str = "\n\n"


_DETAILS = (
    Detail(),
    *(Detail(rows, 1) for rows in range(10, 5, -1)),
    *(Detail(rows, 2) for rows in range(6, 2, -1)),
    Detail(3, 2, "\n"),
    Detail(2, 2, "\n"),
)
"""In the order in which they are tried."""


class Prose:
    """Sentences, each of which starts a line, and then ever briefer forms of them."""

    def __init__(self, *forms: Sequence[str]) -> None:
        self._forms = forms

    def text(self, detail: Detail) -> str:
        return min(map(_wrapped, self._forms[: detail.brevity + 1]), key=height)


class Commands(NamedTuple):
    """Commands, which must not be broken."""

    lines: Sequence[str]

    def text(self, detail: Detail) -> str:
        return "\n".join(self.lines)


class Listing(NamedTuple):
    """A name, two numbers and a remark a line. Of too many lines, the first and the last stay."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    alarms: Sequence[bool] = ()
    """Which rows warn of something."""
    alarm: str = ""
    """What is said of such rows, where they are left out."""

    def text(self, detail: Detail) -> str:
        if not self.rows:
            return ""
        rows, gap = list(self.rows), None
        if len(rows) > detail.rows:
            first = max(1, 2 * (detail.rows - 1) // 3)
            left_out = slice(first, len(rows) - (detail.rows - 1 - first))
            gap = first + 1, self._gap(left_out)
            del rows[left_out]
        cells = [[f"  {printable(name)}", *map(printable, rest)] for name, *rest in rows]
        options = {"disable_numparse": True, "preserve_whitespace": True}
        aligns = ("left", "right", "right", "left")
        table = tabulate([self.headings, *cells], (), "plain", colalign=aligns, **options)
        lines = [line.rstrip() for line in table.splitlines()]
        if gap:
            lines.insert(*gap)
        return "\n".join(x if len(x) <= room() else f"{x[: room() - 3]}..." for x in lines)

    def _gap(self, left_out: slice) -> str:
        words = f"     ... {len(self.rows[left_out]):,} more in simstudy tables"
        count = sum(self.alarms[left_out])
        return f"{words}, {count:,} of them {self.alarm}" if count else words


class Listings(NamedTuple):
    """Several of a kind, of which the first one or two are shown."""

    listings: Sequence[Listing]
    remark: str
    """What must be known of them all, if some are left out."""

    def text(self, detail: Detail) -> str:
        shown = [one.text(detail) for one in self.listings[: 1 + (detail.brevity < 2)]]
        if left := len(self.listings) - len(shown):
            shown.append(_wrapped([f"simstudy tables has {left:,} more like it.{self.remark}"]))
        return "\n".join(shown)


Piece = Prose | Commands | Listing | Listings


def some_of(sentences: Sequence[str], pointer: str) -> Prose:
    """The first few, the first, or none, with a `pointer` to all of them."""
    counts = (MOST_SENTENCES, 1, 0)
    return Prose(*([*sentences[:k], *([pointer] if k < len(sentences) else [])] for k in counts))


def fitted(paragraphs: Iterable[Sequence[Piece]], lines: int) -> str:
    """The fullest form that takes at most so many lines, or else the briefest."""
    paragraphs = list(paragraphs)
    for detail in _DETAILS:
        texts = ["\n".join(filter(None, (x.text(detail) for x in one))) for one in paragraphs]
        if height(text := detail.gap.join(filter(None, texts))) <= lines:
            break
    return text


def screen_lines() -> int:
    """Those that a screen has above the next prompt."""
    return max(LEAST_HEIGHT, shutil.get_terminal_size().lines) - 1


def height(text: str) -> int:
    """The lines that it takes, with those that the terminal folds."""
    return sum(math.ceil(len(line) / room()) or 1 for line in text.splitlines())


def _wrapped(sentences: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(one), room(), break_on_hyphens=False) for one in sentences
    )
