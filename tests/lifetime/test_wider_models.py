"""Cure, copulas, lags, paths and populations, against their definitions in plain SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from simstudy.errors import InputError
from simstudy.kernels.newton import new_point
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.points import kernel
from simstudy.lifetime.sampling.arms import Arm, pack
from tests.lifetime import plain

WEIBULL = {"shape": 1.5, "scale": 10, "n": 50}
TWO = {"shape_1": 1.5, "scale_1": 10, "shape_2": 2, "scale_2": 11, "n": 50}
TYPE1 = {"censoring": "type1", "t_max": 14}
TIMES = np.array([0.01, 1, 4.9, 5.5, 6.4, 9, 13])
slow = pytest.mark.exhaustive


def built(factors, family="weibull", plan="single", **keys):
    """The model, its true values, and its arms' stresses."""
    life_test = plain.study(family, plan, factors=factors, **keys)
    problems = plain.Problems()
    life_test.check(factors, problems)
    problems.raise_if_any("the scenario")
    scenarios = life_test.scenarios
    return scenarios.model, scenarios.parameters(factors), scenarios.design(factors).stresses


def assert_has_the_curves(model, truth, stress, H, log_hazards=None):
    """`H` takes one time. The inverse, the hazard and the likelihood's derivatives follow."""
    levels = np.array([H(t) for t in TIMES])
    np.testing.assert_allclose(curves.cumulative_hazard(model, truth, TIMES, stress), levels, 1e-8)
    np.testing.assert_allclose(curves.time_at_level(model, truth, levels, stress), TIMES, 1e-6)
    slopes = [(H(t * (1 + 5e-4)) - H(t * (1 - 5e-4))) / (1e-3 * t) for t in TIMES]
    np.testing.assert_allclose(np.exp(curves.log_hazard(model, truth, TIMES, stress)), slopes, 1e-5)
    if log_hazards is not None:
        found = curves.by_cause(model, truth, TIMES, stress)[1]
        np.testing.assert_allclose(found, log_hazards, atol=1e-5)
    causes = np.arange(len(TIMES)) % len(model.by_cause)
    arms = [Arm(TIMES, np.array([14.0]), np.array([3.0]), causes=causes, stress=stress)]
    sample, point = pack(model, arms * max(len(model.populations), 1)), new_point(len(truth))

    def jet(shift):
        point.position[:] = model.position(truth) + shift
        kernel("likelihood", model, sample)(sample, point)
        return np.append(point.value, point.gradient)

    numerical = np.array([(jet(step) - jet(-step)) / 2e-5 for step in 1e-5 * np.eye(len(truth))])
    np.testing.assert_allclose(jet(0)[1:], numerical[:, 0], 1e-5, 1e-6)
    np.testing.assert_allclose(np.tril(point.hessian), np.tril(numerical[:, 1:]), 1e-5, 1e-6)


def weibull(t, shape=1.5, scale=10):
    return (t / scale) ** shape


def area(function, end, points=()):
    inside = [x for x in points if x < end]
    return integrate.quad(function, 0, end, points=inside or None, epsabs=0, epsrel=1e-12)[0]


def test_stress_acts_on_the_lives_of_the_susceptible():
    factors = WEIBULL | TYPE1 | {"susceptible": 0.3, "accel": 2}
    model, truth, stresses = built(factors, plan="cpalt", cure=True)
    H = lambda t: -np.log1p(0.3 * np.expm1(-2 * weibull(t)))  # noqa: E731
    np.testing.assert_allclose(curves.cumulative_hazard(model, truth, TIMES, stresses[1]), H(TIMES))
    assert curves.time_at_level(model, truth, [0.36, 5], stresses[1]).tolist() == [np.inf] * 2


