"""Reads the design of a test from a scenario's factors."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import MAX_ARMS, PLANS, Course, Plan
from simstudy.lifetime.sampling.schemes import (
    MAX_UNITS,
    REMOVALS,
    SCHEMES,
    ArmDesign,
    Design,
    Rule,
    Scheme,
)
from simstudy.lifetime.sampling.stresses import is_rising, read_stresses
from simstudy.lifetime.vectors import read_vector, words_in

MAX_INSPECTIONS = 1000
BETWEEN_ARMS = ";"
"""In a vector that differs by arm, as in "5,10; 10,20"."""
_PLACES = ("first", "middle", "last")
_WORDS = tuple(REMOVALS)
_OWN_VECTORS = ("removals", "inspections", "withdrawn")


def read_design(
    model: Model,
    factors: Mapping[str, Any],
    problems: Problems,
    most: int = MAX_UNITS,
    ungrouped: Collection[str] = (),
) -> Design | None:
    """The design that `factors` describe. Factors that it does not need are passed over.

    An arm has at `most` so many units. The schemes named in `ungrouped` pass over `group_size`.
    """
    stresses = read_stresses(model, factors, problems)
    count = len(stresses.arms) if stresses else arm_count(model.plan, factors)
    joint = None
    if model.is_joint:
        joint, arms = _read_joint(model.plan, factors, problems, most)
    else:
        arms = [
            read_arm(factors, problems, model.plan, index, count, most, ungrouped)
            for index in range(count)
        ]
    masked = _share(factors.get("masked", 0) if model.causes else 0, "masked", problems)
    designs = tuple(arm for arm in arms if arm is not None)
    if stresses is None or masked is None or len(designs) < count:
        return None
    design = with_counted_causes(
        Design(designs, stresses.arms, stresses.step_after, masked, joint), model
    )
    if reason := _why_no_step(design):
        problems.add(reason)
        return None
    return design


def read_arm(
    factors: Mapping[str, Any],
    problems: Problems,
    plan: Plan | None = None,
    index: int = 0,
    count: int = 1,
    most: int = MAX_UNITS,
    ungrouped: Collection[str] = (),
) -> ArmDesign | None:
    """How arm `index` of `count` is run."""
    return _ArmReader(ArmFactors(factors, plan, index, count), problems, most).read(ungrouped)


def with_counted_causes(design: Design, model: Model) -> Design:
    """Inspections record causes, unless those tell nothing as the causes share all parameters."""
    differ = any(names != model.by_cause[0] for names in model.by_cause)
    is_counted = any(arm.rule == Rule.COUNTED for arm in design.arms)
    return replace(design, counts_causes=differ and is_counted and design.masked < 1)


def joint_arms(scheme: ArmDesign, sizes: Iterable[int]) -> list[ArmDesign]:
    """The arms of a joint test. Any of an arm's units may fail, or leave at a time of its own."""
    limit = math.inf if scheme.m_min else scheme.t_max
    times, shares = scheme.inspections, scheme.withdrawn
    return [
        ArmDesign(scheme.rule, n, n, t_max=limit, inspections=times, withdrawn=shares)
        for n in sizes
    ]


def arm_count(plan: Plan, factors: Mapping[str, Any]) -> int:
    """0 where the factors do not tell."""
    if plan.course == Course.STEPS or plan.is_preset:
        return 1 if plan.course == Course.STEPS else len(plan.levels)
    if not plan.has_rate:
        return 1
    key = plan.level_factors[0]
    count = len(read_vector(factors.get(key), key, Problems(), MAX_ARMS) or ())
    if not count and plan.stresses and key in factors:
        count = len(words_in(factors[key]))
    return count if count <= MAX_ARMS else 0


