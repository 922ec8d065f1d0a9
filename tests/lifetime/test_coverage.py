import numpy as np
import pytest
from scipy import stats

from tests.lifetime import plain

DERIVED = {"reliability": 0.5, "hazard": 0.5, "quantile": 0.1}
FIRST_FAILURE = {"censoring": "progressive_first_failure", "removals": "first", "group_size": 2}


@pytest.mark.parametrize("sampler", ["independence", "componentwise"])
def test_credible_intervals_are_exact_when_the_truth_comes_from_the_prior(sampler):
    gamma = {"dist": "gamma", "shape": 3, "rate": 2}
    prior = {"a": gamma, "b": gamma, "accel": {**gamma, "shift": 1}}
    bayes = {"prior": prior, "sampler": sampler, "draws": 3000, "burn_in": 200}
    keys = {"bayes": bayes, "intervals": ["credible", "hpd"], "derived": DERIVED, "level": 0.8}
    life_test = plain.study("phld", "cpalt", ["bayes"], **keys)
    blocks, truths = [], []
    for index, (a, b, excess) in enumerate(np.random.default_rng(2).gamma(3, 0.5, (1200, 3))):
        factors = {"a": a, "b": b, "accel": 1 + excess, "n": 8, "m": 6, "censoring": "type2"}
        blocks.append(life_test.simulate(factors, (index, 9), 0, 1))
        truths.append(life_test.truth(factors)[None])
    block = {name: np.concatenate([b[name] for b in blocks]) for name in ("lower", "upper")}
    plain.assert_covers(block, np.array(truths), level=0.8)


def test_bootstrap_and_profile_intervals_cover_at_moderate_n():
    intervals = {"mle": ["boot_p", "boot_t", "profile", "log_wald"]}
    keys = {"intervals": intervals, "bootstrap": {"samples": 399}, "derived": DERIVED}
    life_test = plain.study("power_hazard", "cpalt", **keys)
    factors = {"delta": 1.5, "rho": 2.5, "accel": 2, "n": 120, "m": 90, **FIRST_FAILURE}
    plain.assert_covers(plain.simulate(life_test, factors, 1500), life_test.truth(factors))


def test_bootstrap_t_is_exact_where_its_statistic_is_a_pivot():
    keys = {"intervals": {"mle": ["boot_t"]}, "bootstrap": {"samples": 199}}
    factors = {"rate": 3, "n": 10, "m": 4, "censoring": "type2"}
    block = plain.simulate(plain.study("exponential", **keys), factors, 10_000)
    for miss in (block["lower"] > 3, block["upper"] < 3):
        assert stats.binomtest(int(miss.sum()), 10_000, 0.025).pvalue > 1e-3


def test_bootstrap_estimators_have_their_exact_means():
    life_test = plain.study("exponential", estimators=["mle", "boot_p", "boot_t"])
    estimates = plain.simulate(life_test, {"rate": 3, "n": 6}, 500)["estimate"][:, :, 0]
    ratios = estimates[:, 1:] / estimates[:, :1]
    # A refit is the estimate times n/Gamma(n), and θ̂ - t*·se is the estimate times Gamma(n)/n.
    assert (np.abs(ratios.mean(axis=0) - [6 / 5, 1]) < 4 * ratios.std(axis=0) / np.sqrt(500)).all()


def test_the_truth_of_derived_quantities_is_under_use_conditions():
    life_test = plain.study("weibull", "sspalt_tfr", derived=DERIVED)
    truth = life_test.truth({"shape": 2, "scale": 3, "accel": 5, "tau": 0.1})
    life = stats.weibull_min(2, scale=3)
    expected = [2, 3, 5, life.sf(0.5), life.pdf(0.5) / life.sf(0.5), life.ppf(0.1)]
    np.testing.assert_allclose(truth, expected, rtol=1e-12)
