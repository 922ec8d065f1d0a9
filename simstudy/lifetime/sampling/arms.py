"""The sample as Python sees it, an arm at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.kernels.structs import Floats, Ints
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course, Stress
from simstudy.lifetime.model.points import Points, pad, place
from simstudy.lifetime.sampling.sample import Sample, new_sample
from simstudy.lifetime.sampling.schemes import Traits

MASKED = -1
"""The cause of a failure whose cause was not recorded."""


def _empty() -> Floats:
    return np.empty(0)


class OwnStresses(NamedTuple):
    """For an arm whose rows each have a constant stress of their own."""

    columns: Sequence[np.ndarray]
    """For each stress, its value in each segment."""
    failures: NDArray[np.intp]
    withdrawals: NDArray[np.intp]
    entries: NDArray[np.intp]
    spans: NDArray[np.intp]
    """The segment of each row of that kind."""


@dataclass(frozen=True)
class Arm:
    """What a method sees of one arm. The times need not be sorted."""

    failures: Floats
    """The times of the failures that were timed."""
    withdrawal_times: Floats = field(default_factory=_empty)
    withdrawal_counts: Floats = field(default_factory=_empty)
    failure_counts: Floats | None = None
    """How many failed at each of `failures`, if not one."""
    causes: Ints | None = None
    """For each of `failures`, an index into the model's causes, or `MASKED`."""
    entry_times: Floats = field(default_factory=_empty)
    entry_counts: Floats = field(default_factory=_empty)
    """The units that were watched only from some time above 0."""
    spans: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of two times, of which the first may be 0, and how many failed between them."""
    span_group: int = 1
    """Each failure in `spans` is the first of a group this large, which then left."""
    stress: Stress = field(default_factory=Stress)
    """A preset without steps knows its own."""
    own_stresses: OwnStresses | None = None
    """Where it has them, `stress` is the use stress. It is then the sample's only arm."""
    span_causes: Ints | None = None
    """As `causes`, for each of `spans`."""

    @property
    def counts(self) -> Floats:
        return np.ones(len(self.failures)) if self.failure_counts is None else self.failure_counts

    @property
    def failed(self) -> int:
        """Timed or not."""
        return int(self.counts.sum() + self.spans[:, 2].sum())

    @property
    def units(self) -> int:
        in_groups = (self.span_group - 1) * self.spans[:, 2].sum()
        return self.failed + int(self.withdrawal_counts.sum() + in_groups)

    @property
    def last_time(self) -> float:
        parts = (self.failures, self.withdrawal_times, self.spans[:, 1])
        return float(max(times.max(initial=0) for times in parts))

    @property
    def causes_of_spans(self) -> Ints:
        return np.full(len(self.spans), MASKED) if self.span_causes is None else self.span_causes

    def some_rows(self, most: int) -> list["Arm"]:
        """Of one with `own_stresses`, an arm for each of about so many failures and withdrawals.
        Those at the least and the greatest value of each stress are among them."""
        own, none = self.own_stresses, np.empty(0)
        assert own is not None
        segments = np.concatenate([own.failures, own.withdrawals, own.spans])
        values = [column[segments] for column in own.columns]
        rows = [end(x) for x in values for end in (np.argmin, np.argmax)]
        rows = np.union1d(rows, np.arange(0, len(segments), len(segments) // most + 1)).tolist()
        arms, first_span = [], len(own.failures) + len(own.withdrawals)
        for row in rows:
            level = tuple(x[row].item() for x in values)
            stress = self.stress._replace(
                levels=(level if isinstance(self.stress.use, tuple) else level[0],)
            )
            if row < len(own.failures):
                arms.append(Arm(self.failures[[row]], stress=stress))
            elif row < first_span:
                left = self.withdrawal_times[[row - len(own.failures)]]
                arms.append(Arm(none, left, np.ones(1), stress=stress))
            else:
                arms.append(Arm(none, spans=self.spans[[row - first_span]], stress=stress))
        return arms

    def by_unit(self) -> "Arm":
        """The same, with each timed failure on its own."""
        if self.failure_counts is None:
            return self
        rows = np.repeat(np.arange(len(self.failures)), self.failure_counts.astype(int))
        causes = None if self.causes is None else self.causes[rows]
        return replace(self, failures=self.failures[rows], failure_counts=None, causes=causes)


def traits_of(arms: Sequence[Arm]) -> Traits:
    return Traits(
        censored=any(arm.withdrawal_counts.any() for arm in arms),
        spans=any(len(arm.spans) for arm in arms),
        entries=any(arm.entry_counts.any() for arm in arms),
        masked=any(arm.causes is not None and (arm.causes == MASKED).any() for arm in arms),
        unscheduled=not all(map(_is_scheduled, arms)),
    )


def _is_scheduled(arm: Arm) -> bool:
    """Whether its survivors all left at a last fixed time, or each unit was inspected once."""
    left = arm.withdrawal_times[arm.withdrawal_counts > 0]
    if arm.entry_counts.any() or arm.own_stresses is not None or arm.span_group > 1:
        return False
    if len(arm.failures):
        return not len(arm.spans) and len(left) < 2 and bool((left > arm.failures.max()).all())
    if not arm.spans[:, 0].any():
        return True
    starts, ends = np.unique(arm.spans[:, :2], axis=0).T
    return bool((starts[1:] >= ends[:-1]).all() and len(left) < 2 and (left >= ends[-1]).all())


def pack(model: Model, arms: Sequence[Arm]) -> Sample:
    stresses = tuple(arm.stress for arm in arms)
    if model.plan.is_preset and model.plan.course == Course.CONSTANT:
        pairs = zip(stresses, model.plan.levels, strict=True)
        stresses = tuple(stress._replace(levels=(level,)) for stress, level in pairs)
    rows = [_rows(arm, len(model.by_cause)) for arm in arms]
    spans = [
        np.c_[arm.spans, arm.causes_of_spans][np.argsort(arm.spans[:, 1], kind="stable")]
        for arm in arms
    ]
    sizes, span_counts = [part.shape[1] for part in rows], [len(part) for part in spans]
    sample = new_sample(model, stresses, sum(sizes), sum(span_counts), traits_of(arms).masked)
    sample.first[1:], sample.first_span[1:] = np.cumsum(sizes), np.cumsum(span_counts)
    sample.failures[:] = [len(arm.failures) for arm in arms]
    time, failed, exits, cause = np.concatenate(rows, axis=1)
    _fill(sample, time, sizes, failed=failed, exits=exits, cause=cause)
    lower, upper, count, cause = np.concatenate(spans, dtype=float).T
    cause = np.where(cause < 0, sample.causes, cause)
    groups = np.repeat([arm.span_group for arm in arms], span_counts)
    _fill(sample.closed, upper, span_counts, failed=count, exits=groups, cause=cause)
    _fill(sample.opened, np.where(lower > 0, lower, upper), span_counts, failed=lower > 0)
    if arms[0].own_stresses is not None:
        _set_own_stresses(sample, model, arms[0], arms[0].own_stresses)
    return sample


def unpack(sample: Sample) -> list[Arm]:
    """Copies of the arms of a drawn sample, which has neither counts nor entries."""
    arms, opened, closed = [], sample.opened, sample.closed
    for index in range(sample.arms):
        points = slice(*sample.first[index : index + 2])
        time, failed = sample.time[points], sample.failed[points]
        withdrawn = sample.exits[points] - failed
        leaving = np.flatnonzero(withdrawn)
        leaving = leaving[np.argsort(time[leaving])]
        more: dict[str, Any] = {}
        if sample.causes > 1:
            causes = sample.cause[points][failed > 0].astype(np.int64)
            more["causes"] = np.where(causes == sample.causes, MASKED, causes)
        if sample.first_span[index] < sample.first_span[index + 1]:
            rows = slice(*sample.first_span[index : index + 2])
            lower = opened.time[rows] * opened.failed[rows]
            more["spans"] = np.column_stack([lower, closed.time[rows], closed.failed[rows]])
            more["span_group"] = int(closed.exits[rows.start])
            if ((causes := closed.cause[rows].astype(np.int64)) < sample.causes).any():
                more["span_causes"] = np.where(causes == sample.causes, MASKED, causes)
        stress = sample.given.stresses[index]._replace(tau=tuple(sample.tau.tolist()))
        arms.append(Arm(time[failed > 0], time[leaving], withdrawn[leaving], stress=stress, **more))
    return arms


def as_columns(model: Model, arms: Sequence[Arm]) -> dict[str, np.ndarray]:
    """A drawn sample as a data file would hold it."""
    names, rows = [*(model.causes or [""]), "unknown"], []
    for index, arm in enumerate(arms):
        causes = np.zeros(len(arm.failures), int) if arm.causes is None else arm.causes
        spans = zip(arm.spans, arm.causes_of_spans, strict=True)
        events = [(a, b, "failed", int(count), names[c]) for (a, b, count), c in spans]
        events += [(t, t, "failed", 1, names[c]) for t, c in zip(arm.failures, causes, strict=True)]
        withdrawals = zip(arm.withdrawal_times, arm.withdrawal_counts, strict=True)
        events += [(time, np.inf, "censored", int(count), "") for time, count in withdrawals]
        rows += [(*event, index) for event in sorted(events, key=lambda event: event[0])]
    lower, upper, status, count, cause, of_arm = map(np.array, zip(*rows, strict=True))
    has_spans = any(len(arm.spans) for arm in arms)
    columns = {"lower": lower, "upper": upper} if has_spans else {"time": lower, "status": status}
    columns |= {"count": count} | ({"cause": cause} if model.causes else {})
    return columns | {name: np.array(x)[of_arm] for name, x in _settings(model, arms).items()}


def _settings(model: Model, arms: Sequence[Arm]) -> dict[str, Sequence[Any]]:
    """The columns that tell the arms apart, with each arm's entry."""
    plan, levels = model.plan, [arm.stress.levels[0] for arm in arms]
    if len(arms) < 2 and not (plan.course == Course.RAMP and plan.has_rate):
        return {}
    if model.populations:
        return {"population": plan.endings}
    if plan.is_preset:
        return {"stress": ("use", "accelerated")}
    columns = zip(*levels, strict=True) if plan.stresses else [levels]
    return dict(zip(plan.level_factors, columns, strict=True))


def _rows(arm: Arm, causes: int) -> Floats:
    """The arm's columns `time`, `failed`, `exits` and `cause`."""
    known = np.zeros(len(arm.failures)) if arm.causes is None or causes == 1 else arm.causes
    failures = np.array([arm.failures, arm.counts, arm.counts, np.where(known < 0, causes, known)])
    others = np.zeros((4, len(arm.withdrawal_times) + len(arm.entry_times)))
    others[0] = np.append(arm.withdrawal_times, arm.entry_times)
    others[2] = np.append(arm.withdrawal_counts, np.negative(arm.entry_counts))
    return np.hstack([part[:, np.argsort(part[0], kind="stable")] for part in (failures, others)])


def _set_own_stresses(sample: Sample, model: Model, arm: Arm, own: OwnStresses) -> None:
    """Give each row its segment, in the order that `pack` put them in."""
    others = np.argsort(np.append(arm.withdrawal_times, arm.entry_times), kind="stable")
    segments = [own.failures[np.argsort(arm.failures, kind="stable")]]
    segments.append(np.append(own.withdrawals, own.entries)[others])
    of_spans = own.spans[np.argsort(arm.spans[:, 1], kind="stable")]
    table = model.law.table_of_columns(own.columns, arm.stress.use, model.degrees)
    parts = [
        (sample, np.concatenate(segments)),
        (sample.opened, of_spans),
        (sample.closed, of_spans),
    ]
    for points, column in parts:
        points.stresses, points.stress[: len(column)] = table, column
        pad(points)


def _fill(points: Points, times: Floats, sizes: list[int], **columns: Any) -> None:
    for name, values in columns.items():
        getattr(points, name)[: len(times)] = values
    place(points, times, np.repeat(np.arange(len(sizes)), sizes))
