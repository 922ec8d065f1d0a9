"""A folder of format 1 resumes and extends, and its shards stay where and what they are."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy.cli.main import main
from simstudy.engine import disk
from simstudy.lifetime.methods import corrections
from simstudy.lifetime.study import LifeTest
from tests.commands import contents, results, shards

RELEASED = Path(__file__).parent / "formats" / "v1"
NUMBERS = ("estimate", "se", "status", "lower", "upper", "n_failures", "duration", "failed_refits")
ADDED = "grid.estimators=[mle,boot_p,cvm,bayes]"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "run")


def run(folder, *overrides, **keys):
    with simstudy.run(folder, *overrides, jobs=1, progress=False, **keys) as dataset:
        return dataset.load()


def assert_has_the_released_numbers(dataset, estimators=("mle", "cvm", "bayes")):
    old = results(RELEASED)
    intervals = [label for label in old["interval"].values if label.split(".")[0] in estimators]
    where = {"estimator": list(estimators), "interval": intervals, "replicate": range(6)}
    for name in (*NUMBERS, *["ess"] * ("bayes" in estimators)):
        np.testing.assert_array_equal(dataset.sel(where)[name], old.sel(where)[name])


def test_repeating_its_command_computes_nothing(folder, computed):
    assert_has_the_released_numbers(run(folder))
    assert not computed
    assert contents(folder) == contents(RELEASED)


def test_it_gains_a_method_and_then_replicates(folder, computed, tmp_path):
    assert_has_the_released_numbers(run(folder, ADDED))
    assert computed == {("boot_p",): 12}
    grown = run(folder, replicates=9)
    assert computed == {("boot_p",): 12, ("mle", "boot_p", "cvm", "bayes"): 6}
    assert_has_the_released_numbers(grown)
    assert main(["clean", str(folder)]) == 0
    assert contents(RELEASED).items() <= contents(folder).items()
    fresh = run(folder, out=tmp_path / "fresh")
    for where in ({"estimator": "boot_p"}, {"replicate": [6, 7, 8]}):
        xr.testing.assert_equal(grown["estimate"].sel(where), fresh["estimate"].sel(where))


def test_a_method_added_in_its_config_file_is_computed_alone(folder, computed):
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("[mle, cvm,", "[boot_p, mle, cvm,"))
    assert_has_the_released_numbers(run(folder))
    assert computed == {("boot_p",): 12}


def test_a_changed_method_leaves_the_others_and_can_be_changed_back(folder, computed):
    assert_has_the_released_numbers(run(folder, "grid.bayes.draws=120"), ["mle", "cvm"])
    assert_has_the_released_numbers(run(folder, "grid.bayes.draws=100"))
    assert computed == {("bayes",): 12}


def test_a_half_finished_one_resumes(folder, computed):
    for path in [shards(folder)[1], *folder.glob("[rs]*.*"), folder / "assembled.json"]:
        path.unlink()
    with simstudy.open_run(folder, partial=True) as part:
        assert (part["status"] == -1).sum() == 18
    resumed, old = run(folder, ADDED).sel(estimator=["mle", "cvm"]), results(RELEASED)
    np.testing.assert_allclose(resumed["estimate"], old["estimate"][:, :, :2], rtol=1e-6)
    assert computed == {("boot_p",): 6, ("mle", "boot_p", "cvm", "bayes"): 6}


def test_its_shards_count_in_another_folder(tmp_path, computed):
    shutil.copytree(RELEASED / "shards", tmp_path / "shards")
    assert_has_the_released_numbers(run(RELEASED / "config.yaml", out=tmp_path))
    assert not computed


def test_numbers_that_this_release_would_draw_otherwise_are_noted(folder, monkeypatch, caplog):
    entry = corrections.Entry("new", "Its sampler is new.", methods=lambda m: m.label == "bayes")
    monkeypatch.setattr(corrections, "CORRECTIONS", [entry])
    for replicates in (7, 8):
        notes = json.loads(run(folder, replicates=replicates).attrs["notes"])
        (note,) = [note for note in notes if "Its sampler is new" in note]
        assert "replicates of bayes" in note
    assert caplog.text.count(note) == 1


def test_numbers_that_are_no_longer_valid_are_computed_again(folder, monkeypatch, computed, capsys):
    identity = LifeTest.released_identity
    monkeypatch.setattr(
        LifeTest,
        "released_identity",
        lambda s, label: None if label == "cvm" else identity(s, label),
    )
    with simstudy.open_run(folder) as old:
        assert_has_the_released_numbers(old)
    assert main([str(folder), "jobs=1"]) == 0
    assert "stored for cvm are those of" in capsys.readouterr().err
    assert computed == {("cvm",): 12}
    assert_has_the_released_numbers(results(folder), ["mle", "bayes"])


class Killed(BaseException):
    pass


@pytest.mark.exhaustive
def test_a_kill_before_any_change_to_the_folder_leaves_it_whole(tmp_path, monkeypatch):
    """Every rename and removal goes through `disk._insist`."""
    change = disk._insist
    for step in range(100):
        folder, steps = shutil.copytree(RELEASED, tmp_path / str(step)), iter(range(100))

        def dying(*arguments):
            if next(steps) == step:  # noqa: B023
                raise Killed
            change(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(disk, "_insist", dying)
            try:
                run(folder, ADDED, shard="0/1")
                break
            except Killed:
                pass
        with simstudy.open_run(folder, partial=True) as dataset:
            assert_has_the_released_numbers(dataset)
        assert_has_the_released_numbers(run(folder, ADDED, shard="0/1"))
        assert len(shards(folder)) == 4
    assert step > 7
