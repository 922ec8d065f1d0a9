"""The covariance of an estimator that weighs its arms unequally, as `mps` does.

With w an arm's weight and I its information, it is B⁻¹·(Σ w²·I)·B⁻¹, where B = Σ w·I is the Hessian
of the criterion. With v the least weight, the middle is v·B + Σ w·(w - v)·I, so equal arms give
B⁻¹. The I that remain are sums over the failures of ∇log h·∇log hᵀ. An arm's own Hessian would not
do: the estimate is not that arm's optimum, so it may be negative, and changes with the time unit.
"""

from collections.abc import Callable

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import padded
from simstudy.kernels.newton import Point, copy, jet_rows, new_point
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.classical.fitter import Fitter, Sandwich
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, dot, kernel, pad, points_like
from simstudy.lifetime.sampling.sample import Sample


class WeighedArms(Sandwich):
    fitter: Fitter
    sample: Sample
    dimension: int
    opens: Floats
    """Above 0 at each failure that is not tied with the one before."""
    hazard: Callable[[Points, Floats, Matrix], None]
    jets: Matrix
    log_hazard: Callable[[Points, Point], None]
    failure: Points
    at_failure: Point
    scores: Matrix
    """∇log h at the failures of one arm, a row for each parameter."""
    middle: Matrix
    product: Matrix


def new_sandwich(model: Model, fitter: Fitter, opens: Floats) -> WeighedArms:
    sample = fitter.sample
    dimension, room = len(model.parameters), len(sample.time)
    failure = points_like(sample, 1)
    failure.has_masked = sample.causes > 1
    return WeighedArms(
        make=routine(make_sandwich),
        fitter=fitter,
        sample=sample,
        dimension=dimension,
        opens=opens,
        hazard=kernel("hazard", model, sample),
        jets=floats(jet_rows(dimension), room),
        log_hazard=kernel("likelihood", model, failure),
        failure=failure,
        at_failure=new_point(dimension),
        scores=floats(dimension, room),
        middle=floats(dimension, dimension),
        product=floats(dimension, dimension),
    )


def make_sandwich(sandwich: WeighedArms, position: Floats, covariance: Matrix) -> None:
    """Turn `covariance` from B⁻¹ at `position` into the sandwich."""
    sample, dimension, shares = sandwich.sample, sandwich.dimension, sandwich.fitter.shares
    least = most = shares[0]
    for arm in range(sample.arms):
        least, most = min(least, shares[arm]), max(most, shares[arm])
    if least == most:
        return
    middle, product = sandwich.middle, sandwich.product
    for j in range(dimension):
        for k in range(dimension):
            middle[j][k] = 0.0
    sandwich.hazard(sample, position, sandwich.jets)
    for arm in range(sample.arms):
        if shares[arm] > least:
            _add_information(sandwich, position, arm, shares[arm] * (shares[arm] - least))
    _multiply(covariance, middle, product, dimension)
    _multiply(product, covariance, middle, dimension)
    for j in range(dimension):
        for k in range(dimension):
            covariance[j][k] = least * covariance[j][k] + middle[j][k]


@inlined
def _add_information(sandwich: WeighedArms, position: Floats, arm: int, weight: float) -> None:
    """The rise of H over a spacing stands for h, except at a tie or where there are causes."""
    sample, dimension, jets = sandwich.sample, sandwich.dimension, sandwich.jets
    first, count, scores = sample.first[arm], sample.failures[arm], sandwich.scores
    for k in range(count):
        i = first + k
        if sample.causes > 1 or not sandwich.opens[i] > 0:
            _score_alone(sandwich, position, i, k)
            continue
        per_rise = 1 / (jets[0][i] - (jets[0][i - 1] if k else 0.0))
        for j in range(dimension):
            scores[j][k] = (jets[1 + j][i] - (jets[1 + j][i - 1] if k else 0.0)) * per_rise
    for j in range(dimension):
        for i in range(count, padded(count)):
            scores[j][i] = 0.0
    for j in range(dimension):
        for k in range(j + 1):
            sandwich.middle[j][k] += weight * dot(scores[j], scores[k], count)
            sandwich.middle[k][j] = sandwich.middle[j][k]


@inlined
def _score_alone(sandwich: WeighedArms, position: Floats, i: int, column: int) -> None:
    sample, failure, point = sandwich.sample, sandwich.failure, sandwich.at_failure
    failure.time[0], failure.log_time[0] = sample.time[i], sample.log_time[i]
    failure.stress[0], failure.cause[0] = sample.stress[i], sample.cause[i]
    failure.size, failure.failed[0], failure.exits[0] = 1, 1.0, 0.0
    pad(failure)
    copy(position, point.position, sandwich.dimension)
    sandwich.log_hazard(failure, point)
    for j in range(sandwich.dimension):
        sandwich.scores[j][column] = -point.gradient[j]


@inlined
def _multiply(left: Matrix, right: Matrix, out: Matrix, dimension: int) -> None:
    for j in range(dimension):
        for k in range(dimension):
            out[j][k] = 0.0
            for i in range(dimension):
                out[j][k] += left[j][i] * right[i][k]
