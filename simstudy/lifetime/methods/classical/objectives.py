"""The shapes of the estimators' criteria. Each turns the model's jets into a value to minimise.

A criterion is a sum of terms in one x at each point. The shapes differ in what x is, and
`term_loop` writes the sum.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.newton import Point, copy
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.classical.fitter import Fitter, Terms
from simstudy.lifetime.sampling.sample import Sample


def over_hazards(terms: Terms, point: Point) -> None:
    """x is H at each failure."""
    _sum_terms(terms, _hazard_jets(terms, point.position), point)


def over_quantiles(terms: Terms, point: Point) -> None:
    """x is the model's quantile at each failure's plotting position."""
    fitter = terms.fitter
    fitter.quantile(fitter.other, point.position, fitter.jets)
    _sum_terms(terms, fitter.jets, point)


def over_spacings(terms: Terms, point: Point) -> None:
    """x is the rise of H since the failure before, and every unit adds H at its exit.

    That is all of -Σ log spacings, as a spacing is S(i - 1)·(1 - exp(-x)). At a tie the density
    stands in, so log h replaces the term in x. With causes each failure adds log(h(cause)/h).
    `share_arms` sets the weights of all the parts.
    """
    _sum_terms(terms, _hazard_jets(terms, point.position), point)
    if terms.fitter.other.size:
        _add_log_hazards(terms.fitter, point)


@compiled
def share_arms(fitter: Fitter) -> None:
    """Weigh each arm's spacings by one over their number, scaled to be near 1, or else by 1."""
    sample, weights, targets = fitter.sample, fitter.weights, fitter.targets
    averaged = fitter.criterion.averages_arms
    usual = (sample.failures[0] + sample.failures[sample.arms - 1]) / 2 + 1
    for arm in range(sample.arms):
        fitter.shares[arm] = share = usual / (sample.failures[arm] + 1) if averaged else 1.0
        for i in range(sample.first[arm], sample.first[arm + 1]):
            weights[i], targets[i] = share * (weights[i] > 0), share * sample.exits[i]
    other = fitter.other
    for i in range(other.size):
        other.failed[i] = math.copysign(fitter.shares[int(other.level[i])], other.failed[i])


@inlined
def _hazard_jets(terms: Terms, position: Floats) -> Matrix:
    """A sample's first are kept, as every estimator starts from the same place."""
    sample, dimension, hazards = terms.fitter.sample, terms.fitter.dimension, terms.hazards
    if hazards.serial != sample.serial:
        hazards.serial = sample.serial
        copy(position, hazards.first_position, dimension)
        hazards.kernel(sample, position, hazards.first_jets)
    for j in range(dimension):
        if position[j] != hazards.first_position[j]:
            hazards.kernel(sample, position, hazards.jets)
            return hazards.jets
    return hazards.first_jets


@inlined
def _add_log_hazards(fitter: Fitter, point: Point) -> None:
    """`other` holds them, each with its sign in `failed` and its arm in place of a level."""
    part = fitter.of_other
    copy(point.position, part.position, fitter.dimension)
    fitter.log_hazards(fitter.other, part)
    point.value += part.value
    for j in range(fitter.dimension):
        point.gradient[j] += part.gradient[j]
        for k in range(j + 1):
            point.hessian[j][k] += part.hessian[j][k]


@compiled
def count_at_risk(sample: Sample) -> None:
    """Fill in `at_risk` from the points. Who withdraws at a failure's time was at risk of it."""
    if sample.counted:
        return
    sample.counted, sample.pattern = True, sample.pattern + 1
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
def _sum_terms(terms: Terms, jets: Matrix, point: Point) -> None:
    terms.kernel(terms.fitter.sample.size, jets, terms.fitter.criterion.constants, point)
