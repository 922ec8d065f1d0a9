"""Small tests that are chosen by simulation, against exact criteria."""

import math

import numpy as np
import pytest
from scipy import special

import simstudy
from simstudy.errors import InputError, Problems
from simstudy.lifetime.methods.analysis import read_analysis
from simstudy.lifetime.methods.bayes.preposterior import draw_from_prior
from tests.planning.test_optimum import B10, STEP, TYPE1, exhaustive

EXPONENTIAL = {"family": "exponential", "plan": "single"}
TYPE2 = {"rate": 0.01, "n": 12, "censoring": "type2", "m": 4}
BY = {"by": "simulation", "criterion": "rate"}
PRIOR = {"estimators": ["bayes"], "bayes": {"prior": {"rate": {"dist": "gamma", "shape": 3}}}}
PRIOR["bayes"]["prior"]["rate"]["rate"] = 200


def planned(grid, replicates=1000, **goal):
    return simstudy.design(grid, optimize=goal, replicates=replicates, jobs=1, progress=False)


def exact(m):
    """The MSE of the log of m / T, where the total time T is gamma."""
    return special.polygamma(1, m) + (math.log(m) - special.digamma(m)) ** 2


def test_the_criterion_is_the_mean_squared_error_of_the_log():
    plan = planned(EXPONENTIAL | {"factors": TYPE2}, **BY, vary=["m"], limits={"duration": 100})
    (row,) = plan.designs
    # The seventh failure is due at 82, and the eighth at 102.
    assert row["optimum"]["factors"]["m"] == 7
    for design, m in ((row, 4), (row["optimum"], 7)):
        assert design["criterion"] == pytest.approx(exact(m), abs=4 * design["simulation"]["mcse"])
    assert row["criterion"] > 1 / 4 + 4 * row["simulation"]["mcse"]
    assert "mean squared error of log rate under mle" in str(plan)


def test_a_target_is_met_by_the_simulated_error():
    grid = EXPONENTIAL | {"factors": {"rate": 0.01, "n": 30}}
    (row,) = planned(grid, 4000, **BY, vary=["n"], target={"relative_se": 0.51}).designs
    assert exact(5) < 0.51**2 < exact(4) and 1 / 4 < 0.51**2
    assert row["optimum"]["units"] == 5


def test_with_a_prior_it_is_the_mean_posterior_variance():
    grid = EXPONENTIAL | PRIOR | {"factors": TYPE2}
    (row,) = planned(grid, 30, **BY, vary=["m"], bounds={"m": [4, 6]}).designs
    for design, m in ((row, 4), (row["optimum"], 6)):
        error = design["simulation"]["mcse"]
        assert design["criterion"] == pytest.approx(special.polygamma(1, 3 + m), abs=5 * error)


@exhaustive
def test_the_true_values_are_drawn_from_the_prior():
    """By t_max, one unit has failed with the chance 1 - (200 / (200 + t_max))^3."""
    factors = {"rate": 1.0, "n": 1, "censoring": "type1", "t_max": 50}
    grid = EXPONENTIAL | PRIOR | {"factors": factors}
    (row,) = planned(grid, 200, **BY, vary=["n"], bounds={"n": [1, 1]}).designs
    expected = special.polygamma(1, [3, 4]) @ [0.8**3, 1 - 0.8**3]
    assert row["criterion"] == pytest.approx(expected, abs=4 * row["simulation"]["mcse"])


def test_a_prior_is_drawn_with_its_settings_and_within_its_range():
    nested = {"dist": "gamma", "shape": 3, "rate": {"dist": "uniform", "lower": 1, "upper": 2}}
    halved = {"dist": "normal", "mean": 0, "sd": 1}
    for prior, mean in ((nested, 3 * math.log(2)), (halved, math.sqrt(2 / math.pi))):
        grid = EXPONENTIAL | PRIOR | {"bayes": {"prior": {"rate": prior}}}
        (method,) = read_analysis(grid, Problems()).bayes_methods
        rates = np.exp(draw_from_prior(method, {}, 4000, np.random.default_rng(1)))
        assert rates.mean() == pytest.approx(mean, abs=4 * rates.std() / math.sqrt(4000))


def test_failed_fits_count_against_a_design():
    grid = STEP | {"factors": TYPE1 | {"n": 15, "tau": 9.8}}
    goal = {"criterion": B10, "vary": ["tau"]}
    plan = planned(grid, 300, **goal, by="simulation")
    (row,) = plan.designs
    assert row["optimum"]["simulation"]["failed"] < 0.1 < row["simulation"]["failed"]
    assert row["efficiency"] < 0.5 and "of the fits failed" in str(plan)
    assert len(plan.figures().charts) == 1


@pytest.mark.parametrize(
    ("grid", "goal", "words"),
    [
        ({}, {"criterion": "D"}, "must name a parameter or a derived quantity"),
        ({}, {"by": "simulated"}, "by must be information or simulation"),
        ({}, {"method": "mps"}, "unknown estimator 'mps'"),
        ({"estimators": ["bayes"]}, {}, "rate needs a proper prior of its own"),
        ({"estimators": ["bayes"], "bayes": {"log_prior": "-rate"}}, {}, "done with log_prior"),
    ],
)
def test_what_cannot_be_simulated_is_refused(grid, goal, words):
    with pytest.raises(InputError, match=words):
        planned(EXPONENTIAL | {"factors": TYPE2} | grid, **BY | goal, vary=["m"])
