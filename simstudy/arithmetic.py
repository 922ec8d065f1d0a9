"""Evaluates the formulas and conditions of the `language` in plain numbers.

The arithmetic is decimal, so 0.57 * 100 is 57 as it is on paper, and on every machine alike.
"""

import ast
import decimal
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any

from simstudy import language
from simstudy.errors import InputError
from simstudy.values import as_list

CONSTANTS = {"pi": math.pi, "e": math.e, "true": True, "false": False, "True": True, "False": False}
"""A factor of the same name comes first."""

Value = int | float | bool | str | tuple[int | float, ...]
VectorReader = Callable[[str], Iterable[int | float] | None]

_WORKING = decimal.Context(prec=24, Emax=308, Emin=-330)


@dataclass(frozen=True)
class Formula:
    """Made by `parse`. It can be pickled, hashed and compared."""

    text: str
    names: tuple[str, ...] = field(compare=False)
    """All that it looks up, any of `CONSTANTS` among them."""

    def evaluate(self, values: Mapping[str, Any], vectors: VectorReader | None = None) -> Value:
        """Its value, an `int` if that is whole. Where it has none, `InputError` says why.

        `vectors` reads a text as a vector, on which arithmetic works entry by entry.
        """
        try:
            with decimal.localcontext(_WORKING):
                return _plain(_compiled(self.text)[0](_Scope(values, vectors)))
        except ZeroDivisionError:
            raise InputError(f"{self.text!r} divides by zero") from None
        except (decimal.Overflow, OverflowError):
            raise InputError(f"{self.text!r} is too large to compute") from None
        except InputError:
            raise
        except (decimal.InvalidOperation, ValueError):
            reason = "as 0/0 and the root of a negative number have none"
            raise InputError(f"{self.text!r} has no value, {reason}") from None

    def number(self, values: Mapping[str, Any]) -> float:
        """As `evaluate`, for a formula that must give one number."""
        result = self.evaluate(values)
        if isinstance(result, bool | str | tuple):
            raise InputError(f"{self.text!r} must give a number, not {result!r}")
        return float(result)

    def missing(self, known: Iterable[str]) -> list[str]:
        """The names that it needs besides those `known`."""
        given = {*known, *CONSTANTS}
        return [name for name in self.names if name not in given]


def parse(text: str | float) -> Formula:
    """A mistake raises `InputError`."""
    text = str(text).strip()
    return Formula(text, _compiled(text)[1])


def factors_in_formulas(grid: Mapping[str, Any]) -> frozenset[str]:
    """The names that a grid's `computed` and `exclude` read, which a study need not use itself."""
    computed = grid.get("computed")
    texts = [*computed.values()] if isinstance(computed, Mapping) else []
    names: set[str] = set()
    for text in [*texts, *as_list(grid.get("exclude"))]:
        for entry in as_list(text):
            with suppress(InputError):
                names.update(parse(entry).names)
    return frozenset(names)


class _Scope:
    def __init__(self, values: Mapping[str, Any], vectors: VectorReader | None) -> None:
        self._values, self._vectors = values, vectors

    def look_up(self, name: str) -> Any:
        try:
            value = self._values[name]
        except KeyError:
            if name not in CONSTANTS:
                raise InputError(f"there is no factor {name!r}") from None
            value = CONSTANTS[name]
        return self.exact(value)

    def exact(self, value: Any) -> Any:
        if isinstance(value, str):
            entries = tuple(self._vectors(value) or ()) if self._vectors else ()
            return self.exact(entries if len(entries) > 1 else entries[0]) if entries else value
        if isinstance(value, tuple):
            return tuple(map(self.exact, value))
        return value if isinstance(value, bool) else Decimal(str(value))


_Step = Callable[[_Scope], Any]


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if not isinstance(value, Decimal):
        return value
    if not math.isfinite(result := float(value)):
        raise OverflowError
    if value == value.to_integral_value() and abs(result) < 2**63:
        return int(value)
    whole = _settled(value)
    return int(whole) if whole == whole.to_integral_value() and abs(result) < 1e12 else result


def _number(value: Any) -> Decimal:
    if isinstance(value, Decimal):
        return value
    if isinstance(value, tuple):
        shown = ",".join(map(str, _plain(value[:10])))
        raise InputError(f'"{shown}" is a vector; take its min(), max() or sum()')
    if isinstance(value, str):
        raise InputError(f"{value!r} is text, not a number")
    return Decimal(value)


def _truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{_plain(value)!r} is not true or false; compare it, as in m < 20")
    return value


