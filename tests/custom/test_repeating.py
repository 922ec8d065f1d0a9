"""Code that gives other numbers than before, for a reason that no reading of it shows."""

import decimal
import json
import pickle
import random
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path, PurePath, PureWindowsPath

import mpmath
import numpy as np
import pytest

import simstudy
from simstudy.custom import streams
from simstudy.custom.freezing import freeze
from simstudy.custom.libraries import _hash_of
from simstudy.custom.reading import build_study
from simstudy.errors import Problems
from simstudy.sweep import repeating

SOURCE = """
import os, random, time
import numpy as np

def generate(rng, mu, n):
    return rng.normal(mu, 1, n)

def mean(data):
    return data.mean()

def twin(data):
    return data.mean()
"""
GRID = {
    "study": {"source": "own.py"},
    "factors": {"mu": 0, "n": [3, 5]},
    "parameters": ["mu"],
    "estimators": ["mean"],
}
BOTH = "grid.estimators=[mean,twin]"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(more=""):
    Path("own.py").write_text(SOURCE + more)


def run(*overrides, grid=GRID, **keys):
    keys = {"replicates": 10, "jobs": 1, "progress": False, **keys}
    with simstudy.run(grid, *overrides, **keys) as dataset:
        return dataset.load()


def notes(dataset):
    return " ".join(json.loads(dataset.attrs["notes"]))


def cell(text):
    exec(compile(text, "<cell>", "exec"), namespace := {"__name__": "__main__"})
    return namespace


def of_notebook(text, **keys):
    grid = {k: x for k, x in GRID.items() if k != "study"}
    functions = {"generate": lambda rng, mu, n: rng.normal(mu, 1, n)}
    return run(grid=grid | functions | {"estimators": {"own": cell(text)["own"]}}, **keys)


@pytest.mark.parametrize(
    "sample",
    [
        "np.random.default_rng().normal(mu, 1, n)",
        "SEEDED.normal(mu, 1, n)",
        "DRAWN + rng.random(n)",
        "(rng if n < 4 else np.random.default_rng()).random(n)",
    ],
)
def test_methods_see_the_same_samples_though_the_study_does_not_repeat(sample, caplog):
    write(
        "SEEDED, DRAWN = np.random.default_rng(1), np.random.default_rng().random()\n"
        f"def generate(rng, mu, n):\n    return {sample}"
    )
    first = run()
    assert "does not repeat" in caplog.text
    assert "does not repeat" in notes(first)
    np.testing.assert_array_equal(run(replicates=12)["estimate"][:, :10], first["estimate"])
    estimates = run(BOTH, replicates=14)["estimate"].values
    np.testing.assert_array_equal(estimates[:, :, 0], estimates[:, :, 1])


def test_an_estimator_that_does_not_repeat_leaves_the_others_alone():
    write("def twin(data):\n    return data.mean() + np.random.default_rng().random()")
    first = run(BOTH)
    assert notes(first).startswith("twin does not repeat")
    np.testing.assert_array_equal(run(BOTH, replicates=20)["estimate"][:, :10], first["estimate"])


def test_a_study_that_repeats_is_not_warned_of(caplog):
    write("def twin(data, rng):\n    return rng.random() + np.random.rand() + random.random()")
    for replicates in (10, 100, 100):
        assert not notes(run(BOTH, replicates=replicates))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("more", [0, 10])
@pytest.mark.parametrize("outputs", [[], ["seconds"]])
def test_a_constant_from_the_environment_never_mixes(monkeypatch, caplog, more, outputs):
    timed = ', "seconds": np.random.default_rng().random()' if outputs else ""
    write(
        'K = float(os.environ["SHIFT"])\n'
        f'def mean(data):\n    return {{"estimate": data.mean() + K * (len(data) > 3){timed}}}'
    )
    found, grid = [], GRID | {"outputs": outputs}
    for shift, replicates in ((0, 10), (5, 10 + more), (0, 10)):
        monkeypatch.setenv("SHIFT", str(shift))
        stored = sorted(Path("runs").rglob("*-*.nc"))
        estimates = run(BOTH, grid=grid, replicates=replicates)["estimate"].values[1, :, :, 0]
        found.append(estimates)
        np.testing.assert_allclose(estimates[:, 0] - estimates[:, 1], shift, atol=1e-12)
    assert "Stored replicates of mean were computed again, and now give other" in caplog.text
    # Those that were set aside came back.
    assert sorted(Path("runs").rglob("*-*.nc")) == stored


