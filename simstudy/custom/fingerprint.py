"""A digest of a live function: its code, and every value that it can reach.

It is the same in another session that defines the same things, and no address or line number
enters it. An installed library's function, class or module counts by its name alone.
"""

import hashlib
import importlib.util
import random
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from simstudy.custom.bytecode import mentions, words_in
from simstudy.custom.libraries import is_always_a_library, is_own
from simstudy.errors import InputError

GLOBAL_GENERATORS = {"numpy": np.random.mtrand._rand, "python": random._inst}
"""Each replicate seeds them, so their state is no part of a function."""

_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...))
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_OF_CODE = ("code", "consts", "names", "varnames", "freevars", "cellvars", "exceptiontable")
_OF_SIGNATURE = ("argcount", "posonlyargcount", "kwonlyargcount", "flags")
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("_abc_impl", "__warningregistry__"),
}


class Fingerprint:
    def __init__(self, function: Any) -> None:
        self.words: set[str] = set()
        """Those in the strings that it can reach."""
        self.files: set[str] = set()
        """Where the lines of the user's code are reported to be."""
        self.modules: set[ModuleType] = set()
        """The user's own that it draws on."""
        self._seen: dict[int, tuple[Any, str]] = {}
        self.digest = self._of(function)

    def _of(self, value: Any) -> str:
        if type(value) in _ATOMS:
            if isinstance(value, str) and len(value) < 200:
                self.words.update(words_in(value))
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self._seen:
            # Holding the value keeps its ID from being reused. The text stands for it in a cycle.
            self._seen[id(value)] = value, f"cycle {len(self._seen)}"
            self._seen[id(value)] = value, self._joined(self._parts(value))
        return self._seen[id(value)][1]

    def _joined(self, parts: Iterable[Any]) -> str:
        return hashlib.sha256(ascii([self._of(part) for part in parts]).encode()).hexdigest()

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        yield f"<{kind.__name__}>"
        if kind in (tuple, list):
            yield from value
        elif kind is dict:
            yield from (part for pair in value.items() for part in pair)
        elif kind in (set, frozenset):
            yield from sorted(map(self._of, value))
        elif kind is np.ndarray and not value.dtype.hasobject:
            yield from (value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif kind is CodeType:
            yield from (getattr(value, f"co_{name}") for name in (*_OF_SIGNATURE, *_OF_CODE))
            yield sys.implementation.cache_tag
        elif kind is FunctionType:
            yield from self._of_function(value)
        elif isinstance(value, ModuleType | type):
            yield from self._of_namespace(value)
        elif any(value is one for one in GLOBAL_GENERATORS.values()):
            pass
        elif (inner := wrapped_function(value)) is not None:
            yield from (inner, repr(getattr(value, "targetoptions", None)))
        else:
            yield from self._of_object(value)

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        code, is_users = function.__code__, self._is_users(function.__globals__.get("__name__"))
        if not is_users and "<" not in code.co_qualname:
            yield from (function.__globals__["__name__"], code.co_qualname)
            return
        used = dict(zip(code.co_freevars, map(_content, function.__closure__ or ()), strict=True))
        if is_users:
            found = mentions(code)
            self.files.add(code.co_filename)
            used |= {
                n: function.__globals__[n] for n in sorted(found.names) if n in function.__globals__
            }
            _refuse_own_imports(function, found.imports)
            defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
            for name, value in [*used.items(), *(("a default", one) for one in defaults)]:
                _refuse_generator(function, name, value)
        yield from (code, function.__defaults__, function.__kwdefaults__, used, vars(function))

    def _of_namespace(self, value: ModuleType | type) -> Iterator[Any]:
        home = value.__module__ if isinstance(value, type) else value.__name__
        if not self._is_users(home):
            yield from (home, getattr(value, "__qualname__", ""))
            return
        yield from (value.__name__, getattr(value, "__bases__", ()), type(value))
        yield {name: entry for name, entry in vars(value).items() if name not in _BOOKKEEPING}

    def _of_object(self, value: Any) -> Iterator[Any]:
        """As pickle would take it apart."""
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            yield from (getattr(value, "__module__", None), reduced)
            return
        yield from reduced[:3]
        yield from (list(items or ()) for items in reduced[3:5])

    def _is_users(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if file is None and getattr(module, "__spec__", None) is None:
            is_users = not is_always_a_library(module.__name__)
        elif file is None and hasattr(module, "__path__"):
            is_users = any(is_own(module.__name__, f"{one}/__init__.py") for one in module.__path__)
        else:
            is_users = is_own(module.__name__, file)
        if is_users:
            self.modules.add(module)
        return is_users


def wrapped_function(value: Any) -> FunctionType | None:
    """The function inside `functools.cache` or Numba's `jit`, whose own state is only a cache."""
    if type(value).__module__.partition(".")[0] in ("functools", "numba"):
        inner = getattr(value, "__wrapped__", None)
        is_cache = hasattr(value, "cache_parameters") or hasattr(value, "py_func")
        return inner if is_cache and isinstance(inner, FunctionType) else None
    return None


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return ...


def _refuse_generator(function: FunctionType, name: str, value: Any) -> None:
    if isinstance(value, _GENERATORS) and not any(value is g for g in GLOBAL_GENERATORS.values()):
        raise InputError(
            f"{function.__name__}() uses a random generator from outside ({name}). Each worker "
            "would repeat the same draws from its own copy. Use the one that simstudy passes: the "
            "first argument of `generate`, or an estimator's argument `rng`"
        )


def _refuse_own_imports(function: FunctionType, imports: set[str]) -> None:
    for top in {name.partition(".")[0] for name in imports if not is_always_a_library(name)}:
        try:
            spec = importlib.util.find_spec(top) if top else None
        except ValueError:
            continue
        places = (
            [f"{one}/__init__.py" for one in spec.submodule_search_locations or ()] if spec else []
        )
        if not top or (spec and any(is_own(top, file) for file in places or [str(spec.origin)])):
            raise InputError(
                f"{function.__name__}() imports your module {top or 'of its own package'} in its "
                "body, where a change to it would go unnoticed. Import it outside the function"
            )
