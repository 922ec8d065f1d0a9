"""Writes the source of a classical estimator's sum, which serves every model."""

from sympy import Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.primitives import Exp
from simstudy.kernels.program import Program, pairs, text
from simstudy.kernels.stable import stabilise
from simstudy.kernels.writing import module, point_totals

_IMPORT = "from simstudy.kernels.bounds import with_one_before\n"


def term(formula: str, dimension: int, of_rises: bool, rough: bool) -> str:
    """An estimator's sum over the points of weight a ≠ 0, from the jets of x by the chain rule.

    With `of_rises`, x is the rise of the jets since the point before, and b times the jets
    themselves is added at every point. The jets then need room before their first row.
    """
    x, a, b = Symbol("x", positive=True), Symbol("a"), Symbol("b")
    program = Program([x, a, b])
    names = {"x": x, "a": a, "b": b, "F": 1 - Exp(-x), "S": Exp(-x)}
    in_x = program.jet(stabilise(parse(formula, names), x), [x]).flat()
    before, inside = program.lines(in_x)
    rows = range(jet_rows(dimension))

    def read(row: int, name: str) -> list[str]:
        if not of_rises:
            return [f"{name} = load_jet(row{row}, i)"]
        return [
            f"whole = load_jet(row{row}, i)",
            f"{name} = whole - where(follows, load_jet(with_one_before(row{row}), i - 1), 0.0)",
            f"sum{row} += b * whole",
        ]

    per_point = [
        "a, b = load(weights, i), load(targets, i)",
        *["follows = load(following, i) > 0.0"] * of_rises,
        *read(0, "x"),
        *inside,
        *(
            f"{name} = where(a == 0.0, 0.0, {text(entry)})"
            for name, entry in zip(("value", "slope", "bend"), in_x, strict=True)
        ),
        "sum0 += value",
    ]
    for j in range(dimension):
        per_point += [*read(1 + j, f"by{j}"), f"sum{1 + j} += slope * by{j}"]
    for row, (j, k) in enumerate(pairs(dimension), 1 + dimension):
        per_point += read(row, "twice")
        per_point.append(f"sum{row} = sum{row} + slope * twice + bend * by{j} * by{k}")
    body = [
        *before,
        "weights, targets, following = constants[0], constants[1], constants[2]",
        *(f"row{row}, sum{row} = jets[{row}], spread(0.0)" for row in rows),
        "for i in range(0, size, WIDTH):",
        per_point,
        point_totals(dimension),
    ]
    arguments = "size: int, jets: Matrix, constants: Matrix, point: Point"
    return module("term", arguments, body, program.helpers, _IMPORT, rough)
