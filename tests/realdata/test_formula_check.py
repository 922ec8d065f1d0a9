"""`fit` checks a formula as a run does."""

import numpy as np
import pytest

import simstudy

TIMES = 10 * np.random.default_rng(1).weibull(2, 40)
slow = pytest.mark.exhaustive


def fit(**formula):
    return simstudy.fit(TIMES, family={"parameters": ["s"], **formula}, bootstrap={"samples": 2})


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ({"survival": "0.9 * exp(-t/s)"}, "does not start from 1"),
        pytest.param({"cdf": "exp(-t/s)"}, "no distribution", marks=slow),
        pytest.param({"survival": "2 * exp(-t/s)"}, "above 1", marks=slow),
        pytest.param({"cdf": "1 - exp(-t/s)", "quantile": "-s*log(p)"}, "inverse", marks=slow),
    ],
)
def test_a_formula_that_is_no_distribution_is_refused(formula, words):
    with pytest.raises(simstudy.InputError, match=words):
        fit(**formula)


@slow
def test_a_formula_under_which_some_never_fail_is_fitted_with_a_warning():
    result = fit(cdf="0.9 * (1 - exp(-t/s))")
    assert list(result.estimates["status"]) == ["ok"]
    assert any("never falls below 0.1" in text for text in result.warnings)


@slow
def test_a_formula_that_starts_at_a_threshold_is_a_distribution():
    times = 100 + np.random.default_rng(2).lognormal(4, 0.8, 200)
    parameters = {"mu": "real", "sigma": "positive", "start": "positive"}
    family = {"parameters": parameters, "cdf": "Phi((log(t - start) - mu) / sigma)"}
    result = simstudy.fit(times, family=family, bootstrap={"samples": 2})
    mu, _, start = result.estimates["estimate"]
    assert result.quantile(0.5) == pytest.approx(start + np.exp(mu)) and not result.warnings
    assert list(result.survival([0, start / 2])) == [1, 1]


@slow
def test_a_failure_outside_a_fixed_support_is_named():
    family = {"parameters": ["k"], "cdf": "t^k", "support": [0, 1]}
    with pytest.raises(simstudy.InputError, match=r"support \[0, 1\].*at 1.13"):
        simstudy.fit([0.2, 0.5, 0.9, 1.13], family=family)
