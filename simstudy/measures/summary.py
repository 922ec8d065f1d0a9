"""The long table of performance measures, which feeds every output."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError
from simstudy.measures.definitions import MEASURES, Estimates, Floats, Intervals, Measure
from simstudy.measures.replicates import Replicates, split_label

LABELS = ("estimator", "interval", "parameter", "measure")
NUMBERS = ("value", "mcse", "replicates", "used")

CHUNK_VALUES = 50_000
"""Values worked on at once, so that the temporaries stay in the processor's cache."""


def summarize(dataset: xr.Dataset) -> pd.DataFrame:
    """Every performance measure of a run, with its Monte Carlo standard error.

    `dataset` has the layout of `results.nc`, or is any selection from it. Only `estimate` and
    `truth` are required. A lazily opened one is read a few scenarios at a time.

    The columns are `scenario`, one for each factor, `estimator`, `interval` (empty for a point
    measure), `parameter`, `measure`, `value`, `mcse`, `replicates` (how many were run) and `used`
    (how many of those entered the value).
    """
    source = Replicates(dataset)
    for name in source.scenarios.columns:
        if name in LABELS + NUMBERS:
            raise InputError(f"the factor {name!r} has the name of a summary column; rename it")

    kinds: list[tuple[type, list[tuple[str, str]], Callable[[slice], Any]]] = [
        (Estimates, [(name, "") for name in source.estimators], source.estimates),
        (Intervals, [split_label(name) for name in source.intervals], source.limits),
    ]
    labels: list[tuple[str, ...]] = []
    blocks = []
    for kind, methods, read in kinds:
        measures = [
            measure
            for measure in MEASURES.values()
            if kind in measure.of and (source.has_se or measure.name != "model_se")
        ]
        rows = [
            (*method, parameter, measure.name)
            for method in methods
            for parameter in source.parameters
            for measure in measures
        ]
        block = np.empty((len(source.scenarios), len(rows), len(NUMBERS)))
        for batch in source.batches() if rows else ():
            block[batch] = _evaluate(read(batch), measures).reshape(-1, *block.shape[1:])
        labels += rows
        blocks.append(block)
    return _long_table(source.scenarios, labels, np.concatenate(blocks, axis=1))


def factor_names(summary: pd.DataFrame) -> list[str]:
    """The columns of a summary that are factors, in the grid's order."""
    return [name for name in summary.columns if name not in ("scenario", *LABELS, *NUMBERS)]


def _evaluate(cells: Estimates | Intervals, measures: list[Measure]) -> Floats:
    """(cell, measure, NUMBERS)"""
    arrays = {field.name: getattr(cells, field.name) for field in fields(cells)}
    count, replicates = next(iter(arrays.values())).shape
    numbers = np.empty((count, len(measures), len(NUMBERS)))
    step = max(1, CHUNK_VALUES // max(1, replicates))
    # A cell with too few usable replicates is meant to come out as NaN.
    with np.errstate(all="ignore"):
        for start in range(0, count, step):
            rows = slice(start, start + step)
            chunk = replace(cells, **{name: array[rows] for name, array in arrays.items()})
            for column, measure in enumerate(measures):
                value, mcse, used = measure.compute(chunk)
                mcse = np.where((used > 1) & ~np.isnan(value), mcse, np.nan)
                numbers[rows, column] = np.array([value, mcse, chunk.replicates, used]).T
    return numbers


def _long_table(
    scenarios: pd.DataFrame, labels: list[tuple[str, ...]], numbers: Floats
) -> pd.DataFrame:
    scenario, row = np.indices(numbers.shape[:2]).reshape(2, -1)
    parts = [
        scenarios.take(scenario).reset_index(drop=True),
        pd.DataFrame(labels, columns=list(LABELS)).take(row).reset_index(drop=True),
        pd.DataFrame(numbers.reshape(-1, len(NUMBERS)), columns=list(NUMBERS)),
    ]
    return pd.concat(parts, axis=1).astype({"replicates": np.int64, "used": np.int64})
