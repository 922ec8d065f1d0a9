"""The forecast of how many survivors fail, with its band."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from simstudy.document.chart import Chart
from simstudy.document.style import COLOURS, label, panel_grid
from simstudy.document.text import join, percent, with_settings
from simstudy.lifetime.methods.prediction.kinds import Prediction
from simstudy.notation.names import Names
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.predictions import Row

_BANDS = ("calibrated", "credible", "hpd", "plug_in")
"""The first of these that the fit has is drawn."""
_ACROSS = 3


def forecast_chart(fit: FamilyFit, names: Names) -> Chart | None:
    counts = sorted((x for x in fit.analysis.predictions if x.is_count), key=lambda x: x.horizon)
    rows = [
        row for row in fit.predictions.intervals if np.isfinite([row["lower"], row["upper"]]).any()
    ]
    if len({one.horizon for one in counts}) < 2:
        return None
    caption = join("Forecast of the survivors that fail if each runs on for a further time.")
    estimator, band = fit.predictions.estimates[0]["estimator"], []
    if rows:
        best = min(rows, key=lambda row: _BANDS.index(row["interval"]))
        estimator, kind = best["estimator"], best["interval"]
        band = [row for row in rows if (row["estimator"], row["interval"]) == (estimator, kind)]
        method = with_settings(names.method(estimator, kind))
        caption = join(caption, f" The band is the {percent(best['level'])} ", method, " interval.")
    line = [row for row in fit.predictions.estimates if row["estimator"] == estimator]
    return Chart("forecast", caption, partial(_draw, counts, line, band, fit.observed.names))


def _draw(counts: list[Prediction], line: list[Row], band: list[Row], names: list[str]) -> Figure:
    arms = sorted({one.arm for one in counts})
    down = -(-len(arms) // _ACROSS)
    figure, panels = panel_grid(down, -(-len(arms) // down), 2.6 * down, sharex=True)
    for panel in panels.flat[len(arms) :]:
        panel.set_visible(False)
    for arm, panel in zip(arms, panels.flat, strict=False):
        own = [one for one in counts if one.arm == arm]
        times = [0, *(one.horizon for one in own)]
        estimate, lower, upper = (
            _column(rows, key, own)
            for rows, key in ((line, "estimate"), (band, "lower"), (band, "upper"))
        )
        if band:
            top = np.nanmax(np.where(np.isinf(upper), 2 * estimate, upper))
            ends = lower.clip(0), upper.clip(max=top)
            panel.fill_between(times, *ends, color=COLOURS[0], alpha=0.25, linewidth=0)
        panel.plot(times, estimate, "o-", color="black", markevery=slice(1, None))
        panel.set(xlabel="Further time", xlim=(0, None), ylim=(0, None))
        if len(names) > 1:
            panel.set_title(label(join(names[arm])))
    for panel in panels[:, 0]:
        panel.set_ylabel("Further failures")
    return figure


def _column(rows: list[Row], key: str, predictions: list[Prediction]) -> np.ndarray:
    found = {row["parameter"]: row[key] for row in rows}
    return np.array([0, *(found.get(one.label, np.nan) for one in predictions)])
