"""The model that draws a scenario's samples, and whether its true values make sense."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simstudy import values
from simstudy.errors import Problems
from simstudy.kernels.ranges import POSITIVE
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import cumulative_hazard, log_acceleration, time_at_level
from simstudy.lifetime.model.laws import LAWS, level_text
from simstudy.lifetime.model.model import OUTLIER, OUTLIERS, Model
from simstudy.lifetime.model.paths import why_off_path
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.schemes import Design, Rule


class Truth(NamedTuple):
    """No method sees it. It differs from the model that is fitted where there are outliers."""

    model: Model
    parameters: Floats

    @property
    def position(self) -> Floats:
        return self.model.position(self.parameters)


def truth_of(model: Model, factors: Mapping[str, Any]) -> Truth:
    model = model.whole
    if factors.get(OUTLIERS):
        model = with_outliers(model, factors)
    return Truth(model, true_values(model, factors))


def true_values(model: Model, factors: Mapping[str, Any]) -> Floats:
    return np.array([factors[name] for name in model.parameters], float)


def with_outliers(model: Model, factors: Collection[str]) -> Model:
    """With those that the factors give, if any. A parameter's name is never taken for one."""
    own = model.parameters
    names = [name for name in own if OUTLIER + name in factors and OUTLIER + name not in own]
    has_share = OUTLIERS in factors and OUTLIERS not in own
    return replace(model, outliers=tuple(names)) if names and has_share else model


def read_true_values(
    model: Model, factors: Mapping[str, Any], problems: Problems
) -> dict[str, float | None]:
    """None for each that is missing or out of its range."""
    found: dict[str, float | None] = {}
    ends = {**model.closed_ends, **({OUTLIERS: 0.0} if model.outliers else {})}
    for name, bounds in model.parameters.items():
        if name not in factors:
            problems.add(f"missing factor {name!r}, the true value of that parameter")
            found[name] = None
        elif name in ends and factors[name] == ends[name]:
            found[name] = ends[name]
        else:
            found[name] = values.number(factors[name], name, problems, *bounds)
    return found


def why_no_test(model: Model, parameters: Floats, design: Design) -> str | None:
    """What keeps the design from being run at the true values."""
    true = dict(zip(model.parameters, parameters, strict=True))
    if model.path:
        return _why_no_path(model, parameters, design) or _why_endless(model, true, design)
    return _why_no_law(model, parameters, design) or _why_endless(model, true, design)


def _why_endless(model: Model, true: Mapping[str, float], design: Design) -> str | None:
    names = [name if name and true[name] < 1 else None for name in model.susceptible]
    if not model.populations:
        names = [names[0] if all(names) else None] * len(design.arms)
    for name, arm in zip(names, design.arms, strict=True):
        arm = design.joint or arm
        waits_for_all = arm.latest == np.inf and arm.m == arm.n and arm.group_size == 1
        if name and (waits_for_all or arm.rule in (Rule.RANDOM, Rule.RELABEL)):
            return (
                f"with cure, {name} = {true[name]:g} leaves units that never fail, so this test "
                "would never end; choose a censoring with a time limit, such as type1"
            )
    return None


def _why_no_path(model: Model, parameters: Floats, design: Design) -> str | None:
    for arm, stress in zip(design.arms, design.stresses, strict=True):
        level_by = partial(cumulative_hazard, model, parameters, stress=stress)
        if reason := why_off_path(model, stress, arm.latest, level_by):
            return reason
        last = min(arm.latest, time_at_level(model, parameters, 1.0, stress)[0])
        if not np.isfinite(last) or np.isnan(level_by(last)[0]):
            return "path: the exposure along it cannot be integrated at the true values"
    return _why_no_factor(model, parameters, [], design.stresses[0].use)


def _why_no_law(model: Model, parameters: Floats, design: Design) -> str | None:
    if model.plan.course != Course.RAMP:
        levels = [level for stress in design.stresses for level in stress.levels]
        return _why_no_factor(model, parameters, levels, design.stresses[0].use)
    true = dict(zip(model.parameters, parameters, strict=True))
    slopes = [names["slope"] for names in model.by_cause if true[names["slope"]] <= -1]
    if slopes and model.law == LAWS["inverse_power"]:
        return f"{slopes[0]} must be above -1 under a ramp and law {model.law.name}"
    return None


def _why_no_factor(model: Model, parameters: Floats, levels: list[Any], use: Any) -> str | None:
    """What is wrong with the acceleration at these stresses."""
    true = dict(zip(model.parameters, parameters, strict=True))
    target = model.family.parameters.get(model.acts_on)
    if model.plan.is_preset or (model.law.variable == "x" and target in (None, POSITIVE)):
        return None
    logs = log_acceleration(model, parameters, [use, *levels], use)
    if not np.abs(logs[:, 0]).max() < 1e-9:
        return f"law.factor must be 1 at the use stress, but is {np.exp(logs[0, 0]):.6g} there"
    for names, row in zip(model.by_cause, logs[:, 1:], strict=True):
        for level, size in zip(map(level_text, levels), row, strict=True):
            if not np.isfinite(size):
                return f"law.factor is not a number above 0 at stress {level}"
            if target and not target.holds(true[names[model.acts_on]] * np.exp(size)):
                return f"at stress {level}, the law takes {model.acts_on} out of its range"
    return None
