"""Run folders of every released format version must open whole. Never regenerate one."""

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
from tests.commands import results

FORMATS = Path(__file__).parent / "formats"


@pytest.fixture(params=range(1, FORMAT_VERSION))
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
    xr.testing.assert_allclose(results(tmp_path / "again"), results(folder), rtol=1e-6)


def test_a_newer_format_is_refused_and_left_alone(folder, capsys):
    plan = json.loads((folder / "plan.json").read_text()) | {"format_version": 99}
    (folder / "plan.json").write_text(json.dumps(plan))
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    for words in (["status", str(folder)], [str(folder)], ["clean", str(folder)]):
        assert main(words) == 2
        assert "format version 99" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before
