"""Each family under each plan, against the plain implementation."""

from itertools import product

import numpy as np
import pytest

from simstudy.kernels.newton import new_point
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import kernel
from simstudy.lifetime.sampling.arms import Arm, pack
from tests.lifetime import plain

pytestmark = pytest.mark.parametrize(
    ("family", "plan"),
    [
        pair if pair in plain.COVERING else pytest.param(*pair, marks=pytest.mark.exhaustive)
        for pair in product(plain.FAMILIES, plain.PLANS)
    ],
)


def stress(high, tau):
    return Stress((0, 1), (tau,)) if tau else Stress((float(high),))


def cases(family, plan, count=5):
    """Parameters scattered around the usual ones, with an arm to evaluate."""
    rng = np.random.default_rng(3)
    usual, factors = plain.truth(family, plan)
    for index in range(count):
        parameters = usual * np.exp(rng.normal(0, 0.2, len(usual)))
        yield parameters, plan.startswith("cp") and index % 2 == 1, factors.get("tau", 0.0), rng


def test_hazards_are_the_textbook_ones(family, plan):
    model = Model(FAMILIES[family], plan)
    for parameters, high, tau, rng in cases(family, plan):

        def H(t, parameters=parameters, high=high, tau=tau):
            return plain.cumulative_hazard(family, plan, parameters, t, high, tau)

        t = plain.invert(H, rng.uniform(0.01, 6, 20))
        slope = (H(t * (1 + 1e-6)) - H(t * (1 - 1e-6))) / (2e-6 * t)
        actual = curves.cumulative_hazard(model, parameters, t, stress(high, tau))
        np.testing.assert_allclose(actual, H(t), rtol=1e-10)
        actual = curves.log_hazard(model, parameters, t, stress(high, tau))
        np.testing.assert_allclose(actual, np.log(slope), atol=1e-6)


def test_the_inverse_holds_into_the_far_tails(family, plan):
    model, levels = Model(FAMILIES[family], plan), np.geomspace(1e-40, 200, 300)
    for parameters, high, tau, _ in cases(family, plan):
        times = curves.time_at_level(model, parameters, levels, stress(high, tau))
        actual = curves.cumulative_hazard(model, parameters, times, stress(high, tau))
        np.testing.assert_allclose(actual, levels, rtol=1e-11)


def test_derivatives_agree_with_finite_differences(family, plan):
    model = Model(FAMILIES[family], plan)
    for parameters, high, tau, rng in cases(family, plan):
        times = curves.time_at_level(model, parameters, rng.exponential(size=13), stress(high, tau))
        arm = Arm(times[:10], times[10:], np.array([1.0, 2, 5]), stress=stress(high, tau))
        sample = pack(model, [arm] * (len(model.plan.endings) or 1))

        def evaluate(position, sample=sample):
            point = new_point(len(position))
            point.position[:] = position
            kernel("likelihood", model, sample)(sample, point)
            return np.array([point.value, *point.gradient]), point.hessian

        position = model.position(parameters)
        steps = np.diag(1e-6 * np.minimum(np.abs(position) + 0.01, 1))
        slopes = np.array(
            [(evaluate(position + h)[0] - evaluate(position - h)[0]) / (2 * h.sum()) for h in steps]
        )
        first, hessian = evaluate(position)
        np.testing.assert_allclose(first[1:], slopes[:, 0], rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(hessian, np.tril(slopes[:, 1:]), rtol=1e-5, atol=1e-5)


def test_a_large_sample_recovers_the_truth(family, plan):
    parameters, factors = plain.truth(family, plan)
    estimators = ["mle", "mps", "cvm", "ad"]
    block = plain.simulate(plain.study(family, plan, estimators), {**factors, "n": 20_000}, 30)
    assert (block["status"] == 0).all()
    spread = block["estimate"].std(axis=0, ddof=1)
    assert (np.abs(block["estimate"].mean(axis=0) - parameters) < 4.5 * spread / np.sqrt(30)).all()
    assert (spread < 0.2 * np.abs(parameters)).all()
    np.testing.assert_allclose(block["se"][:, 0].mean(axis=0), spread[0], rtol=4 / np.sqrt(2 * 29))
