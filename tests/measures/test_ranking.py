import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from simstudy import summarize
from simstudy.measures.ranking import rank, rank_intervals
from simstudy.measures.settings import Settings
from tests.measures.synthetic import POINT, exponential_study, stop_early, with_methods


def errors_only(error):
    truth = np.zeros(error.shape[::3])
    return xr.Dataset({"estimate": (POINT, error), "truth": (("scenario", "parameter"), truth)})


def test_the_ranking_and_relative_mse_agree_with_theory():
    n = 20
    overall = rank(exponential_study(20_000, lam=[1.5], accel=[2], n=[n])).overall
    assert overall["estimator"].tolist() == ["mps", "mle", "ols"]
    assert not overall["tied"].any()
    mse = [stats.invgamma(n, scale=k).expect(lambda x: (x - 1) ** 2) for k in (n - 1, n, n + 3)]
    assert (abs(overall["relative_mse"] - np.divide(mse, mse[0])) <= 4 * overall["mcse"]).all()


def test_pairing_finds_a_gap_far_below_the_error_of_either_mse():
    error = np.random.default_rng(1).normal(size=(1, 200, 1, 1))
    noise = np.random.default_rng(2).normal(size=error.shape)
    overall = rank(errors_only(np.concatenate([1.01 * error + noise / 100, error], 2))).overall
    assert overall["estimator"].tolist() == ["1", "0"]
    assert not overall["tied"][1]


def test_equally_good_estimators_are_called_tied_95_times_in_100():
    runs, random = 1000, np.random.default_rng(3)
    error = random.normal(size=(runs, 400, 1, 2)) + random.normal(size=(runs, 400, 2, 2)) / 2
    tied = rank(errors_only(error)).by_scenario["tied"].sum() / runs
    assert tied == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / runs))


def test_the_overall_error_is_the_real_spread_over_independent_runs():
    runs = 100
    rows = [rank(exponential_study(300, seed)).overall.iloc[-1] for seed in range(runs)]
    stated, real = np.mean([r["mcse"] for r in rows]), np.std([r["relative_mse"] for r in rows])
    assert stated / real == pytest.approx(1, abs=4 / np.sqrt(2 * runs))


def test_an_estimator_gains_nothing_by_failing_on_the_hard_samples():
    error = np.random.default_rng(1).normal(size=(1, 500, 1, 1))
    shirker = np.where(abs(error) > 1, np.nan, 1.2 * error)
    ranking = rank(errors_only(np.concatenate([shirker, error], axis=2)))
    assert ranking.overall["estimator"].tolist() == ["1", "0"]
    assert (ranking.used, ranking.replicates) == (np.isfinite(shirker).sum(), 500)


def test_identical_estimators_are_tied():
    error = np.random.default_rng(1).normal(size=(1, 50, 1, 1)).repeat(2, axis=2)
    assert rank(errors_only(error)).overall["tied"].tolist() == [False, True]


def test_there_is_no_ranking_without_two_estimators_that_succeed():
    dataset = exponential_study()
    assert rank(dataset.sel(estimator=["mle"])) is None
    dataset["status"][:, :, :2] = 1
    assert rank(dataset) is None


def test_an_mse_of_zero_is_a_value():
    error = np.random.default_rng(1).normal(size=(2, 100, 3, 1)) * np.array([[2], [1], [0]])
    error[1, :, 2] = 5
    ranking = rank(errors_only(error))
    assert ranking.by_scenario["rank"].tolist() == [3, 2, 1, 2, 1, 3]
    assert not ranking.by_scenario["tied"].any()
    assert ranking.overall[["estimator", "mean_rank", "lowest"]].to_numpy().tolist() == [
        ["1", 1.5, 1],
        ["0", 2.5, 0],
        ["2", 2.0, 1],
    ]
    assert (ranking.used, ranking.replicates) == (200, 200)
    assert "In scenario 0, 2 has an MSE of 0." in ranking.notes
    alone = rank(errors_only(error[:1])).overall
    assert alone["estimator"].tolist() == ["2", "1", "0"]
    assert not alone["tied"].any()


def test_whatever_a_ranking_leaves_out_is_named_with_its_cause():
    dataset = stop_early(exponential_study(), [0])
    dataset["truth"][1] = np.nan
    dataset["status"][2, :, 1] = 1
    dataset["status"][1:, :, 2] = 1
    dataset["estimate"][:, :, 0, 1] = np.nan
    ranking = rank(dataset)
    assert ranking.by_scenario[["scenario", "rank"]].to_numpy().tolist() == [
        [2, 1],
        [2, 2],
        [3, 2],
        [3, 1],
    ]
    assert ranking.notes[:5] == (
        "ols is not ranked, as it has no two successful fits in any scenario.",
        "The ranking leaves out accel, which not every method estimates.",
        "In scenario 0, nothing is ranked, as fewer than two replicates have been computed.",
        "In scenario 1, nothing is ranked, as no true value is known.",
        "In scenario 2, mps comes last, as it has too few successful fits.",
    )


def test_intervals_rank_by_the_distance_of_coverage_from_their_own_level():
    dataset = exponential_study(2000).assign_coords(interval=["mle.wide", "mps.exact"])
    dataset["lower"][:, :, 0], dataset["upper"][:, :, 0] = 0, 100

    def ranked(dataset):
        return rank_intervals(summarize(dataset), Settings.of(dataset))

    table = ranked(dataset)
    assert table["interval"].tolist() == ["exact", "wide"]
    assert table["off"][1] == table["cells"][1] == 8
    assert ranked(with_methods(dataset, mps={"level": 0.8}))["interval"][0] == "wide"


def test_a_method_that_estimates_fewer_parameters_is_ranked_apart_and_narrows_nothing():
    dataset = exponential_study()
    dataset["estimate"][:, :, 2, 1] = np.nan
    ranking, without = rank(dataset), rank(dataset.sel(estimator=["mle", "mps"]))
    assert ranking.cells == 8
    assert ranking.overall.equals(without.overall)
    ratio = rank(dataset.sel(parameter=["lam"])).overall["relative_mse"].iloc[-1]
    (note,) = ranking.notes
    assert note.startswith(
        f"ols is ranked apart, on lam only: it is number 3 of 3, with {ratio:.3g}"
    )


def test_a_scenario_too_large_to_hold_is_ranked_and_summarised_as_a_small_one(monkeypatch):
    dataset = stop_early(exponential_study(700, grid={"reference": "mps"}), [450])
    dataset["status"][1, ::7, 1] = 1
    ranking, summary = rank(dataset), summarize(dataset)
    monkeypatch.setattr("simstudy.measures.replicates.BATCH_VALUES", 1500)
    pd.testing.assert_frame_equal(rank(dataset).overall, ranking.overall, rtol=1e-9)
    pd.testing.assert_frame_equal(summarize(dataset), summary, rtol=1e-9)
