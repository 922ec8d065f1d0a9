"""A compiled likelihood agrees with mpmath wherever a search or a chain can go, or is no number."""

from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import stats

from simstudy.kernels.lanes import padded
from simstudy.kernels.newton import new_point
from simstudy.kernels.structs import floats
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import kernel, pad
from simstudy.lifetime.sampling.arms import Arm, pack
from tests.lifetime import formulas

FAILED = np.array([1, 1, 0, 1, 1.0])
# Half of the digits of each precision, beside the size of the sum.
TOLERANCE = {False: 2.0**-26, True: 2.0**-11.5}
QUICK = ("marshall_olkin_weibull", "alpha_power_exponential", "unexpanded")
FOR_EACH_REWRITING = (
    *("alpha_power_exponential", "marshall_olkin_weibull", "two_weibulls", "exponentiated_lomax"),
    *("dagum", "sine_weibull", "transmuted_weibull", "exponential_poisson", "power_lindley"),
)


def points_of(model, times, failed):
    points = curves.points_at(model, times, curves.UNSTRESSED)
    points.failed[: len(times)], points.exits[: len(times)] = failed, 1
    pad(points)
    return points


def scores(model, points, positions, rough=False):
    draws, out = floats(positions.shape[1], padded(len(positions))), floats(padded(len(positions)))
    draws[:, : len(positions)] = positions.T
    kernel("score", model, points, rough)(points, draws, len(positions), out)
    return out[: len(positions)]


def positions_around(truth, count, rng):
    """Parameters out to 1e±16 times the truth: anywhere, on an axis, and along the diagonals."""
    shape = (count, len(truth))
    along = rng.integers(-1, 2, shape) * rng.uniform(0, 37, (count, 1))
    anywhere = rng.uniform(-37, 37, shape)
    return truth + np.where(rng.random((count, 1)) < 0.8, along, anywhere) + rng.normal(0, 1, shape)


def telling(values, count, rng):
    """The truth, the highest values, others that a chain could accept, and some of the rest."""
    ranked = np.argsort(-np.nan_to_num(values, nan=-np.inf))
    likely = ranked[: 1 + np.sum(values > values[ranked[0]] - 30)]
    return [0, *ranked[:count], *rng.choice(likely, 2 * count), *rng.choice(ranked, count)]


def compare(name, count):
    """Yields the exact log-likelihoods, the truth's first, and the compiled ones by precision."""
    model, truths = formulas.model_and_truths(name)
    rng = np.random.default_rng(20)
    for truth, unit in [*((truth, 1) for truth in truths), (truths[0], 30), (truths[0], 1 / 30)]:
        parameters = [truth[key] for key in model.parameters]
        times = unit * curves.time_at_level(model, parameters, [0.02, 0.3, 0.7, 1.4, 4])
        points, centre = points_of(model, times, FAILED), model.position(parameters)
        positions = np.vstack([centre, positions_around(centre, 20_000, rng)])
        found = {rough: scores(model, points, positions, rough) for rough in TOLERANCE}
        chosen = [k for values in found.values() for k in telling(values, count, rng)]
        exact = [formulas.log_likelihood(model.family, x, times, FAILED) for x in positions[chosen]]
        found = {rough: values[chosen] for rough, values in found.items()}
        yield np.array(exact, float), found, positions[chosen]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.exhaustive)
        for name in [*formulas.OWN, *formulas.plain.FAMILIES]
    ],
)
def test_a_log_likelihood_is_right_or_no_number(name):
    for trial, (exact, found, positions) in enumerate(compare(name, 20)):
        for rough, values in found.items():
            allowed = TOLERANCE[rough] * (np.abs(exact) + 2 * len(FAILED))
            with np.errstate(invalid="ignore"):
                wrong = np.isfinite(values) & (np.abs(values - exact) > allowed)
            assert not wrong.any(), (rough, positions[wrong], values[wrong], exact[wrong])
        if trial == 0:
            assert np.isfinite(exact).mean() > 0.6
            assert np.isfinite([found[False][0], found[True][0]]).all()
            assert np.isfinite(found[False][exact > exact[0] - 30]).mean() > 0.9


@pytest.mark.parametrize(
    ("family", "plan"),
    [("chen", "single"), pytest.param("power_hazard", "sspalt_tfr", marks=pytest.mark.exhaustive)],
)
def test_one_cumulative_hazard_less_another_is_right_or_no_number(family, plan):
    """After a late entry or a step at t = 1, as H becomes a huge constant plus log t."""
    model, times = formulas.model_and_truths(family, plan)[0], np.array([1.3, 1.9, 2.2, 4.5, 7])
    sizes = np.linspace(5, 40, 64)
    if plan == "single":
        arm = Arm(times, entry_times=np.ones(1), entry_counts=np.array([5.0]))
        positions = np.column_stack([sizes - 1, -sizes])
        logs = np.exp(-sizes[:, None]) * np.log(times)
        hazards = logs + np.expm1(logs) - np.log(times)
        exact = (hazards - np.exp(sizes[:, None]) * np.expm1(np.expm1(logs))).sum(axis=1)
    else:
        arm = Arm(times, stress=Stress((0, 1), (1.0,)))
        positions = np.column_stack([-sizes, -sizes, sizes])
        logs = np.exp(-sizes[:, None]) * np.log(times)
        exact = (logs - np.log(times) - 1 - np.exp(sizes[:, None]) * np.expm1(logs)).sum(axis=1)
    found = scores(model, pack(model, [arm]), positions)
    assert np.isfinite(found[sizes < 12]).all() and np.isnan(found[-1])
    np.testing.assert_allclose(found[np.isfinite(found)], exact[np.isfinite(found)], rtol=3e-8)


