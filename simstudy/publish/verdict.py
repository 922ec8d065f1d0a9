"""What a run found, in a few lines for the terminal."""

import textwrap
from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr
from tabulate import tabulate

from simstudy.errors import counted
from simstudy.measures.definitions import AIC_PICKED
from simstudy.measures.power import PowerRanking, rank_tests
from simstudy.measures.ranking import Ranking, rank, rank_intervals
from simstudy.measures.settings import Settings
from simstudy.measures.summary import factor_names
from simstudy.publish import design
from simstudy.publish.context import Context
from simstudy.publish.names import TypedNames
from simstudy.publish.terminal import room
from simstudy.publish.text import percent, plain, printable

MOST_LINES = 10
MOST_NOTES = 3
_TIED = "tied with the one above"


def verdict(dataset: xr.Dataset, summary: pd.DataFrame) -> list[str]:
    """A block of lines each for the estimators, the intervals, the tests and AIC's choice."""
    settings, ranking, power = Settings.of(dataset), rank(dataset), rank_tests(dataset)
    blocks = [
        _estimators(ranking) if ranking else _largest_biases(summary),
        _intervals(summary, settings),
        _tests(power) if power else "",
        _families(summary, settings),
        wrapped(Context(TypedNames(), settings).told_truth()),
    ]
    return [block for block in blocks if block]


def wrapped(sentences: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(printable(sentence), room()) for sentence in sentences)


def _estimators(ranking: Ranking) -> str:
    rows = [
        (
            f"{row.rank}. {row.estimator}",
            _number(row.relative_mse, ".3f"),
            f"{row.lowest:,} of {ranking.cells:,}",
            _TIED * row.tied,
        )
        for row in ranking.overall.itertuples()
    ]
    return _block(["Ranking by MSE", "relative MSE", "lowest in", ""], rows, ranking.notes)


def _largest_biases(summary: pd.DataFrame) -> str:
    """With nothing to rank, how far off the estimates can be."""
    rows = []
    biases = summary[(summary["measure"] == "bias") & summary["value"].notna()]
    for (estimator, parameter), cells in biases.groupby(["estimator", "parameter"], sort=False):
        worst = cells.loc[cells["value"].abs().idxmax()]
        value, mcse = _number(worst["value"], ".4g"), _number(worst["mcse"], ".2g")
        rows.append((f"{estimator}, {parameter}", value, mcse, _place(summary, worst)))
    return _block(["Largest bias", "bias", "MCSE", ""], rows)


def _intervals(summary: pd.DataFrame, settings: Settings) -> str:
    cells = summary[(summary["measure"] == "coverage") & summary["value"].notna()]
    if cells.empty:
        return ""
    rows = []
    for row in rank_intervals(summary, settings).itertuples():
        own = cells[(cells["estimator"] == row.estimator) & (cells["interval"] == row.interval)]
        worst = own.loc[(own["value"] - row.level).abs().idxmax()]
        level = f" ({percent(row.level)})" * (row.level != settings.level)
        where = f"worst {worst['value']:.3f}: {worst['parameter']} {_place(summary, worst)}"
        name = f"{row.rank}. {row.estimator}.{row.interval}{level}"
        rows.append(
            (name, f"{row.coverage:.3f}", f"{row.off:,} of {row.cells:,}", where * bool(row.off))
        )
    headings = [f"Coverage ({percent(settings.level)})", "mean", "off in", "(chance gives 1 in 20)"]
    return _block(headings, rows)


def _tests(ranking: PowerRanking) -> str:
    blocks = []
    for (alpha, hypothesis), tests in ranking.table.groupby(["alpha", "hypothesis"], sort=False):
        rows = [
            (
                f"{f'{row.rank}.' if row.rank else '- '} {row.estimator}",
                _number(row.size, ".3f"),
                _number(row.power, ".3f"),
                "does not hold its size" if row.holds_size is False else _TIED * row.tied,
            )
            for row in tests.itertuples()
        ]
        title = f"Tests{f' of {hypothesis}' * bool(hypothesis)} at {percent(float(str(alpha)))}"
        blocks.append(_block([title, "largest size", "mean power", ""], rows))
    more = [f"simstudy tables has {len(blocks) - 2} more such rankings."] * (len(blocks) > 2)
    notes = [note for note in ranking.notes if "does not hold its size" not in note]
    return "\n".join(filter(None, [*blocks[:2], wrapped([*more, *notes[:MOST_NOTES]])]))


def _families(summary: pd.DataFrame, settings: Settings) -> str:
    picked = summary[summary["measure"] == AIC_PICKED].groupby("estimator", sort=False)["value"]
    shares = [
        f"{settings.stated(str(name), 'family', 'the true family')} in {share:.1%}"
        for name, share in picked.mean().items()
    ]
    return wrapped([f"AIC picks {', '.join(shares)} of the replicates."] * bool(shares))


def _block(headings: list[str], rows: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> str:
    """A name, two numbers and a remark a line. Of too many lines, the first and the last stay."""
    if not rows:
        return ""
    if len(rows) > MOST_LINES:
        gap = (f"   ... {len(rows) - MOST_LINES + 1:,} more", "", "", "")
        rows = [*rows[: MOST_LINES - 4], gap, *rows[-3:]]
    cells = [[f"  {printable(name)}", *map(printable, rest)] for name, *rest in rows]
    options = {"disable_numparse": True, "preserve_whitespace": True}
    table = tabulate(
        [headings, *cells], (), "plain", colalign=("left", "right", "right", "left"), **options
    )
    lines = [line.rstrip() for line in table.splitlines()]
    lines = [line if len(line) <= room() else f"{line[: room() - 3]}..." for line in lines]
    left = len(notes) - MOST_NOTES
    more = [f"The ranking in simstudy tables has {counted(left, 'more note')}."] * (left > 0)
    return "\n".join(filter(None, [*lines, wrapped([*notes[:MOST_NOTES], *more])]))


def _place(summary: pd.DataFrame, row: pd.Series) -> str:
    """The row's scenario, by its varying factors if those are brief."""
    varying = [name for axis in design.axes(summary, factor_names(summary)) for name in axis]
    setting = plain(TypedNames().settings({name: row[name] for name in varying}))
    if len(setting) > max(24, room() - 64):
        return f"in scenario {row['scenario']}"
    return f"at {setting}" * bool(setting)


def _number(value: float, form: str) -> str:
    return "NA" if value != value else format(value, form if abs(value) < 1e6 else ".2e")
