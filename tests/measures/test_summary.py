import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simstudy import summarize
from simstudy.errors import InputError
from simstudy.measures import replicates
from simstudy.measures.storage import read_summary, write_summary
from simstudy.measures.summary import worst_error
from tests.measures.synthetic import exponential_study, one, stop_early, with_methods

CELL = {"scenario": 0, "estimator": "mle", "parameter": "lam"}


def test_the_columns_are_those_of_summary_csv():
    assert ",".join(summarize(exponential_study())) == (
        "scenario,lam,accel,n,estimator,interval,parameter,measure,value,mcse,replicates,used"
    )


def test_only_estimate_and_truth_are_required():
    dataset = xr.Dataset({"estimate": ("replicate", [1.0, 2.0, 6.0]), "truth": 2.0})
    summary = summarize(dataset).set_index("measure")
    assert summary.loc[["bias", "mse", "failed"], "value"].tolist() == [1, 17 / 3, 0]
    assert not {"model_se", "coverage"} & set(summary.index)
    with pytest.raises(InputError, match="no variable 'truth'"):
        summarize(dataset.drop_vars("truth"))


@pytest.mark.parametrize(
    "selection",
    [{"scenario": [3, 1]}, {"scenario": 2}, {"parameter": "accel"}, {"interval": "mle.exact"}],
)
def test_a_selection_gives_the_same_rows_as_the_whole(selection):
    dataset = exponential_study()
    part = summarize(dataset.sel(selection))
    assert 0 < len(part) < len(summarize(dataset))
    assert len(part.merge(summarize(dataset))) == len(part)


def test_the_order_of_dimensions_and_the_batch_size_change_nothing(tmp_path, monkeypatch):
    dataset = exponential_study()
    expected = summarize(dataset)
    dataset.transpose("parameter", "replicate", ...).to_netcdf(tmp_path / "results.nc")
    monkeypatch.setattr(replicates, "BATCH_VALUES", 1)
    with xr.open_dataset(tmp_path / "results.nc") as lazy:
        pd.testing.assert_frame_equal(summarize(lazy), expected)


def test_a_failed_fit_is_counted_and_left_out_with_its_intervals():
    dataset = exponential_study()
    dataset["status"][0, :50, 0] = 1
    before = dataset.copy(deep=True)
    summary = summarize(dataset)
    mean = one(summary, measure="mean", **CELL)
    assert (mean.replicates, mean.used) == (200, 150)
    assert mean.value == pytest.approx(dataset["estimate"].values[0, 50:, 0, 0].mean())
    for interval in ("", "wald"):
        assert one(summary, measure="failed", interval=interval, **CELL).value == 0.25
    assert one(summary, measure="mean", **CELL | {"estimator": "mps"}).used == 200
    xr.testing.assert_identical(dataset, before)


def test_a_missing_error_or_interval_leaves_the_estimate_in():
    dataset = exponential_study()
    dataset["se"][0, :10, 0] = np.nan
    dataset["upper"][0, :20, 0] = np.nan
    summary = summarize(dataset)
    assert one(summary, measure="mse", **CELL).used == 200
    assert one(summary, measure="model_se", **CELL).used == 190
    assert one(summary, measure="lower", interval="wald", **CELL).used == 180
    assert one(summary, measure="failed", interval="wald", **CELL).value == 0.1
    assert one(summary, measure="failed", interval="exact", **CELL).value == 0


def test_an_infinite_limit_counts_for_coverage_but_not_for_length():
    dataset = exponential_study()
    dataset["lower"][0, :, 0], dataset["upper"][0, :, 0] = 0, 1
    dataset["upper"][0, :50, 0] = np.inf
    summary = summarize(dataset).query("interval == 'wald'")
    coverage, length = (one(summary, measure=name, **CELL) for name in ("coverage", "length"))
    assert (coverage.value, coverage.used, length.value, length.used) == (0.25, 200, 1, 150)
    assert one(summary, measure="unbounded", **CELL).value == 0.25


def test_replicates_that_were_not_run_are_no_failures():
    summary = summarize(stop_early(exponential_study(), [80, 0]))
    short = summarize(exponential_study().isel(scenario=[0], replicate=slice(80)))
    pd.testing.assert_frame_equal(summary.query("scenario == 0"), short)
    nothing = summary.query("scenario == 1")
    assert nothing["value"].isna().all()
    assert not nothing[["replicates", "used"]].any(axis=None)


def test_an_unknown_or_zero_truth_gives_no_false_number():
    dataset = exponential_study()
    dataset["truth"][0] = [np.nan, 0]
    summary = summarize(dataset).query("scenario == 0").set_index(["parameter", "measure"])
    values = summary.sort_index()["value"]
    assert values["lam"][["bias", "mse", "coverage", "median_bias", "median_ae"]].isna().all()
    assert not summary.sort_index()["used"]["lam"][["bias", "mse", "median_ae"]].any()
    assert values["accel"]["rel_bias"].isna().all()
    assert values["lam"]["mean"].notna().all()


