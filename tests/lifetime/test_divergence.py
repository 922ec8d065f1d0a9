"""The density power divergence, against plain minimisation and its estimates' real spread."""

import numpy as np
import pytest
from scipy import integrate, stats

import simstudy
from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

INSPECTED = {"censoring": "interval", "inspections": "2,5,9,14"}
WEIBULL = {"shape": 1.5, "scale": 10, "accel": 2}


def study(plan="cpalt", tuning=0.5, **keys):
    methods = {"robust": {"estimator": "dpd", "tuning": tuning}, **keys.pop("methods", {})}
    return plain.study("weibull", plan, keys.pop("estimators", ["robust"]), methods=methods, **keys)


def of_cells(survivals, counts, beta):
    p = -np.diff([1, *survivals, 0])
    return (np.sum(counts) * p ** (1 + beta) - (1 + 1 / beta) * np.array(counts) * p**beta).sum()


def of_arm(arm, H, beta, factors):
    """As the papers write it, with the density by a finite difference."""
    if "inspections" in factors:
        visits = np.array([2.0, 5, 9, 14])
        counts = [arm.spans[arm.spans[:, 1] == t, 2].sum() for t in visits]
        return of_cells(np.exp(-H(visits)), [*counts, arm.withdrawal_counts.sum()], beta)

    def density(t):
        return np.exp(-H(t)) * (H(t) - H(t * (1 - 1e-7))) / (1e-7 * t)

    end, tau = factors.get("t_max", 400.0), factors.get("tau", 1.0)
    parts = [np.geomspace(1e-9, tau, 2001), np.geomspace(tau * (1 + 1e-6), end, 2001)]
    whole = sum(integrate.simpson(density(t) ** (1 + beta) * t, x=np.log(t)) for t in parts)
    left = np.exp(-H(np.array(end)))
    seen = (density(arm.failures) ** beta).sum() + arm.withdrawal_counts.sum() * left**beta
    return arm.units * (whole + left ** (1 + beta)) - (1 + 1 / beta) * seen


@pytest.mark.parametrize(
    ("plan", "beta", "design"),
    [
        ("cpalt", 0.5, {}),
        ("cpalt", 0.2, {"censoring": "type1", "t_max": 11}),
        ("cpalt", 1.0, INSPECTED),
        pytest.param("sspalt", 0.4, {"tau": 6}, marks=pytest.mark.exhaustive),
        pytest.param("sspalt", 0.3, {"tau": 5, **INSPECTED}, marks=pytest.mark.exhaustive),
    ],
)
def test_it_minimises_the_divergence(plan, beta, design):
    life_test, factors = study(plan, beta), WEIBULL | {"n": 60} | design
    model, scheme = life_test.analysis.model, life_test.scenarios.design(factors)
    arms, _ = next(redraw(model, [1.5, 10, 2], scheme, (1, 2), range(1)))

    def objective(p):
        def hazard(t, high):
            return plain.cumulative_hazard("weibull", plan, p, t, high, design.get("tau", 0))

        return sum(of_arm(a, lambda t, k=k: hazard(t, k), beta, design) for k, a in enumerate(arms))

    estimate = plain.simulate(life_test, factors, 1)["estimate"][0, 0]
    np.testing.assert_allclose(estimate, plain.minimise(objective, [1.5, 10, 2]), rtol=2e-4)
    np.testing.assert_allclose(Fitted(life_test.analysis, arms).estimate[0], estimate, rtol=2e-4)


@pytest.mark.parametrize("outliers", [{}, {"outliers": 0.1, "outlier_scale": 1}])
@pytest.mark.parametrize("design", [{}, {"censoring": "type1", "t_max": 11}, INSPECTED])
def test_the_sandwich_is_the_spread(design, outliers):
    factors = WEIBULL | {"n_use": 1500, "n_accel": 400} | design | outliers
    block = plain.simulate(study(), factors, 800)
    assert not block["status"].any()
    ratio = np.sqrt((block["se"] ** 2).mean(axis=0)) / block["estimate"].std(axis=0, ddof=1)
    np.testing.assert_allclose(np.log(ratio), 0, atol=4 / np.sqrt(1600))