def test_a_cure_has_the_curves_of_its_definition_and_none_at_a_share_of_one():
    model, truth, (stress,) = built(WEIBULL | TYPE1 | {"susceptible": 0.3}, cure=True)
    assert_has_the_curves(model, truth, stress, lambda t: -np.log1p(0.3 * np.expm1(-weibull(t))))
    model, truth, (stress,) = built(WEIBULL | {"susceptible": 1}, cure=True)
    levels = np.geomspace(1e-9, 500, 20)
    np.testing.assert_allclose(weibull(curves.time_at_level(model, truth, levels)), levels, 1e-12)


def frank_theta(tau):
    def kendall(theta):
        return 1 - 4 / theta * (1 - area(lambda t: t / np.expm1(t), theta) / theta)

    return np.sign(tau) * optimize.brentq(lambda theta: kendall(theta) - abs(tau), 1e-3, 200)


def copula(name, tau, u, v):
    if name == "clayton":
        theta = 2 * tau / (1 - tau)
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if name == "gumbel":
        return np.exp(
            -(((-np.log(u)) ** (1 / (1 - tau)) + (-np.log(v)) ** (1 / (1 - tau))) ** (1 - tau))
        )
    theta = frank_theta(tau)
    return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


@pytest.mark.parametrize(
    ("name", "taus"),
    [
        ("clayton", [0.3, 0.8]),
        pytest.param("gumbel", [0.3, 0.8], marks=slow),
        pytest.param("frank", [-0.5, 0.02, 0.6], marks=slow),
    ],
)
def test_dependent_causes_have_the_copula_of_their_survivals(name, taus):
    for tau in taus:
        model, truth, (stress,) = built(TWO | {"kendall": tau}, causes=2, dependence=name)

        def survival(s, t, tau=tau):
            return copula(name, tau, np.exp(-weibull(s)), np.exp(-weibull(t, 2, 11)))

        t, step = TIMES[1:], 1e-4 * TIMES[1:]
        falls = [
            survival(t - step, t) - survival(t + step, t),
            survival(t, t - step) - survival(t, t + step),
        ]
        assert_has_the_curves(model, truth, stress, lambda t: -np.log(survival(t, t)))
        found = np.exp(curves.by_cause(model, truth, t)[1])
        np.testing.assert_allclose(found, falls / (2 * step * survival(t, t)), 1e-5, 1e-10)
    model, truth, _ = built(TWO | {"kendall": 0}, causes=2, dependence=name)
    independent = weibull(TIMES) + weibull(TIMES, 2, 11)
    np.testing.assert_allclose(curves.cumulative_hazard(model, truth, TIMES), independent, 1e-12)


@pytest.mark.parametrize("target", ["time", pytest.param("hazard", marks=slow)])
def test_after_a_step_the_acceleration_moves_in_a_straight_line(target):
    steps = {"use": 1, "stress": "1,3,2", "tau": "5,8", "slope": 0.7}
    keys = {"plan": "ssalt", "acts_on": target}
    model, truth, (stress,) = built(WEIBULL | steps | {"lag": 1.5}, **keys)
    knots = [5, 6.5, 8, 9.5]

    def H(t):
        A = lambda u: np.interp(u, knots, np.exp([0, 1.4, 1.4, 0.7]))  # noqa: E731
        if target == "time":
            return weibull(area(A, t, knots))
        return area(lambda u: A(u) * 1.5 * weibull(u) / u, t, knots)

    assert_has_the_curves(model, truth, stress, H)
    at_once = built(WEIBULL | steps | {"lag": 0}, **keys)
    prompt = built(WEIBULL | steps, **keys)
    found = [curves.cumulative_hazard(m, x, TIMES, s[0]) for m, x, s in (at_once, prompt)]
    np.testing.assert_allclose(*found, 1e-12)


