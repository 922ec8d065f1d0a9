"""The grid keys `tables` and `symbols`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from simstudy import values
from simstudy.engine.study import Layout
from simstudy.errors import Problems, unknown
from simstudy.measures.settings import measure_names
from simstudy.measures.summary import LABELS, NUMBERS

MAX_DIGITS = 10

Axis = tuple[str, ...]
"""Columns of the summary that are printed as one, such as `(n_use, n_accel)`."""


@dataclass(frozen=True)
class TableLayout:
    """One entry of `tables`. Rows and columns that it leaves open are chosen from the run."""

    name: str
    caption: str | None = None
    measures: tuple[str, ...] = ("bias", "mse")
    rows: tuple[Axis, ...] | None = None
    columns: tuple[Axis, ...] | None = None
    split: tuple[Axis, ...] | None = None
    where: Mapping[str, list[Any]] = field(default_factory=dict)
    digits: Mapping[str, int] = field(default_factory=dict)
    mcse: bool = False
    best: bool = False
    flag_coverage: bool = False
    adapt: bool = False
    """Leave out what the run lacks, and add to the rows what it has besides."""

    def placed(self) -> list[str]:
        axes = (*(self.split or ()), *(self.rows or ()), *(self.columns or ()))
        return [name for axis in axes for name in axis]


DEFAULT_TABLES = (
    TableLayout("estimates", adapt=True),
    TableLayout("intervals", measures=("coverage", "length"), adapt=True),
)
FURTHER_TABLES = (
    TableLayout("tests", measures=("rejection",), adapt=True),
    TableLayout("risk", measures=("risk",), adapt=True),
    TableLayout("differences", measures=("bias_diff", "mse_diff"), mcse=True, adapt=True),
    TableLayout(
        "interval-differences", measures=("coverage_diff", "length_diff"), mcse=True, adapt=True
    ),
    TableLayout("test-differences", measures=("rejection_diff",), mcse=True, adapt=True),
    TableLayout("families", measures=("aic_picked",), adapt=True),
)
"""Each is added to a run's tables if it has such results and no other table shows them."""
LAYOUT_KEYS = [entry.name for entry in fields(TableLayout) if entry.name != "name"]


def check(
    grid: Mapping[str, Any], factor_names: Iterable[str], layout: Layout, problems: Problems
) -> None:
    """Note what is wrong with a grid's `tables` and `symbols`, before any work starts."""
    factors = list(factor_names)
    for name in factors:
        if name in ("scenario", *LABELS, *NUMBERS):
            problems.add(f"the factor {name!r} has the name of a column of the results; rename it")
    read_symbols(grid, problems)
    intervals = [label.rpartition(".") for label in layout.intervals]
    levels = {
        "estimator": [*layout.estimators, *(label[0] for label in intervals)],
        "interval": [label[2] for label in intervals],
        "parameter": list(layout.parameters),
    }
    for table in read_tables(grid, factors, measure_names(grid), problems):
        for name in levels.keys() & table.where.keys() if not table.adapt else ():
            for value in table.where[name]:
                if value not in levels[name] and not str(value).startswith("alpha="):
                    known = dict.fromkeys(levels[name])
                    problems.add(f"tables.{table.name}.where: {unknown(name, value, known)}")


def read_symbols(grid: Mapping[str, Any], problems: Problems) -> dict[str, str]:
    symbols = grid.get("symbols") or {}
    if not isinstance(symbols, Mapping):
        problems.add(f"symbols must be a mapping such as {{accel: beta}}, not {symbols!r}")
        return {}
    for name, text in symbols.items():
        if not isinstance(text, str) or not text.strip():
            problems.add(f"symbols.{name} must be text, not {text!r}; put it in quotes")
    return {str(name): str(text) for name, text in symbols.items()}


def read_tables(
    grid: Mapping[str, Any], factors: Iterable[str], measures: list[str], problems: Problems
) -> list[TableLayout]:
    """The tables that a grid declares, if any."""
    tables = grid.get("tables") or {}
    if not isinstance(tables, Mapping):
        problems.add("tables must map each table's name to its layout, as in {mse: {digits: 3}}")
        return []
    dimensions = [*factors, *LABELS]
    return [
        _table(str(name), entry, dimensions, measures, problems) for name, entry in tables.items()
    ]


def _table(
    name: str, entry: object, dimensions: list[str], measures: list[str], problems: Problems
) -> TableLayout:
    key = f"tables.{name}"
    given = values.section(entry, key, problems, LAYOUT_KEYS)
    given = {option: value for option, value in given.items() if value is not None}
    for option in ("mcse", "best", "flag_coverage", "adapt"):
        if not isinstance(given.get(option, False), bool):
            problems.add(f"{key}.{option} must be true or false, not {given.pop(option)!r}")
    if not isinstance(given.get("caption", ""), str):
        problems.add(f"{key}.caption must be text, not {given.pop('caption')!r}; put it in quotes")
    if "measures" in given:
        given["measures"] = _measures(given["measures"], f"{key}.measures", measures, problems)
    if "digits" in given:
        given["digits"] = _digits(given["digits"], f"{key}.digits", measures, problems)

    def known(dimension: object, option: str) -> bool:
        if dimension not in dimensions and not given.get("adapt"):
            problems.add(f"{key}.{option}: {unknown('factor', dimension, dimensions)}")
        return dimension in dimensions

    for option in ("rows", "columns", "split"):
        if option in given:
            axes = [values.as_list(axis) for axis in values.as_list(given[option])]
            kept = [tuple(part for part in axis if known(part, option)) for axis in axes]
            given[option] = tuple(axis for axis in kept if axis)
    where = given.get("where", {})
    if not isinstance(where, Mapping):
        problems.add(f"{key}.where must be a mapping such as {{estimator: [mle]}}, not {where!r}")
        where = {}
    given["where"] = {d: values.as_list(kept) for d, kept in where.items() if known(d, "where")}

    table = TableLayout(name, **given)
    for dimension in table.placed():
        if table.placed().count(dimension) > 1:
            problems.add(f"{key} places {dimension!r} twice; keep it in rows, columns or split")
    return table


def _measures(value: object, key: str, known: list[str], problems: Problems) -> tuple[str, ...]:
    names = [str(name) for name in values.as_list(value)]
    if not names:
        problems.add(f"{key} is empty; choose from {', '.join(known)}")
    for name in names:
        if name not in known:
            problems.add(f"{key}: {unknown('measure', name, known)}")
    return tuple(dict.fromkeys(names))


def _digits(value: object, key: str, known: list[str], problems: Problems) -> dict[str, int]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(known, values.whole_number(value, key, problems, 0, MAX_DIGITS) or 0)
    return {
        name: values.whole_number(digits, f"{key}.{name}", problems, 0, MAX_DIGITS) or 0
        for name, digits in values.section(value, key, problems, known).items()
    }
