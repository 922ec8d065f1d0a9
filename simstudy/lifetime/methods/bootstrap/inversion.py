"""The interval that inverts an estimate's own distribution.

A limit is the value at which the estimate seen lies at the tail of the estimates that the same test
would give, among the samples that have one. A parameter moves alone, with the others at their
estimates. For a derived quantity all move, as the estimate's covariance ties them to it. Each trial
value redraws the test on the same random numbers, so the tail moves smoothly, and the secant method
on the quantity's link finds the limit in a few trials.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import Draws, describe, new_draws, quantile
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import copy
from simstudy.kernels.random import seek
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.bootstrap.refits import Refits, RefitsStep
from simstudy.lifetime.methods.classical.fitter import Estimate, new_estimate
from simstudy.lifetime.methods.percentiles import LimitsStep
from simstudy.lifetime.methods.quantities.evaluation import QuantityRow, evaluate, link_error
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job
from simstudy.lifetime.methods.workbench import Workbench

_TRIALS = 8
# In standard errors. It is well below the Monte Carlo error of any likely number of samples.
_TOLERANCE = 2e-3
# Where few samples have an estimate, up to so many times as many are drawn.
_MOST_DRAWN = 20
_FIRST_PURPOSE = 1 << 40
_LINK, _VALUE = QuantityRow.LINK.value, QuantityRow.VALUE.value


class InversionStep(LimitsStep):
    refits: RefitsStep
    tail: float
    z: float
    trial: Estimate
    """The position that is drawn from, which is also the guess of each refit."""
    direction: Floats
    """How that moves for each standard error of the link."""
    links: Draws


@dataclass(frozen=True)
class Inversion:
    refits: Refits
    level: float

    def build(self, bench: Workbench) -> InversionStep:
        target, tail = self.refits.fit.target, (1 - self.level) / 2
        return InversionStep(
            run=routine(run_inversion),
            lower=bench.blank(target.width),
            upper=bench.blank(target.width),
            refits=bench[self.refits],
            tail=tail,
            z=-NormalDist().inv_cdf(tail),
            trial=new_estimate(target.dimension),
            direction=floats(target.dimension),
            links=new_draws(1, self.refits.samples)[0],
        )


def run_inversion(step: InversionStep, job: Job) -> None:
    estimate, quantities = step.refits.parent.result, step.refits.parent.quantities
    if estimate.status != Status.OK:
        return
    dimension, step.trial.status = quantities.dimension, Status.OK.value
    copy(estimate.unit, step.trial.unit, dimension)
    for index in range(quantities.count):
        rows = evaluate(quantities, index, estimate.position)
        seen, error = rows[_LINK][0], link_error(rows, estimate, dimension)
        if not (math.isfinite(seen) and 0 < error < math.inf):
            continue
        for j in range(dimension):
            tie = 0.0
            for k in range(dimension):
                tie += estimate.covariance[j][k] * rows[QuantityRow.GRADIENT.value + k][0]
            step.direction[j] = tie / error if index >= dimension or j == index else 0.0
        step.lower[job.row][index] = _limit(step, job, index, seen, error, -1.0)
        step.upper[job.row][index] = _limit(step, job, index, seen, error, 1.0)


@compiled
def _limit(
    step: InversionStep, job: Job, index: int, seen: float, error: float, side: float
) -> float:
    """The end of the quantity's range if the estimate seen never gets to the tail.

    Distances and gaps are in standard errors, and count toward `side`. The gap is that from the
    estimate seen to the near tail, which rises with the distance and is 0 at the limit.
    """
    quantities = step.refits.parent.quantities
    inside, outside, distance, slope = -math.inf, math.inf, step.z, 1.0
    last_distance, last_gap, has_passed = math.nan, math.nan, False
    for trial in range(_TRIALS):
        _move(step, side * distance)
        gap = side * (_near_tail(step, job, index, side) - seen) / error
        if gap < 0:
            inside = distance
        else:
            outside, has_passed = distance, has_passed or gap == gap
        if gap == gap:
            found = (gap - last_gap) / (distance - last_distance)
            slope = found if found > 0 else slope if trial == 0 else slope / 4
            last_distance, last_gap = distance, gap
        reach = 3 * max(abs(distance), step.z)
        distance += min(max(-gap / slope, -reach), reach) if gap == gap else math.nan
        if not inside <= distance <= outside:
            distance = (inside + outside) / 2 if inside > -math.inf else outside / 2
        if abs(gap) < _TOLERANCE or outside - inside < _TOLERANCE:
            has_passed |= abs(gap) < _TOLERANCE
            break
    if math.isnan(last_gap):
        return math.nan
    # The secant may close in from within, and never pass the limit.
    is_closing = outside == math.inf and abs(distance - last_distance) < abs(last_distance) / 10
    if not (has_passed or is_closing):
        return quantities.lower[index] if side < 0 else quantities.upper[index]
    _move(step, side * distance)
    return evaluate(quantities, index, step.trial.position)[_VALUE][0]


@inlined
def _move(step: InversionStep, distance: float) -> None:
    parent = step.refits.parent
    for j in range(parent.quantities.dimension):
        step.trial.position[j] = parent.result.position[j] + distance * step.direction[j]


@inlined
def _near_tail(step: InversionStep, job: Job, index: int, side: float) -> float:
    """The link of the refits at the tail that faces the estimate, or NaN if too few succeed."""
    refits, kept = step.refits, 0
    for draw in range(_MOST_DRAWN * refits.samples):
        # A stream for each draw keeps them in step, however many numbers each takes.
        seek(job.stream, job.replicate, _FIRST_PURPOSE + draw)
        refits.simulator.draw(refits.simulator, step.trial.position, refits.fitter.sample)
        refits.fitter.fit(refits.fitter, refits.criterion, step.trial, refits.refit)
        if refits.refit.status == Status.OK:
            link = evaluate(refits.parent.quantities, index, refits.refit.position)[_LINK][0]
            step.links.values[kept] = link
            kept += link == link
            if kept == refits.samples:
                break
    if kept < min(refits.samples, 1 / step.tail):
        return math.nan
    describe(step.links, kept)
    return quantile(step.links, step.tail if side > 0 else 1 - step.tail)
