"""Reads a file of published values, one a row, keeping the precision they were printed to."""

import re
import unicodedata
from collections.abc import Container, Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError, Problems
from simstudy.files.numbers import is_number
from simstudy.files.table import DataTable, read_table
from simstudy.measures.averages import Floats

MAX_BYTES = 50_000_000
BLANK = ("", "na", "n/a", "nan", "-", "–", "—")


@dataclass(frozen=True)
class Published:
    text: pd.DataFrame
    """The cells as written, under the run's names for the columns that it shares."""
    numbers: pd.DataFrame
    """The same cells as numbers, NaN where they are none."""
    rounding: Floats
    """Half a unit in each value's last printed place."""
    name: str
    notes: list[str]


def read_published(path: Path, columns: Iterable[str], vectors: Container[str]) -> Published:
    """`columns` are the run's. A header may differ from them in case and spacing. Those among them
    that hold `vectors` stay text, as 80,100,120 is no count of millions."""
    exact = [*columns, "table"]
    known = {simplified(name): name for name in exact}
    table = read_table(path, MAX_BYTES, is_known=lambda name: simplified(name) in known)
    header = [name if name in exact else known.get(simplified(name), name) for name in table.header]
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"{path} has the column {name!r} twice; remove one")
    if "value" not in header or "measure" not in header:
        raise InputError(
            f"{path} needs the columns 'measure' and 'value', with one published value a row; "
            f"it has {', '.join(filter(None, header)) or 'no header'}"
        )
    header = [name or f"column {i + 1}" for i, name in enumerate(header)]
    text = pd.DataFrame({name: table.cells(i) for i, name in enumerate(header)})
    read = {name: i for i, name in enumerate(header) if name in exact[:-1]}
    numbers = pd.DataFrame(
        {name: np.nan if name in vectors else _numbers(table, i) for name, i in read.items()}
    )
    _check(text, numbers, table)

    scale = np.where(text["value"].str.endswith("%"), 100.0, 1.0)
    coverage = (text["measure"].map(simplified) == "coverage").to_numpy() & (scale == 1)
    if coverage.any() and (numbers["value"][coverage] > 1).mean() > 0.5:
        scale[coverage] = 100.0
        table.notes.append("coverage above 1 is read as a percentage")
    rounding = _rounding(text, numbers["value"].to_numpy()) / scale
    for name in {"value", "mcse"} & set(numbers):
        numbers[name] /= scale
    kept = [name for i, name in enumerate(header) if table.header[i] or text[name].any()]
    return Published(text[kept], numbers, rounding, str(path), table.notes)


def simplified(label: str) -> str:
    """A name without regard to case, spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", label).strip().casefold())


def _numbers(table: DataTable, column: int) -> Floats:
    cells = [cell.removesuffix("%").strip() for cell in table.cells(column)]
    # Text such as a removal scheme has commas that say nothing of how numbers are written.
    return table.numbers(column, [cell if is_number(cell) else "" for cell in cells])


def _check(text: pd.DataFrame, numbers: pd.DataFrame, table: DataTable) -> None:
    problems = Problems()
    for name, least, wanted in (
        ("value", -np.inf, "a number"),
        ("mcse", 0, "a number of 0 or more"),
        ("replicates", 1, "a count"),
    ):
        if name in numbers:
            wrong = ~(numbers[name] >= least) & ~text[name].str.casefold().isin(BLANK)
            for row in np.flatnonzero(wrong):
                problems.add(f"row {table.lines[row]}: {name} {text[name][row]!r} is not {wanted}")
    problems.raise_if_any(table.name)


def _rounding(text: pd.DataFrame, values: Floats) -> Floats:
    """A spreadsheet saves 0.9500 as 0.95. So a value gets back the zeros that the others of its
    table and measure suggest, whether those share their decimals or their significant digits."""
    place = pd.Series(list(map(_last_place, text["value"], values)), dtype=float)
    magnitude = np.floor(np.log10(pd.Series(np.abs(values)).replace(0, np.nan)))
    group = [text[name] for name in ("table", "measure") if name in text]
    by_decimals = place.groupby(group).transform("median")
    by_significance = magnitude - (magnitude - place).groupby(group).transform("median")
    return 0.5 * 10.0 ** np.fmin(place, np.ceil(np.fmax(by_decimals, by_significance))).to_numpy()


def _last_place(cell: str, value: float) -> float:
    """The power of ten of the last digit, whichever signs mark decimals and thousands."""
    if value != value:
        return np.nan
    mantissa, _, exponent = cell.casefold().removesuffix("%").partition("e")
    digits = re.sub(r"\D", "", mantissa).lstrip("0")
    if digits:
        return Decimal(repr(float(value))).adjusted() - len(digits) + 1
    decimals = re.split(r"[.,]", mantissa.strip())[1:]
    return int(exponent.replace("−", "-") or 0) - len("".join(decimals))
