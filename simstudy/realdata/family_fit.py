"""One family fitted to the data: its estimates, goodness of fit and warnings."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.engine.keys import stream_key
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.methods.status import Status
from simstudy.realdata import convergence, goodness, propriety
from simstudy.realdata.law_test import NoTest, law_test
from simstudy.realdata.observed import Observed

GOOD_R_HAT = 1.01
GOOD_EFFECTIVE_SIZE = 400

Row = dict[str, Any]


class FamilyFit:
    """The MLE is found whether or not it was asked for, as goodness of fit is judged there."""

    def __init__(self, analysis: Analysis, observed: Observed, seed: int, ks_samples: int) -> None:
        self.analysis, self.name = analysis, analysis.model.family.name
        self.warnings: list[str] = []
        self.notes = analysis.notes()
        everything = replace(
            analysis, estimators=tuple(dict.fromkeys(["mle", *analysis.estimators]))
        )
        key = stream_key(seed, {})
        self.fitted = Fitted(everything, observed.arms, observed.design, key)
        self._slots = {name: slot for slot, name in enumerate(everything.estimators)}
        dimension = len(analysis.model.parameters)
        self.mle = self.fitted.estimate[0, :dimension] if self.succeeded("mle") else None
        self._note_failures()
        self.diagnostics = self._diagnose() if "bayes" in analysis.estimators else []

        loglik = math.nan if self.mle is None else self.fitted.log_likelihood(self.mle)
        arms = [dict.fromkeys(goodness.ARM_STATISTICS, math.nan)] * len(observed.arms)
        if self.mle is not None:
            key = stream_key(seed, {"purpose": "goodness of fit"})
            arms, failed = goodness.by_arm(analysis.model, self.mle, observed, ks_samples, key)
            if failed:
                self.notes.append(
                    f"{failed:,} of the {ks_samples:,} refits for the bootstrap KS p-value "
                    "failed, and are left out."
                )
        self.statistics: Row = {
            "family": self.name,
            "parameters": dimension,
            **goodness.criteria(loglik, dimension, observed.failures + observed.censored),
            "arms": [{"arm": name, **row} for name, row in zip(observed.names, arms, strict=True)],
        }

        self.tests = self._test_the_law(observed, loglik)
        self.incidence: list[Row] = []
        if self.mle is not None and len(analysis.model.causes) > 1:
            rows = goodness.final_incidence(analysis.model, self.mle, observed)
            self.incidence = [{"family": self.name, **row} for row in rows]

    def succeeded(self, estimator: str) -> bool:
        return estimator in self._slots and self.fitted.status[self._slots[estimator]] == Status.OK

    def estimates(self) -> list[Row]:
        fitted = self.fitted
        return [
            {
                "family": self.name,
                "estimator": estimator,
                "parameter": parameter,
                "estimate": float(fitted.estimate[self._slots[estimator], column]),
                "se": float(fitted.se[self._slots[estimator], column]),
                "status": fitted.status[self._slots[estimator]].word,
            }
            for estimator in self.analysis.estimators
            for column, parameter in enumerate(self.analysis.quantities)
        ]

    def intervals(self) -> list[Row]:
        return [
            {
                "family": self.name,
                "estimator": estimator,
                "interval": kind,
                "parameter": parameter,
                "lower": float(self.fitted.lower[slot, column]),
                "upper": float(self.fitted.upper[slot, column]),
            }
            for slot, (estimator, kind) in enumerate(self.analysis.intervals)
            for column, parameter in enumerate(self.analysis.quantities)
        ]

    def _test_the_law(self, observed: Observed, loglik: float) -> list[Row]:
        model = self.analysis.model
        if model.plan_name != "csalt" or self.mle is None:
            return []
        try:
            test = law_test(model, self.mle, loglik, observed.arms)
        except NoTest as reason:
            self.notes.append(f"The law is not tested: {reason}.")
            return []
        hypothesis = f"the {model.law.name} law, against a free level for each arm"
        row = {"family": self.name, "test": "likelihood_ratio", "hypothesis": hypothesis}
        return [row | test._asdict()]

    def _note_failures(self) -> None:
        for estimator, slot in self._slots.items():
            status, failed = self.fitted.status[slot], self.fitted.failed_refits[slot]
            if status != Status.OK:
                self.warnings.append(f"{estimator} has no estimate: {status.explanation}.")
            if failed > 0 and estimator in self.analysis.bootstrapped:
                self.warnings.append(
                    f"{failed:,.0f} of the {self.analysis.bootstrap_samples:,} bootstrap refits of "
                    f"{estimator} failed, and are left out."
                )

    def _diagnose(self) -> list[Row]:
        for limit in propriety.improper(self.fitted):
            self.warnings.append(
                f"The posterior is improper: under the reciprocal prior it has no finite integral "
                f"as {limit}. The bayes results mean nothing; use a proper prior."
            )
        if not self.succeeded("bayes"):
            return []
        rows: list[Row] = [
            {
                "family": self.name,
                "parameter": parameter,
                "r_hat": convergence.r_hat(chains),
                "ess": convergence.effective_size(chains),
                "acceptance": self.fitted.acceptance,
            }
            for parameter, chains in zip(
                self.analysis.quantities, self.fitted.chains(), strict=True
            )
        ]
        r_hat, size = (np.array([row[name] for row in rows]) for name in ("r_hat", "ess"))
        if not (r_hat.max() <= GOOD_R_HAT and size.min() >= GOOD_EFFECTIVE_SIZE):
            self.warnings.append(
                f"The chains are poor: R-hat is up to {r_hat.max():.3f} (at most {GOOD_R_HAT} is "
                f"good) and the effective sample size down to {size.min():,.0f} (at least "
                f"{GOOD_EFFECTIVE_SIZE} is good). Raise bayes.draws."
            )
        return rows
