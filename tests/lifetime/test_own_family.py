import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.lifetime.model import curves
from tests.lifetime import plain

LINDLEY = {
    "parameters": {"theta": "positive", "alpha": "positive"},
    "survival": "(1 + theta * t**alpha / (theta + 1)) * exp(-theta * t**alpha)",
}


@pytest.mark.parametrize(
    "formula",
    [
        {"cdf": "(1 - exp(-lambda * t^S)) / (1 + exp(-lambda * t^S))"},
        {
            "survival": "2 / (1 + e^(lambda * t^S))",
            "quantile": "(log((1 + p) / (1 - p)) / lambda)^(1/S)",
        },
    ],
)
def test_a_built_in_family_typed_as_a_formula_gives_the_same_estimates(formula):
    family = {"parameters": {"lambda": "positive", "S": "positive"}, **formula}
    shared = {"accel": 2, "n": 30}
    built_in = plain.study("phld", "cpalt", ["mle", "ad"]).simulate
    typed = plain.study(family, "cpalt", ["mle", "ad"])
    np.testing.assert_allclose(
        plain.simulate(typed, {"lambda": 1.2, "S": 1.5, **shared}, 200)["estimate"],
        built_in({"a": 1.2, "b": 1.5, **shared}, (1, 2), 0, 200)["estimate"],
        rtol=1e-6,
    )


def test_a_formula_with_no_closed_inverse_is_inverted_numerically():
    life_test, levels = plain.study(LINDLEY), np.geomspace(1e-9, 500, 100)
    times = curves.time_at_level(life_test.analysis.model, [0.01, 3], levels)
    z = 0.01 * times**3
    np.testing.assert_allclose(z - np.log1p(z / 1.01), levels, rtol=1e-10)
    factors = {"theta": 0.01, "alpha": 3, "n": 300}
    plain.assert_covers(plain.simulate(life_test, factors, 1000), [0.01, 3], slack=0.005)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ({"cdf": "1 - (1 - t^beta)^gamma"}, {"beta": 2, "gamma": 3}),
        ({"cdf": "sin(pi / 2 * (1 - exp(-E * t)))"}, {"E": 0.004}),
        (
            {"cumulative_hazard": "a * t / (t + b) + (t / c)^d + f * sqrt(t)^3"},
            {"a": 0.3, "b": 0.01, "c": 4, "d": 8, "f": 0.1},
        ),
    ],
)
def test_unusual_formulas_recover_the_truth(formula, truth):
    life_test = plain.study({"parameters": list(truth), **formula})
    block = plain.simulate(life_test, {**truth, "n": 10_000}, 20)
    assert (block["status"] == 0).all()
    estimates = block["estimate"][:, 0]
    error = estimates.std(axis=0) / np.sqrt(20)
    assert (np.abs(estimates.mean(axis=0) - list(truth.values())) < 4.5 * error).all()


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ({"cdf": "exp(-a * t)"}, "does not start from 1"),
        ({"cdf": "(1 - exp(-a * t)) / 2"}, "never falls below 0.5"),
        ({"cumulative_hazard": "a * log(t)"}, "above 1"),
        ({"cumulative_hazard": "t^3 - a * t^2 + 1.05 * t"}, "rises near"),
        ({"cumulative_hazard": "a * t", "quantile": "-a * log(1 - p)"}, "not the inverse"),
    ],
)
def test_a_formula_that_is_no_distribution_is_refused_with_the_reason(formula, reason):
    with pytest.raises(InputError, match=f"no distribution.*{reason}"):
        plain.simulate(plain.study({"parameters": ["a"], **formula}), {"a": 2, "n": 10}, 1)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ({"parameters": ["rate"], "cdf": "1 - exp(-rat * t)"}, "did you mean 'rate'"),
        ({"parameters": ["a", "b"], "cdf": "1 - exp(-a * t)"}, "does not depend on b"),
        ({"parameters": [f"a{k}" for k in range(25)], "cdf": "t"}, "1 to 24 parameters"),
        ({"parameters": ["m"], "cdf": "t^m"}, "already has a meaning"),
        ({"parameters": {"a": "large"}, "cdf": "t^a"}, "must be positive, real"),
        ({"parameters": ["a"], "cdf": "t^a", "survival": "1 - t^a"}, "exactly one"),
    ],
)
def test_a_malformed_family_is_refused(family, message):
    with pytest.raises(InputError, match=message):
        plain.study(family)


def test_an_exponentiated_family_holds_where_its_inner_exponential_underflows():
    model, times = plain.study("exponentiated_weibull").analysis.model, np.array([0.1, 0.5, 0.9])
    # In this limit F is t^(power * shape), here t^2.
    parameters, exact = [2e-6, 1e6, 1], -np.log1p(-(times**2))
    np.testing.assert_allclose(curves.cumulative_hazard(model, parameters, times), exact)
    np.testing.assert_allclose(curves.time_at_level(model, parameters, exact), times)
    hazard = 2 * times / (1 - times**2)
    np.testing.assert_allclose(
        curves.log_hazard(model, parameters, times), np.log(hazard), atol=1e-8
    )
