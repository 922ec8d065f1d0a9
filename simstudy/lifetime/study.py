"""The life test as a study that the engine can run."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy import arithmetic, values
from simstudy.engine.study import Block, Correction, Extra, Factors, Layout, StreamKey
from simstudy.errors import InputError, Problems
from simstudy.kernels.filling import fill_cache
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.describing import life_test_facts
from simstudy.lifetime.methods import fitting
from simstudy.lifetime.methods.analysis import KEYS, Analysis, read_analysis
from simstudy.lifetime.methods.bayes.centring import centred_priors
from simstudy.lifetime.methods.corrections import corrections
from simstudy.lifetime.methods.prediction.columns import with_predictions
from simstudy.lifetime.methods.prediction.kinds import why_never
from simstudy.lifetime.methods.quantities.evaluation import true_quantities, why_no_value
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model import assumptions, symmetry
from simstudy.lifetime.released import released_identity
from simstudy.lifetime.sampling.arms import as_columns
from simstudy.lifetime.scenario import Scenarios, read_scenarios
from simstudy.lifetime.truth import true_values
from simstudy.measures.audit import AUDIT

if TYPE_CHECKING:
    from simstudy.custom.snapshot import Frozen

__all__ = ["KEYS", "LifeTest", "build_study", "locate"]


_OF_SAMPLE = {
    "n_failures": Extra("failures observed, over all arms"),
    "duration": Extra("time at which the last arm stopped"),
}
_OF_AUDIT = {AUDIT: Extra("whether the audit found a better optimum", ("estimator",), is_flag=True)}
_NAMING = (
    " Each fit names its components so that these parameters are in the grid's order. That changes "
    "no fitted distribution."
)


def build_study(
    grid: Mapping[str, Any], problems: Problems, frozen: "Frozen | None" = None
) -> "LifeTest | None":
    """`frozen` are the functions of the estimators that have no source file."""
    analysis = read_analysis(frozen.in_methods(grid) if frozen else grid, problems)
    if analysis is None:
        return None
    if isinstance(grid.get("known"), Mapping):
        problems.add(
            "known lists the parameters whose true values every method is given, as in [shape]; "
            "to assume a value, put known on a method"
        )
    return LifeTest(
        analysis,
        read_scenarios(analysis.model, grid),
        factors_read=arithmetic.factors_in_formulas(grid) | analysis.factors_read,
        truths=_with_dependants(analysis.model.parameters, grid.get("computed")),
    )


def locate(methods: object, folders: Sequence[Path]) -> object:
    """The `methods` section with absolute paths, so that a saved config works from anywhere."""
    entries = methods.items() if isinstance(methods, Mapping) else ()
    own = {label: x for label, x in entries if isinstance(x, Mapping) and "source" in x}
    if not own:
        return methods
    from simstudy.custom.reading import locate

    return {label: locate(x, folders) if label in own else x for label, x in entries}


@dataclass(frozen=True)
class LifeTest:
    analysis: Analysis
    scenarios: Scenarios
    factors_read: frozenset[str] = frozenset()
    """By formulas."""
    truths: frozenset[str] = frozenset()
    """The factors that are true parameters, or are computed from one."""

    @property
    def layout(self) -> Layout:
        analysis, methods = self.analysis, {}
        for label, method in analysis.methods.items():
            read = method.factors_read | method.model.factors_read
            told = {"told_truth": True} if read & self.truths else {}
            methods[label] = analysis.facts(label) | told
        layout = Layout(
            estimators=analysis.estimators,
            parameters=analysis.quantities,
            intervals=tuple(".".join(pair) for pair in analysis.intervals),
            statuses=tuple(status.word for status in Status),
            extras=_OF_SAMPLE | analysis.extras() | (_OF_AUDIT if analysis.searches else {}),
            methods={label: facts for label, facts in methods.items() if facts},
        )
        return with_predictions(layout, analysis)

    def for_scenarios(self, scenarios: list[Factors]) -> "LifeTest":
        """With predictions for as many arms as any of these valid scenarios has."""
        if not self.analysis.predictions:
            return self
        arms = max(len(self.scenarios.design(factors).arms) for factors in scenarios)
        return replace(self, analysis=self.analysis.with_arms(arms))

    def check(self, factors: Factors, problems: Problems) -> None:
        analysis = self.analysis
        for method in analysis.methods.values():
            method.check(factors, problems)
        if design := self.scenarios.check(factors, problems, self.factors_read):
            analysis.refuse(design.traits, problems)
            for prediction in analysis.predictions:
                if reason := why_never(prediction, design):
                    problems.add(reason)
            analysis.check_known(factors, problems)
            whole = analysis.model.whole
            if reason := why_no_value(
                whole, analysis.derived, factors, true_values(whole, factors)
            ):
                problems.add(reason)

    def truth(self, factors: Factors) -> Floats:
        """Another family's own parameters have none."""
        analysis, whole = self.analysis, self.analysis.model.whole
        found = true_quantities(whole, analysis.derived, factors, true_values(whole, factors))
        names = analysis.names(analysis.target.under(whole))
        by_name = dict(zip(names, found, strict=True))
        random = [np.nan] * len(analysis.predictions) if analysis.predictors else []
        return np.array([*(by_name.get(name, np.nan) for name in analysis.quantities), *random])

    def method_identity(self, estimator: str) -> Mapping[str, Any]:
        facts = self.scenarios.identity() | self.analysis.identity(estimator)
        return {"study": "life_test", "numerics": 1, **facts}

    def released_identity(self, estimator: str) -> Mapping[str, Any] | None:
        is_new = self.scenarios.identity() or estimator not in self.analysis.methods
        return None if is_new else released_identity(self.analysis)

    def corrections(self, estimator: str) -> list[Correction]:
        """No release stored predictions."""
        method = self.analysis.methods.get(estimator)
        return corrections(method, self.analysis.model) if method else []

    @property
    def users_methods(self) -> tuple[str, ...]:
        return tuple(label for label, m in self.analysis.methods.items() if m.estimator == "own")

    def only(self, estimators: Collection[str]) -> "LifeTest":
        return replace(self, analysis=self.analysis.only(estimators))

    def facts(self) -> Mapping[str, Any]:
        schemes = ["complete", *(scheme.name for scheme in self.scenarios.schemes)]
        return life_test_facts(self.analysis, schemes).to_data()

    def notes(self, scenarios: list[Factors]) -> list[str]:
        model = self.analysis.model.at(scenarios[0] if scenarios else {})
        notes = assumptions.notes(model) + self.analysis.notes() + self.scenarios.notes(scenarios)
        analysis = self.analysis
        right = [m for m in analysis.bayes_methods if not analysis.is_other_family(m.model)]
        notes += centred_priors(right, scenarios)
        if sentence := symmetry.describe(model):
            notes.append(sentence + _NAMING)
        return notes

    def prepare(self) -> None:
        drawn = self.analysis.model.whole
        position = floats(len(drawn.parameters))

        def assemble() -> None:
            for design in self.scenarios.specimens():
                fitting.simulate(self.analysis, design, position, {}, (0, 0), range(0), drawn)

        fill_cache(assemble)

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        design, truth = self.scenarios.design(factors), self.scenarios.truth(factors)
        return fitting.simulate(
            self.analysis, design, truth.position, factors, key, range(start, stop), truth.model
        )

    def trial(self, factors: Factors, key: StreamKey, replicate: int) -> Block:
        return self.simulate(factors, key, replicate, replicate + 1)

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        model, parameters = self.scenarios.truth(factors)
        design, only = self.scenarios.design(factors), range(replicate, replicate + 1)
        return as_columns(model, next(fitting.redraw(model, parameters, design, key, only))[0])


def _with_dependants(names: Collection[str], computed: object) -> frozenset[str]:
    """These factors, and those that are computed from them, however indirectly."""
    inputs: dict[str, set[str]] = {}
    for name, texts in computed.items() if isinstance(computed, Mapping) else ():
        with suppress(InputError):
            inputs[name] = {
                x for text in values.as_list(texts) for x in arithmetic.parse(text).names
            }
    found = set(names)
    while more := {name for name in inputs.keys() - found if inputs[name] & found}:
        found |= more
    return frozenset(found)
