"""A referee repeats a run from its archive, in an empty folder, with the originals gone."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

import simstudy
from simstudy.cli.main import main

FILES = {
    "conf/grid/own.yaml": "study: {source: own.py, files: [data/shift.txt]}\n"
    "title: Costs in \\${US}\nfactors: {mu: [0, 1]}\nparameters: [mu]\nestimators: [shifted]\n",
    "conf/grid/own.py": "from tools.centre import centre\n"
    "def generate(rng, mu):\n    return rng.normal(mu, 1, 5)\n"
    "def shifted(x):\n    return centre(x) + float(open('data/shift.txt').read())\n",
    "tools/centre.py": "def centre(x):\n    return x.mean()\n",
    "tools/unused.py": "",
    "data/shift.txt": "0.25",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (path := tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.chdir(tmp_path / "project")
    return tmp_path / "project"


def repeat(run, project, monkeypatch):
    """Returns the names in the archive."""
    empty = project.parent / "referee"
    assert main(["archive", run, "-o", str(project.parent / "sent.zip")]) == 0
    monkeypatch.chdir(project.parent)
    shutil.rmtree(project)
    with ZipFile("sent.zip") as package:
        package.extractall(empty)
    words = re.search(r"```sh\n(.*)\n```", (empty / "README.md").read_text())[1].split()
    subprocess.run([sys.executable, "-m", *words, "jobs=1"], cwd=empty, check=True)
    assert (empty / "repeat/summary.csv").read_bytes() == (empty / "summary.csv").read_bytes()
    assert f"simstudy=={simstudy.__version__}\n" in (empty / "requirements.txt").read_text()
    assert str(project) not in (empty / "grid.yaml").read_text()
    return set(package.namelist()) - {"README.md", "grid.yaml", "summary.csv", "requirements.txt"}


def test_a_study_in_python_repeats_with_its_modules_and_data(project, monkeypatch):
    assert main(["+grid=own", "replicates=20", "seed=5", "jobs=1", "grid.factors.mu=[2,3]"]) == 0
    files = repeat("runs/own", project, monkeypatch)
    assert files == {"conf/grid/own.py", "tools/centre.py", "data/shift.txt"}


def test_a_life_test_with_a_notebooks_estimator_repeats(project, monkeypatch):
    def one(sample):
        return {"rate": 1.25}

    grid = {"family": "exponential", "plan": "single", "factors": {"rate": 1, "n": 9}}
    simstudy.run(grid | {"estimators": ["mle", one]}, replicates=20, jobs=1, out="run").close()
    assert repeat("run", project, monkeypatch) == {"functions.pkl"}


@pytest.mark.parametrize("changed", ["tools/centre.py", "data/shift.txt"])
def test_code_or_data_that_changed_since_the_run_are_refused(project, changed, capsys):
    assert main(["+grid=own", "replicates=5", "jobs=1"]) == 0
    Path(changed).write_text(FILES[changed].replace("mean", "max").replace("25", "5"))
    assert main(["archive", "runs/own"]) == 2
    assert "shifted changed after the run" in capsys.readouterr().err
    assert not Path("runs/own/archive.zip").exists()


def test_an_unfinished_run_is_refused(project, capsys):
    assert main(["+grid=own", "replicates=6", "jobs=1", "shard=0/2"]) == 0
    assert main(["archive", "runs/own"]) == 2
    assert "finish the run" in capsys.readouterr().err
