"""Reads and checks what a fitted model assumes of its parameters: `known` and `restrict`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy import arithmetic, values
from simstudy.errors import InputError, Problems, unknown
from simstudy.kernels.ranges import Range
from simstudy.lifetime.model.known import Known
from simstudy.lifetime.model.laws import renamed
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.own_family import read_range


def read_known(model: Model, config: object, key: str, problems: Problems) -> Model:
    """A list names parameters whose true values are given. A mapping states values, and its null
    makes a parameter free again."""
    known, stated = dict(model.known), config if isinstance(config, Mapping) else None
    for name in map(str, values.as_list(config) if stated is None else stated):
        if name not in model.ranges:
            problems.add(f"{key}: {_why_no_parameter(model, name)}")
        elif stated is None:
            known[name] = Known(None, key)
        elif stated[name] is None and name not in model.factors_read_as_constants:
            known.pop(name, None)
        elif one := _read_value(model, name, stated[name], f"{key}.{name}", problems):
            known[name] = one
    if len(known) == len(model.ranges):
        problems.add(f"{key} leaves no parameter to estimate")
        return model
    return model.knowing(known, only=True)


def read_restrictions(model: Model, config: object, key: str, problems: Problems) -> Model:
    """A null gives a parameter its whole range again."""
    if not isinstance(config, Mapping):
        problems.add(f"{key} must map parameters to ranges, as in {{accel: {{above: 1}}}}")
        return model
    restricted = dict(model.restricted)
    for name, given in config.items():
        whole = model.whole.ranges.get(name)
        restricted.pop(name, None)
        if whole is None:
            problems.add(f"{key}: {_why_no_parameter(model, str(name))}")
        elif given is not None and name in model.known:
            problems.add(f"{key}: {name} is known, so it has no range to search")
        elif given is not None and (asked := read_range(given, f"{key}.{name}", problems)):
            narrow = asked.within(whole)
            if not narrow.lower < narrow.upper:
                problems.add(f"{key}.{name} leaves nothing of its range, {range_words(whole)}")
            elif narrow != whole:
                restricted[name] = narrow
    return replace(model, restricted=restricted)


def check_known(model: Model, factors: Mapping[str, Any], problems: Problems) -> None:
    """Note each known parameter to which the factors give no valid value."""
    for name, known in model.known.items():
        if known.value is not None:
            continue
        try:
            _check_value(model, name, known.given_by(name, factors), known.key, problems)
        except InputError as error:
            problems.add(f"{known.key}: {error}")


def sentences(model: Model, usual: Model) -> str:
    """What a method's model assumes beyond the `usual` one, with each symbol's name in braces."""
    found = []
    for name, known in model.known.items():
        other = usual.known.get(name)
        if name in model.factors_read_as_constants and known.source is None:
            continue
        if other is None or other.source != known.source:
            value = renamed(known.text(name), {x: f"{{{x}}}" for x in known.factors(name)})
            given = f"the true value of {{{name}}}" if known.source is None else ""
            found.append(f"It takes {given or f'{{{name}}} = {value}'} as known.")
    if model.whole == usual.whole:
        found += [
            f"It estimates {{{name}}} too." for name in usual.known if name not in model.known
        ]
    found += [f"It keeps {{{name}}} {range_words(x)}." for name, x in model.restricted.items()]
    return " ".join(found)


def notes(model: Model) -> list[str]:
    """On what all of a grid's methods are given."""
    constants = model.factors_read_as_constants
    found = []
    if known := [name for name in model.known if name not in constants]:
        values_of = "values of" if known[1:] else "value of"
        found.append(f"The methods are given the true {values_of} {', '.join(known)}.")
    if constants:
        kind = "the factors {}, as constants" if constants[1:] else "the factor {}, as a constant"
        found.append(f"The family's formula reads {kind.format(', '.join(constants))}.")
    return found


def range_words(bounds: Range) -> str:
    ends = {"above": bounds.lower, "below": bounds.upper}
    return " and ".join(f"{word} {x:g}" for word, x in ends.items() if abs(x) < float("inf"))


def _read_value(
    model: Model, name: str, given: object, key: str, problems: Problems
) -> Known | None:
    if isinstance(given, str) and values.number(given, key, Problems()) is None:
        try:
            formula = arithmetic.parse(given)
            if formula.missing(()):
                return Known(None if formula.text == name else formula, key)
            given = formula.number({})
        except InputError as error:
            problems.add(f"{key}: {error}")
            return None
    value = _check_value(model, name, given, key, problems)
    return None if value is None else Known(value, key, value=value)


def _check_value(
    model: Model, name: str, given: object, key: str, problems: Problems
) -> float | None:
    value, bounds = values.number(given, key, Problems()), model.whole.ranges[name]
    if value in bounds and _may_be_at_end(model.whole, name, value):
        return value
    return values.number(given, key, problems, *bounds)


def _may_be_at_end(model: Model, name: str, end: float | None) -> bool:
    """At one where the model is a plainer one, or one that a user declared."""
    return model.closed_ends.get(name) == end or any(
        names[role] == name for _, family, names in model.components for role in family.closed
    )


def _why_no_parameter(model: Model, name: str) -> str:
    if owned := [names[name] for _, _, names in model.components if name in names]:
        kind = "population" if model.populations else "cause"
        return f"each {kind} has its own {name}: {', '.join(owned)}"
    return unknown("parameter", name, model.ranges)
