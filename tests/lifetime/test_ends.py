"""Supports and thresholds, and estimates that lie on an end."""

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model import curves
from simstudy.lifetime.sampling.arms import Arm
from simstudy.measures.run_warnings import run_warnings
from tests.lifetime import formulas, plain

POWER = {"parameters": ["a", "s"], "cdf": "(t/s)^a", "support": [0, "s"]}
TRANSMUTED = {
    "parameters": {"rate": "positive", "lam": {"above": -1, "below": 1}},
    "survival": "exp(-rate*t) * (1 - lam + lam*exp(-rate*t))",
}


def fitted(study, factors, count=100):
    """The block, and the arms of its samples."""
    model, design = study.analysis.model, study.scenarios.design(factors)
    drawn = redraw(model, study.scenarios.parameters(factors), design, (1, 2), range(count))
    return plain.simulate(study, factors, count), [arms for arms, _ in drawn]


@pytest.mark.parametrize(("rate", "threshold"), [(1, 2), (1, 1e4), (1e-7, 1e6), (1e6, 0)])
def test_an_exponentials_threshold_is_the_first_failure(rate, threshold):
    study = plain.study("exponential", threshold=True)
    block, samples = fitted(study, {"rate": rate, "threshold": threshold, "n": 20}, 400)
    times = np.array([arms[0].failures for arms in samples])
    first = times.min(axis=1)
    assert stats.kstest((times.ravel() - threshold) * rate, "expon").pvalue > 1e-3
    np.testing.assert_allclose(block["estimate"][:, 0, 1], first, rtol=0, atol=1e-6 / rate)
    np.testing.assert_allclose(block["estimate"][:, 0, 0], 1 / (times.mean(axis=1) - first), 1e-5)
    np.testing.assert_allclose(block["se"][:, 0, 0], block["estimate"][:, 0, 0] / 20**0.5, 1e-3)
    assert np.isnan(block["se"][:, 0, 1]).all()
    assert (block["on_end"][:, 0] == [0, 1]).all()
    assert "Wald's theory" in block["message"][0, 0]


@pytest.mark.parametrize("n", [500, 50_000])
def test_so_it_is_in_a_large_file(n):
    for seed in range(3):
        times = 5 + np.random.default_rng(seed).exponential(3, n)
        found = Fitted(plain.study("exponential", threshold=True).analysis, [Arm(times)])
        expected = [1 / (times.mean() - times.min()), times.min()]
        np.testing.assert_allclose(found.estimate[0], expected, rtol=1e-8)


def test_the_power_functions_end_is_the_last_failure():
    block, samples = fitted(plain.study(POWER), {"a": 2, "s": 5e3, "n": 30})
    times = np.array([arms[0].failures for arms in samples])
    last = times.max(axis=1)
    expected = [1 / np.log(last[:, None] / times).mean(axis=1), last]
    np.testing.assert_allclose(block["estimate"][:, 0].T, expected, rtol=1e-5)


def test_survival_is_1_below_the_support_and_0_above():
    given = {"parameters": ["a"], "cdf": "((t - 0.5)/3.5)^a", "support": [0.5, 4]}
    H = curves.cumulative_hazard(formulas.model_of(given), [1.5], [0.1, 0.5, 2.25, 4.5])
    np.testing.assert_allclose(np.exp(-H), [1, 1, 1 - 0.5**1.5, 0])


@pytest.mark.exhaustive
def test_an_accelerated_pareto_has_a_wall_for_each_arm():
    factors = {"shape": 2.5, "scale": 300, "accel": 2, "n": 30}
    block, samples = fitted(plain.study("pareto", "cpalt_aft"), factors)
    for estimate, arms in zip(block["estimate"][:, 0], samples, strict=True):
        use, high = (arm.failures for arm in arms)
        logs = np.log(use / use.min()).sum() + np.log(high / high.min()).sum()
        expected = [60 / logs, use.min(), use.min() / high.min()]
        np.testing.assert_allclose(estimate, expected, rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_three_parameter_weibull_takes_its_local_maximum(unit):
    study = plain.study("weibull", "single", ["mle", "mps"], threshold=True)
    factors = {"scale": 3 * unit, "threshold": 2 * unit, "n": 100}
    block, samples = fitted(study, factors | {"shape": 2.2})
    for estimate, (arm,) in zip(block["estimate"][:, 0] / [1, unit, unit], samples, strict=True):

        def cost(x, times=arm.failures / unit):
            return -stats.weibull_min.logpdf(times, x[0], x[2], x[1]).sum()

        best = optimize.minimize(cost, [2.2, 3, 2], method="Nelder-Mead", options={"fatol": 1e-8})
        assert cost(estimate) < best.fun + 1e-5
    block = plain.simulate(study, factors | {"shape": 0.6}, 200)
    assert (block["status"] == [Status.NO_FINITE_OPTIMUM, Status.OK]).all()
    assert np.median(block["estimate"][:, 1, 0]) == pytest.approx(0.6, abs=0.03)


@pytest.mark.exhaustive
def test_a_survivor_before_the_threshold_adds_nothing():
    times = {"time": [5, 6, 8, 11, 15]}
    more = {"time": [1, *times["time"]], "status": [0, 1, 1, 1, 1, 1]}
    for data, keys in (times, {}), (more, {"failure": 1}):
        found = simstudy.fit(data, family="exponential", threshold=True, **keys).estimates
        np.testing.assert_allclose(found["estimate"][:2], [0.25, 5], rtol=1e-6)


def test_an_optimum_on_a_declared_end_is_an_estimate_and_is_counted(tmp_path):
    factors = {"rate": 1, "lam": 0.7, "n": 50, "censoring": "type2", "m": 35}
    grid = {"family": TRANSMUTED, "plan": "single", "estimators": ["mle"], "factors": factors}
    results = simstudy.run(grid, replicates=400, out=tmp_path, jobs=1)
    assert (results["status"] == Status.OK).all()
    lam, on_end = (results[name].sel(parameter="lam").values for name in ("estimate", "on_end"))
    np.testing.assert_array_equal(on_end, abs(lam) == 1)
    (sentence,) = [text for text in run_warnings(results) if "on an end" in text]
    assert on_end.any()
    assert f"{on_end.mean():.1%} of 400 fits" in sentence


@pytest.mark.exhaustive
def test_it_is_the_best_point_of_the_closed_range():
    block, samples = fitted(plain.study(TRANSMUTED), {"rate": 1, "lam": 0.8, "n": 15}, 200)
    for estimate, (arm,) in zip(block["estimate"][:, 0], samples, strict=True):

        def cost(x, t=arm.failures):
            return -np.log(
                x[0] * np.exp(-x[0] * t) * (1 - x[1] + 2 * x[1] * np.exp(-x[0] * t))
            ).sum()

        bounds = [(0.05, 20), (-1, 1)]
        found = [optimize.minimize(cost, [1, x], bounds=bounds).fun for x in (-0.9, 0, 0.9)]
        assert cost(estimate) < min(found) + 1e-4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"family": POWER | {"support": [2, 1]}}, "family.support must rise"),
        ({"family": POWER | {"support": "s"}}, "family.support must be two ends"),
        ({"family": POWER | {"support": [0, "u"]}}, "family.support"),
        ({"family": POWER | {"one_optimum": "yes"}}, "family.one_optimum"),
        ({"family": "weibull", "threshold": 3}, "threshold must be true or false"),
        (
            {"family": {"parameters": ["threshold"], "cdf": "t^threshold"}, "threshold": True},
            "a parameter of that name",
        ),
    ],
)
def test_a_bad_support_is_refused_by_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        plain.study(**keys)