def schemes_of(plan: Plan, factors: Mapping[str, Any]) -> list[Scheme | None]:
    """Each arm's scheme, or None where its name is unknown."""
    count = arm_count(plan, factors) or 1
    arms = [ArmFactors(factors, plan, index, count) for index in range(count)]
    return [SCHEMES.get(str(arm.get("censoring", Problems(), "complete"))) for arm in arms]


def design_factors(plan: Plan, schemes: Iterable[Scheme], arms: int) -> list[str]:
    """Every factor name that a design with so many arms under these schemes can use."""
    names = ["n", "censoring", *(name for s in schemes for name in (*s.factors, *s.optional))]
    endings = [ending for index in range(arms) for ending in arm_endings(plan, index, arms)]
    per_arm = [name + ending for name in names for ending in endings]
    return list(dict.fromkeys([*names, *per_arm, *plan.factors]))


def arm_endings(plan: Plan | None, index: int, count: int) -> list[str]:
    """What sets a factor for this arm alone."""
    if count < 2 and (plan is None or plan.is_preset or plan.course == Course.STEPS):
        return []
    if plan and any(name.isdecimal() for name in plan.endings):  # Populations named by numbers.
        return [f"_{name}" for name in plan.endings[index : index + 1]]
    return [
        *(f"_{name}" for name in (plan.endings if plan else ())[index : index + 1]),
        f"_{index + 1}",
    ]


class ArmFactors:
    """A scenario's factors as one arm sees them."""

    def __init__(
        self, factors: Mapping[str, Any], plan: Plan | None, index: int, count: int
    ) -> None:
        self._factors, self._index, self._count = factors, index, count
        self.endings = arm_endings(plan, index, count)

    def __contains__(self, name: str) -> bool:
        return self.key(name) in self._factors

    def key(self, name: str) -> str:
        """The factor that sets `name` here."""
        return next((name + e for e in self.endings if name + e in self._factors), name)

    def get(self, name: str, problems: Problems, default: Any = None) -> Any:
        """Its value, or its own entry of a vector with one for each arm. None after a mistake."""
        value = self._factors.get(self.key(name), default)
        if isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        if (
            name in ("inspections", "withdrawn")
            and self.key(name) == name
            and BETWEEN_ARMS in str(value)
        ):
            parts = str(value).split(BETWEEN_ARMS)
            if len(parts) != self._count:
                problems.add(
                    f"{name} is given for {len(parts)} arms, but the test has {self._count}"
                )
                return None
            return parts[self._index].strip()
        if self.key(name) != name or self._count < 2 or not re.search(r"[,*^×]", str(value)):
            return value
        entries: Any = [word.strip() for word in str(value).split(",")]
        if name in _OWN_VECTORS and not set(entries) <= set(_WORDS):
            return value
        if name not in ("censoring", "removals"):
            entries = read_vector(value, name, problems, MAX_ARMS)
        if entries and len(entries) != self._count:
            problems.add(f"{name} has {len(entries)} entries, but the test has {self._count} arms")
            return None
        if entries and re.search(r",0\d", str(value)):
            problems.add(f"{name} = {value!r}: a comma parts the arms, so write 1000 for 1,000")
            return None
        return entries[self._index] if entries else None


