"""Writes the source of a derived quantity's kernel, which takes one position a lane.

Its `inputs` are the time or probability, those of `Model.held_inputs`, and then a formula's factors
or an age. It writes the rows that `QuantityRow` lists.
"""

import math
from collections.abc import Sequence

from sympy import Add, Expr, S, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp, Expm1
from simstudy.kernels.program import text
from simstudy.kernels.stable import log_of, stabilise
from simstudy.kernels.writing import Block, module
from simstudy.lifetime.methods.quantities.derived import KINDS, At
from simstudy.lifetime.methods.quantities.means import RULES, mean_lines
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symbolic import HERE, Formulas, T

_AGE = Symbol("age", positive=True)


def of_kind(model: Model, name: str, cause: int, system: Sequence[int] = ()) -> str:
    formulas, kind = Formulas(model, held=True), KINDS[name]
    lines: Block = ["time = spread(inputs[0])", "log_time = log(time)"]
    if kind.at == At.PROBABILITY:
        lines = ["level = -log1p(spread(-inputs[0]))"]
    if kind.at == At.STRESS:
        names = {"log_A": formulas.causes[cause].log_factor()}
    else:
        is_timed = kind.at in (At.TIME, At.AGE_AND_TIME)
        names = _at_time(formulas, T if is_timed else formulas.time_at_level(), cause)
    if kind.at == At.AGE_AND_TIME:
        lines = [*lines, f"{_AGE} = spread(inputs[{1 + len(formulas.inputs)}])"]
        names["at_age"] = formulas.cumulative_hazard().xreplace({T: _AGE})
    if kind.means:
        at_time = _at_time(formulas, T, cause)
        if system:
            names, at_time = (_with_strengths(formulas, x, *system) for x in (names, at_time))
        lines, names = mean_lines(formulas, kind.means, names, at_time, kind.of_each_cause)
    return _source(formulas, lines, stabilise(parse(kind.link, names), T), kind.value)


def of_formula(model: Model, formula: str, factors: Sequence[str], is_positive: bool) -> str:
    formulas = Formulas(model, held=True)
    symbols = {name: Symbol(f"factor{k}") for k, name in enumerate(factors)}
    first = 1 + len(formulas.inputs)
    lines = [f"factor{k} = spread(inputs[{first + k}])" for k in range(len(factors))]
    value = stabilise(parse(formula, symbols | formulas.parameters), T)
    if is_positive:
        return _source(formulas, lines, log_of(value), "exp(link)")
    return _source(formulas, lines, value, "link")


def _at_time(formulas: Formulas, time: Expr, cause: int) -> dict[str, Expr]:
    if time != T:
        time = Exp(formulas.program.name(log_of(time)))
    place = {T: time}
    return {
        "t": time,
        "H": formulas.cumulative_hazard().xreplace(place),
        "h": Exp(formulas.log_hazard(place)),
        "own": Exp(formulas.program.name(formulas.causes[cause].log_hazard().xreplace(place))),
    }


def _with_strengths(
    formulas: Formulas, names: dict[str, Expr], population: int, least: int, count: int
) -> dict[str, Expr]:
    """With the chances that `least` or more of `count` strengths exceed `t`, and that fewer do."""
    H = formulas.cumulative_hazard().xreplace({HERE.stress: S(population), T: names["t"]})
    level = formulas.program.name(H)
    chances = [
        math.comb(count, k) * Exp(-k * level) * (-Expm1(-level)) ** (count - k)
        for k in range(count + 1)
    ]
    return names | {"holds": Add(*chances[least:]), "breaks": Add(*chances[:least])}


def _source(formulas: Formulas, lines: Block, exact_link: Expr, exact_value: str) -> str:
    program, link = formulas.program, Symbol("link")
    jet = program.jet(exact_link, formulas.position)
    value = program.name(stabilise(parse(exact_value, {"link": link}), link))
    rows = [value, program.derivative(value, link), *jet.flat()]
    body = [
        *(f"{x} = load(positions[{j}], 0)" for j, x in enumerate(formulas.position)),
        *(f"{x} = spread(inputs[{k}])" for k, x in enumerate(formulas.inputs, 1)),
        *lines,
        *(line for part in program.lines(jet.flat()) for line in part),
        f"link = spread({text(jet.value)})",
        *program.lines(rows)[0],
        *(f"store(out[{row}], 0, {text(entry)})" for row, entry in enumerate(rows)),
    ]
    arguments = "positions: Matrix, inputs: Floats, out: Matrix"
    return module("quantity", arguments, body, program.helpers, RULES)
