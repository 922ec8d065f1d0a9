"""The compiled steps of a sample's analysis, and the two loops that run them."""

from collections.abc import Callable, Sequence

from simstudy.kernels.jit import inlined
from simstudy.kernels.random import Stream, seek
from simstudy.kernels.structs import Floats, Struct
from simstudy.lifetime.sampling.draw import Simulator
from simstudy.lifetime.sampling.sample import Sample

_SAMPLE_PURPOSE = 0


class Step(Struct):
    """Each kind adds its own fields. Its results have a row a replicate, NaN until written."""

    run: Callable[["Step", "Job"], None]


class Job(Struct):
    sample: Sample
    steps: Sequence[Step]
    step_count: int
    stream: Stream
    replicate: int
    row: int


def run_replicates(
    job: Job,
    simulator: Simulator,
    truth: Floats,
    start: int,
    count: int,
    failures: Floats,
    durations: Floats,
) -> None:
    """The truth reaches the simulator alone. The steps get only the job, which holds the sample."""
    for row in range(count):
        job.row, job.replicate = row, start + row
        seek(simulator.stream, job.replicate, _SAMPLE_PURPOSE)
        simulator.draw(simulator, truth, job.sample)
        failures[row], durations[row] = simulator.failures, simulator.duration
        run_steps(job)


@inlined
def run_steps(job: Job) -> None:
    for index in range(job.step_count):
        step = job.steps[index]
        step.run(step, job)
