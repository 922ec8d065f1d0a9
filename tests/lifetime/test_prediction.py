"""Predictions, against exact answers and plain SciPy."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, special, stats

import simstudy
from simstudy.cli.main import main
from simstudy.errors import Problems
from simstudy.lifetime.methods.prediction import counts, orders
from simstudy.lifetime.study import build_study
from tests.commands import contents, results

N, M, RATE = 20, 8, 2.0
EXPONENTIAL = {
    "family": "exponential",
    "plan": "single",
    "factors": {"rate": RATE, "n": N, "censoring": "type2", "m": M},
    "estimators": ["mle"],
    "predict": {"next_failure": 1},
}
EVERY_KIND = {
    "next_failure": [1, 2],
    "removed": {"stage": 2, "order": [1, 3]},
    "future": {"n": 10, "order": [1, 10]},
    "failures_within": 0.3,
}
PROGRESSIVE = {"n": 20, "censoring": "progressive", "m": 10, "removals": "0,4,0*7,6"}
STEPS = {"family": "weibull", "plan": "sspalt", "predict": EVERY_KIND}
TRUE = {"shape": 1.5, "scale": 2, "accel": 3, "tau": 0.9}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(grid, *overrides, **keys):
    with simstudy.run(grid, *overrides, **{"jobs": 1, "progress": False} | keys) as dataset:
        return dataset.load()


def study_of(grid, factors):
    study = build_study(grid | {"factors": factors}, problems := Problems())
    study.check(factors, problems)
    problems.raise_if_any("the grid")
    return study.for_scenarios([factors])


def assert_share(flags, expected):
    assert abs(np.mean(flags) - expected) < 4 * np.sqrt(expected * (1 - expected) / len(flags))


@pytest.mark.parametrize(
    ("order", "units"), [(1, 1), (1, 30), (2, 2), (5, 9), (1000, 1000), (40, 10**6), (5000, 10**4)]
)
def test_an_order_statistic_is_a_beta_variable(order, units):
    log_odds = [-32, -3.7, 0, 0.1, 3.7, 30, 90]
    found = np.array([orders.gap_at(order, units, x, 0.0) for x in log_odds])
    first = special.betainc(order, units - order + 1, -np.expm1(-found))
    second = special.betainc(units - order + 1, order, np.exp(-found))
    np.testing.assert_allclose(np.log(first / second), log_odds, atol=1e-6)


@pytest.mark.parametrize(
    ("sizes", "chances"),
    [
        ([12], [0.3]),
        ([5, 7, 1], [0.0, 1.0, 0.5]),
        ([300, 20, 1, 900], [0.01, 0.6, 0.999, 0.2]),
        ([10**6], [0.2]),
        ([400] * 40, np.linspace(0.01, 0.3, 40)),
    ],
)
def test_a_count_is_a_sum_of_binomials(sizes, chances):
    count, tails = counts.new_count(len(sizes)), np.array([0.001, 0.025, 0.4, 0.975, 0.999])
    count.groups, count.units = len(sizes), sum(sizes)
    count.sizes[:], count.chances[:] = sizes, chances
    with np.errstate(all="ignore"):
        counts.take_moments(count)
        counts.tabulate(count)
    found = [counts.count_at(count, tail, stats.norm.ppf(tail)) for tail in tails]
    exact = np.ones(1)
    for size, chance in zip(sizes, chances, strict=True):
        exact = np.convolve(exact, stats.binom.pmf(np.arange(size + 1), size, chance))
    np.testing.assert_array_equal(found, np.searchsorted(exact.cumsum(), tails))


def test_the_exact_answers_of_the_exponential():
    methods = {"mid": {"estimator": "mle", "predictor": "median"}}
    dataset = run(
        EXPONENTIAL
        | {"methods": methods, "estimators": ["mle", "mid", "bayes"]}
        | {"intervals": {"mle": ["plug_in", "calibrated"], "bayes": ["credible", "hpd"]}}
        | {"bayes": {"prior": {"rate": {"dist": "reciprocal"}}, "draws": 500, "burn_in": 50}}
        | {"bootstrap": {"samples": 200}},
        replicates=10_000,
    )
    rows = simstudy.summarize(dataset).query("parameter == 'next_failure(1)'")
    rows = rows.set_index(["estimator", "interval", "measure"])
    plug_in = (1 - np.log(0.975) / M) ** -M - (1 - np.log(0.025) / M) ** -M
    exact = {
        ("mle", "", "mse"): (1 + 1 / M) / ((N - M) * RATE) ** 2,
        ("mle", "", "bias"): 0,
        ("mid", "", "bias"): (np.log(2) - 1) / ((N - M) * RATE),
        ("bayes", "", "bias"): 1 / ((M - 1) * (N - M) * RATE),
        ("mle", "plug_in", "coverage"): plug_in,
        ("mle", "calibrated", "coverage"): 0.95,
        ("bayes", "credible", "coverage"): 0.95,
        ("bayes", "hpd", "coverage"): 0.95,
    }
    for key, value in exact.items():
        assert abs(rows["value"][key] - value) < 4 * rows["mcse"][key], key
    assert 0.95 - plug_in > 8 * rows["mcse"]["mle", "plug_in", "coverage"]
    # Both give the limits of the pivot, whose distribution is F(2, 2m).
    one = dataset.isel(scenario=0).sel(parameter="next_failure(1)")
    scale = 1 / ((N - M) * dataset["estimate"].sel(estimator="mle", parameter="rate")[0])
    for kind in ("mle.calibrated", "bayes.credible"):
        found = (one["upper"].sel(interval=kind) - one["duration"]) / scale
        assert found.mean() == pytest.approx(stats.f.ppf(0.975, 2, 2 * M), rel=0.02)


def hazard(t, shape, scale, accel, tau):
    return ((t + (accel - 1) * np.maximum(t - tau, 0)) / scale) ** shape


def subjects(sample):
    """For each time of `EVERY_KIND`: when its units were last seen, how many, and its order."""
    rows = pd.DataFrame(sample)
    left = rows[rows["status"] == "censored"].set_index("time")["count"]
    second, last = rows[rows["status"] == "failed"]["time"].iloc[[1, -1]]
    on_test = [(last, left[last], 1), (last, left[last], 2)]
    return [*on_test, (second, left[second], 1), (second, left[second], 3)], left


def survival(t, start, units, order, parameters):
    failed = -np.expm1(hazard(start, *parameters) - hazard(t, *parameters))
    return stats.binom.cdf(order - 1, units, failed)


def test_plug_in_values_follow_the_steps_of_the_stress():
    factors = TRUE | PROGRESSIVE
    study = study_of(STEPS | {"estimators": ["mle"]}, factors)
    block = study.simulate(factors, (1, 2), 0, 8)
    assert study.layout.intervals == ("mle.wald", "mle.plug_in")
    for row in np.flatnonzero(block["status"][:, 0] == 0):
        estimate, lower, upper = (block[name][row, -1] for name in ("estimate", "lower", "upper"))
        cases, left = subjects(study.sample(factors, (1, 2), row))
        fitted = [*estimate[:3], TRUE["tau"]]
        cases = [(*case, fitted) for case in cases]
        cases += [(0, 10, order, [*estimate[:3], np.inf]) for order in (1, 10)]
        for column, case in enumerate(cases, 3):
            ends = case[0], max(case[0], TRUE["tau"]), np.inf
            parts = [integrate.quad(survival, *ends[k : k + 2], case)[0] for k in (0, 1)]
            assert estimate[column] == pytest.approx(case[0] + sum(parts), rel=1e-6)
            found = survival(np.array([lower[column], upper[column]]), *case)
            np.testing.assert_allclose(found, [0.975, 0.025], rtol=1e-7)
        chances = -np.expm1(hazard(left.index, *fitted) - hazard(left.index + 0.3, *fitted))
        assert estimate[-1] == pytest.approx(chances @ left)


def test_true_values_are_those_of_the_units_themselves():
    """The test is acted out here unit by unit, with no use of the lack of memory."""
    factors, count, rng = TRUE | PROGRESSIVE, 3000, np.random.default_rng(1)
    found = study_of(STEPS | {"estimators": ["mle"]}, factors).simulate(factors, (3, 4), 0, count)
    ages, acted = 2 * rng.weibull(1.5, (count, 30)), []
    for lives, new in zip(np.minimum(ages, 0.9 + (ages - 0.9) / 3), ages[:, 20:], strict=True):
        lives = np.sort(lives[:20])
        rest = rng.permutation(lives[2:])
        removed, stayed = np.sort(rest[:4]), np.sort(rest[4:])
        within = sum(removed < lives[1] + 0.3) + sum(stayed[8:] < stayed[7] + 0.3)
        acted.append([*stayed[8:10], *removed[[0, 2]], new.min(), new.max(), within, stayed[7]])
    ours = np.column_stack([found["truth"][:, 3:], found["duration"]])
    for pair in zip(
        (ours - ours[:, -1:]).T[:-1], (acted - np.array(acted)[:, -1:]).T, strict=False
    ):
        assert stats.ks_2samp(*pair).pvalue > 1e-4
    assert (ours[:, 0] < ours[:, 1]).all()


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("plan", "design"),
    [("sspalt", {"tau": 0.9, "n": 20, "censoring": "type2", "m": 14}), ("cpalt", PROGRESSIVE)],
)
def test_bayes_intervals_cover_when_the_parameters_come_from_the_prior(plan, design):
    means, rng = {"shape": 1.5, "scale": 2, "accel": 3}, np.random.default_rng(2)
    prior = {name: {"dist": "gamma", "shape": 6, "rate": 6 / x} for name, x in means.items()}
    predict = {k: x for k, x in EVERY_KIND.items() if k != "removed" or "removals" in design}
    grid = STEPS | {"plan": plan, "predict": predict, "estimators": ["bayes"], "level": 0.9}
    grid |= {"intervals": ["credible", "hpd"], "bayes": {"prior": prior, "draws": 2000}}
    study, covers = study_of(grid, means | design), []
    for replicate in range(2000):
        factors = {name: rng.gamma(6, x / 6) for name, x in means.items()} | design
        block = study.simulate(factors, (5, 6), replicate, replicate + 1)
        if block["status"].item() == 0:
            true = block["truth"][0, 3:]
            covers.append((block["lower"][0, :, 3:] <= true) & (true <= block["upper"][0, :, 3:]))
    assert len(covers) > 1990
    for label, flags in zip(study.layout.random, np.transpose(covers), strict=True):
        for own in flags:
            if label.startswith("failures_within"):
                # Whole numbers cover more than their level.
                assert 0.88 < own.mean() < 0.99
            else:
                assert_share(own, 0.9)


@pytest.mark.exhaustive
def test_calibration_mends_the_count_of_a_large_fleet():
    factors = {"rate": 0.01, "n": 2000, "censoring": "type1", "t_max": 1}
    grid = EXPONENTIAL | {"predict": {"failures_within": 10}, "bootstrap": {"samples": 200}}
    grid |= {"factors": factors, "intervals": ["plug_in", "calibrated"], "level": 0.9}
    rows = simstudy.summarize(run(grid, replicates=1000)).query("measure == 'coverage'")
    plug_in, calibrated = rows["value"]
    assert plug_in < 0.5
    assert abs(calibrated - 0.9) < 4 * np.sqrt(0.09 / 1000)


def test_a_sample_with_too_few_survivors_is_no_failed_fit():
    factors = {"rate": 1, "n": 6, "censoring": "type1", "t_max": 1}
    dataset = run(EXPONENTIAL | {"factors": factors, "predict": {"next_failure": 3}})
    rows = simstudy.summarize(dataset).query("parameter == 'next_failure(3)' and interval == ''")
    rows = rows.set_index("measure")
    assert rows["value"]["undefined"] == (dataset["n_failures"] > 3).mean()
    assert rows["value"]["failed"] * rows["replicates"]["failed"] == (dataset["status"] > 0).sum()
    assert not Path("runs/study/messages.csv").exists()


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_adding_predictions_to_a_finished_run_changes_no_stored_number(version, capsys):
    released = Path(__file__).parents[1] / "sweep" / "formats" / version
    folder, old = shutil.copytree(released, Path("old")), results(released)
    words = (
        "+grid.predict={next_failure:1,future:{n:3}}",
        "grid.intervals.mle=[wald,boot_p,plug_in]",
    )
    assert main(["old", *words, "jobs=1"]) == 0
    assert "Computing only mle's predictions, cvm's" in capsys.readouterr().err
    assert main(["clean", "old"]) == 0
    assert contents(released).items() < contents(folder).items()
    grown = results(folder)
    where = {name: old[name].values for name in ("parameter", "interval")}
    for name in ("estimate", "se", "status", "lower", "upper", "ess", "n_failures"):
        np.testing.assert_array_equal(grown.sel(where)[name], old[name])
    new = {"parameter": ["next_failure_use(1)", "next_failure_accel(1)", "future(1,3)"]}
    fresh = run(folder, out="fresh").sel(new).drop_indexes(list(old.coords), errors="ignore")
    is_ok = (grown["status"] == 0) & (fresh["status"] == 0)
    xr.testing.assert_equal(*(x["estimate"].where(is_ok).variable for x in (grown.sel(new), fresh)))
    np.testing.assert_array_equal(grown["truth"].sel(new), fresh["truth"])
    for command in ("status", "report"):
        assert main([command, "old"]) == 0
    assert main(["replay", "old", "--scenario", "1", "--replicate", "0"]) == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"predict": {"next_failure": 13}}, "needs 13 units, but at most 12 can survive"),
        ({"predict": {"removed": {"stage": 2}}}, "no unit can be withdrawn at failure 2"),
        ({"predict": {"removed": {"order": 1}}}, "predict.removed.stage needs"),
        ({"predict": {"future": {"n": 3, "order": 4}}}, "3 units have no failure number 4"),
        ({"predict": {"next_failure": 0}}, "predict.next_failure"),
        ({"predict": {"failures_within": -1}}, "predict.failures_within"),
        ({"predict": {"next_falure": 1}}, "did you mean 'next_failure'"),
        ({"predict": None, "intervals": ["plug_in"]}, "plug_in is for predictions"),
        ({"predictor": "mode"}, "unknown predictor"),
        ({"estimators": ["boot_p"]}, "boot_p cannot predict"),
        ({"cure": True}, "does not go with cure"),
        ({"factors": {"rate": 1, "n": 5}}, "no unit can survive"),
    ],
)
def test_what_cannot_be_predicted_is_refused_before_the_run(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        run(EXPONENTIAL | keys)
    assert not Path("runs").exists()


def test_a_fit_gives_the_same_predictions_and_a_forecast():
    factors, predict = EXPONENTIAL["factors"], {"next_failure": 1, "failures_within": [0.1, 0.5]}
    keys = {"predict": predict, "estimators": ["mle", "bayes"], "family": "exponential"}
    keys |= {"intervals": ["plug_in", "calibrated", "credible"], "bootstrap": {"samples": 4000}}
    keys |= {"bayes": {"prior": {"rate": {"dist": "reciprocal"}}}}
    study = study_of(EXPONENTIAL | keys, factors)
    block, data = study.simulate(factors, (1, 1), 0, 1), study.sample(factors, (1, 1), 0)
    fit = simstudy.fit(pd.DataFrame(data), **keys)
    found = fit.estimates.set_index(["estimator", "parameter"])["estimate"]
    np.testing.assert_allclose(found["mle"][list(study.layout.parameters)], block["estimate"][0, 0])
    last, total = data["time"].max(), data["time"] @ data["count"]
    assert found["bayes", "next_failure(1)"] - last == pytest.approx(total / 7 / 12, rel=0.02)
    limits = fit.intervals.set_index(["parameter", "interval"])[["lower", "upper"]].sort_index()
    exact = total / (M * (N - M)) * stats.f.ppf([0.025, 0.975], 2, 2 * M)
    for kind in ("calibrated", "credible"):
        np.testing.assert_allclose(limits.loc["next_failure(1)", kind] - last, exact, rtol=0.05)
    within = stats.binom.ppf([0.025, 0.975], N - M, -np.expm1(-0.5 * M / total))
    np.testing.assert_array_equal(limits.loc["failures_within(0.5)", "plug_in"], within)
    assert "the 12 units still running at the end" in str(fit).replace("\n", " ")
    (forecast,) = [chart for chart in fit.figures().charts if chart.name == "forecast"]
    line = forecast.draw().axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(line[1:], block["estimate"][0, 0, 2:])
    with pytest.raises(simstudy.InputError, match="needs 13 units running at the end"):
        simstudy.fit(pd.DataFrame(data), family="exponential", predict={"next_failure": 13})
