import numpy as np
import pytest
from scipy import integrate, special

from simstudy.kernels.cache import generated
from simstudy.kernels.lanes import padded

SOURCE = """
from simstudy.kernels.lanes import WIDTH, load, rough, store
from simstudy.kernels.structs import Floats
from simstudy.kernels.vector_math import *

def apply(values: Floats, count: int) -> None:
    for i in range(0, count, WIDTH):
        x = load(values, i)
        store(values, i, {call})
"""
EDGES = [0.0, -0.0, 5e-324, 1e-310, 2.3e-308, 1.0, -1.0, 1.797e308, -1.797e308, np.inf, -np.inf]
EXP_EDGES = [709.78, 709.79, -708.4, -744.4, -745.1, -745.2, np.nan]


def apply(call, x):
    values = np.resize(x, padded(len(x)))
    generated(
        "apply",
        call,
        lambda: SOURCE.format(call=call),
        "simstudy.kernels.program",
        "simstudy.kernels.vector_math",
    )(values, len(x))
    return values[: len(x)]


def whole_range():
    rng = np.random.default_rng(1)
    any_double = rng.integers(0, 2**64, 200_000, dtype=np.uint64).view(float)
    near_one = 1 + rng.normal(size=50_000) * 10 ** rng.uniform(-16, 0, 50_000)
    spans = [rng.uniform(-limit, limit, 100_000) for limit in (1, 40, 750)]
    return np.concatenate([EDGES, EXP_EDGES, any_double, near_one, near_one - 2, *spans])


def log1mexp(x):
    return np.where(x > np.log(2), np.log1p(-np.exp(-x)), np.log(-np.expm1(-x)))


def centred_softplus(x):
    return np.where(x < 30, np.log1p(np.expm1(x) / 2), np.logaddexp(0, x) - np.log(2))


@pytest.mark.parametrize(
    ("name", "reference", "ulps"),
    [
        ("exp", np.exp, 2),
        ("log", np.log, 2),
        ("expm1", np.expm1, 4),
        ("log1p", np.log1p, 2),
        ("softplus", lambda x: np.logaddexp(0, x), 4),
        ("centred_softplus", centred_softplus, 6),
        ("log1mexp", log1mexp, 6),
    ],
)
def test_agrees_with_numpy_over_the_whole_range(name, reference, ulps):
    x = whole_range()
    with np.errstate(all="ignore"):
        expected = reference(x)
    actual = apply(f"{name}(x)", x)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(actual[~finite], expected[~finite])
    error = np.abs(actual[finite] - expected[finite]) / np.spacing(np.abs(expected[finite]))
    assert error.max() <= ulps


def test_log_ndtr_agrees_with_scipy_in_both_tails():
    x = np.concatenate([np.linspace(-37, 37, 10_001), -np.geomspace(37, 1e100, 200)])
    np.testing.assert_allclose(apply("log_ndtr(x)", x), special.log_ndtr(x), rtol=1e-12)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_ramps_are_their_integrals_through_zero(power):
    slopes = np.array([-30, -2, -0.51, -0.49, -1e-9, 0, 1e-12, 0.3, 0.51, 5])
    expected = [integrate.quad(lambda v, s=s: v**power * np.exp(s * v), 0, 2)[0] for s in slopes]
    np.testing.assert_allclose(apply(f"ramp_{power}(x, x * 0.0 + 2.0)", slopes), expected, 1e-12)


@pytest.mark.parametrize(
    ("name", "reference", "signs"),
    [
        ("exp", np.exp, [-1, 1]),
        ("expm1", np.expm1, [-1, 1]),
        ("log", np.log, [1]),
        ("log1p", np.log1p, [1]),
        ("softplus", lambda x: np.logaddexp(0, x), [-1, 1]),
        ("centred_softplus", centred_softplus, [-1, 1]),
        ("log1mexp", log1mexp, [1]),
        ("log_ndtr", special.log_ndtr, [-1]),
    ],
)
def test_single_precision_keeps_five_digits(name, reference, signs):
    x = np.outer(signs, np.geomspace(1e-30, 80, 20_000)).astype(np.float32).astype(float).ravel()
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(apply(f"{name}(rough(x))", x), reference(x), rtol=1e-5)


def test_single_precision_gives_no_finite_number_past_its_range():
    assert apply("exp(rough(x))", np.array([-1e9, -89, 89, 1e300])).tolist() == [
        0,
        0,
        *[np.inf] * 2,
    ]
    for name, x in (("log", [0, 1e-40, 1e38, -1]), ("log1p", [-1, 1e38]), ("exp", [np.nan])):
        assert np.isnan(apply(f"{name}(rough(x))", np.array(x, float))).all()
