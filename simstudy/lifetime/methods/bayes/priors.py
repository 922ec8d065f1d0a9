"""The priors of single parameters, as a grid states them."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy import arithmetic, values
from simstudy.arithmetic import Formula
from simstudy.errors import InputError, Problems, unknown
from simstudy.kernels.ranges import POSITIVE, REAL, Range
from simstudy.lifetime.methods.bayes.distributions import (
    DISTRIBUTIONS,
    ENDS,
    FLAT,
    Coefficients,
    Distribution,
)

_FLAT = "flat"


@dataclass(frozen=True)
class Prior:
    """A setting is a number, a formula in the factors, or a prior. `at` gives the prior of one
    scenario, which has no formulas."""

    dist: str
    settings: Mapping[str, Any]
    allowed: Range
    """The parameter's range in the model."""
    key: str = field(default="", compare=False)
    """Where the grid gives it. A default prior has none."""
    is_central: bool = False
    """Whether a setting that has a prior stands at that prior's median."""

    @property
    def distribution(self) -> Distribution:
        return FLAT if self.dist == _FLAT else DISTRIBUTIONS[self.dist]

    @property
    def is_default(self) -> bool:
        return not self.key

    @property
    def is_flat(self) -> bool:
        return self.dist == _FLAT

    @property
    def hyperpriors(self) -> dict[str, "Prior"]:
        """Those of its settings that are unknown."""
        found = {name: x for name, x in self.settings.items() if isinstance(x, Prior)}
        return {} if self.is_central else found

    @property
    def formulas(self) -> list[Formula]:
        """Those of the settings' own priors too."""
        nested = [x.formulas if isinstance(x, Prior) else [x] for x in self.settings.values()]
        return [x for found in nested for x in found if isinstance(x, Formula)]

    @property
    def support(self) -> Range:
        """Where both the prior and the model allow the parameter."""
        return self.distribution.support(self.settings).within(self.allowed)

    @property
    def coefficients(self) -> Coefficients:
        """With unknown settings they are flat, as the density is then part of a joint prior."""
        if self.hyperpriors or self.is_flat:
            return Coefficients(self.support.lower)
        return self.distribution.coefficients(self.settings)

    @property
    def is_proper(self) -> bool:
        is_own_proper = self.distribution.quantile is not None
        return is_own_proper and all(x.is_proper for x in self.hyperpriors.values())

    @property
    def has_short_tails(self) -> bool:
        """Whether the density of its coordinate u falls at least as fast as exp(-|u|)."""
        lowest = min(self.coefficients.power, self.coefficients.top_power)
        return self.is_proper and lowest >= 0 and not self.hyperpriors

    def quantile(self, share: Any) -> Any:
        """Of a proper prior that its parameter's range does not cut."""
        assert self.distribution.quantile is not None
        return self.distribution.quantile(self.settings, share)

    def __str__(self) -> str:
        return self.template.replace("{", "").replace("}", "")

    @property
    def template(self) -> str:
        """In words, with the name of each factor in braces."""
        usual = self.distribution.optional
        shown = [f"{name} {_shown(x)}" for name, x in self.settings.items() if x != usual.get(name)]
        return f"{self.dist}({', '.join(shown)})" if shown else self.dist

    def identity(self) -> dict[str, object]:
        return {"dist": self.dist} | {
            name: x.text if isinstance(x, Formula) else x.identity() if isinstance(x, Prior) else x
            for name, x in self.settings.items()
        }

    def at(self, factors: Mapping[str, Any]) -> "Prior":
        problems = Problems()
        prior = self.check(factors, problems)
        problems.raise_if_any("the prior")
        assert prior is not None
        return prior

    def check(self, factors: Mapping[str, Any], problems: Problems) -> "Prior | None":
        """As `at`, but None if the factors leave no valid prior."""
        settings = {name: self._setting_at(name, factors, problems) for name in self.settings}
        if None in settings.values():
            return None
        prior = replace(self, settings=settings, is_central=False)
        if prior.support.lower < prior.support.upper:
            return prior
        own = self.distribution.support(settings)
        problems.add(
            f"{self.key} covers ({own.lower:g}, {own.upper:g}), which excludes the whole range of "
            f"{self.key.rpartition('.')[2]}, ({self.allowed.lower:g}, {self.allowed.upper:g})"
        )
        return None

    def _setting_at(self, name: str, factors: Mapping[str, Any], problems: Problems) -> Any:
        """None after a mistake."""
        given, key = self.settings[name], f"{self.key}.{name}"
        if isinstance(given, Prior):
            if (prior := given.check(factors, problems)) is None:
                return None
            if (own := prior.distribution.support(prior.settings)) != prior.support:
                problems.add(
                    f"{key} must be above 0, but its prior covers ({own.lower:g}, {own.upper:g})"
                )
                return None
            return float(prior.quantile(0.5)) if self.is_central else prior
        if not isinstance(given, Formula):
            return given
        for missing in given.missing(factors):
            problems.add(f"{key}: {unknown('factor', missing, factors)}")
        try:
            is_known = not given.missing(factors)
            return _number(given.number(factors), self, name, problems) if is_known else None
        except InputError as error:
            problems.add(f"{key}: {error}")
            return None


