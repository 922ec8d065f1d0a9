"""The likelihood-ratio test of a model against a larger one, and the search of that one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.realdata.chi_squared import upper_tail
from simstudy.realdata.likelihood import Jet

_MOST_STEPS = 200
_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e7


class NoTest(Exception):
    """The text says why."""


class RatioTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


def ratio_test(larger: float, smaller: float, df: int) -> RatioTest:
    """From the log-likelihoods of two nested models."""
    statistic = max(0.0, 2 * (larger - smaller))
    return RatioTest(statistic, df, upper_tail(statistic, df))


def descend(jet_at: Callable[[Floats], Jet], size: int, level: float = 1e-9) -> tuple[Floats, Jet]:
    """Newton's method from 0, in coordinates whose unit is about a standard error. Levenberg's
    damping lets it cross flat directions. `scipy.optimize` takes as long to import as a whole fit.
    """
    point, damping = np.zeros(size), 1e-3
    with np.errstate(all="ignore"):
        here = jet_at(point)
        for _ in range(_MOST_STEPS if _is_finite(here) else 0):
            steepness = np.abs(here.gradient).max()
            if steepness < level or damping > _MOST_DAMPING:
                break
            sizes, axes = np.linalg.eigh(here.hessian)
            trial = point - axes @ (here.gradient @ axes / (np.abs(sizes) + damping))
            there = jet_at(trial)
            # Near the end the value is level to its last digit, and only the gradient can guide.
            is_level = math.isclose(there.value, here.value, rel_tol=1e-13)
            is_flatter = np.abs(there.gradient).max() < steepness / 2
            if _is_finite(there) and (is_flatter if is_level else there.value < here.value):
                point, here, damping = trial, there, max(damping / 30, _LEAST_DAMPING)
            elif is_level and steepness < math.sqrt(level):
                break
            else:
                damping *= 10
    return point, here


def _is_finite(jet: Jet) -> bool:
    return math.isfinite(jet.value + jet.gradient.sum() + jet.hessian.sum())
