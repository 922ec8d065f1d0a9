"""Which published values a run reproduces."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError, first_few
from simstudy.measures.averages import Floats
from simstudy.measures.definitions import MEASURES
from simstudy.measures.published import Published, read_published, simplified
from simstudy.measures.summary import LABELS, factor_names

Z_LIMIT = 4.0
"""A paper prints thousands of values, so the usual 1.96 would fault a hundred right ones."""

VERDICTS = REPRODUCED, DIFFERS, NOT_RUN = "reproduced", "differs", "not run"


@dataclass(frozen=True)
class Comparison:
    rows: pd.DataFrame
    """The published file's cells as text, with `ours`, `z` and `verdict`."""
    notes: list[str]

    def counts(self) -> pd.DataFrame:
        """How many values have each verdict, by table (if the file has them) and measure."""
        by = [name for name in ("table", "measure") if name in self.rows]
        verdicts = pd.DataFrame({name: self.rows["verdict"] == name for name in VERDICTS})
        return verdicts.groupby([self.rows[name] for name in by], sort=False).sum()


def compare(summary: pd.DataFrame, path: Path, spelt: Callable[[str], str] = str) -> Comparison:
    """Join the published values in `path` to a run's summary, on the columns that both have.

    z is ours minus theirs, less the printed rounding, over both sides' Monte Carlo error.
    `spelt` gives one text for all the ways to write a vector.
    """
    levels = {name: list(map(str, summary[name].unique())) for name in factor_names(summary)}
    vectors = {name: own for name, own in levels.items() if re.search(r"\d,\d", " ".join(own))}
    published = read_published(path, summary.columns, vectors)
    notes = list(published.notes)
    factors = [name for name in factor_names(summary) if name in published.text]
    # A scenario's number only tells where it stood in its grid, so factors are the better key.
    keys = factors or [name for name in ["scenario"] if name in published.text]
    keys += [name for name in LABELS if name in published.text]
    ignored = [n for n in published.text if n not in (*summary, "table", "ours", "z", "verdict")]
    if ignored:
        notes.append(f"not joined on {', '.join(ignored)}, which the run lacks")

    respelt = published.text.copy()
    for name in vectors.keys() & set(keys):
        # Two scenarios may spell one vector differently, so a cell that is one of them stays.
        own = {spelt(level): level for level in vectors[name]}
        as_ours = {x: own.get(spelt(x), x) for x in set(respelt[name]) - set(vectors[name])}
        respelt[name] = respelt[name].replace(as_ours)
    rows = _match(summary, replace(published, text=respelt), keys, notes)
    ours = summary.reset_index(drop=True).reindex(rows)
    theirs = published.numbers
    their_count = theirs.get("replicates", ours["replicates"]).to_numpy(float)
    their_count = np.where(np.isnan(their_count), ours["replicates"], their_count)
    if "replicates" not in theirs and "mcse" not in theirs:
        notes.append(
            "with no column 'replicates' or 'mcse', it is taken to be as precise as the run"
        )

    difference = ours["value"].to_numpy() - theirs["value"].to_numpy()
    beyond_rounding = np.maximum(np.abs(difference) - published.rounding * (1 + 1e-9), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = _joint_error(ours, theirs, their_count)
        z = np.where(beyond_rounding == 0, 0.0, np.sign(difference) * beyond_rounding / error)
    verdict = np.where(np.isnan(z), NOT_RUN, np.where(np.abs(z) <= Z_LIMIT, REPRODUCED, DIFFERS))
    return Comparison(
        published.text.assign(ours=ours["value"].to_numpy(), z=z, verdict=verdict), notes
    )


def _joint_error(ours: pd.DataFrame, theirs: pd.DataFrame, their_count: Floats) -> Floats:
    """Papers seldom print their Monte Carlo error. If theirs is the same simulation, their
    replicates vary as ours do, so it is ours scaled to their number of replicates."""
    our_error, our_count = ours["mcse"].to_numpy(), ours["used"].to_numpy()
    their_used = their_count * our_count / ours["replicates"].to_numpy()
    their_error = our_error * np.sqrt(our_count / their_used)
    if "mcse" in theirs:
        their_error = np.where(theirs["mcse"].isna(), their_error, theirs["mcse"])
    # A share of 0 or 1 has an estimated error of 0, so two shares are pooled.
    hits = ours["value"].to_numpy() * our_count + theirs["value"].to_numpy().clip(0, 1) * their_used
    pooled = hits / (our_count + their_used)
    binomial = np.sqrt(pooled * (1 - pooled) * (1 / our_count + 1 / their_used))
    joint = np.hypot(our_error, their_error)
    shares = [name for name, measure in MEASURES.items() if measure.is_share]
    return np.where(ours["measure"].isin(shares), np.fmax(binomial, joint), joint)


def _match(
    summary: pd.DataFrame, published: Published, keys: list[str], notes: list[str]
) -> np.ndarray:
    """For each published row the position of the summary's, or -1 with a note of why."""
    ours = pd.DataFrame({name: _our_keys(summary[name]) for name in keys})
    theirs = pd.DataFrame({name: _their_keys(published, name) for name in keys})
    index, wanted = pd.MultiIndex.from_frame(ours), pd.MultiIndex.from_frame(theirs)
    matched = index.isin(wanted)
    if not matched.any():
        raise InputError(f"no row of {published.name} matches the run: {_why_not(ours, theirs)}")
    if index[matched].has_duplicates:
        first = index[matched][index[matched].duplicated()][0]
        alike = summary[index.isin([first])]
        varying = [
            name
            for name in (*factor_names(summary), *LABELS)
            if name not in keys and alike[name].nunique(dropna=False) > 1
        ]
        raise InputError(
            f"a row of {published.name} matches {len(alike)} values of the run, which differ in "
            f"{' and '.join(varying) or 'the case of their names'}; add that column to the file"
        )
    found = index[matched].get_indexer(wanted)
    for name in keys:
        if len(lacking := theirs[name][~theirs[name].isin(ours[name])]):
            notes.append(f"the run has no {name} {_some(lacking)}, so such rows are not compared")
    return np.where(found < 0, -1, np.flatnonzero(matched)[found])


def _our_keys(column: pd.Series) -> np.ndarray:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([_key(value) for value in values.tolist()], dtype=object)[codes]


def _their_keys(published: Published, name: str) -> list[str]:
    pairs = zip(published.text[name], published.numbers[name].tolist(), strict=True)
    return [_key(text if number != number else number) for text, number in pairs]


def _key(value: object) -> str:
    """2, 2.0 and "2" are one value, and so are MLE and mle."""
    if isinstance(value, bool):
        return str(value).lower()
    # The apostrophe is that of a guarded cell, as in summary.csv.
    text = simplified(str(value).removeprefix("'"))
    try:
        return "" if text in ("na", "nan", "n/a", "_") else f"{float(str(value)):z.12g}"
    except ValueError:
        return text


def _why_not(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    disjoint = [name for name in ours if not theirs[name].isin(ours[name]).any()]
    if disjoint:
        return "these columns failed to join:" + "".join(
            f"\n  - {name}: the file has {_some(theirs[name])}; the run has {_some(ours[name])}"
            for name in disjoint
        )
    needed = list(ours)
    for name in list(ours):
        rest = [other for other in needed if other != name]
        if ours[rest].drop_duplicates().merge(theirs[rest].drop_duplicates()).empty:
            needed = rest
    return f"{' and '.join(needed)} failed to join, as no combination of their values is in both"


def _some(column: pd.Series) -> str:
    values = [repr(value)[1:-1] or "(empty)" for value in column.unique()]
    return first_few(values, 6)
