"""Reads what the user's functions return."""

import dataclasses
import math
import warnings
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.study import P_VALUE
from simstudy.errors import unknown

WALD = "wald"
"""The interval that follows from `se`, unless a function returns its own."""
RESERVED = ("estimate", "se")
P_VALUE_TWICE = "an estimator returns p_value, which is also a factor; rename the factor"
_LIMITS = (("lower", "upper"), ("low", "high"), ("lo", "hi"))
_NAMELESS = frozenset([float, np.float64, tuple, list, np.ndarray])
_FLOATS = frozenset([float, np.float64])
_MOST_COMPARED, _MOST_PARTS = 1000, 50


class BadResult(Exception):
    """A function returned something of the wrong form."""


@dataclass(frozen=True)
class Form:
    """What an estimator may return. One replicate's numbers make a row: the estimates, their
    standard errors, each interval's pairs of limits, the p-value, and the outputs."""

    parameters: tuple[str, ...]
    intervals: tuple[str, ...] = ()
    level: float = 0.95
    outputs: tuple[str, ...] = ()
    may_test: bool = True
    """False where a factor has the name of the p-values."""

    @cached_property
    def blank(self) -> list[float]:
        width = len(self.parameters) * (2 + 2 * len(self.intervals)) + 1 + len(self.outputs)
        return [math.nan] * width

    def read(self, result: Any) -> list[float] | None:
        """The row, with NaN for what was not given. None if an estimate is not finite."""
        if type(result) in _FLOATS and len(self.parameters) == 1:
            return [result, *self._rest] if math.isfinite(result) else None
        entries, row, width = self._entries(result), self.blank.copy(), len(self.parameters)
        for key, value in entries.items():
            start = self._starts[key]
            if value is None and key != "estimate":
                continue
            if key in self.intervals:
                row[start : start + 2 * width] = _limits(value, self.parameters, key)
            elif key == "estimate" or key == "se":
                numbers, given = _numbers(value, self.parameters, key)
                if key == "estimate" and not all(map(math.isfinite, given)):
                    return None
                row[start : start + width] = numbers
            else:
                if key == P_VALUE and not self.may_test:
                    raise BadResult(P_VALUE_TWICE)
                row[start] = number = _number(value, key)
                if key == P_VALUE and number in (0, 1) and np.asarray(value).dtype.kind == "b":
                    raise BadResult(
                        "p_value must be a probability, not True or False; for the share of "
                        "rejections, return the decision as one of the grid's `outputs`"
                    )
                if key == P_VALUE and (number < 0 or number > 1):
                    raise BadResult(f"p_value must be from 0 to 1, not {number!r}")
        if "estimate" not in entries and all(map(math.isnan, row[-1 - len(self.outputs) :])):
            return None
        if WALD in self.intervals and WALD not in entries:
            for k in range(width):
                if (margin := self._z * row[width + k]) >= 0:
                    start = self._starts[WALD] + 2 * k
                    row[start : start + 2] = row[k] - margin, row[k] + margin
        return row

    def arrays(self, rows: Sequence[list[float]]) -> dict[str, NDArray[np.float64]]:
        """The variables of a block, without the estimator's axis."""
        table = np.fromiter(chain.from_iterable(rows), float).reshape(-1, len(self.blank))
        width = len(self.parameters)
        scalars, end = (P_VALUE, *self.outputs), -1 - len(self.outputs)
        limits = table[:, 2 * width : end].reshape(len(table), len(self.intervals), width, 2)
        arrays = {
            "estimate": table[:, :width],
            "se": table[:, width : 2 * width],
            "lower": limits[..., 0],
            "upper": limits[..., 1],
            **dict(zip(scalars, table[:, end:].T, strict=True)),
        }
        return {name: x for name, x in arrays.items() if self.may_test or name != P_VALUE}

    @cached_property
    def _starts(self) -> dict[str, int]:
        width, end = len(self.parameters), len(self.blank) - 1 - len(self.outputs)
        starts = {name: end + k for k, name in enumerate((P_VALUE, *self.outputs))}
        if not width:
            return starts
        limits = {name: 2 * width * (k + 1) for k, name in enumerate(self.intervals)}
        return {"estimate": 0, "se": width, **starts, **limits}

    @cached_property
    def _rest(self) -> list[float]:
        return self.blank[1:]

    @cached_property
    def _z(self) -> float:
        return NormalDist().inv_cdf((1 + self.level) / 2)

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.parameters)

    def _entries(self, result: Any) -> Mapping[str, Any]:
        if type(result) is not dict:
            named = _by_name(result)
            is_row = _is_pandas(result) or (
                isinstance(result, tuple) and len(result) == len(self.parameters)
            )
            if is_row and named and self._is_of_estimates(named):
                return {"estimate": result}
            if hasattr(result, "pvalue") and not hasattr(result, "estimate"):
                return {P_VALUE: result.pvalue}
            if named is None or (is_row and not named.keys() & self._starts.keys()):
                if result is None:
                    raise BadResult("the function returned None")
                return {"estimate" if self.parameters else P_VALUE: result}
            result = named
        if result and result.keys() == self._names:
            return {"estimate": result}
        if not result.keys() <= self._starts.keys():
            result = self._with_estimates_gathered(result)
        if "estimate" not in result and (not result or result.keys() - {P_VALUE, *self.outputs}):
            raise BadResult(f"the result has no key {'estimate' if self.parameters else P_VALUE!r}")
        return dict(result)

    def _is_of_estimates(self, row: Mapping[str, Any]) -> bool:
        """Whether it has every parameter, and no others or some that mean nothing here."""
        others = row.keys() - self._names
        has_all = bool(self._names) and row.keys() >= self._names
        return has_all and not (others and others <= self._starts.keys())

    def _with_estimates_gathered(self, result: Mapping[str, Any]) -> dict[str, Any]:
        """Estimates may stand under their parameters' names, beside the other keys."""
        names = () if "estimate" in result else self.parameters
        for key in result:
            if key not in self._starts and key not in names:
                hint = (
                    "`intervals` or `outputs`" if self.parameters else "`parameters` or `outputs`"
                )
                problem = unknown("key", key, [*self._starts, *names])
                raise BadResult(f"{problem} (a further one is declared under {hint} in the grid)")
        rest = {key: value for key, value in result.items() if key not in names}
        return {"estimate": {key: result[key] for key in names if key in result}, **rest}


