import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from simstudy import summarize
from simstudy.measures.definitions import MEASURES
from tests.measures.synthetic import LIMIT, POINT, exponential_study, one

STATA = {
    "bias": "bias",
    "empse": "emp_se",
    "modelse": "model_se",
    "mse": "mse",
    "cover": "coverage",
}


def test_measures_and_their_errors_match_stata_simsum(outside):
    wide = pd.read_csv(outside / "MIsim.csv").pivot(index="dataset", columns="method")
    b, se = (wide[name].to_numpy()[None, :, :, None] for name in ("b", "se"))
    half = stats.norm.ppf(0.975) * se
    methods = list(wide["b"].columns)
    dataset = xr.Dataset(
        {
            "estimate": (POINT, b),
            "se": (POINT, se),
            "lower": (LIMIT, b - half),
            "upper": (LIMIT, b + half),
            "truth": (("scenario", "parameter"), [[0.5]]),
        },
        {"estimator": methods, "interval": [f"{name}.wald" for name in methods]},
    )
    summary = summarize(dataset)
    expected = pd.read_csv(outside / "MIsim_expected_stata.csv").query("stat in @STATA")
    assert len(expected) == 15
    for row in expected.itertuples():
        ours = one(summary, estimator=row.method, measure=STATA[row.stat])
        assert (ours.value, ours.mcse) == pytest.approx((row.est, row.mcse), rel=1e-5)


def test_measures_agree_with_the_exact_moments_of_an_exponential_rate():
    n, rate = 20, 1.5
    summary = summarize(exponential_study(50_000, lam=[rate], accel=[2], n=[n]))
    mle = stats.invgamma(n, scale=n * rate)
    bias, second = mle.mean() - rate, mle.moment(2)
    half = stats.norm.ppf(0.975) / np.sqrt(n)
    exact = {
        "mean": mle.mean(),
        "median": mle.median(),
        "bias": bias,
        "rel_bias": bias / rate,
        "abs_bias": bias,
        "mae": mle.expect(lambda x: abs(x - rate)),
        "mse": mle.var() + bias**2,
        "rmse": np.sqrt(mle.var() + bias**2),
        "emp_se": mle.std(),
        "model_se": np.sqrt(second / n),
        "lower": mle.mean() * (1 - half),
        "upper": mle.mean() * (1 + half),
        "length": mle.mean() * 2 * half,
        "coverage": mle.cdf(rate / (1 - half)) - mle.cdf(rate / (1 + half)),
        "failed": 0,
    }
    assert set(exact) == set(MEASURES)
    for name, value in exact.items():
        interval = "wald" if MEASURES[name].needs_interval else ""
        row = one(summary, estimator="mle", interval=interval, parameter="lam", measure=name)
        assert abs(row.value - value) <= 4 * row.mcse, name


@pytest.mark.parametrize("n", [12, 200], ids=["heavy tails", "nearly normal"])
def test_each_monte_carlo_error_is_the_real_spread_over_independent_runs(n):
    runs = 400
    dataset = exponential_study(1000, lam=[1.5], accel=[2], n=[n], run=range(runs))
    dataset["status"][:] = np.random.default_rng(2).random(dataset["status"].shape) < 0.1
    # Near a bias of 0 the absolute bias is folded, and its stated error is an upper bound.
    summary = summarize(dataset.sel(estimator=["ols"], parameter=["lam"]))
    cells = summary.groupby(["estimator", "interval", "measure"])
    assert set(summary["measure"]) == set(MEASURES)
    for label, cell in cells:
        if label[::2] == ("mle", "failed"):
            continue
        ratio = np.sqrt(np.mean(cell["mcse"] ** 2)) / cell["value"].std()
        error_of_a_spread = np.sqrt((2 + max(cell["value"].kurt(), 0)) / (4 * runs))
        assert abs(np.log(ratio)) < 4 * error_of_a_spread, label


@pytest.mark.parametrize("count", [1, 2, 5, 6])
def test_few_replicates_give_numpys_mean_median_and_spread(count):
    dataset = exponential_study(count)
    summary = summarize(dataset)
    x = dataset["estimate"].values[0, :, 0, 0]
    labels = {"scenario": 0, "estimator": "mle", "parameter": "lam"}
    median = one(summary, measure="median", **labels)
    assert median.value == pytest.approx(np.median(x))
    assert np.isnan(median.mcse) == (count == 1)
    spread = x.std(ddof=1) if count > 1 else np.nan
    assert one(summary, measure="emp_se", **labels).value == pytest.approx(spread, nan_ok=True)


def test_a_large_offset_costs_no_precision():
    dataset = exponential_study()
    shifted = dataset.assign(estimate=dataset["estimate"] + 1e9, truth=dataset["truth"] + 1e9)
    plain, moved = (summarize(d).query("measure in ['emp_se', 'mse']") for d in (dataset, shifted))
    np.testing.assert_allclose(moved[["value", "mcse"]], plain[["value", "mcse"]], rtol=1e-5)
