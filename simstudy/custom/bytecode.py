"""What a piece of compiled Python refers to."""

import dis
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

_GLOBAL = ("_GLOBAL", "_GLOBALS", "LOAD_NAME", "DELETE_NAME")
_ATTRIBUTE = ("_ATTR", "LOAD_METHOD", "IMPORT_FROM")


@dataclass
class Mentions:
    names: set[str] = field(default_factory=set)
    """Of its module's variables."""
    attributes: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    """Those of its strings and keyword arguments."""


def mentions(code: CodeType) -> Mentions:
    """The functions and classes that it defines count too."""
    found, waiting = Mentions(), [code]
    while waiting:
        code = waiting.pop()
        waiting += [one for one in code.co_consts if isinstance(one, CodeType)]
        for step in dis.get_instructions(code):
            if step.opcode in dis.hasconst:
                found.words.update(words_in(code.co_consts[step.arg or 0]))
            elif step.opname.endswith(_GLOBAL):
                found.names.add(step.argval)
            elif step.opname.endswith(_ATTRIBUTE):
                found.attributes.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                found.imports.add(step.argval)
    return found


def words_in(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield from re.findall(r"\w+", constant)
    elif isinstance(constant, tuple | frozenset):
        for part in constant:
            yield from words_in(part)
