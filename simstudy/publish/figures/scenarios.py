"""Which scenarios, methods and values a figure shows."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.document import style
from simstudy.document.text import Text, join, listed, runs
from simstudy.grid.table_layouts import Axis
from simstudy.measures.definitions import Floats, Measure
from simstudy.measures.replicates import Replicates
from simstudy.measures.settings import alpha_of
from simstudy.publish import design
from simstudy.publish.run import Run

LOG_FROM = 10
"""Values that spread over more than this ratio would hide each other on a linear axis."""
MOST_DRAWN = 50_000
"""More replicates would take more memory, and look no different."""
TOTAL_SIZE = join("total sample size")
_SAMPLE_SIZE = re.compile(r"n(_\w+|\d+)?|sample_?size|size", re.IGNORECASE)
_METHOD = ["estimator", "interval"]


class Values(NamedTuple):
    """One measure over the run. The arrays are (scenario, method, parameter)."""

    methods: list[str]
    """As matplotlib's markup."""
    looks: list[int]
    """Each method's place among the styles, which is the same in every figure."""
    parameters: list[str]
    value: Floats
    mcse: Floats

    def title(self, run: Run, measure: Measure, column: int) -> Text:
        parameter = self.parameters[column]
        name = run.names.level("parameter", parameter) if parameter else ""
        return listed([run.names.measure(measure.name), name])


def values_of(run: Run, measure: Measure) -> Values | None:
    """Of the methods and parameters that have a value of this measure; None if none has."""
    rows = run.summary[run.summary["measure"] == measure.name]
    rows = rows[np.isfinite(rows["value"])]
    if measure.of_sample:
        rows = rows.drop_duplicates("scenario").assign(estimator="", interval="", parameter="")
    if rows.empty:
        return None
    source = run.replicates
    every = source.intervals if measure.needs_interval else [*source.estimators, ""]
    labels = (
        rows["estimator"] + "." + rows["interval"] if measure.needs_interval else rows["estimator"]
    )
    looks, method = np.unique(pd.Index(every).get_indexer(labels), return_inverse=True)
    first = rows[_METHOD].iloc[np.unique(method, return_index=True)[1]]
    names = [style.label(run.names.method_text(*pair)) for pair in first.itertuples(index=False)]
    present = dict.fromkeys(rows["parameter"])
    parameters = [name for name in dict.fromkeys([*source.parameters, *present]) if name in present]
    where = (
        pd.Index(source.scenarios["scenario"]).get_indexer(rows["scenario"]),
        method,
        pd.Index(parameters).get_indexer(rows["parameter"]),
    )
    value, mcse = np.full((2, len(source.scenarios), len(looks), len(parameters)), np.nan)
    value[where], mcse[where] = rows["value"], rows["mcse"]
    if measure.of_sample:
        return Values([], [0], parameters, value, mcse)
    return Values(names, looks.tolist(), parameters, value, mcse)


def ideals(run: Run, measure: Measure, parameter: str) -> list[float]:
    """Where to draw lines of reference."""
    if measure.best == "level":
        return sorted(run.context.levels())
    if measure.name == "rejection":
        return [alpha_of(parameter) or 0.0]
    return [0.0] if is_signed(measure) else []


def wants_log_scale(measure: Measure, values: Values) -> bool:
    """If any parameter's values spread widely. It holds for all panels of the measure."""
    if measure.best != "zero" or is_signed(measure) or measure.name == "abs_bias":
        return False
    known = [column[np.isfinite(column)] for column in np.moveaxis(values.value, -1, 0)]
    ends = [(column.min(), column.max()) for column in known if column.size]
    return all(low > 0 for low, _ in ends) and any(high > LOG_FROM * low for low, high in ends)


def size_axis(run: Run) -> Axis | None:
    """The axis that sets the sample size, or else the last one."""
    sized = (axis for axis in run.axes if _sizes(run, axis))
    return next(sized, run.axes[-1] if run.axes else None)


