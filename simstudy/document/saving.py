"""Writes a finished file where the user asked for it."""

from collections.abc import Iterable
from pathlib import Path

from simstudy.engine.disk import staged
from simstudy.engine.folder import OUTPUTS
from simstudy.errors import InputError

RUN_FILES = ("config.yaml", "plan.json", *OUTPUTS)


def save(path: Path, content: bytes, spare: Iterable[Path] = ()) -> None:
    """Replace `path` whole or not at all, unless it is one of the files to `spare`."""
    if path.resolve() in [other.resolve() for other in spare]:
        raise InputError(f"{path} is an input of this command; choose another name")
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device must not be replaced, and a folder gives the right error.
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with staged(path.resolve()) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose another place"
        ) from error


def run_files(folder: Path) -> list[Path]:
    return [folder / name for name in RUN_FILES]
