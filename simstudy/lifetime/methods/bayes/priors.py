"""Prior distributions of single parameters."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from simstudy import arithmetic, values
from simstudy.arithmetic import Formula
from simstudy.errors import InputError, Problems, unknown
from simstudy.kernels.ranges import (
    Range,
)


class Coefficients(NamedTuple):
    """Every prior is a case of one compiled log density, so a new one compiles nothing.

    With y = x - shift it is power·log y - rate·y - scale/y - log_precision·(log y - meanlog)²/2
    + top_power·log(top - x), or else -precision·(x - mean)²/2.
    """

    shift: float = 0.0
    power: float = 0.0
    rate: float = 0.0
    scale: float = 0.0
    top: float = 0.0
    top_power: float = 0.0
    meanlog: float = 0.0
    log_precision: float = 0.0
    mean: float = 0.0
    precision: float = 0.0


@dataclass(frozen=True)
class Distribution:
    log_density: str
    """Up to a constant, as a formula in `x` and the settings."""
    coefficients: Callable[[Mapping[str, float]], Coefficients]
    support: Callable[[Mapping[str, float]], Range]
    required: tuple[str, ...] = ()
    optional: Mapping[str, float] = field(default_factory=dict)
    positive: tuple[str, ...] = ()
    is_proper: bool = True


def _precision(sd: float) -> float:
    return min(max(sd, 1e-150), 1e150) ** -2


DISTRIBUTIONS = {
    "gamma": Distribution(
        "(shape - 1) * log(x - shift) - rate * (x - shift)",
        lambda s: Coefficients(s["shift"], power=s["shape"] - 1, rate=s["rate"]),
        lambda s: Range(s["shift"]),
        required=("shape", "rate"),
        optional={"shift": 0.0},
        positive=("shape", "rate"),
    ),
    "reciprocal": Distribution(
        "-log(x)",
        lambda s: Coefficients(power=-1.0),
        lambda s: Range(max(s["lower"], 0.0)),
        optional={"lower": 0.0},
        is_proper=False,
    ),
    "inverse_gamma": Distribution(
        "-(shape + 1) * log(x) - scale / x",
        lambda s: Coefficients(power=-s["shape"] - 1, scale=s["scale"]),
        lambda s: Range(),
        required=("shape", "scale"),
        positive=("shape", "scale"),
    ),
    "beta": Distribution(
        "(a - 1) * log(x - lower) + (b - 1) * log(upper - x)",
        lambda s: Coefficients(s["lower"], s["a"] - 1, top=s["upper"], top_power=s["b"] - 1),
        lambda s: Range(s["lower"], s["upper"]),
        required=("a", "b"),
        optional={"lower": 0.0, "upper": 1.0},
        positive=("a", "b"),
    ),
    "uniform": Distribution(
        "0",
        lambda s: Coefficients(s["lower"]),
        lambda s: Range(s["lower"], s["upper"]),
        required=("lower", "upper"),
    ),
    "normal": Distribution(
        "-((x - mean) / sd)^2 / 2",
        lambda s: Coefficients(mean=s["mean"], precision=_precision(s["sd"])),
        lambda s: Range(-math.inf),
        required=("mean", "sd"),
        positive=("sd",),
    ),
    "lognormal": Distribution(
        "-((log(x - shift) - meanlog) / sdlog)^2 / 2 - log(x - shift)",
        lambda s: Coefficients(
            s["shift"], -1.0, meanlog=s["meanlog"], log_precision=_precision(s["sdlog"])
        ),
        lambda s: Range(s["shift"]),
        required=("meanlog", "sdlog"),
        optional={"shift": 0.0},
        positive=("sdlog",),
    ),
}


@dataclass(frozen=True)
class Prior:
    """A setting can be a formula in the factors. `at` gives the prior of one scenario."""

    dist: str
    settings: Mapping[str, Any]
    allowed: Range
    """The parameter's range in the model."""
    key: str = field(default="", compare=False)
    """Where the grid gives it. A default prior has none."""

    @property
    def is_default(self) -> bool:
        return not self.key

    @property
    def formulas(self) -> dict[str, Formula]:
        return {name: x for name, x in self.settings.items() if isinstance(x, Formula)}

    @property
    def support(self) -> Range:
        """Where both the prior and the model allow the parameter."""
        return DISTRIBUTIONS[self.dist].support(self.settings).within(self.allowed)

    @property
    def coefficients(self) -> Coefficients:
        return DISTRIBUTIONS[self.dist].coefficients(self.settings)

    @property
    def is_proper(self) -> bool:
        return DISTRIBUTIONS[self.dist].is_proper

    @property
    def has_short_tails(self) -> bool:
        """Whether the density of its coordinate u falls at least as fast as exp(-|u|)."""
        coefficients = self.coefficients
        return self.is_proper and min(coefficients.power, coefficients.top_power) >= 0

    def __str__(self) -> str:
        return self.template.replace("{", "").replace("}", "")

    @property
    def template(self) -> str:
        """In words, with the name of each factor in braces."""
        usual = DISTRIBUTIONS[self.dist].optional
        shown = [
            f"{name} {with_braces(x.text, x.missing(())) if isinstance(x, Formula) else f'{x:g}'}"
            for name, x in self.settings.items()
            if x != usual.get(name)
        ]
        return f"{self.dist}({', '.join(shown)})" if shown else self.dist

    def identity(self) -> dict[str, object]:
        return {"dist": self.dist, **self.settings, **{n: f.text for n, f in self.formulas.items()}}

    def at(self, factors: Mapping[str, Any]) -> "Prior":
        problems = Problems()
        prior = self.check(factors, problems)
        problems.raise_if_any("the prior")
        assert prior is not None
        return prior

    def check(self, factors: Mapping[str, Any], problems: Problems) -> "Prior | None":
        """As `at`, but None if the factors leave no valid prior."""
        before, settings = len(problems), dict(self.settings)
        for name, formula in self.formulas.items():
            settings[name] = None
            for missing in formula.missing(factors):
                problems.add(f"{self.key}.{name}: {unknown('factor', missing, factors)}")
            if not formula.missing(factors):
                try:
                    settings[name] = _number(formula.number(factors), self, name, problems)
                except InputError as error:
                    problems.add(f"{self.key}.{name}: {error}")
        if len(problems) > before or None in settings.values():
            return None
        prior = replace(self, settings=settings)
        if prior.support.lower < prior.support.upper:
            return prior
        own = DISTRIBUTIONS[self.dist].support(settings)
        problems.add(
            f"{self.key} covers ({own.lower:g}, {own.upper:g}), which excludes the whole range of "
            f"{self.key.rpartition('.')[2]}, ({self.allowed.lower:g}, {self.allowed.upper:g})"
        )
        return None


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


def _setting(value: object, prior: Prior, name: str, problems: Problems) -> float | Formula | None:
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


def _number(value: object, prior: Prior, name: str, problems: Problems) -> float | None:
    above = 0 if name in DISTRIBUTIONS[prior.dist].positive else -math.inf
    return values.number(value, f"{prior.key}.{name}", problems, above)


def weak_prior(allowed: Range) -> Prior:
    """Proper, and wide on the log scale so that the unit of time hardly matters."""
    if allowed.lower == -math.inf:
        return Prior("normal", {"mean": min(0.0, allowed.upper), "sd": 1000.0}, allowed)
    if allowed.upper < math.inf:
        return Prior("uniform", allowed._asdict(), allowed)
    return Prior("lognormal", {"meanlog": 0.0, "sdlog": 10.0, "shift": allowed.lower}, allowed)
