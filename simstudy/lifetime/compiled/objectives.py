"""The shapes of the estimators' criteria. Each turns the model's jets into a value to minimise.

A criterion is a sum of terms in one x at each point. SymPy supplies a term's slope and bend in x,
and `_add_chain_rule` carries them over to the position.
"""

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, spread, store, total
from simstudy.kernels.newton import Point, copy
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.compiled.state import Fitter, Sample


def over_hazards(fitter: Fitter, point: Point) -> None:
    """x is H at each failure."""
    fitter.hazard(fitter.sample, point.position, fitter.jets)
    _clear(point, fitter.dimension)
    _add_terms(fitter, fitter.jets, point)


def over_quantiles(fitter: Fitter, point: Point) -> None:
    """x is the model's quantile at each failure's plotting position."""
    fitter.inverse(fitter.other, point.position)
    fitter.quantile(fitter.other, point.position, fitter.jets)
    _clear(point, fitter.dimension)
    _add_terms(fitter, fitter.jets, point)


def over_spacings(fitter: Fitter, point: Point) -> None:
    """x is the rise of H since the failure before, and every unit adds H at its exit.

    That is all of -Σ log spacings, as a spacing is S(i - 1)·(1 - exp(-x)). At a tie the density
    stands in, so log h replaces the term in x. `share_arms` sets the weights of all three parts.
    """
    sample, jets, rises = fitter.sample, fitter.jets, fitter.differences
    dimension = fitter.dimension
    fitter.hazard(sample, point.position, jets)
    for row in range((dimension + 1) * (dimension + 2) // 2):
        _difference(sample, jets[row], rises[row])
    _clear(point, dimension)
    if fitter.other.size:
        _add_ties(fitter, point)
    _add_terms(fitter, rises, point)
    for i in range(0, sample.size, WIDTH):
        store(fitter.bends, i, 0.0)
    point.value += dot(fitter.targets, jets[0], sample.size)
    _add_chain_rule(jets, fitter.targets, fitter.bends, sample.size, dimension, point)


@compiled
def share_arms(fitter: Fitter, averaged: bool) -> None:
    """Weigh each arm's spacings by one over their number, scaled to be near 1, or else by 1."""
    sample, weights, targets = fitter.sample, fitter.weights, fitter.targets
    usual = (sample.failures[0] + sample.failures[sample.arms - 1]) / 2 + 1
    for arm in range(sample.arms):
        fitter.shares[arm] = share = usual / (sample.failures[arm] + 1) if averaged else 1.0
        for i in range(sample.first[arm], sample.first[arm + 1]):
            weights[i], targets[i] = share * (weights[i] > 0), share * sample.exits[i]


@inlined
def _add_ties(fitter: Fitter, point: Point) -> None:
    """`other` holds the tied failures, each with its arm in place of a level."""
    ties, part = fitter.other, fitter.of_ties
    copy(point.position, part.position, fitter.dimension)
    for arm in range(fitter.sample.arms):
        for i in range(ties.size):
            ties.failed[i] = ties.level[i] == arm
        fitter.likelihood(ties, part)
        share = fitter.shares[arm]
        point.value += share * part.value
        for j in range(fitter.dimension):
            point.gradient[j] += share * part.gradient[j]
            for k in range(j + 1):
                point.hessian[j][k] += share * part.hessian[j][k]


@inlined
def dot(left: Floats, right: Floats, size: int) -> float:
    sums = spread(0.0)
    for i in range(0, size, WIDTH):
        sums += load(left, i) * load(right, i)
    return total(sums)


@compiled
def count_at_risk(sample: Sample) -> None:
    """Fill in `at_risk`. Units that withdraw at the time of a failure were at risk of it."""
    if sample.counted:
        return
    sample.counted = True
    time, exits, at_risk = sample.time, sample.exits, sample.at_risk
    for arm in range(sample.arms):
        first, withdrawal = sample.first[arm], sample.first[arm + 1] - 1
        last_failure, units = first + sample.failures[arm] - 1, 0.0
        for i in range(last_failure, first - 1, -1):
            while withdrawal > last_failure and time[withdrawal] >= time[i]:
                units += exits[withdrawal]
                withdrawal -= 1
            at_risk[i] = units = units + exits[i]


@inlined
def _clear(point: Point, dimension: int) -> None:
    point.value = 0.0
    for j in range(dimension):
        point.gradient[j] = 0.0
        for k in range(j + 1):
            point.hessian[j][k] = 0.0


@inlined
def _difference(sample: Sample, values: Floats, out: Floats) -> None:
    out[0] = values[0]
    for i in range(1, sample.size + WIDTH - 1, WIDTH):
        store(out, i, load(values, i) - load(values, i - 1))
    for arm in range(1, sample.arms):
        out[sample.first[arm]] = values[sample.first[arm]]


@inlined
def _add_terms(fitter: Fitter, jets: Matrix, point: Point) -> None:
    size, slopes, bends = fitter.sample.size, fitter.slopes, fitter.bends
    fitter.criterion.term(size, jets[0], fitter.weights, fitter.targets, slopes, bends, point)
    _add_chain_rule(jets, slopes, bends, size, fitter.dimension, point)


@compiled
def _add_chain_rule(
    jets: Matrix, slopes: Floats, bends: Floats, size: int, dimension: int, point: Point
) -> None:
    row = dimension
    for j in range(dimension):
        by_j = jets[1 + j]
        point.gradient[j] += dot(slopes, by_j, size)
        for k in range(j + 1):
            row += 1
            by_k, by_both, sums = jets[1 + k], jets[row], spread(0.0)
            for i in range(0, size, WIDTH):
                outer = load(bends, i) * load(by_j, i) * load(by_k, i)
                sums += load(slopes, i) * load(by_both, i) + outer
            point.hessian[j][k] += total(sums)
