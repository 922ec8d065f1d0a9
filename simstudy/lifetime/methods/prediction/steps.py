"""The steps that predict: at a fit's estimates, through its bootstrap, and from a chain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from simstudy.engine.keys import digest
from simstudy.kernels.cache import routine
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.random import fill_uniform, seek
from simstudy.kernels.structs import Floats, Ints, Matrix, floats
from simstudy.lifetime.methods.bayes.chain import Chain, keep_positions
from simstudy.lifetime.methods.bayes.losses import ExpectationStep, Transform, run_expectation
from simstudy.lifetime.methods.bootstrap.refits import Refits
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.classical.fitter import Estimate
from simstudy.lifetime.methods.percentiles import (
    DrawSet,
    LimitsStep,
    Percentiles,
    new_draw_set,
    record,
)
from simstudy.lifetime.methods.prediction.counts import count_at, count_at_score, tabulate
from simstudy.lifetime.methods.prediction.kinds import Prediction, Subject
from simstudy.lifetime.methods.prediction.orders import gap_at
from simstudy.lifetime.methods.prediction.predictive import (
    Predictive,
    Strata,
    draw,
    find_survivors,
    mean_of,
    move,
    new_predictive,
    new_strata,
    quantile_of,
    score,
    time_after,
)
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Need, Workbench
from simstudy.lifetime.model.model import Model

Predictions = tuple[Prediction, ...]
_WITHIN = Subject.FAILURES_WITHIN.value
_A_REFIT = 4
"""Values drawn for each bootstrap sample."""
_THINNING, _FEWEST_POSITIONS, _MOST_POSITIONS = 40, 250, 10_000
"""A run predicts from one position in so many of a chain. Data fitted once use more."""
_FARTHEST = 1e6


@dataclass(frozen=True)
class Predictives:
    """Those of the bench's own sample."""

    model: Model
    predictions: Predictions

    def build(self, bench: Workbench) -> list[Predictive]:
        return [new_predictive(one, self.model, bench.sample) for one in self.predictions]


class PredictStep(Step):
    width: int
    predictives: Sequence[Predictive]
    values: Matrix


def _fields(bench: Workbench, model: Model, predictions: Predictions) -> dict[str, object]:
    width, predictives = len(predictions), bench[Predictives(model, predictions)]
    return {"width": width, "predictives": predictives, "values": bench.blank(width)}


@dataclass(frozen=True)
class Survivors:
    """The units that each prediction is about, or NaN where there are too few."""

    model: Model
    predictions: Predictions

    def build(self, bench: Workbench) -> PredictStep:
        return PredictStep(
            run=routine(run_survivors), **_fields(bench, self.model, self.predictions)
        )


def run_survivors(step: PredictStep, job: Job) -> None:
    for i in range(step.width):
        if find_survivors(step.predictives[i]):
            step.values[job.row][i] = step.predictives[i].units


class TruthStep(PredictStep):
    position: Floats
    purposes: Ints
    luck: Floats


@dataclass(frozen=True)
class TrueValues:
    """Draws what the true model goes on to do. No method sees this step."""

    model: Model
    position: tuple[float, ...]
    predictions: Predictions

    def build(self, bench: Workbench) -> TruthStep:
        # The same units have one stream, so their failures come in order.
        units = [[one.subject.key, one.arm, one.stage, one.units] for one in self.predictions]
        return TruthStep(
            run=routine(run_truth),
            **_fields(bench, self.model, self.predictions),
            position=np.array(self.position),
            purposes=np.array([2**40 + int(digest(one)[:8], 16) for one in units]),
            luck=floats(2),
        )


