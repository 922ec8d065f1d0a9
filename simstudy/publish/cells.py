"""How each value is printed: its digits, and the marks for the best and for what can mislead."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.document.table import Number
from simstudy.grid.table_layouts import TableLayout
from simstudy.measures.definitions import Floats, measure_named
from simstudy.publish.context import Context

COVERAGE_MARK, HEAVY_MARK, LOST_MARK = "†", "‡", "§"
COVERAGE_TEST_SIZE = 0.05


def numbers(
    frame: pd.DataFrame, summary: pd.DataFrame, layout: TableLayout, context: Context
) -> list[Number]:
    """One for each row of `frame`, which is a part of `summary`."""
    digits, settings, cautions = _digits(frame, layout), context.settings, context.cautions
    level = frame["estimator"].map(settings.level_of).to_numpy(float)
    nothing = np.zeros(len(frame), bool)
    # A bound is no better for being small.
    sided = [name for name in settings.methods if settings.stated(name, "sided")]
    is_bound = (frame["measure"] == "length") & frame["estimator"].isin(sided)
    rivals = frame.assign(value=frame["value"].mask(is_bound))
    best = _best(rivals, summary, digits, level) if layout.best else nothing
    flags = {
        COVERAGE_MARK: poor_coverage(frame, level) if layout.flag_coverage else nothing,
        HEAVY_MARK: cautions.is_heavy(frame, settings.reference or settings.first),
        LOST_MARK: cautions.is_lost(frame),
    }
    marks = np.full(len(frame), "", object)
    for mark, flagged in flags.items():
        marks[flagged] += mark
    columns = (frame["value"], digits, frame["mcse"], best, marks)
    return [
        Number(value, places, mcse if layout.mcse and mcse == mcse else None, bold, mark)
        for value, places, mcse, bold, mark in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _digits(frame: pd.DataFrame, layout: TableLayout) -> NDArray[np.int64]:
    """The measure's usual digits, with more for a tiny parameter and fewer for a large value."""
    usual = frame["measure"].map(lambda name: measure_named(name).digits).to_numpy(float)
    size = np.fmax(frame["value"].abs(), frame["mcse"]).replace([0, np.inf], np.nan)
    largest = size.groupby([frame["measure"], frame["parameter"]]).transform("max")
    digits = np.fmax(usual, 1 - np.floor(np.log10(largest)))
    digits = np.fmin(digits, np.maximum(0, 5 - np.floor(np.log10(size))))
    return frame["measure"].map(layout.digits).fillna(digits).to_numpy(np.int64)


def _best(
    frame: pd.DataFrame, summary: pd.DataFrame, digits: NDArray[np.int64], level: Floats
) -> NDArray[np.bool_]:
    """Nearest to the ideal among the methods shown. Values that print alike share the mark."""
    cell = ["scenario", "parameter"]
    ideal = frame["measure"].map(lambda name: measure_named(name).best)
    highest = frame["value"].groupby([frame[name] for name in (*cell, "measure")]).transform("max")
    target = pd.Series(
        np.select(
            [ideal == "zero", ideal == "level", ideal == "most"], [0, level, highest], np.nan
        ),
        frame.index,
    )
    if (ideal == "truth").any():
        means, biases = (
            summary[summary["measure"] == name].groupby(cell)["value"].first()
            for name in ("mean", "bias")
        )
        truth = (means - biases).reindex(pd.MultiIndex.from_frame(frame[cell])).to_numpy()
        target = target.mask(ideal == "truth", truth)
    # An interval of a lower level is shorter, and no better for it.
    rivalry = np.where(frame["interval"] == "", 0, level)
    scale = 10.0**digits
    distance = (np.round(frame["value"] * scale) - target * scale).abs().round(6) / scale
    rivals = distance.groupby([*(frame[name] for name in (*cell, "measure")), rivalry])
    return ((distance == rivals.transform("min")) & (rivals.transform("count") > 1)).to_numpy()


def poor_coverage(frame: pd.DataFrame, levels: Floats) -> NDArray[np.bool_]:
    """An exact two-sided binomial test of the nominal level."""
    # Imported here, as the tables that end a run do not need it and must appear at once.
    from scipy.special import bdtr, bdtrc

    tested = ((frame["measure"] == "coverage") & (frame["used"] > 0)).to_numpy()
    used, level = frame["used"].to_numpy()[tested], levels[tested]
    covered = np.round(frame["value"].to_numpy()[tested] * used)
    tail = np.minimum(bdtr(covered, used, level), bdtrc(covered - 1, used, level))
    flagged = np.zeros(len(frame), bool)
    flagged[tested] = 2 * tail < COVERAGE_TEST_SIZE
    return flagged
