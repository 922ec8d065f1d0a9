"""Reads the key `optimize`: what to minimise, what may vary, and within which limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.vectors import parse_vector, without_arm
from simstudy.planning.demonstration import Demonstration
from simstudy.planning.forecast import DETERMINANT, TRACE
from simstudy.planning.region import Region, read_region
from simstudy.planning.trials import Simulation, read_simulation

SETTINGS = ("tau", "allocation", "stress", "ramp", "removals", "inspections", "t_max", "m", "n")
ROBUST = ("minimax", "average")
TARGETS = ("se", "relative_se", "ratio")
GOAL_KEYS = (
    "criterion",
    "vary",
    "bounds",
    "region",
    "spacing",
    "limits",
    "target",
    "robust",
    "by",
    "method",
)
_AMOUNTS = {"duration": math.inf, "failures": math.inf, "empty": 1.0}
"""The limits that are one number, and what each must be below."""
_SCALARS = ("removals", "t_max", "m", "n")

Bounds = tuple[tuple[float, float], ...]
"""One range for all of a setting's entries, or one for each."""


class Cost(NamedTuple):
    unit: float = 0.0
    failure: float = 0.0
    time: float = 0.0
    budget: float = math.inf


class PrecisionTarget(NamedTuple):
    kind: str
    value: float


@dataclass(frozen=True)
class Goal:
    criterion: str = DETERMINANT
    vary: tuple[str, ...] = ()
    bounds: Mapping[str, Bounds] = field(default_factory=dict)
    duration: float | None = None
    failures: float | None = None
    cost: Cost | None = None
    target: PrecisionTarget | None = None
    robust: str | None = None
    empty: float | None = None
    region: Region | None = None
    is_even: bool = False
    """Whether the stresses stay evenly spaced."""
    simulation: Simulation | None = None
    demonstration: Demonstration | None = None
    """In place of all the rest."""

    @property
    def factors(self) -> set[str]:
        """Those that hold what varies, without their arms' endings."""
        return {"n" if name == "allocation" else name for name in self.vary}

    @property
    def unlimited(self) -> "Goal":
        """Without the limits that the number of units can change."""
        return replace(self, duration=None, failures=None, cost=None, empty=None)

    @property
    def limits_time(self) -> bool:
        return bool(self.duration or (self.cost and (self.cost.time or self.cost.failure)))


def read_goal(config: object, analysis: Analysis, tests: int, problems: Problems) -> Goal:
    """Without `optimize`, nothing varies and the criterion is D. `tests` are simulated for each
    design, if the criterion is."""
    if config is None:
        return Goal()
    given = values.section(config, "optimize", problems, GOAL_KEYS)
    if not isinstance(config, Mapping):
        return Goal()
    model = analysis.model
    quantities = [*model.parameters, *(item.label for item in analysis.derived)]
    named = [stress.name for stress in model.law.stresses if not stress.categories]
    vary = _read_vary(given.get("vary"), named, problems)
    stresses = [name for name in vary if name in (*named, "stress", "ramp")]
    if (spacing := given.get("spacing")) not in (None, "even"):
        problems.add(f"optimize.spacing must be even, not {spacing!r}")
    elif spacing and not set(stresses) - {"ramp"}:
        problems.add("optimize.spacing is that of the stresses, so vary must name stress")
    limits = values.section(given.get("limits"), "optimize.limits", problems, (*_AMOUNTS, "cost"))
    amounts = {
        name: values.number(limits[name], f"optimize.limits.{name}", problems, 0, most)
        for name, most in _AMOUNTS.items()
        if limits.get(name) is not None
    }
    robust = given.get("robust") or None
    if robust is not None and robust not in ROBUST:
        problems.add(f"optimize.robust: {unknown('kind', robust, ROBUST)}")
    criterion = _read_criterion(given.get("criterion"), quantities, problems)
    return Goal(
        criterion,
        vary,
        _read_bounds(given.get("bounds"), vary, named, problems),
        amounts.get("duration"),
        amounts.get("failures"),
        _read_cost(limits.get("cost"), problems),
        _read_target(given.get("target"), criterion, vary, problems),
        robust,
        amounts.get("empty"),
        read_region(given.get("region"), stresses, problems),
        spacing == "even",
        read_simulation(given, analysis, criterion, tests, problems),
    )


