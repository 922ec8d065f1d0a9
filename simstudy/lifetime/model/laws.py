"""Life–stress laws. A law gives the acceleration A of a stress over the use stress."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from simstudy.kernels.ranges import (
    POSITIVE,
    REAL,
    Range,
)

Level: TypeAlias = Any
"""A stress in the user's units: a number, or a tuple with an entry for each named stress."""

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
    words: str = "law"
    in_stress: str = ""
    axis_formula: str = "s - use"
    """As a paper has its name, and its factor and x in `s` and `use`. T() gives kelvin."""
    stresses: tuple["NamedStress", ...] = ()
    """Where they have names. `factor` is then in their `variables` and their `use_` values."""
    interactions: tuple[tuple[str, str], ...] = ()
    terms: tuple[str, ...] = ()
    """The parts of a `factor` that is a product of laws, as it may be too long to parse whole."""

    @property
    def variables(self) -> tuple[str, ...]:
        """What `factor` calls the rows of `table`."""
        return tuple(x for stress in self.stresses for x in stress.variables) or (self.variable,)

    @property
    def uses(self) -> tuple[str, ...]:
        """The factors that give the use stress."""
        return tuple(f"use_{stress.name}" for stress in self.stresses) or ("use",)

    @property
    def axes(self) -> dict[str, str]:
        """Formulas that are 0 at use, by the endings of their slopes' names."""
        if self.stresses:
            return {f"_{k}": x for stress in self.stresses for k, x in stress.axes.items()}
        return {"": "x" if self.variable == "x" else "(s - use)"}

    def absolute(self, stress: Any, degrees: str) -> Any:
        """A temperature in kelvin, and any other stress as it is."""
        return stress + DEGREES[degrees] if self.is_thermal else stress

    def table(self, levels: Sequence[Level], use: Level, degrees: str) -> Any:
        """The `variables` at constant stresses, with a column for each of the `levels`."""
        columns = zip(*levels, strict=True) if self.stresses else [levels]
        return self.table_of_columns(list(map(np.array, columns)), use, degrees)

    def table_of_columns(self, columns: Sequence[Any], use: Level, degrees: str) -> Any:
        """The same, from an array of each stress's values."""
        if not self.stresses:
            given = self.absolute(columns[0].astype(float), degrees)
            return np.array([self.axis(given, self.absolute(use, degrees))], float)
        rows = []
        for stress, column, own in zip(self.stresses, columns, use, strict=True):
            rows += [column == word for word in stress.categories[1:]]
            if not stress.categories:
                rows += list(stress.law.table_of_columns([column], own, degrees))
        return np.array(rows, float)

    def use_values(self, use: Level, degrees: str) -> list[float]:
        """The `uses` as `factor` takes them."""
        if not self.stresses:
            return [self.absolute(use, degrees)]
        return [
            0.0 if stress.categories else stress.law.absolute(value, degrees)
            for stress, value in zip(self.stresses, use, strict=True)
        ]


@dataclass(frozen=True)
class NamedStress:
    name: str
    law: Law
    categories: tuple[str, ...] = ()
    """A category's levels, of which the first is that in normal use."""

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(f"x_{label}" for label in self._labels) if self._has_axis else (self.name,)

    @property
    def axes(self) -> dict[str, str]:
        """Each x, by its label. A category has one for each other level, which is 1 there."""
        own = self.variables if self._has_axis else [f"({self.name} - use_{self.name})"]
        return dict(zip(self._labels, own, strict=True))

    @property
    def _has_axis(self) -> bool:
        return self.law.variable == "x"

    @property
    def _labels(self) -> list[str]:
        endings = [re.sub(r"\W+", "_", word) for word in self.categories[1:]]
        return [f"{self.name}_{ending}" for ending in endings] or [self.name]


def level_text(level: Level, between: str = ", ") -> str:
    entries = level if isinstance(level, tuple) else (level,)
    return between.join(x if isinstance(x, str) else f"{x:.15g}" for x in entries)


def renamed(formula: str, names: Mapping[str, str]) -> str:
    return re.sub(r"(?<![\w.])[^\W\d]\w*", lambda word: names.get(word[0], word[0]), formula)


def _difference(stress: Any, use: float) -> Any:
    return stress - use


def _log_ratio(stress: Any, use: float) -> Any:
    return np.log(stress / use)


_THERMAL_AXIS = f"{KELVIN_PER_EV} * (1 / T(use) - 1 / T(s))"
_ARRHENIUS = f"exp({KELVIN_PER_EV} * slope * (1 / T(use) - 1 / T(s)))"

LAWS = {
    law.name: law
    for law in [
        Law(
            "exponential",
            "exp(slope * x)",
            _difference,
            "exp(slope * (s - use))",
            ramp_age="exp(-slope * use) * expm1(slope * ramp * t) / slope / ramp",
            words="log-linear law",
            in_stress="exp(slope * (s - use))",
        ),
        Law(
            "inverse_power",
            "exp(slope * x)",
            _log_ratio,
            "(s / use)^slope",
            above=0.0,
            ramp_age="exp(slope * log(ramp / use) + (slope + 1) * log(t) - log1p(slope))",
            words="inverse power law",
            in_stress="(s / use)^slope",
            axis_formula="log(s / use)",
        ),
        Law(
            "arrhenius",
            "exp(slope * x)",
            _inverse_temperature,
            f"exp(slope * {KELVIN_PER_EV} * (1/T(use) - 1/T(s))), with slope in eV",
            above=0.0,
            is_thermal=True,
            words="Arrhenius law",
            in_stress=_ARRHENIUS,
            axis_formula=_THERMAL_AXIS,
        ),
        Law(
            "eyring",
            f"exp(slope * x) / (1 - x * use / {KELVIN_PER_EV})",
            _inverse_temperature,
            "T(s) / T(use) times the Arrhenius factor",
            above=0.0,
            is_thermal=True,
            words="Eyring law",
            in_stress=f"(T(s) / T(use)) * {_ARRHENIUS}",
            axis_formula=_THERMAL_AXIS,
        ),
    ]
}

CATEGORY = Law("category", "exp(slope * x)", words="category")
NO_LAW = Law("none", "1", parameters={})
ACCEL = Law("accel", "accel^x", parameters={"accel": POSITIVE})
"""The law of the partially accelerated plans, whose stresses are 0 and 1."""
