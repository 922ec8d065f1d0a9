"""The expected information, failures and duration, against simulated samples and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from simstudy.errors import Problems
from simstudy.kernels.newton import new_point
from simstudy.kernels.random import new_stream
from simstudy.lifetime.model.points import kernel
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.lifetime.study import build_study
from simstudy.planning.forecast import Forecaster

STEP = {"family": "weibull", "plan": "sspalt"}
TRUTH = {"shape": 1.5, "scale": 10, "accel": 3, "tau": 4, "n": 14}
SETTINGS = {
    "m": 7,
    "m_min": 4,
    "removals": "2,0,1,0,2,0,2",
    "t_min": 5,
    "t_max": 5.6,
    "t_adapt": 3,
    "group_size": 2,
    "unseen": 2,
    "inspections": "2,4.5,6,8",
    "censored": 0.3,
}
BINOMIAL = {"removals": "binomial", "removal_p": 0.25}
VARIANTS = [
    *((name, {}) for name in SCHEMES),
    *((name, BINOMIAL) for name, scheme in SCHEMES.items() if "removals" in scheme.factors),
    *((name, {"group_size": 2}) for name, scheme in SCHEMES.items() if "m" in scheme.factors),
    ("progressive_type1", {"withdrawn": "0.3,0.5,0"}),
    ("interval", {"withdrawn": 0.35}),
    ("hybrid2", {"m": 14}),
    ("adaptive_progressive", {"t_max": 3}),
    ("progressive", {"step_after": 3}),
    ("type1", {"step_after": 3}),
    ("general_progressive", {"step_after": 4}),
]


def scheme_factors(name, changes):
    own = {key: SETTINGS[key] for key in SCHEMES[name].factors}
    own |= {"removals": "2,0,3,0,2"} if "unseen" in own else {}
    factors = TRUTH | {"censoring": name} | own | changes
    return {key: x for key, x in factors.items() if key != "tau" or "step_after" not in factors}


def forecast_of(grid, factors):
    problems = Problems()
    study = build_study(grid | {"factors": factors, "estimators": ["mle"]}, problems)
    problems.raise_if_any("the grid")
    design = study.scenarios.design(factors)
    return Forecaster(study.analysis.model, (), factors, design)(design, is_final=True), design


def observed(forecast, design, count):
    """For each sample: its information, its score, its failures and its duration."""
    model, stream = forecast.source.model, new_stream()
    stream.state[:] = np.random.default_rng(7).integers(1, 2**63, 4)
    sample, simulator = room_for(model, design), new_simulator(model, design, stream)
    truth = model.position(forecast.source.parameters)
    point, likelihood = new_point(len(truth)), kernel("likelihood", model, sample)
    point.position[:] = model.position(forecast.values)
    rows, lower = [], np.tril_indices(len(truth))
    for _ in range(count):
        simulator.draw(simulator, truth, sample)
        likelihood(sample, point)
        rows.append(
            [*point.hessian[lower], *point.gradient, simulator.failures, simulator.duration]
        )
    return np.array(rows)


def assert_agrees(grid, factors, count=3000):
    forecast, design = forecast_of(grid, factors)
    rows, size = observed(forecast, design, count), len(forecast.information)
    lower = forecast.information[np.tril_indices(size)]
    expected = np.array([*lower, *np.zeros(size), sum(forecast.failures), forecast.duration])
    share = count / forecast.batches.tests if forecast.batches else 0
    error = rows.std(axis=0) * math.sqrt((1 + share) / count)
    # What is the same in every sample drawn may still differ in a rare one.
    slack = np.where(error < 1e-9, 2e-3 * np.abs(expected) + 1e-9, 4.2 * error)
    np.testing.assert_array_less(np.abs(rows.mean(axis=0) - expected), slack)


@pytest.mark.parametrize(("name", "changes"), VARIANTS, ids=str)
def test_every_scheme_has_the_mean_observed_information_of_its_samples(name, changes):
    assert_agrees(STEP, scheme_factors(name, changes))


WEIBULL = {"family": "weibull"}
STRESSED = {"shape": 2, "scale": 100, "slope": 0.05, "use": 20, "n": 20}
OWN = {"parameters": {"a": "positive", "b": "positive"}, "cumulative_hazard": "a*t + (b*t)^3"}
CAUSES = {"shape_1": 0.7, "scale_1": 30, "shape_2": 4, "scale_2": 10, "n": 20, "masked": 0.3}
MODELS = [
    (
        WEIBULL | {"plan": "csalt", "law": "arrhenius"},
        STRESSED
        | {"slope": 0.3, "stress": "40,60,80", "censoring": "type1,type2,interval"}
        | {"t_max": 30, "m": 15, "inspections": "5,15,40"},
    ),
    (
        WEIBULL | {"plan": "ssalt", "acts_on": "hazard"},
        STRESSED | {"stress": "60,30,80", "tau": "20,50"},
    ),
    (
        WEIBULL | {"plan": "ssalt", "acts_on": "shape"},
        STRESSED | {"slope": 0.01, "stress": "30,80", "tau": 60, "censoring": "type2", "m": 16},
    ),
    (WEIBULL | {"plan": "psalt"}, STRESSED | {"slope": 2, "ramp": "1,4"}),
    (WEIBULL | {"plan": "single", "causes": 2}, CAUSES),
    (
        WEIBULL | {"plan": "single", "causes": 2},
        CAUSES | {"censoring": "general_progressive", "m": 12, "unseen": 4, "removals": "middle"},
    ),
    ({"family": OWN, "plan": "single"}, {"a": 0.2, "b": 0.5, "n": 20}),
    ({"family": "lognormal", "plan": "single"}, {"mu": -1, "sigma": 0.8, "n": 20}),
    (
        {"family": "gompertz", "plan": "single"},
        {"shape": -0.5, "rate": 0.4, "n": 20, "censoring": "hybrid1", "m": 12, "t_max": 9},
    ),
]


@pytest.mark.exhaustive
@pytest.mark.parametrize(("grid", "factors"), MODELS)
def test_every_kind_of_model_has_the_mean_observed_information_of_its_samples(grid, factors):
    assert_agrees(grid, factors, 20_000)


SINGLE = WEIBULL | {"plan": "single"}


@pytest.mark.parametrize("shape", [0.2, 1.5, 30])
def test_a_complete_weibull_sample_has_the_textbook_information(shape):
    forecast, _ = forecast_of(SINGLE, {"shape": shape, "scale": 1e4, "n": 1})
    c = 1 - np.euler_gamma
    textbook = [[math.pi**2 / 6 + c**2, -c * shape], [-c * shape, shape**2]]
    np.testing.assert_allclose(forecast.information, textbook, rtol=1e-8)
    assert forecast.duration == pytest.approx(1e4 * math.gamma(1 + 1 / shape), rel=1e-8)


@pytest.mark.parametrize(
    ("n", "m", "removals"),
    [(100, 60, "first"), (2000, 900, "middle"), (10**6, 300_000, "last"), (10**6, 3, "last")],
)
def test_large_progressive_samples_keep_their_digits(n, m, removals):
    factors = {"shape": 1, "scale": 2, "n": n, "m": m, "censoring": "progressive"}
    forecast, design = forecast_of(SINGLE, factors | {"removals": removals})
    at_risk = n - np.cumsum([0, *np.add(design.arms[0].removals[:-1], 1)])
    assert forecast.batches is None
    assert forecast.failures == pytest.approx([m], rel=1e-9)
    assert forecast.duration == pytest.approx(2 * (1 / at_risk).sum(), rel=1e-8)


def test_type_2_censoring_has_the_integral_of_its_binomial_tail():
    forecast, _ = forecast_of(
        SINGLE, {"shape": 2, "scale": 1, "n": 40, "censoring": "type2", "m": 25}
    )

    def integrand(u):
        gradient = np.array([1 + math.log(u), -2])
        return (
            np.outer(gradient, gradient) * 40 * math.exp(-u) * special.bdtr(24, 39, -math.expm1(-u))
        )

    np.testing.assert_allclose(
        forecast.information, integrate.quad_vec(integrand, 0, 10, epsrel=1e-11)[0], rtol=1e-8
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize(("shape", "mean"), [(1.25, 4), (1, math.inf), (0.4, math.inf)])
def test_a_heavy_tail_gives_a_long_or_endless_test(shape, mean):
    forecast, _ = forecast_of(
        {"family": "lomax", "plan": "single"}, {"shape": shape, "scale": 1, "n": 1}
    )
    assert forecast.duration == pytest.approx(mean, rel=1e-7)
