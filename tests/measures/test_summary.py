import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simstudy import summarize
from simstudy.errors import InputError
from simstudy.measures import replicates, storage
from simstudy.measures.storage import read_summary, write_summary
from tests.measures.synthetic import exponential_study, one, stop_early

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
    assert values["lam"][["bias", "mse", "coverage"]].isna().all()
    assert values["accel"]["rel_bias"].isna().all()
    assert values["lam"]["mean"].notna().all()


def test_the_summary_files_hold_the_table_exactly(tmp_path, monkeypatch):
    factors = {"n": [20], "removals": ['5,0*8,"5"', "", "a\nb"], "tau": [1.5, np.nan], "on": [True]}
    dataset = stop_early(exponential_study(20, lam=[1], accel=[2], **factors), [0])
    summary = summarize(dataset)
    monkeypatch.setattr(storage, "BATCH_ROWS", 500)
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
