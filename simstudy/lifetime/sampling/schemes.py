"""Censoring schemes, and the design of a test that a scenario's factors describe."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.model.plans import PLANS, Plan

MAX_UNITS = 10_000_000
_REMOVAL = re.compile(r"(\d{1,9})(?:[*^×](\d{1,9}))?")


class Rule(IntEnum):
    """The generators in `compiled.sampling`. Each serves several schemes."""

    HYBRID = 0
    PROGRESSIVE = 1
    ADAPTIVE = 2
    RANDOM = 3
    RELABEL = 4


@dataclass(frozen=True)
class Scheme:
    name: str
    rule: Rule
    factors: tuple[str, ...]
    description: str
    caveat: str = ""


def _scheme(name: str, rule: Rule, factors: str, *texts: str) -> tuple[str, Scheme]:
    return name, Scheme(name, rule, tuple(factors.split()), *texts)


SCHEMES = dict(
    [
        _scheme("complete", Rule.HYBRID, "", "Every unit fails"),
        _scheme("type1", Rule.HYBRID, "t_max", "Stops at t_max"),
        _scheme("type2", Rule.HYBRID, "m", "Stops at failure m"),
        _scheme("hybrid1", Rule.HYBRID, "m t_max", "Stops at the earlier of failure m and t_max"),
        _scheme("hybrid2", Rule.HYBRID, "m t_min", "Stops at the later of failure m and t_min"),
        _scheme(
            "generalized_hybrid1",
            Rule.HYBRID,
            "m_min m t_max",
            "As hybrid1, but waits for failure m_min",
        ),
        _scheme(
            "generalized_hybrid2", Rule.HYBRID, "m t_min t_max", "As hybrid2, but stops by t_max"
        ),
        _scheme(
            "unified_hybrid",
            Rule.HYBRID,
            "m_min m t_min t_max",
            "As generalized_hybrid2, but waits for failure m_min",
        ),
        _scheme("progressive", Rule.PROGRESSIVE, "m removals", "Withdraws units at each failure"),
        _scheme(
            "progressive_first_failure",
            Rule.PROGRESSIVE,
            "m removals group_size",
            "As progressive, on the first failures of n groups",
        ),
        _scheme(
            "progressive_hybrid",
            Rule.PROGRESSIVE,
            "m removals t_max",
            "As progressive, but stops by t_max",
        ),
        _scheme(
            "adaptive_progressive",
            Rule.ADAPTIVE,
            "m removals t_max",
            "As progressive, but after t_max withdraws only at failure m",
        ),
        _scheme("random", Rule.RANDOM, "censored", "Independent censoring times"),
        _scheme(
            "relabel_largest",
            Rule.RELABEL,
            "censored",
            "Marks each stage's longest lives as censored; informative, so it biases the MLE",
            "The censoring relabel_largest is informative: it biases the MLE.",
        ),
    ]
)


@dataclass(frozen=True)
class ArmDesign:
    """How one arm is run. A factor that its scheme lacks has the value that makes it drop out."""

    rule: Rule
    n: int
    m: int
    m_min: int = 0
    t_min: float = 0.0
    t_max: float = math.inf
    group_size: int = 1
    censored: float = 0.0
    removals: tuple[int, ...] = ()

    @property
    def looks_at_clock(self) -> bool:
        return self.t_min > 0 or self.t_max < math.inf or self.rule == Rule.RELABEL

    @property
    def is_complete(self) -> bool:
        stops_early = self.m < self.n or (self.t_max < math.inf and self.m_min < self.n)
        return not (stops_early or self.group_size > 1 or self.censored > 0)


@dataclass(frozen=True)
class Traits:
    """What kinds of row a sample can have."""

    censored: bool = False


@dataclass(frozen=True)
class Design:
    arms: tuple[ArmDesign, ...]
    tau: float = 0.0
    """0 in a plan without a step."""

    @property
    def traits(self) -> Traits:
        return Traits(censored=not all(arm.is_complete for arm in self.arms))

    @property
    def capacity(self) -> int:
        """The most points that a sample can have."""
        return sum(arm.n if arm.t_min > 0 else min(arm.m + 1, arm.n) for arm in self.arms)


def read_design(plan: Plan, factors: Mapping[str, Any], problems: Problems) -> Design | None:
    """The design that `factors` describe. Factors that it does not need are passed over."""
    tau = read_tau(plan, factors, problems)
    arms = [_ArmReader(arm, factors, problems).read() for arm in plan.arms]
    designs = tuple(arm for arm in arms if arm is not None)
    if tau is None or len(designs) < len(arms):
        return None
    arm = designs[0]
    if arm.t_max <= tau and not arm.m_min and arm.rule != Rule.ADAPTIVE:
        problems.add(f"t_max = {arm.t_max:g} ends the test before the step at tau = {tau:g}")
        return None
    return Design(designs, tau)


def read_tau(plan: Plan, factors: Mapping[str, Any], problems: Problems) -> float | None:
    if not plan.steps:
        return 0.0
    if "tau" not in factors:
        problems.add(f"plan {plan.name} needs the factor 'tau', the time at which the stress rises")
        return None
    return values.number(factors["tau"], "tau", problems, above=0)


def schemes_of(plan: Plan, factors: Mapping[str, Any]) -> list[Scheme | None]:
    """Each arm's scheme, or None where its name is unknown."""
    names = [factors.get(_key("censoring", arm, factors), "complete") for arm in plan.arms]
    return [SCHEMES.get(str(name)) for name in names]


