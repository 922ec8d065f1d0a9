from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simstudy
from simstudy.cli.main import main
from simstudy.files import bulk
from tests.measures.synthetic import one
from tests.measures.test_definitions import STATA

WORDS = ["estimate=b", "estimator=method", "replicate=rep", "factors=[n]", "truth=1", "out=run"]
KEYS = {"estimate": "b", "estimator": "method", "replicate": "rep", "truth": 1}


@pytest.fixture
def fits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    index = pd.MultiIndex.from_product([[10, 40], range(1, 21), ["ols", "lm.rob"]])
    frame = index.to_frame(index=False, name=["n", "rep", "method"])
    return frame.assign(b=np.random.default_rng(1).normal(1, 0.3, 80), se=0.3)


def imported(frame, *words, status=0, **options):
    frame.to_csv("fits.csv", **{"index": False, **options})
    assert main(["import", "fits.csv", *WORDS, *words]) == status
    return None if status else simstudy.open_run("run").load()


def test_it_gives_statas_values_and_all_that_is_made_from_a_run(outside, tmp_path):
    words = "estimate=b", "se=se", "estimator=method", "replicate=dataset", "truth=0.5"
    assert main(["import", str(outside / "MIsim.csv"), *words, f"out={tmp_path}"]) == 0
    summary = pd.read_csv(tmp_path / "summary.csv")
    for row in pd.read_csv(outside / "MIsim_expected_stata.csv").itertuples():
        ours = one(summary, estimator=row.method, measure=STATA[row.stat])
        assert (ours.value, ours.mcse) == pytest.approx((row.est, row.mcse), rel=1e-5)
    assert "0.0168" in str(simstudy.tables(tmp_path))


def test_the_order_of_rows_and_the_kind_of_file_change_nothing(fits, monkeypatch):
    fits.loc[5, "b"], fits.loc[7, "se"] = np.nan, np.inf
    expected = imported(fits)
    np.testing.assert_array_equal(expected["estimate"].values.ravel(), fits["b"])
    shuffled = pd.concat([fits[:1], fits[1:].sample(frac=1, random_state=1)])
    for least in (bulk.LEAST_BYTES, 0):
        monkeypatch.setattr(bulk, "LEAST_BYTES", least)
        xr.testing.assert_equal(imported(shuffled, index=True, quoting=2, na_rep="NA"), expected)
        xr.testing.assert_equal(imported(fits, sep=";", decimal=",", na_rep="NA"), expected)
        xr.testing.assert_equal(imported(fits, sep="\t", na_rep=".a"), expected)
    xr.testing.assert_equal(imported(fits.rename(columns={"b": "B", "rep": "Rep"})), expected)
    fits.to_excel("fits.xlsx", index=False)
    assert main(["import", "fits.xlsx", *WORDS]) == 0
    xr.testing.assert_allclose(simstudy.open_run("run"), expected, rtol=1e-14)
    pd.testing.assert_frame_equal(simstudy.summarize(fits, **KEYS), simstudy.summarize(expected))


@pytest.mark.parametrize(
    ("lost", "failed"),
    [
        ("rep == 3 and n == 10 and method == 'ols'", [1, 0, 0, 0]),
        ("rep == 20 and n == 40", [0, 0, 1, 1]),
        ("rep in [1, 7]", [2, 2, 2, 2]),
    ],
)
def test_a_missing_replicate_is_a_failed_fit(fits, lost, failed):
    summary = simstudy.summarize(imported(fits.query(f"not ({lost})")))
    rows = summary.query("measure == 'failed' and interval == '' and parameter == 'theta'")
    assert (rows["value"] * 20).tolist() == failed
    assert set(rows["replicates"]) == {20}


def test_scenarios_may_number_on_or_be_planned_shorter(fits):
    assert not imported(fits.assign(rep=fits["rep"] + 2 * fits["n"]))["status"].any()
    dataset = imported(fits.query("n == 10 or rep <= 10"))
    assert simstudy.summarize(dataset).groupby("n")["replicates"].max().tolist() == [20, 10]
    assert "taken as planned" in dataset.attrs["notes"]


def test_parameters_have_their_own_truths_limits_and_tests(fits):
    both = pd.concat([fits.assign(term="x", true=1, p=0.01), fits.assign(term="z", true=5, p=0.5)])
    both = both.assign(lo=0, hi=2).query("term == 'x' or method == 'ols'")
    words = "parameter=term", "truth=true", "lower=lo", "upper=hi", "p_value=p"
    summary = simstudy.summarize(imported(both, *words)).query("n == 10")
    values = summary.set_index(["measure", "estimator", "parameter"])["value"].sort_index()
    assert values["coverage"].to_dict() == {("lm.rob", "x"): 1, ("ols", "x"): 1, ("ols", "z"): 0}
    assert values["rejection"].droplevel(1).to_dict() == {"lm.rob: x": 1, "ols: x": 1, "ols: z": 0}
    assert not values["failed"].any()


def test_tests_alone_can_be_imported(fits):
    fits.drop(columns="se").assign(p=fits["rep"] / 110).to_csv("p.csv", index=False)
    assert main(["import", "p.csv", "p_value=p", *WORDS[1:4], "out=run"]) == 0
    assert set(pd.read_csv("run/summary.csv").query("measure == 'rejection'")["value"]) == {0.25}


@pytest.mark.parametrize("least", [bulk.LEAST_BYTES, 0], ids=["small", "bulk"])
@pytest.mark.parametrize(
    ("column", "value", "words", "message"),
    [
        ("rep", 2, [], "row 6 is a duplicate of row 4"),
        ("b", "<0.1", [], "row 6: b '<0.1' is not a number"),
        ("se", -1, [], "row 6: se -1 is negative"),
        ("method", "", [], "row 6 has no method"),
        ("method", "OLS", [], "row 6 has the method 'OLS', which most rows write as 'ols'"),
        ("se", 0.5, ["truth=se"], "0.5 in row 6 but 0.3 in row 2"),
        ("rep", 3, ["factors=[]"], "They differ in n"),
        ("rep", 3, ["estimate=beta"], "unknown column 'beta'"),
        ("rep", 3, ["factors=[n,b]"], "both estimate and factors"),
        ("rep", 3, ["lower=b"], "needs both"),
        ("rep", 3, ["reference=mle"], "unknown estimator 'mle'"),
    ],
)
def test_a_mistake_is_refused_with_its_row(
    fits, capsys, monkeypatch, least, column, value, words, message
):
    monkeypatch.setattr(bulk, "LEAST_BYTES", least)
    fits = fits.astype(object)
    fits.loc[4, column] = value
    imported(fits, *words, status=2)
    assert message in capsys.readouterr().err
    assert not Path("run").exists()


def test_a_simulated_run_is_not_replaced_and_an_imported_one_is_not_simulated(fits, capsys):
    simstudy.run("welch", replicates=2, jobs=1, out="own").close()
    imported(fits, "out=own", status=2)
    imported(fits)
    assert main(["run", "run"]) == 2
    errors = capsys.readouterr().err
    assert "holds a simulated run" in errors
    assert "imported results" in errors


def test_summarize_says_what_it_takes(fits):
    with pytest.raises(simstudy.InputError, match=r"one fit a row.*estimate="):
        simstudy.summarize(fits)
    with pytest.raises(simstudy.InputError, match="hardly any replicates"):
        simstudy.summarize(fits.assign(seconds=fits["b"] / 7), **KEYS)
    with pytest.raises(simstudy.InputError, match="not list"):
        simstudy.summarize([1.0])
