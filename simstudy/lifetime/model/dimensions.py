"""How a family's parameters carry the unit of time, by dimensional analysis of its formula.

When all times are multiplied by c, a parameter is multiplied by c to its *power*: 1 for s in t/s,
and -b for lam in lam·t^b. A real one may gain its *shift* times log c instead, as mu does in
log t - mu. Each sum and each function's argument gives an equation for them.

A family such as Lindley's has no exact solution. The equations nearest to t then win.
"""

from collections.abc import Collection, Mapping
from enum import IntEnum
from typing import NamedTuple

import sympy
from sympy import Add, Dummy, Expr, Mul, S, Symbol

from simstudy.kernels.formula import parse
from simstudy.kernels.primitives import Exp, Log, Piecewise, Softplus
from simstudy.kernels.program import pairs
from simstudy.kernels.ranges import POSITIVE, REAL
from simstudy.kernels.writing import indent
from simstudy.lifetime.model.families import WHOLE_LINE, Family
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symbolic import coordinate_symbols, known_slots

_T = Dummy("t", positive=True)


class Dimension(NamedTuple):
    power: Expr = S.Zero
    shift: Expr = S.Zero


class Dimensions(NamedTuple):
    of: Mapping[str, Dimension]
    """For each parameter, as formulas in those that have no dimension."""
    unmet: int
    """How many equations could not be met. With none, the family is the same in every unit."""


class _Rank(IntEnum):
    EXPONENT = 0
    ARGUMENT = 1
    SUM = 2
    WITHOUT_TIME = 3


def dimensions(family: Family) -> Dimensions:
    names = {name: Symbol(name) for name in family.parameters}
    # An end of the support is a time, as it would be in a term (t - end)/t of the formula.
    ends = [parse(end, names) for end in family.support if end not in WHOLE_LINE]
    formula = Add(parse(family.formula, names | {"t": _T}), *(Exp((_T - x) / _T) for x in ends))
    shifted: set[str] = set()
    best = _solve(family, formula, shifted)
    for name, bounds in family.parameters.items():
        if bounds == REAL and best.unmet:
            other = _solve(family, formula, shifted | {name})
            if other.unmet < best.unmet:
                best, shifted = other, shifted | {name}
    return best


def carry(model: Model) -> str:
    """The source of a routine that gives the position's jets once times are multiplied by
    exp(log_size), a row for each coordinate. It returns whether the model is then the same."""
    log_size, components = Symbol("log_size"), model.components
    each = [dimensions(family) for _, family, _ in components]
    if any(len({one.of[role] for one in each if role in one.of}) > 1 for role in model.shared):
        each = [Dimensions({}, 1)] * len(each)  # The families disagree on a shared parameter.
    symbols = coordinate_symbols(model)
    position = {name: symbols[name] for name in model.parameters}
    carried, is_exact = dict(position), not any(found.unmet for found in each)
    for found, (_, _, names) in reversed([*zip(each, components, strict=True)]):
        values = {
            Symbol(role): model.ranges[name].symbolic(symbols[name]) for role, name in names.items()
        }
        for role, dimension in found.of.items():
            # What is assumed of a parameter holds in the user's unit alone.
            if names[role] in model.known or names[role] in model.restricted:
                is_exact &= dimension == Dimension()
                continue
            x, (power, shift) = position[names[role]], (part.xreplace(values) for part in dimension)
            if model.parameters[names[role]] == REAL:
                carried[names[role]] = x * Exp(power * log_size) + shift * log_size
            else:
                carried[names[role]] = x + power * log_size
    xs = list(position.values())
    body = [f"{x} = position[{j}]" for j, x in enumerate(xs)]
    body += [f"{x} = known[{slot}]" for x, slot in known_slots(model).items()]
    for j, value in enumerate(map(_in_plain_functions, carried.values())):
        jet = [value, *map(value.diff, xs), *(value.diff(xs[a], xs[b]) for a, b in pairs(len(xs)))]
        body += [f"out[{j}][{k}] = {sympy.pycode(x)}" for k, x in enumerate(jet) if x != 0]
    head = "def carry(log_size: float, position: Floats, known: Floats, out: Matrix) -> int:"
    imports = "import math\n\nfrom simstudy.kernels.structs import Floats, Matrix\n"
    body.append(f"return {int(is_exact)}")
    return "\n".join([imports, head, *indent(body), ""])


