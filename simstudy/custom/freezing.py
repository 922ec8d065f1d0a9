"""Pickles live functions by value, with all of the user's that they use."""

import functools
import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle

from simstudy.custom.code import one_line
from simstudy.custom.fingerprint import GLOBAL_GENERATORS, Fingerprint, wrapped_function
from simstudy.custom.snapshot import Frozen
from simstudy.errors import InputError


def freeze(functions: Mapping[str, Callable[..., Any]]) -> Frozen:
    prints = {}
    for name, function in functions.items():
        with _explained(name):
            prints[name] = Fingerprint(function)
    content = io.BytesIO()
    with (
        _explained(" or ".join(functions)),
        _by_value(m for p in prints.values() for m in p.modules),
    ):
        _Pickler(content).dump(dict(functions))
    return Frozen(
        content.getvalue(),
        {name: one.digest for name, one in prints.items()},
        {name: one.words for name, one in prints.items()},
        {file for one in prints.values() for file in one.files},
    )


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        for name, generator in GLOBAL_GENERATORS.items():
            if obj is generator:
                return _global_generator, (name,)
        if (inner := wrapped_function(obj)) and hasattr(obj, "cache_parameters"):
            return _cached, (inner, obj.cache_parameters())
        if inner:
            # Numba's own pickle would give back this very object, compiled with its old globals.
            return _compiled, (inner, obj.targetoptions)
        reduced = super().reducer_override(obj)
        if isinstance(obj, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # With its tracking ID, loading a class here would overwrite the notebook's own.
            *arguments, _, extra = reduced[1]
            return reduced[0], (*arguments, None, extra), *reduced[2:]
        return reduced


def _global_generator(name: str) -> Any:
    return GLOBAL_GENERATORS[name]


def _cached(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _compiled(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    import numba

    return numba.jit(**options)(function)


@contextmanager
def _by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    """A worker could not import them, or would get another version than the one in memory."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = {module for module in modules if module.__name__ not in registered}
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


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
