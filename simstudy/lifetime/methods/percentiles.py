"""Intervals from draws, whether a bootstrap or a chain made them."""

from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import Draws, describe, new_draws, quantile, shortest_window
from simstudy.kernels.jit import inlined
from simstudy.kernels.structs import Floats, Matrix, Struct
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Need, Workbench


class DrawSet(Struct):
    """The present replicate's draws of every quantity, and each replicate's summary of them."""

    width: int
    draws: Sequence[Draws]
    status: Floats
    mean: Matrix
    sd: Matrix


def new_draw_set(bench: Workbench, width: int, capacity: int) -> DrawSet:
    return DrawSet(
        width=width,
        draws=new_draws(width, capacity),
        status=bench.blank(),
        mean=bench.blank(width),
        sd=bench.blank(width),
    )


@inlined
def record(drawn: DrawSet, row: int, index: int, count: int) -> None:
    """Summarise the first `count` draws of a quantity."""
    draws = drawn.draws[index]
    describe(draws, count)
    drawn.mean[row][index], drawn.sd[row][index] = draws.mean, draws.sd


class LimitsStep(Step):
    lower: Matrix
    upper: Matrix


class PercentilesStep(LimitsStep):
    drawn: DrawSet
    level: float
    shortest: bool


@dataclass(frozen=True)
class Percentiles:
    """The interval that holds the share `level` of the draws: equal-tailed, or the shortest."""

    source: Need[DrawSet]
    level: float
    shortest: bool = False

    def build(self, bench: Workbench) -> PercentilesStep:
        drawn = bench[self.source]
        return PercentilesStep(
            run=routine(run_percentiles),
            lower=bench.blank(drawn.width),
            upper=bench.blank(drawn.width),
            drawn=drawn,
            level=self.level,
            shortest=self.shortest,
        )


def run_percentiles(step: PercentilesStep, job: Job) -> None:
    if step.drawn.status[job.row] != Status.OK.value:
        return
    lower, upper, tail = step.lower[job.row], step.upper[job.row], (1 - step.level) / 2
    for i in range(step.drawn.width):
        draws = step.drawn.draws[i]
        if step.shortest:
            lower[i], upper[i] = shortest_window(draws, step.level)
        else:
            lower[i] = quantile(draws, tail)
            upper[i] = quantile(draws, 1 - tail) if step.level > 0 else lower[i]
