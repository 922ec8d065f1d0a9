import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.measures.power import rank_tests

SOURCE = """
import random, warnings
import numpy as np
from helpers.shift import SHIFT

def generate(rng, mu, n):
    return rng.normal(mu + SHIFT, 1, n)

def mean(data):
    return data.mean()

def spoils(data):
    data[:] = 0
    return np.random.rand() + random.random()

def fussy(data):
    if data[0] > 1:
        raise ValueError("too big")
    if data[0] < -1:
        warnings.warn("too small")
    return {"estimate": data[0], "se": 1}

def wrong(data):
    return {"estimate": 1, "ci": (0, 2)}

def peeks(data, mu):
    return mu
"""
GRID = {
    "study": {"source": "own.py"},
    "factors": {"mu": 0, "n": 5},
    "parameters": ["mu"],
    "estimators": ["mean"],
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(SOURCE)
    Path("helpers").mkdir()
    Path("helpers/shift.py").write_text("SHIFT = 0")


def run(*overrides, grid=GRID, **keys):
    with simstudy.run(grid, *overrides, **{"replicates": 60, "jobs": 1, **keys}) as dataset:
        return dataset.load()


def test_welch_covers_where_student_does_not():
    dataset = run(
        "grid.factors.sd_ratio=[1,4]",
        "grid.factors.sizes={n1:10,n2:40}",
        grid="welch",
        replicates=1500,
    )
    rows = simstudy.summarize(dataset).query("measure == 'coverage'")
    z = ((rows["value"] - 0.95) / np.sqrt(0.95 * 0.05 / 1500)).to_numpy()
    assert list(rows["estimator"]) == ["student", "welch"] * 2
    assert (abs(z[[0, 1, 3]]) < 4).all()
    assert z[2] < -20


def test_an_exception_or_warning_is_recorded_against_its_replicate():
    dataset = run("grid.estimators=[mean,fussy,wrong]").isel(scenario=0, parameter=0)
    messages = pd.read_csv("runs/study/messages.csv").groupby("message")["replicate"].agg(list)
    first = dataset["estimate"].sel(estimator="fussy").values
    assert messages["ValueError: too big (own.py, line 18)"] == list(
        np.flatnonzero(np.isnan(first))
    )
    assert messages["UserWarning: too small"] == list(np.flatnonzero(first < -1))
    assert any("unknown key 'ci'" in message for message in messages.index)
    failed = (dataset["status"] != 0).sum("replicate").values
    assert list(failed) == [0, np.isnan(first).sum(), 60]


def test_estimators_cannot_affect_each_other_or_the_caller():
    np.random.seed(1)
    expected = np.random.rand()
    np.random.seed(1)
    both = run("grid.estimators=[spoils,mean]")["estimate"]
    assert np.random.rand() == expected
    assert "helpers" not in sys.modules
    for name in ("mean", "spoils"):
        alone = run(f"grid.estimators=[{name}]", replicates=20, out=name)["estimate"]
        np.testing.assert_array_equal(both.sel(estimator=[name])[:, :20], alone)
    assert len(np.unique(both.sel(estimator="spoils"))) == 60


def test_an_edit_to_an_imported_file_never_mixes_old_with_new():
    before = run()["estimate"]
    Path("helpers/shift.py").write_text("SHIFT = 9")
    after = run(replicates=80)["estimate"]
    np.testing.assert_allclose(after[:, :60], before + 9)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("grid.estimators=[meen]", "did you mean 'mean'"),
        ("grid.estimators=[peeks]", "an estimator gets only the data"),
        ("grid.study.known=[mu]", "must not see it"),
        ("~grid.factors.n", "missing factor 'n'"),
        ("grid.factors.sd=1", "factor 'sd'"),
        ("grid.study.source=nowhere.py", "nowhere.py: no such file"),
        ("+grid.intervals={mean:[wald]}", "no 'se', so that interval can never be computed"),
        ("+grid.intervals=[t]", r"mean\(\) returns no 't'"),
        ("~grid.parameters", "parameters must list"),
        ("+grid.outputs=[mse]", "'mse' is taken"),
        ("+grid.outputs=[n]", "the factor 'n' has the name of a variable"),
        ("+grid.alpha=5", "alpha must be a number above 0 and below 1"),
        ("+grid.reference=meen", "reference: unknown estimator"),
        ("+grid.hypothesis={effect:0}", "hypothesis: unknown key 'effect'"),
        ("grid.family=weibull", "unknown key 'family'"),
    ],
)
def test_a_mistake_is_named(override, message):
    with pytest.raises(simstudy.InputError, match=message):
        run(override)


@pytest.mark.parametrize(
    ("text", "message"),
    [("def f(:", "own.py, line 1"), ("\nimport nonesuch", r"nonesuch' \(own.py, line 2\)")],
)
def test_a_source_that_does_not_load_is_named(text, message):
    Path("own.py").write_text(text)
    with pytest.raises(simstudy.InputError, match=message):
        run()


def test_wald_limits_follow_from_the_standard_error_and_the_level():
    dataset = run("grid.estimators=[mean,fussy]", "+grid.intervals=[wald]", "+grid.level=0.9")
    assert dataset["interval"].values.tolist() == ["fussy.wald"]
    assert "mean() returns no 'wald' and no 'se'" in dataset.attrs["notes"]
    estimate = dataset["estimate"].sel(estimator="fussy")
    np.testing.assert_allclose(dataset["upper"][:, :, 0], estimate + stats.norm.ppf(0.95))


def test_size_and_power_are_those_of_the_noncentral_t():
    words = "grid.factors.df=1e6", "grid.factors.shift=[0,1]"
    dataset = run(*words, grid="shift_tests", replicates=3000)
    rows = simstudy.summarize(dataset).query("estimator == 'student'")
    rejection = rows.query("measure == 'rejection' and parameter == 'alpha=0.05'")
    limit, centres = stats.t.isf(0.025, 18), np.sqrt(5) * np.array([0, 1])
    exact = stats.nct.sf(limit, 18, centres) + stats.nct.sf(limit, 18, -centres)
    assert (abs(rejection["value"] - exact) < 4 * rejection["mcse"]).all()
    mean = rows.query("measure == 'statistic'")
    assert (abs(mean["value"] - stats.nct.mean(18, centres)) < 4 * mean["mcse"]).all()
    assert dataset["statistic"].dims == ("scenario", "replicate", "estimator")
    table = rank_tests(dataset).table.query("alpha == 0.01")
    assert table["estimator"].tolist() == ["student", "rank_sum", "normal"]
    assert table["rank"].tolist() == [1, 2, 0]


def test_a_changed_truth_changes_the_summary():
    for truth in (1, 2):
        Path("own.py").write_text(f"{SOURCE}\ndef truth():\n    return {truth}")
        assert run()["truth"].item() == truth
