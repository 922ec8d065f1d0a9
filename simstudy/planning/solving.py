"""Solves a `Problem`: a row for each of its scenarios, with the given design and the best."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine.study import Factors
from simstudy.errors import InputError
from simstudy.lifetime.sampling.schemes import Design
from simstudy.planning import wording
from simstudy.planning.demonstration import demonstrate
from simstudy.planning.expected.regularity import why_irregular
from simstudy.planning.forecast import Forecast, Forecaster
from simstudy.planning.goal import Goal
from simstudy.planning.problem import Problem
from simstudy.planning.search.minimising import DesignSearch
from simstudy.planning.search.scoring import (
    LEEWAY,
    DesignScorer,
    Score,
    best_of,
    cost_of,
    limits_of,
    log_loss,
    units_of,
)
from simstudy.planning.search.smallest import enlarged, smallest
from simstudy.planning.search.space import Choice, Drafted, Space
from simstudy.planning.search.watching import OnDesign, Watch, accept

Row = dict[str, Any]
_DIGITS = (8, 10, 12, 0)
"""A setting is rounded to the first of these at which the limits still hold. 0 is all."""


class Solution(NamedTuple):
    rows: list[Row]
    choice: Choice | None = None
    is_stopped: bool = False


def solve(problem: Problem, on_design: OnDesign = lambda _: None) -> Solution:
    """If the user stops the search, its best design so far is the answer."""
    if asked := problem.goal.demonstration:
        ((number, planned),) = problem.members.items()
        factors, found = demonstrate(asked, problem.scenarios, planned)
        design = problem.scenarios.design(factors)
        row = _described(problem.goal, factors, design, problem.forecaster(factors)(design))
        row |= {
            "se": dict.fromkeys(row["se"], math.nan),
            "criterion": math.nan,
        }  # It is not fitted.
        return Solution([{"scenario": number, **row, "demonstration": found}])
    goal, forecasters = problem.goal, [*map(problem.forecaster, problem.members.values())]
    rows, given = [], []
    for (number, factors), forecaster in zip(problem.members.items(), forecasters, strict=True):
        design = problem.scenarios.design(factors)
        if reason := why_irregular(forecaster.model, forecaster.parameters, design):
            raise InputError(reason)
        given.append(forecast := forecaster(design, is_final=True))
        if reason := wording.why_useless(forecast, goal.criterion, design):
            raise InputError(reason)
        rows.append({"scenario": number, **_described(goal, factors, design, forecast)})
    if not goal.vary:
        return Solution(rows)
    space = problem.space(forecasters)
    watch, is_stopped = Watch(goal, on_design), False
    references = _references(problem, space, forecasters, watch)
    scorer = DesignScorer(goal, space, forecasters, references, watch=watch)
    watch.given_loss = Score(scorer, space.start, space.given.design).loss
    search = DesignSearch(scorer)
    try:
        best = smallest(scorer) if goal.target else search.everywhere(space.start)
        if scorer.is_noisy and not wording.why_no_design(scorer, best):
            scorer, best = _confirmed(scorer, best)
    except KeyboardInterrupt as stop:
        if watch.best is None:
            raise
        accept(stop)
        best, is_stopped, search.tried_all = watch.best, True, 0
        # The signal may have come in the middle of a sum.
        forecasters = [*map(problem.forecaster, problem.members.values())]
        scorer = DesignScorer(goal, space, forecasters, references)
    if reason := wording.why_no_design(scorer, best):
        raise InputError(reason)
    drafted, best = _rounded(scorer, best)
    assert best.design is not None
    facts = {
        "on_bound": wording.on_bounds(space, drafted),
        "designs_tried": search.tried_all or None,
        "is_proven": bool(search.tried_all or (goal.target and len(goal.vary) == 1)),
    }
    if goal.simulation:
        facts["is_proven"] = False
    if is_stopped:
        facts |= {"is_proven": False, "is_stopped": True}
    if lost := wording.merged_levels(problem.scenarios.model, space.given.design, best.design):
        facts["merged_levels"] = lost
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
    return Solution(rows, best.choice, is_stopped)


def _confirmed(scorer: DesignScorer, best: Score) -> tuple[DesignScorer, Score]:
    """A longer simulation may find that a limit or the target is missed after all."""
    scorer = scorer.final()
    best = scorer.score(best.choice)
    if scorer.goal.target:
        return scorer, enlarged(scorer, best)
    if scorer.goal.simulation:
        best = best_of([best], scorer.score(scorer.space.start))
    return scorer, DesignSearch(scorer).nearby(best.choice) if best.violation else best


def _references(
    problem: Problem, space: Space, forecasters: Sequence[Forecaster], watch: Watch
) -> list[float]:
    """The loss at the target, or of each scenario's own best design."""
    if problem.goal.target:
        units = (one.trials.unit if one.trials else 1 for one in forecasters)
        return [
            2 * math.log(problem.target(one) / x) for one, x in zip(forecasters, units, strict=True)
        ]
    if len(forecasters) == 1:
        return [0.0]
    found = []
    for one in forecasters:
        scorer = DesignScorer(replace(problem.goal, robust=None), space, [one], watch=watch)
        best = DesignSearch(scorer).everywhere(space.start)
        if reason := wording.why_no_design(scorer, best):
            raise InputError(reason)
        found.append(scorer.final().score(best.choice).loss)
    return found


def _rounded(scorer: DesignScorer, best: Score) -> tuple[Drafted, Score]:
    """What is reported is the design with the digits that are printed."""
    space = scorer.space
    if (
        scorer.goal.simulation
        and (drafted := space.draft(best.choice, 12))
        and space.design(drafted) == space.given.design
    ):
        return drafted, Score(scorer, best.choice, space.given.design)
    for digits in (3, 4, *_DIGITS) if scorer.is_noisy else _DIGITS:
        drafted = space.draft(best.choice, digits)
        score = Score(scorer, best.choice, space.design(drafted))
        slack = math.inf if scorer.goal.simulation else 1e-3 if scorer.is_noisy else 1e-7
        allowed = 0.0 if scorer.goal.target else best.loss + slack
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
    if forecast.trial:
        outcome = forecast.trial()
        row |= {"criterion": outcome.criterion, "simulation": outcome._asdict()}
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
    return [*errors, value, sum(forecast.failures), forecast.duration, forecast.empty]


def _named(names: Sequence[str], numbers: list[float]) -> Row:
    *errors, criterion, failures, duration, empty = numbers
    errors_by_name = dict(zip(names, errors, strict=True))
    return {
        "se": errors_by_name,
        "criterion": criterion,
        "failures": failures,
        "duration": duration,
        "empty": empty,
    }
