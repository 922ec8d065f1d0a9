"""The rows of a text file, whichever sign separates its cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from simstudy.errors import InputError
from simstudy.files.header import IsKnown, find_header, is_value
from simstudy.files.pasted import is_list_line, looks_like_columns, split_list

SAMPLE_ROWS = 200

NumberedRow = tuple[int, list[str]]

# Excel's "sep=;", and the fences and rules of Markdown.
_MARKUP = re.compile(r'^(?:"?sep=.\"?|```\w*|[ |:]*---[-|: ]*)$', re.M)
_COMMENT = re.compile(r"^# .*$", re.M)


def text_rows(
    text: str, name: str, is_known: IsKnown, notes: list[str]
) -> tuple[Iterator[NumberedRow], str]:
    """The rows with their line numbers, and the delimiter, which is "" for a bare list."""
    if "sep=" in text[:10] or "```" in text or "---" in text:
        text = _MARKUP.sub("", text)
    if "# " in text:
        text = _without_comments(text, is_known, notes)
    for delimiter in "\t;|, ":
        if delimiter not in text:
            continue
        try:
            sample = list(islice(_non_empty(_split(text, delimiter, name)), SAMPLE_ROWS))
        except InputError:
            # Quotes are only well formed under the right delimiter.
            sample = list(islice(_non_empty(_split(text.replace('"', ""), delimiter, name)), 50))
        if sample and _is_table(sample, delimiter, is_known):
            return _split(text, delimiter, name), delimiter
    return _list_rows(text), ""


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
    if delimiter == " ":
        text = re.sub(r" +$", "", text.replace("\t", " "), flags=re.M)
        # Keep the unit of "Time (h)" with its name.
        text = re.sub(r" +(?=[(\[])", "\xa0", text)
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
    if is_known(" ".join(names)) and not worded:
        return looks_like_columns(below)
    return worded or looks_like_columns(below) or sum(map(is_known, names)) > 1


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
