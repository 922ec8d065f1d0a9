"""The inversion interval, against exact ones."""

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.errors import InputError
from tests.lifetime import plain

SAMPLES = 4000


def assert_at_tails(chances, tail=0.025):
    """The chances are the exact ones at the limits, which simulation misses by a binomial error."""
    error = np.sqrt(tail * (1 - tail) / SAMPLES)
    np.testing.assert_allclose(chances, tail, atol=4 * error)
    assert abs(np.mean(chances) - tail) < 4 * error / np.sqrt(np.size(chances) / 2)


def study(family, plan, **keys):
    return plain.study(
        family, plan, intervals=["inversion"], bootstrap={"samples": SAMPLES}, **keys
    )


@pytest.mark.parametrize("rate", [3e-7, 2])
def test_the_limits_of_an_exponential_rate_are_the_chi_squared_ones(rate):
    life_test = study("exponential", "single", derived={"reliability": 0.1 / rate, "mean": True})
    block = plain.simulate(life_test, {"rate": rate, "n": 12, "censoring": "type2", "m": 4}, 10)
    exposure, lower, upper = (
        4 / block["estimate"][:, 0, 0],
        block["lower"][:, 0],
        block["upper"][:, 0],
    )
    low, high = 2 * exposure * lower[:, 0], 2 * exposure * upper[:, 0]
    assert_at_tails([stats.chi2.cdf(low, 8), stats.chi2.sf(high, 8)])
    np.testing.assert_allclose(lower[:, 1], np.exp(-0.1 / rate * upper[:, 0]), rtol=2e-3)
    np.testing.assert_allclose(upper[:, 2], 1 / lower[:, 0], rtol=2e-3)


def chance_of_a_mean_above(seen, mean, n, m, tau):
    """That the first stage's estimated mean life exceeds `seen`, given a failure in each stage.

    With j failures before the step, their times are exponentials cut at tau. The distribution of
    their sum comes by convolution on a grid, and the estimate is (sum + (n - j)·tau)/j.
    """
    edges = np.linspace(0, tau, 401)
    one = np.diff(-np.expm1(-edges / mean)) / -np.expm1(-tau / mean)
    chances, masses, above = stats.binom.pmf(np.arange(1, m), n, -np.expm1(-tau / mean)), [1.0], []
    for j in range(1, m):
        masses = np.convolve(masses, one)
        ends = (np.arange(len(masses) + 1) + (j - 1) / 2) * edges[1]
        above.append(1 - np.interp(j * seen - (n - j) * tau, ends, np.append(0, masses.cumsum())))
    return chances @ above / chances.sum()


def test_it_is_the_exact_conditional_interval_of_a_simple_step_stress_test():
    n, m, tau = 20, 16, 3.0
    factors = {"rate": 0.1, "accel": 2.5, "tau": tau, "n": n, "censoring": "type2", "m": m}
    block = plain.simulate(study("exponential", "sspalt"), factors, 25)
    chances, open_ended = [], 0
    rates = (
        block[name][block["status"][:, 0] == 0, 0, 0] for name in ("estimate", "lower", "upper")
    )
    for rate, lower, upper in zip(*rates, strict=True):
        chances.append(chance_of_a_mean_above(1 / rate, 1 / upper, n, m, tau))
        if lower > 0:
            chances.append(1 - chance_of_a_mean_above(1 / rate, 1 / lower, n, m, tau))
        else:
            assert 1 - chance_of_a_mean_above(1 / rate, 1e6, n, m, tau) > 0.02
            open_ended += 1
    assert open_ended < 5
    assert_at_tails(chances)


def test_one_failure_in_the_first_stage_leaves_its_rate_no_lower_limit():
    times, keys = (
        [2.0, 3.2, 3.5, 3.9, 4.4, 5.0],
        {"plan": "sspalt", "tau": 3, "family": "exponential"},
    )
    fit = simstudy.fit(times, intervals=["inversion"], bootstrap={"samples": SAMPLES}, **keys)
    row = fit.to_dict()["intervals"][0]
    exact = optimize.brentq(lambda r: chance_of_a_mean_above(17, 1 / r, 6, 6, 3) - 0.025, 0.01, 2)
    assert row["lower"] == 0
    assert row["upper"] == pytest.approx(exact, rel=0.06)


@pytest.mark.exhaustive
def test_it_covers_a_weibull_shape_in_a_tiny_sample():
    keys = {"intervals": ["inversion"], "bootstrap": {"samples": 199}}
    factors = {"shape": 2, "scale": 5e4, "n": 10, "censoring": "progressive", "m": 4}
    block = plain.simulate(plain.study("weibull", **keys), factors | {"removals": "first"}, 2000)
    plain.assert_covers({end: block[end][..., 0] for end in ("lower", "upper")}, 2)


def test_it_is_refused_for_an_estimator_without_a_standard_error():
    with pytest.raises(InputError, match="inversion goes with mle"):
        study("weibull", "single", estimators=["ols"])
