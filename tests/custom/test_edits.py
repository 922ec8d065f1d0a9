"""Which edits make an estimator be computed again, and what the workers then run."""

import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.custom.reading import build_study
from simstudy.engine.keys import digest
from simstudy.errors import Problems
from simstudy.faults import MachineFault

SOURCE = """
import numpy as np
import helper
from helper import other as renamed

SCALE = 1
TABLE = {"k": 1}

def generate(rng, mu):
    return rng.normal(mu, 1, 3)

def scaled(x):
    return x * SCALE * TABLE["k"]

def own(data, power=1):
    mean = data.mean()
    return scaled(mean) ** power + helper.shift() + renamed() + abs(np.median(data))

def mean(data):
    return data.mean()
"""
HELPER = "K = 0\ndef shift():\n    return K\ndef other():\n    return 5\n"
GRID = {"study": {"source": "own.py"}, "parameters": ["mu"], "estimators": ["own"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def study(source=SOURCE, helper=HELPER, **keys):
    Path("own.py").write_text(source)
    Path("helper.py").write_text(helper)
    built = build_study(GRID | keys, problems := Problems())
    problems.raise_if_any("the grid")
    return built


def identity(*texts, **keys):
    return study(*texts, **keys).method_identity("own")


@pytest.mark.parametrize(
    "addition",
    [
        "# a comment\n",
        "def median(data):\n    return np.median(data)",
        "def mean(data):\n    return 0",
        "from scipy import stats\nT = 0.1\ndef new(data):\n    return stats.trim_mean(data, T)",
        "from functools import partial\nnew = partial(own, power=2)",
        "from typing import NamedTuple\nclass Fit(NamedTuple):\n    estimate: float",
        "if __name__ == '__main__':\n    print(mean(generate(None, 0)))",
    ],
)
def test_an_addition_for_another_estimator_leaves_this_one_alone(addition):
    assert identity(SOURCE + addition, HELPER + "def new():\n    pass") == identity()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mu, 1, 3", "mu, 2, 3"),
        ("SCALE = 1", "SCALE = 2"),
        ("x * SCALE", "x + SCALE"),
        ("power=1", "power=2"),
        ("K = 0", "K = 1"),
        ("return 5", "return 6"),
        ("other as", "shift as"),
        ("def mean", "def abs"),
        ("def mean", "TABLE['k'] = 2\ndef mean"),
        ("def mean", "alias = TABLE\nalias.update(k=2)\ndef mean"),
        ("def mean", "helper.K = 3\ndef mean"),
        ("def mean(data)", "def mean(data, _=TABLE.update(k=2))"),
        ("def mean", "class A:\n    TABLE['k'] = 2\ndef mean"),
        ("def mean", "if True:\n    SCALE = 3\ndef mean"),
        ("def mean", "from numpy import sum as scaled\ndef mean"),
        ("K = 0", "K = 0\nimport numpy\nnumpy.seterr()"),
    ],
)
def test_an_edit_that_it_can_reach_is_noticed(old, new):
    assert identity(SOURCE.replace(old, new), HELPER.replace(old, new)) != identity()


@pytest.mark.parametrize(
    "link",
    [
        "def scaled(x):\n    return globals()['me' + 'an'](x)",
        "def scaled(x):\n    return eval('mean(x)')",
        "import sys\ndef scaled(x):\n    return getattr(sys.modules[__name__], 'mean')(x)",
        "TABLE['f'] = mean",
        "def cache(f):\n    TABLE['f'] = f\n@cache\ndef new(data):\n    return data.mean()",
        "def setup():\n    global scaled\n    scaled = mean\nsetup()",
    ],
)
def test_a_function_that_is_reached_indirectly_counts(link):
    source = SOURCE + link
    assert identity(source.replace("return data.mean()", "return 0")) != identity(source)


