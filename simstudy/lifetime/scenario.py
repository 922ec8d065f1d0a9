"""Reads a scenario's factors: the true parameters, and the design of the test."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy import values
from simstudy.engine.study import Factors
from simstudy.errors import Problems, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.caveats import caveats
from simstudy.lifetime.identifiability import why_unidentified
from simstudy.lifetime.model.families import FAMILIES, THRESHOLD
from simstudy.lifetime.model.model import KENDALL, LAG, OUTLIER, OUTLIERS, SUSCEPTIBLE, Model
from simstudy.lifetime.model.own_family import why_no_distribution
from simstudy.lifetime.model.plans import MAX_ARMS, PLANS, Course
from simstudy.lifetime.sampling.reading import (
    arm_count,
    arm_endings,
    design_factors,
    read_design,
    schemes_of,
)
from simstudy.lifetime.sampling.schemes import SCHEMES, Design, Rule, Scheme
from simstudy.lifetime.truth import (
    Truth,
    read_true_values,
    true_values,
    truth_of,
    why_no_test,
    with_outliers,
)

MAX_SAMPLE_SIZE = 1_000_000
DESIGN_FACTORS = {"accel", "masked"}.union(
    *(design_factors(plan, SCHEMES.values(), MAX_ARMS) for plan in PLANS.values())
)
"""Every name that some plan or scheme reads."""
_USED_WITH = {
    "masked": "causes",
    SUSCEPTIBLE: "cure: true",
    THRESHOLD: "threshold: true",
    KENDALL: "dependence",
    LAG: "a plan that has steps",
    OUTLIERS: f"the outliers' own values, as in {OUTLIER}NAME for the parameter NAME",
}
_IN_GROUPS = "progressive_first_failure"


def read_scenarios(model: Model, grid: Mapping[str, Any]) -> "Scenarios":
    entries = list(_entries(grid.get("factors")))
    words = {
        word.strip()
        for name, entry in entries
        if name.startswith(("censoring", "removals"))
        for word in entry.split(",")
    }
    names = {name for name, _ in entries} | set(map(str, _keys(grid.get("computed"))))
    return Scenarios(
        model,
        schemes=tuple(scheme for name, scheme in SCHEMES.items() if name in words),
        has_groups=any(name.startswith("group_size") for name in names),
        has_binomial="binomial" in words,
    )


@dataclass(frozen=True)
class Scenarios:
    model: Model
    schemes: tuple[Scheme, ...] = ()
    """All that the grid names. On an axis of schemes, each passes over the others' factors."""
    has_groups: bool = False
    has_binomial: bool = False
    is_fitted: bool = True
    """If not, a design need not identify the parameters."""
    _verdicts: dict[Hashable, str | None] = field(default_factory=dict, compare=False)
    _specimens: dict[Hashable, Design] = field(default_factory=dict, compare=False)

    def check(
        self, factors: Factors, problems: Problems, used: Collection[str] = ()
    ) -> Design | None:
        """The design, if the scenario is valid. Something else reads the factors in `used`."""
        self._check_names(factors, used, problems)
        is_model = self._check_parameters(factors, problems)
        design = self._read(factors, problems)
        if design and is_model and (reason := self._why_useless(factors, design)):
            problems.add(reason)
        elif design:
            rules = frozenset(
                (arm.rule, arm.removal_p is None)
                for arm in ([design.joint] if design.joint else design.arms)
            )
            kind: tuple[Hashable, ...] = (
                rules,
                design.traits,
                len(design.stresses[0].tau),
                bool(design.step_after),
            )
            kind += (bool(design.joint),)
            if design.capacity <= self._specimens.get(kind, design).capacity:
                self._specimens[kind] = design
        return design if is_model else None

    def parameters(self, factors: Factors) -> Floats:
        """The true values of those that are estimated."""
        return true_values(self.model, factors)

    def truth(self, factors: Factors) -> Truth:
        return truth_of(self.model, factors)

    def design(self, factors: Factors) -> Design:
        problems = Problems()
        design = self._read(factors, problems)
        problems.raise_if_any("the scenario")
        assert design is not None
        return design

    def identity(self) -> dict[str, Any]:
        """What decides a scenario's samples, besides the model and its own factors."""
        return {"groups": "every scheme"} if self.has_groups and not self._ungrouped else {}

    def notes(self, scenarios: list[Factors]) -> list[str]:
        model = self.model
        schemes = {scheme for factors in scenarios for scheme in schemes_of(model.plan, factors)}
        notes = sorted(s.caveat for s in schemes if s and s.caveat)
        if model.law.is_thermal:
            named = [stress.name for stress in model.law.stresses if stress.law.is_thermal]
            which = f"values of {' and '.join(named)}" if named else "stresses"
            unit = "kelvin" if model.degrees == "kelvin" else "degrees Celsius"
            notes.append(f"The {which} are temperatures in {unit}.")
        is_own = model.is_lagged or LAG in model.roles or model.plan.course != Course.STEPS
        if not is_own and any(LAG in factors for factors in scenarios):
            notes.append(
                "A formula reads the factor lag, so it is the grid's own, and the steps take no "
                "time. To delay them, let the formula read a factor of another name."
            )
        drawn = [with_outliers(model.whole, factors).outliers for factors in scenarios]
        if names := list(dict.fromkeys(name for own in drawn for name in own)):
            swaps = " and ".join(f"{OUTLIER}{name} in place of {name}" for name in names)
            notes.append(
                f"With the chance {OUTLIERS}, a unit was drawn with {swaps}. No method was told "
                "which units those were, and the true values are those of the other units."
            )
        return notes + caveats(model)

    def specimens(self) -> list[Design]:
        """Small designs that between them need every kernel that the checked scenarios do."""
        return list(self._specimens.values())

    @property
    def _ungrouped(self) -> Collection[str]:
        """Beside the scheme that is named for its groups, `group_size` is that scheme's alone."""
        is_named = SCHEMES[_IN_GROUPS] in self.schemes
        return SCHEMES.keys() - {_IN_GROUPS} if is_named else ()

    def _read(self, factors: Factors, problems: Problems) -> Design | None:
        own = self.model.ranges.keys() - self.model.factors_read_as_constants
        rest = {name: value for name, value in factors.items() if name not in own}
        return read_design(self.model, rest, problems, MAX_SAMPLE_SIZE, self._ungrouped)

    def _check_names(self, factors: Factors, used: Collection[str], problems: Problems) -> None:
        model, plan = with_outliers(self.model.whole, factors), self.model.plan
        own, arms = schemes_of(plan, factors), arm_count(plan, factors)
        # With a misspelt scheme there is no telling which factors it needs.
        schemes = [*SCHEMES.values()] if None in own else [*filter(None, own), *self.schemes]
        usable = [*model.parameters, *design_factors(plan, schemes, arms or MAX_ARMS)]
        usable += ["masked"] if model.causes else []
        is_binomial = self.has_binomial or any("binomial" in str(x) for x in factors.values())
        for name in factors:
            ends = [
                [name + e for e in arm_endings(plan, k, arms) if name + e in factors]
                for k in range(arms)
            ]
            if twice := next((keys for keys in ends if len(keys) > 1), None):
                problems.add(f"factors {' and '.join(twice)} set the same thing; keep one")
            if name in used or name in model.parameters:
                continue
            if name.startswith("removal_p") and name in usable and not is_binomial:
                problems.add(f"factor {name!r} is used only with removals: binomial")
            elif name in usable and ends and all(ends):
                problems.add(
                    f"factor {name!r} is not used, as {' and '.join(e[0] for e in ends)} are set"
                )
            elif name not in usable:
                problems.add(self._why_unusable(name, own, usable))

    def _why_unusable(self, name: str, schemes: list[Scheme | None], usable: list[str]) -> str:
        model = self.model.whole
        kind = "population" if model.populations else "cause"
        if name in model.roles:
            first = next(names[name] for _, _, names in model.components if name in names)
            return f"each {kind} has its own {name}, as in {first}; or else list it under shared"
        if (role := re.sub(r"_[^_]+$", "", name)) in model.shared:
            return f"factor {name!r} is not used, as the {kind}s share {role}"
        if name in _USED_WITH:
            return f"factor {name!r} is used only with {_USED_WITH[name]}"
        if name.startswith(OUTLIER):
            role = name.removeprefix(OUTLIER)
            if role in model.parameters:
                return f"factor {name!r} is used only with the factor outliers, their chance"
            return f"factor {name!r}: {unknown('parameter', role, model.parameters)}"
        if name not in DESIGN_FACTORS:
            return unknown("factor", name, usable)
        censoring = " and ".join(dict.fromkeys(scheme.name for scheme in schemes if scheme))
        return f"factor {name!r} is not used by plan {model.plan_name} with censoring {censoring}"

    def _check_parameters(self, factors: Factors, problems: Problems) -> bool:
        model = with_outliers(self.model.whole, factors)
        found = read_true_values(model, factors, problems)
        lives = [(family, names) for _, family, names in model.components]
        lives += [
            (family, {k: OUTLIER + x if x in model.outliers else x for k, x in names.items()})
            for family, names in lives
        ]
        for family, names in lives:
            truth = tuple(found[names[role]] for role in family.parameters)
            key = (repr(family.identity()), truth)
            if (
                FAMILIES.get(family.name) != family
                and None not in truth
                and key not in self._verdicts
            ):
                self._verdicts[key] = why_no_distribution(family, np.array(truth, float))
            if reason := self._verdicts.get(key):
                problems.add(f"the formula is no distribution at the true values: {reason}")
                return False
        return None not in found.values()

    def _why_useless(self, factors: Factors, design: Design) -> str | None:
        model = self.model.whole
        parameters = true_values(model, factors)
        is_counted = any(arm.rule == Rule.COUNTED for arm in design.arms)
        is_plain = model.plan.is_preset and len(model.components) == 1 and not model.cure
        if is_plain and not is_counted:
            return None
        sights = tuple(
            (arm.rule, arm.inspections, arm.latest, arm.m == arm.n)
            for arm in [*design.arms, design.joint or design.arms[0]]
        )
        key = (parameters.tobytes(), design.stresses, design.step_after, design.masked, sights)
        if key not in self._verdicts:
            fitted = self.model.at(factors), self.parameters(factors)
            self._verdicts[key] = why_no_test(model, parameters, design) or (
                why_unidentified(*fitted, design) if self.is_fitted else None
            )
        return self._verdicts[key]


def _keys(section: object) -> list[Any]:
    return list(section) if isinstance(section, Mapping) else []


def _entries(factors: object) -> Iterator[tuple[str, str]]:
    """Each factor with the text of each of its values, anywhere in the grid."""
    for name, axis in factors.items() if isinstance(factors, Mapping) else ():
        for entry in values.as_list(axis):
            if isinstance(entry, Mapping):
                yield from _entries(entry)
            else:
                yield str(name), ",".join(map(str, values.as_list(entry)))
