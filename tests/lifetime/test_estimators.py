"""The estimators on censored and awkward samples, against plain minimisation."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from simstudy.errors import Problems
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.reading import read_design
from tests.lifetime import plain

WEIBULL_TIMES = np.array([1.3, 2.1, 2.9, 3.4, 4.8, 6.2, 7.7, 9.5])


def criterion(name, arm, H):
    t, gone = arm.failures, arm.withdrawal_counts
    at_risk = np.array([(t >= x).sum() + gone[arm.withdrawal_times >= x].sum() for x in t])
    F, withdrawn = 1 - np.exp(-H(t)), gone @ H(arm.withdrawal_times)
    survival = np.cumprod(at_risk / (at_risk + 1))
    kaplan_meier = np.append(1, np.cumprod(1 - 1 / at_risk))
    match name:
        case "mps":
            return (withdrawn - np.log(np.diff([0, *F, 1])).sum()) / (len(F) + 1)
        case "ols":
            return ((F - 1 + survival) ** 2).sum()
        case "wls":
            variance = np.cumprod(at_risk / (at_risk + 2)) - survival**2
            return ((F - 1 + survival) ** 2 / variance).sum()
        case "cvm":
            return ((F - 1 + (kaplan_meier[1:] + kaplan_meier[:-1]) / 2) ** 2).sum()


@pytest.mark.parametrize("name", ["mps", "ols", "wls", "cvm"])
@pytest.mark.parametrize(
    "scheme",
    [
        {"censoring": "random", "censored": 0.3},
        {"censoring": "progressive_hybrid", "m": 20, "removals": "middle", "t_max": 1.5},
    ],
)
def test_censored_fits_minimise_their_criterion(name, scheme):
    model = plain.study("phld", "cpalt").analysis.model
    design = read_design(model, {"n": 30, **scheme}, Problems())
    arms, estimate = next(redraw(model, [1.2, 1.5, 2], design, (3, 4), range(1), name))

    def objective(p):
        return sum(
            criterion(name, arm, lambda t, k=k: plain.cumulative_hazard("phld", "cpalt", p, t, k))
            for k, arm in enumerate(arms)
        )

    np.testing.assert_allclose(estimate, plain.minimise(objective, [1, 1, 1]), rtol=1e-5)


def test_percentile_fits_reach_an_optimum_that_lies_on_the_step():
    model = plain.study("nadarajah_haghighi", "sspalt").analysis.model
    design = read_design(model, {"n": 25, "tau": 0.5}, Problems())
    levels, on_kink = -np.log(1 - np.arange(1, 26) / 26), 0

    def quantiles(p):
        u = ((1 + levels) ** (1 / p[0]) - 1) / p[1]
        return np.where(u <= 0.5, u, 0.5 + (u - 0.5) / p[2])

    for (arm,), estimate in redraw(model, [0.5, 3, 4], design, (1, 1), range(150), "percentile"):
        if np.isfinite(estimate).all() and np.abs(quantiles(estimate) - 0.5).min() < 1e-6:
            on_kink += 1

            def objective(p, arm=arm):
                return ((arm.failures - quantiles(p)) ** 2).sum()

            assert objective(estimate) <= objective(plain.minimise(objective, estimate)) * 1.0001
    assert on_kink >= 3


def test_an_estimator_does_not_depend_on_the_others_or_on_the_block():
    factors = {"a": 1.2, "b": 1.5, "accel": 2, "n_use": 20, "n_accel": 15}
    names = ["percentile", "bayes", "mps", "boot_p", "wls", "mle"]
    keys = {"bootstrap": {"samples": 20}, "bayes": {"draws": 50}}
    together = plain.simulate(plain.study("phld", "cpalt", names, **keys), factors, 12)
    for slot, name in enumerate(names):
        alone = plain.study("phld", "cpalt", [name], **keys).simulate(factors, (1, 2), 7, 12)
        np.testing.assert_array_equal(alone["estimate"][:, 0], together["estimate"][7:, slot])


def test_a_stage_without_failures_is_recorded_as_often_as_it_happens():
    factors = {"alpha": 1, "beta": 1, "accel": 2, "n": 10, "tau": 0.1}
    life_test = plain.study(
        "nadarajah_haghighi", "sspalt", ["mle", "ols", "boot_p"], bootstrap={"samples": 2}
    )
    block = plain.simulate(life_test, factors, 2000)
    empty, chance = block["status"] == Status.NO_FAILURES, np.exp(-1)
    assert (empty == empty[:, :1]).all()
    assert abs(empty.mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / 2000)
    assert (np.isnan(block["estimate"]).all(axis=2) == (block["status"] != Status.OK)).all()


def test_lomax_has_no_finite_optimum_just_where_its_profile_has_none():
    model = plain.study("lomax").analysis.model
    design = read_design(model, {"n": 25}, Problems())
    scales, verdicts = np.geomspace(1e-4, 1e6, 2000), []
    for (arm,), estimate in redraw(model, [4, 1], design, (1, 1), range(300)):
        logs = np.log1p(arm.failures / scales[:, None]).sum(axis=1)
        profile = 25 * np.log(25 / (logs * scales)) - logs
        best = scales[profile.argmax()]
        if profile.max() > profile[-1] + 1e-3:
            assert estimate[1] == pytest.approx(best, rel=0.02)
        elif best == scales[-1]:
            assert np.isnan(estimate).all()
        verdicts.append(np.isnan(estimate[0]))
    assert 30 < sum(verdicts) < 270


def test_a_test_that_waits_for_an_immortal_unit_is_recorded():
    block = plain.simulate(plain.study("gompertz"), {"shape": -1, "rate": 3, "n": 10}, 2000)
    chance = 1 - (1 - np.exp(-3)) ** 10
    endless = (block["status"] == Status.ENDLESS_TEST).mean()
    assert abs(endless - chance) < 4 * np.sqrt(chance * (1 - chance) / 2000)


def test_profile_limits_are_where_the_plain_profile_has_fallen_by_half_chi_squared():
    keys = {"intervals": ["profile"], "derived": {"quantile": 0.1, "reliability": 5}}
    fitted = Fitted(plain.study("weibull", **keys).analysis, [Arm(WEIBULL_TIMES)])

    def loglik(shape, scale):
        return stats.weibull_min.logpdf(WEIBULL_TIMES, shape, scale=scale).sum()

    held = [
        lambda shape, free: loglik(shape, free),
        lambda scale, free: loglik(free, scale),
        lambda life, free: loglik(free, life / (-np.log(0.9)) ** (1 / free)),
        lambda survival, free: loglik(free, 5 / (-np.log(survival)) ** (1 / free)),
    ]
    for function, *limits in zip(held, fitted.lower[0], fitted.upper[0], strict=True):
        for limit in limits:
            inner = optimize.minimize_scalar(
                lambda x, f=function, at=limit: -f(at, x), bounds=(0.3, 20), method="bounded"
            )
            fall = loglik(*fitted.estimate[0, :2]) + inner.fun
            assert fall == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-4)


def test_a_profile_that_never_falls_far_enough_has_an_infinite_limit():
    times = stats.lomax.ppf(np.arange(1, 21) / 21, 1.5)
    fitted = Fitted(plain.study("lomax", intervals=["profile"]).analysis, [Arm(times)])
    assert (fitted.upper[0] == np.inf).all()
    assert (fitted.lower[0] > 0).all()


def test_derived_quantities_and_their_errors_follow_the_delta_method():
    derived = {"reliability": 3, "hazard": 3, "quantile": 0.1}
    fitted = Fitted(plain.study("exponential", derived=derived).analysis, [Arm(WEIBULL_TIMES)])
    rate = 1 / WEIBULL_TIMES.mean()
    values = [rate, np.exp(-3 * rate), rate, -np.log(0.9) / rate]
    slopes = np.array([1, 3 * values[1], 1, values[3] / rate])
    np.testing.assert_allclose(fitted.estimate[0], values, rtol=1e-9)
    np.testing.assert_allclose(fitted.se[0], slopes * rate / np.sqrt(8), rtol=1e-6)


@pytest.mark.parametrize("sampler", ["independence", "componentwise"])
@pytest.mark.parametrize(
    ("prior", "density", "support"),
    [
        ({"dist": "gamma", "shape": 2, "rate": 3}, lambda x: x * np.exp(-3 * x), (0, 5)),
        ({"dist": "uniform", "lower": 0.3, "upper": 0.5}, lambda x: 1, (0.3, 0.5)),
        ({"dist": "normal", "mean": 0, "sd": 0.1}, lambda x: np.exp(-50 * x**2), (0, 5)),
        (
            {"dist": "inverse_gamma", "shape": 3, "scale": 1},
            lambda x: np.exp(-1 / x) / x**4,
            (0, 5),
        ),
        (
            {"dist": "beta", "a": 2, "b": 6, "lower": -0.1, "upper": 0.4},
            lambda x: (x + 0.1) * (0.4 - x) ** 5,
            (0, 0.4),
        ),
        ({"dist": "reciprocal", "lower": 0.25}, lambda x: 1 / x, (0.25, 5)),
    ],
)
def test_posteriors_agree_with_quadrature(sampler, prior, density, support):
    bayes = {"prior": {"rate": prior}, "sampler": sampler, "draws": 4000, "chains": 30}
    keys = {"bayes": bayes, "intervals": ["credible", "hpd"], "derived": {"reliability": 3}}
    analysis = plain.study("exponential", estimators=["bayes"], **keys).analysis
    fitted = Fitted(analysis, [Arm(WEIBULL_TIMES)])
    x = np.linspace(*support, 200_001)[1:]
    weight = density(x) * x**8 * np.exp(-x * WEIBULL_TIMES.sum())
    cdf = integrate.cumulative_trapezoid(weight, x, initial=0) / np.trapezoid(weight, x)
    means = fitted.chains().mean(axis=2)
    exact = [np.average(x, weights=weight), np.average(np.exp(-3 * x), weights=weight)]
    assert (np.abs(fitted.estimate[0] - exact) < 4 * means.std(axis=1) / np.sqrt(30)).all()
    limits = np.array([fitted.lower[:, 0], fitted.upper[:, 0]])
    tolerance = 4 * (fitted.chains()[0] < limits[0, 0]).mean(axis=1).std() / np.sqrt(30)
    np.testing.assert_allclose(np.interp(limits[:, 0], x, cdf), [0.025, 0.975], atol=2 * tolerance)
    lower = np.linspace(0, 0.05, 500)
    shortest = (np.interp(lower + 0.95, cdf, x) - np.interp(lower, cdf, x)).min()
    assert np.ptp(limits[:, 1]) == pytest.approx(shortest, rel=0.02)
