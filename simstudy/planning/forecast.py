"""What a design can be expected to give at some planning values, in large samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.methods.quantities.evaluation import QuantityRow, new_quantities, parameter
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.schemes import Design
from simstudy.planning.expected import empty
from simstudy.planning.expected.duration import expected_duration
from simstudy.planning.expected.exposure import Exposure, is_exact
from simstudy.planning.expected.integrator import Integrator
from simstudy.planning.expected.simulated import Batches, is_biased, simulate
from simstudy.planning.trials import DesignSimulation, SimulatedCriterion

DETERMINANT, TRACE = "D", "A"
_SINGULAR = 1e-12
_LARGE = 1000
_FAILURES_TO_SEARCH, _FAILURES_TO_REPORT = 40_000, 1_000_000
"""How many a simulation draws, at the most."""


def is_simulated(design: Design) -> bool:
    return bool(design.step_after or design.joint or design.counts_causes) or not all(
        map(is_exact, design.arms)
    )


class Forecaster:
    """A model at one scenario's planning values. `like` is any design of that scenario."""

    def __init__(
        self,
        model: Model,
        derived: Sequence[Derived],
        factors: Mapping[str, Any],
        like: Design,
        seed: int = 1,
    ) -> None:
        model = model.at(factors)
        self.model, self.masked, self._seed = model, like.masked, seed
        self.factors = factors
        self.parameters = np.array([factors[name] for name in model.parameters], float)
        self.names = [*model.parameters, *(item.label for item in derived)]
        self.linearised = partial(_linearised, model, derived, factors)
        self.values, self.gradients = self.linearised(model.position(self.parameters))
        self.values[: len(self.parameters)] = self.parameters
        self.integrator = Integrator(model, self.parameters, like)
        self._points = like.capacity
        self.trials: DesignSimulation | None = None
        """Where the criterion is found by simulation."""

    def __call__(self, design: Design, is_final: bool = False) -> "Forecast":
        forecast = self._expected(design, is_final)
        if self.trials:
            forecast.trial = cache(partial(self.trials, design, is_final))
        return forecast

    def _expected(self, design: Design, is_final: bool) -> "Forecast":
        if not is_simulated(design):
            matrix, failures, found = self.integrator.information(design)
            # A search holds thousands of forecasts, so a large test's Y is found again if needed.
            kept = found if design.capacity <= _LARGE else None
            duration = partial(self._duration, design, kept)
            chance = partial(self._empty, design, failures, is_final)
            return Forecast(self, matrix, failures, duration, chance)
        batches = self._simulate(design, is_final)
        matrix, counts, time, position = (rows.mean(axis=0) for rows in batches[:4])
        limit = position if is_biased(design) else None
        return Forecast(
            self, matrix, counts.tolist(), time.item, batches.empty.mean, batches, limit
        )

    def _simulate(self, design: Design, is_final: bool) -> Batches:
        # The count must not change from one design to the next, unless they differ greatly.
        points = self._points * 4 ** round(math.log(design.capacity / self._points, 4))
        tests = math.ceil((_FAILURES_TO_REPORT if is_final else _FAILURES_TO_SEARCH) / (points + 8))
        return simulate(self.model, self.parameters, design, self._seed, tests)

    def _empty(self, design: Design, failures: list[float], is_final: bool) -> float:
        if empty.is_exact(design):
            return empty.chance_of_empty(self.integrator, design, failures)
        return float(self._simulate(design, is_final).empty.mean())

    def _duration(self, design: Design, found: list[Exposure] | None) -> float:
        found = found or self.integrator.information(design)[2]
        return expected_duration(self.integrator, design, found)


class Forecast:
    def __init__(
        self,
        source: Forecaster,
        information: Floats,
        failures: list[float],
        duration: Callable[[], float],
        chance_of_empty: Callable[[], float],
        batches: Batches | None = None,
        limit: Floats | None = None,
    ) -> None:
        """`information` is on the position, and `failures` are those of each arm or stage."""
        self.source, self.information, self.failures = source, information, failures
        self.batches, self._duration, self._empty = batches, duration, chance_of_empty
        self.is_biased = limit is not None
        self.trial: Callable[[], SimulatedCriterion] | None = None
        self.values, self.gradients = source.values, source.gradients
        """Of each quantity, where the MLE tends to."""
        if limit is not None:
            self.values, self.gradients = source.linearised(limit)
        self._scale = np.sqrt(np.abs(information.diagonal()))
        self.is_identified = False
        if self._scale.min() > 0 and self._scale.max() < math.inf:
            self._sizes, self._axes = np.linalg.eigh(self._scaled(self._scale))
            self.is_identified = self._sizes[0] > _SINGULAR

    @cached_property
    def duration(self) -> float:
        return self._duration()

    @cached_property
    def empty(self) -> float:
        """The chance that some arm or stage has no failure."""
        return float(self._empty())

    @cached_property
    def errors(self) -> Floats:
        """Of the parameters and then the derived quantities, by the delta method. Their squares
        may be beyond a double."""
        parts = self.gradients / self._scale @ self._axes / np.sqrt(self._sizes)
        return np.hypot.reduce(np.abs(parts), axis=1)

    def log_criterion(self, criterion: str) -> float:
        """A determinant may be beyond a double where its logarithm is not."""
        if not self.is_identified:
            return math.inf
        p = len(self._scale)
        if criterion == DETERMINANT:
            slopes = self.gradients.diagonal() / self._scale
            return float((2 * np.log(slopes) - np.log(self._sizes)).sum())
        chosen = range(p) if criterion == TRACE else [self.source.names.index(criterion)]
        error = math.hypot(*self.errors[chosen])
        return 2 * math.log(error) if error > 0 else math.nan

    def unidentified(self) -> list[str]:
        """The parameters that can move without a change in the data."""
        scaled = self._scaled(np.where(self._scale > 0, self._scale, 1))
        sizes, axes = np.linalg.eigh(scaled)
        weights = np.abs(axes[:, sizes <= _SINGULAR]).max(axis=1, initial=0)
        return [name for name, x in zip(self.source.names, weights, strict=False) if x > 1e-3]

    def without_each_batch(self) -> list["Forecast"]:
        """For a jackknife. Empty where the forecast is exact."""
        if self.batches is None:
            return []
        parts = (*self.batches[:4], self.batches.empty)
        with np.errstate(invalid="ignore"):
            means = [(rows.sum(axis=0) - rows) / (len(rows) - 1) for rows in parts]
        return [
            Forecast(
                self.source,
                matrix,
                [*counts],
                time.item,
                share.item,
                None,
                at if self.is_biased else None,
            )
            for matrix, counts, time, at, share in zip(*means, strict=True)
        ]

    def _scaled(self, scale: Floats) -> Floats:
        return self.information / scale / scale[:, None]


def _linearised(
    model: Model, derived: Sequence[Derived], factors: Mapping[str, Any], position: Floats
) -> tuple[Floats, Floats]:
    """Each quantity's value, and its gradient in the position."""
    quantities = new_quantities(model, derived, factors)
    own, slopes = zip(*(parameter(quantities, *pair) for pair in enumerate(position)), strict=True)
    values, gradients = list(own), list(np.diag(slopes))
    quantities.positions[:] = position[:, None]
    for item in quantities.derived:
        item.kernel(quantities.positions, item.inputs, quantities.rows)
        rows = quantities.rows[:, 0]
        values.append(rows[QuantityRow.VALUE])
        with np.errstate(invalid="ignore"):
            gradients.append(rows[QuantityRow.SLOPE] * rows[QuantityRow.GRADIENT :][: len(own)])
    return np.array(values), np.array(gradients)