def true_values(value: Any, parameters: Sequence[str]) -> NDArray[np.float64]:
    numbers, given = _numbers(value, parameters, "the truth")
    if len(given) < len(parameters):
        raise BadResult(f"the truth must have the keys {', '.join(parameters)}")
    return np.array(numbers, float)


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


def numbers_in(data: Any, depth: int = 4) -> NDArray[np.float64]:
    """Some of those in generated data of any form, which tell it from other data."""
    parts: Any = ()
    if isinstance(data, str):
        return np.array([zlib.crc32(data.encode(errors="replace"))], float)
    if isinstance(data, tuple | list):
        parts = data
    elif (named := _by_name(data) if getattr(data, "ndim", 0) != 1 else None) is not None:
        parts = list(named.values())
    elif isinstance(data, int | float) or hasattr(data, "__array__"):
        array = np.asarray(data).ravel()
        array = array[:: len(array) // _MOST_COMPARED + 1]
        if array.dtype.kind in "biuf":
            return array.astype(float)
        parts = array.tolist()
    elif not callable(data):
        parts = list(getattr(data, "__dict__", {}).values())
    chosen = parts[:: len(parts) // _MOST_PARTS + 1] if depth else ()
    return np.concatenate([[], *(numbers_in(part, depth - 1) for part in chosen)])


def _numbers(value: Any, parameters: Sequence[str], what: str) -> tuple[list[float], list[float]]:
    """One for each parameter, and those of them that were given."""
    if type(value) in _FLOATS and len(parameters) == 1:
        return [value], [value]
    if (named := _by_parameter(value, parameters, what)) is not None:
        given = {name: _number(entry, f"{what} of {name}") for name, entry in named.items()}
        return [given.get(name, math.nan) for name in parameters], list(given.values())
    if type(value) in (tuple, list) and _FLOATS.issuperset(map(type, value)):
        numbers = list(value)
    else:
        array = _real(value)
        numbers = array.ravel().tolist() if array is not None and array.ndim < 2 else []
    if len(numbers) != len(parameters):
        wanted = f"a number for each of {', '.join(parameters)}"
        raise BadResult(f"{what} must be {wanted}, not {value!r:.60}")
    return numbers, numbers


def _limits(value: Any, parameters: Sequence[str], what: str) -> list[float]:
    """Each parameter's lower and upper limit in turn."""
    pairs: Sequence[Any]
    if (ends := _ends(value)) and not any(set(names) == set(parameters) for names in _LIMITS):
        pairs = list(zip(*(_numbers(end, parameters, what)[0] for end in ends), strict=True))
    elif (named := _by_parameter(value, parameters, what)) is not None:
        pairs = [named.get(name, (math.nan, math.nan)) for name in parameters]
    else:
        pairs = value
    if type(pairs) in (tuple, list):
        pairs = [_ends(pair) or pair for pair in pairs]
    array, width = _real(pairs), len(parameters)
    if array is None or (array.shape != (width, 2) and (width, array.shape) != (1, (2,))):
        wanted = f"a (lower, upper) pair for each of {', '.join(parameters)}"
        raise BadResult(f"{what} must be {wanted}, not {value!r:.60}")
    limits: list[float] = array.ravel().tolist()
    if any(low > high for low, high in zip(limits[::2], limits[1::2], strict=True)):
        raise BadResult(f"{what} has a lower limit above its upper one")
    return limits


def _ends(value: Any) -> tuple[Any, Any] | None:
    """The limits of an interval that names them."""
    if named := _by_name(value):
        for low, high in _LIMITS:
            if named.keys() == {low, high}:
                return named[low], named[high]
    return None


def _by_parameter(value: Any, parameters: Sequence[str], what: str) -> Mapping[str, Any] | None:
    """None for what is to be read by position."""
    if (named := _by_name(value)) is None:
        return None
    if _is_pandas(value):
        # A regression's coefficients come with others, or under labels of the library's own.
        if value.ndim == 2 and not named.keys() & set(parameters):
            named = dict(value.T.items())
        is_named = named.keys() >= set(parameters) or named.keys() <= set(parameters)
        return {name: named[name] for name in parameters if name in named} if is_named else None
    if isinstance(value, tuple) and len(value) == len(parameters):
        if named.keys() >= set(parameters):
            return {name: named[name] for name in parameters}
        places = zip(named, parameters, strict=False)
        is_in_order = all(own == name or own not in parameters for own, name in places)
    else:
        is_in_order = isinstance(value, tuple) and not named.keys() & set(parameters)
    if is_in_order:
        if len(parameters) > 1:
            few = "only some" if named.keys() & set(parameters) else "none"
            warnings.warn(
                f"{what} has the fields {', '.join(named)}, {few} of them a parameter, so it is "
                f"read in the order {', '.join(parameters)}",
                stacklevel=1,
            )
        return None
    if not named or not all(name in parameters for name in named):
        keys = ", ".join(map(str, named)) or "none"
        raise BadResult(f"{what} must have keys from {', '.join(parameters)}, not {keys:.60}")
    return named


def _by_name(value: Any) -> Mapping[Any, Any] | None:
    if type(value) in _NAMELESS:
        return None
    if type(value) is dict or isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if _is_pandas(value):
        return dict(value.items())
    return None


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "to_dict") and hasattr(value, "items")


def _number(value: Any, what: str) -> float:
    if type(value) in _FLOATS:
        return float(value)
    if (array := _real(value)) is None or array.size != 1:
        raise BadResult(f"{what} must be a number, not {value!r:.60}")
    return float(array.item())


def _real(value: Any) -> NDArray[np.float64] | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array.astype(float, copy=False) if array.dtype.kind in "biuf" else None
