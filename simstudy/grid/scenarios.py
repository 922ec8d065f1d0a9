"""Expands `factors` into scenarios."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from simstudy.engine.study import Factors
from simstudy.errors import Problems
from simstudy.grid.references import LINK
from simstudy.lifetime.vectors import LifeTestVectors, vector_text
from simstudy.values import as_list

MAX_SCENARIOS = 100_000

_Part = dict[str, Any]
"""Some of a scenario's factors."""


class _Undecided(NamedTuple):
    """One reading of a flat list, where the scenario decides between an axis and a vector."""

    value: Any
    is_vector: bool


def expand(
    factors: object, problems: Problems, vectors: LifeTestVectors | None = None
) -> list[Factors]:
    """The product of the axes, the last varying fastest. Empty if it cannot be told.

    Without `vectors`, every flat list is an axis and text stays as it is.
    """
    if not isinstance(factors, Mapping) or not factors:
        problems.add("factors must map each factor to a value or a list, as in {n: [20, 50]}")
        return []
    expansion = _Expansion(problems, vectors)
    if (count := expansion.count(factors)) > MAX_SCENARIOS:
        problems.add(f"the grid has {count:,} scenarios, past the limit of {MAX_SCENARIOS:,}")
        return []
    scenarios = expansion.decided(expansion.linked(expansion.cross(factors, "factors")))
    _refuse_repeats(scenarios, problems)
    return list(scenarios)


def axes(factors: Mapping[str, Any], vectors: LifeTestVectors | None) -> list[list[Factors]]:
    """The levels of each entry of `factors`, which `expand` has found right."""
    return [
        [{name: _reading(value) for name, value in level.items()} for level in levels]
        for levels in _Expansion(Problems(), vectors).axes(factors, "factors").values()
    ]


def describe(factors: Factors) -> str:
    return ", ".join(f"{name}={value}" for name, value in factors.items())


def _reading(value: Any) -> Any:
    return value.value if isinstance(value, _Undecided) else value


def _refuse_repeats(scenarios: list[_Part], problems: Problems) -> None:
    seen: dict[object, int] = {}
    for id_, scenario in enumerate(scenarios):
        names = sorted(scenario)
        key = repr([names, [scenario[name] for name in names]])
        if (first := seen.setdefault(key, id_)) != id_:
            problems.add(
                f"scenarios {first} and {id_} are the same ({describe(scenario)}); "
                "an axis repeats a value"
            )
            return


class _Expansion:
    """An axis with a mistake is noted and then stood in for, so the other mistakes show too."""

    def __init__(self, problems: Problems, vectors: LifeTestVectors | None) -> None:
        self._problems, self._vectors = problems, vectors
        self._is_undecided = self._has_links = False

    def count(self, factors: Mapping[str, Any]) -> int:
        def size(entries: list[Any]) -> int:
            return sum(self.count(one) if isinstance(one, Mapping) else 1 for one in entries)

        return math.prod(max(1, size(self._entries(name, factors))) for name in factors)

    def axes(self, factors: Mapping[str, Any], where: str) -> dict[str, list[_Part]]:
        return {
            name: self._axis(name, self._entries(name, factors), f"{where}.{name}")
            for name in factors
        }

    def cross(self, factors: Mapping[str, Any], where: str) -> list[_Part]:
        axes = self.axes(factors, where)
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

    def linked(self, scenarios: list[_Part]) -> list[_Part]:
        """With each reference to an axis replaced by the scenario's own value on that axis."""
        for scenario in scenarios if self._has_links else ():
            for name in scenario:
                self._fill(scenario, name)
        return scenarios

    def _fill(self, scenario: _Part, name: str) -> Any:
        text = scenario.get(name)
        if isinstance(text, str) and LINK.search(text):
            scenario[name] = None  # Ends a circle.
            if whole := LINK.fullmatch(text):
                value = _reading(self._fill(scenario, whole[1]))
            else:
                value = LINK.sub(lambda link: str(_reading(self._fill(scenario, link[1]))), text)
            scenario[name] = self._value(name, value, f"factors.{name}")
        return scenario.get(name)

    def decided(self, scenarios: list[_Part]) -> list[_Part]:
        """Those scenarios in which each undecided list has its right reading."""
        if not (self._is_undecided and self._vectors):
            return scenarios
        kept = []
        for scenario in scenarios:
            readings = {k: v for k, v in scenario.items() if isinstance(v, _Undecided)}
            is_vector = self._vectors.is_vector_in(scenario)
            if all(reading.is_vector == is_vector for reading in readings.values()):
                kept.append(scenario | {k: reading.value for k, reading in readings.items()})
        return kept

    def _entries(self, name: str, factors: Mapping[str, Any]) -> list[Any]:
        entries = as_list(factors[name])
        is_vector = self._vectors.is_vector(name, entries, factors) if self._vectors else False
        if is_vector is None:
            self._is_undecided = True
            return [*(_Undecided(entry, False) for entry in entries), _Undecided(entries, True)]
        return [entries] if is_vector else entries

    def _axis(self, name: str, entries: list[Any], where: str) -> list[_Part]:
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
        found = [self._value(name, entry, where) for entry in entries]
        return [{name: value} for value in found if value is not None]

    def _value(self, name: str, value: Any, where: str) -> Any:
        if isinstance(value, _Undecided):
            settled = self._value(name, value.value, where)
            return None if settled is None else value._replace(value=settled)
        if isinstance(value, list):
            if any(entry is None or isinstance(entry, list | Mapping) for entry in value):
                self._problems.add(f"{where}: a vector holds plain values, as in [[80, 100]]")
                return None
            value = vector_text(value)
        self._has_links |= isinstance(value, str) and "${" in value
        if self._vectors:
            value = self._vectors.value(name, value)
        if value is None or value != value or value == "":
            self._problems.add(f"{where} has an entry with no value")
            return None
        is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
        return int(value) if is_whole else value
