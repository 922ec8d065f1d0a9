"""Dependent causes, joint tests and outliers, against tests that are acted out unit by unit."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import Fitted, redraw
from tests.lifetime import plain

TESTS = 1500
slow = pytest.mark.exhaustive


def drawn(factors, **keys):
    life_test = plain.study(**{"family": None, **keys}, factors=factors)
    plain.simulate(life_test, factors, 1)
    truth, design = life_test.scenarios.truth(factors), life_test.scenarios.design(factors)
    return [arms for arms, _ in redraw(*truth, design, (1, 2), range(TESTS))]


def assert_alike(found, expected):
    """Each column's mean, within four of the two Monte Carlo errors."""
    found, expected = np.array(found, float), np.array(expected, float)
    error = np.hypot(*(stats.sem(rows) for rows in (found, expected)))
    assert (np.abs(found.mean(axis=0) - expected.mean(axis=0)) <= 4 * error + 1e-12).all()


def survivals(name, tau, count, rng):
    """Pairs from the copula, by Marshall and Olkin's frailties."""
    if name == "clayton":
        theta = 2 * tau / (1 - tau)
        return (1 + rng.exponential(size=(2, count)) / rng.gamma(1 / theta, size=count)) ** (
            -1 / theta
        )
    alpha, angle = 1 - tau, rng.uniform(0, np.pi, count)
    stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    stable *= (np.sin((1 - alpha) * angle) / rng.exponential(size=count)) ** (1 / alpha - 1)
    return np.exp(-((rng.exponential(size=(2, count)) / stable) ** alpha))


@pytest.mark.parametrize("name", ["clayton", pytest.param("gumbel", marks=slow)])
def test_dependent_causes_are_the_first_of_two_latent_lives(name):
    factors = {"shape_1": 1.5, "scale_1": 10, "shape_2": 2, "scale_2": 11, "kendall": 0.6, "n": 20}
    keys = {"family": "weibull", "causes": 2, "dependence": name}
    arms = [arm for (arm,) in drawn(factors, **keys)]
    times, causes = (
        np.concatenate([getattr(a, key) for a in arms]) for key in ("failures", "causes")
    )
    levels = -np.log(survivals(name, 0.6, len(times), np.random.default_rng(1)))
    assert stats.kendalltau(*levels).statistic == pytest.approx(0.6, abs=0.01)
    lives = np.array([10 * levels[0] ** (1 / 1.5), 11 * levels[1] ** 0.5])

    def shares(times, causes):
        return np.transpose([(times < t) & (causes == k) for t in (2, 5, 10, 20) for k in (0, 1)])

    assert_alike(shares(times, causes), shares(lives.min(axis=0), lives.argmin(axis=0)))


def acted_out(rng, removals, m, t_min, t_max, inspections):
    """For each population: its failures, their total time, and the total time of the rest."""
    lives = np.append(10 * rng.weibull(2, 12), 8 * rng.weibull(1.5, 8))
    left, failed, count, now = np.full(20, np.nan), np.zeros(20, bool), 0, 0.0

    def withdraw(number, time):
        alive = np.flatnonzero(np.isnan(left))
        left[rng.choice(alive, min(number, len(alive)), replace=False)] = time

    for k, time in enumerate(inspections):
        failed |= (is_due := np.isnan(left) & (lives <= time))
        left[is_due] = lives[is_due]
        withdraw(20 if k == len(inspections) - 1 else int(0.3 * np.isnan(left).sum() + 1e-9), time)
    while np.isnan(left).any():
        unit = np.where(np.isnan(left), lives, np.inf).argmin()
        if lives[unit] > t_max or (count >= m and lives[unit] > t_min):
            withdraw(20, t_max if count < m else max(now, t_min))
        else:
            now = left[unit] = lives[unit]
            failed[unit], count = True, count + 1
            withdraw(removals[count - 1] if count < m else 0, now)
    parts = (slice(12), slice(12, 20))
    return [x[p].sum() for p in parts for x in (failed, left * failed, left * ~failed)]


@pytest.mark.parametrize(
    "scheme",
    [
        {"censoring": "progressive", "m": 10, "removals": "3,0,0,4,0*5,3"},
        {"censoring": "generalized_progressive_hybrid2", "m": 10, "removals": "3,0,0,4,0*5,3"}
        | {"t_min": 8, "t_max": 10},
        {"censoring": "progressive_type1", "inspections": "3,6,9", "withdrawn": 0.3},
        pytest.param(
            {"censoring": "interval", "inspections": "3,6,9", "withdrawn": 0.3}, marks=slow
        ),
    ],
)
def test_a_joint_test_withdraws_at_random_among_all_survivors(scheme):
    factors = {"shape_x": 2, "scale_x": 10, "shape_y": 1.5, "scale_y": 8, "n_x": 12, "n_y": 8}
    samples = drawn(factors | scheme, populations={"x": "weibull", "y": "weibull"}, joint=True)
    found = [
        [
            x
            for a in arms
            for x in (a.failed, a.failures.sum(), a.withdrawal_times @ a.withdrawal_counts)
        ]
        for arms in samples
    ]
    assert {arm.units for arms in samples for arm in arms} == {12, 8}
    rng, times = np.random.default_rng(2), (3, 6, 9) if "inspections" in scheme else ()
    rule = [3, 0, 0, 4, *[0] * 6], 10, scheme.get("t_min", 0), scheme.get("t_max", np.inf), times
    expected = [acted_out(rng, *rule) for _ in range(TESTS)]
    seen = [0, 2, 3, 5] if scheme["censoring"] == "interval" else slice(None)
    assert_alike(np.array(found)[:, seen], np.array(expected)[:, seen])


