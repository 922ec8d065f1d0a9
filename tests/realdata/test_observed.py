"""Schemes applied to data, given for data, and recognised in data."""

import numpy as np
import pytest

import simstudy
from simstudy.errors import InputError, Problems
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.reading import read_arm, read_design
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


_PROGRESSIVE = {"m": 6, "removals": "2,0,1,0,1,2"}
GENERAL = [
    {"censoring": "progressive_hybrid2", **_PROGRESSIVE, "t_min": 1.0},
    {"censoring": "generalized_progressive_hybrid1", **_PROGRESSIVE, "m_min": 4, "t_max": 0.8},
    {"censoring": "generalized_progressive_hybrid2", **_PROGRESSIVE, "t_min": 0.9, "t_max": 1.1},
    {
        "censoring": "unified_progressive_hybrid",
        **_PROGRESSIVE,
        "m_min": 5,
        "t_min": 0.8,
        "t_max": 0.9,
    },
    {"censoring": "adaptive_progressive", **_PROGRESSIVE, "t_max": 0.5},
    {"censoring": "improved_adaptive_progressive", **_PROGRESSIVE, "t_adapt": 0.5, "t_max": 0.9},
    {"censoring": "general_progressive", "m": 6, "unseen": 2, "removals": "3,0,1,2"},
    {"censoring": "progressive", "m": 6, "removals": "binomial", "removal_p": 0.3},
    {"censoring": "hybrid1", "m": 6, "t_max": 0.6, "group_size": 2},
    {"censoring": "progressive_type1", "inspections": [0.5, 0.8, 1.2], "withdrawn": 0.3},
    {"censoring": "interval", "inspections": [0.5, 0.8, 1.2], "withdrawn": [0.3, 0.2]},
]


def ending(arm):
    return arm.failed, max([*arm.failures, *arm.withdrawal_times]), arm.withdrawal_times.sum()


@pytest.mark.parametrize("keys", GENERAL, ids=lambda keys: keys["censoring"])
def test_a_scheme_acts_on_data_as_it_does_in_a_simulation(keys):
    model, rng = Model(FAMILIES["weibull"], "single"), np.random.default_rng(4)
    design = read_design(model, {"n": 12, **keys}, Problems())
    (own,), size = design.arms, keys.get("group_size", 1)
    drawn = [arms[0] for arms, _ in redraw(model, [2, 1], design, (1, 2), range(400))]
    acted = [schemes.censor(Arm(np.sort(rng.weibull(2, 12 * size))), own, rng) for _ in drawn]
    ours, theirs = (np.array([ending(arm) for arm in arms]) for arms in (acted, drawn))
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / 400)
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4 * error).all()
    for arm in drawn[:8]:
        leaving = (
            arm.withdrawal_counts - (size - 1) * np.isin(arm.withdrawal_times, arm.failures)
        ) / size
        rows = [*arm.spans, *((t, t, 1) for t in arm.failures)]
        rows += [(t, np.inf, n) for t, n in zip(arm.withdrawal_times, leaving, strict=True)]
        found = observed(
            dict(zip(("lower", "upper", "count"), np.transpose(rows), strict=True)), **keys
        )
        assert (parts(found.arms[0]), found.design) == (parts(arm), design)


def test_inspections_are_recognised_and_the_bootstrap_redraws_them():
    data = {"lower": [0, 1, 1, 2, 4], "upper": [1, np.inf, 2, 4, np.inf], "count": [2, 2, 3, 1, 2]}
    (design,) = observed(data).design.arms
    assert (design.n, design.inspections, design.withdrawn) == (10, (1, 2, 4), (0.25, 0, 1))
    assert observed(data, censoring="interval").design.arms == (design,)
    with pytest.raises(InputError, match="not those of inspections that all units share"):
        simstudy.fit(lower=[0, 1, 2, 2.5], upper=[2, 3, 4, 6], intervals="boot_p")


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
    assert any("no bootstrap KS p-value" in note for note in simstudy.fit(data).notes)
    with pytest.raises(InputError, match="do not fit censoring type2"):
        simstudy.fit(data, intervals="boot_p", censoring="type2")
    result = simstudy.fit(data, intervals="boot_p", censoring="random")
    assert (result.intervals["lower"] < result.estimates["estimate"]).all()
