"""Writes the lines for a failure in a span whose cause is known.

Its chance is that cause's incidence between the two times: the chance of the span, times the
cause's share of the failures in it. The share is a ratio of two integrals of the causes' densities.
Both are taken by one tanh-sinh rule, a segment at a time, so that the shares add up to 1.
"""

from collections.abc import Sequence

from sympy import Add, Expr, Symbol

from simstudy.kernels.primitives import Choose, Exp, Log
from simstudy.kernels.program import SymbolicJet, pairs, text
from simstudy.kernels.writing import indent
from simstudy.lifetime.model.symbolic import CAUSE, Formulas

# The nodes run from 3e-34 of a span, as a density may be infinite at 0, to within 1e-16 of its end.
_FIRST, _SPACING, _NODES = -3.875, 1 / 16, 113


def cause_share(
    formulas: Formulas, position: Sequence[Symbol]
) -> tuple[list[str], list[str], Expr]:
    """The lines before and in the loop over the spans, and the log of the share that they leave.

    It has derivatives in the `position`, which may be empty. They leave `is_known` too.
    """
    program, H = formulas.program, formulas.program.name(formulas.cumulative_hazard())
    densities = [program.name(Exp(cause.log_hazard() - H)) for cause in formulas.causes]
    integrands = {"own": Choose(CAUSE, *densities), "whole": Add(*densities)}
    jets = {name: program.jet(x, position).flat() for name, x in integrands.items()}
    before, inside = program.lines(entry for jet in jets.values() for entry in jet)
    sums = {name: [Symbol(f"{name}{row}") for row in range(len(jet))] for name, jet in jets.items()}
    size = " + ".join(f"absolute(spread({text(entry)}))" for entry in jets["whole"])
    at_node = [
        f"u = {_FIRST} + {_SPACING} * node",
        "odds = math.exp(math.pi * math.sinh(u))",
        "time = low + (high - low) * (odds / (1 + odds))",
        "log_time = log(time)",
        *inside,
        "width = (high - low) * (math.cosh(u) * odds / (1 + odds) ** 2)",
        f"counts = (low < high) & ({size} < math.inf)",
        *(
            f"{total} += where(counts, width * {text(entry)}, 0.0)"
            for name, jet in jets.items()
            for total, entry in zip(sums[name], jet, strict=True)
        ),
    ]
    steps = len(formulas.tau)
    in_segment = [
        "since = points.tau[segment - 1] if segment else 0.0",
        f"until = points.tau[segment] if segment < {steps} else math.inf",
        "low, high = where(first > since, first, since), where(last < until, last, until)",
        *(["stress = spread(segment)"] if steps else []),
        "if any_lane(is_known & (low < high)):",
        [f"for node in range({_NODES}):", at_node],
    ]
    lines = [
        f"is_known = (failed > 0.0) & (cause < {len(densities)}.0)",
        "first, last = opened_time * opened_failed, time",
        f"{' = '.join(str(x) for own in sums.values() for x in own)} = spread(0.0)",
        f"for segment in range({steps + 1}):",
        *indent(in_segment),
    ]
    totals = {}
    for name, (value, *rest) in sums.items():
        program.vary(value, *rest)
        hessian = dict(zip(pairs(len(position)), rest[len(position) :], strict=True))
        totals[name] = program.assume(SymbolicJet(value, rest[: len(position)], hessian), position)
    return before, lines, Log(totals["own"]) - Log(totals["whole"])
