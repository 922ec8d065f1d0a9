"""The rankings of the estimators, the intervals and the tests, as tables."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from simstudy.document.table import Cell, Number, Row, Table
from simstudy.document.text import Span, Text, in_words, join, percent, with_settings
from simstudy.errors import counted
from simstudy.measures.cautions import FIT, MOST_LOST, Cautions
from simstudy.measures.power import FALSE_ALARM, PowerRanking
from simstudy.measures.ranking import Z_LIMIT, Ranking, relative_medians
from simstudy.measures.summary import factor_names
from simstudy.publish import design
from simstudy.publish.cells import COVERAGE_TEST_SIZE, HEAVY_MARK, LOST_MARK
from simstudy.publish.context import Context

TIE_MARK = "="
_TIED = "within Monte Carlo error"
_MARKS = {
    HEAVY_MARK: f"{HEAVY_MARK} A few replicates decide an MSE behind this value, which may be "
    "infinite. Compare by the median absolute error (median_ae) in its place.",
    LOST_MARK: f"{LOST_MARK} In a scenario behind this value, over {percent(MOST_LOST)} of the "
    "replicates gave no result.",
}


def ranking_marks(
    ranking: Ranking, cautions: Cautions, by: list[str]
) -> dict[tuple[Any, ...], str]:
    """The marks of each estimator, or each estimator in each scenario, that has any."""
    lost = cautions.lost[cautions.lost["interval"] == ""]
    heavy = cautions.heavy[cautions.heavy["power"] == 2]
    marks: dict[tuple[Any, ...], str] = {}
    for mark, cells in ((HEAVY_MARK, heavy), (LOST_MARK, lost)):
        compared = cells.loc[cells["parameter"].isin(ranking.parameters), by]
        for key in compared.drop_duplicates().itertuples(index=False, name=None):
            marks[key] = marks.get(key, "") + mark
    return marks


def lost_mark(cautions: Cautions, estimator: str, interval: str = "") -> str:
    is_own = (cautions.lost["estimator"] == estimator) & (cautions.lost["interval"] == interval)
    return LOST_MARK if is_own.any() else ""


def ranking_tables(ranking: Ranking, summary: pd.DataFrame, context: Context) -> list[Table]:
    """The ranking over the whole grid and, if there are several scenarios, within each."""
    tables = [_overall(ranking, summary, context)]
    if ranking.by_scenario["scenario"].nunique() > 1:
        tables.append(_by_scenario(ranking, factor_names(summary), context))
    samples = f"Estimators are compared on the same {ranking.used:,} replicates"
    if ranking.used < ranking.replicates:
        samples += f", those of {ranking.replicates:,} on which all of them succeeded"
    return [_finished(table, context, [f"{samples}.", *ranking.notes]) for table in tables]


def interval_table(ranking: pd.DataFrame, context: Context) -> Table:
    rows = [
        Row(
            (join(str(row.rank)), context.names.method_text(row.estimator, row.interval)),
            (
                Number(row.level, 3),
                Number(
                    row.coverage, 3, mark=lost_mark(context.cautions, row.estimator, row.interval)
                ),
                Number(row.mcse, 3),
                Number(row.distance, 3),
                Number(row.off, 0),
                Number(row.cells, 0),
            ),
        )
        for row in ranking.itertuples()
    ]
    note = (
        "Means are over the cells, which are the pairs of a scenario and a parameter. MCSE is the "
        "Monte Carlo standard error of the mean coverage. A cell is off if an exact binomial test "
        f"at {percent(COVERAGE_TEST_SIZE)} tells its coverage from the level, as it will by chance "
        "in up to one cell in twenty."
    )
    table = Table(
        "ranking-of-intervals",
        join("Ranking of the intervals by the mean distance of their coverage from its level."),
        (join("Rank"), context.names.heading("interval")),
        _headings("Level", "Mean coverage", "MCSE", "Mean distance", "Cells off", "Cells"),
        tuple(rows),
    )
    return _finished(table, context, [note])


def power_table(ranking: PowerRanking, context: Context) -> Table:
    frame, names = ranking.table, context.names
    several = frame["hypothesis"].nunique() > 1
    rows = []
    for row in frame.itertuples():
        if row.rank:
            verdict = "" if row.rank == 1 else _TIED if row.tied else "less powerful"
        else:
            verdict = "does not hold its size" if row.holds_size is False else "not ranked"
        null = context.hypothesis(row.estimator)
        labels = [
            join(percent(row.alpha)),
            *([null] if several else []),
            names.method_text(row.estimator),
        ]
        mark = lost_mark(context.cautions, row.estimator)
        cells: list[Cell] = [
            Number(row.size, 3),
            Number(row.size_mcse, 3),
            Number(row.power, 3, mark=mark),
            Number(row.mcse, 3),
        ]
        rows.append(
            Row(tuple(labels), (*cells, Number(row.rank, 0) if row.rank else (), join(verdict)))
        )
    note = (
        "The size is the largest rejection rate under the null hypothesis, and the power is the "
        "mean over the other scenarios. MCSE is the Monte Carlo standard error. A test does not "
        f"hold its size if exact binomial tests, at {percent(FALSE_ALARM)} over all null "
        "scenarios, find it above the level. The verdict compares a test with the one above, on "
        "the same replicates."
    )
    liberal = frame.loc[frame["holds_size"].eq(False), "estimator"].unique()
    others = list(ranking.other_notes)
    if len(liberal):
        others.append(
            f"Not ranked where the size is not held: {in_words(map(names.method, liberal))}."
        )
    table = Table(
        "ranking-of-tests",
        join("Ranking by power of the tests that hold their size."),
        (join("Level"), *([join("Null hypothesis")] if several else []), join("Test")),
        _headings("Size", "MCSE", "Power", "MCSE", "Rank", "Verdict"),
        tuple(rows),
    )
    return _finished(table, context, [note, context.null_hypotheses(), *others])


def _finished(table: Table, context: Context, notes: Iterable[str | Text]) -> Table:
    """With what every table of the run says."""
    sentences = [
        context.incomplete,
        *table.notes,
        *_marks_explained(table),
        *notes,
        *map(with_settings, context.told_truth()),
        *context.notes,
    ]
    return replace(
        table,
        caption=context.flag_incomplete(table.caption),
        notes=tuple(join(sentence) for sentence in sentences if sentence),
    )


def _headings(*words: str) -> tuple[tuple[Text, ...], ...]:
    return tuple((join(word),) for word in words)


def _marks_explained(table: Table) -> list[str]:
    signs = {sign for row in table.rows for cell in row.cells for sign in getattr(cell, "mark", "")}
    return [note for sign, note in _MARKS.items() if sign in signs]


def _overall(ranking: Ranking, summary: pd.DataFrame, context: Context) -> Table:
    marks = ranking_marks(ranking, context.cautions, ["estimator"])
    has_medians = any(HEAVY_MARK in mark for mark in marks.values())
    medians = relative_medians(ranking, summary) if has_medians else {}
    rows = []
    for row in ranking.overall.itertuples():
        first = row.rank == 1
        verdict = _TIED if row.tied else "worse"
        cells = (
            Number(row.relative_mse, 3, mark=marks.get((row.estimator,), "")),
            () if first else Number(row.mcse, 3),
            *([Number(medians[row.estimator], 3)] if medians else []),
            Number(row.mean_rank, 2),
            Number(row.lowest, 0),
            () if first else Number(row.z, 1),
            () if first else join(verdict),
        )
        rows.append(Row((join(str(row.rank)), context.names.method_text(row.estimator)), cells))
    headings = ["Relative MSE", "MCSE", "Mean rank", "Times lowest"]
    if medians:
        headings.insert(2, "Relative median AE")
    above = join("Against the estimator above")
    columns = (
        *(((), join(heading)) for heading in headings),
        (above, (Span(context.names.letter("z"), "math"),)),
        (above, join("Verdict")),
    )
    note = (
        f"The comparison is over {counted(ranking.cells, 'pair')} of a scenario and a parameter. "
        "Relative MSE is the geometric mean of the ratio to the first estimator's MSE, and MCSE is "
        "its Monte Carlo standard error. "
        f"A paired difference of less than {Z_LIMIT} standard errors is within Monte Carlo error."
    )
    if medians:
        note += " Relative median AE is the same for the median absolute error, against the lowest."
    caption = join("Ranking of the estimators by mean squared error over all scenarios.")
    stub = (join("Rank"), context.names.heading("estimator"))
    return Table("ranking", caption, stub, columns, tuple(rows), (join(note),))


def _by_scenario(ranking: Ranking, factors: list[str], context: Context) -> Table:
    names, frame = context.names, ranking.by_scenario
    estimators = list(frame["estimator"].unique())
    scenarios = frame.drop_duplicates("scenario")
    axes = design.axes(frame, factors) or [("scenario",)]
    labels: list[list[Text]] = [
        [names.levels(axis, level) for level in design.levels(scenarios, axis)] for axis in axes
    ]
    marks = ranking_marks(ranking, context.cautions, FIT)
    cells = [
        Number(rank, 0, bold=rank == 1, mark=(TIE_MARK if tied else "") + marks.get(tuple(fit), ""))
        for rank, tied, *fit in frame[["rank", "tied", *FIT]].itertuples(index=False)
    ]
    rows = [
        Row(label, tuple(cells[i * len(estimators) : (i + 1) * len(estimators)]))
        for i, label in enumerate(zip(*labels, strict=True))
    ]
    note = (
        "Ranks are by the geometric mean of the parameters' mean squared errors. A rank marked "
        f"{TIE_MARK} is within Monte Carlo error of the rank before it."
    )
    return Table(
        "ranking-by-scenario",
        join("Ranks of the estimators in each scenario."),
        tuple(map(names.headings, axes)),
        tuple((names.method_text(name),) for name in estimators),
        tuple(rows),
        (join(note),),
    )
