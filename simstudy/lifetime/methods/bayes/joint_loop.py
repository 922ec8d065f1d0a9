"""Writes the source of a joint prior's kernels."""

from collections.abc import Sequence
from typing import Any

from sympy import Add, Expr, Rational, Symbol

from simstudy.arithmetic import Formula
from simstudy.kernels.formula import parse
from simstudy.kernels.program import Program, text
from simstudy.kernels.stable import stabilise
from simstudy.kernels.writing import module
from simstudy.lifetime.methods.bayes.priors import Prior, unknowns

Stated = tuple[Sequence[str], Sequence[Prior], str, Sequence[Formula]]
"""The parameters, their priors, any `log_prior`, and the formulas whose values are inputs."""


def prior_jet(stated: Stated) -> str:
    density, position, reads = _log_density(stated)
    program = Program([])
    rows = program.jet(density, position).flat()
    body = [
        *reads,
        *(f"{x} = spread(position[{j}])" for j, x in enumerate(position)),
        *program.lines(rows)[0],
        *(f"store(out[{row}], 0, {text(entry)})" for row, entry in enumerate(rows)),
    ]
    return module(
        "prior_jet", "position: Floats, inputs: Floats, out: Matrix", body, program.helpers
    )


def add_prior(stated: Stated) -> str:
    density, position, reads = _log_density(stated)
    program = Program(position)
    value = program.name(density)
    before, inside = program.lines([value])
    per_draw = [
        *(f"{x} = load(positions[{j}], d)" for j, x in enumerate(position)),
        *inside,
        f"store(sums, d, load(sums, d) + {text(value)})",
    ]
    body = [*reads, *before, "for d in range(0, count, WIDTH):", per_draw]
    arguments = "positions: Matrix, count: int, inputs: Floats, sums: Floats"
    return module("add_prior", arguments, body, program.helpers)


def _log_density(stated: Stated) -> tuple[Expr, list[Symbol], list[str]]:
    """With the position's symbols, and the lines that read the inputs."""
    parameters, priors, log_prior, given = stated
    inputs = {x: Symbol(f"input{k}") for k, x in enumerate(given)}
    position = [Symbol(f"x{j}") for j in range(len(unknowns(priors)))]
    values = [p.allowed.symbolic(x) for p, x in zip(unknowns(priors), position, strict=True)]
    settings, terms = iter(values[len(priors) :]), []

    def symbolic(setting: Any) -> Expr:
        if isinstance(setting, Prior):
            return next(settings)
        return inputs[setting] if isinstance(setting, Formula) else Rational(repr(setting))

    for prior, value in zip(priors, values, strict=False):
        if prior.hyperpriors:
            names = {name: symbolic(x) for name, x in prior.settings.items()} | {"x": value}
            formulas = prior.distribution.log_density, prior.distribution.log_constant
            terms += [parse(formula, names) for formula in formulas]
    if log_prior:
        names = {formula.text: symbol for formula, symbol in inputs.items()}
        names |= zip(parameters, values, strict=False)
        terms.append(parse(log_prior, names))
    reads = [f"{symbol} = spread(inputs[{k}])" for k, symbol in enumerate(inputs.values())]
    return Add(*(stabilise(term, Symbol("unused")) for term in terms)), position, reads
