"""Life against each stress on its law's own axes, out to the use stress."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, GREY, WIDTH, label, log_scale
from simstudy.document.text import join, percent
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.model.curves import cumulative_hazard
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.checks.residuals import with_times
from simstudy.realdata.extrapolation import HeldLife
from simstudy.realdata.output.axes import REQUIRED, StressAxis, exits_at, stress_axes

USUAL_SHARES = (0.1, 0.5, 0.9)
_BAND_POINTS = 15


def life_stress_charts(findings: Findings) -> list[Chart]:
    if findings.fit.mle is None or findings.model.plan.is_preset:
        return []
    question, level = findings.question, percent(findings.fit.analysis.level)
    asked = [*(one.quantity for _, one in question.requirements), *question.derived]
    shares = [x.at for x in asked if isinstance(x, Derived) and x.kind == "quantile" and x.at]
    banded, axes = [*shares, USUAL_SHARES[0]][0], stress_axes(findings)
    axes = [axis for axis in axes if not axis.categories]
    others = ""
    if len(findings.units.stresses) > 1:
        others = " Any other stress is at use, and the model has carried the data there."
    return [
        Chart(
            "life-stress" + (f"-{number}" if len(axes) > 1 else ""),
            join(
                f"Life against {axis.words.name.lower()}, by the fitted law. The band holds the "
                f"{level} limits of the time by which {percent(banded)} have failed. It takes the "
                f"family and the law as right.{others}"
            ),
            partial(_draw, findings, axis, banded),
        )
        for number, axis in enumerate(axes, 1)
    ]


def _draw(findings: Findings, axis: StressAxis, banded: float) -> Figure:
    model, use, confidence = findings.model, findings.observed.use, findings.confidence
    assert confidence and findings.fit.mle is not None
    life = partial(HeldLife.at, model, findings.fit.mle, use=use)
    figure = Figure(figsize=(WIDTH, 3.7), layout="constrained")
    panel, level = figure.subplots(), findings.fit.analysis.level
    stresses = np.linspace(*axis.span, 4 * _BAND_POINTS - 3)
    x, held = axis.place(stresses), [axis.level(stress) for stress in stresses.tolist()]
    others = [share for share in USUAL_SHARES if share != banded]
    lives = np.transpose([life(one).quantile([banded, *others]) for one in held])
    panel.plot(x, lives[0], color=COLOURS[1], linewidth=1.4, label=f"{percent(banded)} failed")
    for share, times, dashes in zip(others, lives[1:], ("--", "-.", ":"), strict=False):
        if np.isfinite(times).any():
            panel.plot(x, times, dashes, color=GREY, label=f"{percent(share)} failed")
    if model.plan.course == Course.CONSTANT:
        arms = findings.observed.shown
        for kind, style in exits_at(arms, axis, partial(_carried, findings, axis)):
            panel.plot(*kind, **style)
    _requirements(panel, findings, axis, banded)
    at_use = label(f"Use, {axis.words.amount(f'{axis.use:g}')}")
    panel.axvline(axis.place(axis.use), color="black", linewidth=0.6, label=at_use)
    panel.set_ylabel(label(findings.units.time.title))
    log_scale(panel, "y")
    chances = [(1 - level) / 2, (1 + level) / 2]
    limits = [
        confidence.of(Derived("quantile", banded, stress=s), chances).limits for s in held[::4]
    ]
    low, high = panel.get_ylim()
    shaded: dict[str, Any] = {"color": COLOURS[1], "linewidth": 0, "alpha": 0.2}
    band = np.clip(np.transpose(limits), low / 1e3, high * 1e3)
    panel.fill_between(x[::4], *band, label=f"{percent(level)} band", **shaded)
    panel.set_ylim(
        max(min(low, np.nanmin(band, initial=low) / 1.1), low / 30),
        min(max(high, np.nanmax(band, initial=high) * 1.1), high * 30),
    )
    axis.set_up(panel)
    figure.legend(loc="outside right upper")
    return figure


def _carried(findings: Findings, axis: StressAxis, arm: Arm) -> Arm:
    """With its other stresses moved to use, at the same cumulative hazard."""
    model, estimate, use = findings.model, findings.fit.mle, findings.observed.use
    (level,), alone = arm.stress.levels, axis.level(axis.of(arm))
    if estimate is None or level == alone:
        return arm
    life = HeldLife.at(model, estimate, alone, use)
    return with_times(
        arm, lambda t: life.time_at(cumulative_hazard(model, estimate, t, arm.stress))
    )


def _requirements(panel: Axes, findings: Findings, axis: StressAxis, banded: float) -> None:
    wanted = Derived("quantile", banded)
    if times := [one.value for _, one in findings.question.requirements if one.quantity == wanted]:
        panel.plot(axis.place([axis.use] * len(times)), times, label="Required", **REQUIRED)
