"""Writes the source of a classical estimator's sum, which serves every model."""

from sympy import Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp
from simstudy.kernels.program import Program, pairs, text
from simstudy.kernels.stable import stabilise
from simstudy.kernels.writing import module, point_totals


def term(formula: str, dimension: int) -> str:
    """An estimator's sum over the points of weight a ≠ 0, from the jets of x by the chain rule."""
    x, a, b = Symbol("x", positive=True), Symbol("a"), Symbol("b")
    program = Program([x, a, b])
    names = {"x": x, "a": a, "b": b, "F": 1 - Exp(-x), "S": Exp(-x)}
    in_x = program.jet(stabilise(parse(formula, names), x), [x]).flat()
    before, inside = program.lines(in_x)
    totals = point_totals(dimension)
    per_point = [
        "x, a, b = load(row0, i), load(weights, i), load(targets, i)",
        *inside,
        *(
            f"{name} = where(a == 0.0, 0.0, {text(entry)})"
            for name, entry in zip(("value", "slope", "bend"), in_x, strict=True)
        ),
        "sum0 += value",
    ]
    for j in range(dimension):
        per_point += [f"by{j} = load(row{1 + j}, i)", f"sum{1 + j} += slope * by{j}"]
    for row, (j, k) in enumerate(pairs(dimension), 1 + dimension):
        per_point.append(f"sum{row} = sum{row} + slope * load(row{row}, i) + bend * by{j} * by{k}")
    body = [
        *before,
        *(f"row{row}, sum{row} = jets[{row}], spread(0.0)" for row in range(len(totals))),
        "for i in range(0, size, WIDTH):",
        per_point,
        *totals,
    ]
    arguments = "size: int, jets: Matrix, weights: Floats, targets: Floats, point: Point"
    return module("term", arguments, body, program.helpers)
