"""The figures of a run. Importing this loads matplotlib."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from simstudy.document.chart import Chart
from simstudy.document.text import join, listed, percent, with_settings
from simstudy.errors import InputError
from simstudy.measures.cautions import MOST_LOST, STAND_INS
from simstudy.measures.definitions import Measure, measure_named
from simstudy.publish.figures.distributions import distribution_charts
from simstudy.publish.figures.nested_loop import nested_loop_charts
from simstudy.publish.figures.power import power_charts
from simstudy.publish.figures.scenarios import extremes
from simstudy.publish.figures.trends import trend_charts
from simstudy.publish.figures.zip_plot import zip_charts
from simstudy.publish.run import Run

USUAL_MEASURES = ("bias", "mse", "coverage", "length", "rejection")


def charts(run: Run, measures: Sequence[str] = (), scenarios: Sequence[int] = ()) -> list[Chart]:
    """Each of `measures` against sample size and over the grid; zip plots and distributions for
    each of `scenarios`. By default these are the usual ones, and the smallest and largest sample.
    """
    run.prepare_for(measures)
    ids = run.replicates.scenarios["scenario"].tolist()
    for scenario in scenarios:
        if scenario not in ids:
            raise InputError(f"the run has no scenario {scenario}; summary.csv lists their numbers")
    positions = [ids.index(scenario) for scenario in scenarios] or extremes(run)
    chosen = [measure_named(name) for name in measures or USUAL_MEASURES]
    curves = [measure for measure in chosen if measure.name != "rejection"]
    found = [
        *(power_charts(run) if len(curves) < len(chosen) else ()),
        *(chart for measure in curves for chart in _cautioned(run, measure, trend_charts)),
        *(chart for measure in chosen for chart in _cautioned(run, measure, nested_loop_charts)),
        *(chart for position in positions for chart in zip_charts(run, position)),
        *(chart for position in positions for chart in distribution_charts(run, position)),
    ]
    caveats = list(map(with_settings, run.context.told_truth()))
    found = [replace(chart, caption=listed([chart.caption, *caveats], " ")) for chart in found]
    return list(map(_flag_incomplete, found)) if run.context.incomplete else found


def _cautioned(
    run: Run, measure: Measure, make: Callable[[Run, Measure], list[Chart]]
) -> list[Chart]:
    """Its captions say so where tables mark some of the measure's values."""
    rows, caveats = run.summary[run.summary["measure"] == measure.name], []
    if run.cautions.is_heavy(rows).any():
        better = STAND_INS[measure.name][1]
        caveats.append(f"A few replicates decide some values, which the tables mark: see {better}.")
    if run.cautions.is_lost(rows).any():
        caveats.append(f"Some values lost over {percent(MOST_LOST)} of their replicates.")
    return [
        replace(one, caption=listed([one.caption, *caveats], " ")) for one in make(run, measure)
    ]


def _flag_incomplete(chart: Chart) -> Chart:
    """A figure travels without its caption, so the warning is drawn in it too."""

    def draw() -> Figure:
        figure = chart.draw()
        figure.text(0.5, 0.5, "INCOMPLETE RUN", size=30, alpha=0.2, rotation=20, ha="center")
        return figure

    return replace(chart, caption=join("INCOMPLETE RUN. ", chart.caption), draw=draw)
