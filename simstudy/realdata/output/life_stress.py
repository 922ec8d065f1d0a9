"""Life against stress on the law's own axes, out to the use stress."""

from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, GREY, WIDTH, log_scale
from simstudy.document.text import join, percent
from simstudy.lifetime.model.plans import Course
from simstudy.realdata.extrapolation import Extrapolation
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed
from simstudy.realdata.output.probability import MOST_POINTS

USUAL_SHARES = (0.1, 0.5, 0.9)
_SCALES = {
    "arrhenius": "Arrhenius scale",
    "eyring": "Arrhenius scale",
    "inverse_power": "log scale",
}
_MARK: dict[str, Any] = {"color": "black", "linestyle": "", "markersize": 3}


def life_stress_chart(observed: Observed, fit: FamilyFit) -> Chart | None:
    model, estimate, use = fit.analysis.model, fit.mle, observed.use
    if estimate is None or model.plan.is_preset:
        return None
    asked = [item.at for item in fit.analysis.derived if item.kind == "quantile" and item.at]
    banded, level = asked[0] if asked else USUAL_SHARES[0], fit.analysis.level
    tested = _tested(observed, model.plan.course)

    def draw() -> Figure:
        figure = Figure(figsize=(WIDTH, 3.7), layout="constrained")
        panel, held = figure.subplots(), Extrapolation(model, estimate, observed)
        stresses = np.linspace(min(use, *tested), max(use, *tested), 60)
        x = model.on_axis(stresses, use)
        with np.errstate(all="ignore"):
            life = held.quantile(banded, stresses)
            spread = np.exp(
                NormalDist().inv_cdf((1 + level) / 2) * held.log_error(banded, stresses)
            )
        style: dict[str, Any] = {"color": COLOURS[1], "linewidth": 0, "alpha": 0.2}
        panel.fill_between(x, life / spread, life * spread, label=f"{percent(level)} band", **style)
        panel.plot(x, life, color=COLOURS[1], linewidth=1.4, label=f"{percent(banded)} failed")
        others = (share for share in USUAL_SHARES if share != banded)
        for share, dashes in zip(others, ("--", "-.", ":"), strict=False):
            name = f"{percent(share)} failed"
            panel.plot(x, held.quantile(share, stresses), dashes, color=GREY, label=name)
        if model.plan.course == Course.CONSTANT:
            _data(panel, observed, fit)
        panel.axvline(model.on_axis(use, use), color="black", linewidth=0.6, label=f"Use, {use:g}")
        _axes(panel, fit, use, tested)
        figure.legend(loc="outside right upper")
        return figure

    caption = (
        f"Life against a constant stress, by the fitted law. The band is the pointwise "
        f"{percent(level)} interval of the time by which {percent(banded)} have failed, by the "
        "delta method on its logarithm. It takes the family and the law as right."
    )
    return Chart("life-stress", join(caption), draw)


def _tested(observed: Observed, course: Course) -> list[float]:
    """Under a ramp, the stress at the first and the last failure."""
    if course != Course.RAMP:
        return observed.levels
    times = [
        np.append(arm.failures, arm.spans[:, 1]) * arm.stress.levels[0] for arm in observed.arms
    ]
    return [float(f(np.concatenate(times))) for f in (np.min, np.max)]


def _data(panel: Axes, observed: Observed, fit: FamilyFit) -> None:
    kinds: dict[str, list[tuple[float, float]]] = {
        "Failed": [],
        "Failed by then": [],
        "Survived": [],
    }
    for arm in observed.arms:
        x = float(fit.analysis.model.on_axis(arm.stress.levels[0], observed.use))
        parts = (arm.failures, arm.spans[:, 1], arm.withdrawal_times)
        for points, times in zip(kinds.values(), parts, strict=True):
            points += [(x, time) for time in times[:: len(times) // MOST_POINTS + 1]]
    for (name, points), marker in zip(kinds.items(), "ov^", strict=True):
        if points:
            face: dict[str, Any] = (
                {"markerfacecolor": "white", "markersize": 5} if marker == "^" else {}
            )
            panel.plot(*np.transpose(points), marker=marker, label=name, **_MARK | face)


def _axes(panel: Axes, fit: FamilyFit, use: float, tested: list[float]) -> None:
    model = fit.analysis.model
    low, high = min(use, *tested), max(use, *tested)
    is_few = model.plan.course != Course.RAMP and len(tested) < 12
    rounds = [s for s in MaxNLocator(8).tick_values(low, high) if low <= s <= high]
    width, ticks = np.ptp(model.on_axis([low, high], use)), dict[float, str]()
    for stress in [use, *tested * is_few, *rounds]:
        at = float(model.on_axis(stress, use))
        if all(abs(at - other) > width / 14 for other in ticks):
            ticks[at] = f"{stress:g}"
    panel.set_xticks(list(ticks), list(ticks.values()))
    unit = "K" if model.degrees == "kelvin" else "°C"
    name = f"Temperature in {unit}" if model.law.is_thermal else "Stress"
    scale = _SCALES.get(model.law.name)
    panel.set(xlabel=f"{name} ({scale})" if scale else name, ylabel="Time")
    log_scale(panel, "y")
