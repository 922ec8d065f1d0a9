"""Best designs, against closed forms, another implementation, a published plan and brute force."""

import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize as scipy_optimize

import simstudy
from simstudy.planning.search import minimising

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "designs.json").read_text())
STEP = {"family": "weibull", "plan": "sspalt", "derived": {"quantile": 0.1}}
SINGLE = STEP | {"plan": "single"}
TYPE1 = {"shape": 1.5, "scale": 10, "accel": 3, "tau": 4, "n": 100}
TYPE1 |= {"censoring": "type1", "t_max": 10}
B10 = "quantile(0.1)"
exhaustive = pytest.mark.exhaustive


def rows(model, factors, **optimize):
    grid = model | {"factors": factors} | ({"optimize": optimize} if optimize else {})
    return simstudy.design(grid, progress=False, jobs=1).designs


def best(model, factors, **optimize):
    (row,) = rows(model, factors, **optimize)
    return row["optimum"]


def variance(row, name=B10):
    return row["se"][name] ** 2


def entries(text):
    return [float(x) for x in str(text).split(",")]


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[exhaustive] * ("allocation" in x)) for x in REFERENCE]
)
def test_the_reference_designs_are_found(name):
    expected = REFERENCE[name]
    (row,) = simstudy.design(expected["grid"]).designs
    for ours, theirs in [(row, expected), (row["optimum"], expected["optimum"])]:
        assert ours["se"] == pytest.approx(theirs["se"], rel=2e-4)
        assert ours["criterion"] == pytest.approx(theirs["criterion"], rel=2e-5)
    for key, wanted in expected["optimum"]["factors"].items():
        assert entries(row["optimum"]["factors"][key]) == pytest.approx(entries(wanted), rel=1e-3)
    root = 1 / len(row["se"]) if expected["grid"]["optimize"]["criterion"] == "D" else 1
    ratio = expected["optimum"]["criterion"] / expected["criterion"]
    assert row["efficiency"] == pytest.approx(ratio**root, rel=1e-4)


EXPONENTIAL = {"family": "exponential", "plan": "single"}


@exhaustive
@pytest.mark.parametrize(
    ("rate", "bounds"), [(0.1, {}), (3e-6, {}), (40, {"tau": [1e-6, 1e3]}), (1, {"tau": [0, 5]})]
)
def test_the_d_optimal_exponential_step_is_at_the_median(rate, bounds):
    factors = {"rate": rate, "accel": 2.5, "tau": 0.1 / rate, "n": 50}
    found = best(EXPONENTIAL | {"plan": "sspalt"}, factors, vary=["tau"], bounds=bounds)
    assert found["factors"]["tau"] == pytest.approx(math.log(2) / rate, rel=2e-7)


@exhaustive
def test_the_simple_step_test_is_that_of_miller_and_nelson():
    factors = {"rate": 1e-3, "slope": 0.06, "use": 20, "stress": "35,70", "tau": 100, "n": 40}
    found = best(EXPONENTIAL | {"plan": "ssalt"}, factors, criterion="rate", vary=["tau"])
    mean, xi = 1e3 * math.exp(-0.06 * 15), 15 / 35
    assert found["factors"]["tau"] == pytest.approx(mean * math.log((1 + 2 * xi) / xi), rel=2e-7)


def test_one_inspection_of_exponential_lives_comes_at_1_5936_mean_lives():
    factors = {"rate": 0.25, "n": 30, "censoring": "interval", "inspections": 1}
    root = scipy_optimize.brentq(lambda x: x - 2 * -math.expm1(-x), 1, 2, xtol=1e-14)
    found = best(EXPONENTIAL, factors, vary=["inspections"])
    assert found["factors"]["inspections"] == pytest.approx(root / 0.25, rel=2e-7)


