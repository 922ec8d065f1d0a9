"""Each cause's cumulative incidence, in the data and by the model."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.document.chart import Chart
from simstudy.document.style import GREY, label, panel_grid, series
from simstudy.document.text import join
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.empirical import empirical, incidence
from simstudy.realdata.goodness import fitted_incidence, incidence_grid
from simstudy.realdata.output.axes import MOST_POINTS
from simstudy.realdata.output.probability import arm_name

MOST_PANELS, ACROSS = 12, 3


def incidence_chart(findings: Findings) -> Chart | None:
    observed, fit = findings.observed, findings.fit
    model, estimate = fit.analysis.model, fit.mle
    arms = [pair for pair in zip(observed.names, observed.arms, strict=True) if pair[1].failed]
    if estimate is None or not fit.incidence or len(arms) > MOST_PANELS:
        return None
    has_unknown = any(row["cause"] not in model.causes for row in fit.incidence)
    names = [f"Cause {cause}" if cause.isdigit() else cause for cause in model.causes]
    names += ["Cause not known"] if has_unknown else []
    styles = [
        {key: series(k + 1)[key] for key in ("color", "linestyle")}
        for k in range(len(model.causes))
    ]
    styles += [{"color": GREY, "linestyle": "-"}] if has_unknown else []

    def draw() -> Figure:
        rows = -(-len(arms) // ACROSS)
        figure, panels = panel_grid(rows, -(-len(arms) // rows), 0.7 + 2.2 * rows, sharey=True)
        for panel, (name, arm) in zip(panels.flat, arms, strict=False):
            steps = empirical(arm)
            grid, shown = (
                incidence_grid(steps, arm),
                slice(None, None, len(steps.times) // MOST_POINTS + 1),
            )
            times = [steps.start, *steps.times[shown], steps.end]
            for seen, style in zip(incidence(arm, steps, len(model.causes)), styles, strict=False):
                heights = [0, *seen[shown], seen[-1]]
                panel.step(times, heights, where="post", color=style["color"], linewidth=0.6)
            for fitted, style in zip(
                fitted_incidence(model, estimate, arm, grid), styles, strict=False
            ):
                panel.plot(grid, fitted, linewidth=1.4, **style)
            title = "" if name == "all" else arm_name(findings, name, arm)
            panel.set(xlabel=label(findings.units.time.title), title=label(title))
        for panel in panels.flat[len(arms) :]:
            panel.set_visible(False)
        for panel in panels[:, 0]:
            panel.set(ylabel="Cumulative incidence", ylim=(0, None))
        handles = [Line2D([], [], **style) for style in styles]
        figure.legend(handles, list(map(label, names)), loc="outside upper center", ncols=3)
        return figure

    caption = (
        "The share that has failed of each cause: steps by Aalen and Johansen's estimate, and "
        "curves by the model."
    )
    rest = (
        " The model's curves include the failures whose cause is not known." if has_unknown else ""
    )
    return Chart("incidence", join(caption + rest), draw)