def run_truth(step: TruthStep, job: Job) -> None:
    luck = step.luck
    for i in range(step.width):
        one = step.predictives[i]
        if not find_survivors(one):
            continue
        move(one, step.position)
        seek(job.stream, job.replicate, step.purposes[i])
        if one.subject == _WITHIN:
            fill_uniform(job.stream, luck, 2)
            normal = math.sqrt(-2 * math.log(luck[0])) * math.cos(2 * math.pi * luck[1])
            tabulate(one.count)
            step.values[job.row][i] = count_at(one.count, luck[0], normal)
        else:
            gap = 0.0
            for k in range(int(one.order)):
                fill_uniform(job.stream, luck, 1)
                gap -= math.log(luck[0]) / (one.units - k)
            step.values[job.row][i] = time_after(one, gap)


class PlugInStep(PredictStep):
    fit: Estimate
    probability: float
    normal: float


@dataclass(frozen=True)
class PlugIn:
    """A quantile at the fit's estimates, or without a probability the mean."""

    fit: PointFit
    predictions: Predictions
    probability: float = 0.0

    def build(self, bench: Workbench) -> PlugInStep:
        return PlugInStep(
            run=routine(run_plug_in),
            **_fields(bench, self.fit.target.model, self.predictions),
            fit=bench[self.fit].result,
            probability=self.probability,
            normal=NormalDist().inv_cdf(self.probability or 0.5),
        )


def run_plug_in(step: PlugInStep, job: Job) -> None:
    for i in range(step.width * (step.fit.status == Status.OK)):
        one = step.predictives[i]
        if find_survivors(one):
            move(one, step.fit.position)
            if step.probability:
                step.values[job.row][i] = quantile_of(one, step.probability, step.normal)
            else:
                step.values[job.row][i] = mean_of(one)


class DrawsStep(Step):
    width: int
    predictives: Sequence[Predictive]
    strata: Strata
    source: DrawSet
    """Whose status the draws have."""
    drawn: DrawSet


class ScoresStep(DrawsStep):
    fit: Estimate
    kept: Ints
    spare: Floats


@dataclass(frozen=True)
class Scores:
    """In each bootstrap sample, how far out the value lies by that sample's own fit.

    The value is drawn at the estimates that the sample was drawn at (Beran, 1990).
    """

    refits: Refits
    predictions: Predictions

    def build(self, bench: Workbench) -> ScoresStep:
        refits, width = bench[self.refits], len(self.predictions)
        model, sample = self.refits.fit.target.model, refits.fitter.sample
        step = ScoresStep(
            run=routine(run_scores),
            width=width,
            predictives=[new_predictive(one, model, sample) for one in self.predictions],
            strata=new_strata(self.refits.samples, _A_REFIT),
            source=refits.plain,
            drawn=new_draw_set(bench, width, _A_REFIT * self.refits.samples),
            fit=refits.parent.result,
            kept=np.zeros(width, np.int64),
            spare=floats(_A_REFIT),
        )
        refits.watcher, refits.watch, refits.is_watched = step, routine(score_refit), True
        return step


def score_refit(step: ScoresStep, refit: Estimate, turn: int) -> None:
    for i in range(step.width):
        one, values = step.predictives[i], step.drawn.draws[i].values
        if find_survivors(one):
            move(one, step.fit.position)
            draw(one, step.strata, turn, step.spare)
            move(one, refit.position)
            score(one, step.spare, _A_REFIT)
            for k in range(_A_REFIT):
                values[step.kept[i]] = min(max(step.spare[k], -_FARTHEST), _FARTHEST)
                step.kept[i] += not math.isnan(step.spare[k])


def run_scores(step: ScoresStep, job: Job) -> None:
    step.drawn.status[job.row] = step.source.status[job.row]
    for i in range(step.width):
        record(step.drawn, job.row, i, step.kept[i])
        step.kept[i] = 0


class CalibratedStep(LimitsStep):
    width: int
    predictives: Sequence[Predictive]
    fit: Estimate
    scores: LimitsStep


