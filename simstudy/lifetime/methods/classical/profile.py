"""Likelihood-ratio intervals, for parameters and derived quantities alike.

Minimising the likelihood plus a spring that pulls a quantity towards a target ends exactly on that
quantity's profile, however stiff the spring. So the profile is followed by moving the target, and
no model has to be solved for the quantity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Outcome, Point, Search, copy, new_search
from simstudy.kernels.ranges import has_end
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.classical.fitter import End, Estimate, Fitter
from simstudy.lifetime.methods.percentiles import LimitsStep
from simstudy.lifetime.methods.quantities.evaluation import (
    Quantities,
    QuantityRow,
    evaluate,
    link_error,
)
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job
from simstudy.lifetime.methods.workbench import Target, Workbench

_STIFFNESS = 100.0
_TOLERANCE = 1e-6
_MOVES = 80
# The limit is the parameter's bound if the profile is level, or still low this many errors away.
_LEVEL = 1e-7
_FARTHEST = 300.0
# Where the profile is level, a spring that nothing blocks is stretched by fewer errors than this.
_SLACK = 1e-4
# A parameter has left its end, for a search, once the log-likelihood has fallen by this much.
_OFF_THE_END, _STEPS_INWARD = 0.005, 200


class ProfileStep(LimitsStep):
    mle: Estimate
    fitter: Fitter
    quantities: Quantities
    search: Search
    limit: Callable[["ProfileStep", int, float, float], float]
    z: float
    index: int
    centre: float
    error: float
    """The link's value and standard error at the MLE."""
    least: float
    target: float
    anchor: Floats
    """The last position found on the profile."""
    value: float
    """The quantity at `anchor`."""
    has_settled: bool
    """Whether the search ended on the profile. If not, the profile is at most as deep there."""
    inner: Floats
    """The last position found within the interval."""
    off_ends: Floats
    """The MLE, with each parameter that lies on an end of its range moved a little inside. On the
    end itself its coordinate is infinitely far, and no spring could move it."""
    is_blocked: bool
    """Whether an end kept the quantity from following the spring."""


@dataclass(frozen=True)
class Profile:
    target: Target
    level: float

    def build(self, bench: Workbench) -> ProfileStep:
        mle = bench[PointFit(self.target)]
        step = new_profile(mle, mle.quantities)
        step.lower, step.upper = bench.blank(self.target.width), bench.blank(self.target.width)
        step.run, step.z = routine(run_profile), NormalDist().inv_cdf((1 + self.level) / 2)
        step.limit = routine(profile_limit)
        return step


def new_profile(mle: FitStep, quantities: Quantities) -> ProfileStep:
    """The profiles of any quantities of the MLE's model, for `profile_limit`."""
    dimension = quantities.dimension
    step = ProfileStep(
        mle=mle.result,
        fitter=mle.fitter,
        quantities=quantities,
        search=new_search(dimension, step_tolerance=1e-4),
        anchor=floats(dimension),
        inner=floats(dimension),
        off_ends=floats(dimension),
    )
    step.search.objective, step.search.context = routine(tethered_likelihood), step.address
    return step


def run_profile(step: ProfileStep, job: Job) -> None:
    if step.mle.status != Status.OK:
        return
    for index in range(step.quantities.count):
        step.lower[job.row][index] = step.limit(step, index, -1.0, step.z)
        step.upper[job.row][index] = step.limit(step, index, 1.0, step.z)


def trace_profile(
    step: ProfileStep, index: int, stride: float, count: int, values: Floats, drops: Floats
) -> None:
    """The quantity and the fall of the log-likelihood at `count` strides, in standard errors."""
    _begin(step, index)
    for i in range(count):
        root = _root_deviance(step, (i + 1) * stride)
        values[i], drops[i] = step.value, root**2 / 2 if step.has_settled else math.nan


def tethered_likelihood(step: ProfileStep, point: Point) -> None:
    dimension, first = step.fitter.dimension, QuantityRow.GRADIENT.value
    step.fitter.likelihood(step.fitter.sample, point)
    rows = evaluate(step.quantities, step.index, point.position)
    stiffness = _STIFFNESS / step.error**2
    stretch = rows[QuantityRow.LINK.value][0] - step.target
    point.value += stiffness * stretch**2 / 2
    row = first + dimension
    for j in range(dimension):
        point.gradient[j] += stiffness * stretch * rows[first + j][0]
        for k in range(j + 1):
            outer = rows[first + j][0] * rows[first + k][0]
            point.hessian[j][k] += stiffness * (outer + stretch * rows[row][0])
            row += 1


