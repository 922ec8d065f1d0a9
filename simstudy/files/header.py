"""Finding a table's header among titles, export details and rows of units."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import zip_longest

from simstudy.files.blocks import is_headed_by_numbers
from simstudy.files.numbers import is_number

SAMPLE_ROWS = 200

Row = Sequence[str]
IsKnown = Callable[[str], bool]

_MISSING = re.compile(r"|na|n/a|nan|null|none|missing|[+-]?inf(inity)?|[-–—?.*]+|#\S+[!?a]", re.I)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%#]|\w+( ?/ ?\w+)+|\d ?= ?\w.*|(in |x? ?10\S* |(thousand|million)s? (of )?)?"
    r"([mµμn]?s|sec|second|min|minute|h|hr|hour|d|day|wk|week|mo|month|y|yr|year|[kcmµμ]?m|mi|mile"
    r"|(k|m|kilo|mega)? ?(cycle|cyc|rev|revolution)|[km]?v|volt|m?a|k?w|k?hz|rpm|bar|k?g|[kmg]?pa"
    r"|k?n|(°|º|deg\.?|degrees?)? ?([ck]|celsius|kelvin)|(°|º|deg\.?) ?f|[pk]si|unit|text|pc|piece"
    r"|std|stunden|tage|zyklen|heure|jour|hora|d[ií]a|ciclo)s?\.?",
    re.I,
)
_UNFINISHED = re.compile(r"(.* )?(to|of|at|in|until|per|bis|zum|de|no\.|number)", re.I)
_CONTINUED = re.compile(r"(to|of|at|until|per|bis|de) .*", re.I)
_IN_WORDS = re.compile(r"hours|cycles|minutes|seconds|days|miles|stunden|zyklen", re.I)


def find_header(rows: Sequence[Row], is_known: IsKnown) -> int | None:
    """The index of the header among a table's first non-empty rows, or None if it has none."""
    if is_headed_by_numbers(rows):
        return 0
    body = rows[len(rows) // 2 :]
    numeric = _numeric_columns(body)
    width = Counter(map(_filled, body)).most_common(1)[0][0]
    repeats = Counter((i, cell) for row in rows for i, cell in enumerate(row) if cell)
    best, best_score, data_since = None, (0, 0), False
    for index, row in enumerate(rows):
        known = sum(is_known(cell) for cell in row if cell)
        cells = [row[i] if i < len(row) else "" for i in numeric]
        # A heading may be a number, such as a year, while another is a word above numbers.
        worded = [cell for cell in cells if _is_word(cell)]
        heads = any(map(is_known, worded)) or (bool(worded) and best is None)
        if is_value(next(filter(None, row))) and not (heads and not best_score[0]):
            break
        if (any(map(is_value, cells)) and not (heads and _filled(row) >= width)) or (
            not known and _is_damaged_data(row, cells, repeats)
        ):
            data_since = True
            continue
        is_under = best == index - 1 and best_score[1] >= width
        is_under = is_under and _filled(row) <= _filled(rows[index - 1])
        names = sum(is_known(cell) and not _UNIT.fullmatch(cell) for cell in row if cell)
        may_be_units = best_score[0] or any(map(_UNIT.fullmatch, row))
        if (
            is_under
            and may_be_units
            and names <= best_score[0] // 2
            and is_units(row, rows[index + 1 :])
        ):
            continue
        score = (known, min(_filled(row), width))
        tied = score == best_score and numeric and not data_since and not any(map(is_value, cells))
        if score > best_score or tied:
            best, best_score, data_since = index, score, False
    return best


def joined_header(
    upper: Row, lower: Row, below: Sequence[Row], is_known: IsKnown, is_upper_best: bool
) -> list[str] | None:
    """The names, if these two rows are one header whose phrases run on from one to the other.

    `is_upper_best` says which of the two would be the header alone.
    """
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    numeric = [pairs[i] for i in _numeric_columns(below) if i < len(pairs)]
    if min(map(_filled, (upper, lower))) < min(2, len(pairs)) or any(
        map(is_value, [*upper, *lower])
    ):
        return None
    if not any(_is_word(b) for _, b in numeric) or any(a.endswith(":") for a in upper):
        return None
    own = [cell for cell in (upper if is_upper_best else lower) if cell]
    runs_on = any(
        a and b and (_UNFINISHED.fullmatch(a) or _CONTINUED.fullmatch(b)) for a, b in pairs
    )
    if runs_on or len(set(own)) < len(own):
        return [f"{a} {b}".strip() for a, b in pairs]
    # A merged cell has its text in its first row and column.
    if is_upper_best and any(_is_word(b) and not a for a, b in numeric):
        return [b or a for a, b in pairs] if any(map(is_known, lower)) else None
    if not is_upper_best and any(is_known(a) and not b for a, b in pairs):
        return [f"{a} {b}".strip() if _UNIT.fullmatch(b) else b or a for a, b in pairs]
    return None


def is_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row under a header holds units of measure, and so no data."""
    filled = {i: cell for i, cell in enumerate(row) if not is_missing(cell)}
    if not filled:
        return sum(map(bool, row)) > 1 and not "".join(row).strip("-–—")
    if any(map(is_value, row)):
        return False
    if any(other[i : i + 1] == [cell] for other in below for i, cell in filled.items()):
        return False
    if all(map(_UNIT.fullmatch, filled.values())):
        return True
    above_numbers = [filled[i] for i in _numeric_columns(below) if i in filled]
    return sum(map(_is_word, above_numbers)) > 1 or any(
        _UNIT.fullmatch(cell) or (_is_word(cell) and _IN_WORDS.search(cell))
        for cell in above_numbers
    )


def is_heading(cell: str) -> bool:
    """Whether it is a number, perhaps with a unit, as the stress above a column of times is."""
    return re.fullmatch(r"\d[\d.]*\s?[°º]?[^\W\d]{0,3}", cell) is not None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds one of the signs that programs write for no value."""
    return _MISSING.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether the cell is a number, perhaps with the mark of a censored time."""
    return is_number(cell.removesuffix("+").removesuffix("*").rstrip())


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and not is_missing(cell) and not re.search(r"[\s:=(][\d.]+$", cell)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _numeric_columns(body: Sequence[Row]) -> list[int]:
    counts = Counter(i for row in body for i, cell in enumerate(row) if is_value(cell))
    return [i for i, count in counts.items() if 2 * count >= len(body)]


def _is_damaged_data(row: Row, numeric_cells: Row, repeats: Counter[tuple[int, str]]) -> bool:
    """A row of data whose number is missing or mistyped must not pass for a title."""
    if any(repeats[i, cell] > 1 for i, cell in enumerate(row)):
        return True
    filled = [cell for cell in numeric_cells if cell]
    if len(filled) > 1 and all(map(is_heading, filled)):
        return False
    return bool(filled) and all(
        is_missing(cell) or re.fullmatch(r"[<>~≈]?\s*[\d.,]+\S{0,3}", cell) for cell in filled
    )
