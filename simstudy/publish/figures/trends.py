"""A measure against sample size."""

from collections.abc import Sequence
from functools import partial

from matplotlib.figure import Figure

from simstudy.document import style
from simstudy.document.chart import Chart, part_name
from simstudy.document.text import join
from simstudy.measures.definitions import Measure
from simstudy.publish import design, notes
from simstudy.publish.figures import curves
from simstudy.publish.figures.scenarios import Values, ideals, size_axis, values_of
from simstudy.publish.run import Run

MOST_ROWS, MOST_COLUMNS = 4, 3
MOST_SETTINGS = 16

_Row = tuple[curves.ScenarioGroup, Sequence[int]]
"""A row of panels: its scenarios, and the places of its parameters."""


def trend_charts(run: Run, measure: Measure) -> list[Chart]:
    """A column for each parameter, and a row for each setting of the other factors."""
    axis, values = size_axis(run), values_of(run, measure)
    if axis is None or values is None:
        return []
    along, settings = curves.abscissa(run, axis), curves.settings(run, axis)
    parameters = style.chunks(range(len(values.parameters)), MOST_COLUMNS)
    # A figure holds whole cycles of the innermost factor, or of the parameters, where they fit.
    others = [other for other in run.axes if other != axis]
    cycle = design.count(run.replicates.scenarios, others[-1] if others else ())
    cycle = len(parameters) if len(parameters) > 1 else cycle
    most_rows = MOST_ROWS // cycle * cycle or MOST_ROWS
    shown = settings[: max(1, MOST_SETTINGS // MOST_ROWS * most_rows // len(parameters))]
    rows = [(setting, columns) for setting in shown for columns in parameters]
    if 1 < cycle <= MOST_ROWS:
        pages = [rows[start : start + most_rows] for start in range(0, len(rows), most_rows)]
    else:
        pages = list(map(list, style.chunks(rows, most_rows)))

    charts = []
    for number, page in enumerate(pages, start=1):
        caption = join(
            f"{notes.describe([measure.name], run.context.stated_level())} ",
            "against " if along.ordered else "by ",
            along.title,
            f" (part {number} of {len(pages)})" if len(pages) > 1 else "",
            f". {curves.BARS}",
            along.designs,
            f" These are the first {len(shown)} of {len(settings):,} settings."
            if len(shown) < len(settings)
            else "",
        )
        name = part_name(measure.name, number, len(pages))
        charts.append(Chart(name, caption, partial(_draw, run, measure, values, along, page)))
    return charts


def _draw(
    run: Run, measure: Measure, values: Values, along: curves.Abscissa, rows: list[_Row]
) -> Figure:
    figure, axes = curves.sheet(len(rows), max(len(columns) for _, columns in rows), along)
    for row, (setting, columns) in enumerate(rows):
        for panel, column in zip(axes[row], columns, strict=False):
            panel.set_ylabel(style.label(values.title(run, measure, column)))
            for ideal in ideals(run, measure, values.parameters[column]):
                panel.axhline(ideal, color=style.GREY, linewidth=0.6)
            curves.draw(panel, along, values, setting.positions, column, measure)
        for unused in range(len(columns), axes.shape[1]):
            curves.remove(axes, row, unused)
        if setting.title and (row == 0 or setting != rows[row - 1][0]):
            # Kept out of the layout, which would make room for it within the first column alone.
            first = axes[row, 0]
            first.set_title(" ")
            first.text(
                0, 1.07, style.label(setting.title), transform=first.transAxes, in_layout=False
            )
    style.legend(figure, values.methods, values.looks, along.ordered)
    return figure
