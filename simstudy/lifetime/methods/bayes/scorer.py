"""The log-likelihood of one sample at many positions, as a chain needs it.

A chain sums one smooth function of log t over the same points thousands of times. So each set of
like points is replaced by its Gauss rule, with the fewest nodes that match the exact sum at probes
around the posterior. The rule, or else the sample, is summed in single precision, and the same
probes judge that too. Where nothing passes, the exact sum is used. The probes are points at set
distances from the mode, or else weighted draws.
"""

import math
from collections.abc import Callable

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.gauss import recurrence, solve_rule
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, absolute, any_lane, load, padded, spread, total, where
from simstudy.kernels.newton import copy
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.kernels.vector_math import exp
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, kernel, points_like
from simstudy.lifetime.sampling.sample import Sample

BATCH = 256
"""Draws handled at once, so that they stay in the fastest cache."""
TOLERANCE = 0.01
"""The most by which a rule's log-likelihood may be off at a probe, or on average over draws."""
_ORDERS = (6, 8, 10, 13, 17, 24)
_MOST = _ORDERS[-1]
# Where the log-likelihood has fallen further, the error may grow tenfold with each 10 more.
_NORMAL_FALL = 8.0
_FARTHEST_FALL = 40.0
_LEAST_SAVING = 0.8
# Single precision rounds a larger log-likelihood by over a tenth of the tolerance.
LARGEST_ROUGH = 4000.0
# A set's row: these, and then its Jacobi matrix.
_ORDER, _WEIGHT, _STRESS, _CAUSE, _DIAGONAL = range(5)
_BESIDE = _DIAGONAL + _MOST


class Scorer(Struct):
    sample: Sample
    dimension: int
    exact: Callable[[Points, Matrix, int, Floats], None]
    rough: Callable[[Points, Matrix, int, Floats], None]
    is_rough: bool
    choose: Callable[["Scorer", Matrix, int], None]
    points: Points
    """The sample, or `rule` in its place."""
    rule: Points
    sets: Matrix
    work: Matrix
    checks: Matrix
    has_draws: bool
    offsets: Floats
    """If the probes are draws, their log weights less their log-likelihoods."""
    again: Matrix
    again_at: Ints
    """The positions that single precision could not score, then their scores; and their places."""


def new_scorer(model: Model, sample: Sample) -> Scorer:
    rule = points_like(sample, len(sample.time) + _MOST)
    rule.opened, rule.closed = sample.opened, sample.closed
    return Scorer(
        sample=sample,
        exact=kernel("score", model, sample),
        rough=kernel("score", model, sample, rough=True),
        choose=routine(choose_points),
        points=sample,
        rule=rule,
        sets=floats(sample.arms * (sample.steps + 1) * (sample.causes + 3), _BESIDE + _MOST),
        work=floats(3, max(len(sample.time), padded(_MOST))),
        checks=floats(2, BATCH),
        offsets=floats(BATCH),
        again=floats(len(model.parameters) + 1, BATCH),
        again_at=np.zeros(BATCH, np.int64),
        dimension=len(model.parameters),
    )


@compiled
def score(scorer: Scorer, positions: Matrix, count: int, scores: Floats) -> None:
    """`positions` has a row a coordinate of the model's position, and room for whole lanes."""
    if scorer.is_rough:
        scorer.rough(scorer.points, positions, count, scores)
        _score_again(scorer, positions, count, scores)
    else:
        scorer.exact(scorer.points, positions, count, scores)


@inlined
def _score_again(scorer: Scorer, positions: Matrix, count: int, scores: Floats) -> None:
    """In double precision, where a score went out of range, as it may in single alone."""
    again, places, found = scorer.again, scorer.again_at, 0
    for start in range(0, count, WIDTH):
        if any_lane(where(absolute(load(scores, start)) < math.inf, 0.0, 1.0) > 0.0):
            for d in range(start, min(start + WIDTH, count)):
                if not math.isfinite(scores[d]):
                    for j in range(scorer.dimension):
                        again[j][found] = positions[j][d]
                    places[found], found = d, found + 1
    if found:
        scorer.exact(scorer.points, again, found, again[scorer.dimension])
        for k in range(found):
            scores[places[k]] = again[scorer.dimension][k]


def choose_points(scorer: Scorer, probes: Matrix, count: int) -> None:
    """Call this before a chain, with positions that surround where it will go. Unless they are
    draws, the mode comes last."""
    sample = scorer.sample
    scorer.exact(sample, probes, count, scorer.checks[0])
    if _LEAST_SAVING * sample.size >= _ORDERS[0]:
        sets = _gather(scorer)
        for order in _ORDERS:
            if not _build(scorer, sets, order):
                break
            scorer.points = scorer.rule
            if _passes(scorer, probes, count, True) or _passes(scorer, probes, count, False):
                return
    scorer.points = sample
    scorer.is_rough = _passes(scorer, probes, count, True)


