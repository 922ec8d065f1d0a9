"""`Lanes`: sixteen doubles that compiled code handles as one value.

LLVM splits them over whatever vector registers the CPU has. So a loop over lanes is vectorised by
construction, has no scalar remainder, and adds in the same order on every CPU.
Arithmetic and comparisons take plain numbers too. A comparison gives a mask for `where`.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable

from simstudy.kernels.jit import inlined

# Two AVX-512 registers. With one, the CPU waits on the long chains of dependent steps in exp and
# log; with four, a small sample is mostly padding.
WIDTH = 16
Lanes: TypeAlias = Any
"""Lanes exist in compiled code only, so Python has no class for them."""

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)
_MANTISSA_BITS = 52
EXPONENT_BIAS = 1023


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_LANES, _MASK = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _DOUBLES))
register_model(_MaskType)(lambda manager, mask: models.PrimitiveModel(manager, mask, _BITS))


def _operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of an LLVM recipe. Numbers among its arguments are spread over lanes."""

    def decorate(recipe: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return recipe(builder, *_spread_all(context, builder, signature, arguments))

        by_arity: dict[int, Callable[..., Any]] = {
            1: lambda _, a: (result(a), generate),
            2: lambda _, a, b: (result(a, b), generate),
            3: lambda _, a, b, c: (result(a, b, c), generate),
        }
        typer = by_arity[recipe.__code__.co_argcount - 1]
        typer.__name__, typer.__doc__ = recipe.__name__, recipe.__doc__
        return intrinsic(typer)

    return decorate


@inlined
def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@intrinsic
def load(_typing: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_place(builder, *arguments), align=8)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_typing: Any, array: Any, start: Any, value: Any) -> Any:
    """`array[start : start + WIDTH] = value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _spread_all(context, builder, signature, arguments)[2]
        builder.store(lanes, _place(builder, *arguments[:2]), align=8)

    return types.void(array, types.int64, value), generate


@_operation(_LANES)
def spread(_builder: Any, value: Any) -> Any:
    """One number in every lane."""
    return value


@_operation(_LANES)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(mask, chosen, otherwise)


@_operation(types.boolean)
def any_lane(builder: Any, mask: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


@_operation(types.float64)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes, taken as a tree."""
    width = WIDTH
    while width > 1:
        width //= 2
        low, high = (_pick(builder, value, range(i, i + width)) for i in (0, width))
        value = builder.fadd(low, high)
    return builder.extract_element(value, _INDEX(0))


@_operation(_LANES)
def absolute(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.fabs.v{WIDTH}f64", value)


@_operation(_LANES)
def sqrt(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", value)


@_operation(_LANES)
def as_exponent(builder: Any, value: Any) -> Any:
    """The power of two whose exponent field is the lowest bits of `value`."""
    return _from_exponent_bits(builder, builder.bitcast(value, _INTEGERS))


@_operation(_LANES)
def lower_half_as_exponent(builder: Any, value: Any) -> Any:
    """The same of half those bits' number, rounded down."""
    return _from_exponent_bits(builder, _halved(builder, value))


@_operation(_LANES)
def upper_half_as_exponent(builder: Any, value: Any) -> Any:
    """The same of the other half."""
    rest = builder.sub(builder.bitcast(value, _INTEGERS), _halved(builder, value))
    return _from_exponent_bits(builder, rest)


@_operation(_LANES)
def power_of_two(builder: Any, exponent: Any) -> Any:
    """2 to a whole `exponent` from -1022 to 1023."""
    biased = builder.fadd(exponent, _DOUBLES([2.0**_MANTISSA_BITS + EXPONENT_BIAS] * WIDTH))
    return _from_exponent_bits(builder, builder.bitcast(biased, _INTEGERS))


@_operation(_LANES)
def exponent_of(builder: Any, value: Any) -> Any:
    """The floor of log2 of a positive normal number."""
    bits = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    # Planting the bits in 2^52 converts them without an instruction that AVX2 lacks.
    host = builder.bitcast(_DOUBLES([2.0**_MANTISSA_BITS] * WIDTH), _INTEGERS)
    planted = builder.bitcast(builder.or_(bits, host), _DOUBLES)
    return builder.fsub(planted, _DOUBLES([2.0**_MANTISSA_BITS + EXPONENT_BIAS] * WIDTH))


def _from_libm(name: str) -> Any:
    """A C library function, called lane by lane."""

    def recipe(builder: Any, value: Any) -> Any:
        for lane in map(_INDEX, range(WIDTH)):
            result = _call(builder, name, builder.extract_element(value, lane))
            value = builder.insert_element(value, result, lane)
        return value

    return _operation(_LANES)(recipe)


sin, cos, atan = map(_from_libm, ("sin", "cos", "atan"))


def _from_exponent_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.shl(bits, _INTEGERS([_MANTISSA_BITS] * WIDTH)), _DOUBLES)


def _halved(builder: Any, value: Any) -> Any:
    return builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([1] * WIDTH))


