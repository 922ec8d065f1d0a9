"""The rows of the answer, the verdicts on requirements, and what qualifies them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypedDict

from simstudy.errors import Problems, counted, first_few
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.quantities.derived import MAX_DERIVED, Derived
from simstudy.lifetime.methods.quantities.requirements import (
    Quantity,
    Requirement,
    label_of,
    read_requirement,
)
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.plans import TIME
from simstudy.lifetime.sampling.stresses import read_use
from simstudy.realdata.answer import confidence as kinds
from simstudy.realdata.answer.confidence import Confidence, Estimated
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.options import Options, listed
from simstudy.realdata.units import HOURS, Units

LIVES = tuple(Derived("quantile", share) for share in (0.01, 0.1, 0.5))
FAILURES_IF_ALL_COUNTED, FAILURES_IF_TIMED = 10, 5
"""For each parameter, for profile limits to hold in a test that ends at a failure, or at a time."""
_EXACT_UNDER_RECIPROCAL = ("weibull", "lognormal", "loglogistic")


class Question(NamedTuple):
    """What the user asks of one model."""

    derived: Sequence[Derived]
    requirements: Sequence[tuple[str, Requirement]]
    """Each with its text."""
    other_uses: Sequence[Level]


def read_question(analysis: Analysis, options: Options, problems: Problems) -> Question:
    """`analysis` has the derived quantities at the tested stresses too."""
    model, texts = analysis.model, listed(options.keys.get("require"))
    if len(texts) > MAX_DERIVED:
        problems.add(f"require lists {len(texts):,} requirements; the limit is {MAX_DERIVED}")
    read = partial(read_requirement, model=model, derived=analysis.derived, key="require")
    requirements = [(str(text), read(text, problems=problems)) for text in texts[:MAX_DERIVED]]
    uses = [read_use(model, options.factors | use, problems) for use in options.other_uses]
    return Question(
        [
            x
            for x in analysis.derived
            if x.stress is None or x.kind == "acceleration" or model.populations
        ],
        [(text, one) for text, one in requirements if one],
        [use for use in dict.fromkeys(uses) if use not in (None, model.use_in(options.factors))],
    )


class AnswerRow(TypedDict):
    quantity: str
    estimate: float
    lower: float
    upper: float
    bound: float
    side: Literal["lower", "upper"]
    """That of the one-sided `bound`."""
    level: float
    interval: str


class RequirementRow(TypedDict):
    requirement: str
    quantity: str
    verdict: Literal["shown", "refuted", "not_shown"]
    value: float
    estimate: float
    bound: float
    """The one-sided bound that could show it."""
    side: Literal["lower", "upper"]
    opposite: float
    """The one that could refute it."""
    level: float
    interval: str


def row_of(
    quantity: Quantity,
    limits: Callable[[Quantity, Sequence[float]], Estimated],
    level: float,
    is_risk: bool,
) -> AnswerRow:
    chances = [(1 - level) / 2, (1 + level) / 2, level if is_risk else 1 - level]
    estimate, (lower, upper, bound), interval = limits(quantity, chances)
    return AnswerRow(
        quantity=label_of(quantity),
        estimate=estimate,
        lower=lower,
        upper=upper,
        bound=bound,
        side="upper" if is_risk else "lower",
        level=level,
        interval=interval,
    )


class Answer:
    def __init__(
        self, fit: FamilyFit, confidence: Confidence | None, question: Question, units: Units
    ) -> None:
        self._fit, self._confidence, self._level = fit, confidence, fit.analysis.level
        self._uses = question.other_uses
        asked: list[Quantity] = [*LIVES, *question.derived]
        asked += [one.quantity for _, one in question.requirements]
        if isinstance(confidence, kinds.ChiSquaredConfidence):
            asked += fit.analysis.model.parameters
        by_use = zip(*map(self._at_each_use, asked), strict=True)
        self.quantities = list(dict.fromkeys(x for group in by_use for x in group))
        self.rows = [self._row(x) for x in self.quantities] if confidence else []
        self.judged = [
            (quantity, self._verdict(text, one._replace(quantity=quantity)))
            for text, one in question.requirements
            for quantity in dict.fromkeys(self._at_each_use(one.quantity))
        ]
        self.notes = list(self._notes())
        self.warnings = []
        has_rate = any(getattr(x, "kind", "") == "fit_rate" for x in self.quantities)
        if has_rate and units.time.unit not in ("", HOURS):
            self.warnings.append(
                f"The times are in {units.time.unit}, so fit_rate counts failures per 10⁹ "
                f"{units.time.unit}. For the usual FIT, give the times in hours."
            )

    def _at_each_use(self, quantity: Quantity) -> list[Quantity]:
        model = self._fit.analysis.model
        if isinstance(quantity, str):
            return [quantity] if len(model.populations) or 1 + len(self._uses) else []
        if model.populations:
            return [quantity.at_stress(model, index) for index in model.plan.levels]
        return [quantity, *(quantity.at_stress(model, x) for x in self._uses)]

    def _of(self, quantity: Quantity, chances: Sequence[float]) -> Estimated:
        if self._confidence is None:
            return Estimated(math.nan, [math.nan] * len(chances), kinds.NONE)
        return self._confidence.of(quantity, chances)

    def _row(self, quantity: Quantity) -> AnswerRow:
        is_risk = not isinstance(quantity, str) and quantity.is_risk
        if isinstance(self._confidence, kinds.ChiSquaredConfidence):
            is_risk = self._confidence.rises_with_hazard(quantity)
        return row_of(quantity, self._of, self._level, is_risk)

    def _verdict(self, text: str, requirement: Requirement) -> RequirementRow:
        level, sign = self._level, 1 if requirement.is_minimum else -1
        estimate, limits, interval = self._of(requirement.quantity, [1 - level, level][::sign])
        margin, opposite = (sign * (limit - requirement.value) for limit in limits)
        return RequirementRow(
            requirement=text,
            quantity=requirement.label,
            verdict="shown" if margin > 0 else "refuted" if opposite < 0 else "not_shown",
            value=requirement.value,
            estimate=estimate,
            bound=limits[0],
            side="lower" if requirement.is_minimum else "upper",
            opposite=limits[1],
            level=level,
            interval=interval,
        )

    def _notes(self) -> Iterator[str]:
        confidence, failures = self._confidence, self._fit.observed.failures
        parameters = list(self._fit.analysis.model.parameters)
        if confidence is None and failures < 2 * len(parameters):
            yield (
                f"With {counted(failures, 'failure')}, the data alone bound no life. Give the "
                "values that you can assume, as in shape=2 or slope=0.7, until only the scale or "
                "rate is left. Or give priors, with estimators=[bayes]."
            )
        if isinstance(confidence, kinds.ChiSquaredConfidence):
            lead = "With no failure there is a bound, but no estimate. " if not failures else ""
            yield f"{lead}The cautious limits have {confidence.degrees} degrees of freedom."
        if isinstance(confidence, kinds.PosteriorConfidence):
            yield (
                f"The answer is the posterior median and credible limits of {confidence.label}. "
                "The data alone give none, so it rests on the priors."
            )
        if isinstance(confidence, kinds.LikelihoodConfidence):
            yield from self._few_failures(parameters)
            if confidence.walls:
                yield (
                    "A failure holds an end of the support in place, where the usual limits would "
                    "be too short. These allow for that, and err on the wide side."
                )
        if never := [row["quantity"] for row in self.rows if row["estimate"] == math.inf]:
            yield f"Some units never fail in this model, which makes {first_few(never)} infinite."
        if missing := [row["quantity"] for row in self.rows if row["interval"] == kinds.NONE]:
            yield (
                f"There are no limits of {first_few(missing)}: at the estimate it is infinite, at "
                "an end of its range, or has no slope in the parameters."
            )

    def _few_failures(self, parameters: list[str]) -> Iterator[str]:
        """docs/answer.md has the coverage behind these sentences."""
        observed, model = self._fit.observed, self._fit.analysis.model
        needed = FAILURES_IF_ALL_COUNTED if observed.ends_at_a_failure else FAILURES_IF_TIMED
        if observed.failures >= needed * len(parameters):
            return
        better = (
            "If you know the shape or the slope from like units, give it, as in shape=2. Once only "
            "the scale is left, the limits are the chi-squared ones, which hold"
        )
        if len(parameters) < 2:
            better = "Priors that you trust would give credible limits, with estimators=[bayes]"
        is_timed = not any(len(arm.spans) + len(arm.entry_times) for arm in observed.arms)
        is_plain = model.is_regular and model.acts_on == TIME and not (model.causes or observed.tau)
        is_pivotal = is_timed and is_plain and model.family.name in _EXACT_UNDER_RECIPROCAL
        if is_pivotal and observed.ends_at_a_failure:
            better = (
                "Here the credible interval of estimators=[bayes] is exact, under reciprocal "
                "priors on the positive parameters"
            )
        yield (
            f"With only {counted(observed.failures, 'failure')} for "
            f"{counted(len(parameters), 'parameter')}, the limits may hold less often than they "
            f"say. {better}."
        )
