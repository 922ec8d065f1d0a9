"""Reads a grid's methods: built-in names, labels and what they inherit, and their intervals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.methods.approximations import APPROXIMATIONS
from simstudy.lifetime.methods.bayes import BayesMethod
from simstudy.lifetime.methods.classical import BOOTSTRAP_MEANS, SAMPLES, ClassicalMethod
from simstudy.lifetime.methods.estimators import CLASSICAL
from simstudy.lifetime.methods.hypotheses import TESTS, HypothesisTest
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.losses import LOSSES, Loss
from simstudy.lifetime.methods.method import Method
from simstudy.lifetime.methods.priors import read_prior
from simstudy.lifetime.methods.samplers import SAMPLERS
from simstudy.lifetime.methods.workbench import Target, plan_parameters
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.reading import choose, read_family, why_unusable

MAX_DRAWS = 1_000_000
MAX_CHAINS = 64
MAX_METHODS = 100
ESTIMATORS = {
    **{name: estimator.description for name, estimator in CLASSICAL.items()},
    "bayes": "The posterior mean, or the Bayes estimate under another loss",
    **BOOTSTRAP_MEANS,
}
ALIASES = {
    "mle": "ml",
    "mps": "mpse msp mspe mpsp",
    "ols": "ls lse olse",
    "wls": "wlse",
    "cvm": "cvme cme crvm crvme cv cve",
    "ad": "ade",
    "rad": "rade rtad rtade",
    "percentile": "pc pce pe",
    "bayes": "be bayesian",
    "boot_p": "bootp",
    "boot_t": "boott",
}
"""What papers call the estimators, in lower case and without hyphens or a plural's s."""

_LABEL = re.compile(r"[^\W\d][\w-]{0,39}")
_CHAIN_KEYS = ("draws", "burn_in", "sampler", "chains")
_SECTIONS = {"bayes": ("prior", *_CHAIN_KEYS), "bootstrap": ("samples",)}
_BAYES_KEYS = (*_SECTIONS["bayes"], "loss", "c", "balance", "approximation")
_OWN_KEYS = ("source", "function", "files")
_ALL_KEYS = ("estimator", "family", "level", "samples", *_BAYES_KEYS, *_OWN_KEYS, "test")


class Setting(NamedTuple):
    value: Any
    key: str
    """Where the grid gives it, for messages."""
    giver: str | None = None
    """The label whose entry has it."""


@dataclass(frozen=True)
class Spec:
    """A method as the grid states it, with all that it inherits."""

    kind: str
    """A built-in name, `test` or `own`."""
    model: Model
    settings: Mapping[str, Setting]
    priors: Mapping[str, Setting]

    def given(self, label: str) -> list[str]:
        return [name for name, setting in self.settings.items() if setting.giver == label]


