"""Fits of the wider models, from a table to the figures."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.errors import InputError
from tests.lifetime import plain

LAWS = {"celsius": "arrhenius", "volts": "inverse_power"}
QUICK = {"bootstrap": {"samples": 10}}
slow = pytest.mark.exhaustive


def estimates(fit, column="estimate"):
    return fit.estimates.set_index("parameter")[column]


@pytest.mark.parametrize(
    ("name", "keys", "expected", "loglik"),
    [
        (
            "glass_capacitors.csv",
            {"stresses": LAWS, "use_celsius": 150, "use_volts": 100},
            [2.813758, 9300.365, 0.5357059, 1.623338],
            -243.6285,
        ),
        pytest.param(
            "tantalum_capacitors.csv",
            {"stresses": LAWS, "use_celsius": 85, "use_volts": 30, "interactions": [list(LAWS)]},
            [0.428888, 1.295229e11, 1.125776, 18.19857, -1.176294],
            -538.3957,
            marks=slow,
        ),
        pytest.param(
            "laminate_panel.csv",
            {"family": "lognormal", "law": "inverse_power", "use": 250, "varies": ["sigma"]},
            [10.6555, 0.7200635, 15.70815, -1.488486],
            -895.1991,
            marks=slow,
        ),
        ("ic_limited_failure.csv", {"cure": True}, [0.4959762, 28.36720, 0.006744451], -293.0329),
    ],
)
def test_published_data_give_the_fits_of_survreg_and_of_plain_code(
    name, keys, expected, loglik, outside
):
    fit = simstudy.fit(outside / name, **keys, **QUICK)
    np.testing.assert_allclose(estimates(fit), expected, rtol=1e-4)
    assert fit.fit["loglik"] == pytest.approx(loglik, abs=1e-3)


@slow
def test_a_stress_that_interacts_with_itself_gives_a_quadratic_law(outside):
    fit = simstudy.fit(
        outside / "superalloy.csv",
        stresses={"pseudostress": "inverse_power"},
        interactions=[["pseudostress", "pseudostress"]],
        varies=["shape"],
        use_pseudostress=100,
    )
    assert fit.fit["loglik"] == pytest.approx(-92.58090, abs=1e-4)
    lives = [fit.quantile(0.001, stress=[stress]) for stress in (80, 100, 140)]
    np.testing.assert_allclose(lives, [10.08867, 2.608804, 1.496433], rtol=1e-4)


def units(count, own=False, seed=1):
    """Weibull lives under a voltage and a vendor, some censored, some only inspected."""
    rng = np.random.default_rng(seed)
    volts = rng.uniform(200, 400, count) if own else rng.choice([200.0, 300, 400], count)
    vendor = rng.choice(["Acme", "B & Co", "c"], count)
    pace = (volts / 100) ** 1.6 * np.exp(0.5 * (vendor == "Acme") - 0.3 * (vendor == "c"))
    life, end = 4000 * rng.weibull(2.5, count) / pace, rng.uniform(300, 1500, count)
    lower = np.minimum(life, end)
    upper = np.where(life < end, life, np.inf)
    is_inspected = (life < end) & (rng.random(count) < 0.2)
    lower[is_inspected] = life[is_inspected] // 200 * 200
    upper[is_inspected] = lower[is_inspected] + 200
    return pd.DataFrame({"lower": lower, "upper": upper, "volts": volts, "vendor": vendor})


OF_UNITS = {"stresses": {"volts": "inverse_power", "vendor": "category"}}
OF_UNITS |= {"use_volts": 100, "use_vendor": "B & Co"}


@pytest.mark.parametrize("own", [False, True])
def test_a_number_and_a_category_give_the_plain_fit_and_every_figure(own, tmp_path):
    data = units(400, own)
    fit = simstudy.fit(data, **OF_UNITS, **QUICK)

    def cost(x):
        slopes = x[2] * np.log(data.volts / 100) + x[3] * (data.vendor == "Acme")
        scale = np.exp(x[1] - slopes - x[4] * (data.vendor == "c"))
        life = stats.weibull_min(np.exp(x[0]), scale=scale)
        chance = life.sf(data.lower) - life.sf(data.upper)
        return -np.log(np.where(data.lower == data.upper, life.pdf(data.lower), chance)).sum()

    best = optimize.minimize(cost, [0.9, 8.3, 1.6, 0.5, -0.3], tol=1e-9)
    names = ["shape", "scale", "slope_volts", "slope_vendor_Acme", "slope_vendor_c"]
    np.testing.assert_allclose(estimates(fit)[names], [*np.exp(best.x[:2]), *best.x[2:]], 1e-4)
    assert fit.fit["loglik"] == pytest.approx(-best.fun)
    failed = fit.residuals.query("status == 'failed'")
    assert fit.checks.set_index("check").verdict["residuals"] == "passed"
    assert len(failed) == np.isfinite(data.upper).sum()
    assert "volts by inverse_power and vendor by category" in str(fit)
    if own:
        fit.report().save(tmp_path / "report.html")
        assert "carried" in (tmp_path / "report.html").read_text()


@slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_an_interaction_with_a_category_gives_the_fit_of_survreg(tmp_path):
    data = units(300)
    data.replace({"lower": 0, "upper": np.inf}, np.nan).to_csv(tmp_path / "units.csv")
    script = (
        "library(survival); d <- read.csv('units.csv'); d$v <- relevel(factor(d$vendor), 'B & Co');"
        "f <- survreg(Surv(lower, upper, type='interval2') ~ log(volts/100) * v, d,"
        "dist='lognormal');"
        "cat(format(c(coef(f), sqrt(diag(vcov(f)))[1:6], f$scale), digits=10))"
    )
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True)
    *rows, sigma = map(float, printed.split())
    fit = simstudy.fit(data, family="lognormal", interactions=[["volts", "vendor"]], **OF_UNITS)
    names = ["volts", "vendor_Acme", "vendor_c", "volts_vendor_Acme", "volts_vendor_c"]
    names = ["mu", *(f"slope_{name}" for name in names)]
    np.testing.assert_allclose(estimates(fit)[names] * [1, *[-1] * 5], rows[:6], rtol=1e-5)
    np.testing.assert_allclose(estimates(fit, "se")[names], rows[6:], rtol=1e-4)
    assert estimates(fit)["sigma"] == pytest.approx(sigma)


def test_stresses_that_cannot_be_told_apart_are_refused_by_name():
    data = units(60)
    idle = data.assign(
        upper=np.where(data.vendor == "c", np.inf, data.upper), lower=data.lower + 1e-3
    )
    with pytest.raises(InputError, match="no unit with vendor = c failed"):
        simstudy.fit(idle.assign(upper=idle.upper + 1e-3), **OF_UNITS)
    with pytest.raises(InputError, match="volts and watts move together"):
        laws = dict.fromkeys(["volts", "watts"], "inverse_power")
        simstudy.fit(data.assign(watts=data.volts**2), stresses=laws, use_volts=1, use_watts=1)
    with pytest.raises(InputError, match="use_vendor: unknown level 'd'"):
        simstudy.fit(data, **OF_UNITS | {"use_vendor": "d"})
    with pytest.raises(InputError, match="each has its own stress"):
        simstudy.fit(units(600, True).query("lower == upper"), **OF_UNITS, estimators=["mps"])


def test_two_exponential_populations_have_the_exact_stress_and_strength(tmp_path):
    data = pd.DataFrame({"time": [3, 5, 9, 11, 11, 1, 2, 4, 11], "population": [*"XXXXXyyyy"]})
    fit = simstudy.fit(
        data.assign(status=[*"FFFFSFFFS"]),
        populations={"y": "exponential", "x": "exponential"},
        joint=True,
        derived={"stress_strength": {"strength": "x", "stress": "y"}},
        **QUICK,
    )
    x, y = 4 / 39, 3 / 18
    np.testing.assert_allclose(estimates(fit), [y, x, y / (x + y)], 1e-7)
    assert fit.data["arms"][0]["censoring"].startswith("joint type2 with m=7")
    assert fit.survival(2, stress="x") == pytest.approx(np.exp(-2 * x))
    assert "B10 life of y" in str(fit)
    fit.report().save(tmp_path / "report.html")


@slow
@pytest.mark.parametrize(
    ("grid", "factors", "keys"),
    [
        (
            {"causes": {"wear": "weibull", "shock": "exponential"}, "dependence": "clayton"},
            {"shape_wear": 3, "scale_wear": 10, "rate_shock": 0.05, "kendall": 0.5},
            (),
        ),
        (
            {"family": "weibull", "plan": "sspalt"},
            {"shape": 2, "scale": 9, "accel": 3, "tau": 5, "lag": 2},
            ("tau", "lag"),
        ),
        (
            {
                "family": "exponential",
                "plan": "psalt",
                "law": "exponential",
                "path": "use + c * t^2",
            },
            {"rate": 0.1, "slope": 0.5, "use": 1, "c": 0.05},
            ("use", "c"),
        ),
        (
            {"populations": {"x": {"family": "weibull", "plan": "sspalt"}, "y": "exponential"}},
            {"shape_x": 2, "scale_x": 9, "accel_x": 3, "tau_x": 5, "rate_y": 0.2},
            ("tau_x",),
        ),
        (
            {"family": "weibull", "causes": ["a", "b"]},
            {"shape_a": 1, "scale_a": 20, "shape_b": 3, "scale_b": 9}
            | {"censoring": "interval", "inspections": "3,6,9"},
            (),
        ),
        (
            {
                "family": "exponential",
                "plan": "ssalt",
                "stresses": {"a": "exponential", "b": "category"},
            },
            {"rate": 0.05, "slope_a": 0.5, "slope_b_on": 0.3, "use_a": 1, "use_b": "off"}
            | {"a": "1,2,2", "b": "off,off,on", "tau": "4,8"},
            ("a", "b", "use_a", "use_b", "tau"),
        ),
    ],
)
def test_a_drawn_sample_is_fitted_as_in_its_run(grid, factors, keys, tmp_path):
    factors |= {"n": 400} | ({} if "censoring" in factors else {"censoring": "type1", "t_max": 12})
    life_test = plain.study(**{"family": None, **grid}, factors=factors)
    expected = plain.simulate(life_test, factors, 1)["estimate"][0, 0]
    data = pd.DataFrame(life_test.sample(factors, (1, 2), 0))
    fit = simstudy.fit(data, **grid, **{key: factors[key] for key in keys}, **QUICK)
    np.testing.assert_allclose(estimates(fit), expected, rtol=1e-3)
    assert ("identified only through" in str(fit)) == ("dependence" in grid)
    fit.report().save(tmp_path / "report.html")
