"""The smallest test that shows a requirement by having few failures.

Only the length of the lives is taken as unknown. Lives that just miss the requirement must pass
with a chance of at most 1 - level, which the binomial distribution of each arm's failures gives.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from simstudy import values
from simstudy.engine.study import Factors
from simstudy.errors import InputError, Problems, counted, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.quantities.evaluation import true_quantities
from simstudy.lifetime.methods.quantities.requirements import Requirement, read_requirement
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.reading import schemes_of
from simstudy.lifetime.sampling.schemes import Design
from simstudy.lifetime.scenario import MAX_SAMPLE_SIZE, Scenarios
from simstudy.lifetime.vectors import vector_text, without_arm
from simstudy.planning.search.lattice import Lattice

KEY = "demonstrate"
MOST_FAILURES = 1000
_KEYS = ("require", "level", "failures", "solve", "unknown")
_SOLVED = ("n", "t_max")
_LONGEST = 1e300
_STEP, _ALIKE = 1e-5, 1e-5


@dataclass(frozen=True)
class Demonstration:
    requirement: Requirement
    level: float
    failures: int
    solve: str
    unknown: str | None
    """The parameter that sets the length of the lives, if the user names it."""


def complete_grid(grid: dict[str, Any]) -> None:
    """Gives a demonstration's grid the scheme, and any value of the factor that is solved for."""
    if isinstance(grid.get("optimize"), Mapping) and KEY in grid["optimize"]:
        rest = dict(grid.pop("optimize"))
        grid |= {KEY: rest.pop(KEY)} | ({"optimize": rest} if rest else {})
    if isinstance(grid.get(KEY), Mapping) and isinstance(grid.setdefault("factors", {}), Mapping):
        solved = {"t_max": _LONGEST} if grid[KEY].get("solve") == "t_max" else {"n": 1}
        given = {*map(without_arm, _names([grid["factors"], grid.get("computed")]))}
        lacking = {k: x for k, x in (solved | {"censoring": "type1"}).items() if k not in given}
        grid["factors"] = {**grid["factors"], **lacking}


def read_demonstration(
    grid: Mapping[str, Any], analysis: Analysis, problems: Problems
) -> Demonstration | None:
    if grid.get(KEY) is None:
        return None
    given, model = values.section(grid[KEY], KEY, problems, _KEYS), analysis.model
    if grid.get("optimize"):
        problems.add(f"{KEY} and optimize each choose the design; give only one")
    if model.populations:
        problems.add(f"{KEY} is about one kind of unit, so it does not go with populations")
    text, solve = given.get("require"), given.get("solve", "n")
    requirement = read_requirement(text, model, analysis.derived, f"{KEY}.require", problems)
    level = values.number(given.get("level", analysis.level), f"{KEY}.level", problems, 0, 1)
    key = f"{KEY}.failures"
    failures = values.whole_number(given.get("failures", 0), key, problems, 0, MOST_FAILURES)
    if solve not in _SOLVED:
        problems.add(f"{KEY}.solve must be n or t_max, not {solve!r}")
    if (name := given.get("unknown")) is not None and str(name) not in model.parameters:
        problems.add(f"{KEY}.unknown: {unknown('parameter', name, model.parameters)}")
    return requirement and Demonstration(requirement, level or 0.95, failures or 0, solve, name)


def demonstrate(
    asked: Demonstration, scenarios: Scenarios, factors: Factors
) -> tuple[Factors, dict[str, Any]]:
    """The factors of the smallest test, and a row's `demonstration`."""
    model, design = scenarios.model.at(factors), scenarios.design(factors)
    names = {scheme.name for scheme in schemes_of(model.plan, factors) if scheme}
    if names != {"type1"} or design.step_after:
        raise InputError(
            f"{KEY} counts the failures by a fixed time, so it needs censoring: type1, and steps "
            "at fixed times"
        )
    planned = scenarios.parameters(factors)
    free = _directions(model, planned, design, asked.unknown)
    limiting = _at_the_limit(model, planned, free, asked.requirement, factors)
    sizes, ends = [arm.n for arm in design.arms], [arm.t_max for arm in design.arms]

    def passes(parameters: Floats, sizes: Sequence[int], ends: Sequence[float]) -> float:
        pairs = zip(ends, design.stresses, strict=True)
        levels = [curves.cumulative_hazard(model, parameters, *pair)[0] for pair in pairs]
        return _at_most(asked.failures, sizes, np.nan_to_num(levels, nan=math.inf))

    risk = (1 - asked.level) * (1 + 1e-12)
    shows = f"shows {asked.requirement} with at most {counted(asked.failures, 'failure')}"
    if asked.solve == "n":
        shared = _sharing(sizes)
        tried = range(1 if len(set(sizes)) == 1 else len(sizes), MAX_SAMPLE_SIZE + 1)
        place = bisect_left(tried, True, key=lambda n: passes(limiting, shared(n), ends) <= risk)
        if place == len(tried):
            raise InputError(
                f"no n up to {MAX_SAMPLE_SIZE:,} {shows}: by t_max, too few units would fail even "
                "if it were missed. Test for longer, or at a higher stress"
            )
        sizes = shared(tried[place])
    else:
        end = _shortest(lambda t: passes(limiting, sizes, [t] * len(sizes)) <= risk)
        if end is None:
            raise InputError(
                f"no t_max {shows} among {counted(sum(sizes), 'unit')}; put more units on test"
            )
        ends = [end] * len(sizes)
    own = {"n": _as_factor(sizes), "t_max": _as_factor(ends)}
    kept = {name: x for name, x in factors.items() if without_arm(name) != asked.solve}
    return kept | {asked.solve: own[asked.solve]}, own | {
        "passes": passes(planned, sizes, ends),
        "risk": passes(limiting, sizes, ends),
        "require": str(asked.requirement),
        "level": asked.level,
        "failures": asked.failures,
        "unknown": [name for name, x in zip(model.parameters, free, strict=True) if x],
    }


