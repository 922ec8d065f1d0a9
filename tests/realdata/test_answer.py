"""The answer of a fit: its limits, its verdicts, and the questions that it answers."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.cli.main import main
from simstudy.errors import InputError

HOT = Path(__file__).parent / "cases/three_temperatures.csv"
LIVES = ["quantile(0.01)", "quantile(0.1)", "quantile(0.5)"]
NO_FAILURE = {"time": [1000], "status": ["S"], "count": [77]}


def fit(*data, **keys):
    return simstudy.fit(*data, **{"bootstrap": {"samples": 2}} | keys)


def rows(result):
    return result.answer.set_index("quantity")


@pytest.fixture(scope="module")
def hot():
    return fit(HOT, law="arrhenius", use=100)


def deviance(result, share, life):
    """At this value of a quantile at 100 degrees, by a plain search over the other parameters."""
    times, failed, celsius = pd.read_csv(HOT).to_numpy().T
    x = 11604.518 * (1 / 373.15 - 1 / (celsius + 273.15))

    def loss(p):
        shape = np.exp(p[0])
        scale = life / (-np.log1p(-share)) ** (1 / shape) * np.exp(-p[1] * x)
        one = stats.weibull_min(shape, scale=scale)
        return -np.where(failed, one.logpdf(times), one.logsf(times)).sum()

    found = optimize.minimize(loss, [0.5, 0.7], method="Nelder-Mead", tol=1e-8)
    return 2 * (result.fit["loglik"] + found.fun)


def test_the_limits_are_where_the_profile_likelihood_falls(hot):
    assert list(hot.answer["quantity"]) == LIVES
    row = rows(hot).loc["quantile(0.1)"]
    assert (row["interval"], row["side"], row["level"]) == ("profile", "lower", 0.95)
    assert 0 < row["lower"] < row["bound"] < row["estimate"] < row["upper"]
    found = [deviance(hot, 0.1, row[key]) for key in ("lower", "upper", "bound")]
    assert found == pytest.approx(stats.chi2.ppf([0.95, 0.95, 0.9], 1), abs=1e-3)


def test_the_released_parts_have_no_new_rows(hot):
    content = hot.to_dict()
    assert [row["parameter"] for row in content["estimates"]] == ["shape", "scale", "slope"]
    assert {row["interval"] for row in content["intervals"]} == {"wald"}
    assert content["covariance"]["slope"]["shape"] == hot.covariance.loc["slope", "shape"]


def test_wald_limits_on_the_log_stand_in_for_a_profile_that_cannot_be_found(monkeypatch):
    monkeypatch.setattr(
        "simstudy.realdata.answer.confidence.routine", lambda _: lambda *_: math.nan
    )
    result = fit(HOT, law="arrhenius", use=100, derived={"quantile": 0.1})
    row, (life, se) = (
        rows(result).loc["quantile(0.1)"],
        result.estimates.iloc[3][["estimate", "se"]],
    )
    expected = life * np.exp(stats.norm.ppf([0.025, 0.975, 0.05]) * se / life)
    assert row["interval"] == "range_wald"
    assert list(row[["lower", "upper", "bound"]]) == pytest.approx(expected)


def test_each_requirement_is_judged_by_the_bounds_on_both_sides(hot):
    low, high = hot.quantile(0.1, level=0.9).iloc[0][["lower", "upper"]]
    values = [0.99 * low, 1.01 * low, 0.99 * high, 1.01 * high]
    require = [f"quantile(0.1) {sign} {value}" for sign in "><" for value in values]
    result = fit(HOT, law="arrhenius", use=100, require=[*require, "1 < shape"])
    above = ["shown", "not_shown", "not_shown", "refuted"]
    assert list(result.requirements["verdict"][:-1]) == above + above[::-1]
    assert list(result.requirements.iloc[-1][["quantity", "side"]]) == ["shape", "lower"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("quantil(0.1) > 5", "unknown quantity 'quantil'.*quantile"),
        ("8000", "compare a quantity with a number"),
        ("1 < mean < 5", "compare a quantity with a number"),
        ("quantile > 5", r"quantile\(PROBABILITY\)"),
        ("quantile(10) > 5", "below 1"),
        ("reliability(100) > 90", "below 1, not '90'"),
        ("mean > long", "must be a number"),
        ("acceleration > 2", "under derived"),
    ],
)
def test_a_requirement_that_cannot_be_judged_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        fit([410, 655, 820], require=text)


def test_the_command_takes_lists_and_leads_with_the_verdict(capsys):
    words = ["fit", str(HOT), "law=[arrhenius,inverse_power]", "use=[100,120]"]
    words += ["require=[mean>1, 'conditional(50,30) > 0.5']", "bootstrap.samples=2"]
    assert main(words) == 0
    assert capsys.readouterr().out.startswith("The requirement that the mean life at ")
    assert main([*words, "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    quantities = ["mean", "mean_at_120", "conditional(50,30)", "conditional_at_120(50,30)"]
    assert [row["quantity"] for row in content["requirements"]] == quantities
    alone = {law: fit(HOT, law=law, use=120) for law in ("arrhenius", "inverse_power")}
    ranked = sorted(alone, key=lambda law: alone[law].fit["aic"])
    assert [row["law"] for row in content["ranking"]] == ranked
    at_120 = next(row for row in content["answer"] if row["quantity"] == "quantile_at_120(0.1)")
    assert at_120["bound"] == pytest.approx(rows(alone[ranked[0]])["bound"].iloc[1], rel=1e-4)


def test_the_bearing_cage_leaves_its_requirement_open(outside):
    result = fit(outside / "bearing_cage.csv", require="quantile(0.1) > 8000")
    found = rows(result).loc["quantile(0.1)", ["estimate", "lower", "upper", "bound"]]
    assert list(found) == pytest.approx([3903.127, 2094.281, 22144.43, 2237.96], rel=1e-5)
    assert list(result.requirements["verdict"]) == ["not_shown"]
    assert "only 6 failures" in result.notes[0] and "1.9 times as long" in str(result)


@pytest.mark.parametrize(
    ("times", "status", "degrees"),
    [([50, 120, 400], "FFS", 6), ([50, 120, 120], "FFS", 4), ([50, 120, 400], "FFF", 6)],
)
def test_an_exponential_has_chi_squared_limits(times, status, degrees):
    result = fit(times, status=list(status), family="exponential", derived={"reliability": 10})
    failures, total = status.count("F"), sum(times)
    low = stats.chi2.ppf(0.025, 2 * failures) / 2 / total
    high, bound = stats.chi2.ppf([0.975, 0.95], degrees) / 2 / total
    found = rows(result)[["estimate", "lower", "upper", "bound"]]
    assert list(found.loc["rate"]) == pytest.approx([failures / total, low, high, bound])
    rates = np.array([failures / total, high, low, bound])
    assert list(found.loc["reliability(10)"]) == pytest.approx(np.exp(-10 * rates))
    assert set(result.answer["interval"]) == {"chi_squared"}


def test_with_no_failure_there_is_a_bound_and_no_estimate():
    result = fit(**NO_FAILURE, family="exponential", require=["mean > 25000", "mean > 26000"])
    row = next(row for row in result.to_dict()["answer"] if row["quantity"] == "mean")
    assert row["bound"] == pytest.approx(77000 / -math.log(0.05))
    assert (row["estimate"], row["upper"], row["infinite"]) == (None, None, ["upper"])
    assert list(result.requirements["verdict"]) == ["shown", "not_shown"]
    assert result.survival(1000, limits=True)["bound"].item() == pytest.approx(0.05 ** (1 / 77))
    with pytest.raises(InputError, match="limits=True"):
        result.survival(1000)
    assert result.figures()["probability"].figure().axes


def test_with_no_failure_and_a_free_shape_it_says_what_to_assume():
    result = fit(**NO_FAILURE, require="mean > 5")
    assert result.answer.empty and "shape=2" in result.notes[0]
    assert list(result.requirements["verdict"]) == ["not_shown"]


@pytest.mark.exhaustive
def test_one_parameter_that_does_not_multiply_the_hazard_has_profile_limits():
    family = {"parameters": ["s"], "cumulative_hazard": "log(1 + (t/s)^2)"}
    assert set(fit([3, 5, 9, 14], family=family).answer["interval"]) == {"profile"}


def test_survival_hazard_and_quantile_are_those_of_the_fitted_life(hot):
    shape, scale, slope = hot.estimates["estimate"]
    times = np.array([[0, 100.0], [2000, 30000]])
    for stress in (None, 170):
        x = 11604.518 * (1 / 373.15 - 1 / (273.15 + (stress or 100)))
        life = stats.weibull_min(shape, scale=scale * np.exp(-slope * x))
        np.testing.assert_allclose(hot.survival(times, stress), life.sf(times))
        hazard = np.exp(life.logpdf(times) - life.logsf(times))
        np.testing.assert_allclose(hot.hazard(times, stress), hazard)
        np.testing.assert_allclose(hot.quantile([0, 0.3], stress), life.ppf([0, 0.3]))
    assert type(hot.quantile(0.1)) is float and hot.survival([]).shape == (0,)


def test_limits_on_request_are_those_of_the_answer(hot):
    lives, expected = hot.quantile([0.01, 0.1, 0.5], limits=True), rows(hot)
    np.testing.assert_allclose(lives.iloc[:, :4], expected.iloc[:, :4], rtol=1e-9)
    # A profile is the same whichever way it is read.
    found = hot.survival([0, lives["bound"].iloc[1]], limits=True)["bound"]
    assert list(found) == pytest.approx([1, 0.9], rel=1e-5)
    assert hot.hazard(100, limits=True)["side"].item() == "upper"


def test_a_test_of_two_levels_answers_at_either():
    result = fit("steel", family="exponential")
    rate, accel = result.estimates["estimate"]
    assert [*result.hazard([0, 1]), result.hazard(1, "accelerated")] == pytest.approx(
        [rate, rate, rate * accel]
    )
    with pytest.raises(InputError, match="has no law"):
        result.hazard(1, 0.99)


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("survival", (-1,), "at least 0"),
        ("survival", ([1, math.nan],), "at least 0"),
        ("hazard", ("soon",), "takes a number"),
        ("quantile", (10,), "below 1"),
        ("quantile", (0.1, -300), "stress must be a number above -273"),
    ],
)
def test_a_question_without_an_answer_is_refused(hot, method, arguments, words):
    with pytest.raises(InputError, match=words):
        getattr(hot, method)(*arguments)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "keys",
    [
        {"tau": 400},
        {"tau": [200, 500], "stress": [2, 3, 4], "use": 1, "law": "inverse_power"},
        {"ramp": [0.01, 0.02] * 20, "use": 2},
    ],
)
def test_under_a_changing_stress_the_answer_is_that_of_the_life_at_use(keys):
    result = fit(600 * np.random.default_rng(4).weibull(2.5, 40), **keys)
    shape, scale, _ = result.estimates["estimate"]
    lives = stats.weibull_min(shape, scale=scale).ppf([0.01, 0.1, 0.5])
    assert list(result.answer["estimate"]) == pytest.approx(lives)
    assert result.quantile([0.01, 0.1, 0.5]) == pytest.approx(lives)
    assert (result.answer["bound"] < lives).all() and "<img" in result.report().html


@pytest.mark.parametrize(
    ("data", "bound"),
    [
        ({"time": [1000], "status": ["S"], "count": [231], "stress": [125]}, 51.0865),
        (
            {"time": [500, 1000], "status": ["F", "S"], "count": [1, 230], "stress": [125] * 2},
            112.996,
        ),
    ],
)
def test_a_chip_qualification_bounds_the_fit_rate_under_a_known_slope(data, bound):
    model = {"family": "exponential", "law": "arrhenius", "slope": 0.7, "use": 55, "level": 0.6}
    result = fit(**data, **model, derived={"acceleration": True, "fit_rate": 87600})
    found = rows(result)
    assert found.loc["acceleration_at_125", "estimate"] == pytest.approx(77.6454, rel=1e-6)
    assert found.loc["fit_rate(87600)", "bound"] == pytest.approx(bound, rel=1e-5)
    assert list(found["interval"][3:]) == ["chi_squared", "known", "chi_squared"]
    assert result.to_dict()["model"]["known"] == {"slope": 0.7}
    assert "slope = 0.7 eV as known" in str(result) and "WARNING" not in str(result)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_known_shape_bounds_the_scale_with_no_failure(unit):
    row = rows(fit(**NO_FAILURE | {"time": [1000 * unit]}, shape=2)).loc["scale"]
    assert (row["bound"] / unit, row["side"]) == (pytest.approx(5069.84, rel=1e-6), "lower")


def test_the_bearing_cage_with_a_known_shape(outside):
    result = fit(outside / "bearing_cage.csv", shape=2)
    row = rows(result).loc["scale"]
    assert [row["estimate"], result.fit["loglik"]] == pytest.approx([12320.34, -76.43832], rel=1e-6)
    assert row["bound"] == pytest.approx(12320.34 * (12 / stats.chi2.ppf(0.95, 14)) ** 0.5)


@pytest.mark.exhaustive
def test_priors_give_an_answer_where_the_data_give_none():
    prior = {"dist": "gamma", "shape": 1, "rate": 1000}
    bayes = {"estimators": ["bayes"], "bayes": {"prior": {"rate": prior}, "draws": 20_000}}
    (mean,) = fit(**NO_FAILURE, family="exponential", **bayes).estimates["estimate"]
    assert mean == pytest.approx(1 / 78000, rel=0.04)
    priors = {"shape": {"dist": "uniform", "lower": 1, "upper": 3}}
    priors["scale"] = {"dist": "uniform", "lower": 1000, "upper": 20_000}
    result = fit(**NO_FAILURE, estimators=["bayes"], bayes={"prior": priors, "draws": 5000})
    shape, scale = np.meshgrid(np.linspace(1, 3, 400), np.linspace(1000, 20_000, 400))
    weights, row = np.exp(-77 * (1000 / scale) ** shape), rows(result).loc["quantile(0.1)"]
    lives = scale * (-np.log(0.9)) ** (1 / shape)
    below = [weights[lives < row[key]].sum() / weights.sum() for key in ("bound", "estimate")]
    assert row["interval"] == "credible" and below == pytest.approx([0.05, 0.5], rel=0.2)


@pytest.mark.exhaustive
def test_the_limits_cover_the_life_in_a_small_accelerated_test():
    rng, celsius = np.random.default_rng(6), np.repeat([78.0, 98, 120], [40, 20, 10])
    scales = 11543.05 * np.exp(-0.7264433 * 11604.518 * (1 / 323.15 - 1 / (celsius + 273.15)))
    truth, held = 11543.05 * (-np.log(0.9)) ** 0.6, []
    for lives in scales * rng.weibull(1 / 0.6, (300, 70)):
        data = {"time": np.minimum(lives, 183), "status": lives < 183, "stress": celsius}
        for row in fit(**data, law="arrhenius", use=50).answer[1:2].itertuples():
            held.append([0 < row.lower < truth < row.upper, row.bound < truth])
    assert len(held) > 290
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 2, abs=3 * np.sqrt(0.95 * 0.05 / 300))
