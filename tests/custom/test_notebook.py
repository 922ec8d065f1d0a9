import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy.cli.main import main
from simstudy.custom.freezing import freeze

NOTEBOOK = Path(__file__).parents[2] / "docs" / "notebook.ipynb"
CELL = """
import dataclasses, enum, functools, random
from typing import NamedTuple
import numpy as np
import pandas as pd
from scipy import stats

SCALE, WEIGHTS, TAGS = 1.0, np.ones(2000), {"a", "b", "c"}
FRAME, LAW = pd.DataFrame({"x": [1.0], "s": ["u"]}), stats.norm(0, 1)
UNUSED = 1

class Kind(enum.Enum):
    A = 1

class Fit(NamedTuple):
    estimate: float

@dataclasses.dataclass
class Shrink:
    by: float = 0.5
    def __call__(self, x):
        return x * self.by * SCALE

@functools.cache
def constant(k):
    return 1 if k == 0 else constant(k - 1)

def closure(offset):
    def estimator(data, power=1):
        total = sum(Shrink()(x) ** power for x in data) * constant(2) * WEIGHTS[1000]
        noise = LAW.rvs() + random.random()
        return Fit(total + offset + len(TAGS) + FRAME["x"][0] + Kind.A.value + noise)
    return estimator

own = closure(0)
"""
GRID = {
    "generate": lambda rng, mu, n: rng.normal(mu, 1, n),
    "parameters": ["mu"],
    "factors": {"mu": 0, "n": [3, 5]},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cell(text=CELL):
    exec(compile(text, "<cell>", "exec"), namespace := {"__name__": "__main__"})
    return namespace


def run(estimators, **keys):
    keys = {"replicates": 20, "jobs": 1, "progress": False, **GRID, **keys}
    with simstudy.run(estimators=estimators, **keys) as dataset:
        return dataset.load()


def digest(function):
    return freeze({"own": function}).digests["own"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1.0, np", "= 2.0, np"),
        ("UNUSED = 1", "WEIGHTS[1000] = 2"),
        ('"c"}', '"d"}'),
        ("[1.0]", "[1.5]"),
        ("norm(0, 1)", "norm(0, 2)"),
        ("A = 1", "A = 2"),
        ("0.5", "0.6"),
        ("x * self.by", "x + self.by"),
        ("return 1 if", "return 2 if"),
        ("power=1", "power=2"),
        ("closure(0)", "closure(1)"),
        ("** power", "* power"),
    ],
)
def test_any_change_that_a_function_can_reach_is_noticed(old, new):
    assert digest(cell(CELL.replace(old, new))["own"]) != digest(cell()["own"])


def test_running_a_cell_again_or_calling_a_function_changes_nothing():
    own = cell()["own"]
    before = digest(own)
    own([1.0])
    assert digest(own) == before
    assert digest(cell("\n# moved\n" + CELL.replace("UNUSED = 1", "UNUSED = 2"))["own"]) == before


def test_it_resumes_and_computes_only_a_changed_function_again():
    def counted(data):
        with open("calls", "a") as file:  # noqa: PTH123
            file.write(".")
        return data.mean()

    notebook = cell()
    estimators = {"counted": counted, "own": notebook["own"]}
    first = run(estimators)
    assert not first["status"].any()
    assert len(np.unique(first["estimate"])) == first["estimate"].size
    notebook["SCALE"] = 3.0
    second = run(estimators, replicates=30)
    # A few more are the checks that it repeats.
    assert 2 * 30 < len(Path("calls").read_text()) < 2 * 30 + 20
    xr.testing.assert_equal(second, run(estimators, replicates=30, out="fresh"))
    old, new = (one["estimate"].values[0, :20, :, 0] for one in (first, second))
    np.testing.assert_allclose(new[:, 1] - old[:, 1], 3 * old[:, 0])


def test_a_function_from_ones_own_module_is_taken_from_memory(monkeypatch):
    Path("my_helpers.py").write_text("K = 1\ndef scaled(x):\n    return K * x\n")
    monkeypatch.syspath_prepend(".")
    notebook = cell("import my_helpers\nown = lambda data: my_helpers.scaled(data[0])")
    try:
        first = run({"own": notebook["own"]})["estimate"]
        notebook["my_helpers"].K = 2
        np.testing.assert_array_equal(run({"own": notebook["own"]})["estimate"], 2 * first)
        with pytest.raises(simstudy.InputError, match="imports your module my_helpers"):
            run([cell("def own(data):\n    import my_helpers")["own"]])
    finally:
        del sys.modules["my_helpers"]


def test_the_command_line_replays_and_extends_a_notebooks_run(capsys):
    expected = run([np.mean, np.median], replicates=30, out="fresh")
    run([np.mean, np.median], out="run")
    assert main(["replay", "run", "--scenario", "1", "--replicate", "3"]) == 0
    assert "bit for bit" in capsys.readouterr().out
    assert main(["run", "run", "replicates=30", "jobs=1"]) == 0
    np.testing.assert_array_equal(simstudy.open_run("run")["estimate"], expected["estimate"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("own = [lambda data: 0]", "needs a name of its own"),
        ("own = ['mean']", "must be functions"),
        ("import threading; L = threading.Lock(); own = {'a': lambda d: L}", "cannot be sent"),
        ("import numpy; rng = numpy.random.default_rng(); own = {'a': lambda d: rng}", "outside"),
    ],
)
def test_a_function_that_cannot_be_used_is_refused(text, message):
    with pytest.raises(simstudy.InputError, match=message):
        run(cell(text)["own"])