@dataclass(frozen=True)
class Calibrated:
    """The values that lie as far out, at the estimates, as the bootstrap's scores reach."""

    refits: Refits
    predictions: Predictions
    level: float

    @property
    def memory(self) -> int:
        return 8 * _A_REFIT * self.refits.samples * (len(self.predictions) + 4)

    def build(self, bench: Workbench) -> CalibratedStep:
        fit, width = self.refits.fit, len(self.predictions)
        return CalibratedStep(
            run=routine(run_calibrated),
            lower=bench.blank(width),
            upper=bench.blank(width),
            width=width,
            predictives=bench[Predictives(fit.target.model, self.predictions)],
            fit=bench[fit].result,
            scores=bench[Percentiles(Drawn(Scores(self.refits, self.predictions)), self.level)],
        )


def run_calibrated(step: CalibratedStep, job: Job) -> None:
    row = job.row
    for i in range(step.width * (step.fit.status == Status.OK)):
        one, low, high = step.predictives[i], step.scores.lower[row][i], step.scores.upper[row][i]
        if math.isnan(low + high) or not find_survivors(one):
            continue
        move(one, step.fit.position)
        if one.subject == _WITHIN:
            # No count's score may lie between the two, and then both its neighbours are taken.
            ends = count_at_score(one.count, low, False), count_at_score(one.count, high, True)
            step.lower[row][i], step.upper[row][i] = min(ends[0], ends[1]), max(ends[0], ends[1])
        else:
            step.lower[row][i] = time_after(one, gap_at(one.order, one.units, low, 0.0))
            step.upper[row][i] = time_after(one, gap_at(one.order, one.units, high, 0.0))


class PosteriorStep(DrawsStep):
    dimension: int
    positions: Matrix
    stride: float
    rounds: int
    position: Floats


@dataclass(frozen=True)
class PosteriorPredictive:
    """Draws of each value, a round of strata at each of some evenly spaced draws of a chain."""

    chain: Chain
    predictions: Predictions

    def build(self, bench: Workbench) -> PosteriorStep:
        chain, target = bench[self.chain], self.chain.mode.target
        count, width = self.chain.chains * self.chain.draws, len(self.predictions)
        wanted = _MOST_POSITIONS if bench.exhaustive else count // _THINNING
        rounds = min(count, _MOST_POSITIONS, max(wanted, _FEWEST_POSITIONS))
        return PosteriorStep(
            run=routine(run_posterior),
            width=width,
            predictives=bench[Predictives(target.model, self.predictions)],
            strata=new_strata(rounds, WIDTH),
            source=chain.drawn,
            drawn=new_draw_set(bench, width, rounds * WIDTH),
            dimension=target.dimension,
            positions=keep_positions(chain),
            stride=count / rounds,
            rounds=rounds,
            position=floats(target.dimension),
        )


def run_posterior(step: PosteriorStep, job: Job) -> None:
    step.drawn.status[job.row] = step.source.status[job.row]
    for i in range(step.width * (step.source.status[job.row] == Status.OK.value)):
        one, values = step.predictives[i], step.drawn.draws[i].values
        rounds = step.rounds * find_survivors(one)
        for turn in range(rounds):
            for j in range(step.dimension):
                step.position[j] = step.positions[j][int(turn * step.stride)]
            move(one, step.position)
            draw(one, step.strata, turn, values[turn * WIDTH :])
        record(step.drawn, job.row, i, rounds * WIDTH)


@dataclass(frozen=True)
class Drawn:
    """A step's draws."""

    source: Need[DrawsStep]

    def build(self, bench: Workbench) -> DrawSet:
        return bench[self.source].drawn


@dataclass(frozen=True)
class PredictiveExpectation:
    source: Drawn
    transform: Transform

    def build(self, bench: Workbench) -> ExpectationStep:
        drawn = bench[self.source]
        room = {name: bench.blank(drawn.width) for name in ("estimate", "pareto_k")}
        return ExpectationStep(
            run=routine(run_expectation),
            drawn=drawn,
            lower=floats(drawn.width),
            **self.transform._asdict(),
            **room,
        )
