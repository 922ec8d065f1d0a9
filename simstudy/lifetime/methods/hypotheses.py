"""Wald and likelihood-ratio tests that some parameters have stated values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.engine.study import P_VALUE, Extra
from simstudy.kernels.cache import routine
from simstudy.kernels.newton import Outcome, Point, Search, copy, new_search
from simstudy.kernels.ranges import (
    slope_at,
)
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.classical.fitter import Effort
from simstudy.lifetime.methods.classical.method import ClassicalMethod
from simstudy.lifetime.methods.method import Method, Results
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Need, Workbench
from simstudy.lifetime.sampling.schemes import Traits

TESTS = {"wald": "Wald test", "lr": "Likelihood-ratio test"}
_ATTEMPTS = 6


@dataclass(frozen=True, kw_only=True)
class HypothesisTest(Method):
    test: str
    hypothesis: Mapping[str, float]
    basis: ClassicalMethod | None = None
    """The estimator of a Wald test, unless that is the MLE."""

    @property
    def estimator(self) -> str:
        return "test"

    @property
    def needs(self) -> list[Need[Any]]:
        fit = replace(self.basis.fit, target=self.target) if self.basis else PointFit(self.target)
        return [Statistic(fit, self.test, self.hypothesis)]

    @property
    def needs_single_rows(self) -> bool:
        return self.basis is not None and self.basis.needs_single_rows

    def why_undefined(self, traits: Traits) -> str | None:
        return self.basis.why_undefined(traits) if self.basis else None

    def results(self, bench: Workbench) -> Results:
        from scipy.special import chdtrc

        step = bench[self.needs[0]]
        return Results(step.status, extras={P_VALUE: chdtrc(len(self.hypothesis), step.statistic)})

    def settings(self) -> dict[str, Any]:
        basis = {"basis": [self.basis.name, self.basis.settings()]} if self.basis else {}
        return {"test": self.test, "hypothesis": dict(self.hypothesis), **basis}

    def facts(self) -> dict[str, Any]:
        null = ", ".join(f"{name} = {value:g}" for name, value in self.hypothesis.items())
        freedom = f"{len(self.hypothesis)} degree{'s' * (len(self.hypothesis) > 1)} of freedom"
        on = ""
        if self.basis:
            on = (
                f" on {self.basis.facts().get('heading', CLASSICAL[self.basis.name].wording.short)}"
            )
        return {
            "heading": f"{'LR' if self.test == 'lr' else 'Wald'} test{on}, {null}",
            "description": f"{TESTS[self.test]}{on} of {null}, by chi-squared with {freedom}.",
            "hypothesis": dict(self.hypothesis),
            "parameters": [],
        }

    def extras(self) -> dict[str, Extra]:
        return {P_VALUE: Extra("p-value of the test", ("estimator",))}

    def why_no_interval(self, kind: str) -> str | None:
        return f"does not go with {self.label}, which is a test"


class StatisticStep(Step):
    mle: FitStep
    stated: Floats
    """Each parameter's value under the hypothesis, or NaN if it is free."""
    held: Floats
    """The same as a position."""
    search: Search
    scratch: Matrix
    status: Floats
    statistic: Floats


@dataclass(frozen=True)
class Statistic:
    fit: PointFit
    test: str
    hypothesis: Mapping[str, float]

    def build(self, bench: Workbench) -> StatisticStep:
        target = self.fit.target
        dimension, names = target.dimension, target.model.parameters
        stated = np.array([self.hypothesis.get(name, np.nan) for name in names])
        step = StatisticStep(
            run=routine(run_wald if self.test == "wald" else run_likelihood_ratio),
            mle=bench[self.fit],
            stated=stated,
            held=target.model.position(stated),
            search=new_search(dimension, step_tolerance=1e-4),
            scratch=floats(dimension + 1, dimension),
            status=bench.blank(),
            statistic=bench.blank(),
        )
        if self.test == "lr":
            step.search.objective, step.search.context = routine(held_likelihood), step.address
        return step


def run_wald(step: StatisticStep, job: Job) -> None:
    """(θ̂ - θ)ᵀ·V⁻¹·(θ̂ - θ) on the natural scale, by conditioning on one parameter at a time."""
    mle, dimension, quantities = step.mle.result, step.search.dimension, step.mle.quantities
    step.status[job.row] = mle.status
    if mle.status != Status.OK:
        return
    covariance, gaps, statistic = step.scratch, step.scratch[dimension], 0.0
    for j in range(dimension):
        copy(mle.covariance[j], covariance[j], dimension)
        value = step.mle.estimate[job.row][j]
        gaps[j] = value - step.stated[j]
        gaps[j] /= slope_at(quantities.lower[j], quantities.upper[j], value)
    for j in range(dimension):
        if not math.isnan(step.stated[j]):
            statistic += gaps[j] ** 2 / covariance[j][j]
            for k in range(j + 1, dimension):
                slope = covariance[k][j] / covariance[j][j]
                gaps[k] -= slope * gaps[j]
                for i in range(j + 1, dimension):
                    covariance[k][i] -= slope * covariance[j][i]
    step.statistic[job.row] = statistic


def run_likelihood_ratio(step: StatisticStep, job: Job) -> None:
    """Twice the fall of the log-likelihood. Under the hypothesis its maximum may be at an edge."""
    mle, fitter, search = step.mle.result, step.mle.fitter, step.search
    step.status[job.row] = mle.status
    if mle.status != Status.OK:
        return
    copy(mle.position, search.best.position, search.dimension)
    fitter.likelihood(fitter.sample, search.best)
    least, held = search.best.value, math.inf
    for attempt in range(-1, _ATTEMPTS):
        if attempt >= 0:
            fitter.find_start(fitter, attempt)
        copy(mle.position if attempt < 0 else fitter.start, search.best.position, search.dimension)
        copy(mle.unit, search.unit, search.dimension)
        for j in range(search.dimension):
            if not math.isnan(step.held[j]):
                search.best.position[j] = step.held[j]
        outcome = search.minimise(search)
        if outcome == Outcome.CONVERGED or outcome == Outcome.FLAT:
            held = min(held, search.best.value)
        if outcome == Outcome.CONVERGED and fitter.effort != Effort.THOROUGH:
            break
    if held < math.inf:
        step.statistic[job.row] = 2 * max(held - least, 0.0)
    else:
        step.status[job.row] = Status.NOT_CONVERGED.value


def held_likelihood(step: StatisticStep, point: Point) -> None:
    """Minus the log-likelihood, with derivatives that keep the stated parameters where they are."""
    fitter = step.mle.fitter
    fitter.likelihood(fitter.sample, point)
    for j in range(fitter.dimension):
        if not math.isnan(step.stated[j]):
            point.gradient[j] = 0.0
            for k in range(fitter.dimension):
                point.hessian[max(j, k)][min(j, k)] = j == k
