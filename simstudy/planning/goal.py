"""Reads the key `optimize`: what to minimise, what may vary, and within which limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.vectors import parse_vector, without_arm
from simstudy.planning.forecast import DETERMINANT, TRACE

SETTINGS = ("tau", "allocation", "stress", "ramp", "removals", "inspections", "t_max", "m", "n")
ROBUST = ("minimax", "average")
TARGETS = ("se", "relative_se")
_KEYS = ("criterion", "vary", "bounds", "limits", "target", "robust")
_VECTORS = ("tau", "allocation", "stress", "ramp", "inspections")

Bounds = tuple[tuple[float, float], ...]
"""One range for all of a setting's entries, or one for each."""


class Cost(NamedTuple):
    unit: float = 0.0
    failure: float = 0.0
    time: float = 0.0
    budget: float = math.inf


class Target(NamedTuple):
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
    target: Target | None = None
    robust: str | None = None

    @property
    def factors(self) -> set[str]:
        """Those that hold what varies, without their arms' endings."""
        return {"n" if name == "allocation" else name for name in self.vary}

    @property
    def limits_time(self) -> bool:
        return bool(self.duration or (self.cost and (self.cost.time or self.cost.failure)))


def read_goal(config: object, quantities: Sequence[str], problems: Problems) -> Goal:
    """Without `optimize`, nothing varies and the criterion is D."""
    if config is None:
        return Goal()
    given = values.section(config, "optimize", problems, _KEYS)
    if not isinstance(config, Mapping):
        return Goal()
    vary = _read_vary(given.get("vary"), problems)
    limits = values.section(
        given.get("limits"), "optimize.limits", problems, ("duration", "failures", "cost")
    )
    amounts = {
        name: values.number(limits[name], f"optimize.limits.{name}", problems, above=0)
        for name in ("duration", "failures")
        if limits.get(name) is not None
    }
    robust = given.get("robust") or None
    if robust is not None and robust not in ROBUST:
        problems.add(f"optimize.robust: {unknown('kind', robust, ROBUST)}")
    criterion = _read_criterion(given.get("criterion"), quantities, problems)
    return Goal(
        criterion,
        vary,
        _read_bounds(given.get("bounds"), vary, problems),
        amounts.get("duration"),
        amounts.get("failures"),
        _read_cost(limits.get("cost"), problems),
        _read_target(given.get("target"), criterion, vary, problems),
        robust,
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


def _read_vary(given: object, problems: Problems) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(map(str, values.as_list(given))))
    if not names:
        problems.add(f"optimize.vary must name what may change, out of {', '.join(SETTINGS)}")
    for name in names:
        if name not in SETTINGS:
            hint = {"n": "allocation or n"}.get(base := without_arm(name), base)
            problems.add(
                f"optimize.vary: write {hint}, which covers every arm, in place of {name}"
                if base in SETTINGS
                else f"optimize.vary: {unknown('setting', name, SETTINGS)}"
            )
    return tuple(name for name in names if name in SETTINGS)


def _read_bounds(config: object, vary: Sequence[str], problems: Problems) -> dict[str, Bounds]:
    found = {}
    for name, given in values.section(config, "optimize.bounds", problems, SETTINGS).items():
        if given is None or name not in vary:
            continue
        key, entries = f"optimize.bounds.{name}", values.as_list(given)
        is_each = name in _VECTORS and entries and all(isinstance(x, list) for x in entries)
        pairs = [_pair(entry) for entry in (entries if is_each else [given])]
        ranges = tuple(pair for pair in pairs if pair)
        if len(ranges) < len(pairs):
            problems.add(f"{key} must be two finite numbers, [lowest, highest], not {given!r}")
        elif backward := [(low, high) for low, high in ranges if low > high]:
            problems.add(f"{key}: the lowest, {backward[0][0]:g}, is above the highest")
        elif name != "stress" and any(low < 0 or high == 0 for low, high in ranges):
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
) -> Target | None:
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
        problems.add("optimize.target must be one of {se: 0.2} and {relative_se: 0.1}")
        return None
    ((kind, amount),) = given.items()
    return Target(kind, values.number(amount, f"optimize.target.{kind}", problems, above=0) or 1)
