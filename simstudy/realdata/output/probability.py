"""Probability plots: all arms on one sheet, with the fitted lines and the line at use."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri_exp

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, GREY, WIDTH, label, log_scale, series
from simstudy.document.text import join
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import cumulative_hazard
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import Arm
from simstudy.notation.life_test import family_name
from simstudy.realdata.empirical import Empirical, empirical
from simstudy.realdata.extrapolation import Extrapolation
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed

MOST_POINTS = 500
MOST_RIVALS = 6
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 10, 50, 90, 99, 99.9, 5, 30, 70, 0.3, 2, 20, 0.03)
"""The ticks, of which each is set only if there is room beside the earlier ones."""


_CARRIED = " The stresses are many, so each time is carried to the use stress by the best model."


class Paper(NamedTuple):
    name: str
    height: Callable[[Floats], Floats]
    """Of a cumulative hazard."""


_WEIBULL = Paper("Weibull", np.log)
_PAPERS = {
    "lognormal": Paper("lognormal", lambda H: -ndtri_exp(-H)),
    "loglogistic": Paper("log-logistic", lambda H: np.log(np.expm1(H))),
}


def probability_chart(observed: Observed, fit: FamilyFit) -> Chart | None:
    if not observed.failures or (fit.mle is None and _is_crowded(observed)):
        return None

    def draw() -> Figure:
        sheet, keys = _Sheet(observed, fit), []
        for index, (name, arm) in enumerate(sheet.arms.items()):
            style = sheet.arm_style(index)
            sheet.points(name, style)
            if len(sheet.arms) == 1:
                keys.append((style, "Data"))
                style, name = {"color": COLOURS[2]}, "Model"
            else:
                style |= {"linestyle": "-"} | ({} if arm.failed else {"marker": ""})
                name = arm_name(observed, fit, name) + ", no failure" * (not arm.failed)
                is_use = not sheet.shows_use and arm.stress.levels == (observed.use,)
                name += " (use)" * (is_use and not fit.analysis.model.plan.is_preset)
            if not _is_crowded(observed):
                sheet.line(fit, arm, color=style["color"])
                keys.append((style, name))
        if sheet.shows_use:
            sheet.line(fit, None, color="black", linestyle="--")
            keys.append(({"color": "black", "linestyle": "--"}, _use_name(observed, fit)))
        return sheet.finish(keys)

    model = f" and the {family_name(fit.name)} model at its MLE" * (fit.mle is not None)
    caption = f"{_data(observed)}{model}, on {_paper(fit).name} paper."
    return Chart("probability", join(caption, _CARRIED * _is_crowded(observed)), draw)


def rivals_chart(observed: Observed, families: Sequence[FamilyFit]) -> Chart | None:
    fitted = [fit for fit in families if fit.mle is not None]
    rivals = fitted[:MOST_RIVALS]
    if len(rivals) < 2:
        return None

    def draw() -> Figure:
        sheet, keys = _Sheet(observed, rivals[0]), []
        arms = [] if _is_crowded(observed) else observed.arms
        for index, fit in enumerate(rivals):
            style = {key: series(index)[key] for key in ("color", "linestyle")}
            for arm in [*arms, *[None] * sheet.shows_use]:
                sheet.line(fit, arm, **style)
            keys.append((style, f"{family_name(fit.name)}, AIC {fit.statistics['aic']:.1f}"))
        for index, (name, own) in enumerate(sheet.arms.items()):
            style = sheet.arm_style(index) | {"markerfacecolor": "0.8", "markeredgecolor": "0.25"}
            sheet.points(name, style)
            if len(arms) > 1 and own.failed:
                keys.append((style, arm_name(observed, rivals[0], name)))
        return sheet.finish(keys)

    which = f"the best {len(rivals)} of the " if len(fitted) > len(rivals) else "the "
    caption = f"{_data(observed)} and {which}families, on {_paper(rivals[0]).name} paper."
    at_use = " The lines that run apart from the data are at use." * _shows_use(observed, rivals[0])
    return Chart("families", join(caption, _CARRIED if _is_crowded(observed) else at_use), draw)


def arm_name(observed: Observed, fit: FamilyFit, name: str) -> str:
    model = fit.analysis.model
    if model.plan.is_preset or name == "all":
        return name.capitalize()
    return f"Ramp {name}" if model.plan.course == Course.RAMP else stress_name(fit, float(name))


def stress_name(fit: FamilyFit, stress: float) -> str:
    model = fit.analysis.model
    if model.law.is_thermal:
        return f"{stress:g} {'K' if model.degrees == 'kelvin' else '°C'}"
    return f"Stress {stress:g}"


def plotting_positions(steps: Empirical) -> tuple[Floats, Floats]:
    """At most `MOST_POINTS` times and shares: the middle of a jump, and the top of an interval."""
    count = len(steps.times)
    shown = np.unique(np.linspace(0, count - 1, min(count, MOST_POINTS)).astype(int))
    shares = np.where(steps.lower == steps.times, (steps.before + steps.cdf) / 2, steps.cdf)
    return steps.times[shown][shares[shown] < 1], shares[shown][shares[shown] < 1]


def _paper(fit: FamilyFit) -> Paper:
    return _PAPERS.get(fit.name, _WEIBULL)


def _data(observed: Observed) -> str:
    if any(len(arm.entry_times) for arm in observed.arms):
        return "The data, with their entry times allowed for,"
    if any(len(arm.spans) for arm in observed.arms):
        return "The data, by Turnbull's estimate,"
    return "The data" + ", by the product-limit estimate," * bool(observed.censored)


def _is_crowded(observed: Observed) -> bool:
    return len(observed.arms) > len(COLOURS)


def _shows_use(observed: Observed, fit: FamilyFit) -> bool:
    is_tested = (
        fit.analysis.model.plan.course == Course.CONSTANT and observed.use in observed.levels
    )
    return fit.mle is not None and (_is_crowded(observed) or not is_tested)


def _use_name(observed: Observed, fit: FamilyFit) -> str:
    is_preset = fit.analysis.model.plan.is_preset
    return "Use" if is_preset else f"Use, {stress_name(fit, observed.use).removeprefix('Stress ')}"


class _Sheet:
    """The paper of the best family, wide enough for the data and for its lines at any stress."""

    def __init__(self, observed: Observed, best: FamilyFit) -> None:
        self._observed, self._best, self._height = observed, best, _paper(best).height
        self.shows_use = _shows_use(observed, best)
        self.arms = dict(zip(observed.names, observed.arms, strict=True))
        if best.mle is not None and _is_crowded(observed):
            self.arms = {
                "all": Extrapolation(best.analysis.model, best.mle, observed).carried_to_use()
            }
        self._figure = Figure(figsize=(WIDTH, 3.9), layout="constrained")
        self._panel: Axes = self._figure.subplots()
        self._points = {name: self._positions(arm) for name, arm in self.arms.items()}
        times, levels = np.concatenate(list(self._points.values()), axis=1)
        self._levels = np.array(
            [levels.min(initial=0.05) / 2, max(levels.max(initial=0) * 1.5, 0.2)]
        )
        ends = [*times, *(empirical(arm).end for arm in observed.arms if not len(times))]
        if best.mle is not None and not best.analysis.model.plan.is_preset:
            held = Extrapolation(best.analysis.model, best.mle, observed)
            shares = -np.expm1(-np.array([self._levels[0] * 2, self._levels[1] / 1.5]))
            ends += [held.quantile(share, np.array([observed.use]))[0] for share in shares]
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

    def line(self, fit: FamilyFit, arm: Arm | None, **style: Any) -> None:
        """In an arm, or else at use."""
        model = fit.analysis.model
        if fit.mle is None:
            return
        if arm is None:
            levels = Extrapolation(model, fit.mle, self._observed).level(
                self._grid, self._observed.use
            )
        else:
            levels = cumulative_hazard(model, fit.mle, self._grid, arm.stress)
        with np.errstate(all="ignore"):
            self._panel.plot(self._grid, self._height(levels), linewidth=0.9, **style)

    def finish(self, keys: Sequence[tuple[dict[str, Any], str]]) -> Figure:
        panel, (low, high) = self._panel, self._height(self._levels)
        ticks: dict[float, str] = {}
        for percent in _PERCENTS:
            at = float(self._height(-np.log1p(-np.array(percent / 100))))
            if low <= at <= high and all(abs(at - other) > (high - low) / 16 for other in ticks):
                ticks[at] = f"{percent:g}"
        for tau in self._observed.tau:
            panel.axvline(tau, color=GREY, linestyle=":", linewidth=0.6)
        panel.set_yticks(list(ticks), list(ticks.values()))
        panel.set(xlabel="Time", ylabel=f"Percent failed ({_paper(self._best).name} scale)")
        log_scale(panel, "x")
        panel.set(xlim=self._span, ylim=(low, high))
        panel.grid(color="0.9", linewidth=0.5)
        handles = [Line2D([], [], **style) for style, _ in keys]
        names = [label(name[:1].upper() + name[1:]) for _, name in keys]
        self._figure.legend(handles, names, loc="outside right upper", handlelength=2.6)
        return self._figure

    def _positions(self, arm: Arm) -> tuple[Floats, Floats]:
        """Times and cumulative hazards. What failed before the first entry is the model's."""
        steps, fit = empirical(arm), self._best
        times, shares = plotting_positions(steps)
        unseen = 0.0
        if steps.start and fit.mle is not None:
            model, start = fit.analysis.model, np.array([steps.start])
            if _is_crowded(self._observed):
                (unseen,) = Extrapolation(model, fit.mle, self._observed).level(
                    start, arm.stress.use
                )
            else:
                (unseen,) = cumulative_hazard(model, fit.mle, start, arm.stress)
        return times, unseen - np.log1p(-shares)
