"""Demonstration tests, against the textbook's binomial answers."""

import math

import pytest
from scipy import stats

import simstudy
from simstudy.errors import InputError

WEIBULL = {"family": "weibull", "plan": "single"}
LIVES = {"shape": 2, "scale": 10_000, "t_max": 1000}
R90 = "reliability(1000) > 0.9"


def planned(model, factors, require=R90, **keys):
    return simstudy.design(
        model | {"factors": factors, "demonstrate": {"require": require, **keys}}
    )


def answer(*args, **keys):
    return planned(*args, **keys).designs[0]["demonstration"]


@pytest.mark.parametrize(("failures", "t_max", "n"), [(0, 1000, 29), (1, 1000, 46), (0, 2000, 8)])
def test_showing_a_reliability_of_90_percent(failures, t_max, n):
    found = answer(WEIBULL, LIVES | {"t_max": t_max}, level=0.95, failures=failures, solve="n")
    assert (found["n"], found["t_max"], found["unknown"]) == (n, t_max, ["scale"])
    failing = stats.weibull_min(2, scale=10_000).cdf(t_max)
    assert found["passes"] == pytest.approx(stats.binom.cdf(failures, n, failing))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e8])
def test_the_shortest_test_for_a_b10_life(unit):
    factors = {"shape": 2, "scale": 1e4 * unit, "n": 12}
    found = answer(WEIBULL, factors, f"quantile(0.1) > {1000 * unit}", solve="t_max", level=0.9)
    exact = 1000 * unit * math.sqrt(math.log(0.1) / (12 * math.log(0.9)))
    assert exact <= found["t_max"] <= exact * (1 + 1e-5)


def test_a_lognormal_keeps_its_sigma():
    factors = {"mu": 9, "sigma": 0.5, "t_max": 1500}
    found = answer({"family": "lognormal", "plan": "single"}, factors, failures=2)
    failing = stats.norm.cdf(stats.norm.ppf(0.1) + math.log(1.5) / 0.5)
    assert found["n"] == next(n for n in range(99) if stats.binom.cdf(2, n, failing) <= 0.05)


@pytest.mark.parametrize(("stress", "n"), [(125, 1), ("125,125", "1,3")])
def test_chips_at_one_high_temperature(stress, n):
    model = {"family": "exponential", "plan": "csalt", "law": "arrhenius"}
    factors = {"rate": 1e-9, "slope": 0.7, "use": 55, "stress": stress, "n": n, "t_max": 1000}
    plan = planned(model, factors, "fit_rate(87600) < 51.0866", level=0.6)
    assert plan.designs[0]["units"] == 231
    assert "231 units" in str(plan) and "slope" in plan.designs[0]["notes"][0]
    assert plan.to_dict()["designs"][0]["demonstration"]["passes"] > 0.98


def test_planning_values_that_miss_the_requirement_get_a_warning():
    grid = WEIBULL | {"factors": LIVES | {"scale": [1500, 4000, 2e4, 3e4]}}
    plan = simstudy.design(grid, optimize={"demonstrate": {"require": R90}})
    missing, close, _, safe = (" ".join(row["warnings"]) for row in plan.designs)
    assert "miss the requirement" in missing and "likely to fail" in close and not safe
    assert "passing" in plan.tables().render("md").decode()


@pytest.mark.parametrize(
    ("factors", "keys", "words"),
    [
        ({"t_max": 0.001}, {}, "no n up to 1,000,000 shows"),
        ({"n": 2}, {"solve": "t_max", "failures": 2}, "no t_max shows .* among 2 units"),
        ({}, {"require": "reliability(1000) < 0.9"}, "it is shorter lives that meet it"),
        ({}, {"require": "shape > 1"}, "longer lives do not change"),
        ({}, {"require": "reliability(1000) > 1"}, "below 1"),
        ({}, {"require": "life > 5"}, "unknown quantity 'life'"),
        ({}, {"solve": "m"}, "solve must be n or t_max"),
        ({"censoring": "hybrid1", "n": 9, "m": 3}, {}, "needs censoring: type1"),
    ],
)
def test_what_no_test_can_show_is_refused(factors, keys, words):
    with pytest.raises(InputError, match=words):
        planned(WEIBULL, LIVES | factors, **keys)
