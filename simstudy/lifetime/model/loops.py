"""Writes the source of a model's loops. These are the only code that is compiled per model.

A *jet* is a value, its gradient, and the lower triangle of its Hessian, one row of a matrix each.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sympy import Expr, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp, Log
from simstudy.kernels.program import IMPORTS, Jet, Program, pairs, text
from simstudy.kernels.stable import log_of, stabilise
from simstudy.lifetime.methods.derived import KINDS
from simstudy.lifetime.methods.priors import Prior
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symbolic import (
    HIGH,
    LEVEL,
    LOG_TIME,
    TAU,
    TIME,
    Formulas,
    SolveLogTime,
)

_HEADER = IMPORTS + "from simstudy.lifetime.sampling.sample import Sample\n\n\n"
_COLUMNS = ["time", "log_time", "high"]
_OVER_SAMPLE = "for i in range(0, sample.size, WIDTH):"

Block = Iterable["str | Block"]
"""Lines of source. A nested block is indented."""


def likelihood(model: Model) -> str:
    """Minus the log-likelihood and its derivatives."""
    return _sum_over_sample("likelihood", Formulas(model), ())


def posterior(model: Model, priors: Sequence[Prior]) -> str:
    """Minus the log posterior and its derivatives, on the scale of the priors' supports."""
    return _sum_over_sample("posterior", Formulas(model, [p.support for p in priors]), priors)


def score_draws(model: Model, priors: Sequence[Prior]) -> str:
    """The log posterior at many positions, which it then overwrites with their parameters.

    Here the lanes hold positions, not points, so a small sample wastes none of them.
    """
    formulas, program = Formulas(model, [p.support for p in priors]), _over_points()
    prior = program.name(formulas.log_prior(priors))
    parameters = [program.name(parameter) for parameter in formulas.parameters]
    H, log_h = program.name(formulas.cumulative_hazard()), program.name(formulas.log_hazard())
    before, inside = program.lines([prior, *parameters, H, log_h])
    term = f"where(failed > 0.0, {text(log_h)}, 0.0) - exits * {H}"
    reads = [f"{name} = spread(sample.{name}[i])" for name in [*_COLUMNS, "failed", "exits"]]
    per_draw = [
        *(f"{x} = load(draws[{j}], d)" for j, x in enumerate(formulas.position)),
        *before,
        f"score = spread({text(prior)})",
        "for i in range(sample.size):",
        [*reads, *inside, f"score += {term}"],
        "store(scores, d, score)",
        *(f"store(draws[{j}], d, {value})" for j, value in enumerate(parameters)),
    ]
    body = ["tau = spread(sample.tau)", "for d in range(0, count, WIDTH):", per_draw]
    return _source("score_draws", "sample: Sample, draws: Matrix, count: int, scores: Floats", body)


def score(model: Model) -> str:
    """The log-likelihood at many positions."""
    formulas, program = Formulas(model), _over_points()
    H, log_h = program.name(formulas.cumulative_hazard()), program.name(formulas.log_hazard())
    before, inside = program.lines([H, log_h])
    term = f"where(failed > 0.0, {text(log_h)}, 0.0) - exits * {H}"
    reads = [f"{name} = spread(sample.{name}[i])" for name in [*_COLUMNS, "failed", "exits"]]
    per_draw = [
        *(f"{x} = load(draws[{j}], d)" for j, x in enumerate(formulas.position)),
        *before,
        "score = spread(0.0)",
        "for i in range(sample.size):",
        [*reads, *inside, f"score += {term}"],
        "store(scores, d, score)",
    ]
    body = ["tau = spread(sample.tau)", "for d in range(0, count, WIDTH):", per_draw]
    return _source("score", "sample: Sample, draws: Matrix, count: int, scores: Floats", body)


def hazard(model: Model) -> str:
    """The jet of H at each point."""
    formulas, program = Formulas(model), _over_points()
    jet = program.jet(formulas.cumulative_hazard(), formulas.position)
    return _pointwise("hazard", formulas, program, jet.flat())


def curves(model: Model) -> str:
    """H and log h at each point."""
    formulas, program = Formulas(model), _over_points()
    rows = [program.name(formulas.cumulative_hazard()), program.name(formulas.log_hazard())]
    return _pointwise("curves", formulas, program, rows)


