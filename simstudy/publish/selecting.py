"""Which rows of the summary a table shows."""

import numpy as np
import pandas as pd

from simstudy.errors import InputError, unknown
from simstudy.grid.table_layouts import TableLayout
from simstudy.measures.definitions import measure_named

_OF_A_FIT = ["estimator", "interval", "parameter"]


def select(summary: pd.DataFrame, layout: TableLayout, reference: str | None) -> pd.DataFrame:
    """The rows that the layout asks for. What describes the sample comes once a scenario, with
    no method or parameter."""
    frame = summary[summary["measure"].isin(layout.measures)]
    if reference is not None:
        # Its difference from itself says nothing.
        differences = [m for m in layout.measures if measure_named(m).needs == "reference"]
        frame = frame[~((frame["estimator"] == reference) & frame["measure"].isin(differences))]
    of_sample = frame["measure"].isin([m for m in layout.measures if measure_named(m).of_sample])
    if of_sample.any():
        once = frame[of_sample].drop_duplicates(["scenario", "measure"])
        frame = pd.concat([frame[~of_sample], once.assign(**dict.fromkeys(_OF_A_FIT, ""))])
    for name, wanted in layout.where.items():
        # A measure that has no such dimension is kept, whatever is asked of the others.
        has_none = (frame[name] == "") & (name in _OF_A_FIT)
        present = frame[name][~has_none].unique().tolist()
        for value in wanted if present or name not in _OF_A_FIT else ():
            if value not in present and not layout.adapt:
                reason = unknown(f"value of {name}", value, map(str, present))
                raise InputError(f"tables.{layout.name}.where: {reason}")
        frame = frame[frame[name].isin([value for value in wanted if value in present]) | has_none]
    if frame.empty and not layout.adapt:
        measures = " or ".join(layout.measures)
        raise InputError(f"tables.{layout.name} would be empty: the run has no {measures} for it")
    return _judged(frame, summary, layout)


def without_truth(summary: pd.DataFrame) -> list[str]:
    """The parameters that are estimated and have no true value, as those of another family."""
    rows = summary[summary["measure"].isin(["mean", "bias"]) & summary["value"].notna()]
    judged = set(rows.loc[rows["measure"] == "bias", "parameter"])
    return [name for name in rows["parameter"].unique() if name not in judged]


def spread(frame: pd.DataFrame, layout: TableLayout) -> pd.DataFrame:
    """An output has no parameter, and the duration no method either. Such a measure gets its own
    column, or row, and is repeated along the table's other side. `source_` tells the repeats."""
    frame = frame.assign(source_=np.arange(len(frame)))
    sides = [
        {name for axis in axes or () for name in axis} for axes in (layout.rows, layout.columns)
    ]
    beside = next((side for side in sides if "measure" in side), set())
    for name in ("parameter", "estimator"):
        lacking = frame[name] == ""
        if name not in beside and lacking.any() and not lacking.all():
            names = ["estimator", "interval"] if name == "estimator" else [name]
            names = [other for other in names if other not in beside]
            places = frame.loc[~lacking, ["scenario", *names]].drop_duplicates()
            frame = pd.concat([frame[~lacking], frame[lacking].drop(columns=names).merge(places)])
    return frame.reset_index(drop=True)


def _judged(frame: pd.DataFrame, summary: pd.DataFrame, layout: TableLayout) -> pd.DataFrame:
    """A parameter with no true value stays out of a table of bias or coverage, unless it is asked
    for by name or is all that there is."""
    unjudged = frame["parameter"].isin(without_truth(summary))
    if not unjudged.any():
        return frame
    known = frame["value"].notna().groupby([frame["parameter"], frame["measure"]]).transform("any")
    blank = unjudged & ~known
    if "parameter" in layout.where or unjudged.all():
        return frame[~blank]
    return frame[~frame["parameter"].isin(frame.loc[blank, "parameter"])]
