"""The Numba types behind `Lanes`, their operators, and the way to write an operation on them."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable

# Two AVX-512 registers. With one, the CPU waits on the long chains of dependent steps in exp and
# log; with four, a small sample is mostly padding.
WIDTH = 16
INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, name: str, number: Any, size: int, mantissa_bits: int) -> None:
        super().__init__(name)
        self.vector = ir.VectorType(number, WIDTH)
        self.integers = ir.VectorType(ir.IntType(size), WIDTH)
        self.size, self.mantissa_bits = size, mantissa_bits
        self.bias = 2 ** (size - mantissa_bits - 2) - 1


class _MaskType(types.Type):
    pass


EXACT = LanesType("Lanes", ir.DoubleType(), 64, 52)
ROUGH = LanesType("RoughLanes", ir.FloatType(), 32, 23)
_MASK = _MaskType("Mask")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
register_model(_MaskType)(
    lambda manager, mask: models.PrimitiveModel(manager, mask, ir.VectorType(ir.IntType(1), WIDTH))
)


def operation(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of an LLVM recipe, whose arguments all become lanes of one kind.

    Without a `result` type, it gives lanes of that kind too.
    """

    def decorate(recipe: Callable[..., Any]) -> Any:
        def typed(*arguments: Any) -> tuple[Any, Any]:
            return (result or _common_kind(arguments))(*arguments), _lowered(recipe)

        by_arity: dict[int, Callable[..., Any]] = {
            1: lambda _, a: typed(a),
            2: lambda _, a, b: typed(a, b),
            3: lambda _, a, b, c: typed(a, b, c),
        }
        typer = by_arity[recipe.__code__.co_argcount - 1]
        typer.__name__, typer.__doc__ = recipe.__name__, recipe.__doc__
        return intrinsic(typer)

    return decorate


def kind_of(value: Any) -> LanesType:
    return ROUGH if value.type == ROUGH.vector else EXACT


def as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: LanesType) -> Any:
    """A number, or lanes of the type `given`, as lanes of `kind`. A mask stays as it is."""
    if isinstance(given, types.Number):
        number = context.cast(builder, value, given, getattr(types, f"float{kind.size}"))
        first = builder.insert_element(kind.vector(ir.Undefined), number, INDEX(0))
        return pick(builder, first, first, [0] * WIDTH)
    if given in (kind, _MASK):
        return value
    return (builder.fptrunc if kind == ROUGH else builder.fpext)(value, kind.vector)


def pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """These lanes of two vectors laid end to end."""
    places = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(places))(places))


def fusable(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _common_kind(arguments: Iterable[Any]) -> LanesType:
    return ROUGH if ROUGH in arguments else EXACT


def _lowered(recipe: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, given = _common_kind(signature.args), zip(arguments, signature.args, strict=True)
        return recipe(builder, *(as_lanes(context, builder, *pair, kind) for pair in given))

    return generate


def _define(symbols: list[Any], operand: type, result: Any, recipe: Callable[..., Any]) -> None:
    """Define a binary operator between `operand`s, or between one and a number."""

    def typer(left: Any, right: Any) -> Any:
        sides = [side for side in (left, right) if not isinstance(side, types.Number)]
        fits = sides and all(isinstance(side, operand) for side in sides)
        return (result or _common_kind(sides)) if fits else None

    for symbol in symbols:
        type_callable(symbol)(lambda _context: typer)
        for sides in ((operand, operand), (operand, types.Number), (types.Number, operand)):
            lower_builtin(symbol, *sides)(_lowered(recipe))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


_define([operator.add, operator.iadd], LanesType, None, fusable("fadd"))
_define([operator.sub, operator.isub], LanesType, None, fusable("fsub"))
_define([operator.mul, operator.imul], LanesType, None, fusable("fmul"))
_define([operator.truediv], LanesType, None, fusable("fdiv"))
_define([operator.lt], LanesType, _MASK, _comparison("<"))
_define([operator.gt], LanesType, _MASK, _comparison(">"))
_define([operator.le], LanesType, _MASK, _comparison("<="))
_define([operator.eq], LanesType, _MASK, _comparison("=="))
_define([operator.and_], _MaskType, _MASK, lambda builder, left, right: builder.and_(left, right))
type_callable(operator.neg)(lambda _context: lambda x: x if isinstance(x, LanesType) else None)
lower_builtin(operator.neg, LanesType)(lambda _c, builder, _s, values: builder.fneg(values[0]))
