"""The work that is left, handed out in tasks of a fitting length."""

import threading
import time
from collections import deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from simstudy.engine.spans import ReplicateSpan, subtract, total
from simstudy.engine.worker import TaskResult

SHORTEST, LONGEST = 2.0, 30.0
"""Seconds that a task is meant to take. One that takes twice as long is cut short."""
SHARE_AT_RISK = 0.05
"""Between those limits, tasks lengthen with the run: a kill loses little, and files are few."""
LAST_TASKS = 0.2
SHARD_SECONDS = 0.002
"""About what it costs to make a shard, however small."""


class Task(NamedTuple):
    ticket: int
    spans: list[ReplicateSpan]
    time_limit: float


class Backlog:
    """joblib draws tasks in one thread and delivers their outcomes in another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._began = time.monotonic()
        self._waiting: deque[ReplicateSpan] = deque()
        self._waiting_size = 0
        self._out: dict[int, list[ReplicateSpan]] = {}
        self._tickets = 0
        self._costs: dict[tuple[str, tuple[str, ...]], float] = {}
        self._seconds, self._replicates = 0.0, 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def clear(self) -> None:
        """Forget the work, but not what it costs."""
        with self._lock:
            self._waiting.clear()
            self._waiting_size = 0

    def add(self, spans: Iterable[ReplicateSpan]) -> None:
        """Put the spans first in line."""
        with self._lock:
            spans = list(spans)
            self._waiting.extendleft(reversed(spans))
            self._waiting_size += total(spans)

    def seconds_left(self) -> float:
        """A guess at the work that no task has yet, on one core."""
        return self._waiting_size * self._usual_cost() + len(self._waiting) * SHARD_SECONDS

    def take(self, workers: int, longest: float = LONGEST) -> Task | None:
        with self._lock:
            if not self._waiting:
                return None
            age = time.monotonic() - self._began
            seconds = min(longest, max(SHORTEST, SHARE_AT_RISK * age))
            time_limit = 2 * seconds
            if workers > 1:
                # Tasks shorten toward the end, so that the workers finish together.
                seconds = min(seconds, max(LAST_TASKS, self.seconds_left() / (3 * workers)))
            self._tickets += 1
            self._out[self._tickets] = spans = self._cut(seconds)
            return Task(self._tickets, spans, time_limit)

    def settle(self, outcome: TaskResult) -> None:
        """Learn from a task, and take back what it had no time for."""
        with self._lock:
            for shard in outcome.shards:
                span = shard.span
                self._costs[span.fingerprint, span.methods] = max(shard.seconds / span.size, 1e-9)
                self._seconds += shard.seconds
                self._replicates += span.size
            asked = self._out.pop(outcome.ticket)
        self.add(subtract(asked, [shard.span for shard in outcome.shards]))

    def recall(self, tickets: Collection[int] | None = None) -> list[ReplicateSpan]:
        """Take back these tasks, or else all, as they will never report."""
        with self._lock:
            gone = list(self._out if tickets is None else tickets)
            lost = [span for ticket in gone for span in self._out.pop(ticket)]
        self.add(lost)
        return lost

    def _cut(self, seconds: float) -> list[ReplicateSpan]:
        spans: list[ReplicateSpan] = []
        while self._waiting and seconds > 0:
            span = self._waiting[0]
            cost = self._costs.get((span.fingerprint, span.methods)) or self._usual_cost()
            size = max(1, int(seconds / cost))
            # A little over is better than a sliver of a shard.
            if span.size <= 1.25 * size:
                self._waiting.popleft()
            elif spans:
                break
            else:
                self._waiting[0] = span._replace(start=span.start + size)
                span = span._replace(stop=span.start + size)
            spans.append(span)
            self._waiting_size -= span.size
            seconds -= span.size * cost + SHARD_SECONDS
        return spans

    def _usual_cost(self) -> float:
        # Too low a first guess is safe, as a task stops at its time limit.
        return max(self._seconds / self._replicates, 1e-9) if self._replicates else 1e-5
