"""Writes tables in the formats of a manuscript."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from simstudy.publish.table import Table


class Format(NamedTuple):
    suffix: str
    module: str
    is_text: bool = True


FORMATS = {
    "md": Format(".md", "markdown"),
    "csv": Format(".csv", "csv"),
    "latex": Format(".tex", "latex"),
    "docx": Format(".docx", "word", is_text=False),
    "xlsx": Format(".xlsx", "excel", is_text=False),
}


def render(tables: Sequence["Table"], format_name: str, title: str) -> bytes:
    """One file's content. Only the library that this format needs is imported."""
    module = import_module(f"{__name__}.{FORMATS[format_name].module}")
    content = module.document(tables, title)
    return content.encode() if isinstance(content, str) else content
