"""A zip plot: a scenario's intervals, stacked by how nearly each misses the true value."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.measures.definitions import Floats
from simstudy.measures.replicates import split_label
from simstudy.publish import notes
from simstudy.publish.figures import style
from simstudy.publish.figures.scenarios import chart_name, setting
from simstudy.publish.run import Run
from simstudy.publish.text import join

MOST_LINES = 500
COVERS, MISSES = "#A6CEE3", "#882255"
"""Light and dark, which grey keeps apart."""


def zip_chart(run: Run, position: int) -> style.Chart | None:
    """None where the scenario has no interval."""
    if not run.replicates.intervals:
        return None
    limits = run.replicates.limits(slice(position, position + 1))
    if not (limits.usable.astype(bool) & np.isfinite(limits.truth[:, 0])).any():
        return None
    caption = join(
        f"Zip plots of the {notes.percent(run.context.level)} intervals (",
        setting(run, position),
        "). Intervals are stacked by the distance from their centre to the true value (vertical "
        "line), relative to their length. Dark ones miss it, and should begin at the dashed line. "
        "Each panel gives the coverage. Very long intervals are cut off.",
    )
    return style.Chart(chart_name(run, "zip", position), caption, partial(_draw, run, position))


def _draw(run: Run, position: int) -> Figure:
    intervals, parameters = run.replicates.intervals, run.replicates.parameters
    limits = run.replicates.limits(slice(position, position + 1))
    shape = (len(intervals), len(parameters), -1)
    lower, upper, truth = (x.reshape(shape) for x in (limits.lower, limits.upper, limits.truth))
    height = 0.4 + len(intervals) * (1.7 if len(intervals) < 5 else 1.15)
    figure, axes = style.panel_grid(
        len(intervals), len(parameters), height, sharex="col", sharey=True
    )
    for column, parameter in enumerate(parameters):
        true = truth[0, column, 0]
        window = _window(lower[:, column], upper[:, column], true)
        for row, panel in enumerate(axes[:, column]):
            _panel(panel, lower[row, column], upper[row, column], true, window)
            panel.axhline(100 * run.context.level, color="black", lw=0.6, dashes=(4, 2))
        axes[-1, column].set_xlabel(style.label(run.names.quantity(parameter)))
    for panel, interval in zip(axes[:, 0], intervals, strict=True):
        panel.set_ylabel(f"{style.label(run.names.method(*split_label(interval)))}\nCentile")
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
