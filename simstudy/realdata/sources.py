"""Whatever a user hands to `fit`, as a table: a file, a packaged name, a DataFrame or arrays."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.files.numbers import Mark
from simstudy.files.table import Column, DataTable, read_table
from simstudy.files.workbook import cell_text
from simstudy.realdata.reading.names import Match, Name, is_known

DATASETS = Path(__file__).parent / "datasets"


def dataset_names() -> list[str]:
    """The data sets that ship with the package."""
    return sorted(path.stem for path in DATASETS.glob("*.csv"))


def load(
    data: Any,
    arrays: Mapping[str, Any],
    sheet: str | None,
    decimal: Mark | None,
    has_columns: bool = False,
) -> DataTable:
    """The table of `data`. `arrays` are further columns, by role, beside an array of times."""
    if isinstance(data, str | PathLike):
        if arrays:
            raise InputError(f"with a file, {next(iter(arrays))}= names one of its columns")
        return _from_file(Path(data), sheet, decimal, has_columns)
    if sheet is not None:
        raise InputError("sheet= applies only to an xlsx file")
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        names = data if isinstance(data, Mapping) else data.columns
        named = [(str(name), data[name]) for name in names]
        named += [level for level in _index_levels(data) if level[0] not in dict(named)]
    elif Name(str(getattr(data, "name", ""))).match("count") == Match.EXACT and _index_levels(data):
        named = [*_index_levels(data), (data.name, data)]
    elif isinstance(data, np.ndarray) and data.dtype.names:
        named = [(name, data[name]) for name in data.dtype.names]
    else:
        named = [("time", data)]
    named = [(name, values) for name, values in named if name not in arrays or len(named) == 1]
    return _from_columns([*named, *arrays.items()], decimal)


def _index_levels(data: Any) -> list[tuple[str, Any]]:
    """The named levels of a pandas index, where `groupby` and `value_counts` leave columns."""
    names = getattr(getattr(data, "index", None), "names", ())
    return [(str(name), data.index.get_level_values(i)) for i, name in enumerate(names) if name]


def _from_file(path: Path, sheet: str | None, decimal: Mark | None, has_columns: bool) -> DataTable:
    name, packaged = str(path), DATASETS / f"{path.name.removesuffix('.csv')}.csv"
    notes = []
    try:
        # A run's folder may be called as a data set is.
        absent = path.name == name and (path.is_dir() or not path.exists())
    except OSError:
        absent = False
    if absent and packaged.is_file():
        if path.suffix:
            notes.append(f"there is no file {name} here, so the packaged data set is read")
        path, name = packaged, packaged.stem
    elif absent and not path.suffix and not path.is_dir():
        raise InputError(f"no such file, and {unknown('data set', name, dataset_names())}")
    table = read_table(
        path, is_known=is_known, sheet=sheet, decimal=decimal, has_columns=has_columns
    )
    return replace(table, name=name, notes=notes + table.notes)


def _from_columns(named: list[tuple[str, Any]], decimal: Mark | None) -> DataTable:
    notes: list[str] = []
    columns = [_column(name, values, notes) for name, values in named]
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        sizes = (f"{name} has {len(c)}" for (name, _), c in zip(named, columns, strict=True))
        raise InputError(f"the arrays differ in length: {', '.join(sizes)}")
    if not any(lengths):
        raise InputError("the data have no rows")
    lines = np.arange(1, lengths.pop() + 1)
    return DataTable("data", tuple(name for name, _ in named), columns, lines, notes, decimal)


def _column(name: str, values: Any, notes: list[str]) -> Column:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(
            f"{name} must be one column of values; give a path, a DataFrame, or an array of "
            "times with further arrays as status=, stress=, count= or removed="
        )
    missing = np.ma.getmaskarray(values).ravel() if np.ma.isMaskedArray(values) else False
    if hasattr(values, "isna"):
        missing = np.asarray(values.isna()).ravel()
    if array.dtype.kind == "O" and any(isinstance(value, timedelta) for value in array[:100]):
        with suppress(TypeError, ValueError):
            array = np.where(missing, np.array(None), array).astype("timedelta64[us]")
    if array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] not in ("Y", "M", "generic"):
        notes.append(f"{name!r} holds durations, which are taken in hours")
        array = array / np.timedelta64(1, "h")
    if array.dtype.kind in "iuf":
        return np.where(missing, np.nan, array.astype(np.float64))
    # As objects, NumPy's dates and durations would turn into counts of nanoseconds.
    entries = array.astype(str) if array.dtype.kind in "mMS" else array
    return [cell_text(value) for value in np.where(missing, "", entries.astype(object))]
