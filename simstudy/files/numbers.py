"""Numbers as people write them: 1.5, 1,5, 1,200.5, 1.200,5 and 1 200."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Mark = Literal["point", "comma"]

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
        rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"  # India groups as 1,25,000.
        rf"(?:{decimal}\d*)?|{decimal}\d+){_EXPONENT}"
    )
    for mark, decimal, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_TO_PYTHON = {
    "point": str.maketrans("", "", ", '’"),
    "comma": str.maketrans(",", ".", ". '’"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLE = 20_000


class AmbiguousNumberError(ValueError):
    """The cell at `index`, such as 1,234, has two readings, and nothing settles which."""

    def __init__(self, index: int) -> None:
        self.index = index


class Parsed(NamedTuple):
    """The values, NaN for a cell that is no finite number, and a remark on their notation."""

    values: NDArray[np.float64]
    remark: str


def parse_numbers(cells: Sequence[str], decimal: Mark | None, usual: Mark | None) -> Parsed:
    """Read a column in one notation: `decimal` if given, else the one that its cells show.

    `usual` is the decimal mark that the rest of the file suggests, for cells that show none.
    """
    joined = "\n".join(cells)
    if not joined.isascii():
        cells = [_plain(cell) for cell in cells]
        joined = "\n".join(cells)
    if decimal is None:
        marked = "," in joined or (usual == "comma" and "." in joined)
        decimal = _decimal_mark(cells, usual) if marked else "point"
        if decimal == "point" and "." in joined and "," not in joined:
            _refuse_stray_points(cells)
    values = _convert(cells, joined, decimal)
    values[~np.isfinite(values)] = np.nan
    telling = re.search(r"[.,]\d" if decimal == "comma" else r",\d|\d[ '’]\d", joined)
    if telling is None:
        return Parsed(values, "")
    index = min(joined.count("\n", 0, telling.start()), len(cells) - 1)
    return Parsed(values, f"{cells[index]} is read as {values[index]:.12g}")


def is_number(cell: str) -> bool:
    """Whether the cell is a number in some notation."""
    cell = _plain(cell)
    return any(pattern.fullmatch(cell) for pattern in _WRITTEN_WITH.values())


def shown_mark(cells: Sequence[str]) -> Mark | None:
    """The decimal mark of most of those cells that can be read in only one way."""
    return elected_mark(*mark_votes(cells))


def elected_mark(point: int, comma: int) -> Mark | None:
    return None if point == comma == 0 else "point" if point >= comma else "comma"


def _plain(cell: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus as ASCII."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")


def mark_votes(cells: Sequence[str]) -> tuple[int, int]:
    """How many cells can be read only with a point, and how many only with a comma."""
    point, comma = (
        np.array([pattern.fullmatch(cell) is not None for cell in cells], dtype=bool)
        for pattern in _WRITTEN_WITH.values()
    )
    return int((point & ~comma).sum()), int((comma & ~point).sum())


def _decimal_mark(cells: Sequence[str], usual: Mark | None) -> Mark:
    sample = cells[:: len(cells) // _SAMPLE + 1]
    point, comma = mark_votes(sample)
    open_cells = [cell for cell in sample if _EITHER_WAY.fullmatch(cell)]
    dotted = [cell for cell in open_cells if "." in cell]
    if point >= max(comma, 1):
        return "point"
    if comma:
        # One mistyped 2,5 must not turn a column of 1.312 and 1.479 into thousands.
        if len(dotted) > comma and usual != "comma":
            raise AmbiguousNumberError(cells.index(dotted[0]))
        return "comma"
    if not open_cells:
        return usual or "point"
    if 0 < len(dotted) < len(open_cells):
        raise AmbiguousNumberError(cells.index(open_cells[0]))
    if not dotted and usual == "comma":
        return "comma"
    whole = [cell for cell in sample if cell.isdigit()]
    if any(len(cell) > 3 for cell in whole):
        return "point" if dotted else "comma"
    if _looks_grouped(open_cells, whole):
        return "comma" if dotted else "point"
    if not dotted and usual == "point":
        return "point"
    raise AmbiguousNumberError(cells.index(open_cells[0]))


def _refuse_stray_points(cells: Sequence[str]) -> None:
    """Among 980 and 2250, and no other fraction, 1.500 may have been typed for 1500."""
    sample = cells[:: len(cells) // _SAMPLE + 1]
    if not all(_EITHER_WAY.fullmatch(cell) for cell in sample if "." in cell):
        return
    dotted = [cell for cell in sample if "." in cell]
    whole = {float(cell) for cell in sample if cell.isdecimal()}
    if dotted and len(whole) > 1 and 20 * max(map(float, dotted)) < min(whole):
        raise AmbiguousNumberError(cells.index(dotted[0]))


def _looks_grouped(open_cells: list[str], whole: list[str]) -> bool:
    """Nobody writes decimals as 450 beside 1,150, nor pads every one of them with a zero."""
    padded = [cell.endswith("0") for cell in open_cells]
    if whole:
        return any(padded) or any(len(cell) == 3 for cell in whole)
    return len(padded) >= 3 and all(padded)


def _convert(cells: Sequence[str], joined: str, decimal: Mark) -> NDArray[np.float64]:
    # Python reads 1_0 as ten, which no data file means.
    if "_" not in joined and (decimal == "point" or "." not in joined):
        try:
            plain = cells if decimal == "point" else [cell.replace(",", ".") for cell in cells]
            return np.fromiter(map(float, plain), np.float64, len(cells))
        except ValueError:
            pass
    matches, table = _WRITTEN_WITH[decimal].fullmatch, _TO_PYTHON[decimal]
    return np.array([float(c.translate(table)) if matches(c) else math.nan for c in cells])
