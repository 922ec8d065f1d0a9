"""Plans under the wider models, against formulas and against designs that are listed."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import simstudy
from simstudy.errors import InputError
from tests.planning.test_optimum import B10, best, entries, exhaustive, rows

ONE_SHOT = {"family": "exponential", "plan": "csalt", "law": "exponential"}
BATCHES = {"rate": 0.01, "slope": 0.05, "use": 25, "stress": "35,35,55,55", "n": 50}
BATCHES |= {"censoring": "interval", "inspections": "20;60;10;30"}
X, TIMES = np.array([10, 10, 30, 30]), np.array([20, 60, 10, 30])


def test_one_shot_devices_have_the_information_of_a_binomial_regression():
    (row,) = rows(ONE_SHOT, BATCHES)
    H, slopes = 0.01 * np.exp(0.05 * X) * TIMES, np.column_stack([np.full(4, 100.0), X])
    covariance = np.linalg.inv(slopes.T * (50 * H**2 / np.expm1(H)) @ slopes)
    assert [*row["se"].values()] == pytest.approx(np.sqrt(covariance.diagonal()))
    with pytest.raises(InputError, match="inspections is given for 2 arms, but the test has 4"):
        rows(ONE_SHOT, BATCHES | {"inspections": "20;60"})


def test_each_batch_is_best_inspected_when_four_fifths_have_failed():
    plan = simstudy.design(ONE_SHOT | {"factors": BATCHES}, optimize={"vary": ["inspections"]})
    times = entries(plan.designs[0]["optimum"]["factors"]["inspections"].replace(";", ","))
    level = optimize.brentq(lambda H: 2 * -np.expm1(-H) - H, 1, 3)
    assert times * np.exp(0.05 * X) * 0.01 == pytest.approx(level, rel=1e-4)
    assert "inspections" in str(plan) and len(plan.figures().charts) == 2


def test_one_shot_devices_are_drawn_and_fitted(tmp_path):
    grid = ONE_SHOT | {"factors": BATCHES | {"n": 400}, "estimators": ["mle"]}
    with simstudy.run(grid, replicates=400, jobs=1, out=tmp_path, progress=False) as results:
        spread = results["estimate"].std("replicate").values.ravel()
    assert spread == pytest.approx([*rows(ONE_SHOT, grid["factors"])[0]["se"].values()], rel=0.15)
    failed = np.array([14, 31, 18, 38])
    data = pd.DataFrame({"hours": TIMES, "stress": X + 25, "inspected": 50, "failed": failed})
    found = simstudy.fit(data, family="exponential", law="exponential", use=25).estimates

    def minus_log_likelihood(x):
        H = np.exp(x[0] + x[1] * X) * TIMES
        return ((50 - failed) * H - failed * np.log(-np.expm1(-H))).sum()

    end = optimize.minimize(minus_log_likelihood, [-4, 0], method="Nelder-Mead", tol=1e-12).x
    assert found["estimate"][:2].tolist() == pytest.approx([np.exp(end[0]), end[1]], rel=1e-5)


TYPE1 = {"n": 60, "censoring": "type1", "t_max": 10}
LIFE = {"derived": {"quantile": 0.1}}
WEIBULL = {"family": "weibull", "plan": "sspalt"} | LIFE
STEPPED = {"shape": 1.5, "scale": 10, "accel": 3, "tau": 4} | TYPE1
TWO = {"plan": "single", "populations": {"x": "exponential", "y": "exponential"}}
TWO |= {"derived": {"stress_strength": {"strength": "x", "stress": "y"}}}
RATES = {"rate_x": 0.02, "rate_y": 0.3, "n": "20,20", "censoring": "type1", "t_max": 10}
STEPS = np.linspace(0.5, 9.8, 24).tolist()
SHARES = [f"{k},{40 - k}" for k in range(4, 37)]


@exhaustive
@pytest.mark.parametrize(
    ("model", "factors", "goal", "listed"),
    [
        (WEIBULL | {"cure": True}, STEPPED | {"susceptible": 0.7}, {}, {"tau": STEPS}),
        (WEIBULL, STEPPED | {"lag": 1}, {}, {"tau": STEPS}),
        (
            {"plan": "sspalt", "causes": {"a": "weibull", "b": "exponential"}} | LIFE,
            {"shape_a": 2, "scale_a": 10, "rate_b": 0.05, "accel_a": 2, "accel_b": 3, "tau": 4}
            | TYPE1,
            {},
            {"tau": STEPS},
        ),
        (
            {"family": "weibull", "plan": "psalt", "law": "exponential", "path": "use + ramp * t^2"}
            | LIFE,
            {"shape": 1.5, "scale": 30, "slope": 0.5, "use": 1, "ramp": "0.02,0.1"} | TYPE1,
            {"vary": ["ramp"], "bounds": {"ramp": [0.01, 0.3]}},
            {"ramp": [f"{a},{b}" for a in (0.01, 0.02, 0.05) for b in (0.06, 0.1, 0.2, 0.3)]},
        ),
        (TWO, RATES, {"vary": ["allocation"], "criterion": "stress_strength"}, {"n": SHARES}),
        (
            TWO | {"joint": True},
            RATES | {"censoring": "hybrid1", "m": 25},
            {"vary": ["allocation"], "criterion": "stress_strength"},
            {"n": SHARES[::4]},
        ),
    ],
)
def test_no_listed_design_beats_the_optimum(model, factors, goal, listed):
    goal = {"criterion": B10, "vary": ["tau"]} | goal
    found, name = best(model, factors, **goal), goal["criterion"]
    least = min(row["se"][name] for row in rows(model, factors | listed))
    assert 0.9 * least < found["se"][name] <= least * (1.005 if "joint" in model else 1 + 1e-9)
    assert rows(model, found["factors"])[0]["se"] == pytest.approx(found["se"])


SHIFTED = {"family": "weibull", "plan": "single", "threshold": True}


@pytest.mark.parametrize(
    ("model", "factors"),
    [
        (SHIFTED, {"shape": 1.5, "scale": 5, "threshold": 2}),
        pytest.param(
            {"family": "pareto", "plan": "single"}, {"shape": 2, "scale": 3}, marks=exhaustive
        ),
    ],
)
def test_an_abrupt_start_has_no_large_sample_errors(model, factors):
    with pytest.raises(InputError, match=r"abruptly at [23],.* under known"):
        rows(model, factors | TYPE1)


def test_a_smooth_start_has_the_information_of_the_three_parameter_weibull():
    k, b, digamma = 4, 5, 1 - np.euler_gamma
    (row,) = rows(SHIFTED, {"shape": k, "scale": b, "threshold": 2, "n": 1000})
    cross = special.gamma(1 - 1 / k) * (1 - 1 / k) * -(1 + special.digamma(1 - 1 / k)) / b
    shift = (k / b) ** 2 * special.gamma(2 - 1 / k)
    information = [
        [(np.pi**2 / 6 + digamma**2) / k**2, -digamma / b, cross],
        [-digamma / b, (k / b) ** 2, shift],
        [cross, shift, ((k - 1) / b) ** 2 * special.gamma(1 - 2 / k)],
    ]
    expected = np.sqrt(np.linalg.inv(information).diagonal() / 1000)
    assert [*row["se"].values()] == pytest.approx(expected, rel=1e-3)
