from collections import Counter

import pytest

import simstudy
from simstudy.lifetime.study import LifeTest
from tests.commands import results

# While a file `hold` exists the later scenarios wait, so a fault always meets an unfinished run.
SOURCE = """
import os, time
from pathlib import Path

HERE = Path(__file__).parent

def generate(rng, mu, n):
    if n > 5 and (HERE / "hold").exists():
        (HERE / f"worker-{os.getpid()}").touch()
        while (HERE / "hold").exists():
            time.sleep(0.02)
    if (HERE / "slow").exists():
        time.sleep(0.02)
    return rng.normal(mu, 1, n)

def mean(data):
    return {"estimate": data.mean(), "z": (data.mean() - 1, data.mean() + 1)}

def first(data, rng):
    pick = data[rng.integers(2)]
    return {"estimate": pick, "z": (pick - 2, pick + 2)}
"""
GRID = """
study: {source: toy.py}
replicates: 100
factors: {n: [4, 5, 6, 7], mu: [0, 1]}
parameters: [mu]
estimators: [mean]
intervals: [z]
"""
BOTH = "grid.estimators=[first,mean]"


def write_toy(folder):
    (folder / "toy.py").write_text(SOURCE)
    (folder / "toy.yaml").write_text(GRID)
    return folder / "toy.yaml"


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A quick study's grid file, in the working folder."""
    monkeypatch.chdir(tmp_path)
    return write_toy(tmp_path)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    simstudy.run(write_toy(folder), out=folder / "run", jobs=1).close()
    return results(folder / "run")


@pytest.fixture
def computed(monkeypatch):
    """Counts the replicates of a life test that each group of methods is asked for together."""
    counts, simulate = Counter(), LifeTest.simulate

    def counting(self, factors, key, start, stop):
        counts[self.layout.estimators] += stop - start
        return simulate(self, factors, key, start, stop)

    monkeypatch.setattr(LifeTest, "simulate", counting)
    return counts


@pytest.fixture(scope="session")
def undisturbed_both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    simstudy.run(write_toy(folder), BOTH, out=folder / "run", jobs=1).close()
    return results(folder / "run")