@pytest.mark.parametrize(
    ("law", "path", "factors", "A"),
    [
        ("exponential", "use + ramp * t^2", {"ramp": 0.02}, lambda t: np.exp(0.01 * t**2)),
        pytest.param(
            "arrhenius",
            None,
            {"ramp": 3},
            lambda t: np.exp(0.5 * 11604.518 * (1 / 274.15 - 1 / (273.15 + 3 * t))),
            marks=slow,
        ),
        pytest.param(
            "inverse_power", "rate * sqrt(t)", {"rate": 2}, lambda t: (4 * t) ** 0.25, marks=slow
        ),
    ],
)
def test_exposure_is_the_integral_along_the_path(law, path, factors, A):
    factors = WEIBULL | TYPE1 | factors | {"use": 1, "slope": 0.5}
    life_test = plain.study("weibull", "psalt", law=law, path=path)
    model, stress = life_test.scenarios.model, life_test.scenarios.design(factors).stresses[0]
    assert_has_the_curves(model, np.array([1.5, 10, 0.5]), stress, lambda t: weibull(area(A, t)))


STEPPED = {"x": {"family": "weibull", "plan": "sspalt"}, "y": "exponential"}
OF_STEPPED = {"shape_x": 1.5, "scale_x": 10, "accel_x": 3, "tau_x": 5, "rate_y": 0.2, "n": 50}


def test_a_population_has_its_own_family_and_plan():
    model, truth, (x, y) = built(OF_STEPPED, None, populations=STEPPED)
    assert list(model.parameters) == ["shape_x", "scale_x", "accel_x", "rate_y"]
    assert_has_the_curves(model, truth, x, lambda t: weibull(t + 2 * max(t - 5, 0)))
    assert_has_the_curves(model, truth, y, lambda t: 0.2 * t)


@pytest.mark.parametrize(("s", "k"), [(1, 1), pytest.param(2, 4, marks=slow)])
def test_stress_and_strength_are_compared_at_use(s, k):
    derived = {"stress_strength": {"strength": "x", "stress": "y", "s": s, "k": k}, "quantile": 0.5}
    life_test = plain.study(None, populations=STEPPED, derived=derived, factors=OF_STEPPED)
    found = dict(zip(life_test.layout.parameters, life_test.truth(OF_STEPPED), strict=True))
    holds = lambda y: stats.binom.sf(s - 1, k, np.exp(-weibull(y))) * 0.2 * np.exp(-0.2 * y)  # noqa: E731
    assert found["stress_strength"] == pytest.approx(area(holds, 200), rel=1e-8)
    assert found["quantile_x(0.5)"] == pytest.approx(10 * np.log(2) ** (1 / 1.5))
    assert found["quantile_y(0.5)"] == pytest.approx(5 * np.log(2))


HOT = {"temp": "120,120,150", "volts": "200,350,200", "use_temp": 100, "use_volts": 150}
HOT |= WEIBULL | {"slope_temp": 0.5, "slope_volts": 1.6}
LAWS = {"plan": "csalt", "stresses": {"temp": "arrhenius", "volts": "inverse_power"}}
RAMP = WEIBULL | {"slope": 1, "use": 1, "ramp": "1,2"}
XY = {"family": None, "populations": {"x": "exponential", "y": "exponential"}}
RATES = {"rate_x": 1, "rate_y": 2, "n": 20}


