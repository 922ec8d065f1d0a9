"""Tells the user's own modules, whose edits must be noticed, from installed libraries."""

import base64
import csv
import hashlib
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from simstudy.engine.disk import checksum
from simstudy.errors import InputError

_COMPILED = (*EXTENSION_SUFFIXES, ".dll", ".dylib")
_first_seen: dict[Path, str] = {}


def is_own(name: str, file: str | None) -> bool:
    """Whether the module `name`, which lies in `file`, is the user's."""
    top = name.partition(".")[0]
    if top == "simstudy" or not file or not file.endswith((".py", *EXTENSION_SUFFIXES)):
        return False
    path = Path(file).absolute()
    root = path.parents[min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)]
    return not (_holds_libraries(root) or _is_as_installed(root, top))


def is_always_a_library(name: str) -> bool:
    return name.partition(".")[0] in ("simstudy", *sys.stdlib_module_names)


def compiled_files(place: Path) -> list[Path]:
    """The user's machine code: this file, or those within this package."""
    files = place.rglob("*") if place.is_dir() else [place]
    return [file for file in files if file.name.endswith(_COMPILED)]


def compiled_checksums(places: Iterable[Path]) -> list[str]:
    found = {file: checksum(file) for place in places for file in compiled_files(place)}
    loaded = {vars(module).get("__file__") for module in list(sys.modules.values()) if module}
    for file, value in found.items():
        if str(file) not in loaded:
            _first_seen[file] = value
        elif _first_seen.setdefault(file, value) != value:
            raise InputError(
                f"{file} has changed since Python loaded it, and cannot be loaded again. "
                "Restart Python, or the notebook's kernel"
            )
    return sorted(found.values())


@cache
def _holds_libraries(root: Path) -> bool:
    is_site = bool({"site-packages", "dist-packages"} & set(root.parts))
    return is_site or root.is_relative_to(sysconfig.get_path("stdlib"))


def _is_as_installed(root: Path, top: str) -> bool:
    """Whether `pip install --target` put it there, and it has not been edited since."""
    files = _recorded(root).get(top)
    return bool(files) and all(_hash_of(root / name) == value for name, value in files or ())


@cache
def _recorded(root: Path) -> dict[str, list[tuple[str, str]]]:
    found: dict[str, list[tuple[str, str]]] = {}
    for record in root.glob("*.dist-info/RECORD"):
        for row in csv.reader(record.read_text("utf-8", "replace").splitlines()):
            if len(row) > 1 and row[0].endswith((".py", *EXTENSION_SUFFIXES)):
                top = row[0].partition("/")[0].partition(".")[0]
                found.setdefault(top, []).append((row[0], row[1]))
    return found


def _hash_of(path: Path) -> str | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _hash(path, status.st_mtime_ns, status.st_size)


@cache
def _hash(path: Path, *stamp: int) -> str:
    """As a wheel's RECORD writes it."""
    digest = hashlib.sha256(path.read_bytes()).digest()
    return "sha256=" + base64.urlsafe_b64encode(digest).decode().rstrip("=")