def _solve(family: Family, formula: Expr, shifted: Collection[str]) -> Dimensions:
    unknowns = {
        name: Dummy(name)
        for name, bounds in family.parameters.items()
        if bounds in (POSITIVE, REAL)
    }
    leaves = {
        Symbol(name): Dimension(shift=x) if name in shifted else Dimension(power=x)
        for name, x in unknowns.items()
    }
    equations: list[tuple[_Rank, Expr]] = []
    whole = _dimension(formula, {**leaves, _T: Dimension(S.One)}, equations)
    equations += [(_Rank.SUM, part) for part in whole]
    solved, unmet = {x: x for x in unknowns.values()}, 0
    for _, equation in sorted(equations, key=lambda ranked: ranked[0]):
        for rest in _coefficients(equation):
            if (rest := sympy.cancel(rest.xreplace(solved))) == 0:
                continue
            x = next((x for x in unknowns.values() if rest.has(x)), None)
            if x is None or rest.diff(x).has(x):
                unmet += 1
            else:
                value = sympy.cancel(-rest.xreplace({x: S.Zero}) / rest.diff(x))
                solved = {y: sympy.cancel(old.xreplace({x: value})) for y, old in solved.items()}
    solved = {x: value.xreplace(dict.fromkeys(solved, S.Zero)) for x, value in solved.items()}
    carriers = [Symbol(name) for name, x in unknowns.items() if solved[x] != 0]
    for x, value in solved.items():
        if value.has(*carriers, sympy.zoo, sympy.nan) or not _is_plain(value):
            solved[x], unmet = S.Zero, unmet + 1
    of = {str(x): Dimension(*(part.xreplace(solved) for part in leaves[x])) for x in leaves}
    return Dimensions(of, unmet)


def _dimension(
    node: Expr, leaves: Mapping[Symbol, Dimension], equations: list[tuple[_Rank, Expr]]
) -> Dimension:
    """That of `node`. What must be 0 for it to have one is added to `equations`."""

    def require(rank: _Rank, *zeros: Expr) -> None:
        is_ranked = rank == _Rank.EXPONENT or node.has(_T)
        equations.extend((rank if is_ranked else _Rank.WITHOUT_TIME, zero) for zero in zeros)

    if not node.args:
        return leaves.get(node, Dimension())
    parts = {argument: _dimension(argument, leaves, equations) for argument in node.args}
    if node.is_Mul:
        others = [Mul(*(y for y in parts if y is not x)) for x in parts]
        shifts = [part.shift * other for part, other in zip(parts.values(), others, strict=True)]
        return Dimension(Add(*(part.power for part in parts.values())), Add(*shifts))
    if node.is_Add:
        power = parts[min(parts, key=lambda term: (not term.has(_T), not term.is_number))].power
        require(_Rank.SUM, *(part.power - power for part in parts.values()))
        return Dimension(power, Add(*(part.shift for part in parts.values())))
    if isinstance(node, Piecewise):
        edge, *pieces = node.pieces(*node.args)
        # 0 is of any dimension, as in max(t - g, 0).
        sides = [_dimension(piece, leaves, equations) for piece in pieces if piece != 0]
        gaps = [a - b for side in sides for a, b in zip(side, sides[0], strict=True)]
        require(_Rank.SUM, _dimension(edge, leaves, equations).shift, *gaps)
        return sides[0] if sides else Dimension()
    first = parts[node.args[0]]
    if node.is_Pow:
        require(_Rank.ARGUMENT if node.exp.has(_T) else _Rank.EXPONENT, *parts[node.exp])
        require(_Rank.ARGUMENT, first.shift)
        power = first.power * node.exp
    elif isinstance(node, Exp):
        require(_Rank.ARGUMENT, first.power)
        power = first.shift
    elif isinstance(node, Log):
        require(_Rank.ARGUMENT, first.shift)
        return Dimension(shift=first.power)
    else:
        require(_Rank.ARGUMENT, *(zero for part in parts.values() for zero in part))
        return Dimension()
    # A power cannot change with time.
    steady, *changing = _coefficients(power)
    require(_Rank.SUM, *changing)
    return Dimension(steady)


def _coefficients(expression: Expr) -> list[Expr]:
    """The part without t, and then the coefficient of each function of t."""
    found = {S.One: S.Zero}
    for term in Add.make_args(sympy.expand_mul(expression)):
        coefficient, function = term.as_independent(_T, as_Add=False)
        found[function] = found.get(function, S.Zero) + coefficient
    return list(found.values())


def _is_plain(expression: Expr) -> bool:
    return all(isinstance(call, Exp | Log) for call in expression.atoms(sympy.Function))


def _in_plain_functions(expression: Expr) -> Expr:
    """SymPy's own, which it can print."""
    expression = expression.replace(Softplus, lambda u: sympy.log(1 + sympy.exp(u)))
    return expression.replace(Exp, sympy.exp).replace(Log, sympy.log)
