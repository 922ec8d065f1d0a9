"""Functions from a notebook or a script, frozen with the values that they use."""

import decimal
import pickle
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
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
declared: list[tuple[Any, Any]] = []
"""The jitted functions that are being unpickled, with their signatures."""


class Frozen(NamedTuple):
    content: bytes
    """The pickle of the functions by name."""
    digests: dict[str, str]
    words: dict[str, set[str]]
    files: set[str]
    checksums: dict[str, str] | None = None
    """The digests as this release makes them. Shards of an earlier one may have others."""
    settings: dict[str, Any] | None = None
    """The `library_settings` of the session."""

    def in_methods(self, grid: Mapping[str, Any]) -> dict[str, Any]:
        """A life test's grid, with these functions wherever it names the file that keeps them."""
        methods = {
            label: {**entry, "source": self} if label in self.digests else entry
            for label, entry in grid["methods"].items()
        }
        return {**grid, "methods": methods}


class Snapshot(Code):
    def __init__(self, frozen: Frozen, inputs: Inputs) -> None:
        super().__init__("the functions given", inputs)
        self._frozen, self._python = frozen, sys.implementation.cache_tag

    def digest(self, functions: Collection[str]) -> str:
        return digest([self._frozen.digests[name] for name in functions])

    def words(self, function: str, widely: bool = False) -> set[str]:
        return self._frozen.words[function]

    def has_text(self, text: str) -> bool:
        return text.encode() in self._frozen.content

    def _paths(self) -> set[str]:
        return self._frozen.files

    def _place(self, code: Any) -> str:
        # A cell's file has a number for a name.
        return f"in {code.co_name}"

    @contextmanager
    def _surroundings(self) -> Iterator[None]:
        settings = self._frozen.settings or {}
        with ExitStack() as stack:
            stack.enter_context(self.inputs.in_place())
            if "mpmath" in settings:
                import mpmath

                stack.enter_context(mpmath.workprec(settings["mpmath"]))
            if "decimal" in settings:
                stack.enter_context(decimal.localcontext(**settings["decimal"]))
            yield

    def _load(self) -> Mapping[str, Any]:
        if self._python != sys.implementation.cache_tag:
            # Another version would misread their bytecode.
            raise MachineFault(f"the functions are for {self._python}, which a worker does not run")
        optional.allow_dask()
        try:
            return thawed(self._frozen)
        except Exception as error:
            cause = f"the functions failed to load: {one_line(error)}"
            raise_if_machine_fault(error, cause)
            raise InputError(cause) from error


def library_settings() -> dict[str, Any]:
    """Those that change numbers and are not at their defaults. The check before a run finds
    others that the workers lack."""
    settings: dict[str, Any] = {}
    if (mpmath := sys.modules.get("mpmath")) and mpmath.mp.prec != sys.float_info.mant_dig:
        settings["mpmath"] = mpmath.mp.prec
    context, default = decimal.getcontext(), decimal.DefaultContext
    if (context.prec, context.rounding) != (default.prec, default.rounding):
        settings["decimal"] = {"prec": context.prec, "rounding": context.rounding}
    return settings


def thawed(frozen: Frozen) -> dict[str, Any]:
    """A signature that was declared to Numba is compiled last, once all that it uses is there."""
    declared.clear()
    functions = dict(pickle.loads(frozen.content))
    for function, signatures in declared:
        for signature in signatures:
            function.compile(signature)
        function.disable_compile()
    return functions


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
