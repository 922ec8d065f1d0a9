"""The parametric bootstrap. One set of refits serves all its intervals and both its estimators."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.random import seek
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.classical.building import new_fitter
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.classical.fitter import (
    Criterion,
    Effort,
    Estimate,
    Fitter,
    new_estimate,
)
from simstudy.lifetime.methods.percentiles import DrawSet, new_draw_set, record
from simstudy.lifetime.methods.quantities.evaluation import report
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.sampling.draw import Simulator, new_simulator, room_for


class RefitsStep(Step):
    parent: FitStep
    purpose: int
    samples: int
    simulator: Simulator
    fitter: Fitter
    criterion: Criterion
    refit: Estimate
    values: Floats
    errors: Floats
    plain: DrawSet
    studentised: DrawSet
    """θ̂ - t*·se, whose percentiles are the reflected bootstrap-t limits."""
    failed: Floats
    is_watched: bool
    watcher: Step
    watch: Callable[[Step, Estimate, int], None]
    """Is shown each successful refit and its number, while the fitter still holds its sample."""


@dataclass(frozen=True)
class Refits:
    fit: PointFit
    samples: int

    @property
    def memory(self) -> int:
        return 8 * self.samples * 2 * (self.fit.target.width + 1)

    def build(self, bench: Workbench) -> RefitsStep:
        if bench.design is None:
            raise ValueError("a bootstrap needs the design of the test")
        target, estimator = self.fit.target, self.fit.estimator
        fitter = new_fitter(target.model, room_for(target.model, bench.design), Effort.REFIT)
        return RefitsStep(
            run=routine(run_refits),
            parent=bench[self.fit],
            purpose=CLASSICAL[estimator].stream,
            samples=self.samples,
            simulator=new_simulator(target.model, bench.design, bench.stream),
            fitter=fitter,
            criterion=self.fit.criterion(bench, fitter),
            refit=new_estimate(target.dimension),
            values=floats(target.width),
            errors=floats(target.width),
            plain=new_draw_set(bench, target.width, self.samples),
            studentised=new_draw_set(bench, target.width, self.samples),
            failed=bench.blank(),
        )


@dataclass(frozen=True)
class Refitted:
    """The draws of one kind of bootstrap."""

    refits: Refits
    studentised: bool = False

    def build(self, bench: Workbench) -> DrawSet:
        step = bench[self.refits]
        return step.studentised if self.studentised else step.plain


def run_refits(step: RefitsStep, job: Job) -> None:
    """A failed refit is counted and left out, never redrawn."""
    status = step.parent.result.status
    if status == Status.OK:
        kept = _refit(step, job)
        step.failed[job.row] = step.samples - kept
        if 2 * kept < step.samples or kept < 2:
            status = Status.BOOTSTRAP_FAILED.value
        for i in range(step.plain.width * (status == Status.OK)):
            record(step.plain, job.row, i, kept)
            record(step.studentised, job.row, i, step.studentised.draws[i].count)
    step.plain.status[job.row] = step.studentised.status[job.row] = status


@inlined
def _refit(step: RefitsStep, job: Job) -> int:
    parent, values, errors = step.parent, step.values, step.errors
    estimate, se = parent.estimate[job.row], parent.se[job.row]
    for i in range(step.plain.width):
        step.studentised.draws[i].count = 0
    seek(job.stream, job.replicate, step.purpose)
    kept = 0
    for turn in range(step.samples):
        step.simulator.draw(step.simulator, parent.result.position, step.fitter.sample)
        step.fitter.fit(step.fitter, step.criterion, parent.result, step.refit)
        if step.refit.status == Status.OK:
            report(parent.quantities, step.refit, values, errors)
            for i in range(step.plain.width):
                step.plain.draws[i].values[kept] = values[i]
                pivots, pivot = step.studentised.draws[i], (values[i] - estimate[i]) / errors[i]
                pivots.values[pivots.count] = estimate[i] - pivot * se[i]
                # A refit can have an estimate but no standard error, and then has no t*.
                pivots.count += not (math.isnan(pivot) and math.isfinite(values[i]))
            kept += 1
            if step.is_watched:
                step.watch(step.watcher, step.refit, turn)
    return kept
