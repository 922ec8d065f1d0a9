"""The E-Bayes estimate: the Bayes estimate, averaged over the prior of its prior's settings.

One chain runs with each such setting at its median. Its proposals, whose tails are heavy, are then
weighed anew for each node of a lattice rule over the settings. The least effective number of draws
at any node tells how far that can be trusted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.draws import Draws
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, Lanes, load, padded, rough, spread, store, total, where
from simstudy.kernels.ranges import to_excesses
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.kernels.vector_math import exp, log
from simstudy.lifetime.methods.bayes.chain import Chain, ChainStep, keep_proposals
from simstudy.lifetime.methods.bayes.distributions import Coefficients
from simstudy.lifetime.methods.bayes.losses import Transform
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.quantities.evaluation import derive
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Workbench

NODES = 53
"""A prime, so that each setting takes the middle of every one of so many equal shares."""
_HALVINGS = 60
# A weighted median is found once it is bracketed to this share of the weight.
_NARROW = 1e-3


class Feature(IntEnum):
    """A prior's log density is linear in these functions of x, where y = x - shift."""

    LOG_Y = 0
    Y = 1
    INVERSE_Y = 2
    LOG_Y_SQUARED = 3
    LOG_LEFT = 4
    X = 5
    X_SQUARED = 6


class Term(Struct):
    """A feature of one parameter, whose coefficient differs between the nodes."""

    parameter: int
    feature: int
    origin: float
    """The prior's shift or its top, or for a normal its central mean."""
    changes: Floats
    """The coefficient at each node, less that of the chain's prior."""
    values: Floats
    """The feature at each draw."""


class EBayesStep(Step):
    chain: ChainStep
    terms: Sequence[Term]
    term_count: int
    has_transform: bool
    """If not, the estimate is the median."""
    rate: float
    power: float
    values: Matrix
    """g of each quantity, at each draw."""
    origins: Floats
    weights: Floats
    estimate: Matrix
    ess: Floats


@dataclass(frozen=True)
class EBayes:
    chain: Chain
    """Under the `central` priors."""
    priors: tuple[Prior, ...]
    transform: Transform | None

    @property
    def memory(self) -> int:
        target = self.chain.mode.target
        rows = target.width + 3 * target.dimension + 2
        return 8 * self.chain.chains * self.chain.draws * rows

    def build(self, bench: Workbench) -> EBayesStep:
        chain, width = bench[self.chain], self.chain.mode.target.width
        keep_proposals(chain)
        room = padded(self.chain.chains * self.chain.draws)
        terms = _terms(bench.priors(self.priors), room)
        return EBayesStep(
            run=routine(run_e_bayes),
            chain=chain,
            terms=terms,
            term_count=len(terms),
            has_transform=self.transform is not None,
            **(self.transform or Transform())._asdict(),
            values=floats(width, room),
            origins=floats(width),
            weights=floats(room),
            estimate=bench.blank(width),
            ess=bench.blank(),
        )


def central(prior: Prior) -> Prior:
    """The prior that has each setting at the median of its own prior."""
    return replace(prior, is_central=True) if prior.hyperpriors else prior


def _terms(priors: Sequence[Prior], room: int) -> list[Term]:
    shares = iter(_lattice(sum(len(prior.hyperpriors) for prior in priors)))
    terms = []
    for j, prior in enumerate(priors):
        if not prior.hyperpriors:
            continue
        columns = {name: x.quantile(next(shares)) for name, x in prior.hyperpriors.items()}
        middle = central(prior).at({}).coefficients
        nodes = [
            prior.distribution.coefficients(
                {**prior.settings, **dict(zip(columns, row, strict=True))}
            )
            for row in zip(*columns.values(), strict=True)
        ]
        changes = np.array([_natural(x, middle) for x in nodes]) - _natural(middle, middle)
        origins = {Feature.LOG_LEFT: middle.top, Feature.X: middle.mean}
        origins[Feature.X_SQUARED] = middle.mean
        terms += [
            Term(
                parameter=j,
                feature=feature,
                origin=origins.get(feature, middle.shift),
                changes=changes[:, feature].copy(),
                values=floats(room),
            )
            for feature in Feature
            if changes[:, feature].any()
        ]
    return terms


def _natural(c: Coefficients, middle: Coefficients) -> list[float]:
    """The coefficient of each `Feature`, with x measured from the central mean."""
    of_log = c.power + c.log_precision * c.meanlog
    of_x = [c.precision * (c.mean - middle.mean), -c.precision / 2]
    return [of_log, -c.rate, -c.scale, -c.log_precision / 2, c.top_power, *of_x]


