"""Says which scenarios a grid has, so that an axis that nobody meant is seen before the run."""

from collections.abc import Mapping
from typing import Any

from simstudy.engine.study import Factors
from simstudy.errors import counted, first_few
from simstudy.grid.references import LINK
from simstudy.values import as_list

_MOST_LEVELS = 4
_LONGEST_VALUE = 24


def outline(grid: Mapping[str, Any], axes: list[list[Factors]], count: int, excluded: int) -> str:
    """One line of the axes, and another of what follows from them."""
    crossed = " x ".join(_axis(levels) for levels in axes if len(levels) > 1)
    rules = [
        f"{name} = " + LINK.sub(r"\1", value)
        for first, *_ in axes
        for name, value in first.items()
        if isinstance(value, str) and LINK.search(value)
    ]
    rules += [f"{name} = {text}" for name, text in (grid.get("computed") or {}).items()]
    if conditions := as_list(grid.get("exclude")):
        rules.append(f"{excluded:,} excluded by {' or '.join(map(str, conditions))}")
    heading = counted(count, "scenario") + (f": {crossed}" if crossed else "")
    return heading + (f"\n  with {'; '.join(rules)}" if rules else "")


def _axis(levels: list[Factors]) -> str:
    every = dict.fromkeys(name for level in levels for name in level)
    names = [name for name in every if len({level.get(name) for level in levels}) > 1]
    shown = [
        _together([_value(level.get(name, "-")) for name in names])
        for level in levels[: _MOST_LEVELS + 1]
    ]
    total = f" {len(levels):,} in all" if len(levels) > _MOST_LEVELS else ""
    return f"{_together(names)} [{first_few(shown, _MOST_LEVELS)}{total}]"


def _together(texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def _value(value: object) -> str:
    text = " ".join(LINK.sub(r"\1", str(value)).split())
    text = text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
    return f'"{text}"' if "," in text else text
