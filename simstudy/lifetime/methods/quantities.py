"""Turns a position into the reported quantities, with standard errors by the delta method."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, Lanes, load, store
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.methods.derived import KINDS, Derived
from simstudy.lifetime.methods.fitter import Estimate
from simstudy.lifetime.model.model import Model


class QuantityRow(IntEnum):
    """A quantity is a rising function of an unbounded *link*. Its kernel writes these rows."""

    VALUE = 0
    SLOPE = 1
    """Of the value, in the link."""
    LINK = 2
    GRADIENT = 3
    """The first row of the link's gradient, which the lower triangle of its Hessian follows."""


class Quantity(Struct):
    """A derived quantity."""

    kernel: Callable[[Matrix, float, float, Matrix], None]
    at: float
    stress: float


class Quantities(Struct):
    """All that is reported: the parameters, and then the derived quantities."""

    dimension: int
    count: int
    lower: Floats
    upper: Floats
    derived: Sequence[Quantity]
    positions: Matrix
    rows: Matrix


def true_quantities(
    model: Model, derived: Sequence[Derived], factors: Mapping[str, Any], parameters: Floats
) -> Floats:
    """The parameters and then the derived quantities."""
    values = list(parameters)
    if derived:
        quantities = new_quantities(model, derived, factors)
        quantities.positions[:] = model.position(parameters)[:, None]
        for item in quantities.derived:
            item.kernel(quantities.positions, item.at, item.stress, quantities.rows)
            values.append(quantities.rows[QuantityRow.VALUE, 0])
    return np.array(values)


def new_quantities(
    model: Model, derived: Sequence[Derived], factors: Mapping[str, Any]
) -> Quantities:
    dimension = len(model.parameters)
    bounds = [*model.parameters.values(), *(KINDS[item.kind].bounds for item in derived)]
    return Quantities(
        dimension=dimension,
        count=len(bounds),
        lower=np.array([entry.lower for entry in bounds], float),
        upper=np.array([entry.upper for entry in bounds], float),
        derived=[
            Quantity(kernel=model.kernel("quantity", d.kind), at=d.at, stress=d.accelerated)
            for d in derived
        ],
        positions=floats(dimension, WIDTH),
        rows=floats(QuantityRow.LINK + jet_rows(dimension), WIDTH),
    )


@compiled
def report(quantities: Quantities, estimate: Estimate, values: Floats, errors: Floats) -> None:
    dimension = quantities.dimension
    for j in range(dimension):
        values[j], slope = parameter(quantities, j, estimate.position[j])
        errors[j] = slope * math.sqrt(estimate.covariance[j][j])
    for index in range(dimension, quantities.count):
        rows = evaluate(quantities, index, estimate.position)
        values[index] = rows[QuantityRow.VALUE.value][0]
        errors[index] = rows[QuantityRow.SLOPE.value][0] * link_error(rows, estimate, dimension)


@inlined
def parameter(quantities: Quantities, j: int, coordinate: float) -> tuple[float, float]:
    """Parameter j and its slope in its own coordinate."""
    if quantities.lower[j] == -math.inf:
        return coordinate, 1.0
    excess = math.exp(coordinate)
    return quantities.lower[j] + excess, excess


@compiled
def evaluate(quantities: Quantities, index: int, position: Floats) -> Matrix:
    """The `QuantityRow`s of any quantity, in lane 0. A parameter's link is its coordinate."""
    rows, dimension = quantities.rows, quantities.dimension
    if index >= dimension:
        for j in range(dimension):
            store(quantities.positions[j], 0, position[j])
        derived = quantities.derived[index - dimension]
        derived.kernel(quantities.positions, derived.at, derived.stress, rows)
        return rows
    for row in range(dimension * (dimension + 3) // 2):
        rows[QuantityRow.GRADIENT.value + row][0] = row == index
    value, slope = parameter(quantities, index, position[index])
    rows[QuantityRow.VALUE.value][0], rows[QuantityRow.SLOPE.value][0] = value, slope
    rows[QuantityRow.LINK.value][0] = position[index]
    return rows


@inlined
def derive(quantities: Quantities, index: int) -> Lanes:
    """Derived quantity `index` at the positions in the lanes of `quantities.positions`."""
    derived = quantities.derived[index - quantities.dimension]
    derived.kernel(quantities.positions, derived.at, derived.stress, quantities.rows)
    return load(quantities.rows[QuantityRow.VALUE.value], 0)


@inlined
def link_error(rows: Matrix, estimate: Estimate, dimension: int) -> float:
    first, variance = QuantityRow.GRADIENT.value, 0.0
    for j in range(dimension):
        for k in range(dimension):
            variance += rows[first + j][0] * estimate.covariance[j][k] * rows[first + k][0]
    return math.sqrt(variance)
