"""The criterion of a small test, from simulated tests that are fitted as the real one would be.

All designs see the same random numbers. The figures that are reported come from fresh ones, so
that the design which was luckiest in the search is not flattered.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, Problems, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods import fitting
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.bayes.preposterior import draw_from_prior, posteriors
from simstudy.lifetime.methods.quantities.requirements import range_of
from simstudy.lifetime.sampling.schemes import Design
from simstudy.lifetime.truth import truth_of

MORE_TO_REPORT = 4
_FAILED_AS = 5.0
"""A failed fit is at least this many of the given design's large-sample errors off."""


@dataclass(frozen=True)
class Simulation:
    """What `by: simulation` asks for. The analysis has one method."""

    analysis: Analysis
    quantity: str
    tests: int

    @property
    def method(self) -> str:
        return self.analysis.estimators[0]

    @property
    def is_bayes(self) -> bool:
        return bool(self.analysis.bayes_methods)

    @property
    def is_logarithmic(self) -> bool:
        derived = {item.label: item for item in self.analysis.derived}
        return range_of(derived.get(self.quantity, self.quantity), self.analysis.model).lower >= 0

    @property
    def words(self) -> str:
        name = f"log {self.quantity}" if self.is_logarithmic else self.quantity
        if self.is_bayes:
            return f"the mean posterior variance of {name}, over draws from the prior"
        return f"the simulated mean squared error of {name} under {self.method}"


class SimulatedCriterion(NamedTuple):
    criterion: float
    mcse: float
    failed: float
    """The share of the fits."""
    tests: int


def read_simulation(
    given: Mapping[str, Any], analysis: Analysis, quantity: str, tests: int, problems: Problems
) -> Simulation | None:
    by, label = given.get("by"), str(given.get("method", analysis.estimators[0]))
    if by != "simulation":
        if by not in (None, "information"):
            problems.add(f"optimize.by must be information or simulation, not {by!r}")
        elif "method" in given:
            problems.add("optimize.method is used only with by: simulation")
        return None
    if label not in analysis.methods:
        problems.add(f"optimize.method: {unknown('estimator', label, analysis.methods)}")
    elif quantity not in analysis.names(analysis.methods[label].target):
        problems.add(
            "by: simulation judges one quantity, so optimize.criterion must name a parameter or a "
            f"derived quantity that {label} estimates, not {quantity}"
        )
    else:
        method = replace(analysis.methods[label], intervals=())
        return Simulation(replace(analysis, methods={label: method}), quantity, tests)
    return None


class DesignSimulation:
    """Simulates one scenario's designs. `error` is the large-sample one of its given design."""

    def __init__(
        self,
        asked: Simulation,
        factors: Mapping[str, Any],
        given: Design,
        value: float,
        error: float,
        seed: int,
    ) -> None:
        self._asked, self._factors, self._given, self._seed = asked, factors, given, seed
        self._scale = np.log if asked.is_logarithmic else np.asarray
        self._value, self._error = value, error
        self.unit = value if asked.is_logarithmic else 1.0
        """What turns the criterion's root into a standard error."""
        self._drawn: dict[bool, Floats] = {}

    def __call__(self, design: Design, is_final: bool) -> SimulatedCriterion:
        """A failed fit counts as the worst that was seen, so no design gains by failing."""
        losses = self._losses(design, is_final)
        failed = ~np.isfinite(losses)
        losses[failed] = losses[~failed].max(initial=self._penalty)
        mcse = losses.std() / math.sqrt(max(len(losses) - 1, 1))
        return SimulatedCriterion(
            float(losses.mean()), float(mcse), float(failed.mean()), len(losses)
        )

    @cached_property
    def _penalty(self) -> float:
        losses = self._losses(self._given, False)
        if not np.isfinite(losses).any():
            raise InputError(
                f"{self._asked.method} gives no estimate of {self._asked.quantity} in any "
                "simulated test of the given design; start from a design with more failures"
            )
        least = 0 if self._asked.is_bayes else (_FAILED_AS * self._error / self.unit) ** 2
        return float(losses[np.isfinite(losses)].max(initial=least))

    def _losses(self, design: Design, is_final: bool) -> Floats:
        asked, factors = self._asked, self._factors
        analysis = asked.analysis.at(factors)
        tests = range(asked.tests, asked.tests * (1 + MORE_TO_REPORT))
        tests, key = tests if is_final else range(asked.tests), divmod(self._seed, 2**64)
        method = analysis.methods[asked.method]
        with np.errstate(all="ignore"):
            if isinstance(method, BayesMethod):
                if is_final not in self._drawn:
                    rng = np.random.default_rng([self._seed, is_final])
                    self._drawn[is_final] = draw_from_prior(method, factors, len(tests), rng)
                index = analysis.names(method.target).index(asked.quantity)
                chains = posteriors(method, design, self._drawn[is_final], factors, key, tests)
                return np.array([self._scale(draws[index]).var() for draws in chains])
            truth = truth_of(analysis.model, factors)
            block = fitting.simulate(
                analysis, design, truth.position, factors, key, tests, truth.model
            )
            estimates = block["estimate"][:, 0, analysis.quantities.index(asked.quantity)]
            return np.asarray((self._scale(estimates) - self._scale(self._value)) ** 2)