def unknowns(priors: Sequence[Prior]) -> list[Prior]:
    """The priors of all that a posterior is over: the parameters, and then unknown settings."""
    return [*priors, *(x for prior in priors for x in prior.hyperpriors.values())]


def _shown(setting: float | Formula | Prior) -> str:
    if isinstance(setting, Formula):
        return with_braces(setting.text, setting.missing(()))
    return f"~ {setting.template}" if isinstance(setting, Prior) else f"{setting:g}"


def with_braces(formula: str, names: Collection[str]) -> str:
    """As a template, in which these names stand for their symbols."""
    return re.sub(r"\w+", lambda word: f"{{{word[0]}}}" if word[0] in names else word[0], formula)


def read_prior(config: object, key: str, allowed: Range, problems: Problems) -> Prior:
    """The prior of a parameter whose range is `allowed`. After a mistake, the default."""
    default = weak_prior(allowed)
    if config is None:
        return default
    if not isinstance(config, Mapping) or "dist" not in config:
        problems.add(f"{key} must be a mapping such as {{dist: gamma, shape: 1, rate: 1}}")
        return default
    distribution = DISTRIBUTIONS.get(str(config["dist"]))
    if distribution is None:
        problems.add(f"{key}: {unknown('dist', config['dist'], DISTRIBUTIONS)}")
        return default
    names = [*distribution.required, *distribution.optional]
    given = {**distribution.optional, **values.section(config, key, problems, ["dist", *names])}
    prior, settings = Prior(config["dist"], {}, allowed, key), {}
    for name in names:
        if name not in given:
            problems.add(f"{key}: a {config['dist']} prior needs {name!r}")
        elif (setting := _setting(given[name], prior, name, problems)) is not None:
            settings[name] = setting
    if len(settings) < len(names):
        return default
    prior = replace(prior, settings=settings)
    return prior if prior.formulas else prior.check({}, problems) or default


def _setting(value: object, prior: Prior, name: str, problems: Problems) -> Any:
    """None after a mistake."""
    if isinstance(value, Mapping):
        return _hyperprior(value, prior, name, problems)
    if isinstance(value, list):
        problems.add(
            f"{prior.key}.{name} must be a number or a formula, not a list. To make it an axis, "
            "list the values under a new factor, and give that factor's name here"
        )
        return None
    if not isinstance(value, str) or values.number(value, name, Problems()) is not None:
        return _number(value, prior, name, problems)
    try:
        formula = arithmetic.parse(value)
        return formula if formula.names else _number(formula.number({}), prior, name, problems)
    except InputError as error:
        problems.add(f"{prior.key}.{name}: {error}")
        return None


def _hyperprior(
    config: Mapping[str, Any], prior: Prior, name: str, problems: Problems
) -> Prior | None:
    key, allowed = f"{prior.key}.{name}", POSITIVE if name in prior.distribution.positive else REAL
    if name in ENDS:
        problems.add(f"{key} is an end of the prior's range, and so cannot have a prior of its own")
    elif any(isinstance(setting, Mapping) for setting in config.values()):
        problems.add(f"{key} is the prior of a setting, so its own settings cannot have priors")
    elif not (found := read_prior(config, key, allowed, problems)).is_default:
        return found
    return None


def _number(value: object, prior: Prior, name: str, problems: Problems) -> float | None:
    above = 0 if name in prior.distribution.positive else -math.inf
    return values.number(value, f"{prior.key}.{name}", problems, above)


def flat_prior(allowed: Range, key: str) -> Prior:
    """For a parameter that the `log_prior` at `key` describes."""
    return Prior(_FLAT, {}, allowed, key)


def weak_prior(allowed: Range) -> Prior:
    """Proper, and wide on the log scale so that the unit of time hardly matters."""
    if allowed.lower == -math.inf:
        return Prior("normal", {"mean": min(0.0, allowed.upper), "sd": 1000.0}, allowed)
    if allowed.upper < math.inf:
        return Prior("uniform", allowed._asdict(), allowed)
    return Prior("lognormal", {"meanlog": 0.0, "sdlog": 10.0, "shift": allowed.lower}, allowed)
