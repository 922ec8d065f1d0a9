"""Text whose columns are lined up with spaces and tabs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from simstudy.errors import InputError
from simstudy.files.header import SAMPLE_ROWS, is_value

Span = tuple[int, int]

# The unit of "Time (h)" stays with its name.
WORD = re.compile(r'"(?:[^"]|"")*"(?!\S)|[^ \t]+(?: +[(\[][^)\]\t]*[)\]](?!\S))*')
PHRASE = re.compile(r"[^ \t]+(?: [^ \t]+)*")
"""A cell where the gaps between columns are wider than those between words."""


def cells_of(line: str, cell: re.Pattern[str]) -> list[str]:
    found = cell.findall(line)
    if '"' not in line:
        return found
    return [c[1:-1].replace('""', '"') if c[0] == c[-1] == '"' else c for c in found]


def aligned_rows(
    lines: Sequence[str], cell: re.Pattern[str], start: int, name: str
) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows. From the index `start` on, a row that is short of cells has them put
    under the columns where they stand, and is refused if that cannot be told."""
    sample = [line for line in lines[start : start + SAMPLE_ROWS] if line.strip()]
    counts = [len(cell.findall(line)) for line in sample]
    width = max(counts[0], Counter(counts).most_common(1)[0][0])
    full = [line for line, count in zip(sample, counts, strict=True) if count == width]
    spans = _column_spans(full, cell)
    seen = [set(column) for column in zip(*(cells_of(line, cell) for line in full), strict=True)]
    for index, line in enumerate(lines):
        row = cells_of(line, cell)
        if index > start and 0 < len(row) < width and any(map(is_value, row)):
            placed = _by_position(row, _spans(line, cell), spans)
            if placed is None and not _only_lacks_its_end(row, seen):
                raise InputError(
                    f"{name}: row {index + 1} has {len(row)} of {width} cells, and its spacing "
                    "does not show which are empty; write NA in them, or save the table as CSV"
                )
            row = placed or row
        yield index + 1, row


def _spans(line: str, cell: re.Pattern[str]) -> list[Span]:
    ends = (match.span() for match in cell.finditer(line))
    return [(len(line[:a].expandtabs()), len(line[:b].expandtabs())) for a, b in ends]


def _column_spans(lines: Sequence[str], cell: re.Pattern[str]) -> list[Span]:
    """Where each column stands, or nothing if they do not line up."""
    columns = zip(*(_spans(line, cell) for line in lines), strict=True)
    spans = [(min(a for a, _ in column), max(b for _, b in column)) for column in columns]
    return spans if all(left[1] <= right[0] for left, right in pairwise(spans)) else []


def _by_position(row: list[str], own: list[Span], columns: list[Span]) -> list[str] | None:
    if len(own) > 1 and all(right[0] - left[1] == 1 for left, right in pairwise(own)):
        return None  # Single spaces show nothing.
    placed = [""] * len(columns)
    for text, (first, last) in zip(row, own, strict=True):
        under = [i for i, (a, b) in enumerate(columns) if a < last and first < b]
        if len(under) != 1 or placed[under[0]]:
            return None
        placed[under[0]] = text
    return placed


def _only_lacks_its_end(row: list[str], seen: list[set[str]]) -> bool:
    """Whether the last cell can belong to no later column, as before a note that is left out."""
    last, later = row[-1], seen[len(row) :]
    if is_value(last):
        return not any(is_value(text) for column in later for text in column)
    return last in seen[len(row) - 1] and not any(last in column for column in later)
