"""`Lanes`: sixteen numbers that compiled code handles as one value.

LLVM splits them over whatever vector registers the CPU has. So a loop over lanes is vectorised by
construction, has no scalar remainder, and adds in the same order on every CPU.
Arithmetic and comparisons take plain numbers too. A comparison gives a mask for `where`.

Lanes hold doubles, unless they are made `rough`. Those hold single precision, and so does whatever
is computed from them.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simstudy.kernels.bounds import entries
from simstudy.kernels.jit import inlined
from simstudy.kernels.lane_types import (
    EXACT,
    INDEX,
    ROUGH,
    WIDTH,
    LanesType,
    as_lanes,
    fusable,
    kind_of,
    operation,
    pick,
)

Lanes: TypeAlias = Any
"""Lanes exist in compiled code only, so Python has no class for them."""


def access(kind: LanesType) -> tuple[Any, Any]:
    """The load and the store of an array that is taken to hold numbers of this kind."""

    def place(context: Any, builder: Any, array: Any, start: Any) -> Any:
        first = entries(context, builder, array, start, WIDTH, kind.vector.element)
        return builder.bitcast(first, kind.vector.as_pointer())

    def load(_typing: Any, array: Any, start: Any) -> Any:
        """`array[start : start + WIDTH]`."""

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.load(place(context, builder, *arguments), align=kind.size // 8)

        return kind(array, types.int64), generate

    def store(_typing: Any, array: Any, start: Any, value: Any) -> Any:
        """`array[start : start + WIDTH] = value`."""

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
            lanes = as_lanes(context, builder, arguments[2], value, kind)
            builder.store(lanes, place(context, builder, *arguments[:2]), align=kind.size // 8)

        return types.void(array, types.int64, value), generate

    return intrinsic(load), intrinsic(store)


def _conversion(kind: LanesType) -> Any:
    def convert(_typing: Any, value: Any) -> Any:
        return kind(value), lambda context, builder, _, given: as_lanes(
            context, builder, given[0], value, kind
        )

    return intrinsic(convert)


load, store = access(EXACT)
spread, rough = _conversion(EXACT), _conversion(ROUGH)
"""One number in every lane, or other lanes, in double and in single precision."""


@inlined
def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@operation()
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(mask, chosen, otherwise)


@operation(types.boolean)
def any_lane(builder: Any, mask: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


@operation(types.float64)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes, taken as a tree."""
    return _sums(builder, [value])[0]


@intrinsic
def totals(_typing: Any, values: Any) -> Any:
    """The `total` of each of a tuple, for less than half the work."""
    result = types.UniTuple(types.float64, len(values))

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        each = cgutils.unpack_tuple(builder, arguments[0])
        return context.make_tuple(builder, result, _sums(builder, each))

    return result(values), generate


@operation()
def absolute(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.fabs.v{WIDTH}f{kind_of(value).size}", value)


@operation()
def sqrt(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{WIDTH}f{kind_of(value).size}", value)


@operation()
def floor(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.floor.v{WIDTH}f{kind_of(value).size}", value)


@operation()
def as_exponent(builder: Any, value: Any) -> Any:
    """The power of two whose exponent field is the lowest bits of `value`."""
    return _from_exponent_bits(builder, _bits(builder, value), kind_of(value))


@operation()
def lower_half_as_exponent(builder: Any, value: Any) -> Any:
    """The same of half those bits' number, rounded down."""
    return _from_exponent_bits(builder, _shifted_down(builder, value, 1), kind_of(value))


@operation()
def upper_half_as_exponent(builder: Any, value: Any) -> Any:
    """The same of the other half."""
    rest = builder.sub(_bits(builder, value), _shifted_down(builder, value, 1))
    return _from_exponent_bits(builder, rest, kind_of(value))


@operation()
def power_of_two(builder: Any, exponent: Any) -> Any:
    """2 to a whole `exponent`, which must give a normal number."""
    kind = kind_of(exponent)
    biased = builder.fadd(exponent, kind.vector([2.0**kind.mantissa_bits + kind.bias] * WIDTH))
    return _from_exponent_bits(builder, _bits(builder, biased), kind)


@operation()
def exponent_of(builder: Any, value: Any) -> Any:
    """The floor of log2 of a positive normal number."""
    kind = kind_of(value)
    field, host = _shifted_down(builder, value, kind.mantissa_bits), 2.0**kind.mantissa_bits
    # Planting the bits in a power of two converts them without an instruction that AVX2 lacks.
    planted = builder.or_(field, _bits(builder, kind.vector([host] * WIDTH)))
    offset = kind.vector([host + kind.bias] * WIDTH)
    return builder.fsub(builder.bitcast(planted, kind.vector), offset)


def polynomial(coefficients: Callable[[bool], list[float]]) -> Any:
    """An intrinsic for the polynomial with these coefficients, the constant first.

    They are asked for at compile time only, with whether the lanes are rough. The even and the odd
    terms each go by Horner's rule, which halves the chain of dependent steps for one more product.
    """
    add, multiply = fusable("fadd"), fusable("fmul")

    def horner(builder: Any, terms: list[Any], x: Any) -> Any:
        return reduce(lambda high, low: add(builder, multiply(builder, high, x), low), terms[::-1])

    def recipe(builder: Any, x: Any) -> Any:
        terms = [x.type([term] * WIDTH) for term in coefficients(kind_of(x) == ROUGH)]
        square = multiply(builder, x, x)
        return horner(builder, [horner(builder, terms[i::2], square) for i in (0, 1)], x)

    return operation()(recipe)


def _from_libm(name: str) -> Any:
    """A C library function, called lane by lane."""

    def recipe(builder: Any, value: Any) -> Any:
        function = f"{name}f" if kind_of(value) == ROUGH else name
        for lane in map(INDEX, range(WIDTH)):
            result = _call(builder, function, builder.extract_element(value, lane))
            value = builder.insert_element(value, result, lane)
        return value

    return operation()(recipe)


sin, cos, asin, atan, asinh = map(_from_libm, ("sin", "cos", "asin", "atan", "asinh"))


def _sums(builder: Any, vectors: list[Any]) -> list[Any]:
    """Each round adds the halves of every sum that is left, and packs two vectors into one."""
    count, span = len(vectors), WIDTH
    while span > 1:
        span //= 2
        groups = [vectors[k : k + 2] for k in range(0, len(vectors), 2)]
        lanes = range(vectors[0].type.count * len(groups[0]))
        halves = [[i for i in lanes if i // span % 2 == half] for half in (0, 1)]
        vectors = [
            builder.fadd(*(pick(builder, group[0], group[-1], half) for half in halves))
            for group in groups
        ]
    sums = [builder.extract_element(v, INDEX(i)) for v in vectors for i in range(v.type.count)]
    return [builder.fpext(value, ir.DoubleType()) for value in sums[:count]]


def _bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, kind_of(value).integers)


def _shifted_down(builder: Any, value: Any, places: int) -> Any:
    return builder.lshr(_bits(builder, value), kind_of(value).integers([places] * WIDTH))


def _from_exponent_bits(builder: Any, bits: Any, kind: LanesType) -> Any:
    shifted = builder.shl(bits, kind.integers([kind.mantissa_bits] * WIDTH))
    return builder.bitcast(shifted, kind.vector)


def _call(builder: Any, name: str, value: Any) -> Any:
    signature = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])
