"""Which rows a run's summary has in each scenario, and their numbers."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simstudy.errors import InputError
from simstudy.measures.averages import Floats
from simstudy.measures.cells import Estimates, Intervals, Numbers, Tests
from simstudy.measures.choice import FamilyChoice
from simstudy.measures.definitions import AIC_PICKED, MEASURES, Measure, measure_named
from simstudy.measures.replicates import ALL, Replicates, split_label
from simstudy.measures.settings import alpha_label

LABELS = ("estimator", "interval", "parameter", "measure")
NUMBERS = ("value", "mcse", "replicates", "used")

CHUNK_VALUES = 50_000
"""Values worked on at once, so that the temporaries stay in the processor's cache."""


class MeasureKey(NamedTuple):
    estimator: str
    interval: str
    parameter: str
    measure: str


class _Part(NamedTuple):
    """The rows that one method's cells fill."""

    measures: list[Measure]
    rows: list[int]
    cells: list[int]
    columns: list[int]
    """Row `rows[k]` is the measure `columns[k]` of the cell `cells[k]`."""


_Key = tuple[type | str, int]
"""A kind of cell or a variable's name, and a method's position."""
_Place = tuple[slice, slice]
"""Some of a batch's scenarios, and some of a method's cells."""
_Cells = TypeVar("_Cells", Estimates, Intervals)


class Rows:
    """`only` keeps the rows of those measures."""

    def __init__(self, source: Replicates, only: Container[str] | None = None) -> None:
        for name in source.scenarios.columns:
            if name in LABELS + NUMBERS:
                raise InputError(f"the factor {name!r} has the name of a summary column; rename it")
        self._source, self._only = source, only
        self.labels: list[MeasureKey] = []
        self._parts: dict[_Key, _Part] = {}
        settings, estimators = source.settings, source.estimators
        reference = settings.reference or settings.first or next(iter(estimators), None)
        has_rival = len(estimators) > 1 and reference in estimators
        self._reference = estimators.index(str(reference)) if has_rival else None
        self._owners = [
            estimators.index(owner) if owner in estimators else None
            for owner, _ in map(split_label, source.intervals)
        ]
        self._sample = [m for m in MEASURES.values() if m.of_sample and source.has(m.name)]
        self._choice = FamilyChoice(source)
        self._outputs = [name for name in settings.outputs if source.has(name)]
        self._add_estimates()
        self._add_intervals()
        self._add_tests()
        self._add_numbers()

    def numbers(self, batch: slice) -> Floats:
        """(scenario, row, NUMBERS)"""
        numbers = np.empty((batch.stop - batch.start, len(self.labels), len(NUMBERS)))
        # A cell with too few usable replicates is meant to come out as NaN.
        with np.errstate(all="ignore"):
            for key, (chunk, among), cells in self._cells(batch):
                if part := self._parts.get(key):
                    found = _evaluate(cells, part.measures)
                    at = np.array(part.cells) - (among.start or 0)
                    kept = (at >= 0) & (at < found.shape[1])
                    rows, columns = np.array(part.rows)[kept], np.array(part.columns)[kept]
                    numbers[chunk, rows] = found[:, at[kept], columns]
            for measure in self._sample:
                if part := self._parts.get((measure.name, 0)):
                    values, run = self._source.of_sample(measure.name, batch)
                    cells = Numbers(values[:, None], run[:, None])
                    numbers[:, part.rows] = _evaluate(cells, [measure])[:, 0]
        return numbers

    def _add(self, key: _Key, cell: int, measure: Measure, *labels: str) -> None:
        if self._only is not None and measure.name not in self._only:
            return
        part = self._parts.setdefault(key, _Part([], [], [], []))
        if measure not in part.measures:
            part.measures.append(measure)
        part.rows.append(len(self.labels))
        part.cells.append(cell)
        part.columns.append(part.measures.index(measure))
        self.labels.append(MeasureKey._make((*labels, measure.name)))

    def _measures(self, kind: type, rival: bool, **met: bool) -> list[Measure]:
        met |= {"rival": rival, "reference": rival and bool(self._source.settings.reference)}
        return [m for m in MEASURES.values() if kind in m.of and (not m.needs or met[m.needs])]

    def _add_estimates(self) -> None:
        source = self._source
        loss = any("loss" in method for method in source.settings.methods.values())
        for method, cell in np.argwhere(source.estimated).tolist():
            labels = source.estimators[method], "", source.parameters[cell]
            rival = self._reference is not None and source.estimated[self._reference, cell]
            met = {"se": source.has_se, "loss": loss, "random": bool(source.random[cell])}
            for measure in self._measures(Estimates, rival, **met):
                self._add((Estimates, method), cell, measure, *labels)
            self._add_sample(*labels)

    def _add_intervals(self) -> None:
        source = self._source
        for method, (label, owner) in enumerate(zip(source.intervals, self._owners, strict=True)):
            rival = self._rival_interval(method) is not None
            open_side = {"lower": "upper", "upper": "lower"}.get(self._sided(method) or "")
            estimator, kind = split_label(label)
            covered = source.settings.stated(estimator, "covers", {}).get(kind, source.parameters)
            for cell, parameter in enumerate(source.parameters):
                if (owner is None or source.estimated[owner, cell]) and parameter in covered:
                    shared = rival and bool(source.estimated[self._reference, cell])
                    for measure in self._measures(Intervals, shared, centre=owner is not None):
                        if measure.name != open_side:
                            labels = *split_label(label), parameter
                            self._add((Intervals, method), cell, measure, *labels)

    def _add_tests(self) -> None:
        source = self._source
        rival = self._reference is not None and source.tested[self._reference]
        for method in np.flatnonzero(source.tested).tolist():
            for cell, alpha in enumerate(source.settings.alphas):
                labels = source.estimators[method], "", alpha_label(alpha)
                for measure in self._measures(Tests, rival):
                    self._add((Tests, method), cell, measure, *labels)
                if not source.estimated.any():
                    self._add_sample(*labels)

    def _add_sample(self, *labels: str) -> None:
        for measure in self._sample:
            self._add((measure.name, 0), 0, measure, *labels)

    def _add_numbers(self) -> None:
        source = self._source
        for name in self._outputs:
            for method in np.flatnonzero(source.gives(name)).tolist():
                self._add((name, method), 0, measure_named(name), source.estimators[method], "", "")
        for family, label in enumerate(self._choice.labels):
            self._add((AIC_PICKED, family), 0, MEASURES[AIC_PICKED], label, "", "")

    def _sided(self, method: int) -> str | None:
        return self._source.settings.stated(split_label(self._source.intervals[method])[0], "sided")

    def _rival_interval(self, method: int) -> int | None:
        """The reference's interval of the same kind, or else its first, with the same sides."""
        if self._reference is None:
            return None
        kinds = [split_label(label)[1] for label in self._source.intervals]
        own = [i for i, owner in enumerate(self._owners) if owner == self._reference]
        own = [i for i in own if self._sided(i) == self._sided(method)]
        return min(own, key=lambda i: kinds[i] != kinds[method], default=None)

    def _cells(self, batch: slice) -> Iterator[tuple[_Key, _Place, Any]]:
        """Each method's cells in some of the batch's scenarios, as (scenario, cell, replicate)."""
        source, kinds = self._source, {kind for kind, _ in self._parts}
        if kinds & {Estimates, Intervals}:
            yield from self._estimates_and_intervals(batch)
        run, whole = source.counts(batch)[:, :, None], (ALL, ALL)
        if Tests in kinds:
            rejects = source.rejections(batch)
            each = np.broadcast_to(run, rejects.shape[:-1])
            tests = [Tests(rejects[:, m], each[:, m]) for m in range(len(source.estimators))]
            for method, test in enumerate(tests):
                test.reference = tests[self._reference or 0]
                yield (Tests, method), whole, test
        for name in kinds.intersection(self._outputs):
            values = source.extra(str(name), batch)
            for method in range(len(source.estimators)):
                yield (name, method), whole, Numbers(values[:, method, None], run[:, method])
        if AIC_PICKED in kinds:
            for family, picked in enumerate(self._choice.picked(batch)):
                yield (AIC_PICKED, family), whole, Numbers(picked[:, None], run.max(axis=1))

    def _estimates_and_intervals(self, batch: slice) -> Iterator[tuple[_Key, _Place, Any]]:
        source = self._source
        for place, point, interval in _pieces(source, batch):
            reference, centres = point(self._reference or 0), {}
            for method, name in enumerate(source.estimators):
                is_reference = method == (self._reference or 0)
                cells = replace(reference) if is_reference else point(method)
                cells.reference, cells.loss = reference, source.settings.stated(name, "loss")
                if method == self._reference:
                    cells.moments = reference.moments
                yield (Estimates, method), place, cells
                if method in self._owners:
                    centres[method] = cells.centre
            for method, owner in enumerate(self._owners):
                bounds = interval(method)
                bounds.sided = self._sided(method)
                if owner is not None:
                    bounds.centre = centres[owner]
                if (
                    source.settings.reference
                    and (rival := self._rival_interval(method)) is not None
                ):
                    bounds.reference = interval(rival)
                    bounds.reference.sided = self._sided(rival)
                yield (Intervals, method), place, bounds


