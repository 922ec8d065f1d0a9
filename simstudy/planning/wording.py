"""What a plan says in words: its verdict, its warnings, and why a problem has no answer."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.document.text import in_words
from simstudy.errors import counted
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.schemes import Design
from simstudy.lifetime.vectors import vector_text
from simstudy.planning.forecast import DETERMINANT, TRACE, Forecast
from simstudy.planning.goal import Goal
from simstudy.planning.problem import Z_95
from simstudy.planning.search.continuous import ContinuousVariable
from simstudy.planning.search.scoring import LEEWAY, DesignScorer, Limit, Score
from simstudy.planning.search.space import Drafted, Space

FEW_FAILURES = 3
_MANY_FAILED = 0.01
_NO_GAIN = 0.005
_AT_END = 1e-7
_MERGED = 0.01
"""Two stresses are one if they differ by less than this share of the range on the law's axis."""
_COUNTS = {"removals", "allocation", "m", "n"}


def criterion_words(goal: Goal) -> str:
    if goal.simulation:
        return goal.simulation.words
    criterion = goal.criterion
    kinds = {DETERMINANT: "determinant", TRACE: "trace"}
    if criterion in kinds:
        return f"the {kinds[criterion]} of the parameters' covariance matrix ({criterion})"
    return f"the variance of {criterion}"


def places(forecast: Forecast, design: Design) -> list[str]:
    """The names of the arms or stages."""
    kind = "stage" if design.stresses[0].tau else "arm"
    endings = forecast.source.model.plan.endings or range(1, len(forecast.failures) + 1)
    return [f"{kind} {ending}" for ending in endings]


def verdict(goal: Goal, row: Mapping[str, Any]) -> str:
    """One sentence on what the best design gains."""
    best, ratio = row["optimum"], row["efficiency"]
    name = "The robust design" if "robust_efficiency" in best else "The best design"
    if goal.simulation and goal.target:
        return (
            f"The smallest test found to meet the target has {best['units']:,} units: the root of "
            f"the criterion is then {math.sqrt(best['criterion']):.3g}."
        )
    if goal.simulation and best["factors"] == row["factors"]:
        return "The simulation found no design that is better than the given one."
    if goal.simulation:
        side = "below" if ratio < 1 else "above"
        return f"{name} has a criterion {_percent(abs(1 - ratio))} {side} the given design's."
    if goal.target and goal.target.kind == "ratio":
        ratio = math.exp(Z_95 * best["se"][goal.criterion] / best["values"][goal.criterion])
        return (
            f"The smallest test that meets the target has {best['units']:,} units: the upper 95% "
            f"limit of {goal.criterion} is then {ratio:.4g} times its estimate."
        )
    if goal.target:
        return (
            f"The smallest test that meets the target has {best['units']:,} units: the standard "
            f"error of {goal.criterion} is then {best['se'][goal.criterion]:.4g}, against "
            f"{best['target']:.4g}."
        )
    if best["factors"] == row["factors"]:
        found = "the best so far" if best.get("is_stopped") else name.lower()
        return f"The given design is already {found}."
    if best["units"] != row["units"]:
        change = math.sqrt(ratio) - 1
        errors = "standard errors" if goal.criterion in (DETERMINANT, TRACE) else "a standard error"
        return (
            f"{name} has {best['units']:,} units in place of {row['units']:,}, and {errors} "
            f"{_percent(abs(change))} {'larger' if change > 0 else 'smaller'}."
        )
    if abs(1 - ratio) < _NO_GAIN:
        return f"{name} is within {_percent(_NO_GAIN)} of the given one in precision."
    if ratio < 1:
        return f"{name} gives the same precision with {_percent(1 - ratio)} fewer units."
    why = "at these planning values" if "robust_efficiency" in best else "which is out of bounds"
    why = "which breaks the limits" if row.get("limits_missed") else why
    return f"{name} needs {_percent(ratio - 1)} more units to match the given one, {why}."


