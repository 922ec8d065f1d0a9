"""Computes spans of replicates into the store, here or on a pool of workers."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from simstudy.engine.backlog import Backlog, Task
from simstudy.engine.plan import Plan
from simstudy.engine.pools import Pool
from simstudy.engine.spans import Span, total
from simstudy.engine.store import Store
from simstudy.engine.study import Study
from simstudy.engine.worker import Outcome, work
from simstudy.errors import SimstudyError

log = logging.getLogger("simstudy")

PROBE_SECONDS = 0.15
WORTH_WORKERS = 2.5
"""Seconds of work. Less is over before new processes would have repaid their start."""
MAX_LOSSES = 3
"""Workers lost in a row, with nothing finished between, before the run gives up."""


class Runner:
    """Workers only compute. This process writes the shards, so they need not share its disk."""

    def __init__(
        self, plan: Plan, study: Study, store: Store, pool: Pool, advance: Callable[[int], object]
    ) -> None:
        self._plan, self._store, self._pool = plan, store, pool
        self._pickled = pickle.dumps(study)
        self._advance = advance
        self._ids = {scenario.fingerprint: id_ for id_, scenario in enumerate(plan.scenarios)}
        self._backlog = Backlog()
        self._seconds_here = 0.0
        self._losses = 0

    def compute(self, spans: list[Span]) -> None:
        self._backlog.add(spans)
        while self._backlog:
            if self._pool.is_pointless:
                self._compute_here(self._backlog.take(workers=1))
            elif self._is_worth_workers():
                self._compute_on_pool()
            else:
                self._compute_here(self._backlog.take(workers=1, longest=self._next_probe()))

    def _is_worth_workers(self) -> bool:
        if self._pool.is_preferred or self._seconds_here > WORTH_WORKERS:
            return True
        return self._seconds_here > PROBE_SECONDS and self._backlog.seconds_left() > WORTH_WORKERS

    def _next_probe(self) -> float:
        return max(PROBE_SECONDS, self._seconds_here)

    def _compute_here(self, task: Task | None) -> None:
        assert task is not None
        arguments = self._arguments(task)
        began = time.monotonic()
        self._accept(work(*arguments))
        self._seconds_here += time.monotonic() - began

    def _compute_on_pool(self) -> None:
        """Returns when the tasks run out, a worker is lost, or more workers have joined."""
        from joblib import delayed

        outgrown = False

        def calls(workers: int) -> Iterator[Any]:
            while not outgrown and (task := self._backlog.take(workers)):
                yield delayed(work)(*self._arguments(task))

        with self._pool.parallel() as (parallel, workers), warnings.catch_warnings():
            # joblib warns of the tasks that an interruption leaves unread.
            warnings.filterwarnings("ignore", module="joblib")
            outcomes = None
            try:
                outcomes = parallel(calls(workers))
                for outcome in outcomes:
                    self._accept(outcome)
                    outgrown = self._pool.size() > 1.5 * workers
            except self._pool.losses() as error:
                self._note_loss(error)
            finally:
                outgrown = True
                if outcomes is not None:
                    outcomes.close()

    def _note_loss(self, error: BaseException) -> None:
        lost = self._backlog.recall()
        self._losses += 1
        if self._losses < MAX_LOSSES:
            log.info(f"A worker died. Its {total(lost):,} unfinished replicates go to another.")
            return
        ids = sorted({self._ids[span.fingerprint] for span in lost})
        raise SimstudyError(
            f"workers died {MAX_LOSSES} times in a row, in scenario "
            f"{' or '.join(map(str, ids[:5]))}. They may have run out of memory, or the study's "
            "code may crash. The finished shards are intact, and the same command resumes."
        ) from error

    def _accept(self, outcome: Outcome) -> None:
        for shard in outcome.shards:
            self._store.add(shard)
            self._advance(shard.span.size)
        self._backlog.settle(outcome)
        self._losses = 0

    def _arguments(self, task: Task) -> tuple[Any, ...]:
        scenarios = self._plan.scenarios
        pieces = [(span, scenarios[self._ids[span.fingerprint]].factors) for span in task.spans]
        return task.ticket, self._pickled, self._plan.seed, pieces, task.time_limit
