"""Plans from guesses, compromise plans, and the limits that an engineer sets.

The adhesive bond is Meeker and Escobar's (1998). Its answers are an independent implementation's.
"""

import math
import signal

import numpy as np
import pytest
import yaml
from scipy import stats

import simstudy
from simstudy.cli.main import main
from simstudy.errors import InputError
from simstudy.planning.search.watching import Watch
from tests.planning.test_optimum import B10, STEP, TYPE1, best, entries, exhaustive, rows

GUESSES = [
    {"stress": 50, "time": 183, "failed": 0.001},
    {"stress": 120, "time": 183, "failed": 0.9},
]
BOND = {"family": "weibull", "plan": "csalt", "law": "arrhenius", "derived": {"quantile": 0.1}}
GUESSED = BOND | {"guesses": GUESSES}
TEST = {"shape": 1.666667, "use": 50, "stress": "80,100,120", "n": "400,200,100"}
TEST |= {"censoring": "type1", "t_max": 183}
LEVELS = {"criterion": B10, "vary": ["stress"], "bounds": {"stress": [50, 120]}}


def relative_se(design, units=300):
    return design["se"][B10] / design["values"][B10] * math.sqrt(design["units"] / units)


def test_guesses_give_the_parameters_that_the_factors_lack():
    first, second = rows(GUESSED, TEST | {"shape": [1.666667, 1]})
    found = [first["factors"][name] for name in ("scale", "slope")]
    assert found == pytest.approx([11543.05, 0.7264433], rel=1e-6)
    assert second["factors"]["scale"] == pytest.approx(-183 / math.log(0.999))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_guesses_hold_in_any_unit_of_time_and_feed_a_run(unit, tmp_path):
    life = stats.weibull_min(2.5, scale=10 * unit)
    guesses = [{"time": float(life.ppf(p)), "failed": p} for p in (0.01, 0.6)]
    guesses.append({"stress": "accel", "time": float(life.ppf(0.5)) / 3, "failed": 0.5})
    grid = STEP | {"guesses": guesses, "factors": {"n": 20}, "computed": {"tau": "scale / 2"}}
    factors = simstudy.design(grid).designs[0]["factors"]
    expected = {"shape": 2.5, "scale": 10 * unit, "accel": 3, "n": 20, "tau": 5 * unit}
    assert factors == pytest.approx(expected, rel=1e-8)
    if unit == 1:
        grid |= {"estimators": ["mle"]}
        with simstudy.run(grid, replicates=2, jobs=1, out=tmp_path, progress=False) as results:
            assert results["truth"].values[0, :3] == pytest.approx([2.5, 10, 3])


@pytest.mark.parametrize(
    ("guesses", "words"),
    [
        (GUESSES[:1], "there is 1 for 2 parameters: scale, slope"),
        ([GUESSES[0], GUESSES[0] | {"failed": 0.5}], "no values of scale and slope meet them"),
        ([GUESSES[1], GUESSES[1]], "do not settle scale and slope"),
        ([GUESSES[0], GUESSES[1] | {"failed": 90}], "guess 2: failed must be"),
        ([GUESSES[0], {"time": 5}], "guess 2 must be like"),
    ],
)
def test_guesses_that_cannot_be_met_are_refused(guesses, words):
    with pytest.raises(InputError, match=words):
        rows(BOND | {"guesses": guesses}, TEST)


def test_the_4_2_1_plan():
    found = best(GUESSED, TEST, **LEVELS, spacing="even")
    assert entries(found["factors"]["stress"]) == pytest.approx([89.297, 104.025, 120], abs=1e-3)
    assert relative_se(found) == pytest.approx(0.41875, abs=1e-5)
    assert "merged_levels" not in found


def test_the_best_plan_with_a_fifth_of_the_units_in_the_middle():
    bounds = {"stress": [50, 120], "allocation": [[0, 1], [0.2, 0.2], [0, 1]]}
    goal = LEVELS | {"vary": ["stress", "allocation"], "bounds": bounds, "spacing": "even"}
    found = best(GUESSED, TEST | {"n": "5000,2000,3000"}, **goal)
    assert entries(found["factors"]["stress"]) == pytest.approx([91.386, 105.153, 120], abs=3e-3)
    assert entries(found["factors"]["n"]) == pytest.approx([5312, 2000, 2688], abs=1)
    assert relative_se(found) == pytest.approx(0.39536, abs=1e-5)


