"""A nested-loop plot: one measure over every scenario of the grid."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.grid.table_layouts import Axis
from simstudy.measures.definitions import Measure
from simstudy.publish import design, notes
from simstudy.publish.figures import style
from simstudy.publish.figures.scenarios import Values, ideal, values_of, wants_log_scale
from simstudy.publish.run import Run
from simstudy.publish.text import join, listed, plain, tupled

MOST_MARKERS = 40
KEY_CHARACTERS = 135
"""As many as fit on a line of the key."""


def nested_loop_chart(run: Run, measure: Measure) -> style.Chart | None:
    """None for a grid of one axis, where it would repeat the plot against sample size."""
    axes = design.axes(run.replicates.scenarios, run.factors)
    values = values_of(run, measure)
    if len(axes) < 2 or values is None:
        return None
    caption = join(
        f"{notes.describe([measure.name], run.context.level)} in all "
        f"{len(values.value):,} scenarios, as a nested-loop plot. The steps at the foot climb "
        "through each factor's values in the order given."
    )
    return style.Chart(
        f"nested-loop-{measure.name}", caption, partial(_draw, run, measure, values, axes)
    )


def _draw(run: Run, measure: Measure, values: Values, axes: list[Axis]) -> Figure:
    parameters = run.replicates.parameters
    levels = [design.levels(run.replicates.scenarios, axis) for axis in axes]
    codes = [{level: i for i, level in enumerate(dict.fromkeys(column))} for column in levels]
    steps = np.array(
        [[code[x] for x in column] for code, column in zip(codes, levels, strict=True)]
    )
    order = np.lexsort(steps[::-1])
    heights = [1.5] * len(parameters) + [0.4 * len(axes)]
    figure, panels = style.panel_grid(
        len(heights), 1, sum(heights) + 0.4, height_ratios=heights, sharex=True
    )
    edges = np.arange(len(order) + 1)
    every = math.ceil(len(order) / MOST_MARKERS)
    outer = np.flatnonzero(np.diff(steps[0, order])) + 1
    for column, panel in enumerate(panels[:-1, 0]):
        value = values.value[order, :, column]
        if (reference := ideal(run, measure)) is not None:
            panel.axhline(reference, color=style.GREY, linewidth=0.6)
        if len(outer) < MOST_MARKERS:
            panel.vlines(outer, 0, 1, transform=panel.get_xaxis_transform(), color="0.85", lw=0.6)
        if wants_log_scale(measure, value, ratio=10):
            style.log_scale(panel)
        for method in range(value.shape[1]):
            look = style.series(method)
            # Three points a step, the middle one for the marker.
            x = (edges[:-1, None] + [0, 0.5, 1]).ravel()
            marked = (1 + 3 * (method % every), 3 * every)
            panel.plot(x, value[:, method].repeat(3), markevery=marked, lw=0.7, ms=2.8, **look)
        name = join(f"{measure.label}, ", run.names.quantity(parameters[column]))
        panel.set_ylabel(style.label(name))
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
    style.legend(figure, list(map(style.label, values.methods)))
    return figure


def _name_steps(
    key: Axes, run: Run, axis: Axis, levels: list[tuple[object, ...]], height: float
) -> None:
    heading = tupled([run.names.heading(name) for name in axis])
    names = [tupled(list(map(run.names.level, axis, level))) for level in levels]
    text = join(heading, ": ", listed(names))
    if len(plain(text)) > KEY_CHARACTERS:
        text = join(heading, ": ", listed([*names[:2], "…", names[-1]]))
    key.text(0, height, style.label(text), size=8, in_layout=False)