class _ArmReader:
    def __init__(self, arm: ArmFactors, problems: Problems, most: int) -> None:
        self._arm, self._key, self._problems, self._most = arm, arm.key, problems, most

    def read(self, ungrouped: Collection[str]) -> ArmDesign | None:
        name = self._arm.get("censoring", self._problems, "complete")
        scheme = SCHEMES.get(str(name))
        if scheme is None:
            if name is not None:
                self._problems.add(unknown("censoring", name, SCHEMES))
            return None
        names = ["n", *scheme.factors]
        names += [name for name in scheme.optional if self._takes(name, scheme, ungrouped)]
        found = {factor: self._value(factor, scheme) for factor in dict.fromkeys(names)}
        if None in found.values():
            return None
        found.setdefault("m", found["n"])
        pairs = [("m", "n"), ("m_min", "m"), ("t_min", "t_max"), ("t_adapt", "t_max")]
        if not all([self._in_order(found, *pair) for pair in pairs]):  # noqa: C419
            return None
        if found.get("unseen", 0) >= found["m"]:
            self._problems.add(
                f"{self._key('unseen')} = {found['unseen']} leaves none of the "
                f"{self._key('m')} = {found['m']} failures to be timed"
            )
            return None
        if "removals" in found:
            found["removals"] = self._removals(found)
        if "inspections" in found:
            found["withdrawn"] = self._withdrawn(
                found.get("withdrawn", (0.0,)), found["inspections"]
            )
        if scheme.name == "adaptive_progressive":
            found["t_adapt"] = found.pop("t_max")
        return None if None in found.values() else ArmDesign(scheme.rule, **found)

    def _takes(self, name: str, scheme: Scheme, ungrouped: Collection[str]) -> bool:
        if name == "removal_p":
            return self._arm.get("removals", Problems()) == "binomial"
        return name in self._arm and not (name == "group_size" and scheme.name in ungrouped)

    def _value(self, name: str, scheme: Scheme) -> Any:
        key, problems = self._key(name), self._problems
        if name not in self._arm:
            either = "".join(f" (or '{name}{ending}')" for ending in self._arm.endings[:1])
            asker = "removals: binomial" if name == "removal_p" else f"censoring {scheme.name}"
            problems.add(
                f"missing factor {name!r}{either}{f', which {asker} needs' * (name != 'n')}"
            )
            return None
        value = self._arm.get(name, problems)
        if value is None or name == "removals":
            return value
        if name in ("inspections", "withdrawn"):
            entries = tuple(map(float, read_vector(value, key, problems, MAX_INSPECTIONS) or ()))
            is_valid = entries and (name == "withdrawn" or is_rising(entries, key, problems))
            return entries if is_valid else None
        if name in ("t_min", "t_max", "t_adapt"):
            return values.number(value, key, problems, above=0)
        if name == "censored":
            return 0.0 if value == 0 else values.number(value, key, problems, above=0, below=1)
        if name == "removal_p":
            return _share(value, key, problems)
        return self._count(name, value)

    def _count(self, name: str, value: Any) -> int | None:
        key, own = self._key(name), Problems()
        count = values.whole_number(value, key, own, int(name != "unseen"), self._most)
        is_number = count is None and isinstance(value, int | float)
        if is_number and name in ("m", "m_min") and 0 < value < 1:
            self._problems.add(
                f"{key} counts failures, so it cannot be {value:g}; for that share of the units "
                f"write computed: {{{key}: floor({value:g} * {self._key('n')})}} beside factors"
            )
        elif is_number and self._most < value < math.inf:
            self._problems.add(
                f"{key} = {value:,.0f} is past the limit of {self._most:,} in an arm"
            )
        elif count is None:
            self._problems.add(next(iter(own)))
        return count

    def _in_order(self, found: Mapping[str, Any], low: str, high: str) -> bool:
        if low in found and high in found and found[low] > found[high]:
            self._problems.add(
                f"{self._key(low)} = {found[low]:g} is greater than "
                f"{self._key(high)} = {found[high]:g}"
            )
            return False
        return True

    def _removals(self, found: Mapping[str, Any]) -> tuple[int, ...] | None:
        text, spare = str(found["removals"]), found["n"] - found["m"]
        timed = found["m"] - found.get("unseen", 0)
        places = dict(zip(_PLACES, (1, (timed + 1) // 2, timed), strict=True))
        if text in _WORDS:
            return (
                tuple(spare * (i == places[text]) for i in range(1, timed + 1))
                if text in places
                else ()
            )
        key, m, own = self._key("removals"), self._key("m"), Problems()
        entries = read_vector("".join(text.split()), key, own, self._most)
        if entries is None and "limit" in (message := next(iter(own))):
            self._problems.add(message)
            return None
        if entries is None or any(entry < 0 or entry % 1 for entry in entries):
            reason = f'must be {", ".join(_WORDS)} or a quoted vector of counts such as "5,0*8,5"'
        elif len(entries) != timed:
            needed = f"{m} - {self._key('unseen')}" if timed < found["m"] else m
            reason = (
                f"has {len(entries)} entries, but {needed} = {timed}; it needs one a failure, "
                'as in "5,0*8,5" for 10 failures'
            )
        elif sum(entries) != spare:
            reason = f"adds up to {sum(entries)}, but {self._key('n')} - {m} = {spare}"
        else:
            return tuple(map(int, entries))
        self._problems.add(f"{key} = {text!r} {reason}")
        return None

    def _withdrawn(
        self, shares: tuple[float, ...], inspections: tuple[float, ...]
    ) -> tuple[float, ...] | None:
        key, count = self._key("withdrawn"), len(inspections) - 1
        if len(shares) == count + 1 and count and shares[-1] == 1:
            shares = shares[:-1]
        if len(shares) not in (1, count):
            self._problems.add(
                f"{key} has {len(shares)} entries, but takes one share, or one for each of the "
                f"{count} inspections before the last"
            )
            return None
        if any(_share(share, key, self._problems) is None for share in shares):
            return None
        return (*(shares * count)[:count], 1.0)


def _read_joint(
    plan: Plan, factors: Mapping[str, Any], problems: Problems, most: int
) -> tuple[ArmDesign | None, Sequence[ArmDesign | None]]:
    """The one scheme, and the arms."""
    count = len(plan.levels)
    views = [ArmFactors(factors, plan, index, count) for index in range(count)]
    of_sizes = {view.key("n"): factors[view.key("n")] for view in views if "n" in view}
    sized = [read_arm(of_sizes, problems, plan, index, count, most) for index in range(count)]
    names = set(design_factors(PLANS["single"], SCHEMES.values(), 1)) - {"n"}
    if own := [
        view.key(name) for view in views for name in sorted(names) if view.key(name) != name
    ]:
        problems.add(f"with joint, one scheme runs all populations, so {own[0]} cannot differ")
    if None in sized or own:
        return None, [None]
    sizes = [arm.n for arm in sized if arm]
    scheme = read_arm({**factors, "n": sum(sizes)}, problems, most=most * count)
    if scheme and (scheme.unseen or scheme.group_size > 1 or scheme.rule == Rule.RELABEL):
        problems.add("joint does not go with group_size, unseen failures or relabel_largest")
        scheme = None
    if scheme is None:
        return None, [None]
    if scheme.rule == Rule.RANDOM:  # Each unit has a censoring time of its own anyway.
        return None, [replace(scheme, n=n, m=n) for n in sizes]
    return scheme, joint_arms(scheme, sizes)


def _share(value: object, key: str, problems: Problems) -> float | None:
    share = values.number(value, key, Problems())
    if share is None or not 0 <= share <= 1:
        problems.add(f"{key} must be a share from 0 to 1, not {value!r}")
        return None
    return share


def _why_no_step(design: Design) -> str | None:
    """What keeps a step-stress test from reaching its second stress."""
    arm, tau, after = design.arms[0], design.stresses[0].tau, design.step_after
    if tau and not after and arm.latest <= tau[0]:
        key = "the last of inspections" if arm.inspections else "t_max"
        return f"{key} = {arm.latest:g} ends the test before the step at tau = {tau[0]:g}"
    if not after:
        return None
    if arm.rule in (Rule.COUNTED, Rule.RELABEL) or after[0] <= arm.unseen:
        return "step_after moves the stress at a failure, but this censoring does not time it"
    if after[-1] >= arm.most_failures:
        return (
            f"step_after = {after[-1]} leaves no failure after that step, as the test has at most "
            f"{arm.most_failures}"
        )
    return None
