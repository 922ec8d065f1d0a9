"""The formats of a document's files. Each has a module here, with a function `write`."""

import os
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from simstudy.errors import InputError, unknown

if TYPE_CHECKING:
    from simstudy.document.blocks import Document
    from simstudy.document.drawings import Drawings


class Format(NamedTuple):
    suffix: str
    module: str
    is_text: bool = True
    has_prose: bool = True
    """Whether its tables are followed by their methods."""


FORMATS = {
    "md": Format(".md", "markdown"),
    "csv": Format(".csv", "csv", has_prose=False),
    "latex": Format(".tex", "latex"),
    "docx": Format(".docx", "word", is_text=False),
    "xlsx": Format(".xlsx", "excel", is_text=False, has_prose=False),
    "html": Format(".html", "html"),
}
USUAL_FORMATS = ("md", "csv", "latex", "docx", "xlsx")
"""Those in which tables are written unless others are named."""
_NOT_WRITTEN = (".pdf", ".doc", ".xls", ".png")
_ALIASES = {"markdown": "md", "tex": "latex", "word": "docx", "excel": "xlsx"}


def format_names(words: str | Iterable[str]) -> list[str]:
    """The formats that a user named, as keys of `FORMATS`."""
    given = words.strip("[]").replace(",", " ").split() if isinstance(words, str) else words
    names = list(dict.fromkeys(_ALIASES.get(word.lower(), word.lower()) for word in given))
    for name in names:
        if name not in FORMATS:
            hint = ". Figures are written by --figures" if name in ("pdf", "png") else ""
            raise InputError(f"{unknown('format', name, FORMATS)}{hint}")
    return names


def targets(
    output: str | os.PathLike[str], formats: list[str], option: str = ""
) -> dict[str, Path]:
    """Each format's file. `output` is the file for one format, and else a folder. `option` is the
    flag that gave it, if any did."""
    path = Path(output)
    if not is_folder(output):
        by_suffix = [name for name in FORMATS if FORMATS[name].suffix == path.suffix.lower()]
        if formats and by_suffix and formats != by_suffix:
            raise InputError(
                f"{output} is one {by_suffix[0]} file, but the formats asked for are "
                f"{', '.join(formats)}; change one of them, or give {f'{option} a'.lstrip()} folder"
            )
        if not formats and path.suffix.lower() in _NOT_WRITTEN:
            format_names([path.suffix[1:]])
        if len(formats or by_suffix) == 1:
            return {(formats or by_suffix)[0]: path}
    return {name: path / f"tables{FORMATS[name].suffix}" for name in formats or USUAL_FORMATS}


def is_folder(path: str | os.PathLike[str]) -> bool:
    """Whether it is one, or is written as one."""
    return Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep))


def report_target(output: str | os.PathLike[str]) -> tuple[str, Path]:
    """The format and the file of a report: a web page, unless its ending names another."""
    path = Path(output) / "report.html" if is_folder(output) else Path(output)
    suffix = path.suffix.lower()
    if suffix in _NOT_WRITTEN:
        format_names([suffix[1:]])
    return next((name for name in FORMATS if FORMATS[name].suffix == suffix), "html"), path


def render(document: "Document", format_name: str, drawings: "Drawings") -> bytes:
    """One file's content. Only the library that this format needs is imported."""
    content = import_module(f"{__name__}.{FORMATS[format_name].module}").write(document, drawings)
    return content.encode(errors="replace") if isinstance(content, str) else content
