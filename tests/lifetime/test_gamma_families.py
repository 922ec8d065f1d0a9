"""The gamma, generalized gamma, Birnbaum–Saunders and inverse Gaussian, against SciPy's."""

import numpy as np
import pytest
from scipy import optimize, stats

from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model import curves
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

slow = pytest.mark.exhaustive
CENSORED = {"n": 60, "censoring": "type2", "m": 45}


def generalized_gamma(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


# SciPy's law, and the true values when times are multiplied by c.
LAWS = {
    "gamma": (lambda a, s: stats.gamma(a, scale=s), lambda c: {"shape": 0.7, "scale": 3 * c}),
    "generalized_gamma": (
        generalized_gamma,
        lambda c: {"mu": 1 + np.log(c), "sigma": 0.6, "q": -0.5},
    ),
    "birnbaum_saunders": (
        lambda a, s: stats.fatiguelife(a, scale=s),
        lambda c: {"shape": 1.2, "scale": 2 * c},
    ),
    "inverse_gaussian": (
        lambda mu, lam: stats.invgauss(mu / lam, scale=lam),
        lambda c: {"mu": 2 * c, "lam": 5 * c},
    ),
}


@pytest.mark.parametrize("name", ["gamma", *(pytest.param(x, marks=slow) for x in list(LAWS)[1:])])
def test_fits_are_the_same_in_any_unit_and_scipy_cannot_better_them(name):
    (law, truth), study = LAWS[name], plain.study(name, derived={"quantile": 0.5})
    blocks = {c: plain.simulate(study, truth(c) | CENSORED, 200) for c in (1e-6, 1, 1e9)}
    assert (blocks[1]["status"] == Status.OK).mean() > 0.97
    for c, block in blocks.items():
        np.testing.assert_array_equal(block["status"], blocks[1]["status"])
        for key in ("estimate", "se"):
            np.testing.assert_allclose(block[key][..., -1] / c, blocks[1][key][..., -1], rtol=1e-4)
    model, values = study.analysis.model, list(truth(1).values())
    for (arm,), estimate in redraw(
        model, values, study.scenarios.design(CENSORED), (1, 2), range(6)
    ):

        def cost(position, t=arm.failures):
            life = law(*model.parameters_at(position))
            return -life.logpdf(t).sum() - 15 * life.logsf(t[-1])

        best = optimize.minimize(cost, model.position(values), method="Nelder-Mead")
        assert best.fun - 1e-5 < cost(model.position(estimate)) < best.fun + 1e-8


@slow
@pytest.mark.parametrize("name", LAWS)
def test_true_means_and_quantiles(name):
    law, truth = LAWS[name]
    study = plain.study(name, derived={"quantile": [1e-6, 0.9], "mean": True})
    life = law(*truth(1e9).values())
    exact = [*life.ppf([1e-6, 0.9]), life.mean()]
    np.testing.assert_allclose(study.truth(truth(1e9))[-3:], exact, rtol=1e-7)


@slow
def test_the_generalized_gamma_holds_the_lognormal_and_the_weibull():
    model, t = plain.study("generalized_gamma").analysis.model, np.geomspace(1e-3, 1e3, 20)
    for q, life in ((0, stats.lognorm(0.5, scale=np.e)), (1, stats.weibull_min(2, scale=np.e))):
        found = curves.cumulative_hazard(model, [1, 0.5, q], t)
        np.testing.assert_allclose(found, -life.logsf(t), rtol=1e-11)
        found = curves.log_hazard(model, [1, 0.5, q], t)
        np.testing.assert_allclose(found, life.logpdf(t) - life.logsf(t), atol=1e-9)


@slow
def test_a_narrow_gamma_is_fitted():
    times = np.sort(stats.gamma(4e6, scale=1e-3).rvs(50, random_state=3))
    fitted = Fitted(plain.study("gamma").analysis, [Arm(times)])
    shape, _, scale = stats.gamma.fit(times, floc=0)
    np.testing.assert_allclose(fitted.estimate[0], [shape, scale], rtol=1e-5)


@slow
def test_the_inverse_gaussian_takes_a_threshold():
    model, t = (
        plain.study("inverse_gaussian", threshold=True).analysis.model,
        np.array([4.2, 5, 30]),
    )
    life = stats.invgauss(2 / 5, 4, 5)
    np.testing.assert_allclose(
        curves.log_hazard(model, [2, 5, 4], t), life.logpdf(t) - life.logsf(t), rtol=1e-10
    )
