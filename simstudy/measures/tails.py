"""Which biases and mean squared errors a few replicates decide.

Each is a mean of terms: the errors, or their squares. Where the terms have a heavy tail, the mean
may be infinite, and its Monte Carlo error is too small. The check is the Pareto diagnostic of
Vehtari, Simpson, Gelman, Yao and Gabry (2024), with a second one for single wild estimates, which
lie outside any fitted tail.
"""

import numpy as np
import pandas as pd

from simstudy.measures.averages import Floats
from simstudy.measures.mixing import HEAVY_TAIL
from simstudy.measures.replicates import Replicates

LEAST_KURTOSIS = 25
"""Of the errors about the truth, which is 3 if they are normal. Below this, a mean rests on many
replicates, and a large tail index is the noise of its estimate."""
FEW = 10
"""So many replicates, or one in a hundred if that is fewer, should not give half of a mean."""
ROUNDING = 1e-12

CELL = ["scenario", "estimator", "parameter"]
MEANS = {"mae": 1, "mse": 2}
"""The measures that are means of a power of the absolute error."""


def heavy_cells(source: Replicates, summary: pd.DataFrame) -> pd.DataFrame:
    """`CELL` and `power`: 1 where the mean error is unreliable, and 2 where its mean square is.

    Only the replicates of cells whose Monte Carlo error is suspect are read.
    """
    squares = summary[(summary["measure"] == "mse") & (summary["value"] > 0)]
    kurtosis = 1 + (squares["used"] - 1) * (squares["mcse"] / squares["value"]) ** 2
    # An overflow leaves no kurtosis.
    suspect = squares.loc[(squares["used"] > LEAST_KURTOSIS) & ~(kurtosis <= LEAST_KURTOSIS), CELL]
    rows = summary.loc[summary["measure"].isin(list(MEANS)), [*CELL, "measure", "value", "used"]]
    rows = rows.merge(suspect)
    powers = np.array([MEANS[name] for name in rows["measure"]], int)
    position, method, column = (
        pd.Index(labels).get_indexer(rows[name].tolist())
        for name, labels in zip(
            CELL, (source.scenarios["scenario"], source.estimators, source.parameters), strict=True
        )
    )
    mean, used = rows["value"].to_numpy(), rows["used"].to_numpy()
    is_heavy = np.zeros(len(rows), bool)
    for batch in source.batches():
        own = np.flatnonzero((position >= batch.start) & (position < batch.stop))
        if not len(own):
            continue
        cells = position[own] - batch.start, method[own], column[own]
        largest = _largest_errors(source, batch, cells, _tail_length(used[own].max()) + 1)
        noise = ROUNDING * np.abs(source.truth(batch)[cells[0], cells[2]])
        for row, errors, least in zip(own, largest, noise, strict=True):
            with np.errstate(all="ignore"):
                shares = errors ** powers[row] / (mean[row] * used[row])
            is_heavy[row] = errors[-1] > least and is_decided_by_few(shares, used[row])
    return rows[CELL].assign(power=powers)[is_heavy].reset_index(drop=True)


def is_decided_by_few(shares: Floats, used: int) -> bool:
    """`shares` are the largest terms, ascending, each over the sum of all `used`."""
    few = shares[-min(FEW, max(1, used // 100)) :].sum()
    if not 0 < few <= 0.5:
        return True
    threshold, *tail = shares[-_tail_length(used) - 1 :]
    return tail_index(np.array(tail) - threshold) > HEAVY_TAIL


def tail_index(excesses: Floats) -> float:
    """The shape k of a generalised Pareto distribution, by the method of Zhang and Stephens (2009).
    Moments from the order 1/k up are infinite. `excesses` ascend. Many ties give NaN."""
    count = len(excesses)
    points = 30 + int(np.sqrt(count))
    quartile = excesses[int(count / 4 + 0.5) - 1]
    with np.errstate(all="ignore"):
        steps = 1 - np.sqrt(points / (np.arange(points) + 0.5))
        theta = 1 / excesses[-1] + steps / (3 * quartile)
        k = np.log1p(-theta[:, None] * excesses).mean(axis=1)
        profile = count * (np.log(-theta / k) - k - 1)
        weights = np.exp(profile - profile.max())
        return float(np.log1p(-(theta * weights).sum() / weights.sum() * excesses).mean())


def _tail_length(used: int) -> int:
    return int(min(used / 5, 3 * np.sqrt(used)))


def _largest_errors(
    source: Replicates, batch: slice, cells: tuple[np.ndarray, ...], count: int
) -> Floats:
    """(cell, count), ascending in size."""
    largest = np.zeros((len(cells[0]), count))
    for stretch in source.stretches():
        errors = np.fmax(np.abs(source.errors(batch, stretch)[cells]), 0)
        largest = np.partition(np.hstack([largest, errors]), -count)[:, -count:]
    return np.sort(largest)
