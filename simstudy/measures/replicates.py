"""Reads the replicates of a dataset in the layout of `results.nc`, a few scenarios at a time."""

import json
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.engine.study import NOT_RUN, P_VALUE
from simstudy.errors import InputError
from simstudy.measures.averages import Counts, Floats, count, finite
from simstudy.measures.cells import Estimates, Intervals
from simstudy.measures.settings import Settings

BATCH_VALUES = 1_000_000
"""Values of one variable read at once. A read costs about a millisecond whatever its size."""

Flags = NDArray[np.bool_]
ALL = slice(None)
_POINT = ("estimator", "parameter", "replicate")


class Replicates:
    """A dataset or any selection from it, even one that has dropped a dimension."""

    def __init__(self, dataset: xr.Dataset, settings: Settings | None = None) -> None:
        self._dataset = dataset
        only_tests = self.has(P_VALUE) and not self.has("estimate")
        for name in () if only_tests else ("estimate", "truth"):
            if not self.has(name):
                raise InputError(f"the dataset has no variable {name!r}, which a summary needs")
        main = P_VALUE if only_tests else "estimate"
        if "replicate" not in dataset.variables[main].dims:
            raise InputError(f"the dataset's `{main}` has no dimension 'replicate'")
        self.settings = settings or Settings.of(dataset)
        self.estimators = [str(label) for label in self._labels("estimator")]
        self.parameters = [] if only_tests else [str(label) for label in self._labels("parameter")]
        self.has_se = self.has("se")
        self.intervals = self._select_intervals() if self.has("lower") and self.has("upper") else []
        self.scenarios = self._scenario_table()
        self._last_status: tuple[slice, NDArray[Any]] | None = None

    def has(self, name: str) -> bool:
        return has_variable(self._dataset, name)

    def batches(self) -> Iterator[slice]:
        """Ranges of scenarios, by position: a few that are small, or one of any size."""
        step = max(1, BATCH_VALUES // self._values_of_scenario)
        for start in range(0, len(self.scenarios), step):
            yield slice(start, min(start + step, len(self.scenarios)))

    @property
    def is_large(self) -> bool:
        """Whether one scenario is too much to hold, so that it must be taken in parts."""
        return self._values_of_scenario > BATCH_VALUES

    def stretches(self) -> list[slice]:
        """Ranges of replicates, over which a batch can be held whole."""
        total = self._dataset.sizes["replicate"]
        step = max(200, BATCH_VALUES * max(total, 200) // self._values_of_scenario)
        return [slice(start, start + step) for start in range(0, max(total, 1), step)]

    @property
    def _values_of_scenario(self) -> int:
        methods = max(len(self.estimators), len(self.intervals), 1)
        width = max(len(self.parameters), len(self.settings.alphas), 1)
        # A summary has dozens of rows for a cell, however few its replicates.
        return max(self._dataset.sizes["replicate"], 200) * methods * width

    @cached_property
    def estimated(self) -> Flags:
        """(estimator, parameter): those that a method may estimate, but for any that it leaves out
        of every successful fit."""
        shape = (len(self.estimators), len(self.parameters))
        stated = [
            self.settings.stated(name, "parameters", self.parameters) for name in self.estimators
        ]
        allowed = np.array([[p in own for p in self.parameters] for own in stated], bool).reshape(
            shape
        )
        succeeded = np.zeros((len(self.estimators), 1), bool)

        def look(batch: slice) -> Flags:
            ok = self.status(batch) == 0
            succeeded[:, 0] |= ok.any(axis=(0, 2))
            found = np.zeros(shape, bool)
            for stretch in self.stretches():
                values = self._read("estimate", batch, _POINT, replicate=stretch)
                found |= (~np.isnan(values) & ok[:, :, None, stretch]).any(axis=(0, 3))
                if found.all():
                    break
            return found

        seen = self._ever(look, ~allowed)
        return allowed & (seen | ~succeeded)

    def gives(self, name: str) -> Flags:
        """Which estimators ever have a value of the variable `name`."""
        none = np.zeros(len(self.estimators), bool)
        if not self.has(name):
            return none
        return self._ever(lambda part: count(~np.isnan(self.extra(name, part))).sum(0) > 0, none)

    @cached_property
    def tested(self) -> Flags:
        """Which estimators are tests, counting one that fails whenever it is run."""
        idle = ~self.estimated.any(axis=1)
        for name in self.settings.outputs:
            idle &= ~self.gives(name)
        stated = [bool(self.settings.stated(name, "hypothesis")) for name in self.estimators]
        return np.asarray(
            self.gives(P_VALUE) | (self.has(P_VALUE) & (idle | np.array(stated, bool)))
        )

    def estimates(self, batch: slice, methods: slice = ALL, cells: slice = ALL) -> Estimates:
        """The cells are (scenario, estimator, parameter), flattened."""
        status = self.status(batch)[:, methods]
        estimate = self._cells("estimate", batch, "estimator", methods, cells)
        unusable = np.flatnonzero((status != 0)[:, :, None, :] | ~np.isfinite(estimate))
        estimate.ravel()[unusable] = np.nan
        truth = self._truth_and_count(batch, status, cells, estimate)
        if self.has_se:
            se = self._cells("se", batch, "estimator", methods, cells)
            se.ravel()[unusable] = np.nan
            if self.random.any():
                se[np.isnan(estimate)] = np.nan
        else:
            se = np.full_like(estimate, np.nan)
        return Estimates(_flat(estimate), _flat(se), **truth)

    def errors(self, batch: slice, stretch: slice) -> Floats:
        """(scenario, estimator, parameter, replicate): each usable estimate less its truth."""
        values = self._read("estimate", batch, _POINT, replicate=stretch)
        usable = (self.status(batch)[:, :, None, stretch] == 0) & np.isfinite(values)
        errors = np.array(values, dtype=float, order="C")
        errors[~usable] = np.nan
        errors -= self._truths(batch, stretch)[:, None]
        return errors

    def limits(self, batch: slice, methods: slice = ALL, cells: slice = ALL) -> Intervals:
        """The cells are (scenario, interval, parameter), flattened."""
        by_estimator = self.status(batch)
        # An interval that belongs to no estimator is judged by its limits alone.
        was_run = np.where((by_estimator == NOT_RUN).all(axis=1), NOT_RUN, 0).astype(np.int8)
        known = dict(zip(self.estimators, by_estimator.swapaxes(0, 1), strict=True))
        owners = [split_label(name)[0] for name in self.intervals[methods]]
        status = np.stack([known.get(owner, was_run) for owner in owners], 1)
        lower = self._cells("lower", batch, "interval", methods, cells)
        upper = self._cells("upper", batch, "interval", methods, cells)
        unusable = np.flatnonzero((status != 0)[:, :, None, :] | np.isnan(lower) | np.isnan(upper))
        lower.ravel()[unusable] = upper.ravel()[unusable] = np.nan
        truth = self._truth_and_count(batch, status, cells, lower, upper)
        return Intervals(_flat(lower), _flat(upper), **truth)

    def stored(self, name: str, batch: slice) -> Floats:
        """(scenario, estimator, replicate)"""
        return self._read(name, batch, ("estimator", "replicate"))

    def extra(self, name: str, batch: slice) -> Floats:
        """The same, with NaN where the fit failed."""
        values = np.where(self.status(batch) == 0, self.stored(name, batch), np.nan)
        return np.ascontiguousarray(values)

    def of_sample(self, name: str, batch: slice) -> tuple[Floats, Counts]:
        """A variable that describes the data, as (scenario, replicate), and how many were run."""
        was_run = (self.status(batch) != NOT_RUN).any(axis=1)
        return np.where(was_run, self._read(name, batch, ("replicate",)), np.nan), count(was_run)

    def rejections(self, batch: slice) -> Floats:
        """(scenario, estimator, alpha, replicate): 1, 0, or NaN without a p-value."""
        p = self.extra(P_VALUE, batch)[:, :, None, :]
        return np.where(np.isnan(p), np.nan, p < np.array(self.settings.alphas)[:, None])

    def counts(self, batch: slice) -> Counts:
        """(scenario, estimator): the replicates that were run."""
        return count(self.status(batch) != NOT_RUN)

    def status(self, batch: slice) -> NDArray[Any]:
        """(scenario, estimator, replicate)"""
        if self._last_status is None or self._last_status[0] != batch:
            self._last_status = batch, self._read_status(batch)
        return self._last_status[1]

    def truth(self, batch: slice) -> Floats:
        """(scenario, parameter). Of a value that differs by replicate, it is the mean."""
        if not self._has_truths:
            return self._read("truth", batch, ("parameter",)).astype(float)
        ones = (slice(k, k + 1) for k in range(batch.start, batch.stop))
        means = [_mean(self._truths(one)) for one in ones]
        return np.reshape(means, (-1, len(self.parameters)))

    @cached_property
    def random(self) -> Flags:
        """The parameters whose true value may differ by replicate."""
        if not self._has_truths:
            return np.zeros(len(self.parameters), bool)
        stated = self._dataset.variables["truth"].attrs.get("random")
        return np.isin(self.parameters, json.loads(stated) if stated else self.parameters)

    @property
    def _has_truths(self) -> bool:
        return self.has("truth") and "replicate" in self._dataset.variables["truth"].dims

    def _truths(self, batch: slice, stretch: slice = ALL) -> Floats:
        """(scenario, parameter, replicate), or one column for all replicates."""
        if not self._has_truths:
            return self.truth(batch)[:, :, None]
        return finite(self._read("truth", batch, _POINT[1:], stretch).astype(float))

    def _read_status(self, batch: slice) -> NDArray[Any]:
        dims = ("estimator", "replicate")
        if self.has("status"):
            status = np.nan_to_num(self._read("status", batch, dims), nan=NOT_RUN)
            return np.ascontiguousarray(status)
        status = np.zeros(self._shape(batch, dims), np.int8)
        if self.has("replicates"):
            status[self._labels("replicate") >= self._read("replicates", batch, dims)] = NOT_RUN
        return status

    def _ever(self, look: Callable[[slice], Flags], seen: Flags) -> Flags:
        """Where `look` is true in some scenario. Mostly the first one settles that."""
        for batch in (slice(0, min(1, len(self.scenarios))), *self.batches()):
            if seen.all():
                break
            seen = seen | look(batch)
        return seen

    def _select_intervals(self) -> list[str]:
        """Selecting estimators leaves every interval in the dataset, so the others' go here."""
        labels = [str(label) for label in self._labels("interval")]
        kept = [
            position
            for position, label in enumerate(labels)
            if "." not in label
            or not self.has("estimator")
            or split_label(label)[0] in self.estimators
        ]
        if kept and len(kept) < len(labels):
            self._dataset = self._dataset.isel(interval=kept)
        return [labels[position] for position in kept]

    def _truth_and_count(
        self, batch: slice, status: NDArray[Any], cells: slice, *results: Floats
    ) -> dict[str, Any]:
        """Those fields of the cells. `results` become NaN where a random true value is missing."""
        run = np.broadcast_to(count(status != NOT_RUN)[:, :, None], results[0].shape[:-1])
        truths = self._truths(batch)[:, None, cells]
        if not self._has_truths:
            truth = np.broadcast_to(truths[..., 0], run.shape)
            return {"truth": truth.reshape(-1, 1), "replicates": run.ravel()}
        lacks = np.isnan(truths) & self.random[cells, None] & (status != NOT_RUN)[:, :, None]
        for values in results:
            values[lacks] = np.nan
        truth = _mean(np.where(np.isnan(results[0]), np.nan, truths))
        return {
            "truth": truth.reshape(-1, 1),
            "replicates": (run - count(lacks)).ravel(),
            "truths": _flat(np.broadcast_to(truths, lacks.shape)),
            "undefined": count(lacks).ravel(),
        }

    def _cells(self, name: str, batch: slice, method: str, methods: slice, cells: slice) -> Floats:
        # The file holds a replicate's values together, so whole stretches read the quickest.
        dims = (method, "parameter", "replicate")
        values = np.empty(np.broadcast_to(0, self._shape(batch, dims))[:, methods, cells].shape)
        for stretch in self.stretches():
            values[..., stretch] = self._read(name, batch, dims, stretch)[:, methods, cells]
        return values

    def _read(
        self, name: str, batch: slice, dims: tuple[str, ...], replicate: slice = ALL
    ) -> NDArray[Any]:
        variable = self._dataset.variables[name].isel(
            scenario=batch, replicate=replicate, missing_dims="ignore"
        )
        order = ("scenario", *dims)
        if extra := set(variable.dims) - set(order):
            raise InputError(f"the dataset's `{name}` has the unknown dimension {extra.pop()!r}")
        values = variable.values.transpose(
            [variable.dims.index(dim) for dim in order if dim in variable.dims]
        )
        values = values.reshape([variable.sizes.get(dim, 1) for dim in order])
        return np.broadcast_to(values, self._shape(batch, dims, replicate))

    def _shape(
        self, batch: slice, dims: tuple[str, ...], replicate: slice = ALL
    ) -> tuple[int, ...]:
        sizes = dict(self._dataset.sizes)
        sizes["replicate"] = len(range(sizes["replicate"])[replicate])
        return (batch.stop - batch.start, *(sizes.get(dim, 1) for dim in dims))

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


def has_variable(dataset: xr.Dataset, name: str) -> bool:
    """A factor is none, though it may be called `duration` or `p_value`."""
    return name in dataset.variables and name not in json.loads(dataset.attrs.get("factors", "[]"))


def in_batches(variable: xr.Variable) -> Iterator[NDArray[Any]]:
    """Its values, a few scenarios at a time."""
    step = max(1, BATCH_VALUES * len(variable) // max(1, variable.size))
    return (variable[start : start + step].values for start in range(0, len(variable), step))


def flag_counts(dataset: xr.Dataset, name: str, dims: tuple[str, ...]) -> NDArray[Any] | None:
    """For a variable of 1, 0 and no value, with these further axes: in each scenario, how many
    replicates have 1, and how many have either. None if there is no such variable."""
    if not has_variable(dataset, name):
        return None
    variable = dataset.variables[name]
    if variable.dims != ("scenario", "replicate", *dims):
        return None
    counts = [((x == 1).sum(axis=1), (x >= 0).sum(axis=1)) for x in in_batches(variable)]
    return np.concatenate(counts, axis=1)


def split_label(label: str) -> tuple[str, str]:
    """`mle.wald` as its estimator and its kind of interval."""
    estimator, dot, interval = label.rpartition(".")
    return (estimator, interval) if dot else (label, label)


def _mean(values: Floats) -> Floats:
    """Of those that are not NaN, and exact where they are all the same."""
    least = np.fmin.reduce(values, axis=-1, keepdims=True, initial=np.nan)
    with np.errstate(invalid="ignore"):
        return np.asarray(least[..., 0] + np.nansum(values - least, -1) / count(~np.isnan(values)))


def _flat(values: Floats) -> Floats:
    return values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
