"""Confidence limits of any quantity of a fitted model, all of which keep its range.

A limit is asked for by its *chance*: the confidence that the true value lies below it. So a 95%
interval has the chances 0.025 and 0.975, and a 95% lower bound has 0.05.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.classical.fitter import End
from simstudy.lifetime.methods.classical.profile import new_profile, profile_limit
from simstudy.lifetime.methods.classical.range_wald import from_links
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.methods.quantities.evaluation import Quantities, QuantityRow, new_quantities
from simstudy.lifetime.methods.quantities.requirements import Quantity, range_of
from simstudy.lifetime.methods.workbench import Target
from simstudy.lifetime.model.ends import moves_support
from simstudy.realdata.answer.exposure import TotalHazard
from simstudy.realdata.answer.region import LikelihoodRegion
from simstudy.realdata.chi_squared import with_upper_tail
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.likelihood import Jet, symmetric

PROFILE, RANGE_WALD, CHI_SQUARED, CREDIBLE = "profile", "range_wald", "chi_squared", "credible"
KNOWN, NONE = "known", "none"
"""The quantity depends on nothing that is estimated, or no limit of it can be had."""
_FURTHEST, _HALVINGS = 25.0, 22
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

    def __init__(self, fit: FamilyFit) -> None:
        super().__init__(fit)
        self._mle = fit.fitted.bench[PointFit(fit.analysis.target)]
        self._position = self._mle.result.position[: len(self.model.parameters)]
        self.walls = list(fit.ends.values()).count(End.OF_SUPPORT)
        """The parameters that a failure holds back. Each counts as two degrees of freedom."""

    def of(self, quantity: Quantity, chances: Sequence[float]) -> Estimated:
        estimate = float(self._values(quantity, self._position[:, None])[0])
        found, interval = self._limits(quantity, estimate, chances)
        if interval == NONE and not isinstance(quantity, str) and not math.isnan(estimate):
            found = [self._by_its_inverse(quantity, chance) for chance in chances]
            interval = NONE if np.isnan(found).any() else PROFILE
        return Estimated(estimate, found, interval)

    def _limits(
        self, quantity: Quantity, estimate: float, chances: Sequence[float]
    ) -> tuple[list[float], str]:
        target, quantities, index = self._compiled(quantity)
        link_at = partial(_link, quantities, index)
        link, gradient, _ = link_at(self._position)
        if not math.isfinite(link + gradient.sum()):
            return [math.nan] * len(chances), NONE
        if not gradient.any():
            return [estimate] * len(chances), KNOWN
        scores = [NormalDist().inv_cdf(chance) for chance in chances]
        profile = new_profile(self._mle, quantities)

        def limit(z: float) -> float:
            found = (
                math.nan
                if self.walls
                else routine(profile_limit)(profile, index, np.sign(z), abs(z))
            )
            is_stuck = moves_support(self.model) and not range_of(quantity, self.model).holds(found)
            if not (self.walls or is_stuck):
                return found
            chance = 2 * NormalDist().cdf(-abs(z))
            fall = with_upper_tail(chance, 1 + 2 * self.walls) / 2
            position = self._region.furthest(link_at, np.sign(z), fall)
            return float(self._values(quantity, position[:, None])[0])

        found = [limit(z) if z else estimate for z in scores]
        if not np.isnan(found).any():
            return found, PROFILE
        size = target.dimension
        with np.errstate(all="ignore"):
            error = np.sqrt(gradient @ self._mle.result.covariance[:size, :size] @ gradient)
            links = np.tile(link + error * np.array(scores)[:, None], target.width)
            found = from_links(target, links)[:, index].tolist()
        is_none = self.walls or np.isnan(found).any()
        return ([math.nan] * len(chances), NONE) if is_none else (found, RANGE_WALD)

    @cached_property
    def _region(self) -> LikelihoodRegion:
        return LikelihoodRegion(self.fit, self._position)

    def _by_its_inverse(self, quantity: Derived, chance: float) -> float:
        """A life that is never reached, or a reliability of 0 or 1, has no slope to follow. But the
        limits of quantiles and those of reliabilities are one curve, read from the other axis."""
        if quantity.formula or not quantity.at or quantity.kind not in ("quantile", "reliability"):
            return math.nan
        is_quantile, at = quantity.kind == "quantile", quantity.at
        longest = max(arm.last_time for arm in self.fit.observed.arms)

        def point(x: float) -> float:
            """A time if it is a quantile that is sought, and else a share."""
            return longest * math.exp(x) if is_quantile else 1 / (1 + math.exp(-x))

        def excess(x: float) -> float:
            """Above 0 until the curve is crossed."""
            other = replace(
                quantity, kind="reliability" if is_quantile else "quantile", at=point(x)
            )
            (limit,), _ = self._limits(other, math.nan, [chance])
            return limit - (1 - at) if is_quantile else at - limit

        low, high = -_FURTHEST, _FURTHEST
        if (last := excess(high)) > 0:
            return math.inf if is_quantile else 0.0
        if not is_quantile and excess(low) <= 0:
            return 1.0
        for _ in range(_HALVINGS):
            if math.isnan(last):
                return math.nan
            last = excess(middle := (low + high) / 2)
            low, high = (middle, high) if last > 0 else (low, middle)
        return point(middle) if is_quantile else 1 - point(middle)


def _link(quantities: Quantities, index: int, position: Floats) -> Jet:
    size = len(position)
    if index < size:
        return Jet(position[index], np.eye(size)[index], np.zeros((size, size)))
    (item,), rows = quantities.derived, quantities.rows
    quantities.positions[:] = position[:, None]
    item.kernel(quantities.positions, item.inputs, rows)
    gradient, lower = np.split(rows[QuantityRow.GRADIENT :, 0].copy(), [size])
    return Jet(rows[QuantityRow.LINK, 0], gradient, symmetric(lower))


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
