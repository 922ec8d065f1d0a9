"""The step that fits a classical estimator and gives its Wald intervals."""

import math

from simstudy.lifetime.methods.fitter import Criterion, Estimate
from simstudy.lifetime.methods.quantities import report
from simstudy.lifetime.methods.state import ABSENT, Job, Step, cells
from simstudy.lifetime.methods.status import Status


class ClassicalStep(Step):
    criterion: Criterion
    guess: Estimate
    result: Estimate
    slot: int
    wald: int
    log_wald: int


def run_classical(step: ClassicalStep, job: Job) -> None:
    job.fitter.fit(job.fitter, step.criterion, step.guess, step.result)
    if step.slot == ABSENT:
        return
    job.status[job.row][step.slot] = step.result.status
    if step.result.status != Status.OK:
        return
    values, errors = cells(job.estimate, job, step.slot), cells(job.se, job, step.slot)
    report(job.quantities, step.result, values, errors)
    for i in range(job.quantities.count):
        margin = job.z * errors[i]
        if step.wald != ABSENT:
            cells(job.lower, job, step.wald)[i] = values[i] - margin
            cells(job.upper, job, step.wald)[i] = values[i] + margin
        if step.log_wald != ABSENT and values[i] > 0:
            cells(job.lower, job, step.log_wald)[i] = values[i] * math.exp(-margin / values[i])
            cells(job.upper, job, step.log_wald)[i] = values[i] * math.exp(margin / values[i])
