"""The tables that end a run, as plain text."""

import math
import shutil
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from simstudy.grid.table_layouts import DEFAULT_TABLES, TableLayout
from simstudy.measures.definitions import AIC_PICKED
from simstudy.measures.settings import Settings
from simstudy.publish import design
from simstudy.publish.context import Context
from simstudy.publish.names import TypedNames
from simstudy.publish.pivot import pivot
from simstudy.publish.selecting import select
from simstudy.publish.table import Cell, Number, Table, column_widths, panels
from simstudy.publish.text import join, plain

MOST_ROWS = 200
ROWS_OF_A_PREVIEW = 30
GAP = 2
_NARROWEST = (12, 6)
"""The least that a column takes, with its error and without."""


def render(frame: pd.DataFrame, attrs: Mapping[str, Any], of: int = 0) -> str:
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
    context = Context(TypedNames(), settings, incomplete)
    further = [("rejection",), settings.outputs, (AIC_PICKED,)]
    layouts = [*DEFAULT_TABLES, *(TableLayout("", measures=m, adapt=True) for m in further if m)]
    tables = [table for layout in layouts for table in _fitting(frame, layout, context)]
    blocks = [as_text(table) for table in tables]
    if shown < count:
        blocks.append(
            f"These are the first {shown:,} of {count:,} scenarios. summary.csv has them all."
        )
    return "\n\n".join(blocks)


def as_text(table: Table) -> str:
    """Aligned columns, in several panels where the terminal is too narrow for one."""
    width = room()
    parts = panels(table, column_widths(table, _width, GAP), width + GAP)
    lines = [textwrap.fill(plain(table.caption), width)]
    lines += ["\n" + "\n".join(_lines(part)) for part in parts]
    if table.notes:
        lines.append(textwrap.fill(" ".join(map(plain, table.notes)), width))
    return "\n".join(lines)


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
        tables = [table for one in layouts for table in pivot(frame, one, context)]
        if all(sum(column_widths(table, _width, GAP)) <= room() + GAP for table in tables):
            break
    if len(layouts) > 1:
        tables = [replace(t, columns=tuple(path[:-1] for path in t.columns)) for t in tables]
    # The caller reports failed fits, so the notes that remain are those needed to read a cell.
    brackets = (join("Monte Carlo standard errors are in brackets."),) * layouts[0].mcse
    levels = context.own_levels(frame.loc[frame["interval"] != "", "estimator"].unique())
    caveats = [*levels * ("coverage" in layout.measures), *context.told_truth()]
    return [
        replace(t, notes=(t.notes[bool(context.incomplete)], *brackets, *map(join, caveats)))
        for t in tables
    ]


def _lines(table: Table) -> list[str]:
    widths = [math.ceil(width) - GAP for width in column_widths(table, _width, GAP)]
    stub, body = widths[: len(table.stub)], widths[len(table.stub) :]
    align = [str.rjust if table.is_numeric(i) else str.ljust for i in range(len(body))]

    def line(labels: list[str], cells: list[str]) -> str:
        return (" " * GAP).join([*map(str.ljust, labels, stub), *cells]).rstrip()

    lines = []
    *spanners, headings = table.header()
    for spanner in spanners:
        remaining = iter(body)
        cells = []
        for text, span in spanner:
            width = sum(next(remaining) + GAP for _ in range(span)) - GAP
            padded = f" {plain(text)} " if text and len(plain(text)) + 4 <= width else ""
            cells.append(padded.center(width, "-") if padded else plain(text).center(width))
        lines.append(line([""] * len(stub), cells))
    texts = [plain(text) for text, span in headings for _ in range(span)]
    rule = "-" * (sum(widths) + GAP * (len(widths) - 1))
    for labels, row in [(list(table.stub), texts), *((r[1], r[2]) for r in table.body())]:
        cells = [pad(_text(cell), w) for pad, cell, w in zip(align, row, body, strict=True)]
        lines.append(line(list(map(plain, labels)), cells))
    lines.insert(len(spanners) + 1, rule)
    return [*lines, rule]


def _text(cell: Cell | str) -> str:
    if isinstance(cell, str):
        return cell
    return cell.plain() if isinstance(cell, Number) else plain(cell)


def _width(cell: Cell) -> float:
    return len(_text(cell))


def room() -> int:
    """The columns that a line may take."""
    return max(60, shutil.get_terminal_size(fallback=(120, 24)).columns)
