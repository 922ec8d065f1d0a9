"""Fits one classical estimator to a sample, in phases, and says how the fit ended.

1. *Screening* turns away a sample that cannot identify the parameters.
2. The *first descent* starts from the guess, or from the probability plot. For a family that is
   declared to have one optimum it is the only one, unless the fit shows a sign of another.
3. The *ridges* through its end are followed.
4. The *guess's other optima* are tried.
5. *Scattered starts* go on until many in a row have found nothing new.
6. *Neighbours* are tried where least squares fits poorly, as it can settle on one cluster.
7. *Jittered starts* are the last resort, and the rule where the criterion has kinks.

The lowest value wins, so a local optimum is no answer if a ridge to the edge of the parameters'
range goes lower.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, total
from simstudy.kernels.newton import Outcome, copy, invert_hessian
from simstudy.lifetime.methods.classical.boundary import is_inside, keep_off_ends
from simstudy.lifetime.methods.classical.components import adopt_order, put_in_order
from simstudy.lifetime.methods.classical.descent import descend, is_flat
from simstudy.lifetime.methods.classical.fitter import Criterion, Effort, Estimate, Fitter
from simstudy.lifetime.methods.classical.plot import fit_plot
from simstudy.lifetime.methods.classical.record import (
    clear_record,
    is_rejected,
    is_visited,
    open_record,
    visit,
)
from simstudy.lifetime.methods.classical.ridges import follow_ridges
from simstudy.lifetime.methods.classical.screening import has_distinct_failures, screen
from simstudy.lifetime.methods.classical.start import (
    MAX_ORIGINS,
    first_start,
    jitter,
    start_at_origin,
    start_from_origin,
)
from simstudy.lifetime.methods.classical.time_unit import (
    carry_covariance,
    carry_steps,
    mean_log_time,
    to_plain,
    to_standard,
)
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.points import dot

_MORE_PATIENCE = 5
_JITTERS, _FEW_JITTERS = 12, 3
_NEIGHBOURS = (-0.8, 0.8)
# A least-squares fit is poor if it leaves this share of the plotting positions' spread. A
# small sample, with fewer failures than so many for each parameter, has two optima more readily.
_POOR, _POOR_IF_SMALL, _FEW_FAILURES = 0.15, 0.06, 11
# Any path leads to a single optimum, so the user's unit is kept while it is within e to this power.
_NEAR_UNIT = 4.0


def fit(fitter: Fitter, criterion: Criterion, guess: Estimate, out: Estimate) -> None:
    """`guess` is used if it succeeded."""
    out.status, out.value, out.optimum_count = _screen(fitter, criterion), math.nan, 0
    if out.status != Status.OK:
        return
    _take_up(fitter, criterion)
    out.value, out.status = math.inf, Status.NOT_CONVERGED.value
    if guess.status == Status.OK:
        _start_from_guess(fitter, guess, -1)
    else:
        first_start(fitter)
    descend(fitter, out)
    if fitter.effort != Effort.LOCAL:
        if _may_have_another(fitter, out):
            _explore(fitter, guess, out)
        if criterion.is_squares and out.status == Status.OK and _is_poor(fitter, out.value):
            _try_neighbours(fitter, out)
    if fitter.record.optimum_count and out.status == Status.NO_FINITE_OPTIMUM:
        out.status = Status.AT_EDGE.value
    _hand_over(fitter, guess, out)


@inlined
def _screen(fitter: Fitter, criterion: Criterion) -> int:
    sample = fitter.sample
    if fitter.screened != sample.serial:
        fitter.screened, fitter.verdict = sample.serial, screen(sample, fitter.needs)
        log_time = mean_log_time(sample)
        is_kept = fitter.is_regular and abs(log_time) < _NEAR_UNIT
        fitter.time_unit.log_size = 0.0 if is_kept or not math.isfinite(log_time) else log_time
    if fitter.verdict == Status.OK and not (
        criterion.has_information or has_distinct_failures(sample, fitter.dimension)
    ):
        return Status.NOT_IDENTIFIED.value
    return fitter.verdict


@inlined
def _take_up(fitter: Fitter, criterion: Criterion) -> None:
    sample, search, rough_search = fitter.sample, fitter.search, fitter.rough_search
    fitter.criterion = criterion
    clear_record(fitter.record)
    search.objective, rough_search.objective = fitter.exact_objective, fitter.rough_objective
    search.context = rough_search.context = fitter.own_address
    if fitter.time_unit.log_size == 0 and not (fitter.checks_validity or fitter.boundary.exists):
        search.objective, search.context = criterion.exact.function, criterion.exact.context
        if criterion.has_rough:
            rough_search.objective, rough_search.context = (
                criterion.rough.function,
                criterion.rough.context,
            )
    if not criterion.has_weights:
        return
    fitter.weights, fitter.targets = criterion.constants[0], criterion.constants[1]
    if not (criterion.by_ranks and sample.counted and criterion.pattern == sample.pattern):
        criterion.weigh(fitter)
        criterion.pattern = sample.pattern if sample.counted else -1


@inlined
def _start_from_guess(fitter: Fitter, guess: Estimate, optimum: int) -> None:
    position = guess.position if optimum < 0 else guess.optima[optimum]
    to_standard(fitter.time_unit, position, fitter.start)
    keep_off_ends(fitter, fitter.start)
    copy(guess.unit, fitter.search.unit, fitter.dimension)
    carry_steps(fitter.time_unit, fitter.search.unit)


@inlined
def _may_have_another(fitter: Fitter, best: Estimate) -> bool:
    """Steps, ramps and causes give a regular family's likelihood a second optimum only where the
    sample leaves a parameter open by more than a unit."""
    criterion = fitter.criterion
    if fitter.effort == Effort.THOROUGH or criterion.has_kinks or not fitter.is_regular:
        return True
    if criterion.is_robust and fitter.effort != Effort.REFIT:
        return True
    if best.status != Status.OK or not (criterion.has_information or fitter.one_optimum):
        return True
    is_loose = False
    for j in range(fitter.dimension * (not fitter.one_optimum)):
        is_loose |= best.covariance[j][j] > best.unit[j] ** 2
    return is_loose


@compiled
def _explore(fitter: Fitter, guess: Estimate, best: Estimate) -> None:
    is_thorough = fitter.effort == Effort.THOROUGH or fitter.criterion.has_kinks
    _follow_first_ridges(fitter, best)
    for optimum in range(guess.optimum_count * (guess.status == Status.OK)):
        _start_from_guess(fitter, guess, optimum)
        _try_start(fitter, best)
    # The guess of a refit is the truth of its sample, and it knows the optima of one like it.
    knows_the_way = fitter.effort == Effort.REFIT or fitter.is_regular
    if fitter.criterion.is_robust:
        # Outliers may have dragged the guess anywhere, but they hardly move the plot.
        first_start(fitter)
        _try_start(fitter, best)
    if is_thorough or best.status != Status.OK or not knows_the_way:
        _scatter(fitter, best)
    if is_thorough or best.status != Status.OK:
        for attempt in range(1, 1 + _JITTERS):
            first_start(fitter)
            jitter(fitter, attempt)
            _try_start(fitter, best)
            if attempt >= _FEW_JITTERS and not is_thorough and best.status != Status.NOT_CONVERGED:
                break
    # A distance has no scale by which to judge that until the record is open. One between
    # quantiles has none at all, as the largest may outweigh the others by many powers of ten.
    is_judged = best.status == Status.OK and fitter.criterion.by_ranks
    if is_judged and is_flat(fitter, best.position, best.unit, best.covariance):
        best.status = Status.NO_FINITE_OPTIMUM.value
        fitter.record.optimum_count -= 1


@inlined
def _follow_first_ridges(fitter: Fitter, best: Estimate) -> None:
    """Where the first descent found no optimum inside, they go through a fit to the plot."""
    if best.status == Status.OK and is_inside(best.ends, fitter.dimension):
        open_record(fitter, best.position)
        follow_ridges(fitter, best.position, best.covariance, best)
        return
    plot, dimension = fitter.plot.search, fitter.dimension
    first_start(fitter)
    open_record(fitter, fitter.start)
    if fit_plot(fitter):
        invert_hessian(plot, fitter.covariance)
        for j in range(dimension):
            for k in range(dimension):
                fitter.covariance[j][k] /= fitter.record.scale
        follow_ridges(fitter, plot.best.position, fitter.covariance, best)


@inlined
def _scatter(fitter: Fitter, best: Estimate) -> None:
    is_thorough, misses = fitter.effort == Effort.THOROUGH, 0
    patience = _MORE_PATIENCE * fitter.patience if is_thorough else fitter.patience
    for origin in range(1, MAX_ORIGINS):
        if fitter.components > 1 and origin % 2 and best.value < math.inf:
            start_at_origin(fitter, origin, best.position)
            is_new = _try_start(fitter, best)
        else:
            is_new = start_from_origin(fitter, origin) and _try_start(fitter, best)
        misses = 0 if is_new else misses + 1
        if misses >= patience and best.value < math.inf:
            return


@compiled
def _try_start(fitter: Fitter, best: Estimate) -> bool:
    """Whether `fitter.start` led to a new optimum. A coarse descent tells if it is worth it."""
    record, coarse, search = fitter.record, fitter.record.coarse, fitter.search
    if is_visited(fitter, fitter.start):
        return False
    copy(fitter.start, coarse.best.position, fitter.dimension)
    if coarse.minimise(coarse) == Outcome.UNDEFINED:
        return False
    value, known = coarse.best.value, record.optimum_count
    is_dull = is_rejected(fitter, value, best) or is_visited(fitter, coarse.best.position)
    visit(fitter, fitter.start)
    if is_dull and not value < best.value:
        return False
    visit(fitter, coarse.best.position)
    copy(coarse.best.position, fitter.start, fitter.dimension)
    if descend(fitter, best) != Status.OK or record.optimum_count == known:
        return False
    visit(fitter, search.best.position)
    if is_inside(fitter.ends, fitter.dimension):
        follow_ridges(fitter, search.best.position, fitter.covariance, best)
    return True


@inlined
def _is_poor(fitter: Fitter, value: float) -> bool:
    """Whether a least-squares criterion is too near to what it would be if F were flat."""
    sample, weight, first, second = fitter.sample, spread(0.0), spread(0.0), spread(0.0)
    for i in range(0, sample.size, WIDTH):
        a, b = load(fitter.weights, i), load(fitter.targets, i)
        weight, first, second = weight + a, first + a * b, second + a * b * b
    flat = total(second) - total(first) ** 2 / total(weight)
    is_small = dot(sample.failed, sample.failed, sample.size) < _FEW_FAILURES * fitter.dimension
    return (
        fitter.effort == Effort.THOROUGH or value > (_POOR_IF_SMALL if is_small else _POOR) * flat
    )


@compiled
def _try_neighbours(fitter: Fitter, best: Estimate) -> None:
    """Move each parameter a little, and the others as the curvature ties them to it."""
    for j in range(fitter.dimension):
        for step in _NEIGHBOURS:
            if best.status != Status.OK or not is_inside(best.ends, fitter.dimension):
                return
            size = step * best.unit[j] / best.covariance[j][j]
            for k in range(fitter.dimension):
                fitter.start[k] = best.position[k] + size * best.covariance[j][k]
            copy(best.unit, fitter.search.unit, fitter.dimension)
            descend(fitter, best)


@inlined
def _hand_over(fitter: Fitter, guess: Estimate, out: Estimate) -> None:
    """Leave the estimate in plain coordinates, with the covariance of its estimator."""
    unit, record, criterion, naming = (
        fitter.time_unit,
        fitter.record,
        fitter.criterion,
        fitter.naming,
    )
    for i in range(record.optimum_count * (record.optimum_count > 1)):
        if not is_rejected(fitter, record.values[i], out):
            to_plain(unit, record.optima[i], out.optima[out.optimum_count])
            out.optimum_count += 1
    to_plain(unit, out.position, out.position)
    carry_steps(unit, out.unit)
    carry_covariance(unit, out.covariance)
    if naming.count and out.status == Status.OK:
        if fitter.effort == Effort.REFIT:
            adopt_order(naming, guess.position)
        put_in_order(naming, out.position, out.unit, out.covariance)
        for i in range(out.optimum_count):
            for j in range(fitter.dimension):
                copy(out.covariance[j], fitter.covariance[j], fitter.dimension)
            put_in_order(naming, out.optima[i], fitter.start, fitter.covariance)
    if not criterion.has_information:
        for j in range(fitter.dimension):
            for k in range(fitter.dimension):
                out.covariance[j][k] = math.nan
    elif out.status == Status.OK and criterion.has_sandwich:
        criterion.sandwich.make(criterion.sandwich, out.position, out.covariance)
