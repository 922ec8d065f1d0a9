"""A bare list of numbers, as pasted from a paper."""

import re
from collections.abc import Sequence

from simstudy.files.header import is_value

_GROUPED_BY_SPACES = re.compile(r"[1-9]\d{0,2}(\s\d{3})*([.,]\d+)?\+?")
_BRACKETS = re.compile(r"^(\w+\s*(=|<-)\s*)?(c\(|[\[{(])|[\]})]\.?$")
_SAMPLE = 2000


def split_list(lines: Sequence[str]) -> list[list[str]]:
    """The entries on each of these stripped, non-empty lines."""
    lines = list(lines)
    lines[0] = _BRACKETS.sub("", lines[0])
    # The list may have ended a sentence.
    lines[-1] = re.sub(r"(?<=[\d+])\.$", "", _BRACKETS.sub("", lines[-1]))
    if _one_number_a_line(lines[:_SAMPLE]):
        return [[line] for line in lines]
    # In "1,5 2,25" and "1,200, 3,400" a comma between digits is part of a number.
    words = [line.replace(";", " ").split() for line in lines[:_SAMPLE]]
    inner = any(len(line) > 1 for line in words) and all(
        is_value(word.rstrip(",")) for line in words for word in line if "," in word.rstrip(",")
    )
    comma = r",(?!\d)" if inner else ","
    separator = re.compile(rf"\s*(?:{comma}|;|&)\s*(?:and\s+)?|\s+(?![\s+])(?:and\s+)?")
    return [separator.split(line.rstrip(",;\\ ")) for line in lines]


def is_list_line(line: str) -> bool:
    """Whether the line is mostly numbers, so that it is data and no title."""
    words = [word for word in re.split(r"[\s,;&]+", _BRACKETS.sub("", line)) if word]
    numbers = sum(is_value(word.rstrip(".")) for word in words)
    return 2 * numbers > len(words) or (len(words) == 2 and is_value(words[0]))


def looks_like_columns(rows: Sequence[Sequence[str]]) -> bool:
    """Whether rows of numbers have a column of codes or of row numbers, which no list has."""
    if len(rows) < 3 or len(rows[0]) < 2 or any(len(row) != len(rows[0]) for row in rows):
        return False
    columns = list(zip(*rows, strict=True))
    codes = [len(set(column)) <= max(2, len(rows) // 4) for column in columns]
    small = [set(column) <= {"-1", "0", "1", "2", "0.0", "1.0"} for column in columns]
    counting = any(
        list(columns[0]) == [str(i) for i in range(first, first + len(rows))] for first in (0, 1)
    )
    if len(columns) == 2 and all(cell.isdigit() for column in columns for cell in column):
        # These may be the two halves of 1,5, whose tenths repeat as codes do.
        return small[1] or (counting and len(rows) > 4) or (codes[1] and len(set(columns[1])) < 3)
    return counting or any(small) or (len(rows) > 4 and any(codes) and not all(codes))


def _one_number_a_line(lines: Sequence[str]) -> bool:
    spaced = [line for line in lines if len(line.split()) > 1]
    if not spaced:
        with_commas = [line for line in lines if "," in line or ";" in line]
        return len(lines) > 1 and all(map(is_value, with_commas))
    if len(lines) < 2 or not all(_GROUPED_BY_SPACES.fullmatch(line) for line in spaced):
        return False
    # "120 340" may be two times, but not among lines such as "850", "1 200" and "12 000".
    return (
        len(spaced) < len(lines) - 1
        or any(re.search(r"\s0", line) for line in spaced)
        or any(len(line.split()[0]) < 3 for line in spaced[1:])
    )
