"""The further bootstrap intervals, profile limits that are never reached, and tests."""

import numpy as np
import pytest
from scipy import optimize, stats

from simstudy.errors import Problems
from simstudy.lifetime.methods.bootstrap.bca import Jackknife
from simstudy.lifetime.methods.bootstrap.refits import Refits
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.reading import read_design
from tests.lifetime import plain

TIMES = np.random.default_rng(1).weibull(1.5, 25) * 10


def weibull_mle(times):
    def slope(k):
        return 1 / k + np.log(times).mean() - np.average(np.log(times), weights=times**k)

    shape = optimize.brentq(slope, 0.1, 20, xtol=1e-13)
    return np.array([shape, np.mean(times**shape) ** (1 / shape)])


def test_bootstrap_intervals_are_scipys_on_the_same_refits():
    keys = {
        "intervals": ["boot_bca", "boot_basic", "boot_normal"],
        "bootstrap": {"samples": 20_000},
    }
    analysis = plain.study("weibull", **keys).analysis
    fitted = Fitted(analysis, [Arm(TIMES)], read_design(analysis.model, {"n": 25}, Problems()))
    refits = fitted.bench[Refits(PointFit(analysis.target), 20_000)].plain.draws
    for j, draws in enumerate(one.values for one in refits):
        done = type("Result", (), {"bootstrap_distribution": draws})
        for slot, method in enumerate(["BCa", "basic"]):
            theirs = stats.bootstrap(
                (TIMES,),
                lambda x, j=j: weibull_mle(x)[j],
                n_resamples=0,
                bootstrap_result=done,
                method=method,
            )
            ours = fitted.lower[slot, j], fitted.upper[slot, j]
            # SciPy interpolates between other ranks.
            np.testing.assert_allclose(ours, theirs.confidence_interval, rtol=2e-3)
        margin = stats.norm.ppf(0.975) * theirs.standard_error
        assert fitted.upper[2, j] == pytest.approx(weibull_mle(TIMES)[j] + margin, rel=1e-7)


@pytest.mark.parametrize("estimator", ["mle", "ols"])
def test_the_jackknife_leaves_out_each_unit_of_each_censored_arm(estimator):
    keys = {"intervals": ["boot_bca"], "bootstrap": {"samples": 2}}
    analysis = plain.study("phld", "cpalt", [estimator], **keys).analysis
    scheme = {"censoring": "progressive_hybrid", "m": 10, "removals": "0,3,0*7,2", "t_max": 0.9}
    design = read_design(analysis.model, {"n": 15, **scheme}, Problems())
    arms, _ = next(redraw(analysis.model, [1.2, 1.5, 2], design, (3, 4), range(1)))
    plainly, squares, cubes = plain.study("phld", "cpalt", [estimator]).analysis, 0, 0
    for k, arm in enumerate(arms):
        gone = np.repeat(arm.withdrawal_times, arm.withdrawal_counts.astype(int))
        units = [(t, True) for t in arm.failures] + [(t, False) for t in gone]
        refits = []
        for i in range(15):
            time, failed = map(np.array, zip(*units[:i], *units[i + 1 :], strict=True))
            fewer = Arm(time[failed], time[~failed], np.ones((~failed).sum()))
            refits.append(Fitted(plainly, [*arms[:k], fewer, *arms[k + 1 :]]).estimate[0])
        influence = np.mean(refits, axis=0) - refits
        squares, cubes = squares + (influence**2).sum(axis=0), cubes + (influence**3).sum(axis=0)
    step = Fitted(analysis, arms, design).bench[Jackknife(PointFit(analysis.target, estimator))]
    np.testing.assert_allclose(step.acceleration, cubes / (6 * squares**1.5), atol=1e-5)


def test_a_median_that_may_never_be_reached_has_an_infinite_profile_limit():
    arm = Arm(np.array([3.0, 6, 10, 19, 45, 130]), np.array([200.0]), np.array([4.0]))
    analysis = plain.study("gompertz", intervals=["profile"], derived={"quantile": 0.5}).analysis
    fitted = Fitted(analysis, [arm])
    assert fitted.upper[0, 2] == np.inf
    assert 0 < fitted.lower[0, 2] < fitted.estimate[0, 2]


def test_wald_and_likelihood_ratio_tests_agree_with_plain_ones():
    stated = [{"shape": 1}, {"scale": 12}, {"shape": 1, "scale": 12}]
    methods = {
        f"{test}{i}": {"test": test, **null}
        for test in ("wald", "lr")
        for i, null in enumerate(stated)
    }
    fitted = Fitted(plain.study("weibull", "single", None, methods=methods).analysis, [Arm(TIMES)])

    def loglik(shape, scale):
        return stats.weibull_min.logpdf(TIMES, shape, scale=scale).sum()

    mle, steps = weibull_mle(TIMES), np.eye(2) * 1e-4
    information = -np.array(
        [
            [
                sum(s * t * loglik(*mle + s * a + t * b) for s in (1, -1) for t in (1, -1))
                for a in steps
            ]
            for b in steps
        ]
    ) / (4e-8)
    gap = mle - [1, 12]
    wald = [*(gap**2 / np.diag(np.linalg.inv(information))), gap @ information @ gap]
    at_12 = optimize.minimize_scalar(lambda k: -loglik(k, 12), bounds=(0.1, 9), method="bounded")
    held = np.array([loglik(1, TIMES.mean()), -at_12.fun, loglik(1, 12)])
    expected = stats.chi2.sf([*wald, *(2 * (loglik(*mle) - held))], [1, 1, 2] * 2)
    np.testing.assert_allclose(fitted.p_value, expected, rtol=1e-4)
    assert np.isnan(fitted.estimate).all()
