"""Schemes applied to data, given for data, and recognised in data."""

import numpy as np
import pytest

import simstudy
from simstudy.errors import InputError, Problems
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.reading import read_arm
from simstudy.realdata import schemes

LIVES = np.arange(1.0, 13)


def observed(*arrays, **keys):
    return simstudy.fit(*arrays, **keys, bootstrap={"samples": 2})._observed


def parts(arm):
    return [list(arm.failures), list(arm.withdrawal_times), list(arm.withdrawal_counts)]


@pytest.mark.parametrize(
    ("keys", "failures", "stop"),
    [
        ({"censoring": "type1", "t_max": 4.5}, 4, 4.5),
        ({"censoring": "type2", "m": 5}, 5, 5),
        ({"censoring": "hybrid1", "m": 5, "t_max": 3}, 3, 3),
        ({"censoring": "hybrid2", "m": 5, "t_min": 7.5}, 7, 7.5),
        ({"censoring": "generalized_hybrid1", "m_min": 4, "m": 8, "t_max": 2}, 4, 4),
        ({"censoring": "progressive_hybrid", "m": 6, "removals": "last", "t_max": 2.5}, 2, 2.5),
    ],
)
def test_a_scheme_stops_a_complete_sample_and_describes_a_censored_one(keys, failures, stop):
    expected = [list(LIVES[:failures]), [stop], [12 - failures]]
    applied = observed(LIVES, **keys)
    written = observed(np.minimum(LIVES, stop), status=stop >= LIVES, **keys)
    only_failures = observed(LIVES[:failures], n=12, **keys)
    for found in (applied, written, only_failures):
        assert parts(found.arms[0]) == expected
        assert found.design == applied.design


def test_progressive_censoring_of_exponential_lives_has_the_exact_means():
    factors = {"n": 6, "m": 3, "removals": "2,0,1", "group_size": 2}
    factors["censoring"] = "progressive_first_failure"
    design = read_arm(factors, Problems())
    rng = np.random.default_rng(2)
    draws = np.array(
        [
            schemes.censor(Arm(np.sort(rng.exponential(size=12))), design, rng).failures
            for _ in range(2000)
        ]
    )
    exact = np.cumsum(1 / (2 * np.array([6, 3, 2])))
    assert (abs(draws.mean(axis=0) - exact) < 4 * draws.std(axis=0) / np.sqrt(2000)).all()


def test_random_censoring_of_a_complete_sample_is_not_informative():
    lives = np.random.default_rng(3).weibull(2, 4000)
    result = simstudy.fit(lives, censoring="random", censored=0.3, bootstrap={"samples": 2})
    assert abs(result.data["censored"] - 1200) < 4 * np.sqrt(4000 * 0.3 * 0.7)
    assert (abs(result.estimates["estimate"] - [2, 1]) < 4 * result.estimates["se"]).all()


def test_a_removed_column_is_the_design_that_the_bootstrap_redraws():
    removed = [2, 0, 1, 0, 3]
    found = observed([1, 2, 2, 4, 5], removed=removed, group_size=3)
    assert parts(found.arms[0]) == [[1, 2, 2, 4, 5], [1, 2, 4, 5], [8, 7, 2, 11]]
    (design,) = found.design.arms
    assert (design.n, design.group_size, list(design.removals)) == (11, 3, removed)


def test_a_bootstrap_asks_for_a_scheme_that_the_data_do_not_show():
    data = {"time": LIVES, "event": [1, 0, 1, 1, 0, 1] * 2}
    with pytest.raises(InputError, match="give censoring=NAME"):
        simstudy.fit(data, intervals="boot_p")
    assert "no bootstrap KS p-value" in simstudy.fit(data).notes[0]
    with pytest.raises(InputError, match="do not fit censoring type2"):
        simstudy.fit(data, intervals="boot_p", censoring="type2")
    result = simstudy.fit(data, intervals="boot_p", censoring="random")
    assert (result.intervals["lower"] < result.estimates["estimate"]).all()
