"""simstudy beside its last release, which is installed from the repository's history."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks import races
from benchmarks.product import command
from benchmarks.races import Row, duration

RELEASE = "d5e3535"
_ROOT = Path(__file__).parents[1]
_TRIVIAL = {
    "study": {"source": str(Path(__file__).with_name("trivial.py"))},
    "factors": {"mu": 0, "n": 20},
    "parameters": ["mu"],
    "estimators": ["mean", "first"],
}
_FORMULA = {
    "family": {"parameters": ["al", "lam", "b"], "cdf": "(al^(1-exp(-lam*t^b))-1)/(al-1)"},
    "plan": "cpalt",
    "factors": {"al": 3, "lam": 1, "b": 1.5, "accel": 1.5, "n": 50, "censoring": "type2", "m": 38},
    "estimators": ["mle"],
}
_REFITTED = _FORMULA | {"intervals": ["boot_p"], "bootstrap": {"samples": 100}}
_ROUNDS = 5
"""The two sides take turns, and each keeps its best, so that a busy moment favours neither."""


def throughput() -> Iterator[Row]:
    """Beside the last release: the time of a replicate, with storage and the summary."""
    work: list[tuple[str, Any, int, int]] = [
        ("phld_cpalt", "phld_cpalt", 300, 36),
        *(
            (f"five fits at {sizes}", races.five_fits_grid(*sizes), replicates // 3, 1)
            for sizes, replicates in races.FIVE_FITS.items()
        ),
        ("1,000 bootstrap refits", races.REFITS, 1000, 1),
        ("iw_sspalt_uhcs", "iw_sspalt_uhcs", 15, 24),
        ("alpha power Weibull as a formula: an MLE", _FORMULA, 2000, 1),
        ("the same with 100 refits", _REFITTED, 30, 1),
        ("a Python study with two trivial estimators", _TRIVIAL, 20_000, 1),
    ]
    with ExitStack() as stack:
        sides = [stack.enter_context(_timer(package)) for package in (_installed(), _ROOT)]
        for name, grid, replicates, scenarios in work:
            for side in sides:
                _time(side, grid, 2)
            rounds = [[_time(side, grid, replicates) for side in sides] for _ in range(_ROUNDS)]
            old, new = (min(times) / replicates / scenarios for times in zip(*rounds, strict=True))
            yield _row(name, duration(old), duration(new), old / new)


def start() -> Iterator[Row]:
    """Beside the last release: the time to first results, of phld_cpalt at 10 replicates."""
    with TemporaryDirectory() as name:
        folder = Path(name)

        def seconds(package: Path, state: str, turn: int) -> float:
            words = "+grid=phld_cpalt", "replicates=10", f"out={package.name}-{state}{turn}"
            cache = folder / f"{package.name}-cache{turn if state == 'cold' else 0}"
            return command(*words, folder=folder, cache=cache, package=package).seconds

        for state, count in (("cold", 3), ("warm", _ROUNDS)):
            rounds = [[seconds(p, state, k) for p in (_installed(), _ROOT)] for k in range(count)]
            old, new = map(min, zip(*rounds, strict=True))
            yield _row(f"{state} kernel cache", f"{old:.2f} s", f"{new:.2f} s", old / new)


def _installed() -> Path:
    """The folder from which Python imports the release."""
    folder = _ROOT / "build" / RELEASE
    if not (folder / "simstudy").exists():
        source = f"git+{_ROOT.as_uri()}@{RELEASE}"
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, source], check=True)
    return folder


def _timer(package: Path) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("timer.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=package,
        env=os.environ | {"PYTHONPATH": str(package)},
        text=True,
    )


def _time(timer: "subprocess.Popen[str]", grid: Any, replicates: int) -> float:
    assert timer.stdin and timer.stdout
    print(json.dumps([grid, replicates]), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _row(work: str, old: str, new: str, ratio: float) -> Row:
    return {"work": work, RELEASE: old, "now": new, "times as fast": f"{ratio:.2f}"}
