"""Whether a formula is a distribution at an estimate, which its parameters' ranges may not ensure.

It is none where its density is negative. That is allowed only past the end of a bounded support,
as in (1 - t)²: S has then reached 0, and does not tend to 0 as t grows. S may level off above 0.
"""

import math
from collections.abc import Callable

from simstudy.kernels.cache import generated, routine
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.model.model import Model

_POINTS = 4 * WIDTH
_ZOOMS = 4
# S this near to 0 or 1 has reached it.
_REACHED = 1e-6
# A density of log t this far below 0 is more than rounding.
_NEGATIVE = -1e-10
_REACH = 7.0


class Validity(Struct):
    holds: Callable[["Validity", Floats, float], bool]
    causes: int
    curves: Callable[[int, Floats, Floats, Matrix, int], None]
    known: Floats
    grid: Matrix
    """Its rows are log t, and then S and the density of log t, which `curves` fills in."""
    offsets: Floats
    """Of the first grid, which is fine near the data and reaches the ends of a double."""


def new_validity(model: Model) -> Validity:
    def write() -> str:
        from simstudy.lifetime.model.validity_loop import curves

        return curves(model)

    offsets = floats(_POINTS)
    offsets[:] = [math.sinh(_REACH * (2 * i / (_POINTS - 1) - 1)) for i in range(_POINTS)]
    return Validity(
        holds=routine(is_distribution),
        causes=len(model.components),
        curves=generated("curves", model.recipe, write, "simstudy.lifetime.model.validity_loop"),
        known=model.slots,
        grid=floats(3, _POINTS),
        offsets=offsets,
    )


def is_distribution(validity: Validity, position: Floats, log_time: float) -> bool:
    """For each cause or population, at use. `log_time` is that of a typical life."""
    for cause in range(validity.causes):  # noqa: SIM110
        if not _is_valid(validity, cause, position, log_time):
            return False
    return True


@inlined
def _is_valid(validity: Validity, cause: int, position: Floats, log_time: float) -> bool:
    """Each pass narrows the grid to where S falls, or to where the density turns negative."""
    times, survival, density = validity.grid[0], validity.grid[1], validity.grid[2]
    for i in range(_POINTS):
        times[i] = log_time + validity.offsets[i]
    tends_to_zero = is_negative = False
    for zoom in range(_ZOOMS):
        validity.curves(cause, position, validity.known, validity.grid, _POINTS)
        for i in range(_POINTS * (zoom == 0)):
            if not math.isnan(survival[i]):
                tends_to_zero = abs(survival[i]) < _REACHED
        first, last, is_negative = 0, _POINTS - 1, False
        for i in range(_POINTS):
            is_over = survival[i] < _REACHED and not (tends_to_zero and abs(density[i]) > 0)
            is_negative = density[i] < _NEGATIVE and not is_over
            if is_over or is_negative:
                last = i
                break
            first = i if survival[i] > 1 - _REACHED else first
        if is_negative and tends_to_zero:
            return False
        if zoom > 0 and not is_negative:
            return True
        low, high = times[max(last - 1, 0) if is_negative else first], times[last]
        for i in range(_POINTS):
            times[i] = low + (high - low) * i / (_POINTS - 1)
    return not is_negative
