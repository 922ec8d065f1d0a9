"""The step that fits a classical estimator, and the one that takes the AIC at the MLE."""

from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.newton import Point, copy, new_point
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.classical.building import new_criterion
from simstudy.lifetime.methods.classical.divergence import groups_of, new_divergence
from simstudy.lifetime.methods.classical.estimators import DIVERGENCE
from simstudy.lifetime.methods.classical.fitter import (
    Criterion,
    End,
    Estimate,
    Fitter,
    new_estimate,
)
from simstudy.lifetime.methods.quantities.evaluation import Quantities, report
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import FitterOf, Target, Workbench


class FitStep(Step):
    fitter: Fitter
    quantities: Quantities
    criterion: Criterion
    guess: Estimate
    result: Estimate
    status: Floats
    estimate: Matrix
    se: Matrix
    on_end: Matrix
    """1 for a parameter whose estimate is on an end of its range or of the support."""


@dataclass(frozen=True)
class PointFit:
    """Every other estimator starts from the MLE, whether or not that was asked for."""

    target: Target
    estimator: str = "mle"
    tuning: float = 0.0
    """That of the divergence."""

    def criterion(self, bench: Workbench, fitter: Fitter) -> Criterion:
        """For the bench's own fitter, or one of samples like its own."""
        if self.estimator != DIVERGENCE:
            return new_criterion(self.estimator, self.target.model, fitter)
        groups = groups_of(bench.design, bench.sample)
        return new_divergence(self.target.model, fitter, groups, self.tuning)

    def build(self, bench: Workbench) -> FitStep:
        target, fitter = self.target, bench[FitterOf(self.target.model)]
        is_first = self.estimator == "mle"
        return FitStep(
            run=routine(run_fit),
            fitter=fitter,
            quantities=bench[target],
            criterion=self.criterion(bench, fitter),
            guess=new_estimate(target.dimension) if is_first else bench[PointFit(target)].result,
            result=new_estimate(target.dimension),
            status=bench.blank(),
            estimate=bench.blank(target.width),
            se=bench.blank(target.width),
            on_end=bench.blank(target.width if fitter.boundary.exists else 1),
        )


def run_fit(step: FitStep, job: Job) -> None:
    step.fitter.fit(step.fitter, step.criterion, step.guess, step.result)
    step.status[job.row] = step.result.status
    if step.result.status == Status.OK:
        report(step.quantities, step.result, step.estimate[job.row], step.se[job.row])
        for j in range(step.fitter.dimension * step.fitter.boundary.exists):
            step.on_end[job.row][j] = step.result.ends[j] != End.NONE


class AicStep(Step):
    mle: FitStep
    point: Point
    aic: Floats


@dataclass(frozen=True)
class Aic:
    target: Target

    def build(self, bench: Workbench) -> AicStep:
        mle, point = bench[PointFit(self.target)], new_point(self.target.dimension)
        return AicStep(run=routine(run_aic), mle=mle, point=point, aic=bench.blank())


def run_aic(step: AicStep, job: Job) -> None:
    fitter = step.mle.fitter
    if step.mle.result.status == Status.OK:
        copy(step.mle.result.position, step.point.position, fitter.dimension)
        fitter.likelihood(fitter.sample, step.point)
        step.aic[job.row] = 2 * (step.point.value + fitter.dimension)
