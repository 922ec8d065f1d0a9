"""Joint and hierarchical priors and E-Bayes, against quadrature and exact answers."""

import numpy as np
import pytest
from scipy import special, stats

import simstudy
from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

TIMES = np.array([1.3, 2.1, 2.9, 3.4, 4.8, 6.2, 7.7, 9.5])
SHAPE, SCALE = np.meshgrid(np.geomspace(0.1, 8, 260), np.geomspace(0.5, 200, 260), indexing="ij")
LOG_LIKELIHOOD = stats.weibull_min.logpdf(TIMES, SHAPE[..., None], 0, SCALE[..., None]).sum(axis=-1)
RELIABILITY = np.exp(-((3 / SCALE) ** SHAPE))
LOSSES = [{}, {"loss": "linex", "c": 0.7}, {"loss": "entropy", "c": 1}, {"loss": "absolute"}]


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


def gamma(shape, rate):
    return {"dist": "gamma", "shape": shape, "rate": rate}


def weibull(**method):
    methods = {"b": {"estimator": "bayes", **method}}
    return plain.study("weibull", "single", ["b"], methods=methods, derived={"reliability": 3})


def by_quadrature(log_prior, loss=None, c=None):
    weights = special.softmax(LOG_LIKELIHOOD + log_prior + np.log(SHAPE * SCALE))
    values = np.array([SHAPE, SCALE, RELIABILITY])
    if loss == "linex":
        return -np.log((weights * np.exp(-c * values)).sum(axis=(1, 2))) / c
    if loss == "entropy":
        return (weights * values.clip(1e-300) ** -c).sum(axis=(1, 2)) ** (-1 / c)
    if loss == "absolute":
        return [
            np.exp(np.interp(0.5, np.cumsum(mass) - mass / 2, np.log(at)))
            for at, mass in [(SHAPE[:, 0], weights.sum(axis=1)), (SCALE[0], weights.sum(axis=0))]
        ]
    return (weights * values).sum(axis=(1, 2))


def assert_estimates(life_test, exact, runs=16, **factors):
    found = np.array(
        [
            Fitted(life_test.analysis, [Arm(TIMES)], key=(k, 1), factors=factors).estimate[0]
            for k in range(runs)
        ]
    )[:, : len(exact)]
    errors = found.std(axis=0, ddof=1) / np.sqrt(runs)
    assert (np.abs(found.mean(axis=0) - exact) < 4.5 * errors).all()
    assert (errors < 0.01 * np.array(exact)).all()


@pytest.mark.parametrize("sampler", ["independence", "componentwise"])
def test_a_joint_prior_multiplies_those_given_and_replaces_the_default(sampler):
    formula = "-log(scale) - (shape * scale - k)^2 / 8"
    life_test = weibull(log_prior=formula, prior={"shape": gamma(2, 1)}, sampler=sampler)
    log_prior = -np.log(SCALE) - (SHAPE * SCALE - 6) ** 2 / 8 + stats.gamma.logpdf(SHAPE, 2)
    assert_estimates(life_test, by_quadrature(log_prior), k=6)
    assert not life_test.notes([{"shape": 1.1, "scale": 5, "k": 6, "n": 5}])
    assert "joint prior whose log density is" in life_test.layout.methods["b"]["description"]


@pytest.mark.parametrize("approximation", ["lindley", "tierney_kadane"])
def test_the_approximations_take_a_joint_prior(approximation):
    joint = weibull(log_prior="log(shape) - shape - scale / 4", approximation=approximation)
    apart = weibull(
        prior={"shape": gamma(2, 1), "scale": gamma(1, 0.25)}, approximation=approximation
    )
    found, expected = (Fitted(one.analysis, [Arm(TIMES)]).estimate for one in (joint, apart))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def midpoints(distribution, count=200):
    return distribution.ppf((np.arange(count) + 0.5) / count)


