"""The records of a classical fit."""

from collections.abc import Callable

from simstudy.kernels.newton import Point, Search
from simstudy.kernels.simplex import Simplex
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.sample import Sample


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


def new_estimate(dimension: int) -> Estimate:
    return Estimate(
        status=Status.NOT_CONVERGED,
        position=floats(dimension),
        unit=floats(dimension),
        covariance=floats(dimension, dimension),
    )
