"""Writes tables in the formats of a manuscript."""

import os
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from simstudy.errors import InputError, unknown

if TYPE_CHECKING:
    from simstudy.publish.table import Table
    from simstudy.publish.text import Text


class Format(NamedTuple):
    suffix: str
    module: str
    is_text: bool = True
    has_prose: bool = True


FORMATS = {
    "md": Format(".md", "markdown"),
    "csv": Format(".csv", "csv", has_prose=False),
    "latex": Format(".tex", "latex"),
    "docx": Format(".docx", "word", is_text=False),
    "xlsx": Format(".xlsx", "excel", is_text=False, has_prose=False),
}
_ALIASES = {"markdown": "md", "tex": "latex", "word": "docx", "excel": "xlsx"}


def format_names(words: str | Iterable[str]) -> list[str]:
    """The formats that a user named, as keys of `FORMATS`."""
    given = words.replace(",", " ").split() if isinstance(words, str) else words
    names = list(dict.fromkeys(_ALIASES.get(word.lower(), word.lower()) for word in given))
    for name in names:
        if name not in FORMATS:
            hint = ". Figures are written by --figures" * (name in ("pdf", "png"))
            raise InputError(f"{unknown('format', name, FORMATS)}{hint}")
    return names


def targets(output: str | os.PathLike[str], formats: list[str]) -> dict[str, Path]:
    """Each format's file. `output` is the file for one format, and else a folder."""
    path = Path(output)
    if not is_folder(output):
        by_suffix = [name for name in FORMATS if FORMATS[name].suffix == path.suffix.lower()]
        if formats and by_suffix and formats != by_suffix:
            raise InputError(
                f"{output} is one {by_suffix[0]} file, but the formats asked for are "
                f"{', '.join(formats)}; change one of them, or give -o a folder"
            )
        if not formats and path.suffix.lower() in (".pdf", ".html", ".doc", ".xls", ".png"):
            format_names([path.suffix[1:]])
        if len(formats or by_suffix) == 1:
            return {(formats or by_suffix)[0]: path}
    return {name: path / f"tables{FORMATS[name].suffix}" for name in formats or FORMATS}


def is_folder(path: str | os.PathLike[str]) -> bool:
    """Whether it is one, or is written as one."""
    return Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep))


def render(tables: Sequence["Table"], format_name: str, title: str, methods: "Text" = ()) -> bytes:
    """One file's content. Only the library that this format needs is imported."""
    module = import_module(f"{__name__}.{FORMATS[format_name].module}")
    content = module.document(tables, title, *[methods] * FORMATS[format_name].has_prose)
    return content.encode() if isinstance(content, str) else content