def quantile(model: Model) -> str:
    """The jet of the time at which H reaches a fixed level, given that time at each point."""
    formulas, program = Formulas(model), _over_points()
    return _pointwise("quantile", formulas, program, _implicit_time(formulas, program).flat())


def inverse(model: Model) -> str:
    """Fills in each point's time from its level, and its stress if that rises in a step."""
    formulas, program = Formulas(model), Program([LEVEL, HIGH], HIGH)
    exact_time = formulas.time_at_level()
    time, log_time = program.name(exact_time), program.name(log_of(exact_time))
    step = program.name(formulas.baseline(TAU))
    before, inside = program.lines([time, log_time, *[step] * model.plan.steps])
    high = f"where(level > {step}, 1.0, 0.0)" if model.plan.steps else "load(sample.high, i)"
    results = {"high": HIGH, "time": time, "log_time": log_time}
    per_point = [
        "level = load(sample.level, i)",
        f"high = {high}",
        *inside,
        *(f"store(sample.{name}, i, {value})" for name, value in results.items()),
    ]
    body = [*_spread_position(formulas, "position"), *before, _OVER_SAMPLE, per_point]
    helper = _solver(formulas) if exact_time.has(SolveLogTime) else ""
    return _source("inverse", "sample: Sample, position: Floats", body, helper)


def quantity(model: Model, kind: str) -> str:
    """A derived quantity at one position a lane, with the rows that `QuantityRow` lists."""
    formulas = Formulas(replace(model, plan_name=model.plan.held_high or model.plan_name))
    program, link = Program([]), Symbol("link")
    lines, helper = ["high = spread(stress)", "time = spread(at)"], ""
    H = formulas.cumulative_hazard()
    names = {"H": H, "h": Exp(formulas.log_hazard()), "t": TIME}
    exact = stabilise(parse(KINDS[kind].link, names), TIME)
    jet = program.jet(exact, formulas.position)
    if KINDS[kind].at_probability:
        exact_time = formulas.time_at_level()
        time = program.name(exact_time)
        lines += ["level = -log1p(-time)", *program.lines([time])[0], f"time = {time}"]
        helper = _solver(formulas) if exact_time.has(SolveLogTime) else ""
        jet = _chain(program, exact, _implicit_time(formulas, program))
    value = program.name(stabilise(parse(KINDS[kind].value, {"link": link}), link))
    rows = [value, program.derivative(value, link), *jet.flat()]
    body = [
        *(f"{x} = load(positions[{j}], 0)" for j, x in enumerate(formulas.position)),
        *lines,
        *program.lines(jet.flat())[0],
        f"link = spread({text(jet.value)})",
        *program.lines(rows)[0],
        *(f"store(out[{row}], 0, {text(entry)})" for row, entry in enumerate(rows)),
    ]
    arguments = "positions: Matrix, at: float, stress: float, out: Matrix"
    return _source("quantity", arguments, body, helper)


def term(formula: str, dimension: int) -> str:
    """An estimator's sum over the points of weight a ≠ 0, from the jets of x by the chain rule."""
    x, a, b = Symbol("x", positive=True), Symbol("a"), Symbol("b")
    program = Program([x, a, b])
    names = {"x": x, "a": a, "b": b, "F": 1 - Exp(-x), "S": Exp(-x)}
    in_x = program.jet(stabilise(parse(formula, names), x), [x]).flat()
    before, inside = program.lines(in_x)
    fields = _point_fields(dimension)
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
        *(f"row{row}, sum{row} = jets[{row}], spread(0.0)" for row in range(len(fields))),
        "for i in range(0, size, WIDTH):",
        per_point,
        *(f"point.{field} = total(sum{row})" for row, field in enumerate(fields)),
    ]
    arguments = "size: int, jets: Matrix, weights: Floats, targets: Floats, point: Point"
    return _source("term", arguments, body)


def _point_fields(dimension: int) -> list[str]:
    """Where a `Point` keeps each row of a jet."""
    gradient = [f"gradient[{j}]" for j in range(dimension)]
    return ["value", *gradient, *(f"hessian[{j}][{k}]" for j, k in pairs(dimension))]


