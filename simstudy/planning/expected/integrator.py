"""A model at its planning values, ready to integrate over one arm after another."""

import math
from collections.abc import Sequence

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import Points, kernel, move_to, pad, point_fields
from simstudy.lifetime.sampling.schemes import ArmDesign, Design, Rule
from simstudy.lifetime.sampling.simulator import FIRST_INSPECTION
from simstudy.planning.expected import quadrature
from simstudy.planning.expected.exposure import Exposure, exposure, fixed_times, value_at
from simstudy.planning.expected.quadrature import DEPTH, NODES, RULE, Integral, new_slopes

_CAPACITY = 1024
"""Points at a time. The fixed times of any arm fit."""
FOR_EVER = 1e300
_MAY_BE_LOST = 1e-7


class Integrator:
    """It serves every design with the steps, use stress and masking of the one that it is given."""

    def __init__(self, model: Model, parameters: Floats, design: Design) -> None:
        self._model, self._stress = model, design.stresses[0]
        self._dimension = dimension = len(parameters)
        points = self._points = Points(**point_fields(model, (self._stress,), _CAPACITY))
        self._times, self._tau, self._steps = points.time, points.tau, floats(points.steps)
        self._jets = floats(jet_rows(dimension), _CAPACITY)
        self._matrix, self._failures = floats(dimension, dimension), floats(points.steps + 1)
        self._mirror = np.tri(dimension, dtype=bool)
        self._integral = Integral(
            slopes=new_slopes(model, points, design.masked, NODES),
            hazard=kernel("hazard", model, points),
            inverse=kernel("inverse", model, points),
            position=model.position(parameters),
            points=points,
            jets=self._jets,
            step_levels=self._steps,
            rule=RULE,
            weights=floats(NODES),
            terms=floats(NODES, dimension**2 + 1),
            sizes=floats(dimension**2 + 1),
            stack=floats(DEPTH, 2),
            matrix=self._matrix,
            failures=self._failures,
        )
        self._integrate = routine(quadrature.integrate)
        self._levels_at = routine(quadrature.levels_at)

    def information(self, design: Design) -> tuple[Floats, list[float], list[Exposure]]:
        """The information on the position, the failures in each arm or stage, and each arm's Y.

        The matrix is NaN where the model's numbers give out.
        """
        self._matrix.fill(0)
        failures: list[float] = []
        exposures = [
            self._add_arm(arm, stress, failures)
            for arm, stress in zip(design.arms, design.stresses, strict=True)
        ]
        matrix = np.where(self._mirror, self._matrix, self._matrix.T)
        if lost := self._integral.lost:
            self._integral.lost = 0.0
            if not lost <= _MAY_BE_LOST * sum(failures):
                matrix.fill(math.nan)
        return matrix, failures, exposures

    def levels(self, stress: Stress, times: Floats) -> Floats:
        """H."""
        self._aim(stress)
        found = np.empty(len(times))
        for start in range(0, len(times), _CAPACITY):
            part = slice(start, start + _CAPACITY)
            found[part] = self._jets_at(times[part])[0]
        return found

    def times(self, stress: Stress, levels: Floats) -> Floats:
        """The inverse of `levels`, for a few."""
        self._aim(stress)
        points, size = self._points, len(levels)
        points.size, points.level[:size] = size, levels
        points.stress[:size] = points.first_segment[0]
        pad(points)
        self._integral.inverse(points, self._integral.position)
        return self._times[:size].copy()

    def _add_arm(self, arm: ArmDesign, stress: Stress, failures: list[float]) -> Exposure:
        self._aim(stress)
        times = fixed_times(arm)
        jets = self._jets_at(
            [*(t if 0 < t < math.inf else 1.0 for t in times), *stress.tau, FOR_EVER]
        )
        *levels, ceiling = [math.inf if x != x else x for x in jets[0].tolist()]
        fixed_levels = [x if 0 < t < math.inf else t for t, x in zip(times, levels, strict=False)]
        self._steps[:] = levels[len(times) :]
        found = exposure(arm, fixed_levels)
        if arm.rule == Rule.COUNTED:
            self._add_counts(found, jets[: 1 + self._dimension, FIRST_INSPECTION : len(times)])
        self._failures.fill(0)
        # Under a family in which some units never fail, H has a limit.
        ceiling = ceiling if ceiling > 0 else math.inf
        for piece in found.on_test:
            start, _, units, values, *rest = piece
            stop = min(piece.end, ceiling)
            self._integrate(self._integral, start, stop, units, values, len(values), *rest)
        failures += self._failures.tolist()
        return found

    def _add_counts(self, found: Exposure, jets: Floats) -> None:
        """Given the survivors, each interval's count is binomial. That makes the multinomial."""
        with np.errstate(all="ignore"):
            rises = np.diff(jets, prepend=0)
            weights = value_at(found.on_test, np.append(0, jets[0, :-1])) / np.expm1(rises[0])
        tells = (weights > 0) & (weights < math.inf)
        gradients = rises[1:, tells]
        self._matrix += gradients * weights[tells] @ gradients.T

    def _jets_at(self, times: Sequence[float] | Floats) -> Floats:
        self._times[: len(times)] = times
        self._levels_at(self._integral, len(times))
        return self._jets[:, : len(times)]

    def _aim(self, stress: Stress) -> None:
        if stress._replace(tau=self._stress.tau) != self._stress:
            move_to(self._points, self._model, stress)
        self._tau[:], self._stress = stress.tau, stress
