"""Sets the large-sample figures beside those of simulated tests, run by the engine."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import NormalDist
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from simstudy import arithmetic
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.model.reading import MODEL_KEYS
from simstudy.measures.summary import summarize
from simstudy.planning.forecast import DETERMINANT, TRACE
from simstudy.planning.goal import Goal
from simstudy.planning.grids import identity, runnable
from simstudy.planning.solving import Row
from simstudy.planning.wording import distinct_designs
from simstudy.sweep.api import run

_RESAMPLES, _MOST_RESAMPLED = 200, 20_000
_SIGNIFICANT, _ENOUGH = 2, 100
_TOO_MANY_FAILED, _TOO_WIDE = 0.01, 1.2
_LIVES = ("quantile", "mean")
"""Their estimates are skewed, so a few of them would decide a spread on their own scale."""


def check(
    rows: Sequence[Row],
    goal: Goal,
    analysis: Analysis,
    grid: Mapping[str, Any],
    out: Path | None = None,
    **keys: Any,
) -> None:
    """Gives each design a `check`. `keys` are those of `run`; without `out`, nothing is kept."""
    model, lives = analysis.model, [x.label for x in analysis.derived if x.kind in _LIVES]
    designs = [one for row in rows for one in (row, row.get("optimum")) if one]
    plain = {key: grid[key] for key in (*MODEL_KEYS, "derived", "level") if key in grid}
    # What only the other methods and the formulas read would be refused as unused.
    unread = analysis.factors_read | arithmetic.factors_in_formulas(grid)
    plain |= {"estimators": ["mle"], "intervals": ["wald"]}
    # Designs that differ in nothing that a sample depends on are one scenario.
    own = [identity(runnable(plain, model, [one["factors"]], unread)["factors"]) for one in designs]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(own))}
    plain = runnable(plain, model, [one["factors"] for one in designs], unread)
    with (
        TemporaryDirectory() as spare,
        run(plain, name="check", out=out or spare, **keys) as results,
    ):
        summary = summarize(results)
        for one, number in zip(designs, map(numbers.__getitem__, own), strict=True):
            estimates = results["estimate"].isel(scenario=number, estimator=0)
            one["check"] = _measures(summary[summary["scenario"] == number], [*one["se"]])
            values = estimates.transpose("replicate", "parameter").to_numpy()
            errors = results["se"].isel(scenario=number, estimator=0).to_numpy()
            _add_log_scale(one, lives, values, errors, analysis.level)
            _add_criterion(one, goal.criterion, values, len(model.parameters))
    for row in rows:
        if "optimum" in row:
            _compare(row, len(model.parameters) if goal.criterion == DETERMINANT else 1)


def warnings_of(goal: Goal, row: Row) -> Iterator[str]:
    """They hold no numbers, so that the scenarios of a grid can share them."""
    best = row.get("optimum")
    if best and goal.target:
        spread, error = _spread(best, goal.criterion)
        if spread - _SIGNIFICANT * error > best["target"]:
            yield f"The real spread of {goal.criterion} misses the target, so it needs more units."
    elif (
        best
        and not goal.simulation
        and row["efficiency"] <= 1
        and best["factors"] != row["factors"]
    ):
        ratio, error = row["check"]["efficiency"], row["check"]["mcse"]["efficiency"]
        if not ratio + _SIGNIFICANT * error < 1:
            is_clear = ratio - _SIGNIFICANT * error > 1
            doubt = ", as far as these replicates can tell" if not is_clear else ""
            yield f"The optimum is no better than the given design at this n{doubt}."
    failing, wide = [], []
    for name, one in distinct_designs(row).items():
        found = one["check"]
        watched = [goal.criterion] if goal.criterion in one["se"] else one["se"]
        failing += [name] if found["failed"] > _TOO_MANY_FAILED else []
        is_wide = any(_spread(one, x)[0] > _TOO_WIDE * one["se"][x] for x in watched)
        wide += [name] if is_wide and found["replicates"] >= _ENOUGH else []
    if failing:
        yield (
            f"Under the {' and the '.join(failing)} design, more than {_TOO_MANY_FAILED:.0%} of "
            "the fits failed. The spread and the coverage leave them out."
        )
    if wide:
        yield (
            f"Under the {' and the '.join(wide)} design, the real spread is more than "
            f"{_TOO_WIDE - 1:.0%} above the large-sample standard error."
        )


def _spread(design: Mapping[str, Any], name: str) -> tuple[float, float]:
    """As a standard error, with its own error. A life's is that of its log, times its value."""
    found = design["check"]
    key, size = ("log_sd", design["values"][name]) if name in found["log_sd"] else ("sd", 1)
    return size * found[key][name], size * found["mcse"][key][name]


