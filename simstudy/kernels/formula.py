"""Reads a formula into SymPy. The text is parsed against a list of operations and never run."""

import ast
import operator
import re
from collections.abc import Callable, Container, Mapping
from typing import Any

import sympy
from sympy import Expr

from simstudy.errors import InputError, unknown
from simstudy.kernels.primitives import Abs, Atan, Cos, Exp, Log, LogNdtr, Sin

MAX_LENGTH = 500
MAX_DEPTH = 40
_MAX_EXPONENT = 1000
_MAX_BITS = 1000
# A prefix on every name lets `lambda` and other Python keywords through the parser.
_PREFIX = "_"
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "–": "-", "·": "*", "×": "*", "\n": " "})


def _normal(u: Expr) -> Expr:
    return Exp(LogNdtr(u))


FUNCTIONS: Mapping[str, Callable[[Expr], Expr]] = {
    "exp": Exp,
    "log": Log,
    "ln": Log,
    "sqrt": lambda u: u**sympy.S.Half,
    "expm1": lambda u: Exp(u) - 1,
    "log1p": lambda u: Log(1 + u),
    "Phi": _normal,
    "erf": lambda u: 1 - 2 * _normal(-sympy.sqrt(2) * u),
    "erfc": lambda u: 2 * _normal(-sympy.sqrt(2) * u),
    "sinh": lambda u: (Exp(u) - Exp(-u)) / 2,
    "cosh": lambda u: (Exp(u) + Exp(-u)) / 2,
    "tanh": lambda u: (1 - Exp(-2 * u)) / (1 + Exp(-2 * u)),
    "sin": Sin,
    "cos": Cos,
    "tan": lambda u: Sin(u) / Cos(u),
    "atan": Atan,
}
CONSTANTS: Mapping[str, Expr] = {"pi": sympy.pi, "e": Exp(1)}
_OPERATORS: Mapping[type, Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse(text: str, names: Mapping[str, Any]) -> Expr:
    """The formula `text`, with each of `names` standing for its value."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    if "#" in text or "\\" in text:
        raise InputError("a formula cannot contain # or \\")
    source = _NAME.sub(lambda name: _PREFIX + name[0], " ".join(text.split()))
    try:
        tree = ast.parse(source.translate(_TYPOGRAPHY), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        advice = "check its brackets, and write every product with *"
        raise InputError(f"cannot read the formula {text!r}: {advice}") from None
    # SymPy turns the root of a square into an absolute value of its own.
    return _build(tree.body, {**CONSTANTS, **names}, depth=0).replace(sympy.Abs, Abs)


def names_in(text: str, own: Container[str] = ()) -> list[str]:
    """The names that a formula looks up, but for the constants that are not among `own`."""
    names = [name[0] for name in _NAME.finditer(text) if text[name.end() :].lstrip()[:1] != "("]
    return [name for name in dict.fromkeys(names) if name in own or name not in CONSTANTS]


def _build(node: ast.expr, names: Mapping[str, Any], depth: int) -> Expr:
    if depth > MAX_DEPTH:
        raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")
    match node:
        case ast.Constant(value=int(value) | float(value)) if abs(value) < 2**_MAX_BITS:
            return _bounded(sympy.Rational(repr(value)))
        case ast.Name(id=name):
            return sympy.sympify(_look_up("name", name, names), strict=True)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _look_up("function", name, FUNCTIONS)(_build(argument, names, depth + 1))
        case ast.UnaryOp(op=operation, operand=operand) if type(operation) in _OPERATORS:
            return _OPERATORS[type(operation)](_build(operand, names, depth + 1))
        case ast.BinOp(op=operation) if type(operation) in _OPERATORS:
            left, right = (_build(side, names, depth + 1) for side in (node.left, node.right))
            if isinstance(operation, ast.Pow) and right.is_Number and abs(right) > _MAX_EXPONENT:
                raise InputError(f"the formula has a power above {_MAX_EXPONENT}")
            return _bounded(_OPERATORS[type(operation)](left, right))
    shown = _NAME.sub(lambda name: name[0].removeprefix(_PREFIX), ast.unparse(node))
    raise InputError(
        f"a formula cannot contain {shown!r}; it takes numbers, names, + - * / ^ and "
        f"these functions of one argument: {', '.join(FUNCTIONS)}"
    )


def _look_up(kind: str, prefixed: str, known: Mapping[str, Any]) -> Any:
    name = prefixed.removeprefix(_PREFIX)
    if name not in known:
        raise InputError(f"in the formula, {unknown(kind, name, known)}")
    return known[name]


def _bounded(expression: Expr) -> Expr:
    """SymPy's numbers are exact, so a tower of powers would never finish."""
    if expression.has(sympy.zoo, sympy.nan, sympy.I):
        raise InputError("the formula divides by zero or takes the root of a negative number")
    if any(max(abs(x.p), x.q).bit_length() > _MAX_BITS for x in expression.atoms(sympy.Rational)):
        raise InputError("the formula has a number too large or too small to compute with")
    return expression