def test_a_method_too_coarse_to_show_a_changed_sample_goes_with_the_others(monkeypatch):
    write(
        "def generate(rng, mu, n):\n    return rng.normal(float(os.environ['SHIFT']), 1, n)\n"
        "def twin(data):\n    return float(data.mean() > 1)"
    )
    for shift in (0, 0.2):
        monkeypatch.setenv("SHIFT", str(shift))
        estimates = run(BOTH, replicates=100)["estimate"].values
        np.testing.assert_array_equal(estimates[:, :, 0] > 1, estimates[:, :, 1])


def test_a_slow_replicate_is_computed_just_once_more(monkeypatch):
    monkeypatch.setattr(repeating, "SECONDS", 0.02)
    monkeypatch.setattr("simstudy.engine.trials.CALL_SECONDS", 0.01)
    write(
        "def mean(data):\n    open('calls', 'a').write('.')\n    time.sleep(0.05)\n    return 0.0"
    )
    for replicates, calls in ((2, 4 + 1), (3, 6 + 2), (3, 6 + 2)):
        run(replicates=replicates)
        assert len(Path("calls").read_text()) == calls


@pytest.mark.parametrize("purpose", [0, 12345, 2**32])
@pytest.mark.parametrize("key", [(0, 0), (2**63 + 5, 7), (2**64 - 1, 2**40)])
def test_many_streams_at_once_are_numpys_own(key, purpose):
    replicates = range(9_999_950, 10_000_000)
    of = streams.stream(key, replicates, purpose, ())
    for replicate in replicates[::7]:
        seed = np.random.SeedSequence(key, spawn_key=(replicate, purpose))
        pair = np.random.default_rng(seed), of(replicate)
        draws = [(rng.random(), rng.spawn(2)[1].random()) for rng in pair]
        assert draws[0] == draws[1]
        assert pickle.loads(pickle.dumps(pair[1])).random() == pair[0].random()


@pytest.mark.parametrize(
    "body",
    [
        "return np.random.normal() if data[0] > 1.5 else 0.0",
        "return random.random() if data[0] > 1.5 else 0.0",
        "state = random.getstate(); x = random.random(); random.setstate(state); return x",
    ],
)
def test_a_global_generator_that_is_seldom_used_is_seeded_all_the_same(body):
    write(f"def mean(data):\n    {body}")
    study, arguments = build_study(GRID, Problems()), ({"mu": 0, "n": 3}, (1, 2))
    before = random.getstate()
    whole = study.simulate(*arguments, 0, 100)["estimate"]
    singly = [study.simulate(*arguments, k, k + 1)["estimate"][0] for k in range(100)]
    np.testing.assert_array_equal(whole, singly)
    assert np.count_nonzero(whole) == len(np.unique(whole[whole != 0])) > 2
    assert random.getstate() == before


def test_numbas_generator_is_seeded_and_its_cache_is_never_stale():
    write(
        "from numba import njit\nfrom helper import shift\n"
        "@njit(cache=True)\ndef draw():\n"
        "    return np.random.random() + random.random() + shift()\n"
        "def generate(rng, mu, n):\n    return np.array([draw()])"
    )
    found = []
    for shift, replicates in ((0, 100), (10, 20)):
        helper = f"import numba\n@numba.njit(cache=True)\ndef shift():\n    return {shift}"
        Path("helper.py").write_text(helper)
        dataset = run(replicates=replicates)
        assert not notes(dataset)
        found.append(dataset["estimate"].values.squeeze())
    np.testing.assert_allclose(found[1], found[0][:, :20] + 10)
    assert len(np.unique(found[0])) == 200
    # Two independent uniforms.
    assert abs(found[0].var() - 1 / 6) < 4 * np.sqrt(7 / 180 / 200)


