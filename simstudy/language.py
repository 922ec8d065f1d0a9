"""The language of formulas: one grammar and one list of functions. No text is run as Python.

`arithmetic` evaluates a formula in plain numbers, and `kernels.formula` turns it into SymPy, to be
compiled.
"""

import ast
import decimal
import math
import operator
import re
from collections.abc import Callable, Container, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from simstudy.errors import InputError, unknown

MAX_LENGTH = 500
MAX_DEPTH = 40

# A prefix on every name lets `lambda` and other Python keywords through the parser.
_PREFIX = "_"
_WORDS = ("and", "or", "not", "in", "if", "else")
_TOKEN = re.compile(r"""("[^"]*"|'[^']*')|((?<![\w.])[^\W\d]\w*)|(\s+)|.""")
_TYPOGRAPHY = {"^": "**", "−": "-", "–": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">=", "≠": "!="}
# A third, which no digits hold exactly, is to give a whole number when it is tripled.
_TRUSTED = decimal.Context(prec=14)


class Builtin(NamedTuple):
    value: Callable[..., Decimal]
    """Of decimal numbers."""
    symbolic: Callable[..., Any]
    """Of SymPy's expressions. Its first argument holds the primitives, which are slow to load."""
    counts: range = range(1, 2)
    """How many arguments it takes."""

    @property
    def reduces(self) -> bool:
        """Whether it takes any number of arguments. Both its forms then take two at a time."""
        return self.counts == _ANY