def test_the_summary_files_hold_the_table_exactly(tmp_path, monkeypatch):
    factors = {"n": [20], "removals": ['5,0*8,"5"', "", "a\nb"], "tau": [1.5, np.nan], "on": [True]}
    dataset = stop_early(exponential_study(20, lam=[1], accel=[2], **factors), [0])
    summary = summarize(dataset)
    monkeypatch.setattr(replicates, "BATCH_VALUES", 5000)
    write_summary(dataset.assign_attrs(seed=7), tmp_path)
    pd.testing.assert_frame_equal(read_summary(tmp_path), summary)
    assert (tmp_path / "summary.csv").read_text() == summary.to_csv(
        index=False, lineterminator="\n"
    )
    stored = xr.load_dataset(tmp_path / "summary.nc")
    value = stored["value"].sel(scenario=1, estimator="mle.wald", parameter="lam", measure="length")
    assert value == one(summary, **CELL | {"scenario": 1}, interval="wald", measure="length").value
    assert stored.attrs["seed"] == 7
    assert sorted(path.name for path in tmp_path.iterdir()) == ["summary.csv", "summary.nc"]


def test_a_failed_write_keeps_the_earlier_summary(tmp_path):
    dataset = exponential_study(20)
    summary = summarize(dataset)
    write_summary(dataset, tmp_path)
    with pytest.raises(TypeError):
        write_summary(dataset.isel(scenario=[0]).assign_attrs(unstorable=None), tmp_path)
    pd.testing.assert_frame_equal(read_summary(tmp_path), summary)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("chosen", ["mps", ["mps", "ols"]])
def test_selecting_estimators_leaves_out_the_intervals_of_the_others(chosen):
    dataset = exponential_study().assign_coords(interval=["mle.wald", "mps.exact"])
    dataset.attrs["estimators"] = '["mle", "mps", "ols"]'
    part = summarize(dataset.sel(estimator=chosen))
    assert set(part["estimator"]) == set(np.atleast_1d(chosen))
    assert set(part["interval"]) == {"", "exact"}
    assert len(part.merge(summarize(dataset))) == len(part)


def test_a_parameter_that_a_method_never_gives_is_no_failure_but_a_gap_is():
    dataset = exponential_study()
    dataset["estimate"][:, :, 0, 1] = np.nan
    dataset["estimate"][0, :, 1, 1] = np.nan
    summary = summarize(dataset)
    assert set(summary.query("estimator == 'mle'")["parameter"]) == {"lam"}
    failed = summary.query("estimator == 'mps' and parameter == 'accel' and measure == 'failed'")
    assert failed["value"].tolist() == [1, 0, 0, 0]
    dataset["status"][:, :, 2] = 1
    own = {"mle": {"parameters": ["lam", "accel"]}, "ols": {"parameters": ["accel"]}}
    declared = summarize(with_methods(dataset, **own)).groupby("estimator")["parameter"].agg(set)
    assert (declared["mle"], declared["ols"]) == ({"lam"}, {"accel"})


def test_further_numbers_have_their_means_and_are_stored(tmp_path):
    dataset = exponential_study(grid={"outputs": ["steps"]})
    dataset["n_failures"] = ("scenario", "replicate"), np.tile([10.0, 20.0], (4, 100))
    dataset["steps"] = dataset["estimate"].isel(parameter=0, drop=True).copy()
    dataset["steps"][:, :, 2] = np.nan
    dataset["p_value"] = dataset["steps"] / 30
    dataset["status"][0, :100:2, 0] = 1
    summary = summarize(dataset)
    assert set(summary.query("measure == 'n_failures'")["value"]) == {15}
    assert set(summary.query("measure in ['steps', 'rejection']")["estimator"]) == {"mle", "mps"}
    steps = one(summary, scenario=0, estimator="mle", measure="steps")
    assert (steps.value, steps.used) == (one(summary, measure="mean", **CELL).value, 150)
    write_summary(dataset, tmp_path)
    pd.testing.assert_frame_equal(read_summary(tmp_path), summary)
    for name in ("steps", "n_failures", "bias", "rejection"):
        assert worst_error(dataset, name) == summary.query("measure == @name")["mcse"].max()


def test_aic_picks_among_the_families_that_could_be_fitted():
    dataset = exponential_study(4, lam=[1], accel=[2], n=[20])
    dims, nan = ("scenario", "replicate", "estimator"), np.nan
    dataset["aic"] = dims, [[[nan, 1, 3], [nan, 5, 3], [nan, nan, 1], [nan, nan, nan]]]
    dataset["aic_of_grid"] = dims, [[[nan, 2, 2], [nan, 2, 2], [nan, 0, 0], [nan, nan, nan]]]
    summary = summarize(with_methods(dataset, mps={"family": "gamma"}, ols={"family": "chen"}))
    picked = summary.query("measure == 'aic_picked'")
    assert picked[["estimator", "value", "used"]].to_numpy().tolist() == [
        ["mle", 2 / 3, 3],
        ["mps", 1 / 3, 3],
        ["ols", 0, 3],
    ]


def test_no_text_in_the_csv_file_is_a_formula(tmp_path):
    dataset = exponential_study(5, lam=[1], accel=[2], n=[9], x=[-1.5], f=["=1+1", "-2", "a\r=2"])
    write_summary(dataset.assign_coords(estimator=["mle", "+cmd", "ols"]), tmp_path)
    stored = pd.read_csv(tmp_path / "summary.csv")
    assert stored["f"].unique().tolist() == ["'=1+1", "-2", "a\r=2"]
    assert set(stored["estimator"]) == {"mle", "'+cmd", "ols"}
    assert set(stored["x"]) == {-1.5}
    assert "=1+1" in set(read_summary(tmp_path)["f"])
