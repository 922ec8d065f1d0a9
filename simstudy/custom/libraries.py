"""Tells the user's own modules, whose edits must be noticed, from installed libraries."""

import sys
import sysconfig
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def is_own(name: str, file: str | None) -> bool:
    """Whether the module `name`, which lies in `file`, is the user's."""
    top = name.partition(".")[0]
    if top == "simstudy" or not file or not file.endswith(".py"):
        return False
    path = Path(file).absolute()
    depth = name.count(".") + (path.name == "__init__.py")
    return not _is_installed(path.parents[min(depth, len(path.parents) - 1)], top)


def is_always_a_library(name: str) -> bool:
    return name.partition(".")[0] in ("simstudy", *sys.stdlib_module_names)


@cache
def _is_installed(root: Path, top: str) -> bool:
    return (
        bool({"site-packages", "dist-packages"} & set(root.parts))
        or root.is_relative_to(sysconfig.get_path("stdlib"))
        # As `pip install --target` leaves it.
        or any(root.glob("*.dist-info"))
        # Compiled code cannot be loaded a second time, nor sent to a worker.
        or any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in (root / top).rglob("*.*"))
    )
