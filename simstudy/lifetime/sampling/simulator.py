"""The state of a simulated test, and the steps that its generators share."""

from collections.abc import Callable, Sequence

from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, store
from simstudy.kernels.random import Stream
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct
from simstudy.lifetime.model.points import Points
from simstudy.lifetime.sampling.sample import Sample

T_MIN, T_MAX, T_ADAPT, FIRST_INSPECTION = range(4)
"""The places of an arm's fixed times among its `fixed_levels`."""


class ArmSimulator(Struct):
    """An `ArmDesign`, with what its last draw found."""

    generate: Callable[["Simulator", "ArmSimulator", Sample], int]
    """Appends the arm's points, and returns how many of them are failures."""
    plan_removals: Callable[["Simulator", "ArmSimulator"], None]
    is_binomial: bool
    counts_causes: bool
    """Whether its failures are timed only to be given causes, and are then counted in spans."""
    n: int
    m: int
    m_min: int
    t_min: float
    t_max: float
    t_adapt: float
    group_size: int
    censored: float
    unseen: int
    leaving: Floats
    on_test: Floats
    """If the test runs on past failure m: the units that leave at each, and those before it."""
    removal_p: float
    inspection_count: int
    inspections: Floats
    withdrawn: Floats
    stress: float
    fixed_levels: Floats
    """The levels of its fixed times."""
    clock: float
    """The latest fixed time that the test ran to, or 0."""


class JointTest(Struct):
    """The units of all populations under one scheme, population after population."""

    scheme: ArmSimulator
    is_counted: bool
    arms: int
    lives: Points
    first: Ints
    """Each population's first unit, and then the number of units."""
    next_to_fail: Ints
    fates: Floats
    survivors: int
    order: Ints
    passed: int
    """The order of withdrawal, and how much of it is used up."""
    withdrawals: Ints
    left_at: Floats
    left_counts: Floats
    """Each population's times of withdrawal and their counts, from its `first` on."""


class Simulator(Struct):
    draw: Callable[["Simulator", Floats, Sample], None]
    """Runs the test once, with the model at a position."""
    arms: Sequence[ArmSimulator]
    joint: JointTest
    stream: Stream
    hazard: Callable[[Points, Floats, Matrix], None]
    inverse: Callable[[Points, Floats], None]
    curves: Callable[[Points, Floats, Matrix], None]
    run_arms: Callable[["Simulator", Floats, Sample], None]
    close_spans: Callable[["Simulator", Sample], None]
    count_by_cause: Callable[["Simulator", Sample], None]
    counts_causes: bool
    fixed_points: Points
    """The fixed times of all arms, and then the steps."""
    fixed_point_levels: Matrix
    step_levels: Floats
    step_after: Ints
    moves_at_failures: bool
    has_one_pattern: bool
    """Whether every draw has the same numbers at risk at its failures."""
    masked: float
    hazards: Matrix
    exact_count: int
    exact_rows: Ints
    exact_times: Floats
    """The points that lie at a fixed time, which the model's inverse would round."""
    gaps: Floats
    spare: Floats
    failures: float
    duration: float


@inlined
def append(sample: Sample, arm: ArmSimulator, count: int, failed: float) -> None:
    """Add `count` points of one unit each, whose levels are written separately."""
    start = sample.size
    for i in range(start, start + count, WIDTH):
        store(sample.failed, i, failed)
        store(sample.exits, i, 1.0)
        store(sample.stress, i, arm.stress)
    sample.size = start + count


@inlined
def withdraw(
    simulator: Simulator, arm: ArmSimulator, sample: Sample, time: float, level: float, units: float
) -> None:
    """Let units leave at a fixed time."""
    arm.clock = time
    if units > 0:
        append(sample, arm, 1, 0.0)
        sample.level[sample.size - 1], sample.exits[sample.size - 1] = level, units
        (
            simulator.exact_rows[simulator.exact_count],
            simulator.exact_times[simulator.exact_count],
        ) = sample.size - 1, time
        simulator.exact_count += 1


@inlined
def add_span(sample: Sample, lower: float, upper: float, count: float, group_size: int) -> None:
    opened, closed, row = sample.opened, sample.closed, sample.closed.size
    opened.time[row], opened.failed[row] = lower, lower > 0
    closed.time[row], closed.failed[row], closed.exits[row] = upper, count, group_size
    closed.cause[row] = sample.causes
    opened.size = closed.size = row + 1
