"""A ramp's stress over time, for NumPy arrays, and whether its law can take it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import evaluate, points_at
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress

_TIMES = np.geomspace(1e-12, 1e15, 5401)
_LAST_LEVEL = 25.0
"""No unit of any run is likely to outlive this H."""


def stress_along(model: Model, stress: Stress, times: ArrayLike) -> Floats:
    """In the user's units."""
    if not model.path:
        return stress.levels[0] * np.asarray(times, float)
    anywhere = model.parameters_at(np.zeros(len(model.parameters)))
    return evaluate("path", model, anywhere, points_at(model, times, stress), 1)[0]


def why_off_path(
    model: Model, stress: Stress, end: float, level_by: Callable[[float], Floats] | None = None
) -> str | None:
    """Where the path first leaves its law's domain, if a test that stops by `end` gets there.

    `level_by` gives H, where it is known that the units may all have failed by then.
    """
    times = _TIMES[end > _TIMES]
    if np.isfinite(end):
        times = np.union1d(times, np.linspace(0, end, 2001)[1:])
    levels = stress_along(model, stress, times)
    least = model.law.above - model.absolute(0.0)
    # A path that starts at the domain's end may round to it.
    is_off = ~(levels > least) & ~((levels == least) & np.minimum.accumulate(levels == least))
    first = int(np.argmax(is_off))
    if not is_off[first] or (first and level_by and level_by(times[first - 1])[0] > _LAST_LEVEL):
        return None
    if np.isnan(levels[first]):
        return f"path is not a number at t = {times[first]:.3g}"
    return (
        f"path gives the stress {levels[first]:.3g} at t = {times[first]:.3g}, but law "
        f"{model.law.name} takes only stresses above {least:g}"
    )
