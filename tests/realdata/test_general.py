"""Fits under a law, with causes, intervals and entry times."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.errors import InputError

HOT = Path(__file__).parent / "cases/three_temperatures.csv"
STEPS = {"stress": [2, 3, 4, 5, 6, 7], "tau": [250, 350, 370, 380, 390]}
slow = pytest.mark.exhaustive


def fit(*data, **keys):
    return simstudy.fit(*data, **{"bootstrap": {"samples": 2}} | keys)


def estimates(result):
    return dict(zip(result.estimates["parameter"], result.estimates["estimate"], strict=True))


def arrhenius(celsius, use):
    return 11604.518 * (1 / (use + 273.15) - 1 / (np.asarray(celsius) + 273.15))


def maximum(loglik, start):
    found = optimize.minimize(lambda x: -loglik(x), start, method="BFGS", options={"gtol": 1e-7})
    return -found.fun


def weibull_loglik(times, failed, log_shape, log_scales):
    H = (np.asarray(times) / np.exp(log_scales)) ** np.exp(log_shape)
    return (np.asarray(failed) * (log_shape + np.log(H / times)) - H).sum()


@pytest.mark.parametrize(
    ("name", "keys", "expected", "loglik"),
    [
        pytest.param(
            "imotor",
            {"family": "lognormal", "law": "arrhenius", "use": 130},
            [10.76077, 0.5967875, 0.8552581],
            -148.5373,
            marks=slow,
        ),
        pytest.param(
            "device_a",
            {"family": "lognormal", "law": "arrhenius", "use": 10},
            [12.26412, 0.9778233, 0.6278790],
            -321.7028,
            marks=slow,
        ),
        ("cracks", {}, [1.484768, 2182.004], -309.6312),
        pytest.param(
            "ic_device",
            {"law": "arrhenius", "use": 100},
            [2.284784, 9629807, 0.8557901],
            -89.93040,
            marks=slow,
        ),
        pytest.param(
            "device_g", {}, [0.6709927, 449.4689, 4.337282, 340.3842], -148.5264, marks=slow
        ),
        pytest.param(
            "armature_bars",
            {"causes": ["early", "degradation"]},
            [0.6353692, 1170.183, 5.602007, 344.2966],
            -287.0662,
            marks=slow,
        ),
        pytest.param(
            "solar_lighting",
            {"tau": 5},
            [0.7692378, 90.58837, 111.3858, 1.531994, 7.698212, 3.413440],
            -71.87362,
            marks=slow,
        ),
        pytest.param(
            "solar_lighting",
            {"tau": 5, "causes": "none"},
            [1.181213, 7.592429, 11.42635],
            None,
            marks=slow,
        ),
        ("circuit_breaker", {}, [3.726745, 81.14733], -1244.861),
        pytest.param(
            "voltage_steps",
            {**STEPS, "law": "inverse_power", "use": 2, "derived": {"quantile": 0.1}},
            [2.678288, 1176.8504, 3.998468, 507.9438],
            -48.888821,
            marks=slow,
        ),
    ],
)
def test_the_fits_of_survreg_scipy_relife_and_reliasoft(outside, name, keys, expected, loglik):
    result = fit(outside / f"{name}.csv", **keys)
    assert list(estimates(result).values())[: len(expected)] == pytest.approx(expected, rel=1e-4)
    assert loglik is None or result.fit["loglik"] == pytest.approx(loglik, rel=1e-6)
    # A Gompertz fit of the circuit breakers has an AIC that is 8 lower, and the motors' lognormal
    # lives have unlike spreads.
    is_rejected = name == "circuit_breaker" or (name, keys.get("family")) == ("imotor", "lognormal")
    assert len(result.warnings) == is_rejected


def test_a_unit_that_leaves_before_it_enters_is_refused_by_its_row(outside):
    with pytest.raises(InputError, match=r"row 435: the entry 959 is after .*data row 434"):
        fit(outside / "channing.csv")
    result = fit(pd.read_csv(outside / "channing.csv").drop(433))
    assert list(estimates(result).values()) == pytest.approx([8.899570, 1044.814], rel=1e-4)


@slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_inspections_at_many_stresses_agree_with_survreg(family, tmp_path):
    rng = np.random.default_rng(8)
    volts = np.repeat(np.arange(20.0, 48, 2), 12)
    lives, visits = (
        rng.weibull(1.6, len(volts)) * 4000 * (volts / 15) ** -3,
        rng.uniform(20, 90, len(volts)),
    )
    lower = np.minimum(lives // visits * visits, 1500)
    upper = np.where(lower < 1500, lower + visits, np.nan)
    pd.DataFrame({"lower": lower, "upper": upper, "volts": volts}).to_csv(tmp_path / "d.csv")
    script = f"""if (!require(survival)) quit(); d <- read.csv("d.csv"); d$lower[d$lower == 0] <- NA
    y <- Surv(d$lower, d$upper, type = "interval2"); x <- log(d$volts / 15)
    law <- survreg(y ~ x, dist = "{family}"); free <- survreg(y ~ factor(x), dist = "{family}")
    cat(sprintf("%.10g", c(-coef(law)[2], sqrt(vcov(law)[2, 2]), logLik(law), logLik(free))))"""
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, text=True
    )
    if not done.stdout:
        pytest.skip("R's survival package is not installed")
    slope, se, loglik, free = map(float, done.stdout.split())
    result = fit(tmp_path / "d.csv", family=family, law="inverse_power", use=15)
    row, test = result.estimates.iloc[2], result.tests.iloc[0]
    ours = [row["estimate"], row["se"], result.fit["loglik"], test["statistic"], test["df"]]
    assert ours == pytest.approx([slope, se, loglik, 2 * (free - loglik), 12], rel=1e-4)


def test_the_law_is_tested_against_a_free_level_for_each_arm():
    times, failed, celsius = pd.read_csv(HOT).to_numpy().T
    x, arm = arrhenius(celsius, 100), np.unique(celsius, return_inverse=True)[1]
    law = maximum(lambda p: weibull_loglik(times, failed, p[0], p[1] - p[2] * x), [1, 10, 0.7])
    free = maximum(lambda p: weibull_loglik(times, failed, p[0], p[1:][arm]), [1, 7, 6, 5])
    result = fit(HOT, law="arrhenius", use=100)
    test = result.to_dict()["tests"][0]
    assert (result.fit["loglik"], test["df"]) == pytest.approx((law, 1))
    assert test["statistic"] == pytest.approx(2 * (free - law), rel=1e-4)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(2 * (free - law), 1), rel=1e-4)
    two = fit(pd.read_csv(HOT)[:6], law="arrhenius", use=100)
    assert "law" not in set(two.tests["label"]) and "The law is not tested" in two.notes[-1]


def test_derived_quantities_come_at_use_and_at_each_stress():
    result = fit(HOT, law="arrhenius", use=100, derived={"quantile": 0.1})
    found, stresses = estimates(result), np.array([100, 150, 170, 200])
    scales = found["scale"] * np.exp(-found["slope"] * arrhenius(stresses, 100))
    names = ["quantile(0.1)", *(f"quantile_at_{stress}(0.1)" for stress in stresses[1:])]
    lives = stats.weibull_min(found["shape"], scale=scales).ppf(0.1)
    assert [found[name] for name in names] == pytest.approx(lives)
    assert [result.quantile(0.1, stress) for stress in stresses] == pytest.approx(lives)


def test_many_stresses_are_carried_to_use_and_too_sparse_to_test_the_law():
    rng = np.random.default_rng(2)
    volts = np.linspace(20, 50, 30)
    times = rng.weibull(2, 30) * 1e4 * (volts / 20) ** -4
    result = fit(times, stress=volts, law="inverse_power", use=15)
    carried = result.figures()["probability"].figure().axes[0].lines[0].get_xdata()
    assert carried == pytest.approx(np.sort(times * (volts / 15) ** estimates(result)["slope"]))
    assert result.tests.empty and "fewer than 2 failures for each stress" in result.notes[-1]


def test_the_degrees_are_stated_and_may_come_from_the_header():
    frame = pd.read_csv(HOT)
    celsius = fit(frame, law="arrhenius", use=100)
    frame = frame.assign(temp=frame["temp"] + 273.15)
    assert "look like kelvin" in fit(frame, law="arrhenius", use=373.15).warnings[0]
    kelvin = fit(frame.rename(columns={"temp": "Temp (K)"}), law="arrhenius", use=373.15)
    assert estimates(kelvin) == pytest.approx(estimates(celsius))
    assert "degrees celsius" in str(celsius) and "degrees kelvin" in str(kelvin)


@slow
def test_a_masked_failure_adds_the_hazards_of_all_causes():
    times = np.array([3, 5, 6, 8, 9, 11, 12, 14, 15, 16.0])
    cause = np.array(["a", "b", "", "a", "b", "b", "unknown", "a", "b", "a"])
    result = fit(times, cause=cause, status=times < 16)

    def loglik(p):
        H = (times / np.exp(p[[1, 3], None])) ** np.exp(p[[0, 2], None])
        h = H * np.exp(p[[0, 2], None]) / times
        return np.log((h * [cause != "b", cause != "a"]).sum(axis=0))[:-1].sum() - H.sum()

    assert result.fit["loglik"] == pytest.approx(maximum(loglik, [0.5, 3, 0.5, 3]))
    assert list(result.incidence["observed"]) == pytest.approx([0.3, 0.4, 0.2])
    shapes, scales = result.estimates["estimate"].to_numpy().reshape(2, 2).T
    assert result.incidence["fitted"].sum() == pytest.approx(
        -np.expm1(-((16 / scales) ** shapes).sum())
    )
    pooled = fit(times, cause=cause, status=times < 16, causes="none")
    assert estimates(pooled) == estimates(fit(times, status=times < 16))


def test_counts_stay_counts():
    result = fit([5, 8, 9, 12], count=[2_000_000, 3_000_000, 1, 10**9], status=["F", "F", "F", "S"])
    assert len(result._observed.arms[0].failures) == 3
    scaled = fit([5, 8, 12], count=[2, 3, 1000], status=["F", "F", "S"])
    assert estimates(result) == pytest.approx(estimates(scaled), rel=1e-5)


@slow
def test_a_ramp_is_a_power_of_time_and_steps_may_follow_failures():
    rng = np.random.default_rng(9)
    ramp = np.repeat([0.5, 2.0], 15)
    times = (rng.weibull(1.5, 30) * 40 * 3 * (4 / ramp) ** 2) ** (1 / 3)
    result = fit(times, ramp=ramp, use=4)

    def loglik(p):
        age = (ramp / 4) ** p[2] * times ** (p[2] + 1) / (p[2] + 1)
        return weibull_loglik(age, 1, p[0], p[1]) + (p[2] * np.log(ramp * times / 4)).sum()

    assert result.fit["loglik"] == pytest.approx(maximum(loglik, [0.4, 3.7, 2]))
    assert result.figures()["life-stress"].figure().axes
    keys, ordered = {"stress": [1, 2, 4], "use": 1}, np.sort(times)
    by_count, by_time = (
        fit(times, step_after=[8, 20], **keys),
        fit(times, tau=ordered[[7, 19]], **keys),
    )
    assert estimates(by_count) == pytest.approx(estimates(by_time))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"law": "arrhenius"}, "needs the factor 'use'"),
        (
            {"law": "arrhenius", "use": -300},
            "use = -300 degrees celsius is not above absolute zero",
        ),
        ({"stress": "temp"}, "give plan=csalt stress=temp law=arrhenius use=STRESS"),
        ({"plan": "single", "law": "eyring"}, "law is not used by plan single"),
        ({"plan": "psalt", "use": 1}, "needs a column with the rate"),
        ({"stress": [1, 2, 3], "tau": [500, 400], "use": 1}, "tau is out of order"),
        ({"stress": [1, 2, 3], "tau": 500, "use": 1}, "the 3 stresses need 2"),
        ({"causes": 2}, "give cause=COLUMN"),
        ({"lower": "previous", "estimators": "mps"}, "mps needs the time of every failure"),
        (
            {"law": "eyring", "use": 9, "censoring": "type2", "m": [2, 4, 2]},
            "at 170, m = 4 is greater",
        ),
        ({"ignore": ["tmep"]}, "ignore: unknown column 'tmep'; did you mean 'temp'"),
        ({"estimators": "bayes", "bayes": {"chains": 64, "draws": 1e6}}, "memory limit"),
    ],
)
def test_a_mistake_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        fit(HOT, **keys)
