"""Pickles live functions by value, with all of the user's that they use.

A function is known by the checksum of its pickle, so whatever reaches a worker counts.
"""

import functools
import hashlib
import importlib.util
import io
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from simstudy.custom import snapshot
from simstudy.custom.code import one_line
from simstudy.custom.libraries import compiled_checksums, is_always_a_library, is_own
from simstudy.custom.reach import mentions, words_in
from simstudy.custom.snapshot import Frozen, library_settings
from simstudy.engine.keys import digest
from simstudy.errors import InputError

_GLOBAL_GENERATORS = {"numpy": np.random.mtrand._rand, "python": random._inst}
"""Each replicate seeds them, so their state is no part of a function."""
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_OF_CODE = ("code", "consts", "names", "varnames", "freevars", "cellvars", "exceptiontable")
_OF_SIGNATURE = ("argcount", "posonlyargcount", "kwonlyargcount", "flags")
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("_abc_impl", "__warningregistry__"),
}


def freeze(functions: Mapping[str, Callable[..., Any]]) -> Frozen:
    sums = {}
    for name, function in functions.items():
        with _explained(name):
            sums[name] = _Checksum(function)
    with _explained(" or ".join(functions)):
        content = _Pickler().pickled(dict(functions))
    digests = {name: one.digest for name, one in sums.items()}
    words = {name: one.words for name, one in sums.items()}
    files = {file for one in sums.values() for file in one.files}
    return Frozen(content, digests, words, files, digests, library_settings())


class _Pickler(cloudpickle.Pickler):
    def __init__(self) -> None:
        self._file, self._by_value = io.BytesIO(), ExitStack()
        self.compiled: set[Path] = set()
        """Where the user's machine code may be."""
        super().__init__(self._file)

    def pickled(self, value: Any) -> bytes:
        with self._by_value:
            self.dump(value)
        return self._file.getvalue()

    def reducer_override(self, obj: Any) -> Any:
        for name, generator in _GLOBAL_GENERATORS.items():
            if obj is generator:
                return _global_generator, (name,)
        if isinstance(obj, Path):
            # Another system cannot make this one's kind of path.
            return Path, (obj.as_posix(),)
        library = type(obj).__module__.partition(".")[0]
        if library == "functools" and hasattr(obj, "cache_parameters"):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if library == "numba" and hasattr(obj, "py_func") and hasattr(obj, "_can_compile"):
            # Numba's own pickle would give back this very object, compiled with its old globals.
            declared = [] if obj._can_compile else obj.nopython_signatures or obj.signatures
            return _compiled, (obj.py_func, obj.targetoptions, list(declared), dict(obj.locals))
        self.is_users(obj)
        reduced = super().reducer_override(obj)
        if isinstance(obj, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # With its tracking ID, loading a class here would overwrite the notebook's own.
            *arguments, _, extra = reduced[1]
            return reduced[0], (*arguments, None, extra), *reduced[2:]
        return reduced

    def is_users(self, obj: Any) -> bool:
        """Their modules go by value. A worker could not import them, or would get another version
        than the one in memory."""
        if isinstance(obj, FunctionType):
            home = obj.__globals__.get("__name__")
        else:
            home = obj.__name__ if isinstance(obj, ModuleType) else getattr(obj, "__module__", None)
        module = sys.modules.get(home) if isinstance(home, str) else None
        if module is None or home == "__main__":
            return True
        name, file = module.__name__, vars(module).get("__file__")
        if file is None and vars(module).get("__spec__") is None:
            if is_always_a_library(name):
                return False
        elif not any(is_own(name, one) for one in _files(file, vars(module).get("__path__"))):
            return False
        top = vars(sys.modules.get(name.partition(".")[0], module))
        self.compiled.update(map(Path, top.get("__path__") or filter(None, [file])))
        if file and not file.endswith(".py"):
            return False
        if name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._by_value.callback(cloudpickle.unregister_pickle_by_value, module)
        return True


class _Checksum(_Pickler):
    """The same in another session: no address, line number or order of a set enters it."""

    def __init__(self, value: Any) -> None:
        super().__init__()
        self.words: set[str] = set()
        """Those in the strings that it can reach."""
        self.files: set[str] = set()
        """Where the lines of the user's code are reported to be."""
        self._texts: dict[str | bytes, int] = {}
        content = self.pickled(value)
        libraries = {name: x for name, x in library_settings().items() if name in self._libraries()}
        texts = hashlib.sha256(ascii(list(self._texts)).encode()).hexdigest()
        parts = texts, compiled_checksums(self.compiled), repr(libraries)
        self.digest = digest([hashlib.sha256(content).hexdigest(), *parts])

    def persistent_id(self, obj: Any) -> Any:
        """What stands for an object. Pickle itself would tell equal strings apart by address."""
        kind = type(obj)
        if kind is str or (kind is bytes and len(obj) < 200):
            self.words.update(words_in(obj) if len(obj) < 200 else ())
            return self._texts.setdefault(obj, len(self._texts))
        if kind is CodeType:
            return [getattr(obj, f"co_{name}") for name in (*_OF_SIGNATURE, *_OF_CODE)]
        if kind in (set, frozenset):
            self.words.update(words_in(frozenset(obj)))
            return sorted(_Checksum(one).digest for one in obj)
        return list(obj) if kind is tuple and len(obj) < 200 and self._is_flat(obj) else None

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type | ModuleType) and self.is_users(obj):
            own = {name: entry for name, entry in vars(obj).items() if name not in _BOOKKEEPING}
            return list, (), [obj.__name__, getattr(obj, "__bases__", ()), type(obj), own]
        reduced = super().reducer_override(obj)
        if isinstance(obj, FunctionType) and isinstance(reduced, tuple):
            state, slots = reduced[2]
            names = "__globals__", "__closure__", "__defaults__", "__kwdefaults__"
            if self.is_users(obj):
                self.files.add(obj.__code__.co_filename)
                _refuse_own_imports(obj)
                _refuse_generators(obj, slots["__globals__"])
            return list, (), [obj.__code__, state, *map(slots.get, names)]
        if type(obj).__name__ == "UFuncDispatcher":
            return list, (), [obj.py_func, obj.targetoptions]
        return reduced

    def _is_flat(self, parts: tuple[Any, ...]) -> bool:
        return all(type(part) in (str, int, float, bool, type(None)) for part in parts)

    def _libraries(self) -> set[str]:
        return {text.partition(".")[0] for text in self._texts if isinstance(text, str)}


