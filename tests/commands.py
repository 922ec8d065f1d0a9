"""Running the real command, and comparing what it stored."""

import subprocess
import sys
import time

import xarray as xr

SIMSTUDY = [sys.executable, "-m", "simstudy"]

LIFE_TEST = {
    "family": "phld",
    "plan": "cpalt",
    "replicates": 30,
    "factors": {"a": 1.2, "b": 1.5, "accel": [2, 3], "n": [10, 25]},
    "estimators": ["mle", "cvm", "bayes"],
    "intervals": {"mle": ["wald", "boot_p"], "bayes": ["credible"]},
    "bootstrap": {"samples": 20},
    "bayes": {"draws": 100, "burn_in": 10},
}


def simstudy(*words, status=0, **options):
    done = subprocess.run([*SIMSTUDY, *map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def start(*words, **options):
    """In its own process group, as a terminal would start it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*SIMSTUDY, *map(str, words)]
    return subprocess.Popen(command, start_new_session=True, **pipes, **options)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def shards(folder):
    return sorted((folder / "shards").glob("*.nc"))


def contents(folder):
    return {path.name: path.read_bytes() for path in shards(folder)}


def results(folder):
    return xr.load_dataset(folder / "results.nc")


def assert_same_numbers(folder, expected):
    xr.testing.assert_equal(results(folder), expected)
