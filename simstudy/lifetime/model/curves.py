"""A model's functions at given parameter values and under one arm's stress, for NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import Points, kernel, pad, place, point_fields

Values = Sequence[float] | Floats
UNSTRESSED = Stress()


def cumulative_hazard(
    model: Model, parameters: Values, times: ArrayLike, stress: Stress = UNSTRESSED
) -> Floats:
    return _curves(model, parameters, times, stress)[0]


def log_hazard(
    model: Model, parameters: Values, times: ArrayLike, stress: Stress = UNSTRESSED
) -> Floats:
    return _curves(model, parameters, times, stress)[1]


def by_cause(
    model: Model, parameters: Values, times: ArrayLike, stress: Stress = UNSTRESSED
) -> tuple[Floats, Floats]:
    """H and log h, each with a row a cause."""
    log_h, H = np.split(_curves(model, parameters, times, stress)[2:], 2)
    return H, log_h


def time_at_level(
    model: Model, parameters: Values, levels: ArrayLike, stress: Stress = UNSTRESSED
) -> Floats:
    """The inverse of `cumulative_hazard`. The quantile at p has the level -log(1 - p)."""
    levels = np.ravel(levels)
    points = points_at(model, np.ones(len(levels)), stress)
    points.level[: len(levels)] = levels
    pad(points)
    kernel("inverse", model, points)(points, model.position(parameters))
    return points.time[: len(levels)]


def hazard_at_own_stresses(
    model: Model, parameters: Values, times: Floats, columns: Sequence[Any], use: Level
) -> Floats:
    """H, where each time has a constant stress of its own. `columns` has each stress's values."""
    points = points_at(model, times, Stress((use,), use=use))
    points.stresses = model.law.table_of_columns(columns, use, model.degrees)
    points.stress[: len(times)] = np.arange(len(times))
    return evaluate("curves", model, parameters, points, 2 + 2 * len(model.by_cause))[0]


def log_acceleration(
    model: Model, parameters: Values, levels: Sequence[Level] | Floats, use: Level
) -> Floats:
    """log A at constant stresses, with a row a cause."""
    model, stresses = model.held, tuple(Stress((level,), use=use) for level in levels)
    points = Points(**point_fields(model, stresses, len(stresses)))
    place(points, np.ones(len(stresses)), np.arange(len(stresses)))
    return evaluate("acceleration", model, parameters, points, len(model.by_cause))


def points_at(model: Model, times: ArrayLike, stress: Stress) -> Points:
    times = np.ravel(times)
    points = Points(**point_fields(model, (stress,), len(times)))
    place(points, times)
    return points


def evaluate(name: str, model: Model, parameters: Values, points: Points, rows: int) -> Floats:
    """The rows that the pointwise kernel `name` writes."""
    out = floats(rows, len(points.time))
    kernel(name, model, points)(points, model.position(parameters), out)
    return out[:, : points.size]


def _curves(model: Model, parameters: Values, times: ArrayLike, stress: Stress) -> Floats:
    points = points_at(model, times, stress)
    return evaluate("curves", model, parameters, points, 2 + 2 * len(model.by_cause))
