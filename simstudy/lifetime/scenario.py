"""Reads a scenario's factors: the true parameters, and the design of the test."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy import values
from simstudy.engine.study import Factors
from simstudy.errors import Problems, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.own_family import why_no_distribution
from simstudy.lifetime.sampling.schemes import (
    PLAN_AND_CENSORING_FACTORS,
    SCHEMES,
    ArmDesign,
    Design,
    Rule,
    Scheme,
    design_factors,
    read_design,
    schemes_of,
)

MAX_SAMPLE_SIZE = 1_000_000


def read_scenarios(model: Model, grid: Mapping[str, Any]) -> "Scenarios":
    return Scenarios(model, tuple(_schemes_named(grid.get("factors"))))


@dataclass(frozen=True)
class Scenarios:
    model: Model
    schemes: tuple[Scheme, ...] = ()
    _verdicts: dict[bytes, str | None] = field(default_factory=dict, compare=False)

    def check(
        self, factors: Factors, problems: Problems, used: Collection[str] = ()
    ) -> Design | None:
        """`used` names further factors that something else reads."""
        self._check_names({k: v for k, v in factors.items() if k not in used}, problems)
        self._check_parameters(factors, problems)
        design = read_design(self.model.plan, factors, problems)
        for arm in design.arms if design else ():
            if arm.n > MAX_SAMPLE_SIZE:
                problems.add(f"n = {arm.n:,} is past the limit of {MAX_SAMPLE_SIZE:,} in an arm")
        return design

    def notes(self, scenarios: list[Factors]) -> list[str]:
        schemes = {
            scheme for factors in scenarios for scheme in schemes_of(self.model.plan, factors)
        }
        return sorted(s.caveat for s in schemes if s and s.caveat)

    def specimens(self) -> list[Design]:
        """Small designs that between them need every kernel that the scenarios do."""
        return [Design((ArmDesign(Rule.HYBRID, n=1, m=1),) * len(self.model.plan.arms))]

    def parameters(self, factors: Factors) -> Floats:
        return np.array([factors[name] for name in self.model.parameters], float)

    def design(self, factors: Factors) -> Design:
        problems = Problems()
        design = read_design(self.model.plan, factors, problems)
        problems.raise_if_any("the scenario")
        assert design is not None
        return design

    def _check_names(self, factors: Factors, problems: Problems) -> None:
        model = self.model
        own = schemes_of(model.plan, factors)
        # With a misspelt scheme there is no telling which factors it needs.
        schemes = [*SCHEMES.values()] if None in own else [*filter(None, own), *self.schemes]
        usable = [*model.parameters, *design_factors(model.plan, schemes)]
        for name in factors:
            if name in usable:
                both = [f"{name}_{arm}" for arm in model.plan.arms]
                if all(key in factors for key in both):
                    problems.add(f"factor {name!r} is not used, as {' and '.join(both)} are set")
            elif name in PLAN_AND_CENSORING_FACTORS:
                censoring = " and ".join(dict.fromkeys(scheme.name for scheme in own if scheme))
                problems.add(
                    f"factor {name!r} is not used by plan {model.plan_name} "
                    f"with censoring {censoring}"
                )
            else:
                problems.add(unknown("factor", name, usable))

    def _check_parameters(self, factors: Factors, problems: Problems) -> None:
        model, found = self.model, {}
        for name, bounds in model.parameters.items():
            if name in factors:
                found[name] = values.number(factors[name], name, problems, above=bounds.lower)
            else:
                problems.add(f"missing factor {name!r}, the true value of that parameter")
        own = [found.get(name) for name in model.family.parameters]
        if None in own or FAMILIES.get(model.family.name) == model.family:
            return
        truth = np.array(own, float)
        if truth.tobytes() not in self._verdicts:
            self._verdicts[truth.tobytes()] = why_no_distribution(model.family, truth)
        if reason := self._verdicts[truth.tobytes()]:
            problems.add(f"the formula is no distribution at the true values: {reason}")


def _schemes_named(factors: object) -> Iterator[Scheme]:
    for name, axis in factors.items() if isinstance(factors, Mapping) else ():
        for entry in values.as_list(axis):
            if isinstance(entry, Mapping):
                yield from _schemes_named(entry)
            elif str(name).startswith("censoring") and str(entry) in SCHEMES:
                yield SCHEMES[entry]
