"""A first grid, with comments, which runs as it is."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from simstudy.errors import Problems, unknown
from simstudy.grid.composition import compose
from simstudy.grid.planning import make_request
from simstudy.kernels.ranges import Range
from simstudy.lifetime.model.curves import time_at_level
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import PLANS, Course
from simstudy.lifetime.model.reading import choose
from simstudy.lifetime.sampling.schemes import SCHEMES, Scheme
from simstudy.publish.glossary import MEANINGS

DEFAULTS = {"family": "weibull", "plan": "single", "censoring": "complete"}
SIZES = (40, 80)
_OF_N = {"m": 0.75, "m_min": 0.5}
"""Counts of failures, as shares of the units."""
_FAILED_BY = {"tau": 0.3, "t_min": 0.45, "t_adapt": 0.45, "t_max": 0.8}
_INSPECTED_AT = (0.15, 0.3, 0.45, 0.6, 0.8)
"""Times, as the shares that have failed by then under the lowest stress."""
_FIXED = {"removals": "middle", "group_size": 2, "unseen": 2, "censored": 0.2}
_STRESSES = (1.5, 2)
"""With `use` and `slope` at 1."""
_COMMENT_COLUMN = 34


def first_grid(name: str, choices: Mapping[str, str]) -> str:
    """The text of its file. `choices` are values for the keys of `DEFAULTS`."""
    problems = Problems()
    for key in choices.keys() - DEFAULTS.keys():
        problems.add(unknown("key", key, DEFAULTS))
    registries: list[Mapping[str, Any]] = [FAMILIES, PLANS, SCHEMES]
    family, plan, scheme = (
        choose(choices.get(key, default), key, registry, problems)
        for (key, default), registry in zip(DEFAULTS.items(), registries, strict=True)
    )
    problems.raise_if_any("the new grid")
    text = "".join(f"{line}\n" for line in _lines(name, Model(family, plan.name), scheme))
    # What a run would refuse is refused now, before there is a file.
    make_request(compose(yaml.safe_load(text), [], []))
    return text


def _lines(name: str, model: Model, scheme: Scheme) -> Iterator[str]:
    family, plan = model.family, model.plan
    yield f"# Run it with:  simstudy +grid={name}"
    yield "# All names:    simstudy list"
    yield _line("family", family.name, f"{family.form.replace('_', ' ')}: {family.formula}")
    yield _line("plan", plan.name, plan.description)
    if not plan.is_preset:
        yield _line("law", plan.law.name, f"A(s) = {plan.law.description}")
    yield _line("replicates", 1000, "simulated tests in each scenario")
    yield "\n# A list is an axis, and each combination of the axes is a scenario.\nfactors:"
    truth = {name: _inside(bounds) for name, bounds in family.parameters.items()}
    where = "" if plan.name == "single" else ", at the use stress"
    for parameter, value in truth.items():
        yield _line(f"  {parameter}", value, f"the true value{where}")
    factors = _factors(model, scheme, list(truth.values()))
    for factor, value in factors.items():
        if factor == "censoring":
            yield _line("  censoring", value, scheme.description)
        else:
            yield _line(f"  {factor}", value, MEANINGS[factor])
    each = (
        " in each arm"
        if len(plan.endings) or (plan.course != Course.STEPS and not plan.is_preset)
        else ""
    )
    if counts := [factor for factor in scheme.factors if factor in _OF_N]:
        yield "  sizes:".ljust(_COMMENT_COLUMN) + "# one axis that sets several factors:"
        yield from (f"    # {factor} is {MEANINGS[factor]}{each}" for factor in ["n", *counts])
        for n in SIZES:
            entries = ", ".join(f"{factor}: {round(_OF_N[factor] * n)}" for factor in counts)
            yield f"    - {{n: {n}, {entries}}}"
    else:
        yield _line("  n", list(SIZES), MEANINGS["n"] + each)
    yield ""
    yield _line("estimators", "[mle]", "simstudy list has the others, such as mps and bayes")
    yield _line("intervals", "[wald]", "at the level 0.95")
    yield _line("# derived", "{quantile: 0.1}", "also estimate the life by which a tenth fails")


def _line(key: str, value: object, comment: str) -> str:
    return f"{key}: {value}".ljust(_COMMENT_COLUMN - 2) + f"  # {comment}"


def _inside(bounds: Range) -> float:
    """An ordinary value of a parameter."""
    if math.isfinite(bounds.upper):
        return (max(bounds.lower, bounds.upper - 2) + bounds.upper) / 2
    return max(bounds.lower, 0) + 1.5 if math.isfinite(bounds.lower) else 0.5


def _factors(model: Model, scheme: Scheme, truth: list[float]) -> dict[str, Any]:
    """The plan's and the scheme's, with times at which every arm and stage has failures."""
    plan, at_use = model.plan, Model(model.family, "single")
    is_faster = not plan.is_preset and plan.course != Course.RAMP
    pace = math.exp(_STRESSES[0] - 1) if is_faster else 1

    def time(share: float) -> float:
        return _rounded(time_at_level(at_use, truth, -math.log1p(-share))[0] / pace)

    usual: dict[str, Any] = {name: time(share) for name, share in _FAILED_BY.items()}
    usual |= _FIXED | {"accel": 2, "slope": 1, "use": 1, "stress": list(_STRESSES)}
    usual["ramp"] = [_rounded(rate / time(0.5)) for rate in (1.5, 4)]
    usual["inspections"] = list(map(time, _INSPECTED_AT))
    usual["censoring"] = scheme.name
    needed = [*plan.law.parameters, *plan.factors, "censoring", *scheme.factors]
    return {name: usual[name] for name in needed if name in usual}


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
