"""The scenario that a search starts from, and which of its factors hold each setting."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from simstudy import arithmetic
from simstudy.engine.study import Factors
from simstudy.errors import InputError
from simstudy.lifetime.sampling.reading import BETWEEN_ARMS, ArmFactors, arm_endings, schemes_of
from simstudy.lifetime.scenario import Scenarios
from simstudy.lifetime.vectors import parse_vector, vector_text, without_arm
from simstudy.planning.goal import Goal

Draft = dict[str, Any]
"""A scenario's factors while they are changed. A vector may be a tuple."""
_BY_ARM = ("n", "m", "m_min", "unseen", "t_max")


class Slot(NamedTuple):
    """A factor, or its entry for one arm."""

    key: str
    arm: int | None = None

    @property
    def label(self) -> str:
        return self.key if self.arm is None else f"{self.key}_{self.arm + 1}"

    def read(self, draft: Draft) -> Any:
        return draft[self.key] if self.arm is None else draft[self.key][self.arm]

    def write(self, draft: Draft, entries: tuple[Any, ...]) -> None:
        if self.arm is not None and isinstance(draft[self.key], str):
            parts = draft[self.key].split(BETWEEN_ARMS)
            parts[self.arm] = vector_text(entries)
            draft[self.key] = BETWEEN_ARMS.join(parts)
            return
        if self.arm is not None:
            old = draft[self.key]
            entries = (*old[: self.arm], *entries, *old[self.arm + 1 :])
        draft[self.key] = entries[0] if len(entries) == 1 else entries


class GivenDesign:
    """Raises `InputError` if the scenario lacks a setting that is to vary."""

    def __init__(
        self, goal: Goal, scenarios: Scenarios, factors: Factors, computed: Mapping[str, Any]
    ) -> None:
        self.goal, self.factors, self.model = goal, factors, scenarios.model
        self.plan, self.design = self.model.plan, scenarios.design(factors)
        self.arms = range(len(self.design.arms))
        self.draft: Draft = {name: unpacked(name, value) for name, value in factors.items()}
        self.computed = _following(computed, goal.factors)
        self._schemes = [scheme for scheme in schemes_of(self.plan, factors) if scheme]
        for name in goal.vary:
            if lack := self._why_lacking(name):
                raise InputError(f"optimize.vary names {name}, but {lack}")

    def having(self, name: str) -> list[int]:
        """The arms whose schemes have this factor."""
        return [arm for arm in self.arms if name == "n" or name in self._schemes[arm].factors]

    def holding(self, name: str) -> list[int]:
        """Those of them in which no formula makes it follow what varies."""
        return [arm for arm in self.having(name) if self.slot(name, arm).key not in self.computed]

    def slot(self, name: str, arm: int, draft: Draft | None = None) -> Slot:
        draft = draft or self.draft
        key = ArmFactors(draft, self.plan, arm, len(self.arms)).key(name)
        is_by_arm = key in _BY_ARM and isinstance(draft.get(key), tuple)
        return Slot(key, arm if is_by_arm or BETWEEN_ARMS in str(draft.get(key)) else None)

    def slots(self, name: str) -> dict[Slot, list[int]]:
        """With the arms that each serves. Arms that were given one value keep one value."""
        found: dict[Slot, list[int]] = {}
        for arm in self.having(name):
            found.setdefault(self.slot(name, arm), []).append(arm)
        return found

    def count(self, name: str, arm: int, draft: Draft) -> int:
        has_it = name == "n" or name in self._schemes[arm].factors
        return int(self.slot(name, arm, draft).read(draft)) if has_it else 0

    def ending(self, arm: int) -> str:
        return [*arm_endings(self.plan, arm, len(self.arms)), ""][0]

    def bounds(self, name: str, count: int, why: str = "") -> list[tuple[float, float]]:
        """A range for each of so many entries. `why` says why the grid must give them."""
        ranges = self.goal.bounds.get(name, ())
        if why and not ranges:
            raise InputError(
                f"optimize.bounds needs {name}: [lowest, highest], as its range has no natural "
                f"end ({why})"
            )
        if len(ranges) not in (0, 1, count):
            raise InputError(
                f"optimize.bounds.{name} has {len(ranges)} ranges, but {name} has {count} entries"
            )
        return list(ranges if len(ranges) == count else (ranges or ((0, math.inf),)) * count)

    def _why_lacking(self, name: str) -> str | None:
        plan = self.plan
        if name == "tau" and self.design.step_after:
            return "step_after moves the stress at failures, so the test has no tau"
        if name in ("tau", "stress", "ramp", *plan.stresses):
            return None if name in plan.factors else f"plan {plan.name} has no {name}"
        is_count = name in ("n", "allocation", "m", "removals")
        if self.design.joint and is_count and self.having("removals"):
            return "removals are not chosen or rescaled under joint; list the designs to compare"
        if self.design.joint and self.goal.target and self.having("m"):
            return "m does not keep its share under joint; give a budget in place of the target"
        if name == "allocation":
            return None if len(self.arms) > 1 else f"plan {plan.name} has only one arm here"
        schemes = " and ".join(dict.fromkeys(scheme.name for scheme in self._schemes))
        return None if self.having(name) else f"censoring {schemes} has no {name}"


def unpacked(name: str, value: Any) -> Any:
    return (parse_vector(value) or value) if name in _BY_ARM and isinstance(value, str) else value


def packed(value: Any) -> Any:
    """As a scenario holds it."""
    if isinstance(value, tuple):
        return vector_text(value)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def _following(computed: Mapping[str, Any], varied: set[str]) -> dict[str, Any]:
    """The formulas whose values change with what varies. What varies is no longer computed."""
    rest = {name: text for name, text in computed.items() if without_arm(name) not in varied}
    found: dict[str, Any] = {}
    for _ in rest:
        for name, text in rest.items():
            if any(without_arm(x) in varied or x in found for x in arithmetic.parse(text).names):
                found[name] = text
    return found
