"""Writes the lines that take means over all lives, with their derivatives, at a position a lane.

A fixed rule on the scale of H serves most families, whatever their unit, tails and support. It
fails where the quantile function is nearly a step, as between the parts of a mixture. It can tell,
and then an adaptive rule on the scale of log t takes over.
"""

from collections.abc import Mapping, Sequence

from sympy import Expr, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.primitives import Exp, Log
from simstudy.kernels.program import SymbolicJet, pairs, text
from simstudy.kernels.stable import log_of, stabilise
from simstudy.kernels.writing import Block
from simstudy.lifetime.model.symbolic import Formulas, T

# The trapezoid rule in u, with level = exp(u - exp(-u)), converges double-exponentially. These
# nodes span the levels from 1e-18 to 665.
_FIRST_NODE, _SPACING, _NODES = -3.625, 0.125, 82
_TOLERANCE = 1e-7
"""Of a mean, beside the mean of the absolute value."""
_PANEL_TOLERANCE = 1e-10
_NARROWEST_PANEL = 1e-11
_MOST_PANELS = 2000
_MEDIAN = Symbol("median")
# The nodes and weights of Kronrod's rule from 0 up, and the weights of the Gauss rule within it.
_HALF_RULE = (
    (0.0, 0.20948214108472782, 0.4179591836734694),
    (0.20778495500789848, 0.20443294007529889, 0.0),
    (0.4058451513773972, 0.19035057806478542, 0.3818300505051189),
    (0.5860872354676911, 0.1690047266392679, 0.0),
    (0.7415311855993945, 0.14065325971552592, 0.27970539148927664),
    (0.8648644233597691, 0.10479001032225019, 0.0),
    (0.9491079123427585, 0.06309209262997856, 0.1294849661688697),
    (0.9914553711208126, 0.022935322010529224, 0.0),
)
_RULE = sorted({((1 + s * x) / 2, k / 2, g / 2) for x, k, g in _HALF_RULE for s in (-1, 1)})
RULES = f"PLACES, KRONROD, GAUSS = {tuple(zip(*_RULE, (1.0, 0.0, 0.0), strict=True))}\n"
"""Source for the rule on (0, 1). Its last place, of no weight, is the end."""


def mean_lines(
    formulas: Formulas,
    means: Sequence[str],
    at_level: Mapping[str, Expr],
    at_time: Mapping[str, Expr],
    of_failures: bool,
) -> tuple[Block, dict[str, Expr]]:
    """The lines, and the names `m1`, `m2`, … of the means that they leave.

    The formulas `means` take `median` and the names that are given, at a level and at a time.
    A mean `of_failures` takes no account of the lives that never end. Any other is then NaN.
    """
    program, position = formulas.program, formulas.position
    program.vary(_MEDIAN)
    by_level, by_time = (
        [stabilise(parse(mean, {**names, "median": _MEDIAN}), T) for mean in means]
        for names in (at_level, at_time)
    )
    fixed = _fixed_rule(formulas, by_level, at_level["t"], of_failures)
    before, adaptive = _adaptive_rule(formulas, by_time, at_time, of_failures)
    names = {}
    for k in range(1, len(means) + 1):
        value, *rest = (Symbol(f"m{k}_{row}") for row in range(jet_rows(len(position))))
        hessian = dict(zip(pairs(len(position)), rest[len(position) :], strict=True))
        names[f"m{k}"] = program.assume(
            SymbolicJet(value, rest[: len(position)], hessian), position
        )
    return [*fixed, *before, "if any_lane(doubt > 0.0):", adaptive], names


def _are_finite(entries: Sequence[Expr]) -> str:
    return f"({' + '.join(f'absolute(spread({text(entry)}))' for entry in entries)} < math.inf)"


def _zeros(names: Sequence[str]) -> str:
    return f"{' = '.join(names)} = spread(0.0)"


