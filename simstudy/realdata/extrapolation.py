"""Life at a constant stress, by a fitted model, with its error."""

from collections.abc import Callable

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import cumulative_hazard, time_at_level
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.likelihood import Likelihood
from simstudy.realdata.observed import Observed

_STEP = 1e-3
"""Of a numerical derivative, in standard errors."""


class Extrapolation:
    def __init__(self, model: Model, estimate: Floats, observed: Observed) -> None:
        self._fitted, self._estimate, self._observed = model, estimate, observed
        self._model = model.held

    def level(self, times: Floats, stress: Level) -> Floats:
        """The cumulative hazard."""
        return cumulative_hazard(self._model, self._estimate, times, self._held_at(stress))

    def quantile(self, share: float, stresses: Floats, parameters: Floats | None = None) -> Floats:
        parameters = self._estimate if parameters is None else parameters
        level = -np.log1p(-share)
        held = map(self._held_at, stresses)
        return np.array([time_at_level(self._model, parameters, level, one)[0] for one in held])

    def log_error(self, share: float, stresses: Floats) -> Floats:
        """The standard error of the quantile's logarithm, by the delta method."""
        model = self._fitted
        centre = model.position(self._estimate)
        root = np.linalg.cholesky(Likelihood(model, self._observed.arms)(centre).hessian)

        def log_life(position: Floats) -> Floats:
            return np.log(self.quantile(share, stresses, model.parameters_at(position)))

        steps = _STEP * np.linalg.inv(root)
        slopes = [(log_life(centre + step) - log_life(centre - step)) / 2 / _STEP for step in steps]
        return np.sqrt(np.square(slopes).sum(axis=0))

    def carried_to_use(self) -> Arm:
        """All arms as one, with each time moved to that of the same cumulative hazard at use."""
        arms, use = self._observed.arms, self._held_at(self._observed.use)

        def moved(times_of: Callable[[Arm], Floats]) -> Floats:
            times = [times_of(arm) for arm in arms]
            levels = np.concatenate(
                [
                    cumulative_hazard(
                        self._fitted, self._estimate, np.where(t > 0, t, 1), arm.stress
                    )
                    for t, arm in zip(times, arms, strict=True)
                ]
            )
            return time_at_level(self._model, self._estimate, levels, use) * (
                np.concatenate(times) > 0
            )

        ends = moved(lambda arm: arm.spans[:, :2].ravel()).reshape(-1, 2)
        return Arm(
            moved(lambda arm: arm.failures),
            moved(lambda arm: arm.withdrawal_times),
            np.concatenate([arm.withdrawal_counts for arm in arms]),
            np.concatenate([arm.counts for arm in arms]),
            entry_times=moved(lambda arm: arm.entry_times),
            entry_counts=np.concatenate([arm.entry_counts for arm in arms]),
            spans=np.c_[ends, np.concatenate([arm.spans[:, 2] for arm in arms])],
            stress=use,
        )

    def _held_at(self, stress: Level) -> Stress:
        return Stress((stress,), use=self._observed.use)