def read(text: str, names: Container[str] = ()) -> ast.expr:
    """The formula's tree. A word such as `in` is a name if it is among `names`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH}")
    if "#" in text or "\\" in text:
        raise InputError("a formula cannot contain # or \\")

    def as_python(token: re.Match[str]) -> str:
        if token[2] and (token[2] not in _WORDS or token[2] in names):
            return _PREFIX + token[2]
        return " " if token[3] else _TYPOGRAPHY.get(token[0], token[0])

    try:
        tree = ast.parse(_TOKEN.sub(as_python, text.strip()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        advice = "check its brackets, and write every product with *"
        if re.search(r"(?<![<>=!])=(?!=)|&|\|", text):
            advice = "write a condition with ==, !=, <, <=, >, >=, and, or and not"
        raise InputError(f"cannot read the formula {text!r}: {advice}") from None
    _restore_names(tree, depth=0)
    return tree


def _restore_names(node: ast.AST, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")
    if isinstance(node, ast.Name):
        node.id = node.id.removeprefix(_PREFIX)
    for child in ast.iter_child_nodes(node):
        _restore_names(child, depth + isinstance(child, ast.expr))


def names_in(text: str, names: Container[str] = ()) -> list[str]:
    """The names that a formula looks up, in order. It need not be a valid one."""
    found = (x for x in _TOKEN.finditer(text) if x[2] and (x[2] not in _WORDS or x[2] in names))
    return list(dict.fromkeys(x[2] for x in found if text[x.end() :].lstrip()[:1] != "("))


def function(name: str, count: int) -> Builtin:
    """The function `name`, called with `count` arguments."""
    if name not in FUNCTIONS:
        raise InputError(f"in the formula, {unknown('function', name, FUNCTIONS)}")
    if count not in (counts := FUNCTIONS[name].counts):
        wanted = ("one argument", "two arguments", "three arguments")[counts[0] - 1]
        hint = f"; it takes {wanted}" if len(counts) == 1 else ""
        raise InputError(f"in the formula, {name}() cannot take {count} arguments{hint}")
    return FUNCTIONS[name]


def refusal(node: ast.expr, conditions: str) -> InputError:
    """The error for a part of the tree that has no meaning."""
    return InputError(
        f"a formula cannot contain {ast.unparse(node)!r}; it takes numbers, names, + - * / ^, "
        f"{conditions} and these functions: {', '.join(FUNCTIONS)}"
    )


def settled(x: Decimal) -> Decimal:
    """Without the last digits, which rounding and comparisons are not to see."""
    return _TRUSTED.plus(x) if x != x.to_integral_value() and x.adjusted() < 12 else x


def _floor(x: Decimal) -> Decimal:
    return settled(x).to_integral_value(decimal.ROUND_FLOOR)


def _round(x: Decimal, digits: Decimal = Decimal(0)) -> Decimal:
    return settled(x.scaleb(digits)).to_integral_value(decimal.ROUND_HALF_UP).scaleb(-digits)


def _rounded(f: Any, x: Any, digits: Any = 0) -> Any:
    size = f.Floor((2 * f.Abs(x) * 10**digits + 1) / 2) / 10**digits
    return f.Conditional(x, -size, size)


def _logarithm(of: Callable[[Decimal], Decimal]) -> Callable[[Decimal], Decimal]:
    # Decimal takes the log of 0 for minus infinity, but refuses a negative number.
    return lambda x: of(x or Decimal(-1))


def _in_floats(of: Callable[..., float]) -> Callable[..., Decimal]:
    """Cut to the digits on which all maths libraries agree."""

    def apply(*arguments: Decimal) -> Decimal:
        if math.isnan(result := float(of(*map(float, arguments)))):
            raise ValueError
        return _TRUSTED.create_decimal(result)

    return apply


def _special(name: str) -> Callable[..., float]:
    def apply(*arguments: float) -> float:
        from scipy import special

        return getattr(special, name)(*arguments)

    return apply


def _loggamma_sf(q: float, w: float) -> float:
    if abs(q) < 1e-4:  # To first order in q, which is then the nearer.
        return _special("ndtr")(-w - q * (w * w + 2) / 6)
    return _special("gammaincc" if q > 0 else "gammainc")(q**-2, math.exp(q * w) * q**-2)


def _floats(of: Callable[..., float], symbolic: Callable[..., Any], count: int = 1) -> Builtin:
    return Builtin(_in_floats(of), symbolic, range(count, count + 1))


_ANY = range(1, MAX_LENGTH)
FUNCTIONS: Mapping[str, Builtin] = {
    "exp": Builtin(Decimal.exp, lambda f, x: f.Exp(x)),
    "log": Builtin(_logarithm(Decimal.ln), lambda f, x: f.Log(x)),
    "ln": Builtin(_logarithm(Decimal.ln), lambda f, x: f.Log(x)),
    "log10": Builtin(_logarithm(Decimal.log10), lambda f, x: f.Log(x) / f.Log(10)),
    "sqrt": Builtin(Decimal.sqrt, lambda f, x: f.sqrt(x)),
    "expm1": _floats(math.expm1, lambda f, x: f.Exp(x) - 1),
    "log1p": _floats(math.log1p, lambda f, x: f.Log(1 + x)),
    "sin": _floats(math.sin, lambda f, x: f.Sin(x)),
    "cos": _floats(math.cos, lambda f, x: f.Cos(x)),
    "tan": _floats(math.tan, lambda f, x: f.Sin(x) / f.Cos(x)),
    "asin": _floats(math.asin, lambda f, x: f.Asin(x)),
    "atan": _floats(math.atan, lambda f, x: f.Atan(x)),
    "sinh": _floats(math.sinh, lambda f, x: (f.Exp(x) - f.Exp(-x)) / 2),
    "cosh": _floats(math.cosh, lambda f, x: (f.Exp(x) + f.Exp(-x)) / 2),
    "tanh": _floats(math.tanh, lambda f, x: (1 - f.Exp(-2 * x)) / (1 + f.Exp(-2 * x))),
    "asinh": _floats(math.asinh, lambda f, x: f.Asinh(x)),
    "Phi": _floats(_special("ndtr"), lambda f, x: f.Exp(f.LogNdtr(x))),
    "erf": _floats(math.erf, lambda f, x: 1 - 2 * f.Exp(f.LogNdtr(-f.sqrt(2) * x))),
    "erfc": _floats(math.erfc, lambda f, x: 2 * f.Exp(f.LogNdtr(-f.sqrt(2) * x))),
    "gamma": _floats(math.gamma, lambda f, x: f.gamma(x)),
    "lgamma": _floats(math.lgamma, lambda f, x: f.log_gamma(x)),
    "gammainc": _floats(
        _special("gammainc"), lambda f, a, x: f.Exp(f.LogLowerGamma(a, f.Log(x))), 2
    ),
    "gammaincc": _floats(
        _special("gammaincc"), lambda f, a, x: f.Exp(f.LogUpperGamma(a, f.Log(x))), 2
    ),
    "betainc": _floats(
        _special("betainc"),
        lambda f, a, b, x: f.Exp(f.LogBetainc(a, b, f.Log(x) - f.Log(1 - x))),
        3,
    ),
    "loggamma_sf": _floats(_loggamma_sf, lambda f, q, w: f.Exp(f.LogLogGammaTail(q, w)), 2),
    "abs": Builtin(abs, lambda f, x: f.Abs(x)),
    "floor": Builtin(_floor, lambda f, x: f.Floor(x)),
    "ceil": Builtin(lambda x: -_floor(-x), lambda f, x: -f.Floor(-x)),
    "round": Builtin(_round, _rounded, range(1, 3)),
    "min": Builtin(min, lambda f, a, b: f.Min(a, b), _ANY),
    "max": Builtin(max, lambda f, a, b: f.Max(a, b), _ANY),
    "sum": Builtin(operator.add, lambda f, a, b: a + b, _ANY),
}