@pytest.mark.parametrize(
    ("keys", "factors", "message"),
    [
        (LAWS, HOT | {"volts": "200,200,350"}, "temp and volts move together"),
        (LAWS, HOT | {"volts": "200,350"}, "temp has 3, volts has 2"),
        (LAWS, HOT | {"volts": "200,200,200"}, "volts has one value throughout"),
        (LAWS, HOT | {"use_volts": 0}, "use_volts must be above 0"),
        (LAWS | {"law": "arrhenius"}, HOT, "then takes no law"),
        (LAWS | {"interactions": [["temp", "volt"]]}, HOT, "did you mean 'volts'"),
        (LAWS | {"stresses": dict.fromkeys("abcdefg", "exponential")}, HOT, "1 to 6 stresses"),
        (LAWS | {"plan": "psalt"}, HOT, "stresses goes with plan csalt or ssalt"),
        (LAWS | {"plan": "ssalt", "varies": ["shape"]}, HOT, "varies goes with plan csalt"),
        ({"cure": True}, WEIBULL | {"susceptible": 0.3}, "would never end"),
        ({"cure": True}, WEIBULL | TYPE1 | {"susceptible": 1.2}, "susceptible must be a number"),
        ({}, WEIBULL | {"susceptible": 0.3}, "used only with cure"),
        ({"dependence": "clayton"}, WEIBULL, "two or more causes"),
        ({"causes": 2, "dependence": "clayton"}, TWO | {"kendall": -0.2}, "kendall must be"),
        ({"causes": {"a": "weibull", "b": "lomax"}}, TWO, "family is not used"),
        (
            {"family": None, "causes": {"a": "weibull", "b": "lomx"}},
            TWO,
            "causes.b: unknown family",
        ),
        (
            {"family": None, "causes": {"a": "weibull", "b": "gompertz"}, "shared": ["shape"]},
            TWO,
            "different ranges",
        ),
        ({}, WEIBULL | {"lag": 1}, "only with a plan that has steps"),
        ({"plan": "sspalt"}, WEIBULL | {"accel": 2, "tau": 5, "lag": -1}, "cannot be -1"),
        ({"plan": "psalt", "path": "ramp * t * shape"}, RAMP, "names the parameter shape"),
        ({"plan": "psalt", "path": "ramp * t * c"}, RAMP, "path: unknown factor 'c'"),
        ({"plan": "psalt", "path": "3 - ramp * t"}, RAMP, "takes only stresses above 0"),
        (XY | {"causes": 2}, RATES, "causes does not go with populations"),
        (XY | {"plan": "cpalt"}, RATES, "a population is one arm"),
        (XY, {"rate": 1, "n": 20}, "each population has its own rate"),
        (
            XY | {"joint": True},
            RATES | {"censoring": "type2", "m_x": 5, "m_y": 6},
            "m_x cannot differ",
        ),
        (XY | {"derived": {"stress_strength": {"strength": "x", "stress": "z"}}}, RATES, "x, y"),
        ({"joint": True}, WEIBULL, "give populations too"),
    ],
)
def test_what_is_not_defined_is_refused_with_its_cause(keys, factors, message):
    with pytest.raises(InputError, match=message):
        built(factors, **keys)


def test_the_new_names_are_free_where_they_have_no_use():
    family = {"parameters": ["lag", "susceptible"], "cumulative_hazard": "(t / lag)^susceptible"}
    factors = {"lag": 10, "susceptible": 2, "accel": 2, "tau": 5, "n": 9}
    assert not built(factors, family, "sspalt")[0].is_lagged
    own = plain.study("weibull", "sspalt", factors={"lag": 1}, computed={"t_max": "tau + lag"})
    assert "the steps take no time" in own.notes([{"lag": 1}])[-1]


@slow
def test_one_named_stress_is_the_plain_law():
    named = {"temp": "120,150", "use_temp": 100, "slope_temp": 0.5}
    plainly = {"stress": "120,150", "use": 100, "slope": 0.5}
    blocks = [
        plain.simulate(plain.study("weibull", "csalt", **keys), WEIBULL | factors, 5)
        for keys, factors in (
            ({"stresses": {"temp": "eyring"}}, named),
            ({"law": "eyring"}, plainly),
        )
    ]
    np.testing.assert_allclose(blocks[0]["estimate"], blocks[1]["estimate"], rtol=1e-7)


def test_populations_may_be_named_by_numbers_in_any_order():
    life_test = plain.study("exponential", populations=[2, 1])
    design = life_test.scenarios.design({"rate_1": 1, "rate_2": 2, "n_1": 5, "n_2": 7})
    assert [arm.n for arm in design.arms] == [7, 5]
