"""Hands simulated samples to Python. Compiled code copies many at once, so each costs little."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.newton import copy
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.views import ArmView, SampleView, Seen
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.arms import MASKED, Arm

POINTS_AT_ONCE = 100_000


class Tally(IntEnum):
    """What is counted of each arm."""

    FAILURES = 0
    WITHDRAWALS = 1
    SPANS = 2
    UNITS = 3
    SPAN_GROUP = 4


_TALLIES = len(Tally)


class SnapshotStep(Step):
    """Each matrix has the arms one after another."""

    failures: Matrix
    causes: Matrix
    withdrawn: Matrix
    withdrawn_counts: Matrix
    spans: Matrix
    tau: Matrix
    tallies: Matrix


@dataclass(frozen=True)
class Snapshots:
    def build(self, bench: Workbench) -> SnapshotStep:
        sample = bench.sample
        names = ("failures", "causes", "withdrawn", "withdrawn_counts")
        return SnapshotStep(
            run=routine(take_snapshot),
            **{name: np.zeros((len(bench.replicates), len(sample.time))) for name in names},
            spans=bench.blank(3 * len(sample.closed.time) * sample.has_spans),
            tau=bench.blank(sample.steps),
            tallies=np.zeros((len(bench.replicates), _TALLIES * sample.arms)),
        )


def take_snapshot(step: SnapshotStep, job: Job) -> None:
    sample, row = job.sample, job.row
    time, exits, failed, closed = sample.time, sample.exits, sample.failed, sample.closed
    copy(sample.tau, step.tau[row], sample.steps)
    failures = withdrawals = 0
    for arm in range(sample.arms):
        tally, units = step.tallies[row][_TALLIES * arm :], 0.0
        first, stop = sample.first[arm], sample.first[arm + 1]
        middle, before = first + sample.failures[arm], withdrawals
        for i in range(first, middle):
            step.failures[row][failures] = time[i]
            step.causes[row][failures] = (
                sample.cause[i] if sample.cause[i] < sample.causes else MASKED
            )
            failures += 1
        # Withdrawals at failures and those between them are each in order, and are merged.
        at, between = first, middle
        while at < middle or between < stop:
            is_at = between == stop or (at < middle and time[at] <= time[between])
            i = at if is_at else between
            at, between, units = at + is_at, between + (not is_at), units + exits[i]
            if exits[i] > failed[i]:
                step.withdrawn[row][withdrawals] = time[i]
                step.withdrawn_counts[row][withdrawals] = exits[i] - failed[i]
                withdrawals += 1
        tally[Tally.SPAN_GROUP.value] = 1
        for i in range(sample.first_span[arm], sample.first_span[arm + 1]):
            span = step.spans[row][3 * i :]
            span[0] = sample.opened.time[i] * sample.opened.failed[i]
            span[1], span[2] = closed.time[i], closed.failed[i]
            units += closed.failed[i] * closed.exits[i]
            tally[Tally.SPAN_GROUP.value] = closed.exits[i]
        tally[Tally.FAILURES.value] = sample.failures[arm]
        tally[Tally.WITHDRAWALS.value] = withdrawals - before
        tally[Tally.SPANS.value] = sample.first_span[arm + 1] - sample.first_span[arm]
        tally[Tally.UNITS.value] = units


def seen_in(bench: Workbench, stresses: Sequence[Stress], steps_move: bool) -> Iterator[Seen]:
    """The samples of a bench that has run with `Snapshots`."""
    step = bench[Snapshots()]
    tallies = step.tallies.astype(int).reshape(len(step.tallies), -1, _TALLIES).tolist()
    pristine, users = (
        _viewer(step, tallies, stresses, steps_move, bench.sample.causes) for _ in "ab"
    )

    def arms(row: int) -> list[Arm]:
        return [
            Arm(
                view.failures,
                view.withdrawn,
                view.withdrawn_counts,
                causes=view.causes,
                spans=view.intervals,
                span_group=tally[Tally.SPAN_GROUP],
                stress=view.stress,
            )
            for view, tally in zip(pristine(row), tallies[row], strict=True)
        ]

    for row in range(len(tallies)):
        yield Seen(SampleView(users(row)), partial(arms, row))


def _viewer(
    step: SnapshotStep,
    tallies: list[list[list[int]]],
    stresses: Sequence[Stress],
    steps_move: bool,
    cause_count: int,
) -> Callable[[int], list[ArmView]]:
    """A function that slices a replicate's arms out of a copy of the snapshots."""
    failures, withdrawn = step.failures.copy(), step.withdrawn.copy()
    counts, tau = step.withdrawn_counts.copy(), step.tau.tolist()
    causes = step.causes.astype(np.int64) if cause_count > 1 else None
    spans = step.spans.reshape(len(tau), step.spans.shape[1] // 3, 3).copy()
    none: Floats = np.empty(0)

    def views(row: int) -> list[ArmView]:
        found, f, w, s = [], 0, 0, 0
        for (failed, left, unseen, units, _), stress in zip(tallies[row], stresses, strict=True):
            found.append(
                ArmView(
                    failures[row, f : f + failed],
                    withdrawn[row, w : w + left],
                    counts[row, w : w + left],
                    units,
                    None if causes is None else causes[row, f : f + failed],
                    spans[row, s : s + unseen],
                    none,
                    none,
                    Stress(stress.levels, tuple(tau[row]), stress.use) if steps_move else stress,
                )
            )
            f, w, s = f + failed, w + left, s + unseen
        return found

    return views