def _settled(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_settled, value))
    return language.settled(value) if isinstance(value, Decimal) else value


def _each(function: Callable[..., Decimal]) -> Callable[..., Any]:
    """`function` of numbers, or entry by entry where some arguments are vectors."""

    def apply(*arguments: Any) -> Any:
        lengths = {len(one) for one in arguments if isinstance(one, tuple)}
        if not lengths:
            return function(*map(_number, arguments))
        if len(lengths) > 1:
            raise InputError(f"its vectors have {min(lengths)} and {max(lengths)} entries")
        columns = [one if isinstance(one, tuple) else (one,) * max(lengths) for one in arguments]
        return tuple(function(*map(_number, row)) for row in zip(*columns, strict=True))

    return apply


def _over(function: Callable[[Decimal, Decimal], Decimal]) -> Callable[..., Any]:
    """Over its arguments, or over the entries of a lone vector."""
    pair = _each(function)

    def apply(*arguments: Any) -> Any:
        is_lone = len(arguments) == 1 and isinstance(arguments[0], tuple)
        return reduce(pair, arguments[0] if is_lone else arguments)

    return apply


_floor = language.FUNCTIONS["floor"].value
_OPERATORS: Mapping[type, Callable[..., Any]] = {
    ast.Add: _each(operator.add),
    ast.Sub: _each(operator.sub),
    ast.Mult: _each(operator.mul),
    ast.Div: _each(operator.truediv),
    ast.FloorDiv: _each(lambda a, b: _floor(a / b)),
    ast.Mod: _each(lambda a, b: a - b * _floor(a / b)),
    ast.Pow: _each(lambda a, b: a**b if b else Decimal(1)),
    ast.USub: _each(operator.neg),
    ast.UAdd: _each(operator.pos),
    ast.Not: lambda a: not _truth(a),
}
_COMPARISONS: Mapping[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: lambda a, b: _number(a) < _number(b),
    ast.LtE: lambda a, b: _number(a) <= _number(b),
    ast.Gt: lambda a, b: _number(a) > _number(b),
    ast.GtE: lambda a, b: _number(a) >= _number(b),
    ast.In: lambda a, b: a in (b if isinstance(b, tuple) else (b,)),
    ast.NotIn: lambda a, b: a not in (b if isinstance(b, tuple) else (b,)),
}


@lru_cache(maxsize=1024)
def _compiled(text: str) -> tuple[_Step, tuple[str, ...]]:
    names: dict[str, None] = {}
    return _build(language.read(text), names), tuple(names)


def _build(node: ast.expr, names: dict[str, None]) -> _Step:
    """The function that evaluates `node`. The names that it looks up are added to `names`."""

    def steps(*nodes: ast.expr) -> list[_Step]:
        return [_build(one, names) for one in nodes]

    def call(function: Callable[..., Any], *nodes: ast.expr) -> _Step:
        arguments = steps(*nodes)
        return lambda scope: function(*[argument(scope) for argument in arguments])

    match node:
        case ast.Constant(value=int(value) | float(value) | str(value)):
            return lambda scope: scope.exact(value)
        case ast.Name(id=name):
            names[name] = None
            return lambda scope: scope.look_up(name)
        case ast.List(elts=[_, *_] as entries) | ast.Tuple(elts=[_, *_] as entries):
            return call(lambda *entries: entries, *entries)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function = language.function(name, len(arguments))
            return call((_over if function.reduces else _each)(function.value), *arguments)
        case ast.UnaryOp(op=operation) if type(operation) in _OPERATORS:
            return call(_OPERATORS[type(operation)], node.operand)
        case ast.BinOp(op=operation) if type(operation) in _OPERATORS:
            return call(_OPERATORS[type(operation)], node.left, node.right)
        case ast.Compare(ops=operations):
            tests = [_COMPARISONS[type(operation)] for operation in operations]
            return call(lambda *sides: _chain(tests, sides), node.left, *node.comparators)
        case ast.BoolOp(op=operation):
            join, parts = all if isinstance(operation, ast.And) else any, steps(*node.values)
            return lambda scope: join(_truth(part(scope)) for part in parts)
        case ast.IfExp():
            test, body, other = steps(node.test, node.body, node.orelse)
            return lambda scope: (body if _truth(test(scope)) else other)(scope)
    raise language.refusal(node, "comparisons, and, or, not")


def _chain(tests: list[Callable[[Any, Any], bool]], sides: tuple[Any, ...]) -> bool:
    settled = _settled(sides)
    return all(test(a, b) for test, a, b in zip(tests, settled, settled[1:], strict=False))
