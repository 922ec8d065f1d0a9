"""The life test as a study that the engine can run."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy import values
from simstudy.engine.study import Block, Extra, Factors, Layout, StreamKey
from simstudy.errors import Problems, unknown
from simstudy.kernels.cache import routine
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.analysis import KEYS, Analysis, read_analysis
from simstudy.lifetime.methods.driver import run_replicates
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.methods.pipeline import Pipeline
from simstudy.lifetime.methods.quantities import QuantityRow, new_quantities
from simstudy.lifetime.methods.state import new_sample
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.own_family import why_no_distribution
from simstudy.lifetime.sampling.draw import new_rig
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

__all__ = ["KEYS", "LifeTest", "build_study"]

NUMERICS = 1
"""Raise this with any change to the numbers of a replicate, so that old shards are not mixed in."""
MAX_SAMPLE_SIZE = 1_000_000


def build_study(grid: Mapping[str, Any], problems: Problems) -> "LifeTest | None":
    analysis = read_analysis(grid, problems)
    return LifeTest(analysis, tuple(_schemes_named(grid.get("factors")))) if analysis else None


@dataclass(frozen=True)
class LifeTest:
    analysis: Analysis
    schemes: tuple[Scheme, ...] = ()
    """All that the grid names. On an axis of schemes, each passes over the others' factors."""
    _verdicts: dict[bytes, str | None] = field(default_factory=dict, compare=False)

    @property
    def layout(self) -> Layout:
        analysis = self.analysis
        extras = {
            "n_failures": Extra("failures observed, over all arms"),
            "duration": Extra("time at which the last arm stopped"),
        }
        if "bayes" in analysis.estimators:
            extras["acceptance"] = Extra("acceptance rate of the chain", owner="bayes")
            extras["ess"] = Extra(
                "effective sample size of the chain, least over the parameters", owner="bayes"
            )
        if analysis.bootstrapped:
            extras["failed_refits"] = Extra("bootstrap refits that failed", ("estimator",))
        return Layout(
            estimators=analysis.estimators,
            parameters=analysis.quantities,
            intervals=tuple(".".join(pair) for pair in analysis.intervals),
            statuses=tuple(status.word for status in Status),
            extras=extras,
        )

    def check(self, factors: Factors, problems: Problems) -> None:
        model = self.analysis.model
        self._check_names(factors, problems)
        self._check_parameters(factors, problems)
        design = read_design(model.plan, factors, problems)
        arms = zip(design.arms, schemes_of(model.plan, factors), strict=True) if design else ()
        for arm, scheme in arms:
            if arm.n > MAX_SAMPLE_SIZE:
                problems.add(f"n = {arm.n:,} is past the limit of {MAX_SAMPLE_SIZE:,} in an arm")
            if scheme and not arm.is_complete:
                self.analysis.refuse_censored(f"the censoring is {scheme.name}", problems)

    def truth(self, factors: Factors) -> Floats:
        model, parameters = self.analysis.model, self._parameters(factors)
        truth = list(parameters)
        if self.analysis.derived:
            quantities = new_quantities(model, self.analysis.derived)
            quantities.positions[:] = model.position(parameters)[:, None]
            for item in quantities.derived:
                item.kernel(quantities.positions, item.at, item.stress, quantities.rows)
                truth.append(quantities.rows[QuantityRow.VALUE, 0])
        return np.array(truth)

    def identity(self) -> Mapping[str, Any]:
        return {"study": "life_test", "numerics": NUMERICS, **self.analysis.identity()}

    def method_identity(self, estimator: str) -> Mapping[str, Any]:
        return self.only([estimator]).identity()

    def released_identity(self, estimator: str) -> Mapping[str, Any] | None:
        return self.identity()

    def only(self, estimators: Collection[str]) -> "LifeTest":
        kept = tuple(name for name in self.analysis.estimators if name in estimators)
        intervals = tuple(pair for pair in self.analysis.intervals if pair[0] in kept)
        return replace(self, analysis=replace(self.analysis, estimators=kept, intervals=intervals))

    def notes(self, scenarios: list[Factors]) -> list[str]:
        plan = self.analysis.model.plan
        schemes = {scheme for factors in scenarios for scheme in schemes_of(plan, factors)}
        return self.analysis.notes() + sorted(s.caveat for s in schemes if s and s.caveat)

    def prepare(self) -> None:
        model = self.analysis.model
        design = Design((ArmDesign(Rule.HYBRID, n=1, m=1),) * len(model.plan.arms))
        self._simulate(design, floats(len(model.parameters)), (0, 0), range(0))

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        position = self.analysis.model.position(self._parameters(factors))
        return self._simulate(self._design(factors), position, key, range(start, stop))

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        model, only = self.analysis.model, range(replicate, replicate + 1)
        arms, _ = next(redraw(model, self._parameters(factors), self._design(factors), key, only))
        rows = []
        for stress, arm in zip(("use", "accelerated"), arms, strict=False):
            withdrawals = zip(arm.withdrawal_times, arm.withdrawal_counts, strict=True)
            events = [(time, "failed", 1) for time in arm.failures]
            events += [(time, "censored", int(count)) for time, count in withdrawals]
            rows += [(*event, stress) for event in sorted(events, key=lambda event: event[0])]
        names = ["time", "status", "count", *["stress"] * (len(arms) > 1)]
        return {name: np.array([row[i] for row in rows]) for i, name in enumerate(names)}

    def _simulate(self, design: Design, truth: Floats, key: StreamKey, replicates: range) -> Block:
        sample, count = new_sample(design.capacity, len(design.arms), design.tau), len(replicates)
        pipeline = Pipeline(self.analysis, sample, design, key, count)
        rig = new_rig(self.analysis.model, design, pipeline.job.stream)
        failures, durations = np.empty((2, count))
        routine(run_replicates)(
            pipeline.job, rig, truth, replicates.start, count, failures, durations
        )
        return {**pipeline.results(), "n_failures": failures, "duration": durations}

    def _parameters(self, factors: Factors) -> Floats:
        return np.array([factors[name] for name in self.analysis.model.parameters], float)

    def _design(self, factors: Factors) -> Design:
        problems = Problems()
        design = read_design(self.analysis.model.plan, factors, problems)
        problems.raise_if_any("the scenario")
        assert design is not None
        return design

    def _check_names(self, factors: Factors, problems: Problems) -> None:
        model = self.analysis.model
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
        model, found = self.analysis.model, {}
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