# A prior with unknown settings, its density, and the settings' priors.
HIERARCHIES = {
    "gamma": (
        gamma(uniform(0, 1), uniform(0, 3)),
        lambda x, a, b: stats.gamma.logpdf(x, a, scale=1 / b),
        [stats.uniform(0, 1), stats.uniform(0, 3)],
    ),
    "inverse_gamma": (
        {"dist": "inverse_gamma", "shape": gamma(8, 2), "scale": uniform(1, 6)},
        lambda x, a, b: stats.invgamma.logpdf(x, a, scale=b),
        [stats.gamma(8, scale=0.5), stats.uniform(1, 5)],
    ),
    "beta": (
        {"dist": "beta", "a": uniform(1, 3), "b": uniform(3, 9), "upper": 9},
        lambda x, a, b: stats.beta.logpdf(x, a, b, scale=9),
        [stats.uniform(1, 2), stats.uniform(3, 6)],
    ),
    "lognormal": (
        {"dist": "lognormal", "meanlog": uniform(-0.3, 0.6), "sdlog": uniform(0.3, 1)},
        lambda x, a, b: stats.lognorm.logpdf(x, b, scale=np.exp(a)),
        [stats.uniform(-0.3, 0.9), stats.uniform(0.3, 0.7)],
    ),
    "normal": (
        {"dist": "normal", "mean": {"dist": "normal", "mean": 1.5, "sd": 0.3}, "sd": gamma(9, 12)},
        lambda x, a, b: stats.norm.logpdf(x, a, b),
        [stats.norm(1.5, 0.3), stats.gamma(9, scale=1 / 12)],
    ),
}
OF_SCALE = stats.gamma.logpdf(SCALE, 3, scale=2)


def slow_but(quick):
    return [x if x == quick else pytest.param(x, marks=pytest.mark.exhaustive) for x in HIERARCHIES]


@pytest.mark.parametrize("name", slow_but("gamma"))
def test_hierarchical_bayes_agrees_with_quadrature(name):
    prior, density, settings = HIERARCHIES[name]
    a, b = np.meshgrid(*map(midpoints, settings))
    marginal = special.logsumexp(density(SHAPE[:, :1], a.ravel(), b.ravel()), axis=1, keepdims=True)
    life_test = weibull(prior={"shape": prior, "scale": gamma(3, 0.5)})
    assert_estimates(life_test, by_quadrature(marginal + OF_SCALE))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", slow_but("gamma"))
def test_e_bayes_agrees_with_quadrature(name, loss):
    prior, density, settings = HIERARCHIES[name]
    shares, weights = special.roots_sh_legendre(9)
    exact = sum(
        u * v * np.array(by_quadrature(density(SHAPE[:, :1], a, b) + OF_SCALE, **loss))
        for a, u in zip(settings[0].ppf(shares), weights, strict=True)
        for b, v in zip(settings[1].ppf(shares), weights, strict=True)
    )
    life_test = weibull(prior={"shape": prior, "scale": gamma(3, 0.5)}, e_bayes=True, **loss)
    assert_estimates(life_test, exact)


def e_bayes_rate(upper):
    bayes = {"prior": {"rate": gamma(uniform(0, 1), uniform(0, upper))}, "e_bayes": True}
    return {"family": "exponential", "estimators": ["bayes"], "bayes": bayes}


@pytest.mark.parametrize("c", [2, 100])
def test_the_e_bayes_rate_is_exact(c):
    exact = (len(TIMES) + 0.5) * np.log1p(c / TIMES.sum()) / c
    assert_estimates(plain.study(**e_bayes_rate("c")), [exact], c=c)


def test_e_bayes_says_when_its_weights_are_poor(tmp_path, caplog):
    assert not simstudy.fit(TIMES, **e_bayes_rate(5)).warnings
    assert "Monte Carlo error of bayes is large" in str(simstudy.fit(TIMES, **e_bayes_rate(1e5)))
    grid = e_bayes_rate("c") | {"plan": "single", "factors": {"rate": 1, "n": 8, "c": [2, 1e4]}}
    simstudy.run(grid, replicates=20, out=tmp_path, jobs=1).close()
    assert "bayes mixed poorly in 1 scenario (1)" in caplog.text


