"""A plan does not depend on the unit of time, and its duration keeps its digits."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import simstudy

slow = pytest.mark.exhaustive
# Each has its formula, its values at the unit u, and S(t) at u = 1.
FAMILIES = {
    "scale": ({"cumulative_hazard": "(t/s)^b"}, lambda u: {"s": u, "b": 1.5}, None),
    "power": ({"cumulative_hazard": "lam*t^b"}, lambda u: {"lam": u**-1.5, "b": 1.5}, None),
    "alpha_power": (
        {"cdf": "(al^(1-exp(-lam*t)) - 1)/(al - 1)"},
        lambda u: {"al": 2, "lam": 1 / u},
        lambda t: -2 * np.expm1(-np.log(2) * np.exp(-t)),
    ),
    "sine": (
        {"cdf": "sin(pi/2*(1-exp(-(t/s)^b)))"},
        lambda u: {"s": u, "b": 1.5},
        lambda t: 1 - np.cos(np.pi / 2 * np.exp(-(t**1.5))),
    ),
    "mixture": (
        {"survival": "0.4*exp(-(t/a)^2) + 0.6*exp(-(t/b)^12)"},
        lambda u: {"a": u, "b": 10 * u},
        lambda t: 0.4 * np.exp(-(t**2)) + 0.6 * np.exp(-((t / 10) ** 12)),
    ),
    "bathtub": (
        {"cumulative_hazard": "(t/a)^j + (t/b)^k"},
        lambda u: {"a": 30 * u, "b": u, "j": 0.2, "k": 20},
        lambda t: np.exp(-((t / 30) ** 0.2) - t**20),
    ),
}


def planned(name, unit, plan="single", factors=None, **keys):
    formula, values, _ = FAMILIES[name]
    family = {"name": name, "parameters": list(values(unit)), **formula}
    grid = {"family": family, "plan": plan, "factors": values(unit) | {"n": 20} | (factors or {})}
    return simstudy.design(grid | keys, jobs=1, progress=False).designs[0]


@pytest.mark.parametrize(
    "name", ["scale", *(pytest.param(x, marks=slow) for x in ("power", "alpha_power", "mixture"))]
)
def test_the_best_step_and_the_relative_errors_are_the_same_in_every_unit(name):
    def in_unit(u):
        factors = {"accel": 3, "tau": 0.4 * u, "censoring": "type1", "t_max": 4 * u}
        optimize = {"vary": ["tau"], "criterion": "quantile(0.5)"}
        row = planned(name, u, "sspalt", factors, derived={"quantile": 0.5}, optimize=optimize)
        best = row["optimum"]
        times = [row["se"]["quantile(0.5)"], row["duration"], best["se"]["quantile(0.5)"]]
        return [*(x / u for x in times), row["se"]["accel"], row["efficiency"]], best["factors"]

    expected, best = in_unit(1)
    for unit in (1e-6, 1e9, *((1e-20, 1e20) if name == "mixture" else (1e-150, 1e200))):
        found, own = in_unit(unit)
        np.testing.assert_allclose(found, expected, rtol=1e-5)
        assert own["tau"] / unit == pytest.approx(best["tau"], rel=2e-3)


def test_a_criterion_beyond_a_double_is_explained():
    row = planned("scale", 1e200, "sspalt", {"accel": 3, "tau": 4e199})
    assert row["criterion"] == math.inf and "too large or too small" in row["notes"][0]


@pytest.mark.parametrize(
    "name", ["alpha_power", *(pytest.param(x, marks=slow) for x in ("sine", "mixture", "bathtub"))]
)
@pytest.mark.parametrize(("n", "m"), [(20, 20), (20, 8), (3, 1), (2000, 2000), (2000, 800)])
def test_the_duration_is_the_mean_of_an_order_statistic(name, n, m):
    def runs(log_t):
        return special.bdtrc(n - m, n, np.clip(FAMILIES[name][2](np.exp(log_t)), 0, 1)) * np.exp(
            log_t
        )

    edges = np.linspace(-30, 4, 137)
    exact = sum(integrate.quad(runs, a, a + 0.25, epsabs=1e-13)[0] for a in edges[:-1])
    for unit in (1e-6, 1, 1e9):
        row = planned(name, unit, factors={"n": n, "censoring": "type2", "m": m})
        assert row["duration"] / unit == pytest.approx(exact, rel=1e-7)