class Reader:
    def __init__(
        self, config: Mapping[str, Any], target: Target, chains: int, problems: Problems
    ) -> None:
        self._config, self._target, self._problems = config, target, problems
        self._entries = self._read_entries(config.get("methods"))
        self.factors_read: frozenset[str] = frozenset()
        """By any method's formulas, once `methods` has been called."""
        self._specs: dict[str, Spec | None] = {}
        shared = {"chains": Setting(chains, "bayes.chains")}
        shared["level"] = Setting(config.get("level", Method.level), "level")
        for section, keys in _SECTIONS.items():
            given = values.section(config.get(section), section, problems, keys)
            shared |= {key: Setting(value, f"{section}.{key}") for key, value in given.items()}
        priors = self._priors(shared.pop("prior", None), target.model, {})
        self._root = Spec("", target.model, shared, priors)

    def methods(self) -> list[Method]:
        """Those that run, with their intervals. The others are checked all the same."""
        named = values.as_list(self._config.get("estimators"))
        if self._config.get("estimators") is None:
            named = list(self._entries)
        if not named:
            self._problems.add(f"estimators must name at least one of {', '.join(self._known)}")
        labels = dict.fromkeys(filter(None, (self._resolve(name, "") for name in named)))
        read = {label: self._method(label) for label in {**labels, **self._entries, **ESTIMATORS}}
        valid = {label: method for label, method in read.items() if method}
        self.factors_read = frozenset().union(*(method.factors_read for method in valid.values()))
        return self._with_intervals([valid[label] for label in labels if label in valid], valid)

    @property
    def _known(self) -> list[str]:
        return [*self._entries, *ESTIMATORS]

    def _resolve(self, name: object, where: str) -> str | None:
        """The label or built-in name that `name` stands for."""
        if found := (str(name) if str(name) in self._known else built_in(name)):
            return found
        self._problems.add(where + unknown("estimator", name, self._known))
        return None

    def _read_entries(self, config: object) -> dict[str, dict[str, Any]]:
        example = "{linex: {estimator: bayes, loss: linex, c: 1}}"
        if config is not None and not isinstance(config, Mapping):
            self._problems.add(f"methods must map each label to its settings, as in {example}")
            return {}
        if config and len(config) > MAX_METHODS:
            self._problems.add(f"methods has {len(config):,} labels; the limit is {MAX_METHODS}")
            return {}
        entries = {}
        for label, entry in (config or {}).items():
            if not (isinstance(label, str) and _LABEL.fullmatch(label)):
                self._problems.add(
                    f"methods: the label {label!r} must start with a letter, and have at most 40 "
                    "letters, digits, underscores and hyphens"
                )
            elif label in ESTIMATORS:
                self._problems.add(f"methods: {label} is a built-in name; choose another label")
            elif isinstance(entry, Mapping | str):
                entries[label] = {"estimator": entry} if isinstance(entry, str) else dict(entry)
            elif entry is not None:
                self._problems.add(f"methods.{label} must be a mapping, as in {example}")
        return entries

    def _spec(self, label: str, heirs: tuple[str, ...] = ()) -> Spec | None:
        if label in ESTIMATORS:
            return replace(self._root, kind=label)
        if label in heirs:
            circle = " → ".join([*heirs[heirs.index(label) :], label])
            self._problems.add(
                f"methods: these labels inherit from each other in a circle: {circle}"
            )
            return None
        if label not in self._specs:
            parent = self._parent(label, heirs)
            self._specs[label] = parent and self._inherit(label, parent)
        return self._specs[label]

    def _parent(self, label: str, heirs: tuple[str, ...]) -> Spec | None:
        entry = self._entries[label]
        if (name := entry.get("estimator")) is not None:
            # A label such as MLE stands for the built-in estimator in its own entry.
            found = built_in(name) if name == label else None
            found = found or self._resolve(name, f"methods.{label}: ")
            return self._spec(found, (*heirs, label)) if found else None
        if "test" in entry or "source" in entry or "function" in entry:
            return replace(self._root, kind="test" if "test" in entry else "own")
        self._problems.add(
            f"methods.{label} needs `estimator`, or `source` and `function`, or `test`"
        )
        return None

    def _inherit(self, label: str, parent: Spec) -> Spec | None:
        where, entry = f"methods.{label}", self._entries[label]
        own = {str(key): Setting(value, f"{where}.{key}", label) for key, value in entry.items()}
        for section, keys in _SECTIONS.items():
            if section in own:
                nested = own.pop(section)
                given = values.section(nested.value, nested.key, self._problems, keys)
                own |= {k: Setting(value, f"{nested.key}.{k}", label) for k, value in given.items()}
        model, priors = parent.model, parent.priors
        if "family" in own:
            found = Problems()
            family = read_family(own["family"].value or self._config.get("family"), found)
            for message in found:
                self._problems.add(f"{where}: {message}")
            if family is None or found:
                return None
            if family != model.family:
                # A name that two families have is not the same parameter in both.
                kept = plan_parameters(model)
                priors = {name: prior for name, prior in priors.items() if name in kept}
                model = self._target.model
                model = model if family == model.family else model.with_family(family)
                if reason := why_unusable(model):
                    self._problems.add(f"{where}.family: {reason}")
                    return None
        if "prior" in own and parent.kind == "bayes":
            priors = self._priors(own.pop("prior"), model, priors)
        settings = {**parent.settings, **own}
        for name in own:
            if own[name].value is None:
                del settings[name]
                settings |= {n: shared for n, shared in self._root.settings.items() if n == name}
        return Spec(parent.kind, model, settings, priors)

    def _priors(
        self, given: Setting | None, model: Model, inherited: Mapping[str, Setting]
    ) -> dict[str, Setting]:
        """A prior without a `dist` changes some settings of the inherited one."""
        priors = dict(inherited)
        if given is not None:
            own = values.section(given.value, given.key, self._problems, model.parameters)
            for name, prior in own.items():
                old = priors[name].value if name in priors else None
                if isinstance(prior, Mapping) and isinstance(old, Mapping) and "dist" not in prior:
                    prior = {**old, **prior}
                priors[name] = Setting(prior, f"{given.key}.{name}")
        return priors

    def _method(self, label: str) -> Method | None:
        if (spec := self._spec(label)) is None:
            return None
        level = spec.settings["level"]
        common = {
            "label": label,
            "target": self._target.under(spec.model),
            "level": values.number(level.value, level.key, self._problems, 0, 1) or Method.level,
        }
        if spec.kind == "bayes":
            return self._bayes(spec, common)
        if spec.kind == "test":
            return self._test(spec, common)
        if spec.kind == "own":
            return self._own(spec, common)
        self._refuse_others(label, spec, ("level", "samples"), f"the estimator {spec.kind}")
        samples = self._whole(spec, "samples", 2, MAX_DRAWS) or SAMPLES
        return ClassicalMethod(**common, name=spec.kind, samples=samples)

    def _bayes(self, spec: Spec, common: dict[str, Any]) -> Method:
        label, problems = common["label"], self._problems
        self._refuse_others(label, spec, ("level", *_BAYES_KEYS), "the estimator bayes")
        settings = {
            "draws": self._whole(spec, "draws", 10, MAX_DRAWS),
            "burn_in": self._whole(spec, "burn_in", 0, MAX_DRAWS),
            "chains": self._whole(spec, "chains", 1, MAX_CHAINS),
            "sampler": self._choice(spec, "sampler", SAMPLERS),
            "approximation": self._choice(spec, "approximation", APPROXIMATIONS),
        }
        loss, priors = self._loss(label, spec), []
        for name, allowed in spec.model.parameters.items():
            value, key, _ = spec.priors.get(name, Setting(None, ""))
            priors.append(read_prior(value, key, allowed, problems))
        known: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
        method = BayesMethod(**common, **known, priors=tuple(priors), loss=loss)
        if method.approximation:
            for name in set(spec.given(label)) & set(_CHAIN_KEYS):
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
        self._refuse_others(label, spec, ("test", *parameters), "a test")
        hypothesis = {
            name: values.number(setting.value, setting.key, self._problems, parameters[name].lower)
            for name, setting in spec.settings.items()
            if name in parameters and setting.giver
        }
        test = self._choice(spec, "test", TESTS)
        if not hypothesis or "test" not in spec.settings:
            example = f"{{test: lr, {list(parameters)[-1]}: 1}}"
            self._problems.add(f"methods.{label} must state what it tests, as in {example}")
        stated = {name: value for name in parameters if (value := hypothesis.get(name)) is not None}
        return HypothesisTest(**common, test=test, hypothesis=stated) if test and stated else None

    def _own(self, spec: Spec, common: dict[str, Any]) -> Method | None:
        # Reading a user's code takes imports that other grids do without.
        from simstudy.custom.estimator import load_estimator
        from simstudy.lifetime.methods.own import OwnMethod

        label, found = common["label"], Problems()
        self._refuse_others(label, spec, ("level", *_OWN_KEYS), "a Python estimator")
        given = {name: setting.value for name, setting in spec.settings.items()}
        if not isinstance(source := given.get("source"), str):
            self._problems.add(f"methods.{label}.source must name a Python file")
            return None
        name, files = str(given.get("function", label)), values.as_list(given.get("files"))
        function = load_estimator(Path(source), name, found, files=files)
        for message in found:
            self._problems.add(f"methods.{label}: {message}")
        return function and OwnMethod(**common, function=function, source=source)

    def _refuse_others(self, label: str, spec: Spec, own: tuple[str, ...], kind: str) -> None:
        usable = ("estimator", "family", *own)
        for name in spec.given(label):
            if name in _ALL_KEYS and name not in usable:
                self._problems.add(f"{spec.settings[name].key} is not a setting of {kind}")
            elif name not in usable:
                self._problems.add(f"methods.{label}: {unknown('key', name, usable)}")

    def _whole(self, spec: Spec, name: str, least: int, most: int) -> int | None:
        given = spec.settings.get(name)
        return given and values.whole_number(given.value, given.key, self._problems, least, most)

    def _choice(self, spec: Spec, name: str, registry: Mapping[str, Any]) -> str | None:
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
                if (label := self._resolve(name, "intervals: ")) in every:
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


def built_in(name: object) -> str | None:
    """The estimator that `name` is, or that papers call so."""
    plain = re.sub(r"[-_ ]", "", str(name)).lower()
    for estimator in ESTIMATORS:
        spellings = [estimator, *ALIASES.get(estimator, "").split()]
        if plain in spellings or plain.removesuffix("s") in spellings:
            return estimator
    return None
