"""The root of a formula as a function of its symbols, where it has no closed form."""

import hashlib
from functools import cache

from sympy import Expr, S, Symbol

from simstudy.kernels.primitives import Primitive
from simstudy.kernels.program import Program, text
from simstudy.kernels.writing import indent

UNKNOWN = Symbol("unknown")
"""The log of a positive number, so it lies between -745 and 709."""


def root(residual: Expr, guess: Expr = S.Zero) -> Expr:
    """The `UNKNOWN` at which a rising `residual` is 0, or infinity if it stays below.

    The search starts from `guess`, which may be wrong or NaN.
    """
    symbols = sorted(residual.free_symbols - {UNKNOWN}, key=str)
    name = f"root_{hashlib.sha256(str(residual).encode()).hexdigest()[:12]}"

    @cache
    def slopes() -> list[Expr]:
        """By the implicit function theorem."""
        scale = -1 / residual.diff(UNKNOWN)
        return [residual.diff(symbol) * scale for symbol in symbols]

    def slope(self: Primitive, *arguments: Expr) -> tuple[Expr, ...]:
        here = {UNKNOWN: self, **dict(zip(symbols, arguments[:-1], strict=True))}
        return (*(entry.xreplace(here) for entry in slopes()), S.Zero)

    fields = {"routine": name, "helper": _solver(name, residual, symbols), "slope": slope}
    return type(name, (Primitive,), fields)(*symbols, guess)


def _solver(name: str, residual: Expr, symbols: list[Symbol]) -> str:
    program = Program([UNKNOWN], prefix="w")
    value = program.name(residual)
    slope = program.derivative(value, UNKNOWN)
    before, inside = program.lines([value, slope])
    body = [
        *before,
        "unknown = where(absolute(guess) < 700.0, guess, spread(0.0))",
        "below, above, valid = spread(-745.0), spread(709.0), spread(math.nan)",
        "for passes in range(200):",
        [
            *inside,
            "unknown, below, above, valid, unfinished = refine_root("
            f"unknown, spread({text(value)}), spread({text(slope)}), below, above, valid, passes)",
            "if not any_lane(unfinished):",
            ["break"],
        ],
        "return where(valid == valid, where(unknown > 708.9, math.inf, unknown), math.nan)",
    ]
    heading = ["@inlined", f"def {name}({', '.join([*map(str, symbols), 'guess'])}):"]
    return "\n".join([*program.helpers.values(), *heading, *indent(body), ""])