def of_demonstration(row: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """A row's verdict, notes and warnings."""
    found, notes, warnings = row["demonstration"], [], []
    failures = counted(found["failures"], "failure")
    few = f"at most {failures}" if found["failures"] else "no failure"
    if known := [name for name in model.parameters if name not in found["unknown"]]:
        notes.append(f"This rests on the planning values of {in_words(known)}, taken as known.")
    if found["passes"] <= found["risk"] * (1 + 1e-9):
        warnings.append("The planning values miss the requirement, so the test should fail.")
    elif found["passes"] < 0.5:
        warnings.append(
            "The planning values meet the requirement, but the test is likely to fail. A larger "
            "test that allows more failures passes more often."
        )
    end = found["t_max"] if isinstance(found["t_max"], str) else f"{found['t_max']:.7g}"
    verdict = (
        f"Test {counted(row['units'], 'unit')} until {end}. With {few}, that shows "
        f"{found['require']} with {100 * found['level']:.6g}% confidence. At the planning values, "
        f"the chance of passing is {_percent(found['passes'])}."
    )
    return {"verdict": verdict, "warnings": warnings, "notes": notes}


def distinct_designs(row: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    best = row.get("optimum", row)
    return {"given": row} | ({"best": best} if best["factors"] != row["factors"] else {})


def warnings_of(row: Mapping[str, Any]) -> Iterator[str]:
    if row.get("optimum", {}).get("is_stopped"):
        yield "The search was stopped, so this is only the best design that it had found by then."
    if row.get("optimum", {}).get("merged_levels"):
        yield (
            "The best design merges levels of stress, or leaves one with a single unit, so the law "
            "can no longer be tested. For a compromise, keep the shares and add spacing: even."
        )
    if missed := row.get("limits_missed"):
        yield f"The given design breaks the limit on {_limits(missed)}."
    if "tends_to" in row:
        yield (
            "The MLE is biased, and the standard errors are those that a fit would report at the "
            "values that it tends to."
        )
    for name, one in distinct_designs(row).items():
        place, fewest = min(one["failures_by"].items(), key=lambda pair: pair[1])
        if (failed := one.get("simulation", {}).get("failed", 0)) >= _MANY_FAILED:
            yield (
                f"Under the {name} design {_percent(failed)} of the fits failed. Each counts as "
                "the worst that was seen."
            )
        if fewest < FEW_FAILURES - 1e-6 and "simulation" not in one:
            where = f" in {place}" if len(one["failures_by"]) > 1 else ""
            advice = "; optimize.limits.failures asks for more" if one is not row else ""
            yield (
                f"The {name} design expects fewer than {FEW_FAILURES} failures{where}, so "
                f"large-sample figures may mislead{advice}."
            )
        if one["duration"] == math.inf:
            yield (
                f"The {name} design has no finite expected duration: it may wait for a unit that "
                "lasts extremely long or never fails. A t_max would end it."
            )


def notes_of(goal: Goal, row: Mapping[str, Any]) -> Iterator[str]:
    best = row.get("optimum", {})
    if bounds := best.get("on_bound"):
        yield f"The optimum is on a bound: {'; '.join(bounds[:6])}{'; ...' * (len(bounds) > 6)}."
    if reached := best.get("limits_reached"):
        yield f"The limit on {_limits(reached)} binds."
    if found := row.get("simulation"):
        yield (
            f"The criterion is from {found['tests']:,} tests that the search did not see, with its "
            "Monte Carlo error in brackets. The standard errors are those of large samples."
        )
    elif best.get("designs_tried") == 1:
        yield "There is no other design to choose."
    elif best.get("designs_tried"):
        yield f"All {best['designs_tried']:,} designs were tried, so none is better."
    elif (
        best
        and not (best["is_proven"] or best.get("is_stopped"))
        and {*goal.vary} & (_COUNTS - {"n"} if goal.target else _COUNTS)
    ):
        yield "This is the best found: there are too many designs to try every one."
    if any(one["criterion"] in (0, math.inf) for one in distinct_designs(row).values()):
        yield (
            "In this unit of time the criterion is too large or too small to print. Designs are "
            "compared by its logarithm."
        )
    if undefined := [name for name, error in row["se"].items() if not math.isfinite(error)]:
        yield (
            f"There is no standard error of {' or '.join(undefined)}: at these planning values it "
            "is infinite, or beyond what a double can hold."
        )
    if "mcse" in row or "mcse" in best:
        yield (
            "This design has no exact information, so it was simulated. Monte Carlo errors are in "
            "brackets."
        )


def on_bounds(space: Space, drafted: Drafted) -> list[str]:
    found: list[str] = []
    shares = iter(drafted.choice.shares)
    for variable, values in zip(space.continuous, drafted.settings, strict=True):
        own = [next(shares) for _ in values]
        found += filter(None, (_variable_end(variable, values, k, x) for k, x in enumerate(own)))
    for integer, lattice, counts in zip(
        space.integers, drafted.lattices, drafted.choice.counts, strict=True
    ):
        # Most removals are 0 in any good design, which is no news.
        is_told = integer.name != "removals" or "removals" in space.given.goal.bounds
        for k, count in enumerate(counts if integer.is_free and is_told and lattice.reach else ()):
            label = integer.label if len(counts) == 1 else f"entry {k + 1} of {integer.label}"
            if count and count in (lattice.lows[k], lattice.highs[k]):
                side = "lowest" if count == lattice.lows[k] else "highest"
                found.append(f"{label} is at its {side}, {count:,}")
    return found


def merged_levels(model: Model, given: Design, best: Design) -> bool:
    """Whether the given design has a level to spare for a test of the law, and the best has not."""
    if model.plan.is_preset:
        return False

    def distinct(design: Design) -> int:
        arms = zip(design.arms, design.stresses, strict=True)
        levels = [level for arm, stress in arms for level in stress.levels if arm.n > 1]
        places = (
            model.stress_table(levels, design.stresses[0].use).T if levels else np.zeros((1, 1))
        )
        gaps = np.abs(places[:, None] - places) / np.maximum(np.ptp(places, axis=0), 1e-300)
        return int((~np.tril(gaps.max(axis=2) < _MERGED, -1).any(axis=1)).sum())

    return distinct(best) <= len(model.law.parameters) + 1 < distinct(given)


def why_useless(forecast: Forecast, criterion: str, design: Design) -> str | None:
    """What keeps the given design from having standard errors."""
    if forecast.is_biased and not forecast.is_identified:
        return (
            "the censoring relabel_largest is informative, and here the MLE tends to no finite "
            "value, so it has no large-sample standard errors"
        )
    if not np.isfinite(forecast.information).all():
        return (
            "the expected information cannot be computed at these planning values: the lives or "
            "their derivatives are too large or too small for a double"
        )
    if not forecast.is_identified:
        counts = zip(places(forecast, design), forecast.failures, strict=True)
        empty = [place for place, count in counts if count < 1e-6]
        why = f"no failure is expected in {' or '.join(empty)}"
        why = why if empty else "other values give the same data"
        return f"this design cannot identify {' and '.join(forecast.unidentified())}: {why}"
    if not math.isfinite(forecast.log_criterion(criterion)):
        return f"the criterion {criterion} has no finite variance above 0 at these planning values"
    return None


def why_no_design(scorer: DesignScorer, nearest: Score) -> str | None:
    """Why the search's answer will not do."""
    goal, space = scorer.goal, scorer.space
    if not nearest.is_valid:
        reason = space.why_invalid(nearest.choice) or "none identifies the parameters"
        return f"no design within optimize.bounds will do: {reason}"
    misses_target = goal.target and nearest.loss > 0
    if not (nearest.violation or misses_target):
        return None
    drafted = space.draft(nearest.choice)
    assert drafted is not None and nearest.design is not None
    settings = space.settings(drafted)
    text = ", ".join(f"{name}={_short(values)}" for name, values in settings.items())
    names = places(nearest.forecasts[0], nearest.design)
    binding = {x.name: x for x in sorted(nearest.limits, key=lambda x: -x.slack)}
    parts = [_missed(x, names) for x in binding.values() if x.slack < -LEEWAY]
    if misses_target:
        parts.append(f"a standard error {math.exp(nearest.loss / 2):.4g} times optimize.target")
        parts += [_missed(x, names) for x in binding.values() if -LEEWAY <= x.slack < 0.05]
    what = "the target" if misses_target else "the limits"
    what = "the target within the limits" if goal.target and nearest.limits else what
    return f"no design meets {what}. The nearest, {text}, has {', and '.join(parts)}"


def _limits(names: list[str]) -> str:
    words = {"empty": "the chance of no failure", "region": "the stresses' region"}
    return " and on ".join(words.get(name, name) for name in names)


def _missed(limit: Limit, names: list[str]) -> str:
    amount, bound = f"{limit.amount:.5g}", f"{limit.limit:g}"
    if limit.name == "failures":
        where = f" in {names[limit.place]}" if len(names) > 1 else ""
        return f"{amount} expected failures{where} against limits.failures = {bound}"
    if limit.name == "region":
        return f"a stress outside optimize.region in {names[limit.place]}"
    if limit.name == "empty":
        return f"a chance of {amount} of an empty arm or stage against limits.empty = {bound}"
    key = "cost.budget" if limit.name == "cost" else limit.name
    return f"an expected {limit.name} of {amount} against limits.{key} = {bound}"


def _variable_end(
    variable: ContinuousVariable, values: tuple[float, ...], k: int, share: float
) -> str | None:
    entry = variable.entry(k)
    label = variable.slot.label if entry is None else f"entry {entry + 1} of {variable.slot.label}"
    if variable.lows[k] == variable.highs[k]:
        return None
    for side, end in (("lowest", variable.lows[k]), ("highest", variable.highs[k])):
        if math.isclose(values[k], end, rel_tol=1e-6, abs_tol=1e-9 * (not variable.is_time)):
            return f"{label} is at its {side}, {values[k]:.5g}"
    if share < _AT_END:
        return f"{label} meets the one below it, so fewer would do as well"
    return f"{label} is as high as the rest of the test allows" if share > 1 - _AT_END else None


def _short(values: tuple[float, ...]) -> str:
    return vector_text(float(f"{x:.5g}") if x % 1 else x for x in values)


def _percent(share: float) -> str:
    """Never rounded to all or nothing."""
    return f"{share:.{0 if 0.095 <= share < 0.99 or share > 1.5 else 1 if share < 0.999 else 3}%}"