@compiled
def _passes(scorer: Scorer, probes: Matrix, count: int, rough: bool) -> bool:
    """Take this precision, and say whether the points then give the exact sum at the probes."""
    exact, found, scorer.is_rough = scorer.checks[0], scorer.checks[1], rough
    score(scorer, probes, count, found)
    if scorer.has_draws:
        return _misplaced_mass(scorer, count) < TOLERANCE
    is_close = abs(exact[count - 1]) < (LARGEST_ROUGH if rough else math.inf)
    for d in range(count):
        fall = min(max(exact[count - 1] - exact[d], _NORMAL_FALL), _FARTHEST_FALL)
        allowed = TOLERANCE * 10 ** ((fall - _NORMAL_FALL) / 10)
        is_far = max(exact[d], found[d]) < exact[count - 1] - _FARTHEST_FALL
        is_close &= is_far or abs(found[d] - exact[d]) < allowed
    return is_close


@inlined
def _misplaced_mass(scorer: Scorer, count: int) -> float:
    """By how much the draws' weights are off, in all, as a share of their sum."""
    exact, found, offsets = scorer.checks[0], scorer.checks[1], scorer.offsets
    top = -math.inf
    for d in range(count):
        top = exact[d] + offsets[d] if top < exact[d] + offsets[d] < math.inf else top
    whole, misplaced = spread(0.0), spread(0.0)
    for d in range(0, count, WIDTH):
        offset = load(offsets, d) - top
        right, given = exp(load(exact, d) + offset), exp(load(found, d) + offset)
        right, given = where(right < math.inf, right, 0.0), where(given == given, given, 0.0)
        whole, misplaced = whole + right, misplaced + absolute(given - right)
    return total(misplaced) / total(whole)


@inlined
def _gather(scorer: Scorer) -> int:
    """Find each set's Jacobi matrix, and return how many sets there are.

    A set is an arm's or stage's failures of one cause, or its withdrawals, or its entries.
    """
    sample, work, count = scorer.sample, scorer.work, 0
    withdrawals = sample.causes + 1
    for arm in range(sample.arms):
        for stage in range(sample.steps + 1):
            stress = float(sample.first_segment[arm] + stage)
            for kind in range(1 - sample.has_masked, sample.causes + 3):
                # The causes come after the masked failures, which most samples cannot have.
                cause, size, mass = kind - 1 if kind else sample.causes, 0, 0.0
                for i in range(sample.first[arm], sample.first[arm + 1]):
                    weight = sample.failed[i] * (sample.cause[i] == cause)
                    if kind >= withdrawals:
                        weight = sample.exits[i] - sample.failed[i]
                        weight = weight if kind == withdrawals else -weight
                    if weight > 0 and sample.stress[i] == stress:
                        work[0][size], work[1][size] = sample.log_time[i], weight
                        size, mass = size + 1, mass + weight
                if size:
                    for i in range(size):
                        work[1][i] *= 1 / mass
                    row, count = scorer.sets[count], count + 1
                    most = min(size, _MOST)
                    row[_ORDER] = recurrence(work, size, row[_DIAGONAL:], row[_BESIDE:], most)
                    row[_WEIGHT], row[_STRESS] = -mass if kind > withdrawals else mass, stress
                    row[_CAUSE] = cause if kind < withdrawals else -1
    return count


@compiled
def _build(scorer: Scorer, sets: int, order: int) -> bool:
    """Put the rule of this order in `rule`, unless it would save too little."""
    rule, size = scorer.rule, 0
    for index in range(sets):
        size += min(int(scorer.sets[index][_ORDER]), order)
    if size > _LEAST_SAVING * scorer.sample.size:
        return False
    rule.size = 0
    for index in range(sets):
        row, start = scorer.sets[index], rule.size
        count = min(int(row[_ORDER]), order)
        copy(row[_DIAGONAL:], rule.log_time[start:], count)
        copy(row[_BESIDE:], scorer.work[0], count)
        solve_rule(rule.log_time[start:], scorer.work[0], rule.exits[start:], count)
        for i in range(start, start + count):
            rule.time[i], rule.stress[i] = math.exp(rule.log_time[i]), row[_STRESS]
            rule.exits[i] *= row[_WEIGHT]
            rule.failed[i], rule.cause[i] = (
                rule.exits[i] * (row[_CAUSE] >= 0),
                max(row[_CAUSE], 0.0),
            )
        rule.size += count
    return True
