"""The mean of a formula over (0, 1), as a function of its symbols, where it has no closed form.

It is taken by the tanh-sinh rule, which does not mind a singularity at an end. The nodes double
until two sums agree. For a smooth formula the later one then has about twice those digits.
"""

import hashlib
from functools import cache

from sympy import Expr, S, Symbol

from simstudy.kernels.primitives import Primitive
from simstudy.kernels.program import Program, text
from simstudy.kernels.writing import indent

NODE = Symbol("node", positive=True)
"""The variable of integration."""
# The nodes run from 3e-34, which single precision still holds, to within 1e-16 of 1.
_FIRST, _SPACING, _PANELS = -3.875, 0.25, 28
_DOUBLINGS = 7
_SETTLED, _USABLE = 1e-6, 1e-4


@cache
def mean_over_nodes(integrand: Expr) -> Expr:
    """NaN where the sums do not settle, as for a formula that swings very fast."""
    if not integrand.has(NODE):
        return integrand
    symbols = sorted(integrand.free_symbols - {NODE}, key=str)
    name = f"mean_{hashlib.sha256(str(integrand).encode()).hexdigest()[:12]}"

    def fdiff(self: Primitive, argindex: int = 1) -> Expr:
        slope = integrand.diff(symbols[argindex - 1])
        here = dict(zip(symbols, self.args, strict=True))
        return mean_over_nodes(slope).xreplace(here) if slope != 0 else S.Zero

    fields = {"routine": name, "helper": _rule(name, integrand, symbols), "fdiff": fdiff}
    return type(name, (Primitive,), fields | {"roundings": 100})(*symbols)


def _rule(name: str, integrand: Expr, symbols: list[Symbol]) -> str:
    program = Program([NODE], prefix="w")
    value = program.name(integrand)
    before, inside = program.lines([value])
    at_node = [
        "u = first + stride * k",
        "odds = math.exp(math.pi * math.sinh(u))",
        "node = spread(odds / (1 + odds))",
        *inside,
        f"term = {text(value)} * (math.pi * math.cosh(u) * odds / (1 + odds) ** 2)",
        "terms, sizes = terms + term, sizes + absolute(term)",
    ]
    body = [
        *before,
        "terms = sizes = change = spread(0.0)",
        f"first, stride, count, spacing = {_FIRST}, {_SPACING}, {_PANELS + 1}, {_SPACING}",
        f"for doubling in range({_DOUBLINGS + 1}):",
        [
            "earlier = terms",
            "for k in range(count):",
            at_node,
            "change = absolute(terms - 2.0 * earlier)",
            f"is_last = doubling == {_DOUBLINGS}",
            f"if is_last or (doubling and not any_lane(change > {_SETTLED} * sizes)):",
            ["break"],
            f"first, stride, count = {_FIRST} + spacing / 2, spacing, {_PANELS} << doubling",
            "spacing /= 2",
        ],
        f"return where(change > {_USABLE} * sizes, math.nan, terms * spacing)",
    ]
    heading = ["@compiled", f"def {name}({', '.join(map(str, symbols))}):"]
    imports = "from simstudy.kernels.jit import compiled"
    return "\n".join([imports, *program.helpers.values(), *heading, *indent(body), ""])
