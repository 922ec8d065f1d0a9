"""Vectors, such as "80,100,120" or "1*20,0*10": their text, and which factors take one."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from simstudy.errors import InputError, Problems
from simstudy.values import as_list

MAX_ENTRIES = 1_000_000
Number = int | float

_LONGEST_SPELT_OUT = 1000
_RUN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?:[*^×](\d+(?:e\d+)?))?", re.I)
_ARM_ENDING = re.compile(r"_(\d+|use|accel)$")
_OF_SCHEMES = ("inspections", "withdrawn", "removals")
_OF_PLANS = {"csalt": "stress", "ssalt": "stress", "psalt": "ramp"}
_STEPS = ("tau", "step_after")


def parse_vector(value: object, most: int = MAX_ENTRIES) -> tuple[Number, ...] | None:
    """The entries of a vector's text, of a list or of one number. Whole ones are `int`s.

    None if it is no vector, as a word is not. More than `most` entries raise `InputError`, whose
    message goes after the factor's name.
    """
    runs = _runs(value)
    if runs is None:
        return None
    if (length := sum(repeats for _, repeats in runs)) > most:
        raise InputError(f"has {length:,.0f} entries, past the limit of {most:,}")
    return tuple(entry for entry, repeats in runs for _ in range(int(repeats))) or None


def read_vector(
    value: object, key: str, problems: Problems, most: int = MAX_ENTRIES
) -> tuple[Number, ...] | None:
    """As `parse_vector`, but with any mistake noted as one of `key`."""
    try:
        entries = parse_vector(value, most)
    except InputError as error:
        problems.add(f"{key} {error}")
        return None
    if entries is None:
        problems.add(f'{key} must be numbers, as in "80,100" or "5,0*8,5", not {value!r}')
    return entries


def vector_text(entries: Iterable[Any]) -> str:
    """The quoted form."""
    return ",".join(str(_whole(entry)) for entry in entries)


def words_in(value: object) -> list[str]:
    """The entries of a vector of words, such as "a,a,b"."""
    text = vector_text(value if isinstance(value, list | tuple) else [value])
    return [word.strip() for word in text.split(",")]


def factor_values(name: str, factors: object) -> list[Any]:
    """All that a grid's `factors` list under this name, anywhere."""
    return [entry for axis in _axes_named(name, factors) for entry in axis]


def factor_names(grid: Mapping[str, Any]) -> set[str]:
    """All that a grid lists or computes, anywhere."""

    def names(section: object) -> Iterator[str]:
        for name, axis in section.items() if isinstance(section, Mapping) else ():
            linked = [entry for entry in as_list(axis) if isinstance(entry, Mapping)]
            yield from (inner for entry in linked for inner in names(entry))
            yield from () if linked else [str(name)]

    return {*names(grid.get("factors")), *names(grid.get("computed"))}


def of_population(name: str, factors: Any) -> Any:
    """Factors as one population sees them: those with its ending stand for the plain ones."""
    if isinstance(factors, list):
        return [of_population(name, entry) for entry in factors]
    if not isinstance(factors, Mapping):
        return factors
    seen = {str(key): of_population(name, value) for key, value in factors.items()}
    return seen | {k.removesuffix(f"_{name}"): x for k, x in seen.items() if k.endswith(f"_{name}")}


def without_arm(name: str) -> str:
    return _ARM_ENDING.sub("", name)


