"""The answer where the likelihood is not smooth, or a quantity is at an end of its range."""

import math

import numpy as np
import pytest
from scipy import stats

import simstudy

pytestmark = pytest.mark.exhaustive


def fit(*data, **keys):
    return simstudy.fit(*data, **{"bootstrap": {"samples": 2}} | keys)


def shifted_exponential(times, **keys):
    return fit(times, family="exponential", threshold=True, **keys)


@pytest.mark.parametrize(("n", "unit"), [(8, 1), (40, 1e-6), (200, 1e9)])
def test_at_a_threshold_the_limits_are_the_ends_of_the_likelihood_region(n, unit):
    times = unit * (5 + np.random.default_rng(n).exponential(3, n))
    first, mean = times.min(), times.mean() - times.min()
    # For each mean life, the threshold may lie from the first failure down to `earliest`.
    means = mean * np.exp(np.linspace(-6, 6, 400_001) / math.sqrt(n))
    room = stats.chi2.ppf(0.95, 3) / 2 - n * (np.log(means / mean) + mean / means - 1)
    means, earliest = means[room > 0], np.maximum(first - means * room / n, 0)[room > 0]
    result = shifted_exponential(times)
    for row, share in zip(result.answer.itertuples(), (0.01, 0.1, 0.5), strict=True):
        wait = -means * math.log1p(-share)
        exact = np.array([(earliest + wait).min(), (first + wait).max()])
        found = np.array([row.lower, row.upper])
        assert found - row.estimate == pytest.approx(exact - row.estimate, rel=1e-3)
    assert any("err on the wide side" in note for note in result.notes)


def test_at_a_threshold_the_bounds_hold():
    samples = 5 + np.random.default_rng(1).exponential(3, (60, 20))
    bounds = [shifted_exponential(x).quantile(0.01, limits=True)["bound"].item() for x in samples]
    missed = (np.array(bounds) > 5 - 3 * math.log(0.99)).sum()
    assert missed <= stats.binom.ppf(0.999, len(samples), 0.05)


def test_a_reliability_before_the_threshold_has_the_bound_that_the_quantiles_give():
    times = 5 + np.random.default_rng(2).exponential(3, 20)
    result = shifted_exponential(times, require=["reliability(1) > 0.999"])
    early = result.survival(times.min() - 0.05, limits=True).iloc[0]
    assert (early["estimate"], early["upper"]) == (1, 1) and 0.8 < early["bound"] < 1
    back = result.quantile(1 - early["bound"], limits=True)["bound"].item()
    assert back == pytest.approx(times.min() - 0.05, rel=1e-4)
    assert list(result.requirements["verdict"]) == ["shown"]


def test_a_life_that_a_cure_never_reaches_still_has_a_bound():
    rng = np.random.default_rng(3)
    lives = np.append(rng.weibull(2, 17), np.full(183, np.inf))
    result = fit(np.minimum(lives, 5), status=lives < 5, cure=True, require="quantile(0.5) > 100")
    _, tenth, half = result.answer.itertuples()
    assert (tenth.estimate, tenth.upper, half.bound) == (math.inf,) * 3
    assert result.survival(tenth.bound, limits=True)["bound"].item() == pytest.approx(0.9, 1e-5)
    assert list(result.requirements["verdict"]) == ["shown"]


def test_a_parameter_on_an_end_of_its_range_may_leave_it_within_the_limits():
    lives = np.random.default_rng(8).lognormal(0, 0.1, 30) * np.random.default_rng(9).weibull(3, 30)
    times, failed = np.minimum(lives, 1.0), lives < 1.0
    result = fit(times, status=failed, family="exponential", cure=True)
    assert any("susceptible lies on an end" in note for note in result.notes)

    def loss(share, life):
        rate = -math.log1p(-0.5 / share) / life
        timed = np.log(share * rate) - rate * times
        return -np.where(failed, timed, np.log1p(share * np.expm1(-rate * times))).sum()

    median = result.answer.iloc[2]
    for life in median[["lower", "upper"]]:
        least = min(loss(share, life) for share in np.linspace(0.501, 1, 2000))
        assert 2 * (least + result.fit["loglik"]) == pytest.approx(stats.chi2.ppf(0.95, 1), 1e-2)
