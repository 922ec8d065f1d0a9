"""The config of a call from Python."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.grid.composition import VERBATIM, Composed, Source, compose
from simstudy.grid.library import Library
from simstudy.grid.overrides import from_keyword, parse


def compose_call(
    grid: str | PathLike[str] | Mapping[str, Any],
    overrides: Iterable[str],
    config_dir: str | PathLike[str] | None,
    keys: Mapping[str, Any],
) -> Composed:
    """`grid` is a grid's name, the path of a grid file or run folder, or a grid as a mapping."""
    folders = [Path(config_dir)] if config_dir else []
    words = [parse(word, VERBATIM) for word in overrides]
    words += [from_keyword(key, value) for key, value in keys.items() if value is not None]
    source: Source = grid if isinstance(grid, Mapping) else Path(grid)
    if isinstance(grid, str):
        name = grid.removeprefix("+").removeprefix("grid=")
        if Library(folders).find(f"grid/{name}") or not Path(grid).exists():
            source = None
            words.insert(0, from_keyword("grid", name)._replace(word=f"+grid={name}"))
    return compose(source, words, folders)
