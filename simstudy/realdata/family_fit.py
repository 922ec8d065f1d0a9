"""One family fitted to the data: its estimates, tests, goodness of fit and warnings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.engine.keys import stream_key
from simstudy.errors import counted
from simstudy.kernels.cache import routine
from simstudy.kernels.filling import fill_cache
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.classical.fitter import End
from simstudy.lifetime.methods.fitting import Fitted, simulate
from simstudy.lifetime.methods.hypotheses import HypothesisTest
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import run_steps
from simstudy.lifetime.model import symmetry
from simstudy.lifetime.model.laws import LAWS
from simstudy.lifetime.sampling.schemes import Design
from simstudy.realdata import goodness
from simstudy.realdata.checks.arms import ENOUGH_FAILURES, law_test
from simstudy.realdata.checks.ratio import NoTest, RatioTest
from simstudy.realdata.checks.residuals import carried_to_use
from simstudy.realdata.formula_check import formula_warnings
from simstudy.realdata.observed import Observed
from simstudy.realdata.posterior import Posteriors
from simstudy.realdata.predictions import PredictionRows

Row = dict[str, Any]
NO_FAILURE = "{} has no estimate, as there is no failure."


def prepare(analyses: Sequence[Analysis], design: Design) -> None:
    """Compile, on several cores, what fitting the data and redrawing them need."""

    def assemble() -> None:
        routine(run_steps)
        for analysis in analyses:
            position = floats(len(analysis.model.parameters))
            simulate(analysis.with_mle(), design, position, {}, (0, 0), range(0))

    fill_cache(assemble)


def ratio_row(label: str, hypothesis: str, test: RatioTest) -> Row:
    return {"label": label, "test": "likelihood_ratio", "hypothesis": hypothesis, **test._asdict()}


class FamilyFit:
    """The MLE is found whether or not it was asked for, as goodness of fit is judged there."""

    def __init__(
        self,
        analysis: Analysis,
        observed: Observed,
        factors: Mapping[str, Any],
        seed: int,
        ks_samples: int,
    ) -> None:
        model, everything = analysis.model, analysis.with_mle()
        self.analysis, self.name = analysis, model.family.name
        self.observed, self.factors = observed, factors
        self.fitted = Fitted(
            everything, observed.arms, observed.design, stream_key(seed, {}), factors
        )
        self._slots = {label: slot for slot, label in enumerate(everything.estimators)}
        dimension = len(model.parameters)
        self.mle = (
            self.fitted.estimate[0, :dimension] if self.fitted.status[0] == Status.OK else None
        )
        self.posteriors = Posteriors(self.fitted, factors)
        self.predictions = PredictionRows(self.fitted, observed.names)
        self.warnings = [*self._failures(), *self.posteriors.warnings, *self.predictions.warnings]
        self.warnings += formula_warnings(model, self.mle, observed.arms)
        self.notes = [*self.posteriors.notes, *self._open_limits(), *self.predictions.notes]
        self.notes += self._ends()
        if self.mle is not None and (sentence := symmetry.describe(model)):
            self.notes.append(f"{sentence} The first pair is given in rising order.")

        loglik = math.nan if self.mle is None else self.fitted.log_likelihood(self.mle)
        arms = [dict.fromkeys(goodness.ARM_STATISTICS, math.nan)] * len(observed.arms)
        self.incidence: list[Row] = []
        if self.mle is not None:
            key = stream_key(seed, {"purpose": "goodness of fit"})
            judged = observed
            if observed.own_stresses:
                judged = replace(observed, arms=[carried_to_use(model, self.mle, observed.arms)])
            arms, failed = goodness.by_arm(model, self.mle, judged, ks_samples, key)
            if failed:
                self.notes.append(
                    f"{failed:,} of the {ks_samples:,} refits for the bootstrap KS p-value "
                    "failed, and are left out."
                )
            if len(model.causes) > 1 and not observed.own_stresses:
                self.incidence = goodness.final_incidence(model, self.mle, observed)
        self.statistics: Row = {
            "family": self.name,
            "parameters": dimension,
            **goodness.criteria(loglik, dimension, observed.failures + observed.censored),
            "arms": [{"arm": name, **row} for name, row in zip(observed.names, arms, strict=True)],
        }
        self.law_test: RatioTest | NoTest | None = None
        self.tests = [*self._test_the_law(observed, loglik), *self._stated_tests()]

    def estimates(self) -> list[Row]:
        """Beside tests alone, those of the MLE."""
        fitted, methods = self.fitted, self.analysis.methods
        labels = [label for label, one in methods.items() if not isinstance(one, HypothesisTest)]
        return [
            {
                "estimator": label,
                "parameter": parameter,
                "estimate": float(fitted.estimate[self._slots[label], column]),
                "se": float(fitted.se[self._slots[label], column]),
                "status": fitted.status[self._slots[label]].word,
            }
            for label in labels or ["mle"]
            for parameter, column in self._columns(label).items()
        ] + self.predictions.estimates

    def intervals(self) -> list[Row]:
        return [
            {
                "estimator": label,
                "interval": kind,
                "parameter": parameter,
                "lower": float(self.fitted.lower[slot, column]),
                "upper": float(self.fitted.upper[slot, column]),
                "level": self.analysis.methods[label].level,
                **{key: x for key, x in self.analysis.facts(label).items() if key == "sided"},
            }
            for slot, (label, kind) in enumerate(self.fitted.analysis.intervals)
            for parameter, column in self._columns(label).items()
        ] + self.predictions.intervals

    def covariance(self) -> Floats:
        """Of the MLE of the parameters."""
        size = len(self.analysis.model.parameters)
        if self.mle is None:
            return np.full((size, size), np.nan)
        of_position = self.fitted.bench[PointFit(self.analysis.target)].result.covariance[
            :size, :size
        ]
        slopes = self.fitted.se[0, :size] / np.sqrt(of_position.diagonal())
        return of_position * slopes * slopes[:, None]

    def _columns(self, label: str) -> dict[str, int]:
        """The quantities that a method gives, and their places in the results."""
        analysis = self.fitted.analysis
        names = analysis.facts(label).get("parameters", analysis.quantities)
        columns = {name: analysis.quantities.index(name) for name in names}
        given = ~np.isnan(self.fitted.estimate[self._slots[label]])
        # A user's function shows only by its result which of them it estimates.
        if analysis.methods[label].estimator == "own" and given.any():
            return {name: column for name, column in columns.items() if given[column]}
        return columns

    def _test_the_law(self, observed: Observed, loglik: float) -> Iterator[Row]:
        model = self.analysis.model
        if model.plan_name != "csalt" or self.mle is None:
            return
        try:
            if observed.own_stresses:
                raise NoTest("each unit has its own stress")
            test = self.law_test = law_test(model, self.mle, loglik, observed.arms)
        except NoTest as reason:
            self.law_test = reason
            self.notes.append(f"The law is not tested: {reason}.")
            return
        if idle := sum(not arm.failed for arm in observed.arms):
            self.notes.append(
                f"The test of the law counts {counted(idle, 'arm')} with no failure among its "
                "degrees of freedom, which makes it lenient."
            )
        if observed.failures < ENOUGH_FAILURES * (len(observed.arms) - idle):
            self.notes.append("With so few failures an arm, the test of the law rejects too often.")
        name = model.law.name if model.law.name in LAWS else "given"
        hypothesis = f"the {name} law, against a free level for each arm"
        yield ratio_row("law", hypothesis, test)

    def _stated_tests(self) -> Iterator[Row]:
        for label, method in self.analysis.methods.items():
            if isinstance(method, HypothesisTest):
                from scipy.special import chdtri

                p_value, df = float(self.fitted.p_value[self._slots[label]]), len(method.hypothesis)
                yield {
                    "label": label,
                    "test": "likelihood_ratio" if method.test == "lr" else method.test,
                    "hypothesis": ", ".join(f"{k} = {x:g}" for k, x in method.hypothesis.items()),
                    "statistic": float(chdtri(df, p_value)) if p_value > 0 else math.nan,
                    "df": df,
                    "p_value": p_value,
                }

    def _failures(self) -> Iterator[str]:
        for label, slot in self._slots.items():
            status, failed = self.fitted.status[slot], self.fitted.failed_refits[slot]
            method, message = self.fitted.analysis.methods[label], self.fitted.message[slot]
            if status == Status.NO_FAILURES and not self.observed.failures:
                yield NO_FAILURE.format(label)
            elif status != Status.OK and label not in self.posteriors.improper:
                lacks = "result" if isinstance(method, HypothesisTest) else "estimate"
                detail = f" ({message})" if message else ""
                yield f"{label} has no {lacks}: {status.explanation}{detail}."
            if status == Status.OK and message:
                yield f"{label}: {message}."
            if failed > 0 and method.refits:
                yield (
                    f"{failed:,.0f} of the {method.refits:,} bootstrap refits of {label} failed, "
                    "and are left out."
                )

    @property
    def ends(self) -> dict[str, End]:
        """The parameters whose MLE lies on an end of their range, or of the support."""
        found = self.fitted.bench[PointFit(self.analysis.target)].result.ends
        pairs = zip(self.analysis.model.parameters, found, strict=False)
        return {name: End(end) for name, end in pairs if end and self.mle is not None}

    def _ends(self) -> Iterator[str]:
        for name, end in self.ends.items():
            place = "on an end of its range"
            if end == End.OF_SUPPORT:
                place = "where the support ends at a failure"
            yield f"The MLE of {name} lies {place}."

    def _open_limits(self) -> Iterator[str]:
        for row in self.intervals():
            for side in ("lower", "upper"):
                if math.isinf(row[side]) and row.get("sided", side) == side:
                    why = (
                        ": the likelihood never falls that far"
                        if row["interval"] == "profile"
                        else ""
                    )
                    name = f"{side} {row['interval']} limit of {row['parameter']}"
                    yield f"The {name} is infinite{why}."
