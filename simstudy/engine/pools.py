"""Where workers run: processes of this machine, or a Dask cluster. Both go through joblib."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from simstudy import optional
from simstudy.engine import lifeline
from simstudy.errors import InputError, SimstudyError

log = logging.getLogger("simstudy")


def usable_cores() -> int:
    """The cores that affinity, a container's quota and a SLURM allocation leave this process."""
    from joblib import cpu_count

    given = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(given)) if given.isdecimal() and int(given) else cpu_count()


class Pool:
    """Local processes, which start when they are first needed."""

    def __init__(self, jobs: int | None, eager: bool = False) -> None:
        self._jobs = jobs
        self.is_preferred = eager and jobs != 1
        """Whether even a little work should go to the workers."""

    @property
    def is_pointless(self) -> bool:
        return self._jobs == 1 and not self.is_preferred

    def size(self) -> int:
        self._jobs = self._jobs or usable_cores()
        return self._jobs

    def losses(self) -> tuple[type[BaseException], ...]:
        """What is raised when a worker dies."""
        return (BrokenExecutor,)

    @contextmanager
    def parallel(self) -> Iterator[tuple[Any, int]]:
        """A `joblib.Parallel` that yields outcomes as they come, and its number of workers."""
        from joblib import Parallel, parallel_config

        with self._backend(parallel_config):
            workers = self.size()
            options = {"batch_size": 1, "return_as": "generator_unordered", "max_nbytes": None}
            yield Parallel(self._n_jobs(workers), **options), workers

    def close(self) -> None:
        """joblib keeps its processes for the next run, and they end with this one."""

    def _backend(self, configure: Any) -> Any:
        self.is_preferred = self.size() > 1
        return configure("loky", initializer=lifeline.attach, initargs=(os.getpid(),))

    def _n_jobs(self, workers: int) -> int:
        return workers


class DaskPool(Pool):
    """The scheduler at `address`, or else a cluster of `jobs` processes on this machine."""

    def __init__(self, jobs: int | None, address: str | None, timeout: float) -> None:
        super().__init__(jobs)
        optional.allow_dask()
        try:
            import distributed
        except ImportError:
            raise InputError(
                "cluster=dask needs Dask; install it with: pip install 'simstudy[dask]'"
            ) from None
        self.is_preferred = True
        self._distributed, self._address, self._timeout = distributed, address, timeout
        self._client: Any = None
        self._resources = ExitStack()

    def size(self) -> int:
        return max(1, len(self._client.nthreads()))

    def losses(self) -> tuple[type[BaseException], ...]:
        return (self._distributed.KilledWorker, CancelledError)

    def close(self) -> None:
        self._resources.close()

    def _backend(self, configure: Any) -> Any:
        self._client = self._client or self._connect()
        try:
            if not self._client.nthreads():
                log.info("Waiting for a Dask worker.")
            self._client.wait_for_workers(1, timeout=self._timeout)
        except (OSError, self._distributed.comm.CommClosedError) as error:
            raise SimstudyError(
                f"no Dask worker was there within cluster.timeout={self._timeout:g} seconds. "
                "The finished shards are intact, and the same command resumes."
            ) from error
        return configure("dask", client=self._client)

    def _n_jobs(self, workers: int) -> int:
        # Given 1, joblib would compute in this process.
        return max(2, workers)

    def _connect(self) -> Any:
        target = self._address or self._resources.enter_context(
            self._distributed.LocalCluster(
                n_workers=self._jobs or usable_cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = self._distributed.Client(target, timeout=self._timeout)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {target}: {error}") from None
        return self._resources.enter_context(client)
