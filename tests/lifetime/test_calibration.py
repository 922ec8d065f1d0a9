"""The samplers on hard posteriors: simulation-based calibration, and quadrature.

With parameters drawn from the prior, the true value's rank among the posterior's draws is uniform
(Talts and others, 2018), whatever the model.
"""

import numpy as np
import pytest
from scipy import special, stats

from simstudy.kernels.cache import routine
from simstudy.kernels.structs import floats
from simstudy.lifetime.methods.bayes.chain import SAMPLER_NAMES
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import run_replicates
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from tests.lifetime import plain

MIXTURE = SAMPLER_NAMES.index("mixture")
DRAWS = 2000
SHARES = [0.025, 0.1, 0.5, 0.9, 0.975]
EW = "exponentiated_weibull"
POWER = {"parameters": {"k": "positive", "s": "positive"}, "cdf": "(t/s)^k", "support": [0, "s"]}
TYPE1 = {"censoring": "type1", "t_max": 2.5}
# The model, its other factors, and the sdlog of each parameter's lognormal prior about 1. A share
# has None, and a uniform prior.
CASES = {
    "ridge": ({"family": EW}, {}, [2, 1, 2]),
    "step": ({"family": EW, "plan": "sspalt"}, {"tau": 1}, [1, 0.7, 0.7, 1]),
    "causes": ({"family": "weibull", "causes": 2}, {"masked": 0.3}, [0.7, 1, 0.7, 1]),
    "threshold": ({"family": "exponential", "threshold": True}, {}, [1, 1]),
    "spike": ({"family": "weibull", "threshold": True}, {}, [0.4, 0.5, 1]),
    "slanted": ({"family": "exponential", "threshold": True, "plan": "cpalt_aft"}, {}, [0.5] * 3),
    "pareto": ({"family": "pareto", "plan": "cpalt"}, {}, [0.5, 1, 0.5]),
    "power": ({"family": POWER}, {}, [0.5, 1]),
    "cure": ({"family": "weibull", "cure": True}, TYPE1, [0.5, 0.5, None]),
    "copula": ({"family": "weibull", "causes": 2, "dependence": "clayton"}, {}, [0.4] * 4 + [None]),
}
# These take fewer replicates.
WIDER = list(CASES)[3:]


def calibrate(case, n, replicates, seed=0):
    """Each replicate's status and sampler, and for each parameter its rank and coverage."""
    model, factors, spreads = CASES[case]
    names = plain.study(**model).analysis.model.parameters
    pairs = zip(names, spreads, strict=True)
    uniform = {"dist": "uniform", "lower": 0, "upper": 1}
    prior = {
        k: {"dist": "lognormal", "meanlog": 0, "sdlog": sd} if sd else uniform for k, sd in pairs
    }
    bayes = {"prior": prior, "draws": DRAWS, "burn_in": 200}
    life_test = plain.study(
        **model, estimators=["bayes"], intervals=["credible", "hpd"], bayes=bayes
    )
    analysis, design = life_test.analysis, life_test.scenarios.design({"n": n, **factors})
    bench = Workbench(room_for(analysis.model, design), design, {}, (seed, n))
    job, simulator = (
        bench.job(analysis.needs()),
        new_simulator(analysis.model, design, bench.stream),
    )
    draws, rows = bench[analysis.methods["bayes"].chain].drawn.draws, []
    normals = np.random.default_rng([seed, n]).normal(size=(replicates, len(spreads)))
    pairs = zip(normals.T, spreads, strict=True)
    truths = np.column_stack([np.exp(sd * z) if sd else special.ndtr(z) for z, sd in pairs])
    for replicate, truth in enumerate(truths):
        position = analysis.model.position(truth)
        routine(run_replicates)(job, simulator, position, replicate, 1, floats(1), floats(1))
        block = analysis.results(bench)
        ranks = [np.mean(one.values[:DRAWS] < x) for one, x in zip(draws, truth, strict=True)]
        covered = (block["lower"][0] < truth) & (truth < block["upper"][0])
        rows.append((block["status"][0, 0], block["sampler"][0], ranks, covered))
    return map(np.array, zip(*rows, strict=True))


def assert_calibrated(case, n, replicates):
    status, sampler, ranks, covered = calibrate(case, n, replicates)
    # Leaving out samples for what they hold, such as an empty stage, keeps the ranks uniform.
    is_usable = ~np.isin(status, [Status.NO_FAILURES, Status.NOT_IDENTIFIED, Status.OUT_OF_RANGE])
    used = status == Status.OK
    assert used.sum() > max(0.99 * is_usable.sum(), replicates / 2)
    assert case in WIDER or (sampler[used] == MIXTURE).any()
    for column in ranks[used].T:
        assert stats.kstest(column, "uniform").pvalue > 1e-3
    error = np.sqrt(0.95 * 0.05 / used.sum())
    np.testing.assert_allclose(covered[used].mean(axis=0), 0.95, rtol=0, atol=3.5 * error)


def test_ranks_are_uniform_along_a_curved_ridge():
    assert_calibrated("ridge", 30, 300)


@pytest.mark.exhaustive
@pytest.mark.parametrize("n", [30, 100])
@pytest.mark.parametrize("case", CASES)
def test_ranks_are_uniform_and_intervals_cover(case, n):
    assert_calibrated(case, n, 500 if case in WIDER else 2000)


def test_ranks_are_uniform_against_the_wall_of_a_threshold():
    assert_calibrated("threshold", 300, 300)


