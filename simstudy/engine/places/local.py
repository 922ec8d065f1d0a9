"""Workers on this machine: this process while the work is slight, and then joblib's."""

import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

from simstudy.engine.backlog import LONGEST
from simstudy.engine.places import lifeline
from simstudy.engine.runner import Caller
from simstudy.engine.worker import work

PROBE_SECONDS = 0.15
WORTH_WORKERS = 2.5
"""Seconds of work. Less is over before new processes would have repaid their start."""


def usable_cores() -> int:
    """The cores that affinity, a container's quota and a SLURM allocation leave this process."""
    from joblib import cpu_count

    given = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(given)) if given.isdecimal() and int(given) else cpu_count()


class LocalPool:
    is_here = True

    def __init__(self, jobs: int | None, eager: bool = False) -> None:
        """With `eager`, even a little work goes to other processes."""
        self._jobs, self._is_eager = jobs, eager
        self._seconds_here = 0.0

    def drain(self, runner: Caller) -> None:
        while runner.has_calls:
            if self._jobs == 1:
                self._compute_here(runner, LONGEST)
            elif not self._is_worth_workers(runner):
                self._compute_here(runner, max(PROBE_SECONDS, self._seconds_here))
            elif self._jobs is None:
                self._jobs = usable_cores()
            else:
                self._is_eager = True
                self._compute_in_processes(runner, self._jobs)

    def keep_here(self) -> bool:
        jobs, self._jobs = self._jobs, 1
        return jobs != 1

    def close(self) -> None:
        """joblib keeps its processes for the next run, and they end with this one."""

    def _is_worth_workers(self, runner: Caller) -> bool:
        if self._is_eager or self._seconds_here > WORTH_WORKERS:
            return True
        return self._seconds_here > PROBE_SECONDS and runner.seconds_left() > WORTH_WORKERS

    def _compute_here(self, runner: Caller, longest: float) -> None:
        if call := runner.next_call(1, longest):
            began = time.monotonic()
            runner.accept(work(call))
            self._seconds_here += time.monotonic() - began

    def _compute_in_processes(self, runner: Caller, workers: int) -> None:
        """Returns when the calls run out, or a worker is lost."""
        from joblib import Parallel, delayed, parallel_config

        is_over, outcomes = False, None

        def calls() -> Iterator[Any]:
            while not is_over and (call := runner.next_call(workers)):
                yield delayed(work)(call)

        # joblib keeps the processes of an earlier run only if these are the same.
        inherited = os.getpid(), hash((str(Path.cwd()), *sorted(os.environ.items())))
        backend = parallel_config("loky", initializer=lifeline.attach, initargs=inherited)
        options = {"batch_size": 1, "return_as": "generator_unordered", "max_nbytes": None}
        with backend, warnings.catch_warnings(), Parallel(workers, **options) as parallel:
            # joblib warns of the tasks that an interruption leaves unread.
            warnings.filterwarnings("ignore", module="joblib")
            try:
                with lifeline.shielded():
                    outcomes = parallel(calls())
                for outcome in outcomes:
                    runner.accept(outcome)
            except BrokenExecutor:
                is_over = True
                runner.lose()
            finally:
                is_over = True
                if outcomes is not None:
                    outcomes.close()
