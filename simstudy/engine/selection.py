"""Selecting scenarios by several factors at once, as in `.sel(accel=2, n_use=20)`."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import Index


def with_factor_index(dataset: xr.Dataset) -> xr.Dataset:
    names = json.loads(dataset.attrs["factors"])
    indexed = dataset.set_xindex(names, FactorIndex) if names else dataset.copy()
    indexed.set_close(dataset.close)
    return indexed


class FactorIndex(Index):
    """Unlike a MultiIndex, it leaves `scenario` as an integer ID and can be saved to netCDF."""

    def __init__(self, columns: Mapping[Hashable, np.ndarray], dim: Hashable) -> None:
        self._columns, self._dim = dict(columns), dim

    @classmethod
    def from_variables(
        cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]
    ) -> "FactorIndex":
        dim = next(iter(variables.values())).dims[0]
        return cls({name: variable.values for name, variable in variables.items()}, dim)

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> "FactorIndex":
        order = slice(None) if positions is None else np.argsort(np.concatenate(positions))
        joined = {n: np.concatenate([i._columns[n] for i in indexes]) for n in indexes[0]._columns}
        return cls({name: values[order] for name, values in joined.items()}, dim)

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        return {name: xr.Variable((self._dim,), values) for name, values in self._columns.items()}

    def to_pandas_index(self) -> pd.Index:
        return pd.MultiIndex.from_arrays(list(self._columns.values()), names=list(self._columns))

    def isel(self, indexers: Mapping[Any, Any]) -> "FactorIndex | None":
        chosen = indexers[self._dim]
        if not isinstance(chosen, slice):
            if np.ndim(chosen) != 1 or getattr(chosen, "dims", (self._dim,)) != (self._dim,):
                return None
            chosen = np.asarray(chosen)
        return FactorIndex({name: v[chosen] for name, v in self._columns.items()}, self._dim)

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        """Each label is a value, a list of values, or a slice that includes both its ends."""
        if method is not None:
            raise ValueError("factors are selected by their exact values, so `method` is not used")
        matches = [_matches(self._columns[name], label) for name, label in labels.items()]
        positions = np.flatnonzero(np.all(matches, axis=0))
        if not positions.size:
            asked = ", ".join(f"{name}={label!r}" for name, label in labels.items())
            raise KeyError(f"no scenario has {asked}")
        return IndexSelResult({self._dim: positions})

    def equals(self, other: Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        return isinstance(other, FactorIndex) and (
            pd.DataFrame(self._columns).equals(pd.DataFrame(other._columns))
        )

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> Any:
        columns = {name_dict.get(name, name): values for name, values in self._columns.items()}
        return FactorIndex(columns, dims_dict.get(self._dim, self._dim))


def _matches(values: np.ndarray, label: Any) -> np.ndarray:
    if not isinstance(label, slice):
        return pd.Index(values).isin(np.atleast_1d(label).tolist())
    inside = np.ones(len(values), bool)
    if label.start is not None:
        inside &= values >= label.start
    if label.stop is not None:
        inside &= values <= label.stop
    return inside
