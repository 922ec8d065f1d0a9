"""Losses and approximations, against closed forms and an independent implementation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import special, stats

from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.arms import Arm
from simstudy.measures.mixing import HEAVY_TAIL
from tests.lifetime import plain

ROOT = Path(__file__).parents[2]
TIMES = np.array([1.3, 2.1, 2.9, 3.4, 4.8, 6.2, 7.7, 9.5])
GAMMA = {"rate": {"dist": "gamma", "shape": 2, "rate": 3}}
# The posterior of the exponential's rate under that prior, and the MLE.
A, B, MLE = 2 + len(TIMES), 3 + TIMES.sum(), 1 / TIMES.mean()


def fit(methods, family="exponential", plan="single", arms=None, key=(0, 0), **keys):
    methods = {label: {"estimator": "bayes", **entry} for label, entry in methods.items()}
    life_test = plain.study(family, plan, None, methods=methods, **keys)
    return Fitted(life_test.analysis, arms or [Arm(TIMES)], key=key)


def moment(power):
    return special.poch(A, power) / B**power


def median(weight):
    below, above = stats.gamma.ppf(np.array([0.5 - weight, 0.5]) / (1 - weight), A) / B
    return np.clip(MLE, below, above)


EXACT = [
    ({}, A / B),
    ({"loss": "linex", "c": 8}, A / 8 * np.log(1 + 8 / B)),
    ({"loss": "linex", "c": -5}, -A / 5 * np.log(1 - 5 / B)),
    ({"loss": "linex", "c": 1e-12}, A / B),
    ({"loss": "entropy", "c": 1}, (A - 1) / B),
    ({"loss": "entropy", "c": -2.5}, moment(2.5) ** 0.4),
    ({"loss": "precautionary"}, moment(2) ** 0.5),
    ({"loss": "absolute"}, median(0)),
    ({"balance": 0.3}, 0.3 * MLE + 0.7 * A / B),
    (
        {"loss": "linex", "c": 8, "balance": 0.3},
        -np.log(0.3 * np.exp(-8 * MLE) + 0.7 * (1 + 8 / B) ** -A) / 8,
    ),
    ({"loss": "entropy", "c": 2, "balance": 0.3}, (0.3 / MLE**2 + 0.7 * moment(-2)) ** -0.5),
    ({"loss": "precautionary", "balance": 0.6}, (0.6 * MLE**2 + 0.4 * moment(2)) ** 0.5),
    ({"loss": "absolute", "balance": 0.1}, median(0.1)),
    ({"loss": "absolute", "balance": 0.6}, MLE),
]


def test_each_loss_gives_its_closed_form_under_a_conjugate_prior():
    methods = {f"m{i}": entry for i, (entry, _) in enumerate(EXACT)}
    bayes = {"prior": GAMMA, "draws": 20_000}
    found = np.array([fit(methods, key=(k, 0), bayes=bayes).estimate[:, 0] for k in range(20)])
    error = found.std(axis=0, ddof=1) / np.sqrt(len(found))
    assert (np.abs(found.mean(axis=0) - [exact for _, exact in EXACT]) < 4 * error + 1e-9).all()


def test_losses_and_approximations_match_the_reference():
    rows = pd.read_csv(ROOT / "tests/reference/losses.csv")
    settings = ["approximation", "loss", "c", "balance"]
    cases = list(rows.groupby(settings, dropna=False))
    methods = {
        f"m{i}": {key: value for key, value in zip(settings, case, strict=True) if value == value}
        for i, (case, _) in enumerate(cases)
    }
    data = pd.read_csv(ROOT / "simstudy/realdata/datasets/insulating_fluid.csv")
    arms = [Arm(data.time[data.stress == name].to_numpy()) for name in ("use", "accelerated")]
    names = ["a", "b", "accel"]
    bayes = {"prior": dict.fromkeys(names, yaml.safe_load(rows.prior[0])), "draws": 20_000}
    found = np.array(
        [fit(methods, "phld", "cpalt", arms, (k, 0), bayes=bayes).estimate for k in range(12)]
    )
    for slot, (case, part) in enumerate(cases):
        expected = part.set_index("parameter").estimate[names].to_numpy()
        error = found[:, slot].std(axis=0, ddof=1) / np.sqrt(len(found))
        tolerance = 2e-5 * expected if isinstance(case[0], str) else 4.5 * error
        assert (np.abs(found[:, slot].mean(axis=0) - expected) < tolerance).all(), case


def test_approximations_of_a_derived_quantity_follow_their_formulas():
    """Reliability at t is exp(-t·rate), and the log-likelihood is n·log(rate) - rate·Σt."""
    methods = {name: {"approximation": name} for name in ("lindley", "tierney_kadane")}
    fitted = fit(methods, bayes={"prior": GAMMA}, derived={"reliability": 3})
    n, g = len(TIMES), np.exp(-3 * MLE)
    sigma, third, prior = MLE**2 / n, 2 * n / MLE**3, 1 / MLE - 3
    lindley = g + (9 * g - 6 * g * prior) * sigma / 2 - 3 * g * third * sigma**2 / 2
    # Laplace's error in the gamma integral is the same above and below, and cancels.
    np.testing.assert_allclose(fitted.estimate[:, 1], [lindley, (B / (B + 3)) ** A], rtol=1e-5)


def test_tierney_kadane_finds_the_mean_of_a_parameter_that_can_be_negative():
    prior = {"mu": {"dist": "normal", "mean": 0, "sd": 1e6}, "sigma": {"dist": "reciprocal"}}
    methods = {"tk": {"approximation": "tierney_kadane", "prior": prior}}
    fitted = fit(methods, "lognormal", arms=[Arm(TIMES / 5)])
    assert fitted.estimate[0, 0] == pytest.approx(np.log(TIMES / 5).mean(), rel=1e-5)


@pytest.mark.parametrize(
    "prior",
    [{"dist": "gamma", "shape": 1, "rate": 100}, {"dist": "uniform", "lower": 1, "upper": 2}],
)
def test_lindley_fails_with_its_own_status_where_it_leaves_the_range(prior):
    fitted = fit({"lindley": {"approximation": "lindley", "prior": {"rate": prior}}})
    assert fitted.status == [Status.LEFT_RANGE]
    assert np.isnan(fitted.estimate).all()


def test_the_tail_index_tells_an_infinite_expectation_from_a_finite_one():
    methods = {
        "infinite": {"loss": "linex", "c": -1.05 * B},
        "inverse": {"loss": "entropy", "c": A + 1},
        "overflowing": {"loss": "linex", "c": -1e5},
        "finite": {"loss": "linex", "c": -B / 5},
        "mean": {},
    }
    fitted = fit(methods, bayes={"prior": GAMMA})
    heavy = [fitted.diagnostics(label)["pareto_k"][0] > HEAVY_TAIL for label in methods]
    assert heavy == [True, True, True, False, False]
    assert fitted.estimate[2, 0] == pytest.approx(fitted.chains("mean").max(), rel=1e-3)
