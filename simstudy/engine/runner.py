"""Hands spans of replicates to a pool of workers, and stores what comes back."""

import logging
import math
import pickle
import time
from collections import Counter
from collections.abc import Callable, Collection
from typing import Protocol

from simstudy.engine.backlog import LONGEST, Backlog
from simstudy.engine.order import Order
from simstudy.engine.spans import ReplicateSpan, total
from simstudy.engine.store import Store
from simstudy.engine.worker import Call, TaskResult, part_of
from simstudy.errors import SimstudyError, first_few

log = logging.getLogger("simstudy")

MAX_LOSSES = 3
"""Times that the same replicates may lose their worker before the run gives up."""


class Caller(Protocol):
    """What has work for a pool."""

    @property
    def has_calls(self) -> bool: ...

    def seconds_left(self) -> float: ...

    def next_call(self, workers: int, longest: float = LONGEST) -> Call | None: ...

    def accept(self, outcome: TaskResult) -> None: ...

    def lose(self, tickets: Collection[int] | None = None) -> None: ...


class Pool(Protocol):
    is_here: bool
    """Whether the workers are on this machine, and so share what a study prepares."""

    def drain(self, runner: Caller) -> None:
        """Take the runner's calls until it has none, and tell it how each one ended."""

    def keep_here(self) -> bool:
        """From now on compute in this process, if it can. Whether that is a change."""

    def close(self) -> None: ...


class Runner:
    """Workers only compute. This process writes the shards, so they need not share its disk."""

    def __init__(
        self,
        order: Order,
        store: Store,
        pool: Pool,
        advance: Callable[[list[ReplicateSpan]], object],
    ) -> None:
        self._order, self._store, self._pool, self._advance = order, store, pool, advance
        self._pickled = pickle.dumps(order.study)
        self._backlog = Backlog()
        self._deadline = self._longest = math.inf
        self._prepared: set[tuple[str, ...]] = set()
        self._losses: Counter[tuple[str, int]] = Counter()
        self._unproven = frozenset(order.plan.methods)
        self._suspects: frozenset[str] = frozenset()

    def prepare(self, spans: list[ReplicateSpan]) -> None:
        """Do the set-up of just the methods that `spans` need, once for all the workers."""
        for methods in {span.methods for span in spans} - self._prepared:
            if self._pool.is_here:
                part_of(self._order.study, self._order.plan.labels(methods))
            self._prepared.add(methods)

    def compute(self, spans: list[ReplicateSpan], seconds: float = math.inf) -> frozenset[str]:
        """Ends early after `seconds`, or to return methods that have only raised errors so far.

        It returns each such method once.
        """
        self.prepare(spans)
        # A call may wait behind another, and each may take twice as long as it is meant to.
        self._deadline, self._longest = time.monotonic() + seconds, max(0.05, seconds / 8)
        self._backlog.add(spans)
        while self.has_calls:
            self._pool.drain(self)
        self._backlog.clear()
        suspects, self._suspects = self._suspects, frozenset()
        self._unproven -= suspects
        return suspects

    @property
    def has_calls(self) -> bool:
        return bool(self._backlog) and not self._suspects and time.monotonic() < self._deadline

    def seconds_left(self) -> float:
        return self._backlog.seconds_left()

    def next_call(self, workers: int, longest: float = LONGEST) -> Call | None:
        task = self._backlog.take(workers, min(longest, self._longest)) if self.has_calls else None
        if task is None:
            return None
        plan = self._order.plan
        return Call(
            ticket=task.ticket,
            study_key=self._order.key,
            study=self._pickled,
            seed=plan.seed,
            methods=plan.methods,
            pieces=[(s, plan.scenarios[plan.ids[s.fingerprint]].factors) for s in task.spans],
            seconds=task.time_limit,
            unproven=self._unproven,
        )

    def accept(self, outcome: TaskResult) -> None:
        for shard in outcome.shards:
            self._store.add(shard)
        self._advance([shard.span for shard in outcome.shards])
        self._unproven -= outcome.proven
        self._suspects = (self._suspects | outcome.suspects) & self._unproven
        self._backlog.settle(outcome)

    def lose(self, tickets: Collection[int] | None = None) -> None:
        """These calls, or else all that are out, went with their workers."""
        lost = self._backlog.recall(tickets)
        self._losses.update((span.fingerprint, span.start) for span in lost)
        ids = {self._order.plan.ids[at[0]] for at, n in self._losses.items() if n >= MAX_LOSSES}
        if ids:
            raise SimstudyError(
                f"workers died {MAX_LOSSES} times over the same replicates, in one of the "
                f"scenarios {first_few(sorted(ids), 5)}. They may have run out of memory, or the "
                "study's code may crash. The finished shards are intact, and the same command "
                "resumes."
            )
        log.info(f"A worker died. Its {total(lost):,} unfinished replicates go to another.")
