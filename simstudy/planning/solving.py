"""Solves a `Problem`: a row for each of its scenarios, with the given design and the best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine.study import Factors
from simstudy.errors import InputError
from simstudy.lifetime.sampling.schemes import Design
from simstudy.planning import wording
from simstudy.planning.forecast import Forecast, Forecaster
from simstudy.planning.goal import Goal
from simstudy.planning.problem import Problem
from simstudy.planning.search.minimising import Search
from simstudy.planning.search.scoring import (
    LEEWAY,
    Score,
    Scorer,
    cost_of,
    limits_of,
    log_loss,
    units_of,
)
from simstudy.planning.search.smallest import enlarged, smallest
from simstudy.planning.search.space import Choice, Drafted, Space

Row = dict[str, Any]
_DIGITS = (8, 10, 12, 0)
"""A setting is rounded to the first of these at which the limits still hold. 0 is all."""


class Solution(NamedTuple):
    rows: list[Row]
    choice: Choice | None = None


def solve(problem: Problem, on_design: Callable[[], object] | None = None) -> Solution:
    goal, forecasters = problem.goal, [*map(problem.forecaster, problem.members.values())]
    rows, given = [], []
    for (number, factors), forecaster in zip(problem.members.items(), forecasters, strict=True):
        design = problem.scenarios.design(factors)
        given.append(forecast := forecaster(design, is_final=True))
        if reason := wording.why_useless(forecast, goal.criterion, design):
            raise InputError(reason)
        rows.append({"scenario": number, **_described(goal, factors, design, forecast)})
    if not goal.vary:
        return Solution(rows)
    space = problem.space(forecasters)
    space.on_design = on_design or space.on_design
    scorer = Scorer(goal, space, forecasters, _references(problem, space, forecasters))
    search = Search(scorer)
    best = smallest(scorer) if goal.target else search.everywhere(space.start)
    if scorer.is_noisy and not wording.why_no_design(scorer, best):
        # The longer simulation may find that a limit or the target is missed after all.
        scorer = scorer.final()
        best = scorer.score(best.choice)
        best = Search(scorer).nearby(best.choice) if best.violation and not goal.target else best
        best = enlarged(scorer, best) if goal.target else best
    if reason := wording.why_no_design(scorer, best):
        raise InputError(reason)
    drafted, best = _rounded(scorer, best)
    assert best.design is not None
    facts = {
        "on_bound": wording.on_bounds(space, drafted),
        "designs_tried": search.tried_all or None,
        "is_proven": bool(search.tried_all) or bool(goal.target and len(goal.vary) == 1),
    }
    for row, before, after, reference in zip(
        rows, given, best.forecasts, scorer.references, strict=True
    ):
        is_same = best.design == space.given.design
        factors = row["factors"] if is_same else space.factors(drafted.draft, row["factors"])
        loss = log_loss(after, goal.criterion)
        row["optimum"] = _described(goal, factors, best.design, after) | facts
        row["efficiency"] = math.exp(loss - log_loss(before, goal.criterion))
        if goal.target:
            row["optimum"]["target"] = problem.target(after.source)
        elif len(rows) > 1:
            row["optimum"]["robust_efficiency"] = min(math.exp(reference - loss), 1.0)
    return Solution(rows, best.choice)


def _references(problem: Problem, space: Space, forecasters: Sequence[Forecaster]) -> list[float]:
    """The loss at the target, or of each scenario's own best design."""
    if problem.goal.target:
        return [2 * math.log(problem.target(one)) for one in forecasters]
    if len(forecasters) == 1:
        return [0.0]
    found = []
    for one in forecasters:
        scorer = Scorer(replace(problem.goal, robust=None), space, [one])
        best = Search(scorer).everywhere(space.start)
        if reason := wording.why_no_design(scorer, best):
            raise InputError(reason)
        found.append(scorer.final().score(best.choice).loss)
    return found


def _rounded(scorer: Scorer, best: Score) -> tuple[Drafted, Score]:
    """What is reported is the design with the digits that are printed."""
    space = scorer.space
    for digits in (3, 4, *_DIGITS) if scorer.is_noisy else _DIGITS:
        drafted = space.draft(best.choice, digits)
        score = Score(scorer, best.choice, space.design(drafted))
        allowed = 0.0 if scorer.goal.target else best.loss + (1e-3 if scorer.is_noisy else 1e-7)
        if drafted and not score.violation and score.loss <= allowed and space.holds(drafted):
            break
    assert drafted is not None
    return drafted, score


def _described(goal: Goal, factors: Factors, design: Design, forecast: Forecast) -> Row:
    names, numbers = forecast.source.names, _numbers(forecast, goal.criterion)
    row = {
        "factors": dict(factors),
        **_named(names, numbers),
        "values": dict(zip(names, forecast.source.values.tolist(), strict=True)),
        "units": units_of(design),
        "failures_by": dict(zip(wording.places(forecast, design), forecast.failures, strict=True)),
    }
    if goal.cost:
        row["cost"] = cost_of(goal.cost, design, forecast)
    if limits := list(limits_of(goal, design, forecast)):
        row["limits_missed"] = [*{x.name: 0 for x in limits if x.slack < -LEEWAY}]
        row["limits_reached"] = [*{x.name: 0 for x in limits if abs(x.slack) < 1e-4}]
    if forecast.batches:
        parts = np.array([_numbers(one, goal.criterion) for one in forecast.without_each_batch()])
        with np.errstate(invalid="ignore"):
            row["mcse"] = _named(names, (parts.std(axis=0) * math.sqrt(len(parts) - 1)).tolist())
        row["simulated_tests"] = forecast.batches.tests
        if forecast.is_biased:
            row["tends_to"] = dict(zip(names, forecast.values.tolist(), strict=True))
    return row


def _numbers(forecast: Forecast, criterion: str) -> list[float]:
    with np.errstate(over="ignore"):
        value = float(np.exp(forecast.log_criterion(criterion)))
    count = len(forecast.source.names)
    errors = forecast.errors.tolist() if forecast.is_identified else [math.inf] * count
    return [*errors, value, sum(forecast.failures), forecast.duration]


def _named(names: Sequence[str], numbers: list[float]) -> Row:
    *errors, criterion, failures, duration = numbers
    errors_by_name = dict(zip(names, errors, strict=True))
    return {
        "se": errors_by_name,
        "criterion": criterion,
        "failures": failures,
        "duration": duration,
    }
