"""Ranks the estimators by mean squared error, and the intervals by coverage.

An estimator's score in a scenario is the mean over parameters of its log MSE, so that the units
of the parameters do not matter. Estimators that saw the same samples err together, and the
covariance of their scores, by the delta method, gives the much smaller error of a difference.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.errors import first_few
from simstudy.measures.averages import Floats, count
from simstudy.measures.replicates import Flags, Replicates
from simstudy.measures.settings import Settings

Z_LIMIT = 1.96
"""A difference of fewer standard errors than this is within Monte Carlo error."""
LARGEST_ERROR = 1e140
"""A greater one counts as this, so that squares can be summed."""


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
    """The replicates on which every estimator succeeded, but for one that is last for failing."""
    notes: tuple[str, ...] = ()
    """Sentences that say what was left out, and why."""
    parameters: tuple[str, ...] = ()
    """Those that were compared."""


class _Errors(NamedTuple):
    mse: Floats
    """(estimator, parameter). It is infinite for an estimator with too few successful fits."""
    covariance: Floats
    """Of the estimators' sums of log MSE over the parameters."""
    comparable: Floats
    """The same over the parameters where every MSE has a logarithm."""
    used: int


def rank(dataset: xr.Dataset) -> Ranking | None:
    """The ranking, or None without two estimators that can be compared."""
    source = Replicates(dataset)
    notes: list[str] = []
    rivals, shared, apart = _field(source, notes)
    notes += [sentence for own in apart for sentence in _apart(source, *own)]
    return _rank(source, rivals, shared, notes)


def _rank(
    source: Replicates, rivals: NDArray[np.intp], shared: Flags, notes: list[str]
) -> Ranking | None:
    if len(rivals) < 2:
        return None
    names = np.array(source.estimators)[rivals]
    found: dict[int, _Errors] = {}
    remarks: dict[str, list[Any]] = defaultdict(list)
    replicates = 0
    for batch in source.batches():
        run, known = source.counts(batch)[:, rivals].max(axis=1), ~np.isnan(source.truth(batch))
        read = lru_cache(1)(partial(_errors, source, batch))
        for row, judged in enumerate(known & shared):
            errors = partial(_of_scenario, read, row, np.ix_(rivals, np.flatnonzero(judged)))
            one = _compare(errors, source.stretches())
            for remark in _remarks(one, names, run[row], judged.any()):
                remarks[remark].append(source.scenarios["scenario"].iloc[batch.start + row])
            if one is not None:
                found[batch.start + row] = one
                replicates += int(run[row])
    if not found:
        return None
    notes += [f"In {scenarios_named(ids)}, {remark}." for remark, ids in remarks.items()]

    ranks, z = map(np.array, zip(*map(_order_within, found.values()), strict=True))
    scenarios = source.scenarios.take(np.repeat(list(found), len(names)))
    by_scenario = scenarios.reset_index(drop=True).assign(
        estimator=np.tile(names, len(found)), rank=ranks.ravel(), tied=z.ravel() < Z_LIMIT
    )
    mse = np.concatenate([one.mse for one in found.values()], axis=1)
    # Scenarios have independent random streams, so their variances add.
    overall = _overall(mse, np.sum([one.comparable for one in found.values()], axis=0), notes)
    overall.insert(0, "estimator", names)
    overall = overall.sort_values("rank", ignore_index=True)
    used = sum(one.used for one in found.values())
    compared = tuple(np.array(source.parameters)[shared].tolist())
    return Ranking(overall, by_scenario, mse.shape[1], replicates, used, tuple(notes), compared)


def relative_medians(ranking: Ranking, summary: pd.DataFrame) -> dict[str, float]:
    """Each ranked estimator's median absolute error over the lowest, as a geometric mean over the
    cells in which all have one."""
    names = ranking.overall["estimator"].tolist()
    rows = summary[(summary["measure"] == "median_ae") & (summary["value"] > 0)]
    rows = rows[rows["parameter"].isin(ranking.parameters)]
    cells = rows.pivot(index=["scenario", "parameter"], columns="estimator", values="value")
    scores = cells.reindex(columns=names).dropna().apply(np.log).mean()
    return dict(zip(names, np.exp(scores - scores.min()).tolist(), strict=True))


