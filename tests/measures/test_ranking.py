import numpy as np
import pytest
import xarray as xr
from scipy import stats

from simstudy.measures.ranking import rank
from tests.measures.synthetic import POINT, exponential_study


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
    dataset["status"][:, :, 0] = 1
    assert rank(dataset) is None
