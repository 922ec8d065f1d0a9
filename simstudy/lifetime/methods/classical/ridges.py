"""Follows a criterion's ridges from a point, and descends into each dip along them.

A family with more parameters than the sample can decide fits almost as well along a bent curve.
Its other optima lie on that curve, where scattered starts rarely land. The walk traces it as a
profile is traced: a stride along the tangent, and then a minimum over the other coordinates.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Outcome, copy, inverse_column
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.classical.descent import descend
from simstudy.lifetime.methods.classical.fitter import Effort, Estimate, Fitter
from simstudy.lifetime.methods.classical.record import BAR, is_rejected, visit

_FIRST_STRIDE, _GROWTH, _STRIDES = 0.5, 1.5, 12


@compiled
def follow_ridges(fitter: Fitter, base: Floats, spread: Matrix, best: Estimate) -> None:
    """Along the loosest coordinate, and then any that is still loose when that one is held.

    `spread` is an inverse Hessian at `base`.
    """
    record, dimension, unit = fitter.record, fitter.dimension, fitter.search.unit
    copy(base, record.base, dimension)
    for j in range(dimension):
        copy(spread[j], record.spread[j], dimension)
    for count in range(dimension):
        loosest, variance = count, 0.0
        for j in range(dimension):
            if record.spread[j][j] * record.scale / unit[j] ** 2 > variance:
                loosest, variance = j, record.spread[j][j] * record.scale / unit[j] ** 2
        if fitter.effort == Effort.THOROUGH:
            loosest = count
        elif variance * (1.0 if count else 2 * BAR) < _FIRST_STRIDE**2:
            return
        for direction in (-1.0, 1.0):
            _walk(fitter, loosest, direction, best)
        if fitter.effort != Effort.THOROUGH:
            _hold(record.spread, loosest, dimension)


@compiled
def _walk(fitter: Fitter, j: int, direction: float, best: Estimate) -> None:
    """Until the sample rejects the ridge, or the criterion can no longer be computed."""
    record, coarse, dimension = fitter.record, fitter.record.coarse, fitter.dimension
    waypoint, tangent, stride = record.waypoint, record.tangent, _FIRST_STRIDE
    copy(record.base, waypoint, dimension)
    for k in range(dimension):
        tangent[k] = direction * record.spread[j][k]
    value, slope, crest = math.nan, 0.0, -math.inf
    for _ in range(_STRIDES):
        j = record.pinned = _normalise(tangent, coarse.unit, dimension)
        for k in range(dimension):
            coarse.best.position[k] = waypoint[k] + stride * tangent[k]
        outcome = coarse.minimise(coarse)
        has_left = outcome != Outcome.CONVERGED and outcome != Outcome.FLAT
        if has_left and stride > _FIRST_STRIDE:
            stride /= _GROWTH**2
            continue
        if outcome == Outcome.UNDEFINED:
            break
        last_value, last_slope, floor = value, slope, math.inf
        value, slope = _read_profile(fitter, j, outcome == Outcome.CONVERGED)
        crest = value if slope > 0 else max(crest, value)
        if (last_slope < 0 or value < last_value) and (slope > 0 or value > last_value):
            is_here = not last_value < value
            floor = value - abs(slope) * stride if is_here else last_value + last_slope * stride
            copy(coarse.best.position if is_here else waypoint, fitter.start, dimension)
        copy(coarse.best.position, waypoint, dimension)
        if floor < (math.inf if fitter.effort == Effort.THOROUGH else best.value):
            descend(fitter, best)
        visit(fitter, waypoint)
        if slope > 0 and is_rejected(fitter, value, best):
            break
        stride *= _GROWTH
    # A ridge that is still going down may fall twice as far again as it has since its crest.
    if value - 2 * (crest - value) < best.value or (slope < 0 and fitter.effort == Effort.THOROUGH):
        copy(waypoint, fitter.start, dimension)
        descend(fitter, best)
    record.pinned = -1


@inlined
def _read_profile(fitter: Fitter, j: int, has_converged: bool) -> tuple[float, float]:
    """The profile's value and its slope along the walk. The tangent moves on, if it is known."""
    coarse, tangent, dimension = fitter.record.coarse, fitter.record.tangent, fitter.dimension
    point, onward = coarse.best, tangent[j]
    value, slope = point.value, point.gradient[j]
    if has_converged:
        for k in range(dimension):
            if k != j:
                value += point.gradient[k] * coarse.step[k] / 2
                slope += point.hessian[max(j, k)][min(j, k)] * coarse.step[k]
        inverse_column(coarse, j, tangent)
        size = onward / tangent[j]
        for k in range(dimension):
            tangent[k] *= size
    return value, slope * onward


@inlined
def _normalise(tangent: Floats, unit: Floats, dimension: int) -> int:
    """Scale it so that it moves its fastest coordinate by one unit, and return that one."""
    fastest = 0
    for k in range(dimension):
        if abs(tangent[k]) / unit[k] > abs(tangent[fastest]) / unit[fastest]:
            fastest = k
    size = unit[fastest] / abs(tangent[fastest])
    for k in range(dimension):
        tangent[k] *= size
    return fastest


@inlined
def _hold(spread: Matrix, j: int, dimension: int) -> None:
    """What is left of a covariance when coordinate j is known."""
    for a in range(dimension):
        for b in range(dimension * (a != j)):
            spread[a][b] -= spread[j][a] * spread[j][b] / spread[j][j]
    for b in range(dimension):
        spread[j][b] = 0.0
