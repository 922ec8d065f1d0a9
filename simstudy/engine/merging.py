"""Puts together the methods of several shards, matching every axis by its labels."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.shards import Contents
from simstudy.engine.study import MESSAGE, NOT_RUN, PREDICTIONS, TRUTH, Block, Layout
from simstudy.engine.variables import Variable, labels
from simstudy.errors import SimstudyError


class MergeInput(NamedTuple):
    contents: Contents
    block: Block
    estimators: Collection[str]
    """Those that are to be taken from it."""


def merge(
    whole: Contents, sources: Sequence[MergeInput], names: Collection[str], rows: int
) -> Block:
    """`names`, in the layout of `whole`. What no source has is NaN, or has the status NOT_RUN."""
    first = sources[0]
    is_alike = first.contents.axes == whole.axes and len(first.estimators) == len(whole.methods)
    merged = dict(first.block) if is_alike else {}
    for name in names:
        # In reverse, so that the first source has the last word on what belongs to the sample.
        having = [source for source in reversed(sources) if name in source.block]
        if name in merged or (name == MESSAGE and not having):
            continue
        variable = _variable(whole, name)
        merged[name] = np.full((rows, *variable.shape), variable.absent, variable.dtype)
        for source, parameters in _shares(having, name, variable.dims, whole.layout):
            if _is_the_same(name, whole, source):
                to, out_of = _positions(variable.dims, whole.layout, source, parameters)
                values = source.block[name][out_of]
                if name == "status":
                    values = _recoded(values, source.contents.layout, whole.layout)
                if name == MESSAGE:
                    values = np.where(values == "", merged[name][to], values)
                merged[name][to] = values
    return merged


def _shares(
    sources: list[MergeInput], name: str, dims: tuple[str, ...], layout: Layout
) -> Iterator[tuple[MergeInput, Collection[str]]]:
    """With the parameters that are taken of each. Predictions may come from another shard."""
    apart = layout.random if layout.predictors and name != TRUTH else ()
    for source in sources if apart and ("parameter" in dims or name == MESSAGE) else ():
        labels = [label for label in layout.predictors if label + PREDICTIONS in source.estimators]
        yield source._replace(estimators=labels), apart
    for source in sources:
        yield source, [one for one in layout.parameters if one not in apart]


def _variable(contents: Contents, name: str) -> Variable:
    if name == MESSAGE:
        return contents.variables["status"]._replace(dtype=object, absent="")
    return contents.variables[name]


def _is_the_same(name: str, whole: Contents, source: MergeInput) -> bool:
    """A later release may give an extra other axes, and a later grid another owner."""
    wanted, stored = whole.layout.extras.get(name), source.contents.layout.extras.get(name)
    if wanted is None or stored is None:
        return True
    if wanted.owner is None:
        return wanted.dims == stored.dims and stored.owner is None
    # Format 1 names no owners.
    has_owner = wanted.owner in source.estimators and stored.owner in (wanted.owner, None)
    return wanted.dims == stored.dims and has_owner


def _positions(
    dims: tuple[str, ...], layout: Layout, source: MergeInput, parameters: Collection[str]
) -> tuple[Any, Any]:
    """Indices of the labels that are taken: in the whole, and in the source."""

    def is_taken(name: str, dim: str) -> bool:
        if dim == "parameter":
            return name in parameters
        return (name.rpartition(".")[0] if dim == "interval" else name) in source.estimators

    wanted, stored = labels(layout), labels(source.contents.layout)
    to, out_of = [], []
    for dim in dims:
        taken = [name for name in wanted[dim] if name in stored[dim] and is_taken(name, dim)]
        to.append(np.array([wanted[dim].index(name) for name in taken], int))
        out_of.append(np.array([stored[dim].index(name) for name in taken], int))
    return (slice(None), *np.ix_(*to)), (slice(None), *np.ix_(*out_of))


def _recoded(codes: NDArray[Any], stored: Layout, wanted: Layout) -> NDArray[Any]:
    if stored.statuses == wanted.statuses[: len(stored.statuses)]:
        return codes
    recoded = np.full_like(codes, NOT_RUN)
    for code in np.unique(codes[codes != NOT_RUN]).tolist():
        if (word := stored.statuses[code]) not in wanted.statuses:
            raise SimstudyError(
                f"a shard has the status {word!r}, which this run does not know; it was computed "
                "by a later simstudy, so repeat the run's command with that one"
            )
        recoded[codes == code] = wanted.statuses.index(word)
    return recoded
