"""The Metropolis–Hastings samplers that a grid can name. Each starts from the posterior's mode,
and says whether its chain can be trusted."""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, padded, spread, sqrt, store, where
from simstudy.kernels.newton import copy, invert_hessian
from simstudy.kernels.random import fill_exponential, fill_normal_pairs
from simstudy.kernels.structs import Floats
from simstudy.kernels.vector_math import log
from simstudy.lifetime.methods.bayes.posterior import position_at, score_batch, surround
from simstudy.lifetime.methods.bayes.scorer import BATCH
from simstudy.lifetime.methods.bayes.walk import FREEDOM, Walk, advance, begin, fill_t

_PROBE = 2.0
_REACH = 4.0
_SHELF = 6.0
# A normal log density falls by 8 at `_REACH`.
_EARLY_FALL = 10.0
_CLIMBS = 4
_BEST_ACCEPTANCE = 0.44
_LEAST_EFFICIENCY = 0.3
_HEAVIEST = 16.0
# A bend is straightened if it leaves a straight line by this many standard deviations, three out.
_LEAST_BEND = 0.6
_STRAIGHT = -1
# The share of the mass that may lie where a long chain has never been.
_UNSEEN = 0.005


def independence(walk: Walk) -> bool:
    """Proposes from a split t distribution (Geweke, 1989) at the mode, a batch at a time.

    Its axes come from the Hessian, and each half axis has a scale of its own to follow any skew.
    Where the posterior bends away from them, some points get far more than their share of the
    weight. The chain is judged by that, on its ridges beforehand and on its proposals afterwards.
    """
    dimension, length = walk.mode.dimension, walk.burn_in + walk.draws
    _find_bend(walk)
    begin(walk, _fit_scales(walk), walk.burn_in, 1)
    if _misses_a_landmark(walk) or _misses_a_ridge(walk):
        return False
    # The chain starts at the mode, which is the last of the probes.
    parameters, positions = walk.batch.parameters, walk.batch.positions
    for j in range(dimension):
        parameters[j][BATCH] = parameters[j][2 * dimension]
        positions[j][BATCH] = positions[j][2 * dimension]
    for start in range(0, length, BATCH):
        count = min(BATCH, length - start)
        _propose(walk, count)
        advance(walk, count)
    even = walk.weights**2 >= _LEAST_EFFICIENCY * length * walk.squares
    return even and walk.heaviest * length < max(_HEAVIEST, math.sqrt(length) / 3) * walk.weights


def componentwise(walk: Walk) -> bool:
    """Metropolis-within-Gibbs with normal steps, whose widths adapt during the burn-in only.

    It has no weights to be judged by, so its effective size decides, and whether it has been as
    far as the landmarks.
    """
    search, dimension, batch = walk.mode, walk.mode.dimension, walk.batch
    point, widths, moves, luck = search.trial, walk.scales[0], walk.lifts, walk.luck
    copy(search.best.position, point.position, dimension)
    for j in range(dimension):
        widths[j] = 2.4 / math.sqrt(search.best.hessian[j][j])
    energy, accepted, length = search.best.value, 0, walk.burn_in + walk.draws
    lowest, highest = walk.scales[1], walk.covariance[0]
    copy(point.position, lowest, dimension)
    copy(point.position, highest, dimension)
    sweeps = BATCH // max(dimension, 6)
    for start in range(0, length, sweeps):
        count = min(sweeps, length - start)
        fill_normal_pairs(walk.stream, moves, walk.spare, count * dimension)
        fill_exponential(walk.stream, luck, count * dimension)
        for d in range(count):
            for j in range(dimension):
                before = point.position[j]
                point.position[j] += widths[j] * moves[d * dimension + j]
                search.objective(search.context, point)
                accept = -math.inf < point.value < energy + luck[d * dimension + j]
                energy = point.value if accept else energy
                point.position[j] = point.position[j] if accept else before
                batch.coordinates[j][d] = point.position[j]
                lowest[j] = min(lowest[j], point.position[j])
                highest[j] = max(highest[j], point.position[j])
                if start + d < walk.burn_in:
                    widths[j] *= math.exp((accept - _BEST_ACCEPTANCE) / math.sqrt(start + d + 10))
                else:
                    accepted += accept
        batch.locate(batch, 0, dimension, count)
        for j in range(batch.scorer.dimension):
            for d in range(max(walk.burn_in - start, 0), count):
                draw = walk.offset + start + d - walk.burn_in
                walk.kept[j].values[draw] = batch.parameters[j][d]
                if walk.keeps_positions:
                    walk.positions[j][draw] = batch.positions[j][d]
                if walk.keeps_proposals:
                    walk.proposals[j][draw], walk.log_weights[draw] = batch.positions[j][d], 0.0
    walk.acceptance = accepted / (walk.draws * dimension)
    return _mass_outside(walk, lowest, highest) < max(_UNSEEN, 1 / math.sqrt(walk.draws))