def _at_most(failures: int, sizes: Sequence[int], levels: Floats) -> float:
    """The chance of so few failures in all the arms, in each of which H reaches its level."""
    from scipy.stats import binom

    each = binom.pmf(np.arange(failures + 1), np.c_[sizes], -np.expm1(-np.c_[levels]))
    return float(min(reduce(np.convolve, each)[: failures + 1].sum(), 1))


def _directions(model: Model, parameters: Floats, design: Design, named: str | None) -> Floats:
    """The move of the position that makes every cause's lives longer, and changes no shape.

    That is along a parameter that scales time, or else one that multiplies H.
    """
    use = Stress((design.stresses[0].use,), use=design.stresses[0].use)
    times = curves.time_at_level(model.held, parameters, [1e-4, 1e-3, 3e-3], use)

    def levels(move: Floats, times: Floats) -> Floats:
        moved = model.parameters_at(model.position(parameters) + move)
        return np.log(curves.by_cause(model.held, moved, times, use)[0])

    axes, still = np.eye(len(parameters)), np.zeros(len(parameters))
    with np.errstate(all="ignore"):
        slopes = [levels(_STEP * axis, times) - levels(-_STEP * axis, times) for axis in axes]
        in_time = levels(still, times * math.exp(_STEP)) - levels(still, times / math.exp(_STEP))
        if named:
            k = [*model.parameters].index(named)
            return axes[k] * (-1 if np.nansum(slopes[k]) > 0 else 1)
        for units in (in_time, np.full_like(in_time, 2 * _STEP)):
            found = np.zeros(len(parameters))
            for cause, unit in enumerate(units):
                ratios = {k: own[cause] / unit for k, own in enumerate(slopes) if own[cause].any()}
                alike = [k for k, x in ratios.items() if np.ptp(x) < _ALIKE * abs(x[0])]
                if not alike and len(parameters) > 1:
                    break
                k = alike[0] if alike else 0
                found[k] = -1 / ratios[k].mean()
            else:
                return found
    raise InputError(
        f"{KEY} takes all but one parameter as known, but none of this family's just scales its "
        f"lives; name the one with {KEY}.unknown"
    )


def _at_the_limit(
    model: Model, planned: Floats, free: Floats, requirement: Requirement, factors: Factors
) -> Floats:
    """The parameters of the lives that just meet the requirement."""
    from scipy.optimize import brentq

    quantity = requirement.quantity
    derived = [] if isinstance(quantity, str) else [quantity]
    index = -1 if derived else [*model.parameters].index(requirement.label)

    def parameters(move: float) -> Floats:
        return model.parameters_at(model.position(planned) + move * free)

    def margin(move: float) -> float:
        gap = true_quantities(model, derived, factors, parameters(move))[index] - requirement.value
        return float(gap if requirement.is_minimum else -gap)

    with np.errstate(all="ignore"):
        for reach in 2.0 ** np.arange(-2, 8):
            low, high = margin(-reach), margin(reach)
            if low < 0 <= high:
                return parameters(brentq(margin, -reach, reach, xtol=1e-14))
            if high < 0 <= low:
                raise InputError(
                    f"no test with few failures shows {requirement}, as it is shorter lives that "
                    "meet it"
                )
    raise InputError(
        f"no test with few failures shows {requirement}, as longer lives do not change whether "
        "it is met"
    )


def _sharing(sizes: Sequence[int]) -> Callable[[int], list[int]]:
    """n is the size of each arm if they are equal, and else their total, shared as given."""
    count = len(sizes)
    if len(set(sizes)) == 1:
        return lambda n: [n] * count
    return lambda n: [*Lattice((1,) * count, (n,) * count, n).nearest(sizes)]


def _shortest(will_do: Callable[[float], bool]) -> float | None:
    """Rounded up to six digits."""
    low, high = 1 / _LONGEST, _LONGEST
    if not will_do(high):
        return None
    while high > low * (1 + 1e-12):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if will_do(middle) else (middle, high)
    nearest = float(f"{high:.6g}")
    last_digit = 10.0 ** (math.floor(math.log10(high)) - 5)
    return nearest if will_do(nearest) else float(f"{nearest + last_digit:.6g}")


def _as_factor(entries: Sequence[float]) -> Any:
    return entries[0] if len(set(entries)) == 1 else vector_text(entries)


def _names(factors: object) -> list[str]:
    """Those of the factors, also on a joint axis."""
    if isinstance(factors, Mapping):
        return [*map(str, factors), *_names([*factors.values()])]
    return [name for one in factors for name in _names(one)] if isinstance(factors, list) else []
