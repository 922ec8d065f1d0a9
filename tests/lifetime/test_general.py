"""Laws, steps, ramps, causes, spans and entry times, against the plain implementation."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from simstudy.kernels.newton import new_point
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import kernel
from simstudy.lifetime.sampling.arms import MASKED, Arm, pack
from tests.lifetime import plain, plain_general

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/general_simulated.json").read_text())
WEIBULL = {"shape": 1.5, "scale": 10}
STEPS = {"use": 1, "stress": "1.5,2,3", "tau": "2,4"}
HOT = {"use": 50, "stress": "80,100,120"}


def case(family, plan, factors, slow=True, **keys):
    label = "-".join(map(str, [family, plan, *(k if k == "law" else v for k, v in keys.items())]))
    grid = {"family": family, "plan": plan, **keys}
    return pytest.param(grid, factors, id=label, marks=[pytest.mark.exhaustive] * slow)


TWO = {"shape_1": 0.8, "scale_1": 30, "slope_1": 0.5, "shape_2": 3, "scale_2": 12, "slope_2": 1}
CASES = [
    case(
        "weibull", "csalt", {"shape": 2, "scale": 2e7, "slope": 0.7, **HOT}, False, law="arrhenius"
    ),
    case("lognormal", "csalt", {"mu": 9, "sigma": 0.6, "slope": 0.7, **HOT}, law="eyring"),
    case("weibull", "csalt", {**WEIBULL, "slope": -0.01, **HOT}, acts_on="shape"),
    case("phld", "csalt", {"a": 1, "b": 2, "slope": 0.02, **HOT}, acts_on="hazard"),
    case("weibull", "csalt", {**WEIBULL, "b": 0.03, "c": 2e-4, **HOT}, law=plain_general.CURVED),
    case("weibull", "ssalt", {**WEIBULL, "slope": 0.6, **STEPS}, False),
    case(
        "loglogistic",
        "ssalt",
        {**WEIBULL, "slope": 1, **STEPS},
        law="inverse_power",
        acts_on="hazard",
    ),
    case("lognormal", "ssalt", {"mu": 2, "sigma": 1, "slope": -0.4, **STEPS}, acts_on="mu"),
    case("gompertz", "ssalt", {"shape": 0.2, "rate": 0.05, "slope": 0.5, **STEPS}, acts_on="rate"),
    case(
        "weibull",
        "psalt",
        {**WEIBULL, "slope": 1.2, "use": 1, "ramp": "0.2,1"},
        False,
        law="inverse_power",
    ),
    case(
        "lognormal",
        "psalt",
        {"mu": 2, "sigma": 1, "slope": 0.5, "use": 1, "ramp": "0.2,1"},
        law="exponential",
    ),
    case("weibull", "ssalt", {**TWO, **STEPS, "masked": 0.2}, False, causes=2),
    case("weibull", "psalt", {**TWO, "use": 1, "ramp": "0.2,1"}, causes=2, law="inverse_power"),
    case(
        "weibull",
        "ssalt",
        {"shape": 2, "slope": -0.7, "scale_1": 12, "scale_2": 15, "scale_3": 20, **STEPS},
        causes=3,
        shared=["shape", "slope"],
        acts_on="scale",
    ),
]


def parts(grid, factors, n, estimators=("mle",)):
    study, factors = plain.study(**grid, estimators=estimators), {**factors, "n": n}
    plain.simulate(study, factors, 0)
    truth = study.scenarios.parameters(factors)
    return study, study.analysis.model, truth, study.scenarios.design(factors)


@pytest.mark.parametrize(("grid", "factors"), CASES)
def test_the_hazard_and_its_inverse_are_the_plain_ones(grid, factors):
    _, model, truth, design = parts(grid, factors, 10)
    levels = np.geomspace(1e-6, 15, 50)
    for stress in design.stresses:
        times = curves.time_at_level(model, truth, levels, stress)
        expected = plain_general.by_cause(grid, factors, stress, times)
        np.testing.assert_allclose(expected.sum(axis=0), levels, rtol=1e-8)
        np.testing.assert_allclose(
            curves.by_cause(model, truth, times, stress)[0], expected, rtol=1e-8
        )


@pytest.mark.parametrize(("grid", "factors"), CASES)
def test_the_likelihood_of_every_kind_of_row_and_its_derivatives(grid, factors):
    _, model, truth, design = parts(grid, factors, 10)
    rng, arms = np.random.default_rng(5), []
    for stress in design.stresses:
        t = curves.time_at_level(model, truth, rng.exponential(size=24), stress)
        spans = np.column_stack([[0, *t[20:22] / 2], t[21:], [2, 1, 3]])
        spans[:, 1] += spans[:, 0]
        causes = rng.integers(MASKED, len(model.causes), 14) if model.causes else None
        counts, three = rng.integers(1, 4, 14).astype(float), np.array([1.0, 2, 5])
        arms.append(
            Arm(t[:14], t[14:17], three, counts, causes, t[17:20] / 9, three, spans, 1, stress)
        )
    sample = pack(model, arms)

    def evaluate(position):
        point = new_point(len(position))
        point.position[:] = position
        kernel("likelihood", model, sample)(sample, point)
        return np.array([point.value, *point.gradient]), point.hessian

    position = model.position(truth)
    first, hessian = evaluate(position)
    assert -first[0] == pytest.approx(plain_general.log_likelihood(grid, factors, arms), rel=1e-7)
    steps = np.diag(1e-5 / np.sqrt(np.abs(np.diag(hessian))))
    slopes = np.array(
        [(evaluate(position + h)[0] - evaluate(position - h)[0]) / (2 * h.sum()) for h in steps]
    )
    scale = np.sqrt(np.abs(np.diag(hessian)))
    np.testing.assert_allclose(first[1:] / scale, slopes[:, 0] / scale, atol=1e-6)
    np.testing.assert_allclose(
        *(np.tril(m / np.outer(scale, scale)) for m in (hessian, slopes[:, 1:])), atol=1e-6
    )


@pytest.mark.parametrize(("grid", "factors"), CASES)
def test_a_large_sample_recovers_the_truth(grid, factors):
    estimators = ["mle", "mps"] + ["cvm", "percentile"] * (grid["plan"] == "csalt")
    study, _, truth, _ = parts(grid, factors, 10, estimators)
    block = plain.simulate(study, {**factors, "n": 5000}, 40)
    assert (block["status"] == 0).all()
    spread = block["estimate"].std(axis=0, ddof=1)
    assert (np.abs(block["estimate"].mean(axis=0) - truth) < 4.5 * spread / np.sqrt(40)).all()
    np.testing.assert_allclose(block["se"][:, 0].mean(axis=0), spread[0], rtol=4 / np.sqrt(2 * 39))


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_grids_agree_within_monte_carlo_error(name):
    grid, expected = dict(REFERENCE[name]["grid"]), REFERENCE[name]["values"]
    study = plain.study(**grid)
    block, truth = plain.simulate(study, grid["factors"], 10_000), study.truth(grid["factors"])
    fitted = block["status"][:, 0] == 0
    # Under steps on a parameter, the likelihood of a rare sample is highest at an endless slope.
    at_edge = (block["status"][:, 0] == Status.AT_EDGE) & (name == "steps_on_a_parameter")
    assert (fitted | at_edge).mean() > 0.999
    assert at_edge.mean() < 0.002
    found = {name: block[name] for name in ("n_failures", "duration")}
    covered = (block["lower"] <= truth) & (truth <= block["upper"])
    for j, parameter in enumerate(study.layout.parameters):
        found[f"mean {parameter}"] = block["estimate"][fitted, 0, j]
        found[f"coverage {parameter}"] = covered[fitted, 0, j]
    for key, (value, error) in expected.items():
        joint = np.hypot(error, min(found[key].std() / 100, error or np.inf))
        assert abs(found[key].mean() - value) <= 4 * joint + 1e-4 * value, key


def test_two_constant_stresses_are_the_partially_accelerated_test():
    general = plain.study("weibull", "csalt", ["mle", "mps", "ols"])
    preset = plain.study("weibull", "cpalt_aft", ["mle", "mps", "ols"])
    design = {**WEIBULL, "n": "20,15", "censoring": "type2", "m": "15,12"}
    one = plain.simulate(general, {**design, "slope": np.log(3), "stress": "0,1", "use": 0}, 200)
    other = plain.simulate(preset, {**design, "accel": 3}, 200)
    one["estimate"][..., 2] = np.exp(one["estimate"][..., 2])
    np.testing.assert_allclose(one["estimate"], other["estimate"], rtol=1e-6)
    np.testing.assert_allclose(one["duration"], other["duration"], rtol=1e-12)


def test_one_cause_is_no_cause():
    one = plain.simulate(
        plain.study("weibull", causes=1), {"shape_1": 2, "scale_1": 5, "n": 20}, 50
    )
    none = plain.simulate(plain.study("weibull"), {"shape": 2, "scale": 5, "n": 20}, 50)
    np.testing.assert_array_equal(one["estimate"], none["estimate"])


def test_spacings_with_causes_add_the_log_of_each_causes_share():
    grid = {"family": "weibull", "plan": "ssalt", "causes": 2}
    factors = {**TWO, **STEPS, "masked": 0.2, "censoring": "type2", "m": 70}
    _, model, truth, design = parts(grid, factors, 80)
    (arm,), estimate = next(redraw(model, truth, design, (3, 4), range(1), "mps"))

    def criterion(values):
        named = dict(zip(model.parameters, values, strict=True))
        S = np.exp(-plain_general.by_cause(grid, named, arm.stress, arm.failures).sum(axis=0))
        shares = plain_general.log_likelihood(grid, named, [arm])
        shares -= plain_general.log_likelihood(grid, named, [replace(arm, causes=None)])
        return np.log(-np.diff([1, *S, 0])).sum() + 10 * np.log(S[-1]) + shares

    for step in np.diag(0.01 * estimate):
        up, down = (criterion(estimate + sign * step) - criterion(estimate) for sign in (1, -1))
        assert max(up, down) < 0
        assert abs(up - down) < 0.1 * abs(up + down)


@pytest.mark.parametrize(
    ("keys", "factors"),
    [
        ({"law": "arrhenius"}, {"scale": 5e7, "slope": 1.1, "use": 25, "stress": "125,150,175"}),
        (
            {"law": "arrhenius", "degrees": "kelvin"},
            {"scale": 3e5, "slope": 0.7, "use": 300, "stress": "350,380,410"},
        ),
        ({"law": "inverse_power"}, {"scale": 1e15, "slope": 20, "use": 10, "stress": "38,42,46"}),
        ({}, {"scale": 1e-3, "slope": 4e-4, "use": 1000, "stress": "5000,9000,12000"}),
        (
            {"law": "arrhenius"},
            {
                "scale": 1e8,
                "slope": 1,
                "use": 25,
                "stress": "25,125,175",
                "censoring": "type1",
                "t_max": 8000,
            },
        ),
    ],
)
def test_the_start_holds_at_real_magnitudes(keys, factors):
    study, factors = plain.study("weibull", "csalt", **keys), {"shape": 1.7, "n": 30, **factors}
    block = plain.simulate(study, factors, 1000)
    assert (block["status"] == 0).all()
    covered = (block["lower"][:, 0, 2] < factors["slope"]) & (
        factors["slope"] < block["upper"][:, 0, 2]
    )
    assert abs(covered.mean() - 0.945) < 4 * np.sqrt(0.05 * 0.95 / 1000)


def test_a_sample_with_failures_at_one_stress_is_recorded_as_not_identified():
    factors = {"shape": 1, "scale": 100, "slope": 3, "use": 0, "stress": "0,0,2", "n": 5}
    block = plain.simulate(
        plain.study("weibull", "csalt"), {**factors, "censoring": "type1", "t_max": 10}, 2000
    )
    share = (block["status"] == Status.NOT_IDENTIFIED).mean()
    assert abs(share - np.exp(-1)) < 4 * np.sqrt(0.25 / 2000)


def test_counts_give_the_fit_of_their_units():
    study = plain.study("weibull", "csalt", ["mle", "mps"])
    arms = [
        Arm(
            np.array([3.0, 5, 9]) / s,
            np.array([10.0]),
            np.array([4.0]),
            np.array([2.0, 1, 3]),
            stress=Stress((s,)),
        )
        for s in (1, 2, 4)
    ]
    units = Fitted(study.analysis, [arm.by_unit() for arm in arms]).estimate
    np.testing.assert_allclose(Fitted(study.analysis, arms).estimate, units, rtol=1e-9)
    counted = Fitted(plain.study("weibull", "csalt").analysis, arms).estimate
    np.testing.assert_allclose(counted[0], units[0], rtol=1e-9)
