"""The residuals on one probability plot, and against each stress."""

from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, GREY, WIDTH, log_scale
from simstudy.document.text import join, percent
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.checks.residuals import pooled, residuals
from simstudy.realdata.empirical import empirical
from simstudy.realdata.output.axes import StressAxis, exits_at, stress_axes
from simstudy.realdata.output.probability import WEIBULL_PAPER, plotting_positions

_ACROSS = 3
_GUIDES = {0.1: ":", 0.5: "-", 0.9: ":"}


def residual_chart(findings: Findings) -> Chart | None:
    if findings.fit.mle is None:
        return None
    is_held = findings.model.plan.course == Course.CONSTANT and len(findings.observed.shown) > 1
    axes = stress_axes(findings) if is_held else []
    caption = (
        "Residuals: each unit's cumulative hazard, by the model, when it failed or left. If the "
        "model is right, they follow the line on this probability plot, mostly within the "
        f"pointwise {percent(findings.fit.analysis.level)} band."
    )
    if axes:
        caption += (
            " They then also look alike at every stress, where 10%, 50% and 90% of lives end below "
            "the lines."
        )
    return Chart("residuals", join(caption), partial(_draw, findings, axes))


def _draw(findings: Findings, axes: list[StressAxis]) -> Figure:
    assert findings.fit.mle is not None
    arms, count = residuals(findings.model, findings.fit.mle, findings.observed.arms), 1 + len(axes)
    rows = -(-count // _ACROSS)
    figure = Figure(figsize=(WIDTH if axes else 0.6 * WIDTH, 2.9 * rows), layout="constrained")
    first, *panels = figure.subplots(rows, -(-count // rows), squeeze=False).flat
    _probability(first, pooled(arms), findings.fit.analysis.level)
    if findings.observed.own_stresses:
        arms = residuals(findings.model, findings.fit.mle, findings.observed.shown)
    for panel in panels[len(axes) :]:
        panel.set_visible(False)
    for panel, axis in zip(panels, axes, strict=False):
        for share, dashes in _GUIDES.items():
            panel.axhline(-np.log1p(-share), color=GREY, linestyle=dashes, linewidth=0.6)
        for points, style in exits_at(arms, axis):
            panel.plot(*points, **style)
        panel.set_ylabel("Residual")
        log_scale(panel, "y")
        panel.margins(x=0.1)
        axis.set_up(panel, most_ticks=8)
    if axes:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _probability(panel: Axes, arm: Arm, level: float) -> None:
    steps = empirical(arm)
    seen, shares = plotting_positions(steps)
    heights = steps.start - np.log1p(-shares)
    both = np.concatenate([seen, heights, [steps.end]])
    grid = np.geomspace(both[both > 0].min() / 1.5, both.max() * 1.2, 200)
    inside = grid[(grid > steps.start) & (grid < steps.end)]
    # The count of failures is nearly Poisson's, so the root of their level has an even spread.
    spread = NormalDist().inv_cdf((1 + level) / 2) * _error(arm, inside, steps.start) / inside / 2
    band = [np.log(inside * np.maximum(1 + side * spread, 1e-9) ** 2) for side in (-1, 1)]
    panel.fill_between(inside, *band, color=COLOURS[1], linewidth=0, alpha=0.2)
    panel.plot(grid, np.log(grid), color=COLOURS[1], linewidth=0.9)
    panel.plot(seen, np.log(heights), "o", color="black", markersize=2.5)
    panel.set_xlabel("Residual")
    log_scale(panel, "x")
    panel.set_xlim(grid[0], grid[-1])
    WEIBULL_PAPER.set_up(panel, grid[[0, -1]])


def _error(arm: Arm, levels: Floats, start: float) -> Floats:
    """Of the estimated cumulative hazard: the root of the integral of 1 / (units at risk)."""
    times = np.concatenate([arm.failures, arm.spans[:, 1], arm.withdrawal_times, arm.entry_times])
    leaving = np.concatenate(
        [arm.counts, arm.spans[:, 2], arm.withdrawal_counts, -arm.entry_counts]
    )
    order = np.argsort(times)
    at_risk = np.cumsum(leaving[order][::-1])[::-1]
    knots = np.maximum(np.append(0, times[order]), start)
    variances = np.append(0, np.cumsum(np.diff(knots) / np.maximum(at_risk, 1)))
    return np.sqrt(np.interp(levels, knots, variances))
