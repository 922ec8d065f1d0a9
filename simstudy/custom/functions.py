"""One of the user's functions, and how to call it."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.custom.code import Code
from simstudy.custom.inputs import Inputs
from simstudy.custom.program import UserProgram
from simstudy.custom.snapshot import FILE_NAME, Frozen, Snapshot, read_frozen
from simstudy.errors import Problems, unknown


class Function(NamedTuple):
    """Its name, and the arguments that it takes by name."""

    name: str
    named: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    takes_any: bool = False
    leading: tuple[str, ...] = ()
    """The names of those that it is given by position."""

    def takes(self, name: str) -> bool:
        return self.takes_any or name in self.named

    def taken(self, offered: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in offered.items() if self.takes(name)}


def read_code(source: Path | Frozen, files: Sequence[object]) -> Code:
    """`files` are the data that it reads."""
    inputs = Inputs(files)
    if isinstance(source, Frozen):
        return Snapshot(source, inputs)
    if source.name == FILE_NAME:
        return Snapshot(read_frozen(source), inputs)
    return UserProgram(source, inputs)


def read_function(code: Code, name: str, leading: int, problems: Problems) -> Function:
    """`leading` arguments are passed by position, and the rest by name."""
    with code.running() as namespace:
        found = namespace.get(name)
    if not callable(found):
        own = [n for n, value in namespace.items() if inspect.isfunction(value)]
        problems.add(f"{code.name}: {unknown('function', name, own)}")
        return Function(name)
    try:
        arguments = list(inspect.signature(found).parameters.values())
    except (TypeError, ValueError):
        return Function(name)
    if len(arguments) < leading:
        problems.add(f"{name}() must take the generator or the data as its first argument")
    rest = [a for a in arguments[leading:] if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    return Function(
        name,
        named=tuple(a.name for a in rest),
        required=tuple(a.name for a in rest if a.default is a.empty),
        takes_any=any(a.kind == a.VAR_KEYWORD for a in arguments),
        leading=tuple(a.name for a in arguments[:leading]),
    )
