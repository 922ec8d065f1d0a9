"""The figures of a planned test: how flat the optimum is, and what wrong planning values cost."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simstudy.document.chart import Chart
from simstudy.document.exports import Figures
from simstudy.document.style import GREY, label, legend, log_scale, panel_grid, series
from simstudy.document.text import Text, join
from simstudy.errors import InputError
from simstudy.notation.names import Names
from simstudy.planning import curves
from simstudy.planning.curves import ERRORS, RISE, CriterionCurve
from simstudy.planning.forecast import DETERMINANT
from simstudy.planning.output.planned import Planned
from simstudy.planning.output.tables import Design, DesignTables
from simstudy.planning.problem import Problem
from simstudy.planning.search.space import Choice

MOST_SCENARIOS = 3
_COLUMNS = 3
_BEST, _GIVEN = 1, 2
"""Their places among the series."""


def plan_figures(plan: Planned, scenarios: Sequence[int] = ()) -> Figures:
    count, sheet = len(plan.designs), DesignTables(plan)
    rows = {row["scenario"]: row for row in plan.designs}
    if wrong := [number for number in scenarios if number not in rows]:
        raise InputError(f"there is no scenario {wrong[0]}; they run from 0 to {count - 1}")
    if not plan.goal.vary:
        return Figures([], ["There are no figures, as the grid has nothing to optimize."])
    chosen = list(dict.fromkeys(scenarios)) or [*rows][:MOST_SCENARIOS]
    charts = [chart for number in chosen for chart in _charts(plan, sheet, rows[number])]
    note = f"The figures are of {len(chosen)} of the {count:,} scenarios; --scenario picks others."
    return Figures(charts, [note] if len(chosen) < count else [])


def _charts(plan: Planned, sheet: DesignTables, row: Design) -> Iterator[Chart]:
    number, goal = row["scenario"], plan.goal
    problem, choice = plan.problem(number)
    assert choice is not None
    ending, where = f"-{number}" if len(plan.designs) > 1 else "", sheet.scenario(row)
    where = join(" ", where, ".") if where else ()
    if profiles := list(curves.profiles(problem, number, choice)):
        caption = join(
            "The criterion against each setting, with the others as in the best design. It is "
            "relative to the best design's",
            ", and is the determinant's p-th root" if goal.criterion == DETERMINANT else "",
            ", so 1.2 takes a fifth more units for the same precision.",
            " Grey parts break a limit." if any(_barred(one).any() for one in profiles) else "",
            " The line across is the best scheme of removals." if "removals" in goal.vary else "",
            where,
        )
        yield Chart(f"criterion{ending}", caption, partial(_draw_profiles, profiles, sheet.names))
    if goal.simulation:
        return  # Each wrong planning value would take a search of its own.
    meaning = (
        "The precision that each design then has, as a share of the target's"
        if goal.target
        else "Each design's efficiency against the best one for the true values"
    )
    if goal != goal.unlimited:
        meaning += ". A design can pass 100% by breaking a limit there" if not goal.target else ""
    caption = join(f"If one planning value is off by up to 20%. {meaning}.", where)
    draw = partial(_draw_sensitivities, problem, number, choice, sheet.names)
    yield Chart(f"sensitivity{ending}", caption, draw)


def _draw_profiles(profiles: Sequence[CriterionCurve], names: Names) -> Figure:
    figure, panels = _panels(len(profiles), "Relative criterion")
    for panel, profile in zip(panels, profiles, strict=True):
        panel.set_xlabel(label(_axis_name(profile, names)))
        _draw_profile(panel, profile)
    if any(profile.best is not None for profile in profiles):
        legend(figure, ["Best", "Given value"], [_BEST, _GIVEN], lines=False)
    return figure


def _draw_profile(panel: Axes, profile: CriterionCurve) -> None:
    x, y = profile.values, profile.ratios
    is_count = x.dtype.kind == "i"
    dots: dict[str, Any] = {"marker": "." if is_count and len(x) <= 40 else "", "markersize": 3}
    panel.plot(x, y, color="0.75", **dots)
    panel.plot(x, np.where(profile.is_allowed, y, math.nan), color="black", **dots)
    known = np.append(y[~np.isnan(y)], 1)
    low, high = known.min(), min(known.max(), RISE)
    if profile.best is None:
        panel.axhline(1, color=series(_BEST)["color"], linewidth=0.8)
    elif profile.given is not None and x[0] <= profile.given <= x[-1]:
        height = float(np.interp(profile.given, x, y))
        panel.axvline(profile.given, color=GREY, linewidth=0.5, linestyle=":")
        panel.plot(profile.given, height, **series(_GIVEN))
        high = max(high, height) if height < 3 * RISE else high
    if profile.best is not None:
        panel.plot(profile.best, 1, **series(_BEST), clip_on=False)
    margin = 0.06 * max(high - low, 0.05)
    panel.set_ylim(low - margin, max(high, low + 0.05) + margin)
    if profile.is_wide:
        log_scale(panel, "x")
    else:
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=is_count, steps=[1, 2, 5, 10]))


def _draw_sensitivities(problem: Problem, number: int, choice: Choice, names: Names) -> Figure:
    found = list(curves.sensitivities(problem, number, choice))
    figure, panels = _panels(len(found), "Efficiency", sharey=True)
    for panel, one in zip(panels, found, strict=True):
        panel.axhline(1, color=GREY, linewidth=0.5)
        panel.plot(ERRORS, one.given, **series(_GIVEN))
        panel.plot(ERRORS, one.best, **series(_BEST))
        panel.set_xlabel(label(join("True ", names.quantity(one.parameter), " against planned")))
        panel.set_xticks(ERRORS, [f"{x:+.0%}".replace("-", "−") if x else "0" for x in ERRORS])
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    low, high = panels[0].get_ylim()
    panels[0].set_ylim(min(low, 0.95), high)
    legend(figure, ["Best design", "Given design"], [_BEST, _GIVEN])
    return figure


def _panels(count: int, y_name: str, **options: bool) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    figure, axes = panel_grid(rows, columns, 0.5 + 2.0 * rows, **options)
    for spare in axes.flat[count:]:
        spare.remove()
    for first in axes[:, 0]:
        first.set_ylabel(y_name)
    return figure, list(axes.flat[:count])


def _barred(profile: CriterionCurve) -> np.ndarray:
    return ~np.isnan(profile.ratios) & np.logical_not(profile.is_allowed)


def _axis_name(profile: CriterionCurve, names: Names) -> Text:
    place = "" if profile.entry is None else f" {profile.entry + 1}"
    if profile.name == "allocation":
        return join(f"Units in arm{place}")
    if profile.name == "removals":
        arm = profile.label.removeprefix("removals").replace("_", ", arm ")
        return join(f"Failure at which all are withdrawn{arm}")
    return join(names.quantity(profile.label), place)
