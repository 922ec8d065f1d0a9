"""Lays out the source of a generated kernel."""

from collections.abc import Iterable, Mapping

from simstudy.kernels.program import pairs

IMPORTS = """\
import math

from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import *
from simstudy.kernels.newton import Point
from simstudy.kernels.structs import Floats, Matrix
from simstudy.kernels.vector_math import *
"""

_EXACT = "load_jet, store_jet = load, store\n"
_ROUGH = "from simstudy.kernels.rough import load, load_jet, spread, store_jet\n"

Block = Iterable["str | Block"]
"""Lines of source. A nested block is indented."""


def module(
    name: str,
    arguments: str,
    body: Block,
    helpers: Mapping[str, str],
    more: str = "",
    rough: bool = False,
) -> str:
    """The function `name`, after the `helpers` that it calls and any `more` imports."""
    top = IMPORTS + more + (_ROUGH if rough else _EXACT)
    lines = [top, *helpers.values(), f"def {name}({arguments}) -> None:", *indent(body)]
    return "\n".join([*lines, ""])


def indent(block: Block) -> list[str]:
    lines = [[item] if isinstance(item, str) else indent(item) for item in block]
    return ["    " + line for group in lines for line in group]


def point_totals(dimension: int) -> str:
    """The statement that puts the lanes of `sum0`, `sum1`, … into `point`, as a jet's rows."""
    gradient = [f"gradient[{j}]" for j in range(dimension)]
    fields = ["value", *gradient, *(f"hessian[{j}][{k}]" for j, k in pairs(dimension))]
    sums = ", ".join(f"sum{row}" for row in range(len(fields)))
    return f"{', '.join(f'point.{field}' for field in fields)} = totals(({sums}))"
