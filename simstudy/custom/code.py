"""The user's code, as it was when the run was asked for.

So the code that a fingerprint names is the code that runs, on any worker, whatever is edited
in the meantime.
"""

import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from simstudy.custom.inputs import Inputs

MAX_MESSAGE = 300

# Imports, warnings, the global generators and the working folder belong to the whole process.
_ALONE = threading.RLock()


class Code(ABC):
    def __init__(self, name: str, inputs: Inputs) -> None:
        self.name = name
        """What to call it in a message."""
        self.inputs = inputs
        self._namespace: Mapping[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_namespace": None}

    @abstractmethod
    def digest(self, functions: Collection[str]) -> str:
        """Changes with any edit that can change what these functions return."""

    @abstractmethod
    def words(self, function: str) -> set[str]:
        """Those in the strings of the function and of what it uses."""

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
        return Path(code.co_filename).name


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:MAX_MESSAGE].rstrip(":")
