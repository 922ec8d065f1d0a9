"""A document: sections of paragraphs, tables and figures, held apart from any format.

A run, a fit and a design each build one, and every writer renders any of them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from simstudy.document.chart import Chart
from simstudy.document.mathematics import Atom, Math
from simstudy.document.table import Table
from simstudy.document.text import Text, join

Role = Literal["", "lead", "note", "warning", "aside", "equation"]
"""A `lead` is the finding, a `note` qualifies it, and an `aside` is small print. An `equation` is
a formula on a line of its own, with any punctuation that follows it."""


@dataclass(frozen=True)
class Paragraph:
    words: str | Text
    role: Role = ""

    @property
    def text(self) -> Text:
        return join(self.words)

    @property
    def labelled(self) -> Text:
        """For a format that has no colour to tell a warning by."""
        return join("Warning: ", self.words) if self.role == "warning" else self.text

    @property
    def displayed(self) -> Math:
        """Empty unless it is an equation."""
        first, *rest = self.text
        if self.role != "equation" or not first.math:
            return ()
        return (*first.math, *(Atom(span.text, "word") for span in rest))

    def __bool__(self) -> bool:
        return bool(self.words)


@dataclass(frozen=True)
class Facts:
    """Names, each with its value."""

    pairs: Sequence[tuple[str | Text, str | Text]]

    def __iter__(self) -> Iterator[tuple[Text, Text]]:
        return ((join(name), join(value)) for name, value in self.pairs)

    def __bool__(self) -> bool:
        return bool(self.pairs)


@dataclass(frozen=True)
class Verbatim:
    """A command or a file, whose lines stay as they are."""

    source: str
    folded_under: str = ""
    """With this heading, a web page shows it only on a click."""

    def __bool__(self) -> bool:
        return bool(self.source)


Block = Paragraph | Facts | Verbatim | Table | Chart


@dataclass(frozen=True)
class Section:
    """It passes over empty blocks, and is itself left out if it has no others."""

    title: str
    content: Sequence[Block | None]
    is_detail: bool = False
    """Whether a notebook's cell shows it only on a click."""

    @property
    def blocks(self) -> list[Block]:
        return [block for block in self.content if block]


@dataclass(frozen=True)
class Document:
    title: str
    content: Sequence[Section]
    warnings: Sequence[str | Text] = ()
    """They concern all of it. A page starts with them, and a terminal ends with them."""
    is_excerpt: bool = False
    """Whether it is to be pasted into a manuscript, and so does not print its title."""

    @property
    def sections(self) -> list[Section]:
        """As on a page, with the warnings first."""
        return [one for one in [self.warning_section, *self.content] if one.blocks]

    @property
    def warning_section(self) -> Section:
        return Section("", [Paragraph(words, "warning") for words in self.warnings])

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def charts(self) -> list[Chart]:
        return [block for block in self.blocks if isinstance(block, Chart)]


def as_rows(block: Block) -> list[tuple[Text, ...]]:
    """What is neither a table nor a figure, as the rows of a spreadsheet."""
    match block:
        case Paragraph():
            return [(block.labelled,)]
        case Facts():
            return list(block)
        case Verbatim():
            return [(join(line),) for line in block.source.splitlines()]
    return []
