"""Loss functions, and the Bayes estimates that they give from a chain.

Under every loss but `absolute` the estimate is g⁻¹(E g(θ)), where g is θ, exp(rate·θ) or θ^power.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import Draws, count_below, quantile, tail_start
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, total, where
from simstudy.kernels.structs import Floats, Matrix
from simstudy.kernels.vector_math import expm1, log
from simstudy.lifetime.methods.bayes.chain import Chain
from simstudy.lifetime.methods.percentiles import DrawSet
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench


class Transform(NamedTuple):
    """g(θ) is exp(rate·θ) if there is a rate, θ^power if there is a power, and else θ."""

    rate: float = 0.0
    power: float = 0.0

    def blend(self, first: Floats, second: Floats, share: float) -> Floats:
        """g⁻¹(share·g(first) + (1 - share)·g(second))."""
        if self.power:
            return np.exp(Transform(self.power).blend(np.log(first), np.log(second), share))
        if not self.rate:
            return share * first + (1 - share) * second
        # Measured from the larger term, so that nothing overflows.
        gap = self.rate * (first - second)
        rest = np.log1p(np.where(gap > 0, 1 - share, share) * np.expm1(-np.abs(gap)))
        return np.where(gap > 0, first, second) + rest / self.rate


@dataclass(frozen=True)
class LossKind:
    heading: str
    wording: str
    estimate: str
    transform: Callable[[float], Transform] | None
    """From c. The median has none."""
    takes_c: bool = False
    needs_positive: bool = False


LOSSES = {
    "squared": LossKind("SE", "squared-error", "E θ", lambda c: Transform()),
    "linex": LossKind(
        "LINEX", "LINEX", "-log(E exp(-cθ))/c", lambda c: Transform(rate=-c), takes_c=True
    ),
    "entropy": LossKind(
        "Entropy",
        "general entropy",
        "(E θ^-c)^(-1/c)",
        lambda c: Transform(power=-c),
        takes_c=True,
        needs_positive=True,
    ),
    "precautionary": LossKind(
        "Precautionary",
        "precautionary",
        "√(E θ²)",
        lambda c: Transform(power=2.0),
        needs_positive=True,
    ),
    "absolute": LossKind("Median", "absolute-error", "The posterior median", None),
}


@dataclass(frozen=True)
class Loss:
    name: str = "squared"
    c: float = 0.0
    balance: float = 0.0
    """The weight of the MLE."""

    @property
    def transform(self) -> Transform | None:
        make = LOSSES[self.name].transform
        return make(self.c) if make else None

    @property
    def heading(self) -> str:
        constants = [f"c = {_shown(self.c)}"] if self.c else []
        constants += [f"w = {_shown(self.balance)}"] if self.balance else []
        return ", ".join(
            [("Balanced " if self.balance else "") + LOSSES[self.name].heading, *constants]
        )

    def __str__(self) -> str:
        words = f"{'balanced ' * bool(self.balance)}{LOSSES[self.name].wording} loss"
        constants = [f"c = {_shown(self.c)}"] if self.c else []
        constants += [f"weight {_shown(self.balance)} on the MLE"] if self.balance else []
        return f"{words} with {' and '.join(constants)}" if constants else words

    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value}


def _shown(number: float) -> str:
    return f"{number:.10g}".replace("-", "−")


class ExpectationStep(Step):
    drawn: DrawSet
    lower: Floats
    """Each quantity's bound."""
    rate: float
    power: float
    estimate: Matrix
    pareto_k: Matrix


@dataclass(frozen=True)
class Expectation:
    """g⁻¹(E g(θ)) from a chain, and the Pareto tail index of g. From 1 up, E g is infinite."""

    chain: Chain
    transform: Transform

    def build(self, bench: Workbench) -> ExpectationStep:
        step = bench[self.chain]
        return ExpectationStep(
            run=routine(run_expectation),
            drawn=step.drawn,
            lower=step.quantities.lower,
            rate=self.transform.rate,
            power=self.transform.power,
            estimate=bench.blank(step.drawn.width),
            pareto_k=bench.blank(step.drawn.width),
        )


def run_expectation(step: ExpectationStep, job: Job) -> None:
    if step.drawn.status[job.row] != Status.OK.value:
        return
    estimate, pareto_k = step.estimate[job.row], step.pareto_k[job.row]
    for i in range(step.drawn.width):
        draws = step.drawn.draws[i]
        if step.rate:
            start = tail_start(draws, step.rate)
            estimate[i] = _transformed(draws, start, step.rate, 0.0)
            pareto_k[i] = _excess(draws, start, step.rate)
        elif step.power or step.lower[i] >= 0:
            power = step.power or 1.0
            if step.lower[i] >= 0 or count_below(draws, 0.0) == 0:
                start = tail_start(draws, power)
                estimate[i] = _power_mean(draws, start, power)
                pareto_k[i] = power * _log_excess(draws, start, 0.0, math.copysign(1.0, power))
        else:
            centre = quantile(draws, 0.5)
            upper = _log_excess(draws, tail_start(draws, 1.0), centre, 1.0)
            lower = _log_excess(draws, tail_start(draws, -1.0), centre, -1.0)
            estimate[i], pareto_k[i] = draws.mean, max(lower, upper)


@inlined
def _power_mean(draws: Draws, start: float, power: float) -> float:
    """The usual powers need no logs."""
    if power == 1:
        return draws.mean
    if power == 2:
        return math.hypot(draws.mean, draws.sd * math.sqrt(1 - 1 / draws.count))
    if power != -1:
        return _transformed(draws, start, 0.0, power)
    sums = spread(0.0)
    for i in range(0, draws.count, WIDTH):
        value = load(draws.values, i)
        sums += where(value == value, 1.0 / value, 0.0)
    return math.nan if math.isnan(start) else draws.count / total(sums)


@compiled
def _transformed(draws: Draws, origin: float, rate: float, power: float) -> float:
    """g is measured from its value at `origin`, and if that overflows from its largest."""
    for attempt in range(2):
        sums = spread(0.0)
        for i in range(0, draws.count, WIDTH):
            value = load(draws.values, i)
            log_g = power * log(value * (1 / origin)) if power else rate * (value - origin)
            sums += where(value == value, expm1(log_g), 0.0)
        log_mean = math.log1p(total(sums) / draws.count)
        if math.isfinite(log_mean) or attempt:
            break
        origin = quantile(draws, 1.0 if rate + power > 0 else 0.0)
    return origin * math.exp(log_mean / power) if power else origin + log_mean / rate


@inlined
def _excess(draws: Draws, start: float, rate: float) -> float:
    """Hill's index of exp(rate·θ): the mean excess of its log over where its tail starts."""
    sums, counts = spread(0.0), spread(0.0)
    for i in range(0, draws.count, WIDTH):
        excess = rate * (load(draws.values, i) - start)
        sums += where(excess > 0.0, excess, 0.0)
        counts += where(excess > 0.0, 1.0, 0.0)
    return math.nan if math.isnan(start) else total(sums) / max(total(counts), 1.0)


@compiled
def _log_excess(draws: Draws, start: float, origin: float, side: float) -> float:
    """Hill's index of the distance from `origin`. A product stands in for a sum of logs."""
    products, counts = spread(1.0), spread(0.0)
    for i in range(0, draws.count, WIDTH):
        value = load(draws.values, i)
        beyond = (value - start) * side > 0.0
        products *= where(beyond, (value - origin) * (1 / (start - origin)), 1.0)
        counts += where(beyond, 1.0, 0.0)
    return total(log(products)) / max(total(counts), 1.0)
