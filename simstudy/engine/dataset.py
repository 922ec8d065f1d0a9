"""The shards seen as a lazy dataset in the layout of `results.nc`."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.store import Store
from simstudy.engine.variables import Variable, coordinates, fixed_truth, variables


def from_shards(store: Store, counts: list[int]) -> xr.Dataset:
    """A replicate that no shard holds has the status NOT_RUN, and NaN elsewhere."""
    plan = store.plan
    spans = plan.spans(counts)
    data = {
        name: xr.Variable(
            ("scenario", "replicate", *variable.dims),
            indexing.LazilyIndexedArray(_ShardArray(store, spans, name, variable)),
            variable.attrs,
        )
        for name, variable in variables(plan.layout).items()
    }
    attrs = plan.attrs(complete=not store.missing(spans))
    return xr.Dataset({**data, **fixed_truth(plan)}, coordinates(plan, counts), attrs)


class _ShardArray(BackendArray):
    def __init__(
        self, store: Store, spans: list[ReplicateSpan], name: str, variable: Variable
    ) -> None:
        self._store, self._spans, self._name, self._variable = store, spans, name, variable
        self.shape = (len(spans), max(span.stop for span in spans), *variable.shape)
        self.dtype = np.dtype(variable.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        ids = np.arange(self.shape[0])[key[0]]
        # Indexing a view that takes no memory gives the shape, even of an empty selection.
        shape = np.broadcast_to(0, self.shape[1:])[self._outer(key[1:])].shape
        values = np.empty((ids.size, *shape), self.dtype)
        for position, id_ in enumerate(ids.flat):
            values[position] = self._scenario(self._spans[id_])[self._outer(key[1:])]
        dropped = [axis for axis, part in enumerate(key) if isinstance(part, int | np.integer)]
        return values.squeeze(tuple(dropped))

    def _outer(self, key: tuple[Any, ...]) -> tuple[Any, ...]:
        """Integers as slices, since NumPy moves axes when they are mixed with an array."""
        return tuple(slice(k, k + 1 or None) if isinstance(k, int | np.integer) else k for k in key)

    def _scenario(self, span: ReplicateSpan) -> NDArray[Any]:
        values = np.full(self.shape[1:], self._variable.absent, self.dtype)
        for part, block, _ in self._store.read(span, [self._name]) if values.size else ():
            values[part.start : part.stop] = block[self._name]
        return values
