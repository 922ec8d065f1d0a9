"""A sample's log-likelihood with its derivatives, for what is worked out around the MLE."""

import math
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


def weighted(*parts: tuple[float, Jet]) -> Jet:
    """The sum of the jets, each times its weight."""
    terms = ([weight * entry for entry in jet] for weight, jet in parts)
    return Jet(*map(sum, zip(*terms, strict=True)))  # type: ignore[arg-type]


def symmetric(lower: Floats) -> Floats:
    """A matrix from its lower triangle, row by row."""
    size = math.isqrt(2 * len(lower))
    rows, columns = np.tril_indices(size)
    matrix = np.empty((size, size))
    matrix[rows, columns] = matrix[columns, rows] = lower
    return matrix


class Likelihood:
    def __init__(self, model: Model, arms: Sequence[Arm], is_timed: bool = False) -> None:
        """With `is_timed`, it passes over failures in intervals."""
        self.sample = pack(model, arms)
        self.sample.has_spans = self.sample.has_spans and not is_timed
        self._kernel = kernel("likelihood", model, self.sample)
        self._point = new_point(len(model.parameters))

    def __call__(self, position: Floats) -> Jet:
        point = self._point
        point.position[:] = position
        self._kernel(self.sample, point)
        lower = np.tril(point.hessian)
        return Jet(point.value, point.gradient.copy(), lower + np.tril(lower, -1).T)
