"""Lays the long summary out as tables. No value is ever combined with another."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from simstudy.document.table import Row, Table
from simstudy.document.text import Text, in_words, join, listed, percent, with_settings
from simstudy.errors import InputError
from simstudy.grid.table_layouts import Axis, TableLayout
from simstudy.measures.definitions import measure_named
from simstudy.measures.settings import alpha_of
from simstudy.measures.summary import LABELS, factor_names
from simstudy.notation.names import Names
from simstudy.publish import design, notes
from simstudy.publish.cells import numbers
from simstudy.publish.context import Context
from simstudy.publish.selecting import select, spread

PAGE_ROWS = 48
MOST_TABLES = 24
"""A layout that leaves `split` open is cut into tables of a page each, if this many will do."""


def pivot(
    summary: pd.DataFrame, layout: TableLayout, context: Context, is_brief: bool = False
) -> list[Table]:
    """The tables of one layout: one for each level of its `split`. Brief ones have only the notes
    that are needed to read a cell."""
    factors = factor_names(summary)
    frame = select(summary, layout, context.settings.reference)
    if frame.empty:
        return []
    layout = _complete(layout, frame, factors)
    frame = spread(frame.assign(cell_=numbers(frame, summary, layout, context)), layout)
    _refuse_shared_cells(frame, layout, factors)
    split = [name for axis in layout.split or () for name in axis]
    parts = frame.groupby(_order(frame, layout.split or (), layout))
    return [
        replace(
            _table(part, layout, context.names),
            name=f"{layout.name}-{number}" if split else layout.name,
            caption=_caption(part, layout, factors, context),
            notes=_notes(part, layout, context, is_brief),
        )
        for number, (_, part) in enumerate(parts, start=1)
    ]


def _complete(layout: TableLayout, frame: pd.DataFrame, factors: list[str]) -> TableLayout:
    """Fill in what the layout leaves open."""

    def unplaced(*names: str) -> tuple[Axis, ...]:
        return tuple((name,) for name in names if name not in layout.placed())

    if layout.columns is None:
        layout = replace(layout, columns=unplaced("estimator", "measure"))
    if "interval" not in layout.placed() and (frame["interval"] != "").any():
        layout = _interval_after_estimator(layout)
    free = design.axes(frame, [name for name in factors if name not in layout.placed()])
    if layout.rows is None:
        # One significance level is named in the caption.
        kinds = set(frame["parameter"].unique()) - {""}
        own_column = len(kinds) > 1 or any(alpha_of(name) is None for name in kinds)
        rows = (*free, *(unplaced("parameter") if own_column else ()))
        rows += tuple(
            axis for axis in unplaced(*LABELS) if axis not in rows and _varies(frame, axis)
        )
        if layout.split is None:
            cut = _page_split(frame, rows, len(free))
            layout, rows = replace(layout, split=rows[:cut]), rows[cut:]
        return replace(layout, rows=rows)
    if layout.adapt:
        labels = tuple(axis for axis in unplaced(*LABELS) if _varies(frame, axis))
        return replace(layout, rows=(*free, *layout.rows, *labels))
    return layout


def _varies(frame: pd.DataFrame, axis: Axis) -> bool:
    if axis in (("estimator",), ("parameter",)):
        frame = frame[frame[axis[0]] != ""]
    return design.count(frame, axis) > 1


def _interval_after_estimator(layout: TableLayout) -> TableLayout:
    def insert(axes: tuple[Axis, ...] | None) -> tuple[Axis, ...] | None:
        if axes is None or ("estimator",) not in axes:
            return axes
        after = axes.index(("estimator",)) + 1
        return (*axes[:after], ("interval",), *axes[after:])

    return replace(layout, rows=insert(layout.rows), columns=insert(layout.columns))


def _page_split(frame: pd.DataFrame, rows: tuple[Axis, ...], factor_axes: int) -> int:
    total = design.count(frame, sum(rows, ()))
    for cut in range(factor_axes):
        tables = design.count(frame, sum(rows[:cut], ()))
        if total / tables <= PAGE_ROWS and tables <= MOST_TABLES:
            return cut
    return 0


def _refuse_shared_cells(frame: pd.DataFrame, layout: TableLayout, factors: list[str]) -> None:
    cell = _order(frame, [tuple(layout.placed())], layout)
    sizes = np.bincount(cell)
    if sizes.max() > 1:
        shared = frame[cell == sizes.argmax()]
        culprits = [name for name in (*factors, *LABELS) if _varies(shared, (name,))]
        raise InputError(
            f"tables.{layout.name} would put {sizes.max()} values in one cell, as they differ in "
            f"{' and '.join(culprits)}. Add that to rows, columns or split, or fix it under where"
        )


def _order(
    frame: pd.DataFrame, axes: list[Axis] | tuple[Axis, ...], layout: TableLayout
) -> np.ndarray:
    """Numbers the combinations of `axes`, each axis in the layout's order or else the grid's."""
    position = np.zeros(len(frame), np.int64)
    for axis in axes:
        if not axis:
            continue
        stated = (
            {**layout.where, "measure": layout.measures}.get(axis[0]) if len(axis) == 1 else None
        )
        if stated:
            order = ["", *stated] if axis == ("interval",) else [*stated, ""]
            ranks = {value: rank for rank, value in enumerate(order)}
            code = frame[axis[0]].map(ranks).to_numpy()
        else:
            code = frame.groupby(list(axis), sort=False, dropna=False).ngroup().to_numpy()
            if axis in (("estimator",), ("parameter",)):
                code = np.where(frame[axis[0]] == "", code.max() + 1, code)
        position = np.unique(position * (code.max() + 1) + code, return_inverse=True)[1]
    return position


def _table(part: pd.DataFrame, layout: TableLayout, names: Names) -> Table:
    def printed(axes: tuple[Axis, ...] | None) -> tuple[Axis, ...]:
        return tuple(
            a for a in axes or () if a[0] not in LABELS or (part[list(a)] != "").any(axis=None)
        )

    def labels(axes: tuple[Axis, ...], position: np.ndarray) -> list[tuple[Text, ...]]:
        firsts = part.iloc[np.unique(position, return_index=True)[1]]
        # Rows with one label share it.
        text = cache(names.levels)
        by_axis = [[text(axis, level) for level in design.levels(firsts, axis)] for axis in axes]
        return list(zip(*by_axis, strict=True)) if axes else [()]

    def heading(axis: Axis) -> Text:
        of_tests = axis == ("parameter",) and all(
            map(alpha_of, filter(None, set(part["parameter"])))
        )
        return join("Level") if of_tests else names.headings(axis)

    rows, columns = printed(layout.rows), printed(layout.columns)
    row, column = _order(part, rows, layout), _order(part, columns, layout)
    # A cell stays empty where a method has no such value, or where it would repeat the one above.
    source = np.full((row.max() + 1, column.max() + 1), -1)
    source[row, column] = part["source_"]
    grid = np.empty(source.shape, object)
    grid[row, column] = part["cell_"].to_numpy()
    grid[1:][source[1:] == source[:-1]] = None
    headings = [
        tuple(
            text if axis[0] in LABELS else join(heading(axis), " = ", text)
            for axis, text in zip(columns, path, strict=True)
        )
        or (join("Value"),)
        for path in labels(columns, column)
    ]
    body = [
        Row(label, tuple(cell or () for cell in cells))
        for label, cells in zip(labels(rows, row), grid, strict=True)
    ]
    return Table(layout.name, (), tuple(map(heading, rows)), tuple(headings), tuple(body))


def _with_intervals(part: pd.DataFrame) -> list[str]:
    return part.loc[part["interval"] != "", "estimator"].unique().tolist()


def _caption(part: pd.DataFrame, layout: TableLayout, factors: list[str], context: Context) -> Text:
    names = context.names
    shown = {name for axis in (*(layout.rows or ()), *(layout.columns or ())) for name in axis}
    fixed = design.constants(part, [name for name in (*LABELS, *factors) if name not in shown])
    measures = [name for name in layout.measures if name in set(part["measure"])]
    of_fits = [name for name in measures if not measure_named(name).of_sample] or measures
    besides = ""
    if layout.caption is None:
        words = notes.describe(of_fits, context.stated_level(_with_intervals(part)))
        if of_sample := [measure_named(m).description for m in measures if m not in of_fits]:
            besides = f", with the {in_words(of_sample)}"
    else:
        words = layout.caption.strip().removesuffix(".")
    if layout.caption is None or len(layout.measures) == 1:
        fixed.pop("measure", None)
    if alpha := alpha_of(str(fixed.get("parameter", ""))):
        words += f" at the {percent(alpha)} level"
        del fixed["parameter"]
    subject = listed(names.level(name, fixed.pop(name)) for name in LABELS if name in fixed)
    setting = names.settings(fixed)
    caption = join(
        words,
        subject and join(" for ", subject),
        besides,
        setting and join(" (", setting, ")"),
        ".",
    )
    return context.flag_incomplete(caption)


def _notes(
    part: pd.DataFrame, layout: TableLayout, context: Context, is_brief: bool
) -> tuple[Text, ...]:
    with_intervals = _with_intervals(part)
    needed: list[str | Text] = [
        notes.replicates(part, context.cautions, context.names),
        *map(with_settings, context.own_levels(with_intervals)),
        *map(with_settings, context.one_sided(with_intervals)),
        *notes.legend(part, layout, context.stated_level(with_intervals)),
        *notes.marks(part),
        *map(with_settings, context.told_truth()),
    ]
    sentences = needed
    if not is_brief:
        sentences = [
            context.incomplete,
            needed[0],
            *notes.abbreviations(part, layout, context),
            context.null_hypotheses() if (part["measure"] == "rejection").any() else "",
            *needed[1:],
            *context.notes_on(part),
        ]
    return tuple(join(sentence) for sentence in sentences if sentence)