def rank_intervals(summary: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """A row for each interval, best first by the mean `distance` of its coverage from its `level`.

    The means are over its `cells`, the pairs of a scenario and a parameter. `mcse` is that of the
    mean `coverage`, taking a scenario's parameters to err together. `off` counts the cells whose
    coverage an exact binomial test at 5% tells from the level.
    """
    from scipy.special import bdtr, bdtrc

    keys = ["estimator", "interval"]
    rows = summary[(summary["measure"] == "coverage") & summary["value"].notna()]
    level = rows["estimator"].map(settings.level_of).to_numpy(float)
    used = rows["used"].to_numpy()
    hits = np.round(rows["value"].to_numpy() * used)
    tail = np.minimum(bdtr(hits, used, level), bdtrc(hits - 1, used, level))
    rows = rows.assign(level=level, distance=abs(rows["value"] - level), off=tail < 0.025)
    table = rows.groupby(keys, sort=False).agg(
        level=("level", "first"),
        coverage=("value", "mean"),
        distance=("distance", "mean"),
        cells=("value", "size"),
        off=("off", "sum"),
    )
    variances = rows.groupby([*keys, "scenario"])["mcse"].sum() ** 2
    table["mcse"] = np.sqrt(variances.groupby(keys).sum()) / table["cells"]
    lengths = summary[summary["measure"] == "length"].groupby(keys)["value"].mean()
    table["length"] = lengths.reindex(table.index)
    table = table.sort_values("distance", kind="stable").reset_index()
    table.insert(2, "rank", np.arange(1, len(table) + 1))
    return table


def order(score: Floats, covariance: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Each one's rank, lowest score first, and the z of its gap to the one ranked above it."""
    places = np.argsort(score, kind="stable")
    above, below = places[:-1], places[1:]
    gap = score[below] - score[above]
    variance = covariance[above, above] + covariance[below, below] - 2 * covariance[above, below]
    z = np.full(score.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Methods that agree to rounding have a gap and a variance that are both noise.
        z[below] = np.where(gap < 1e-9, 0.0, gap / np.sqrt(np.maximum(variance, 0)))
    return np.argsort(places) + 1, z


def scenarios_named(ids: list[Any]) -> str:
    return f"scenario {ids[0]}" if len(ids) == 1 else f"{len(ids):,} scenarios ({first_few(ids)})"


def _field(
    source: Replicates, notes: list[str]
) -> tuple[NDArray[np.intp], Flags, list[tuple[Flags, Flags, Flags]]]:
    """The estimators to rank, on the most parameters that any two share, and the arguments of
    `_apart` for those that estimate fewer."""
    if not source.parameters:
        return np.arange(0), np.zeros(0, bool), []
    succeeds = np.zeros(len(source.estimators), bool)
    for batch in source.batches():
        succeeds |= (count(source.status(batch) == 0) > 1).any(axis=0)
    known = ~np.isnan(source.truth(slice(0, len(source.scenarios)))).all(axis=0)
    judged = source.estimated & known
    able = succeeds & judged.any(axis=1)

    def covering(parameters: Flags) -> Flags:
        return np.asarray(able & judged[:, parameters].all(axis=1) & parameters.any())

    shared = max(
        (one & other for one, other in combinations(judged[able], 2)),
        key=lambda both: (both.sum(), covering(both).sum()),
        default=np.zeros_like(known),
    )
    rivals, apart = covering(shared), {}
    for position, (name, own) in enumerate(zip(source.estimators, judged, strict=True)):
        if rivals[position] or not source.estimated[position].any():
            continue
        if not succeeds[position]:
            notes.append(f"{name} is not ranked, as it has no two successful fits in any scenario.")
        elif not own.any():
            notes.append(f"{name} is not ranked, as what it estimates has no true value.")
        elif covering(own).sum() < 2:
            notes.append(f"{name} is not ranked, as it estimates other parameters than the rest.")
        else:
            apart[own.tobytes()] = (able & (judged == own).all(axis=1), covering(own), own)
    if lost := [p for p, out in zip(source.parameters, known & ~shared, strict=True) if out]:
        notes.append(f"The ranking leaves out {first_few(lost)}, which not every method estimates.")
    return np.flatnonzero(rivals), shared, list(apart.values())


def _apart(source: Replicates, methods: Flags, rivals: Flags, parameters: Flags) -> list[str]:
    """Where `methods`, which estimate only these `parameters`, stand among all that do."""
    ranking = _rank(source, np.flatnonzero(rivals), parameters, [])
    which = first_few(np.array(source.parameters)[parameters].tolist())
    sentences = []
    for name in np.array(source.estimators)[methods]:
        sentence = f"{name} is ranked apart, on {which} only"
        if ranking is not None:
            table = ranking.overall
            (own,) = table[table["estimator"] == name].itertuples()
            sentence += f": it is number {own.rank} of {len(table)}"
            if own.rank != 1 and pd.notna(own.relative_mse):
                best = table["estimator"].iloc[0]
                sentence += f", with {own.relative_mse:.3g} times the MSE of {best}"
                sentence += f" (MCSE {own.mcse:.2g})"
        sentences.append(f"{sentence}.")
    return sentences


def _errors(source: Replicates, batch: slice, stretch: int) -> Floats:
    return source.errors(batch, source.stretches()[stretch])


def _of_scenario(read: Callable[[int], Floats], row: int, cells: Any, stretch: int) -> Floats:
    return np.asarray(read(stretch)[row][cells])


def _compare(errors: Callable[[int], Floats], stretches: list[slice]) -> _Errors | None:
    """`errors` gives one scenario's (estimator, parameter, replicate) in each of the stretches."""
    usable = np.concatenate([~np.isnan(errors(k)) for k in range(len(stretches))], axis=-1)
    estimable = (count(usable) > 1).any(axis=0)
    if not estimable.any():
        return None
    kept = slice(None) if estimable.all() else estimable
    usable = usable[:, kept]
    present = np.ones(len(usable), bool)
    while (count(common := np.asarray(usable[present].all(axis=0))) < 2).any():
        present[np.where(present, count(usable).min(axis=1), np.inf).argmin()] = False
    if not present.any():
        return None
    used = count(common)

    @lru_cache(1)
    def losses(k: int) -> Floats:
        loss: Floats = np.square(np.clip(errors(k)[:, kept], -LARGEST_ERROR, LARGEST_ERROR))
        loss[~(common[:, stretches[k]] & present[:, None, None])] = 0
        return loss

    mse = np.sum([losses(k).sum(axis=2) for k in range(len(stretches))], axis=0) / used
    positive = mse > 0
    weight = positive / np.where(positive, mse, 1) / np.sqrt(used * (used - 1.0))
    whole, comparable = np.zeros((2, len(mse), len(mse)))
    for k, stretch in enumerate(stretches):
        # What each replicate adds to a log MSE.
        terms = (losses(k) - mse[:, :, None] * common[:, stretch]) * weight[:, :, None]
        for covariance, parameters in ((whole, slice(None)), (comparable, positive.all(axis=0))):
            influence = terms[:, parameters].sum(axis=1)
            covariance += influence @ influence.T
    mse[~present] = np.inf
    return _Errors(mse, whole, comparable, int(common.all(axis=0).sum()))


def _remarks(one: _Errors | None, names: NDArray[Any], run: int, has_truth: bool) -> list[str]:
    if one is not None:
        failing, exact = names[np.isinf(one.mse).any(axis=1)], names[(one.mse == 0).any(axis=1)]
        return [f"{name} comes last, as it has too few successful fits" for name in failing] + [
            f"{name} has an MSE of 0" for name in exact
        ]
    if run < 2:
        return ["nothing is ranked, as fewer than two replicates have been computed"]
    cause = "no estimator has two successful fits" if has_truth else "no true value is known"
    return [f"nothing is ranked, as {cause}"]


def _order_within(one: _Errors) -> tuple[NDArray[np.int64], Floats]:
    """An MSE of 0 beats any other, and having no MSE loses to any."""
    beyond_any = 1e4 * one.mse.shape[1]
    with np.errstate(divide="ignore"):
        return order(np.log(one.mse).clip(-beyond_any, beyond_any).sum(axis=1), one.covariance)


def _overall(mse: Floats, covariance: Floats, notes: list[str]) -> pd.DataFrame:
    """`mse` is (estimator, cell). `covariance` is of the sums over the cells that have ratios."""
    mean_rank = pd.DataFrame(mse).rank().mean(axis=1).to_numpy()
    has_ratios = np.asarray(((mse > 0) & np.isfinite(mse)).all(axis=0))
    if cells := has_ratios.sum():
        score, covariance = np.log(mse[:, has_ratios]).mean(axis=1), covariance / cells**2
        (ranks, z), best = order(score, covariance), score.argmin()
        relative = np.exp(score - score[best])
        variance = np.diag(covariance) + covariance[best, best] - 2 * covariance[best]
        mcse = relative * np.sqrt(np.maximum(variance, 0))
    else:
        ranks, z = order(mean_rank, covariance)
        relative = mcse = np.full(len(mse), np.nan)
        z = np.where(z == 0, 0.0, np.nan)
    if cells < len(has_ratios):
        outcome = (
            "The ranks count those too, but the relative MSE, which sets the order, does not."
            if cells
            else "So the mean rank sets the order."
        )
        notes.append(
            f"An MSE that is 0 or missing gives no ratio, in {len(has_ratios) - cells:,} of the "
            f"{len(has_ratios):,} pairs of a scenario and a parameter. {outcome}"
        )
    return pd.DataFrame(
        {
            "rank": ranks,
            "relative_mse": relative,
            "mcse": mcse,
            "z": z,
            "tied": z < Z_LIMIT,
            "mean_rank": mean_rank,
            "lowest": (mse == mse.min(axis=0)).sum(axis=1),
        }
    )
