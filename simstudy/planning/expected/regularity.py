"""Whether the expected information says anything, where an estimate moves an end of the support.

If the chance within d of that end falls as d^k, the information is finite only for k above 2.
"""

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import time_at_level
from simstudy.lifetime.model.ends import moves_support
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.schemes import Design

_RATIO = 100.0
_CHANCES = 1e-9 * _RATIO ** np.arange(3)
_LEAST_POWER = 2.01


def why_irregular(model: Model, parameters: Floats, design: Design) -> str | None:
    if not moves_support(model):
        return None
    for arm, stress in zip(design.arms, design.stresses, strict=True):
        for levels in (_CHANCES, -np.log(_CHANCES)):
            nearest, near, far = time_at_level(model, parameters, levels, stress)
            with np.errstate(all="ignore"):
                growth = (far - near) / (near - nearest)
                end = nearest - (near - nearest) / (growth - 1)
                is_abrupt = near == nearest or growth > _RATIO ** (1 / _LEAST_POWER)
            if is_abrupt and nearest < arm.latest and not end < nearest / 2:
                return (
                    f"lives start or stop abruptly at {nearest:.4g}, and an estimate moves that "
                    "end, so large-sample standard errors do not hold. The first or last failure "
                    "all but gives the end: list its parameter under known, or run the grid"
                )
    return None
