"""The sample as compiled code holds it."""

import numpy as np

from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import padded
from simstudy.kernels.structs import Floats, Ints, Struct, floats


class Sample(Struct):
    """The points of a life test, arm after arm.

    An arm has its failures in order, and then in order the points where units only withdraw.
    Points of no weight fill the last lanes.
    """

    size: int
    tau: float
    arms: int
    first: Ints
    """Each arm's first point, and then `size`."""
    failures: Ints
    time: Floats
    log_time: Floats
    high: Floats
    """1 under the accelerated stress, else 0."""
    failed: Floats
    """1 at a failure, else 0."""
    exits: Floats
    """The units that leave here, the failed one included."""
    level: Floats
    """A value of the cumulative hazard, which the model's `inverse` turns into `time`."""
    at_risk: Floats
    """The units on test just before each failure, once `counted`."""
    counted: bool
    visited: bool
    """Whether its fitter's `first_jets` are of this draw."""


def new_sample(capacity: int, arms: int = 1, tau: float = 0.0) -> Sample:
    names = ("time", "log_time", "high", "failed", "exits", "level", "at_risk")
    columns = dict(zip(names, floats(len(names), padded(capacity)), strict=True))
    counts = {"first": np.zeros(arms + 1, np.int64), "failures": np.zeros(arms, np.int64)}
    return Sample(tau=tau, arms=arms, **counts, **columns)


@inlined
def pad(sample: Sample) -> None:
    """Fill the last lanes with weightless copies of the first point."""
    for i in range(sample.size, padded(sample.size)):
        sample.time[i], sample.log_time[i] = sample.time[0], sample.log_time[0]
        sample.level[i], sample.high[i] = sample.level[0], sample.high[0]
        sample.failed[i] = sample.exits[i] = 0
