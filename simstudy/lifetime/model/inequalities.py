"""Ends of ranges that are formulas in earlier parameters, as in `k2: {above: k1}`.

The parameter's `Range` is the widest that such an end can leave it. The family is undefined where
the inequality fails, so no search or chain goes there, and a prior is cut off there.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from simstudy import arithmetic, values
from simstudy.errors import InputError, Problems
from simstudy.kernels.ranges import REAL, Range

ENDS = {"above": -math.inf, "below": math.inf}


class Inequality(NamedTuple):
    name: str
    side: str
    """One of `ENDS`."""
    end: str

    @property
    def gap(self) -> str:
        """A formula that is positive where it holds."""
        gap = f"{self.name} - ({self.end})"
        return gap if self.side == "above" else f"-({gap})"

    def why_broken(self, parameters: Mapping[str, Any]) -> str | None:
        try:
            end = arithmetic.parse(self.end).number(parameters)
        except InputError as error:
            return f"the range of {self.name} has no end: {error}"
        value = parameters[self.name]
        if value > end if self.side == "above" else value < end:
            return None
        return f"{self.name} must be {self.side} {self.end} = {end:g}, not {value:g}"


def split_formula_ends(
    config: Mapping[str, Any], factors: Collection[str], problems: Problems
) -> tuple[dict[str, Any], list[Inequality]]:
    """A family's `parameters` with numbers for ends alone, and the ends that are formulas."""
    plain, found = dict[str, Any](), list[Inequality]()
    for name, entry in config.items():
        ends = dict(entry) if isinstance(entry, Mapping) else {}
        for side in [side for side in ENDS if _is_formula(ends.get(side))]:
            try:
                formula = arithmetic.parse(ends.pop(side))
                if missing := formula.missing({*plain, *(set(factors) - set(config))}):
                    raise InputError(f"{missing[0]!r} is no factor, and no parameter before {name}")
                if formula.missing(()) or plain.keys() & formula.names:
                    found.append(Inequality(name, side, formula.text))
                else:
                    ends[side] = formula.number({})
            except InputError as error:
                problems.add(f"family.parameters.{name}.{side}: {error}")
        plain[name] = (ends or "real") if isinstance(entry, Mapping) and entry else entry
    return plain, found


def narrowed(ranges: Mapping[str, Range], inequalities: Collection[Inequality]) -> dict[str, Range]:
    """With the fixed ends that the inequalities imply."""
    from sympy import Symbol

    from simstudy.kernels.formula import parse
    from simstudy.kernels.stable import sign

    found = dict(ranges)
    for name, side, end in inequalities:
        symbols = {x: Symbol(x, positive=bounds.lower >= 0 or None) for x, bounds in found.items()}
        signs = {1: Range(), -1: Range(-math.inf, 0.0)}
        reach = found.get(end) or signs.get(sign(parse(end, symbols)), REAL)
        implied = Range(reach.lower) if side == "above" else Range(-math.inf, reach.upper)
        found[name] = found[name].within(implied)
    return found


def _is_formula(end: object) -> bool:
    is_word = isinstance(end, str) and end.strip("+-. ").lower() not in ("inf", "nan")
    return is_word and values.number(end, "", Problems()) is None
