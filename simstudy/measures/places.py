"""Where each row of a table of fits goes: its scenario, replicate, estimator and parameter."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import InputError, first_few
from simstudy.measures.columns import LAST, NUMERIC, RESTARTS, Columns
from simstudy.measures.definitions import MEASURES
from simstudy.measures.ranking import scenarios_named
from simstudy.measures.rows import LABELS, NUMBERS
from simstudy.measures.sheet import JoinedSheet, Sheet

MAX_SCENARIOS, MAX_LABELS = 100_000, 1000
MOST_CELLS_A_ROW, CELLS_ANYWAY = 5, 1_000_000
"""Past these the table is no design with some gaps, but one whose columns have been mistaken."""

_UNNAMED = {"estimator": "method", "parameter": "theta"}
_TAKEN = {*NUMERIC, *LABELS, *NUMBERS, "scenario", "replicate", "status", "truth", "message"}

Index = NDArray[np.intp]


class Places(NamedTuple):
    scenario: Index
    replicate: Index
    estimator: Index
    parameter: Index
    scenarios: list[dict[str, Any]]
    counts: Index
    """Of each scenario's replicates, with those that no row has."""
    estimators: list[str]
    parameters: list[str]


def place_rows(sheet: Sheet, columns: Columns, notes: list[str]) -> Places:
    scenario, scenarios = _scenarios(sheet, columns, notes)
    estimator, estimators = _labels(sheet, columns, "estimator")
    parameter, parameters = _labels(sheet, columns, "parameter")
    method = (scenario * len(estimators) + estimator) * len(parameters) + parameter
    if column := columns.named.get("replicate"):
        replicate, ends, are_shared = _numbered(sheet, column, scenario)
        if (batch := _batches(sheet, columns, method, replicate)) is not None:
            replicate, ends = _joined(scenario, batch, replicate)
            notes.append(f"{batch.max() + 1} batches are joined, and their replicates numbered on.")
    else:
        replicate = pd.Series(method).groupby(method).cumcount().to_numpy()
        ends, are_shared = pd.Series(replicate).groupby(scenario).max().to_numpy() + 1, False
        notes.append("With no replicate column, each method's rows are paired in their order.")
    if columns.planned or "planned" in columns.named:
        counts = _planned(sheet, columns, scenario, ends)
    else:
        counts = _presumed(ends, notes) if are_shared else ends
    _refuse_duplicates(sheet, columns, method * int(counts.max()) + replicate)
    places = Places(
        scenario, replicate, estimator, parameter, scenarios, counts, estimators, parameters
    )
    _refuse_mistaken_columns(sheet, columns, places)
    return places


def _labels(sheet: Sheet, columns: Columns, role: str) -> tuple[Index, list[str]]:
    if (column := columns.named.get(role)) is None:
        return np.zeros(len(sheet), np.intp), [_UNNAMED[role]]
    codes, labels = sheet.levels(column, as_text=True)
    _refuse_gap(sheet, column, codes, labels)
    if len(labels) > MAX_LABELS:
        raise InputError(
            f"{sheet.name}: {role}={column} has {len(labels):,} values, past the limit of "
            f"{MAX_LABELS:,}"
        )
    _refuse_stray_spelling(sheet, column, codes, labels)
    return codes, labels


def _scenarios(
    sheet: Sheet, columns: Columns, notes: list[str]
) -> tuple[Index, list[dict[str, Any]]]:
    """Numbers in ascending order, words as they appear, and the first factor outermost."""
    scenario, factors = np.zeros(len(sheet), np.intp), {}
    for column in columns.factors:
        codes, levels = sheet.levels(column)
        _refuse_stray_spelling(sheet, column, codes, levels)
        ranks = np.arange(len(levels))
        if not any(isinstance(level, str) for level in levels):
            ranks = np.argsort(np.argsort([np.inf if x is None else x for x in levels]))
        scenario = np.unique(scenario * len(levels) + ranks[codes], return_inverse=True)[1]
        # As netCDF and the summary can hold it.
        name = re.sub(r"[^\w.]+", "_", column).strip("_.")[:100] or "factor"
        while name in _TAKEN or name in MEASURES or name in factors:
            name += "_"
        if name != column:
            notes.append(f"The factor {column!r} is called {name} here.")
        factors[name] = codes, levels
    firsts = np.unique(scenario, return_index=True)[1]
    if len(firsts) > MAX_SCENARIOS:
        raise InputError(
            f"{sheet.name}: the factors {first_few(columns.factors)} make {len(firsts):,} "
            f"scenarios, past the limit of {MAX_SCENARIOS:,}"
        )
    rows = ({name: x[codes[row]] for name, (codes, x) in factors.items()} for row in firsts)
    return scenario, [{name: x for name, x in row.items() if x is not None} for row in rows]


