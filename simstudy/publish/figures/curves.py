"""Panels of a measure against one axis of the grid, with bars of Monte Carlo error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.document import style
from simstudy.document.text import Text, join, listed
from simstudy.grid.table_layouts import Axis
from simstudy.measures.definitions import Floats, Measure
from simstudy.publish import design
from simstudy.publish.figures.scenarios import (
    TOTAL_SIZE,
    Values,
    is_ordered,
    is_signed,
    places,
    size_title,
    wants_log_scale,
)
from simstudy.publish.run import Run

MOST_TICKS = 12
CHARACTERS = 85
"""As many of a tick's as fit across a page."""
REACH = 1.96
BARS = f"Bars span {REACH} Monte Carlo standard errors to either side."


class Abscissa(NamedTuple):
    title: Text
    x: Floats
    """For each scenario."""
    ticks: dict[float, str]
    ordered: bool
    """If not, its values are categories, and no line joins them."""
    logarithmic: bool = False
    """Whether `x` holds the logarithms of the values."""
    designs: Text = ()
    """Where the ticks are sample sizes, the sentence that names the design behind each."""


class ScenarioGroup(NamedTuple):
    """The scenarios, by position, that differ only along the abscissa."""

    title: Text
    positions: list[int]


def abscissa(run: Run, axis: Axis) -> Abscissa:
    levels, size = design.levels(run.replicates.scenarios, axis), places(run, axis)
    sizes = dict(zip(levels, size.tolist(), strict=True))
    ordered = is_ordered(run, axis)
    by_size = size_title(run, axis) if ordered else ()
    to_scale = ordered and bool(by_size or len(axis) == 1 or len(sizes) > MOST_TICKS)
    logarithmic = to_scale and _spreads_by_ratios(np.unique(size))
    if to_scale:
        place = {level: math.log(x) if logarithmic else x for level, x in sizes.items()}
    else:
        # Designs of one sample size stand side by side, in the grid's order.
        place = {level: i for i, level in enumerate(sorted(sizes, key=sizes.__getitem__))}
    rising = sorted(place, key=place.__getitem__)
    title, texts = run.names.headings(axis), [run.names.levels(axis, level) for level in rising]
    designs: Text = ()
    if by_size and by_size != title:
        shown = texts if len(texts) <= MOST_TICKS else [*texts[:2], join("…"), texts[-1]]
        designs = join(" The designs are ", title, " = ", listed(shown), ".")
        title, texts = by_size, [join(f"{sizes[level]:,.12g}") for level in rising]
    ticks = {place[level]: style.label(text) for level, text in zip(rising, texts, strict=True)}
    x = np.array([place[level] for level in levels], float)
    return Abscissa(title, x, ticks, ordered, logarithmic, designs)


def settings(run: Run, axis: Axis) -> list[ScenarioGroup]:
    scenarios = run.replicates.scenarios
    others = [name for other in run.axes if other != axis for name in other]
    groups: dict[tuple[object, ...], list[int]] = {}
    for position, level in enumerate(design.levels(scenarios, others)):
        groups.setdefault(level, []).append(position)
    return [
        ScenarioGroup(run.names.settings(dict(zip(others, level, strict=True))), positions)
        for level, positions in groups.items()
    ]


def sheet(rows: int, columns: int, along: Abscissa, **options: bool) -> tuple[Figure, np.ndarray]:
    """Panels that share `along`, with room for its labels."""
    longest = max(map(style.visible_length, along.ticks.values()))
    fitting = CHARACTERS / max(columns, 1.5) / (longest + 1)
    crowded = len(along.ticks) > fitting and (not along.ordered or longest > 5)
    ticks = (
        _spaced(along.ticks, MOST_TICKS if crowded else fitting) if along.ordered else along.ticks
    )
    height = 0.95 + 1.55 * rows + 0.045 * longest * crowded
    figure, axes = style.panel_grid(rows, columns, height, sharex=True, **options)
    rotation = 45 if len(ticks) * columns <= 20 else 90
    slant = {"rotation": rotation, "ha": "right", "va": "center", "rotation_mode": "anchor"}
    axes[-1, 0].set_xticks(list(ticks), list(ticks.values()))
    for panel in axes.flat if crowded else ():
        for tick in panel.xaxis.get_major_ticks():
            tick.label1.set(**slant)
    if not along.ordered:
        axes[-1, 0].set_xlim(min(along.ticks) - 0.5, max(along.ticks) + 0.5)
    title = style.label(along.title)
    title = title.capitalize() if along.title == TOTAL_SIZE else title
    figure.supxlabel(f"{title} (log scale)" if along.logarithmic else title, size="medium")
    return figure, axes


def remove(axes: np.ndarray, row: int, column: int) -> None:
    """An unused panel at the foot of a sheet hands its labels to the one above."""
    axes[row, column].set_visible(False)
    if row and not any(panel.get_visible() for panel in axes[row:, column]):
        axes[row - 1, column].tick_params(labelbottom=True)


def draw(
    panel: Axes,
    along: Abscissa,
    values: Values,
    positions: Sequence[int],
    column: int,
    measure: Measure,
) -> None:
    """Each method's values of the parameter `column`. The label of the y axis is set before."""
    order = np.array(positions)[np.argsort(along.x[positions])]
    x, value, mcse = along.x[order], values.value[order, :, column], values.mcse[order, :, column]
    low, high = value - REACH * mcse, value + REACH * mcse
    if wants_log_scale(measure, values):
        style.log_scale(panel)
        low = np.maximum(low, value / 3)
    else:
        style.linear_scale(panel, value)
    if measure.is_share:
        low, high = low.clip(0, 1), high.clip(0, 1)
    elif not is_signed(measure) and measure.best == "zero":
        low = low.clip(0)
    count, step = len(values.looks), spacing(along, len(values.looks))
    if not along.ordered:
        for edge in np.arange(min(along.ticks), max(along.ticks)) + 0.5:
            panel.axvline(edge, color="0.88", lw=0.5, zorder=0)
    for method, index in enumerate(values.looks):
        look = style.series(index, along.ordered)
        beside = x + step * (method - (count - 1) / 2)
        panel.vlines(
            beside, low[:, method], high[:, method], color=look["color"], lw=0.55, zorder=1
        )
        every = math.ceil(len(x) / MOST_TICKS) if along.ordered else 1
        panel.plot(beside, value[:, method], markevery=every, lw=0.85, **look)


def spacing(along: Abscissa, methods: int) -> float:
    """Within a category the methods stand this far apart. On lines they do not: a shift along a
    slope would change which of them looks the lowest."""
    return 0.0 if along.ordered else min(0.15, 0.75 / methods)


def _spreads_by_ratios(values: Floats) -> bool:
    """As 10, 20, 50, 200 do, of which the small ones would crowd together on a linear axis."""
    if len(values) < 3 or values[0] <= 0:
        return False
    gaps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(gaps.min() / gaps.sum() < min(0.1, ratios.min() / ratios.sum() / 2))


def _spaced(ticks: dict[float, str], most: float) -> dict[float, str]:
    """Those that are far enough from the one before to be read."""
    least, kept = (max(ticks) - min(ticks)) / most, [min(ticks)]
    for x in ticks:
        if x - kept[-1] >= least > 0:
            kept.append(x)
    return {x: ticks[x] for x in kept}
