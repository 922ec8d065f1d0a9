"""A method's predictions: what they need, and their numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.engine.study import MESSAGE
from simstudy.errors import Problems, first_few, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.bootstrap.refits import Refits
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.classical.method import BOOTSTRAP_MEANS, ClassicalMethod
from simstudy.lifetime.methods.gaps import explain_gaps
from simstudy.lifetime.methods.intervals import CALIBRATED, INTERVALS, PLUG_IN
from simstudy.lifetime.methods.method import BOTH_SIDES, PREDICTORS, Method, Predicting, Results
from simstudy.lifetime.methods.percentiles import Percentiles
from simstudy.lifetime.methods.prediction.steps import (
    Calibrated,
    Drawn,
    PlugIn,
    PosteriorPredictive,
    Predictions,
    PredictiveExpectation,
    Survivors,
)
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import Need, Workbench
from simstudy.measures.mixing import diagnostic_name


@dataclass(frozen=True)
class Predictor:
    method: Method
    predictions: Predictions

    @property
    def intervals(self) -> tuple[str, ...]:
        assert self.method.predicting
        return self.method.predicting.intervals

    @property
    def refits(self) -> int:
        if isinstance(self.method, ClassicalMethod) and CALIBRATED in self.intervals:
            return self.method.samples
        return 0

    @property
    def needs(self) -> list[Need[Any]]:
        limits = [need for kind in self.intervals for need in self._limits(kind)]
        return [self._survivors, *self._points, *limits]

    def identity(self) -> dict[str, Any]:
        """What decides the numbers, besides the method's own identity."""
        method = self.method
        return {
            "predictions": [one.label for one in self.predictions],
            "predictor": self._centre if isinstance(method, ClassicalMethod) else None,
            "prediction_intervals": [sorted(self.intervals), method.level, method.sided],
            "refits": self.refits,
        }

    def results(self, bench: Workbench) -> Results:
        """With a column for each prediction. One that the sample does not have is NaN."""
        with np.errstate(all="ignore"):
            results = self._of_chain(bench) if self._is_bayes else self._of_fit(bench)
        limits = {}
        for kind in self.intervals:
            met = [bench[need] for need in self._limits(kind)]
            pair = [one.values for one in met] if met[1:] else [met[0].lower, met[0].upper]
            limits[kind] = self.method.on_its_sides(*pair)
        results = replace(results, limits=limits)
        names, exists = [one.label for one in self.predictions], ~np.isnan(self.units(bench))
        messages = explain_gaps(self.method, replace(results, se=None), names, exists)
        said = {} if messages is None else {MESSAGE: messages}
        return replace(results, extras={**results.extras, **said})

    def units(self, bench: Workbench) -> Floats:
        return bench[self._survivors].values

    def _of_fit(self, bench: Workbench) -> Results:
        return Results(bench[self._fit].status, bench[self._points[0]].values)

    def _of_chain(self, bench: Workbench) -> Results:
        assert isinstance(self.method, BayesMethod)
        loss, drawn = self.method.loss, bench[self._drawn]
        met, *of_mle = (bench[need] for need in self._points)
        extras = {}
        if loss.transform is None:
            estimate = np.clip(of_mle[0].values, met.lower, met.upper) if of_mle else met.lower
        else:
            estimate = met.estimate
            if of_mle:
                estimate = loss.transform.blend(of_mle[0].values, estimate, loss.balance)
            # A count is bounded, so its tail is never too heavy.
            is_count = [one.is_count for one in self.predictions]
            name = diagnostic_name("pareto_k", self.method.label)
            extras = {name: np.where(is_count, np.nan, met.pareto_k)}
        status = drawn.status
        if of_mle:
            status = np.where(status == Status.OK, bench[self._fit].status, status)
        return Results(status, estimate, drawn.sd, extras=extras)

    @property
    def _is_bayes(self) -> bool:
        return isinstance(self.method, BayesMethod)

    @property
    def _centre(self) -> str:
        assert self.method.predicting
        return self.method.predicting.predictor

    @property
    def _survivors(self) -> Survivors:
        return Survivors(self.method.model, self.predictions)

    @property
    def _fit(self) -> PointFit:
        method = self.method
        return method.fit if isinstance(method, ClassicalMethod) else PointFit(method.target)

    @property
    def _drawn(self) -> Drawn:
        assert isinstance(self.method, BayesMethod)
        return Drawn(PosteriorPredictive(self.method.chain, self.predictions))

    @property
    def _points(self) -> list[Need[Any]]:
        """That of the estimate, and then under a balanced loss that of the MLE's."""
        plug_in = PlugIn(self._fit, self.predictions, 0.5 if self._centre == "median" else 0.0)
        if not isinstance(self.method, BayesMethod):
            return [plug_in]
        loss, own = self.method.loss, self._drawn
        balanced = [plug_in] if loss.balance else []
        if loss.transform is None:
            return [Percentiles(own, min(loss.balance / (1 - loss.balance), 1.0)), *balanced]
        return [PredictiveExpectation(own, loss.transform), *balanced]

    def _limits(self, kind: str) -> list[Need[Any]]:
        """One need for both limits, or one for each."""
        level = self.method.two_sided_level
        if kind == PLUG_IN:
            return [PlugIn(self._fit, self.predictions, (1 + x) / 2) for x in (-level, level)]
        if kind == CALIBRATED:
            return [Calibrated(Refits(self._fit, self.refits), self.predictions, level)]
        shortest = kind == "hpd" and self.method.sided == BOTH_SIDES
        return [Percentiles(self._drawn, level, shortest)]


def as_predictors(
    methods: Sequence[Method], config: Mapping[str, Any], is_asked: bool, problems: Problems
) -> list[Method]:
    """Each that can predict is made to. The intervals of predictions alone leave its own."""
    centre = config.get("predictor")
    if centre is not None and centre not in PREDICTORS:
        problems.add(unknown("predictor", centre, PREDICTORS))
    found = []
    for method in methods:
        kinds = [x for x in method.intervals if x in INTERVALS and INTERVALS[x].is_of_predictions]
        is_classical = isinstance(method, ClassicalMethod) and method.name not in BOOTSTRAP_MEANS
        stated = method.predicting.predictor if method.predicting else centre
        if is_classical and not is_asked and (kinds or stated):
            asked = f"the interval {kinds[0]}" if kinds else "predictor"
            problems.add(f"{asked} is for predictions, as in predict: {{next_failure: 1}}")
        if is_classical and is_asked:
            own = tuple(kind for kind in method.intervals if kind not in kinds)
            kinds = [PLUG_IN] if config.get("intervals") is None else kinds
            predicting = Predicting(stated or PREDICTORS[0], tuple(kinds))
            method = replace(method, intervals=own, predicting=predicting)
        elif is_asked and isinstance(method, BayesMethod) and _has_posterior(method):
            method = replace(method, predicting=Predicting(intervals=method.intervals))
        else:
            method = replace(method, predicting=None)
        found.append(method)
    if is_asked and found and not any(method.predicting for method in found):
        problems.add(
            "predict needs a classical estimator, or bayes with one chain's posterior; "
            f"{first_few([method.label for method in found])} cannot predict"
        )
    return found


def _has_posterior(method: BayesMethod) -> bool:
    return not (method.approximation or method.e_bayes)
