"""Tables of labelled methods, of tests, and of what describes the sample."""

import numpy as np
import pytest
from scipy import stats

from simstudy.document.table import Number
from simstudy.document.text import plain
from simstudy.publish.figures import charts
from simstudy.publish.run import Run
from tests.publish.studies import labelled_study, power_study
from tests.publish.test_tables import cells, notes, tables

LINEX = "LINEX, c = -2 (90%)"


@pytest.fixture(scope="module")
def run():
    return Run(labelled_study(reference="mle"))


def named(run):
    return {table.name: table for table in run.tables() + run.rankings()}


def test_a_method_has_its_heading_unless_symbols_give_another(run):
    assert f"{LINEX} Bias" in run.tables()[0].flat_header()
    (table, *_) = tables(run.dataset, {"linex": "BL"}, where={"estimator": ["linex"]})
    assert table.flat_header()[-2:] == ["BL Bias", "BL MSE"]


def test_every_table_and_figure_says_who_was_told_the_truth(run):
    texts = [*map(notes, named(run).values()), *(plain(chart.caption) for chart in charts(run))]
    assert all(f"{LINEX} was told the truth" in text for text in texts)


def test_coverage_is_judged_against_a_methods_own_level(run):
    table = tables(run.dataset, measures="coverage", flag_coverage=True)[0]
    assert "95% intervals" not in plain(table.caption)
    assert "90% for LINEX, c = -2; otherwise 95%" in notes(table)
    for row in table.rows:
        for cell, level in zip(row.cells, (0.95, 0.9), strict=True):
            limits = stats.binomtest(round(200 * cell.value), 200).proportion_ci(method="exact")
            assert bool(cell.mark) == (not limits.low <= level <= limits.high)


def test_another_familys_parameters_get_their_own_table_and_no_na(run):
    found = named(run)
    shown = [cell for table in found.values() for row in table.rows for cell in row.cells]
    assert not any(np.isnan(cell.value) for cell in shown if isinstance(cell, Number))
    assert cells(found["estimates"])["2", "20", "λ", "wrong (Lomax) Bias"] == ()
    mean = cells(found["unjudged"])["2", "20", "shape (Lomax)", "wrong (Lomax) Mean"]
    assert mean.value == pytest.approx(run.dataset["estimate"].values[0, :, 2, 2].mean())


def test_differences_from_the_reference_have_their_paired_error(run):
    table = named(run)["differences"]
    gap = np.diff(run.dataset["estimate"].values[0, :, :2, 1]).ravel()
    cell = cells(table)["2", "20", "accel", f"{LINEX} Bias diff."]
    assert (cell.value, cell.error) == pytest.approx((gap.mean(), stats.sem(gap)))
    assert "MLE Bias diff." not in table.flat_header()


def test_without_a_reference_a_difference_is_from_the_first_method():
    table = tables(labelled_study(), measures="mse_diff")[0]
    assert "The reference method is MLE" in notes(table)
    assert table.flat_header()[3:] == [f"{LINEX} MSE diff.", "wrong (Lomax) MSE diff."]


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"measures": ["coverage", "duration"]},
        {"split": ["parameter"]},
        {"rows": ["accel", "n", "estimator"], "columns": ["parameter", "measure"]},
        {"where": {"estimator": ["linex"], "parameter": ["accel"]}},
        {"measures": ["duration"]},
    ],
)
def test_the_duration_is_one_column_with_a_value_for_each_scenario(run, layout):
    table = tables(run.dataset, **{"measures": ["mse", "duration"]} | layout)[0]
    assert [h for h in table.flat_header() if "Duration" in h] == table.flat_header()[-1:]
    shown = [row.cells[-1].value for row in table.rows if row.cells[-1]]
    assert shown == pytest.approx(run.dataset["duration"].mean("replicate").values)


def test_a_study_of_tests_alone_has_rates_outputs_and_a_ranking():
    dataset = power_study()
    found = named(Run(dataset))
    assert list(found) == ["tests", "outputs", "ranking-of-tests"]
    assert plain(found["tests"].caption) == "Rejection rate of the tests at the 5% level."
    rate = (dataset["p_value"].values[4, :, 1] < 0.05).mean()
    assert cells(found["tests"])["80", "0.2", "exact Rejection"].value == rate
    mean = cells(found["outputs"])["80", "0.2", "exact statistic"].value
    assert mean == pytest.approx(dataset["statistic"].values[4, :, 1].mean())
    ranked = [(plain(r.labels[-1]), plain(r.cells[-1])) for r in found["ranking-of-tests"].rows]
    assert ranked == [
        ("exact", ""),
        ("wasteful", "less powerful"),
        ("liberal", "does not hold its size"),
    ]


def test_an_output_stands_beside_the_rates_at_several_levels():
    table = tables(power_study(alpha=[0.05, 0.01]), measures=["rejection", "statistic"])[0]
    assert table.flat_header()[2:5] == ["Level", "wasteful Rejection", "wasteful statistic"]
    assert [(plain(row.labels[-1]), bool(row.cells[1])) for row in table.rows[:2]] == [
        ("5%", True),
        ("1%", False),
    ]


def test_aics_choices_are_headed_by_the_families():
    dataset = labelled_study()
    aic = np.random.default_rng(3).normal(size=(2, *dataset["status"].shape))
    aic[..., :2] = np.nan
    dims = dataset["status"].dims
    table = named(Run(dataset.assign(aic=(dims, aic[0]), aic_of_grid=(dims, aic[1]))))["families"]
    picked = cells(table)["2", "20", "Lomax Picked by AIC"].value
    assert picked == (aic[0, 0, :, 2] < aic[1, 0, :, 2]).mean()
    assert "Weibull (true) Picked by AIC" in table.flat_header()
    assert f"{LINEX} was told the truth" in notes(table)


def test_a_warning_about_one_method_stands_under_its_tables_only():
    dataset = labelled_study().assign(ess_wrong=(("scenario", "replicate"), np.ones((4, 200))))
    found = named(Run(dataset))
    assert ["mixed poorly" in notes(found[name]) for name in ("estimates", "intervals")] == [
        True,
        False,
    ]
