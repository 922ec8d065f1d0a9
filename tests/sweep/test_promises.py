"""What a replicate's numbers depend on, and what they do not."""

import shutil

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy.cli.main import main
from simstudy.engine.places import local
from tests.commands import LIFE_TEST, assert_same_numbers, results, shards


def run(out, *overrides, grid=LIFE_TEST, **keys):
    with simstudy.run(grid, *overrides, out=out, **{"jobs": 1, **keys}) as dataset:
        return dataset.load()


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    run(folder)
    return folder


@pytest.fixture
def copy(first, tmp_path):
    return shutil.copytree(first, tmp_path / "run")


def test_two_workers_give_the_numbers_of_one(first, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "WORTH_WORKERS", -1)
    monkeypatch.setattr(local.LocalPool, "_compute_here", None)
    run(tmp_path, jobs=2)
    assert_same_numbers(tmp_path, results(first))


def test_an_extended_run_computes_only_what_is_new(first, tmp_path):
    run(tmp_path, "grid.factors.accel=[3]", replicates=11)
    early = {path: path.stat().st_mtime_ns for path in shards(tmp_path)}
    run(tmp_path)
    assert_same_numbers(tmp_path, results(first))
    assert early.items() <= {path: path.stat().st_mtime_ns for path in shards(tmp_path)}.items()
    spans = [path.name.split("-")[1:3] for path in shards(tmp_path)]
    assert sum(int(stop) - int(start) for start, stop in spans) == 4 * 30


def test_fewer_replicates_are_the_first_of_more(first, copy):
    run(copy, replicates=7)
    assert [path.name for path in shards(copy)] == [path.name for path in shards(first)]
    np.testing.assert_array_equal(results(copy)["estimate"], results(first)["estimate"][:, :7])


def test_the_order_of_the_grid_and_2_against_2_0_change_nothing(first, tmp_path):
    factors = {"n": [25.0, 10], "accel": [5, 3, 2.0], "b": 1.5, "a": 1.2}
    reordered = run(tmp_path, grid=LIFE_TEST | {"factors": factors})
    with simstudy.open_run(first) as original:
        for where in ({"accel": 2, "n": 25}, {"accel": 3, "n": 10}):
            for name in ("estimate", "se", "lower", "upper", "status"):
                np.testing.assert_array_equal(reordered[name].sel(where), original[name].sel(where))


def test_an_added_estimator_changes_no_other(first, tmp_path):
    more = run(tmp_path, "grid.estimators=[mps,bayes,boot_p,cvm,mle]")
    original = results(first)
    shared = more.sel(estimator=original["estimator"], interval=original["interval"])
    for name in ("estimate", "se", "lower", "upper", "status"):
        np.testing.assert_array_equal(shared[name], original[name])


@pytest.mark.parametrize("change", ["seed=2", "grid.bayes.burn_in=11", "grid.level=0.9"])
def test_a_changed_config_neither_mixes_with_nor_destroys_the_old(first, copy, tmp_path, change):
    run(copy, change)
    run(tmp_path / "fresh", change)
    assert_same_numbers(copy, results(tmp_path / "fresh"))
    assert not results(copy)["upper"].equals(results(first)["upper"])
    both = shards(copy)
    run(copy)
    assert shards(copy) == both
    assert_same_numbers(copy, results(first))


def test_a_changed_prior_or_formula_has_other_fingerprints():
    from simstudy.grid.composition import compose
    from simstudy.grid.planning import make_request

    def names(**changes):
        return make_request(compose(LIFE_TEST | changes, [], [])).plan.methods

    def family(formula):
        parameters = {"a": "positive", "b": "positive"}
        return {"name": "own", "parameters": parameters, "cumulative_hazard": formula}

    prior = {"prior": {"a": {"dist": "gamma", "shape": 2, "rate": 1}}}
    sets = [
        names(),
        names(bayes=LIFE_TEST["bayes"] | prior),
        names(family=family("a * t^b")),
        names(family=family("(a * t)^b")),
    ]
    assert len({methods["bayes"] for methods in sets}) == 4
    assert len({methods["mle"] for methods in sets}) == 3
    assert names(title="Another title") == sets[0]


def test_parts_from_two_machines_make_up_the_whole(first, tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    part = run(here, shard="0/3")
    assert not part.attrs["complete"]
    assert (part["status"] == -1).any()
    assert not (here / "results.nc").exists()
    with pytest.raises(simstudy.InputError, match="incomplete"):
        simstudy.open_run(here)
    run(there, shard="2/3")
    for path in shards(there):
        shutil.copy(path, here / "shards")
    run(here)
    assert_same_numbers(here, results(first))
    spans = [path.name.split("-")[1:3] for path in shards(here)]
    assert sum(int(stop) - int(start) for start, stop in spans) == 4 * 30


def test_an_extension_that_is_not_finished_withdraws_the_old_results(copy):
    run(copy, replicates=60, shard="1/2")
    assert not any((copy / name).exists() for name in ("results.nc", "summary.nc", "summary.csv"))


def test_a_run_resumes_from_its_saved_config(first, copy):
    for path in [*shards(copy)[:2], copy / "results.nc"]:
        path.unlink()
    assert main([str(copy / "config.yaml"), "jobs=1"]) == 0
    assert_same_numbers(copy, results(first))


def test_the_results_have_the_documented_layout(first):
    plain = xr.load_dataset(first / "results.nc")
    assert plain["estimate"].dims == ("scenario", "replicate", "estimator", "parameter")
    assert list(plain["interval"].values) == ["mle.wald", "mle.boot_p", "bayes.credible"]
    meanings = plain["status"].attrs["flag_meanings"].split()
    assert dict(zip(plain["status"].attrs["flag_values"], meanings, strict=True))[0] == "ok"
    assert (plain["n_failures"] == 2 * plain["n"]).all()
    with simstudy.open_run(first) as indexed:
        assert indexed.sel(accel=3, n=10)["truth"].values.tolist() == [[1.2, 1.5, 3]]
        with pytest.raises(KeyError, match="accel=7"):
            indexed.sel(accel=7)