@pytest.mark.exhaustive
def test_the_example_notebook_runs_on_several_cores_and_shows_its_results():
    cells = [c for c in json.loads(NOTEBOOK.read_text())["cells"] if c["cell_type"] == "code"]
    script = "".join(cells[0]["source"])
    for *lines, shown in (one["source"] for one in cells[1:]):
        script += f"\n{''.join(lines)}\nassert len(({shown})._repr_html_()) > 500"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "tabular" in Path("centre.tex").read_text()
    assert not simstudy.open_run("runs/centre")["status"].any()


@pytest.mark.exhaustive
def test_another_session_has_the_same_digest():
    script = (
        f"{CELL}\nfrom simstudy.custom.freezing import freeze\nprint(freeze({{'': own}}).digests)"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": k}
        )
        for k in "12"
    }
    assert len(printed) == 1


@pytest.mark.exhaustive
def test_jupyter_executes_the_example_notebook():
    nbclient, nbformat = (pytest.importorskip(name) for name in ("nbclient", "nbformat"))
    notebook = nbclient.execute(nbformat.read(NOTEBOOK, 4), timeout=300)
    shown = [one.outputs[-1] for one in notebook.cells[2:] if one.cell_type == "code"]
    assert ["text/html" in output["data"] for output in shown] == [True] * 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outputs": ["steps"]}, "no estimator returns 'steps'"),
        ({"generate": lambda mu, n: [mu] * n}, "first argument, not the factor 'mu'"),
        ({"factors": {"mu": 0, "n": 3, "sd": 1}}, "choose from (mu, n|n, mu);"),
    ],
)
def test_a_newcomers_slip_is_refused_before_the_run(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.run(**GRID | keys, estimators=[np.mean], replicates=5, jobs=1)


def test_a_decision_is_not_read_as_a_p_value(caplog):
    tests = {"positive": lambda data: {"p_value": data.mean() > 0}}
    with simstudy.run(**GRID, estimators=tests, replicates=5, jobs=1) as results:
        assert results["p_value"].isnull().all()
    assert "not True or False" in caplog.text


@pytest.mark.parametrize("seeds_itself", [True, False])
def test_a_generator_that_gives_one_sample_again_and_again_is_warned_of(caplog, seeds_itself):
    def generate(rng, mu, n):
        return (np.random.default_rng(1) if seeds_itself else rng).normal(mu, 1, n)

    estimators = {"mean": np.mean, "zero": lambda data: 0.0}
    keys = GRID | {"generate": generate, "estimators": estimators}
    with simstudy.run(**keys, replicates=20, jobs=1) as results:
        tables = str(simstudy.tables(results))
    assert ("all give the same result" in caplog.text) == seeds_itself
    assert ("WARNING" in tables) == seeds_itself


def test_a_replay_gives_the_status_of_a_test(capsys):
    tests = {"odd": lambda data: {"p_value": np.nan}}
    simstudy.run(
        **GRID | {"parameters": []}, estimators=tests, replicates=2, jobs=1, out="t"
    ).close()
    assert main(["replay", "t", "--scenario", "0", "--replicate", "0"]) == 0
    assert "status of odd: not_finite" in capsys.readouterr().out


LIFE_TEST = {"family": "weibull", "plan": "single", "factors": {"shape": 1, "scale": 2, "n": 8}}
OF_SAMPLE = """
def average(sample, rng):
    mean = sample.arms[0].failures.mean() + WEIGHT * rng.random()
    return {"estimate": {"scale": mean}, "se": {"scale": mean / 8**0.5}}
WEIGHT = 0.001
"""


@pytest.mark.parametrize(
    "keys",
    [
        lambda function: {"estimators": ["mle", function]},
        lambda function: {"estimators": {"mle": "mle", "average": lambda s, rng: function(s, rng)}},
        lambda function: {"estimators": ["mle", "average"], "methods": {"average": function}},
    ],
)
def test_a_function_is_a_life_tests_estimator_as_it_is_from_a_file(keys, capsys):
    def life_test(out, replicates=40, **keys):
        with simstudy.run(**LIFE_TEST, **keys, replicates=replicates, jobs=1, out=out) as dataset:
            return dataset.load()[["estimate", "lower", "status"]]

    Path("own.py").write_text(OF_SAMPLE)
    methods = {"average": {"source": "own.py"}}
    expected = life_test("file", estimators=["mle", "average"], methods=methods)
    notebook = cell(OF_SAMPLE)
    life_test("run", 5, **keys(notebook["average"]))
    assert main(["run", "run", "replicates=40", "jobs=1"]) == 0
    xr.testing.assert_equal(life_test("run", **keys(notebook["average"])), expected)
    assert "average.wald" in expected["interval"]
    notebook["WEIGHT"] = 5.0
    changed = life_test("run", **keys(notebook["average"]))["estimate"] - expected["estimate"]
    assert changed.sel(parameter="scale").mean("replicate").values.round().tolist() in (
        [[0, 2]],
        [[0, 3]],
    )


@pytest.mark.parametrize("name", ["e\u0301", "\u212b", "a" * 256, "_nc4_non_coord_x"])
def test_a_factor_that_netcdf_cannot_store_by_its_name_is_refused(name):
    with pytest.raises(simstudy.InputError, match="netCDF"):
        run([np.mean], generate=lambda rng, **_: rng.random(2), factors={"mu": 0, name: 1})
