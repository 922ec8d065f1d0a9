"""`summary.csv` and `summary.nc`.

The netCDF file holds `value`, `mcse`, `replicates` and `used` over (scenario, estimator,
parameter, measure). Its `estimator` axis lists the intervals too, as in `mle.wald`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from simstudy.engine.disk import explained, staged
from simstudy.errors import InputError
from simstudy.measures.definitions import MEASURES
from simstudy.measures.replicates import Replicates, split_label
from simstudy.measures.summary import LABELS, NUMBERS, factor_names, summarize

DIMS = ("scenario", "estimator", "parameter", "measure")
BATCH_ROWS = 100_000


def write_summary(dataset: xr.Dataset, folder: Path) -> None:
    """Summarise a run into its folder, in batches. Each file appears whole or not at all."""
    source = Replicates(dataset)
    methods = [*source.estimators, *source.intervals]
    step = max(1, BATCH_ROWS // (len(methods) * len(source.parameters) * len(MEASURES)))
    with (
        explained(folder / "summary.csv"),
        staged(folder / "summary.nc") as labelled,
        staged(folder / "summary.csv") as long,
    ):
        _labels(source, dataset.attrs).to_netcdf(labelled, engine="netcdf4")
        with (
            netCDF4.Dataset(labelled, "a") as file,
            long.open("w", -1, "utf-8", newline="") as text,
        ):
            for name, fill in zip(NUMBERS, (np.nan, np.nan, -1, -1), strict=True):
                file.createVariable(name, np.asarray(fill).dtype, DIMS, fill_value=fill)
            for start in range(0, len(source.scenarios), step):
                batch = slice(start, min(start + step, len(source.scenarios)))
                frame = summarize(dataset.isel(scenario=batch))
                _write_cells(file, batch, frame, methods, source.parameters)
                _write_csv(text, frame, header=start == 0)


def read_summary(folder: Path, first: int | None = None) -> pd.DataFrame:
    """The table that `write_summary` stored, or that of its `first` scenarios."""
    path = Path(folder) / "summary.nc"
    try:
        with xr.open_dataset(path, engine="netcdf4") as stored:
            dataset = stored.isel(scenario=slice(first)).load()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    scenario, method, parameter, measure = where = np.nonzero(dataset["used"].notnull().values)
    intervals = dataset["interval"].values
    estimators = [
        label.removesuffix(f".{interval}")
        for label, interval in zip(dataset["estimator"].values, intervals, strict=True)
    ]
    factors = [str(name) for name in dataset.coords if dataset[name].dims == ("scenario",)]
    factors.sort(key=lambda name: dataset[name].attrs.get("column", 0))
    columns = [(name, dataset[name].values, scenario) for name in factors] + [
        ("estimator", estimators, method),
        ("interval", intervals, method),
        ("parameter", dataset["parameter"].values, parameter),
        ("measure", dataset["measure"].values, measure),
    ]
    frame = pd.DataFrame(
        {name: pd.Series(labels).array.take(index) for name, labels, index in columns}
        | {name: dataset[name].values[where] for name in NUMBERS}
    )
    return frame.astype({"replicates": np.int64, "used": np.int64})


def _labels(source: Replicates, attrs: Mapping[str, Any]) -> xr.Dataset:
    coords: dict[str, Any] = {
        name: ("scenario", source.scenarios[name].to_numpy(), {"column": column})
        for column, name in enumerate(source.scenarios)
    }
    kinds = [""] * len(source.estimators) + [split_label(label)[1] for label in source.intervals]
    coords |= {
        "estimator": [*source.estimators, *source.intervals],
        "interval": ("estimator", kinds),
        "parameter": source.parameters,
        "measure": list(MEASURES),
    }
    return xr.Dataset(coords=coords, attrs=dict(attrs))


def _write_cells(
    file: netCDF4.Dataset, batch: slice, frame: pd.DataFrame, methods: list[str], names: list[str]
) -> None:
    # Every scenario has the same rows, in the same order.
    count = batch.stop - batch.start
    rows = frame.head(len(frame) // count)
    method = [f"{e}.{i}" if i else e for e, i in zip(rows.estimator, rows.interval, strict=True)]
    axes = [(methods, method), (names, rows["parameter"]), (list(MEASURES), rows["measure"])]
    where = tuple(pd.Index(known).get_indexer(labels) for known, labels in axes)
    for name in NUMBERS:
        values = np.full((count, *file[name].shape[1:]), file[name]._FillValue)
        values[:, *where] = frame[name].to_numpy().reshape(count, -1)
        file[name][batch] = values


def _write_csv(file: TextIO, frame: pd.DataFrame, header: bool) -> None:
    """Three times as fast as `to_csv`, as each scenario's factors are formatted only once."""
    scenario = _repeated_text(frame, ["scenario", *factor_names(frame)], by=["scenario"])
    label = _repeated_text(frame, list(LABELS), by=list(LABELS))
    columns = [scenario, label, *(frame[name].to_numpy() for name in NUMBERS)]
    if header:
        file.write(frame.head(0).to_csv(index=False, lineterminator="\n"))
    file.writelines(
        f"{where},{what},{'' if value != value else value},"
        f"{'' if mcse != mcse else mcse},{replicates},{used}\n"
        for where, what, value, mcse, replicates, used in zip(
            *(column.tolist() for column in columns), strict=True
        )
    )


def _repeated_text(frame: pd.DataFrame, columns: list[str], by: list[str]) -> np.ndarray:
    group = frame.groupby(by, sort=False).ngroup().to_numpy()
    distinct = frame.iloc[np.unique(group, return_index=True)[1]][columns]
    # A factor's text may hold a line break, but not this separator.
    lines = distinct.to_csv(index=False, header=False, lineterminator="\n\x1e").split("\n\x1e")
    return np.array(lines, dtype=object)[group]