def test_a_flat_ridge_keeps_its_height_to_the_end_of_the_doubles():
    family = {"parameters": ["al", "lam"], "survival": "al*exp(-lam*t)/(1-(1-al)*exp(-lam*t))"}
    times = np.loadtxt(Path(__file__).parent / "cases" / "collapse.csv", skiprows=1)
    model = formulas.model_of(family)
    points = points_of(model, times, 1)
    # As both fall, S tends to 1 / (1 + t·lam/al).
    ratio = 3 / 1.66
    limit = np.sum(np.log(ratio) - 2 * np.log1p(ratio * times))
    positions = np.log([1.66e-16, 3e-16]) - np.array([[0], [100], [650], [3000]])
    np.testing.assert_allclose(scores(model, points, positions), limit, rtol=1e-11)
    point = new_point(2)
    point.position[:] = positions[0]
    kernel("likelihood", model, points)(points, point)
    assert point.value == pytest.approx(-limit, rel=1e-12)
    assert point.value == pytest.approx(58.85, abs=0.03)
    assert point.gradient.sum() == pytest.approx(0, abs=1e-10)


def test_a_difference_that_no_rewriting_helps_is_no_number_once_it_has_lost_half_its_digits():
    model, _ = formulas.model_and_truths("unexpanded")
    # H is t to many digits, but it is what is left of two numbers as large as a.
    found = [curves.cumulative_hazard(model, [a, 2 * a], [1.0])[0] for a in (1e4, 1e15)]
    assert found[0] == pytest.approx(1 - 5e-5, abs=1e-8) and np.isnan(found[1])


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name == QUICK[1] else pytest.mark.exhaustive)
        for name in FOR_EACH_REWRITING
    ],
)
def test_quantiles_and_derivatives_agree_with_mpmath(name):
    model, truths = formulas.model_and_truths(name)
    levels = np.geomspace(1e-6, 30, 12)
    # The alpha power families are 0/0 at a position of 0, where a search may well start.
    for truth in [*truths, *([truths[0] | {"al": 1 + 1e-12}] if "alpha" in name else [])]:
        parameters = [truth[key] for key in model.parameters]
        times = curves.time_at_level(model, parameters, levels)
        with mpmath.workdps(80):
            exact = list(map(mpmath.mpf, parameters))
            H, h = np.array([formulas.hazards(model.family, mpmath.mpf(t), exact) for t in times]).T
            assert (abs(H - levels) / (h * times) < 1e-9).all()
            points, point = points_of(model, times[6:11], FAILED), new_point(len(parameters))
            point.position[:] = model.position(parameters)
            kernel("likelihood", model, points)(points, point)

            def cost(*position, times=times[6:11]):
                return -sum(formulas.terms(model.family, position, times, FAILED))

            axes = np.eye(len(parameters), dtype=int)
            for j, k in zip(*np.tril_indices(len(parameters)), strict=True):
                slope, bend = (
                    float(mpmath.diff(cost, point.position, orders.tolist()))
                    for orders in (axes[j], axes[j] + axes[k])
                )
                assert point.gradient[j] == pytest.approx(slope, rel=1e-9, abs=1e-9)
                assert point.hessian[j, k] == pytest.approx(bend, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_quantile_is_found_above_a_threshold(unit):
    family = {"parameters": {"mu": "real", "sigma": "positive", "gamma": "positive"}}
    model = formulas.model_of(family | {"cdf": "Phi((log(t - gamma) - mu) / sigma)"})
    shares = np.array([1e-9, 0.1, 0.5, 0.999])
    found = curves.time_at_level(model, [np.log(50 * unit), 0.8, 100 * unit], -np.log1p(-shares))
    np.testing.assert_allclose(found, stats.lognorm.ppf(shares, 0.8, 100 * unit, 50 * unit), 1e-11)


def test_the_root_of_a_square_is_an_absolute_value():
    family = {"parameters": ["rate"], "cumulative_hazard": "rate*(t - 0.5 + sqrt((t-0.5)^2))/2"}
    model = formulas.model_of(family)
    np.testing.assert_allclose(curves.cumulative_hazard(model, [3], [0.2, 1.5]), [0, 3])
    np.testing.assert_allclose(curves.log_hazard(model, [3], [0.2, 1.5]), [-np.inf, np.log(3)])
    np.testing.assert_allclose(curves.time_at_level(model, [3], [3e-6, 3]), [0.500001, 1.5], 1e-12)
