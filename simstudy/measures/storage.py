"""`summary.csv` and `summary.nc`.

The netCDF file holds `value`, `mcse`, `replicates` and `used` over (scenario, estimator,
parameter, measure). Its `estimator` axis lists the intervals too, as in `mle.wald`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.engine import netcdf
from simstudy.engine.disk import explained, staged
from simstudy.errors import InputError
from simstudy.files.cells import inert
from simstudy.measures.averages import Floats
from simstudy.measures.definitions import MEASURES
from simstudy.measures.replicates import BATCH_VALUES, Replicates, split_label
from simstudy.measures.rows import LABELS, NUMBERS, MeasureKey, Rows
from simstudy.measures.summary import long_table

DIMS = ("scenario", "estimator", "parameter", "measure")
_ROW = "row"
"""The variable that numbers a scenario's rows in the order of the CSV file."""


def write_summary(dataset: xr.Dataset, folder: Path) -> None:
    """Summarise a run into its folder, in batches. Each file appears whole or not at all."""
    source = Replicates(dataset)
    rows = Rows(source)
    frame, (method, parameter, measure) = _labels(source, rows.labels, dataset.attrs)
    scenarios, labels = _lines(source.scenarios), _lines(pd.DataFrame(rows.labels))
    (header,) = _lines(pd.DataFrame([[*source.scenarios, *LABELS, *NUMBERS]]))
    with (
        explained(folder / "summary.csv"),
        staged(folder / "summary.nc") as labelled,
        staged(folder / "summary.csv") as long,
        netcdf.create(labelled) as file,
        long.open("w", -1, "utf-8", newline="") as text,
    ):
        netcdf.dump(frame, file)
        text.write(f"{header}\n")
        for name, fill in zip(NUMBERS, (np.nan, np.nan, -1, -1), strict=True):
            file.createVariable(name, np.asarray(fill).dtype, DIMS, fill_value=fill)
        file.set_auto_maskandscale(False)
        for batch in source.batches():
            numbers = rows.numbers(batch)
            for column, name in enumerate(NUMBERS):
                values = np.full((len(numbers), *file[name].shape[1:]), file[name]._FillValue)
                values[:, method, parameter, measure] = numbers[:, :, column]
                file[name][batch] = values
            text.write(_as_csv(scenarios[batch], labels, numbers))


def read_summary(
    folder: Path, first: int | None = None, measures: Sequence[str] | None = None
) -> pd.DataFrame:
    """The table that `write_summary` stored, or that of its `first` scenarios, or of some
    `measures`."""
    path = Path(folder) / "summary.nc"
    try:
        with netcdf.open_dataset(path) as stored:
            dataset = stored.isel(scenario=slice(first))
            # Every scenario has the same rows.
            where = np.nonzero(dataset["used"][:1].notnull().values.any(axis=0))
            return _table(dataset, where, measures)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _table(
    dataset: xr.Dataset, where: tuple[NDArray[Any], ...], measures: Sequence[str] | None
) -> pd.DataFrame:
    if _ROW in dataset.attrs:
        order = np.atleast_1d(dataset.attrs[_ROW]).argsort()
        where = tuple(index[order] for index in where)
    if measures is not None:
        kept = np.isin(dataset["measure"].values[where[2]], measures)
        where = tuple(index[kept] for index in where)
    axes = ("estimator", "interval", "parameter", "measure")
    names = [dataset[a].values[where[k]].tolist() for a, k in zip(axes, (0, 0, 1, 2), strict=True)]
    labels = [
        MeasureKey(method.removesuffix(f".{kind}") if kind else method, kind, *rest)
        for method, kind, *rest in zip(*names, strict=True)
    ]
    factors = [str(name) for name in dataset.coords if dataset[name].dims == ("scenario",)]
    factors.sort(key=lambda name: dataset[name].attrs.get("column", 0))
    scenarios = pd.DataFrame({name: dataset[name].values for name in factors})
    numbers = np.empty((len(scenarios), len(labels), len(NUMBERS)))
    step = max(1, BATCH_VALUES * len(scenarios) // max(1, dataset["used"].size))
    for batch in (slice(start, start + step) for start in range(0, len(scenarios), step)):
        for column, name in enumerate(NUMBERS):
            numbers[batch, :, column] = dataset[name][batch].values[:, where[0], where[1], where[2]]
    return long_table(scenarios, labels, numbers)


def _labels(
    source: Replicates, rows: Sequence[MeasureKey], attrs: Mapping[str, Any]
) -> tuple[xr.Dataset, tuple[NDArray[Any], ...]]:
    """The file without its numbers, and where each row goes on the axes after `scenario`."""
    coords: dict[str, Any] = {
        name: ("scenario", source.scenarios[name].to_numpy(), {"column": column})
        for column, name in enumerate(source.scenarios)
    }
    cells = [(f"{e}.{i}" if i else e, parameter, measure) for e, i, parameter, measure in rows]
    usual = ([*source.estimators, *source.intervals], source.parameters, list(MEASURES))
    where = []
    for axis, (dim, known) in enumerate(zip(DIMS[1:], usual, strict=True)):
        labels = [cell[axis] for cell in cells]
        coords[dim] = list(dict.fromkeys([*known, *labels]))
        where.append(pd.Index(coords[dim]).get_indexer(labels))
    kinds = {label: split_label(label)[1] for label in source.intervals}
    coords["interval"] = ("estimator", [kinds.get(label, "") for label in coords["estimator"]])
    order = np.lexsort(where[::-1]).astype(np.int32)
    return xr.Dataset(coords=coords, attrs={**attrs, _ROW: order}), tuple(where)


def _lines(frame: pd.DataFrame) -> list[str]:
    """Each row as CSV, with text that a spreadsheet cannot take for a formula."""
    text = frame.select_dtypes(exclude=["number", "bool"]).columns
    frame = frame.copy()
    for name in text:
        frame[name] = frame[name].map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    # A factor's text may hold a line break, but not this separator.
    end = "\r\n\x1e"
    return frame.to_csv(index=False, header=False, lineterminator=end).split(end)[:-1]


def _as_csv(scenarios: list[str], labels: list[str], numbers: Floats) -> str:
    """Printing a float is most of the cost, and many recur, so each is printed only once."""
    cells = np.empty((*numbers.shape[:2], 6), object)
    cells[:, :, 0] = np.array([f"{line}," for line in scenarios], object)[:, None]
    cells[:, :, 1] = np.array([f"{line}," for line in labels], object)
    codes, values = pd.factorize(numbers[:, :, :2].ravel())
    # NaN has the code -1.
    texts = np.array([*("%r,\n" * len(values) % tuple(values.tolist())).split(), ","], object)
    cells[:, :, 2:4] = texts[codes].reshape(*numbers.shape[:2], 2)
    for column, end in ((2, ","), (3, "\n")):
        codes, counts = pd.factorize(numbers[:, :, column].astype(np.int64).ravel())
        texts = np.array([f"{count}{end}" for count in counts.tolist()], object)
        cells[:, :, column + 2] = texts[codes].reshape(numbers.shape[:2])
    return "".join(cells.ravel().tolist())