def test_removals_make_no_difference_to_exponential_lives():
    factors = {"rate": 2, "n": 60, "m": 9, "censoring": "progressive"}
    for row in rows(EXPONENTIAL, factors | {"removals": ["first", "last", "3,20,0*6,28"]}):
        assert row["se"]["rate"] == pytest.approx(2 / 3, rel=1e-9)
    (row,) = rows(EXPONENTIAL, factors | {"n": 12, "removals": "middle"}, vary=["removals"])
    assert row["efficiency"] == pytest.approx(1, abs=1e-9)


@exhaustive
def test_the_adhesive_bond_plan_is_the_published_one(outside):
    text = " ".join((outside / "README.md").read_text().split())
    shape, scale, slope = re.search(
        r"shape (\S+), scale (\S+) days, Arrhenius slope (\S+),", text
    ).groups()
    low, error = re.search(r"units at (\d+\.\d+)\. .* error is (\S+) of", text).groups()
    factors = {"shape": shape, "scale": scale, "slope": slope, "use": 50, "stress": "80,120"}
    found = best(
        STEP | {"plan": "csalt", "law": "arrhenius"},
        factors | {"n": 150, "censoring": "type1", "t_max": 183},
        criterion=B10,
        vary=["stress", "allocation"],
        bounds={"stress": [50, 120]},
    )
    assert found["factors"]["n"] == "212,88"
    assert entries(found["factors"]["stress"]) == pytest.approx([float(low), 120], abs=0.03)
    assert found["se"][B10] / found["values"][B10] == pytest.approx(float(error), abs=1e-5)
    assert found["on_bound"] == ["entry 2 of stress is at its highest, 120"]


def schemes(n, m):
    places = itertools.combinations_with_replacement(range(m), n - m)
    return [",".join(map(str, np.bincount(one, minlength=m))) for one in places]


PROGRESSIVE = {"shape": 1.5, "scale": 10, "censoring": "progressive"}


@pytest.mark.parametrize("limits", [{}, {"duration": 8}])
def test_the_best_removals_are_those_of_trying_every_scheme(limits):
    factors = PROGRESSIVE | {"n": 10, "m": 4}
    allowed = [
        row
        for row in rows(SINGLE, factors | {"removals": schemes(10, 4)})
        if row["duration"] <= limits.get("duration", math.inf)
    ]
    found = best(SINGLE, factors | {"removals": "last"}, vary=["removals"], limits=limits)
    assert found["factors"] == min(allowed, key=lambda row: row["criterion"])["factors"]
    assert (found["is_proven"], found["designs_tried"]) == (True, 84)


@exhaustive
@pytest.mark.parametrize("criterion", ["D", B10])
@pytest.mark.parametrize(
    ("model", "changes", "limits"),
    [
        (SINGLE, {}, {}),
        (SINGLE, {"shape": 0.6}, {"duration": 9}),
        (STEP, {"accel": 3, "tau": 3}, {"duration": 5}),
        (STEP, {"accel": 2, "tau": 3, "censoring": "progressive_hybrid", "t_max": 7}, {}),
    ],
)
def test_the_descent_finds_the_removals_that_trying_all_does(
    model, changes, limits, criterion, monkeypatch
):
    factors = PROGRESSIVE | {"n": 16, "m": 6, "removals": "last"} | changes
    goal = {"criterion": criterion, "vary": ["removals"], "limits": limits}
    proven = best(model, factors, **goal)
    monkeypatch.setattr(minimising, "MOST_REMOVALS", 0)
    (row,) = rows(model, factors, **goal)
    assert row["optimum"]["criterion"] == pytest.approx(proven["criterion"], rel=1e-9)
    assert "best found" in " ".join(row["notes"])


def test_the_search_passes_the_local_optima_between_inspections():
    factors = TYPE1 | {"censoring": "interval", "inspections": "1,3,5,7,9,11,14", "tau": 1.5}
    del factors["t_max"]
    scan = [
        row["criterion"] for row in rows(STEP, factors | {"tau": list(np.arange(1.5, 13, 0.125))})
    ]
    hollows = [b for a, b, c in zip(scan, scan[1:], scan[2:], strict=False) if a > b < c]
    assert len(hollows) > 2
    assert best(STEP, factors, vary=["tau"])["criterion"] <= min(scan) * (1 + 1e-6)


