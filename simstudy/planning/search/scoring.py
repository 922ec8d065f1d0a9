"""How good a choice is: its loss, and the room that it leaves under each limit."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.lifetime.sampling.schemes import Design
from simstudy.planning.expected import empty
from simstudy.planning.forecast import DETERMINANT, Forecast, Forecaster, is_simulated
from simstudy.planning.goal import Cost, Goal
from simstudy.planning.search.space import Choice, Space

LEEWAY = 1e-9
"""A limit is met if it is missed by no larger a share."""
_NO_GAIN = 1e-11
_FAR = 1e3
_NEGLIGIBLE = 1e-6
"""A chance that is this far below its limit may be all rounding."""


class Limit(NamedTuple):
    name: str
    amount: float
    limit: float
    place: int = 0
    """The arm or stage of a limit on the failures, or of the region."""

    @property
    def slack(self) -> float:
        """The logarithm of the factor by which it is met."""
        ratio = math.log(self.limit) - math.log(max(self.amount, 1e-300))
        return max(-ratio if self.name == "failures" else ratio, -_FAR)


def limits_of(goal: Goal, design: Design, forecast: Forecast) -> Iterator[Limit]:
    if goal.duration:
        yield Limit("duration", forecast.duration, goal.duration)
    if goal.failures:
        for place, count in enumerate(forecast.failures):
            yield Limit("failures", count, goal.failures, place)
    if goal.cost:
        yield Limit("cost", cost_of(goal.cost, design, forecast), goal.cost.budget)
    if goal.empty:
        yield Limit("empty", max(forecast.empty, goal.empty * _NEGLIGIBLE), goal.empty)
    if goal.region:
        names = forecast.source.model.plan.level_factors
        for place, level in enumerate(x for stress in design.stresses for x in stress.levels):
            own = zip(names, level if isinstance(level, tuple) else [level], strict=True)
            for margin in goal.region.margins({**forecast.source.factors, **dict(own)}):
                yield Limit("region", math.exp(-margin), 1.0, place)


def cost_of(cost: Cost, design: Design, forecast: Forecast) -> float:
    time = cost.time and cost.time * forecast.duration
    return cost.unit * units_of(design) + cost.failure * sum(forecast.failures) + time


def units_of(design: Design) -> int:
    return sum(arm.n * arm.group_size for arm in design.arms)


def log_loss(forecast: Forecast, criterion: str) -> float:
    """The log of the criterion, or of its p-th root for D, so that all fall as 1/n."""
    if forecast.trial and forecast.is_identified:
        return math.log(forecast.trial().criterion)
    root = len(forecast.information) if criterion == DETERMINANT else 1
    return forecast.log_criterion(criterion) / root


class Score:
    def __init__(self, scorer: "DesignScorer", choice: Choice, design: Design | None) -> None:
        self.choice, self.design, self.goal = choice, design, scorer.goal
        self.forecasts = scorer.forecasts(design) if design else []
        pairs = zip(self.forecasts, scorer.references, strict=False)
        self.losses = [log_loss(one, self.goal.criterion) - best for one, best in pairs]
        """The search makes the largest of them least."""
        self.is_valid = bool(self.losses) and all(map(math.isfinite, self.losses))
        self.loss = max(self.losses) if self.is_valid else math.inf
        if self.is_valid and self.goal.robust == "average" and not self.goal.target:
            self.loss = math.log(len(self.losses)) - np.logaddexp.reduce(np.negative(self.losses))
            self.losses = [self.loss]

    @cached_property
    def limits(self) -> list[Limit]:
        """They are found late, as the duration takes longer than the information."""
        design = self.design
        return [x for one in self.forecasts if design for x in limits_of(self.goal, design, one)]

    @cached_property
    def violation(self) -> float:
        if not self.is_valid:
            return math.inf
        worst = max((-limit.slack for limit in self.limits), default=0.0)
        return worst if worst > LEEWAY else 0.0

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.loss

    def beats(self, other: "Score") -> bool:
        if not other.violation:
            return self.loss < other.loss - _NO_GAIN and not self.violation
        return self.violation < other.violation * (1 - _NO_GAIN)


class DesignScorer:
    """Scores the choices of a space at one or more sets of planning values.

    `references` are the `log_loss` that each is measured from. `watch` sees each new score.
    """

    def __init__(
        self,
        goal: Goal,
        space: Space,
        forecasters: Sequence[Forecaster],
        references: Sequence[float] = (0.0,),
        is_final: bool = False,
        watch: Callable[[Score], object] = lambda _: None,
    ) -> None:
        self.goal, self.space, self.forecasters = goal, space, forecasters
        self.references, self._is_final, self.watch = references, is_final, watch
        like = space.given.design
        self.is_noisy = is_simulated(like) or bool(goal.empty and not empty.is_exact(like))
        self.is_noisy |= goal.simulation is not None
        self.score = lru_cache(maxsize=4096)(self._score)

    def final(self) -> "DesignScorer":
        """The same, but what it has to simulate, it simulates at length."""
        return DesignScorer(self.goal, self.space, self.forecasters, self.references, is_final=True)

    def in_large_samples(self) -> "DesignScorer":
        """The same, with the expected information in place of a simulated criterion."""
        forecasters = [copy(one) for one in self.forecasters]
        for one in forecasters:
            one.trials = None
        pairs = zip(self.references, self.forecasters, strict=True)
        references = [x + 2 * math.log(one.trials.unit if one.trials else 1) for x, one in pairs]
        goal = replace(self.goal, simulation=None)
        return DesignScorer(goal, self.space, forecasters, references, watch=self.watch)

    def forecasts(self, design: Design) -> list[Forecast]:
        def own(masked: float) -> Design:
            return design if masked == design.masked else replace(design, masked=masked)

        return [one(own(one.masked), self._is_final) for one in self.forecasters]

    def _score(self, choice: Choice) -> Score:
        drafted = self.space.draft(choice)
        score = Score(self, drafted.choice if drafted else choice, self.space.design(drafted))
        self.watch(score)
        return score


def best_of(scores: Iterable[Score], best: Score) -> Score:
    """Of equals, the earliest stands."""
    for score in scores:
        if score.beats(best):
            best = score
    return best
