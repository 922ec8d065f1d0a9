"""Fills the kernel cache on several cores. Run as a module, it is one of the extra processes."""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from simstudy.kernels.cache import Compilation, announce, missing, routine

_JOBS_EACH = 5
"""A process takes seconds to start its compiler, so it needs about this many routines."""
_MOST_PROCESSES = 3


def fill_cache(assemble: Callable[[], object]) -> None:
    """Compile the routines that `assemble` asks for, as `cache.missing` describes."""
    jobs = missing(assemble)
    if not jobs:
        return
    announce()
    # Generated routines stay here, where their writers are.
    shared = deque(job for job in jobs if job.home)
    count = min(_cores() - 1, _MOST_PROCESSES, len(shared) // _JOBS_EACH)
    threads = [threading.Thread(target=_hand_out, args=[shared], daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        for job in jobs:
            if job.home is None:
                job.build()
        while job_left := _take(shared.popleft):
            job_left.build()
    finally:
        shared.clear()
    for thread in threads:
        thread.join()
    # This loads what the others made, and compiles whatever they failed to.
    for job in jobs:
        job.build()


def _hand_out(jobs: deque[Compilation]) -> None:
    """Feed one process. It ends when its input does, so it cannot outlive this one for long."""
    paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
    with (
        suppress(OSError),
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            text=True,
        ) as process,
    ):
        assert process.stdin and process.stdout
        while process.stdout.readline() and (job := _take(jobs.pop)):
            print(*job.home or (), file=process.stdin, flush=True)


def _take(pop: Callable[[], Compilation]) -> Compilation | None:
    try:
        return pop()
    except IndexError:
        return None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


if __name__ == "__main__":
    print("ready", flush=True)
    for line in sys.stdin:
        module, name = line.split()
        routine(getattr(import_module(module), name))
        print("ready", flush=True)
