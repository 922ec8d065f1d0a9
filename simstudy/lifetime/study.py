"""The life test as a study that the engine can run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.engine.study import Block, Extra, Factors, Layout, StreamKey
from simstudy.errors import Problems
from simstudy.kernels.cache import routine
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.analysis import KEYS, Analysis, read_analysis
from simstudy.lifetime.methods.driver import run_replicates
from simstudy.lifetime.methods.estimators import why_undefined
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.methods.pipeline import Pipeline
from simstudy.lifetime.methods.quantities import true_quantities
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.arms import as_columns
from simstudy.lifetime.sampling.draw import new_rig, room_for
from simstudy.lifetime.sampling.schemes import (
    Design,
)
from simstudy.lifetime.scenario import Scenarios, read_scenarios

__all__ = ["KEYS", "LifeTest", "build_study"]

NUMERICS = 1
"""Raise this with any change to the numbers of a replicate, so that old shards are not mixed in."""


def build_study(grid: Mapping[str, Any], problems: Problems) -> "LifeTest | None":
    analysis = read_analysis(grid, problems)
    return LifeTest(analysis, read_scenarios(analysis.model, grid)) if analysis else None


@dataclass(frozen=True)
class LifeTest:
    analysis: Analysis
    scenarios: Scenarios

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
        if design := self.scenarios.check(factors, problems):
            for name in self.analysis.estimators:
                if reason := why_undefined(name, self.analysis.model, design.traits):
                    problems.add(f"estimator {name} {reason}")

    def truth(self, factors: Factors) -> Floats:
        parameters = self.scenarios.parameters(factors)
        return true_quantities(self.analysis.model, self.analysis.derived, factors, parameters)

    def identity(self) -> Mapping[str, Any]:
        return {"study": "life_test", "numerics": NUMERICS, **self.analysis.identity()}

    def method_identity(self, estimator: str) -> Mapping[str, Any]:
        return self.only([estimator]).identity()

    def released_identity(self, estimator: str) -> Mapping[str, Any] | None:
        return self.identity()

    def released_caveat(self, estimator: str) -> str | None:
        return None

    def only(self, estimators: Collection[str]) -> "LifeTest":
        kept = tuple(name for name in self.analysis.estimators if name in estimators)
        intervals = tuple(pair for pair in self.analysis.intervals if pair[0] in kept)
        return replace(self, analysis=replace(self.analysis, estimators=kept, intervals=intervals))

    def notes(self, scenarios: list[Factors]) -> list[str]:
        return self.analysis.notes() + self.scenarios.notes(scenarios)

    def prepare(self) -> None:
        for design in self.scenarios.specimens():
            self._simulate(design, floats(len(self.analysis.model.parameters)), (0, 0), range(0))

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        position = self.analysis.model.position(self.scenarios.parameters(factors))
        return self._simulate(self.scenarios.design(factors), position, key, range(start, stop))

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        model, only = self.analysis.model, range(replicate, replicate + 1)
        arms, _ = next(
            redraw(
                model, self.scenarios.parameters(factors), self.scenarios.design(factors), key, only
            )
        )
        return as_columns(model, arms)

    def _simulate(self, design: Design, truth: Floats, key: StreamKey, replicates: range) -> Block:
        sample, count = room_for(self.analysis.model, design), len(replicates)
        pipeline = Pipeline(self.analysis, sample, design, key, count)
        rig = new_rig(self.analysis.model, design, pipeline.job.stream)
        failures, durations = np.empty((2, count))
        routine(run_replicates)(
            pipeline.job, rig, truth, replicates.start, count, failures, durations
        )
        return {**pipeline.results(), "n_failures": failures, "duration": durations}
