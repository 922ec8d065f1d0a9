"""simstudy's side of the benchmark, through the paths that a user takes."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
import psutil
import xarray as xr

import simstudy
from simstudy.engine.keys import stream_key
from simstudy.errors import Problems
from simstudy.lifetime.study import build_study

SEED = 1


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The most that any one process held."""


def run(grid: Mapping[str, Any], replicates: int, keep: int) -> tuple[float, xr.Dataset]:
    """Seconds a replicate, with storage and summary, and the first `keep` replicates."""
    with TemporaryDirectory() as folder:
        keys: dict[str, Any] = {"seed": SEED, "jobs": 1, "progress": False}
        simstudy.run(grid, replicates=2, out=f"{folder}/warm", **keys).close()
        start = time.perf_counter()
        with simstudy.run(grid, replicates=replicates, out=f"{folder}/run", **keys) as results:
            seconds = time.perf_counter() - start
            return seconds / replicates, results.isel(scenario=0, replicate=slice(keep)).load()


def rows(grid: Mapping[str, Any], count: int) -> pd.DataFrame:
    """The samples of the first replicates, as a data file would hold them."""
    study, factors = build_study(grid, Problems()), grid["factors"]
    assert study is not None
    key = stream_key(SEED, factors)
    return pd.concat(
        pd.DataFrame(study.sample(factors, key, k)).assign(replicate=k) for k in range(count)
    )


def samples(grid: Mapping[str, Any], count: int) -> pd.DataFrame:
    """The same, as each failure with the units that exit at it."""
    by_time = rows(grid, count).groupby(["replicate", "stress", "time"], as_index=False)
    return by_time.agg(exits=("count", "sum"))


def command(
    *words: str, folder: Path, cache: Path | None = None, package: Path | None = None
) -> Usage:
    """Run `python -m simstudy` in a new process, with the simstudy that lies in `package`."""
    environment = os.environ | ({"SIMSTUDY_CACHE": str(cache)} if cache else {})
    if cache:
        environment["XDG_CACHE_HOME"] = str(cache)
    if package:
        environment["PYTHONPATH"] = str(package)
    log = folder / "log.txt"
    start, most = time.perf_counter(), 0
    with log.open("wb") as output:
        process = psutil.Popen(
            [sys.executable, "-m", "simstudy", *words],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                most = max(most, *(p.memory_info().rss for p in [process, *process.children()]))
            time.sleep(min(0.2, (time.perf_counter() - start) / 100))
    if process.returncode:
        raise RuntimeError(log.read_text(encoding="utf-8"))
    return Usage(time.perf_counter() - start, most / 1e6)
