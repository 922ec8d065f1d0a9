"""Profile likelihoods and Markov chains of a fit to observed data."""

from statistics import NormalDist

import numpy as np
from matplotlib.figure import Figure

from simstudy.document.chart import Chart
from simstudy.document.style import (
    COLOURS,
    GREY,
    label,
    log_scale,
    panel_grid,
    series,
)
from simstudy.document.text import join, percent
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.notation.names import Names
from simstudy.realdata.family_fit import FamilyFit

TRACE_POINTS = 500
BINS = 40
ACROSS = 4
LOG_FROM = 50


def profile_chart(fit: FamilyFit, names: Names) -> Chart | None:
    estimate, level = fit.mle, fit.analysis.level
    if estimate is None:
        return None
    parameters = list(fit.analysis.model.parameters)
    cutoff = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2

    def draw() -> Figure:
        rows = -(-len(parameters) // ACROSS)
        figure, panels = panel_grid(rows, -(-len(parameters) // rows), 2.1 * rows, sharey=True)
        for panel in panels.flat[len(parameters) :]:
            panel.set_visible(False)
        for index, (panel, name) in enumerate(zip(panels.flat, parameters, strict=False)):
            values, drops = fit.fitted.profile(index)
            near = drops < 3 * cutoff
            values, drops = np.append(values[near], estimate[index]), np.append(drops[near], 0)
            panel.plot(np.sort(values), -drops[np.argsort(values)], color="black")
            panel.axhline(-cutoff, color=GREY, linestyle="--", linewidth=0.7)
            panel.plot(estimate[index], 0, "o", color=COLOURS[2])
            panel.set(xlabel=label(names.quantity(name)), ylim=(-2.5 * cutoff, 0.15 * cutoff))
            if values.max() > LOG_FROM * values.min() > 0:
                log_scale(panel, "x")
        for panel in panels[:, 0]:
            panel.set_ylabel("Log-likelihood less its maximum")
        return figure

    caption = f"Profile likelihoods. The dashed line cuts off the {percent(level)} interval."
    return Chart("profiles", join(caption), draw)


def chain_charts(fit: FamilyFit, names: Names) -> list[Chart]:
    return [_chain_chart(fit, method, names) for method in fit.posteriors.chains]


def _chain_chart(fit: FamilyFit, method: BayesMethod, names: Names) -> Chart:
    parameters = fit.analysis.names(method.target)[: len(method.model.parameters)]

    def draw() -> Figure:
        rows = len(parameters)
        figure, panels = panel_grid(rows, 2, 0.4 + 1.25 * rows, width_ratios=[2, 1])
        for (trace, density), name, chains in zip(
            panels, parameters, fit.posteriors.draws(method), strict=False
        ):
            shown = np.arange(0, chains.shape[1], chains.shape[1] // TRACE_POINTS + 1)
            span = tuple(np.quantile(chains, [0.001, 0.995]))
            for index, chain in enumerate(chains):
                style = {key: series(index)[key] for key in ("color", "linestyle")}
                trace.plot(
                    shown * (method.draws / len(chain)),
                    chain[shown],
                    color=style["color"],
                    linewidth=0.3,
                    alpha=0.7,
                )
                counts, edges = np.histogram(chain, BINS, span)
                heights = counts / len(chain) / np.diff(edges)
                density.plot((edges[:-1] + edges[1:]) / 2, heights, **style)
            trace.set_ylabel(label(names.quantity(name)))
            density.set(xlabel=label(names.quantity(name)), ylim=(0, None))
        panels[0, 0].set_title("Trace")
        panels[0, 1].set_title("Posterior density")
        panels[-1, 0].set_xlabel("Draw after burn-in")
        return figure

    caption = join("Each chain's trace, thinned, and its posterior density")
    if len(fit.posteriors.chains) == 1:
        return Chart("chains", join(caption, "."), draw)
    return Chart(f"chains-{method.label}", join(caption, f", under {method.label}."), draw)