def test_outliers_are_drawn_with_their_own_values_and_leave_the_truth_alone():
    factors = {"shape": 1.5, "scale": 60, "accel": 2, "tau": 30, "n": 3000}
    factors |= {"outliers": 0.2, "outlier_scale": 3}
    life_test = plain.study("weibull", "sspalt")
    assert plain.simulate(life_test, factors, 1)["estimate"][0, 0, 0] < 1
    assert life_test.truth(factors).tolist() == [1.5, 60, 2]
    assert "outlier_scale in place of scale" in life_test.notes([factors])[0]

    def cdf(t):
        age = t + np.maximum(t - 30, 0)
        return sum(w * stats.weibull_min.cdf(age, 1.5, scale=s) for w, s in ((0.8, 60), (0.2, 3)))

    assert stats.kstest(life_test.sample(factors, (1, 2), 0)["time"], cdf).pvalue > 0.001
    clean = {name: x for name, x in factors.items() if "outlier" not in name}
    found = [
        plain.simulate(life_test, x, 2)["estimate"] for x in (factors | {"outliers": 0}, clean)
    ]
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"outliers": 0.1}, "the outliers' own values"),
        ({"outlier_scale": 3}, "only with the factor outliers"),
        ({"outliers": 1.5, "outlier_scale": 3}, "outliers must be a number above 0 and below 1"),
        ({"outliers": 0.1, "outlier_scale": -3}, "outlier_scale must be a number above 0"),
        ({"outliers": 0.1, "outlier_scal": 3}, "did you mean 'scale'"),
    ],
)
def test_outliers_that_are_not_whole_are_refused(factors, message):
    with pytest.raises(InputError, match=message):
        plain.simulate(plain.study("weibull"), {"shape": 1, "scale": 2, "n": 9} | factors, 1)


COUNTED = {"shape_1": 0.6, "scale_1": 30, "accel_1": 2, "shape_2": 3, "scale_2": 12, "accel_2": 3}
COUNTED |= {"tau": 5, "n": 200, "censoring": "interval", "inspections": "2,4,6,9", "masked": 0.1}


def incidences(values):
    """Of each cause between the inspections, by quadrature, and then the chance to outlast them."""
    shapes, scales, accels = np.reshape(values, (2, 3)).T

    def density(t, cause):
        pace = np.where(t > 5, accels, 1)
        age = min(t, 5) + pace * max(t - 5, 0)
        H = (age / scales) ** shapes
        return (shapes * H / age * pace)[cause] * np.exp(-H.sum())

    ends = [0, 2, 4, 6, 9]
    cells = [
        integrate.quad(density, a, b, (cause,), points=[5] if a < 5 < b else None)[0]
        for a, b in pairwise(ends)
        for cause in (0, 1)
    ]
    return np.reshape(cells, (4, 2)), 1 - sum(cells)


@slow
def test_inspections_count_each_cause_and_the_likelihood_takes_its_incidence():
    samples = drawn(COUNTED, family="weibull", plan="sspalt", causes=2)
    counts = np.zeros((len(samples), 4, 3))
    for row, (arm,) in zip(counts, samples, strict=True):
        assert (arm.units, len(arm.failures)) == (200, 0)
        row[np.searchsorted([2, 4, 6, 9], arm.spans[:, 1]), arm.causes_of_spans] = arm.spans[:, 2]
    truth = list(COUNTED.values())[:6]
    cells, _ = incidences(truth)
    expected = 200 * np.c_[0.9 * cells, 0.1 * cells.sum(axis=1)]
    assert (np.abs(counts.mean(axis=0) - expected) < 4 * stats.sem(counts)).all()

    def cost(logs):
        cells, rest = incidences(np.exp(logs))
        seen = (counts[0] * np.log(np.c_[cells, cells.sum(axis=1)])).sum()
        return -seen - (200 - counts[0].sum()) * np.log(rest)

    analysis = plain.study("weibull", "sspalt", causes=2).analysis
    fitted = Fitted(analysis, samples[0])
    assert fitted.log_likelihood(truth) == pytest.approx(-cost(np.log(truth)), rel=1e-8)
    logs, steps = np.log(fitted.estimate[0]), 1e-3 * np.eye(6)
    slopes = [(cost(logs + step) - cost(logs - step)) / 2e-3 for step in steps]
    np.testing.assert_allclose(slopes, 0, atol=0.01)
    bends = [
        [
            cost(logs + a + b) - cost(logs + a - b) - cost(logs - a + b) + cost(logs - a - b)
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.linalg.inv(np.array(bends) / 4e-6).diagonal())
    np.testing.assert_allclose(fitted.se[0] / fitted.estimate[0], errors, rtol=0.01)
