"""A family that the user gives as a formula: reading it, and checking that it is a distribution."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from simstudy import values
from simstudy.errors import InputError, Problems
from simstudy.kernels.newton import MAX_DIMENSION
from simstudy.kernels.ranges import (
    POSITIVE,
    REAL,
    Range,
)
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import cumulative_hazard, time_at_level
from simstudy.lifetime.model.families import FORMS, WHOLE_LINE, Family
from simstudy.lifetime.model.inequalities import ENDS, Inequality, narrowed, split_formula_ends
from simstudy.lifetime.model.model import Model

_OF_ARMS = ("n", "censoring", "m", "m_min", "t_min", "t_max", "removals", "group_size", "censored")
# These mean something in every life test. Any other name is free unless the grid uses it.
TAKEN = {"t", "accel", "tau", *(name + end for name in _OF_ARMS for end in ("", "_use", "_accel"))}
FAMILY_KEYS = ("name", "parameters", "quantile", "support", "one_optimum", *FORMS)
_RANGES = {"positive": POSITIVE, "real": REAL}
# A distribution must be seen to pass through these values of H: from F = 1e-6 to S = 0.001.
_LEVELS = np.geomspace(1e-6, 7, 24)
_TIMES = np.exp(np.sinh(np.linspace(-7.2, 7.2, 4001)))


def read_own_family(
    config: Mapping[str, Any], problems: Problems, factors: Collection[str] = ()
) -> Family | None:
    """The formula may read the `factors`, as constants."""
    given = values.section(config, "family", problems, FAMILY_KEYS)
    entries, inequalities = given.get("parameters"), list[Inequality]()
    if isinstance(entries, Mapping):
        entries, inequalities = split_formula_ends(entries, factors, problems)
    parameters = read_parameters(entries, "family", TAKEN, problems)
    forms = [form for form in FORMS if form in given]
    if len(forms) != 1:
        problems.add(f"family must have exactly one of the keys {', '.join(FORMS)}")
    if parameters is None or len(forms) != 1:
        return None
    texts = {key: str(given[key]) for key in (forms[0], "quantile") if given.get(key) is not None}
    support = _read_support(given.get("support"), problems)
    constants = _constants(
        " ".join([texts.get(forms[0], ""), *support, *(one.end for one in inequalities)]),
        set(factors) - {*parameters, "t"},
    )
    known = [*parameters, *constants]
    valid = [is_formula(end, "family.support", [], problems, known) for end in {*support} - {"inf"}]
    valid += [
        is_formula(end, f"family.parameters.{name}.{side}", [], problems, known)
        for name, side, end in inequalities
    ]
    # A parameter may only place the support.
    placing = _constants(" ".join(support), parameters)
    needed = [name for name in parameters if name not in placing]
    valid += [
        _is_valid(text, key, needed, [*placing, *constants], problems)
        for key, text in texts.items()
    ]
    if not isinstance(one_optimum := given.get("one_optimum", False), bool):
        problems.add(f"family.one_optimum must be true or false, not {one_optimum!r}")
    if forms[0] not in texts:
        problems.add(f"family.{forms[0]} is empty")
    elif all(valid):
        name = str(given.get("name", "own_family"))
        entries = given["parameters"] if isinstance(given["parameters"], Mapping) else {}
        parameters = narrowed(parameters | dict.fromkeys(constants, REAL), inequalities)
        if empty := [x for x, bounds in parameters.items() if not bounds.lower < bounds.upper]:
            problems.add(f"family.parameters.{empty[0]}: no number lies between its ends")
            return None
        formula, quantile = texts[forms[0]], texts.get("quantile")
        return Family(
            name,
            parameters,
            formula,
            name,
            forms[0],
            quantile,
            one_optimum is True,
            constants,
            support,
            closed=tuple(name for name, entry in entries.items() if isinstance(entry, Mapping)),
            inequalities=tuple(inequalities),
        )
    return None


def _read_support(config: object, problems: Problems) -> tuple[str, str]:
    if config is None:
        return WHOLE_LINE
    if not isinstance(config, list | tuple) or len(config) != 2:
        problems.add(f"family.support must be two ends, as in [0, 1] or [mu, inf], not {config!r}")
        return WHOLE_LINE
    lower, upper = (str(end).strip() for end in config)
    low, high = _as_number(lower), _as_number(upper)
    if low < 0 or low == math.inf or high <= 0 or high <= low:
        problems.add(f"family.support must rise from 0 or more, not from {lower} to {upper}")
        return WHOLE_LINE
    return "0" if low == 0 else lower, "inf" if high == math.inf else upper


def _as_number(text: str) -> float:
    """NaN for a formula."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def why_no_distribution(
    family: Family, parameters: Floats, may_level_off: bool = False
) -> str | None:
    """What keeps the formula from being a lifetime distribution at these values, if anything."""
    named = dict(zip(family.parameters, parameters.tolist(), strict=True))
    for inequality in family.inequalities:
        if reason := inequality.why_broken(named):
            return reason
    model = Model(family, "single")
    # H may rise from a threshold faster than any fixed times can follow.
    (start,) = time_at_level(model, parameters, _LEVELS[0] / 2)
    times = np.union1d(_TIMES, [start] if 0 < start < math.inf else [])
    H = cumulative_hazard(model, parameters, times)
    # Overflow in the far tails is no fault, so look from the last H near 0 to the first large one.
    top = int(np.argmax(_LEVELS[-1] < H)) if (_LEVELS[-1] < H).any() else len(H)
    near_zero = np.flatnonzero(np.abs(H[:top]) < _LEVELS[0])
    if np.isnan(H).all():
        return "it is not a number at any time"
    if (negative := H[:top] < -_LEVELS[0]).any():
        return f"its survival function is above 1 at t = {times[:top][negative][-1]:.3g}"
    if not near_zero.size:
        return "its survival function does not start from 1 at t = 0"
    rising = np.diff(H[near_zero[0] : top + 1])
    if (falls := np.flatnonzero(rising < -1e-9)).size:
        return f"its survival function rises near t = {times[near_zero[0] + falls[0]]:.3g}"
    reached = cumulative_hazard(model, parameters, time_at_level(model, parameters, _LEVELS))
    if np.allclose(reached, _LEVELS, rtol=1e-3, atol=0):
        return None
    if top == len(H):
        never = f"its survival function never falls below {math.exp(-np.nanmax(H)):.3g}"
        return None if may_level_off else never
    if family.quantile is not None:
        return "its quantile is not the inverse of its distribution function"
    return "its distribution function is not continuous"