def test_an_optimum_on_a_bound_is_exactly_there_and_says_so():
    (row,) = rows(STEP, TYPE1, vary=["tau"], bounds={"tau": [1, 5]})
    assert row["optimum"]["factors"]["tau"] == 5
    assert row["notes"] == ["The optimum is on a bound: tau is at its highest, 5."]


def test_a_limit_on_the_failures_binds_in_the_stage_that_has_fewest():
    found = best(STEP, TYPE1, criterion="scale", vary=["tau"], limits={"failures": 20})
    assert found["failures_by"]["stage 2"] == pytest.approx(20, rel=1e-6)
    assert (found["limits_reached"], found["limits_missed"]) == (["failures"], [])


def test_a_budget_is_spent_as_well_as_by_any_size_and_count_of_failures():
    factors = {"shape": 1.5, "scale": 10, "censoring": "type2"}
    sizes = [{"n": n, "m": list(range(2, n + 1))} for n in range(2, 21)]
    allowed = [
        row
        for row in rows(SINGLE, factors | {"sizes": sizes})
        if 10 * row["units"] + 2 * row["failures"] + 8 * row["duration"] <= 260
    ]
    cost = {"unit": 10, "failure": 2, "time": 8, "budget": 260}
    found = best(SINGLE, factors | {"n": 12, "m": 5}, vary=["n", "m"], limits={"cost": cost})
    assert found["factors"] == min(allowed, key=lambda row: row["criterion"])["factors"]
    assert found["cost"] <= 260


@exhaustive
def test_a_descent_follows_a_budget_between_units_and_time(monkeypatch):
    factors = {"shape": 1.5, "scale": 10, "n": 30, "censoring": "type1", "t_max": 5}
    limits = {"cost": {"unit": 10, "time": 40, "budget": 900}}
    found = best(SINGLE, factors, vary=["n", "t_max"], limits=limits)
    each = rows(
        SINGLE, factors | {"n": [10, 25, *range(40, 52), 60, 75]}, vary=["t_max"], limits=limits
    )
    assert found["criterion"] == pytest.approx(min(x["optimum"]["criterion"] for x in each), 1e-6)
    factors = {"shape": 1.5, "scale": 10, "n": 30, "censoring": "type2", "m": 10}
    descended = best(SINGLE, factors, vary=["n", "m"], limits=limits)
    monkeypatch.setattr(minimising, "MOST_OTHERS", 10_000)
    assert descended["factors"] == best(SINGLE, factors, vary=["n", "m"], limits=limits)["factors"]


@pytest.mark.parametrize("target", [{"se": 0.2}, {"relative_se": 0.004}, {"se": 50}])
def test_the_smallest_n_follows_from_the_variance_of_one_unit(target):
    (row,) = rows(STEP, TYPE1, criterion=B10, vary=["n"], target=target)
    wanted = target.get("se") or target["relative_se"] * 10 * (-math.log(0.9)) ** (1 / 1.5)
    assert row["optimum"]["factors"]["n"] == math.ceil(100 * variance(row) / wanted**2)


def test_the_smallest_test_has_its_best_step_and_meets_the_limits():
    goal = {"criterion": "accel", "vary": ["n", "tau"], "target": {"se": 0.5}}
    least = best(STEP, TYPE1, criterion="accel", vary=["tau"])["criterion"]
    assert best(STEP, TYPE1, **goal)["units"] == math.ceil(100 * least / 0.25)
    (row,) = rows(STEP, TYPE1, **goal | {"vary": ["n"], "limits": {"failures": 200}})
    assert row["optimum"]["units"] == math.ceil(200 / -math.expm1(-(0.4**1.5)))