@inlined
def _mass_outside(walk: Walk, lowest: Floats, highest: Floats) -> float:
    mass = 0.0
    for k in range(walk.landmarks):
        is_inside = True
        for j in range(walk.mode.dimension):
            is_inside &= lowest[j] <= walk.places[k][j] <= highest[j]
        mass += 0.0 if is_inside else walk.masses[k]
    return mass


@inlined
def _find_bend(walk: Walk) -> None:
    """A prior that cuts a parameter's range, as accel > 1 does, bends the posterior near the cut:
    the others move in line with the model's position, and not with this coordinate."""
    mode, most = walk.mode, _LEAST_BEND
    invert_hessian(mode, walk.covariance)
    walk.bent = _STRAIGHT
    for j in range(mode.dimension):
        _, slope, bend = position_at(walk.batch.posterior.priors[j], mode.best.position[j])
        variance = walk.covariance[j][j]
        tie = math.sqrt(abs(mode.best.hessian[j][j] - 1 / variance))
        stray = abs(bend / slope) * 3**2 * variance / 2 * tie
        if stray > most:
            walk.bent, most = j, stray


@inlined
def _follow_bend(walk: Walk, count: int) -> None:
    """A shear, which changes no density."""
    batch, bent, ties = walk.batch, walk.bent, walk.covariance[walk.bent]
    centre = walk.mode.best.position[bent]
    position, slope, _ = position_at(batch.posterior.priors[bent], centre)
    batch.locate(batch, bent, bent + 1, count)
    for j in range(walk.mode.dimension):
        tie, row = ties[j] / ties[bent], batch.coordinates[j]
        for d in range(0, count * (j != bent), WIDTH):
            in_line = (load(batch.positions[bent], d) - position) * (1 / slope) + centre
            store(row, d, load(row, d) + tie * (in_line - load(batch.coordinates[bent], d)))