def _read_criterion(given: object, quantities: Sequence[str], problems: Problems) -> str:
    name = DETERMINANT if given is None else "".join(str(given).split())
    kind, _, at = name.removesuffix(")").partition("(")
    if (point := values.number(at, "", Problems())) is not None:
        name = f"{kind}({point:.15g})"
    if given is not None and name in (DETERMINANT, TRACE) and name in quantities:
        problems.add(f"optimize.criterion {name} is also the name of a quantity; rename that")
    elif name not in (known := [DETERMINANT, TRACE, *quantities]):
        message = f"optimize.criterion: {unknown('criterion', name, known)}"
        if point is not None:
            message = f"{message.removesuffix('.')}. To have it, add derived: {{{kind}: {at}}}"
        problems.add(message.replace("?.", "?"))
    return name


def _read_vary(given: object, stresses: Sequence[str], problems: Problems) -> tuple[str, ...]:
    """Where the stresses have names, `stress` stands for all that are numbers."""
    listed = (
        [*stresses] if x == "stress" and stresses else [str(x)] for x in values.as_list(given)
    )
    names, known = tuple(dict.fromkeys(chain(*listed))), (*SETTINGS, *stresses)
    if not names:
        problems.add(f"optimize.vary must name what may change, out of {', '.join(SETTINGS)}")
    for name in names:
        if name not in known:
            hint = {"n": "allocation or n"}.get(base := without_arm(name), base)
            problems.add(
                f"optimize.vary: write {hint}, which covers every arm, in place of {name}"
                if base in SETTINGS
                else f"optimize.vary: {unknown('setting', name, known)}"
            )
    return tuple(name for name in names if name in known)


def _read_bounds(
    config: object, vary: Sequence[str], stresses: Sequence[str], problems: Problems
) -> dict[str, Bounds]:
    found, known = {}, (*SETTINGS, *stresses)
    for name, given in values.section(config, "optimize.bounds", problems, known).items():
        if name == "stress" and stresses:
            problems.add(f"optimize.bounds takes each stress by its name: {', '.join(stresses)}")
        if given is None or name not in vary:
            continue
        key, entries = f"optimize.bounds.{name}", values.as_list(given)
        is_each = name not in _SCALARS and entries and all(isinstance(x, list) for x in entries)
        pairs = [_pair(entry) for entry in (entries if is_each else [given])]
        ranges = tuple(pair for pair in pairs if pair)
        if len(ranges) < len(pairs):
            problems.add(f"{key} must be two finite numbers, [lowest, highest], not {given!r}")
        elif backward := [(low, high) for low, high in ranges if low > high]:
            problems.add(f"{key}: the lowest, {backward[0][0]:g}, is above the highest")
        elif name not in ("stress", *stresses) and any(
            low < 0 or high == 0 for low, high in ranges
        ):
            problems.add(f"{key} must be above 0, not {given!r}")
        else:
            found[name] = ranges
    return found


def _pair(given: Any) -> tuple[float, float] | None:
    entries = parse_vector(given) if isinstance(given, list | str) else None
    return (float(entries[0]), float(entries[1])) if entries and len(entries) == 2 else None


def _read_cost(config: object, problems: Problems) -> Cost | None:
    if config is None:
        return None
    given = values.section(config, "optimize.limits.cost", problems, Cost._fields)
    amounts = {
        name: values.number(amount, f"optimize.limits.cost.{name}", problems, above=0) or 0.0
        for name, amount in given.items()
        if amount is not None and (amount != 0 or name == "budget")
    }
    if isinstance(config, Mapping) and ("budget" not in amounts or len(amounts) < 2):
        problems.add(
            "optimize.limits.cost needs a budget, and the price of a unit, a failure or a unit of "
            "time, as in {unit: 10, time: 25, budget: 2000}"
        )
    return Cost(**amounts)


def _read_target(
    config: object, criterion: str, vary: Sequence[str], problems: Problems
) -> PrecisionTarget | None:
    if config is None:
        return None
    given = values.section(config, "optimize.target", problems, TARGETS)
    if "n" not in vary:
        problems.add("optimize.target gives the smallest n that meets it, so vary must name n")
    if criterion in (DETERMINANT, TRACE):
        problems.add(
            "optimize.target is the standard error of one quantity, so the criterion must name a "
            f"parameter or a derived quantity, not {criterion}"
        )
    if len(given) != 1:
        problems.add(
            "optimize.target must be one of {se: 0.2}, {relative_se: 0.1} and {ratio: 1.5}"
        )
        return None
    ((kind, amount),) = given.items()
    least = 1 if kind == "ratio" else 0
    return PrecisionTarget(
        kind, values.number(amount, f"optimize.target.{kind}", problems, least) or 2
    )