@pytest.mark.parametrize("beside", ["mine/fast.so", "other-1.dist-info/RECORD", "record"])
def test_a_package_of_ones_own_is_no_library(beside):
    for name in ("mine", "other-1.dist-info"):
        Path("lib", name).mkdir(parents=True)
    write("import sys\nsys.path.append('lib')\nimport mine\ndef mean(data):\n    return mine.K")
    module = Path("lib/mine/__init__.py")
    module.write_text("K = 1")
    if beside == "record":
        Path("lib/other-1.dist-info/RECORD").write_text(f"mine/__init__.py,{_hash_of(module)},5")
    else:
        Path("lib", beside).write_text("")
    identities = []
    for value in (2.0, 30.0):
        module.write_text(f"K = {value}")
        identities.append(build_study(GRID, Problems()).method_identity("mean"))
    assert identities[0] != identities[1]
    assert (run()["estimate"] == 30).all()


@pytest.mark.exhaustive
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_rebuilt_extension_of_ones_own_is_noticed():
    from tests.commands import results
    from tests.commands import simstudy as command

    Path("mine").mkdir()
    Path("mine/__init__.py").write_text("import mine.fast")
    write("import mine\ndef mean(data):\n    return mine.fast.K * float(data[0] > 2)")
    Path("own.yaml").write_text(json.dumps(GRID))
    for value in (1, 2):
        code = (
            '#include <Python.h>\nstatic PyModuleDef d = {PyModuleDef_HEAD_INIT, "fast", 0, -1};'
            "PyMODINIT_FUNC PyInit_fast(void) { PyObject *m = PyModule_Create(&d);"
            f'PyModule_AddIntConstant(m, "K", {value}); return m; }}'
        )
        flags = ["-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", "-xc", "-"]
        subprocess.run(["cc", *flags, "-omine/fast.so"], input=code, text=True, check=True)
        command("own.yaml", "replicates=100", "jobs=1")
        assert set(np.unique(results(Path("runs/own"))["estimate"])) == {0, value}


def test_a_notebooks_numba_signature_is_kept():
    text = (
        "import numba\n@numba.njit('int64(float64)')\ndef whole(x):\n    return x\n"
        "own = lambda data: float(whole(10 * data[0]))"
    )
    estimates = of_notebook(text)["estimate"]
    assert (estimates == estimates.round()).all()
    assert estimates.std() > 1
    other = cell(text.replace("'int64", "'float64"))["own"]
    assert freeze({"own": other}).digests != freeze({"own": cell(text)["own"]}).digests


def test_a_notebooks_precision_travels_with_its_functions():
    text = (
        "import mpmath, decimal\ndef own(data):\n    D = decimal.Decimal\n"
        "    return float(mpmath.mpf(10) ** 40 + 1 - 10**40) + float(D(10) ** 40 + 2 - 10**40)"
    )
    with mpmath.workdps(60), decimal.localcontext(prec=60):
        assert (of_notebook(text, out="run")["estimate"] == 3).all()
    assert (run(grid="run", replicates=12)["estimate"] == 3).all()


@pytest.mark.exhaustive
def test_a_setting_that_workers_lack_keeps_the_run_in_this_process(monkeypatch, caplog):
    monkeypatch.setattr(np, "my_setting", 7.0, raising=False)
    text = "import numpy\nown = lambda data: getattr(numpy, 'my_setting', 0.0) + 0 * data[0]"
    assert (of_notebook(text, jobs=2)["estimate"] == 7).all()
    assert "this process alone" in caplog.text


def test_a_study_from_windows_loads_on_any_system():
    class FromWindows(pickle.Pickler):
        def reducer_override(self, obj):
            assert not isinstance(obj, Path)
            if isinstance(obj, PurePath):
                return PureWindowsPath, (f"C:{obj}",)
            return NotImplemented

    Path("data.txt").write_text("7")
    write("def mean(data):\n    return float(open('data.txt').read())")
    grid = GRID | {"study": {"source": "own.py", "files": ["data.txt"]}}
    with Path("sent").open("wb") as file:
        FromWindows(file).dump(build_study(grid, Problems()))
    Path("data.txt").unlink()
    study = pickle.loads(Path("sent").read_bytes())
    assert study.simulate({"mu": 0, "n": 3}, (1, 1), 0, 1)["estimate"].item() == 7
    place = Path("data.txt")
    assert b"PosixPath" not in freeze({"own": lambda data: place}).content