def _pieces(
    source: Replicates, batch: slice
) -> Iterator[tuple[_Place, Callable[[int], Estimates], Callable[[int], Intervals]]]:
    """The places of a batch, each with what gives an estimator's cells there, and an interval's.

    A large scenario is read one parameter of one method at a time.
    """
    width, scenarios = len(source.parameters), batch.stop - batch.start

    def cut(cells: _Cells, shape: tuple[int, int, int], chunk: slice, method: int) -> _Cells:
        arrays = {k: v for k, v in vars(cells).items() if isinstance(v, np.ndarray)}
        parts = {k: v.reshape(*shape, *v.shape[1:])[chunk, method] for k, v in arrays.items()}
        return replace(cells, **parts)  # type: ignore[arg-type]

    def one(read: Callable[[slice, slice, slice], _Cells], cell: slice, method: int) -> _Cells:
        return cut(read(batch, slice(method, method + 1), cell), (1, 1, 1), ALL, 0)

    if source.is_large:
        for cell in (slice(k, k + 1) for k in range(width)):
            yield (
                (ALL, cell),
                partial(one, source.estimates, cell),
                partial(one, source.limits, cell),
            )
        return
    points = source.estimates(batch)
    limits: Any = source.limits(batch) if source.intervals else None
    step = max(1, CHUNK_VALUES // max(1, width * points.estimate.shape[1]))
    for chunk in (slice(start, start + step) for start in range(0, scenarios, step)):
        yield (
            (chunk, ALL),
            partial(cut, points, (scenarios, len(source.estimators), width), chunk),
            partial(cut, limits, (scenarios, len(source.intervals), width), chunk),
        )


def _evaluate(
    cells: Estimates | Intervals | Tests | Numbers, measures: Sequence[Measure]
) -> Floats:
    """(scenario, cell, measure, NUMBERS)"""
    found = np.array([measure.compute(cells) for measure in measures], float)
    value, mcse, used = found.transpose(1, 2, 3, 0)
    mcse = np.where((used > 1) & ~np.isnan(value), mcse, np.nan)
    run = np.broadcast_to(cells.replicates[..., None], value.shape)
    return np.stack([value, mcse, run, used], axis=-1)
