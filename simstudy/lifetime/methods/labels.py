"""Reads the names of methods: built-in ones, and labels with all that they inherit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.classical.method import BOOTSTRAP_MEANS
from simstudy.lifetime.methods.method import Method
from simstudy.lifetime.methods.workbench import plan_parameters
from simstudy.lifetime.model.assumptions import read_known, read_restrictions
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.reading import read_family, why_unusable

MAX_METHODS = 100
ESTIMATORS = {
    **{name: estimator.description for name, estimator in CLASSICAL.items()},
    "bayes": "The posterior mean, or the Bayes estimate under another loss",
    **{name: mean.description for name, mean in BOOTSTRAP_MEANS.items()},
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

# Grids may have used these as labels before they were built in, and a label then wins.
_FREE_AS_LABELS = ("mps_pooled", "dpd")
_LABEL = re.compile(r"[^\W\d][\w-]{0,39}")
CHAIN_KEYS = ("draws", "burn_in", "sampler", "chains")
ASSUMPTIONS = {"known": read_known, "restrict": read_restrictions}
SECTIONS = {"bayes": ("prior", "log_prior", "e_bayes", *CHAIN_KEYS), "bootstrap": ("samples",)}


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


class Labels:
    def __init__(
        self, config: Mapping[str, Any], model: Model, chains: int, problems: Problems
    ) -> None:
        self._config, self._model, self._problems = config, model, problems
        self.entries = self._read_entries(config.get("methods"))
        self._specs: dict[str, Spec | None] = {}
        shared = {"chains": Setting(chains, "bayes.chains")}
        shared["level"] = Setting(config.get("level", Method.level), "level")
        shared["sided"] = Setting(config.get("sided") or Method.sided, "sided")
        for section, keys in SECTIONS.items():
            given = values.section(config.get(section), section, problems, keys)
            shared |= {key: Setting(value, f"{section}.{key}") for key, value in given.items()}
        priors = self._priors(shared.pop("prior", None), model, {})
        self._root = Spec("", model, shared, priors)

    @property
    def known(self) -> list[str]:
        return [*self.entries, *ESTIMATORS]

    def resolve(self, name: object, where: str) -> str | None:
        """The label or built-in name that `name` stands for."""
        if found := (str(name) if str(name) in self.known else built_in(name)):
            return found
        self._problems.add(where + unknown("estimator", name, self.known))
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
            elif label in ESTIMATORS and label not in _FREE_AS_LABELS:
                self._problems.add(f"methods: {label} is a built-in name; choose another label")
            elif isinstance(entry, Mapping | str):
                entries[label] = {"estimator": entry} if isinstance(entry, str) else dict(entry)
            elif entry is not None:
                self._problems.add(f"methods.{label} must be a mapping, as in {example}")
        return entries

    def spec(self, label: str, heirs: tuple[str, ...] = ()) -> Spec | None:
        if label in ESTIMATORS and label not in self.entries:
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
        entry = self.entries[label]
        if (name := entry.get("estimator")) is not None:
            # A label such as MLE stands for the built-in estimator in its own entry.
            if name == label and (kind := built_in(name)):
                return replace(self._root, kind=kind)
            found = self.resolve(name, f"methods.{label}: ")
            return self.spec(found, (*heirs, label)) if found else None
        if "test" in entry or "source" in entry or "function" in entry:
            return replace(self._root, kind="test" if "test" in entry else "own")
        self._problems.add(
            f"methods.{label} needs `estimator`, or `source` and `function`, or `test`"
        )
        return None

    def _inherit(self, label: str, parent: Spec) -> Spec | None:
        where, entry = f"methods.{label}", self.entries[label]
        own = {str(key): Setting(value, f"{where}.{key}", label) for key, value in entry.items()}
        for section, keys in SECTIONS.items():
            if section in own:
                nested = own.pop(section)
                given = values.section(nested.value, nested.key, self._problems, keys)
                own |= {k: Setting(value, f"{nested.key}.{k}", label) for k, value in given.items()}
        model, priors, inherited = parent.model, parent.priors, dict(parent.settings)
        if "family" in own:
            found = Problems()
            family = read_family(
                own["family"].value or self._config.get("family"), found, self._config
            )
            for message in found:
                self._problems.add(f"{where}: {message}")
            if family is None or found:
                return None
            if family != model.family:
                # A name that two families have is not the same parameter in both.
                kept = plan_parameters(model)
                priors = {name: prior for name, prior in priors.items() if name in kept}
                words = re.findall(r"\w+", str(inherited.get("log_prior", [""])[0]))
                if set(words) & (model.ranges.keys() - kept):
                    del inherited["log_prior"]
                grids = self._model
                model = grids if family == grids.family else grids.with_family(family)
                model = model.assuming_as(parent.model)
                if reason := why_unusable(model):
                    self._problems.add(f"{where}.family: {reason}")
                    return None
        for key, read in ASSUMPTIONS.items():
            # A test may state the value of a parameter of that name.
            is_hypothesis = parent.kind == "test" and key in model.ranges
            if key in own and own[key].value is not None and not is_hypothesis:
                model = read(model, own[key].value, own[key].key, self._problems)
        if not model.parameters:
            self._problems.add(f"{where} has no parameter to estimate")
            return None
        if "prior" in own and parent.kind == "bayes":
            priors = self._priors(own.pop("prior"), model, priors)
        settings = {**inherited, **own}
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
            own = values.section(given.value, given.key, self._problems, model.ranges)
            for name, prior in own.items():
                if name in model.known and prior is not None:
                    self._problems.add(f"{given.key}: {name} is known, so it takes no prior")
                old = priors[name].value if name in priors else None
                if isinstance(prior, Mapping) and isinstance(old, Mapping) and "dist" not in prior:
                    prior = {**old, **prior}
                priors[name] = Setting(prior, f"{given.key}.{name}")
        return priors


def built_in(name: object) -> str | None:
    """The estimator that `name` is, or that papers call so."""
    plain = re.sub(r"[-_ ]", "", str(name)).lower()
    for estimator in ESTIMATORS:
        spellings = [estimator, *ALIASES.get(estimator, "").split()]
        if plain in spellings or plain.removesuffix("s") in spellings:
            return estimator
    return None
