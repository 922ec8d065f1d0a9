import subprocess
import sys

import pytest

from simstudy import summarize
from simstudy.publish.terminal import render
from tests.measures.synthetic import exponential_study, stop_early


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


def test_the_end_of_a_run_loads_no_slow_library():
    code = (
        "import sys, simstudy.publish.terminal, simstudy.grid.table_layouts\n"
        "print({'scipy.stats', 'matplotlib', 'docx', 'openpyxl', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
