"""A method that fails in every replicate."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.cli.main import main
from simstudy.sweep import computing
from tests.commands import results

RUN = Path("runs/toy")
MORE = """
def broken(data):
    return data.maen()

def picky(data):
    if len(data) < 7:
        raise ValueError("too few")
    return data.mean()
"""


@pytest.fixture
def toy(toy):
    Path("toy.py").write_text(Path("toy.py").read_text() + MORE)
    toy.write_text(toy.read_text().replace("[z]", "{mean: [z]}"))
    return [str(toy), "jobs=1"]


def test_it_fails_the_command_and_the_others_are_kept(toy, undisturbed, capsys, monkeypatch):
    monkeypatch.setattr(computing, "GRACE_SECONDS", 600)
    for _ in range(2):
        assert main([*toy, "grid.estimators=[mean,broken]"]) == 1
        said = capsys.readouterr().err
        assert re.search(r"broken failed in every one of its 800 replicates\. .*'maen' \(toy", said)
    mean = results(RUN)["estimate"].sel(estimator=["mean"])
    np.testing.assert_array_equal(mean, undisturbed["estimate"])
    assert main(shlex.split(re.findall(r"To see it: simstudy (.*)", said)[-1])) == 0
    assert "no attribute 'maen'" in capsys.readouterr().out


@pytest.mark.parametrize("estimators", ["[broken]", "[mean,broken]"])
def test_it_stops_a_long_run(toy, estimators, capsys, monkeypatch):
    monkeypatch.setattr(computing, "GRACE_SECONDS", 0.2)
    assert main([*toy, f"grid.estimators={estimators}", "replicates=1e7"]) == 1
    said = capsys.readouterr().err
    assert all(text in said for text in ("'maen'", "simstudy replay", "The run was stopped"))
    assert not (RUN / "results.nc").exists()


def test_one_that_succeeds_only_in_the_last_scenarios_raises_no_alarm(toy, capsys, monkeypatch):
    monkeypatch.setattr(computing, "GRACE_SECONDS", 0)
    assert main([*toy, "grid.estimators=[picky,mean]"]) == 0
    assert "every one" not in capsys.readouterr().err
    assert (results(RUN)["status"].sel(estimator="picky") > 0).sum() == 600


def test_a_program_is_warned_and_still_gets_its_dataset(toy, caplog, monkeypatch):
    monkeypatch.setattr(computing, "GRACE_SECONDS", 0)
    with simstudy.run(*toy, "grid.estimators=[mean,broken]") as dataset:
        assert dataset.attrs["complete"]
    early, last = [
        record.getMessage() for record in caplog.records if record.levelname == "WARNING"
    ]
    assert "so far" in early
    assert "its 800 replicates" in last
