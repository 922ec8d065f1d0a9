"""What is done with each sample: a model, and the methods that are judged on it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy import values
from simstudy.engine.study import MESSAGE, PREDICTIONS, Block, Extra
from simstudy.errors import Problems
from simstudy.lifetime.methods.bayes.chain import Chain
from simstudy.lifetime.methods.bayes.e_bayes import EBayes
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.bootstrap.refits import Refits
from simstudy.lifetime.methods.classical.fits import Aic, PointFit
from simstudy.lifetime.methods.classical.method import ClassicalMethod
from simstudy.lifetime.methods.gaps import explain_gaps
from simstudy.lifetime.methods.method import BOTH_SIDES, Method, Results
from simstudy.lifetime.methods.prediction.kinds import Prediction, for_arms, read_predictions
from simstudy.lifetime.methods.prediction.predictors import Predictor, as_predictors
from simstudy.lifetime.methods.prediction.steps import Calibrated
from simstudy.lifetime.methods.quantities.derived import Derived, read_derived
from simstudy.lifetime.methods.reading import MethodReader
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import Need, Target, Workbench, plan_parameters
from simstudy.lifetime.model import assumptions
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.reading import MODEL_KEYS, read_model
from simstudy.lifetime.sampling.schemes import Traits

KEYS = (
    *MODEL_KEYS,
    "methods",
    "estimators",
    "intervals",
    "bootstrap",
    "bayes",
    "derived",
    "sided",
    "predict",
    "predictor",
)
MAX_MEMORY = 10**9
_AICS = {
    "aic": Extra("AIC of the family that the method fits", ("estimator",)),
    "aic_of_grid": Extra("AIC of the grid's family, on the same sample", ("estimator",)),
}


@dataclass(frozen=True)
class Analysis:
    target: Target
    methods: Mapping[str, Method]
    """Those that run, by label."""
    level: float = Method.level
    factors_read: frozenset[str] = frozenset()
    """By the formulas of priors and derived quantities, those of methods that do not run too."""
    predictions: tuple[Prediction, ...] = ()
    """They are no `quantities`: `prediction.columns` puts them beside those."""

    @property
    def model(self) -> Model:
        return self.target.model

    @property
    def derived(self) -> tuple[Derived, ...]:
        return self.target.derived

    @property
    def estimators(self) -> tuple[str, ...]:
        return tuple(self.methods)

    @property
    def intervals(self) -> tuple[tuple[str, str], ...]:
        """Pairs of a label and a kind of interval."""
        return tuple((label, kind) for label, m in self.methods.items() for kind in m.intervals)

    @property
    def predictors(self) -> dict[str, Predictor]:
        methods = self.methods.items() if self.predictions else ()
        return {
            k: Predictor(method, self.predictions) for k, method in methods if method.predicting
        }

    @property
    def all_intervals(self) -> tuple[tuple[str, str], ...]:
        """`intervals`, with those of the predictions."""
        pairs = (
            (label, kind)
            for label, m in self.methods.items()
            for kind in (*m.intervals, *(m.predicting.intervals if m.predicting else ()))
        )
        return tuple(dict.fromkeys(pairs))

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        """The parameters, the derived quantities, and then other families' own parameters."""
        targets = [self.target, *(method.target for method in self.methods.values())]
        return tuple(dict.fromkeys(name for target in targets for name in self.names(target)))

    @property
    def bootstrapped(self) -> tuple[str, ...]:
        calibrated = [label for label, one in self.predictors.items() if one.refits]
        return tuple(k for k, method in self.methods.items() if method.refits or k in calibrated)

    @property
    def searches(self) -> dict[str, PointFit]:
        """For each classical method, the fit that it rests on."""
        classical = {k: m for k, m in self.methods.items() if isinstance(m, ClassicalMethod)}
        return {
            k: next(x for x in m.needs if isinstance(x, PointFit)) for k, m in classical.items()
        }

    @property
    def bayes_methods(self) -> list[BayesMethod]:
        return [method for method in self.methods.values() if isinstance(method, BayesMethod)]

    def names(self, target: Target) -> list[str]:
        """Those of a target's quantities in the results."""
        model, names = target.model, list(target.model.parameters)
        if self.is_other_family(model):
            shared = plan_parameters(model)
            names = [name if name in shared else f"{model.family.name}.{name}" for name in names]
        return [*names, *(item.label for item in target.derived)]

    def is_other_family(self, model: Model) -> bool:
        return model.whole != self.model.whole

    def at(self, factors: Mapping[str, Any]) -> "Analysis":
        """With the values that the factors give the known parameters. A sample that is made for
        its `model` then serves every method's."""
        if not any(model.known for model in self._models):
            return self
        found = self._with_models(lambda model: model.at(factors))
        table = np.full(max(len(model.slots) for model in found._models), np.nan)
        for model in found._models:
            own = [known.slot for known in model.known.values()]
            table[own] = model.slots[own]
        shared = replace(found.model, shared_slots=tuple(table.tolist()))
        return replace(found, target=replace(found.target, model=shared))

    def with_one_table_of_slots(self) -> "Analysis":
        """Known parameters share a slot only where they are the same."""
        slots: dict[object, int] = {}

        def placed(model: Model) -> Model:
            keys = {x: (x, known.source, model.ranges[x]) for x, known in model.known.items()}
            return model.in_slots({x: slots.setdefault(key, len(slots)) for x, key in keys.items()})

        return self._with_models(placed).at({})

    def check_known(self, factors: Mapping[str, Any], problems: Problems) -> None:
        for model in self._models:
            assumptions.check_known(model, factors, problems)

    def assumed_by(self, label: str) -> str:
        """What the method assumes that the others need not, as sentences of a template."""
        return assumptions.sentences(self.methods[label].model, self.model)

    def only(self, labels: Collection[str]) -> "Analysis":
        """`labels` may name a method, its predictions, or both."""
        methods = {
            label: method if label + PREDICTIONS in labels else replace(method, predicting=None)
            for label, method in self.methods.items()
            if label in labels or label + PREDICTIONS in labels
        }
        for label, method in methods.items():
            if label not in labels and isinstance(method, ClassicalMethod):
                methods[label] = replace(method, intervals=())
        return replace(self, methods=methods)

    def with_arms(self, count: int) -> "Analysis":
        """With each prediction for each of so many arms."""
        return replace(self, predictions=for_arms(self.predictions, self.model, count))

    def with_mle(self) -> "Analysis":
        """With `mle` as the first method."""
        plain = ClassicalMethod(label="mle", target=self.target, level=self.level)
        return replace(self, methods={"mle": plain, **self.methods})

    def with_derived(self, derived: tuple[Derived, ...]) -> "Analysis":
        target = replace(self.target, derived=derived)
        methods = {k: replace(m, target=target.under(m.model)) for k, m in self.methods.items()}
        return replace(self, target=target, methods=methods)

    def identity(self, label: str) -> dict[str, Any]:
        """What decides one method's numbers. Settings that it does not use are left out."""
        if (own := label.removesuffix(PREDICTIONS)) != label:
            return self.identity(own) | self.predictors[own].identity()
        method = self.methods[label]
        name = method.model.family.name if self.is_other_family(method.model) else None
        derived = [item.identity() for item in method.target.derived]
        return {
            **self.model.identity(),
            "derived": derived,
            "family_name": name,
            "method": method.identity(),
        }

    def extras(self) -> dict[str, Extra]:
        found: dict[str, Extra] = {}
        for method in self.methods.values():
            found |= method.extras() | {name: _AICS[name] for name in self._aics(method)}
        return found

    def facts(self, label: str) -> dict[str, Any]:
        """As `Method.facts`, with what sets the method apart from the others."""
        method = self.methods[label]
        facts, names = method.facts(), self.names(method.target)
        if len(names) < len(self.quantities):
            facts.setdefault("parameters", names)
        if method.level != self.level and method.intervals:
            facts["level"] = method.level
        if method.sided != BOTH_SIDES and method.intervals:
            facts["sided"] = method.sided
        if assumed := self.assumed_by(label):
            facts["description"] += " " + assumed.replace("{", "").replace("}", "")
        if self.is_other_family(method.model):
            family = facts["family"] = method.model.family.name
            facts["description"] += f" It fits the {family} family."
        return facts

    def notes(self) -> list[str]:
        """One sentence for each default prior, with the labels where not all methods have it."""
        takers: dict[tuple[str, str], list[str]] = {}
        for method in self.bayes_methods:
            for name, prior in zip(self.names(method.target), method.priors, strict=False):
                if prior.is_default:
                    takers.setdefault((name, str(prior)), []).append(method.label)
        alike: dict[tuple[str, str], list[str]] = {}
        for (name, text), labels in takers.items():
            under = f" under {', '.join(labels)}" if len(labels) < len(self.bayes_methods) else ""
            alike.setdefault((under, text), []).append(name)
        return [
            f"{', '.join(names)} {'each have' if names[1:] else 'has'} the default prior{under}, "
            f"{text}."
            for (under, text), names in alike.items()
        ]

    def refuse(self, traits: Traits, problems: Problems) -> None:
        """Note each method that is not defined on such samples."""
        for label, method in self.methods.items():
            if reason := method.why_undefined(traits):
                problems.add(f"estimator {label} {reason}")

    def needs(self) -> list[Need[Any]]:
        methods = self.methods.values()
        own = [need for m in methods for need in (*m.needs, *self._aics(m).values())]
        return own + [need for one in self.predictors.values() for need in one.needs]

    def results(self, bench: Workbench) -> Block:
        """The arrays of an `engine.study.Block`, once the bench has run. A failed fit has none."""
        sizes = {"estimator": len(self.methods), "parameter": len(self.quantities)}
        extras, intervals = self.extras(), self.intervals
        block: Block = {
            "status": np.zeros((len(bench.replicates), len(self.methods)), np.int8),
            **{name: bench.blank(*sizes.values()) for name in ("estimate", "se")},
            **{end: bench.blank(len(intervals), sizes["parameter"]) for end in ("lower", "upper")},
            **{name: bench.blank(*map(sizes.__getitem__, x.dims)) for name, x in extras.items()},
        }
        for slot, (label, method) in enumerate(self.methods.items()):
            results = self._results_of(method, bench)
            block["status"][:, slot] = results.status
            columns = [self.quantities.index(name) for name in self.names(method.target)]
            failed = (results.status != Status.OK)[:, None]
            if results.estimate is not None:
                missing = failed | ~np.isfinite(results.estimate)
                block["estimate"][:, slot, columns] = np.where(missing, np.nan, results.estimate)
                if results.se is not None:
                    block["se"][:, slot, columns] = np.where(missing, np.nan, results.se)
            for kind, limits in results.limits.items():
                place = intervals.index((label, kind))
                for end, limit in zip(("lower", "upper"), limits, strict=True):
                    block[end][:, place, columns] = np.where(failed, np.nan, limit)
            aics = {name: bench[need].aic for name, need in self._aics(method).items()}
            for name, found in {**results.extras, **aics}.items():
                if name == MESSAGE:
                    block.setdefault(name, np.full(block["status"].shape, "", object))
                dims = ("estimator",) if name == MESSAGE else extras[name].dims
                index: list[Any] = [slot if dim == "estimator" else columns for dim in dims]
                block[name][(slice(None), *index)] = found
        return block

    @property
    def _models(self) -> list[Model]:
        return [self.model, *(method.model for method in self.methods.values())]

    def _with_models(self, change: Callable[[Model], Model]) -> "Analysis":
        def changed(target: Target) -> Target:
            return replace(target, model=change(target.model))

        target = changed(self.target)
        methods = {k: replace(m, target=changed(m.target)) for k, m in self.methods.items()}
        return replace(self, target=target, methods=methods)

    def _results_of(self, method: Method, bench: Workbench) -> Results:
        """With only the limits that were asked for, and a message where a number is missing."""
        with np.errstate(all="ignore"):
            results = method.results(bench)
        limits = {kind: method.on_its_sides(*pair) for kind, pair in results.limits.items()}
        results = replace(results, limits=limits)
        # A user's function leaves its own messages, and need not give every number.
        if MESSAGE in results.extras:
            return results
        messages = explain_gaps(method, results, self.names(method.target))
        if messages is None:
            return results
        return replace(results, extras={**results.extras, MESSAGE: messages})

    def _aics(self, method: Method) -> dict[str, Aic]:
        if not self.is_other_family(method.model):
            return {}
        return dict(zip(_AICS, (Aic(method.target), Aic(self.target)), strict=True))


