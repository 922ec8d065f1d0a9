"""Writes the source of a derived quantity's kernel, which takes one position a lane.

Its `inputs` are the time or probability, those of `Model.held_inputs`, and then a formula's factors
or an age. It writes the rows that `QuantityRow` lists.
"""

from collections.abc import Mapping, Sequence

from sympy import Expr, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.primitives import Exp
from simstudy.kernels.program import Jet, pairs, text
from simstudy.kernels.stable import log_of, stabilise
from simstudy.kernels.writing import Block, module
from simstudy.lifetime.methods.quantities.derived import KINDS, At, Kind
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symbolic import Formulas, T

# A mean over all lives is an integral over a standard exponential level. The trapezoid rule in u,
# with level = exp(u - exp(-u)), converges double-exponentially. These nodes span 1e-18 to 665.
_FIRST_NODE, _SPACING, _NODES = -3.625, 0.125, 82
# A mean is taken to be infinite if this share of it lies at the last node that a double can hold.
_UNSETTLED = 1e-7
_AGE = Symbol("age", positive=True)


def of_kind(model: Model, name: str, cause: int) -> str:
    formulas, kind = Formulas(model, held=True), KINDS[name]
    lines: list[str | Block] = ["time = spread(inputs[0])", "log_time = log(time)"]
    if kind.at == At.PROBABILITY:
        lines = ["level = -log1p(spread(-inputs[0]))"]
    if kind.at == At.STRESS:
        names = {"log_A": formulas.causes[cause].log_factor(formulas.here)}
    else:
        is_timed = kind.at in (At.TIME, At.AGE_AND_TIME)
        names = _at_time(formulas, T if is_timed else formulas.time_at_level(), cause)
    if kind.at == At.AGE_AND_TIME:
        lines.append(f"{_AGE} = spread(inputs[{1 + len(formulas.inputs)}])")
        names["at_age"] = formulas.cumulative_hazard().xreplace({T: _AGE})
    if kind.means:
        lines, names = _means(formulas, kind, names)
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


def _means(
    formulas: Formulas, kind: Kind, names: Mapping[str, Expr]
) -> tuple[list[str | Block], dict[str, Expr]]:
    """The loop over the nodes, and the names of the means that it leaves."""
    program, position = formulas.program, formulas.position
    jets = [program.jet(stabilise(parse(mean, names), T), position).flat() for mean in kind.means]
    before, inside = program.lines(
        [*(entry for jet in jets for entry in jet), program.name(names["t"])]
    )
    # Of the lives that never end, a share of the failures takes no account. Nor need it settle.
    ends = f"{program.name(names['t'])} < math.inf"
    means, rows = {}, range(jet_rows(len(position)))
    for k, jet in enumerate(jets, 1):
        sums = [Symbol(f"m{k}_{row}") for row in rows]
        before += [f"{total} = spread(0.0)" for total in [*sums, f"last{k}"]]
        check = " + ".join(f"absolute(spread({text(entry)}))" for entry in jet)
        inside.append(f"counts = ({check} < math.inf) & ({ends})")
        inside.append(f"last{k} = where(counts, weight * {text(jet[0])}, last{k})")
        inside += [
            f"{total} += where(counts, weight * {text(entry)}, 0.0)"
            for total, entry in zip(sums, jet, strict=True)
        ]
        hessian = dict(zip(pairs(len(position)), sums[1 + len(position) :], strict=True))
        means[f"m{k}"] = program.assume(
            Jet(sums[0], sums[1 : 1 + len(position)], hessian), position
        )
    node = [
        f"u = {_FIRST_NODE} + {_SPACING} * node",
        "y = math.exp(u - math.exp(-u))",
        f"level, weight = spread(y), spread({_SPACING} * y * (1 + math.exp(-u)) * math.exp(-y))",
    ]
    settled = [
        f"m{k}_0 = where(absolute(last{k}) < {_UNSETTLED} * absolute(m{k}_0), m{k}_0, math.nan)"
        for k in range(1, len(jets) + 1)
        if not kind.of_each_cause
    ]
    return [*before, f"for node in range({_NODES}):", [*node, *inside], *settled], means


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
    return module("quantity", arguments, body, program.helpers)