def test_a_tuning_of_0_is_the_mle_and_a_small_one_is_near_it():
    methods = {"near": {"estimator": "dpd", "tuning": 1e-9}}
    life_test = study(tuning=0, methods=methods, estimators=["mle", "robust", "near"])
    mle, zero, near = plain.simulate(life_test, WEIBULL | {"n": 30}, 5)["estimate"].swapaxes(0, 1)
    np.testing.assert_array_equal(zero, mle)
    np.testing.assert_allclose(near, mle, rtol=1e-5)
    assert life_test.method_identity("near") != study().method_identity("robust")


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_gross_outliers_move_it_little_in_any_unit_of_time(unit):
    factors = {"shape": 3, "scale": unit, "n": 60, "outliers": 0.15, "outlier_scale": 1e4 * unit}
    block = plain.simulate(study("single", estimators=["mle", "robust"]), factors, 200)
    assert not block["status"].any()
    assert np.median(block["estimate"][:, 0, 0]) < 0.5
    assert (np.abs(np.log(block["estimate"][:, 1] / [3, unit])) < [0.7, 0.3]).all()


def test_one_shot_devices_are_grouped_by_their_inspection():
    times, failed, left = np.array([2.0, 5, 9, 14]), [9, 7, 14, 16], [11, 13, 6, 4]
    spans = np.column_stack([0 * times, times, failed])
    arm = Arm(np.empty(0), times, np.array(left, float), spans=spans)

    def objective(p):
        survivals = np.exp(-((times / p[1]) ** p[0]))
        return sum(map(of_cells, survivals[:, None], zip(failed, left, strict=True), [0.5] * 4))

    fitted = Fitted(study("single").analysis, [arm])
    np.testing.assert_allclose(fitted.estimate[0], plain.minimise(objective, [1, 10]), rtol=1e-5)


def test_a_fit_gives_its_wald_test_and_its_bootstrap():
    times = stats.weibull_min.rvs(2, scale=5, size=40, random_state=1)
    methods = {"flat": {"estimator": "dpd", "tuning": 0.5, "test": "wald", "shape": 1.7}}
    keys = {"intervals": ["wald", "boot_t", "boot_bca"], "bootstrap": {"samples": 200}}
    content = simstudy.fit(times, estimators=["dpd", "flat"], methods=methods, **keys).to_dict()
    shape = content["estimates"][0]
    z = (shape["estimate"] - 1.7) / shape["se"]
    assert content["tests"][-1]["p_value"] == pytest.approx(2 * stats.norm.sf(abs(z)))
    for row in content["intervals"][::2]:
        assert row["upper"] - row["lower"] == pytest.approx(3.92 * shape["se"], rel=0.4)


@pytest.mark.parametrize(
    ("keys", "design", "message"),
    [
        ({"tuning": -0.1}, {}, "tuning must be 0 or more"),
        ({}, {"censoring": "type2", "m": 5}, "fixed in advance"),
        ({}, {"censoring": "random", "censored": 0.2}, "fixed in advance"),
        ({}, INSPECTED | {"withdrawn": 0.2}, "no withdrawal before the last"),
        ({"methods": {"m": {"estimator": "mle", "tuning": 1}}}, {}, "not a setting of"),
        (
            {"methods": {"m": {"estimator": "robust", "test": "lr", "shape": 1}}},
            {},
            "takes the MLE",
        ),
    ],
)
def test_what_it_is_not_defined_for_is_refused(keys, design, message):
    with pytest.raises(InputError, match=message):
        plain.simulate(study(**keys), WEIBULL | {"n": 10} | design, 1)


def test_a_fit_refuses_censoring_at_scattered_times():
    with pytest.raises(InputError, match="dpd needs each unit's possible outcomes"):
        simstudy.fit([1, 2, 3, 4, 5], status=list("FSFSF"), estimators=["dpd"])


def test_a_label_may_still_be_called_dpd():
    life_test = plain.study("weibull", estimators=["dpd"], methods={"dpd": {"estimator": "cvm"}})
    assert life_test.analysis.methods["dpd"].estimator == "cvm"
