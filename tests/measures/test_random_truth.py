"""A true value that differs by replicate."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import simstudy
from simstudy.cli.main import main
from simstudy.measures import replicates

N, COUNT = 5, 4000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(rng, mu):
    return rng.normal(rng.normal(mu, 3), 1, N + 1)


def truth(data, mu):
    return {"mu": mu, "last": data[-1] if data[0] - data[1] < 1 else np.nan}


def mean(data):
    estimate, se = data[2:-1].mean(), np.sqrt(1 + 1 / (N - 2))
    return {"estimate": [estimate, estimate], "se": [3, se]}


def run(estimators=(mean,), **keys):
    grid = {"generate": generate, "truth": truth, "parameters": ["mu", "last"], "intervals": "wald"}
    keys = {"factors": {"mu": 10}, "replicates": COUNT, "jobs": 1, "progress": False} | keys
    with simstudy.run(**grid | keys, estimators=list(estimators)) as dataset:
        return dataset.load()


def measures(dataset, parameter):
    rows = simstudy.summarize(dataset).query("parameter == @parameter and estimator == 'mean'")
    return rows.drop_duplicates("measure").set_index("measure")


@pytest.mark.parametrize("most_values", [replicates.BATCH_VALUES, 1000])
def test_the_measures_are_those_of_prediction(monkeypatch, most_values):
    monkeypatch.setattr(replicates, "BATCH_VALUES", most_values)
    dataset = run()
    assert dataset["truth"].dims == ("scenario", "replicate", "parameter")
    found, variance = measures(dataset, "last"), 1 + 1 / (N - 2)
    exact = {"bias": 0, "median_bias": 0, "rel_bias": 0, "mse": variance, "emp_se": variance**0.5}
    exact |= {"rel_error": 0, "coverage": 0.95, "be_coverage": 0.95, "mean": 10}
    for name, value in (exact | {"undefined": stats.norm.sf(0.5**0.5)}).items():
        assert abs(found["value"][name] - value) < 4 * found["mcse"][name], name
    assert found["value"]["failed"] == 0
    errors = (dataset["estimate"] - dataset["truth"]).sel(parameter="last").values.ravel()
    errors = errors[~np.isnan(errors)]
    assert found["used"]["bias"] == found["replicates"]["bias"] == len(errors)
    assert found["mcse"]["bias"] == pytest.approx(stats.sem(errors))
    fixed = dataset.assign(truth=dataset["truth"].isel(replicate=0, drop=True))
    pd.testing.assert_frame_equal(measures(dataset, "mu").drop("undefined"), measures(fixed, "mu"))


def test_it_extends_gains_a_method_and_follows_an_edited_truth(capsys):
    def median(data):
        return [np.median(data[:-1])] * 2

    run(replicates=40, out="run")
    grown = run([median, mean], replicates=50, out="run")
    xr.testing.assert_equal(grown, run([median, mean], replicates=50, out="fresh"))
    assert main(["replay", "run", "--scenario", "0", "--replicate", "0"]) == 0
    assert f"{grown['truth'].values[0, 0, 1]:.8g}" in capsys.readouterr().out
    assert main(["report", "run"]) == 0
    drawn = run(replicates=50, out="run", truth=lambda rng, mu: [mu, rng.random()])["truth"]
    assert len(np.unique(drawn)) == 51
    precise = run(precision={"measure": "bias", "mcse": 0.2}, out="precise")
    assert measures(precise, "mu")["mcse"]["bias"] <= 0.2


def test_a_factor_called_data_is_still_a_factor():
    dataset = run(
        generate=lambda rng, data: rng.random(6),
        truth=lambda data: [data, data],
        factors={"data": 2},
        replicates=5,
    )
    assert dataset["truth"].values.tolist() == [[2, 2]]


def test_a_truth_that_always_fails_is_refused():
    with pytest.raises(simstudy.InputError, match="true value failed: IndexError"):
        run(truth=lambda data: data[99])


def test_an_imported_column_may_vary_when_told_so(capsys):
    rng = np.random.default_rng(1)
    true = np.tile(rng.normal(5, 2, 30), 2)
    fits = pd.DataFrame({"estimate": true + rng.normal(size=60), "se": 1, "truth": true})
    fits = fits.assign(estimator=np.repeat(["a", "b"], 30), replicate=np.tile(np.arange(30), 2))
    fits.to_csv("fits.csv", index=False)
    assert main(["import", "fits.csv"]) == 2
    advice = shlex.split(capsys.readouterr().err)[-1]
    assert main(["import", "fits.csv", advice]) == 0
    errors = (fits["estimate"] - true).groupby(fits["estimator"])
    stored = pd.read_csv(Path("runs/fits/summary.csv"))
    for summary in (stored, simstudy.summarize(fits, truth_varies=True)):
        values = summary.groupby("measure")["value"].agg(list)
        np.testing.assert_allclose(values["bias"], errors.mean())
        np.testing.assert_allclose(values["emp_se"], errors.std())
        covered = errors.agg(lambda x: (abs(x) < stats.norm.ppf(0.975)).mean())
        np.testing.assert_allclose(values["coverage"], covered)
    fits.loc[0, "truth"] = 0
    with pytest.raises(simstudy.InputError, match="for another estimator"):
        simstudy.summarize(fits, truth_varies=True)
