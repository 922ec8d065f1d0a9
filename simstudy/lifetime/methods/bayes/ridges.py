"""Lays the components of a mixture along a posterior's ridges.

Each coordinate in turn is moved away from the mode while the others are optimised, as for a
profile. Random draws would seldom find the far end of a thin, curved ridge, but this walks there.
A low ridge can hold most of the mass, if a vague prior makes it long enough. So a walk ends only
where the ridge would hold next to none even if the likelihood fell no further. Where a level ridge
runs on past what can be computed, it is continued as a straight ray.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import padded
from simstudy.kernels.newton import Outcome, Search, copy, invert_hessian, refactorise
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.bayes.components import (
    MOST_COMPONENTS,
    Mixture,
    distance_to,
    factorise,
    lightest,
    remove,
    share_out,
)
from simstudy.lifetime.methods.bayes.posterior import log_marginal, minus_log_prior, score_batch
from simstudy.lifetime.methods.bayes.scorer import LARGEST_ROUGH

_MOST_STRIDES = 100
_ITERATIONS = 20
# Mass is negligible below this share of the heaviest component's.
_NEGLIGIBLE = math.exp(-8.0)
# A stride may lower the log density by this much along the ridge, and by this much off it.
_STEEPEST, _MOST_STRAY = 3.0, 4.0
# A point within this squared distance of a component needs none of its own.
_COVERED = 1.0
_ROOM = MOST_COMPONENTS - 12
# A walk is stuck once its stride is this share of its longest.
_STUCK = 1e-3
# The length that stands for a prior which does not fall: about the range of a double's log.
_LONGEST = 1500.0
# No wall of the support lies this many units from the mode, so there the arithmetic has failed.
_FAR = 10.0
# A log-likelihood is level if it changes by less than this over a unit of the held coordinate.
_LEVEL = 0.02
# Along a ray, a coordinate that moves by less than this for each unit of the held one has settled.
_SETTLED = 0.01
# A ridge's width is probed at this many standard deviations at first, and at most at so many.
_PROBE, _WIDEST = 3.0, 1000.0
_HERE, _STRIDE, _OLDER, _NEWER, _SHIFT = range(5)


def follow_ridges(mixture: Mixture) -> None:
    """Start the mixture anew, with a component at each mode and others along its profiles."""
    walk, search, modes = mixture.walk, mixture.walk.search, mixture.modes
    dimension, scorer = walk.mode.dimension, walk.batch.scorer
    copy(walk.mode.unit, search.unit, dimension)
    mixture.count, mixture.lost, mixture.heaviest, walk.batch.ray_count = 0, 0.0, 0.0, 0
    scorer.points, search.iterations = scorer.sample, _ITERATIONS
    scorer.is_rough = abs(walk.mode.best.value) < LARGEST_ROUGH
    _set_out(mixture, walk.mode)
    for index in range(modes.peak_count if modes.peak_count > 1 else 0):
        copy(modes.peaks[index], search.best.position, dimension)
        walk.held_stop = walk.held
        if search.minimise(search) == Outcome.CONVERGED:
            _set_out(mixture, search)
    whole = 0.0
    for k in range(mixture.count - 1, -1, -1):
        if k > 0 and mixture.components[k].mass < _NEGLIGIBLE * mixture.heaviest:
            remove(mixture, k)
        else:
            whole += mixture.components[k].mass
    walk.landmarks, mixture.lost = mixture.count, mixture.lost / whole
    for k in range(mixture.count):
        component = mixture.components[k]
        copy(component.centre, walk.places[k], dimension)
        component.mass /= whole
        walk.depths[k], walk.masses[k] = component.depth, component.mass
    share_out(mixture)


@compiled
def _set_out(mixture: Mixture, peak: Search) -> None:
    """From where this search has converged, unless that is negligible or has been reached."""
    walk, dimension = mixture.walk, peak.dimension
    for component in (mixture.components[mixture.count], mixture.base):
        copy(peak.best.position, component.centre, dimension)
        invert_hessian(peak, component.scatter)
        component.depth = peak.best.value - walk.mode.best.value
        component.mass = factorise(component, dimension) * math.exp(-max(component.depth, -100.0))
    for turn in range(2 * dimension if _adopt(mixture) else 0):
        walk.held, walk.held_stop = turn // 2, turn // 2 + 1
        _follow(mixture, 1.0 if turn % 2 else -1.0)


@inlined
def _follow(mixture: Mixture, side: float) -> None:
    """Each stride goes on in the direction of the last, and grows while the ridge is straight."""
    mode, search, held = mixture.walk.mode, mixture.walk.search, mixture.walk.held
    first, here, stride = mixture.base, mixture.track[_HERE], mixture.track[_STRIDE]
    older, newer, unit = mixture.track[_OLDER], mixture.track[_NEWER], mode.unit[held]
    for j in range(mode.dimension):
        here[j] = newer[j] = first.centre[j]
        stride[j] = side * first.scatter[held][j] / math.sqrt(first.scatter[held][held])
    depth, ahead, longest = first.depth, 0.0, abs(stride[held])
    height, slope = -depth - _log_prior(mixture, here), math.inf
    for _ in range(_MOST_STRIDES):
        for j in range(mode.dimension):
            search.best.position[j] = here[j] + stride[j]
        mode.objective(mode.context, search.best)
        straight, growth = search.best.value - mode.best.value, 0.5
        if straight < depth + _STEEPEST + _MOST_STRAY and _climb(mixture):
            reached = search.best.value - mode.best.value
            if straight - reached < _MOST_STRAY and reached < depth + _STEEPEST:
                is_easy = straight - reached < _MOST_STRAY / 4 and reached < depth + _STEEPEST / 2
                for j in range(mode.dimension):
                    stride[j], here[j] = search.best.position[j] - here[j], search.best.position[j]
                _measure_width(mixture)
                ahead = _lay(mixture, depth, reached)
                if ahead < _NEGLIGIBLE * mixture.heaviest:
                    return
                depth, growth = reached, 1.5 if is_easy else 1.0
                apart = abs(here[held] - newer[held]) / unit
                if apart >= 1:
                    copy(newer, older, mode.dimension)
                    copy(here, newer, mode.dimension)
                    before, height = height, -depth - _log_prior(mixture, here)
                    slope = abs(height - before) / apart
        for j in range(mode.dimension):
            stride[j] *= growth
        longest = max(longest, abs(stride[held]))
        if not abs(stride[held]) > _STUCK * longest:
            break
    if slope < _LEVEL and mixture.walk.batch.ray_count < 2 * mode.dimension:
        mixture.lost = max(mixture.lost, _go_straight(mixture, depth))
    elif abs(here[held] - first.centre[held]) > _FAR * unit:
        mixture.lost = max(mixture.lost, ahead)


@inlined
def _go_straight(mixture: Mixture, depth: float) -> float:
    """Add the ray on from the last two marks of a level ridge, and lay components along it.

    Returns the mass that is left, which only an improper prior keeps from dwindling.
    """
    walk, track = mixture.walk, mixture.track
    batch, held, dimension, unit = walk.batch, walk.held, walk.mode.dimension, walk.mode.unit
    here, stride, ray = track[_HERE], track[_STRIDE], batch.rays[batch.ray_count]
    batch.ray_count += 1
    ray.held, ray.start = held, track[_OLDER][held]
    apart = abs(track[_NEWER][held] - ray.start)
    for j in range(dimension):
        slope = (track[_NEWER][j] - track[_OLDER][j]) / apart
        ray.direction[j] = slope if abs(slope) * unit[held] > _SETTLED * unit[j] else 0.0
    level, length = depth + _log_prior(mixture, here), unit[held]
    for _ in range(_MOST_STRIDES):
        for j in range(dimension):
            stride[j] = length * ray.direction[j]
            here[j] += stride[j]
        before, depth = depth, level - _log_prior(mixture, here)
        if not _lay(mixture, before, depth) > _NEGLIGIBLE * mixture.heaviest:
            return 0.0
        length *= 1.5 if depth < before + _STEEPEST / 2 else 1.0
    return math.inf


@compiled
def _log_prior(mixture: Mixture, coordinates: Floats) -> float:
    copy(coordinates, mixture.prior.position, mixture.walk.mode.dimension)
    minus_log_prior(mixture.walk.batch.posterior, mixture.prior)
    return -mixture.prior.value


@inlined
def _climb(mixture: Mixture) -> bool:
    """Move to the top of the ridge, and say whether it has a cross-section there."""
    search = mixture.walk.search
    outcome = search.minimise(search)
    return outcome == Outcome.CONVERGED or (outcome == Outcome.FLAT and refactorise(search))


@inlined
def _measure_width(mixture: Mixture) -> None:
    """Put the ridge's cross-section in `across`, and the shift of its middle in the track.

    The curvature at the top says little where one side is a cliff, so both sides are probed.
    """
    walk, across, shift = mixture.walk, mixture.across, mixture.track[_SHIFT]
    dimension, root = walk.mode.dimension, across.root
    invert_hessian(walk.search, across.scatter)
    factorise(across, dimension)
    _probe_sides(mixture)
    for j in range(dimension):
        shift[j] = 0.0
        for k in range(j + 1):
            across.scatter[j][k] = 0.0
    for axis in range(dimension):
        below, above = mixture.widths[2 * axis], mixture.widths[2 * axis + 1]
        for j in range(axis, dimension * (axis != walk.held)):
            shift[j] += root[j][axis] * (above - below) / 2
            for k in range(axis, j + 1):
                across.scatter[j][k] += root[j][axis] * root[k][axis] * (above + below) ** 2 / 4


@inlined
def _probe_sides(mixture: Mixture) -> None:
    """Each half axis gets the width of a normal that falls as far. A probe that has hardly fallen
    is moved further out, and a width of 0 means that it is not known yet."""
    walk, widths, root = mixture.walk, mixture.widths, mixture.across.root
    dimension, scores, count = walk.mode.dimension, walk.batch.scores, 2 * walk.mode.dimension
    for d in range(count):
        widths[d] = 1.0 if d // 2 == walk.held else 0.0
    reach, is_open = _PROBE, True
    # Where an earlier walk has been, the curvature will do.
    for k in range(mixture.count):
        if distance_to(mixture.components[k], mixture.track[_HERE], dimension) < _COVERED:
            is_open = False
    for d in range(0 if is_open else count):
        widths[d] = 1.0
    while is_open:
        for j in range(dimension):
            row = walk.batch.coordinates[j]
            for d in range(padded(count + 1)):
                row[d] = mixture.track[_HERE][j]
            for axis in range(j + 1):
                row[2 * axis] -= reach * root[j][axis]
                row[2 * axis + 1] += reach * root[j][axis]
        score_batch(walk.batch, count + 1)
        is_open, least = False, reach / (2 * _PROBE)
        for d in range(count):
            fall = scores[count] - scores[d]
            if widths[d] == 0 and fall < 1 and reach < _WIDEST:
                is_open = True
            elif widths[d] == 0:
                widths[d] = max(reach / math.sqrt(2 * fall), least) if fall >= 1 else least
        reach *= _PROBE


@compiled
def _lay(mixture: Mixture, before: float, depth: float) -> float:
    """A component as wide as the ridge along the last stride, whose ends lie at these depths.

    Returns the mass that the prior would leave ahead, if the likelihood fell no further.
    """
    walk, track, new = mixture.walk, mixture.track, mixture.components[mixture.count]
    dimension, held, here, stride = walk.mode.dimension, walk.held, track[_HERE], track[_STRIDE]
    for j in range(dimension):
        new.centre[j] = here[j] - stride[j] / 2 + track[_SHIFT][j]
        for k in range(j + 1):
            new.scatter[j][k] = mixture.across.scatter[j][k] + stride[j] * stride[k] / 4
    volume, new.depth = factorise(new, dimension), (before + depth) / 2
    new.mass = volume * math.exp(-max(new.depth, -100.0))
    _adopt(mixture)
    rise = log_marginal(walk.batch.posterior.priors[held], here[held], True)[1]
    length = 1 / max(
        -math.copysign(1.0, stride[held]) * rise, 1 / (_LONGEST * walk.mode.unit[held])
    )
    return volume * math.exp(-max(depth, -100.0)) * length / abs(stride[held])


@compiled
def _adopt(mixture: Mixture) -> bool:
    """Count the component after the last, unless it is negligible, or an earlier one that is not
    far lighter reaches its middle."""
    new = mixture.components[mixture.count]
    if mixture.count and not new.mass > _NEGLIGIBLE * mixture.heaviest:
        return False
    for k in range(mixture.count):
        old = mixture.components[k]
        is_near = distance_to(old, new.centre, mixture.walk.mode.dimension) < _COVERED
        if is_near and 2 * old.mass > new.mass:
            return False
    mixture.count, mixture.heaviest = mixture.count + 1, max(mixture.heaviest, new.mass)
    if mixture.count > _ROOM:
        remove(mixture, lightest(mixture, 1))
    return True
