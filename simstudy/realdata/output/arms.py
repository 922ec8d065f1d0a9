"""Observed life data beside the fitted model, a figure an arm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, GREY, WIDTH, label
from simstudy.document.text import join
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.plans import Stress
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.empirical import Empirical, empirical
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.options import ARMS
from simstudy.realdata.output.account import family_name
from simstudy.realdata.output.axes import MOST_POINTS
from simstudy.realdata.output.probability import arm_name, plotting_positions

_FITTED: dict[str, Any] = {"color": COLOURS[2], "linewidth": 1.3}
_POINTS: dict[str, Any] = {"color": "black", "marker": "o", "linestyle": "", "markersize": 2.5}
_BARS: dict[str, Any] = {"fill": True, "facecolor": "0.85", "edgecolor": GREY, "linewidth": 0.5}
_PANELS = "AABBCC\nDDEEFF\nGGGGGG"


def arm_charts(findings: Findings) -> list[Chart]:
    charts, observed, fit = [], findings.observed, findings.fit
    for name, arm in zip(observed.names, observed.arms, strict=True):
        if not arm.failed or len(observed.arms) > len(COLOURS) or observed.own_stresses:
            continue
        steps = empirical(arm)
        words = arm_name(findings, name, arm)
        data = f"The arm at {words[0].lower()}{words[1:]}"
        if findings.model.populations:
            data = f"The population {name}"
        elif name in ("all", *ARMS):
            data = "The data" if name == "all" else f"The {name} arm"
        source = (
            ", by the product-limit estimate,"
            if arm.failed < arm.units or len(arm.entry_times) > 0
            else ""
        )
        source = source if steps.is_timed else ", by Turnbull's estimate,"
        model = f"and the {family_name(fit.name)} model at its MLE"
        model = "has no fitted model" if fit.mle is None else model
        given = f", both given survival to {steps.start:g}" if steps.start else ""
        figure = _ArmFigure(steps, fit, arm.stress, label(findings.units.time.title))
        charts.append(Chart(f"arm-{name}", join(f"{data}{source} {model}{given}."), figure.draw))
    return charts


class _ArmFigure:
    def __init__(self, limit: Empirical, fit: FamilyFit, stress: Stress, time: str) -> None:
        self._axis = time
        self._limit, self._tau = limit, [tau for tau in stress.tau if tau < limit.end]
        count = len(limit.times)
        self._shown = np.unique(np.linspace(0, count - 1, min(count, MOST_POINTS)).astype(int))
        self._times, self._shares = plotting_positions(limit)
        bins = int(np.clip(np.sqrt(count) + 1, 2, 40))
        self._edges = np.linspace(limit.start, limit.end, bins + 1)
        grid = np.linspace(limit.start, limit.end, 401)[1:]
        self._grid = np.sort([*grid, *self._tau, *np.nextafter(self._tau, np.inf)])

        def curve(function: Callable[..., Floats], at: Floats) -> Floats:
            if fit.mle is None:
                return np.full(len(at), np.nan)
            return function(fit.analysis.model, fit.mle, at, stress)

        unseen = curve(curves.cumulative_hazard, np.array([limit.start])) if limit.start else 0
        self._level = lambda times: curve(curves.cumulative_hazard, times) - unseen
        self._log_hazard = partial(curve, curves.log_hazard)
        self._time = lambda levels: curve(curves.time_at_level, levels + unseen)

    def draw(self) -> Figure:
        """Intervals give only the distribution function, and late entries no whole sample."""
        steps = {"A": self._cdf, "B": self._density, "C": self._hazard, "D": self._pp}
        steps |= {"E": self._qq, "F": self._ttt, "G": self._box}
        mosaic, heights = _PANELS, [1, 1, 0.3]
        if not self._limit.is_timed or self._limit.start:
            mosaic, heights = ("ABC\nDE.", [1, 1]) if self._limit.is_timed else ("ADE", [1])
        figure = Figure(figsize=(WIDTH, 2.17 * sum(heights)), layout="constrained")
        for name, panel in figure.subplot_mosaic(mosaic, height_ratios=heights).items():
            with np.errstate(all="ignore"):
                steps[name](panel)
            if name in "ABCG":
                panel.set(xlabel=self._axis, xlim=(self._limit.start, 1.02 * self._limit.end))
                for tau in self._tau:
                    panel.axvline(tau, color=GREY, linestyle=":")
        return figure

    def _cdf(self, panel: Axes) -> None:
        """The line is broken inside an interval, where the data do not give it."""
        limit, shown = self._limit, self._shown
        lower, upper, after = limit.lower[shown], limit.times[shown], limit.cdf[shown]
        before = np.append(0.0, after[:-1])
        times = np.c_[lower, np.where(lower < upper, np.nan, lower), upper].ravel()
        heights = [0, *np.c_[before, before, after].ravel(), limit.cdf[-1]]
        panel.plot(
            [limit.start, *times, limit.end], heights, color="black", linewidth=0.8, label="Data"
        )
        wide = lower < upper
        sizes = {"height": (after - before)[wide], "width": (upper - lower)[wide]}
        panel.bar(lower[wide], bottom=before[wide], align="edge", **sizes, **_BARS)
        panel.plot(self._grid, -np.expm1(-self._level(self._grid)), label="Model", **_FITTED)
        panel.legend(loc="best", handlelength=1.2)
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
        fitted = -np.expm1(-self._level(self._times))
        _against_diagonal(panel, fitted, self._shares)
        panel.set(title="P–P", xlabel="Model", ylabel="Data")

    def _qq(self, panel: Axes) -> None:
        fitted = self._time(-np.log1p(-self._shares))
        _against_diagonal(panel, fitted, self._times)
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
        cut = " (cut off where the data end)" if np.isnan(quartiles).any() else ""
        panel.set(title=f"Box plot{cut}", yticks=[])
        panel.spines["left"].set_visible(False)

    def _bars_and_curve(self, panel: Axes, title: str, heights: Floats, fitted: Floats) -> None:
        panel.stairs(heights, self._edges, **_BARS)
        panel.plot(self._grid, fitted, **_FITTED)
        # A density or hazard may be infinite at 0.
        peak = np.nan_to_num(fitted, posinf=0).max()
        top = max(heights.max(), min(peak, 2 * heights.max()))
        panel.set(title=title, ylim=(0, 1.08 * top))

    def _cdf_at_edges(self) -> Floats:
        limit = self._limit
        return np.append(0.0, limit.cdf)[np.searchsorted(limit.times, self._edges, "right")]

    def _time_on_test(self, at: Floats) -> Floats:
        """The integral of the product-limit survival function."""
        knots = np.concatenate([[self._limit.start], self._limit.times, [self._limit.end]])
        areas = np.diff(knots) * (1 - np.append(0.0, self._limit.cdf))
        return np.interp(at, knots, np.append(0.0, np.cumsum(areas)))


def _against_diagonal(panel: Axes, x: Floats, y: Floats) -> None:
    both = np.append(x, y)
    top = 1.05 * both[np.isfinite(both)].max(initial=1e-300)
    panel.plot([0, top], [0, top], **_FITTED)
    panel.plot(x, y, **_POINTS)
    panel.set(xlim=(0, top), ylim=(0, top))