def _lattice(dimension: int) -> list[Floats]:
    """A column of shares for each setting, each as little correlated with the others as may be."""
    steps = np.arange(NODES) - NODES // 2
    candidates = (np.outer(np.arange(1, NODES), steps) + NODES // 2) % NODES - NODES // 2
    columns = [steps]
    while len(columns) < dimension:
        ties = [np.abs(candidates**k @ (np.array(columns) ** k).T) / NODES**k for k in (1, 3)]
        columns.append(candidates[np.argmin((ties[0] + ties[1] / NODES**2).max(axis=1))])
    return [column / NODES + 0.5 for column in columns]


def run_e_bayes(step: EBayesStep, job: Job) -> None:
    chain, row = step.chain, job.row
    if chain.drawn.status[row] != Status.OK.value:
        return
    count, width, estimate = chain.chains * chain.walk.draws, chain.drawn.width, step.estimate[row]
    for i in range(width):
        estimate[i], step.origins[i] = 0.0, chain.drawn.mean[row][i]
    _prepare(step, count)
    least = chain.ess[row]
    for node in range(NODES):
        whole, squares = _weigh(step, node, count)
        least = min(least, whole * whole / squares)
        for i in range(width):
            estimate[i] += _estimate(step, i, count, whole) / NODES
    step.ess[row] = least


@inlined
def _prepare(step: EBayesStep, count: int) -> None:
    """Fill in the features and each g. That is measured from the central posterior's mean."""
    walk, quantities = step.chain.walk, step.chain.quantities
    for d in range(count, padded(count)):
        walk.log_weights[d] = -math.inf
    for d in range(0, count, WIDTH):
        for j in range(quantities.dimension):
            position, lower = load(walk.proposals[j], d), quantities.lower[j]
            store(quantities.positions[j], 0, position)
            excess, log_excess, _ = to_excesses(lower, quantities.upper[j], position)
            x = lower + excess if lower > -math.inf else excess
            store(step.values[j], d, x)
            for index in range(step.term_count):
                term = step.terms[index]
                if term.parameter == j:
                    gap = excess if term.origin == lower else x - term.origin
                    log_gap = log_excess if term.origin == lower else log(gap)
                    store(term.values, d, _feature(term.feature, gap, log_gap))
        for i in range(quantities.count):
            x = load(step.values[i], d) if i < quantities.dimension else derive(quantities, i)
            if step.power != 0:
                x = exp(step.power * log(x / step.origins[i]))
            elif step.rate != 0:
                x = exp(step.rate * (x - step.origins[i]))
            store(step.values[i], d, x)


@inlined
def _feature(feature: int, gap: Lanes, log_gap: Lanes) -> Lanes:
    if feature == Feature.LOG_Y:
        return log_gap
    if feature == Feature.LOG_Y_SQUARED:
        return log_gap * log_gap
    if feature == Feature.INVERSE_Y:
        return 1.0 / gap
    if feature == Feature.LOG_LEFT:
        return log(-gap)
    return gap * gap if feature == Feature.X_SQUARED else gap


@inlined
def _weigh(step: EBayesStep, node: int, count: int) -> tuple[float, float]:
    """Fill in the draws' weights at a node, and return their sum and the sum of their squares."""
    weights, log_weights, tops = step.weights, step.chain.walk.log_weights, spread(-math.inf)
    for d in range(0, count, WIDTH):
        weight = load(log_weights, d)
        for index in range(step.term_count):
            weight += step.terms[index].changes[node] * load(step.terms[index].values, d)
        weight = where(weight < math.inf, weight, -math.inf)
        tops = where(weight > tops, weight, tops)
        store(weights, d, weight)
    spare, top = step.chain.walk.spare, -math.inf
    store(spare, 0, tops)
    for lane in range(WIDTH):
        top = max(top, spare[lane])
    sums, squares = spread(0.0), spread(0.0)
    for d in range(0, count, WIDTH):
        weight = spread(exp(rough(load(weights, d) - top)))
        sums, squares = sums + weight, squares + weight * weight
        store(weights, d, weight)
    return total(sums), total(squares)


@inlined
def _estimate(step: EBayesStep, i: int, count: int, whole: float) -> float:
    """The Bayes estimate of quantity i under the present weights."""
    values, weights, sums = step.values[i], step.weights, spread(0.0)
    if not step.has_transform:
        return _median(values, weights, count, whole, step.chain.drawn.draws[i])
    for d in range(0, count, WIDTH):
        weight = load(weights, d)
        sums += where(weight > 0.0, weight * load(values, d), 0.0)
    mean = total(sums) / whole
    if step.power != 0:
        return step.origins[i] * mean ** (1 / step.power)
    return step.origins[i] + math.log(mean) / step.rate if step.rate != 0 else mean


@compiled
def _median(values: Floats, weights: Floats, count: int, whole: float, central: Draws) -> float:
    """By bisection, in strides from the central posterior's mean that grow until they pass it."""
    low, high, below, within = -math.inf, math.inf, 0.0, 1.0
    guess, stride = central.mean, central.sd
    for _ in range(_HALVINGS):
        sums = spread(0.0)
        for d in range(0, count, WIDTH):
            sums += where(load(values, d) < guess, load(weights, d), 0.0)
        share = total(sums) / whole
        if share < 0.5:
            low, below = guess, share
        else:
            high, within = guess, share
        if high - low < math.inf:
            guess = (low + high) / 2
            if within - below < _NARROW or not low < guess < high:
                break
        else:
            guess, stride = guess + (stride if share < 0.5 else -stride), 2 * stride
    return guess
