"""The likelihood-ratio test of a life–stress law against a free acceleration for each arm."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import log_acceleration
from simstudy.lifetime.model.laws import LAWS
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.likelihood import Jet, Likelihood

MAX_ARMS = 100
LEAST_FAILURES = 2
ENOUGH_FAILURES = 5
"""On average in the arms that have any. With fewer, chi-squared is a poor guide."""
_FLAT = 1e-7


class NoTest(Exception):
    """The text says why."""


class LawTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


def law_test(model: Model, estimate: Floats, loglik: float, arms: Sequence[Arm]) -> LawTest:
    """`loglik` is the model's at its MLE, `estimate`."""
    from scipy.optimize import minimize
    from scipy.special import chdtrc

    if len(arms) > MAX_ARMS:
        raise NoTest(f"there are more than {MAX_ARMS} stresses")
    failed = [arm.failed for arm in arms if arm.failed]
    if sum(failed) < LEAST_FAILURES * len(failed):
        raise NoTest(f"there are fewer than {LEAST_FAILURES} failures for each stress")
    free = _FreeLevels(model, estimate, arms)
    with np.errstate(all="ignore"):
        found = minimize(
            lambda x: free(x)[:2],
            free.start,
            method="trust-exact",
            jac=True,
            hess=lambda x: free(x).hessian,
            options={"gtol": 1e-8, "maxiter": 200},
        )
    value, gradient, hessian = free(found.x)
    scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
    if not np.abs(gradient / scale).max() < 1e-3:
        raise NoTest("with a free level for each arm the likelihood has no maximum")
    # Most families can take up a common factor of all levels, which is then no free parameter.
    flat = int((np.linalg.eigvalsh(hessian / np.outer(scale, scale)) < _FLAT).sum())
    df = free.parameters - flat - len(model.parameters)
    if df < 1:
        raise NoTest(f"it can meet any levels at {len(arms)} stresses")
    statistic = max(0.0, 2 * (-value - loglik))
    return LawTest(statistic, df, float(chdtrc(df, statistic)))


class _FreeLevels:
    """Each arm runs at stress 1 under the exponential law, with a slope of its own. The level of
    an arm with no failure goes to 0, where the arm adds nothing, so it is left out of the sum."""

    def __init__(self, model: Model, estimate: Floats, arms: Sequence[Arm]) -> None:
        of_law = set(model.law.parameters)
        shared = [name for name in model.shared if name not in of_law]
        shared += ["slope"] * (of_law <= set(model.shared))
        free = replace(model, own_law=LAWS["exponential"], shared=tuple(shared))
        names, known = (
            list(free.parameters),
            dict(zip(model.parameters, model.position(estimate), strict=True)),
        )
        slopes = list(dict.fromkeys(roles["slope"] for roles in free.by_cause))
        common = [name for name in names if name not in slopes]
        start = [known[name] for name in common]
        self.parameters = len(common) + len(slopes) * len(arms)
        self._arms: list[tuple[Likelihood, list[int]]] = []
        for arm in (arm for arm in arms if arm.failed):
            places = {name: i for i, name in enumerate(common)}
            places |= {name: len(start) + i for i, name in enumerate(slopes)}
            levels = log_acceleration(model, estimate, arm.stress.levels, arm.stress.use)
            start += levels[: len(slopes), 0].tolist()
            likelihood = Likelihood(free, [replace(arm, stress=Stress((1.0,)))])
            self._arms.append((likelihood, [places[name] for name in names]))
        self.start = np.array(start)

    def __call__(self, position: Floats) -> Jet:
        size = len(position)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for likelihood, places in self._arms:
            jet = likelihood(position[places])
            if not np.isfinite(jet.value + jet.hessian.sum()):
                return Jet(math.inf, np.zeros(size), np.eye(size))
            value += jet.value
            gradient[places] += jet.gradient
            hessian[np.ix_(places, places)] += jet.hessian
        return Jet(value, gradient, hessian)