def _numbered(sheet: Sheet, column: str, scenario: Index) -> tuple[Index, Index, bool]:
    """Each row's replicate, how many each scenario reaches, and whether they share their numbers.

    A number that is skipped is a replicate.
    """
    codes, levels = sheet.levels(column)
    _refuse_gap(sheet, column, codes, levels)
    is_whole = all(isinstance(level, int) and abs(level) < 2**62 for level in levels)
    ids = pd.Series(np.array(levels)[codes] if is_whole else codes)
    groups = ids.groupby(scenario)
    low, high, distinct = (
        found.to_numpy() for found in (groups.min(), groups.max(), groups.nunique())
    )
    restarts = len(low) == 1 or 2 * distinct.sum() >= 3 * len(levels)
    if is_whole and not restarts and (2 * distinct > high - low + 1).all():
        return ids.to_numpy() - low[scenario], high - low + 1, False
    if not restarts:
        return groups.rank(method="dense").to_numpy(np.intp) - 1, distinct, False
    first = 1 if 1 < low.min() <= len(levels) / 10 + 1 else low.min()
    if is_whole and 2 * len(levels) > high.max() - first + 1:
        replicate = ids.to_numpy() - first
    else:
        replicate = np.unique(ids, return_inverse=True)[1]
    return replicate, pd.Series(replicate).groupby(scenario).max().to_numpy() + 1, True


def _batches(sheet: Sheet, columns: Columns, method: Index, replicate: Index) -> Index | None:
    """Each row's batch, where there are batches and they use the same numbers."""
    if not (columns.restarts or "batch" in columns.named or isinstance(sheet, JoinedSheet)):
        return None
    rows = pd.DataFrame({"method": method, "replicate": replicate})
    seen = rows.groupby(["method", "replicate"]).cumcount().to_numpy()
    if not seen.any():
        return None
    if column := columns.named.get("batch"):
        codes, levels = sheet.levels(column, as_text=True)
        _refuse_gap(sheet, column, codes, levels)
        return codes
    if isinstance(sheet, JoinedSheet) and not columns.restarts:
        # A file may hold one method's share of a batch.
        return pd.Series(sheet.files).groupby(method).rank(method="dense").to_numpy(np.intp) - 1
    falls = rows.groupby("method")["replicate"].diff() <= 0
    starts: Index = falls.groupby(method).cumsum().to_numpy(np.intp)
    # Rows that are out of order show their batch only by how often their number has come.
    return starts if starts.max() == seen.max() else seen


def _joined(scenario: Index, batch: Index, replicate: Index) -> tuple[Index, Index]:
    """The replicates numbered on from batch to batch, and how many each scenario has."""
    groups = pd.Series(replicate + 1).groupby([scenario, batch])
    sizes = groups.max()
    before = (sizes.groupby(level=0).cumsum() - sizes).to_numpy()
    return replicate + before[groups.ngroup()], sizes.groupby(level=0).sum().to_numpy()


def _planned(sheet: Sheet, columns: Columns, scenario: Index, ends: Index) -> Index:
    if columns.planned == LAST:
        return ends
    if column := columns.named.get("planned"):
        given = pd.Series(sheet.numbers(column)).groupby(scenario)
        sizes = given.max().to_numpy()
        if not ((given.min() == sizes) & (sizes % 1 == 0) & (sizes <= 10**9)).all():
            raise InputError(f"{sheet.name}: {column} must be one whole number for each scenario")
    elif len(sizes := np.array(columns.planned)) not in (1, len(ends)):
        raise InputError(
            f"{sheet.name}: planned has {len(sizes)} sizes, but there are {len(ends)} scenarios"
        )
    sizes = np.broadcast_to(sizes, ends.shape).astype(np.intp)
    for k in np.flatnonzero(sizes < ends)[:1]:
        raise InputError(
            f"{sheet.name}: {scenarios_named([int(k)])} has {ends[k]:,} replicates, but "
            f"{sizes[k]:,} were planned"
        )
    return sizes


