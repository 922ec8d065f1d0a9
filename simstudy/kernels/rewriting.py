"""Rewrites any formula as products of factors whose signs are known, so that nothing cancels.

`stable` looks for a few patterns. Here a difference is read as a polynomial in the functions that
it holds, and factored. A factor with terms of both signs is then written in shares and their
complements, such as E = exp(-z) and 1 - E = -expm1(-z), until all its terms have one sign:

    1 - (1 - a)·E  =  (1 - E) + a·E

Logs are taken factor by factor, so they outlast overflow. A difference that resists all this stays
as it is written, and `rounding` watches it.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from simstudy.kernels.primitives import (
    Asin,
    Atan,
    BelowZero,
    Choose,
    Cos,
    Exp,
    Expm1,
    Log,
    Log1mexp,
    Log1p,
    LogAddExp,
    LogExprel,
    LogExtreme,
    LogMinusLogExtreme,
    LogSoftplus,
    Piecewise,
    Positive,
    Primitive,
    Ramp,
    Sin,
    Softplus,
    UnitStep,
)
from simstudy.kernels.stable import sign

# These bound the time that the algebra takes. Past them a formula is only watched.
_MOST_TERMS = 200
_HIGHEST_DEGREE = 8
_MOST_SHARES = 4
_MOST_KINKS = 4


def rewrite(formula: Expr, variable: Symbol) -> Expr:
    """The formula's value, with a small relative error wherever its signs can be told."""
    return _by_piece(formula, variable, _value)


def log_of_slope(formula: Expr, variable: Symbol) -> Expr:
    """The log of its derivative, which is taken as it is written and only then rewritten."""
    return _by_piece(formula, variable, lambda piece: _paired(_log(_value(piece.diff(variable)))))


def _paired(total: Expr) -> Expr:
    """A sum of logs, with the pairs of terms that may be large and nearly opposite joined."""
    for term in Add.make_args(total):
        terms = set(Add.make_args(total))
        inner = (-term).args[0] if isinstance(-term, Softplus | Exp) else None
        if inner is None or term not in terms:
            continue
        if isinstance(-term, Softplus):
            if set(Add.make_args(inner)) <= terms:
                total += -term - inner - Softplus(-inner)
        elif others := [x for x in terms if isinstance(x, Exp) and sign(x.args[0] - inner)]:
            other = min(others, key=sympy.default_sort_key)
            larger, direction = (other, 1) if sign(other.args[0] - inner) > 0 else (-term, -1)
            gap = Expm1(direction * (inner - other.args[0]))
            total += -term - other - direction * larger * gap
    return total


def _by_piece(formula: Expr, variable: Symbol, treat: Callable[[Expr], Expr]) -> Expr:
    """Each side of a kink is a formula of its own, in which more may cancel exactly."""
    kinks = [kink for kink in formula.atoms(Piecewise) if kink.has(variable)]
    if not 0 < len(kinks) <= _MOST_KINKS:
        return treat(_without_powers(formula))
    kink = min(kinks, key=sympy.default_sort_key)
    edge, *sides = kink.pieces(*kink.args)
    pieces = [_by_piece(formula.xreplace({kink: side}), variable, treat) for side in sides]
    return Choose(UnitStep(rewrite(edge, variable)), *pieces)


def _without_powers(formula: Expr) -> Expr:
    if not formula.args or _is_constant(formula):
        return formula
    arguments = list(map(_without_powers, formula.args))
    if formula.is_Pow and not formula.exp.is_Integer:
        return S.Zero if arguments[0] == 0 else Exp(arguments[1] * Log(arguments[0]))
    return formula.func(*arguments)


def _is_constant(formula: Expr) -> bool:
    return not formula.free_symbols and not formula.has(Primitive)


