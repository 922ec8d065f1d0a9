"""Means, entropies and quantiles where a fixed quadrature fails: mixtures, bathtubs, thresholds."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.methods.quantities.evaluation import QuantityRow, new_quantities
from tests.lifetime import formulas, plain

slow = pytest.mark.exhaustive
UNITS = (1e-6, 1, 1e9)


def rows_of(model, kind, parameters, **more):
    quantities = new_quantities(model, [Derived(kind, **more)], {})
    quantities.positions[:] = model.position(parameters)[:, None]
    item = quantities.derived[0]
    item.kernel(quantities.positions, item.inputs, quantities.rows)
    return quantities.rows[:, 0].copy()


def value_of(model, kind, parameters, **more):
    return rows_of(model, kind, parameters, **more)[QuantityRow.VALUE]


def by_quadrature(model, parameters, breaks):
    """The mean, the standard deviation and the entropy."""

    def mean(function):
        def integrand(t):
            H, h = formulas.hazards(model.family, t, map(mpmath.mpf, parameters))
            return function(t, mpmath.log(h) - H) * h * mpmath.exp(-H)

        return mpmath.quad(integrand, breaks)

    centre = mean(lambda t, _: t)
    return map(float, (centre, mean(lambda t, _: (t - centre) ** 2) ** 0.5, mean(lambda _, x: -x)))


@pytest.mark.parametrize(
    ("family", "scales", "breaks", "known_mean"),
    [
        (formulas.OWN["two_weibulls"][0], [1, 10], [0, 1, 3, 6, 8, 10, 12, 15], 6.104205),
        pytest.param(
            {"parameters": ["a", "b"], "cumulative_hazard": "(t/a)^0.3+(t/b)^10"},
            [1000, 10],
            [0, *np.geomspace(1e-60, 1, 16), 5, 8, 10, 12, 18],
            7.868543,
            marks=slow,
        ),
        pytest.param(
            {"parameters": ["a", "b"], "survival": "0.999*exp(-t/a)+0.001*exp(-(t/b)^400)"},
            [1, 30],
            [0, 1, 5, 15, 25, 28, 29, 29.5, 29.8, 30, 30.1, 30.3, 40, 80],
            0.999 + 0.03 * float(mpmath.gamma(1 + 1 / 400)),
            marks=slow,
        ),
    ],
)
def test_moments_of_mixtures_and_bathtubs_in_any_unit(family, scales, breaks, known_mean):
    model = formulas.model_of(family)
    mean, sd, entropy = by_quadrature(model, scales, breaks)
    assert mean == pytest.approx(known_mean, abs=1e-6)
    for unit in UNITS:
        found = [value_of(model, x, unit * np.array(scales)) for x in ("mean", "sd", "entropy")]
        np.testing.assert_allclose(found, [mean * unit, sd * unit, entropy + np.log(unit)], 1e-7)


@slow
def test_a_mean_moves_with_the_weight_of_parts_that_lie_far_apart():
    model, _ = formulas.model_and_truths("two_lognormals")

    def link(position):
        w, a, b, s = formulas.parameters_at(model.family, position)
        return mpmath.log(w * mpmath.exp(a) + (1 - w) * mpmath.exp(b)) + s**2 / 2

    parameters, axes = [0.3, 0, 6, 0.25], np.eye(4, dtype=int)
    orders = [0 * axes[0], *axes, *(axes[j] + axes[k] for j in range(4) for k in range(j + 1))]
    at = model.position(parameters)
    exact = [float(mpmath.diff(lambda *x: link(x), at, order.tolist())) for order in orders]
    found = rows_of(model, "mean", parameters)[QuantityRow.LINK :]
    np.testing.assert_allclose(found, exact, atol=1e-7)
    for share in (0.01, 0.299999, 0.300001, 0.99):
        log_time = optimize.brentq(
            lambda x, p=share: stats.norm.cdf(x, [0, 6], 0.25) @ [0.3, 0.7] - p, -9, 9, xtol=1e-14
        )
        found = value_of(model, "quantile", parameters, at=share)
        assert found == pytest.approx(np.exp(log_time), rel=1e-9)


@slow
@pytest.mark.parametrize("unit", UNITS)
def test_moments_above_a_threshold(unit):
    text = "((t - g)/a)^k + ((t - g)/b)^10"
    model = formulas.model_of({"parameters": ["a", "b", "k", "g"], "cumulative_hazard": text})
    parameters = [1000 * unit, 10 * unit, 0.3, 5 * unit]
    rows = rows_of(model, "mean", parameters)
    assert rows[QuantityRow.VALUE] == pytest.approx(12.868543 * unit, rel=1e-7)
    assert rows[QuantityRow.GRADIENT + 3] == pytest.approx(5 / 12.868543, rel=1e-3)
    # A threshold far above the spread takes no digits from the standard deviation.
    life, parameters = stats.weibull_min(2, scale=unit), [unit, 1e9 * unit, 2, 1e6 * unit]
    assert value_of(model, "sd", parameters) == pytest.approx(life.std(), rel=1e-7)
    parameters[-1] = 3 * unit
    assert value_of(model, "entropy", parameters) == pytest.approx(life.entropy(), rel=1e-7)
    # Here a share of the lives ends within one rounding of the threshold, at no known density.
    parameters[2] = 0.2
    assert np.isnan(value_of(model, "entropy", parameters))


@slow
def test_moments_of_causes_that_make_a_bathtub():
    model = plain.study("weibull", causes=["early", "wear"]).analysis.model
    assert value_of(model, "mean", [0.3, 1000, 10, 10]) == pytest.approx(7.868543, rel=1e-7)
    share = mpmath.quad(
        lambda H: mpmath.exp(-H - (100 * H ** (1 / 0.3)) ** 10), [0, 0.2, 0.25, 0.3, 0.5]
    )
    found = value_of(model, "relative_risk", [0.3, 1000, 10, 10], cause="early")
    assert found == pytest.approx(float(share), rel=1e-7)
