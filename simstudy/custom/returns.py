"""Reads what the user's functions return."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import unknown


class BadResult(Exception):
    """A function returned something of the wrong form."""


def per_parameter(
    value: Any, parameters: Sequence[str], what: str, shape: tuple[int, ...] = ()
) -> NDArray[np.float64]:
    """Values of `shape` in the order of `parameters`, from a sequence or a mapping by name."""
    if hasattr(value, "to_dict") and set(parameters) <= set(value.keys()):
        value = {name: value[name] for name in parameters}
    if isinstance(value, Mapping):
        if set(value) != set(parameters):
            raise BadResult(f"{what} must have the keys {', '.join(parameters)}")
        value = [value[name] for name in parameters]
    wanted = (len(parameters), *shape)
    try:
        array = np.asarray(value)
        is_real = array.dtype.kind in "biuf"
    except ValueError:
        is_real = False
    if is_real and (array.shape == wanted or (len(parameters) == 1 and array.shape == shape)):
        return array.astype(float).reshape(wanted)
    form = "a (lower, upper) pair" if shape else "a number"
    raise BadResult(f"{what} must be {form} for each of {', '.join(parameters)}, not {value!r:.60}")


def read_result(
    result: Any, parameters: Sequence[str], intervals: Sequence[str]
) -> dict[str, NDArray[np.float64]]:
    """An estimator's `estimate`, and whichever of `se` and its intervals it gave."""
    if not isinstance(result, Mapping) or set(result) == set(parameters):
        result = {"estimate": result}
    known = ["estimate", "se", *intervals]
    for key in result:
        if key not in known:
            hint = unknown("key", key, known)
            raise BadResult(f"{hint} (an interval is declared under `intervals` in the grid)")
    if "estimate" not in result:
        raise BadResult("the result has no key 'estimate'")
    found = {
        key: per_parameter(value, parameters, key, (2,) if key in intervals else ())
        for key, value in result.items()
        if value is not None or key == "estimate"
    }
    for name in found.keys() & set(intervals):
        if (found[name][:, 0] > found[name][:, 1]).any():
            raise BadResult(f"{name} has a lower limit above its upper one")
    return found


def as_columns(data: Any) -> dict[str, Any]:
    """Generated data under names, for showing."""
    if hasattr(data, "_asdict"):
        data = data._asdict()
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        return {str(name): data[name] for name in data}
    if isinstance(data, np.ndarray) and data.ndim == 2:
        data = tuple(data.T)
    if isinstance(data, tuple):
        return {f"data[{index}]": part for index, part in enumerate(data)}
    return {"data": data}