def _add_log_scale(
    design: Row, lives: Sequence[str], estimates: Floats, errors: Floats, level: float
) -> None:
    """The spread of each life's logarithm, and the coverage of Wald's interval for that."""
    found, z = design["check"], NormalDist().inv_cdf((1 + level) / 2)
    for part in (found, found["mcse"]):
        part["log_sd"], part["log_coverage"] = (dict.fromkeys(lives, math.nan) for _ in range(2))
    for name in lives:
        own, error = (x[:, [*design["se"]].index(name)] for x in (estimates, errors))
        kept = (own > 0) & np.isfinite(own + error)
        if (count := int(kept.sum())) < 3 or not 0 < design["values"][name] < math.inf:
            continue
        logs = np.log(own[kept] / design["values"][name])
        sd, share = logs.std(ddof=1), np.mean(np.abs(logs) <= z * error[kept] / own[kept])
        found["log_sd"][name], found["log_coverage"][name] = float(sd), float(share)
        variance_error = np.std((logs - logs.mean()) ** 2) / math.sqrt(count)
        found["mcse"]["log_sd"][name] = float(variance_error / (2 * sd))
        found["mcse"]["log_coverage"][name] = math.sqrt(share * (1 - share) / count)


def _measures(summary: Any, names: Sequence[str]) -> Row:
    def column(measure: str, field: str) -> dict[str, float]:
        is_own = (summary["interval"] != "") == (measure == "coverage")
        chosen = summary[is_own & (summary["measure"] == measure)]
        found = dict(zip(chosen["parameter"], chosen[field].tolist(), strict=True))
        return {name: found.get(name, math.nan) for name in names}

    def fields(field: str) -> Row:
        single = {"failed": "failed", "failures": "n_failures", "duration": "duration"}
        by_name = {"sd": "emp_se", "bias": "bias", "coverage": "coverage"}
        found: Row = {key: column(measure, field) for key, measure in by_name.items()}
        return found | {key: column(measure, field)[names[0]] for key, measure in single.items()}

    return {
        "replicates": int(summary["replicates"].max()),
        **fields("value"),
        "mcse": fields("mcse"),
    }


def _add_criterion(design: Row, criterion: str, estimates: Floats, dimension: int) -> None:
    """That of the estimates' own covariance matrix, with its error by the bootstrap."""
    is_joint = criterion in (DETERMINANT, TRACE)
    chosen = estimates[:, range(dimension) if is_joint else [[*design["se"]].index(criterion)]]
    if criterion in design["check"]["log_sd"]:
        with np.errstate(divide="ignore", invalid="ignore"):
            chosen = design["values"][criterion] * np.log(chosen)
    chosen = chosen[np.isfinite(chosen).all(axis=1)]

    def measure(sample: Floats) -> float:
        matrix = np.atleast_2d(np.cov(sample.T))
        return float(np.linalg.det(matrix) if criterion == DETERMINANT else matrix.trace())

    value = error = math.nan
    if len(chosen) > dimension + 1:
        rng, size = np.random.default_rng(0), min(len(chosen), _MOST_RESAMPLED)
        with np.errstate(all="ignore"):
            again = [
                measure(chosen[rng.integers(len(chosen), size=size)]) for _ in range(_RESAMPLES)
            ]
            value, error = measure(chosen), float(np.std(again)) * math.sqrt(size / len(chosen))
    design["check"]["criterion"], design["check"]["mcse"]["criterion"] = value, error


def _compare(row: Row, root: int) -> None:
    given, best = row["check"], row["optimum"]["check"]
    ratio = error = math.nan
    if given["criterion"] > 0 and best["criterion"] > 0:
        ratio = (best["criterion"] / given["criterion"]) ** (1 / root)
        shares = (one["mcse"]["criterion"] / one["criterion"] for one in (given, best))
        error = ratio * math.hypot(*shares) / root * (row["factors"] != row["optimum"]["factors"])
    given["efficiency"], given["mcse"]["efficiency"] = ratio, error
