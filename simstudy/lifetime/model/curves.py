"""A model's functions at given parameter values, for NumPy arrays.

`accelerated` picks the arm of a two-arm plan. In a step-stress plan the stress follows `tau`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.sample import new_sample

Values = Sequence[float] | Floats


def cumulative_hazard(
    model: Model, parameters: Values, times: ArrayLike, accelerated: bool = False, tau: float = 0.0
) -> Floats:
    return _curves(model, parameters, times, accelerated, tau)[0]


def log_hazard(
    model: Model, parameters: Values, times: ArrayLike, accelerated: bool = False, tau: float = 0.0
) -> Floats:
    return _curves(model, parameters, times, accelerated, tau)[1]


def time_at_level(
    model: Model, parameters: Values, levels: ArrayLike, accelerated: bool = False, tau: float = 0.0
) -> Floats:
    """The inverse of `cumulative_hazard`. The quantile at p has the level -log(1 - p)."""
    levels = np.ravel(levels)
    points = new_sample(len(levels), tau=tau)
    points.size = len(levels)
    points.level[:], points.high[:] = np.resize(levels, len(points.level)), accelerated
    model.kernel("inverse")(points, model.position(parameters))
    return points.time[: len(levels)]


def _curves(
    model: Model, parameters: Values, times: ArrayLike, accelerated: bool, tau: float
) -> Floats:
    times = np.ravel(times)
    points = new_sample(len(times), tau=tau)
    points.size, points.time[: len(times)] = len(times), times
    points.high[:] = points.time > tau if model.plan.steps else accelerated
    with np.errstate(divide="ignore", invalid="ignore"):
        points.log_time[:] = np.log(points.time)
    out = floats(2, len(points.time))
    model.kernel("curves")(points, model.position(parameters), out)
    return out[:, : len(times)]
