"""Workers of a Dask cluster.

Each call is tied to one worker, and this side watches that the worker is still there. Left to
itself, Dask would try a call that kills its worker on one after another, and then wait for more.

An adaptive cluster grows with the tasks that wait at its scheduler. So the work that no call has
yet is stood for there by tasks that never run.
"""

import itertools
import logging
import math
import os
import pickle
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from simstudy import optional
from simstudy.engine.places.child import work_apart
from simstudy.engine.places.local import usable_cores
from simstudy.engine.runner import Caller
from simstudy.engine.worker import Call, work
from simstudy.errors import InputError, SimstudyError, counted

log = logging.getLogger("simstudy")

WATCH_SECONDS = 0.5
ANSWER_SECONDS = 5
STAND_IN_SECONDS, MOST_STAND_INS = 0.5, 2048
"""Dask takes a task that it has never seen run to last that long."""
_RESUMABLE = "The finished shards are intact, and the same command resumes."


class _Sent(NamedTuple):
    ticket: int
    future: futures.Future[Any]


class _Deferred:
    """Unpickling it does the work. The scheduler then handles only bytes, and needs no simstudy,
    and a worker that lacks it raises an ordinary error."""

    def __init__(self, function: Callable[[Call], object], call: Call) -> None:
        self._function, self._call = function, call

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, (self._call,)


class DaskPool:
    """The scheduler at `address`, or else a cluster of `jobs` processes on this machine."""

    def __init__(self, jobs: int | None, address: str | None, timeout: float, apart: bool) -> None:
        """With `apart`, each worker computes in a process of its own."""
        optional.allow_dask()
        try:
            import distributed
        except ImportError:
            raise InputError(
                "cluster=dask needs Dask; install it with: pip install 'simstudy[dask]'"
            ) from None
        self.is_here = address is None
        self._distributed, self._jobs = distributed, jobs
        self._address, self._timeout = address, timeout
        self._client: Any = None
        self._work = work_apart if apart else work
        self._stand_ins: list[Any] = []
        self._resources = ExitStack()
        self._briefed: set[str] = set()
        """The workers that have been sent the study, which may hold large files."""
        self._has_warned = False

    def drain(self, runner: Caller) -> None:
        self._client = self._client or self._connect()
        sent: dict[str, _Sent] = {}
        workers, next_look = list[str](), 0.0
        while sent or runner.has_calls:
            if time.monotonic() >= next_look:
                self._ask_for(runner.seconds_left() if runner.has_calls else None)
                workers, next_look = self._workers(), time.monotonic() + WATCH_SECONDS
                for worker in sent.keys() - set(workers):
                    sent[worker].future.cancel()
                    self._settle(runner, worker, sent.pop(worker))
                if not workers and runner.has_calls:
                    workers = self._await_workers()
            for worker in workers:
                if worker not in sent and (call := runner.next_call(len(workers))):
                    sent[worker] = self._send(call, worker)
            pending = [one.future for one in sent.values()]
            futures.wait(pending, WATCH_SECONDS, futures.FIRST_COMPLETED)
            for worker in [worker for worker, one in sent.items() if one.future.done()]:
                if not self._settle(runner, worker, sent.pop(worker)):
                    next_look = 0.0

    def keep_here(self) -> bool:
        return False

    def close(self) -> None:
        self._stand_ins.clear()
        self._resources.close()

    def _ask_for(self, seconds: float | None) -> None:
        """Workers for this much work. Dropping a future withdraws its task."""
        count = 0 if seconds is None or self.is_here else 1 + seconds / STAND_IN_SECONDS
        # In powers of two, so that the number seldom changes.
        count = min(MOST_STAND_INS, 2 ** int(math.log2(count))) if count else 0
        del self._stand_ins[count:]
        names = [
            f"simstudywaiting-{os.urandom(8).hex()}" for _ in range(count - len(self._stand_ins))
        ]
        if names:
            self._stand_ins += self._client.map(str, names, key=names, resources={"simstudy": 1})

    def _send(self, call: Call, worker: str) -> _Sent:
        if worker in self._briefed:
            call = call._replace(study=None)
        # An executor's futures fetch their results in the background, so no step here can block.
        executor = self._client.get_executor(workers=[worker], pure=False)
        key = f"simstudy-{os.urandom(8).hex()}"
        future = executor.submit(pickle.loads, pickle.dumps(_Deferred(self._work, call)), key=key)
        return _Sent(call.ticket, future)

    def _settle(self, runner: Caller, worker: str, sent: _Sent) -> bool:
        """False if the call was lost."""
        self._briefed.discard(worker)
        try:
            outcome = sent.future.result()
        except (futures.CancelledError, self._distributed.KilledWorker):
            self._require_scheduler()
            runner.lose([sent.ticket])
            return False
        except SimstudyError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise SimstudyError(
                f"the Dask worker {worker} could not run the study ({cause}). Each worker needs "
                f"the same version of simstudy as this command. {_RESUMABLE}"
            ) from error
        if outcome is None:
            runner.lose([sent.ticket])
            return False
        if outcome.shards or outcome.trials:
            self._briefed.add(worker)
        runner.accept(outcome)
        return True

    def _workers(self) -> list[str]:
        threads = self._threads()
        if sum(threads.values()) > len(threads) and not self._has_warned:
            self._has_warned = True
            log.warning(
                f"The cluster has {counted(sum(threads.values()), 'thread')} in "
                f"{counted(len(threads), 'worker')}, and simstudy uses one thread of each worker. "
                f"To use every core, start them with: dask worker {self._address} --nworkers -1 "
                "--nthreads 1"
            )
        return list(threads)

    def _threads(self) -> dict[str, int]:
        """Of each worker that takes tasks. One that has paused for lack of memory is left out."""
        deadline = time.monotonic() + self._timeout
        for attempt in itertools.count():
            self._require_scheduler()
            with suppress(OSError):
                ask = self._client.scheduler.ncores_running
                return self._client.sync(ask, callback_timeout=ANSWER_SECONDS)
            if time.monotonic() > deadline:
                break
            if attempt == 1:
                log.warning(f"Waiting up to {self._timeout:g} seconds for the Dask scheduler.")
            time.sleep(WATCH_SECONDS)
        raise self._scheduler_gone()

    def _await_workers(self) -> list[str]:
        log.warning(f"Waiting up to {self._timeout:g} seconds for a Dask worker.")
        deadline = time.monotonic() + self._timeout
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise SimstudyError(
                    f"no Dask worker was there within cluster.timeout={self._timeout:g} seconds. "
                    + _RESUMABLE
                )
            time.sleep(WATCH_SECONDS)
        return workers

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._scheduler_gone()

    def _scheduler_gone(self) -> SimstudyError:
        return SimstudyError(f"the Dask scheduler no longer answers. {_RESUMABLE}")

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
        if self._address:
            log.info(
                f"Connecting to the Dask scheduler at {target}, for up to {self._timeout:g} s."
            )
        try:
            client = self._distributed.Client(target, timeout=self._timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {target}: {error}") from None
        self._resources.callback(client.close, timeout=5)
        return client
