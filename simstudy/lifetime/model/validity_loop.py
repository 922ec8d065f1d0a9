"""Writes the loop that gives a family's S and density with their signs, which H and log h lose."""

from sympy import Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp
from simstudy.kernels.program import Program, text
from simstudy.kernels.stable import stabilise
from simstudy.kernels.writing import Block, module
from simstudy.lifetime.model.life import Life
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symbolic import coordinate_symbols, known_slots


def curves(model: Model) -> str:
    log_time = Symbol("log_time")
    helpers: dict[str, str] = {}
    symbols = coordinate_symbols(model)
    body: list[str | Block] = [
        *(f"{symbols[name]} = spread(position[{j}])" for j, name in enumerate(model.parameters)),
        *(f"{x} = spread(known[{slot}])" for x, slot in known_slots(model).items()),
    ]
    for cause, (_, family, names) in enumerate(model.components):
        values = {role: model.ranges[name].symbolic(symbols[name]) for role, name in names.items()}
        program = Program([log_time])
        lower, upper = Life(family, values, program).ends
        excess = Exp(log_time) if upper is None else 1 / (1 / (upper - lower) + Exp(-log_time))
        formula = parse(family.formula, values | {"t": lower + excess})
        survival = {"survival": formula, "cdf": 1 - formula}.get(family.form, Exp(-formula))
        value = program.name(stabilise(survival, log_time))
        rows = [value, program.name(-program.derivative(value, log_time))]
        before, inside = program.lines(rows)
        stores = [f"store(grid[{row}], i, {text(x)})" for row, x in enumerate(rows, 1)]
        loop = [
            "for i in range(0, count, WIDTH):",
            ["log_time = load(grid[0], i)", *inside, *stores],
        ]
        body += [f"if cause == {cause}:", [*before, *loop]]
        helpers |= program.helpers
    arguments = "cause: int, position: Floats, known: Floats, grid: Matrix, count: int"
    return module("curves", arguments, body, helpers)
