"""The distributions of a scenario's estimates."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.document import style
from simstudy.document.chart import Chart
from simstudy.document.text import join
from simstudy.measures.definitions import Floats
from simstudy.publish.figures.scenarios import axis_label, chart_name, drawn_replicates, setting
from simstudy.publish.run import Run

FILL = "#A6CEE3"
MOST_COLUMNS = 4


def distribution_charts(run: Run, position: int) -> list[Chart]:
    """Of the estimators and parameters that have an estimate in the scenario."""
    if not run.replicates.parameters:
        return []
    known = np.count_nonzero(~np.isnan(_estimates(run, position)), axis=2)
    rows = np.flatnonzero(known.any(axis=1)).tolist()
    pages = style.chunks(np.flatnonzero(known.any(axis=0)).tolist(), MOST_COLUMNS)
    caption = join(
        "Distributions of the estimates (",
        setting(run, position),
        "). Under each histogram a bar spans the quartiles and a line the central 95%, with a "
        "circle at the median and a cross at the mean. The dashed line is the true value. "
        "The far tails are cut off.",
    )
    name = chart_name(run, "distribution", position)
    return [
        Chart(
            name + (f"-{number}" if len(pages) > 1 else ""),
            caption,
            partial(_draw, run, position, rows, columns),
        )
        for number, columns in enumerate(pages, start=1)
    ]


def _estimates(run: Run, position: int) -> Floats:
    """(estimator, parameter, replicate). Where the true value is random, they are the errors."""
    source = run.replicates
    cells = drawn_replicates(run).estimates(slice(position, position + 1))
    random = np.tile(source.random, len(source.estimators))[:, None]
    estimates = np.where(random, cells.error, cells.estimate)
    return estimates.reshape(len(source.estimators), len(source.parameters), -1)


def _draw(run: Run, position: int, rows: list[int], columns: Sequence[int]) -> Figure:
    source = run.replicates
    estimators, estimates = (
        [source.estimators[row] for row in rows],
        _estimates(run, position)[rows],
    )
    truth = np.where(source.random, 0.0, source.truth(slice(position, position + 1))[0])
    height = max(1.6, 0.6 + 0.42 * len(estimators))
    figure, (axes,) = style.panel_grid(1, len(columns), height, sharey=True)
    for column, panel in zip(columns, axes, strict=True):
        _panel(panel, estimates[:, column], truth[column])
        panel.set_xlabel(axis_label(run, column))
        panel.spines["left"].set_visible(False)
        panel.tick_params(left=False)
    labels = [style.label(run.names.method_text(name)) for name in estimators]
    axes[0].set_yticks(0.2 - np.arange(len(estimators)), labels, size=9)
    axes[0].set_ylim(0.7 - len(estimators), 0.85)
    return figure


def _panel(panel: Axes, estimates: Floats, truth: float) -> None:
    samples = [row[~np.isnan(row)] for row in estimates]
    pooled = np.concatenate(samples)
    if not len(pooled):
        return
    start, first, third, stop = np.quantile(pooled, [0.002, 0.25, 0.75, 0.998])
    reach = 5 * (third - first) or np.inf
    start = np.fmin(max(start, first - reach), truth)
    stop = np.fmax(min(stop, third + reach), truth)
    margin = 0.03 * (stop - start) or 0.5
    bins = int(np.clip(2.5 * max(map(len, samples)) ** (1 / 3), 5, 60))
    edges = np.linspace(start - margin, stop + margin, bins + 1)
    shares = [np.histogram(sample, edges)[0] / max(1, len(sample)) for sample in samples]
    for depth, (sample, share) in enumerate(zip(samples, shares, strict=True)):
        if not len(sample):
            continue
        panel.stairs(
            0.72 * share / np.max(shares) - depth, edges, baseline=-depth, fill=True, color=FILL
        )
        low, first, median, third, high = np.quantile(sample, [0.025, 0.25, 0.5, 0.75, 0.975])
        line = [-depth - 0.06] * 2
        panel.plot([low, high], line, color="black", lw=0.6)
        panel.plot([first, third], line, color="black", lw=2.2, solid_capstyle="butt")
        panel.plot(median, line[0], "o", color="black", markerfacecolor="white", zorder=3)
        panel.plot(sample.mean(), 0.14 - depth, "x", color="black")
    panel.axvline(truth, color=style.GREY, lw=0.7, dashes=(4, 2))
    panel.set_xlim(edges[0], edges[-1])
