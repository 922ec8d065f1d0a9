"""Rewrites a textbook formula so that it neither overflows nor cancels in the tails."""

import math
from functools import lru_cache

import sympy
from sympy import Add, Expr, Mul, Pow, S, Symbol

from simstudy.kernels.primitives import (
    CentredSoftplus,
    Exp,
    Expm1,
    Log,
    Log1mexp,
    Log1p,
    Primitive,
    Ramp,
    Softplus,
)


def stabilise(expression: Expr, variable: Symbol) -> Expr:
    """Powers become exponentials, logs split into sums, and exp(u) - 1 becomes expm1(u)."""
    return _remove_cancellation(_normalise(expression, variable), variable)


def log_of(expression: Expr) -> Expr:
    """The log of a positive expression, as a sum of as many simple terms as its signs allow."""
    terms, rest = [], S.One
    for factor in Mul.make_args(expression):
        if direction := sign(factor):
            terms.append(_log_size(factor, direction))
        rest *= direction or factor
    return Add(*terms, _log_of_sum(rest))


def solve(expression: Expr, variable: Symbol, value: Expr) -> Expr | None:
    """The `variable` at which `expression` equals `value`, if undoing each step finds it."""
    while expression != variable:
        inside = [argument for argument in expression.args if argument.has(variable)]
        if len(inside) != 1:
            return None
        others = [argument for argument in expression.args if argument is not inside[0]]
        if expression.is_Add:
            value -= Add(*others)
        elif expression.is_Mul:
            value /= Mul(*others)
        elif expression.is_Pow and (expression.exp == -1 or sign(expression.base) > 0):
            value **= 1 / expression.exp
        elif isinstance(expression, Primitive) and inside[0] is expression.args[-1]:
            if (value := expression.undo(value)) is None:
                return None
        else:
            return None
        expression = inside[0]
    return value


@lru_cache(maxsize=4096)
def sign(expression: Expr) -> int:
    """1 or -1 where the sign is plain from the form, else 0."""
    if isinstance(expression, Primitive):
        return expression.sign(sign(expression.args[-1]))
    if expression.is_Mul:
        return math.prod(map(sign, expression.args))
    if expression.is_Pow:
        base = sign(expression.base)
        return base ** abs(int(expression.exp)) if expression.exp.is_Integer else max(base, 0)
    if expression.is_Add:
        signs = set(map(sign, expression.args))
        if len(signs) == 1:
            return signs.pop()
        folded = _fold_expm1(expression)
        return 0 if folded.is_Add else sign(folded)
    return 1 if expression.is_positive else -1 if expression.is_negative else 0


def _normalise(expression: Expr, variable: Symbol) -> Expr:
    if not expression.args:
        return expression
    arguments = [_normalise(argument, variable) for argument in expression.args]
    if isinstance(expression, Log):
        return log_of(*arguments)
    if expression.is_Pow and expression.free_symbols and not arguments[1].is_Integer:
        return Exp(arguments[1] * log_of(arguments[0]))
    return _merge_exponentials(expression.func(*arguments), variable)


def _merge_exponentials(expression: Expr, variable: Symbol) -> Expr:
    """a·t^b as one exponential is finite even where a and t^b are not."""
    factors = Mul.make_args(expression)
    exponentials = [factor for factor in factors if isinstance(factor, Exp)]
    if len(exponentials) < 2 or not any(factor.has(variable) for factor in exponentials):
        return expression
    others = [factor for factor in factors if not isinstance(factor, Exp)]
    return Mul(*others, Exp(Add(*(factor.args[0] for factor in exponentials))))


def _remove_cancellation(expression: Expr, variable: Symbol) -> Expr:
    if not expression.args:
        return expression
    expression = expression.func(*(_remove_cancellation(a, variable) for a in expression.args))
    if expression.is_Add:
        return _fold_expm1(expression)
    return _fold_ramp(expression, variable) if expression.is_Mul else expression


def _fold_expm1(total: Expr) -> Expr:
    """c·exp(u) - c as c·expm1(u)."""
    constant, terms = total.as_coeff_add()
    for term in terms:
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, Exp) and coefficient == -constant:
            return total - term - constant + coefficient * Expm1(*rest.args)
    return total


def _fold_ramp(product: Expr, variable: Symbol) -> Expr:
    """expm1(s·t)/s as a ramp, where s may pass through zero."""
    slopes = [f.base for f in product.args if f.is_Pow and f.exp == -1 and f.base.is_Symbol]
    for factor in product.args:
        for slope in slopes if isinstance(factor, Expm1) else []:
            length = factor.args[0] / slope
            if slope != variable and not length.has(slope):
                return product / factor * slope * Ramp(0, slope, length)
    return product


def _log_size(factor: Expr, direction: int) -> Expr:
    """The log of the absolute value of a factor whose sign is `direction`."""
    if not factor.free_symbols and not factor.has(Primitive):
        return sympy.log(abs(factor))
    if isinstance(factor, Pow):
        return factor.exp * _log_size(factor.base, sign(factor.base))
    if isinstance(factor, Primitive) and (known := factor.log_size()) is not None:
        return known
    folded = _fold_expm1(factor) if factor.is_Add else factor
    if folded.is_Mul:
        return log_of(direction * folded)
    if isinstance(folded, Expm1):
        u = folded.args[0]
        return u + Log1mexp(u) if direction > 0 else Log1mexp(-u)
    return _log_of_sum(direction * factor)


def _log_of_sum(total: Expr) -> Expr:
    constant, rest = total.as_coeff_Add()
    coefficient, core = rest.as_coeff_Mul()
    if isinstance(core, Exp):
        u = core.args[0]
        if constant == coefficient == S.Half:
            return CentredSoftplus(u)
        if constant == 1 and abs(coefficient) == 1:
            return Softplus(u) if coefficient == 1 else Log1mexp(-u)
    return Log1p(rest) if constant == 1 and rest != 0 else Log(total)
