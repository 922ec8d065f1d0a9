"""Computes what a run, or one part of it, still lacks."""

import logging
import sys
import time
from collections.abc import Callable
from contextlib import closing

from tqdm import tqdm

from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.plan import RunPlan
from simstudy.engine.runner import Pool, Runner
from simstudy.engine.spans import ReplicateSpan, total
from simstudy.errors import SimstudyError, counted, first_few
from simstudy.sweep import breakdown, repeating
from simstudy.sweep.goal import RunGoal

log = logging.getLogger("simstudy")

_BAR = (
    "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} replicates, {elapsed} gone, {remaining} left"
)
LOG_SECONDS = 30
GRACE_SECONDS = 5.0
"""A run in which a method only raises errors goes on this long, so a short one still finishes."""


def compute(
    folder: RunFolder,
    order: Order,
    pool: Pool,
    share: Callable[[RunPlan], list[ReplicateSpan]] | None = None,
    progress: bool = True,
    strict: bool = False,
) -> RunGoal:
    """Returns once `share`, or else the whole run, is in the store.

    `share` gives one part of the work under a plan, which a check of the user's code may amend.
    A method that only raises errors is reported within seconds. With `strict` it ends the run.
    """

    def goal_of(order: Order) -> RunGoal:
        return RunGoal(folder.store(order.plan), share(order.plan) if share else None)

    with closing(pool):
        goal = goal_of(order)
        gaps = missing(folder, goal)
        if order.is_users_code:
            order = repeating.check_before(folder, order, pool, gaps, goal.store)
            goal = goal if order.plan is goal.plan else goal_of(order)
            gaps = missing(folder, goal)
        while gaps:
            if share is None:
                for line in what_is_stored(goal, gaps):
                    log.info(line)
            _fill(folder, order, pool, goal, progress, strict)
            if order.is_users_code:
                order = repeating.check_after(folder, order, pool, gaps, goal.store)
            if order.plan is goal.plan:
                break
            goal = goal_of(order)
            gaps = missing(folder, goal)
    return goal


def _fill(
    folder: RunFolder, order: Order, pool: Pool, goal: RunGoal, progress: bool, strict: bool
) -> None:
    gaps = goal.missing()
    with _Progress(order.plan.name, progress) as bar:
        runner = Runner(order, goal.store, pool, bar.advance)
        runner.prepare(gaps)
        while gaps:
            bar.expect(gaps)
            suspects = runner.compute(gaps)
            broken = breakdown.confirm(suspects, goal, runner) if suspects else []
            if broken and goal.missing():
                report = breakdown.describe(broken, folder, "so far")
                has_others = len(broken) < len(order.plan.methods)
                if has_others or not strict:
                    log.warning("\n" * progress + report)
                if strict:
                    _finish_or_stop(goal, runner, report, GRACE_SECONDS if has_others else 1.0)
            gaps = missing(folder, goal)


def missing(folder: RunFolder, goal: RunGoal) -> list[ReplicateSpan]:
    """The goal's gaps, once any damaged shards have been set aside."""
    gaps = goal.missing()
    if count := goal.store.set_aside(folder.damaged):
        log.warning(f"Damaged shards: {count:,}, moved to {folder.damaged} and computed again.")
    return gaps


def what_is_stored(goal: RunGoal, gaps: list[ReplicateSpan]) -> list[str]:
    plan, planned, lines = goal.plan, sum(goal.counts), []
    if kept := planned - total(gaps):
        lines.append(f"Resuming: {kept:,} of {planned:,} replicates are stored already.")
    if partial := [gap for gap in gaps if gap.methods != plan.all_methods]:
        labels = plan.labels({method for gap in partial for method in gap.methods})
        lines.append(
            f"Computing only {first_few(labels)} for {counted(total(partial), 'replicate')} "
            "whose other methods are stored."
        )
    return lines


def _finish_or_stop(goal: RunGoal, runner: Runner, report: str, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while (gaps := goal.missing()) and time.monotonic() < deadline:
        runner.compute(gaps, deadline - time.monotonic())
    if gaps:
        raise SimstudyError(
            f"{report}\nThe run was stopped, and all that it computed is kept. Mend the method or "
            "remove it, and the same command resumes."
        )


class _Progress:
    """The bar appears with the first work, after any kernels have been compiled."""

    def __init__(self, name: str, is_shown: bool) -> None:
        # A program without a console, on Windows, has no stderr.
        self._name, self._is_shown = name, is_shown and sys.stderr is not None
        self._bar: tqdm | None = None

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def expect(self, gaps: list[ReplicateSpan]) -> None:
        if self._bar is not None:
            self._bar.total = self._bar.n + total(gaps)
            return
        self._bar = tqdm(
            total=total(gaps),
            desc=self._name,
            bar_format=_BAR,
            smoothing=0,
            miniters=1,
            mininterval=0.1 if self._is_shown and sys.stderr.isatty() else LOG_SECONDS,
            disable=not self._is_shown,
        )

    def advance(self, done: list[ReplicateSpan]) -> None:
        if self._bar is not None:
            self._bar.update(min(total(done), self._bar.total - self._bar.n))