def _place(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), _DOUBLES.as_pointer())


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _call(builder: Any, name: str, value: Any) -> Any:
    signature = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])


def _spread_all(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    values = list(arguments)
    for position, kind in enumerate(signature.args):
        if isinstance(kind, types.Number):
            number = context.cast(builder, values[position], kind, types.float64)
            first = builder.insert_element(_DOUBLES(ir.Undefined), number, _INDEX(0))
            values[position] = _pick(builder, first, [0] * WIDTH)
    return values


def _define(symbols: list[Any], operand: Any, result: Any, recipe: Callable[..., Any]) -> None:
    """Define a binary operator between `operand`s, or between one and a number."""

    def typer(left: Any, right: Any) -> Any:
        sides = (left, right)
        fits = all(side == operand or isinstance(side, types.Number) for side in sides)
        return result if fits and operand in sides else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return recipe(builder, *_spread_all(context, builder, signature, arguments))

    kind = type(operand)
    for symbol in symbols:
        type_callable(symbol)(lambda _context: typer)
        for sides in ((kind, kind), (kind, types.Number), (types.Number, kind)):
            lower_builtin(symbol, *sides)(generate)


def _fusable(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


_define([operator.add, operator.iadd], _LANES, _LANES, _fusable("fadd"))
_define([operator.sub, operator.isub], _LANES, _LANES, _fusable("fsub"))
_define([operator.mul, operator.imul], _LANES, _LANES, _fusable("fmul"))
_define([operator.truediv], _LANES, _LANES, _fusable("fdiv"))
_define([operator.lt], _LANES, _MASK, _comparison("<"))
_define([operator.gt], _LANES, _MASK, _comparison(">"))
_define([operator.eq], _LANES, _MASK, _comparison("=="))
_define([operator.and_], _MASK, _MASK, lambda builder, left, right: builder.and_(left, right))
type_callable(operator.neg)(lambda _context: lambda value: _LANES if value == _LANES else None)
lower_builtin(operator.neg, _LanesType)(lambda _c, builder, _s, values: builder.fneg(values[0]))


def polynomial(coefficients: Callable[[], list[float]]) -> Any:
    """An intrinsic for the polynomial with these coefficients, the constant first.

    They are asked for at compile time only. The even and the odd terms each go by Horner's rule,
    which halves the chain of dependent steps for the price of one product.
    """
    add, multiply = _fusable("fadd"), _fusable("fmul")

    def horner(builder: Any, terms: list[Any], x: Any) -> Any:
        return reduce(lambda high, low: add(builder, multiply(builder, high, x), low), terms[::-1])

    def recipe(builder: Any, x: Any) -> Any:
        terms = [_DOUBLES([coefficient] * WIDTH) for coefficient in coefficients()]
        square = multiply(builder, x, x)
        return horner(builder, [horner(builder, terms[i::2], square) for i in (0, 1)], x)

    return _operation(_LANES)(recipe)
