"""Derived quantities, against SciPy's distributions and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.methods.quantities.evaluation import true_quantities
from tests.lifetime import plain

MOMENTS = {"mean": True, "sd": True, "entropy": True}
slow = pytest.mark.exhaustive


@pytest.mark.parametrize(
    ("family", "factors", "exact"),
    [
        ("weibull", {"shape": 0.3, "scale": 2e6}, stats.weibull_min(0.3, scale=2e6)),
        ("weibull", {"shape": 40, "scale": 1e-3}, stats.weibull_min(40, scale=1e-3)),
        pytest.param(
            "lognormal", {"mu": 3, "sigma": 2}, stats.lognorm(2, scale=np.exp(3)), marks=slow
        ),
        ("lomax", {"shape": 2.2, "scale": 7}, stats.lomax(2.2, scale=7)),
        pytest.param("inverse_weibull", {"theta": 1, "alpha": 3}, stats.invweibull(3), marks=slow),
        pytest.param(
            "gompertz", {"shape": 0.5, "rate": 0.1}, stats.gompertz(0.2, scale=2), marks=slow
        ),
    ],
)
def test_moments_and_entropy(family, factors, exact):
    found = plain.study(family, derived=MOMENTS).truth(factors)[2:]
    np.testing.assert_allclose(found, [exact.mean(), exact.std(), exact.entropy()], rtol=1e-7)


def test_standard_errors_follow_the_delta_method():
    derived = {**MOMENTS, "formulas": {"ratio": "accel^(1 / shape)", "gap": "accel - k * shape"}}
    study = plain.study("weibull", "cpalt", derived=derived)
    factors = {"shape": 1.5, "scale": 10, "accel": 2, "n": 30, "k": 3}
    block = study.simulate(factors, (1, 2), 0, 1)
    model, estimate = study.analysis.model, block["estimate"][0, 0]
    arms, _ = next(redraw(model, [1.5, 10, 2], study.scenarios.design(factors), (1, 2), range(1)))

    def quantities(p):
        life = stats.weibull_min(p[0], scale=p[1])
        return np.array(
            [*p, life.mean(), life.std(), life.entropy(), p[2] ** (1 / p[0]), p[2] - 3 * p[0]]
        )

    def loglik(p):
        scales = p[1], p[1] / p[2] ** (1 / p[0])
        pairs = zip(arms, scales, strict=True)
        return sum(stats.weibull_min.logpdf(arm.failures, p[0], scale=s).sum() for arm, s in pairs)

    def slopes(function, p):
        return np.array([(function(p + h) - function(p - h)) / 2e-4 for h in np.eye(3) * 1e-4])

    jacobian = slopes(quantities, estimate[:3])
    covariance = np.linalg.inv(-slopes(lambda p: slopes(loglik, p), estimate[:3]))
    np.testing.assert_allclose(estimate, quantities(estimate[:3]), rtol=1e-8)
    errors = np.sqrt(np.diag(jacobian.T @ covariance @ jacobian))
    np.testing.assert_allclose(block["se"][0, 0], errors, rtol=1e-3)


def test_quantities_under_causes_are_of_the_whole_unit():
    derived = {"reliability": 200, "quantile": 0.1, "mean": True, "relative_risk": True}
    study = plain.study("weibull", causes=["surge", "wear"], derived=derived)
    factors = {"shape_surge": 0.67, "scale_surge": 450, "shape_wear": 4.3, "scale_wear": 340}
    surge, wear = stats.weibull_min(0.67, scale=450), stats.weibull_min(4.3, scale=340)
    found = dict(zip(study.layout.parameters, study.truth(factors), strict=True))

    def S(t):
        return surge.sf(t) * wear.sf(t)

    share = integrate.quad(lambda t: wear.pdf(t) * surge.sf(t), 0, 2000)[0]
    assert found["reliability(200)"] == pytest.approx(S(200), rel=1e-10)
    assert S(found["quantile(0.1)"]) == pytest.approx(0.9, rel=1e-10)
    assert found["mean"] == pytest.approx(integrate.quad(S, 0, 2000)[0], rel=1e-7)
    assert found["relative_risk_wear"] == pytest.approx(share, rel=1e-7)
    assert found["relative_risk_surge"] == pytest.approx(1 - share, rel=1e-7)


def test_a_quantity_at_a_tested_stress():
    analysis = plain.study(
        "weibull", "ssalt", law="inverse_power", derived={"quantile": 0.5}
    ).analysis
    items = [*analysis.derived, analysis.derived[0].at_stress(analysis.model, 6)]
    found = true_quantities(analysis.model, items, {"use": 2}, np.array([1, 90, 2.0]))
    np.testing.assert_allclose(found[3:], np.log(2) * np.array([90, 10]), rtol=1e-12)
    assert items[1].label == "quantile_at_6(0.5)"


def test_a_mean_that_is_infinite_is_refused_as_a_truth_and_missing_as_an_estimate():
    study = plain.study("lomax", derived={"mean": True})
    with pytest.raises(InputError, match="mean is infinite"):
        plain.simulate(study, {"shape": 1, "scale": 1, "n": 30}, 1)
    block = plain.simulate(study, {"shape": 1.3, "scale": 1, "n": 30}, 300)
    shape, scale, mean = block["estimate"][block["status"] == 0].T
    assert np.isnan(mean[shape <= 1]).all()
    assert (shape <= 1).sum() > 20
    np.testing.assert_allclose(mean[shape > 1.05], (scale / (shape - 1))[shape > 1.05], rtol=1e-6)


def test_fit_rate_conditional_reliability_and_acceleration():
    derived = {"fit_rate": 50, "conditional": {"age": 5, "time": [3, 9]}, "acceleration": [120]}
    study = plain.study("weibull", "csalt", law="arrhenius", derived=derived)
    factors = {"shape": 1.5, "scale": 40, "slope": 0.7, "use": 55, "stress": "80,120", "n": 9}
    life = stats.weibull_min(1.5, scale=40)
    assert dict(zip(study.analysis.quantities[3:], study.truth(factors)[3:], strict=True)) == {
        "fit_rate(50)": pytest.approx(-life.logsf(50) / 50 * 1e9),
        "conditional(5,3)": pytest.approx(life.sf(8) / life.sf(5)),
        "conditional(5,9)": pytest.approx(life.sf(14) / life.sf(5)),
        "acceleration_at_120": pytest.approx(np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 393.15))),
    }


@pytest.mark.parametrize(
    ("plan", "derived", "words"),
    [
        ("single", {"acceleration": True}, "more than one stress"),
        ("cpalt", {"acceleration": [2]}, "true or false"),
        ("psalt", {"acceleration": True}, "must list stresses"),
        ("psalt", {"acceleration": [-1]}, "above 0"),
        ("single", {"conditional": 500}, "age: 500, time: 300"),
        ("single", {"conditional": {"age": 0, "time": 1}}, "age must be a number above 0"),
    ],
)
def test_a_quantity_that_is_not_defined_is_refused(plan, derived, words):
    with pytest.raises(InputError, match=words):
        plain.study("weibull", plan, derived=derived)
