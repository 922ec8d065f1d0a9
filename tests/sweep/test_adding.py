"""Adding, changing or removing a method computes that method and no other."""

import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.cli.main import main
from simstudy.engine.shards import Shard
from simstudy.engine.store import Store
from tests.commands import (
    LIFE_TEST,
    assert_same_numbers,
    contents,
    results,
    shards,
    start,
    wait_for,
)
from tests.sweep.conftest import BOTH

FEWER = ["grid.estimators=[mle,bayes]"]


def run(out, *overrides, grid=LIFE_TEST, **keys):
    simstudy.run(grid, *overrides, out=out, **{"jobs": 1, "progress": False, **keys}).close()
    return Path(out)


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    return run(tmp_path_factory.mktemp("fresh"))


def test_a_fresh_run_keeps_all_its_methods_in_the_same_shards(fresh):
    spans = [path.name.split("-")[1:3] for path in shards(fresh)]
    assert sum(int(stop) - int(start) for start, stop in spans) == 4 * 30


def test_only_the_added_method_is_computed(fresh, tmp_path, computed, caplog):
    stored = contents(run(tmp_path, *FEWER))
    computed.clear()
    with caplog.at_level(logging.INFO, "simstudy"):
        run(tmp_path)
    assert computed == {("cvm",): 120}
    assert "Computing only cvm for 120 replicates" in caplog.text
    assert stored.items() <= contents(tmp_path).items()
    assert_same_numbers(tmp_path, results(fresh))
    assert (tmp_path / "summary.csv").read_bytes() == (fresh / "summary.csv").read_bytes()


def test_methods_that_lack_the_same_replicates_are_computed_together(fresh, tmp_path, computed):
    run(tmp_path, "grid.estimators=[cvm]", replicates=7)
    run(tmp_path, "grid.estimators=[bayes]", replicates=20)
    computed.clear()
    run(tmp_path)
    assert computed == {("mle",): 4 * 7, ("mle", "cvm"): 4 * 13, ("mle", "cvm", "bayes"): 4 * 10}
    assert_same_numbers(tmp_path, results(fresh))


@pytest.mark.parametrize(
    ("change", "method"),
    [("grid.bayes.burn_in=11", "bayes"), ("grid.intervals.mle=[wald]", "mle")],
)
def test_a_changed_method_is_computed_again_alone(fresh, tmp_path, computed, change, method):
    folder = run(shutil.copytree(fresh, tmp_path / "run"), change)
    assert computed == {(method,): 120}
    assert_same_numbers(folder, results(run(tmp_path / "anew", change)))


def test_a_removed_method_is_kept_and_comes_back_for_nothing(fresh, tmp_path, computed):
    folder = run(shutil.copytree(fresh, tmp_path / "run"), "grid.estimators=[cvm,mle]")
    assert results(folder)["estimator"].values.tolist() == ["cvm", "mle"]
    assert main(["clean", str(folder)]) == 0
    run(folder)
    assert not computed
    assert contents(folder) == contents(fresh)
    assert_same_numbers(folder, results(fresh))


def test_until_the_added_method_is_there_the_others_can_be_read(fresh, tmp_path, capsys):
    run(tmp_path, *FEWER)
    run(tmp_path, shard="0/2")
    with simstudy.open_run(tmp_path, partial=True) as part:
        kept = {"estimator": ["mle", "bayes"]}
        np.testing.assert_array_equal(part.estimate.sel(kept), results(fresh).estimate.sel(kept))
        assert (part["status"].sel(estimator="cvm") == -1).sum() == 60
    assert main(["status", str(tmp_path)]) == 0
    assert "60 lack only cvm" in capsys.readouterr().out
    assert main(["replay", str(tmp_path), "--scenario", "0", "--replicate", "29"]) == 0
    said = capsys.readouterr().out
    assert "Those of mle, bayes are the stored numbers, bit for bit" in said
    assert "no shard with this replicate of cvm" in said


@pytest.mark.exhaustive
def test_methods_of_every_kind_join_a_run_one_at_a_time(tmp_path):
    pytest.importorskip("distributed")
    source = tmp_path / "mine.py"
    source.write_text(
        "def own(sample, rng):\n    return {'a': sample.arms[0].failures[0] + rng.random()}"
    )
    methods = {
        "linex": {"estimator": "bayes", "loss": "linex", "c": 2},
        "wrong": {"estimator": "mle", "family": "weibull"},
        "own": {"source": str(source), "function": "own"},
        "lindley": {"estimator": "bayes", "approximation": "lindley"},
    }
    grid = LIFE_TEST | {"methods": methods, "replicates": 8, "derived": {"quantile": 0.5}}
    labels = LIFE_TEST["estimators"]
    run(tmp_path / "grown", grid=grid)
    for label in methods:
        labels, before = [label, *labels], contents(tmp_path / "grown")
        cluster = "dask" if label == "own" else "local"
        run(tmp_path / "grown", grid=grid | {"estimators": labels}, cluster=cluster)
        for name in contents(tmp_path / "grown").keys() - before.keys():
            assert Shard.at(tmp_path / "grown/shards" / name).contents().methods.keys() == {label}
    fresh = run(tmp_path / "fresh", grid=grid | {"estimators": labels})
    assert_same_numbers(tmp_path / "grown", results(fresh))


def test_a_run_to_a_precision_ends_as_a_fresh_one_does(toy):
    target = ["precision={measure:bias,mcse:0.05,start:20}", "grid.factors={n:[4,5],mu:0}"]
    run("grown", *target, grid=toy, replicates=900)
    fewer = results(Path("grown"))["replicates"]
    run("grown", *target, BOTH, grid=toy, replicates=900)
    assert (results(Path("grown"))["replicates"] > fewer).all()
    assert_same_numbers(
        Path("grown"), results(run("anew", *target, BOTH, grid=toy, replicates=900))
    )


def test_an_interruption_after_any_shard_loses_nothing(toy, undisturbed_both, monkeypatch):
    stored, add = contents(run("run", grid=toy)), Store.add

    def add_one(self, encoded):
        add(self, encoded)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", add_one)
        for _ in range(8):
            with pytest.raises(KeyboardInterrupt):
                run("run", BOTH, grid=toy)
    assert_same_numbers(run("run", BOTH, grid=toy), undisturbed_both)
    assert stored.items() <= contents(Path("run")).items()
    assert len(shards(Path("run"))) == 16


@pytest.mark.exhaustive
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_a_kill_while_the_added_method_runs_loses_nothing(toy, undisturbed_both):
    stored = contents(run("run", grid=toy))
    Path("slow").touch()
    process = start(toy, BOTH, "out=run", "jobs=2")
    wait_for(lambda: len(shards(Path("run"))) > len(stored))
    process.kill()
    process.communicate()
    Path("slow").unlink()
    assert_same_numbers(run("run", BOTH, grid=toy), undisturbed_both)
    assert stored.items() <= contents(Path("run")).items()
