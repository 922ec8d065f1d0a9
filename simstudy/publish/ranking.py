"""The ranking of the estimators, as tables."""

from dataclasses import replace

from simstudy.measures.ranking import Z_LIMIT, Ranking
from simstudy.publish import design
from simstudy.publish.pivot import Context, flag_incomplete
from simstudy.publish.table import Number, Row, Table
from simstudy.publish.text import Text, join, tupled

TIE_MARK = "="


def ranking_tables(ranking: Ranking, factors: list[str], context: Context) -> list[Table]:
    """The ranking over the whole grid and, if there are several scenarios, within each."""
    tables = [_overall(ranking, context)]
    if ranking.by_scenario["scenario"].nunique() > 1:
        tables.append(_by_scenario(ranking, factors, context))
    samples = f"Estimators are compared on the same {ranking.used:,} replicates"
    if ranking.used < ranking.replicates:
        samples += f", those of {ranking.replicates:,} on which all of them succeeded"
    shared = [
        f"{samples}.",
        *context.notes,
    ]
    return [
        replace(
            table,
            caption=flag_incomplete(table.caption, context),
            notes=tuple(filter(None, [join(context.incomplete), *table.notes, *map(join, shared)])),
        )
        for table in tables
    ]


def _overall(ranking: Ranking, context: Context) -> Table:
    rows = []
    for row in ranking.overall.itertuples():
        first = row.rank == 1
        verdict = "within Monte Carlo error" if row.tied else "worse"
        cells = (
            Number(row.relative_mse, 3),
            () if first else Number(row.mcse, 3),
            Number(row.mean_rank, 2),
            Number(row.lowest, 0),
            () if first else Number(row.z, 1),
            () if first else join(verdict),
        )
        rows.append(Row((join(str(row.rank)), join(context.names.method(row.estimator))), cells))
    above = join("Against the estimator above")
    columns = (
        *(((), join(heading)) for heading in ("Relative MSE", "MCSE", "Mean rank", "Times lowest")),
        (above, context.names.quantity("z")),
        (above, join("Verdict")),
    )
    note = (
        "Relative MSE is the geometric mean of the ratio to the first estimator's MSE over "
        f"{ranking.cells:,} pairs of a scenario and a parameter, and MCSE is its Monte Carlo "
        "standard error. The mean rank and the times lowest are over the same pairs. "
        f"A paired difference of less than {Z_LIMIT} standard errors is within Monte Carlo error."
    )
    caption = join("Ranking of the estimators by mean squared error over all scenarios.")
    stub = (join("Rank"), context.names.heading("estimator"))
    return Table("ranking", caption, stub, columns, tuple(rows), (join(note),))


def _by_scenario(ranking: Ranking, factors: list[str], context: Context) -> Table:
    names, frame = context.names, ranking.by_scenario
    estimators = list(frame["estimator"].unique())
    scenarios = frame.drop_duplicates("scenario")
    axes = design.axes(frame, factors) or [("scenario",)]
    labels: list[list[Text]] = [
        [tupled(list(map(names.level, axis, level))) for level in design.levels(scenarios, axis)]
        for axis in axes
    ]
    cells = [
        Number(rank, 0, bold=rank == 1, mark=TIE_MARK * tied)
        for rank, tied in zip(frame["rank"].tolist(), frame["tied"].tolist(), strict=True)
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
        tuple(tupled([names.heading(name) for name in axis]) for axis in axes),
        tuple((join(names.method(name)),) for name in estimators),
        tuple(rows),
        (join(note),),
    )
