"""The predictions of a fit to observed data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from simstudy.engine.study import MESSAGE
from simstudy.errors import Problems, counted
from simstudy.kernels.cache import routine
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.methods.method import BOTH_SIDES
from simstudy.lifetime.methods.prediction.kinds import Prediction, Subject
from simstudy.lifetime.methods.prediction.steps import Survivors
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import run_steps
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.sampling.arms import pack
from simstudy.measures.mixing import HEAVY_TAIL, diagnostic_name
from simstudy.realdata.observed import Observed

Row = dict[str, Any]


def for_sample(analysis: Analysis, observed: Observed, problems: Problems) -> Analysis:
    """With the predictions of each arm that has enough survivors."""
    if not analysis.predictions:
        return analysis
    if observed.own_stresses and any(one.subject != Subject.FUTURE for one in analysis.predictions):
        problems.add("predict takes survivors by arm, but each unit has its own stress")
        return analysis
    analysis = analysis.with_arms(len(observed.arms))
    need = Survivors(analysis.model, analysis.predictions)
    bench = Workbench(pack(analysis.model, observed.arms), None, {}, (0, 0))
    routine(run_steps)(bench.job([need]))
    pairs = zip(analysis.predictions, bench[need].values[0], strict=True)
    kept = tuple(one for one, units in pairs if not math.isnan(units))
    for one in _without_arms(analysis.predictions):
        if one not in _without_arms(kept):
            where = f"withdrawn at failure {one.stage}" if one.stage else "running at the end"
            units = "censored unit" if one.is_count else f"{counted(one.order, 'unit')} {where}"
            problems.add(f"predict: {one.label} needs {'a ' if one.is_count else ''}{units}")
    return replace(analysis, predictions=kept)


class PredictionRows:
    """In the form of a fit's other estimates and intervals."""

    def __init__(self, fitted: Fitted, arms: Sequence[str]) -> None:
        self.estimates: list[Row] = []
        self.intervals: list[Row] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        analysis = fitted.analysis
        for label, predictor in analysis.predictors.items():
            results, method = predictor.results(fitted.bench), predictor.method
            status = fitted.status[analysis.estimators.index(label)]
            tails = results.extras.get(diagnostic_name("pareto_k", label))
            for column, one in enumerate(analysis.predictions):

                def value(rows: Any, at: int = column, is_ok: bool = status == Status.OK) -> float:
                    return float(rows[0, at]) if is_ok and rows is not None else math.nan

                numbers = {"estimate": value(results.estimate), "se": value(results.se)}
                name = {"estimator": label, "parameter": one.label}
                self.estimates.append(name | numbers | {"status": status.word})
                sided = {} if method.sided == BOTH_SIDES else {"sided": method.sided}
                self.intervals += [
                    {"estimator": label, "interval": kind, "parameter": one.label}
                    | {"lower": value(lower), "upper": value(upper), "level": method.level, **sided}
                    for kind, (lower, upper) in results.limits.items()
                ]
                if value(tails) > HEAVY_TAIL:
                    self.warnings.append(
                        f"A few draws decide what {label} predicts for {one.label}, whose "
                        "expectation may be infinite. Use loss: absolute, or the interval."
                    )
            if MESSAGE in results.extras:
                self.warnings.append(f"{label} has {results.extras[MESSAGE][0]}.")
            self.notes = list(
                _meanings(analysis.predictions, predictor.units(fitted.bench)[0], arms)
            )
        if any(row["interval"] == "plug_in" for row in self.intervals):
            self.notes.append(
                "A plug-in interval ignores the error of the estimates, so it is too short. "
                "The calibrated and credible intervals allow for that error."
            )


def _meanings(
    predictions: Sequence[Prediction], units: Sequence[float], arms: Sequence[str]
) -> Iterator[str]:
    """One sentence for each set of survivors."""
    groups = {
        (one.subject, one.stage, one.arm): (one, n)
        for one, n in zip(predictions, units, strict=True)
    }
    for one, count in groups.values():
        if one.subject != Subject.FUTURE:
            which = f"withdrawn at failure {one.stage}" if one.stage else "still running at the end"
            which = "censored, each from its own age" if one.is_count else which
            where = f" in the arm {arms[one.arm]}" if one.ending else ""
            name = one.label.partition("(")[0]
            yield f"{name} is about the {counted(int(count), 'unit')}{where} {which}."


def _without_arms(predictions: Sequence[Prediction]) -> list[Prediction]:
    return list(dict.fromkeys(replace(one, arm=0, ending="") for one in predictions))
