"""The figures of a run. Importing this loads matplotlib."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from simstudy.errors import InputError
from simstudy.measures.definitions import MEASURES
from simstudy.publish.figures.distributions import distribution_chart
from simstudy.publish.figures.nested_loop import nested_loop_chart
from simstudy.publish.figures.scenarios import extremes
from simstudy.publish.figures.style import Chart
from simstudy.publish.figures.trends import trend_charts
from simstudy.publish.figures.zip_plot import zip_chart
from simstudy.publish.run import Run
from simstudy.publish.text import join

USUAL_MEASURES = ("bias", "mse", "coverage", "length")


def charts(run: Run, measures: Sequence[str] = (), scenarios: Sequence[int] = ()) -> list[Chart]:
    """Each of `measures` against sample size and over the grid; zip plots and distributions for
    each of `scenarios`. By default these are the usual four, and the smallest and largest sample.
    """
    ids = run.replicates.scenarios["scenario"].tolist()
    for scenario in scenarios:
        if scenario not in ids:
            raise InputError(f"the run has no scenario {scenario}; summary.csv lists their numbers")
    positions = [ids.index(scenario) for scenario in scenarios] or extremes(run)
    chosen = [MEASURES[name] for name in measures or USUAL_MEASURES]
    found = [
        *(chart for measure in chosen for chart in trend_charts(run, measure)),
        *(nested_loop_chart(run, measure) for measure in chosen),
        *(zip_chart(run, position) for position in positions),
        *(distribution_chart(run, position) for position in positions),
    ]
    return [
        _flag_incomplete(chart) if run.context.incomplete else chart for chart in found if chart
    ]


def _flag_incomplete(chart: Chart) -> Chart:
    """A figure travels without its caption, so the warning is drawn in it too."""

    def draw() -> Figure:
        figure = chart.draw()
        figure.text(0.5, 0.5, "INCOMPLETE RUN", size=30, alpha=0.2, rotation=20, ha="center")
        return figure

    return replace(chart, caption=join("INCOMPLETE RUN. ", chart.caption), draw=draw)
