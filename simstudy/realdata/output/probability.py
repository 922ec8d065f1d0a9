"""Probability plots: all arms on one sheet, with the fitted lines and the answer at use."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri_exp

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, GREY, WIDTH, label, log_scale, series
from simstudy.document.text import join, percent
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.model.curves import cumulative_hazard
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.checks.residuals import carried_to_use
from simstudy.realdata.empirical import Empirical, empirical
from simstudy.realdata.extrapolation import HeldLife
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed
from simstudy.realdata.output.account import family_name
from simstudy.realdata.output.axes import MOST_POINTS, REQUIRED

MOST_RIVALS = 6
_BAND_POINTS = 25
_PERCENTS = (
    1e-6,
    1e-5,
    1e-4,
    1e-3,
    0.01,
    0.1,
    1,
    10,
    50,
    90,
    99,
    99.9,
    5,
    30,
    70,
    0.3,
    2,
    20,
    0.03,
)
"""The ticks, of which each is set only if there is room beside the earlier ones."""
_CARRIED = " The stresses are many, so each time is carried to the use stress by the model."
_BAND: dict[str, Any] = {"color": "0.5", "linewidth": 0, "alpha": 0.22}
_ANSWER: dict[str, Any] = {
    "marker": "D",
    "markersize": 4,
    "linestyle": "",
    "color": "black",
    "markerfacecolor": "white",
    "zorder": 4,
}
Key = tuple[dict[str, Any], str]
"""An entry of the legend: its style and its words."""


class Paper(NamedTuple):
    name: str
    height: Callable[[Floats], Floats]
    """Of a cumulative hazard."""

    def set_up(self, panel: Axes, levels: Floats) -> None:
        """The axis of percents between two cumulative hazards."""
        (low, high), ticks = self.height(levels), dict[float, str]()
        for share in _PERCENTS:
            at = float(self.height(-np.log1p(-np.array(share / 100))))
            if low <= at <= high and all(abs(at - other) > (high - low) / 16 for other in ticks):
                ticks[at] = np.format_float_positional(share, trim="-")
        panel.set_yticks(list(ticks), list(ticks.values()))
        panel.set(ylim=(low, high), ylabel=f"Percent failed ({self.name} scale)")
        panel.grid(color="0.9", linewidth=0.5)
        panel.set_axisbelow(True)


WEIBULL_PAPER = Paper("Weibull", np.log)
_PAPERS = {
    "lognormal": Paper("lognormal", lambda H: -ndtri_exp(-H)),
    "loglogistic": Paper("log-logistic", lambda H: np.log(np.expm1(H))),
}


def probability_chart(findings: Findings) -> Chart | None:
    observed, fit, confidence = findings.observed, findings.fit, findings.confidence
    is_crowded = _is_crowded(observed)
    if not (confidence or observed.failures) or (fit.mle is None and is_crowded):
        return None

    def draw() -> Figure:
        sheet, keys = _ProbabilityPlot(findings), []
        for index, (name, arm) in enumerate(sheet.arms.items() if observed.failures else ()):
            style = sheet.arm_style(index)
            sheet.points(name, style)
            if len(sheet.arms) == 1:
                keys.append((style, "Data"))
                style, words = {"color": COLOURS[2]}, "Model"
            else:
                style |= {"linestyle": "-"} | ({} if arm.failed else {"marker": ""})
                words = arm_name(findings, name, arm) + ("" if arm.failed else ", no failure")
                is_use = not sheet.shows_use and arm.stress.levels == (observed.use,)
                words += " (use)" if is_use and not findings.model.plan.is_preset else ""
            if not is_crowded and fit.mle is not None:
                sheet.line(fit, arm, color=style["color"])
                keys.append((style, words))
        uses = [observed.use] if sheet.shows_use else []
        for use, dashes in zip(
            [*uses, *findings.question.other_uses], ("--", "-.", ":"), strict=False
        ):
            if fit.mle is not None:
                sheet.line_at(fit, use, color="black", linestyle=dashes)
                keys.append(({"color": "black", "linestyle": dashes}, _use_name(findings, use)))
        return sheet.finish([*keys, *sheet.answer()])

    level, paper = percent(fit.analysis.level), _paper(fit).name
    at_use = "" if len(findings.model.plan.levels) == 1 else " at use"
    model = f" and the {family_name(fit.name)} model at its MLE" if fit.mle is not None else ""
    caption = f"{_data(observed)}{model}, on {paper} paper."
    if not observed.failures:
        caption = f"With no failure there is no line to draw on this {paper} paper."
    if confidence and not findings.model.populations:
        caption += f" The band holds the pointwise {level} limits of the share failed{at_use}."
        caption += " They are two-sided, so each one-sided bound lies within it."
    return Chart("probability", join(caption, _CARRIED if is_crowded else ""), draw)


def rivals_chart(findings: Findings, named: Sequence[tuple[FamilyFit, str]]) -> Chart | None:
    fitted, observed = [pair for pair in named if pair[0].mle is not None], findings.observed
    rivals = fitted[:MOST_RIVALS]
    if len(rivals) < 2:
        return None

    def draw() -> Figure:
        sheet, keys = _ProbabilityPlot(findings), []
        arms = [] if _is_crowded(observed) else observed.arms
        for index, (fit, name) in enumerate(rivals):
            style = {key: series(index)[key] for key in ("color", "linestyle")}
            for arm in arms:
                sheet.line(fit, arm, **style)
            if sheet.shows_use:
                sheet.line_at(fit, observed.use, **style)
            keys.append((style, f"{name}, AIC {fit.statistics['aic']:.1f}"))
        for index, (name, own) in enumerate(sheet.arms.items()):
            style = sheet.arm_style(index) | {"markerfacecolor": "0.8", "markeredgecolor": "0.25"}
            sheet.points(name, style)
            if len(arms) > 1 and own.failed:
                keys.append((style, arm_name(findings, name, own)))
        return sheet.finish(keys)

    which = f"the best {len(rivals)} of the " if len(fitted) > len(rivals) else "the "
    kind = "families" if len({fit.name for fit, _ in fitted}) == len(fitted) else "models"
    caption = f"{_data(observed)} and {which}{kind}, on {_paper(findings.fit).name} paper."
    at_use = " The lines that run apart from the data are at use." if _shows_use(findings) else ""
    return Chart("families", join(caption, _CARRIED if _is_crowded(observed) else at_use), draw)


def arm_name(findings: Findings, name: str, arm: Arm) -> str:
    plan = findings.model.plan
    if plan.is_preset or name == "all":
        return name if findings.model.populations else name.capitalize()
    if plan.course == Course.RAMP:
        return f"Ramp {name}"
    return findings.units.level(arm.stress.levels[0])


def plotting_positions(steps: Empirical) -> tuple[Floats, Floats]:
    """At most `MOST_POINTS` times and shares: the middle of a jump, and the top of an interval."""
    count = len(steps.times)
    shown = np.unique(np.linspace(0, count - 1, min(count, MOST_POINTS)).astype(int))
    shares = np.where(steps.lower == steps.times, (steps.before + steps.cdf) / 2, steps.cdf)
    return steps.times[shown][shares[shown] < 1], shares[shown][shares[shown] < 1]


def _paper(fit: FamilyFit) -> Paper:
    return _PAPERS.get(fit.name, WEIBULL_PAPER)


def _data(observed: Observed) -> str:
    if any(len(arm.entry_times) for arm in observed.arms):
        return "The data, with their entry times allowed for,"
    if any(len(arm.spans) for arm in observed.arms):
        return "The data, by Turnbull's estimate,"
    return "The data" + (", by the product-limit estimate," if observed.censored else "")


def _is_crowded(observed: Observed) -> bool:
    """Whether all units are shown at use, as they are at too many stresses or at several kinds."""
    has_several = isinstance(observed.use, tuple) and len(observed.use) > 1
    return len(observed.arms) > len(COLOURS) or observed.own_stresses or has_several


def _shows_use(findings: Findings) -> bool:
    observed = findings.observed
    is_tested = findings.model.plan.course == Course.CONSTANT and observed.use in observed.levels
    return findings.fit.mle is not None and (_is_crowded(observed) or not is_tested)


def _use_name(findings: Findings, use: Level) -> str:
    return "Use" if findings.model.plan.is_preset else f"Use, {findings.units.level(use)}"


def _on_paper(quantity: object, value: float) -> Iterator[tuple[float, float]]:
    """The time and cumulative hazard that this value of a quantity at use stands for, if any."""
    if not isinstance(quantity, Derived) or quantity.stress is not None or not quantity.at:
        return
    point = math.nan, math.nan
    if quantity.kind == "quantile":
        point = value, -math.log1p(-quantity.at)
    elif quantity.kind == "reliability" and value > 0:
        point = quantity.at, -math.log(value)
    elif quantity.kind == "fit_rate":
        point = quantity.at, value * quantity.at / 1e9
    if 1e-300 < point[0] < 1e300 and 1e-12 < point[1] < 20:
        yield point


class _ProbabilityPlot:
    """The paper of the best family, large enough for the data, the answer and the requirements."""

    def __init__(self, findings: Findings) -> None:
        observed, best, answer = findings.observed, findings.fit, findings.answer
        self._findings, self._height = findings, _paper(best).height
        self.shows_use = _shows_use(findings)
        self.arms = dict(zip(observed.names, observed.arms, strict=True))
        self._level: Callable[[Floats, Arm], Floats] = lambda times, _: np.zeros(len(times))
        if (estimate := best.mle) is not None:
            model = findings.model
            self._level = lambda t, arm: cumulative_hazard(model, estimate, t, arm.stress)
            if _is_crowded(observed):
                life = HeldLife.at(model, estimate, observed.use, observed.use)
                self.arms = {"all": carried_to_use(model, estimate, observed.arms)}
                self._level = lambda times, _: life.level(times)
        self._figure = Figure(figsize=(WIDTH, 3.9), layout="constrained")
        self._panel: Axes = self._figure.subplots()
        self._points = {name: self._positions(arm) for name, arm in self.arms.items()}
        pairs = list(zip(answer.quantities, answer.rows, strict=False))
        self._estimates, self._bounds = (
            [point for x, row in pairs for point in _on_paper(x, row[key])]
            for key in ("estimate", "bound")
        )
        self._required = [p for x, row in answer.judged for p in _on_paper(x, row["value"])]
        marks = np.reshape([*self._estimates, *self._bounds, *self._required], (-1, 2)).T
        times, levels = np.concatenate([*self._points.values(), marks], axis=1)
        self._levels = np.array(
            [levels.min(initial=0.05) / 2, max(levels.max(initial=0) * 1.5, 0.02)]
        )
        ends = [*times, *(arm.last_time for arm in observed.arms if not len(times))]
        if best.mle is not None and not findings.model.plan.is_preset:
            life = HeldLife.at(findings.model, best.mle, observed.use, observed.use)
            ends += life.time_at(self._levels * [2, 1 / 1.5]).tolist()
        known = [end for end in ends if 1e-300 < end < 1e300]
        margin = max(1.02, (max(known) / min(known)) ** 0.06) if len(set(known)) > 1 else 2
        self._span = (min(known) / margin, max(known) * margin)
        self._grid = np.union1d(
            np.geomspace(*self._span, 300), [t for t in observed.tau if t < self._span[1]]
        )

    def arm_style(self, index: int) -> dict[str, Any]:
        """Black is left to the line at use, if there are colours enough."""
        spares_black = self.shows_use and 1 < len(self.arms) < len(COLOURS)
        return series(index + spares_black) | {"linestyle": ""}

    def points(self, name: str, style: dict[str, Any]) -> None:
        times, levels = self._points[name]
        self._panel.plot(times, self._height(levels), zorder=3, **style)

    def line(self, fit: FamilyFit, arm: Arm, **style: Any) -> None:
        assert fit.mle is not None
        self._curve(cumulative_hazard(fit.analysis.model, fit.mle, self._grid, arm.stress), style)

    def line_at(self, fit: FamilyFit, stress: Level, **style: Any) -> None:
        assert fit.mle is not None
        life = HeldLife.at(fit.analysis.model, fit.mle, stress, fit.observed.use)
        self._curve(life.level(self._grid), style)

    def answer(self) -> Iterator[Key]:
        """Draws the band at use, and the marks on it."""
        confidence, level = self._findings.confidence, self._findings.fit.analysis.level
        if confidence is None or self._findings.model.populations:
            return
        times, chances = np.geomspace(*self._span, _BAND_POINTS), [(1 - level) / 2, (1 + level) / 2]
        # This rate is H over the time, so unlike a reliability it keeps its digits in both tails.
        rates = [confidence.of(Derived("fit_rate", t), chances).limits for t in times.tolist()]
        levels = np.clip(np.transpose(rates) * times / 1e9, self._levels[0] * 1e-9, 700)
        self._panel.fill_between(times, *self._height(levels), **_BAND)
        yield _BAND | {"linewidth": 7, "solid_capstyle": "butt"}, f"{percent(level)} band"
        bound = _ANSWER | {"marker": "+", "markersize": 5}
        for points, style, words in (
            (self._estimates, _ANSWER, "Answer"),
            (
                self._bounds,
                bound,
                f"Its {percent(level)} bound" if self._estimates else f"{percent(level)} bound",
            ),
            (self._required, REQUIRED, "Required"),
        ):
            if points:
                at, heights = np.transpose(points)
                self._panel.plot(at, self._height(heights), **style)
                yield style, words

    def finish(self, keys: Sequence[Key]) -> Figure:
        panel, findings = self._panel, self._findings
        for tau in findings.observed.tau:
            panel.axvline(tau, color=GREY, linestyle=":", linewidth=0.6)
        panel.set_xlabel(label(findings.units.time.title))
        log_scale(panel, "x")
        panel.set_xlim(self._span)
        _paper(findings.fit).set_up(panel, self._levels)
        handles = [Line2D([], [], **style) for style, _ in keys]
        names = [label(name[:1].upper() + name[1:]) for _, name in keys]
        self._figure.legend(handles, names, loc="outside right upper", handlelength=2.6)
        return self._figure

    def _curve(self, levels: Floats, style: dict[str, Any]) -> None:
        with np.errstate(all="ignore"):
            self._panel.plot(self._grid, self._height(levels), linewidth=0.9, **style)

    def _positions(self, arm: Arm) -> tuple[Floats, Floats]:
        """Times and cumulative hazards. What failed before the first entry is the model's."""
        steps = empirical(arm)
        times, shares = plotting_positions(steps)
        unseen = self._level(np.array([steps.start]), arm)[0] if steps.start else 0.0
        return times, unseen - np.log1p(-shares)
