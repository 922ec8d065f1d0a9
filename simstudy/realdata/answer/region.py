"""Profile limits where the likelihood is not smooth: on an end of a range, or of the support.

A profile limit is the furthest that a quantity gets within the region where the log-likelihood is
near its maximum. Log barriers keep a search inside that region and the support, and are then made
ever weaker.
"""

import math
from collections.abc import Callable

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.classical.fitter import End
from simstudy.lifetime.model.ends import barrier_of, moves_support
from simstudy.realdata.checks.ratio import descend
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.likelihood import Jet, Likelihood, weighted

JetAt = Callable[[Floats], Jet]
_WEIGHTS = 10.0 ** -np.arange(7)
_ROUNDS = 3
_OFF_THE_END = 0.01
"""The fall of the log-likelihood at which a coordinate that was at its end has a slope again."""


class LikelihoodRegion:
    def __init__(self, fit: FamilyFit, position: Floats) -> None:
        model, arms = fit.analysis.model, fit.observed.arms
        self._likelihood, self._walls = Likelihood(model, arms), None
        if moves_support(model) and any(len(arm.failures) for arm in arms):
            self._walls = Likelihood(barrier_of(model), arms, is_timed=True)
        self._least, self._start = self._likelihood(position).value, position.copy()
        self._each = 1 / math.sqrt(fit.observed.failures)
        self._centres: dict[float, Floats] = {}
        for name in (name for name, end in fit.ends.items() if end != End.OF_SUPPORT):
            j = list(model.parameters).index(name)
            step = -np.sign(position[j]) * (np.arange(len(position)) == j)
            for _ in range(2 * int(abs(position[j]))):
                if not self._likelihood(self._start + step).value < self._least + _OFF_THE_END:
                    break
                self._start += step

    def furthest(self, link: JetAt, side: float, fall: float) -> Floats:
        """The position of the lowest link if `side` is -1, and of the highest if it is 1."""

        def barrier(position: Floats) -> Jet:
            plain = self._likelihood(position)
            if not (room := self._least + fall - plain.value) > 0:
                return plain._replace(value=math.inf)
            slope = plain.gradient / room
            found = Jet(-math.log(room), slope, plain.hessian / room + np.outer(slope, slope))
            return (
                weighted((1, found), (self._each, self._walls(position))) if self._walls else found
            )

        with np.errstate(all="ignore"):
            if fall not in self._centres:
                self._centres[fall] = _settled(barrier, self._start)
            position = self._centres[fall]
            pull = -side / np.linalg.norm(_root(barrier(position)) @ link(position).gradient)
            for weight in _WEIGHTS:
                position = _settled(
                    lambda x, weight=weight: weighted((pull / weight, link(x)), (1, barrier(x))),  # type: ignore[misc]
                    position,
                )
        return position


def _root(jet: Jet) -> Floats:
    """Rows that are steps of one standard error."""
    if not np.isfinite(jet.hessian).all():
        return np.full(jet.hessian.shape, math.nan)
    scale = np.sqrt(np.abs(jet.hessian.diagonal())) + 1e-150
    sizes, axes = np.linalg.eigh(jet.hessian / np.outer(scale, scale))
    return (axes / np.sqrt(np.abs(sizes) + 1e-15)).T / scale


def _settled(jet_at: JetAt, position: Floats) -> Floats:
    """The curvature changes greatly near a barrier, so the steps are measured again and again."""
    for _ in range(_ROUNDS):
        root = _root(jet_at(position))

        def jet(steps: Floats, start: Floats = position, root: Floats = root) -> Jet:
            value, gradient, hessian = jet_at(start + steps @ root)
            return Jet(value, root @ gradient, root @ hessian @ root.T)

        steps, _ = descend(jet, len(position), level=1e-3)
        position = position + steps @ root
        if not np.abs(steps).max() > 1:
            break
    return position
