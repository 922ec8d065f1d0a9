"""Each estimator's `se` against the real spread of its estimates."""

import numpy as np
import pytest

from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

WEIBULL = {"shape": 1.5, "scale": 10, "accel": 2}


def assert_se_is_the_spread(block):
    """The log of a standard deviation of R values has the error 1/√(2R)."""
    assert not block["status"].any()
    ratio = np.sqrt((block["se"] ** 2).mean(axis=0)) / block["estimate"].std(axis=0, ddof=1)
    np.testing.assert_allclose(np.log(ratio), 0, atol=4 / np.sqrt(2 * len(block["se"])))


@pytest.mark.parametrize(
    "design",
    [
        {"n_use": 3000, "n_accel": 300},
        {"n_use": 300, "n_accel": 3000},
        {"n": 2000, "censoring": "type2", "m_use": 250, "m_accel": 1800},
    ],
)
def test_se_is_the_spread_on_unequal_arms(design):
    life_test = plain.study("weibull", "cpalt", ["mle", "mps", "mps_pooled"])
    block = plain.simulate(life_test, WEIBULL | design, 1500)
    assert_se_is_the_spread(block)
    mle, mps, pooled = block["estimate"][:, :, 0].std(axis=0)
    assert pooled == pytest.approx(mle, rel=0.02)
    assert mps > 1.2 * mle


@pytest.mark.exhaustive
def test_se_of_bayes_and_the_bootstrap_is_the_spread_on_unequal_arms():
    keys = {"bootstrap": {"samples": 100}, "bayes": {"draws": 500}}
    life_test = plain.study("weibull", "cpalt", ["bayes", "boot_p", "boot_t"], **keys)
    assert_se_is_the_spread(plain.simulate(life_test, WEIBULL | {"n": "1000,150"}, 800))


@pytest.mark.exhaustive
def test_se_is_the_spread_with_causes_on_unequal_arms():
    life_test = plain.study("exponential", "cpalt", ["mle", "mps"], causes=2)
    factors = {name: 1.0 + k for k, name in enumerate(life_test.analysis.model.parameters)}
    assert_se_is_the_spread(plain.simulate(life_test, factors | {"n": "3000,400"}, 1500))


def mps_of(family, use, accelerated):
    analysis = plain.study(family, "cpalt", ["mps"]).analysis
    return Fitted(analysis, [Arm(np.sort(use)), Arm(np.sort(accelerated))])


@pytest.mark.parametrize("decimals", [2, 12])
def test_the_sandwich_is_that_of_the_expected_information_with_and_without_ties(decimals):
    sizes, random = np.array([20_000, 4000]), np.random.default_rng(1)
    times = [np.round(10 * random.weibull(1.5, n), decimals) + 0.005 for n in sizes]
    # The log shape has the information π²/6 a unit, once each arm has a level of its own.
    weights, information = 1 / (sizes + 1), sizes * np.pi**2 / 6
    expected = np.sqrt(weights**2 @ information) / (weights @ information)
    fitted = mps_of("weibull", *times)
    assert fitted.se[0, 0] / fitted.estimate[0, 0] == pytest.approx(expected, rel=0.03)


def test_the_sandwich_does_not_depend_on_the_unit_of_time():
    random = np.random.default_rng(2)
    times = random.weibull(1.5, 40), random.weibull(1.5, 6)
    errors = [mps_of("phld", *(unit * t for t in times)).se[0, 1:] for unit in (1, 1e6)]
    np.testing.assert_allclose(*errors, rtol=1e-5)