def places(run: Run, axis: Axis) -> Floats:
    """Each scenario's total sample size along this axis, or its value of a single number."""
    sizes = _sizes(run, axis)
    column = run.replicates.scenarios[axis[0]]
    if not sizes and len(axis) == 1 and _is_number(column):
        return column.to_numpy(float)
    return sum(sizes.values(), np.zeros(len(column)))


def is_ordered(run: Run, axis: Axis) -> bool:
    """Whether a line may join the axis's values: they are amounts, and no two are equal."""
    scenarios, place = run.replicates.scenarios, places(run, axis)
    distinct = len(np.unique(place)) == design.count(scenarios, axis)
    return not is_category(run, axis) and distinct and bool(np.isfinite(place).all())


def is_category(run: Run, axis: Axis) -> bool:
    """Beside a sample size, a vector with a count for each arm is an amount too."""
    scenarios, sizes = run.replicates.scenarios, _sizes(run, axis)

    def is_amount(name: str) -> bool:
        is_by_arm = sizes and not name.startswith("removals")
        column = scenarios[name]
        return _is_number(column) or bool(is_by_arm and all(runs(str(x)) for x in column.unique()))

    return not all(map(is_amount, axis))


def size_title(run: Run, axis: Axis) -> Text:
    """What `places` are, if they are sample sizes."""
    sizes = list(_sizes(run, axis))
    if len(sizes) == 1 and _is_number(run.replicates.scenarios[sizes[0]]):
        return run.names.quantity(sizes[0])
    return TOTAL_SIZE if sizes else ()


def extremes(run: Run) -> list[int]:
    """The positions of the first scenarios with the smallest and with the largest sample."""
    axis = size_axis(run)
    size = np.nan_to_num(places(run, axis)) if axis else np.zeros(len(run.replicates.scenarios))
    last = int(size.argmax()) if size.max() > size.min() else len(size) - 1
    return list(dict.fromkeys([int(size.argmin()), last]))


def setting(run: Run, position: int) -> Text:
    """The values of the varying factors in one scenario, and which replicates are drawn."""
    scenario = run.replicates.scenarios.iloc[[position]]
    varying = [name for axis in run.axes for name in axis]
    values = run.names.settings(design.constants(scenario, varying or run.factors))
    is_cut = run.replicates.counts(slice(position, position + 1)).max() > MOST_DRAWN
    return listed([values, f"the first {MOST_DRAWN:,} replicates" if is_cut else ""], "; ")


def drawn_replicates(run: Run) -> Replicates:
    """Those that a figure of single replicates shows."""
    return Replicates(run.dataset.isel(replicate=slice(MOST_DRAWN)), run.settings)


def axis_label(run: Run, column: int) -> str:
    """Of a parameter's single replicates, which are drawn about a random true value."""
    source = run.replicates
    name = run.names.quantity(source.parameters[column])
    return style.label(join(name, " less its true value") if source.random[column] else name)


def chart_name(run: Run, kind: str, position: int) -> str:
    return f"{kind}-scenario-{run.replicates.scenarios['scenario'].iloc[position]}"


def _sizes(run: Run, axis: Axis) -> dict[str, Floats]:
    """The axis's factors that are sample sizes. A vector, with a size an arm, counts as its sum."""
    found = {}
    for name in filter(_SAMPLE_SIZE.fullmatch, axis):
        column = run.replicates.scenarios[name]
        if _is_number(column):
            found[name] = column.to_numpy(float)
        elif all(vectors := [runs(str(value)) for value in column]):
            found[name] = np.array([sum(float(x) * count for x, count in v) for v in vectors])
    return found


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def is_signed(measure: Measure) -> bool:
    signed = ("bias", "rel_bias", "median_bias", "rel_error", "rel_precision")
    return measure.name in signed or measure.name.endswith("_diff")