@lru_cache(maxsize=4096)
def _value(formula: Expr) -> Expr:
    if not formula.args or _is_constant(formula):
        return formula
    if isinstance(formula, Log):
        return _value_of_log(*formula.args)
    if isinstance(formula, Cos) and sign(_value(turned := sympy.pi / 2 - formula.args[0])):
        return _value(Sin(turned))
    plain = formula.func(*map(_value, formula.args))
    if isinstance(formula, Sin) and _is_within(formula.args[0], sympy.pi):
        return Positive(plain)
    if formula.is_Add and not _has_one_sign(plain):
        return _as_expm1(formula) or _Rational(formula).factored() or plain
    return _with_powers_inside(plain)


def _with_powers_inside(value: Expr) -> Expr:
    """(t/s)^12 as one exponential is finite in any unit of time."""
    factors = Mul.make_args(value)
    powers = [x for x in factors if x.is_Pow and abs(x.exp) > 1 and sign(x.base) > 0]
    exponentials = [x for x in factors if isinstance(x, Exp)]
    if not (powers and exponentials):
        return value
    others = (x for x in factors if x not in powers + exponentials)
    return Mul(*others, Exp(_log(Mul(*powers, *exponentials))))


def _has_one_sign(total: Expr) -> bool:
    return set(map(sign, Add.make_args(total))) in ({1}, {-1})


def _is_within(formula: Expr, top: Expr) -> bool:
    return sign(_value(formula)) > 0 and sign(_value(top - formula)) > 0


def _value_of_log(formula: Expr) -> Expr:
    """Near 1, a log has its digits from the distance to 1."""
    value = _value(formula)
    logarithm = _log(value)
    if _has_one_sign(logarithm) or not formula.has(Add, Sin, Cos, Asin, Atan, BelowZero):
        return logarithm
    excess = _value(formula - 1)
    if sign(excess) > 0:
        return Softplus(_log(excess))
    if sign(excess) < 0 and not any(x.is_Add and not sign(x) for x in Mul.make_args(value)):
        return -Softplus(_paired(_log(-excess) - logarithm))
    if sign(excess) < 0:
        return Log1mexp(-_log(-excess))
    return Log1p(excess) if formula.as_coeff_Add()[0] == 1 and value.is_Add else logarithm


def _log(value: Expr) -> Expr:
    """The log of what `_value` gave."""
    terms, rest = [], S.One
    for factor in Mul.make_args(value):
        if direction := sign(factor):
            terms.append(_log_size(factor, direction))
        rest *= direction or factor
    if isinstance(rest, Expm1):
        return Add(*terms, rest.args[0], Log1mexp(rest.args[0]))
    return Add(*terms, Log1mexp(-(-rest).args[0]) if isinstance(-rest, Expm1) else Log(rest))


def _log_size(factor: Expr, direction: int) -> Expr:
    if _is_constant(factor):
        return sympy.log(abs(factor))
    if factor.is_Pow:
        return factor.exp * _log_size(factor.base, sign(factor.base))
    if factor.is_Add and _has_one_sign(factor):
        return _log_of_sum([_log(direction * term) for term in factor.args])
    inner = factor.args[-1] if factor.args else factor
    match factor:
        case Expm1():
            return LogExtreme(_log(direction * inner)) + (inner if direction > 0 else 0)
        case Ramp():
            return _log(direction * inner) + LogExprel(factor.args[1] * inner)
        case Softplus():
            return LogSoftplus(inner)
        case LogExtreme():
            return LogMinusLogExtreme(inner)
        case Primitive() if (known := factor.log_size()) is not None:
            return known
    return Log(direction * factor)


def _log_of_sum(logs: list[Expr]) -> Expr:
    """What the terms have in common is taken out, where it may cancel against another factor."""
    common = Add(*set.intersection(*(set(Add.make_args(log)) for log in logs)))
    rests = sorted((log - common for log in logs), key=lambda rest: not _is_constant(rest))
    first, others = rests[0], reduce(LogAddExp, rests[1:])
    if _is_constant(first):
        return common + first + Softplus(others - first)
    return common + LogAddExp(first, others)


