"""Tests that compare the arms: of the life–stress law, and of a common shape.

Three models are nested: the fitted one, one with a free level of acceleration for each arm, and one
with every parameter free in each arm.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.fitting import Fitted, fit_by_likelihood
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.curves import log_acceleration
from simstudy.lifetime.model.laws import LAWS
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.checks.ratio import NoTest, RatioTest, descend, ratio_test
from simstudy.realdata.likelihood import Jet, Likelihood

MOST_COMPARED = 100
LEAST_FAILURES = 2
ENOUGH_FAILURES = 5
"""On average in the arms that have any. With fewer, chi-squared is a poor guide."""
_LEVEL_LAW = LAWS["exponential"]
(_LEVEL,) = _LEVEL_LAW.parameters
_FLAT = 1e-7


class Maximum(NamedTuple):
    loglik: float
    parameters: int
    """Those that the data decide. Most families can take up a common factor of all levels."""


def law_test(model: Model, estimate: Floats, loglik: float, arms: Sequence[Arm]) -> RatioTest:
    """`loglik` is the model's at its MLE, `estimate`."""
    _require_enough(arms)
    # The level of an arm with no failure goes to 0, where the arm adds nothing.
    seen = [arm for arm in arms if arm.failed]
    free = _FreeLevels.around(model, estimate, seen, model.varies)
    best = free.maximum()
    df = best.parameters + free.levels * (len(arms) - len(seen)) - len(model.parameters)
    if df < 1:
        raise NoTest(f"it can meet any levels at {len(arms)} stresses")
    return ratio_test(best.loglik, loglik, df)


def own_fits(model: Model, arms: Sequence[Arm]) -> list[Fitted]:
    """Each arm by itself, with no law."""
    _require_enough(arms)
    alone = replace(model, plan_name="single", own_law=None, own_target=None, varies=())
    alone = replace(alone, shared=tuple(name for name in model.shared if name in alone.roles))
    if not alone.parameters:
        raise NoTest("an arm by itself has no parameter to estimate")
    return [fit_by_likelihood(alone, [replace(arm, stress=Stress())]) for arm in arms]


def shape_test(
    model: Model, estimate: Floats, arms: Sequence[Arm], own: Sequence[Fitted]
) -> RatioTest | None:
    """Among the arms that have a fit of their own. None if the family has only a level."""
    pairs = [(a, fit) for a, fit in zip(arms, own, strict=True) if has_own_fit(a, fit)]
    if len(pairs) < 2:
        raise NoTest("fewer than two arms have enough failures for a fit of their own")
    common = _FreeLevels.around(model, estimate, [arm for arm, _ in pairs], ()).maximum()
    apart = []
    for arm, fit in pairs:
        start = _named_position(fit.analysis.model, fit.estimate[0])
        levels = np.zeros((len(model.by_cause), 1))
        apart.append(_FreeLevels(model, start, [arm], levels, ()).maximum())
    df = sum(one.parameters for one in apart) - common.parameters
    return ratio_test(sum(one.loglik for one in apart), common.loglik, df) if df > 0 else None


def has_own_fit(arm: Arm, fit: Fitted) -> bool:
    return fit.status[0] == Status.OK and arm.failed >= LEAST_FAILURES


def _require_enough(arms: Sequence[Arm]) -> None:
    if len(arms) > MOST_COMPARED:
        raise NoTest(f"there are more than {MOST_COMPARED} stresses")
    failed = [arm.failed for arm in arms if arm.failed]
    if sum(failed) < LEAST_FAILURES * len(failed):
        raise NoTest(f"there are fewer than {LEAST_FAILURES} failures for each stress")


def _named_position(model: Model, parameters: Floats) -> dict[str, float]:
    return dict(zip(model.parameters, model.position(parameters), strict=True))


def _varying(model: Model, varies: Sequence[str]) -> list[str]:
    """The parameters with these roles, and their slopes."""
    endings = ["", *(f"_slope{ending}" for ending in model.law.axes)]
    return [names[role + end] for names in model.by_cause for role in varies for end in endings]


