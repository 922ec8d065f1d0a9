"""Power curves, with each test's size marked."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simstudy.document import style
from simstudy.document.chart import Chart, part_name
from simstudy.document.text import join
from simstudy.grid.table_layouts import Axis
from simstudy.measures.definitions import measure_named
from simstudy.measures.power import null_scenarios
from simstudy.measures.settings import alpha_of
from simstudy.publish.figures import curves
from simstudy.publish.figures.scenarios import Values, size_axis, values_of
from simstudy.publish.run import Run

COLUMNS = 3
MOST_PANELS = 12
MOST_FIGURES = 4
"""For each significance level and hypothesis."""


class _PowerPanel(NamedTuple):
    """Tests whose null is true in the same scenarios, at one significance level."""

    values: Values
    column: int
    under_null: NDArray[np.bool_]
    along: curves.Abscissa


def power_charts(run: Run) -> list[Chart]:
    """Against the factor that the null hypothesis fixes, with a panel for each other setting."""
    values = values_of(run, measure_named("rejection"))
    if values is None or not run.axes:
        return []
    nulls = null_scenarios(run.dataset)
    nowhere = np.zeros(len(values.value), bool)
    groups: dict[tuple[Axis, bytes], list[int]] = {}
    for method, look in enumerate(values.looks):
        test = run.replicates.estimators[look]
        under_null = np.asarray(nulls.under_null.get(test, nowhere), bool)
        groups.setdefault((_effect_axis(run, under_null), under_null.tobytes()), []).append(method)

    drawings = []
    for (axis, mask), methods in groups.items():
        along, settings = curves.abscissa(run, axis), curves.settings(run, axis)
        pages = style.chunks(settings[: MOST_PANELS * MOST_FIGURES], MOST_PANELS)
        for column, label in enumerate(values.parameters):
            own = _only(run, values, methods, alpha_of(label))
            tests = _PowerPanel(own, column, np.frombuffer(mask, bool), along)
            caption = join(
                "Power of the tests at the ",
                run.names.level("parameter", label),
                " level, against " if along.ordered else " level, by ",
                along.title,
                ". The horizontal line is the significance level. ",
                "In the shaded strip the null hypothesis is true, and the rate is the size. "
                if tests.under_null.any()
                else "",
                curves.BARS,
                along.designs,
                f" These are among the first {sum(map(len, pages))} of {len(settings):,} settings."
                if sum(map(len, pages)) < len(settings)
                else "",
            )
            drawings += [(caption, partial(_draw, tests, page)) for page in pages]
    return [
        Chart(part_name("power", number, len(drawings)), *drawing)
        for number, drawing in enumerate(drawings, start=1)
    ]


def _effect_axis(run: Run, under_null: NDArray[np.bool_]) -> Axis:
    """The axis along which the null turns false; without one, that of the sample size."""
    for axis in reversed(run.axes):
        settings = curves.settings(run, axis)
        if any(len(set(under_null[setting.positions])) > 1 for setting in settings):
            return axis
    return size_axis(run) or run.axes[-1]


def _only(run: Run, values: Values, methods: list[int], alpha: float | None) -> Values:
    """The key says which of these tests do not hold their size."""
    liberal = []
    if run.power is not None:
        table = run.power.table
        liberal = table.loc[
            (table["alpha"] == alpha) & table["holds_size"].eq(False), "estimator"
        ].tolist()
    looks = [values.looks[method] for method in methods]
    labels = [
        values.methods[method]
        + (" (size not held)" if run.replicates.estimators[look] in liberal else "")
        for method, look in zip(methods, looks, strict=True)
    ]
    return Values(
        labels, looks, values.parameters, values.value[:, methods], values.mcse[:, methods]
    )


def _draw(tests: _PowerPanel, settings: Sequence[curves.ScenarioGroup]) -> Figure:
    values, column, under_null, along = tests
    columns = 2 if len(settings) == 4 else min(COLUMNS, len(settings))
    figure, axes = curves.sheet(math.ceil(len(settings) / columns), columns, along, sharey=True)
    alpha = alpha_of(values.parameters[column]) or 0.0
    gaps = np.diff(np.unique(along.x))
    half = min(0.04 * gaps.sum(), 0.4 * gaps.min()) if along.ordered and len(gaps) else 0.45
    for panel, setting in zip(axes.flat, settings, strict=False):
        panel.set_title(style.label(setting.title), wrap=False, size=8.5)
        panel.axhline(alpha, color=style.GREY, linewidth=0.6)
        for x in along.x[setting.positions][under_null[setting.positions]]:
            panel.axvspan(x - half, x + half, color="0.9", lw=0, zorder=0)
            place = panel.get_xaxis_transform()
            panel.text(x, 0.98, "size", transform=place, ha="center", va="top", size=8, rotation=90)
        curves.draw(panel, along, values, setting.positions, column, measure_named("rejection"))
    axes[0, 0].set(ylim=(-0.02, 1.03), yticks=np.linspace(0, 1, 6))
    for panel in axes[:, 0]:
        panel.set_ylabel("Rejection rate")
    for unused in range(len(settings), axes.size):
        curves.remove(axes, *divmod(unused, columns))
    style.legend(figure, values.methods, values.looks, along.ordered)
    return figure
