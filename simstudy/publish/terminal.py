"""The tables that end a run, as plain text."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from simstudy.document.blocks import Document, Paragraph, Section
from simstudy.document.table import Table
from simstudy.document.writers.terminal import fits, room, write
from simstudy.grid.table_layouts import DEFAULT_TABLES, TableLayout
from simstudy.measures.cautions import Cautions
from simstudy.measures.definitions import AIC_PICKED
from simstudy.measures.settings import Settings
from simstudy.notation.names import TypedNames
from simstudy.publish import design
from simstudy.publish.context import Context
from simstudy.publish.pivot import pivot
from simstudy.publish.selecting import select

MOST_ROWS = 200
ROWS_OF_A_PREVIEW = 30
_NARROWEST = (12, 6)
"""The least that a column takes, with its error and without."""


def render(
    frame: pd.DataFrame, attrs: Mapping[str, Any], of: int = 0, cautions: Cautions | None = None
) -> str:
    """Bias, MSE, coverage, length, rejection rates and outputs. A very large grid shows its
    first scenarios.

    `frame` may be only the first `MOST_ROWS` scenarios `of` a larger number.
    """
    scenarios, parameters = (
        frame["scenario"].unique(),
        frame.loc[frame["parameter"] != "", "parameter"].nunique() or 1,
    )
    shown = count = max(of, len(scenarios))
    if shown * parameters > MOST_ROWS:
        shown = max(1, ROWS_OF_A_PREVIEW // parameters)
        frame = frame[frame["scenario"].isin(scenarios[:shown])]
    incomplete = "" if attrs.get("complete", 1) else "The run is incomplete."
    settings = Settings.of(xr.Dataset(attrs=attrs))
    context = Context(TypedNames(), settings, incomplete, cautions=cautions or Cautions())
    further = [("rejection",), settings.outputs, (AIC_PICKED,)]
    layouts = [*DEFAULT_TABLES, *(TableLayout("", measures=m, adapt=True) for m in further if m)]
    tables = [table for layout in layouts for table in _fitting(frame, layout, context)]
    rest = f"These are the first {shown:,} of {count:,} scenarios. summary.csv has them all."
    return write(Document("", [Section("", [*tables, Paragraph(rest) if shown < count else None])]))


def _fitting(frame: pd.DataFrame, layout: TableLayout, context: Context) -> list[Table]:
    """The fullest form that fits: with errors, without them, or else a table for each measure."""
    layout = replace(layout, split=())
    forms = [
        [replace(layout, mcse=True)],
        [layout],
        [replace(layout, measures=(name,)) for name in layout.measures],
    ]
    # Laying a table out is slow, so pass over the forms that plainly have too many columns.
    columns = design.count(select(frame, layout, None), ("estimator", "interval", "measure"))
    for layouts in forms[sum(columns * width > room() for width in _NARROWEST) :]:
        tables = [table for one in layouts for table in pivot(frame, one, context, is_brief=True)]
        if all(map(fits, tables)):
            break
    if len(layouts) > 1:
        tables = [replace(t, columns=tuple(path[:-1] for path in t.columns)) for t in tables]
    return tables
