"""Turns a grid's settings into methods, with their intervals."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.methods.bayes.approximations import APPROXIMATIONS
from simstudy.lifetime.methods.bayes.joint import read_log_prior
from simstudy.lifetime.methods.bayes.losses import LOSSES, Loss
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.bayes.priors import flat_prior, read_prior, weak_prior
from simstudy.lifetime.methods.bayes.samplers import SAMPLERS
from simstudy.lifetime.methods.classical.estimators import CLASSICAL, DIVERGENCE
from simstudy.lifetime.methods.classical.method import SAMPLES, TUNING, ClassicalMethod
from simstudy.lifetime.methods.hypotheses import TESTS, HypothesisTest
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.labels import CHAIN_KEYS, ESTIMATORS, SECTIONS, Labels, Setting, Spec
from simstudy.lifetime.methods.method import BOTH_SIDES, PREDICTORS, SIDES, Method, Predicting
from simstudy.lifetime.methods.workbench import Target
from simstudy.lifetime.model.reading import choose

MAX_DRAWS = 1_000_000
MAX_CHAINS = 64
_BAYES_KEYS = (*SECTIONS["bayes"], "loss", "c", "balance", "approximation")
_OWN_KEYS = ("source", "function", "files")
_INTERVAL_KEYS = ("level", "sided")
_OF_ANY = ("estimator", "family", "known")
_OF_SEARCHES = (*_INTERVAL_KEYS, "restrict")
METHOD_KEYS = (
    *_OF_ANY,
    *_OF_SEARCHES,
    "samples",
    "predictor",
    "tuning",
    *_BAYES_KEYS,
    *_OWN_KEYS,
    "test",
)


class MethodReader:
    def __init__(
        self, config: Mapping[str, Any], target: Target, chains: int, problems: Problems
    ) -> None:
        self._config, self._target, self._problems = config, target, problems
        self._labels = Labels(config, target.model, chains, problems)
        self.factors_read: frozenset[str] = frozenset()
        """By any method's formulas, once `methods` has been called."""

    def methods(self) -> list[Method]:
        """Those that run, with their intervals. The others are checked all the same."""
        named = values.as_list(self._config.get("estimators"))
        if self._config.get("estimators") is None:
            named = list(self._labels.entries)
        if not named and not (self._config.get("methods") and len(self._problems)):
            self._problems.add(
                f"estimators must name at least one of {', '.join(self._labels.known)}"
            )
        labels = dict.fromkeys(filter(None, (self._labels.resolve(name, "") for name in named)))
        read = {
            label: self._method(label) for label in {**labels, **self._labels.entries, **ESTIMATORS}
        }
        valid = {label: method for label, method in read.items() if method}
        self.factors_read = frozenset().union(
            *(method.factors_read | method.model.factors_read for method in valid.values())
        )
        return self._with_intervals([valid[label] for label in labels if label in valid], valid)

    def _method(self, label: str) -> Method | None:
        if (spec := self._labels.spec(label)) is None:
            return None
        level = spec.settings["level"]
        common: dict[str, Any] = {
            "label": label,
            "target": self._target.under(spec.model),
            "level": values.number(level.value, level.key, self._problems, 0, 1) or Method.level,
            "sided": self._choice(spec, "sided", SIDES) or Method.sided,
        }
        if common["sided"] != BOTH_SIDES and common["level"] <= 0.5:
            self._problems.add(f"{level.key} must be above 0.5 for a one-sided bound")
        if spec.kind == "bayes":
            return self._bayes(spec, common)
        if spec.kind == "test" or (spec.kind in CLASSICAL and "test" in spec.settings):
            return self._test(spec, common)
        if spec.kind == "own":
            return self._own(spec, common)
        own = (
            *_OF_SEARCHES,
            "samples",
            "predictor",
            *(["tuning"] if spec.kind == DIVERGENCE else []),
        )
        self._refuse_others(label, spec, own, f"the estimator {spec.kind}")
        return self._classical(spec, common)

    def _classical(self, spec: Spec, common: dict[str, Any]) -> ClassicalMethod:
        tuning = TUNING if spec.kind == DIVERGENCE else 0.0
        if tuning and (given := spec.settings.get("tuning")):
            tuning = values.number(given.value, given.key, self._problems) or 0.0
            if tuning < 0:
                self._problems.add(f"{given.key} must be 0 or more, not {tuning:g}")
        samples = self._whole(spec, "samples", 2, MAX_DRAWS) or SAMPLES
        if predictor := self._choice(spec, "predictor", PREDICTORS):
            common["predicting"] = Predicting(predictor)
        return ClassicalMethod(**common, name=spec.kind, samples=samples, tuning=tuning)

    def _bayes(self, spec: Spec, common: dict[str, Any]) -> Method:
        label, problems = common["label"], self._problems
        self._refuse_others(label, spec, (*_OF_SEARCHES, *_BAYES_KEYS), "the estimator bayes")
        settings = {
            "draws": self._whole(spec, "draws", 10, MAX_DRAWS),
            "burn_in": self._whole(spec, "burn_in", 0, MAX_DRAWS),
            "chains": self._whole(spec, "chains", 1, MAX_CHAINS),
            "sampler": self._choice(spec, "sampler", SAMPLERS),
            "approximation": self._choice(spec, "approximation", APPROXIMATIONS),
        }
        loss, priors, joint = self._loss(label, spec), [], None
        if (given := spec.settings.get("log_prior")) and given.value is not None:
            joint = read_log_prior(given.value, given.key, spec.model, problems)
        for name, allowed in spec.model.parameters.items():
            value, key, _ = spec.priors.get(name, Setting(None, ""))
            if value is None and joint and name in joint.parameters:
                priors.append(flat_prior(allowed, joint.key))
            elif value is None:
                priors.append(replace(weak_prior(spec.model.whole.ranges[name]), allowed=allowed))
            else:
                priors.append(read_prior(value, key, allowed, problems))
        known: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
        method = BayesMethod(**common, **known, priors=tuple(priors), loss=loss, log_prior=joint)
        method = self._with_unknown_settings(method, spec)
        if method.approximation:
            for name in set(spec.given(label)) & set(CHAIN_KEYS):
                problems.add(
                    f"{spec.settings[name].key} is a setting of a chain, which the approximation "
                    f"{method.approximation} replaces"
                )
            if loss.transform is None:
                problems.add(f"methods.{label}: absolute loss needs a chain, not an approximation")
        for name, prior in zip(spec.model.parameters, priors, strict=True):
            if not prior.formulas:
                method.check_sign(name, prior, problems)
        return method

    def _with_unknown_settings(self, method: BayesMethod, spec: Spec) -> BayesMethod:
        """Settings that have priors make it hierarchical, unless `e_bayes` is true."""
        where, problems = f"methods.{method.label}", self._problems
        hyperpriors = [x for prior in method.priors for x in prior.hyperpriors.values()]
        if hyperpriors and method.approximation:
            problems.add(
                f"{where}: the prior {hyperpriors[0].key} needs a chain, not an approximation"
            )
        value, key, _ = spec.settings.get("e_bayes", Setting(False, ""))
        if not isinstance(value, bool | None):
            problems.add(f"{key} must be true or false, not {value!r}")
        elif value and not hyperpriors:
            problems.add(
                f"{key} needs a prior with a setting that is itself a prior, as in "
                "rate: {dist: uniform, lower: 0, upper: 5}"
            )
        elif value and (improper := [x.key for x in hyperpriors if not x.is_proper]):
            problems.add(f"{key} averages over {improper[0]}, which must then be a proper prior")
        elif value and method.loss.balance:
            problems.add(f"{where}: e_bayes does not go with balance")
        else:
            return replace(method, e_bayes=bool(value))
        return method

    def _loss(self, label: str, spec: Spec) -> Loss:
        name, problems = self._choice(spec, "loss", LOSSES), self._problems
        c, balance = spec.settings.get("c"), spec.settings.get("balance")
        if name is None and "loss" in spec.settings:
            return Loss()
        loss = Loss(name or Loss.name)
        if not LOSSES[loss.name].takes_c:
            if c and c.giver == label:
                takers = " and ".join(name for name, kind in LOSSES.items() if kind.takes_c)
                problems.add(f"{c.key} is a setting of {takers} loss, not of {loss.name} loss")
        elif c is None:
            problems.add(f"methods.{label}: {loss.name} loss needs its constant c")
        elif (constant := values.number(c.value, c.key, problems)) == 0:
            problems.add(f"{c.key} must not be 0")
        else:
            loss = replace(loss, c=constant or 0.0)
        if balance and balance.value != 0:
            loss = replace(
                loss, balance=values.number(balance.value, balance.key, problems, 0, 1) or 0.0
            )
        return loss

    def _test(self, spec: Spec, common: dict[str, Any]) -> Method | None:
        label, parameters = common["label"], spec.model.parameters
        own = ("test", *parameters, *(["tuning"] if spec.kind == DIVERGENCE else []))
        self._refuse_others(label, spec, own, "a test")
        hypothesis = {
            name: values.number(setting.value, setting.key, self._problems, *parameters[name])
            for name, setting in spec.settings.items()
            if name in parameters and setting.giver
        }
        test = self._choice(spec, "test", TESTS)
        if not hypothesis or "test" not in spec.settings:
            example = f"{{test: lr, {list(parameters)[-1]}: 1}}"
            self._problems.add(f"methods.{label} must state what it tests, as in {example}")
        stated = {name: value for name in parameters if (value := hypothesis.get(name)) is not None}
        basis = None if spec.kind in ("test", "mle") else self._classical(spec, common)
        if basis and not (test == "wald" and basis.has_se):
            self._problems.add(
                f"methods.{label}: a test takes the MLE, or for Wald's an estimator with a "
                "standard error"
            )
        if not (test and stated):
            return None
        return HypothesisTest(**common, test=test, hypothesis=stated, basis=basis)

    def _own(self, spec: Spec, common: dict[str, Any]) -> Method | None:
        # Reading a user's code takes imports that other grids do without.
        from simstudy.custom.estimator import load_estimator
        from simstudy.custom.snapshot import FILE_NAME, Frozen
        from simstudy.lifetime.methods.own.method import OwnMethod

        label, found = common["label"], Problems()
        self._refuse_others(label, spec, (*_INTERVAL_KEYS, *_OWN_KEYS), "a Python estimator")
        given = {name: setting.value for name, setting in spec.settings.items()}
        if not isinstance(source := given.get("source"), str | Frozen):
            self._problems.add(f"methods.{label}.source must name a Python file")
            return None
        name, files = str(given.get("function", label)), values.as_list(given.get("files"))
        function = load_estimator(
            Path(source) if isinstance(source, str) else source, name, found, files=files
        )
        for message in found:
            self._problems.add(f"methods.{label}: {message}")
        file = source if isinstance(source, str) else FILE_NAME
        return OwnMethod(**common, function=function, source=file) if function else None

    def _refuse_others(self, label: str, spec: Spec, own: tuple[str, ...], kind: str) -> None:
        usable = (*_OF_ANY, *own)
        for name in spec.given(label):
            if name in METHOD_KEYS and name not in usable:
                self._problems.add(f"{spec.settings[name].key} is not a setting of {kind}")
            elif name in spec.model.known and spec.kind == "test":
                self._problems.add(f"methods.{label} tests {name}, which it takes as known")
            elif name not in usable:
                self._problems.add(f"methods.{label}: {unknown('key', name, usable)}")

    def _whole(self, spec: Spec, name: str, least: int, most: int) -> int | None:
        given = spec.settings.get(name)
        return given and values.whole_number(given.value, given.key, self._problems, least, most)

    def _choice(self, spec: Spec, name: str, registry: Collection[str]) -> str | None:
        if (given := spec.settings.get(name)) is None:
            return None
        if isinstance(given.value, str) and given.value in registry:
            return given.value
        self._problems.add(f"{given.key}: {unknown(name, given.value, registry)}")
        return None

    def _with_intervals(self, methods: list[Method], every: Mapping[str, Method]) -> list[Method]:
        """A list goes to every method that can take it. A mapping may name some that do not run."""
        config, asked = self._config.get("intervals"), {}
        if isinstance(config, Mapping):
            for name, given in config.items():
                if (label := self._labels.resolve(name, "intervals: ")) and label in every:
                    asked[label] = self._kinds(given, [every[label]])
        else:
            defaults = [name for name, interval in INTERVALS.items() if interval.is_default]
            kinds = defaults if config is None else self._kinds(config, methods)
            asked = {method.label: kinds for method in methods}
        return [
            replace(
                method,
                intervals=tuple(
                    kind for kind in asked.get(method.label, ()) if not method.why_no_interval(kind)
                ),
            )
            for method in methods
        ]

    def _kinds(self, config: object, methods: list[Method]) -> list[str]:
        """Each must suit one of the methods. A Python estimator can have a kind of its own."""
        kinds = []
        for kind in dict.fromkeys(map(str, values.as_list(config))):
            reasons = [method.why_no_interval(kind) for method in methods]
            if not all(reasons):
                kinds.append(kind)
            elif reasons and choose(kind, "interval", INTERVALS, self._problems):
                self._problems.add(f"interval {kind} {reasons[0]}")
        return kinds
