"""Confidence limits of any quantity of a fitted model, all of which keep its range.

A limit is asked for by its *chance*: the confidence that the true value lies below it. So a 95%
interval has the chances 0.025 and 0.975, and a 95% lower bound has 0.05.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.classical.fits import Fit
from simstudy.lifetime.methods.classical.profile import new_profile, profile_limit
from simstudy.lifetime.methods.classical.range_wald import from_links
from simstudy.lifetime.methods.quantities.evaluation import Quantities, QuantityRow, new_quantities
from simstudy.lifetime.methods.quantities.requirements import Quantity, range_of
from simstudy.lifetime.methods.workbench import Target
from simstudy.realdata.answer.exposure import TotalHazard
from simstudy.realdata.chi_squared import with_upper_tail
from simstudy.realdata.family_fit import FamilyFit

PROFILE, RANGE_WALD, CHI_SQUARED, CREDIBLE = "profile", "range_wald", "chi_squared", "credible"
KNOWN, NONE = "known", "none"
"""The quantity depends on nothing that is estimated, or no limit of it can be had."""
_MOST_DRAWS = 20_000


class Estimated(NamedTuple):
    estimate: float
    limits: list[float]
    interval: str


class Confidence(ABC):
    def __init__(self, fit: FamilyFit) -> None:
        self.fit, self.model = fit, fit.analysis.model

    @abstractmethod
    def of(self, quantity: Quantity, chances: Sequence[float]) -> Estimated: ...

    def _compiled(self, quantity: Quantity) -> tuple[Target, Quantities, int]:
        """With the quantity's place among the target's."""
        names = list(self.model.parameters)
        derived, index = (
            ((), names.index(quantity)) if isinstance(quantity, str) else ((quantity,), len(names))
        )
        quantities = new_quantities(self.model, derived, self.fit.factors)
        return Target(self.model, derived), quantities, index

    def _values(self, quantity: Quantity, positions: Floats) -> Floats:
        """At each column of `positions`."""
        _, quantities, index = self._compiled(quantity)
        if isinstance(quantity, str):
            return self.model.parameters[quantity].value(positions[index])
        count, (item,) = positions.shape[1], quantities.derived
        lanes, found = np.pad(positions, ((0, 0), (0, -count % WIDTH)), "edge"), []
        for start in range(0, count, WIDTH):
            quantities.positions[:] = lanes[:, start : start + WIDTH]
            item.kernel(quantities.positions, item.inputs, quantities.rows)
            found.append(quantities.rows[QuantityRow.VALUE].copy())
        return np.concatenate(found)[:count]


class LikelihoodConfidence(Confidence):
    """Profile limits, or Wald's on the quantity's link where one of those cannot be found."""

    def of(self, quantity: Quantity, chances: Sequence[float]) -> Estimated:
        mle = self.fit.fitted.bench[Fit(self.fit.analysis.target)]
        target, quantities, index = self._compiled(quantity)
        position, size = mle.result.position[: target.dimension], target.dimension
        link, gradient = position[min(index, size - 1)], np.arange(size) == index
        if isinstance(quantity, str):
            estimate = float(self.model.parameters[quantity].value(link))
        else:
            (item,), rows = quantities.derived, quantities.rows[:, 0]
            quantities.positions[:] = position[:, None]
            item.kernel(quantities.positions, item.inputs, quantities.rows)
            estimate, link = float(rows[QuantityRow.VALUE]), rows[QuantityRow.LINK]
            gradient = rows[QuantityRow.GRADIENT :][:size].copy()
        if not math.isfinite(link):
            return Estimated(estimate, [math.nan] * len(chances), NONE)
        if not gradient.any():
            return Estimated(estimate, [estimate] * len(chances), KNOWN)
        scores = [NormalDist().inv_cdf(chance) for chance in chances]
        profile, limit = new_profile(mle, quantities), routine(profile_limit)
        found = [limit(profile, index, np.sign(z), abs(z)) if z else estimate for z in scores]
        if not np.isnan(found).any():
            return Estimated(estimate, found, PROFILE)
        with np.errstate(all="ignore"):
            error = np.sqrt(gradient @ mle.result.covariance[:size, :size] @ gradient)
            links = np.tile(link + error * np.array(scores)[:, None], target.width)
            found = from_links(target, links)[:, index].tolist()
        return Estimated(estimate, found, NONE if np.isnan(found).any() else RANGE_WALD)


class ChiSquaredConfidence(Confidence):
    """Where the only parameter multiplies H, twice the total H of all units is chi-squared."""

    def __init__(self, fit: FamilyFit, total: TotalHazard) -> None:
        super().__init__(fit)
        self._total, self._failures = total, fit.observed.failures
        self.degrees = 2 * self._failures + (0 if fit.observed.ends_at_a_failure else 2)
        """Those of the cautious limit."""

    def rises_with_hazard(self, quantity: Quantity) -> bool:
        few, many = self._near_the_estimate(quantity)
        return few < many or (few == many and not isinstance(quantity, str) and quantity.is_risk)

    def _at(self, quantity: Quantity, total: float) -> float:
        return float(self._values(quantity, np.array([[self._total.position(total)]]))[0])

    def _near_the_estimate(self, quantity: Quantity) -> tuple[float, float]:
        return self._at(quantity, self._failures + 1), self._at(quantity, 2 * self._failures + 2)

    def of(self, quantity: Quantity, chances: Sequence[float]) -> Estimated:
        failures, ends = self._failures, range_of(quantity, self.model)
        few, many = self._near_the_estimate(quantity)
        if few == many and ends.holds(few):
            return Estimated(few, [few] * len(chances), KNOWN)
        is_rising, at = self.rises_with_hazard(quantity), partial(self._at, quantity)

        def limit(chance: float) -> float:
            """The limit with more hazard takes the cautious degrees of freedom."""
            below = chance if is_rising else 1 - chance
            degrees = self.degrees if below >= 0.5 else 2 * failures
            return at(with_upper_tail(1 - below, degrees) / 2) if degrees else ends[not is_rising]

        found = [limit(chance) for chance in chances]
        estimate = at(failures) if failures else math.nan
        return Estimated(estimate, found, NONE if np.isnan(found).any() else CHI_SQUARED)


class PosteriorConfidence(Confidence):
    """The posterior's median and quantiles."""

    def __init__(self, fit: FamilyFit, method: BayesMethod) -> None:
        super().__init__(fit)
        self.label, ranges = method.label, self.model.parameters.values()
        draws = [chains.ravel() for chains in fit.posteriors.draws(method)]
        step = -(-len(draws[0]) // _MOST_DRAWS)
        with np.errstate(divide="ignore"):
            pairs = zip(ranges, draws, strict=False)
            self._positions = np.array([one.coordinate(x[::step]) for one, x in pairs])

    def of(self, quantity: Quantity, chances: Sequence[float]) -> Estimated:
        values = self._values(quantity, self._positions)
        median, *found = np.quantile(values, [0.5, *chances], method="inverted_cdf").tolist()
        kind = NONE if math.isnan(median) else CREDIBLE if np.ptp(values) != 0 else KNOWN
        return Estimated(median, found, kind)


def confidence_of(fit: FamilyFit) -> Confidence | None:
    """None where the data, and any priors that the user gave, bound nothing."""
    if total := TotalHazard.of(fit.analysis.model, fit.observed):
        return ChiSquaredConfidence(fit, total)
    if fit.mle is not None:
        return LikelihoodConfidence(fit)
    for method in fit.posteriors.chains:
        is_informed = not all(prior.is_default for prior in method.priors)
        is_proper = method.label not in fit.posteriors.improper and not method.e_bayes
        if is_informed and is_proper and method.model == fit.analysis.model:
            return PosteriorConfidence(fit, method)
    return None
