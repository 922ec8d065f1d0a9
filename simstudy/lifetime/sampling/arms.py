"""The sample as Python sees it, an arm at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.sample import Sample, new_sample, pad


@dataclass(frozen=True)
class Arm:
    """What an estimator sees of one arm. The times need not be sorted."""

    failures: Floats
    withdrawal_times: Floats = field(default_factory=lambda: np.empty(0))
    withdrawal_counts: Floats = field(default_factory=lambda: np.empty(0))


def pack(model: Model, arms: Sequence[Arm], tau: float) -> Sample:
    sizes = [len(arm.failures) + len(arm.withdrawal_times) for arm in arms]
    sample = new_sample(max(sum(sizes), 1), len(arms), tau)
    sample.size, sample.first[1:] = sum(sizes), np.cumsum(sizes)
    for index, arm in enumerate(arms):
        points, failures = slice(*sample.first[index : index + 2]), len(arm.failures)
        order = np.argsort(arm.withdrawal_times)
        sample.failures[index] = failures
        sample.time[points] = np.append(np.sort(arm.failures), np.take(arm.withdrawal_times, order))
        sample.exits[points] = np.append(np.ones(failures), np.take(arm.withdrawal_counts, order))
        sample.failed[points][:failures] = 1
        sample.high[points] = sample.time[points] > tau if model.plan.steps else index
    sample.log_time[: sample.size] = np.log(sample.time[: sample.size])
    pad(sample)
    return sample


def unpack(sample: Sample) -> list[Arm]:
    arms = []
    for index in range(sample.arms):
        points = slice(*sample.first[index : index + 2])
        time, failed = sample.time[points], sample.failed[points]
        withdrawn = sample.exits[points] - failed
        leaving = np.flatnonzero(withdrawn)
        leaving = leaving[np.argsort(time[leaving])]
        arms.append(Arm(time[failed > 0], time[leaving], withdrawn[leaving]))
    return arms


def as_columns(model: Model, arms: Sequence[Arm]) -> dict[str, np.ndarray]:
    """The sample as a data file would hold it."""
    rows = []
    for stress, arm in zip(("use", "accelerated"), arms, strict=False):
        withdrawals = zip(arm.withdrawal_times, arm.withdrawal_counts, strict=True)
        events = [(time, "failed", 1) for time in arm.failures]
        events += [(time, "censored", int(count)) for time, count in withdrawals]
        rows += [(*event, stress) for event in sorted(events, key=lambda event: event[0])]
    names = ["time", "status", "count", *["stress"] * (len(arms) > 1)]
    return {name: np.array([row[i] for row in rows]) for i, name in enumerate(names)}
