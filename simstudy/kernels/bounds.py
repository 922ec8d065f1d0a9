"""The checked mode, in which compiled code tests every index.

With `SIMSTUDY_CHECK_BOUNDS=1` an array is no bare pointer. It carries the addresses between which
it lies, and a row of a matrix those of that row alone. An access outside them names its function
and aborts the process.
"""

import operator
import os
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model

CHECKED = os.environ.get("SIMSTUDY_CHECK_BOUNDS", "0") not in ("", "0")
_WORD = ir.IntType(64)


class _BoundedType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Bounded({dtype})")


@register_model(_BoundedType)
class _BoundedModel(models.StructModel):
    def __init__(self, manager: Any, array: Any) -> None:
        fields = [
            ("data", types.CPointer(array.dtype)),
            ("low", types.int64),
            ("high", types.int64),
        ]
        super().__init__(manager, array, fields)


def array_type(dtype: Any) -> Any:
    """The Numba type of an array of `dtype`."""
    return _BoundedType(dtype) if CHECKED else types.CPointer(dtype)


def array_at(builder: Any, pointer: Any, length: Any) -> Any:
    """The array of `length` entries that starts at `pointer`."""
    if not CHECKED:
        return pointer
    ends = [builder.ptrtoint(end, _WORD) for end in (pointer, builder.gep(pointer, [length]))]
    return cgutils.make_anonymous_struct(builder, [pointer, *ends])


def shifted(builder: Any, array: Any, start: Any) -> Any:
    """`array[start:]`, which keeps the bounds of the whole."""
    if not CHECKED:
        return builder.gep(array, [start])
    return builder.insert_value(array, builder.gep(builder.extract_value(array, 0), [start]), 0)


def entries(context: Any, builder: Any, array: Any, start: Any, count: int, of: Any = None) -> Any:
    """The pointer to `count` entries from `start`. They are of the LLVM type `of`, if given."""
    data = builder.extract_value(array, 0) if CHECKED else array
    if of is not None:
        data = builder.bitcast(data, of.as_pointer())
    first = builder.gep(data, [start])
    if CHECKED:
        low, high = (builder.extract_value(array, k) for k in (1, 2))
        begin, end = (builder.ptrtoint(builder.gep(first, [_WORD(k)]), _WORD) for k in (0, count))
        is_outside = builder.or_(
            builder.icmp_signed("<", begin, low), builder.icmp_signed(">", end, high)
        )
        with builder.if_then(is_outside, likely=False):
            _abort(context, builder, builder.sub(begin, low), builder.sub(high, low), count)
    return first


@intrinsic
def with_one_before(_typing: Any, array: Any) -> Any:
    """The same array, of which the caller knows that the entry at -1 exists too."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        if not CHECKED:
            return arguments[0]
        low = builder.sub(builder.extract_value(arguments[0], 1), _WORD(8))
        return builder.insert_value(arguments[0], low, 1)

    return array(array), generate


def check_row(context: Any, builder: Any, row: Any, count: Any) -> None:
    with builder.if_then(builder.icmp_unsigned(">=", row, count), likely=False):
        _report(context, builder, "row %lld of a matrix of %lld rows", row, count)


def _abort(context: Any, builder: Any, offset: Any, size: Any, count: int) -> None:
    words = (builder.sdiv(length, _WORD(8)) for length in (offset, size))
    _report(context, builder, f"{count} from index %lld of an array of %lld", *words)


def _report(context: Any, builder: Any, what: str, *numbers: Any) -> None:
    where = f"{context.fndesc.modname}.{context.fndesc.qualname}"
    cgutils.printf(builder, f"Out of bounds in {where}: {what}\n", *numbers)
    void, stream = ir.VoidType(), cgutils.voidptr_t
    flush = ir.FunctionType(ir.IntType(32), [stream])
    builder.call(cgutils.get_or_insert_function(builder.module, flush, "fflush"), [stream(None)])
    abort = cgutils.get_or_insert_function(builder.module, ir.FunctionType(void, []), "abort")
    builder.call(abort, [])
    builder.unreachable()


class _Indexing(AbstractTemplate):
    def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
        array, index, *value = arguments
        if not (isinstance(array, _BoundedType) and isinstance(index, types.Integer)):
            return None
        if value:
            return types.none(array, types.int64, array.dtype)
        return array.dtype(array, types.int64)


def _get(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.load(entries(context, builder, arguments[0], arguments[1], 1))


def _set(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
    builder.store(arguments[2], entries(context, builder, arguments[0], arguments[1], 1))


if CHECKED:
    for symbol in (operator.getitem, operator.setitem):
        infer_global(symbol)(_Indexing)
    lower_builtin(operator.getitem, _BoundedType, types.Integer)(_get)
    lower_builtin(operator.setitem, _BoundedType, types.Integer, types.Any)(_set)
