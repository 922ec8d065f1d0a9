"""The chance that some arm or stage has no failure."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.schemes import ROUNDING, ArmDesign, Design, Rule
from simstudy.planning.expected.exposure import CountChances
from simstudy.planning.expected.integrator import FOR_EVER, Integrator


def is_exact(design: Design) -> bool:
    """Of a design whose information is exact."""
    arm = design.arms[0]
    return not design.stresses[0].tau or not (arm.t_adapt < math.inf or any(arm.withdrawn[:-1]))


def chance_of_empty(integrator: Integrator, design: Design, failures: Sequence[float]) -> float:
    """`failures` are those expected in each arm or stage."""
    arm, stress = design.arms[0], design.stresses[0]
    if not stress.tau:
        pairs = zip(design.arms, design.stresses, strict=True)
        return 1 - math.prod(1 - _of_an_arm(integrator, *pair) for pair in pairs)
    if min(failures) > 10 * math.sqrt(arm.n):
        return 0.0  # It is 20 standard deviations away, or more.
    if arm.rule != Rule.ORDERED or (arm.m == arm.n and not (arm.m_min or arm.t_min)):
        return _of_independent_units(np.divide(failures, arm.n), arm.n)
    return _of_stages(integrator, arm, stress)


def _of_an_arm(integrator: Integrator, arm: ArmDesign, stress: Stress) -> float:
    if arm.rule == Rule.RANDOM:
        return arm.censored**arm.n
    rises = np.diff(_levels(integrator, stress, arm.inspections or [arm.latest]), prepend=0)
    units, exposure = arm.n * arm.group_size, 0.0
    for rise, share in zip(rises.tolist(), arm.withdrawn or [1.0], strict=True):
        exposure += units * rise if units and rise == rise else 0.0
        units -= math.floor(share * units + ROUNDING)
    return math.exp(-exposure)


def _of_independent_units(shares: Floats, n: int) -> float:
    """By inclusion and exclusion. `shares` are a unit's chances to fail in each stage."""
    chosen = np.arange(1, 2 ** len(shares))[:, None] >> np.arange(len(shares)) & 1
    signs = np.where(chosen.sum(axis=1) % 2, 1, -1)
    return float(np.clip(signs @ np.maximum(1 - chosen @ shares, 0) ** n, 0, 1))


def _of_stages(integrator: Integrator, arm: ArmDesign, stress: Stress) -> float:
    """The counts of failures are followed through time, less the tests that had an empty stage."""
    survivors, empty = CountChances(arm), 0.0
    for start, stop in pairwise([0.0, *stress.tau, math.inf]):
        times = sorted({start, stop, *(t for t in (arm.t_min, arm.t_max) if start < t < stop)})
        levels = _levels(integrator, stress, times)
        quiet = survivors.mass.copy()
        for time, (low, high) in zip(times, pairwise(levels.tolist()), strict=False):
            most = arm.n if time < arm.t_min else arm.m if time < arm.t_max else arm.m_min
            rise = (high - low) * arm.group_size if high > low else 0.0
            quiet[:most] *= np.exp(-survivors.at_risk[:most] * min(rise, 1e3))
            if stop < math.inf:
                survivors.advance(rise, most)
        empty += quiet.sum()
        survivors.mass = np.maximum(survivors.mass - quiet, 0)
    return min(float(empty), 1.0)


def _levels(integrator: Integrator, stress: Stress, times: Sequence[float]) -> Floats:
    found = integrator.levels(stress, np.clip(times, 1 / FOR_EVER, FOR_EVER))
    return np.where(np.equal(times, 0), 0, np.nan_to_num(found, nan=math.inf, posinf=math.inf))
