"""Expands `factors` into scenarios."""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

from simstudy.engine.keys import digest
from simstudy.engine.study import Factors
from simstudy.errors import Problems
from simstudy.values import as_list

MAX_SCENARIOS = 100_000


def expand(factors: object, problems: Problems, read_numbers: bool = False) -> list[Factors]:
    """The product of the axes, the last varying fastest. Empty if it cannot be told.

    With `read_numbers`, a number in quotes is that number.
    """
    if not isinstance(factors, Mapping) or not factors:
        problems.add("factors must map each factor to a value or a list, as in {n: [20, 50]}")
        return []
    if (count := _count(factors)) > MAX_SCENARIOS:
        problems.add(f"the grid has {count:,} scenarios, past the limit of {MAX_SCENARIOS:,}")
        return []
    scenarios = _Expansion(problems, read_numbers).cross(factors, "factors")
    seen: dict[str, int] = {}
    for id_, scenario in enumerate(scenarios):
        if (first := seen.setdefault(digest(scenario), id_)) != id_:
            problems.add(
                f"scenarios {first} and {id_} are the same ({describe(scenario)}); "
                "an axis repeats a value"
            )
            break
    return list(scenarios)


def describe(factors: Factors) -> str:
    return ", ".join(f"{name}={value}" for name, value in factors.items())


def _count(factors: Mapping[str, Any]) -> int:
    return math.prod(
        max(1, sum(_count(entry) if isinstance(entry, Mapping) else 1 for entry in as_list(axis)))
        for axis in factors.values()
    )


class _Expansion:
    """An axis with a mistake is noted and then stood in for, so the other mistakes show too."""

    def __init__(self, problems: Problems, read_numbers: bool) -> None:
        self._problems, self._read_numbers = problems, read_numbers

    def cross(self, factors: Mapping[str, Any], where: str) -> list[dict[str, Any]]:
        axes = {name: self._axis(name, axis, f"{where}.{name}") for name, axis in factors.items()}
        setters: dict[str, str] = {}
        for label, entries in axes.items():
            for name in dict.fromkeys(name for entry in entries for name in entry):
                if (first := setters.setdefault(name, label)) != label:
                    self._problems.add(
                        f"factor {name!r} is set by both {where}.{first} and {where}.{label}; "
                        f"keep one, or remove the other with '~grid.{where}.{first}'"
                    )
        return [
            {name: value for entry in entries for name, value in entry.items()}
            for entries in product(*(entries or [{}] for entries in axes.values()))
        ]

    def _axis(self, name: str, axis: object, where: str) -> list[dict[str, Any]]:
        entries = as_list(axis)
        if not entries or {} in entries:
            self._problems.add(f"{where} is empty; give it a value or a list of values")
            return []
        joint = [entry for entry in entries if isinstance(entry, Mapping)]
        if len(joint) == len(entries):
            return [scenario for entry in joint for scenario in self.cross(entry, where)]
        if joint:
            self._problems.add(f"{where} mixes mappings and plain values; use one kind")
            return []
        if not name.isidentifier():
            self._problems.add(f"{where}: a factor's name is letters, digits and underscores")
            return []
        found = [self._value(entry, where) for entry in entries]
        return [{name: value} for value in found if value is not None]

    def _value(self, value: Any, where: str) -> Any:
        if isinstance(value, list):
            vector = ",".join(map(str, value))
            self._problems.add(f'{where} has a list inside a list; a vector is text: "{vector}"')
            return None
        if isinstance(value, str) and self._read_numbers:
            with suppress(ValueError):
                value = float(value)
        if value is None or value != value or value == "":
            self._problems.add(f"{where} has an entry with no value")
            return None
        is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
        return int(value) if is_whole else value
