"""Reads the replicates of a dataset in the layout of `results.nc`, a few scenarios at a time."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.engine.study import NOT_RUN
from simstudy.errors import InputError
from simstudy.measures.definitions import Estimates, Floats, Intervals

BATCH_VALUES = 500_000
"""Values of one variable read at once. A read costs about a millisecond whatever its size."""


class Replicates:
    """A dataset or any selection from it, even one that has dropped a dimension."""

    def __init__(self, dataset: xr.Dataset) -> None:
        for name in ("estimate", "truth"):
            if name not in dataset.variables:
                raise InputError(f"the dataset has no variable {name!r}, which a summary needs")
        if "replicate" not in dataset["estimate"].dims:
            raise InputError("the dataset's `estimate` has no dimension 'replicate'")
        self._dataset = dataset
        self.estimators = [str(label) for label in self._labels("estimator")]
        self.parameters = [str(label) for label in self._labels("parameter")]
        self.has_se = "se" in dataset.variables
        has_limits = "lower" in dataset.variables and "upper" in dataset.variables
        self.intervals = [str(label) for label in self._labels("interval")] if has_limits else []
        self.scenarios = self._scenario_table()

    def batches(self) -> Iterator[slice]:
        """Ranges of scenarios, by position, that are small enough to hold in memory."""
        methods = max(len(self.estimators), len(self.intervals))
        values = self._dataset.sizes["replicate"] * methods * len(self.parameters)
        step = max(1, BATCH_VALUES // max(1, values))
        for start in range(0, len(self.scenarios), step):
            yield slice(start, min(start + step, len(self.scenarios)))

    def estimates(self, batch: slice) -> Estimates:
        """The cells are (scenario, estimator, parameter), flattened."""
        status = self.status(batch)
        estimate = self._cells("estimate", batch, "estimator")
        unusable = (status != 0)[:, :, None, :] | ~np.isfinite(estimate)
        estimate[unusable] = np.nan
        if self.has_se:
            se = self._cells("se", batch, "estimator")
            se[unusable] = np.nan
        else:
            se = np.full_like(estimate, np.nan)
        return Estimates(_flat(estimate), _flat(se), *self._truth_and_count(batch, status))

    def limits(self, batch: slice) -> Intervals:
        """The cells are (scenario, interval, parameter), flattened."""
        by_estimator = self.status(batch)
        # An interval whose estimator was not selected is judged by its limits alone.
        was_run = np.where(by_estimator[:, 0] == NOT_RUN, NOT_RUN, 0)
        known = dict(zip(self.estimators, by_estimator.swapaxes(0, 1), strict=True))
        status = np.stack([known.get(split_label(name)[0], was_run) for name in self.intervals], 1)
        lower = self._cells("lower", batch, "interval")
        upper = self._cells("upper", batch, "interval")
        unusable = (status != 0)[:, :, None, :] | np.isnan(lower) | np.isnan(upper)
        lower[unusable] = upper[unusable] = np.nan
        return Intervals(_flat(lower), _flat(upper), *self._truth_and_count(batch, status))

    def status(self, batch: slice) -> NDArray[Any]:
        """(scenario, estimator, replicate)"""
        dims = ("estimator", "replicate")
        if "status" in self._dataset.variables:
            return np.nan_to_num(self._read("status", batch, dims), nan=NOT_RUN)
        status = np.zeros(self._shape(batch, dims), np.int8)
        if "replicates" in self._dataset.variables:
            status[self._labels("replicate") >= self._read("replicates", batch, dims)] = NOT_RUN
        return status

    def truth(self, batch: slice) -> Floats:
        """(scenario, parameter)"""
        return self._read("truth", batch, ("parameter",)).astype(float)

    def _truth_and_count(self, batch: slice, status: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
        count = np.count_nonzero(status != NOT_RUN, axis=2)
        truth, count = np.broadcast_arrays(self.truth(batch)[:, None, :], count[:, :, None])
        return truth.reshape(-1, 1), count.ravel()

    def _cells(self, name: str, batch: slice, method: str) -> Floats:
        values = self._read(name, batch, (method, "parameter", "replicate"))
        return np.array(values, dtype=float, order="C")

    def _read(self, name: str, batch: slice, dims: tuple[str, ...]) -> NDArray[Any]:
        variable = self._dataset.variables[name].isel(scenario=batch, missing_dims="ignore")
        order = ("scenario", *dims)
        if extra := set(variable.dims) - set(order):
            raise InputError(f"the dataset's `{name}` has the unknown dimension {extra.pop()!r}")
        values = variable.values.transpose(
            [variable.dims.index(dim) for dim in order if dim in variable.dims]
        )
        values = values.reshape([variable.sizes.get(dim, 1) for dim in order])
        return np.broadcast_to(values, self._shape(batch, dims))

    def _shape(self, batch: slice, dims: tuple[str, ...]) -> tuple[int, ...]:
        return (batch.stop - batch.start, *(self._dataset.sizes.get(dim, 1) for dim in dims))

    def _labels(self, dim: str) -> NDArray[Any]:
        if dim in self._dataset.variables:
            return np.atleast_1d(self._dataset.variables[dim].values)
        return np.arange(self._dataset.sizes.get(dim, 1))

    def _scenario_table(self) -> pd.DataFrame:
        coords = self._dataset.coords
        if "factors" in self._dataset.attrs:
            names = [name for name in json.loads(self._dataset.attrs["factors"]) if name in coords]
        else:
            along = [str(name) for name in coords if coords[name].dims == ("scenario",)]
            names = [name for name in along if name not in ("scenario", "replicates")]
        ids = self._labels("scenario")
        factors = {name: np.broadcast_to(coords[name].values, ids.shape) for name in names}
        return pd.DataFrame({"scenario": ids, **factors})


def split_label(label: str) -> tuple[str, str]:
    """`mle.wald` as its estimator and its kind of interval."""
    estimator, dot, interval = label.rpartition(".")
    return (estimator, interval) if dot else (label, label)


def _flat(values: Floats) -> Floats:
    return values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
