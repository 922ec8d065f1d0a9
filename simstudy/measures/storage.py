"""`summary.csv` and `summary.nc`.

The netCDF file holds `value`, `mcse`, `replicates` and `used` over (scenario, estimator,
parameter, measure). Its `estimator` axis lists the intervals too, as in `mle.wald`.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError
from simstudy.measures.definitions import MEASURES
from simstudy.measures.summary import LABELS, NUMBERS, factor_names

DIMS = ("scenario", "estimator", "parameter", "measure")
CSV_ROWS = 100_000


def write_summary(frame: pd.DataFrame, folder: Path, attrs: Mapping[str, Any]) -> None:
    """Write `summarize`'s table into a run folder. Each file appears whole or not at all."""
    counts = {name: {"dtype": "int64", "_FillValue": -1} for name in ("replicates", "used")}
    with replacing(Path(folder) / "summary.nc") as path:
        _as_dataset(frame, attrs).to_netcdf(path, engine="netcdf4", encoding=counts)
    with replacing(Path(folder) / "summary.csv") as path:
        _write_csv(frame, path)


def read_summary(folder: Path) -> pd.DataFrame:
    """The table that `write_summary` stored."""
    path = Path(folder) / "summary.nc"
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it has been written."""
    temporary = path.with_name(f".{path.name}.{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _as_dataset(frame: pd.DataFrame, attrs: Mapping[str, Any]) -> xr.Dataset:
    scenario, ids = pd.factorize(frame["scenario"])
    scenarios = frame.iloc[np.unique(scenario, return_index=True)[1]]
    method = frame.groupby(["estimator", "interval"], sort=False).ngroup().to_numpy()
    methods = frame.iloc[np.unique(method, return_index=True)[1]]
    parameter, parameters = pd.factorize(frame["parameter"])
    measure = pd.Index(list(MEASURES)).get_indexer(frame["measure"])

    variables = {}
    for name in NUMBERS:
        values = np.full((len(ids), len(methods), len(parameters), len(MEASURES)), np.nan)
        values[scenario, method, parameter, measure] = frame[name]
        variables[name] = (DIMS, values)
    pairs = zip(methods["estimator"], methods["interval"], strict=True)
    coords: dict[str, Any] = {
        name: ("scenario", scenarios[name].to_numpy(), {"column": column})
        for column, name in enumerate(["scenario", *factor_names(frame)])
    }
    coords |= {
        "estimator": [f"{name}.{interval}" if interval else name for name, interval in pairs],
        "interval": ("estimator", list(methods["interval"])),
        "parameter": list(parameters),
        "measure": list(MEASURES),
    }
    return xr.Dataset(variables, coords, dict(attrs))


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Three times as fast as `to_csv`, as each scenario's factors are formatted only once."""
    scenario = _repeated_text(frame, ["scenario", *factor_names(frame)], by=["scenario"])
    label = _repeated_text(frame, list(LABELS), by=list(LABELS))
    columns = [scenario, label, *(frame[name].to_numpy() for name in NUMBERS)]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(frame.head(0).to_csv(index=False, lineterminator="\n"))
        for start in range(0, len(frame), CSV_ROWS):
            rows = zip(*(c[start : start + CSV_ROWS].tolist() for c in columns), strict=True)
            file.writelines(
                f"{where},{what},{'' if value != value else value},"
                f"{'' if mcse != mcse else mcse},{replicates},{used}\n"
                for where, what, value, mcse, replicates, used in rows
            )


def _repeated_text(frame: pd.DataFrame, columns: list[str], by: list[str]) -> np.ndarray:
    group = frame.groupby(by, sort=False).ngroup().to_numpy()
    distinct = frame.iloc[np.unique(group, return_index=True)[1]][columns]
    # A factor's text may hold a line break, but not this separator.
    lines = distinct.to_csv(index=False, header=False, lineterminator="\n\x1e").split("\n\x1e")
    return np.array(lines, dtype=object)[group]
