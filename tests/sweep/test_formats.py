"""Run folders of every format version must open whole.

`formats/make.py` makes that of the current version. Never make a released one again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simstudy
from simstudy.cli.main import main
from simstudy.engine.plan import FORMAT_VERSION
from simstudy.lifetime.methods.status import Status
from tests.commands import results

FORMATS = Path(__file__).parent / "formats"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path):
    return shutil.copytree(FORMATS / f"v{request.param}", tmp_path / "run")


def test_it_opens_whole_from_its_results_and_from_its_shards(folder):
    expected, printed = results(folder), pd.read_csv(folder / "summary.csv")
    for _ in range(2):
        with simstudy.open_run(folder) as dataset:
            for name in expected.variables:
                np.testing.assert_array_equal(dataset[name], expected[name])
            rows = simstudy.summarize(dataset).query("measure in @printed['measure']")
            np.testing.assert_allclose(rows[["value", "mcse"]], printed[["value", "mcse"]])
        (folder / "results.nc").unlink(missing_ok=True)


def test_the_commands_read_it(folder, capsys):
    assert main(["status", str(folder)]) == 0
    assert "State:      complete" in capsys.readouterr().out
    assert main(["tables", str(folder), "-o", "-"]) == 0
    assert "MSE" in capsys.readouterr().out


def test_its_config_still_gives_its_numbers(folder, tmp_path):
    simstudy.run(folder, out=tmp_path / "again", jobs=1).close()
    stored, again = results(folder), results(tmp_path / "again")
    if stored.attrs["format_version"] == 1:
        # The chains have changed since.
        where = {"estimator": ["mle", "cvm"], "interval": ["mle.wald", "mle.boot_p"]}
        stored, again = stored.sel(where).drop_vars(["acceptance", "ess"]), again.sel(where)
        # Two failures cannot give a distance its three parameters, which that release overlooked.
        is_void = (stored["estimator"] == "cvm") & (stored["n_failures"] == 2)
        is_void &= stored["status"] == 0
        assert is_void.sum() == 2
        stored["estimate"] = stored["estimate"].where(~is_void)
        stored["status"] = stored["status"].where(~is_void, Status.NOT_IDENTIFIED)
    else:
        # So have those of the mixture sampler.
        is_mixture = (stored["sampler"] == 2) | (again["sampler"] == 2)
        assert not is_mixture.all()
        for dataset in (stored, again):
            for name in ("acceptance", "ess", "sampler", "pareto_k"):
                dataset[name] = dataset[name].where(~is_mixture)
            for name in ("estimate", "se"):
                dataset[name] = dataset[name].where(~is_mixture | (dataset["estimator"] != "bayes"))
            for name in ("lower", "upper"):
                is_classical = dataset["interval"] != "bayes.credible"
                dataset[name] = dataset[name].where(~is_mixture | is_classical)
    xr.testing.assert_allclose(again[list(stored.data_vars)], stored, rtol=1e-6)


def test_it_extends_by_just_what_is_new(folder, computed):
    stored = results(folder)
    with simstudy.run(
        folder, "grid.estimators=[mle,cvm,bayes,boot_p]", replicates=7, jobs=1
    ) as grown:
        np.testing.assert_array_equal(grown["estimate"][:, :6, :3], stored["estimate"])
    assert computed == {("boot_p",): 12, ("mle", "cvm", "bayes", "boot_p"): 2}


def test_a_newer_format_is_refused_and_left_alone(folder, capsys):
    plan = json.loads((folder / "plan.json").read_text()) | {"format_version": 99}
    (folder / "plan.json").write_text(json.dumps(plan))
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    for words in (["status", str(folder)], [str(folder)], ["clean", str(folder)]):
        assert main(words) == 2
        assert "format version 99" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before
