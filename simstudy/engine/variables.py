"""The variables of the results: their axes, types and labels."""

import json
import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.plan import RunPlan
from simstudy.engine.study import NOT_RUN, TRUTH, Extra, Layout

MAX_NAME_BYTES = 255
_NAME = re.compile(r"[\w\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")


class Variable(NamedTuple):
    """Something stored for each replicate. `dims` and `shape` are of one replicate."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: type
    absent: float | str
    attrs: dict[str, Any]


Labelled = tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]
"""Dimensions, values and attributes."""


def variables(layout: Layout) -> dict[str, Variable]:
    sizes = {dim: len(names) for dim, names in labels(layout).items()}

    def number(description: str, *dims: str) -> Variable:
        shape = tuple(sizes[dim] for dim in dims)
        return Variable(dims, shape, np.float64, np.nan, {"long_name": description})

    def further(extra: Extra) -> Variable:
        variable = number(extra.description, *extra.dims)
        return variable._replace(dtype=np.int8, absent=NOT_RUN) if extra.is_flag else variable

    flags = {
        "long_name": "how the fit ended",
        "flag_values": np.arange(NOT_RUN, len(layout.statuses), dtype=np.int8),
        "flag_meanings": " ".join(["not_run", *layout.statuses]),
    }
    true = Variable(("parameter",), (sizes["parameter"],), np.float64, np.nan, truth_attrs(layout))
    return {
        **({TRUTH: true} if layout.random else {}),
        "estimate": number("estimate", "estimator", "parameter"),
        "se": number("standard error", "estimator", "parameter"),
        "status": Variable(("estimator",), (sizes["estimator"],), np.int8, NOT_RUN, flags),
        "lower": number("lower limit", "interval", "parameter"),
        "upper": number("upper limit", "interval", "parameter"),
        **{name: further(extra) for name, extra in layout.extras.items()},
    }


def why_not_a_name(name: str) -> str | None:
    """What keeps netCDF from storing a variable under just this name."""
    if (composed := unicodedata.normalize("NFC", name)) != name:
        return f"netCDF would store the name {name!a} as {composed!a}; write it as {composed}"
    if len(name.encode()) > MAX_NAME_BYTES:
        return f"the name {name[:20]!r}... is too long; netCDF takes {MAX_NAME_BYTES} bytes"
    if name.startswith("_nc4_non_coord_") or not _NAME.fullmatch(name):
        return f"netCDF cannot store the name {name!r}; use letters, digits and underscores"
    return None


def replicate_bytes(layout: Layout) -> int:
    return sum(math.prod(v.shape) * np.dtype(v.dtype).itemsize for v in variables(layout).values())


def coordinates(plan: RunPlan, counts: list[int]) -> dict[str, Labelled]:
    along = ("scenario",)
    found: dict[str, Labelled] = {
        "scenario": (along, np.arange(len(counts)), {}),
        "replicate": (("replicate",), np.arange(max(counts)), {}),
        **{dim: ((dim,), np.array(v, str), {}) for dim, v in labels(plan.layout).items()},
    }
    for name in plan.factor_names:
        found[name] = (along, _column([s.factors.get(name) for s in plan.scenarios]), {})
    found["replicates"] = (along, np.array(counts), {"long_name": "replicates planned"})
    return found


def truth_attrs(layout: Layout) -> dict[str, str]:
    random = {"random": json.dumps(layout.random)} if layout.random else {}
    return {"long_name": "true value", **random}


def fixed_truth(plan: RunPlan) -> dict[str, Labelled]:
    """Nothing where a true value differs by replicate, as `variables` then has them all."""
    values = np.array([scenario.truth for scenario in plan.scenarios], float)
    labelled = ("scenario", "parameter"), values, truth_attrs(plan.layout)
    return {} if plan.layout.random else {TRUTH: labelled}


def labels(layout: Layout) -> dict[str, tuple[str, ...]]:
    return {
        "estimator": layout.estimators,
        "interval": layout.intervals,
        "parameter": layout.parameters,
    }


def _column(values: list[Any]) -> NDArray[Any]:
    """A factor that some scenarios lack is NaN or "" there."""
    kinds = {type(value) for value in values}
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    if kinds <= {int, float, type(None)}:
        return np.array(values, float)
    return np.array(["" if value is None else str(value) for value in values], str)