class LifeTestVectors:
    """How a life-test grid's lists and texts are read. A name is special only where it is used."""

    def __init__(self, grid: Mapping[str, Any]) -> None:
        self._plan = str(grid.get("plan"))
        self._parameters = {
            str(name) for key in ("family", "law") for name in _own_parameters(grid.get(key))
        }
        self._factors = grid.get("factors")
        named = grid.get("stresses")
        self._stresses = list(map(str, named if isinstance(named, Mapping) else as_list(named)))
        self._first = self._stresses[0] if self._stresses else _OF_PLANS.get(self._plan, "")
        self._lengths = vector_lengths(self._first, self._factors)
        given = grid.get("populations")
        entries = given if isinstance(given, Mapping) else dict.fromkeys(map(str, as_list(given)))
        self._populations = {
            f"_{name}": LifeTestVectors(
                {**grid, "populations": None, "factors": of_population(name, self._factors)}
                | (dict(entry) if isinstance(entry, Mapping) else {})
            )
            for name, entry in entries.items()
        }

    def value(self, name: str, value: Any) -> Any:
        """One spelling of each number and vector, as a value keys its scenario's random streams."""
        if not isinstance(value, str):
            return value
        with suppress(ValueError):
            return float(value)
        # Stored runs are keyed by removals as they were typed. "1,000" is left to be refused.
        if without_arm(name) != "removals" and not re.search(r",0\d", value):
            with suppress(InputError):
                if entries := parse_vector(value, _LONGEST_SPELT_OUT):
                    return vector_text(entries) if len(entries) > 1 else entries[0]
        return value

    def is_vector(self, name: str, entries: list[Any], beside: Mapping[str, Any]) -> bool | None:
        """Whether a flat list is one vector and not an axis. None leaves it to `is_vector_in`."""
        for ending, own in self._populations.items():
            if str(name).endswith(ending):
                return bool(own.is_vector(name.removesuffix(ending), entries, beside))
        base = without_arm(name)
        if len(entries) < 2 or name in self._parameters:
            return False
        if name in self._stresses:
            return _is_flat(entries)
        if base == "removals":
            in_design = beside is not self._factors
            return _is_one_scheme(entries) and not (in_design and _passes_over(name, beside))
        if not _are_numbers(entries):
            return False
        if base in _STEPS and self._plan == "ssalt":
            verdicts = {count > 2 for count in self._lengths}
            return verdicts.pop() if len(verdicts) == 1 else None
        return base in _OF_SCHEMES or base == _OF_PLANS.get(self._plan)

    def is_vector_in(self, scenario: Mapping[str, Any]) -> bool:
        """Whether a list of steps is one vector, where the number of stresses varies."""
        return _length(scenario.get(self._first)) > 2

    def could_be_by_arm(self, name: str, entries: list[Any]) -> bool:
        """Whether this flat list has the look of a value for each arm."""
        by_arm = ("n", "m", "m_min", "t_min", "t_max", "censored", "group_size")
        if name not in by_arm or name in self._parameters or len(entries) < 2:
            return False
        if not _are_numbers(entries):
            return False
        if self._plan in ("csalt", "psalt"):
            return len(entries) in self._lengths
        if self._populations:
            return len(entries) == len(self._populations)
        return self._plan in ("cpalt", "cpalt_aft") and len(entries) == 2


def _runs(value: object) -> list[tuple[Number, float]] | None:
    text = vector_text(value) if isinstance(value, list | tuple) else str(value)
    items = re.sub(r"\s*([,*^×])\s*", r"\1", " ".join(text.split()).strip("()[] ")).split(",")
    matches = [_RUN.fullmatch(item) for item in items]
    runs = [(_whole(float(match[1])), float(match[2] or 1)) for match in matches if match]
    is_valid = len(runs) == len(items) and all(math.isfinite(entry) for entry, _ in runs)
    return runs if is_valid else None


def _length(value: object) -> int:
    if isinstance(value, str) and not _runs(value):
        return len(words_in(value))
    return int(min(MAX_ENTRIES, sum(repeats for _, repeats in _runs(value) or ())))


def _whole(value: Any) -> Any:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
    return int(value) if is_whole else value


def _is_one_scheme(entries: list[Any]) -> bool:
    """As [5, 0, 0] or [5, 0*2]. An axis of such entries can only spell one scheme twice."""
    if not all(_RUN.fullmatch(str(entry).replace(" ", "")) for entry in entries):
        return False
    return _are_numbers(entries) or any(_runs(entry) != _runs(entries[0]) for entry in entries)


def _passes_over(name: str, design: Mapping[str, Any]) -> bool:
    """Whether the design's own schemes have no use for the removals `name`."""
    schemes = as_list(design.get(name.replace("removals", "censoring")))
    schemes += [design[key] for key in design if schemes and key.startswith("censoring_")]
    return bool(schemes) and not re.search(r"progressive|\$\{", str(schemes))


def _own_parameters(section: object) -> Iterable[object]:
    parameters = section.get("parameters") if isinstance(section, Mapping) else None
    return parameters if isinstance(parameters, Mapping) else as_list(parameters)


def vector_lengths(name: str, factors: object) -> set[int]:
    """Those that the vector `name` has, anywhere in the grid."""
    found = set()
    for axis in _axes_named(name, factors):
        found |= {len(axis)} if _is_flat(axis) else set(map(_length, axis))
    return found


def _is_flat(entries: list[Any]) -> bool:
    """Whether each is one number or one word, and so none is a vector itself."""
    return all(
        type(x) in (int, float) or (isinstance(x, str) and not re.search(r"[,*^×$]", x))
        for x in entries
    )


def _are_numbers(entries: list[Any]) -> bool:
    return all(type(entry) in (int, float) for entry in entries)


def _axes_named(name: str, factors: object) -> Iterator[list[Any]]:
    for key, axis in factors.items() if isinstance(factors, Mapping) else ():
        entries = as_list(axis)
        designs = [entry for entry in entries if isinstance(entry, Mapping)]
        for design in designs:
            yield from _axes_named(name, design)
        if key == name and not designs:
            yield entries
