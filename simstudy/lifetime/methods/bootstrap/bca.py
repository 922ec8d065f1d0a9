"""Efron's bias-corrected and accelerated interval, with its acceleration from the jackknife.

The jackknife leaves out each unit in turn, failed or censored, and takes each arm as a sample of
its own. With U the mean of an arm's refits less each one, times (n - 1)/n, the acceleration is
ΣU³ / (6·(ΣU²)^1.5).
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import count_below, quantile
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import copy
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.bootstrap.refits import Refits, Refitted
from simstudy.lifetime.methods.classical.building import new_fitter
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.classical.fitter import (
    Criterion,
    Effort,
    Estimate,
    Fitter,
    new_estimate,
)
from simstudy.lifetime.methods.percentiles import DrawSet, LimitsStep
from simstudy.lifetime.methods.quantities.evaluation import report
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.model.points import Points, pad
from simstudy.lifetime.sampling.sample import Sample, new_sample

# A longer arm has evenly spaced rows left out. Its acceleration is near 0 in any case.
_MOST_ROWS = 2000
_NONE = -1


class JackknifeStep(Step):
    parent: FitStep
    fitter: Fitter
    criterion: Criterion
    refit: Estimate
    values: Floats
    errors: Floats
    powers: Matrix
    """An arm's sums of the powers 0 to 3 of a refit less the estimate, a column a quantity."""
    squares: Floats
    acceleration: Floats


@dataclass(frozen=True)
class Jackknife:
    fit: PointFit

    def build(self, bench: Workbench) -> JackknifeStep:
        assert bench.design is not None
        target, whole = self.fit.target, bench.sample
        room = len(whole.time), len(whole.closed.time) * whole.has_spans
        sample = new_sample(target.model, bench.design.stresses, *room, whole.has_masked)
        fitter = new_fitter(target.model, sample, Effort.REFIT)
        return JackknifeStep(
            run=routine(run_jackknife),
            parent=bench[self.fit],
            fitter=fitter,
            criterion=self.fit.criterion(bench, fitter),
            refit=new_estimate(target.dimension),
            values=floats(target.width),
            errors=floats(target.width),
            powers=floats(4, target.width),
            squares=floats(target.width),
            acceleration=floats(target.width),
        )


class BcaStep(LimitsStep):
    jackknife: JackknifeStep
    drawn: DrawSet
    z: float


@dataclass(frozen=True)
class Bca:
    refits: Refits
    level: float

    def build(self, bench: Workbench) -> BcaStep:
        drawn = bench[Refitted(self.refits)]
        return BcaStep(
            run=routine(run_bca),
            lower=bench.blank(drawn.width),
            upper=bench.blank(drawn.width),
            jackknife=bench[Jackknife(self.refits.fit)],
            drawn=drawn,
            z=NormalDist().inv_cdf((1 + self.level) / 2),
        )


def run_bca(step: BcaStep, job: Job) -> None:
    """There is no interval where every refit lies on one side of the estimate."""
    if step.drawn.status[job.row] != Status.OK.value:
        return
    for i in range(step.drawn.width):
        draws, a = step.drawn.draws[i], step.jackknife.acceleration[i]
        below = count_below(draws, step.jackknife.parent.estimate[job.row][i])
        if 0 < below < draws.count and math.isfinite(a):
            bias = _normal_quantile(below / draws.count)
            step.lower[job.row][i] = quantile(draws, _adjusted(bias, a, -step.z))
            step.upper[job.row][i] = quantile(draws, _adjusted(bias, a, step.z))