def design_factors(plan: Plan, schemes: list[Scheme]) -> list[str]:
    """Every factor name that a design under these schemes can use."""
    names = ["n", "censoring", *(name for scheme in schemes for name in scheme.factors)]
    per_arm = [f"{name}_{arm}" for name in names for arm in plan.arms if arm]
    return list(dict.fromkeys([*names, *per_arm, *["tau"] * plan.steps]))


PLAN_AND_CENSORING_FACTORS = {"accel"}.union(
    *(design_factors(plan, [*SCHEMES.values()]) for plan in PLANS.values())
)


def _key(name: str, arm: str, factors: Mapping[str, Any]) -> str:
    return f"{name}_{arm}" if arm and f"{name}_{arm}" in factors else name


class _ArmReader:
    def __init__(self, arm: str, factors: Mapping[str, Any], problems: Problems) -> None:
        self._arm, self._factors, self._problems = arm, factors, problems

    def read(self) -> ArmDesign | None:
        name = self._factors.get(self._key("censoring"), "complete")
        scheme = SCHEMES.get(str(name))
        if scheme is None:
            self._problems.add(unknown("censoring", name, SCHEMES))
            return None
        found = {factor: self._value(factor, scheme) for factor in ("n", *scheme.factors)}
        if None in found.values():
            return None
        found.setdefault("m", found["n"])
        pairs = [("m", "n"), ("m_min", "m"), ("t_min", "t_max")]
        if not all([self._in_order(found, *pair) for pair in pairs]):  # noqa: C419
            return None
        if "removals" in found:
            found["removals"] = self._removals(str(found["removals"]), found["n"], found["m"])
        return None if None in found.values() else ArmDesign(scheme.rule, **found)

    def _key(self, name: str) -> str:
        return _key(name, self._arm, self._factors)

    def _value(self, name: str, scheme: Scheme) -> Any:
        key, problems = self._key(name), self._problems
        if key not in self._factors:
            either = f" (or '{name}_{self._arm}')" if self._arm else ""
            asker = "" if name == "n" else f", which censoring {scheme.name} needs"
            problems.add(f"missing factor {name!r}{either}{asker}")
            return None
        value = self._factors[key]
        if name in ("t_min", "t_max"):
            return values.number(value, key, problems, above=0)
        if name == "censored":
            return 0.0 if value == 0 else values.number(value, key, problems, above=0, below=1)
        return (
            value if name == "removals" else values.whole_number(value, key, problems, 1, MAX_UNITS)
        )

    def _in_order(self, found: Mapping[str, Any], low: str, high: str) -> bool:
        if low in found and high in found and found[low] > found[high]:
            self._problems.add(
                f"{self._key(low)} = {found[low]:g} is greater than "
                f"{self._key(high)} = {found[high]:g}"
            )
            return False
        return True

    def _removals(self, text: str, n: int, m: int) -> tuple[int, ...] | None:
        key, places = self._key("removals"), {"first": 1, "middle": (m + 1) // 2, "last": m}
        if text in places:
            return tuple((n - m) * (i == places[text]) for i in range(1, m + 1))
        matches = [
            _REMOVAL.fullmatch(item) for item in "".join(text.split()).strip("()").split(",")
        ]
        runs = [(int(match[1]), int(match[2] or 1)) for match in matches if match]
        length, total = sum(k for _, k in runs), sum(r * k for r, k in runs)
        if len(runs) < len(matches):
            reason = 'must be first, middle, last or a quoted vector such as "5,0*8,5"'
        elif length != m:
            reason = f"has {length} entries, but {self._key('m')} = {m}; it needs one a failure"
        elif total != n - m:
            reason = f"adds up to {total}, but {self._key('n')} - {self._key('m')} = {n - m}"
        else:
            return tuple(removed for removed, repeats in runs for _ in range(repeats))
        self._problems.add(f"{key} = {text!r} {reason}")
        return None
