"""Finding a table's header among titles, export details and rows of units."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from simstudy.files.numbers import is_number

Row = Sequence[str]
IsKnown = Callable[[str], bool]

_MISSING = re.compile(r"|na|n/a|nan|null|none|missing|[+-]?inf(inity)?|[-–—?.]+|#\S+[!?a]", re.I)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–—%#]?|[mµμn]?s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|weeks|months"
    r"|y|years|k?m|miles|cycles|k?v|°?[ck]|°f|[kmg]?pa|k?n|[pk]si|units?|text|pcs",
    re.I,
)


def find_header(rows: Sequence[Row], is_known: IsKnown) -> int | None:
    """The index of the header among a table's first non-empty rows, or None if it has none."""
    body = rows[len(rows) // 2 :]
    numeric = _numeric_columns(body)
    width = Counter(map(_filled, body)).most_common(1)[0][0]
    repeats = Counter((i, cell) for row in rows for i, cell in enumerate(row) if cell)
    best, best_score, data_since = None, (0, 0), False
    for index, row in enumerate(rows):
        if is_value(next(filter(None, row))):
            break
        known = sum(is_known(cell) for cell in row if cell)
        cells = [row[i] if i < len(row) else "" for i in numeric]
        if any(map(is_value, cells)) or (not known and _is_damaged_data(row, cells, repeats)):
            data_since = True
            continue
        if best == index - 1 and best_score[1] >= width and is_units(row):
            continue
        score = (known, min(_filled(row), width))
        if score > best_score or (score == best_score and numeric and not data_since):
            best, best_score, data_since = index, score, False
    return best


def is_units(row: Row) -> bool:
    """Whether the row holds units of measure and nothing else."""
    return all(_UNIT.fullmatch(cell) for cell in row) and any(cell.strip("-–—") for cell in row)


def is_value(cell: str) -> bool:
    """Whether the cell is a number, perhaps with the mark of a censored time."""
    return is_number(cell.removesuffix("+").removesuffix("*").rstrip())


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
    return bool(filled) and all(
        _MISSING.fullmatch(cell) or re.fullmatch(r"[<>~≈]?\s*[\d.,]+\S{0,3}", cell)
        for cell in filled
    )