@pytest.mark.parametrize("computed", [{}, {"m": "floor(n / 2)"}])
def test_the_failures_keep_their_share_of_the_smallest_test(computed):
    factors = {"rate": 1, "n": 20, "censoring": "progressive", "removals": "1*10"}
    factors |= {} if computed else {"m": 10}
    goal = {"criterion": "rate", "vary": ["n"], "target": {"se": 0.15}}
    found = best(EXPONENTIAL | {"computed": computed}, factors, **goal)["factors"]
    assert (found["n"], found["m"]) == (90 if computed else 89, math.ceil(1 / 0.15**2))
    assert sum(entries(found["removals"])) == found["n"] - found["m"]


@pytest.mark.parametrize(("robust", "summary"), [("minimax", np.min), ("average", np.mean)])
def test_a_robust_design_has_the_best_efficiencies_of_any(robust, summary):
    factors = TYPE1 | {"scale": [4, 10, 25]}
    own = np.array([row["optimum"]["criterion"] for row in rows(STEP, factors, vary=["tau"])])
    scan = rows(STEP, factors | {"tau": list(np.arange(3, 7, 0.1))})
    criteria = np.reshape([row["criterion"] for row in scan], (3, -1))
    found = [row["optimum"] for row in rows(STEP, factors, vary=["tau"], robust=robust)]
    efficiencies = (own / [one["criterion"] for one in found]) ** (1 / 3)
    assert len({one["factors"]["tau"] for one in found}) == 1
    assert [one["robust_efficiency"] for one in found] == pytest.approx(efficiencies)
    assert summary(efficiencies) >= summary((own[:, None] / criteria) ** (1 / 3), axis=0).max()


@exhaustive
def test_simulated_exponential_lives_have_the_errors_of_their_counts():
    factors = {"rate": 0.1, "accel": 3, "step_after": 10, "n": 40, "censoring": "type1", "t_max": 6}
    (row,) = rows(EXPONENTIAL | {"plan": "sspalt"}, factors)
    before, after = row["failures_by"].values()
    assert row["se"]["rate"] == pytest.approx(0.1 / math.sqrt(before))
    assert row["se"]["accel"] == pytest.approx(3 * math.sqrt(1 / before + 1 / after))


@exhaustive
@pytest.mark.parametrize(
    "changes", [{"step_after": 10}, {"tau": 6, "censoring": "relabel_largest", "censored": 0.2}]
)
def test_a_monte_carlo_error_is_the_spread_between_seeds(changes):
    grid = STEP | {"factors": {"shape": 1.5, "scale": 10, "accel": 3, "n": 40} | changes}
    found = [simstudy.design(grid, seed=seed).designs[0] for seed in range(10)]
    for name in found[0]["se"]:
        spread = np.std([row["se"][name] for row in found], ddof=1)
        assert 0.4 < spread / np.mean([row["mcse"]["se"][name] for row in found]) < 1.8


@exhaustive
def test_the_search_follows_the_ridge_on_which_the_step_comes_at_an_inspection():
    factors = {"shape": 0.7, "scale": 10, "accel": 8, "n": 100, "censoring": "interval"}
    # By differential evolution.
    (known,) = rows(STEP, factors | {"tau": 13.906, "inspections": "0.7959,13.906,17.159"})
    found = best(STEP, factors | {"tau": 4, "inspections": "2,5,8"}, vary=["tau", "inspections"])
    assert found["criterion"] == pytest.approx(known["criterion"], rel=1e-4)


@exhaustive
def test_the_acceleration_only_rescales_the_best_inspections_after_the_step():
    factors = {"shape": 0.7, "scale": 10, "tau": 6, "n": 100, "censoring": "interval"}
    factors |= {"inspections": "2,5,8,9,12"}
    at_use = []
    for accel in (3, 8):
        found = best(STEP, factors | {"accel": accel}, vary=["tau", "inspections"])["factors"]
        tau = found["tau"]
        at_use.append(
            [min(t, tau) + accel * max(t - tau, 0) for t in entries(found["inspections"])]
        )
    assert at_use[0] == pytest.approx(at_use[1], rel=1e-4)
