"""Values that can mislead are marked in every output, and failed fits have one count."""

from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.cli.main import main
from simstudy.document.text import plain
from simstudy.publish.api import report_of
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study, with_methods


def marks(table):
    return [[getattr(cell, "mark", "") for cell in row.cells] for row in table.rows]


def notes(table):
    return " ".join(map(plain, table.notes))


def test_an_infinite_mse_is_marked_with_the_median_to_use():
    dataset = exponential_study(2000, lam=[1], accel=[2], n=[2, 30]).isel(parameter=[0])
    tables = simstudy.tables(dataset)
    (estimates,), (medians,), (ranking,) = (tables[x] for x in ("estimates", "medians", "ranking"))
    small, large = marks(estimates)
    assert (small[1::2], large) == (["‡"] * 3, [""] * 6)
    assert "median absolute error (median_ae)" in notes(estimates)
    errors = np.median(abs(dataset["estimate"].values[..., 0] - 1), axis=1)
    assert [cell.value for cell in medians.rows[0].cells[1::2]] == pytest.approx(errors[0])
    assert {row[0] for row in marks(ranking)} == {"‡"}
    scores = np.sqrt(errors.prod(axis=0))
    found = [row.cells[2].value for row in ranking.rows]
    assert sorted(found) == pytest.approx(sorted(scores / scores.min()))
    assert marks(tables["ranking-by-scenario"].tables[0])[1] == [""] * 3


def test_an_ordinary_run_has_no_mark():
    text = simstudy.tables(exponential_study(1000)).render("md").decode()
    assert not {"‡", "§"} & set(text)
    assert "Median" not in text


def test_a_cell_that_lost_over_a_twentieth_is_marked():
    dataset = exponential_study().isel(parameter=[0])
    dataset["status"][0, :10, 0] = dataset["status"][1, :11, 0] = 1
    tables = simstudy.tables(dataset)
    assert [row[0] for row in marks(tables.tables[0])] == ["", "§", "", ""]
    assert [row[0] for row in marks(tables.tables[1])] == ["", "§", "", ""]
    assert "§ Over 5% of the replicates" in notes(tables.tables[0])
    assert all("§ In a scenario" in notes(table) for table in tables[2:])
    assert "MLE in the worst scenario (accel = 2, n = 50): 11 of 200 (5.5%)" in plain(
        tables.methods
    )


def test_a_value_that_a_successful_fit_lacks_is_no_failed_fit(monkeypatch):
    monkeypatch.setattr("simstudy.publish.report.charts", lambda run, scenarios: [])
    dataset = exponential_study(300, lam=[1], accel=[2], n=[20]).isel(estimator=[0])
    dataset["status"][0, :8] = 1
    dataset["estimate"][0, 8:24, 0, 1] = np.nan
    tables = simstudy.tables(dataset)
    for table in tables[:2]:
        assert "Failed and left out: MLE 8 of 300." in notes(table)
    assert "gave no value: MLE for accel 16." in notes(tables.tables[0])
    assert "Of 300 fits, 8 (2.67%) failed" in plain(tables.methods)
    failures = report_of(Run(dataset), Path()).document.tables[-1]
    assert [row.cells[0].value for row in failures.rows] == [8, 16]


def test_a_one_sided_bound_is_no_length():
    dataset = with_methods(exponential_study(), mle={"sided": "lower"})
    dataset["upper"][:] = np.inf
    (table,) = simstudy.tables(dataset, best=True)["intervals"]
    assert table.flat_header()[-1] == "MLE exact Bound"
    assert "lower bounds for MLE" in notes(table)
    assert not any(row.cells[-1].bold for row in table.rows)


@pytest.mark.parametrize("ending", ["--brief", "--full"])
def test_the_end_of_a_run_warns_of_an_infinite_mse(ending, tmp_path, capsys):
    (tmp_path / "grid.yaml").write_text(
        "family: exponential\nplan: single\nestimators: [mle]\n"
        "factors: {rate: 1, n: 20, censoring: type2, m: [1, 2, 20]}\n"
    )
    assert main([str(tmp_path / "grid.yaml"), f"out={tmp_path / 'run'}", "jobs=1", ending]) == 0
    screen = " ".join(capsys.readouterr().out.split())
    assert "decide the MSE of mle in 2 scenarios (0, 1), and the bias of mle" in screen
    assert "‡" in screen
