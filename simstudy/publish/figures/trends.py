"""A measure against sample size, with bands of Monte Carlo error."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.measures.definitions import Floats, Measure
from simstudy.publish import design, notes
from simstudy.publish.figures import style
from simstudy.publish.figures.scenarios import Values, ideal, size_axis, values_of, wants_log_scale
from simstudy.publish.run import Run
from simstudy.publish.text import Text, join, tupled

MOST_ROWS = 4
MOST_FIGURES = 4
MOST_TICKS = 12
BAND = 1.96


class _Abscissa(NamedTuple):
    title: Text
    x: Floats
    """For each scenario."""
    ticks: dict[float, str]


def trend_charts(run: Run, measure: Measure) -> list[style.Chart]:
    """A column for each parameter, and a row for each setting of the other factors."""
    axis, size = size_axis(run)
    values = values_of(run, measure)
    if axis is None or values is None:
        return []
    scenarios = run.replicates.scenarios
    other_axes = [other for other in design.axes(scenarios, run.factors) if other != axis]
    others = [name for other in other_axes for name in other]
    groups: dict[tuple[object, ...], list[int]] = {}
    for position, level in enumerate(design.levels(scenarios, others)):
        groups.setdefault(level, []).append(position)
    rows = [
        (run.names.settings(dict(zip(others, level, strict=True))), positions)
        for level, positions in groups.items()
    ]
    # A figure holds whole cycles of the innermost factor, where they fit.
    cycle = design.count(scenarios, other_axes[-1] if other_axes else ())
    most_rows = MOST_ROWS // cycle * cycle or MOST_ROWS
    rows = rows[: most_rows * MOST_FIGURES]
    figures = math.ceil(len(rows) / most_rows)
    per_figure = most_rows if 1 < cycle <= MOST_ROWS else math.ceil(len(rows) / figures)
    abscissa = _abscissa(run, axis, size)

    charts = []
    for number in range(figures):
        part = f" (part {number + 1} of {figures})" if figures > 1 else ""
        caption = join(
            f"{notes.describe([measure.name], run.context.level)} against ",
            abscissa.title,
            f"{part}. Bands span {BAND} Monte Carlo standard errors to either side.",
            f" These are the first {len(rows)} of {len(groups):,} settings."
            * (len(rows) < len(groups)),
        )
        shown = rows[number * per_figure : (number + 1) * per_figure]
        name = f"{measure.name}-{number + 1}" if figures > 1 else measure.name
        draw = partial(_draw, run, measure, values, abscissa, shown)
        charts.append(style.Chart(name, caption, draw))
    return charts


def _abscissa(run: Run, axis: tuple[str, ...], size: Floats) -> _Abscissa:
    levels = design.levels(run.replicates.scenarios, axis)
    sizes = dict(zip(levels, size.tolist(), strict=True))
    # Designs of one sample size stand side by side, in the grid's order.
    ordered = len(set(sizes.values())) == len(sizes) and bool(np.isfinite(size).all())
    if ordered and (len(axis) == 1 or len(sizes) > MOST_TICKS):
        place = sizes
    else:
        place = {level: i for i, level in enumerate(sorted(sizes, key=sizes.__getitem__))}
    ticks = {
        x: style.label(tupled(list(map(run.names.level, axis, level))))
        for level, x in sorted(place.items(), key=lambda item: item[1])
    }
    ticks = dict(list(ticks.items())[:: math.ceil(len(ticks) / MOST_TICKS)])
    title = tupled([run.names.heading(name) for name in axis])
    return _Abscissa(title, np.array([place[level] for level in levels], float), ticks)


def _draw(
    run: Run,
    measure: Measure,
    values: Values,
    abscissa: _Abscissa,
    rows: list[tuple[Text, list[int]]],
) -> Figure:
    parameters = run.replicates.parameters
    longest = max(map(len, abscissa.ticks.values()))
    crowded = longest * len(abscissa.ticks) * len(parameters) > 75
    rotation = 0 if not crowded else 45 if len(abscissa.ticks) * len(parameters) <= 20 else 90
    height = 0.95 + 1.55 * len(rows) + 0.04 * longest * crowded
    figure, axes = style.panel_grid(len(rows), len(parameters), height, sharex=True)
    for (title, positions), row in zip(rows, axes, strict=True):
        order = np.array(positions)[np.argsort(abscissa.x[positions])]
        for column, panel in enumerate(row):
            value, mcse = values.value[order, :, column], values.mcse[order, :, column]
            name = join(f"{measure.label}, ", run.names.quantity(parameters[column]))
            panel.set_ylabel(style.label(name))
            _panel(panel, abscissa.x[order], value, mcse, measure, ideal(run, measure))
        # Kept out of the layout, which would make room for it within the first column alone.
        row[0].set_title(" ")
        row[0].text(0, 1.07, style.label(title), transform=row[0].transAxes, in_layout=False)
    for panel in axes[-1]:
        slant = {"rotation": rotation, "ha": "right", "va": "center", "rotation_mode": "anchor"}
        panel.set_xticks(
            list(abscissa.ticks), list(abscissa.ticks.values()), **(slant if crowded else {})
        )
    figure.supxlabel(style.label(abscissa.title), size="medium")
    style.legend(figure, list(map(style.label, values.methods)))
    return figure


def _panel(
    panel: Axes, x: Floats, value: Floats, mcse: Floats, measure: Measure, reference: float | None
) -> None:
    if reference is not None:
        panel.axhline(reference, color=style.GREY, linewidth=0.6)
    low, high = value - BAND * mcse, value + BAND * mcse
    if wants_log_scale(measure, value, ratio=10):
        style.log_scale(panel)
        low = np.maximum(low, np.nanmin(value) / 2)
    else:
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if measure.name in ("coverage", "failed"):
        low, high = low.clip(0, 1), high.clip(0, 1)
    for method in range(value.shape[1]):
        look = style.series(method)
        panel.fill_between(
            x, low[:, method], high[:, method], color=look["color"], alpha=0.13, lw=0
        )
        panel.plot(x, value[:, method], markevery=math.ceil(len(x) / MOST_TICKS), **look)
