"""The records that the compiled routines share."""

from collections.abc import Callable, Sequence

from simstudy.kernels.jit import inlined
from simstudy.kernels.random import Stream
from simstudy.kernels.structs import Floats, Matrix, Struct
from simstudy.lifetime.methods.fitter import Fitter
from simstudy.lifetime.methods.quantities import Quantities

ABSENT = -1
"""The slot of a result that nobody asked for."""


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


@inlined
def cells(matrix: Matrix, job: Job, slot: int) -> Floats:
    """This replicate's values of every quantity, for the estimator or interval in `slot`."""
    return matrix[job.row][slot * job.quantities.count :]
