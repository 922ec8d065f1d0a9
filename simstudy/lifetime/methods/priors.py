"""Prior distributions of single parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.model.families import Range


class Coefficients(NamedTuple):
    """Every prior is a case of one compiled log density, so a new one compiles nothing.

    With y = x - shift it is power·log y - rate·y - log_precision·(log y - meanlog)²/2, or else
    -precision·(x - mean)²/2.
    """

    shift: float = 0.0
    power: float = 0.0
    rate: float = 0.0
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
    dist: str
    settings: Mapping[str, float]
    support: Range
    """Where both the prior and the model allow the parameter."""
    is_default: bool = False

    def __str__(self) -> str:
        settings = ", ".join(f"{name} {value:g}" for name, value in self.settings.items())
        return f"{self.dist}({settings})"

    @property
    def coefficients(self) -> Coefficients:
        return DISTRIBUTIONS[self.dist].coefficients(self.settings)

    def identity(self) -> dict[str, object]:
        return {"dist": self.dist, **self.settings}


def read_prior(config: object, name: str, allowed: Range, problems: Problems) -> Prior | None:
    """The prior of the parameter `name`, whose range is `allowed`."""
    if config is None:
        return _weak_prior(allowed)
    key = f"bayes.prior.{name}"
    if not isinstance(config, Mapping) or "dist" not in config:
        problems.add(f"{key} must be a mapping such as {{dist: gamma, shape: 1, rate: 1}}")
        return None
    distribution = DISTRIBUTIONS.get(str(config["dist"]))
    if distribution is None:
        problems.add(f"{key}: {unknown('dist', config['dist'], DISTRIBUTIONS)}")
        return None
    names = [*distribution.required, *distribution.optional]
    given = {**distribution.optional, **values.section(config, key, problems, ["dist", *names])}
    settings = {}
    for setting in names:
        above = 0 if setting in distribution.positive else -math.inf
        if setting not in given:
            problems.add(f"{key}: a {config['dist']} prior needs {setting!r}")
        elif (x := values.number(given[setting], f"{key}.{setting}", problems, above)) is not None:
            settings[setting] = x
    if len(settings) < len(names):
        return None
    own = distribution.support(settings)
    support = Range(max(own.lower, allowed.lower), min(own.upper, allowed.upper))
    if support.lower >= support.upper:
        problems.add(
            f"{key} covers ({own.lower:g}, {own.upper:g}), which excludes the whole range of "
            f"{name}, ({allowed.lower:g}, {allowed.upper:g})"
        )
        return None
    return Prior(config["dist"], settings, support)


def _weak_prior(allowed: Range) -> Prior:
    """Proper, and wide on the log scale so that the unit of time hardly matters."""
    if allowed.lower == -math.inf:
        return Prior("normal", {"mean": 0.0, "sd": 1000.0}, allowed, is_default=True)
    settings = {"meanlog": 0.0, "sdlog": 10.0, "shift": allowed.lower}
    return Prior("lognormal", settings, allowed, is_default=True)