def run_jackknife(step: JackknifeStep, job: Job) -> None:
    """A refit that fails is left out."""
    if step.parent.result.status != Status.OK:
        return
    sample, powers, width = job.sample, step.powers, step.parent.quantities.count
    for i in range(width):
        step.squares[i] = step.acceleration[i] = 0.0
    for arm in range(sample.arms):
        for i in range(width):
            powers[0][i] = powers[1][i] = powers[2][i] = powers[3][i] = 0.0
        first, stop = sample.first[arm], sample.first[arm + 1]
        stride = 1 + (stop - first - 1) // _MOST_ROWS if stop > first else 1
        for row in range(first, stop):
            if sample.failed[row] > 0 and (row - first) % stride == stride // 2:
                _refit(step, job, row, _NONE, _NONE, stride * sample.failed[row])
            withdrawn = sample.exits[row] - sample.failed[row]
            if withdrawn > stride:
                _refit(step, job, _NONE, row, _NONE, withdrawn)
            elif withdrawn > 0 and (row - first) % stride == stride // 2:
                _refit(step, job, _NONE, row, _NONE, stride * withdrawn)
        for span in range(sample.first_span[arm], sample.first_span[arm + 1]):
            _refit(step, job, _NONE, _NONE, span, sample.closed.failed[span])
        for i in range(width * (powers[0][0] > 0)):
            n, mean = powers[0][i], powers[1][i] / powers[0][i]
            third = powers[3][i] - 3 * mean * powers[2][i] + 2 * n * mean**3
            step.squares[i] += ((n - 1) / n) ** 2 * (powers[2][i] - n * mean**2)
            step.acceleration[i] -= ((n - 1) / n) ** 3 * third
    for i in range(width):
        step.acceleration[i] /= 6 * step.squares[i] ** 1.5


@compiled
def _refit(
    step: JackknifeStep, job: Job, failure: int, withdrawal: int, span: int, units: float
) -> None:
    """Fit without one of the `units` that are alike in the row of one of these three kinds."""
    _leave_out(job.sample, step.fitter.sample, failure, withdrawal, span)
    step.fitter.fit(step.fitter, step.criterion, step.parent.result, step.refit)
    if step.refit.status == Status.OK:
        report(step.parent.quantities, step.refit, step.values, step.errors)
        for i in range(step.parent.quantities.count):
            term = units
            for power in range(4):
                step.powers[power][i] += term
                term *= step.values[i] - step.parent.estimate[job.row][i]


@inlined
def _leave_out(whole: Sample, part: Sample, failure: int, withdrawal: int, span: int) -> None:
    """Units that withdrew at the only failure of a row keep their time, among the withdrawals."""
    part.size, part.counted, part.serial = 0, False, part.serial + 1
    copy(whole.tau, part.tau, whole.steps)
    for arm in range(whole.arms):
        first, stop = whole.first[arm], whole.first[arm + 1]
        emptied = first <= failure < stop and whole.failed[failure] == 1
        is_due = emptied and whole.exits[failure] > 1
        part.failures[arm] = whole.failures[arm] - emptied
        for row in range(first, stop):
            if is_due and whole.failed[row] == 0 and whole.time[row] > whole.time[failure]:
                _append(whole, failure, part, 1.0, 1.0)
                is_due = False
            if not (emptied and row == failure):
                is_one = (row == failure) | (row == withdrawal)
                _append(whole, row, part, 1.0 * (row == failure), 1.0 * is_one)
        if is_due:
            _append(whole, failure, part, 1.0, 1.0)
        part.first[arm + 1], part.first_span[arm + 1] = part.size, whole.first_span[arm + 1]
    pad(part)
    part.opened.size = part.closed.size = 0
    for row in range(whole.first_span[whole.arms]):
        _append(whole.opened, row, part.opened, 0.0, 0.0)
        _append(whole.closed, row, part.closed, 1.0 * (row == span), 0.0)
    pad(part.opened)
    pad(part.closed)


@compiled
def _append(source: Points, row: int, target: Points, fewer_failed: float, fewer: float) -> None:
    i, target.size = target.size, target.size + 1
    target.time[i], target.log_time[i] = source.time[row], source.log_time[row]
    target.stress[i], target.level[i] = source.stress[row], source.level[row]
    target.failed[i], target.exits[i] = source.failed[row] - fewer_failed, source.exits[row] - fewer
    target.cause[i] = source.cause[row] * (target.failed[i] > 0)


@inlined
def _adjusted(bias: float, acceleration: float, z: float) -> float:
    return _normal(bias + (bias + z) / max(1 - acceleration * (bias + z), 0.0))


@inlined
def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@inlined
def _normal_quantile(probability: float) -> float:
    """Newton's method, which from 0 never overshoots."""
    x = 0.0
    for _ in range(30):
        x += (probability - _normal(x)) * math.sqrt(2 * math.pi) * math.exp(x * x / 2)
    return x
