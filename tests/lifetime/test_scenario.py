"""How the factors of a general life test are read, and what is refused before a run."""

import pytest

from simstudy.errors import InputError
from tests.lifetime import plain, plain_general

WEIBULL = {"shape": 2, "scale": 100}
CONSTANT = {**WEIBULL, "slope": 0.02, "use": 50, "stress": "80,100,120", "n": 20}
STEPS = {**CONSTANT, "tau": "10,20"}
CAUSES = {"shape_1": 1, "scale_1": 3, "shape_2": 2, "scale_2": 4, "n": 20}
INTERVAL = {"censoring": "interval", "inspections": "3,6"}


def changed(factors, **change):
    return {name: value for name, value in {**factors, **change}.items() if value is not None}


@pytest.mark.parametrize(
    ("plan", "keys", "factors", "message"),
    [
        ("ssalt", {}, changed(STEPS, tau="20,10"), "tau is out of order: 10 comes after 20"),
        ("ssalt", {}, changed(STEPS, tau=10), "tau has 1 entries, but the 3 stresses need 2"),
        ("ssalt", {}, changed(STEPS, step_after="3,6"), "give only one"),
        ("ssalt", {}, changed(STEPS, tau=None, step_after="3,20"), "leaves no failure"),
        ("ssalt", {}, changed(STEPS, stress="1*12"), "stress has 12 entries, past the limit"),
        ("ssalt", {}, changed(STEPS, stress="80,80,80"), "cannot identify scale and slope"),
        (
            "ssalt",
            {},
            changed(STEPS, stress="80,80,99", censoring="type1", t_max=15),
            "cannot identify",
        ),
        ("csalt", {}, changed(CONSTANT, n="20,10"), "n has 2 entries, but the test has 3 arms"),
        ("csalt", {}, changed(CONSTANT, n_4=5), "'n_4' is not used"),
        ("csalt", {}, changed(CONSTANT, n=1e9), "past the limit of 1,000,000 in an arm"),
        (
            "csalt",
            {},
            changed(CONSTANT, stress="1*101"),
            "stress has 101 entries, past the limit of 100",
        ),
        ("csalt", {}, changed(CONSTANT, stress=80), "cannot identify scale and slope"),
        ("csalt", {}, changed(CONSTANT, use=None), "needs the factor 'use'"),
        (
            "csalt",
            {},
            changed(CONSTANT, censoring="type2", m=0.8),
            r"computed: \{m: floor\(0.8 \* n",
        ),
        ("csalt", {"law": "arrhenius"}, changed(CONSTANT, use=-300), "use = -300 .* absolute zero"),
        ("csalt", {"law": "inverse_power"}, changed(CONSTANT, use=0), "use must be above 0"),
        (
            "csalt",
            {"law": plain_general.CURVED},
            changed(CONSTANT, slope=None, b=0.01, c=0, stress="80,100"),
            "cannot identify scale and b and c",
        ),
        (
            "csalt",
            {"law": {"parameters": {"b": "real"}, "factor": "exp(b * s)"}},
            changed(CONSTANT, slope=None, b=0.01),
            "must be 1 at the use stress",
        ),
        (
            "psalt",
            {},
            changed(CONSTANT, stress=None, ramp=2),
            "cannot identify shape and scale and slope",
        ),
        (
            "psalt",
            {},
            changed(CONSTANT, stress=None, ramp="1,2", slope=-1),
            "slope must be above -1",
        ),
        ("single", {}, {**WEIBULL, "n": 9, **INTERVAL, "inspections": 50}, "more inspections"),
        (
            "single",
            {},
            {**WEIBULL, "n": 9, **INTERVAL, "withdrawn": 2},
            "withdrawn must be a share",
        ),
        (
            "single",
            {},
            {**WEIBULL, "n": 9, **INTERVAL, "withdrawn": "0,0,0"},
            "withdrawn has 3 entries",
        ),
        ("single", {}, {**WEIBULL, "n": 9, "masked": 0.1}, "only with causes"),
        (
            "single",
            {"estimators": ["mps"]},
            {**WEIBULL, "n": 9, **INTERVAL},
            "time of every failure",
        ),
        ("single", {"causes": 2}, {**CAUSES, "masked": 1}, "no cause is recorded"),
        ("single", {"causes": 2}, changed(CAUSES, shape=1), "each cause has its own shape"),
        ("single", {"causes": 2, "estimators": ["ols"]}, CAUSES, "cannot tell the causes apart"),
        ("single", {"causes": 13}, CAUSES, "26 parameters, past the limit of 24"),
        ("single", {"causes": 2, "shared": ["shap"]}, CAUSES, "did you mean 'shape'"),
        ("cpalt", {"law": "arrhenius"}, {}, "law is not used by plan cpalt"),
        ("csalt", {"acts_on": "rate"}, {}, "acts_on: unknown"),
    ],
)
def test_a_bad_general_test_is_refused_with_its_cause(plan, keys, factors, message):
    with pytest.raises(InputError, match=message):
        plain.simulate(plain.study("weibull", plan, **keys), factors, 1)


def test_an_arm_takes_its_ending_then_its_entry_then_the_common_value():
    factors = changed(
        CONSTANT,
        n="30,20,10",
        censoring="type2,progressive,type1",
        m=8,
        t_max_3=5,
        removals="first",
    )
    arms = plain.study("weibull", "csalt").scenarios.design(factors).arms
    assert [(arm.n, arm.m, arm.t_max < 6) for arm in arms] == [
        (30, 8, False),
        (20, 8, False),
        (10, 10, True),
    ]
    assert arms[1].removals == (12, *[0] * 7)


def test_a_familys_own_parameter_may_have_a_name_that_its_plan_does_not_use():
    family = {"parameters": ["slope", "stress"], "cumulative_hazard": "(t / stress)^slope"}
    block = plain.simulate(plain.study(family), {"slope": 2, "stress": 5, "n": 4000}, 1)
    assert block["estimate"][0, 0] == pytest.approx([2, 5], rel=0.05)
    with pytest.raises(InputError, match="'slope' has a meaning"):
        plain.study(family, "csalt")


def test_group_size_stays_with_first_failure_censoring_where_an_axis_has_that():
    factors = {
        **WEIBULL,
        "n": 9,
        "m": 5,
        "removals": "last",
        "group_size": 3,
        "censoring": "progressive",
    }
    beside = {**factors, "censoring": ["progressive", "progressive_first_failure"]}
    alone, on_axis = (plain.study("weibull", factors=f).scenarios for f in (factors, beside))
    assert [s.design(factors).arms[0].group_size for s in (alone, on_axis)] == [3, 1]
    assert alone.identity() != on_axis.identity() == {}
