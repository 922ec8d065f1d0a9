"""The user's code, as it was when the run was asked for.

So the code that a fingerprint names is the code that runs, on any worker, whatever is edited
in the meantime.
"""

import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import PureWindowsPath
from typing import Any

from simstudy.custom.inputs import Inputs
from simstudy.custom.streams import GLOBAL_GENERATORS

MAX_MESSAGE = 300

# Imports, warnings, the global generators and the working folder belong to the whole process.
_ALONE = threading.RLock()


class Code(ABC):
    def __init__(self, name: str, inputs: Inputs) -> None:
        self.name = name
        """What to call it in a message."""
        self.inputs = inputs
        self._namespace: Mapping[str, Any] | None = None
        self._generators: set[str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_namespace": None, "_generators": None}

    @abstractmethod
    def digest(self, functions: Collection[str]) -> str:
        """Changes with any edit that can change what these functions return."""

    @abstractmethod
    def words(self, function: str, widely: bool = False) -> set[str]:
        """Those in the strings of the function and of what it uses, or else may use."""

    @abstractmethod
    def has_text(self, text: str) -> bool:
        """Whether that stands anywhere in it."""

    @property
    def generators(self) -> set[str]:
        """The global ones that it is known to draw from."""
        if self._generators is None:
            # Code that puts a generator's state back leaves no trace of its draws.
            hides = self.has_text("get_state") or self.has_text("getstate")
            self._generators = set(GLOBAL_GENERATORS if hides else ())
        return self._generators

    @abstractmethod
    def _paths(self) -> Collection[str]:
        """The files that its lines are reported to be in."""

    @abstractmethod
    def _surroundings(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def _load(self) -> Mapping[str, Any]: ...

    @contextmanager
    def running(self) -> Iterator[Mapping[str, Any]]:
        """Its functions by name, which may be called within this."""
        with _ALONE:
            try:
                with self._surroundings():
                    if self._namespace is None:
                        if self.has_text("numba"):
                            _keep_out_of_numbas_cache()
                        self._namespace = self._load()
                    yield self._namespace
            except BaseException:
                # It may have kept what it read from a file that has changed.
                self._forget()
                raise

    def _forget(self) -> None:
        self._namespace = None

    def describe(self, error: BaseException) -> str:
        """One line, with the last place in the user's own code that the error came through."""
        own = self._paths()
        places = [
            f" ({self._place(frame.f_code)}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename in own
        ]
        return one_line(error) + "".join(places[-1:])

    def _place(self, code: Any) -> str:
        # This kind of path takes either separator.
        return PureWindowsPath(code.co_filename).name


@cache
def _keep_out_of_numbas_cache() -> None:
    """`cache=True` has no effect on the functions of a `Code`, which compile once in a process.

    Numba would miss a change to a helper in another file, or to a constant that it compiled in.
    """
    from numba.core.caching import Cache, NullCache

    def new(kind: type, function: Any, *_: object, **__: object) -> object:
        is_users = isinstance(getattr(function, "__globals__", {}).get("__loader__"), Code)
        return NullCache() if is_users else object.__new__(kind)

    Cache.__new__ = staticmethod(new)


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:MAX_MESSAGE].rstrip(":")
