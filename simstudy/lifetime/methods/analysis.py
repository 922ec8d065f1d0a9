"""What is done with each sample: the model, estimators, intervals and their settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.methods.derived import Derived, read_derived
from simstudy.lifetime.methods.estimators import CLASSICAL, ESTIMATORS
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.priors import Prior, read_prior
from simstudy.lifetime.methods.samplers import SAMPLERS
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.reading import MODEL_KEYS, choose, read_model

KEYS = (*MODEL_KEYS, "estimators", "intervals", "bootstrap", "bayes", "derived")
MAX_DRAWS = 1_000_000
BOOTSTRAPS = ("boot_p", "boot_t")


@dataclass(frozen=True)
class Bayes:
    priors: tuple[Prior, ...] = ()
    """One for each of the model's parameters."""
    draws: int = 10_000
    burn_in: int = 1_000
    sampler: str = "independence"
    chains: int = 1


@dataclass(frozen=True)
class Analysis:
    model: Model
    estimators: tuple[str, ...]
    intervals: tuple[tuple[str, str], ...] = ()
    """Pairs of an estimator and a kind of interval."""
    level: float = 0.95
    bootstrap_samples: int = 1000
    bayes: Bayes = Bayes()
    derived: tuple[Derived, ...] = ()

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the parameters and then of the derived quantities."""
        return (*self.model.parameters, *(item.label for item in self.derived))

    @property
    def bootstrapped(self) -> tuple[str, ...]:
        """The classical estimators that are refitted."""
        names = {estimator for estimator, kind in self.intervals if kind in BOOTSTRAPS}
        names |= {"mle" for estimator in self.estimators if estimator in BOOTSTRAPS}
        return tuple(name for name in CLASSICAL if name in names)

    def identity(self) -> dict[str, Any]:
        """What decides the numbers. Settings that nothing uses are left out."""
        facts = {
            **self.model.identity(),
            "estimators": list(self.estimators),
            "intervals": [list(pair) for pair in self.intervals],
            "level": self.level,
            "quantities": list(self.quantities),
        }
        if self.bootstrapped:
            facts["bootstrap"] = self.bootstrap_samples
        if "bayes" in self.estimators:
            priors = [prior.identity() for prior in self.bayes.priors]
            facts["bayes"] = {**vars(self.bayes), "priors": priors}
        return facts

    def notes(self) -> list[str]:
        if "bayes" not in self.estimators:
            return []
        priors = zip(self.model.parameters, self.bayes.priors, strict=True)
        return [f"{name} has the default prior, {p}." for name, p in priors if p.is_default]

    def refuse_censored(self, cause: str, problems: Problems) -> None:
        """Note each estimator that needs complete data. `cause` says why the data are not."""
        for name in self.estimators:
            if name in CLASSICAL and CLASSICAL[name].needs_complete:
                problems.add(f"estimator {name} needs complete data, but {cause}")


def read_analysis(config: Mapping[str, Any], problems: Problems) -> Analysis | None:
    """The analysis that `KEYS` and `level` describe, or None if there is no valid model.

    After any other problem it is still returned, so that the caller can look for more.
    """
    model = read_model(config, problems)
    estimators = _read_names(config.get("estimators"), "estimator", ESTIMATORS, problems)
    if not values.as_list(config.get("estimators")):
        problems.add(f"estimators must name at least one of {', '.join(ESTIMATORS)}")
    intervals = _read_intervals(config.get("intervals"), estimators, problems)
    level = values.number(config.get("level", Analysis.level), "level", problems, 0, 1)
    bootstrap = values.section(config.get("bootstrap"), "bootstrap", problems, ["samples"])
    samples = bootstrap.get("samples", Analysis.bootstrap_samples)
    samples = values.whole_number(samples, "bootstrap.samples", problems, 2, MAX_DRAWS)
    bayes = _read_bayes(config.get("bayes"), model, problems)
    derived = read_derived(config.get("derived"), model, problems)
    if model is None:
        return None
    level, samples = level or Analysis.level, samples or Analysis.bootstrap_samples
    return Analysis(model, estimators, intervals, level, samples, bayes, derived)


def _read_names(
    config: object, kind: str, registry: Mapping[str, Any], problems: Problems
) -> tuple[str, ...]:
    names = [str(name) for name in values.as_list(config)]
    return tuple(dict.fromkeys(name for name in names if choose(name, kind, registry, problems)))


def _read_intervals(
    config: object, estimators: tuple[str, ...], problems: Problems
) -> tuple[tuple[str, str], ...]:
    """A list goes to every estimator that can take it. A mapping may name some that do not run."""
    if not isinstance(config, Mapping):
        defaults = [name for name, interval in INTERVALS.items() if interval.is_default]
        kinds = _read_names(defaults if config is None else config, "interval", INTERVALS, problems)
        pairs = [(e, kind) for e in estimators for kind in kinds if e in INTERVALS[kind].estimators]
        for kind in kinds if config is not None and estimators else ():
            if all(kind != used for _, used in pairs):
                problems.add(_misfit(kind, " or ".join(estimators)))
        return tuple(pairs)
    asked = {}
    for estimator, kinds in values.section(config, "intervals", problems, ESTIMATORS).items():
        asked[estimator] = _read_names(kinds, "interval", INTERVALS, problems)
        for kind in asked[estimator]:
            if estimator not in INTERVALS[kind].estimators:
                problems.add(_misfit(kind, estimator))
    return tuple((estimator, kind) for estimator in estimators for kind in asked.get(estimator, ()))


def _misfit(kind: str, estimator: str) -> str:
    return f"interval {kind} goes with {', '.join(INTERVALS[kind].estimators)}, not {estimator}"


def _read_bayes(config: object, model: Model | None, problems: Problems) -> Bayes:
    given = values.section(config, "bayes", problems, ["prior", "draws", "burn_in", "sampler"])
    settings: dict[str, Any] = {}
    for key, least in (("draws", 10), ("burn_in", 0)):
        if key in given:
            settings[key] = values.whole_number(
                given[key], f"bayes.{key}", problems, least, MAX_DRAWS
            )
    if "sampler" in given and choose(given["sampler"], "sampler", SAMPLERS, problems):
        settings["sampler"] = given["sampler"]
    if model is not None:
        own = values.section(given.get("prior"), "bayes.prior", problems, model.parameters)
        priors = [read_prior(own.get(n), n, r, problems) for n, r in model.parameters.items()]
        settings["priors"] = None if None in priors else tuple(priors)
    return Bayes(**{key: value for key, value in settings.items() if value is not None})