def test_even_spacing_keeps_an_inner_stress_within_its_bounds():
    bounds = {"stress": [[50, 120], [50, 100], [120, 120]]}
    found = best(GUESSED, TEST, **LEVELS | {"bounds": bounds}, spacing="even")
    assert entries(found["factors"]["stress"])[1] == pytest.approx(100, abs=1e-3)


def test_a_best_design_that_merges_two_levels_says_so():
    bounds = {"stress": [[50, 120], [50, 120], [120, 120]]}
    (row,) = rows(GUESSED, TEST | {"n": "171,86,43"}, **LEVELS | {"bounds": bounds})
    assert entries(row["optimum"]["factors"]["stress"])[1:] == [120, 120]
    assert any("the law can no longer be tested" in text for text in row["warnings"])


def test_a_target_on_the_ratio_of_the_upper_limit():
    factors = {"rate": 0.01, "n": 10}
    goal = {"criterion": "rate", "vary": ["n"], "target": {"ratio": 1.5}}
    (row,) = rows({"family": "exponential", "plan": "single"}, factors, **goal)
    assert row["optimum"]["units"] == math.ceil((1.959964 / math.log(1.5)) ** 2) == 24
    assert "is then 1.492 times its estimate" in row["verdict"]


def test_the_chance_of_an_empty_arm_is_known_and_can_be_limited():
    small = TEST | {"n": "40,20,10"}
    (row,) = rows(GUESSED, small, **LEVELS, spacing="even", limits={"empty": 0.001})
    for design in (row, row["optimum"]):
        own = design["factors"]
        x = 11604.518 * (1 / 323.15 - 1 / (np.array(entries(own["stress"])) + 273.15))
        levels = (183 * np.exp(own["slope"] * x) / own["scale"]) ** own["shape"]
        assert design["empty"] == pytest.approx(1 - np.prod(-np.expm1(-levels * [40, 20, 10])))
    assert row["empty"] > 0.001 == pytest.approx(row["optimum"]["empty"], rel=1e-5)
    assert (row["limits_missed"], row["optimum"]["limits_reached"]) == (["empty"], ["empty"])


@pytest.mark.parametrize(
    "scheme",
    [
        {"censoring": "type1", "t_max": 4.6},
        {"censoring": "random", "censored": 0.6},
        {"censoring": "type2", "m": 3},
        {"censoring": "hybrid1", "m": 4, "t_max": 4.6},
        {"censoring": "unified_hybrid", "m_min": 2, "m": 3, "t_min": 3, "t_max": 4.6},
        {"censoring": "progressive_first_failure", "m": 4, "removals": "first", "group_size": 2},
        {"censoring": "progressive", "m": 3, "removals": "binomial", "removal_p": 0.4},
        {"censoring": "adaptive_progressive", "m": 3, "removals": "first", "t_max": 2},
        {"censoring": "progressive_type1", "inspections": "2,4,5", "withdrawn": 0.3},
    ],
)
def test_the_chance_of_an_empty_stage_is_that_of_simulated_tests(scheme):
    from simstudy.planning.expected.simulated import simulate

    factors = {"shape": 1.5, "scale": 10, "accel": 3, "tau": 4, "n": 8} | scheme
    plan = simstudy.design(STEP | {"factors": factors})
    scenarios, tests = plan.problem(0)[0].scenarios, 40_000
    parameters, design = scenarios.parameters(factors), scenarios.design(factors)
    share = simulate(plan.model, parameters, design, 99, tests).empty.mean()
    assert 0.05 < share < 0.95
    assert plan.designs[0]["empty"] == pytest.approx(share, abs=4.5 * math.sqrt(0.25 / tests))


TWO = {"family": "weibull", "plan": "csalt", "derived": {"quantile": 0.1}}
TWO |= {"stresses": {"temp": "arrhenius", "volts": "inverse_power"}}
CORNERS = {"shape": 2.5, "scale": 40000, "slope_temp": 0.5, "slope_volts": 1.6, "n": 30}
CORNERS |= {"temp": "120,120,150", "volts": "200,350,200", "use_temp": 100, "use_volts": 150}
CORNERS |= {"censoring": "type1", "t_max": 5000}