class _FreeLevels:
    """Each arm runs at stress 1 under the exponential law, whose slope is then its log level.

    An arm's position is a linear function of all the coordinates. `start` has those that the arms
    share, and `levels` the others, with a row a cause and a column an arm.
    """

    def __init__(
        self,
        model: Model,
        start: Mapping[str, float],
        arms: Sequence[Arm],
        levels: Matrix,
        varies: Sequence[str],
    ) -> None:
        of_law = set(model.law.parameters)
        known = {name: x for name, x in model.known.items() if name not in model.stress_parameters}
        free = replace(model, plan_name="csalt", own_law=_LEVEL_LAW, varies=(), known=known)
        if len(free.roles) == len(replace(model, varies=()).roles) - len(of_law):
            raise NoTest(f"the family has a parameter called {_LEVEL}")
        shared = [name for name in model.shared if name in free.roles and name not in of_law]
        shared += [_LEVEL] if of_law <= set(model.shared) else []
        free = replace(free, own_target=model.acts_on, shared=tuple(shared))
        names = list(free.parameters)
        if any(x in model.known for x in _varying(model, varies)):
            raise NoTest("a parameter that varies with the stress is known, or its slope is")
        own = list(dict.fromkeys(roles[_LEVEL] for roles in free.by_cause))
        slopes = {
            (roles[f"{role}_slope{ending}"], roles[role], axis): None
            for roles in model.by_cause
            for role in varies
            for axis, ending in enumerate(model.law.axes)
        }
        common = [name for name in names if name not in own]
        common += dict.fromkeys(slope for slope, _, _ in slopes)
        self.levels = len(own)
        self._start = np.append([start[name] for name in common], levels[: len(own)].T)
        self._arms: list[tuple[Likelihood, Matrix]] = []
        for index, arm in enumerate(arms):
            first = len(common) + index * len(own)
            places = [first + own.index(x) if x in own else common.index(x) for x in names]
            matrix = np.eye(len(self._start))[places]
            for slope, name, axis in slopes:
                here, at_use = model.stress_table(
                    [*arm.stress.levels, arm.stress.use], arm.stress.use
                )[axis]
                matrix[names.index(name), common.index(slope)] = here - at_use
            self._arms.append((Likelihood(free, [replace(arm, stress=Stress((1.0,)))]), matrix))

    @classmethod
    def around(
        cls, model: Model, estimate: Floats, arms: Sequence[Arm], varies: Sequence[str]
    ) -> "_FreeLevels":
        stresses = [arm.stress.levels[0] for arm in arms]
        levels = log_acceleration(model, estimate, stresses, arms[0].stress.use)
        return cls(model, _named_position(model, estimate), arms, levels, varies)

    def maximum(self) -> Maximum:
        # In these units no coordinate depends on those of the time or the stress.
        unit = 1 / (np.sqrt(np.abs(self._jet(self._start).hessian.diagonal())) + 1e-150)

        def jet(steps: Floats) -> Jet:
            value, gradient, hessian = self._jet(self._start + unit * steps)
            return Jet(value, unit * gradient, unit * hessian * unit[:, None])

        value, gradient, hessian = descend(jet, len(unit))[1]
        scale = np.sqrt(np.abs(hessian.diagonal())) + 1e-150
        if not (value < math.inf and np.abs(gradient / scale).max() < 1e-3):
            raise NoTest("with a free level for each arm the likelihood has no maximum")
        sizes = np.linalg.eigvalsh(hessian / np.outer(scale, scale))
        return Maximum(-value, int((sizes >= _FLAT).sum()))

    def _jet(self, coordinates: Floats) -> Jet:
        size = len(coordinates)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for likelihood, matrix in self._arms:
            jet = likelihood(matrix @ coordinates)
            if not np.isfinite(jet.value + jet.hessian.sum()):
                return Jet(math.inf, np.zeros(size), np.eye(size))
            value += jet.value
            gradient += jet.gradient @ matrix
            hessian += matrix.T @ jet.hessian @ matrix
        return Jet(value, gradient, hessian)