def _as_expm1(total: Expr) -> Expr | None:
    """c·exp(u) - c·exp(v) as c·exp(v)·expm1(u - v), if it is of that form."""
    if len(total.args) != 2:
        return None
    (weight, u), (other, v) = map(_as_exponential, total.args)
    if u is None or v is None or weight != -other:
        return None
    # The longer exponent is the likelier to cancel against one in the derivative.
    if v != 0 and (u == 0 or sympy.count_ops(u) > sympy.count_ops(v)):
        weight, u, v = other, v, u
    return weight * Exp(_value(v)) * _expm1(u - v)


def _as_exponential(term: Expr) -> tuple[Expr, Expr | None]:
    weight, factors = term.as_coeff_mul()
    is_exponential = all(isinstance(factor, Exp) for factor in factors)
    return weight, Add(*(factor.args[0] for factor in factors)) if is_exponential else None


def _expm1(exponent: Expr) -> Expr:
    """exp(exponent) - 1. A factor s that may pass through 0 is taken out, to cancel if it can."""
    if isinstance(exponent, Primitive) and (other := exponent.log_complement()) is not None:
        return -Exp(_value(other))
    value = _value(exponent)
    slope = Mul(*(factor for factor in Mul.make_args(value) if not sign(factor)))
    if slope.is_Symbol:
        return slope * Ramp(0, slope, value / slope)
    return Expm1(value)


def _complement(term: Expr) -> Expr | None:
    """1 - `term`, if that lies between 0 and 1."""
    if isinstance(term, Exp) and sign(_value(*term.args)) < 0:
        return -_expm1(*term.args)
    if isinstance(term, Sin | Cos) and sign(_value(term)) > 0:
        angle = term.args[0] if isinstance(term, Cos) else sympy.pi / 2 - term.args[0]
        return 2 * _value(Sin(angle / 2)) ** 2
    if isinstance(angle := term * sympy.pi / 2, Atan) and sign(slope := _value(*angle.args)) > 0:
        return 2 / sympy.pi * Atan(1 / slope)
    if isinstance(angle, Asin) and _is_within(angle.args[0], S.One):
        return 4 / sympy.pi * Asin(Exp(_log(_value(1 - angle.args[0]) / 2) / 2))
    return None