def ridge_nodes(times):
    """Log power, log shape and the weight of each node of a quadrature of the exponentiated
    Weibull's posterior, under the default priors.

    The likelihood is a gamma kernel in `power`, so that axis has its nodes at gamma quantiles.
    In place of `scale` goes log (t / scale)^shape at the largest time, to keep to the ridge.
    """
    n, log_shape = len(times), np.sinh(np.linspace(-2.4, 4.4, 400))[:, None]
    shape, top = np.exp(log_shape), np.linspace(-6, 4.5, 300)
    below = -np.geomspace(6 + 5 * shape[:, 0], 6, 100, axis=1)[:, :-1]
    top = np.hstack([below, np.broadcast_to(top, (len(shape), len(top)))])
    log_x = top[..., None] + shape[..., None] * np.log(times / times.max())
    x = np.exp(np.maximum(log_x, -30))
    log_ratio = np.log(x / -np.expm1(-x))
    log_F = np.where(x > 1, np.log1p(-np.exp(-x)), log_x - log_ratio)
    log_sum, log_scale = np.log(-log_F.sum(axis=2)), np.log(times.max()) - top / shape
    logs = (log_ratio - x).sum(axis=2) - n * log_sum + (n - 1) * log_shape
    logs += np.log(np.gradient(top, axis=1) * np.gradient(log_shape, axis=0))
    log_power = np.log(stats.gamma.ppf(np.arange(0.5, 10) / 10, n))[:, None, None] - log_sum
    logs = logs - (log_power**2 + log_shape**2 + log_scale**2) / 200
    return log_power, np.broadcast_to(log_shape, logs.shape), special.softmax(logs)


@pytest.mark.parametrize(("n", "seed"), [(30, 0), (30, 4), (100, 0)])
def test_a_ridge_under_vague_priors_agrees_with_quadrature(n, seed):
    times = stats.exponweib.rvs(2, 0.8, scale=5, size=n, random_state=seed)
    bayes = {"draws": 2000, "chains": 16}
    fitted = Fitted(plain.study(EW, estimators=["bayes"], bayes=bayes).analysis, [Arm(times)])
    assert fitted.diagnostics()["sampler"] == MIXTURE
    *nodes, weights = ridge_nodes(times)
    for at, chains in zip(nodes, np.log(fitted.chains()), strict=False):
        limits = np.quantile(at, SHARES, weights=weights, method="inverted_cdf")
        exact = [weights[at < x].sum() + weights[at == x].sum() / 2 for x in limits]
        below = (chains[..., None] < limits).mean(axis=1)
        error = below.std(axis=0, ddof=1) / np.sqrt(len(below))
        assert (np.abs(below.mean(axis=0) - exact) < 4 * error).all()


@pytest.mark.parametrize(("a", "accel", "n"), [(1.2, 1.1, 100), (1.2, 3, 100), (0.5, 3, 20)])
def test_a_bell_keeps_the_fast_sampler_even_where_its_prior_cuts_it(a, accel, n):
    above_1 = {"accel": {"dist": "gamma", "shape": 1, "rate": 1, "shift": 1}}
    bayes = {"prior": above_1, "draws": 2000, "burn_in": 200}
    life_test = plain.study("phld", "cpalt", ["bayes"], bayes=bayes)
    block = plain.simulate(life_test, {"a": a, "b": 1.5, "accel": accel, "n": n}, 200)
    assert (block["sampler"] == MIXTURE).mean() < 0.05


def test_a_posterior_cut_by_its_prior_agrees_with_quadrature():
    """Under 1/rate, accel has the density accel^(n - 1) / (Σuse + accel·Σaccelerated)^(2n)."""
    use, accelerated = np.random.default_rng(0).exponential(size=(2, 40))
    prior = {"rate": {"dist": "reciprocal"}, "accel": {"dist": "reciprocal", "lower": 1}}
    bayes = {"prior": prior, "draws": 2000, "chains": 30}
    analysis = plain.study("exponential", "cpalt", ["bayes"], bayes=bayes).analysis
    fitted, accel = Fitted(analysis, [Arm(use), Arm(accelerated)]), np.arange(1.0005, 10, 0.001)
    exposure = use.sum() + accel * accelerated.sum()
    weights = special.softmax(39 * np.log(accel) - 80 * np.log(exposure))
    error = fitted.chains().mean(axis=2).std(axis=1, ddof=1) / np.sqrt(30)
    assert fitted.diagnostics()["sampler"] != MIXTURE
    assert (
        np.abs(fitted.estimate[0] - [weights @ (80 / exposure), weights @ accel]) < 4 * error
    ).all()


def test_a_chain_that_no_sampler_can_mend_is_a_failure():
    """As `scale` and `shape` grow together the likelihood levels out, so the mass has no end."""
    bayes = {"prior": {name: {"dist": "reciprocal"} for name in ("shape", "scale")}, "draws": 1000}
    times = stats.lomax.ppf(np.arange(1, 21) / 21, 1.5)
    fitted = Fitted(plain.study("lomax", estimators=["bayes"], bayes=bayes).analysis, [Arm(times)])
    assert fitted.status == [Status.CHAIN_FAILED]
    assert np.isnan([fitted.estimate, fitted.lower]).all()


def test_a_thin_ridge_is_noticed_though_few_proposals_land_on_it():
    life_test = plain.study(EW, estimators=["bayes"], bayes={"draws": 200, "burn_in": 0})
    block = plain.simulate(life_test, {"power": 2, "shape": 0.8, "scale": 5, "n": 200}, 20)
    assert (block["sampler"] == MIXTURE).mean() > 0.9
