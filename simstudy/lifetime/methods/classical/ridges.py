"""Further starts along a criterion's ridges, where a fit shows a sign of another optimum."""

from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, load, spread, total
from simstudy.kernels.newton import (
    Outcome,
    copy,
    invert_hessian,
)
from simstudy.lifetime.methods.classical.fitter import (
    Estimate,
    Fitter,
)
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.points import dot

RIDGE_STEPS = (-0.8, 0.8, -2.0, 2.0, -5.0, 5.0)
# A parameter is loose if its standard error is this many units. Distances go by the MLE's. A step
# alone gives the likelihood a second optimum only where the sample says very little.
LOOSE, _LOOSE_FOR_DISTANCES, LOOSE_UNDER_STEPS = 0.75, 0.5, 1.2
# A least-squares fit is poor if it leaves this share of the plotting positions' spread. A
# small sample, with fewer failures than so many for each parameter, has two optima more readily.
_POOR, _POOR_IF_SMALL, _FEW_FAILURES = 0.15, 0.06, 11


@inlined
def ridge_starts(fitter: Fitter, guess: Estimate, best: Estimate) -> int:
    """Choose the further starts, and return how many there are.

    The signs of another optimum are a poor fit, which earns short steps in every parameter, and a
    loose parameter, which earns long steps along the loosest. A small sample with either sign goes
    along every parameter, and so do data that are fitted once. For a distance under step stress, a
    small sample is a sign by itself.
    """
    sample, criterion, dimension, count = fitter.sample, fitter.criterion, fitter.dimension, 0
    if best.status != Status.OK:
        return 0
    judge, loose = (
        (best, fitter.loose) if criterion.has_information else (guess, _LOOSE_FOR_DISTANCES)
    )
    is_small = dot(sample.failed, sample.failed, sample.size) < _FEW_FAILURES * dimension
    is_loose = judge.status != Status.OK or (
        is_small and sample.steps > 0 and not criterion.has_information
    )
    for j in range(dimension):
        is_loose |= judge.covariance[j][j] > (loose * judge.unit[j]) ** 2
    is_loose &= fitter.exhaustive or not fitter.one_optimum
    is_poor = criterion.is_squares and (fitter.exhaustive or _is_poor(fitter, best.value, is_small))
    if not (is_loose or is_poor):
        return 0
    search, ridges, loosest = fitter.search, fitter.ridges, 0
    copy(best.position, search.best.position, dimension)
    copy(best.unit, search.unit, dimension)
    if search.minimise(search) != Outcome.CONVERGED:
        return 0
    invert_hessian(search, ridges)
    for j in range(dimension):
        if ridges[j][j] * best.unit[loosest] ** 2 > ridges[loosest][loosest] * best.unit[j] ** 2:
            loosest = j
    for j in range(dimension):
        goes_near = is_poor or is_small or fitter.exhaustive
        goes_far = is_loose and (fitter.exhaustive or is_small or j == loosest)
        for step in RIDGE_STEPS:
            if goes_far if abs(step) > 1 else goes_near:
                fitter.moves[0][count], fitter.moves[1][count] = j, step
                count += 1
    return count


@inlined
def _is_poor(fitter: Fitter, value: float, is_small: bool) -> bool:
    """Whether a least-squares criterion is too near to what it would be if F were flat."""
    weight, first, second = spread(0.0), spread(0.0), spread(0.0)
    for i in range(0, fitter.sample.size, WIDTH):
        a, b = load(fitter.weights, i), load(fitter.targets, i)
        weight, first, second = weight + a, first + a * b, second + a * b * b
    flat = total(second) - total(first) ** 2 / total(weight)
    return value > (_POOR_IF_SMALL if is_small else _POOR) * flat


@inlined
def start_on_ridge(fitter: Fitter, best: Estimate, index: int) -> bool:
    """Move one parameter, and the others as the criterion's curvature ties them to it.

    A second optimum often lies along such a ridge, where scattered starts rarely land.
    """
    j, step = int(fitter.moves[0][index]), fitter.moves[1][index]
    variance = fitter.ridges[j][j]
    if best.status != Status.OK or not variance > 0:
        return False
    for k in range(fitter.dimension):
        fitter.start[k] = best.position[k] + step * best.unit[j] * fitter.ridges[j][k] / variance
        fitter.search.unit[k] = best.unit[k]
    return True
