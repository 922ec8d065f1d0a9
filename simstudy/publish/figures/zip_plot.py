"""A zip plot: a scenario's intervals, stacked by how nearly each misses the true value."""

import math
import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.document import style
from simstudy.document.chart import Chart
from simstudy.document.text import join, with_settings
from simstudy.measures.definitions import Floats
from simstudy.measures.replicates import split_label
from simstudy.publish import notes
from simstudy.publish.figures.scenarios import axis_label, chart_name, drawn_replicates, setting
from simstudy.publish.run import Run

MOST_LINES = 500
MOST_ROWS, MOST_COLUMNS = 7, 4
COVERS, MISSES = "#A6CEE3", "#882255"
"""Light and dark, which grey keeps apart."""


def zip_charts(run: Run, position: int) -> list[Chart]:
    """Of the scenario's intervals and parameters that can be judged, a page at a time."""
    source = run.replicates
    if not source.intervals or not source.parameters:
        return []
    limits = drawn_replicates(run).limits(slice(position, position + 1))
    judged = limits.usable.astype(bool) & np.isfinite(limits.truth[:, 0])
    judged = judged.reshape(len(source.intervals), -1)
    pages = [
        ([row for row in rows if judged[row, columns].any()], columns)
        for columns in style.chunks(np.flatnonzero(judged.any(axis=0)).tolist(), MOST_COLUMNS)
        for rows in style.chunks(np.flatnonzero(judged.any(axis=1)).tolist(), MOST_ROWS)
        if judged[rows][:, columns].any()
    ]
    caption = join(
        f"Zip plots of the {notes.intervals(run.context.stated_level())} (",
        setting(run, position),
        "). Intervals are stacked by the distance from their centre to the true value (vertical "
        "line), relative to their length. Dark ones miss it, and should begin at the dashed line. "
        "Each panel gives the coverage. Very long intervals are cut off.",
    )
    name = chart_name(run, "zip", position)
    return [
        Chart(
            name + (f"-{number}" if len(pages) > 1 else ""),
            caption,
            partial(_draw, run, position, *page),
        )
        for number, page in enumerate(pages, start=1)
    ]


def _draw(run: Run, position: int, rows: Sequence[int], columns: Sequence[int]) -> Figure:
    source = run.replicates
    limits = drawn_replicates(run).limits(slice(position, position + 1))
    shape = (len(source.intervals), len(source.parameters), -1)
    # A true value that differs by replicate is put at 0.
    random = np.tile(source.random, len(source.intervals))[:, None]
    origin = np.where(random, limits.true, 0.0)
    ends = limits.lower - origin, limits.upper - origin, np.where(random, 0.0, limits.truth)
    lower, upper, truth = (x.reshape(shape)[rows] for x in ends)
    methods = [split_label(source.intervals[row]) for row in rows]
    height = 0.4 + len(rows) * (1.7 if len(rows) < 5 else 1.25)
    figure, axes = style.panel_grid(len(rows), len(columns), height, sharex="col", sharey=True)
    for column, panels in zip(columns, axes.T, strict=True):
        true = truth[0, column, 0]
        window = _window(lower[:, column], upper[:, column], true)
        for row, (panel, (estimator, _)) in enumerate(zip(panels, methods, strict=True)):
            _panel(panel, lower[row, column], upper[row, column], true, window)
            level = run.settings.level_of(estimator)
            panel.axhline(100 * level, color="black", lw=0.6, dashes=(4, 2))
        panels[-1].set_xlabel(axis_label(run, column))
    for panel, method in zip(axes[:, 0], methods, strict=True):
        lines = textwrap.wrap(run.names.method(*method), 22, break_on_hyphens=False)
        panel.set_ylabel("\n".join([*(style.label(with_settings(x)) for x in lines), "Centile"]))
    return figure


def _window(lower: Floats, upper: Floats, truth: float) -> tuple[float, float]:
    low, high = (np.append(x[np.isfinite(x)], np.nan_to_num(truth)) for x in (lower, upper))
    start = min(np.quantile(low, 0.005), low[-1])
    stop = max(np.quantile(high, 0.995), high[-1])
    # A heavy tail would leave the usual interval too short to see.
    reach = 3 * (np.median(high) - np.median(low)) or math.inf
    start = max(start, min(np.median(low), low[-1]) - reach)
    stop = min(stop, max(np.median(high), high[-1]) + reach)
    margin = 0.03 * (stop - start) or 1.0
    return start - margin, stop + margin


def _panel(
    panel: Axes, lower: Floats, upper: Floats, truth: float, window: tuple[float, float]
) -> None:
    panel.set(xlim=window, ylim=(0, 100), yticks=[0, 50, 100])
    lower, upper = lower[~np.isnan(lower)], upper[~np.isnan(lower)]
    if not len(lower) or not np.isfinite(truth):
        return
    covers = (lower <= truth) & (truth <= upper)
    with np.errstate(all="ignore"):
        distance = np.abs(lower + upper - 2 * truth) / (upper - lower)
    order = np.lexsort((distance, ~covers))
    lines = min(len(order), MOST_LINES)
    shown = order[((np.arange(lines) + 0.5) * len(order) / lines).astype(int)]
    # Filled steps have no gaps or moiré, whatever the number of intervals.
    centiles = np.linspace(0, 100, lines + 1).repeat(2)[1:-1]
    left, right = (x[shown].clip(*window).repeat(2) for x in (lower, upper))
    for chosen, colour in ((covers[shown], COVERS), (~covers[shown], MISSES)):
        panel.fill_betweenx(centiles, left, right, chosen.repeat(2), color=colour, lw=0)
    panel.axvline(truth, color="black", lw=0.6)
    place = {"transform": panel.transAxes, "ha": "right", "size": 8}
    panel.text(0.98, 0.05, f"{covers.mean():.1%}", place, bbox={"color": "white", "pad": 1})
