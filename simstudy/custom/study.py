"""The user's Python functions, as a study that the engine can run."""

import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.custom.calls import Calls, Estimator
from simstudy.custom.functions import Function
from simstudy.custom.outcomes import STATUSES
from simstudy.custom.returns import BadResult, as_columns, numbers_in, true_values
from simstudy.engine.study import (
    P_VALUE,
    SAMPLE,
    Block,
    Correction,
    Extra,
    Factors,
    Layout,
    StreamKey,
)
from simstudy.errors import Problems, unknown

OF_REPLICATE = ("data", "rng")
"""A `truth` function that needs one of these is called for each replicate."""


@dataclass(frozen=True)
class PythonStudy:
    calls: Calls
    truth_of: Function | None
    """Without it, each parameter's true value is the factor of its name."""
    parameters: tuple[str, ...]
    outputs: tuple[str, ...]
    in_formulas: frozenset[str] = frozenset()
    """The factors that the grid's formulas read."""
    shares_intervals: bool = False
    """Whether the grid offers one list of intervals to all the estimators."""
    remarks: tuple[str, ...] = ()

    @property
    def layout(self) -> Layout:
        named = {one.function.name: one.form for one in self.calls.estimators}
        labels = tuple(f"{name}.{kind}" for name, form in named.items() for kind in form.intervals)
        tests = {P_VALUE: "p-value"} if all(form.may_test for form in named.values()) else {}
        described = tests | {name: name for name in self.outputs}
        extras = {name: Extra(text, ("estimator",)) for name, text in described.items()}
        random = self.parameters if self.calls.truth else ()
        return Layout(tuple(named), self.parameters, labels, STATUSES, extras, random=random)

    def check(self, factors: Factors, problems: Problems) -> None:
        calls, before = self.calls, len(problems)
        takers = [calls.generate, *filter(None, [self.truth_of])]
        needed = {name: f"{f.name}() takes" for f in takers for name in f.required}
        for name in OF_REPLICATE if calls.truth else ():
            if name not in calls.generate.required:
                needed.pop(name, None)
        needed |= dict.fromkeys(calls.known, "study.known names")
        if self.truth_of is None:
            needed |= dict.fromkeys(self.parameters, "is that parameter's true value")
        for name in factors:
            if name not in needed and (spelt := unicodedata.normalize("NFKC", name)) in needed:
                problems.add(
                    f"Python reads the name {name!a} as {spelt!a}; call the factor {spelt}"
                )
        for name in needed.keys() - factors.keys():
            problems.add(f"missing factor {name!r}, which {needed[name]}")
        for name in factors.keys() & calls.generate.leading:
            problems.add(
                f"{calls.generate.name}() gets the random generator as its first argument, not the "
                f"factor {name!r}; put `rng` before it"
            )
        usable = [*needed, *(name for f in takers for name in f.named)]
        for name in factors if not any(f.takes_any for f in takers) else ():
            if name not in (*usable, *self.in_formulas, *calls.generate.leading):
                problems.add(f"no function takes this {unknown('factor', name, usable)}")
        try:
            if len(problems) == before:
                self.truth(factors)
        except BadResult as error:
            problems.add(str(error))
        except Exception as error:
            problems.add(f"the true value failed: {calls.code.describe(error)}")

    def truth(self, factors: Factors) -> NDArray[np.float64]:
        if self.calls.truth:
            return np.full(len(self.parameters), np.nan)
        if self.truth_of is None:
            return true_values([factors[name] for name in self.parameters], self.parameters)
        with self.calls.code.running() as namespace:
            found = namespace[self.truth_of.name](**self.truth_of.taken(factors))
        return true_values(found, self.parameters)

    def method_identity(self, estimator: str) -> Mapping[str, Any]:
        calls, (function, form, digest, _) = self.calls, self._estimator(estimator)
        return {
            "study": "python",
            "code": digest,
            "files": calls.code.inputs.checksums,
            "functions": [f.name for f in (calls.generate, function, calls.truth) if f],
            "known": sorted(filter(function.takes, calls.known)),
            "parameters": form.parameters,
            "intervals": form.intervals,
            "level": form.level if function.takes("level") or form.intervals else None,
            "outputs": sorted(form.outputs),
            **({} if form.may_test else {"tests": False}),
        }

    def released_identity(self, estimator: str) -> Mapping[str, Any] | None:
        return self._estimator(estimator).released

    def corrections(self, estimator: str) -> list[Correction]:
        return []

    @property
    def users_methods(self) -> tuple[str, ...]:
        return self.layout.estimators

    def only(self, estimators: Collection[str]) -> "PythonStudy":
        kept = tuple(one for one in self.calls.estimators if one.function.name in estimators)
        return replace(self, calls=replace(self.calls, estimators=kept))

    def facts(self) -> Mapping[str, Any]:
        return {}

    def notes(self, scenarios: list[Factors]) -> list[str]:
        return list(self.remarks)

    def prepare(self) -> None:
        with self.calls.code.running():
            pass

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        return self.calls.simulate(factors, key, range(start, stop))

    def trial(self, factors: Factors, key: StreamKey, replicate: int) -> Block:
        samples: list[Any] = [None]
        block = self.calls.simulate(factors, key, range(replicate, replicate + 1), samples.append)
        return block | {SAMPLE: numbers_in(samples[-1])}

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        return as_columns(self.calls.data(factors, key, replicate))

    def _estimator(self, name: str) -> Estimator:
        return next(one for one in self.calls.estimators if one.function.name == name)
