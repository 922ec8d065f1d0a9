"""The designs that a goal allows around a given scenario."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine.study import Factors
from simstudy.errors import InputError, Problems
from simstudy.grid import formulas
from simstudy.kernels.structs import Floats
from simstudy.lifetime.sampling.schemes import Design
from simstudy.lifetime.scenario import Scenarios
from simstudy.planning.forecast import Forecaster
from simstudy.planning.search.continuous import continuous_variables
from simstudy.planning.search.given import Draft, GivenDesign, packed, unpacked
from simstudy.planning.search.integers import integer_variables
from simstudy.planning.search.lattice import Counts, Lattice

MAX_ENTRIES = 30
"""Of the continuous settings, in all."""
_NO_ROOM = {
    "allocation": "no sizes of the arms within them add up to the total",
    "m": "m cannot be above n",
    "removals": "no removals within them add up to n - m",
}


class Choice(NamedTuple):
    shares: tuple[float, ...]
    """Those of the continuous variables' entries, one after another."""
    counts: tuple[Counts, ...]

    def with_counts(self, index: int, counts: Counts) -> "Choice":
        return Choice(self.shares, (*self.counts[:index], counts, *self.counts[index + 1 :]))


class Drafted(NamedTuple):
    choice: Choice
    """With its counts made to fit each other."""
    draft: Draft
    settings: list[tuple[float, ...]]
    """The continuous variables' values."""
    lattices: list[Lattice]


class Space:
    def __init__(
        self, given: GivenDesign, scenarios: Scenarios, forecasters: Sequence[Forecaster]
    ) -> None:
        self.given, self._scenarios = given, scenarios
        self.continuous, self.integers = (
            list(continuous_variables(given, forecasters)),
            list(integer_variables(given)),
        )
        self.dimension = sum(len(variable.given) for variable in self.continuous)
        if self.dimension > MAX_ENTRIES:
            raise InputError(
                f"optimize.vary has {self.dimension} times and stresses to choose, past the limit "
                f"of {MAX_ENTRIES}"
            )
        self._read = lru_cache(maxsize=1)(self._read_afresh)
        self.start = self.choice_of([variable.given for variable in self.continuous])

    def choice_of(self, settings: Sequence[Sequence[float]]) -> Choice:
        """With these continuous values, or the nearest allowed, and the given counts."""
        return self._choose(lambda i, draft: self.continuous[i].shares(settings[i], draft))

    def spread(self, uniforms: Floats, kind: int) -> Choice:
        parts = np.split(
            uniforms, np.cumsum([len(variable.given) for variable in self.continuous], dtype=int)
        )
        return self._choose(lambda i, draft: self.continuous[i].spread(parts[i], kind, draft))

    def draft(self, choice: Choice, digits: int = 0, upto: int | None = None) -> Drafted | None:
        """None if the settings cannot fit. With `upto`, it stops at the lattice of that setting."""
        draft, start, settings = dict(self.given.draft), 0, []
        for variable in self.continuous:
            found = variable.values(choice.shares[start : start + len(variable.given)], draft)
            settings.append(tuple(float(f"{x:.{digits}g}") for x in found) if digits else found)
            if not variable.write(draft, settings[-1], digits):
                return None
            start += len(found)
        counts, lattices = list(choice.counts), []
        for index, integer in enumerate(self.integers):
            if not self._recompute(draft) or (lattice := integer.lattice(draft)).is_empty:
                return None
            lattices.append(lattice)
            if index == upto:
                break
            counts[index] = lattice.nearest(counts[index] if integer.is_free else integer.given)
            integer.write(draft, counts[index])
        if upto is None and not self._recompute(draft):
            return None
        return Drafted(Choice(choice.shares, tuple(counts)), draft, settings, lattices)

    def lattice(self, choice: Choice, index: int) -> Lattice | None:
        drafted = self.draft(choice, upto=index)
        return drafted.lattices[index] if drafted else None

    def design(self, drafted: Drafted | None) -> Design | None:
        """None if its factors do not go together."""
        if drafted is None:
            return None
        # Removals are the slowest factor to read, and their lattice has already checked them.
        pairs = zip(self.integers, drafted.choice.counts, strict=True)
        removals = [(integer, counts) for integer, counts in pairs if integer.name == "removals"]
        design = self._read(
            *(drafted.draft | {integer.label: "last" for integer, _ in removals}).items()
        )
        if design is None or not removals:
            return design
        arms = list(design.arms)
        for integer, counts in removals:
            arms[integer.arm] = replace(arms[integer.arm], removals=counts)
        return replace(design, arms=tuple(arms))

    def settings(self, drafted: Drafted) -> dict[str, tuple[float, ...]]:
        """The values of all that varies."""
        pairs = zip(self.integers, drafted.choice.counts, strict=True)
        continuous = zip(self.continuous, drafted.settings, strict=True)
        found = {variable.slot.label: variable.entries(own) for variable, own in continuous}
        return found | {integer.label: counts for integer, counts in pairs if integer.is_free}

    def holds(self, drafted: Drafted) -> bool:
        """Whether its continuous values keep their bounds, which rounding may have crossed."""
        return all(
            low <= x <= high
            for variable, found in zip(self.continuous, drafted.settings, strict=True)
            for low, x, high in zip(variable.lows, found, variable.highs, strict=True)
        )

    def why_invalid(self, choice: Choice) -> str | None:
        drafted = self.draft(choice)
        if drafted is None:
            fitted = (self.lattice(choice, index) for index in range(len(self.integers)))
            first = next((w for w, x in zip(self.integers, fitted, strict=True) if not x), None)
            reason = _NO_ROOM.get(first.name if first else "")
            if self.given.goal.is_even and not reason:
                return "no even spacing keeps the inner stresses within them"
            return reason or "the computed factors have no values there"
        try:
            self._scenarios.design(drafted.draft)
        except InputError as error:
            return str(error).removeprefix("the scenario").lstrip(": ")
        return None

    def factors(self, draft: Draft, own: Factors) -> dict[str, Any]:
        """The factors `own`, of a scenario with the same design, with the changes of `draft`."""
        old = self.given.draft
        changed = {name: packed(value) for name, value in draft.items() if value != old.get(name)}
        return {name: x for name, x in own.items() if name in draft or name not in old} | changed

    def _read_afresh(self, *factors: tuple[str, Any]) -> Design | None:
        with suppress(InputError):
            return self._scenarios.design(dict(factors))
        return None

    def _choose(self, shares_of: Callable[[int, Draft], list[float]]) -> Choice:
        draft, shares = dict(self.given.draft), []
        for index, variable in enumerate(self.continuous):
            shares += (own := shares_of(index, draft))
            variable.write(draft, variable.values(own, draft))
        return Choice(tuple(shares), tuple(integer.given for integer in self.integers))

    def _recompute(self, draft: Draft) -> bool:
        if not (computed := self.given.computed):
            return True
        inputs = {name: packed(value) for name, value in draft.items() if name not in computed}
        found = formulas.complete({"computed": computed}, [inputs], Problems())
        draft |= {name: unpacked(name, one[name]) for one in found for name in computed}
        return bool(found)