def _sum_over_sample(name: str, formulas: Formulas, priors: Sequence[Prior]) -> str:
    program, position = _over_points(), formulas.position
    H = program.jet(formulas.cumulative_hazard(), position).flat()
    log_h = program.jet(formulas.log_hazard(), position).flat()
    prior = program.jet(formulas.log_prior(priors) if priors else 0 * TIME, position).flat()
    before, inside = program.lines([*H, *log_h, *prior])
    fields = _point_fields(len(position))
    per_point = [*_load([*_COLUMNS, "exits"]), "failed = load(sample.failed, i) > 0.0", *inside]
    for row, (exposure, event) in enumerate(zip(H, log_h, strict=True)):
        gain = f" + exits * {text(exposure)}" * (exposure != 0)
        loss = f" - where(failed, {text(event)}, 0.0)" * (event != 0)
        per_point.append(f"sum{row} = sum{row}{gain}{loss}")
    body = [
        *_spread_position(formulas, "point.position"),
        *before,
        *(f"sum{row} = spread({text(entry)} * (-1 / WIDTH))" for row, entry in enumerate(prior)),
        _OVER_SAMPLE,
        per_point,
        *(f"point.{field} = total(sum{row})" for row, field in enumerate(fields)),
    ]
    return _source(name, "sample: Sample, point: Point", body)


def _pointwise(name: str, formulas: Formulas, program: Program, rows: list[Expr]) -> str:
    before, inside = program.lines(rows)
    stores = [f"store(out[{row}], i, {text(entry)})" for row, entry in enumerate(rows)]
    loop = [_OVER_SAMPLE, [*_load(_COLUMNS), *inside, *stores]]
    body = [*_spread_position(formulas, "position"), *before, *loop]
    return _source(name, "sample: Sample, position: Floats, out: Matrix", body)


def _implicit_time(formulas: Formulas, program: Program) -> Jet:
    """Differentiates H(time, position) = constant twice."""
    t = len(formulas.position)
    _, first, second = program.jet(formulas.cumulative_hazard(), [*formulas.position, TIME])
    scale = program.name(-1 / first[t])
    slope = [program.name(first[j] * scale) for j in range(t)]
    mixed = [program.name(second[t, j] + second[t, t] * slope[j]) for j in range(t)]
    bend = {
        (j, k): program.name((second[j, k] + mixed[j] * slope[k] + second[t, k] * slope[j]) * scale)
        for j, k in pairs(t)
    }
    return Jet(TIME, slope, bend)


def _chain(program: Program, function: Expr, time: Jet) -> Jet:
    """The jet of a function of the time alone."""
    value, slope, bend = program.jet(function, [TIME]).flat()
    first = time.gradient
    hessian = {
        (j, k): program.name(slope * entry + bend * first[j] * first[k])
        for (j, k), entry in time.hessian.items()
    }
    return Jet(value, [program.name(slope * entry) for entry in first], hessian)


def _solver(formulas: Formulas) -> str:
    """Source that solves log H = log level for the log of the time."""
    program = Program([LOG_TIME])
    log_H = program.name(log_of(formulas.baseline(Exp(LOG_TIME))))
    slope = program.derivative(log_H, LOG_TIME)
    before, inside = program.lines([log_H, slope])
    step = f"refine_root(log_time, {log_H} - target, spread({text(slope)}), below, above)"
    body = [
        *before,
        "target, log_time = log(level), spread(0.0)",
        "below, above = spread(-745.0), spread(709.0)",
        "for _ in range(150):",
        [
            *inside,
            f"log_time, below, above, unfinished = {step}",
            "if not any_lane(unfinished):",
            ["break"],
        ],
        "return where(log_time > 708.9, math.inf, log_time)",
    ]
    arguments = ", ".join(map(str, [LEVEL, *formulas.position]))
    return "\n".join(["@inlined", f"def solve_log_time({arguments}):", *_indent(body), "\n\n"])


def _over_points() -> Program:
    return Program([TIME, HIGH], HIGH, given={Log(TIME): LOG_TIME})


def _spread_position(formulas: Formulas, array: str) -> list[str]:
    lines = [f"{x} = spread({array}[{j}])" for j, x in enumerate(formulas.position)]
    return [*lines, "tau = spread(sample.tau)"]


def _load(columns: list[str]) -> list[str]:
    return [f"{name} = load(sample.{name}, i)" for name in columns]


def _source(name: str, arguments: str, body: Block, helper: str = "") -> str:
    return "\n".join([f"{_HEADER}{helper}def {name}({arguments}) -> None:", *_indent(body), ""])


def _indent(block: Block) -> list[str]:
    lines = [[item] if isinstance(item, str) else _indent(item) for item in block]
    return ["    " + line for group in lines for line in group]
