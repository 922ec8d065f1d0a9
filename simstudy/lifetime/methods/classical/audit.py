"""A run's check of its own search. It fits a few samples again, and changes no estimate.

The audit alone knows the true values, and starts from them. For fewer samples still it also runs
every phase of the search at length. The shares keep it under a twentieth of the fits' time.
"""

import math
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.newton import copy
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.classical.fitter import Effort, Estimate, new_estimate
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench

# One sample in so many is fitted from the truth, and one in so many thoroughly. A regular
# family's own fit is a single descent, so the audit's are dear beside it.
_EVERY, _EVERY_IF_REGULAR = (8, 512), (128, 16_384)
# In log-likelihood. A smaller gain moves no estimate by a twentieth of its standard error.
_GAIN = 1e-3


class AuditStep(Step):
    fit: FitStep
    phase: int
    every: int
    thoroughly_every: int
    truth: Estimate
    again: Estimate
    missed: Floats
    """1 where it found a better optimum than the fit, or one where the fit found none; else 0."""


@dataclass(frozen=True)
class Audit:
    fit: PointFit
    truth: tuple[float, ...] | None
    """A position. A family that did not draw the samples has none."""

    def build(self, bench: Workbench) -> AuditStep:
        fit, truth = bench[self.fit], new_estimate(self.fit.target.dimension)
        every, thoroughly_every = _EVERY_IF_REGULAR if fit.fitter.is_regular else _EVERY
        if self.truth is not None:
            truth.status, truth.position[:] = Status.OK, self.truth
        return AuditStep(
            run=routine(run_audit),
            fit=fit,
            phase=bench.key[1] % thoroughly_every,
            every=thoroughly_every if self.truth is None else every,
            thoroughly_every=thoroughly_every,
            truth=truth,
            again=new_estimate(self.fit.target.dimension),
            missed=bench.blank(),
        )


def run_audit(step: AuditStep, job: Job) -> None:
    count, fitter, found, again = (
        job.replicate + step.phase,
        step.fit.fitter,
        step.fit.result,
        step.again,
    )
    if count % step.every or math.isnan(found.value):
        return
    copy(found.unit, step.truth.unit, fitter.dimension)
    usual = fitter.effort
    fitter.effort = Effort.LOCAL.value if count % step.thoroughly_every else Effort.THOROUGH.value
    fitter.fit(fitter, step.fit.criterion, step.truth, again)
    fitter.effort = usual
    gain = (found.value - again.value) / fitter.record.scale
    if found.status == Status.OK:
        step.missed[job.row] = gain > _GAIN
    else:
        step.missed[job.row] = again.status == Status.OK and gain > _GAIN
