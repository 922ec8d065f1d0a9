"""Hashes the source that a compiled routine rests on: its module and all that this imports."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# Imports inside functions are left out, as compiled code cannot see them. The second form is
# that of the generated sources, whose import lines stand in their writers as text.
_IMPORT = re.compile(rb'(?:^|")from (simstudy[\w.]*) import (\([^)]*\)|.*)', re.MULTILINE)
# These packages hold compiled code or its constants. The cache and this file only keep it.
_COMPILED = ("simstudy.language", "simstudy.kernels", "simstudy.lifetime", "simstudy.planning")
_KEEPERS = ("simstudy.kernels.cache", __name__)


@cache
def sources_digest(module: str) -> str:
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(found))).hexdigest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's checksum, and the modules that it imports."""
    source, imported = _path(module).read_bytes(), []
    for place, names in _IMPORT.findall(source):
        if _path(parent := place.decode()).is_file():
            imported.append(parent)
        else:
            imported += [f"{parent}.{name}" for name in re.findall(r"\w+", names.decode())]
    wanted = [name for name in imported if name.startswith(_COMPILED) and name not in _KEEPERS]
    return hashlib.sha256(source).digest(), [name for name in wanted if _path(name).is_file()]


def _path(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")).with_suffix(".py")
