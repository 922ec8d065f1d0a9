"""The records of a classical fit."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from simstudy.kernels.newton import Point, Search
from simstudy.kernels.simplex import Simplex
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.lifetime.methods.classical.components import Naming
from simstudy.lifetime.methods.classical.screening import Needs
from simstudy.lifetime.methods.classical.time_unit import TimeUnit
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.points import Points
from simstudy.lifetime.model.validity import Validity
from simstudy.lifetime.sampling.sample import Sample

MAX_OPTIMA = 8
MAX_VISITS = 256


class Effort(IntEnum):
    LOCAL = 0
    """One descent from the guess."""
    REFIT = 1
    """The guess is the fit that the sample was drawn from."""
    USUAL = 2
    THOROUGH = 3
    """Every phase, and at length, as for data that are fitted once."""


class End(IntEnum):
    """The boundary on which a parameter's estimate lies."""

    NONE = 0
    OF_RANGE = 1
    OF_RANGE_WITHOUT_SE = 2
    OF_SUPPORT = 3
    """It puts an end of the support on a failure. Wald's theory does not hold for that."""


class Estimate(Struct):
    status: int
    value: float
    """Of the criterion. NaN where screening turned the sample away."""
    position: Floats
    unit: Floats
    """A natural step in each coordinate of the position."""
    covariance: Matrix
    """Of the position. NaN for an estimator that has no information matrix."""
    ends: Ints
    """An `End` for each parameter."""
    optima: Matrix
    optimum_count: int
    """The local optima that a search found, if it went beyond its first."""


class Hazards(Struct):
    """The jets of H at a sample's points, in one precision."""

    kernel: Callable[[Points, Floats, Matrix], None]
    jets: Matrix
    first_jets: Matrix
    first_position: Floats
    serial: int
    """That of the sample whose first jets are kept."""


class Terms(Struct):
    """What an objective needs to sum a criterion, in one precision."""

    fitter: "Fitter"
    hazards: Hazards
    kernel: Callable[[int, Matrix, Matrix, Point], None]


class Objective(Struct):
    function: Callable[[int, Point], None]
    context: int
    terms: Terms
    """The context, unless that is the sample."""


class Sandwich(Struct):
    """What turns the inverse Hessian at a plain position into the covariance of an estimator, where
    the two differ. Each kind adds its own fields."""

    make: Callable[["Sandwich", Floats, Matrix], None]


class Criterion(Struct):
    """What a classical estimator minimises."""

    weigh: Callable[["Fitter"], None]
    exact: Objective
    rough: Objective
    has_rough: bool
    is_likelihood: bool
    has_information: bool
    has_kinks: bool
    is_squares: bool
    is_robust: bool
    """Whether it may set aside some failures, and so have an optimum far from the MLE."""
    has_weights: bool
    by_ranks: bool
    """Whether its weights and targets follow from the numbers at risk alone."""
    constants: Matrix
    """The weight and the target of each point, and whether it follows another of its arm."""
    pattern: int
    """That of the sample for which they were last set."""
    averages_arms: bool
    """Whether each arm enters by its mean term, through `Fitter.shares`."""
    has_sandwich: bool
    sandwich: Sandwich


class Plot(Struct):
    """A probability plot of the sample, to which starts are fitted."""

    points: Points
    """With `exits` as their weights."""
    serial: int
    """That of the sample that they were chosen from."""
    cause_hazard: Callable[[Points, Floats, Matrix], None]
    spans_at_risk: Floats
    search: Search
    neutral: Floats
    """A position at which the law does little."""
    sides: Ints
    """For each coordinate, -1 or 1 if it moves the lower or the upper end of a support."""
    is_of_law: Ints
    is_scattered: Ints
    """For each coordinate, whether it is the law's, and whether origins differ in it."""


class SearchRecord(Struct):
    """What the search of one criterion on one sample has learnt so far."""

    visits: Matrix
    visit_count: int
    """Positions whose surroundings need no further start."""
    grain: Floats
    """In each coordinate, how far the surroundings of a position reach."""
    scale: float
    """The change in the criterion that is worth one unit of log-likelihood."""
    optima: Matrix
    values: Floats
    optimum_count: int
    coarse: Search
    """It comes only near enough to tell whether a place is worth a full descent."""
    pinned: int
    """The coordinate that it holds still, or -1."""
    spread: Matrix
    """The inverse Hessian at the base of the ridges that are being followed."""
    base: Floats
    waypoint: Floats
    tangent: Floats
    milestone: Floats
    fall: float
    """For each unit of the last long descent's last stretch. NaN after a short one."""


class Boundary(Struct):
    """Where an optimum may lie other than at a bowl's bottom, and the room to settle there."""

    exists: bool
    settle: Callable[["Fitter"], bool]
    is_closed: Ints
    """For each parameter, whether an estimate may lie on a finite end of its range."""
    has_walls: bool
    """Whether an end of the support moves with the parameters."""
    barrier: Callable[[int, Point], None]
    """Minus the sum of the log distances of the failures from the ends of the support."""
    sample_address: int
    at_barrier: Point
    weight: float
    held: int
    """The barrier's weight, and a bit for each coordinate at its end. Both are mostly 0."""
    fallback: Floats
    last: Floats


class Fitter(Struct):
    """A sample, a model's loops, and the room to fit one to the other.

    Within a fit, positions are standard ones (see `time_unit`). An `Estimate` leaves it plain.
    """

    own_address: int
    sample: Sample
    dimension: int
    lower: Floats
    upper: Floats
    """The ends of each parameter's range, which may be infinite."""
    needs: Needs
    screened: int
    verdict: int
    """The serial of the sample that was last screened, and its status."""
    effort: int
    is_regular: bool
    one_optimum: bool
    """Whether the family is declared to have one optimum, and whether the plan keeps it so."""
    components: int
    """How many parts of the formula may each fit a part of the data."""
    patience: int
    """How many scattered starts in a row may find nothing new."""
    axis_range: Floats
    time_unit: TimeUnit
    naming: Naming
    checks_validity: bool
    keeps_valid: bool
    """Whether the criterion is NaN, for now, where the formula is no distribution."""
    validity: Validity
    likelihood: Callable[[Points, Point], None]
    exact: Hazards
    rough: Hazards
    quantile: Callable[[Points, Floats, Matrix], None]
    fit: Callable[["Fitter", Criterion, Estimate, Estimate], None]
    find_start: Callable[["Fitter", int], None]
    polish: Callable[[Search, Simplex], int]
    search: Search
    rough_search: Search
    """Comes near the optimum in single precision, so that `search` has little left to do."""
    exact_objective: Callable[[int, Point], None]
    rough_objective: Callable[[int, Point], None]
    """The criterion at a standard position."""
    simplex: Simplex
    start: Floats
    covariance: Matrix
    ends: Ints
    """Those of the last descent."""
    boundary: Boundary
    plot: Plot
    record: SearchRecord
    criterion: Criterion
    weights: Floats
    targets: Floats
    """Those of `criterion`."""
    jets: Matrix
    shares: Floats
    """The weight of each arm's spacings."""
    of_other: Point
    log_hazards: Callable[[Points, Point], None]
    """The likelihood of `other`, in which a cause may be masked."""
    other: Points
    """Further points: the log hazards of `mps`, or the quantiles of `percentile`."""


def new_estimate(dimension: int) -> Estimate:
    return Estimate(
        status=Status.NOT_CONVERGED,
        position=floats(dimension),
        unit=floats(dimension),
        covariance=floats(dimension, dimension),
        ends=np.zeros(dimension, np.int64),
        optima=floats(MAX_OPTIMA, dimension),
    )
