"""Writes the loop that gives a family's S and density with their signs, which H and log h lose."""

from sympy import Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp
from simstudy.kernels.program import Program, text
from simstudy.kernels.stable import stabilise
from simstudy.kernels.writing import Block, module
from simstudy.lifetime.model.model import Model


def curves(model: Model) -> str:
    log_time = Symbol("log_time")
    helpers: dict[str, str] = {}
    position = {name: Symbol(f"x{j}") for j, name in enumerate(model.parameters)}
    body: list[str | Block] = [
        f"{x} = spread(position[{j}])" for j, x in enumerate(position.values())
    ]
    for cause, (_, family, names) in enumerate(model.components):
        values = {
            role: model.parameters[name].symbolic(position[name]) for role, name in names.items()
        }
        formula = parse(family.formula, values | {"t": Exp(log_time)})
        survival = {"survival": formula, "cdf": 1 - formula}.get(family.form, Exp(-formula))
        program = Program([log_time])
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
    return module("curves", "cause: int, position: Floats, grid: Matrix, count: int", body, helpers)
