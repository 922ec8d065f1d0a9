"""The two ways into a job: a block of simulated replicates, or one observed sample."""

from simstudy.kernels.jit import inlined
from simstudy.kernels.random import seek
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.state import Job
from simstudy.lifetime.sampling.draw import Rig

_SAMPLE_PURPOSE = 0


def run_replicates(
    job: Job, rig: Rig, truth: Floats, start: int, count: int, failures: Floats, durations: Floats
) -> None:
    """The truth reaches the rig alone. The steps get only the job, which holds the sample."""
    sample = job.fitter.sample
    for row in range(count):
        job.row, job.replicate = row, start + row
        seek(rig.stream, job.replicate, _SAMPLE_PURPOSE)
        rig.draw(rig, truth, sample)
        failures[row], durations[row] = rig.failures, rig.duration
        run_steps(job)


@inlined
def run_steps(job: Job) -> None:
    for index in range(job.step_count):
        step = job.steps[index]
        step.run(step, job)
