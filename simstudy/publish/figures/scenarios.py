"""Which scenarios, methods and values a figure shows."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.grid.table_layouts import Axis
from simstudy.measures.definitions import Floats, Measure
from simstudy.publish import design
from simstudy.publish.run import Run
from simstudy.publish.text import Text

_SAMPLE_SIZE = re.compile(r"n(_\w+|\d+)?|sample_?size|size", re.IGNORECASE)


class Values(NamedTuple):
    """One measure over the run. The arrays are (scenario, method, parameter)."""

    methods: list[str]
    value: Floats
    mcse: Floats


def values_of(run: Run, measure: Measure) -> Values | None:
    """None if the run has no value of this measure."""
    rows = run.summary[run.summary["measure"] == measure.name]
    if not np.isfinite(rows["value"]).any():
        return None
    methods = rows[["estimator", "interval"]].drop_duplicates().itertuples(index=False)
    labels = [run.names.method(*method) for method in methods]
    shape = (len(run.replicates.scenarios), len(labels), len(run.replicates.parameters))
    value, mcse = (rows[name].to_numpy().reshape(shape) for name in ("value", "mcse"))
    return Values(labels, np.where(np.isfinite(value), value, np.nan), mcse)


def ideal(run: Run, measure: Measure) -> float | None:
    """Where to draw a line of reference."""
    if measure.best == "level":
        return run.context.level
    return 0.0 if measure.name in ("bias", "rel_bias") else None


def wants_log_scale(measure: Measure, values: Floats, ratio: float) -> bool:
    """Whether positive values spread over more than `ratio`, and so would hide each other."""
    known = values[np.isfinite(values)]
    if measure.best != "zero" or measure.name in ("bias", "rel_bias", "abs_bias") or not known.size:
        return False
    return bool(known.min() > 0 and known.max() > ratio * known.min())


def size_axis(run: Run) -> tuple[Axis | None, Floats]:
    """The axis that sets the sample size, or else the last one, and each scenario's place on it."""
    scenarios = run.replicates.scenarios
    axes = design.axes(scenarios, run.factors)
    numeric = [name for name in run.factors if pd.api.types.is_numeric_dtype(scenarios[name])]
    for axis in axes:
        if sizes := [name for name in axis if name in numeric and _SAMPLE_SIZE.fullmatch(name)]:
            return axis, scenarios[sizes].sum(axis=1).to_numpy(float)
    if axes and len(axes[-1]) == 1 and axes[-1][0] in numeric:
        return axes[-1], scenarios[axes[-1][0]].to_numpy(float)
    return (axes[-1] if axes else None), np.zeros(len(scenarios))


def extremes(run: Run) -> list[int]:
    """The positions of the first scenarios with the smallest and with the largest sample."""
    size = np.nan_to_num(size_axis(run)[1])
    last = int(size.argmax()) if size.max() > size.min() else len(size) - 1
    return list(dict.fromkeys([int(size.argmin()), last]))


def setting(run: Run, position: int) -> Text:
    """The values of the varying factors in one scenario."""
    scenarios = run.replicates.scenarios
    varying = [name for axis in design.axes(scenarios, run.factors) for name in axis]
    return run.names.settings(design.constants(scenarios.iloc[[position]], varying or run.factors))


def chart_name(run: Run, kind: str, position: int) -> str:
    return f"{kind}-scenario-{run.replicates.scenarios['scenario'].iloc[position]}"
