"""Each check of the best model, with its verdict in words and what to try where it fails."""

import math
from typing import Literal, NamedTuple, TypedDict

from simstudy.errors import counted
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.model.plans import Course
from simstudy.realdata.checks import arms
from simstudy.realdata.checks.ratio import NoTest
from simstudy.realdata.checks.residuals import bend_test
from simstudy.realdata.family_fit import FamilyFit, Row, ratio_row
from simstudy.realdata.rounding import unrounded

FAILS, DOUBTFUL = 0.01, 0.05
FAILURES_TO_TEST = 10
"""And twice the parameters. With fewer, a bend in the residuals cannot be told from chance."""
_CHECKS = ("law", "shape", "residuals", "distance")
_SHAPES = ("shape", "sigma")


class Check(TypedDict):
    check: str
    verdict: Literal["passed", "failed", "not_tested"]
    p_value: float
    reason: str
    """Why it was not tested, or why it failed and what to try."""


class _Tested(NamedTuple):
    p_value: float
    subject: str
    advice: str


class Checks:
    """`tests` are the rows that it adds to the fit's, and `arm_fits` the arms' own estimates."""

    def __init__(self, fit: FamilyFit) -> None:
        self._fit, self._model, self._observed = fit, fit.analysis.model, fit.observed
        self.rows: list[Check] = []
        self.tests: list[Row] = []
        self.arm_fits: list[Row] = []
        self.notes: list[str] = []
        if fit.mle is None:
            return
        steps = (self._law, self._shape, self._residuals, self._distance)
        for name, step in zip(_CHECKS, steps, strict=True):
            try:
                outcome = step()
            except NoTest as why:
                self.rows.append(
                    Check(check=name, verdict="not_tested", p_value=math.nan, reason=str(why))
                )
            else:
                self.rows += [_judged(name, *outcome)] if outcome else []

    @property
    def warnings(self) -> list[str]:
        return [row["reason"] for row in self.rows if row["verdict"] == "failed"]

    def _law(self) -> _Tested | None:
        if isinstance(test := self._fit.law_test, NoTest):
            raise test
        law, others = self._model.law, "another law, such as exponential or a formula of your own"
        if law.name == "exponential":
            others = "another law, such as inverse_power, or arrhenius for a temperature"
        if law.stresses:
            others = "other laws under stresses, or interactions"
        elif law.is_thermal:
            others = "another law, as with law=[arrhenius,eyring,exponential]"
        return test and _Tested(
            test.p_value,
            "the law",
            "The arms' lives do not follow it, so the answer at use may be far off. Try "
            f"{others}, or leave out a stress at which units fail in another way.",
        )

    def _shape(self) -> _Tested | None:
        fit, model, observed = self._fit, self._model, self._observed
        if model.plan.course != Course.CONSTANT or len(observed.arms) < 2 or model.populations:
            return None
        assert fit.mle is not None
        own = arms.own_fits(model, observed.arms)
        triples = list(zip(observed.names, observed.arms, own, strict=True))
        self.arm_fits = [row for name, arm, one in triples for row in _own(name, arm.failed, one)]
        if len(own[0].analysis.model.parameters) < 2:
            return None
        if not (test := arms.shape_test(model, fit.mle, observed.arms, own)):
            return None
        hypothesis = "a common shape, against a free fit of each arm"
        self.tests.append(ratio_row("shape", hypothesis, test))
        used = [arm.failed for _, arm, one in triples if arms.has_own_fit(arm, one)]
        if left_out := len(own) - len(used):
            self.notes.append(
                f"The test of a common shape leaves out {counted(left_out, 'arm')} with too few "
                "failures."
            )
        if sum(used) < arms.ENOUGH_FAILURES * len(used):
            self.notes.append(
                "With so few failures an arm, the test of a common shape rejects too often."
            )
        if model.varies:
            return None
        name = next((x for x in _SHAPES if x in model.roles), "PARAMETER")
        advice = "Fit each alone, with arm=" if model.plan.is_preset else f"Try varies=[{name}]"
        return _Tested(
            test.p_value,
            "a common shape in all arms",
            f"Stress changes more than the pace of life. {advice}, or another family.",
        )

    def _residuals(self) -> _Tested | None:
        model, observed = self._model, self._observed
        least = max(FAILURES_TO_TEST, 2 * len(model.parameters))
        if observed.failures < least:
            raise NoTest(f"it takes at least {least} failures")
        if self._fit.ends:
            raise NoTest("an estimate lies on an end")
        assert self._fit.mle is not None
        test, bend = bend_test(model, *unrounded(model, self._fit.mle, observed)[:2])
        advice = "more units fail late than it allows. Try family=all, or competing causes."
        if bend < 0:
            advice = (
                "fewer units fail late than it allows. Try family=all, or cure=true if some units "
                "never fail."
            )
        return _Tested(test.p_value, "the family", f"The residuals bend: {advice}")

    def _distance(self) -> _Tested | None:
        found = [arm["ks_p_bootstrap"] for arm in self._fit.statistics["arms"]]
        if not (found := [p for p in found if not math.isnan(p)]):
            return None
        subject = "the fitted distribution, by the bootstrap KS test"
        advice = "Look at the probability plot, and try family=all."
        p_value = min(1.0, len(found) * min(found))
        # So few failures can reject a model, but they cannot bear it out.
        if p_value >= DOUBTFUL and self._observed.failures < FAILURES_TO_TEST:
            raise NoTest(f"it takes at least {FAILURES_TO_TEST} failures")
        return _Tested(p_value, subject, advice)


def p_words(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def _judged(name: str, p_value: float, subject: str, advice: str) -> Check:
    if p_value >= FAILS:
        return Check(check=name, verdict="passed", p_value=p_value, reason="")
    reason = f"The data reject {subject} ({p_words(p_value)}). {advice}"
    return Check(check=name, verdict="failed", p_value=p_value, reason=reason)


def _own(arm: str, failures: int, fit: Fitted) -> list[Row]:
    numbers = zip(fit.analysis.model.parameters, fit.estimate[0], fit.se[0], strict=True)
    return [
        {"arm": arm, "failures": failures, "parameter": name}
        | {"estimate": float(estimate), "se": float(se), "status": fit.status[0].word}
        for name, estimate, se in numbers
    ]
