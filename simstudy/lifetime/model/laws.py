"""Life–stress laws. A law gives the acceleration A of a stress over the use stress."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.kernels.ranges import (
    POSITIVE,
    REAL,
    Range,
)

KELVIN_PER_EV = 11604.518
DEGREES = {"celsius": 273.15, "kelvin": 0.0}
"""What turns each into kelvin."""


def _unchanged(stress: Any, _use: float) -> Any:
    return stress


def _inverse_temperature(stress: Any, use: float) -> Any:
    return KELVIN_PER_EV * (1 / use - 1 / stress)


@dataclass(frozen=True)
class Law:
    name: str
    factor: str
    """A, as a formula in the parameters, `use` and `variable`."""
    axis: Callable[[Any, float], Any] = field(default=_unchanged, compare=False)
    """From a stress and the use stress to `variable`, in which log A is straight, or nearly."""
    description: str = ""
    parameters: Mapping[str, Range] = field(default_factory=lambda: {"slope": REAL})
    variable: str = "x"
    above: float = -math.inf
    """The stresses that it takes."""
    is_thermal: bool = False
    """Whether `axis` and `factor` get their stresses in kelvin."""
    ramp_age: str = ""
    """The integral of A up to `t` under the stress `ramp`·t, if that has a closed form."""


def _difference(stress: Any, use: float) -> Any:
    return stress - use


def _log_ratio(stress: Any, use: float) -> Any:
    return np.log(stress / use)


LAWS = {
    law.name: law
    for law in [
        Law(
            "exponential",
            "exp(slope * x)",
            _difference,
            "exp(slope * (s - use))",
            ramp_age="exp(-slope * use) * expm1(slope * ramp * t) / slope / ramp",
        ),
        Law(
            "inverse_power",
            "exp(slope * x)",
            _log_ratio,
            "(s / use)^slope",
            above=0.0,
            ramp_age="exp(slope * log(ramp / use) + (slope + 1) * log(t) - log1p(slope))",
        ),
        Law(
            "arrhenius",
            "exp(slope * x)",
            _inverse_temperature,
            f"exp(slope * {KELVIN_PER_EV} * (1/T(use) - 1/T(s))), with slope in eV",
            above=0.0,
            is_thermal=True,
        ),
        Law(
            "eyring",
            f"exp(slope * x) / (1 - x * use / {KELVIN_PER_EV})",
            _inverse_temperature,
            "T(s) / T(use) times the Arrhenius factor",
            above=0.0,
            is_thermal=True,
        ),
    ]
}

NO_LAW = Law("none", "1", parameters={})
ACCEL = Law("accel", "accel^x", parameters={"accel": POSITIVE})
"""The law of the partially accelerated plans, whose stresses are 0 and 1."""
