import numpy as np
import pytest
from scipy import stats

from simstudy import summarize
from simstudy.measures.power import null_scenarios, rank_tests
from tests.measures.synthetic import exponential_study, one, with_methods, z_tests


def test_rejection_is_the_power_of_a_z_test_at_each_alpha():
    summary = summarize(z_tests(alpha=[0.01, 0.1]))
    assert set(summary["measure"]) == {"rejection", "failed"}
    for alpha in (0.01, 0.1):
        rows = summary.query(f"estimator == 'best' and parameter == 'alpha={alpha}'")
        rows = rows.query("measure == 'rejection'")
        exact = stats.norm.sf(stats.norm.isf(alpha) - rows["effect"])
        assert len(rows) == 3
        assert (abs(rows["value"] - exact) < 4 * rows["mcse"]).all()


def test_a_p_value_at_alpha_does_not_reject_and_a_missing_one_is_a_failure():
    dataset = z_tests([0], replicates=4)
    dataset["p_value"][0, :, 0] = [0.05, 0.01, np.nan, 0.5]
    summary = summarize(dataset).query("estimator == 'noisy'")
    assert one(summary, measure="rejection").value == 1 / 3
    assert one(summary, measure="failed").value == 1 / 4


def test_only_tests_that_hold_their_size_are_ranked_by_power():
    ranking = rank_tests(z_tests(hypothesis={"effect": 0}))
    table = ranking.table
    assert table["estimator"].tolist() == ["best", "noisy", "liberal"]
    assert table["rank"].tolist() == [1, 2, 0]
    assert table["holds_size"].tolist() == [True, True, False]
    assert table["power"].idxmax() == 2
    exact = stats.norm.sf(stats.norm.isf(0.05) - np.array([1, 2])).mean()
    assert table["power"][0] == pytest.approx(exact, abs=4 * table["mcse"][0])
    assert table["z"][1] > 10
    (note,) = ranking.notes
    assert note.startswith("liberal does not hold its size at alpha = 0.05")


def test_many_null_scenarios_do_not_fault_a_right_test():
    table = rank_tests(z_tests([0] * 300 + [1], replicates=200)).table.set_index("estimator")
    assert table["holds_size"].to_dict() == {"best": True, "noisy": True, "liberal": False}


def test_a_null_that_is_assumed_or_missing_is_said_to_be():
    nulls = null_scenarios(z_tests())
    assert nulls.under_null["best"].tolist() == [True, False, False]
    assert "taken to be effect = 0" in nulls.notes[0]
    for grid, words in (({}, "Say where"), ({"hypothesis": {"effect": 0}}, "No scenario has")):
        ranking = rank_tests(z_tests([1, 2], **grid))
        assert not ranking.table["rank"].any()
        assert ranking.table["holds_size"].isna().all()
        assert words in ranking.notes[0]


def test_tests_of_different_hypotheses_are_ranked_apart():
    dataset = with_methods(
        z_tests(hypothesis={"effect": 0}), noisy={"hypothesis": {"effect": [0, 1]}}
    )
    table = rank_tests(dataset).table.set_index("estimator")
    assert table["holds_size"].to_dict() == {"noisy": False, "best": True, "liberal": False}
    assert rank_tests(exponential_study()) is None
