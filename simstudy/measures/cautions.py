"""The cells of a summary that can mislead, and the one count of failed fits."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import counted, first_few
from simstudy.measures.averages import count
from simstudy.measures.definitions import measure_named
from simstudy.measures.ranking import scenarios_named
from simstudy.measures.replicates import Replicates
from simstudy.measures.tails import CELL, MEANS, heavy_cells

MOST_LOST = 0.05
"""The share of a cell's replicates that may fail before the rest are a selection."""
MEASURES_READ = ("failed", *MEANS)
STAND_INS = {
    "mean": (1, "median"),
    **dict.fromkeys(("bias", "rel_bias", "abs_bias", "bias_diff"), (1, "median_bias")),
    "mae": (1, "median_ae"),
    **dict.fromkeys(
        ("mse", "rmse", "mse_diff", "emp_se", "rel_error", "rel_precision"), (2, "median_ae")
    ),
}
"""The power of the error on whose mean a measure rests, and the median to use in its place."""

FIT = ["scenario", "estimator"]
RESULT = [*FIT, "interval", "parameter"]


def _empty(*columns: str) -> Callable[[], pd.DataFrame]:
    return lambda: pd.DataFrame(columns=list(columns))


@dataclass(frozen=True)
class Cautions:
    failed: pd.DataFrame = field(default_factory=_empty(*FIT, "count", "replicates"))
    """The fits whose status is not ok. These are the failed fits, in every output."""
    lacking: pd.DataFrame = field(default_factory=_empty(*RESULT, "count", "replicates"))
    """The successful fits that gave no such estimate or interval, where there are any."""
    lost: pd.DataFrame = field(default_factory=_empty(*RESULT, "share"))
    """The cells that lost over `MOST_LOST` of their replicates, in either way."""
    heavy: pd.DataFrame = field(default_factory=_empty(*CELL, "power"))
    """As `heavy_cells` gives them."""

    @classmethod
    def of(cls, source: Replicates, summary: pd.DataFrame) -> "Cautions":
        """`summary` needs only the rows of `MEASURES_READ`."""
        failed = _failed_fits(source)
        rows = summary.loc[summary["measure"] == "failed", [*RESULT, "value", "replicates"]]
        rows = rows[rows["value"] > 0].astype(dict.fromkeys(RESULT[1:], str))
        fits = rows[FIT].merge(failed, how="left")["count"].fillna(0).to_numpy()
        beyond = ((rows["value"] * rows["replicates"]).round() - fits).astype(int)
        lacking = rows[RESULT].assign(count=beyond, replicates=rows["replicates"])[beyond > 0]
        lost = rows[RESULT].assign(share=rows["value"])[rows["value"] > MOST_LOST]
        return cls(failed, lacking, lost, heavy_cells(source, summary))

    def is_heavy(self, rows: pd.DataFrame, reference: str | None = None) -> NDArray[np.bool_]:
        """For each row of a summary. A comparison is as unreliable as its `reference`."""
        if self.heavy.empty:
            return np.zeros(len(rows), bool)
        measures = rows["measure"].astype(str)
        powers = measures.map({name: power for name, (power, _) in STAND_INS.items()})
        cells = rows[CELL].assign(power=powers.fillna(0).astype(int))
        paired = [name for name in STAND_INS if measure_named(name).needs in ("rival", "reference")]
        of_reference = _among(cells.assign(estimator=reference or ""), self.heavy)
        return _among(cells, self.heavy) | (of_reference & measures.isin(paired).to_numpy())

    def is_lost(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """For each row of a summary."""
        is_judged = ((rows["measure"] != "failed") & rows["value"].notna()).to_numpy()
        return np.asarray(_among(rows[RESULT], self.lost) & is_judged)

    def warnings(self) -> list[str]:
        """For the end of a run, and the head of its report."""
        sentences = []
        if not self.heavy.empty:
            biases = self.heavy[self.heavy["power"] == 1]
            also = "" if biases.empty else f", and the bias of {_places(biases)}"
            sentences.append(
                f"A few replicates decide the MSE of {_places(self.heavy)}{also}. "
                "Such a value may be infinite, and its Monte Carlo error is too small. Use "
                "median_ae in place of the MSE, and median_bias in place of the bias."
            )
        if not self.lost.empty:
            sentences.append(
                f"Over {MOST_LOST:.0%} of the replicates, and up to "
                f"{self.lost['share'].max():.1%}, gave no result for {_places(self.lost)}. The "
                "measures there describe the other replicates, which may be the easier samples."
            )
        return sentences


def _failed_fits(source: Replicates) -> pd.DataFrame:
    failed, run = np.zeros((2, len(source.scenarios), len(source.estimators)), int)
    for batch in source.batches():
        failed[batch], run[batch] = count(source.status(batch) > 0), source.counts(batch)
    cells = pd.MultiIndex.from_product([source.scenarios["scenario"], source.estimators], names=FIT)
    return cells.to_frame(index=False).assign(count=failed.ravel(), replicates=run.ravel())


def _among(cells: pd.DataFrame, chosen: pd.DataFrame) -> NDArray[np.bool_]:
    if chosen.empty:
        return np.zeros(len(cells), bool)
    wanted = pd.MultiIndex.from_frame(chosen[cells.columns])
    return np.asarray(pd.MultiIndex.from_frame(cells).isin(wanted))


def _places(cells: pd.DataFrame) -> str:
    methods = cells["estimator"].unique().tolist()
    named = first_few(methods) if len(methods) <= 3 else counted(len(methods), "method")
    return f"{named} in {scenarios_named(sorted(cells['scenario'].unique().tolist()))}"
