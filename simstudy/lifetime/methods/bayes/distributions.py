"""The distributions that a prior can have."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.ranges import REAL, Range

Settings = Mapping[str, float]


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
    coefficients: Callable[[Settings], Coefficients]
    support: Callable[[Settings], Range]
    required: tuple[str, ...] = ()
    optional: Settings = field(default_factory=dict)
    positive: tuple[str, ...] = ()
    log_constant: str = "0"
    """What `log_density` lacks, as far as it depends on settings that can have a prior."""
    quantile: Callable[[Settings, Any], Any] | None = None
    """None if it is improper."""
    centres: Callable[[Settings], Mapping[str, float]] = lambda s: {}
    """Its mean and its mode. One that it lacks is NaN."""


ENDS = ("shift", "lower", "upper")
"""The settings that place the support."""


def _precision(sd: float) -> float:
    return min(max(sd, 1e-150), 1e150) ** -2


def _special() -> Any:
    """It is slow to import, and few studies need it."""
    from scipy import special

    return special


def _ratio(above: float, below: float) -> float:
    return above / below if above > 0 and below > 0 else math.nan


def _between(s: Settings, share: Any) -> Any:
    return s["lower"] + (s["upper"] - s["lower"]) * share


DISTRIBUTIONS = {
    "gamma": Distribution(
        "(shape - 1) * log(x - shift) - rate * (x - shift)",
        lambda s: Coefficients(s["shift"], power=s["shape"] - 1, rate=s["rate"]),
        lambda s: Range(s["shift"]),
        required=("shape", "rate"),
        optional={"shift": 0.0},
        positive=("shape", "rate"),
        log_constant="shape * log(rate) - lgamma(shape)",
        quantile=lambda s, p: s["shift"] + _special().gammaincinv(s["shape"], p) / s["rate"],
        centres=lambda s: {
            "mean": s["shift"] + s["shape"] / s["rate"],
            "mode": s["shift"] + _ratio(s["shape"] - 1, s["rate"]),
        },
    ),
    "reciprocal": Distribution(
        "-log(x)",
        lambda s: Coefficients(power=-1.0),
        lambda s: Range(max(s["lower"], 0.0)),
        optional={"lower": 0.0},
    ),
    "inverse_gamma": Distribution(
        "-(shape + 1) * log(x) - scale / x",
        lambda s: Coefficients(power=-s["shape"] - 1, scale=s["scale"]),
        lambda s: Range(),
        required=("shape", "scale"),
        positive=("shape", "scale"),
        log_constant="shape * log(scale) - lgamma(shape)",
        quantile=lambda s, p: s["scale"] / _special().gammainccinv(s["shape"], p),
        centres=lambda s: {
            "mean": _ratio(s["scale"], s["shape"] - 1),
            "mode": s["scale"] / (s["shape"] + 1),
        },
    ),
    "beta": Distribution(
        "(a - 1) * log(x - lower) + (b - 1) * log(upper - x)",
        lambda s: Coefficients(s["lower"], s["a"] - 1, top=s["upper"], top_power=s["b"] - 1),
        lambda s: Range(s["lower"], s["upper"]),
        required=("a", "b"),
        optional={"lower": 0.0, "upper": 1.0},
        positive=("a", "b"),
        log_constant="lgamma(a + b) - lgamma(a) - lgamma(b) - (a + b) * log(upper - lower)",
        quantile=lambda s, p: _between(s, _special().betaincinv(s["a"], s["b"], p)),
        centres=lambda s: {
            "mean": _between(s, s["a"] / (s["a"] + s["b"])),
            "mode": _between(s, 1 / (1 + _ratio(s["b"] - 1, s["a"] - 1))),
        },
    ),
    "uniform": Distribution(
        "0",
        lambda s: Coefficients(s["lower"]),
        lambda s: Range(s["lower"], s["upper"]),
        required=("lower", "upper"),
        quantile=_between,
        centres=lambda s: {"mean": _between(s, 0.5)},
    ),
    "normal": Distribution(
        "-((x - mean) / sd)^2 / 2",
        lambda s: Coefficients(mean=s["mean"], precision=_precision(s["sd"])),
        lambda s: REAL,
        required=("mean", "sd"),
        positive=("sd",),
        log_constant="-log(sd)",
        quantile=lambda s, p: s["mean"] + s["sd"] * _special().ndtri(p),
        centres=lambda s: {"mean": s["mean"]},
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
        log_constant="-log(sdlog)",
        quantile=lambda s, p: s["shift"] + np.exp(s["meanlog"] + s["sdlog"] * _special().ndtri(p)),
        centres=lambda s: {
            name: s["shift"] + math.exp(min(s["meanlog"] + part * s["sdlog"] * s["sdlog"], 700))
            for name, part in (("mean", 0.5), ("mode", -1.0))
        },
    ),
}

FLAT = Distribution("0", lambda s: Coefficients(), lambda s: REAL)
"""That of a parameter which `log_prior` alone describes."""