@pytest.mark.parametrize(
    "where",
    [
        pytest.param({"bounds": {"temp": [100, 170], "volts": [150, 400]}}, marks=exhaustive),
        {"region": "temp + 0.2 * volts <= 220 and temp <= 170"},
    ],
)
def test_two_stresses_are_planned_within_bounds_or_a_region(where):
    plan = simstudy.design(
        TWO | {"factors": CORNERS}, optimize={"criterion": B10, "vary": ["stress"], **where}
    )
    found = plan.designs[0]["optimum"]

    def is_allowed(temp, volts):
        is_inside = temp + 0.2 * volts <= 220 + 1e-5 if "region" in where else volts <= 400
        return (is_inside & (temp >= 100) & (temp <= 170) & (volts >= 150)).all()

    levels = np.array([entries(found["factors"][name]) for name in ("temp", "volts")])
    assert is_allowed(*levels)
    rng = np.random.default_rng(1)
    near = (levels + rng.normal(size=(3000, 2, 3)) * [[2], [8]]).clip(
        [[100], [150]], [[170], [1e3]]
    )
    far = rng.uniform([[100], [150]], [[170], [400]], (200, 2, 3))
    others = [one for one in [*near, *far] if is_allowed(*one)]
    texts = [[",".join(map(str, row)) for row in one] for one in others[:60] + others[-60:]]
    designs = [{"temp": temp, "volts": volts} for temp, volts in texts]
    rest = {name: x for name, x in CORNERS.items() if name not in ("temp", "volts")}
    assert found["se"][B10] < min(row["se"][B10] for row in rows(TWO, rest | {"design": designs}))
    assert simstudy.design(plan.grid).designs[0]["se"] == found["se"]
    assert "volts 3" in str(plan)
    assert "region" in where or len(plan.figures().charts) == 2


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"vary": ["temp"]}, "optimize.bounds needs temp"),
        ({"vary": ["stress"], "bounds": {"stress": [1, 2]}}, "by its name: temp, volts"),
        ({"vary": ["stress"], "region": "temp <= 170"}, "gives volts no range"),
        ({"vary": ["temp"], "region": "temp + volt <= 170"}, "did you mean 'volts'"),
        ({"vary": ["temp"], "region": "temp == 170"}, "write comparisons with <= or >="),
        ({"vary": ["temp"], "region": "temp + volts < 400"}, "outside optimize.region in arm 2"),
        ({"vary": ["n"], "spacing": "even"}, "vary must name stress"),
        ({"vary": ["n"], "target": {"ratio": 1}}, "ratio must be .*above 1"),
        ({"vary": ["n"], "limits": {"empty": 5}}, "limits.empty must be"),
    ],
)
def test_what_cannot_be_planned_is_named(goal, words):
    with pytest.raises(InputError, match=words):
        rows(TWO, CORNERS, **goal)


def test_the_check_compares_lives_on_the_log_scale():
    grid = GUESSED | {
        "factors": TEST | {"n": "171,86,43"},
        "optimize": LEVELS | {"spacing": "even"},
    }
    plan = simstudy.design(grid, check=True, replicates=1000, jobs=1, progress=False)
    found = plan.designs[0]["optimum"]
    check = found["check"]
    spread, error = check["log_sd"][B10], check["mcse"]["log_sd"][B10]
    assert spread == pytest.approx(relative_se(found), abs=4 * error)
    assert check["sd"][B10] > 1.2 * found["se"][B10]
    assert check["criterion"] == pytest.approx((spread * found["values"][B10]) ** 2)
    assert check["log_coverage"][B10] == pytest.approx(0.95, abs=4 * 0.007)
    assert "log quantile(0.1)" in str(plan) and "real spread is more" not in str(plan)


@pytest.mark.parametrize("accel", [3, [3, 4]])
def test_a_search_that_is_stopped_gives_its_best_design_so_far(
    tmp_path, monkeypatch, capsys, accel
):
    seen, watch = [], Watch.__call__

    def stop(self, score):
        watch(self, score)
        seen.append(score.loss)
        if len(seen) == 20:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Watch, "__call__", stop)
    grid = STEP | {"factors": TYPE1 | {"accel": accel}}
    grid |= {"optimize": {"criterion": B10, "vary": ["tau"]}}
    path, saved = tmp_path / "plan.yaml", tmp_path / "best.yaml"
    path.write_text(yaml.safe_dump(grid))
    assert main(["design", str(path), "--save-grid", str(saved)]) == 130
    text = " ".join(capsys.readouterr().out.split())
    assert "The search was stopped" in text and ("1 of the 2 scenarios" in text) == (accel != 3)
    assert simstudy.design(saved).designs[0]["se"][B10] ** 2 == pytest.approx(math.exp(min(seen)))
