"""What a table or a figure says about its run besides the numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.document.text import Text, in_words, join, listed, percent
from simstudy.lifetime.facts import LifeTestFacts
from simstudy.measures.cautions import Cautions
from simstudy.measures.remarks import MethodRemark
from simstudy.measures.settings import Settings
from simstudy.notation.censoring import caveats_elsewhere
from simstudy.notation.names import Names
from simstudy.values import as_list


@dataclass(frozen=True)
class Context:
    names: Names
    settings: Settings = field(default_factory=Settings)
    incomplete: str = ""
    """For an incomplete run, the sentence that says so."""
    notes: tuple[str, ...] = ()
    with_intervals: tuple[str, ...] = ()
    """The estimators that have an interval."""
    hypotheses: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For each test, the values under which its null is true."""
    cautions: Cautions = field(default_factory=Cautions)
    facts: LifeTestFacts | None = None

    def notes_on(self, rows: pd.DataFrame) -> list[str]:
        """The run's notes, but for those on schemes or methods that these rows lack."""
        others = caveats_elsewhere(self.facts, rows, self.names) if self.facts else set()
        shown = rows["estimator"].unique()
        return [
            note
            for note in self.notes
            if note not in others
            and not (isinstance(note, MethodRemark) and note.estimators.isdisjoint(shown))
        ]

    def one_sided(self, estimators: Iterable[str]) -> list[str]:
        """If any of these gives one-sided bounds, the sentence that says so."""
        sides: dict[str, list[str]] = {}
        for name in dict.fromkeys(estimators):
            if side := self.settings.stated(name, "sided"):
                sides.setdefault(side, []).append(self.names.method(name))
        bounds = "; ".join(f"{side} bounds for {in_words(of)}" for side, of in sides.items())
        meaning = "Their coverage is one-sided, and the mean bound stands in place of the length."
        return [f"The limits are {bounds}. {meaning}"] if sides else []

    def levels(self, estimators: Iterable[str] | None = None) -> set[float]:
        """Those of these estimators' intervals, or of all."""
        chosen = self.with_intervals if estimators is None else estimators
        return set(map(self.settings.level_of, chosen)) or {self.settings.level}

    def stated_level(self, estimators: Iterable[str] | None = None) -> float | None:
        """The level that a caption can name, if the intervals have only one."""
        levels = self.levels(estimators)
        return levels.pop() if len(levels) == 1 else None

    def own_levels(self, estimators: Iterable[str] | None = None) -> list[str]:
        """Where the intervals differ in level, the sentence that says how."""
        chosen = list(dict.fromkeys(self.with_intervals if estimators is None else estimators))
        if self.stated_level(chosen):
            return []
        usual, level_of = self.settings.level, self.settings.level_of
        own = [
            f"{percent(level_of(name))} for "
            + self.names.method(name).removesuffix(f" ({percent(level_of(name))})")
            for name in chosen
            if level_of(name) != usual
        ]
        own += [f"otherwise {percent(usual)}"] if len(own) < len(chosen) else []
        return [f"The intervals' level is {'; '.join(own)}."]

    def told_methods(self) -> list[str]:
        """Those that were given a true parameter."""
        methods = self.settings.methods
        return [self.names.method(name) for name in methods if methods[name].get("told_truth")]

    def told_truth(self) -> list[str]:
        """If any method was given a true parameter, the sentence that says so."""
        told = self.told_methods()
        if not told:
            return []
        if len(told) == 1:
            return [f"{told[0]} was told the truth: its settings use the true parameters."]
        return [f"{in_words(told)} were told the truth: their settings use the true parameters."]

    def hypothesis(self, test: str) -> Text:
        """As in `δ = 1`."""
        parts = []
        for name, null in self.hypotheses.get(test, {}).items():
            levels = listed((self.names.level(name, x) for x in as_list(null)), " or ")
            parts.append(join(self.names.quantity(name), " = ", levels))
        return listed(parts, " and ")

    def null_hypotheses(self) -> Text:
        """The sentence that tells a size from a power, if the null is known."""
        tests: dict[Text, list[str]] = {}
        for test in filter(self.hypothesis, self.hypotheses):
            tests.setdefault(self.hypothesis(test), []).append(self.names.method(test))
        nulls = [
            join(null, f" for {in_words(of)}" if len(tests) > 1 else "")
            for null, of in tests.items()
        ]
        rate = ". Where it is true the rejection rate is the size, and elsewhere the power."
        return join("The null hypothesis is ", listed(nulls, "; "), rate) if nulls else ()

    def flag_incomplete(self, caption: Text) -> Text:
        return join("INCOMPLETE RUN. " if self.incomplete else "", caption)
