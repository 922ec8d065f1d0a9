"""Copulas, cures, lags and paths: the likelihood agrees with mpmath, or is no number."""

from functools import cache

import mpmath
import numpy as np
import pytest
from mpmath import exp, expm1, log, log1p

from simstudy.lifetime.sampling.arms import Arm, pack
from tests.lifetime import formulas, test_rounding
from tests.lifetime.test_wider_models import TWO, TYPE1, WEIBULL, built

pytestmark = pytest.mark.exhaustive
TIMES, CAUSES, SURVIVOR = np.array([2.0, 5.5, 6.4, 9, 13]), np.array([0, 1, 0, 1, 0]), 14.0


def weibull(t, shape, scale):
    if abs(exponent := shape * log(t / scale)) > 300:
        raise OverflowError
    return exp(exponent)


def failures_and_survivor(H):
    """`H` takes a time for each cause. A cause's hazard is the slope in its own."""
    found = [-H(SURVIVOR, SURVIVOR)]
    for t, cause in zip(map(mpmath.mpf, TIMES), CAUSES, strict=True):
        step = t * mpmath.mpf(2) ** (-mpmath.mp.prec // 2)
        rise = H(t + step * (cause == 0), t + step * (cause == 1)) - H(t, t)
        found += [-H(t, t), log(rise / step)]
    return found


def of_one_cause(H):
    return failures_and_survivor(lambda s, t: H(mpmath.mpf(max(s, t))))


@cache
def frank_theta(tau):
    def kendall(theta):
        tail = theta * log(-expm1(-theta)) - mpmath.polylog(2, exp(-theta))
        return 1 - 4 / theta * (1 - (mpmath.pi**2 / 6 + tail) / theta)

    size = abs(tau)
    if size < 1e-3 or size > 0.95:  # There the series is short.
        root = mpmath.sqrt(4 - (1 - size) * 2 * mpmath.pi**2 / 3) if size > 0.5 else 0
        return mpmath.sign(tau) * ((2 + root) / (1 - size) if root else 9 * size + 7.29 * size**3)
    with mpmath.workdps(30):
        ends = (8 * size, 9 * size / (1 - size))
        return mpmath.sign(tau) * mpmath.findroot(lambda x: kendall(x) - size, ends, "anderson")


def dependent(name):
    def terms(p):
        tau = p["kendall"]

        def H(s, t):
            a, b = weibull(s, p["shape_1"], p["scale_1"]), weibull(t, p["shape_2"], p["scale_2"])
            if name == "clayton":
                theta = 2 * tau / (1 - tau)
                return log1p(formulas._expm1(theta * a) + formulas._expm1(theta * b)) / theta
            if name == "gumbel":
                return (a ** (1 / (1 - tau)) + b ** (1 / (1 - tau))) ** (1 - tau)
            with mpmath.workdps(40):
                theta = frank_theta(+tau)
            both = expm1(-theta * exp(-a)) * expm1(-theta * exp(-b))
            return -log(-log1p(both / expm1(-theta)) / theta)

        return failures_and_survivor(H)

    return TWO | {"kendall": 0.3}, {"causes": 2, "dependence": name}, terms


def cured(p):
    life = p["shape"], p["scale"]
    return of_one_cause(lambda t: -log1p(p["susceptible"] * expm1(-weibull(t, *life))))


def lagged(p):
    def H(t):
        during = min(max(t - 5, 0), 1.5)
        share = during**2 / 3 + max(t - 6.5, 0)
        return weibull(t - share + p["accel"] * share, p["shape"], p["scale"])

    return of_one_cause(H)


def along_a_path(p):
    """Under the stress 1 + t/10, A is exp(slope·t/10)."""
    rate = p["slope"] / 10
    return of_one_cause(lambda t: weibull(expm1(rate * t) / rate, p["shape"], p["scale"]))


CASES = {
    **{name: dependent(name) for name in ("clayton", "gumbel", "frank")},
    "cure": (WEIBULL | TYPE1 | {"susceptible": 0.6}, {"cure": True}, cured),
    "lag": (WEIBULL | {"accel": 2, "tau": 5, "lag": 1.5}, {"plan": "sspalt"}, lagged),
    "path": (
        WEIBULL | TYPE1 | {"use": 1, "slope": 0.5, "ramp": 0.1},
        {"plan": "psalt", "law": "exponential", "path": "use + ramp * t"},
        along_a_path,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_log_likelihood_is_right_or_no_number(name):
    factors, keys, terms = CASES[name]
    model, truth, (stress,) = built(factors, **keys)
    causes = CAUSES if model.causes else None
    sample = pack(
        model, [Arm(TIMES, np.array([SURVIVOR]), np.ones(1), causes=causes, stress=stress)]
    )
    rng, centre = np.random.default_rng(20), model.position(truth)
    positions = np.vstack([centre, test_rounding.positions_around(centre, 20_000, rng)])

    def exact_terms(position):
        return terms(
            dict(zip(model.parameters, formulas.parameters_at(model, position), strict=True))
        )

    for rough, tolerance in test_rounding.TOLERANCE.items():
        found = test_rounding.scores(model, sample, positions, rough)
        chosen = test_rounding.telling(found, 10, rng)
        exact = np.array([formulas.settled_sum(exact_terms, x) for x in positions[chosen]], float)
        assert np.isfinite(found[0]) and np.isfinite(exact).mean() > 0.4
        wrong = np.abs(found[chosen] - exact) > tolerance * (np.abs(exact) + 11)
        wrong &= np.isfinite(found[chosen])
        assert not wrong.any(), (
            rough,
            positions[chosen][wrong],
            found[chosen][wrong],
            exact[wrong],
        )