def _presumed(ends: Index, notes: list[str]) -> Index:
    """A scenario that stops at a round number, well short of the rest, was planned so."""
    is_short = (ends % 10 == 0) & (ends <= 0.8 * ends.max())
    if is_short.any():
        notes.append(
            f"In {scenarios_named(np.flatnonzero(is_short).tolist())}, the replicates stop at a "
            "round number below the others, which is taken as planned and not as failures. If "
            f"they failed, give planned={ends.max()}."
        )
    if len(cut := np.flatnonzero(~is_short & (ends < ends.max()))):
        notes.append(
            f"In {scenarios_named(cut.tolist())}, the replicates stop before {ends.max()}, and the "
            f"rest count as failed. If fewer were planned, give planned={LAST}."
        )
    return np.where(is_short, ends, ends.max())


def _refuse_mistaken_columns(sheet: Sheet, columns: Columns, places: Places) -> None:
    scenarios, most = len(places.scenarios), int(places.counts.max())
    estimators, parameters = len(places.estimators), len(places.parameters)
    sample = places.scenario * most + places.replicate
    samples = len(pd.unique(sample))
    if scenarios > 10 and samples < 2 * scenarios:
        raise InputError(
            f"{sheet.name}: the factors {first_few(columns.factors)} leave {scenarios:,} scenarios "
            "with hardly any replicates. List only the design's columns in factors="
        )
    has_rivals = len(pd.unique(places.scenario * estimators + places.estimator)) > scenarios
    if has_rivals and len(pd.unique(sample * estimators + places.estimator)) == samples > 2:
        raise InputError(
            f"{sheet.name}: no two estimators share a value of {columns.named['replicate']}, so it "
            "does not number the data sets. Give the column that does as replicate="
        )
    if scenarios * most * estimators * parameters > max(
        CELLS_ANYWAY, MOST_CELLS_A_ROW * len(sheet)
    ):
        raise InputError(
            f"{sheet.name}: {scenarios:,} scenarios of up to {most:,} replicates, for "
            f"{estimators:,} estimators and {parameters:,} parameters, are far more than its "
            f"{len(sheet):,} rows. Check the columns given as factors= and replicate="
        )


def _refuse_gap(sheet: Sheet, column: str, codes: Index, levels: list[Any]) -> None:
    if None in levels:
        row = sheet.row(int(np.argmax(codes == levels.index(None))))
        raise InputError(f"{sheet.name}: {row} has no {column}")


def _refuse_stray_spelling(sheet: Sheet, column: str, codes: Index, levels: list[Any]) -> None:
    """A few rows of `cc` among many of `CC` would count as a method, and as failures of `CC`."""
    counts, usual = np.bincount(codes), dict[str, int]()
    for code in np.argsort(-counts, kind="stable").tolist():
        if isinstance(level := levels[code], str):
            plain = unicodedata.normalize("NFKC", level).casefold().rstrip(". ")
            if 2 * counts[code] < counts[other := usual.setdefault(plain, code)]:
                raise InputError(
                    f"{sheet.name}: {sheet.row(int(np.argmax(codes == code)))} has the {column} "
                    f"{level!r}, which most rows write as {levels[other]!r}; spell them alike"
                )


def _refuse_duplicates(sheet: Sheet, columns: Columns, key: Index) -> None:
    repeats = np.flatnonzero(pd.Series(key).duplicated())
    if not len(repeats):
        return
    second = int(repeats[0])
    first = int(np.argmax(key == key[second]))
    differing = []
    for column in (*columns.unused[:20], *filter(None, [columns.named.get("truth")])):
        if sheet.header.count(column) == 1:
            codes, levels = sheet.levels(column, as_text=True)
            differing += (
                [column] if codes[first] != codes[second] and 2 * len(levels) <= len(key) else []
            )
    more = f", and {len(repeats) - 1:,} more rows are duplicates" if len(repeats) > 1 else ""
    advice = (
        f"If the numbers start again in each of several batches, give batch={RESTARTS} to keep "
        "them all. If not, remove one of them"
    )
    if differing:
        advice = (
            f"They differ in {first_few(differing)}: give that as factors=, estimator= or "
            "parameter=, or as batch= if it only numbers batches of replicates"
        )
    elif "batch" in columns.named:
        advice = "Remove one of them"
    raise InputError(
        f"{sheet.name}: {sheet.row(second)} is a duplicate of {sheet.row(first)}, with the same "
        f"factors, replicate, estimator and parameter{more}. {advice}"
    )
