"""Sets a grid's formula as mathematics, in the order in which it was typed.

Besides the functions of a grid, it knows `prod(i in D, term)` and `integral(term, u, t)`, which
runs from 0 to t.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

from simstudy import language
from simstudy.document.mathematics import (
    Atom,
    BigOperator,
    Brackets,
    Fraction,
    Kind,
    Math,
    Part,
    Root,
    Scripts,
)
from simstudy.document.text import Span, Text, join, plain

NameOf = Callable[[str], Text]
"""The symbol of a name. A function that it gives as a plain word stays upright."""


class _Binding(IntEnum):
    """How tightly an expression holds together."""

    LOGIC, COMPARISON, SUM, QUOTIENT, PRODUCT, POWER, WHOLE = range(7)


_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "−", ast.UAdd: "+", ast.USub: "−", ast.Eq: "=", ast.NotEq: "≠"},
    **{ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥", ast.In: "∈", ast.NotIn: "∉"},
}
_FUNCTIONS = {"atan": "arctan", "asin": "arcsin", "asinh": "arsinh", "Phi": "Φ", "gamma": "Γ"}
_FUNCTIONS |= {"lgamma": "log Γ"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_ONE = ast.Constant(1)


def formula(source: str, name_of: NameOf, is_displayed: bool = False) -> Text:
    """Its fractions are stacked if it stands on a line of its own. What cannot be read as a
    formula stays text."""
    try:
        tree = language.read(source)
        flat = _Setter(name_of, stacks=False).set(tree)
        math = _Setter(name_of, stacks=True).set(tree) if is_displayed else flat
    except ValueError:
        return join(source)
    return (Span(_linear(flat), "formula", math),)


def equated(left: Text, right: Text) -> Text:
    """Two formulas as one equation."""
    if not (left[0].math and right[0].math):
        return join(left, " = ", right)
    math = (*left[0].math, Atom(" = ", "sign"), *right[0].math)
    return (Span(f"{left[0].text} = {right[0].text}", "formula", math),)


@dataclass(frozen=True)
class _Setter:
    name_of: NameOf
    stacks: bool

    def set(self, node: ast.expr, within: _Binding = _Binding.LOGIC) -> Math:
        math, binding = self._bare(node)
        return (Brackets(math),) if binding < within else math

    def _bare(self, node: ast.expr) -> tuple[Math, _Binding]:
        match node:
            case ast.Constant(value=value):
                math = _constant(value)
                return math, _Binding.WHOLE if isinstance(math[-1], Atom) else _Binding.PRODUCT
            case ast.Name(id=name):
                return _symbol(self.name_of(name)), _Binding.WHOLE
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._call(name, arguments)
            case ast.BinOp(left=left, op=operation, right=right):
                return self._binary(left, operation, right)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return (_word("not "), *self.set(operand, _Binding.WHOLE)), _Binding.COMPARISON
            case ast.UnaryOp(op=operation, operand=operand) if type(operation) in _SIGNS:
                sign = Atom(_SIGNS[type(operation)], "sign")
                return (sign, *self.set(operand, _Binding.QUOTIENT)), _Binding.SUM
            case ast.Compare(left=left, ops=operations, comparators=others):
                math = self.set(left, _Binding.SUM)
                for comparison, other in zip(operations, others, strict=True):
                    math += (_spaced(comparison), *self.set(other, _Binding.SUM))
                return math, _Binding.COMPARISON
            case ast.BoolOp(op=operation, values=parts):
                between = _word(" and " if isinstance(operation, ast.And) else " or ")
                return self._several(parts, between, _Binding.COMPARISON), _Binding.LOGIC
            case ast.IfExp(test=test, body=body, orelse=other):
                math = self._several([body, test], _word(" if "), _Binding.COMPARISON)
                return (*math, _word(", else "), *self.set(other)), _Binding.LOGIC
            case ast.Tuple(elts=parts) | ast.List(elts=parts):
                return (self._arguments(parts),), _Binding.WHOLE
        raise ValueError(ast.dump(node))

    def _binary(
        self, left: ast.expr, operation: ast.operator, right: ast.expr
    ) -> tuple[Math, _Binding]:
        match operation, right:
            case ast.Add() | ast.Sub(), _:
                rest = self.set(right, _Binding.QUOTIENT)
                return (*self.set(left, _Binding.SUM), _spaced(operation), *rest), _Binding.SUM
            case ast.Mult() | ast.Div(), _ if isinstance(left, ast.UnaryOp) and _is_minus(left):
                # -a * b needs no brackets around its first factor.
                return self._bare(ast.UnaryOp(left.op, ast.BinOp(left.operand, operation, right)))
            case ast.Mult(), _:
                first, second = (self.set(side, _Binding.PRODUCT) for side in (left, right))
                return (*first, _times(first[-1], second[0]), *second), _Binding.PRODUCT
            case ast.Div(), _ if self.stacks:
                return (Fraction(self.set(left), self.set(right)),), _Binding.PRODUCT
            case ast.Div(), _:
                above, below = self.set(left, _Binding.PRODUCT), self.set(right, _Binding.POWER)
                return (*above, Atom("/", "sign"), *below), _Binding.QUOTIENT
            case ast.FloorDiv(), _:
                return self._call("floor", [ast.BinOp(left, ast.Div(), right)])
            case ast.Mod(), _:
                return self._several([left, right], _word(" mod "), _Binding.POWER), _Binding.SUM
            case ast.Pow(), ast.UnaryOp(operand=ast.Call(func=ast.Constant(1), args=arguments)):
                # An inverse function, as in g^-1(x).
                inverse, _ = self._binary(left, operation, ast.UnaryOp(ast.USub(), _ONE))
                return (*inverse, self._arguments(arguments)), _Binding.POWER
            case ast.Pow(), _:
                base, power = self.set(left, _Binding.WHOLE), replace(self, stacks=False).set(right)
                if len(base) == 1 and isinstance(base[0], Scripts) and not base[0].sup:
                    return (replace(base[0], sup=power),), _Binding.POWER
                return (Scripts(base, sup=power),), _Binding.POWER
        raise ValueError(operation)

    def _call(self, name: str, arguments: list[ast.expr]) -> tuple[Math, _Binding]:
        match name, arguments:
            case "sqrt", [inside]:
                return (Root(self.set(inside)),), _Binding.POWER
            case "expm1", [inside]:
                return self._binary(ast.Call(ast.Name("exp"), [inside], []), ast.Sub(), _ONE)
            case "log1p", [inside]:
                return self._call("log", [ast.BinOp(_ONE, ast.Add(), inside)])
            case "prod", [among, term]:
                body = self.set(term, _Binding.PRODUCT)
                return (BigOperator("∏", body, self.set(among)),), _Binding.PRODUCT
            case "integral", [term, variable, end]:
                body = (*self.set(term, _Binding.PRODUCT), _word(" d"), *self.set(variable))
                return (BigOperator("∫", body, _constant(0), self.set(end)),), _Binding.PRODUCT
            case _, [inside] if name in _FENCES:
                return (Brackets(self.set(inside), *_FENCES[name]),), _Binding.WHOLE
        symbol = join(_FUNCTIONS[name]) if name in _FUNCTIONS else self.name_of(name)
        head = _symbol(symbol) if symbol[0].style else (_word(plain(symbol)),)
        return (*head, self._arguments(arguments)), _Binding.WHOLE

    def _arguments(self, nodes: list[ast.expr]) -> Brackets:
        return Brackets(self._several(nodes, Atom(", ", "sign"), _Binding.LOGIC))

    def _several(self, nodes: list[ast.expr], between: Atom, within: _Binding) -> Math:
        return tuple(part for node in nodes for part in (between, *self.set(node, within)))[1:]


def _is_minus(node: ast.UnaryOp) -> bool:
    return isinstance(node.op, ast.USub)


def _word(text: str) -> Atom:
    return Atom(text, "word")


def _spaced(operation: ast.AST) -> Atom:
    if type(operation) not in _SIGNS:
        raise ValueError(operation)
    return Atom(f" {_SIGNS[type(operation)]} ", "sign")


def _constant(value: object) -> Math:
    if not isinstance(value, int | float):
        return (_word(f"“{value}”"),)
    digits, _, power = (f"{value:.15g}" if isinstance(value, float) else str(value)).partition("e")
    if not power:
        return (Atom(digits, "number"),)
    sign = (Atom("−", "sign"),) if int(power) < 0 else ()
    ten = Scripts(_constant(10), sup=(*sign, *_constant(abs(int(power)))))
    return (ten,) if digits == "1" else (Atom(digits, "number"), Atom("×", "sign"), ten)


def _symbol(text: Text) -> Math:
    math: Math = ()
    for span in text:
        if span.style == "sub" and math:
            kind: Kind = "number" if span.text.isdigit() else "word" if span.text[1:] else "name"
            math = (*math[:-1], Scripts(math[-1:], sub=(Atom(span.text, kind),)))
        else:
            math += (Atom(span.text, "word" if math else "name"),)
    return math


def _times(before: Part, after: Part) -> Atom:
    """A product needs its sign where the factors would run into one word or one number."""
    left, right = (part.base[0] if isinstance(part, Scripts) else part for part in (before, after))
    is_word = any(isinstance(x, Atom) and x.kind == "name" and x.text[1:] for x in (left, right))
    is_number = isinstance(right, Atom) and right.kind == "number"
    is_mixed = isinstance(left, Atom) and left.kind == "number" and isinstance(right, Fraction)
    return Atom("·", "sign" if is_word or is_number or is_mixed else "implied")


def _linear(math: Math) -> str:
    """On one line, for a format that has no mathematics."""
    return "".join(map(_linear_part, math))


def _linear_part(part: Part) -> str:
    def scripts(sub: Math, sup: Math) -> str:
        spans = Span(_linear(sub), "sub"), Span(_linear(sup).replace(" ", ""), "sup")
        return plain(join(spans))

    match part:
        case Atom():
            return part.text
        case Scripts():
            return _linear(part.base) + scripts(part.sub, part.sup)
        case Root():
            return f"√({_linear(part.inside)})"
        case Brackets():
            return f"{part.left}{_linear(part.inside)}{part.right}"
        case BigOperator():
            limits = scripts(part.sub, part.sup) if part.sup else f"[{_linear(part.sub)}]"
            return f"{part.sign}{limits} {_linear(part.body)}"
    return f"({_linear(part.above)})/({_linear(part.below)})"