def read_parameters(
    config: object, section: str, taken: Collection[str], problems: Problems
) -> dict[str, Range] | None:
    if isinstance(config, list):
        config = dict.fromkeys(map(str, config), "positive")
    if not isinstance(config, Mapping) or not 1 <= len(config) <= MAX_DIMENSION:
        problems.add(
            f"{section}.parameters must name 1 to {MAX_DIMENSION} parameters, "
            "as in {theta: positive, mu: real, delta: {above: -1}}"
        )
        return None
    parameters = {}
    for name, kind in config.items():
        key = f"{section}.parameters.{name}"
        if not isinstance(name, str) or not name.isidentifier():
            problems.add(f"{key}: a name has only letters, digits and _, and starts with a letter")
        elif name in taken:
            problems.add(f"{key}: {name!r} already has a meaning in a life test; rename it")
        elif bounds := read_range(kind, key, problems):
            parameters[name] = bounds
    return parameters if len(parameters) == len(config) else None


def read_range(config: object, key: str, problems: Problems) -> Range | None:
    if str(config) in _RANGES:
        return _RANGES[str(config)]
    if not isinstance(config, Mapping) or not config or not set(config) <= set(ENDS):
        problems.add(
            f"{key} must be positive, real, or a range with either end or both, as in "
            f"{{above: -1, below: 1}}, not {config!r}"
        )
        return None
    lower, upper = (
        values.number(config[end], f"{key}.{end}", problems) if end in config else default
        for end, default in ENDS.items()
    )
    if lower is None or upper is None:
        return None
    if not lower < upper:
        problems.add(f"{key}: no number is above {lower:g} and below {upper:g}")
        return None
    return Range(lower, upper)


def is_formula(
    text: str, key: str, needed: Iterable[str], problems: Problems, optional: Iterable[str] = ()
) -> bool:
    """Whether `text` can be read, and depends on each of the `needed` names."""
    from sympy import Symbol

    from simstudy.kernels.formula import parse

    symbols = {name: Symbol(name) for name in needed}
    try:
        formula = parse(text, symbols | {name: Symbol(name) for name in optional})
    except InputError as error:
        problems.add(f"{key}: {error}")
        return False
    unused = [name for name, symbol in symbols.items() if not formula.has(symbol)]
    if unused:
        problems.add(f"{key} does not depend on {', '.join(unused)}")
    return not unused


def _constants(text: str, factors: Collection[str]) -> tuple[str, ...]:
    from simstudy.kernels.formula import names_in

    return tuple(name for name in names_in(text) if name in factors)


def _is_valid(
    text: str, key: str, parameters: Collection[str], constants: Collection[str], problems: Problems
) -> bool:
    variable = "p" if key == "quantile" else "t"
    if variable in parameters or variable in constants:
        problems.add("family.quantile is a formula in p, so no parameter can have that name")
        return False
    return is_formula(text, f"family.{key}", [*parameters, variable], problems, constants)
