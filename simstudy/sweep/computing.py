"""Computes what a run, or one part of it, still lacks."""

import logging
import sys
from collections.abc import Callable
from contextlib import closing

from tqdm import tqdm

from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import Plan
from simstudy.engine.pools import Pool
from simstudy.engine.runner import Runner
from simstudy.engine.spans import Span, total
from simstudy.engine.store import Store
from simstudy.engine.study import Study
from simstudy.sweep.goal import Goal

log = logging.getLogger("simstudy")

_BAR = (
    "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} replicates, {elapsed} gone, {remaining} left"
)
LOG_SECONDS = 30


def compute(
    folder: RunFolder,
    plan: Plan,
    study: Study,
    pool: Pool,
    share: list[Span] | None = None,
    progress: bool = True,
) -> tuple[Store, Goal]:
    """Returns once `share`, or else the whole run, is in the store."""
    store = Store(folder.shards)
    goal = Goal(plan, store)
    missing: Callable[[], list[Span]] = (
        goal.missing if share is None else lambda: goal.missing_of(share)
    )
    gaps = missing()
    set_aside(folder, store)
    if not gaps:
        return store, goal
    if share is None and (kept := sum(goal.counts) - total(gaps)):
        log.info(f"Resuming: {kept:,} of {sum(goal.counts):,} replicates are stored already.")
    study.prepare()
    bar = tqdm(
        total=total(gaps),
        desc=plan.name,
        bar_format=_BAR,
        smoothing=0,
        miniters=1,
        mininterval=0.1 if sys.stderr.isatty() else LOG_SECONDS,
        disable=not progress,
    )
    with closing(pool), bar:
        runner = Runner(plan, study, store, pool, bar.update)
        while gaps:
            runner.compute(gaps)
            gaps = missing()
            bar.total += total(gaps)
    set_aside(folder, store)
    return store, goal


def set_aside(folder: RunFolder, store: Store) -> None:
    if count := store.set_aside(folder.damaged):
        log.warning(f"Damaged shards: {count:,}, moved to {folder.damaged} and computed again.")
