import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

from simstudy import summarize
from simstudy.measures.definitions import MEASURES
from tests.measures.synthetic import LIMIT, POINT, exponential_study, one, with_methods

STATA = {
    "bias": "bias",
    "empse": "emp_se",
    "modelse": "model_se",
    "mse": "mse",
    "cover": "coverage",
    "relprec": "rel_precision",
    "relerror": "rel_error",
    "power": "rejection",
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
            "p_value": (POINT[:3], 2 * stats.norm.sf(abs(b / se))[..., 0]),
            "lower": (LIMIT, b - half),
            "upper": (LIMIT, b + half),
            "truth": (("scenario", "parameter"), [[0.5]]),
        },
        {"estimator": methods, "interval": [f"{name}.wald" for name in methods]},
    )
    summary = summarize(dataset)
    expected = pd.read_csv(outside / "MIsim_expected_stata.csv")
    assert len(expected) == 24
    for row in expected.itertuples():
        ours = one(summary, estimator=row.method, measure=STATA[row.stat])
        assert (ours.value, ours.mcse) == pytest.approx((row.est, row.mcse), rel=1e-5, abs=1e-9)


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
        "median_bias": mle.median() - rate,
        "median_ae": optimize.brentq(lambda d: mle.cdf(rate + d) - mle.cdf(rate - d) - 0.5, 0, 1),
        "rel_error": 100 * (np.sqrt(second / n) / mle.std() - 1),
        "be_coverage": mle.cdf(mle.mean() / (1 - half)) - mle.cdf(mle.mean() / (1 + half)),
        "unbounded": 0,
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
    assert set(summary["measure"]) == {*exact, "rel_precision"}
    for name, value in exact.items():
        interval = "wald" if MEASURES[name].needs_interval else ""
        row = one(summary, estimator="mle", interval=interval, parameter="lam", measure=name)
        assert abs(row.value - value) <= 4 * row.mcse, name


@pytest.mark.parametrize("n", [12, 200], ids=["heavy tails", "nearly normal"])
def test_each_monte_carlo_error_is_the_real_spread_over_independent_runs(n):
    runs = 400
    dataset = exponential_study(1000, lam=[1.5], accel=[2], n=[n], run=range(runs))
    dataset["status"][:] = np.random.default_rng(2).random(dataset["status"].shape) < 0.1
    # Noise keeps the estimators from being multiples of one another.
    noise = np.random.default_rng(3).normal(1, 0.5 / np.sqrt(n), dataset["estimate"].shape)
    dataset["estimate"][:, :, 0] *= noise[:, :, 0]
    dataset = dataset.assign_coords(interval=["ols.wald", "mle.exact"])
    summary = summarize(dataset.sel(estimator=["mle", "ols"], parameter=["lam"]), reference="mle")
    # Near a bias of 0 the absolute bias is folded, and its stated error is an upper bound. So is
    # that of `be_coverage`, which takes the mean estimate as fixed.
    cells = summary.query("estimator == 'ols' and measure != 'unbounded'").groupby(
        ["interval", "measure"]
    )
    assert len(cells) == 25
    for label, cell in cells:
        ratio = np.sqrt(np.mean(cell["mcse"] ** 2)) / cell["value"].std()
        error_of_a_spread = np.sqrt((2 + max(cell["value"].kurt(), 0)) / (4 * runs))
        excess = -np.log(ratio) if label[1] == "be_coverage" else abs(np.log(ratio))
        assert excess < 4 * error_of_a_spread, label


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


@pytest.mark.parametrize("kind", ["random", "sorted", "ties", "gaps", "empty"])
def test_the_median_of_many_replicates_is_exact_whatever_their_order(kind):
    random = np.random.default_rng(4)
    x = random.standard_cauchy((40, 1501))
    x = {
        "sorted": np.sort(x),
        "ties": x.clip(-1, 1).round(),
        "gaps": np.where(random.random(x.shape) < np.linspace(0, 0.98, 40)[:, None], np.nan, x),
        "empty": np.where(np.arange(1501) < 700, np.nan, x),
    }.get(kind, x)
    summary = summarize(xr.Dataset({"estimate": (POINT[:2], x), "truth": 0.5}))
    values = summary.set_index("measure")["value"]
    np.testing.assert_array_equal(values["median"], np.nanmedian(x, axis=1))
    np.testing.assert_array_equal(values["median_ae"], np.nanmedian(abs(x - 0.5), axis=1))


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        ({"name": "linex", "c": -2}, lambda d, t: np.exp(-2 * (d - t)) + 2 * (d - t) - 1),
        ({"name": "entropy", "c": 3}, lambda d, t: (d / t) ** 3 - 3 * np.log(d / t) - 1),
        ({"name": "precautionary"}, lambda d, t: (d - t) ** 2 / d),
        ({"name": "absolute"}, lambda d, t: abs(d - t)),
    ],
)
def test_risk_is_the_mean_of_a_methods_own_loss(loss, formula):
    dataset = exponential_study(20_000, lam=[1.5], accel=[2], n=[20])
    summary = summarize(with_methods(dataset, mle={"loss": loss})).query("parameter == 'lam'")
    risk = one(summary, estimator="mle", measure="risk")
    exact = stats.invgamma(20, scale=30).expect(lambda d: formula(d, 1.5), lb=0.1, ub=50)
    assert abs(risk.value - exact) < 4 * risk.mcse
    plain, mse = (one(summary, estimator="mps", measure=name) for name in ("risk", "mse"))
    assert plain.value == mse.value


def test_a_loss_that_overflows_or_is_undefined_is_not_averaged_away():
    dataset = exponential_study()
    dataset["estimate"][0, 0, :2, 0] = [1e3, -1]
    losses = {
        "mle": {"loss": {"name": "linex", "c": 1}},
        "mps": {"loss": {"name": "entropy", "c": 1}},
    }
    summary = summarize(with_methods(dataset, **losses)).query(
        "scenario == 0 and parameter == 'lam'"
    )
    assert one(summary, estimator="mle", measure="risk").value == np.inf
    assert np.isnan(one(summary, estimator="mps", measure="risk").value)


def test_a_difference_has_the_error_of_a_paired_t_test():
    dataset = exponential_study()
    dataset["status"][0, :30, 1] = 1
    summary = summarize(dataset, reference="mps").query("scenario == 0 and parameter == 'lam'")
    mle, mps = ((dataset["estimate"].values[0, 30:, k, 0] - 1.5) ** 2 for k in (0, 1))
    row = one(summary, estimator="mle", measure="mse_diff")
    assert row.value / row.mcse == pytest.approx(stats.ttest_rel(mle, mps).statistic)
    assert (row.value, row.used) == (pytest.approx(mle.mean() - mps.mean()), 170)
