"""What a run found, in a few lines for the terminal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.document.text import percent, plain
from simstudy.document.writers.terminal import room
from simstudy.errors import counted, first_few
from simstudy.measures.cautions import Cautions
from simstudy.measures.definitions import AIC_PICKED
from simstudy.measures.power import PowerRanking, rank_tests
from simstudy.measures.ranking import Ranking, rank, rank_intervals, relative_medians
from simstudy.measures.settings import Settings
from simstudy.measures.summary import factor_names
from simstudy.notation.names import TypedNames
from simstudy.publish import design
from simstudy.publish.cells import HEAVY_MARK
from simstudy.publish.context import Context
from simstudy.publish.ranking import ranking_marks
from simstudy.publish.screen import Listing, Listings, Piece, Prose, some_of

VERDICT_MEASURES = ("bias", "median_ae", "coverage", "length", AIC_PICKED)
"""Those that it reads from a summary."""
_TIED = "tied with the one above"
_LIBERAL = "does not hold its size"


def verdict(dataset: xr.Dataset, summary: pd.DataFrame, cautions: Cautions) -> list[list[Piece]]:
    """A paragraph each for the estimators, the intervals and the tests, and one of remarks."""
    settings, ranking, power = Settings.of(dataset), rank(dataset), rank_tests(dataset)
    return [
        _estimators(ranking, summary, cautions)
        if ranking
        else [_largest_biases(summary, cautions)],
        _intervals(summary, settings),
        _tests(power) if power else [],
        [*_families(summary, settings), *_told_truth(settings)],
    ]


def _estimators(ranking: Ranking, summary: pd.DataFrame, cautions: Cautions) -> list[Piece]:
    marks = ranking_marks(ranking, cautions, ["estimator"])
    rows = [
        (
            f"{row.rank}. {row.estimator}",
            _number(row.relative_mse, ".3f") + marks.get((row.estimator,), ""),
            f"{row.lowest:,} of {ranking.cells:,}",
            _TIED if row.tied else "",
        )
        for row in ranking.overall.itertuples()
    ]
    headings = ("Ranking by MSE", "relative MSE", "lowest in", "")
    by_median = []
    if any(HEAVY_MARK in mark for mark in marks.values()):
        medians = relative_medians(ranking, summary)
        order = first_few(sorted(medians, key=medians.__getitem__)).removesuffix(".")
        by_median.append(f"{HEAVY_MARK} May be infinite. The order by median_ae is {order}.")
    return [Listing(headings, rows), Prose(by_median), _notes(ranking.notes)]


def _largest_biases(summary: pd.DataFrame, cautions: Cautions) -> Listing:
    """With nothing to rank, how far off the estimates can be."""
    rows = []
    biases = summary[(summary["measure"] == "bias") & summary["value"].notna()]
    biases = biases.assign(mark_=np.where(cautions.is_heavy(biases), HEAVY_MARK, ""))
    for (estimator, parameter), cells in biases.groupby(["estimator", "parameter"], sort=False):
        worst = cells.loc[cells["value"].abs().idxmax()]
        value, mcse = _number(worst["value"], ".4g") + worst["mark_"], _number(worst["mcse"], ".2g")
        rows.append((f"{estimator}, {parameter}", value, mcse, _place(summary, worst)))
    return Listing(("Largest bias", "bias", "MCSE", ""), rows)


def _intervals(summary: pd.DataFrame, settings: Settings) -> list[Piece]:
    cells = summary[(summary["measure"] == "coverage") & summary["value"].notna()]
    if cells.empty:
        return []
    rows, ranked = [], rank_intervals(summary, settings)
    for row in ranked.itertuples():
        own = cells[(cells["estimator"] == row.estimator) & (cells["interval"] == row.interval)]
        worst = own.loc[(own["value"] - row.level).abs().idxmax()]
        level = f" ({percent(row.level)})" if row.level != settings.level else ""
        where = f"worst {worst['value']:.3f}: {worst['parameter']} {_place(summary, worst)}"
        name = f"{row.rank}. {row.estimator}.{row.interval}{level}"
        rows.append(
            (name, f"{row.coverage:.3f}", f"{row.off:,} of {row.cells:,}", where if row.off else "")
        )
    headings = (f"Coverage ({percent(settings.level)})", "mean", "off in", "(chance gives 1 in 20)")
    return [Listing(headings, rows, (ranked["off"] > 0).tolist(), "off somewhere")]


def _tests(ranking: PowerRanking) -> list[Piece]:
    listings = []
    for (alpha, hypothesis), tests in ranking.table.groupby(["alpha", "hypothesis"], sort=False):
        rows = [
            (
                f"{f'{row.rank}.' if row.rank else '- '} {row.estimator}",
                _number(row.size, ".3f"),
                _number(row.power, ".3f"),
                _LIBERAL if row.holds_size is False else _TIED if row.tied else "",
            )
            for row in tests.itertuples()
        ]
        which = f"Tests of {hypothesis}" if hypothesis else "Tests"
        title = f"{which} at {percent(float(str(alpha)))}"
        headings = (title, "largest size", "mean power", "")
        is_liberal = tests["holds_size"].eq(False).tolist()
        listings.append(Listing(headings, rows, is_liberal, "over their size"))
    liberal = ranking.table.loc[ranking.table["holds_size"].eq(False), "estimator"].nunique()
    failing = f" In all, {counted(liberal, 'test')} did not hold the size." if liberal else ""
    return [Listings(listings, failing), _notes(ranking.other_notes)]


def _families(summary: pd.DataFrame, settings: Settings) -> list[Piece]:
    picked = summary[summary["measure"] == AIC_PICKED].groupby("estimator", sort=False)["value"]
    shares = [
        f"{settings.stated(str(name), 'family', 'the true family')} in {share:.1%}"
        for name, share in picked.mean().items()
    ]
    if not shares:
        return []
    short = f"AIC picks {shares[picked.mean().argmax()]}; --full has all {len(shares)} families."
    return [Prose([f"AIC picks {', '.join(shares)} of the replicates."], [short])]


def _told_truth(settings: Settings) -> list[Piece]:
    context = Context(TypedNames(), settings)
    told = context.told_methods()
    short = f"Told the truth by their priors: {counted(len(told), 'method')}, as --full says."
    return [Prose(context.told_truth(), [short])] if told else []


def _notes(notes: Sequence[str]) -> Prose:
    return some_of(notes, f"The ranking in simstudy tables has {counted(len(notes), 'note')}.")


def _place(summary: pd.DataFrame, row: pd.Series) -> str:
    """The row's scenario, by its varying factors if those are brief."""
    varying = [name for axis in design.axes(summary, factor_names(summary)) for name in axis]
    setting = plain(TypedNames().settings({name: row[name] for name in varying}))
    if len(setting) > max(24, room() - 64):
        return f"in scenario {row['scenario']}"
    return f"at {setting}" if setting else ""


def _number(value: float, form: str) -> str:
    return "NA" if value != value else format(value, form if abs(value) < 1e6 else ".2e")