def test_each_kind_of_prior_has_its_own_fingerprint():
    prior = {"shape": gamma(2, uniform(0, 3))}
    kinds = [{}, {"prior": prior}, {"prior": prior, "e_bayes": True}, {"log_prior": "-shape"}]
    kinds += [{"log_prior": "-2 * shape"}, {"prior": {"shape": gamma(2, uniform(0, 4))}}]
    assert len({repr(weibull(**kind).method_identity("b")) for kind in kinds}) == len(kinds)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"prior": {"shape": gamma(uniform(-1, 1), 1)}}, r"shape must be above 0, but its prior"),
        ({"prior": {"shape": gamma(1, {"dist": "normal", "mean": 9, "sd": 1})}}, "must be above 0"),
        ({"prior": {"shape": gamma(1, uniform("n - 9", 9))}}, r"covers \(-4, 9\)"),
        ({"prior": {"shape": uniform(0, gamma(1, 1))}}, "an end of the prior's range"),
        ({"prior": {"shape": gamma(1, gamma(1, gamma(1, 1)))}}, "cannot have priors"),
        ({"prior": {"shape": gamma(1, gamma(1, 1))}, "approximation": "lindley"}, "needs a chain"),
        ({"e_bayes": True}, "needs a prior with a setting that is itself a prior"),
        ({"prior": {"shape": gamma(1, {"dist": "reciprocal"})}, "e_bayes": True}, "proper prior"),
        ({"prior": {"shape": {"dist": "beta", "a": 1, "b": 0}}}, "b must be a number above 0"),
        ({"log_prior": "log(shape - 3)"}, "is not finite at the true values, shape = 1.5"),
        ({"log_prior": "shape / 0"}, "log_prior"),
        ({"log_prior": "-shap - scale"}, "unknown parameter or factor 'shap'"),
        ({"log_prior": "-n"}, "names none of the parameters"),
        ({"log_prior": 3}, "must be a formula"),
    ],
)
def test_a_bad_prior_is_refused_before_the_run(method, message):
    with pytest.raises(InputError, match=message):
        plain.simulate(weibull(**method), {"shape": 1.5, "scale": 2, "n": 5}, 1)


def test_a_fit_refuses_a_joint_prior_that_is_nowhere_finite():
    with pytest.raises(InputError, match="not finite at any values of shape"):
        simstudy.fit(TIMES, estimators=["bayes"], bayes={"log_prior": "log(-shape)"})


def test_a_table_says_when_a_prior_is_centred_on_the_truth(tmp_path):
    grid = {
        "family": "weibull",
        "plan": "single",
        "factors": {"shape": [1.5, 2.2], "scale": 2, "n": 10},
        "bayes": {"draws": 100},
        "methods": {
            "typed": {"estimator": "bayes", "prior": {"shape": gamma(4, 2.667)}},
            "peaked": {"estimator": "bayes", "prior": {"scale": gamma(3, 1)}},
            "off": {"estimator": "bayes", "prior": {"shape": gamma(4, 2.5)}},
        },
    }
    simstudy.run(grid, replicates=3, out=tmp_path, jobs=1).close()
    text = " ".join(str(simstudy.tables(tmp_path)).split())
    assert "the mean for shape equals the true value, in 1 of the 2 scenarios." in text
    assert "peaked is centred on the truth: the mode for scale equals the true value." in text
    assert "off is centred" not in text


def test_the_components_of_a_symmetric_model_keep_their_names():
    """The modes under the two namings overlap, so a chain that is free passes between them."""
    family = {
        "parameters": {"a": "positive", "b": "positive"},
        "survival": "(exp(-a*t) + exp(-b*t)) / 2",
    }
    bayes = {"prior": dict.fromkeys("ab", gamma(2, 4)), "chains": 16, "draws": 2000}
    times = np.sort(np.append(TIMES / 8, TIMES))
    fitted = Fitted(plain.study(family, estimators=["bayes"], bayes=bayes).analysis, [Arm(times)])
    a, b = np.meshgrid(*[np.linspace(0.005, 4, 400)] * 2)
    density = a[..., None] * np.exp(-a[..., None] * times)
    logs = np.log(density + density.swapaxes(0, 1)).sum(axis=-1) + np.log(a * b) - 4 * (a + b)
    exact = [(special.softmax(logs) * x).sum() for x in (np.minimum(a, b), np.maximum(a, b))]
    errors = fitted.chains().mean(axis=2).std(axis=1, ddof=1) / 4
    assert (np.abs(fitted.estimate[0] - exact) < 4.5 * errors).all()
