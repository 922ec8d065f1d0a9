"""Takes stock of a run folder, and changes nothing."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simstudy.engine.disk import TEMPORARY
from simstudy.engine.failures import Failure, Tally
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import RunPlan
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.study import MESSAGE
from simstudy.sweep.goal import RunGoal

STRAY_SECONDS = 3600
"""A younger temporary file may belong to a command that is still running."""


@dataclass(frozen=True)
class Survey:
    counts: list[int]
    gaps: list[ReplicateSpan]
    shards: int
    damaged: int
    """Found in `shards/`, and not yet set aside."""
    failures: list[Failure]
    seconds_spent: float
    seconds_left: float | None
    """On one core. None until some replicates are there to go by."""
    is_assembled: bool


def survey(folder: RunFolder, plan: RunPlan) -> Survey:
    store, tally = folder.store(plan), Tally(plan.layout)
    goal = RunGoal(store)
    gaps = goal.missing()
    shards, spent = 0, 0.0
    for id_, span in enumerate(goal.spans()):
        shards += len(store.intact(span))
        for part, block, seconds in store.read(span, ["status", MESSAGE]):
            tally.add(id_, part.start, block)
            spent += seconds
    left, assembled = _seconds_left(goal, gaps), folder.sealed(plan) is not None
    return Survey(
        goal.counts, gaps, shards, len(store.damaged), tally.failures(), spent, left, assembled
    )


def _seconds_left(goal: RunGoal, gaps: list[ReplicateSpan]) -> float | None:
    """Each gap is judged by what the same methods took in its scenario, or else in the others."""
    left = 0.0
    for methods in {gap.methods for gap in gaps}:
        costs = {}
        for span in goal.spans():
            parts = goal.store.read(span._replace(methods=methods), [])
            done = [(seconds, part.size) for part, _, seconds in parts if part.methods == methods]
            if done:
                costs[span.fingerprint] = sum(s for s, _ in done) / sum(size for _, size in done)
        if not costs:
            return None
        usual = sum(costs.values()) / len(costs)
        left += sum(g.size * costs.get(g.fingerprint, usual) for g in gaps if g.methods == methods)
    return left


def leftovers(folder: RunFolder, plan: RunPlan) -> dict[str, list[Path]]:
    """The files that the latest config has no use for, by kind."""
    strays = []
    for path in (*folder.path.glob(TEMPORARY), *folder.shards.glob(TEMPORARY)):
        with suppress(FileNotFoundError):
            strays += [path] if time.time() - path.stat().st_mtime > STRAY_SECONDS else []
    return {
        "superseded shards": [shard.path for shard in folder.store(plan).superseded],
        "damaged shards set aside": list(folder.damaged.glob("*.nc")),
        "stray temporary files": strays,
    }