@pytest.mark.parametrize(
    "lines",
    [
        "import far",
        "def scaled(x):\n    import far",
        "import importlib\nfar = importlib.import_module('f' + 'ar')",
        "import importlib\ndef scaled(x):\n    return importlib.import_module('far').K",
    ],
)
def test_a_module_from_another_folder_is_tracked(lines):
    Path("lib").mkdir()
    found = []
    for value in (1, 2):
        Path("lib/far.py").write_text(f"K = {value}")
        path = "import sys\nsys.path.insert(0, 'lib')\n"
        found.append(identity(f"{SOURCE}{path}{lines}\ndef abs(x):\n    return far.K"))
    assert found[0] != found[1]
    assert "far" not in sys.modules


def test_adding_an_estimator_computes_only_that_one():
    source = SOURCE.replace("    mean =", "    open('calls', 'a').write('.')\n    mean =")
    grid = GRID | {"factors": {"mu": 0}, "replicates": 40}
    study(source)
    simstudy.run(grid, jobs=1).close()
    study(source + "def first(data):\n    return data[0]")
    grid["estimators"] = ["first", "own"]
    extended = simstudy.run(grid, jobs=1).load()
    # A few more are the checks that it repeats.
    assert 40 < len(Path("calls").read_text()) < 60
    assert extended.equals(simstudy.run(grid, jobs=1, out="fresh"))


def test_the_identity_of_format_1_is_kept_unless_results_are_now_read_otherwise():
    source = "def generate(rng, mu):\n    return mu\ndef own(x):\n    return {'estimate': x}\n"
    released = study(source, intervals=["t"]).released_identity("own")
    # As the release computed it.
    assert digest(released)[:16] == "cbfb67d224835bc3"
    with_se = source.replace("x}", "x, 'se': 1}")
    assert study(with_se, intervals=["wald"]).released_identity("own") is None


class TestDataFiles:
    SOURCE = """
from pathlib import Path
AT_LOAD = float((Path(__file__).parent / "data.txt").read_text())
def generate(rng, mu):
    if mu == 1:
        Path("data.txt").write_text("99")
        Path("data.txt").write_text("7")
    return AT_LOAD + float(open("data.txt").read())
def own(data):
    return data
"""

    @pytest.fixture
    def submitted(self, tmp_path, monkeypatch):
        (home := tmp_path / "home").mkdir()
        monkeypatch.chdir(home)
        Path("data.txt").write_text("7")
        built = study(self.SOURCE, study={"source": str(home / "own.py"), "files": ["data.txt"]})
        monkeypatch.chdir(tmp_path)
        Path("data.txt").write_text("1000")
        return pickle.loads(pickle.dumps(built))

    @pytest.mark.parametrize("is_shared", [True, False])
    def test_a_worker_reads_what_was_submitted(self, submitted, is_shared, tmp_path):
        if not is_shared:
            shutil.rmtree("home")
        assert submitted.simulate({"mu": 0}, (1, 1), 0, 1)["estimate"].item() == 14
        assert Path.cwd() == tmp_path

    def test_an_edited_file_is_refused_until_it_is_put_back(self, submitted):
        Path("home/data.txt").write_text("99")
        with pytest.raises(MachineFault, match="has changed"):
            submitted.simulate({"mu": 0}, (1, 1), 0, 1)
        Path("home/data.txt").write_text("7")
        assert submitted.simulate({"mu": 0}, (1, 1), 0, 1)["estimate"].item() == 14

    def test_an_edit_during_the_work_is_refused(self, submitted):
        with pytest.raises(MachineFault, match="has changed"):
            submitted.simulate({"mu": 1}, (1, 1), 0, 1)


@pytest.mark.parametrize("line", ["open('absent')", "import absent", "np.empty(2**58)"])
@pytest.mark.parametrize("function", ["generate(rng, mu)", "own(data)"])
def test_a_fault_of_the_machine_is_no_result(function, line):
    built = study(f"{SOURCE}def {function}:\n    {line}")
    with pytest.raises(MachineFault, match=r"own\.py, line"):
        built.simulate({"mu": 0}, (1, 1), 0, 1)
    assert np.isfinite(study().simulate({"mu": 0}, (1, 1), 0, 1)["estimate"]).all()
