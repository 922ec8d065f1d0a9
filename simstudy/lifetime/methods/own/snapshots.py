"""Hands simulated samples to Python. Compiled code copies many at once, so each costs little."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.newton import copy
from simstudy.kernels.structs import Matrix
from simstudy.lifetime.methods.own.views import ArmView, SampleView, Seen
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.arms import MASKED, Arm

POINTS_AT_ONCE = 16_000


class ArmCount(IntEnum):
    """What is counted of each arm."""

    FAILURES = 0
    WITHDRAWALS = 1
    SPANS = 2
    UNITS = 3
    SPAN_GROUP = 4


_TALLIES = len(ArmCount)


class SnapshotStep(Step):
    """Each matrix has the arms one after another."""

    failures: Matrix
    causes: Matrix
    withdrawn: Matrix
    withdrawn_counts: Matrix
    spans: Matrix
    span_causes: Matrix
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
            span_causes=np.zeros((len(bench.replicates), len(sample.closed.time))),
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
        tally[ArmCount.SPAN_GROUP.value] = 1
        for i in range(sample.first_span[arm], sample.first_span[arm + 1]):
            span = step.spans[row][3 * i :]
            span[0] = sample.opened.time[i] * sample.opened.failed[i]
            span[1], span[2] = closed.time[i], closed.failed[i]
            step.span_causes[row][i] = (
                closed.cause[i] if closed.cause[i] < sample.causes else MASKED
            )
            units += closed.failed[i] * closed.exits[i]
            tally[ArmCount.SPAN_GROUP.value] = closed.exits[i]
        tally[ArmCount.FAILURES.value] = sample.failures[arm]
        tally[ArmCount.WITHDRAWALS.value] = withdrawals - before
        tally[ArmCount.SPANS.value] = sample.first_span[arm + 1] - sample.first_span[arm]
        tally[ArmCount.UNITS.value] = units


def seen_in(
    step: SnapshotStep, rows: int, stresses: Sequence[Stress], steps_move: bool, has_causes: bool
) -> Iterator[Seen]:
    """The samples in the first rows. A sample's `arms` hold until the step is run again."""
    tallies = step.tallies[:rows].astype(int)
    widths = tallies.reshape(rows, -1, _TALLIES).sum(axis=1).max(axis=0)
    spans = step.spans.reshape(len(step.spans), step.spans.shape[1] // 3, 3)
    originals = [
        step.failures[:rows, : widths[ArmCount.FAILURES]],
        step.withdrawn[:rows, : widths[ArmCount.WITHDRAWALS]],
        step.withdrawn_counts[:rows, : widths[ArmCount.WITHDRAWALS]],
        step.causes[:rows, : widths[ArmCount.FAILURES] * has_causes].astype(np.int64),
        spans[:rows, : widths[ArmCount.SPANS]],
        step.span_causes[:rows, : widths[ArmCount.SPANS] * has_causes].astype(np.int64),
    ]
    copies, counts = [array.copy() for array in originals], tallies.tolist()
    none, no_spans, tau = np.empty(0), np.empty((0, 3)), step.tau.tolist()

    def views(row: int, arrays: list[Any]) -> list[ArmView]:
        failures, withdrawn, withdrawn_counts, causes, spans, span_causes = arrays
        found, tally, f, w, s = [], counts[row], 0, 0, 0
        for arm, stress in enumerate(stresses):
            failed, left, unseen, units, _ = tally[_TALLIES * arm : _TALLIES * (arm + 1)]
            fields = (
                failures[row, f : f + failed],
                withdrawn[row, w : w + left] if left else none,
                withdrawn_counts[row, w : w + left] if left else none,
                units,
                causes[row, f : f + failed] if has_causes else None,
                spans[row, s : s + unseen] if unseen else no_spans,
                none,
                none,
                stress._replace(tau=tuple(tau[row])) if steps_move else stress,
                span_causes[row, s : s + unseen] if has_causes else None,
            )
            found.append(ArmView._make(fields))
            f, w, s = f + failed, w + left, s + unseen
        return found

    def arms(row: int) -> list[Arm]:
        groups = counts[row][ArmCount.SPAN_GROUP :: _TALLIES]
        return [
            Arm(
                view.failures,
                view.withdrawn,
                view.withdrawn_counts,
                causes=view.causes,
                spans=view.intervals,
                span_group=group,
                stress=view.stress,
                span_causes=view.interval_causes,
            )
            for view, group in zip(views(row, originals), groups, strict=True)
        ]

    for row in range(rows):
        yield Seen(SampleView(views(row, copies)), partial(arms, row))
