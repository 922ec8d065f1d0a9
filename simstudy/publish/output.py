"""Writes a finished file where the user asked for it."""

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from simstudy.engine.disk import staged
from simstudy.engine.folder import OUTPUTS
from simstudy.errors import InputError

RUN_FILES = ("config.yaml", "plan.json", *OUTPUTS)
PATIENCE = 1
"""Seconds of drawing before a progress bar appears."""

_Figure = TypeVar("_Figure")


def save(path: Path, content: bytes, spare: Iterable[Path] = ()) -> None:
    """Replace `path` whole or not at all, unless it is one of the files to `spare`."""
    if path.resolve() in [other.resolve() for other in spare]:
        raise InputError(f"{path} is an input of this command; give -o another name")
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
            f"cannot write {path}: {error.strerror or error}; give -o another place"
        ) from error


def with_progress(figures: Sequence[_Figure], shown: bool = True) -> Iterable[_Figure]:
    """A bar on standard error, once the drawing has taken a while."""
    from tqdm import tqdm

    # tqdm's own measure of a terminal that states no size is 0, which hides the bar.
    columns, lines = shutil.get_terminal_size()
    size = {"ncols": min(columns - 1, 80), "nrows": lines}
    return tqdm(
        figures,
        "Drawing",
        unit="figure",
        delay=PATIENCE,
        mininterval=1,
        leave=False,
        disable=not shown,
        **size,
    )


def run_files(folder: Path) -> list[Path]:
    return [folder / name for name in RUN_FILES]