class _Rational:
    """A sum as a ratio of polynomials. Their variables, the *terms*, are all that is no algebra."""

    def __init__(self, total: Expr) -> None:
        self._multiples: dict[Expr, list[Expr]] = {}
        for leaf in _leaves(total):
            for multiple, core in _exponents(leaf):
                self._multiples.setdefault(core, []).append(multiple)
        self._symbols: dict[Expr, Symbol] = {}
        self._algebra = total.xreplace({leaf: self._in_terms(leaf) for leaf in _leaves(total)})
        self._terms = list(self._symbols)

    def factored(self) -> Expr | None:
        """None if that would gain nothing."""
        if not self._terms or max(_sizes(self._algebra)) > _MOST_TERMS:
            return None
        ratio = sympy.field(list(self._symbols.values()), sympy.QQ)[0].from_expr(self._algebra)
        parts, gained = [], False
        for polynomial, power in ((ratio.numer, 1), (ratio.denom, -1)):
            constant, factors = polynomial.factor_list()
            parts.append(sympy.QQ.to_sympy(constant) ** power)
            for factor, count in factors:
                stable = self._without_cancellation(factor)
                gained |= stable is not None and (power > 0 or len(factor) > 1)
                parts.append((stable or self._sum(factor)) ** (power * count))
        return Mul(*parts) if gained or not ratio else None

    def _in_terms(self, leaf: Expr) -> Expr:
        if isinstance(leaf, Asin | Atan):
            return self._symbol(sympy.pi) * self._symbol(2 * leaf / sympy.pi) / 2
        if not isinstance(leaf, Exp):
            return self._symbol(leaf)
        powers = []
        for multiple, core in _exponents(leaf):
            unit = sympy.gcd(self._multiples[core])
            if max(abs(other / unit) for other in self._multiples[core]) > _HIGHEST_DEGREE:
                unit = multiple
            unit = -abs(unit) if sign(_value(core)) > 0 and core.has(Primitive) else abs(unit)
            powers.append(self._symbol(Exp(unit * core)) ** (multiple / unit))
        return Mul(*powers)

    def _symbol(self, term: Expr) -> Symbol:
        return self._symbols.setdefault(term, Symbol(f"term{len(self._symbols)}"))

    def _sum(self, polynomial: Any) -> Expr:
        return polynomial.as_expr().xreplace({s: _value(t) for t, s in self._symbols.items()})

    def _without_cancellation(self, polynomial: Any) -> Expr | None:
        if len(polynomial) == 1 or _has_one_sign(self._sum(polynomial)):
            return self._sum(polynomial)
        written = polynomial.as_expr().xreplace({s: term for term, s in self._symbols.items()})
        return (_as_expm1(written) if written.is_Add else None) or self._in_shares(polynomial)

    def _in_shares(self, polynomial: Any) -> Expr | None:
        """The shortest form of one sign in which each share is kept, complemented, or both."""
        degrees = polynomial.degrees()
        others = [(k, _complement(term)) for k, term in enumerate(self._terms) if degrees[k]]
        shares = [(k, other) for k, other in others if other is not None][:_MOST_SHARES]
        symbols = list(self._symbols.values())
        rests = [Symbol(f"rest{k}") for k, _ in shares]
        ring = sympy.ring([*symbols, *rests], sympy.QQ)[0]
        values = [*map(_value, self._terms), *(other for _, other in shares)]
        signs, found = list(map(sign, values)), []
        for ways in product(range(3), repeat=len(shares)):
            form = polynomial.set_ring(ring)
            for (k, _), way, rest in zip(shares, ways, ring.gens[len(symbols) :], strict=True):
                share = ring.gens[k]
                if way == 1:
                    form = form.compose(share, 1 - rest)
                elif way == 2:
                    padded = (
                        ring({powers: weight}) * (share + rest) ** (degrees[k] - powers[k])
                        for powers, weight in form.terms()
                    )
                    form = sum(padded, ring.zero)
            directions = {
                math.prod(map(pow, signs, powers)) * (1 if weight > 0 else -1)
                for powers, weight in form.terms()
            }
            if directions in ({1}, {-1}):
                found.append(form)
        if not found:
            return None
        return min(found, key=len).as_expr().xreplace(dict(zip(ring.symbols, values, strict=True)))


def _is_algebra(formula: Expr) -> bool:
    is_low_power = formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) <= _HIGHEST_DEGREE
    return bool(formula.is_Add or formula.is_Mul or formula.is_Rational or is_low_power)


def _leaves(formula: Expr) -> Iterator[Expr]:
    if _is_algebra(formula):
        for argument in formula.args:
            yield from _leaves(argument)
    else:
        yield formula


def _exponents(leaf: Expr) -> list[tuple[Expr, Expr]]:
    """exp(2u - v) has the parts (2, u) and (-1, v)."""
    terms = Add.make_args(leaf.args[0]) if isinstance(leaf, Exp) else ()
    return [term.as_coeff_Mul() for term in terms]


def _sizes(algebra: Expr) -> tuple[int, int]:
    """At most how many terms its numerator and its denominator have, multiplied out."""
    if algebra.is_Pow:
        power = abs(int(algebra.exp))
        top, bottom = (math.comb(size + power - 1, power) for size in _sizes(algebra.base))
        return (top, bottom) if algebra.exp > 0 else (bottom, top)
    parts = list(map(_sizes, algebra.args))
    bottom = math.prod(part[1] for part in parts)
    if algebra.is_Add:
        return sum(top * bottom // own for top, own in parts), bottom
    return math.prod(part[0] for part in parts), bottom
