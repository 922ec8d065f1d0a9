"""Stored numbers that a later release has corrected."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy.cli.main import main
from simstudy.lifetime.methods import corrections
from tests.commands import contents, results

FORMATS = Path(__file__).parent / "formats"
NEW = corrections.Entry("new", "It is right now.", "widths", methods=lambda m: m.label == "cvm")


def run(folder, *overrides, **keys):
    with simstudy.run(folder, *overrides, jobs=1, progress=False, **keys) as dataset:
        return dataset.load()


def notes(dataset):
    return " ".join(json.loads(dataset.attrs["notes"]))


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_old_folder_says_what_it_mixes_until_it_is_recomputed(
    version, tmp_path, monkeypatch, computed, caplog
):
    monkeypatch.setattr(corrections, "CORRECTIONS", [NEW])
    folder, old = shutil.copytree(FORMATS / version, tmp_path / "run"), results(FORMATS / version)
    grown = run(folder, replicates=7)
    np.testing.assert_array_equal(grown["estimate"][:, :6], old["estimate"])
    for said in (notes(grown), caplog.text):
        assert "It is right now. That can change the widths of cvm. " in said
        assert "--recompute" in said

    computed.clear()
    for words in (["--recompute"], ["--recompute"], []):
        assert main([str(folder), "jobs=1", *words]) == 0
        assert "It is right now" not in notes(results(folder))
        assert computed == {("cvm",): 14}
    assert contents(FORMATS / version).items() <= contents(folder).items()
    fresh = run(folder, out=tmp_path / "fresh")
    assert "It is right now" not in notes(fresh)
    xr.testing.assert_equal(*(one["estimate"][:, :, 1] for one in (results(folder), fresh)))
    (folder / "plan.json").unlink()
    assert "It is right now" not in notes(run(folder / "config.yaml", out=folder))


def test_a_correction_of_other_models_or_formats_is_not_mentioned(tmp_path, monkeypatch):
    others = [NEW._replace(models=lambda model: False), NEW._replace(formats=(1,))]
    monkeypatch.setattr(corrections, "CORRECTIONS", others)
    folder = shutil.copytree(FORMATS / "v2", tmp_path / "run")
    assert "It is right now" not in notes(run(folder, replicates=7))


def test_each_correction_has_a_name_of_its_own():
    names = [entry.name for entry in corrections.CORRECTIONS]
    assert len(set(names)) == len(names)
