"""Takes stock of a run folder, and changes nothing."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simstudy.engine.disk import TEMPORARY
from simstudy.engine.failures import Failure, Tally
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import Plan
from simstudy.engine.spans import Span
from simstudy.engine.store import Store
from simstudy.engine.study import MESSAGE
from simstudy.sweep.goal import Goal

STRAY_SECONDS = 3600
"""A younger temporary file may belong to a command that is still running."""


@dataclass(frozen=True)
class Survey:
    counts: list[int]
    gaps: list[Span]
    shards: int
    damaged: int
    """Found in `shards/`, and not yet set aside."""
    failures: list[Failure]
    seconds_spent: float
    seconds_left: float | None
    """On one core. None until some replicates are there to go by."""
    is_assembled: bool


def survey(folder: RunFolder, plan: Plan) -> Survey:
    store, tally = Store(folder.shards), Tally(plan.layout)
    goal = Goal(plan, store)
    gaps = goal.missing()
    costs, spent, done, shards = {}, 0.0, 0, 0
    for id_, span in enumerate(plan.spans(goal.counts)):
        seconds, size = 0.0, 0
        for part, block, taken in store.read(span, ["status", MESSAGE]):
            tally.add(id_, part.start, block)
            seconds, size, shards = seconds + taken, size + part.size, shards + 1
        if size:
            costs[span.fingerprint] = seconds / size
        spent, done = spent + seconds, done + size
    left = None
    if done:
        usual = sum(costs.values()) / len(costs)
        left = sum(gap.size * costs.get(gap.fingerprint, usual) for gap in gaps)
    assembled = folder.sealed(plan) is not None
    return Survey(
        goal.counts, gaps, shards, len(store.damaged), tally.failures(), spent, left, assembled
    )


def leftovers(folder: RunFolder, plan: Plan) -> dict[str, list[Path]]:
    """The files that the latest config has no use for, by kind."""
    current = {scenario.fingerprint for scenario in plan.scenarios}
    shards = Store(folder.shards).listed()
    strays = []
    for path in (*folder.path.glob(TEMPORARY), *folder.shards.glob(TEMPORARY)):
        with suppress(FileNotFoundError):
            strays += [path] * (time.time() - path.stat().st_mtime > STRAY_SECONDS)
    return {
        "superseded shards": [s.path for s in shards if s.span.fingerprint not in current],
        "damaged shards set aside": list(folder.damaged.glob("*.nc")),
        "stray temporary files": strays,
    }
