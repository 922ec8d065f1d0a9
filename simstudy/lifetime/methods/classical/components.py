"""Names the components of a symmetric model's estimate, which the sample cannot do.

A convention says which of each pair of parameters is the larger. Where the pairs of an estimate
disagree with it and each other, those that the sample parts most clearly decide. The fitted
distribution is the same either way.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.ranges import slope_at, to_coordinate, to_value
from simstudy.kernels.structs import Floats, Ints, Matrix, Struct, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symmetry import Swap, mirror, swaps

Convention: TypeAlias = Mapping[Swap, Mapping[str, float]]
"""For each swap, +1 for a parameter that it would lower, and -1 for one that it would raise."""


class Exchange(Struct):
    """A swap, on positions."""

    partner: Ints
    """Each coordinate's, which may be itself."""
    weight: int
    """Its coordinate, or -1."""
    lower: float
    upper: float
    mirror: float
    signs: Floats


class Naming(Struct):
    dimension: int
    exchanges: Sequence[Exchange]
    count: int


def convention_of(model: Model, values: Mapping[str, float]) -> Convention:
    """The order in which these values name the components. It keeps nothing else of them."""
    convention = {}
    for swap in swaps(model):
        swapped = swap.applied(values, model.parameters)
        convention[swap] = {x: float(np.sign(values[x] - swapped[x])) for x in swap.names}
    return convention


def new_naming(model: Model, convention: Convention) -> Naming:
    """Without a convention, the first pair is in rising order."""
    names, exchanges = list(model.parameters), []
    for swap in swaps(model):
        partner = dict(swap.pairs) | {b: a for a, b in swap.pairs}
        order = convention.get(swap, dict(zip(swap.pairs[0], (-1.0, 1.0), strict=True)))
        exchange = Exchange(
            partner=np.array([names.index(partner.get(name, name)) for name in names], np.int64),
            weight=-1,
            signs=floats(len(names)) + [order.get(name, 0.0) for name in names],
        )
        if swap.weight:
            bounds = model.parameters[swap.weight]
            exchange.weight, exchange.mirror = names.index(swap.weight), mirror(bounds)
            exchange.lower, exchange.upper = bounds
        exchanges.append(exchange)
    return Naming(dimension=len(names), exchanges=exchanges, count=len(exchanges))


@compiled
def adopt_order(naming: Naming, position: Floats) -> None:
    """Make the convention that of this position."""
    for index in range(naming.count):
        exchange = naming.exchanges[index]
        for j in range(naming.dimension):
            gap = position[j] - swapped_at(exchange, position, j)
            exchange.signs[j] = math.copysign(1.0, gap) if gap else 0.0


@compiled
def put_in_order(naming: Naming, position: Floats, unit: Floats, covariance: Matrix) -> None:
    for _ in range(naming.count):
        for index in range(naming.count):
            exchange = naming.exchanges[index]
            if _agreement(exchange, position, covariance, naming.dimension) < 0:
                _apply(exchange, position, unit, covariance, naming.dimension)


@compiled
def is_in_order(naming: Naming, position: Floats, covariance: Matrix) -> bool:
    is_ordered = True
    for index in range(naming.count):
        exchange = naming.exchanges[index]
        is_ordered &= _agreement(exchange, position, covariance, naming.dimension) >= 0
    return is_ordered


@inlined
def _agreement(exchange: Exchange, position: Floats, covariance: Matrix, dimension: int) -> float:
    """The sum of the gaps, each in its standard errors and with its sign by the convention."""
    total = 0.0
    for j in range(dimension):
        k = exchange.partner[j]
        variance = covariance[j][j] + covariance[k][k] - 2 * covariance[j][k]
        if j == exchange.weight:
            variance = 4 * covariance[j][j]
        if variance > 0 and k >= j:
            gap = position[j] - swapped_at(exchange, position, j)
            total += exchange.signs[j] * gap / math.sqrt(variance)
    return total


@compiled
def swapped_at(exchange: Exchange, position: Floats, j: int) -> float:
    if j != exchange.weight:
        return position[exchange.partner[j]]
    value = to_value(exchange.lower, exchange.upper, position[j])[0]
    return to_coordinate(exchange.lower, exchange.upper, exchange.mirror - value)


@inlined
def _apply(
    exchange: Exchange, position: Floats, unit: Floats, covariance: Matrix, dimension: int
) -> None:
    for j in range(dimension):
        k = exchange.partner[j]
        if k > j:
            position[j], position[k], unit[j], unit[k] = position[k], position[j], unit[k], unit[j]
            for i in range(dimension):
                covariance[i][j], covariance[i][k] = covariance[i][k], covariance[i][j]
            for i in range(dimension):
                covariance[j][i], covariance[k][i] = covariance[k][i], covariance[j][i]
    j, lower, upper = exchange.weight, exchange.lower, exchange.upper
    if j >= 0:
        value, slope, _ = to_value(lower, upper, position[j])
        position[j] = swapped_at(exchange, position, j)
        factor = -slope / slope_at(lower, upper, exchange.mirror - value)
        for i in range(dimension):
            covariance[i][j] *= factor
            covariance[j][i] *= factor
