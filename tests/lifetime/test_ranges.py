import math

import numpy as np
import pytest
from scipy import optimize

from simstudy.errors import InputError
from simstudy.kernels import ranges
from simstudy.kernels.ranges import Range
from tests.lifetime import plain

RANGES = [Range(-math.inf), Range(-1.0), Range(-math.inf, 2.0), Range(-1.0, 3.0)]
TRANSMUTED = {
    "parameters": {"lam": {"above": -1, "below": 1}, "minus_rate": {"below": 0}},
    "survival": "exp(minus_rate * t) * (1 - lam + lam * exp(minus_rate * t))",
}
TRUTH = {"lam": -0.5, "minus_rate": -2.0, "n": 2000}


@pytest.mark.parametrize("bounds", RANGES)
@pytest.mark.parametrize("x", [-3.0, 0.4])
def test_every_form_of_the_transform_agrees(bounds, x):
    value, slope, skew = ranges.to_value(*bounds, x)
    before, after = (ranges.to_value(*bounds, x + step) for step in (-1e-5, 1e-5))
    assert bounds.holds(value)
    assert bounds.value(x) == pytest.approx(value)
    assert bounds.coordinate(np.array([value])) == pytest.approx([x])
    assert ranges.to_coordinate(*bounds, value) == pytest.approx(x)
    assert ranges.slope_at(*bounds, value) == pytest.approx(slope)
    assert slope == pytest.approx((after[0] - before[0]) / 2e-5)
    assert skew == pytest.approx(math.log(after[1] / before[1]) / 2e-5, abs=1e-8)


@pytest.mark.parametrize("outer", RANGES)
def test_a_narrower_range_maps_into_the_wider_one(outer):
    inner = Range(-0.5, 1.5)
    near = [outer.coordinate(inner.value(0.3 + step)) for step in (-1e-4, 0, 1e-4)]
    expected = near[1], (near[2] - near[0]) / 2e-4, np.diff(near, 2)[0] / 1e-8
    assert ranges.to_outer(*inner, *outer, 0.3) == pytest.approx(expected, abs=1e-6)


def test_estimates_with_an_upper_end_are_those_of_plain_minimisation():
    life_test = plain.study(TRANSMUTED, "single", ["mle", "bayes"])
    block = life_test.simulate(TRUTH, (1, 2), 0, 1)
    times = np.array(life_test.sample(TRUTH, (1, 2), 0)["time"])

    def cost(lam, minus_rate):
        survival = np.exp(minus_rate * times)
        return -np.log(-minus_rate * survival * (1 - lam + 2 * lam * survival)).sum()

    best = optimize.minimize(lambda x: cost(*x), [-0.5, -2], method="Nelder-Mead", tol=1e-9).x
    np.testing.assert_allclose(block["estimate"][0, 0], best, rtol=1e-5)
    axes = np.meshgrid(np.linspace(-0.9, -0.05, 50), np.linspace(-2.5, -1.5, 50))
    weights = np.exp(cost(*best) - np.vectorize(cost)(*axes))
    means = [np.average(axis, weights=weights) for axis in axes]
    spreads = [
        np.average((a - m) ** 2, weights=weights) ** 0.5 for a, m in zip(axes, means, strict=True)
    ]
    np.testing.assert_allclose(block["se"][0, 0], spreads, rtol=0.1)
    np.testing.assert_allclose(block["estimate"][0, 1], means, atol=0.1 * max(spreads))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ({"above": 1, "below": 1}, "no number is above 1 and below 1"),
        ({"under": 1}, "either end or both"),
        ({"above": 0, "below": 0.5}, "lam must be a number above 0 and below 0.5"),
    ],
)
def test_a_bad_range_or_a_true_value_outside_it_is_refused(kind, message):
    family = TRANSMUTED | {"parameters": TRANSMUTED["parameters"] | {"lam": kind}}
    with pytest.raises(InputError, match=message):
        plain.simulate(plain.study(family), TRUTH, 1)
