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

Block = Iterable["str | Block"]
"""Lines of source. A nested block is indented."""


def module(
    name: str, arguments: str, body: Block, helpers: Mapping[str, str], more: str = ""
) -> str:
    """The function `name`, after the `helpers` that it calls and any `more` imports."""
    lines = [IMPORTS + more, *helpers.values(), f"def {name}({arguments}) -> None:", *indent(body)]
    return "\n".join([*lines, ""])


def indent(block: Block) -> list[str]:
    lines = [[item] if isinstance(item, str) else indent(item) for item in block]
    return ["    " + line for group in lines for line in group]


def point_totals(dimension: int) -> list[str]:
    """Statements that put the lanes of `sum0`, `sum1`, … into `point`, as the rows of a jet."""
    gradient = [f"gradient[{j}]" for j in range(dimension)]
    fields = ["value", *gradient, *(f"hessian[{j}][{k}]" for j, k in pairs(dimension))]
    return [f"point.{field} = total(sum{row})" for row, field in enumerate(fields)]
