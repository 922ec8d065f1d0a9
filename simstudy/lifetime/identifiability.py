"""Whether a design can tell a model's parameters apart, whatever sample it gives."""

import math
from collections.abc import Iterable
from itertools import compress, product

import numpy as np

from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.laws import Law
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.schemes import ArmDesign, Design, Rule

_SINGULAR = 1e-9
_SHARES = np.geomspace(0.02, 1, 14)
_DEPTH = 3.0
"""How far H is followed into the last stage."""


def why_unidentified(model: Model, parameters: Floats, design: Design) -> str | None:
    """The slopes of log H, at times that the test can see, must span all the parameters."""
    differ = len(model.causes) > 1 and len(model.ranges) > len(model.shared) and not model.known
    if differ and design.masked == 1:
        return "with masked = 1 no cause is recorded, so the causes cannot be told apart"
    levels = [level for stress in design.stresses for level in stress.levels]
    if reason := why_confounded(model, model.stress_table(levels, design.stresses[0].use)):
        return reason
    pairs = zip(design.arms, design.stresses, strict=True)
    rows = np.vstack([_slopes(model, parameters, arm, stress, design) for arm, stress in pairs])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return None
    # At an end of its range a parameter has no slope, as its coordinate is infinite.
    names = list(model.parameters)
    free = [j for j, name in enumerate(names) if parameters[j] != model.closed_ends.get(name)]
    tied = _tied(rows[:, free], [names[j] for j in free])
    if not tied:
        return None
    what = f"cannot identify {' and '.join(tied)}"
    return f"this design {what}: other values give the same data; {_advice(model, design)}"


def why_confounded(model: Model, table: Matrix) -> str | None:
    """What keeps the slopes of named stresses from being told apart at this stress table."""
    law = model.law
    if not law.stresses or law.variable != "x":
        return None
    axes = iter(table)
    rows = {stress.name: [next(axes) for _ in stress.variables] for stress in law.stresses}
    for first, second in law.interactions:
        rows[f"{first} × {second}"] = [x * y for x in rows[first] for y in rows[second]]
    for name, endings in _slope_endings(law).items():
        slopes = [f"slope_{ending}" for ending in endings]
        is_free = [any(own[x] in model.parameters for own in model.by_cause) for x in slopes]
        rows[name] = list(compress(rows[name], is_free))
    rows = {name: own for name, own in rows.items() if own}
    # If the level at use may be known, one other stress is enough.
    if not rows or model.of_families & model.known.keys():
        return None
    if same := [name for name, own in rows.items() if not np.ptp(own, axis=1).any()]:
        return f"stresses: {same[0]} has one value throughout, so its slope cannot be estimated"
    names = [name for name, own in rows.items() for _ in own]
    columns = np.transpose([row - row.mean() for own in rows.values() for row in own])
    if not (tied := list(dict.fromkeys(_tied(columns, names)))):
        return None
    if len(tied) == 1:
        return f"stresses: a level of {tied[0]} is never tested, so its slope cannot be estimated"
    return (
        f"stresses: {' and '.join(tied)} move together, so their slopes cannot be told apart; "
        "test more combinations of them, or leave one out"
    )


def _slope_endings(law: Law) -> dict[str, list[str]]:
    """For each stress and each interaction, what follows `slope_` in its slopes' names."""
    endings = {stress.name: list(stress.axes) for stress in law.stresses}
    for first, second in law.interactions:
        pairs = product(endings[first], endings[second])
        endings[f"{first} × {second}"] = ["_".join(pair) for pair in pairs]
    return endings


def _tied(rows: Floats, names: Iterable[str]) -> list[str]:
    """The names of the columns that take part in a linear relation."""
    rows = np.array(np.linalg.qr(rows, mode="r"))
    sizes = np.linalg.norm(rows, axis=0)
    scaled = np.vstack([rows / np.where(sizes > 0, sizes, 1), np.zeros((len(sizes),) * 2)])
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    weights = np.abs(directions[singular < _SINGULAR]).max(axis=0, initial=0)
    return [name for name, weight in zip(names, weights, strict=True) if weight > 1e-4]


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
        depth = _DEPTH * (1 + sum(one.steps for one in model.populations))
        ends[-1] = np.fmin(ends[-1], depth + (ends[-2] if steps else 0))
        starts = np.append(0, ends[:-1])
        levels = starts[:, None] + (ends - starts)[:, None] * _SHARES
        times = curves.time_at_level(model, parameters, levels, stress)
    causes = len(model.by_cause)
    if model.dependence:  # The copula shows only in the rates at which the causes are seen.
        width, points = 1 + len(parameters), curves.points_at(model, times, stress)
        rows = curves.evaluate("slopes", model, parameters, points, causes * width)
        return np.hstack(np.split(rows, causes))[1:].T
    points = curves.points_at(model, np.tile(times, causes), stress)
    points.cause[: points.size] = np.repeat(np.arange(causes), len(times))
    is_pooled = arm.rule == Rule.COUNTED and not design.counts_causes
    name = "hazard" if is_pooled else "cause_hazard"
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
        options.append(f"more different values of {' or '.join(model.plan.level_factors)}")
    if any(arm.rule == Rule.COUNTED for arm in design.arms):
        options.append("more inspections")
    return (
        f"give it {' or '.join([*options, 'a model with fewer parameters'])}, or list some as known"
    )
