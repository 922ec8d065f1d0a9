"""Named records that Python fills and compiled code reads and writes in place.

Subclass `Struct` and annotate its fields. Compiled code gets a bare pointer, so a call costs
nothing and counts no references. The Python object keeps its arrays alive. Only the checked mode of
`bounds` tests an index.
"""

import ctypes
import math
import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar, TypeAlias, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import (
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model, type_callable
from numpy.typing import NDArray

from simstudy.kernels.bounds import CHECKED, array_at, array_type, check_row, shifted

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]
Matrix: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.float64]]
"""Compiled code takes a row as `matrix[i]`, and an entry as `matrix[i][j]`."""

STACK_SIZE = 64
_WORD = 8
_SLOT = 3 if CHECKED else 2
"""The words of a field, as many as a matrix needs."""
_CACHE_LINE = 64
_CLASSES: dict[str, type["Struct"]] = {}


class Struct:
    """A record of numbers, arrays, other structs and compiled routines. Unset fields are zero."""

    address: int
    _name: ClassVar[str]
    """What compiled code, and so the cache, knows it by."""

    def __init_subclass__(cls) -> None:
        name = cls._name = f"{cls.__module__}.{cls.__qualname__}"
        if [*_CLASSES.get(name, cls).__annotations__.items()] != [*cls.__annotations__.items()]:
            raise TypeError(f"there is already a struct {name}, with other fields")
        _CLASSES[name] = cls

    def __init__(self, **fields: Any) -> None:
        memory = memoryview(bytearray(_SLOT * _WORD * len(_fields(self._name))))
        vars(self).update(
            _words=memory.cast("q"), _doubles=memory.cast("d"), address=_start(memory)
        )
        self._fill(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        self._fill({name: value})

    def __reduce__(self) -> str:
        raise TypeError("a struct holds addresses, which mean nothing in another process")

    def _fill(self, values: dict[str, Any]) -> None:
        """Numbers live in the record alone, where compiled code may change them."""
        fields, held = _fields(self._name), vars(self)
        words = held["_words"]
        for name, value in values.items():
            slot, _, kind = fields[name]
            if kind is float:
                held["_doubles"][slot] = value
            elif kind is int or kind is bool:
                words[slot] = int(value)
            else:
                passed = value
                if kind is Sequence:
                    passed = np.array([item.address for item in value], np.int64)
                    held[f"_{name}_addresses"], kind = passed, (np.int64, 1)
                for k, word in enumerate(c_values(passed, kind), slot):
                    words[k] = word
                held[name] = value

    def _read(self, name: str) -> Any:
        slot, _, kind = _fields(self._name).get(name, (0, None, None))
        if kind is int or kind is bool:
            return kind(vars(self)["_words"][slot])
        if kind is float:
            return vars(self)["_doubles"][slot]
        raise AttributeError(f"{type(self).__name__} has no {name}")


# Assigned here, so that type checkers still report a misspelt field.
setattr(Struct, "__getattr__", Struct._read)  # noqa: B010


def floats(*shape: int) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    count = math.prod(shape)
    buffer = np.zeros(count + _CACHE_LINE // _WORD)
    start = -_start(buffer) % _CACHE_LINE // _WORD
    return buffer[start : start + count].reshape(shape)


def kind_of(annotation: Any) -> Any:
    """What `c_values` goes by: a class, or an array's element type and dimensions."""
    arrays = {
        Floats: (np.float64, 1),
        Ints: (np.int64, 1),
        Words: (np.uint64, 1),
        Matrix: (np.float64, 2),
    }
    if get_origin(annotation) in (Sequence, Callable):
        return get_origin(annotation)
    return arrays.get(annotation, annotation)


def c_values(value: Any, kind: Any) -> tuple[Any, ...]:
    """What stands for `value` in a C call or a field. A matrix is its address and its width."""
    if kind is int or kind is bool or kind is float:
        return (kind(value),)
    if type(kind) is not tuple:
        return (value.address,)
    if value.dtype != kind[0] or not value.flags.c_contiguous:
        raise TypeError(f"compiled code needs a contiguous array of {kind[0].__name__}")
    start = _start(value)
    if kind[1] == 2:
        return (start, value.shape[1], len(value)) if CHECKED else (start, value.shape[1])
    return (start, start, start + value.nbytes) if CHECKED else (start,)


def c_types(annotation: Any) -> list[Any]:
    """The ctypes types of `c_values`, or of a result."""
    plain = {int: ctypes.c_int64, bool: ctypes.c_int64, float: ctypes.c_double, type(None): None}
    is_array = type(kind_of(annotation)) is tuple
    more = _SLOT - 1 if annotation == Matrix or (is_array and CHECKED) else 0
    return [plain.get(annotation, ctypes.c_void_p), *[ctypes.c_int64] * more]


def numba_type(annotation: Any) -> Any:
    """The Numba type of an annotated field, argument or result."""
    if get_origin(annotation) is Callable:
        arguments, result = get_args(annotation)
        signature = numba_type(result)(*map(numba_type, arguments))
        return types.ExternalFunctionPointer(signature, get_pointer=id)
    if get_origin(annotation) is Sequence:
        return array_type(numba_type(get_args(annotation)[0]))
    plain = {
        int: types.int64,
        bool: types.int64,
        float: types.float64,
        None: types.void,
        type(None): types.void,
        Floats: FLOATS,
        Ints: array_type(types.int64),
        Words: array_type(types.uint64),
        Matrix: _MATRIX,
    }
    return plain[annotation] if annotation in plain else _StructType(annotation._name)


@intrinsic
def stack_of_ints(_typing: Any) -> Any:
    """Room for `STACK_SIZE` integers, which lasts until the calling function returns."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word = ir.IntType(64)
        return array_at(builder, cgutils.alloca_once(builder, word, STACK_SIZE), word(STACK_SIZE))

    return array_type(types.int64)(), generate


def _start(array: Any) -> int:
    """Its address. NumPy's own way takes several times as long, and a run asks very often."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # It is read-only, or empty.
        return array.ctypes.data


@cache
def _fields(struct: str) -> dict[str, tuple[int, Any, Any]]:
    """Each field's first word, annotation and kind."""
    hints = get_type_hints(_CLASSES[struct])
    names = [name for name in hints if name not in Struct.__annotations__]
    return {name: (_SLOT * k, hints[name], kind_of(hints[name])) for k, name in enumerate(names)}


class _StructType(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)

    def can_convert_to(self, _context: Any, other: Any) -> Any:
        """A subclass starts with its parent's fields, so it can stand for the parent."""
        fits = isinstance(other, _StructType) and issubclass(
            _CLASSES[self.name], _CLASSES[other.name]
        )
        return Conversion.safe if fits else None

    def unify(self, context: Any, other: Any) -> Any:
        return other if self.can_convert_to(context, other) else None


class _MatrixType(types.Type):
    def __init__(self) -> None:
        super().__init__("Matrix")


FLOATS = array_type(types.float64)
_MATRIX = _MatrixType()
register_model(_StructType)(models.OpaqueModel)
lower_cast(_StructType, _StructType)(lambda _context, _builder, _old, _new, pointer: pointer)


@register_model(_MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, matrix: Any) -> None:
        sizes = [(name, types.int64) for name in ("width", "rows")[: _SLOT - 1]]
        super().__init__(manager, matrix, [("data", types.CPointer(types.float64)), *sizes])


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        field = _fields(struct.name).get(name)
        return None if field is None else numba_type(field[1])


def _locate(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> tuple[Any, Any]:
    slot, annotation, _ = _fields(struct.name)[name]
    field = numba_type(annotation)
    place = builder.gep(pointer, [ir.IntType(64)(slot * _WORD)])
    return builder.bitcast(place, context.get_value_type(field).as_pointer()), field


@lower_getattr_generic(_StructType)
def _get_field(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    return builder.load(_locate(context, builder, struct, pointer, name)[0])


@lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    place, field = _locate(context, builder, signature.args[0], arguments[0], name)
    builder.store(context.cast(builder, arguments[1], signature.args[1], field), place)


@type_callable(operator.getitem)
def _type_views(_context: Any) -> Any:
    def typer(array: Any, index: Any) -> Any:
        is_row = array == _MATRIX and isinstance(index, types.Integer)
        return FLOATS if is_row or (array == FLOATS and index == types.slice2_type) else None

    return typer


@lower_builtin(operator.getitem, _MatrixType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix = cgutils.create_struct_proxy(_MATRIX)(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.int64)
    if CHECKED:
        check_row(context, builder, row, matrix.rows)
    return array_at(
        builder, builder.gep(matrix.data, [builder.mul(row, matrix.width)]), matrix.width
    )


@lower_builtin(operator.getitem, type(FLOATS), types.SliceType)
def _tail(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_helper(builder, signature.args[1], arguments[1]).start
    return shifted(builder, arguments[0], start)
