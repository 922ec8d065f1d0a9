"""Reads a formula of the `language` into SymPy."""

import ast
import operator
from collections.abc import Callable, Container, Mapping
from functools import lru_cache, partial, reduce
from types import SimpleNamespace
from typing import Any

import sympy
from sympy import Expr

from simstudy import language
from simstudy.errors import InputError, unknown
from simstudy.kernels import gamma_primitives, primitives
from simstudy.kernels.primitives import Abs, Conditional, Exp, Floor

_MAX_EXPONENT = 1000
_MAX_BITS = 1000
_MAX_OPERATIONS = 5000

CONSTANTS: Mapping[str, Expr] = {"pi": sympy.pi, "e": Exp(1)}
_PRIMITIVES = SimpleNamespace(**vars(primitives) | vars(gamma_primitives), sqrt=sympy.sqrt)
_OPERATORS: Mapping[type, Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: lambda a, b: Floor(a / b),
    ast.Mod: lambda a, b: a - b * Floor(a / b),
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_CONDITIONS: Mapping[type, Callable[[Expr, Expr, Expr], Expr]] = {
    ast.Gt: lambda gap, yes, no: Conditional(gap, no, yes),
    ast.LtE: lambda gap, yes, no: Conditional(gap, yes, no),
    ast.Lt: lambda gap, yes, no: Conditional(-gap, no, yes),
    ast.GtE: lambda gap, yes, no: Conditional(-gap, yes, no),
    ast.Eq: lambda gap, yes, no: Conditional(Abs(gap), yes, no),
    ast.NotEq: lambda gap, yes, no: Conditional(Abs(gap), no, yes),
}


def parse(text: str, names: Mapping[str, Any]) -> Expr:
    """The formula `text`, with each of `names` standing for its value."""
    formula = _build(language.read(text, names), {**CONSTANTS, **names})
    # SymPy turns the root of a square into an absolute value of its own.
    return formula.replace(sympy.Abs, Abs)


def names_in(text: str, own: Container[str] = ()) -> list[str]:
    """The names that a formula looks up, but for the constants that are not among `own`."""
    return [name for name in language.names_in(text, own) if name in own or name not in CONSTANTS]


def _build(node: ast.expr, names: Mapping[str, Any]) -> Expr:
    def parts(*nodes: ast.expr) -> list[Expr]:
        return [_build(part, names) for part in nodes]

    match node:
        case ast.Constant(value=int(value) | float(value)) if abs(value) < 2**_MAX_BITS:
            return _bounded(sympy.Rational(repr(value)))
        case ast.Name(id=name):
            if name not in names:
                raise InputError(f"in the formula, {unknown('name', name, names)}")
            return sympy.sympify(names[name], strict=True)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function = language.function(name, len(arguments))
            apply, values = partial(function.symbolic, _PRIMITIVES), parts(*arguments)
            if name == "round":
                _check_power(values[-1] if values[1:] else sympy.S.Zero)
            return _bounded(reduce(apply, values) if function.reduces else apply(*values))
        case ast.UnaryOp(op=operation, operand=operand) if type(operation) in _OPERATORS:
            return _OPERATORS[type(operation)](*parts(operand))
        case ast.BinOp(op=operation) if type(operation) in _OPERATORS:
            left, right = parts(node.left, node.right)
            if isinstance(operation, ast.Pow):
                _check_power(right)
            return _bounded(_OPERATORS[type(operation)](left, right))
        case ast.IfExp(test=ast.Compare(ops=[test]) as sides) if type(test) in _CONDITIONS:
            left, right, yes, no = parts(sides.left, *sides.comparators, node.body, node.orelse)
            return _bounded(_CONDITIONS[type(test)](left - right, yes, no))
    raise language.refusal(node, "a if x < y else b with one comparison,")


def _check_power(exponent: Expr) -> None:
    if exponent.is_Number and abs(exponent) > _MAX_EXPONENT:
        raise InputError(f"the formula has a power above {_MAX_EXPONENT}")


def _bounded(expression: Expr) -> Expr:
    """SymPy's numbers are exact, so a tower of powers would never finish. Nor would one of tanh."""
    if _operations(expression) > _MAX_OPERATIONS:
        raise InputError(f"written out, the formula has over {_MAX_OPERATIONS:,} operations")
    if expression.has(sympy.zoo, sympy.nan, sympy.I):
        raise InputError("the formula divides by zero or takes the root of a negative number")
    if any(max(abs(x.p), x.q).bit_length() > _MAX_BITS for x in expression.atoms(sympy.Rational)):
        raise InputError("the formula has a number too large or too small to compute with")
    return expression


@lru_cache(maxsize=4096)
def _operations(expression: Expr) -> int:
    return 1 + sum(map(_operations, expression.args))
