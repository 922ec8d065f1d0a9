"""The records of a classical fit."""

from collections.abc import Callable

from simstudy.kernels.newton import Point, Search
from simstudy.kernels.simplex import Simplex
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.lifetime.methods.classical.sandwich import Sandwich
from simstudy.lifetime.methods.classical.screening import Needs
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.points import Points
from simstudy.lifetime.sampling.sample import Sample


class Estimate(Struct):
    status: int
    value: float
    """Of the criterion."""
    position: Floats
    unit: Floats
    """A natural step in each coordinate of the position."""
    covariance: Matrix
    """Of the position. NaN for an estimator that has no information matrix."""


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
    by_ranks: bool
    """Whether its weights and targets follow from the numbers at risk alone."""
    constants: Matrix
    """The weight and the target of each point, and whether it follows another of its arm."""
    pattern: int
    """That of the sample for which they were last set."""
    averages_arms: bool
    """Whether each arm enters by its mean term, through `Fitter.shares`."""
    sandwich: Sandwich


class Fitter(Struct):
    """A sample, a model's loops, and the room to fit one to the other."""

    sample: Sample
    dimension: int
    lower: Floats
    upper: Floats
    """The ends of each parameter's range, which may be infinite."""
    roles: Ints
    role_count: int
    """Each parameter's place among those of one cause."""
    neutral: Floats
    """A position at which the law does little."""
    needs: Needs
    screened: int
    verdict: int
    """The serial of the sample that was last screened, and its status."""
    exhaustive: bool
    """Whether to try every start even after one has converged."""
    one_optimum: bool
    loose: float
    """The standard error, in units, from which a likelihood may have another optimum."""
    axis_range: Floats
    ridges: Matrix
    """The inverse Hessian of the criterion at the best optimum so far."""
    moves: Matrix
    """The parameter and the step of each start along a ridge."""
    likelihood: Callable[[Points, Point], None]
    exact: Hazards
    rough: Hazards
    cause_hazard: Callable[[Points, Floats, Matrix], None]
    quantile: Callable[[Points, Floats, Matrix], None]
    fit: Callable[["Fitter", Criterion, Estimate, Estimate], None]
    find_start: Callable[["Fitter", int], None]
    polish: Callable[[Search, Simplex], int]
    search: Search
    sketch: Search
    """Comes near the optimum in single precision, so that `search` has little left to do."""
    simplex: Simplex
    start: Floats
    covariance: Matrix
    plot: Points
    """Those of a probability plot, with `exits` as their weights."""
    spans_at_risk: Floats
    plot_search: Search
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
    )
