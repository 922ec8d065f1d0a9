"""What every method is: a label, its settings, what it needs, and its own fingerprint."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.study import Extra, Factors
from simstudy.errors import Problems
from simstudy.kernels.structs import Floats
from simstudy.lifetime.facts import Statement
from simstudy.lifetime.methods.workbench import Need, Target, Workbench
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.schemes import Traits

BOTH_SIDES = "both"
SIDES = (BOTH_SIDES, "lower", "upper")
PREDICTORS = ("mean", "median")


@dataclass(frozen=True)
class Results:
    """A method's numbers. Each array has a row a replicate; `estimate`, `se` and the limits have
    a column for each quantity of its target."""

    status: Floats
    estimate: Floats | None = None
    se: Floats | None = None
    limits: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    extras: Mapping[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Predicting:
    """How a method predicts. That is no part of its own identity."""

    predictor: str = PREDICTORS[0]
    intervals: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    label: str
    target: Target
    level: float = 0.95
    intervals: tuple[str, ...] = ()
    sided: str = BOTH_SIDES
    """One of `SIDES`: which limits its intervals have."""
    predicting: Predicting | None = None
    why_no_estimate: ClassVar[str] = "it is infinite or undefined at the fitted parameters"
    """Why a successful fit may lack the estimate of a derived quantity."""

    @property
    def two_sided_level(self) -> float:
        """That of the equal-tailed interval which has the same limits."""
        return self.level if self.sided == BOTH_SIDES else 2 * self.level - 1

    def on_its_sides(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """A one-sided interval is infinite on its other side."""
        if self.sided == "lower":
            return lower, np.where(np.isnan(lower), np.nan, np.inf)
        if self.sided == "upper":
            return np.where(np.isnan(upper), np.nan, -np.inf), upper
        return lower, upper

    @property
    def has_se(self) -> bool:
        return True

    @property
    def model(self) -> Model:
        return self.target.model

    @property
    @abstractmethod
    def estimator(self) -> str:
        """The built-in name of what it does, or else its kind."""

    @property
    @abstractmethod
    def needs(self) -> list[Need[Any]]:
        """What must be computed for it. Methods share the needs that they have in common."""

    @abstractmethod
    def results(self, bench: Workbench) -> Results:
        """Its numbers, once the bench has run."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What decides its numbers besides its target and intervals, as JSON data."""

    def facts(self) -> dict[str, Any]:
        """What a reader must know of it, by the keys of `Layout.methods`."""
        return {}

    def statement(self) -> Statement:
        """Its sentence in a methods paragraph, if its name does not say it all."""
        return Statement(self.facts().get("description", ""))

    def extras(self) -> dict[str, Extra]:
        """The further variables of its results."""
        return {}

    def why_no_interval(self, kind: str) -> str | None:
        """What keeps it from giving such an interval, as the rest of a sentence on that."""
        return f"does not go with {self.label}"

    def why_undefined(self, traits: Traits) -> str | None:
        """What keeps it from such samples, as the rest of a sentence on it."""
        return None

    def check(self, factors: Factors, problems: Problems) -> None:
        """Note what is wrong with its settings under these factors."""
        return

    @property
    def factors_read(self) -> frozenset[str]:
        return frozenset()

    @property
    def needs_single_rows(self) -> bool:
        """Whether failures at one time must each have a row of the sample."""
        return False

    @property
    def refits(self) -> int:
        """How many samples its bootstrap draws, if it has one."""
        return 0

    def identity(self) -> dict[str, Any]:
        facts = {"estimator": self.estimator, **self.model.identity(), **self.settings()}
        if self.intervals:
            facts |= {"intervals": sorted(self.intervals), "level": self.level}
            if self.sided != BOTH_SIDES:
                facts["sided"] = self.sided
        return facts
