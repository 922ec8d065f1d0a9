"""What a grid may and may not ask of a life test."""

import pickle

import pytest

from simstudy.errors import InputError
from tests.lifetime import plain

GOOD = {"a": 1, "b": 1, "accel": 2, "n": 20}
PROGRESSIVE = {"censoring": "progressive", "m": 10}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": -1}, "a must be a number above 0"),
        ({"b": None}, "missing factor 'b'"),
        ({"n": None, "n_use": 5}, "missing factor 'n' .or 'n_accel'."),
        ({"n_use": 5, "n_accel": 5}, "'n' is not used"),
        ({"n": 2.5}, "whole number"),
        ({"n": 2_000_000}, "past the limit"),
        ({"acel": 2}, "did you mean 'accel'"),
        ({"tau": 1}, "'tau' is not used by plan cpalt"),
        ({"m": 5}, "'m' is not used .* censoring complete"),
        ({"censoring": "typ2", "m": 5}, "did you mean 'type2'"),
        ({"censoring": "type2"}, "missing factor 'm'"),
        ({"censoring": "type2", "m_use": 21, "m_accel": 5}, "m_use = 21 is greater than n = 20"),
        ({"censoring": "generalized_hybrid2", "m": 5, "t_min": 2, "t_max": 1}, "t_min = 2 is gr"),
        ({"censoring": "random", "censored": 1}, "below 1"),
        ({**PROGRESSIVE, "removals": "5,0*8,4"}, "adds up to 9, but n - m = 10"),
        (
            {**PROGRESSIVE, "removals": "10,0*999999999"},
            "has 1,000,000,000 entries, past the limit",
        ),
        ({**PROGRESSIVE, "removals": "early"}, "must be first, middle, last"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(change, message):
    factors = {name: value for name, value in {**GOOD, **change}.items() if value is not None}
    with pytest.raises(InputError, match=message):
        plain.simulate(plain.study("phld", "cpalt"), factors, 1)


@pytest.mark.parametrize(
    ("plan", "estimator", "change", "message"),
    [
        ("sspalt", "mle", {}, "needs the factor 'tau'"),
        ("sspalt", "mle", {"tau": 2, "censoring": "type1", "t_max": 1}, "before the step"),
        ("cpalt", "rad", {"censoring": "type2", "m": 5}, "rad needs complete data"),
    ],
)
def test_a_pair_that_cannot_work_is_refused(plan, estimator, change, message):
    with pytest.raises(InputError, match=message):
        plain.simulate(plain.study("phld", plan, [estimator]), {**GOOD, **change}, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimators": ["bays"]}, "did you mean 'bayes'"),
        ({"estimators": []}, "at least one"),
        ({"estimators": ["ols"], "intervals": {"ols": ["wald"]}}, "wald goes with mle, mps"),
        ({"intervals": ["hpd"]}, "hpd goes with bayes, not mle"),
        ({"bootstrap": {"sample": 5}}, "did you mean 'samples'"),
        ({"derived": {"quantile": 10}}, "below 1"),
        ({"bayes": {"sampler": "gibbs"}}, "unknown sampler"),
        ({"bayes": {"prior": {"c": {"dist": "reciprocal"}}}}, "unknown key 'c'"),
        ({"bayes": {"prior": {"a": {"dist": "gamma", "shape": 1}}}}, "needs 'rate'"),
        (
            {"bayes": {"prior": {"a": {"dist": "uniform", "lower": -2, "upper": -1}}}},
            "excludes the whole range of a",
        ),
    ],
)
def test_a_bad_analysis_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        plain.study("phld", "cpalt", **keys)


def test_an_axis_of_schemes_may_share_factors_that_only_some_need():
    life_test = plain.study("phld", "cpalt", factors={"censoring": ["complete", "type2"]})
    block = plain.simulate(life_test, {**GOOD, "censoring": "complete", "m": 5}, 1)
    assert block["n_failures"] == 40


def test_identity_follows_what_decides_the_numbers_and_nothing_else():
    def identity(estimators, **keys):
        life_test = plain.study("phld", "cpalt", estimators, **keys)
        return pickle.loads(pickle.dumps(life_test)).method_identity(estimators[0])

    prior = {"prior": {"a": {"dist": "reciprocal"}}}
    assert identity(["mle"]) == identity(["mle"], bayes=prior, bootstrap={"samples": 9})
    assert identity(["bayes"]) != identity(["bayes"], bayes=prior)
    assert identity(["boot_p"]) != identity(["boot_p"], bootstrap={"samples": 9})
    assert identity(["mle"]) != identity(["mle"], level=0.9)


def test_notes_state_default_priors_and_informative_censoring():
    notes = plain.study("exponential", estimators=["bayes"]).notes(
        [{"censoring": "relabel_largest"}]
    )
    assert "rate has the default prior, lognormal" in notes[0]
    assert "informative" in notes[1]
