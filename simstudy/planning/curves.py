"""How the criterion changes around the best design, and when the planning values are wrong."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from simstudy.errors import Problems
from simstudy.kernels.structs import Floats
from simstudy.planning.problem import Problem
from simstudy.planning.search.lattice import Counts, Lattice
from simstudy.planning.search.minimising import DesignSearch
from simstudy.planning.search.scoring import DesignScorer, Score, best_of
from simstudy.planning.search.space import Choice

ERRORS = (-0.2, -0.1, 0.0, 0.1, 0.2)
RISE = 2.0
"""A curve is followed until the criterion has grown by this factor."""
_POINTS = 80


class CriterionCurve(NamedTuple):
    """The criterion along one entry of one setting, with the rest as in the best design."""

    name: str
    label: str
    entry: int | None
    """None where the setting has just one."""
    values: Floats
    ratios: Floats
    """To the best design's criterion. For D, their p-th roots."""
    is_allowed: Floats
    """Whether each meets the limits."""
    best: float | None
    given: float | None
    is_wide: bool = False
    """Whether it needs a logarithmic axis."""


class Sensitivity(NamedTuple):
    """When one parameter is off by each of `ERRORS`, the efficiency of each design against the
    best for the true values. With a target, it is the share of the wanted precision."""

    parameter: str
    best: list[float]
    given: list[float]


def profiles(problem: Problem, number: int, choice: Choice) -> Iterator[CriterionCurve]:
    forecasters = {key: problem.forecaster(factors) for key, factors in problem.members.items()}
    space = problem.space([*forecasters.values()])
    around = _Around(
        DesignScorer(replace(problem.goal, robust=None), space, [forecasters[number]]), choice
    )
    for index, variable in enumerate(space.continuous):
        entries = range(len(variable.given))
        yield from (
            around.variable(index, k) for k in entries if variable.lows[k] < variable.highs[k]
        )
    for index, integer in enumerate(space.integers):
        count = len(choice.counts[index])
        if integer.is_free and around.drafted.lattices[index].reach:
            if integer.name == "removals":
                yield around.removals(index)
            else:
                yield from (around.count(index, k) for k in range(1 if count == 2 else count))


def sensitivities(problem: Problem, number: int, choice: Choice) -> Iterator[Sensitivity]:
    factors, goal = problem.members[number], replace(problem.goal, robust=None)
    space = problem.space([*map(problem.forecaster, problem.members.values())])
    designs = [space.design(space.draft(choice)), space.given.design]
    for name in problem.scenarios.model.parameters:
        found = []
        for error in ERRORS:
            wrong, problems = {**factors, name: float(factors[name]) * (1 + error)}, Problems()
            problem.scenarios.check(wrong, problems, used=wrong)
            if len(problems):
                found.append([math.nan] * 2)
                continue
            forecaster = problem.forecaster(wrong)
            scorer = DesignScorer(goal, space, [forecaster])
            losses = [Score(scorer, choice, design).loss for design in designs]
            if goal.target:
                least = 2 * math.log(problem.target(forecaster))
            else:
                ends = [DesignSearch(scorer).nearby(start) for start in (choice, space.start)]
                nearest = best_of(ends, ends[0])
                least = math.nan if nearest.violation else nearest.loss
            found.append([math.exp(least - loss) for loss in losses])
        yield Sensitivity(name, *(list(column) for column in zip(*found, strict=True)))


class _Around:
    def __init__(self, scorer: DesignScorer, choice: Choice) -> None:
        self._scorer, self._space, self._choice = scorer, scorer.space, choice
        drafted = scorer.space.draft(choice)
        assert drafted is not None
        self._points = _POINTS // (5 if scorer.goal.simulation else 1)
        self.drafted, self._best = drafted, scorer.score(choice)

    def variable(self, index: int, k: int) -> CriterionCurve:
        variable, best = self._space.continuous[index], self.drafted.settings[index][k]
        at, given = partial(self._with_setting, index, k), variable.given[k]
        spaced = np.geomspace if variable.is_logarithmic else np.linspace
        coarse = np.union1d(spaced(variable.lows[k], variable.highs[k], self._points), best)
        shown = np.flatnonzero([at(x).loss < self._best.loss + math.log(RISE) for x in coarse])
        ends = coarse[np.clip([shown[0] - 1, shown[-1] + 1], 0, len(coarse) - 1)].tolist()
        ends += [given] if variable.lows[k] <= given <= variable.highs[k] else []
        is_wide = variable.is_logarithmic and best < max(ends) / 10
        values = np.union1d(
            (spaced if is_wide else np.linspace)(min(ends), max(ends), self._points), best
        )
        curve = self._curve(values, map(at, values))
        return CriterionCurve(
            variable.name, variable.slot.label, variable.entry(k), *curve, best, given, is_wide
        )

    def count(self, index: int, k: int) -> CriterionCurve:
        integer, lattice = self._space.integers[index], self.drafted.lattices[index]
        counts = self._choice.counts[index]
        low, high = lattice.lows[k], min(lattice.highs[k], lattice.lows[k] + lattice.reach)
        if integer.name == "n":
            low, high = max(low, counts[k] // 3), min(high, 3 * counts[k])
        elif lattice.total is not None:
            low = max(low, lattice.total - sum(lattice.highs) + lattice.highs[k])

        def with_entry(x: int) -> Counts:
            """The other entries share the rest as they did."""
            lows, highs = ((*ends[:k], x, *ends[k + 1 :]) for ends in (lattice.lows, lattice.highs))
            return Lattice(lows, highs, lattice.total).nearest(counts)

        values = np.union1d(_whole_numbers(low, high, self._points), counts[k])
        curve = self._curve(values, self._with_counts(index, map(with_entry, values.tolist())))
        entry = k if len(counts) > 1 else None
        return CriterionCurve(
            integer.name, integer.label, entry, *curve, counts[k], integer.given[k]
        )

    def removals(self, index: int) -> CriterionCurve:
        """Of the schemes that withdraw all that they can at one failure."""
        lattice = self.drafted.lattices[index]
        places = np.arange(1, len(lattice.lows) + 1)
        values = _whole_numbers(1, len(places), self._points)
        schemes = (lattice.nearest((1.0 * (places == x)).tolist()) for x in values)
        curve = self._curve(values, self._with_counts(index, schemes))
        return CriterionCurve(
            "removals", self._space.integers[index].label, None, *curve, None, None
        )

    def _with_counts(self, index: int, points: Iterable[Counts]) -> Iterator[Score]:
        return (self._scorer.score(self._choice.with_counts(index, point)) for point in points)

    def _with_setting(self, index: int, k: int, value: float) -> Score:
        """It is not valid if another entry would have to give way."""
        settings = [list(one) for one in self.drafted.settings]
        settings[index][k] = value
        choice = Choice(self._space.choice_of(settings).shares, self._choice.counts)
        moved = self._space.draft(choice)
        is_alone = moved and np.allclose(
            np.hstack(settings), np.hstack(moved.settings), atol=1e-300
        )
        return Score(self._scorer, choice, self._space.design(moved) if is_alone else None)

    def _curve(self, values: Floats, scores: Iterable[Score]) -> tuple[Floats, Floats, Floats]:
        losses, violations = np.array([(score.loss, score.violation) for score in scores]).T
        with np.errstate(over="ignore"):
            ratios = np.exp(losses - self._best.loss)
        return values, np.where(ratios < math.inf, ratios, math.nan), violations == 0


def _whole_numbers(low: int, high: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(low, high, most).round().astype(int))