def _fixed_rule(formulas: Formulas, means: list[Expr], time: Expr, of_failures: bool) -> Block:
    """It leaves `doubt`, and the `first` and `last` time that counted."""
    program = formulas.program
    jets = [program.jet(mean, formulas.position).flat() for mean in means]
    before, inside = program.lines([*(entry for jet in jets for entry in jet), program.name(time)])
    now, after = program.name(time), ["doubt = spread(0.0)"]
    before += [_zeros(["median", "first", "last"])]
    inside += [
        f"median, first = where(node < 0, {now}, median), where(node == 0, {now}, first)",
        "reached = " + now.name,
    ]
    for k, jet in enumerate(jets, 1):
        sums = [f"m{k}_{row}" for row in range(len(jet))]
        before.append(_zeros([*sums, f"tail{k}", f"size{k}", f"swing{k}", f"lost{k}"]))
        inside += [
            f"counts = {_are_finite(jet)} & ({now} < math.inf)",
            *(
                f"{total} += where(counts, weight * {text(entry)}, 0.0)"
                for total, entry in zip(sums, jet, strict=True)
            ),
            f"term = where(counts, weight * {text(jet[0])}, 0.0)",
            f"tail{k}, reached = where(counts, term, tail{k}), where(counts, reached, 0.0)",
            f"size{k}, swing{k} = size{k} + absolute(term), term - swing{k}",
            f"lost{k} += where(counts, 0.0, weight)",
        ]
        if not of_failures:
            # It is taken to be infinite if its last term that a double can hold still matters.
            after.append(
                f"m{k}_0 = where(absolute(tail{k}) < {_TOLERANCE} * size{k}, m{k}_0, math.nan)"
            )
        # The alternating sum is what the rule of twice the spacing would differ by.
        after += [
            f"is_sure = absolute(swing{k}) + lost{k} * size{k} <= {_TOLERANCE} * size{k}",
            f"doubt = where(m{k}_0 == m{k}_0, where(is_sure, doubt, 1.0), doubt)",
        ]
    inside.append("last = where(reached > last, reached, last)")
    if of_failures:
        after.append(f"last = where({now} == math.inf, 1e300, last)")
    node = [
        f"u = {_FIRST_NODE} + {_SPACING} * index",
        "y = math.exp(u - math.exp(-u))",
        f"level, weight = spread(y), spread({_SPACING} * y * (1 + math.exp(-u)) * math.exp(-y))",
        "node = spread(index)",
        "if index < 0:",
        ["level, weight = spread(LOG_2), spread(0.0)"],
    ]
    return [*before, f"for index in range(-1, {_NODES}):", [*node, *inside], *after]


