"""Whether a design can tell a model's parameters apart, whatever sample it gives."""

import math

import numpy as np

from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course, Stress
from simstudy.lifetime.sampling.schemes import ArmDesign, Design, Rule

_SINGULAR = 1e-9
_SHARES = np.geomspace(0.02, 1, 14)
_DEPTH = 3.0
"""How far H is followed into the last stage."""


def why_unidentified(model: Model, parameters: Floats, design: Design) -> str | None:
    """The slopes of log H, at times that the test can see, must span all the parameters."""
    if len(model.causes) > 1 and len(model.shared) < len(model.roles):
        if design.masked == 1:
            return "with masked = 1 no cause is recorded, so the causes cannot be told apart"
        if all(arm.rule == Rule.COUNTED for arm in design.arms):
            return "censoring interval records no cause, so the causes cannot be told apart"
    pairs = zip(design.arms, design.stresses, strict=True)
    rows = np.vstack([_slopes(model, parameters, arm, stress, design) for arm, stress in pairs])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return None
    sizes = np.linalg.norm(rows, axis=0)
    scaled = np.vstack([rows / np.where(sizes > 0, sizes, 1), np.zeros((len(sizes),) * 2)])
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    weights = np.abs(directions[singular < _SINGULAR]).max(axis=0, initial=0)
    tied = [name for name, weight in zip(model.parameters, weights, strict=True) if weight > 1e-4]
    if not tied:
        return None
    what = f"cannot identify {' and '.join(tied)}"
    return f"this design {what}: other values give the same data; {_advice(model, design)}"


def _slopes(
    model: Model, parameters: Floats, arm: ArmDesign, stress: Stress, design: Design
) -> Floats:
    if design.step_after:
        stress = _with_typical_steps(
            model, parameters, stress, np.divide(design.step_after, arm.n + 1)
        )
    times = np.array(arm.inspections)
    if arm.rule != Rule.COUNTED:
        steps = [tau for tau in stress.tau if tau < arm.latest]
        ends = curves.cumulative_hazard(model, parameters, [*steps, min(arm.latest, 1e300)], stress)
        ends[-1] = np.fmin(ends[-1], _DEPTH + (ends[-2] if steps else 0))
        starts = np.append(0, ends[:-1])
        levels = starts[:, None] + (ends - starts)[:, None] * _SHARES
        times = curves.time_at_level(model, parameters, levels, stress)
    causes = len(model.by_cause)
    points = curves.points_at(model, np.tile(times, causes), stress)
    points.cause[: points.size] = np.repeat(np.arange(causes), len(times))
    name = "hazard" if arm.rule == Rule.COUNTED else "cause_hazard"
    jets = curves.evaluate(name, model, parameters, points, jet_rows(len(parameters)))
    with np.errstate(all="ignore"):
        return (jets[1 : 1 + len(parameters)] / jets[0]).T


def _with_typical_steps(model: Model, parameters: Floats, stress: Stress, shares: Floats) -> Stress:
    tau = [math.inf] * len(shares)
    for k, share in enumerate(shares):
        so_far = stress._replace(tau=tuple(tau))
        tau[k] = curves.time_at_level(model, parameters, -math.log1p(-share), so_far)[0]
    return stress._replace(tau=tuple(tau))


def _advice(model: Model, design: Design) -> str:
    options = []
    if not model.plan.is_preset:
        options.append(
            f"more different values of {'ramp' if model.plan.course == Course.RAMP else 'stress'}"
        )
    if any(arm.rule == Rule.COUNTED for arm in design.arms):
        options.append("more inspections")
    return f"give it {' or '.join([*options, 'a model with fewer parameters'])}"
