import subprocess
import sys

import pytest

from simstudy import summarize
from simstudy.publish.run import Run
from simstudy.publish.screen import Listing, fitted
from simstudy.publish.terminal import render
from simstudy.publish.verdict import verdict
from tests.measures.synthetic import exponential_study, stop_early
from tests.publish.studies import power_study


@pytest.mark.parametrize("columns", [60, 80, 200])
def test_every_value_is_shown_within_the_terminals_width(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    dataset = exponential_study()
    summary = summarize(dataset)
    text = render(summary, dataset.attrs)
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= columns
    for row in summary.query("measure in ['bias', 'mse', 'coverage', 'length']").itertuples():
        assert f"{row.value:.{3 if row.measure == 'coverage' else 4}f}" in text


def test_a_huge_grid_shows_its_first_scenarios_and_says_so():
    text = render(summarize(exponential_study(3, lam=[1], accel=[2], n=range(10, 510))), {})
    assert len(text.splitlines()) < 100
    assert "the first 15 of 500 scenarios" in text


def test_a_run_without_intervals_or_any_result_still_prints():
    dataset = stop_early(exponential_study(), [0] * 4).drop_dims("interval")
    text = render(summarize(dataset), dataset.attrs)
    assert text.startswith("INCOMPLETE RUN.")
    assert "Coverage" not in text


def blocks(dataset):
    run = Run(dataset)
    return fitted(verdict(dataset, run.summary, run.cautions), 100).split("\n\n")


def test_a_listing_that_is_cut_keeps_both_ends_and_counts_the_alarms_between():
    rows = [(f"m{k}", "1", "2", "bad" * (k % 2)) for k in range(20)]
    lines = fitted([[Listing("abcd", rows, [k % 2 for k in range(20)], "bad")]], 5).splitlines()
    assert [line.split()[0] for line in lines] == ["a", "m0", "m1", "...", "m19"]
    assert lines[3].endswith("17 more in simstudy tables, 8 of them bad")


def test_the_verdict_ranks_the_methods_and_names_the_coverage_that_is_off(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    dataset = exponential_study()
    dataset["upper"][2, :60, 0, 1] = dataset["lower"][2, :60, 0, 1]
    estimators, intervals = (block.splitlines() for block in blocks(dataset))
    assert [line.split()[:2] for line in estimators[1:]] == [
        ["1.", "mps"],
        ["2.", "mle"],
        ["3.", "ols"],
    ]
    lower, upper = (dataset[name].values[2, :, 0, 1] for name in ("lower", "upper"))
    assert intervals[2].split()[:2] == ["2.", "mle.wald"]
    assert f"worst {((lower <= 3) & (upper >= 3)).mean():.3f}: accel" in intervals[2]
    assert max(map(len, estimators + intervals)) <= 80


def test_the_verdict_on_tests_says_which_does_not_hold_its_size():
    dataset = power_study()
    (block,) = blocks(dataset)
    assert [line.split()[1] for line in block.splitlines()[1:]] == ["exact", "wasteful", "liberal"]
    assert block.endswith("does not hold its size")
    assert "Rejection rate" in render(summarize(dataset), dataset.attrs)


def test_the_end_of_a_run_loads_no_slow_library():
    code = (
        "import sys, simstudy.publish.terminal, simstudy.grid.table_layouts\n"
        "print({'scipy.stats', 'matplotlib', 'docx', 'openpyxl', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