def _adaptive_rule(
    formulas: Formulas, means: list[Expr], names: Mapping[str, Expr], of_failures: bool
) -> tuple[Block, Block]:
    """The lines that are the same at all times, and the rest. Each lane takes its own steps.

    A panel's share of the lives is known exactly, from H at its ends. That shows a narrow peak
    which the nodes miss, and it weighs the panel's mean.
    """
    program, position = formulas.program, formulas.position
    H = program.name(names["H"])
    density = program.name(Exp(log_of(names["h"]) - H + Log(T)))
    values = list(map(program.name, means))
    jets = [program.jet(density * value, position).flat() for value in values]
    slopes = [program.derivative(density, x) for x in position]
    before, inside = program.lines([H, *values, *slopes, *(x for jet in jets for x in jet)])
    each = range(1, len(means) + 1)
    # The rows of the means' jets, and then the density's slopes, whose integrals must be 0.
    rows = {f"{k}_{row}": x for k, jet in enumerate(jets, 1) for row, x in enumerate(jet)}
    rows |= {f"0_{j}": slope for j, slope in enumerate(slopes)}
    at_node = [
        "log_time = start + width * PLACES[index]",
        "time = exp(log_time)",
        *inside,
        f"counts = {_are_finite([density, *rows.values()])}",
        "fine, coarse = width * KRONROD[index], width * GAUSS[index]",
        *(f"part{row} += where(counts, fine * {text(x)}, 0.0)" for row, x in rows.items()),
        f"mass += where(counts, fine * {density}, 0.0)",
        f"coarse_mass += where(counts, coarse * {density}, 0.0)",
        *(f"coarse{k} += where(counts, coarse * {text(rows[f'{k}_0'])}, 0.0)" for k in each),
    ]
    for k, value in enumerate(map(text, values), 1):
        at_node.append(f"low{k} = where(counts & ({value} < low{k}), {value}, low{k})")
        at_node.append(f"high{k} = where(counts & ({value} > high{k}), {value}, high{k})")
    panel: list[str | Block] = [
        "width = where(width < end - start, width, end - start)",
        _zeros(["mass", "coarse_mass", *(f"part{x}" for x in rows), *(f"coarse{k}" for k in each)]),
        *(f"low{k}, high{k} = spread(math.inf), spread(-math.inf)" for k in each),
        f"for index in range({len(_RULE) + 1}):",
        at_node,
        f"left = where({H} == {H}, exp(-{H}), where(time < median, 1.0, 0.0))",
        "share, miss = alive - left, absolute(alive - left - mass)",
        "error = miss",
    ]
    for k in each:
        panel += [
            f"mean = part{k}_0 / mass",
            f"part{k}_0 = where(mass > 0.0, share * mean, 0.0)",
            f"gap{k} = share * absolute(mean - coarse{k} / coarse_mass)",
            f"gap{k} = where(coarse_mass > 0.0, gap{k}, 0.0)",
            f"gap{k} += miss * where(mass > 0.0, high{k} - low{k}, size{k})",
            f"error = where(gap{k} > error * size{k}, gap{k} / size{k}, error)",
        ]
    panel += [
        f"is_taken = where(width < {_NARROWEST_PANEL}, 0.0, error) < {_PANEL_TOLERANCE}",
        "is_taken = is_taken & (start < end)",
        *(f"sum{row} += where(is_taken, part{row}, 0.0)" for row in rows),
        *(f"gaps{k} += where(is_taken, gap{k}, 0.0)" for k in each),
        *(f"drift += where(is_taken, absolute(part0_{j}), 0.0)" for j in range(len(slopes))),
        "start = where(is_taken, where(width < end - start, start + width, end), start)",
        "alive = where(is_taken, left, alive)",
        f"width *= where(is_taken, where(error < {_PANEL_TOLERANCE / 1000}, 2.0, 1.1), 0.5)",
        "if not any_lane(start < end):",
        ["break"],
    ]
    # Where an end of the support or a jump of the density moves with the parameters, these sums
    # lack its part in the derivatives. The fixed rule has it.
    leak = " + ".join(f"absolute(sum0_{j})" for j in range(len(slopes)))
    taken = [f"has_slopes = {'spread(0.0)' if of_failures else leak} <= 1e-6 * drift"]
    for k, jet in enumerate(jets, 1):
        taken += [
            f"is_known = (gaps{k} <= {_TOLERANCE} * size{k}) & (start == end)",
            f"found = where(is_known, sum{k}_0, math.nan)",
            f"found = where(absolute(found - m{k}_0) < {_TOLERANCE / 10} * size{k}, m{k}_0, found)",
            f"moves = where(found == m{k}_0, 0.0, where(m{k}_0 == m{k}_0, doubt, 0.0)) > 0.0",
            f"m{k}_0 = where(moves, found, m{k}_0)",
            *(
                f"m{k}_{row} = where(moves & has_slopes, sum{k}_{row}, m{k}_{row})"
                for row in range(1, len(jet))
            ),
        ]
    return before, [
        "start = log(where(first > 1e-300, first, 1e-300)) - 1e-6",
        "end = where(doubt > 0.0, log(last) + 1e-6, start)",
        "width, alive = spread(1.0), spread(1.0)",
        _zeros(["drift", *(f"sum{row}" for row in rows), *(f"gaps{k}" for k in each)]),
        f"for _ in range({_MOST_PANELS}):",
        panel,
        *taken,
    ]
