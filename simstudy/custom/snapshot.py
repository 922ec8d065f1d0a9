"""Functions from a notebook or a script, frozen with the values that they use."""

import pickle
import sys
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from simstudy import optional
from simstudy.custom.code import Code, one_line
from simstudy.custom.inputs import Inputs
from simstudy.engine.disk import explained, staged
from simstudy.engine.keys import digest
from simstudy.errors import InputError
from simstudy.faults import MachineFault, raise_if_machine_fault

FILE_NAME = "functions.pkl"
"""Where a run folder keeps them, so that the command line can replay and extend the run."""


class Frozen(NamedTuple):
    content: bytes
    """The pickle of the functions by name."""
    digests: dict[str, str]
    words: dict[str, set[str]]
    files: set[str]


class Snapshot(Code):
    def __init__(self, frozen: Frozen, inputs: Inputs) -> None:
        super().__init__("the functions given", inputs)
        self._frozen, self._python = frozen, sys.implementation.cache_tag

    def digest(self, functions: Collection[str]) -> str:
        return digest([self._frozen.digests[name] for name in functions])

    def words(self, function: str) -> set[str]:
        return self._frozen.words[function]

    def _paths(self) -> set[str]:
        return self._frozen.files

    def _place(self, code: Any) -> str:
        # A cell's file has a number for a name.
        return f"in {code.co_name}"

    def _surroundings(self) -> AbstractContextManager[None]:
        return self.inputs.in_place()

    def _load(self) -> Mapping[str, Any]:
        if self._python != sys.implementation.cache_tag:
            # Another version would misread their bytecode.
            raise MachineFault(f"the functions are for {self._python}, which a worker does not run")
        optional.allow_dask()
        try:
            return dict(pickle.loads(self._frozen.content))
        except Exception as error:
            cause = f"the functions failed to load: {one_line(error)}"
            raise_if_machine_fault(error, cause)
            raise InputError(cause) from error


def write_frozen(frozen: Frozen, folder: Path) -> None:
    with explained(folder / FILE_NAME), staged(folder / FILE_NAME) as temporary:
        temporary.write_bytes(pickle.dumps((sys.implementation.cache_tag, *frozen)))


def read_frozen(path: Path) -> Frozen:
    advice = "repeat the call of simstudy.run that made this run"
    try:
        python, *fields = pickle.loads(path.read_bytes())
        frozen = Frozen(*fields)
    except Exception as error:
        raise InputError(f"cannot read {path} ({one_line(error)}); {advice}") from None
    if python != sys.implementation.cache_tag:
        raise InputError(f"{path} holds functions for {python}; use that Python, or {advice}")
    return frozen
