"""All that is found out about the best model beyond its fit. Each part waits until it is wanted."""

from functools import cached_property

from simstudy.realdata.answer.confidence import Confidence, confidence_of
from simstudy.realdata.answer.rows import Answer, Question
from simstudy.realdata.checks.verdicts import Checks
from simstudy.realdata.extrapolation import Reach, reach_of
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.units import Units


class Findings:
    def __init__(self, fit: FamilyFit, question: Question, units: Units) -> None:
        self.fit, self.question, self.units = fit, question, units
        self.model, self.observed = fit.analysis.model, fit.observed

    @cached_property
    def confidence(self) -> Confidence | None:
        return confidence_of(self.fit)

    @cached_property
    def answer(self) -> Answer:
        return Answer(self.fit, self.confidence, self.question, self.units)

    @cached_property
    def checks(self) -> Checks:
        return Checks(self.fit)

    @cached_property
    def reach(self) -> Reach:
        return reach_of(self.model, self.fit.mle, self.observed)
