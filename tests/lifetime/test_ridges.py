"""Posteriors along flat ridges, against quadrature.

Each log-likelihood is written by hand in the logs of the parameters, so that it holds where a vague
prior has mass: out to exp(-10,000). The last axis of a grid is measured from the ridge.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy import special

from simstudy.lifetime.methods.bayes.chain import SAMPLER_NAMES
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

VAGUE = {"dist": "gamma", "shape": 0.001, "rate": 0.001}
LOG_PRIORS = {
    "default": lambda u: -(u**2) / 200,
    "vague": lambda u: 0.001 * u - 0.001 * np.exp(np.minimum(u, 600)),
}
SHARES = [0.025, 0.1, 0.5, 0.9, 0.975]
CHAINS = 24
COLLAPSE = np.sort(np.loadtxt(Path(__file__).parents[1] / "reference" / "collapse.csv", skiprows=1))


def axis(centre, reach, step):
    """Even within `reach` of the centre, and then out to where neither prior has mass."""
    even, tail = np.arange(-reach, reach, step), step * np.cumsum(1.12 ** np.arange(1, 110))
    nodes = centre + np.concatenate([even[0] - tail[::-1], even, even[-1] + tail])
    return nodes[(nodes > -12e3) & (nodes < 45)]


def log_one_less_exp(log_z):
    """log(1 - exp(-z))"""
    return np.where(log_z < -30, log_z, np.log(-np.expm1(-np.exp(np.clip(log_z, -30, 30)))))


def marshall_olkin(t):
    al = axis(0, 8, 0.1)[:, None]
    lam = np.linspace(-3, 3, 200) + np.where(al < -30, al, np.log(np.logaddexp(0, al)))
    lam -= np.log(np.median(t))
    log_z = lam[..., None] + np.log(t)
    z = np.exp(log_z)
    below = np.logaddexp(log_one_less_exp(log_z), al[..., None] - z)
    return (al, lam), len(t) * (al + lam) - (z + 2 * below).sum(axis=-1)


def alpha_power(t):
    al = axis(0, 8, 0.1)[:, None]
    lam = np.linspace(-3, 3, 200) - np.log1p(np.maximum(-al, 0)) - np.log(t.mean())
    z = np.exp(lam)[..., None] * t
    terms = -al[..., None] * np.expm1(-z) - z
    return (al, lam), len(t) * (lam - np.log(special.exprel(al))) + terms.sum(axis=-1)


def linear_hazard(t):
    a, b = axis(-1 - np.log(t.mean()), 3, 0.04)[:, None], axis(-1 - 2 * np.log(t.mean()), 3, 0.04)
    events = np.logaddexp(a[..., None], b[:, None] + np.log(t)).sum(axis=-1)
    return (a, b), events - np.exp(a) * t.sum() - np.exp(b) * (t**2).sum() / 2


def lomax(t):
    scale = np.linspace(-12, 45, 1500)[:, None] + np.log(t.mean())
    logs = np.log1p(t / np.exp(scale)).sum(axis=-1, keepdims=True)
    shape = np.log(len(t) / logs) + np.linspace(-2, 1.5, 200)
    return (shape, scale), len(t) * (shape - scale) - (np.exp(shape) + 1) * logs


def inverted_exponential(t):
    lam = np.linspace(-5, 3, 500)[:, None] + np.log(np.median(t))
    logs = log_one_less_exp(lam - np.log(t)).sum(axis=-1, keepdims=True)
    a = np.log(-len(t) / logs) + np.linspace(-2, 1.5, 200)
    return (lam, a), len(t) * (a + lam) - np.exp(lam) * (1 / t).sum() + (np.exp(a) - 1) * logs


def two_weibulls(t):
    a = np.linspace(-3, 4, 500)[:, None] + np.log(t.max() / 10)
    b = np.linspace(-0.6, 0.3, 300) + np.log(t.max())
    early, late = (t / np.exp(a)[..., None]) ** 2, (t / np.exp(b)[:, None]) ** 12
    terms = np.logaddexp(np.log(0.8 * early) - early, np.log(7.2 * late) - late)
    return (a, b), terms.sum(axis=-1)


def modified_weibull(t):
    b, c = axis(-0.3, 1.1, 0.025)[:, None, None], axis(-0.5 - np.log(t.mean()), 1, 0.04)[:, None]
    powers = np.exp(b)[..., None] * np.log(t) + np.exp(c)[..., None] * t
    events = (powers + np.logaddexp(b[..., None] - np.log(t), c[..., None])).sum(axis=-1)
    a = np.log(len(t)) - special.logsumexp(powers, axis=-1) + (off := np.linspace(-1.5, 1.2, 40))
    return (a, b, c), len(t) * (a - np.exp(off)) + events


def gamma(t):
    shape = np.linspace(-2, 4, 400)[:, None]
    scale = np.log(t.mean()) - shape + np.linspace(-1.2, 1.2, 400)
    terms = np.exp(shape) * (np.log(t).mean() - scale) - t.mean() / np.exp(scale)
    return (shape, scale), len(t) * (terms - special.gammaln(np.exp(shape)))


def birnbaum_saunders(t):
    shape, scale = np.linspace(-2, 1, 300)[:, None], np.log(t).mean() + np.linspace(-1, 1, 400)
    half = (np.log(t) - scale[:, None]) / 2
    squares = 2 * (np.sinh(half) ** 2).sum(axis=-1) * np.exp(-2 * shape)
    return (shape, scale), np.log(np.cosh(half)).sum(axis=-1) - squares - len(t) * shape


def inverse_gaussian(t):
    mu = axis(np.log(t.mean()), 1, 0.005)[:, None]
    squares = np.mean((t * np.exp(-np.maximum(mu, -300)) - 1) ** 2 / t, axis=-1, keepdims=True)
    lam = np.linspace(-2, 1.5, 200) - np.log(squares)
    return (mu, lam), len(t) / 2 * (lam - np.exp(lam) * squares)


def generalized_gamma(t):
    q = np.linspace(-2, 5, 120)[:, None, None] + 1e-3
    a, y = q**-2, np.log(t)
    spread = np.log(y.std() * np.abs(q) / np.sqrt(special.polygamma(1, a)))
    sigma = spread + np.linspace(-0.5, 0.5, 50)[:, None]
    mu = y.mean() - np.exp(sigma) * (special.digamma(a) - np.log(a)) / q
    mu = mu + y.std() * np.linspace(-0.5, 0.5, 50)
    u = (q / np.exp(sigma))[..., None] * (y - mu[..., None])
    constant = np.log(np.abs(q)) + a * np.log(a) - special.gammaln(a) - sigma
    return (mu, sigma, q), len(t) * constant + a * (u - np.exp(u)).sum(axis=-1)


def formula(form, text, *names):
    return {"parameters": dict.fromkeys(names, "positive"), form: text}


MOE = formula("survival", "al*exp(-lam*t)/(1-(1-al)*exp(-lam*t))", "al", "lam")
# The family, its true values, its log-likelihood, and the axis along which each parameter runs.
CASES = {
    "marshall_olkin": (MOE, [0.5, 1], marshall_olkin, [0, 1]),
    "alpha_power": (
        formula("cdf", "(al^(1-exp(-lam*t))-1)/(al-1)", "al", "lam"),
        [2, 1],
        alpha_power,
        [0, 1],
    ),
    "linear_hazard": (
        formula("cumulative_hazard", "a*t+b*t^2/2", "a", "b"),
        [0.5, 1],
        linear_hazard,
        [0, 1],
    ),
    "gamma": ("gamma", [2.5, 3], gamma, [0, 1]),
    "birnbaum_saunders": ("birnbaum_saunders", [0.6, 2], birnbaum_saunders, [0, 1]),
    "inverse_gaussian": ("inverse_gaussian", [1, 2], inverse_gaussian, [0, 1]),
    "generalized_gamma": ("generalized_gamma", [1, 0.6, 0.3], generalized_gamma, [2, 1, 0]),
    "lomax": ("lomax", [3, 2], lomax, [1, 0]),
    "inverted_exponential": (
        formula("survival", "(1-exp(-lam/t))^a", "lam", "a"),
        [1, 2],
        inverted_exponential,
        [0, 1],
    ),
    "two_weibulls": (
        formula("survival", "0.4*exp(-(t/a)^2)+0.6*exp(-(t/b)^12)", "a", "b"),
        [1, 10],
        two_weibulls,
        [0, 1],
    ),
    "modified_weibull": (
        formula("cumulative_hazard", "a*t^b*exp(c*t)", "a", "b", "c"),
        [0.3, 0.6, 0.8],
        modified_weibull,
        [2, 0, 1],
    ),
}


def study(family, prior, estimators=("bayes",), **bayes):
    names = plain.study(family).analysis.model.parameters
    priors = dict.fromkeys(names if prior == "vague" else (), VAGUE)
    derived = {"reliability": 1}
    return plain.study(
        family, "single", estimators, bayes=bayes | {"prior": priors}, derived=derived
    )


def errors_of_shares(case, prior, times, **bayes):
    """How far the shares of the draws below each parameter's true quantiles are off, and their
    Monte Carlo errors. A node of the quadrature is spread evenly over its cell."""
    family, _, likelihood, along = CASES[case]
    analysis = study(family, prior, draws=2000, chains=CHAINS, **bayes).analysis
    fitted = Fitted(analysis, [Arm(times)])
    assert fitted.status == [Status.OK]
    assert np.isfinite(fitted.estimate).all()
    with np.errstate(all="ignore"):
        nodes, logs = likelihood(times)
    nodes = np.broadcast_arrays(*nodes)
    steps = [np.gradient(at, axis=k) for at, k in zip(nodes, along, strict=True)]
    logs = logs + sum(map(LOG_PRIORS[prior], nodes)) + sum(map(np.log, steps))
    weights, offs, errors = special.softmax(np.nan_to_num(logs, nan=-np.inf)), [], []
    positions = fitted.bench[analysis.methods["bayes"].chain].walk.positions
    for at, draws in zip(nodes, positions, strict=True):
        limits = np.quantile(at, SHARES, weights=weights, method="inverted_cdf")
        width = np.max([np.abs(np.gradient(at, axis=k)) for k in range(at.ndim)], axis=0)
        exact = [(weights * np.clip((x - at) / width + 0.5, 0, 1)).sum() for x in limits]
        below = (draws.reshape(CHAINS, -1, 1) < limits).mean(axis=1)
        offs.append(below.mean(axis=0) - exact)
        errors.append(below.std(axis=0, ddof=1) / np.sqrt(CHAINS))
    return np.array(offs), np.array(errors)


def sample_of(case, n, replicate, unit=1.0):
    life_test = plain.study(CASES[case][0])
    design, model = life_test.scenarios.design({"n": n}), life_test.analysis.model
    (arm,), _ = next(redraw(model, CASES[case][1], design, (5, n), range(replicate, replicate + 1)))
    return unit * arm.failures


def assert_agrees(case, prior, times, **bayes):
    offs, errors = errors_of_shares(case, prior, times, **bayes)
    assert (np.abs(offs) < 4.5 * errors).all()


@pytest.mark.parametrize("prior", LOG_PRIORS)
@pytest.mark.parametrize("sampler", ["independence", "componentwise"])
def test_a_low_ridge_keeps_its_share_of_the_mass(prior, sampler):
    assert_agrees("marshall_olkin", prior, COLLAPSE, sampler=sampler)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("n", "unit"), [(30, 1), (100, 1), (60, 1e-3), (60, 300)])
@pytest.mark.parametrize("prior", LOG_PRIORS)
@pytest.mark.parametrize("case", [case for case in CASES if case != "generalized_gamma"])
def test_a_posterior_agrees_with_quadrature(case, prior, n, unit):
    assert_agrees(case, prior, sample_of(case, n, 0, unit))


@pytest.mark.exhaustive
def test_a_chain_passes_through_the_lognormal_within_the_generalized_gamma():
    assert_agrees("generalized_gamma", "default", sample_of("generalized_gamma", 150, 0))


def test_no_chain_collapses_or_fails_under_vague_priors():
    block = plain.simulate(study(MOE, "vague", draws=2000), {"al": 0.5, "lam": 1, "n": 100}, 100)
    assert not block["status"].any()
    assert (block["sampler"] == SAMPLER_NAMES.index("mixture")).any()
    assert (block["upper"][:, 0, 1] > 1e-6).mean() > 0.9
    # The reliability is well known even where both parameters are too small for a double.
    truth = 0.5 / (np.e - 0.5)
    covered = (block["lower"][:, 0, 2] < truth) & (truth < block["upper"][:, 0, 2])
    assert covered.mean() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 100)


def test_a_density_that_rises_toward_a_wall_of_the_support_is_still_sampled():
    gamma = {"dist": "gamma", "shape": 2, "rate": 1}
    bayes = {"draws": 1000, "burn_in": 200, "prior": dict.fromkeys(["a", "b", "accel"], gamma)}
    family = formula("survival", "(1 - t^a)^b", "a", "b")
    life_test = plain.study(family, "sspalt", ["bayes"], bayes=bayes)
    factors = {"a": 2, "b": 1.5, "accel": 1.5, "tau": 0.5, "n": 40}
    block = plain.simulate(life_test, factors, 200)
    assert not block["status"].any()
    plain.assert_covers(block, life_test.truth(factors))


def test_a_proper_prior_has_a_posterior_without_any_failure():
    bayes = {"prior": {"rate": {"dist": "gamma", "shape": 2, "rate": 1000}}}
    life_test = plain.study("exponential", estimators=["mle", "bayes"], bayes=bayes)
    factors = {"rate": 1e-12, "n": 77, "censoring": "type1", "t_max": 1000}
    block = plain.simulate(life_test, factors, 50)
    assert (block["status"] == [Status.NO_FAILURES, Status.OK]).all()
    means = block["estimate"][:, 1, 0]
    assert abs(means.mean() - 2 / 78_000) < 4 * means.std() / np.sqrt(50)
