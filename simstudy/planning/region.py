"""The stresses that may be used together, as a condition such as `temp + 0.2 * volts <= 200`."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from simstudy import arithmetic
from simstudy.arithmetic import Formula
from simstudy.errors import InputError, Problems

_OUTSIDE = -10.0
"""The margin where a formula has no value."""


class Region(NamedTuple):
    text: str
    parts: tuple[tuple[tuple[Formula, Formula], ...], ...]
    """A stress must lie in one part, where the first of each pair is at most the second."""

    @property
    def names(self) -> set[str]:
        return {name for part in self.parts for pair in part for x in pair for name in x.names}

    def margins(self, factors: Mapping[str, Any]) -> list[float]:
        """Each is at least 0 inside. Unlike true and false, they show a search the way in."""
        found = [[_margin(*pair, factors) for pair in part] for part in self.parts]
        return found[0] if len(found) == 1 else [max(map(min, found))]


def read_region(config: object, stresses: Collection[str], problems: Problems) -> Region | None:
    """A list of conditions must all hold."""
    if config is None:
        return None
    is_list = isinstance(config, list)
    text = " and ".join(map(str, config)) if isinstance(config, list) else str(config)
    try:
        arithmetic.parse(text)
        parts = re.split(r"\bor\b", text)
        if is_list and len(parts) > 1:
            raise InputError("write one condition, not a list, where it has an or")
        region = Region(text, tuple(tuple(_pairs(part)) for part in parts))
    except InputError as error:
        problems.add(f"optimize.region: {error}")
        return None
    if not region.names & set(stresses):
        varying = " or ".join(stresses) or "a stress that optimize.vary names"
        problems.add(f"optimize.region must be a condition on {varying}, not {text!r}")
    return region


def _pairs(text: str) -> Iterator[tuple[Formula, Formula]]:
    for condition in re.split(r"\band\b", text):
        condition = condition.strip()
        if re.fullmatch(r"\([^()]*\)", condition):
            condition = condition[1:-1]
        pieces = re.split(r"([<>≤≥])=?", condition)
        sides = pieces[::2]
        if len(sides) < 2 or any(side.count("(") != side.count(")") for side in sides):
            raise InputError(
                f"write comparisons with <= or >=, joined by and or or, in place of {condition!r}"
            )
        for sign, (a, b) in zip(pieces[1::2], pairwise(map(arithmetic.parse, sides)), strict=True):
            yield (a, b) if sign in "<≤" else (b, a)


def _margin(least: Formula, most: Formula, factors: Mapping[str, Any]) -> float:
    try:
        low, high = least.number(factors), most.number(factors)
    except InputError:
        return _OUTSIDE
    return (high - low) / (abs(low) + abs(high) + 1)
