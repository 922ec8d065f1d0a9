"""A finished table, which every writer renders. It knows nothing of simulations."""

import math
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from simstudy.document.text import Span, Text, join, plain

MISSING = "–"
SCIENTIFIC_FROM = 1e6
MOST_PLACES = 10
MOST_ROWS_TOGETHER = 24


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    digits: int = 4
    """Decimal places. Beyond `MOST_PLACES`, or for a huge value, an exponent is used."""
    error: float | None = None
    """Printed in brackets after the value."""
    bold: bool = False
    mark: str = ""
    """Signs that the table's notes explain."""
    bracketed: bool = False
    significant: int = 3
    """Digits before an exponent."""

    @classmethod
    def with_significant(cls, value: float, digits: int) -> "Number":
        """With so many significant digits, whatever its size."""
        size = math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
        return cls(value, max(0, digits - 1 - size), significant=digits)

    def plain(self) -> str:
        """In ASCII but for the mark, as a spreadsheet reads numbers."""
        digits = _format(self.value, self.digits, self.significant)
        if self.bracketed:
            return f"({digits})"
        error = "" if self.error is None else f" ({_format(self.error, self.digits)})"
        return f"{digits}{error}{self.mark}"

    def typeset(self) -> Text:
        """With a real minus sign and powers of ten, and without the mark."""
        digits = _typeset(self.value, self.digits, self.significant)
        if self.bracketed:
            return join("(", digits, ")")
        if self.error is None:
            return digits
        return join(digits, " (", _typeset(self.error, self.digits), ")")

    @property
    def scientific(self) -> bool:
        return "e" in _format(self.value, self.digits)


Cell = Number | Text


@dataclass(frozen=True, slots=True)
class Row:
    labels: tuple[Text, ...]
    cells: tuple[Cell, ...]


@dataclass(frozen=True)
class Table:
    name: str
    caption: Text
    stub: tuple[Text, ...]
    """The headings over the rows' labels."""
    columns: tuple[tuple[Text, ...], ...]
    """Each column's headings from the top down. Equal neighbours are printed once."""
    rows: tuple[Row, ...]
    notes: tuple[Text, ...] = ()

    def header(self) -> list[list[tuple[Text, int]]]:
        """For each line of the header, its headings and how many columns each spans."""
        return [
            [
                (path[-1], len(list(group)))
                for path, group in groupby(column[: depth + 1] for column in self.columns)
            ]
            for depth in range(len(self.columns[0]))
        ]

    def body(
        self, restate: Container[int] = ()
    ) -> Iterator[tuple[int, list[Text], tuple[Cell, ...]]]:
        """Each row with its repeated labels blanked, after the count of those. The rows in
        `restate`, which may begin a page, keep all their labels."""
        previous: tuple[Text, ...] = ()
        for index, row in enumerate(self.rows):
            if index in restate:
                previous = ()
            same = 0
            while same < len(previous) and row.labels[same] == previous[same]:
                same += 1
            previous = row.labels
            yield same, [()] * same + list(row.labels[same:]), row.cells

    def group_starts(self) -> set[int]:
        """The rows that begin a run of rows which differ only in their last label."""
        starts = {i for i, (same, _, _) in enumerate(self.body()) if same < len(self.stub) - 1}
        return starts - {0} if len(starts) < len({row.labels for row in self.rows}) else set()

    def page_breaks(self) -> set[int]:
        """The rows that may begin a page: the starts of the widest groups that are not too long."""
        repeated = [same for same, _, _ in self.body()]
        for depth in range(len(self.stub)):
            starts = [i for i, same in enumerate(repeated) if same <= depth]
            if max(b - a for a, b in pairwise([*starts, len(repeated)])) <= MOST_ROWS_TOGETHER:
                return set(starts)
        return set(range(len(repeated)))

    def flat_header(self) -> list[str]:
        """One heading a column, for formats whose header is a single line."""
        columns = [" ".join(plain(text) for text in path if text) for path in self.columns]
        return [*map(plain, self.stub), *columns]

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row.cells[column], Number) for row in self.rows)

    def marks(self, column: int) -> int:
        """The most signs that any of its cells has."""
        return max((len(getattr(row.cells[column], "mark", "")) for row in self.rows), default=0)


def errors_below(table: Table) -> Table:
    """The same table with each bracketed error on a line of its own, which halves its width."""
    rows = []
    for row in table.rows:
        if all(getattr(cell, "error", None) is None for cell in row.cells):
            rows.append(row)
            continue
        values = [replace(c, error=None) if isinstance(c, Number) else c for c in row.cells]
        errors: list[Cell] = [
            Number(c.error, c.digits, bracketed=True)
            if isinstance(c, Number) and c.error is not None
            else ()
            for c in row.cells
        ]
        rows += [Row(row.labels, tuple(values)), Row(row.labels, tuple(errors))]
    return replace(table, rows=tuple(rows))


def column_widths(table: Table, width: Callable[[Cell], float], gap: float) -> list[float]:
    """How wide the stub's and the body's columns must be, each with the gap beside it."""
    labels = zip(table.stub, *(row.labels for row in table.rows), strict=True)
    stub = [max(map(width, set(column))) + gap for column in labels]
    cells = zip(*(row.cells for row in table.rows), strict=True)
    body = [max(map(width, column)) + gap for column in cells]
    for line in reversed(table.header()):
        start = 0
        for text, span in line:
            lacking = max(0.0, width(text) + gap - sum(body[start : start + span]))
            body[start : start + span] = [w + lacking / span for w in body[start : start + span]]
            start += span
    return stub + body


def panels(table: Table, widths: Sequence[float], room: float) -> list[Table]:
    """The table cut into as few even runs of columns as fit, between its top headings if it can."""
    stub, body = sum(widths[: len(table.stub)]), widths[len(table.stub) :]
    groups: list[list[int]] = []
    start = 0
    for _, span in table.header()[0]:
        columns = list(range(start, start + span))
        fits = stub + sum(body[i] for i in columns) <= room
        groups += [columns] if fits else [[i] for i in columns]
        start += span

    def pack(most_groups: int) -> list[list[int]]:
        packed: list[list[list[int]]] = [[]]
        for group in groups:
            needed = stub + sum(body[i] for member in [*packed[-1], group] for i in member)
            if packed[-1] and (needed > room or len(packed[-1]) == most_groups):
                packed.append([])
            packed[-1].append(group)
        return [[i for group in panel for i in group] for panel in packed]

    greedy = pack(len(groups))
    even = pack(math.ceil(len(groups) / len(greedy)))
    return [
        replace(
            table,
            columns=tuple(table.columns[i] for i in panel),
            rows=tuple(Row(row.labels, tuple(row.cells[i] for i in panel)) for row in table.rows),
        )
        for panel in (even if len(even) == len(greedy) else greedy)
    ]


def _format(value: float, digits: int, significant: int = 3) -> str:
    if math.isnan(value):
        return "NA"
    if abs(value) >= SCIENTIFIC_FROM or digits > MOST_PLACES:
        return f"{value:.{significant - 1}e}"
    return f"{value:z.{digits}f}"


def _typeset(value: float, digits: int, significant: int = 3) -> Text:
    if math.isnan(value):
        return join(MISSING)
    mantissa, _, exponent = _format(value, digits, significant).partition("e")
    mantissa = mantissa.replace("-", "−").replace("inf", "∞")
    if not exponent:
        return join(mantissa)
    return (Span(f"{mantissa}×10"), Span(str(int(exponent)).replace("-", "−"), "sup"))
