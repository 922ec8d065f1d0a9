"""Takes stock of a run folder, and changes nothing."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simstudy.engine.disk import TEMPORARY
from simstudy.engine.failures import Failure, Tally
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import Plan
from simstudy.engine.spans import Span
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
    store, tally = folder.store(plan), Tally(plan.layout)
    goal = Goal(store)
    gaps = goal.missing()
    # By scenario and methods: the seconds spent, and the replicates that they gave.
    work: dict[tuple[str, tuple[str, ...]], list[float]] = defaultdict(lambda: [0.0, 0])
    shards = 0
    for id_, span in enumerate(goal.spans()):
        shards += len(store.intact(span))
        for part, block, seconds in store.read(span, ["status", MESSAGE]):
            tally.add(id_, part.start, block)
            work[part.fingerprint, part.methods][0] += seconds
            work[part.fingerprint, part.methods][1] += part.size
    spent = sum(seconds for seconds, _ in work.values())
    # Only replicates with every method tell what the missing ones will cost.
    costs = {name: s / size for (name, held), (s, size) in work.items() if held == plan.all_methods}
    left = None
    if costs:
        usual = sum(costs.values()) / len(costs)
        left = sum(gap.size * costs.get(gap.fingerprint, usual) for gap in gaps)
    assembled = folder.sealed(plan) is not None
    return Survey(
        goal.counts, gaps, shards, len(store.damaged), tally.failures(), spent, left, assembled
    )


def leftovers(folder: RunFolder, plan: Plan) -> dict[str, list[Path]]:
    """The files that the latest config has no use for, by kind."""
    strays = []
    for path in (*folder.path.glob(TEMPORARY), *folder.shards.glob(TEMPORARY)):
        with suppress(FileNotFoundError):
            strays += [path] * (time.time() - path.stat().st_mtime > STRAY_SECONDS)
    return {
        "superseded shards": [shard.path for shard in folder.store(plan).superseded],
        "damaged shards set aside": list(folder.damaged.glob("*.nc")),
        "stray temporary files": strays,
    }
