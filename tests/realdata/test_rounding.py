"""Rounded times do not make the bootstrap KS test reject a true family."""

import numpy as np
import pytest
from scipy import stats

import simstudy

TESTS = 60


def to_step(step):
    return lambda t: np.maximum(np.round(t / step), 1) * step


def to_digits(digits, unit=1.0):
    return lambda t: np.array([float(f"{x:.{digits}g}") for x in t * unit])


ROUNDINGS = {
    "whole numbers": to_step(1),
    "one digit": to_digits(1),
    "a step of 2.5": to_step(2.5),
    "two digits": to_digits(2, 1.1e-5),
    "minutes as hours": lambda t: np.round(to_step(1)(t) / 60, 4),
    "midpoints": lambda t: np.floor(t) + 0.5,
    "rounded up": np.ceil,
}


def p_values(samples, **keys):
    fits = (
        simstudy.fit(**sample, seed=i, bootstrap={"samples": 19}, **keys)
        for i, sample in enumerate(samples)
    )
    return np.array([fit.fit["arms"][0]["ks_p_bootstrap"] for fit in fits])


def assert_level_holds(p):
    assert (p <= 0.05).sum() <= stats.binom.ppf(0.999, len(p), 0.05)
    assert abs(p.mean() - 0.525) < 4 * np.sqrt(1 / 12 / len(p))


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.exhaustive] * (k > 1)) for k, x in enumerate(ROUNDINGS)],
)
def test_a_true_family_is_rejected_at_the_stated_level(name):
    lives = 10 * np.random.default_rng(1).weibull(3, (TESTS, 100))
    assert_level_holds(p_values({"time": ROUNDINGS[name](row)} for row in lives))


@pytest.mark.exhaustive
def test_the_level_holds_with_censoring_and_a_step():
    ages = 20 * np.random.default_rng(2).weibull(2, (TESTS, 150))
    lives = np.where(ages > 10, 10 + (ages - 10) / 2, ages)
    samples = ({"time": to_step(1)(np.minimum(x, 17)), "status": x < 17} for x in lives)
    assert_level_holds(p_values(samples, tau=10, censoring="type1", t_max=17))


def test_a_wrong_family_is_still_rejected():
    lives = 10 * np.random.default_rng(3).lognormal(0, 0.6, (10, 300))
    assert (p_values({"time": to_step(1)(row)} for row in lives) <= 0.05).mean() >= 0.8
