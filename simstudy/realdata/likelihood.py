"""A sample's log-likelihood with its derivatives, for what is worked out around the MLE."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.kernels.newton import new_point
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import kernel
from simstudy.lifetime.sampling.arms import Arm, pack


class Jet(NamedTuple):
    """Of minus the log-likelihood, at a model's position."""

    value: float
    gradient: Floats
    hessian: Floats


class Likelihood:
    def __init__(self, model: Model, arms: Sequence[Arm]) -> None:
        self.sample = pack(model, arms)
        self._kernel = kernel("likelihood", model, self.sample)
        self._point = new_point(len(model.parameters))

    def __call__(self, position: Floats) -> Jet:
        point = self._point
        point.position[:] = position
        self._kernel(self.sample, point)
        lower = np.tril(point.hessian)
        return Jet(point.value, point.gradient.copy(), lower + np.tril(lower, -1).T)
