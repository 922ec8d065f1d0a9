"""Which tests hold their size, and how those rank by power."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy import values
from simstudy.errors import first_few
from simstudy.measures.averages import Floats, count, share
from simstudy.measures.ranking import Z_LIMIT, order, scenarios_named
from simstudy.measures.replicates import Flags, Replicates

FALSE_ALARM = 0.01
"""At most this often is a test of the right size said not to hold it."""


@dataclass(frozen=True)
class Nulls:
    under_null: dict[str, Flags]
    """For each test, the scenarios by position in which its null hypothesis is true."""
    hypotheses: dict[str, Mapping[str, Any]]
    """For each test, the values of factors or parameters that make it so. Empty if unknown."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class PowerRanking:
    table: pd.DataFrame
    """A row for each `alpha`, `hypothesis` and `estimator`, best first: its largest `size` and
    `size_mcse`, `holds_size` (None if unknown), its mean `power` and `mcse`, its `rank` (0 if it
    has none), `z` of the gap to the test above, and whether it is `tied` with that one."""
    size_notes: tuple[str, ...]
    """On each test that does not hold its size, which the table shows too."""
    other_notes: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return self.other_notes + self.size_notes


def null_scenarios(dataset: xr.Dataset) -> Nulls:
    return _nulls(Replicates(dataset))


def rank_tests(dataset: xr.Dataset) -> PowerRanking | None:
    """Tests of one hypothesis are ranked together. None for a run without tests."""
    source = Replicates(dataset)
    if not source.tested.any():
        return None
    nulls, names = _nulls(source), np.array(source.estimators)
    shape = (len(source.scenarios), len(names), len(source.settings.alphas))
    hits, used = np.zeros(shape, int), np.zeros(shape, int)
    for batch in source.batches():
        rejects = source.rejections(batch)
        hits[batch], used[batch] = count(rejects == 1), count(~np.isnan(rejects))
    groups = defaultdict(list)
    for name, stated in nulls.hypotheses.items():
        groups[_in_words(stated)].append(source.estimators.index(name))

    notes, size_notes, parts = list(nulls.notes), [], []
    for level, alpha in enumerate(source.settings.alphas):
        for hypothesis, members in groups.items():
            tests, null = np.array(members), nulls.under_null[names[members[0]]]
            other = ~null & bool(hypothesis)
            own_hits, own_used = hits[:, tests, level], used[:, tests, level]
            part = pd.DataFrame(
                {"alpha": alpha, "hypothesis": hypothesis, "estimator": names[tests]}
            )
            part = part.assign(
                **_size(own_hits[null], own_used[null], alpha),
                **_power(own_hits[other], own_used[other]),
                rank=0,
                z=np.nan,
            )
            for row in part.itertuples():
                if row.holds_size is False:
                    size_notes.append(
                        f"{row.estimator} does not hold its size at alpha = {alpha:g}, rejecting a "
                        f"true null in up to {row.size:.1%} of replicates, and is not ranked."
                    )
                elif row.holds_size is None and null.any():
                    notes.append(
                        f"{row.estimator} has no p-value under the null, so is not ranked."
                    )
            valid = (part["holds_size"].eq(True) & part["power"].notna()).to_numpy()
            if valid.any() and (paired := _paired(source, tests[valid], level, other, notes)):
                power, covariance = paired
                part.loc[valid, "power"], part.loc[valid, "mcse"] = (
                    power,
                    np.diag(covariance) ** 0.5,
                )
                part.loc[valid, "rank"], part.loc[valid, "z"] = order(-power, covariance)
            parts.append(
                part.sort_values("rank", key=lambda r: r.replace(0, np.inf), kind="stable")
            )
    table = pd.concat(parts, ignore_index=True)
    return PowerRanking(
        table.assign(tied=table["z"] < Z_LIMIT), tuple(size_notes), tuple(dict.fromkeys(notes))
    )


