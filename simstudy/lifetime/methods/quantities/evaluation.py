"""Turns a position into the reported quantities, with standard errors by the delta method."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from simstudy.errors import unknown
from simstudy.kernels.cache import generated
from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, Lanes, load, store
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.ranges import to_value
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.methods.classical.fitter import End, Estimate
from simstudy.lifetime.methods.quantities.derived import Derived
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

    kernel: Callable[[Matrix, Floats, Matrix], None]
    inputs: Floats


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
            item.kernel(quantities.positions, item.inputs, quantities.rows)
            values.append(quantities.rows[QuantityRow.VALUE, 0])
    return np.array(values)


def new_quantities(
    model: Model, derived: Sequence[Derived], factors: Mapping[str, Any]
) -> Quantities:
    dimension = len(model.parameters)
    bounds = [*model.parameters.values(), *(item.bounds for item in derived)]
    return Quantities(
        dimension=dimension,
        count=len(bounds),
        lower=np.array([entry.lower for entry in bounds], float),
        upper=np.array([entry.upper for entry in bounds], float),
        derived=[_new_quantity(model, item, factors) for item in derived],
        positions=floats(dimension, WIDTH),
        rows=floats(QuantityRow.LINK + jet_rows(dimension), WIDTH),
    )


def why_no_value(
    model: Model, derived: Sequence[Derived], factors: Mapping[str, Any], parameters: Floats
) -> str | None:
    """What keeps one of the quantities from having a true value in this scenario."""
    for label, name in [(item.kind, name) for item in derived for name in item.factors]:
        if name not in factors:
            known = [*model.parameters, *factors]
            return f"derived.formulas.{label}: {unknown('parameter or factor', name, known)}"
        if not isinstance(factors[name], int | float):
            return f"derived.formulas.{label} uses {name} = {factors[name]!r}, which is no number"
    for item in derived:
        if item.needs_a_stress:
            return f"in a grid, derived.{item.kind} must list its stresses, as in [120, 150]"
    # A quantile that is never reached is infinite, and may be asked for all the same.
    risky = [item for item in derived if item.at is None]
    found = true_quantities(model, risky, factors, parameters)[len(parameters) :]
    if missing := [
        item.label for item, x in zip(risky, found, strict=True) if not math.isfinite(x)
    ]:
        return f"the derived quantity {missing[0]} is infinite or undefined at the true values"
    return None


def _new_quantity(model: Model, item: Derived, factors: Mapping[str, Any]) -> Quantity:
    """One that names parameters of another family is NaN."""
    use = model.use_in(factors)
    held = model.held_inputs(use if item.stress is None else item.stress, use)
    inputs = [(item.age or 0.0) + (item.at or 0.0), *held]
    inputs += [] if item.age is None else [item.age]
    inputs += [float(factors.get(name, math.nan)) for name in item.factors]
    details: tuple[Any, ...] = (
        "of_kind",
        item.kind,
        model.causes.index(item.cause) if item.cause else 0,
        item.system,
    )
    if item.formula:
        details = ("of_formula", item.formula, item.factors, item.is_positive)
    if not item.fits(model):
        details, inputs = (
            ("of_formula", "missing", ("missing",), False),
            [math.nan] * (len(held) + 2),
        )

    def write() -> str:
        from simstudy.lifetime.methods.quantities import loops

        return getattr(loops, details[0])(model, *details[1:])

    recipe = repr((model.recipe, list(model.ranges) if item.formula else [], details))
    kernel = generated("quantity", recipe, write, "simstudy.lifetime.methods.quantities.loops")
    return Quantity(kernel=kernel, inputs=np.array(inputs, float))


@compiled
def report(quantities: Quantities, estimate: Estimate, values: Floats, errors: Floats) -> None:
    dimension = quantities.dimension
    for j in range(dimension):
        values[j], slope = parameter(quantities, j, estimate.position[j])
        errors[j] = slope * math.sqrt(estimate.covariance[j][j])
        end = estimate.ends[j]
        if end == End.OF_RANGE or end == End.OF_RANGE_WITHOUT_SE:
            values[j] = _nearer(values[j], quantities.lower[j], quantities.upper[j])
        if end == End.OF_SUPPORT or end == End.OF_RANGE_WITHOUT_SE:
            errors[j] = math.nan
    for index in range(dimension, quantities.count):
        rows = evaluate(quantities, index, estimate.position)
        values[index] = rows[QuantityRow.VALUE.value][0]
        errors[index] = rows[QuantityRow.SLOPE.value][0] * link_error(rows, estimate, dimension)


@inlined
def _nearer(value: float, lower: float, upper: float) -> float:
    return lower if value - lower < upper - value else upper


@inlined
def parameter(quantities: Quantities, j: int, coordinate: float) -> tuple[float, float]:
    """Parameter j and its slope in its own coordinate."""
    value, slope, _ = to_value(quantities.lower[j], quantities.upper[j], coordinate)
    return value, slope


@compiled
def evaluate(quantities: Quantities, index: int, position: Floats) -> Matrix:
    """The `QuantityRow`s of any quantity, in lane 0. A parameter's link is its coordinate."""
    rows, dimension = quantities.rows, quantities.dimension
    if index >= dimension:
        for j in range(dimension):
            store(quantities.positions[j], 0, position[j])
        derived = quantities.derived[index - dimension]
        derived.kernel(quantities.positions, derived.inputs, rows)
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
    derived.kernel(quantities.positions, derived.inputs, quantities.rows)
    return load(quantities.rows[QuantityRow.VALUE.value], 0)


@inlined
def link_error(rows: Matrix, estimate: Estimate, dimension: int) -> float:
    first, variance = QuantityRow.GRADIENT.value, 0.0
    for j in range(dimension):
        for k in range(dimension):
            variance += rows[first + j][0] * estimate.covariance[j][k] * rows[first + k][0]
    return math.sqrt(variance)