@inlined
def _fit_scales(walk: Walk) -> float:
    """Match a normal's fall at a probe on each half axis. Returns the mode's own weight.

    Toward a cut the density ends in a long shelf, so there a farther probe may widen the scale.
    """
    dimension, scales, scores = walk.mode.dimension, walk.scales, walk.batch.scores
    count = 2 * dimension + 1
    _probe(walk, _REACH)
    surround(walk.batch, count)
    for j in range(dimension):
        scales[0][j] = scales[1][j] = 0.5
    for distance in (_SHELF, _PROBE):
        if distance == _PROBE or walk.bent != _STRAIGHT:
            _probe(walk, distance)
            score_batch(walk.batch, count)
            for d in range(2 * dimension):
                fall = scores[2 * dimension] - scores[d]
                scale = 3.0 if fall <= 0 else distance / math.sqrt(2 * fall)
                if scale > scales[d % 2][d // 2]:
                    scales[d % 2][d // 2] = min(scale, 3.0)
    weight = scores[2 * dimension]
    for j in range(dimension):
        weight += math.log(scales[1][j])
    return weight


@inlined
def _misses_a_landmark(walk: Walk) -> bool:
    """Whether a proposal at one would be too heavy. This undoes `_place`."""
    mode, dimension, gaps = walk.mode, walk.mode.dimension, walk.spare
    for index in range(walk.landmarks):
        place, shear = walk.places[index], 0.0
        if walk.bent != _STRAIGHT:
            prior, centre = walk.batch.posterior.priors[walk.bent], mode.best.position[walk.bent]
            position, slope, _ = position_at(prior, centre)
            shear = (position_at(prior, place[walk.bent])[0] - position) / slope
            shear = (shear + centre - place[walk.bent]) / walk.covariance[walk.bent][walk.bent]
        for j in range(dimension):
            tie = walk.covariance[walk.bent][j] if walk.bent not in (_STRAIGHT, j) else 0.0
            gaps[j] = place[j] - mode.best.position[j] - tie * shear
        square, weight = 0.0, math.exp(-walk.depths[index])
        for j in range(dimension):
            z = gaps[j]
            for k in range(j + 1, dimension):
                z += mode.factor[k][j] * gaps[k]
            square += z * z / (mode.factor[j][j] * walk.scales[int(z > 0)][j] ** 2)
        if weight * (1 + square / FREEDOM) ** ((FREEDOM + dimension) / 2) > _HEAVIEST:
            return True
    return False


@inlined
def _misses_a_ridge(walk: Walk) -> bool:
    """Where the density drops early along an axis, climb sideways, and weigh the point reached.

    Proposals so seldom land on a thin ridge that their own weights may not show it.
    """
    dimension, search, scores = walk.mode.dimension, walk.search, walk.batch.scores
    _probe(walk, _REACH)
    score_batch(walk.batch, 2 * dimension + 1)
    copy(walk.mode.unit, search.unit, dimension)
    search.iterations = _CLIMBS
    # Only the earlier coordinates follow along an axis, so only they may climb.
    for d in range(2, 2 * dimension):
        fall = scores[2 * dimension] - scores[d]
        if fall > _EARLY_FALL:
            for j in range(dimension):
                search.best.position[j] = walk.batch.coordinates[j][d]
            walk.held, walk.held_stop = d // 2, dimension
            search.minimise(search)
            depth = search.best.value - walk.mode.best.value
            square = (_REACH / walk.scales[d % 2][d // 2]) ** 2 + 2 * (fall - depth)
            weight = math.exp(-depth) * (1 + square / FREEDOM) ** ((FREEDOM + dimension) / 2)
            if depth < _EARLY_FALL and weight > _HEAVIEST:
                return True
    return False


@compiled
def _probe(walk: Walk, distance: float) -> None:
    """Put a point on each half axis, and then one at the mode."""
    count = 2 * walk.mode.dimension + 1
    for j in range(walk.mode.dimension):
        for d in range(padded(count)):
            walk.batch.coordinates[j][d] = distance * ((d == 2 * j + 1) - (d == 2 * j))
    _place(walk, count)


@inlined
def _propose(walk: Walk, count: int) -> None:
    dimension, coordinates, scales = walk.mode.dimension, walk.batch.coordinates, walk.scales
    fill_t(walk, count)
    for d in range(0, count, WIDTH):
        stretch, square, volume = load(walk.spare, d), spread(0.0), spread(1.0)
        for j in range(dimension):
            z = load(coordinates[j], d) * stretch
            scale = where(z < 0.0, scales[0][j], scales[1][j])
            square += z * z
            volume *= scale
            store(coordinates[j], d, z * scale)
        # One log is cheaper than two, and the root makes the power a whole one.
        base = 1.0 + square / FREEDOM
        if (FREEDOM + dimension) % 2:
            volume *= sqrt(base)
        for _ in range((FREEDOM + dimension) // 2):
            volume *= base
        store(walk.lifts, d, log(volume))
    _place(walk, count)


@compiled
def _place(walk: Walk, count: int) -> None:
    """Turn standard coordinates into ones around the mode, through the Hessian's factor."""
    dimension, coordinates, factor = walk.mode.dimension, walk.batch.coordinates, walk.mode.factor
    for j in range(dimension - 1, -1, -1):
        sd = math.sqrt(factor[j][j])
        for d in range(0, count, WIDTH):
            offset = load(coordinates[j], d) * sd
            for k in range(j + 1, dimension):
                offset -= factor[k][j] * load(coordinates[k], d)
            store(coordinates[j], d, offset)
    for j in range(dimension):
        row, centre = coordinates[j], walk.mode.best.position[j]
        for d in range(0, count, WIDTH):
            store(row, d, load(row, d) + centre)
    if walk.bent != _STRAIGHT:
        _follow_bend(walk, count)


SAMPLERS = {"independence": independence, "componentwise": componentwise}
