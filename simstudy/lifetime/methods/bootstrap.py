"""The parametric bootstrap. One set of refits gives both intervals and both estimators."""

from simstudy.kernels.draws import mean_and_sd, quantile, sort_tails
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.random import seek
from simstudy.kernels.structs import Floats, Matrix, Struct
from simstudy.lifetime.methods.fitter import Criterion, Estimate, Fitter
from simstudy.lifetime.methods.quantities import report
from simstudy.lifetime.methods.state import ABSENT, Job, Step, cells
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.draw import Rig


class BootstrapOutput(Struct):
    """The draws of one kind of bootstrap, a row a quantity, and the slots that they fill."""

    draws: Matrix
    slot: int
    interval: int


class BootstrapStep(Step):
    parent: Estimate
    purpose: int
    samples: int
    rig: Rig
    fitter: Fitter
    criterion: Criterion
    refit: Estimate
    scratch: Matrix
    """The parent's values and errors, and then a refit's."""
    plain: BootstrapOutput
    studentised: BootstrapOutput
    """θ̂ - t*·se, whose percentiles are the reflected bootstrap-t limits."""
    failed_refits: Floats


def run_bootstrap(step: BootstrapStep, job: Job) -> None:
    """A failed refit is counted and left out, never redrawn."""
    status, kept = step.parent.status, 0
    if status == Status.OK:
        kept = _refit(step, job)
        step.failed_refits[job.row] = step.samples - kept
        if 2 * kept < step.samples or kept < 2:
            status = Status.BOOTSTRAP_FAILED.value
    _summarise(step.plain, job, status, kept)
    _summarise(step.studentised, job, status, kept)


@inlined
def _refit(step: BootstrapStep, job: Job) -> int:
    values, errors = step.scratch[0], step.scratch[1]
    new_values, new_errors = step.scratch[2], step.scratch[3]
    report(job.quantities, step.parent, values, errors)
    seek(job.stream, job.replicate, step.purpose)
    kept = 0
    for _ in range(step.samples):
        step.rig.draw(step.rig, step.parent.position, step.fitter.sample)
        step.fitter.fit(step.fitter, step.criterion, step.parent, step.refit)
        if step.refit.status == Status.OK:
            report(job.quantities, step.refit, new_values, new_errors)
            for i in range(job.quantities.count):
                pivot = (new_values[i] - values[i]) / new_errors[i]
                step.plain.draws[i][kept] = new_values[i]
                step.studentised.draws[i][kept] = values[i] - pivot * errors[i]
            kept += 1
    return kept


@compiled
def _summarise(output: BootstrapOutput, job: Job, status: int, count: int) -> None:
    if output.slot != ABSENT:
        job.status[job.row][output.slot] = status
    if status != Status.OK:
        return
    tail = (1 - job.level) / 2
    for i in range(job.quantities.count):
        draws = output.draws[i]
        if output.slot != ABSENT:
            mean, sd = mean_and_sd(draws, count)
            cells(job.estimate, job, output.slot)[i] = mean
            cells(job.se, job, output.slot)[i] = sd
        if output.interval != ABSENT:
            sort_tails(draws, count, tail)
            cells(job.lower, job, output.interval)[i] = quantile(draws, count, tail)
            cells(job.upper, job, output.interval)[i] = quantile(draws, count, 1 - tail)
