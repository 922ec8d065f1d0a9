"""Observed life data beside the fitted model, a figure an arm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model import curves
from simstudy.publish.figures.style import COLOURS, GREY, WIDTH, Chart
from simstudy.publish.text import join
from simstudy.realdata.empirical import ProductLimit, product_limit
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed

MOST_POINTS = 500
_FITTED: dict[str, Any] = {"color": COLOURS[2], "linewidth": 1.3}
_POINTS: dict[str, Any] = {"color": "black", "marker": "o", "linestyle": "", "markersize": 2.5}
_BARS: dict[str, Any] = {"fill": True, "facecolor": "0.85", "edgecolor": GREY, "linewidth": 0.5}
_PANELS = "AABBCC\nDDEEFF\nGGGGGG"


def arm_charts(observed: Observed, fit: FamilyFit) -> list[Chart]:
    charts = []
    for index, (name, arm) in enumerate(zip(observed.names, observed.arms, strict=True)):
        if not len(arm.failures):
            continue
        data = "The data" if name == "all" else f"The {name} arm"
        source = ", by the product-limit estimate," * bool(len(arm.withdrawal_times))
        model = "has no fitted model" if fit.mle is None else f"and the {fit.name} model at its MLE"
        figure = _ArmFigure(product_limit(arm), fit, index == 1, observed.tau)
        charts.append(Chart(f"arm-{name}", join(f"{data}{source} {model}."), figure.draw))
    return charts


class _ArmFigure:
    def __init__(self, limit: ProductLimit, fit: FamilyFit, accelerated: bool, tau: float) -> None:
        self._limit, self._tau = limit, tau
        count = len(limit.times)
        self._shown = np.unique(np.linspace(0, count - 1, min(count, MOST_POINTS)).astype(int))
        bins = int(np.clip(np.sqrt(count) + 1, 2, 40))
        self._edges = np.linspace(0, limit.end, bins + 1)
        self._grid = np.linspace(0, limit.end, 401)[1:]
        if tau and tau < limit.end:
            self._grid = np.sort([*self._grid, tau, np.nextafter(tau, np.inf)])

        def curve(function: Callable[..., Floats], at: Floats) -> Floats:
            if fit.mle is None:
                return np.full(len(at), np.nan)
            return function(fit.analysis.model, fit.mle, at, accelerated, tau)

        self._level = partial(curve, curves.cumulative_hazard)
        self._log_hazard = partial(curve, curves.log_hazard)
        self._time = partial(curve, curves.time_at_level)

    def draw(self) -> Figure:
        figure = Figure(figsize=(WIDTH, 5.0), layout="constrained")
        panels = figure.subplot_mosaic(_PANELS, height_ratios=[1, 1, 0.3])
        steps = (self._cdf, self._density, self._hazard, self._pp, self._qq, self._ttt, self._box)
        for panel, step in zip(panels.values(), steps, strict=True):
            with np.errstate(all="ignore"):
                step(panel)
        for name in "ABCG":
            panels[name].set(xlabel="Time", xlim=(0, 1.02 * self._limit.end))
            if self._tau:
                panels[name].axvline(self._tau, color=GREY, linestyle=":")
        return figure

    def _cdf(self, panel: Axes) -> None:
        limit, shown = self._limit, self._shown
        times, cdf = [0, *limit.times[shown], limit.end], [0, *limit.cdf[shown], limit.cdf[-1]]
        panel.step(times, cdf, where="post", color="black", linewidth=0.8, label="Data")
        panel.plot(self._grid, -np.expm1(-self._level(self._grid)), label="Model", **_FITTED)
        panel.legend(loc="lower right")
        panel.set(title="Distribution function", ylim=(0, None))

    def _density(self, panel: Axes) -> None:
        heights = np.diff(self._cdf_at_edges()) / np.diff(self._edges)
        fitted = np.exp(self._log_hazard(self._grid) - self._level(self._grid))
        self._bars_and_curve(panel, "Density", heights, fitted)

    def _hazard(self, panel: Axes) -> None:
        """The bars are the share failing in a bin over the time spent in it."""
        spent = np.diff(self._time_on_test(self._edges))
        heights = np.nan_to_num(np.diff(self._cdf_at_edges()) / spent, posinf=0)
        self._bars_and_curve(panel, "Hazard", heights, np.exp(self._log_hazard(self._grid)))

    def _pp(self, panel: Axes) -> None:
        fitted = -np.expm1(-self._level(self._limit.times[self._shown]))
        _against_diagonal(panel, fitted, self._positions())
        panel.set(title="P–P", xlabel="Model", ylabel="Data")

    def _qq(self, panel: Axes) -> None:
        fitted = self._time(-np.log1p(-self._positions()))
        _against_diagonal(panel, fitted, self._limit.times[self._shown])
        panel.set(title="Q–Q", xlabel="Model", ylabel="Data")

    def _ttt(self, panel: Axes) -> None:
        limit, shown = self._limit, self._shown
        spent = self._time_on_test(limit.times[shown])
        panel.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
        style: dict[str, Any] = _POINTS | {"linestyle": "-", "linewidth": 0.6}
        panel.plot([0, *limit.cdf[shown] / limit.cdf[-1]], [0, *spent / spent[-1]], **style)
        panel.set(title="Total time on test", xlabel="Share of failures", ylabel="Share of time")

    def _box(self, panel: Axes) -> None:
        limit, times = self._limit, self._limit.times
        quartiles = np.array([limit.quantile(share) for share in (0.25, 0.5, 0.75)])
        low, median, high = np.nan_to_num(quartiles, nan=limit.end)
        inside = (times >= low - 1.5 * (high - low)) & (times <= high + 1.5 * (high - low))
        beyond = np.unique(times[~inside])
        box = {
            "q1": low,
            "med": median,
            "q3": high,
            "whislo": times[inside].min(initial=low),
            "whishi": times[inside].max(initial=high),
            "fliers": beyond[:: len(beyond) // MOST_POINTS + 1],
        }
        style: dict[str, Any] = {"medianprops": {"color": "black"}, "flierprops": {"markersize": 3}}
        panel.bxp([box], orientation="horizontal", widths=0.6, **style)
        cut = " (cut off where the data end)" * bool(np.isnan(quartiles).any())
        panel.set(title=f"Box plot{cut}", yticks=[])
        panel.spines["left"].set_visible(False)

    def _bars_and_curve(self, panel: Axes, title: str, heights: Floats, fitted: Floats) -> None:
        panel.stairs(heights, self._edges, **_BARS)
        panel.plot(self._grid, fitted, **_FITTED)
        # A density or hazard may be infinite at 0.
        peak = np.nan_to_num(fitted, posinf=0).max()
        top = max(heights.max(), min(peak, 2 * heights.max()))
        panel.set(title=title, ylim=(0, 1.08 * top))

    def _positions(self) -> Floats:
        return ((self._limit.before + self._limit.cdf) / 2)[self._shown]

    def _cdf_at_edges(self) -> Floats:
        limit = self._limit
        return np.append(0.0, limit.cdf)[np.searchsorted(limit.times, self._edges, "right")]

    def _time_on_test(self, at: Floats) -> Floats:
        """The integral of the product-limit survival function."""
        knots = np.concatenate([[0], self._limit.times, [self._limit.end]])
        areas = np.diff(knots) * (1 - np.append(0.0, self._limit.cdf))
        return np.interp(at, knots, np.append(0.0, np.cumsum(areas)))


def _against_diagonal(panel: Axes, x: Floats, y: Floats) -> None:
    both = np.append(x, y)
    top = 1.05 * both[np.isfinite(both)].max()
    panel.plot([0, top], [0, top], **_FITTED)
    panel.plot(x, y, **_POINTS)
    panel.set(xlim=(0, top), ylim=(0, top))