def _nulls(source: Replicates) -> Nulls:
    tests = [name for name, tested in zip(source.estimators, source.tested, strict=True) if tested]
    columns = {str(name): column.to_numpy() for name, column in source.scenarios.items()}
    del columns["scenario"]
    if source.parameters:
        truth = source.truth(slice(0, len(source.scenarios)))
        columns = dict(zip(source.parameters, truth.T, strict=True)) | columns
    settings, notes = source.settings, []
    hypotheses = {
        name: settings.stated(name, "hypothesis") or settings.hypothesis for name in tests
    }
    if unstated := [name for name in tests if not hypotheses[name]]:
        guess = _no_effect(columns, source.parameters)
        hypotheses |= dict.fromkeys(unstated, guess)
        notes.append(
            f"The null hypothesis is taken to be {_in_words(guess)}; `hypothesis` in the grid "
            "states another."
            if guess
            else f"The size of {first_few(unstated)} is unknown, so they are not ranked. Say where "
            "the null is true, as with `hypothesis: {effect: 0}` in the grid."
        )
    under_null = {}
    for name, hypothesis in hypotheses.items():
        under_null[name] = np.full(len(source.scenarios), bool(hypothesis))
        for key, levels in hypothesis.items():
            column = columns.get(key, np.full(len(source.scenarios), np.nan))
            under_null[name] &= np.any([_equals(column, x) for x in values.as_list(levels)], axis=0)
        if hypothesis and not under_null[name].any():
            notes.append(
                f"No scenario has {_in_words(hypothesis)}, so the size of its tests is unknown "
                "and they are not ranked."
            )
    return Nulls(under_null, hypotheses, tuple(dict.fromkeys(notes)))


def _no_effect(columns: Mapping[str, NDArray[Any]], parameters: list[str]) -> dict[str, int]:
    """The only parameter that passes through 0, or without parameters the only such factor."""
    zero = {name: _equals(columns[name], 0) for name in parameters or columns}
    found = [name for name, here in zero.items() if here.any()]
    found = [name for name in found if not zero[name].all()] or found
    return {found[0]: 0} if len(found) == 1 else {}


def _equals(column: NDArray[Any], level: Any) -> Flags:
    if column.dtype.kind in "iuf" and not isinstance(level, str):
        return np.isclose(column, level, rtol=1e-12, atol=0)
    return np.asarray(column.astype(str) == str(level))


def _in_words(hypothesis: Mapping[str, Any]) -> str:
    def levels(given: Any) -> str:
        return " or ".join(x if isinstance(x, str) else f"{x:.12g}" for x in values.as_list(given))

    return " and ".join(f"{name} = {levels(hypothesis[name])}" for name in sorted(hypothesis))


def _size(hits: NDArray[Any], used: NDArray[Any], alpha: float) -> dict[str, Any]:
    """Arrays are (null scenario, test). The tests of size are exact, with Bonferroni's bound."""
    from scipy.special import bdtrc

    if not len(hits):
        return {"size": np.nan, "size_mcse": np.nan, "holds_size": None}
    with np.errstate(invalid="ignore"):
        size, mcse, _ = share(hits, used)
    worst = np.nan_to_num(size, nan=-1).argmax(axis=0), np.arange(hits.shape[1])
    excessive = (bdtrc(hits - 1, used, alpha) < FALSE_ALARM / len(hits)).any(axis=0)
    holds = np.where(used.any(axis=0), (~excessive).astype(object), np.array(None))
    return {"size": size[worst], "size_mcse": mcse[worst], "holds_size": holds}


def _power(hits: NDArray[Any], used: NDArray[Any]) -> dict[str, Any]:
    """Each test's mean over the scenarios in which it has p-values."""
    with np.errstate(invalid="ignore"):
        power, mcse, _ = share(hits, used)
        scenarios = np.count_nonzero(used, axis=0)
        error = np.sqrt(np.nansum(mcse**2, axis=0))
        return {"power": np.nansum(power, axis=0) / scenarios, "mcse": error / scenarios}


def _paired(
    source: Replicates, tests: NDArray[Any], level: int, scenarios: Flags, notes: list[str]
) -> tuple[Floats, Floats] | None:
    """The mean power over `scenarios` and its covariance, where all of `tests` have p-values."""
    means, covariances, lost = [], [], []
    for batch in source.batches():
        for position, rejects in enumerate(source.rejections(batch)[:, tests, level], batch.start):
            common = rejects[:, ~np.isnan(rejects).any(axis=0)]
            if scenarios[position] and common.shape[1] < 2:
                lost.append(source.scenarios["scenario"].iloc[position])
            elif scenarios[position]:
                means.append(common.mean(axis=1))
                covariances.append(np.atleast_2d(np.cov(common)) / common.shape[1])
    if lost:
        notes.append(
            f"The ranking by power leaves out {scenarios_named(lost)}, where the tests have "
            "p-values on fewer than two of the same replicates."
        )
    return (
        (np.mean(means, axis=0), np.sum(covariances, axis=0) / len(means) ** 2) if means else None
    )
