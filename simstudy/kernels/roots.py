"""The root of a formula as a function of its symbols, where it has no closed form."""

import hashlib
from functools import cache

from sympy import Expr, Symbol

from simstudy.kernels.primitives import Primitive
from simstudy.kernels.program import Program, text
from simstudy.kernels.writing import indent

UNKNOWN = Symbol("unknown")
"""The log of a positive number, so it lies between -745 and 709."""


def root(residual: Expr) -> Expr:
    """The `UNKNOWN` at which a rising `residual` is 0, or infinity if it stays below."""
    symbols = sorted(residual.free_symbols - {UNKNOWN}, key=str)
    name = f"root_{hashlib.sha256(str(residual).encode()).hexdigest()[:12]}"

    @cache
    def slopes() -> list[Expr]:
        """By the implicit function theorem."""
        scale = -1 / residual.diff(UNKNOWN)
        return [residual.diff(symbol) * scale for symbol in symbols]

    def slope(self: Primitive, *arguments: Expr) -> tuple[Expr, ...]:
        here = {UNKNOWN: self, **dict(zip(symbols, arguments, strict=True))}
        return tuple(entry.xreplace(here) for entry in slopes())

    fields = {"routine": name, "helper": _solver(name, residual, symbols), "slope": slope}
    return type(name, (Primitive,), fields)(*symbols)


def _solver(name: str, residual: Expr, symbols: list[Symbol]) -> str:
    program = Program([UNKNOWN], prefix="w")
    value = program.name(residual)
    slope = program.derivative(value, UNKNOWN)
    before, inside = program.lines([value, slope])
    body = [
        *before,
        "unknown, below, above = spread(0.0), spread(-745.0), spread(709.0)",
        "for _ in range(150):",
        [
            *inside,
            "unknown, below, above, unfinished = "
            f"refine_root(unknown, {value}, spread({text(slope)}), below, above)",
            "if not any_lane(unfinished):",
            ["break"],
        ],
        "return where(unknown > 708.9, math.inf, unknown)",
    ]
    heading = ["@inlined", f"def {name}({', '.join(map(str, symbols))}):"]
    return "\n".join([*program.helpers.values(), *heading, *indent(body), ""])