def read_analysis(
    config: Mapping[str, Any], problems: Problems, chains: int = 1
) -> Analysis | None:
    """The analysis that `KEYS` and `level` describe, or None if there is no valid model.

    After any other problem it is still returned, so that the caller can look for more. `chains`
    is the default of `bayes.chains`.
    """
    model = read_model(config, problems)
    level = values.number(config.get("level", Method.level), "level", problems, 0, 1)
    derived = read_derived(config.get("derived"), model, problems)
    if model is None:
        return None
    target = Target(model, derived)
    reader = MethodReader(config, target, chains, problems)
    predictions = read_predictions(config.get("predict"), model, problems)
    methods = as_predictors(reader.methods(), config, bool(config.get("predict")), problems)
    analysis = Analysis(
        target,
        {method.label: method for method in methods},
        level or Method.level,
        reader.factors_read.union(*(item.factors for item in derived)),
        for_arms(predictions, model, 1),
    )
    families: dict[str, Model] = {}
    for one in (model, *(method.model for method in methods)):
        if families.setdefault(one.family.name, one.whole) != one.whole:
            problems.add(f"two families are called {one.family.name!r}; give each its own name")
    check_memory(analysis, problems)
    return analysis.with_one_table_of_slots()


def check_memory(analysis: Analysis, problems: Problems) -> None:
    large: list[Calibrated | Chain | EBayes | Refits] = []
    for need in analysis.needs():
        if isinstance(need, Calibrated | Chain | EBayes | Refits) and need not in large:
            large.append(need)
    if (memory := sum(need.memory for need in large)) > MAX_MEMORY:
        problems.add(
            f"one sample's draws would take {memory / 1e9:,.1f} GB, and the memory limit is "
            f"{MAX_MEMORY / 1e9:g} GB; lower bayes.chains, bayes.draws or bootstrap.samples, or "
            "ask for fewer derived quantities"
        )
