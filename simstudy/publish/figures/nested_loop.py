"""A nested-loop plot: one measure over every scenario of the grid."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simstudy.document import style
from simstudy.document.chart import Chart, part_name
from simstudy.document.text import join, listed, plain
from simstudy.grid.table_layouts import Axis
from simstudy.measures.definitions import Floats, Measure
from simstudy.publish import design, notes
from simstudy.publish.figures.scenarios import (
    Values,
    ideals,
    is_category,
    values_of,
    wants_log_scale,
)
from simstudy.publish.run import Run

MOST_MARKERS = 40
MOST_PANELS = 4
KEY_CHARACTERS = 135
"""As many as fit on a line of the key."""


def nested_loop_charts(run: Run, measure: Measure) -> list[Chart]:
    """None for a grid of one axis, where it would repeat the plot against sample size."""
    values = values_of(run, measure)
    if len(run.axes) < 2 or values is None:
        return []
    caption = join(
        f"{notes.describe([measure.name], run.context.stated_level())} in all "
        f"{len(values.value):,} scenarios, as a nested-loop plot. The steps at the foot climb "
        "through each factor's values in the order given."
    )
    pages = style.chunks(range(len(values.parameters)), MOST_PANELS)
    return [
        Chart(
            part_name(f"nested-loop-{measure.name}", number, len(pages)),
            caption,
            partial(_draw, run, measure, values, columns),
        )
        for number, columns in enumerate(pages, start=1)
    ]


def _draw(run: Run, measure: Measure, values: Values, columns: Sequence[int]) -> Figure:
    axes = run.axes
    levels = [design.levels(run.replicates.scenarios, axis) for axis in axes]
    codes = [{level: i for i, level in enumerate(dict.fromkeys(column))} for column in levels]
    steps = np.array(
        [[code[x] for x in column] for code, column in zip(codes, levels, strict=True)]
    )
    order = np.lexsort(steps[::-1])
    heights = [1.5] * len(columns) + [0.4 * len(axes)]
    figure, panels = style.panel_grid(
        len(heights), 1, sum(heights) + 0.4, height_ratios=heights, sharex=True
    )
    edges = np.arange(len(order) + 1)
    outer = np.flatnonzero(np.diff(steps[0, order])) + 1
    categories = [is_category(run, axis) for axis in axes]
    joined = np.count_nonzero(np.diff(steps[categories][:, order], append=-1), axis=0) == 0
    for column, panel in zip(columns, panels[:-1, 0], strict=True):
        value = values.value[order, :, column]
        panel.set_ylabel(style.label(values.title(run, measure, column)))
        for ideal in ideals(run, measure, values.parameters[column]):
            panel.axhline(ideal, color=style.GREY, linewidth=0.6)
        if len(outer) < MOST_MARKERS:
            panel.vlines(outer, 0, 1, transform=panel.get_xaxis_transform(), color="0.85", lw=0.6)
        if wants_log_scale(measure, values):
            style.log_scale(panel)
        else:
            style.linear_scale(panel, value)
        _draw_steps(panel, value, values.looks, joined)
        panel.tick_params(bottom=False)

    key = panels[-1, 0]
    for depth, (axis, code) in enumerate(zip(axes, codes, strict=True)):
        key.stairs(
            steps[depth, order] / (len(code) - 1) * 0.4 - depth,
            edges,
            baseline=None,
            color=style.GREY,
        )
        _name_steps(key, run, axis, list(code), 0.58 - depth)
    key.set(xlim=(0, len(order)), ylim=(0.9 - len(axes), 1), xticks=[])
    key.set_axis_off()
    figure.align_ylabels()
    style.legend(figure, values.methods, values.looks)
    return figure


def _draw_steps(panel: Axes, value: Floats, looks: list[int], joined: NDArray[np.bool_]) -> None:
    """`value` is (scenario, method), and `joined` says whether a line goes on to the next."""
    every = math.ceil(len(value) / MOST_MARKERS)
    for method, index in enumerate(looks):
        # Four points a step: its start, its marker, its end, and the end again or a break.
        x = np.arange(len(value))[:, None] + [0, (method + 1) / (len(looks) + 1), 1, 1]
        y = value[:, [method] * 4]
        y[~joined, 3] = np.nan
        look = style.series(index)
        look["markersize"] *= 0.75
        marked = (1 + 4 * (method % every), 4 * every)
        panel.plot(x.ravel(), y.ravel(), markevery=marked, lw=0.7, **look)


def _name_steps(
    key: Axes, run: Run, axis: Axis, levels: list[tuple[object, ...]], height: float
) -> None:
    heading = run.names.headings(axis)
    names = [run.names.levels(axis, level) for level in levels]
    text = join(heading, ": ", listed(names))
    if len(plain(text)) > KEY_CHARACTERS:
        text = join(heading, ": ", listed([*names[:2], "…", names[-1]]))
    key.text(0, height, style.label(text), size=8, in_layout=False)
