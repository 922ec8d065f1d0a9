"""The records that the compiled routines share."""

from collections.abc import Callable, Sequence

import numpy as np

from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import padded
from simstudy.kernels.newton import Point, Search
from simstudy.kernels.random import Stream
from simstudy.kernels.simplex import Simplex
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.lifetime.methods.status import Status

ABSENT = -1
"""The slot of a result that nobody asked for."""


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


class Estimate(Struct):
    status: int
    position: Floats
    unit: Floats
    """A natural step in each coordinate of the position."""
    covariance: Matrix
    """Of the position. NaN for an estimator that has no information matrix."""


class Criterion(Struct):
    """What a classical estimator minimises."""

    weigh: Callable[["Fitter"], None]
    objective: Callable[[int, Point], None]
    term: Callable[[int, Matrix, Floats, Floats, Point], None]
    is_likelihood: bool
    """Whether `objective` is the model's own loop, which takes the sample and not the fitter."""
    has_information: bool
    has_kinks: bool
    averages_arms: bool
    """Whether each arm enters by its mean term, through `Fitter.shares`."""


class Fitter(Struct):
    """A sample, a model's loops, and the room to fit one to the other."""

    sample: Sample
    dimension: int
    lower: Floats
    """Each parameter's lower bound, or minus infinity."""
    two_stresses: bool
    exhaustive: bool
    """Whether to try every start even after one has converged."""
    likelihood: Callable[[Sample, Point], None]
    hazard: Callable[[Sample, Floats, Matrix], None]
    inverse: Callable[[Sample, Floats], None]
    quantile: Callable[[Sample, Floats, Matrix], None]
    fit: Callable[["Fitter", Criterion, Estimate, Estimate], None]
    find_start: Callable[["Fitter", int], None]
    polish: Callable[[Search, Simplex], int]
    search: Search
    simplex: Simplex
    start: Floats
    covariance: Matrix
    plot: Sample
    plot_search: Search
    criterion: Criterion
    weights: Floats
    targets: Floats
    jets: Matrix
    first_jets: Matrix
    first_position: Floats
    differences: Matrix
    shares: Floats
    """The weight of each arm's spacings."""
    of_ties: Point
    other: Sample
    """Further points that a criterion needs: the ties of `mps`, the quantiles of `percentile`."""


class Quantity(Struct):
    """A derived quantity."""

    kernel: Callable[[Matrix, float, float, Matrix], None]
    at: float
    stress: float


class Quantities(Struct):
    """All that is reported: the parameters, and then the derived quantities."""

    dimension: int
    count: int
    lower: Floats
    upper: Floats
    derived: Sequence[Quantity]
    positions: Matrix
    rows: Matrix


class Step(Struct):
    """One stage of a sample's analysis. Each kind adds its own fields."""

    run: Callable[["Step", "Job"], None]


class Job(Struct):
    """An analysis, and where it writes. A matrix has a row a replicate and is NaN until written."""

    fitter: Fitter
    quantities: Quantities
    steps: Sequence[Step]
    step_count: int
    stream: Stream
    level: float
    z: float
    """The normal quantile that goes with `level`."""
    replicate: int
    row: int
    status: Matrix
    estimate: Matrix
    se: Matrix
    lower: Matrix
    upper: Matrix


def new_sample(capacity: int, arms: int = 1, tau: float = 0.0) -> Sample:
    names = ("time", "log_time", "high", "failed", "exits", "level", "at_risk")
    columns = dict(zip(names, floats(len(names), padded(capacity)), strict=True))
    counts = {"first": np.zeros(arms + 1, np.int64), "failures": np.zeros(arms, np.int64)}
    return Sample(tau=tau, arms=arms, **counts, **columns)


def new_estimate(dimension: int) -> Estimate:
    return Estimate(
        status=Status.NOT_CONVERGED,
        position=floats(dimension),
        unit=floats(dimension),
        covariance=floats(dimension, dimension),
    )


def jet_rows(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


@inlined
def pad(sample: Sample) -> None:
    """Fill the last lanes with weightless copies of the first point."""
    for i in range(sample.size, padded(sample.size)):
        sample.time[i], sample.log_time[i] = sample.time[0], sample.log_time[0]
        sample.level[i], sample.high[i] = sample.level[0], sample.high[0]
        sample.failed[i] = sample.exits[i] = 0


@inlined
def cells(matrix: Matrix, job: Job, slot: int) -> Floats:
    """This replicate's values of every quantity, for the estimator or interval in `slot`."""
    return matrix[job.row][slot * job.quantities.count :]
