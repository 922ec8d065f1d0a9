import numpy as np
import pytest
from scipy import integrate, optimize, stats

import simstudy
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.empirical import empirical, incidence
from simstudy.realdata.goodness import ks_p


def fitted(result):
    shape, scale = result.estimates["estimate"]
    return stats.weibull_min(shape, scale=scale)


def test_complete_data_give_the_textbook_statistics():
    lives = np.sort(np.random.default_rng(1).gamma(3, size=25))
    result = simstudy.fit(lives)
    model, (ours,) = fitted(result), result.fit["arms"]
    test = stats.kstest(lives, model.cdf)
    weights = (2 * np.arange(1, 26) - 1) / 25
    assert (ours["ks"], ours["ks_p"]) == pytest.approx((test.statistic, test.pvalue))
    assert ours["cvm"] == pytest.approx(stats.cramervonmises(lives, model.cdf).statistic)
    assert ours["ad"] == pytest.approx(
        -25 - weights @ (model.logcdf(lives) + model.logsf(lives[::-1]))
    )
    deviance = -2 * model.logpdf(lives).sum()
    penalties = {
        "aic": 4,
        "aicc": 4 + 12 / 22,
        "bic": 2 * np.log(25),
        "hqic": 4 * np.log(np.log(25)),
    }
    for name, penalty in penalties.items():
        assert result.fit[name] == pytest.approx(deviance + penalty)


def test_censored_data_are_measured_from_the_product_limit_estimate():
    times, failed = np.array([2, 3, 3, 5, 8, 9, 12.0]), np.array([1, 1, 0, 1, 0, 1, 0], bool)
    result = simstudy.fit(times, status=failed)
    model, (ours,) = fitted(result), result.fit["arms"]
    limit = stats.ecdf(stats.CensoredData(times[failed], right=times[~failed])).cdf.evaluate

    def integral(weight):
        def term(t):
            return (limit(t) - model.cdf(t)) ** 2 * weight(model.cdf(t)) * model.pdf(t)

        return 7 * integrate.quad(term, 0, 12, points=times[:-1])[0]

    grid = np.linspace(0, 12, 120_001)
    assert ours["ks"] == pytest.approx(abs(limit(grid) - model.cdf(grid)).max(), abs=1e-4)
    assert ours["cvm"] == pytest.approx(integral(lambda u: 1))
    assert ours["ad"] == pytest.approx(integral(lambda u: 1 / (u * (1 - u))))
    assert np.isnan(ours["ks_p"])


@pytest.mark.parametrize("entries", [[0] * 9, [0, 0, 1, 0, 2.5, 0, 3.5, 1, 0]])
def test_turnbulls_estimate_maximises_the_likelihood(entries):
    lower = np.array([0, 1, 2, 3, 3, 4, 5, 6, 2.0])
    upper = np.array([2, 3, 5, 3, 6, np.inf, 7, np.inf, 2.0])
    timed, gone, entries = lower == upper, np.isinf(upper), np.array(entries, float)
    spans = np.c_[lower, upper, np.ones(9)][~timed & ~gone]
    late = {"entry_times": entries[entries > 0], "entry_counts": np.ones((entries > 0).sum())}
    steps = empirical(Arm(lower[timed], lower[gone], np.ones(2), spans=spans, **late))
    grid = np.arange(0.25, 8, 0.25)
    covers = (grid > lower[:, None]) & (grid <= upper[:, None])
    covers[timed] = grid == lower[timed, None]

    def loss(mass):
        return np.log((grid > entries[:, None]) @ mass).sum() - np.log(covers @ mass).sum()

    best = optimize.minimize(loss, np.ones(len(grid)), bounds=[(1e-12, None)] * len(grid))
    ours = np.zeros(len(grid))
    ours[np.searchsorted(grid, [*steps.times, 7.75])] = np.diff([0, *steps.cdf, 1])
    assert loss(ours) == pytest.approx(best.fun, abs=1e-4)


def test_inspected_data_are_measured_at_their_inspections():
    result = simstudy.fit(
        lower=[0, 100, 200, 400], upper=[100, 200, 400, None], count=[2, 5, 9, 14]
    )
    model, (ours,) = fitted(result), result.fit["arms"]
    ends, seen = model.cdf([0, 100, 200, 400]), np.array([0, 2, 7, 16]) / 30
    squared = integrate.quad(
        lambda u: (np.interp(u, ends, seen) - u) ** 2, 0, ends[-1], points=ends
    )
    assert (ours["ks"], ours["cvm"]) == pytest.approx((abs(ends - seen).max(), 30 * squared[0]))


def test_units_are_at_risk_only_after_they_enter():
    result = simstudy.fit([4, 6, 7, 9, 10], entry=[1, 2, 4, 6.5, 3], status=[True] * 4 + [False])
    model, (ours,) = fitted(result), result.fit["arms"]
    after = 1 - np.cumprod([2 / 3, 2 / 3, 2 / 3, 1 / 2])
    given = 1 - model.sf([4, 6, 7, 9, 10]) / model.sf(1)
    assert ours["ks"] == pytest.approx(
        max(abs(given - [0, *after]).max(), abs(given[:4] - after).max())
    )


def test_the_incidence_of_each_cause_is_aalen_and_johansens():
    arm = Arm(np.array([1, 3, 3, 5.0]), np.array([2.0]), np.ones(1), causes=np.array([0, 1, 0, -1]))
    third = 4 / 5 / 3
    expected = [[0.2, 0.2 + third, 0.2 + third], [0, third, third], [0, 0, third]]
    np.testing.assert_allclose(incidence(arm, empirical(arm), 2), expected)


@pytest.mark.parametrize("n", [1, 2, 11, 99, 400])
def test_the_plain_p_value_is_scipys(n):
    for distance in np.linspace(0.5 / n + 0.001, 0.99, 23):
        exact = stats.kstwo.sf(distance, n) if n < 100 else stats.kstwobign.sf(distance * n**0.5)
        assert ks_p(distance, n) == pytest.approx(exact, abs=1e-9)


def test_the_bootstrap_p_value_is_uniform_where_the_plain_one_is_not():
    rng = np.random.default_rng(5)
    samples = [rng.weibull(2, 15) for _ in range(100)]
    fits = [simstudy.fit(s, seed=i, bootstrap={"samples": 19}).fit for i, s in enumerate(samples)]
    redrawn, plain = ([f["arms"][0][name] for f in fits] for name in ("ks_p_bootstrap", "ks_p"))
    error = np.sqrt(1 / 12 / 100)
    assert abs(np.mean(redrawn) - 0.525) < 4 * error
    assert np.mean(plain) > 0.525 + 4 * error
