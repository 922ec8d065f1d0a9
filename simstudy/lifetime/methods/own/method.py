"""A user's estimator in Python, beside the compiled ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.custom import outcomes
from simstudy.custom.estimator import OwnEstimator
from simstudy.custom.returns import BadResult, Form
from simstudy.engine.study import MESSAGE, P_VALUE, Extra
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.ranges import (
    Range,
)
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.method import Method, Results
from simstudy.lifetime.methods.own.views import ModelView, SampleView
from simstudy.lifetime.methods.quantities.evaluation import Quantities, QuantityRow
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import Need, Workbench

_STATUSES = np.array([Status.__members__.get(w.upper(), Status.ERROR) for w in outcomes.STATUSES])


@dataclass(frozen=True, kw_only=True)
class OwnMethod(Method):
    function: OwnEstimator = field(compare=False)
    source: str

    @property
    def estimator(self) -> str:
        return "own"

    @property
    def needs(self) -> list[Need[Any]]:
        return [self.target]

    @property
    def needs_single_rows(self) -> bool:
        return True

    def results(self, bench: Workbench) -> Results:
        model, rows = ModelView(self.model), np.flatnonzero(bench.has_ended)
        samples = _Samples(model, bench)
        replicates = list(compress(bench.replicates, bench.has_ended))
        found = self.function.estimate(samples, replicates, bench.key, self._form, model=model)
        found["status"] = _STATUSES[found["status"]]
        blanks = {"status": Status.ENDLESS_TEST, MESSAGE: ""}
        block = {}
        for name, values in found.items():
            shape = len(bench.replicates), *values.shape[1:]
            block[name] = np.full(shape, blanks.get(name, np.nan), values.dtype)
            block[name][rows] = values
        _derive(bench[self.target], block["estimate"])
        limits = {
            kind: (block["lower"][:, k], block["upper"][:, k])
            for k, kind in enumerate(self.intervals)
        }
        extras = {name: block[name] for name in (P_VALUE, MESSAGE)}
        return Results(block["status"], block["estimate"], block["se"], limits, extras)

    def settings(self) -> dict[str, Any]:
        level = {"level": self.two_sided_level} if self.function.takes("level") else {}
        return {**self.function.identity(), **level}

    def facts(self) -> dict[str, Any]:
        name = self.function.function.name
        return {"description": f"The function {name} of {Path(self.source).name}."}

    def extras(self) -> dict[str, Extra]:
        return {P_VALUE: Extra("p-value of the test", ("estimator",))}

    def why_no_interval(self, kind: str) -> str | None:
        if kind.isidentifier() and kind not in ("estimate", "se") and self.function.may_give(kind):
            return None
        needed = "'wald' or 'se'" if kind == "wald" else repr(kind)
        return f"does not go with {self.label}, whose function never returns the key {needed}"

    @property
    def _form(self) -> Form:
        parameters = Form(tuple(self.model.parameters), self.intervals, self.two_sided_level)
        if not self.target.derived:
            return parameters
        names = (*parameters.parameters, *(item.label for item in self.target.derived))
        return _WithDerived(names, self.intervals, self.two_sided_level, narrow=parameters)


@dataclass(frozen=True)
class _Samples:
    """Those of the tests that ended, drawn anew each time that they are gone through."""

    model: ModelView
    bench: Workbench

    def __iter__(self) -> Iterator[SampleView]:
        return map(self.model.look_at, compress(self.bench.samples(), self.bench.has_ended))


@dataclass(frozen=True, kw_only=True)
class _WithDerived(Form):
    """A result has the parameters alone, or may name derived quantities too."""

    narrow: Form

    def read(self, result: Any) -> list[float] | None:
        try:
            row = self.narrow.read(result)
        except BadResult as error:
            try:
                return super().read(result)
            except BadResult:
                raise error from None
        if row is None:
            return None
        row.append(math.nan)
        return [row[place] for place in self._places]

    @cached_property
    def _places(self) -> list[int]:
        """Where the narrow row has each entry, or else -1."""
        given, more = (
            len(self.narrow.parameters),
            len(self.parameters) - len(self.narrow.parameters),
        )
        places, start = [], 0
        for each in (1, 1, *[2] * len(self.intervals)):
            places += [*range(start, start + each * given), *[-1] * (each * more)]
            start += each * given
        return [*places, start]


def _derive(quantities: Quantities, estimates: Floats) -> None:
    """Fill in the derived quantities that were not given, from the parameters that were."""
    dimension = quantities.dimension
    ranges = map(Range, quantities.lower[:dimension], quantities.upper[:dimension])
    positions = np.column_stack([r.coordinate(estimates[:, j]) for j, r in enumerate(ranges)])
    for start in range(0, len(estimates) * bool(quantities.derived), WIDTH):
        part = estimates[start : start + WIDTH]
        quantities.positions[:] = np.resize(positions[start : start + WIDTH], (WIDTH, dimension)).T
        for column, item in enumerate(quantities.derived, dimension):
            item.kernel(quantities.positions, item.inputs, quantities.rows)
            found = quantities.rows[QuantityRow.VALUE, : len(part)]
            part[:, column] = np.where(np.isnan(part[:, column]), found, part[:, column])
