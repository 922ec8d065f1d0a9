"""The kernel cache under real faults, each met by a fresh process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy

# Both kinds of routine: one from the package, and one from generated source.
PROGRAM = """
from simstudy.kernels.cache import generated, routine
from simstudy.kernels.lanes import padded

source = "from simstudy.kernels.lanes import padded\\ndef f(x: int) -> int: return padded(x) + 1"
routines = routine(padded), generated("f", source, lambda: source, "simstudy.kernels.lanes")
print(*(r(3) for r in routines), sum(r.compiled.cache_hits for r in routines))
"""
BUILT, LOADED = "16 17 0", "16 17 2"


def start(cache, *prefix, **environment):
    environment = {**os.environ, "SIMSTUDY_CACHE": str(cache), **environment}
    command = [*prefix, sys.executable, "-P", "-c", PROGRAM]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def run(*arguments, **environment):
    return start(*arguments, **environment).communicate()[0].strip()


def copy_of_package(folder):
    shutil.copytree(Path(simstudy.__file__).parent, folder / "simstudy")
    return str(folder)


def truncate(path):
    path.write_bytes(path.read_bytes()[:40])


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 0x10
    path.write_bytes(content)


def test_a_damaged_cache_is_built_again(tmp_path):
    assert run(tmp_path) == BUILT
    for pattern, damage in [("*.nbi", truncate), ("*.nbc", flip_a_byte), ("seal", Path.unlink)]:
        for path in tmp_path.rglob(pattern):
            damage(path)
        assert run(tmp_path) == BUILT
    assert run(tmp_path) == LOADED


def test_many_processes_on_a_cold_cache_compile_each_routine_once(tmp_path):
    outputs = [process.communicate()[0].split() for process in [start(tmp_path) for _ in range(5)]]
    assert all(output[:2] == ["16", "17"] for output in outputs)
    assert sum(int(output[2]) for output in outputs) == 2 * 4


def test_a_node_that_sees_no_lock_leaves_a_half_built_routine_alone(tmp_path):
    """The second node runs from start to end while the first is between two steps of its build."""
    node = "import contextlib; from simstudy.kernels import cache\n"
    node += "cache.locked = lambda *_: contextlib.nullcontext()\n"
    first = f"""{node}
import subprocess, sys
build = cache.Routine
def interrupted(function, folder):
    routine = build(function, folder)
    (mark := folder / "mine").touch()
    if function.__name__ == "f":
        subprocess.run([sys.executable, "-c", {node + PROGRAM!r}], check=True)
    assert mark.exists()
    return routine
cache.Routine = interrupted
{PROGRAM}"""
    environment = os.environ | {"SIMSTUDY_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", first], env=environment, capture_output=True)
    assert done.stdout.decode().splitlines() == ["16 17 1", BUILT], done.stderr
    assert run(tmp_path) == LOADED


@pytest.mark.parametrize(
    "words",
    [
        ["+grid=phld_cpalt", "replicates=2"],
        pytest.param(["fit", "led"], marks=pytest.mark.exhaustive),
        pytest.param(["design", "+grid=step_time_plan"], marks=pytest.mark.exhaustive),
    ],
)
def test_a_disabled_compiler_is_named_in_one_line(tmp_path, words):
    command = [sys.executable, "-m", "simstudy", *words]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("simstudy: NUMBA_DISABLE_JIT is set")


def test_an_edited_callee_is_never_served_stale(tmp_path):
    path = copy_of_package(tmp_path)
    assert run(tmp_path / "cache", PYTHONPATH=path) == BUILT
    lanes = tmp_path / "simstudy/kernels/lanes.py"
    lanes.write_bytes(lanes.read_bytes().replace(b"// WIDTH * WIDTH", b"// WIDTH * 100"))
    assert run(tmp_path / "cache", PYTHONPATH=path) == "100 101 0"


def test_a_read_only_install_and_home_fall_back_to_a_temporary_folder(tmp_path):
    frozen, scratch = tmp_path / "frozen", tmp_path / "scratch"
    scratch.mkdir()
    path = copy_of_package(frozen)
    for entry in [*frozen.rglob("*"), frozen]:
        entry.chmod(0o555)
    prefix = []
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root ignores permissions, and setpriv is not here to drop that right")
        prefix = ["setpriv", "--bounding-set=-dac_override"]
    places = {"HOME": path, "XDG_CACHE_HOME": path, "PYTHONPATH": path, "TMPDIR": str(scratch)}
    assert [run(frozen / "cache", *prefix, **places) for _ in range(2)] == [BUILT, LOADED]
    assert list(scratch.rglob("seal"))
    assert not list(frozen.rglob("seal"))


@pytest.mark.parametrize("python", ["sys.executable", "'/no/such/python'"])
def test_the_cache_is_filled_by_several_processes_or_else_by_one(tmp_path, python):
    program = f"""
import sys
from simstudy.kernels import cache, filling, lanes, newton
filling._JOBS_EACH, filling._cores, sys.executable = 1, lambda: 2, {python}
def assemble():
    return [cache.routine(f) for f in (lanes.padded, newton.jet_rows)]
assert len(cache.missing(assemble)) == 2
filling.fill_cache(assemble)
print(len(cache.missing(assemble)), *(r(3) for r in assemble()))
"""
    environment = os.environ | {"SIMSTUDY_CACHE": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert done.stdout.split() == [b"0", b"16", b"10"], done.stderr