def profile_limit(step: ProfileStep, index: int, side: float, z: float) -> float:
    """The lower limit if `side` is -1, and the upper if it is 1. NaN if it cannot be found.

    It takes the secant method on the root of the deviance, which is nearly linear in the distance.
    """
    _begin(step, index)
    inside, outside, distance = 0.0, math.inf, z * (1 + 1 / _STIFFNESS)
    if not math.isfinite(step.centre + step.error):
        return math.nan
    lower, upper = step.quantities.lower[index], step.quantities.upper[index]
    bound = lower if side < 0 else upper
    last_distance = last_root = inner_root = 0.0
    slope, passed = 1.0, False
    copy(step.anchor, step.inner, step.fitter.dimension)
    for _ in range(_MOVES):
        root = _root_deviance(step, side * distance)
        if abs(root - z) < _TOLERANCE and step.has_settled:
            return step.value
        if root < z:
            copy(step.anchor, step.inner, step.fitter.dimension)
            if distance - inside > 1e-3 * distance:
                slope = (root - inner_root) / (distance - inside)
            inside, inner_root = distance, root
            is_level = step.has_settled and abs(root - last_root) < _LEVEL
            if outside == math.inf and (distance > _FARTHEST or is_level):
                return step.value if step.is_blocked else bound
        else:
            root = root if step.has_settled else math.nan
            outside, passed = distance, math.isfinite(root)
            # A search that has strayed so far may not find its way back.
            if not root < 2 * z:
                copy(step.inner, step.anchor, step.fitter.dimension)
        secant = distance + (z - root) * (distance - last_distance) / (root - last_root)
        if math.isfinite(root):
            last_distance, last_root = distance, root
        if inside < secant < outside:
            distance = min(secant, 2 * distance)
        else:
            distance = min((inside + outside) / 2, 2 * distance)
        if outside - inside < 1e-9 * inside:
            if passed:  # The profile jumps here.
                return step.value
            break
    # The search can go no farther. That is no limit, unless the profile has so levelled out that
    # it would pass z only where the quantity is as good as at its bound.
    reach = inside + (z - inner_root) / slope if slope > 0 else math.inf
    is_at_bound = has_end(lower, upper) and reach * step.error > -math.log(_TOLERANCE)
    return bound if inside > 0 and (is_at_bound or reach > _FARTHEST) else math.nan


@compiled
def _begin(step: ProfileStep, index: int) -> None:
    search, dimension = step.search, step.fitter.dimension
    rows = evaluate(step.quantities, index, step.mle.position)
    step.index, step.centre = index, rows[QuantityRow.LINK.value][0]
    step.error = link_error(rows, step.mle, dimension)
    copy(step.mle.position, step.anchor, dimension)
    copy(step.mle.unit, search.unit, dimension)
    copy(step.anchor, search.best.position, dimension)
    step.fitter.likelihood(step.fitter.sample, search.best)
    step.least = search.best.value
    if _leave_ends(step):
        _measure_from_ends(step)


@inlined
def _inward(step: ProfileStep, j: int) -> float:
    """The way in which coordinate j leaves the end on which its estimate lies, or else 0."""
    end = step.mle.ends[j]
    is_on_end = end == End.OF_RANGE or end == End.OF_RANGE_WITHOUT_SE
    return -math.copysign(1.0, step.mle.position[j]) if is_on_end else 0.0


@inlined
def _leave_ends(step: ProfileStep) -> bool:
    """Set `off_ends`. Returns whether any estimate is on an end."""
    point, fitter, any_end = step.search.best, step.fitter, False
    for j in range(fitter.dimension):
        step.off_ends[j], inward = step.mle.position[j], _inward(step, j)
        any_end |= inward != 0
        for _ in range(_STEPS_INWARD if inward else 0):
            point.position[j] += inward
            fitter.likelihood(fitter.sample, point)
            if not point.value - step.least < _OFF_THE_END:
                break
            step.off_ends[j] = point.position[j]
        point.position[j] = step.mle.position[j]
    return any_end


@inlined
def _measure_from_ends(step: ProfileStep) -> None:
    """The link of the parameter on the end is infinite there, and so is that of its multiples.
    Such a link is measured from `off_ends`, in its own unit."""
    halfway = step.search.best.position
    for j in range(step.fitter.dimension):
        halfway[j] = (step.mle.position[j] + step.off_ends[j]) / 2
    near = evaluate(step.quantities, step.index, halfway)[QuantityRow.LINK.value][0]
    inside = evaluate(step.quantities, step.index, step.off_ends)[QuantityRow.LINK.value][0]
    if abs(near - step.centre) > abs(inside - step.centre) / 4:
        step.centre, step.error = inside, 1.0
    else:
        step.error = max(step.error, abs(inside - step.centre) / math.sqrt(2 * _OFF_THE_END))


@compiled
def _root_deviance(step: ProfileStep, distance: float) -> float:
    """Move along the profile to about `distance` standard errors from the MLE."""
    search, dimension = step.search, step.fitter.dimension
    step.target = step.centre + distance * step.error
    for j in range(dimension):
        is_beyond = (step.off_ends[j] - step.anchor[j]) * _inward(step, j) > 0
        search.best.position[j] = step.off_ends[j] if is_beyond else step.anchor[j]
    outcome = search.minimise(search)
    # A flat end is fine: another parameter has gone to its bound, and the value has settled.
    step.has_settled = outcome == Outcome.CONVERGED or outcome == Outcome.FLAT
    if outcome == Outcome.UNDEFINED:
        return math.nan
    if not step.has_settled:
        steepest = 0.0
        for j in range(dimension):
            steepest = max(steepest, abs(search.best.gradient[j]) * search.unit[j])
        step.has_settled = steepest < math.sqrt(_TOLERANCE)
    reached = evaluate(step.quantities, step.index, search.best.position)[QuantityRow.LINK.value][0]
    is_taut = abs(reached - step.target) > _SLACK * step.error
    step.is_blocked = step.fitter.boundary.exists and is_taut
    # On the profile the spring is nearly slack. A search that is stuck short of it shows nothing.
    if not (step.has_settled or abs(reached - step.target) < step.error / math.sqrt(_STIFFNESS)):
        return math.nan
    copy(search.best.position, step.anchor, dimension)
    step.fitter.likelihood(step.fitter.sample, search.best)
    step.value = evaluate(step.quantities, step.index, step.anchor)[QuantityRow.VALUE.value][0]
    return math.sqrt(2 * max(search.best.value - step.least, 0.0))