def _global_generator(name: str) -> Any:
    return _GLOBAL_GENERATORS[name]


def _cached(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _compiled(
    function: Callable[..., Any], options: Mapping[str, Any], signatures: Any = (), types: Any = ()
) -> Any:
    import numba

    compiled = numba.jit(locals=dict(types), **options)(function)
    if signatures:
        snapshot.declared.append((compiled, signatures))
    return compiled


def _files(file: str | None, folders: Any) -> list[str]:
    return [f"{folder}/__init__.py" for folder in folders] if folders else [str(file)]


def _refuse_generators(function: FunctionType, used: Mapping[str, Any]) -> None:
    named = list(used.items())
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            named.append((name, cell.cell_contents))
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for name, value in [*named, *(("a default", one) for one in defaults)]:
        if isinstance(value, _GENERATORS) and value not in _GLOBAL_GENERATORS.values():
            raise InputError(
                f"{function.__name__}() uses a random generator from outside ({name}). Each worker "
                "would repeat the same draws from its own copy. Use the one that simstudy passes: "
                "the first argument of `generate`, or an estimator's argument `rng`"
            )


def _refuse_own_imports(function: FunctionType) -> None:
    imports = mentions(function.__code__).imports
    for top in {name.partition(".")[0] for name in imports if not is_always_a_library(name)}:
        try:
            spec = importlib.util.find_spec(top) if top else None
        except ValueError:
            continue
        files = _files(spec.origin, spec.submodule_search_locations) if spec else []
        if not top or any(is_own(top, file) for file in files):
            raise InputError(
                f"{function.__name__}() imports your module {top or 'of its own package'} in its "
                "body, where a change to it would go unnoticed. Import it outside the function"
            )


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} uses a value that cannot be sent to a worker ({one_line(error)}). Create "
            "such a thing, like an open file or a connection, inside the function"
        ) from error
