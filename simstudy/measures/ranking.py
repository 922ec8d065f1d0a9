"""Ranks the estimators by mean squared error, comparing them on the same replicates.

An estimator's score in a scenario is the mean over parameters of its log MSE, so that the units
of the parameters do not matter. Estimators that saw the same samples err together, and the
covariance of their scores, by the delta method, gives the much smaller error of a difference.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.measures.definitions import Floats
from simstudy.measures.replicates import Replicates

Z_LIMIT = 1.96
"""A difference of fewer standard errors than this is within Monte Carlo error."""


@dataclass(frozen=True)
class Ranking:
    overall: pd.DataFrame
    """A row for each estimator, best first: `estimator`, `rank`, `relative_mse` (to the best, as
    a geometric mean) and its `mcse`, `z` of the gap to the estimator above, `tied` with that one,
    and over all parameters and scenarios its `mean_rank` and how often it is `lowest`."""
    by_scenario: pd.DataFrame
    """`scenario`, the factors, and `estimator`, `rank` and `tied` within that scenario."""
    cells: int
    """The pairs of a scenario and a parameter that were compared."""
    replicates: int
    used: int
    """The replicates on which every estimator succeeded."""


class _Scores(NamedTuple):
    score: Floats
    covariance: Floats
    mse: Floats
    """(estimator, parameter)"""
    used: int


def rank(dataset: xr.Dataset) -> Ranking | None:
    """The ranking, or None without two estimators that can be compared."""
    source = Replicates(dataset)
    if len(source.estimators) < 2:
        return None
    scores: dict[int, _Scores] = {}
    replicates = 0
    for batch in source.batches():
        cells = source.estimates(batch)
        shape = (batch.stop - batch.start, len(source.estimators), len(source.parameters))
        replicates += int(cells.replicates.reshape(shape)[:, 0, 0].sum())
        errors = cells.error.reshape(*shape, cells.error.shape[1])
        for position, error in enumerate(errors, batch.start):
            if (found := _score(error)) is not None:
                scores[position] = found
    if not scores:
        return None

    estimators = np.array(source.estimators)
    score = np.array([one.score for one in scores.values()])
    covariance = np.array([one.covariance for one in scores.values()])
    ranks, z = _order(score, covariance)
    scenarios = source.scenarios.take(np.repeat(list(scores), len(estimators)))
    by_scenario = scenarios.reset_index(drop=True).assign(
        estimator=np.tile(estimators, len(scores)), rank=ranks.ravel(), tied=z.ravel() < Z_LIMIT
    )
    mse = np.concatenate([one.mse for one in scores.values()], axis=1)
    # Scenarios have independent random streams, so their variances add.
    overall = _overall(score.mean(axis=0), covariance.sum(axis=0) / len(scores) ** 2, mse)
    overall.insert(0, "estimator", estimators)
    overall = overall.sort_values("rank", ignore_index=True)
    used = sum(one.used for one in scores.values())
    return Ranking(overall, by_scenario, mse.shape[1], replicates, used)


def _score(error: Floats) -> _Scores | None:
    """`error` is one scenario's (estimator, parameter, replicate)."""
    with np.errstate(over="ignore"):
        loss = error**2
    # A parameter counts if every estimator estimates it, and none of them knows it exactly.
    loss = loss[:, (loss > 0).any(axis=2).all(axis=0)]
    loss = loss[:, :, np.isfinite(loss).all(axis=(0, 1))]
    used = loss.shape[2]
    if used < 2 or loss.size == 0 or not loss.any(axis=2).all():
        return None
    mse = loss.mean(axis=2)
    influence = (loss / mse[:, :, None]).mean(axis=1)
    return _Scores(np.log(mse).mean(axis=1), np.cov(influence) / used, mse, used)


def _overall(score: Floats, covariance: Floats, mse: Floats) -> pd.DataFrame:
    (ranks,), (z,) = _order(score[None], covariance[None])
    best = score.argmin()
    relative = np.exp(score - score[best])
    variance = np.diag(covariance) + covariance[best, best] - 2 * covariance[best]
    return pd.DataFrame(
        {
            "rank": ranks,
            "relative_mse": relative,
            "mcse": relative * np.sqrt(np.maximum(variance, 0)),
            "z": z,
            "tied": z < Z_LIMIT,
            "mean_rank": pd.DataFrame(mse).rank().mean(axis=1),
            "lowest": (mse == mse.min(axis=0)).sum(axis=1),
        }
    )


def _order(score: Floats, covariance: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Each estimator's rank in each row, and the z of its gap to the one ranked above it."""
    order = np.argsort(score, axis=1, kind="stable")
    row, above, below = np.arange(len(score))[:, None], order[:, :-1], order[:, 1:]
    gap = score[row, below] - score[row, above]
    variance = (
        covariance[row, above, above]
        + covariance[row, below, below]
        - 2 * covariance[row, above, below]
    )
    z = np.full(score.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Estimators that agree to rounding have a gap and a variance that are both noise.
        z[row, below] = np.where(gap < 1e-9, 0.0, gap / np.sqrt(np.maximum(variance, 0)))
    return np.argsort(order, axis=1) + 1, z
