"""`list`, `status`, `replay` and `clean`, and what a run prints."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from simstudy.cli.main import main
from simstudy.lifetime.catalogue import catalogue
from tests.commands import results, shards

# So short a test often sees no failure in an arm.
GRID = {
    "family": "phld",
    "plan": "cpalt",
    "replicates": 40,
    "factors": {"a": 1, "b": 1, "accel": 2, "n": 6, "censoring": "type1", "t_max": [0.4, 9]},
    "estimators": ["mle"],
}
RUN = Path("runs/short")


@pytest.fixture
def say(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("short.yaml").write_text(yaml.dump(GRID))

    def command(words, status=0):
        assert main(shlex.split(words)) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return command


def test_a_run_prints_its_tables_and_how_to_replay_a_failure(say):
    text = say("short.yaml jobs=1")
    assert all(word in text for word in ("Bias", "MSE", "Coverage", "Length", "summary.csv"))
    assert f"Failed fits: {int((results(RUN)['status'] > 0).sum())} of 80" in text
    replayed = say(re.search(r"To see one: simstudy (.*)", text)[1])
    assert "no_failures" in replayed
    assert "the stored numbers, bit for bit" in replayed
    assert say("short.yaml jobs=1") == text


def test_replay_saves_the_sample(say):
    say("short.yaml jobs=1")
    text = say("replay runs/short --scenario 1 --replicate 39 --sample s.csv")
    stored = results(RUN).isel(scenario=1, replicate=39)
    assert f"{stored['estimate'].values[0, 0]:.8g}" in text
    assert pd.read_csv("s.csv").query("status == 'failed'")["count"].sum() == stored["n_failures"]
    assert "from 0 to 39" in say("replay runs/short --scenario 1 --replicate 40", status=2)


def test_status_counts_and_clean_removes_only_what_is_superseded(say):
    say("short.yaml jobs=1 seed=5")
    old = shards(RUN)
    say("short.yaml jobs=1 shard=0/2")
    text = say("status runs/short")
    for line in (
        "incomplete",
        "40 of 80 replicates",
        f"Superseded: {len(old)} shards",
        "Time left",
    ):
        assert line in text
    both = shards(RUN)
    say("clean runs/short --dry-run")
    assert shards(RUN) == both
    say("clean runs/short")
    assert set(shards(RUN)) == set(both) - set(old)
    assert "not a run folder" in say("status .", status=2)


def test_list_names_everything(say):
    text = say("list")
    assert all(f"  {row[0]} " in text for rows in catalogue().values() for row in rows)
    assert all(name in text for name in ("phld_cpalt", "welch", "coverage", "steel"))


@pytest.mark.parametrize("words", ["--help", "--version", "tables --help", "fit --help"])
def test_help_needs_no_heavy_import(words):
    command = [sys.executable, "-X", "importtime", "-m", "simstudy", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "simstudy" in done.stdout
    assert not re.search("numpy|hydra", done.stderr)


def test_a_run_and_its_tables_warn_of_poor_chains(say):
    words = "short.yaml jobs=1 grid.estimators=[bayes] grid.factors.t_max=9 grid.factors.n=50"
    assert "mixed poorly" not in say(f"{words} grid.bayes.draws=2000")
    assert "mixed poorly in 1 scenario (0)" in say(f"{words} grid.bayes.draws=60")
    assert "mixed poorly" in say(f"tables {RUN} -o -")
