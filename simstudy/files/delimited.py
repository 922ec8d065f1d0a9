"""The rows of a text file, whichever sign separates its cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from simstudy.errors import InputError
from simstudy.files.aligned import PHRASE, WORD, aligned_rows, cells_of
from simstudy.files.blocks import columns_differ
from simstudy.files.header import SAMPLE_ROWS, IsKnown, find_header, is_heading, is_value
from simstudy.files.pasted import is_list_line, looks_like_columns, split_list

NumberedRow = tuple[int, list[str]]

# Excel's "sep=;", and the fences and rules of Markdown.
_MARKUP = re.compile(r'^(?:"?sep=.\"?|```\w*|[ |:]*---[-|: ]*)$', re.M)
_COMMENT = re.compile(r"^# .*$", re.M)


def text_rows(
    text: str, name: str, is_known: IsKnown, notes: list[str], has_columns: bool = False
) -> tuple[Iterator[NumberedRow], str]:
    """The rows with their line numbers, and the delimiter, which is "" for a bare list."""
    if "sep=" in text[:10] or "```" in text or "---" in text:
        text = _MARKUP.sub("", text)
    if "# " in text:
        text = _without_comments(text, is_known, notes)
    tables = {}
    for delimiter in "\t;|,":
        if delimiter not in text:
            continue
        try:
            sample = list(islice(_non_empty(_split(text, delimiter, name)), SAMPLE_ROWS))
        except InputError:
            # Quotes are only well formed under the right delimiter.
            sample = list(islice(_non_empty(_split(text.replace('"', ""), delimiter, name)), 50))
        is_split = has_columns and 2 * sum(len(row) > 1 for row in sample) > len(sample)
        if sample and (is_split or _is_table(sample, delimiter, is_known)):
            tables[delimiter] = sample
    if tables:
        delimiter = max(tables, key=lambda one: _frees_numbers(tables[one], is_known))
        lined_up = delimiter == "\t" and _tabs_only_align(tables[delimiter], is_known)
        if lined_up and (rows := _aligned(text, name, is_known, is_sure=True)):
            return rows, " "
        return _split(text, delimiter, name), delimiter
    if (" " in text or "\t" in text) and (rows := _aligned(text, name, is_known, has_columns)):
        return rows, " "
    return _list_rows(text), ""


def _frees_numbers(rows: list[list[str]], is_known: IsKnown) -> bool:
    """Whether most rows have a number in a cell of its own, so that the sign is no mere text."""
    body = rows[(find_header(rows, is_known) or 0) + 1 :]
    return 2 * sum(any(map(is_value, row)) for row in body) > len(body)


def _tabs_only_align(rows: list[list[str]], is_known: IsKnown) -> bool:
    """Whether a tab is no more than white space here, so that two of them enclose no cell."""
    names, *below = rows[find_header(rows, is_known) or 0 :]
    short = (row for row in below if sum(map(bool, row)) < sum(map(bool, names)))
    if any(_holds_two_cells(cell) for row in short for cell in row):
        return True
    if all(len(row) == len(names) for row in below):
        return False
    if any(re.search(r"\S  +\S", cell) for cell in names):
        return True
    names = names[: max(i for i, cell in enumerate(names) if cell) + 1]
    return "" in names[1:] or any(
        "" in row[: len(names)] and any(row[len(names) :]) for row in below
    )


def _holds_two_cells(cell: str) -> bool:
    words = cell.split()
    if len(words) < 2 or not is_value(words[0]) or is_value(cell):
        return False
    return is_value(words[1]) or words[1] in ("F", "S") or "  " in cell


def _aligned(
    text: str, name: str, is_known: IsKnown, is_sure: bool = False
) -> Iterator[NumberedRow] | None:
    """The rows, if white space makes a table of the text."""
    lines = text.split("\n")
    first = list(islice((i for i, line in enumerate(lines) if line.strip()), SAMPLE_ROWS))
    found = []
    for cell in (PHRASE, WORD):
        sample = [cells_of(lines[i], cell) for i in first]
        if not sample or (cell is PHRASE and _splits_further(sample)):
            continue
        if is_sure or _is_table(sample, " ", is_known):
            start = find_header(sample, is_known) or 0
            regular = sum(len(row) == len(sample[start]) for row in sample[start:])
            found.append((regular, cell, first[start]))
    if not found:
        return None
    _, cell, start = max(found, key=lambda one: one[0])
    return aligned_rows(lines, cell, start, name)


def _splits_further(rows: list[list[str]]) -> bool:
    """Whether single spaces too part the cells, as in "120 1"."""
    phrases = (cell.split() for row in rows[len(rows) // 2 :] for cell in row)
    return any(len(words) > 1 and all(map(is_value, words[:2])) for words in phrases)


def _without_comments(text: str, is_known: IsKnown, notes: list[str]) -> str:
    """NumPy writes its header as a comment, so the last one above the data may be kept."""
    comments = list(_COMMENT.finditer(text))
    leading = re.match(r"(?:# .*\n|\n)*(.*)", text)
    assert leading is not None
    header = None
    if is_list_line(leading[1]):
        header = next((c for c in reversed(comments) if c.end() < leading.start(1)), None)
        if header and not any(map(is_known, re.split(r"[\s,;]+", header[0][2:]))):
            header = None
    elif not any(map(is_known, re.split(r"[\t,;]+", leading[1]))) and len(comments) == 1:
        return text  # It may be a header that starts with "# failed".
    if count := len(comments) - (header is not None):
        notes.append(f"skipped {count} comment line{'s' * (count > 1)} starting with #")
    start = header.start() if header else -1
    return _COMMENT.sub(lambda comment: comment[0][2:] if comment.start() == start else "", text)


def _split(text: str, delimiter: str, name: str) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A quote that is never closed swallows the rows below it.
            if reader.line_num > line and _holds_rows(row, delimiter):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}: row {line} has a quote that is not closed") from None


def _holds_rows(row: list[str], delimiter: str) -> bool:
    inner = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return row[-1].endswith("\n") or any(
        len(cells) >= len(row) and any(map(is_value, cells)) for cells in inner
    )


def _non_empty(rows: Iterator[NumberedRow]) -> Iterator[list[str]]:
    return filter(any, ([cell.strip() for cell in row] for _, row in rows))


def _is_table(rows: list[list[str]], delimiter: str, is_known: IsKnown) -> bool:
    body = rows[len(rows) // 2 :]
    header = find_header(rows, is_known)
    if header is not None and len(rows[header]) > 1:
        names, below = rows[header], rows[header + 1 :]
        if not below:
            return delimiter != " "
        # R writes no name above its row names.
        widths = (len(names), len(names) + 1)
        fitting = 2 * sum(len(row) in widths for row in below) >= len(below)
        if delimiter == " ":
            # Rows may end before a column of notes.
            fitting |= sum(map(is_known, names)) > 1 and 1 < max(map(len, below)) <= len(names) > 2
            return fitting and _names_columns(names, below, is_known)
        if delimiter == "," and all(map(is_value, filter(None, below[0]))):
            # The comma may be part of a title above a pasted list.
            return any(map(is_known, names)) or (fitting and len(below[0]) == len(names))
        return fitting or (any(map(is_known, names)) and any(len(row) > 1 for row in below))
    if 2 * sum(len(row) > 1 for row in body) <= len(body):
        return False
    if header is not None and delimiter in ", " and is_known(rows[header][0]):
        data = rows[header + 1 :]
        return looks_like_columns(data) and any("." in cell for row in data for cell in row)
    data = [row for row in rows if any(map(is_value, row))]
    worded = [row for row in data if any(cell[:1].isalpha() for cell in row)]
    return looks_like_columns(data) or (len(data) > 1 and len(worded) == len(data))


def _names_columns(names: list[str], below: list[list[str]], is_known: IsKnown) -> bool:
    """Whether words above numbers are their columns' names, and no title of a pasted list."""
    if any(cell.endswith(",") for row in below for cell in row):
        return False
    worded = any(not is_value(cell) for cell in below[-1])
    if worded or looks_like_columns(below) or columns_differ(below) or all(map(is_heading, names)):
        return True
    if len(names) == 2 and is_known(names[0]) and is_value(names[1]):
        return True
    return sum(map(is_known, names)) > (2 if is_known(" ".join(names)) else 1)


def _list_rows(text: str) -> Iterator[NumberedRow]:
    stripped = (line.strip().strip('"') for line in text.split("\n"))
    numbers: list[int] = []
    lines: list[str] = []
    for number, line in enumerate(stripped, start=1):
        if not line.strip(",;\t"):
            continue
        if lines or is_list_line(line):
            numbers.append(number)
            lines.append(line)
        else:
            yield number, [line]
    if lines:
        for number, entries in zip(numbers, split_list(lines), strict=True):
            for entry in entries:
                # An empty entry between two commas is a missing value, not an empty row.
                yield number, [entry or "(empty)"]
