"""The checks of a fitted model, and the warnings that they raise."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy

VOLTS = np.repeat([20.0, 30, 40, 50], 40)


def fit(*data, **keys):
    return simstudy.fit(*data, **{"bootstrap": {"samples": 2}} | keys)


def volts_test(shapes=2.0, bend=0.0, seed=1):
    x = np.log(VOLTS / 10)
    return np.exp(9 - 3 * x + bend * x**2) * np.random.default_rng(seed).weibull(shapes, len(x))


def on_volts(times, **keys):
    return fit(times, **{"stress": VOLTS, "law": "inverse_power", "use": 10} | keys)


def check(result, name):
    return result.checks.set_index("check").loc[name]


def least(loss, start):
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 20_000, "maxfev": 20_000}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun


def test_a_true_model_raises_no_warning():
    result = on_volts(volts_test())
    assert set(result.checks["verdict"]) == {"passed"} and result.warnings == []
    assert "The model fits the data" in str(result)


def test_a_rejected_law_is_a_warning_in_every_output(tmp_path):
    result = on_volts(volts_test(bend=2))
    assert check(result, "law")["verdict"] == "failed" and "another law" in result.warnings[0]
    result.tables().save(tmp_path / "fit.md")
    outputs = [str(result), result._repr_html_(), (tmp_path / "fit.md").read_text("utf-8")]
    assert all("The data reject the law" in text for text in outputs)
    assert "does not fit" in str(result)[:1500]


def test_a_common_shape_is_tested_against_each_arms_own_fit():
    times = volts_test(shapes=np.where(VOLTS > 35, 4, 1.2))
    result, arms = on_volts(times), times.reshape(4, -1)
    own = [stats.weibull_min.fit(arm, floc=0) for arm in arms]
    apart = sum(stats.weibull_min.logpdf(arm, *p).sum() for arm, p in zip(arms, own, strict=True))

    def common(p):
        scales = (arms ** p[0]).mean(axis=1, keepdims=True) ** (1 / p[0])
        return -stats.weibull_min.logpdf(arms, p[0], scale=scales).sum()

    test = result.tests.set_index("label").loc["shape"]
    assert [test["statistic"], test["df"]] == pytest.approx([2 * (apart + least(common, [2])), 3])
    assert list(result.arm_fits["estimate"]) == pytest.approx(np.array(own)[:, ::2].ravel(), 1e-4)
    assert any("varies=[shape]" in text for text in result.warnings)


def test_an_arm_with_one_failure_is_left_out_of_the_shape_test():
    times = volts_test()
    end = np.where(VOLTS == 20, np.sort(times[:40])[:2].mean(), np.inf)
    result = on_volts(np.minimum(times, end), status=times < end)
    assert list(result.tests["df"]) == [2, 2] and "leaves out 1 arm" in result.notes[0]


def test_the_laminate_rejects_its_law_and_casts_doubt_on_a_common_shape(outside):
    keys = {"family": "lognormal", "law": "inverse_power", "use": 250, "stress": "mpa"}
    result = fit(outside / "laminate_panel.csv", **keys)
    test = result.tests.set_index("label").loc["shape"]
    assert [test["statistic"], test["df"]] == pytest.approx([12.30790, 4], rel=1e-5)
    assert list(result.checks["verdict"]) == ["failed", "passed", "passed"]


@pytest.mark.parametrize("is_inspected", [False, True])
def test_the_residuals_are_tested_against_a_bent_hazard(is_inspected):
    lives = np.random.default_rng(2).lognormal(0, 1, 120)
    failed, times, visits = lives < 3, np.minimum(lives, 3), np.array([0, 0.3, 0.6, 1, 1.5, 2, 3])
    lower, upper = (visits[np.searchsorted(visits, times) + side] for side in (-1, 0))

    def loss(p):
        def G(t):
            return np.expm1(p[2] * (t / np.exp(p[1])) ** p[0]) / p[2]

        H = (times / np.exp(p[1])) ** p[0]
        timed = np.log(p[0] * H / times) + p[2] * H - G(times)
        seen = np.log(np.exp(-G(lower)) - np.exp(-G(upper))) if is_inspected else timed
        return -np.where(failed, seen, -G(times)).sum()

    ends = {"lower": np.where(failed, lower, 3), "upper": np.where(failed, upper, np.nan)}
    result = fit(**ends) if is_inspected else fit(times, status=failed)
    statistic = 2 * (-least(loss, [1.2, 0.3, -0.2]) - result.fit["loglik"])
    assert check(result, "residuals")["p_value"] == pytest.approx(stats.chi2.sf(statistic, 1), 1e-3)


def test_failures_that_level_off_suggest_a_cure():
    rng = np.random.default_rng(3)
    lives = np.where(rng.random(300) < 0.3, rng.weibull(2, 300), np.inf)
    assert "cure=true" in fit(np.minimum(lives, 5), status=lives < 5).warnings[0]


@pytest.mark.exhaustive
@pytest.mark.parametrize(("n", "end", "step"), [(12, np.inf, 0), (300, 3, 0), (200, np.inf, 3)])
def test_the_residual_check_keeps_its_level(n, end, step):
    lives = 10 * np.random.default_rng(n).weibull(2, (200, n))
    lives = np.maximum(np.round(lives / step), 1) * step if step else lives
    fits = (fit(np.minimum(row, end), status=row < end) for row in lives)
    p = np.array([check(one, "residuals")["p_value"] for one in fits])
    assert (p < 0.01).sum() <= stats.binom.ppf(0.999, len(p), 0.01)


def test_a_residual_is_the_cumulative_hazard_at_the_exit():
    times = volts_test()
    result = on_volts(np.minimum(times, 900), status=times < 900)
    (shape, scale, slope), found = result.estimates["estimate"], result.residuals
    scales = scale * (found["arm"].astype(float) / 10) ** -slope
    np.testing.assert_allclose(found["residual"], (found["time"] / scales) ** shape)
    by_status = found.groupby("status")["count"].sum()
    assert list(by_status) == [(times >= 900).sum(), (times < 900).sum()]


def test_a_temperature_under_the_default_law_gets_a_warning():
    frame = pd.DataFrame({"hours": volts_test(), "Temp (C)": VOLTS})
    keys = {"plan": "csalt", "use": 10}
    assert "law=arrhenius" in fit(frame, **keys).warnings[0]
    assert not any("no law is given" in x for x in fit(frame, law="exponential", **keys).warnings)


def test_the_plots_reach_the_answer_and_the_requirement_in_the_files_units():
    frame = pd.DataFrame({"Life (days)": volts_test(), "Voltage (kV)": VOLTS})
    keys = {"law": "inverse_power", "use": 10, "stress": "Voltage (kV)"}
    result = fit(frame, require="reliability(90000) > 0.9999", **keys)
    figures = result.figures()
    (panel,) = figures["probability"].figure().axes
    assert panel.get_xlabel().startswith("Time in days") and panel.get_xlim()[1] > 90000
    assert panel.get_ylim()[0] < np.log(1e-4)
    band = panel.collections[0].get_paths()[0].vertices
    time, heights = band[12, 0], np.unique(band[band[:, 0] == band[12, 0], 1])
    limits = result.survival(time, limits=True).iloc[0][["upper", "lower"]].astype(float)
    np.testing.assert_allclose(heights, np.log(-np.log(limits)), atol=1e-4)
    for name in ("life-stress", "residuals"):
        assert figures[name].figure().axes[-1].get_xlabel().startswith("Voltage in kV")


def test_one_failure_bears_out_no_model():
    data = {"time": [500, 1000], "status": ["failed", "censored"], "count": [1, 230]}
    result = simstudy.fit(data, family="exponential", bootstrap={"samples": 50})
    assert {check["verdict"] for check in result.to_dict()["checks"]} == {"not_tested"}
    assert "too few to check" in str(result)
