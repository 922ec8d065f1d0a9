"""Tables, figures and reports as objects that show in Jupyter and save themselves.

Runs, fits and designs all publish through these. A library is loaded only when it is needed.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeVar

from simstudy.document import saving, writers
from simstudy.document.blocks import Block, Document, Section, as_rows
from simstudy.document.chart import Chart
from simstudy.document.drawings import Drawings, with_progress
from simstudy.document.table import Table
from simstudy.document.text import Text, join, listed, plain
from simstudy.document.writers import terminal
from simstudy.errors import InputError, unknown

FIGURE_FORMATS = ("pdf", "png", "svg")


class _Named(Protocol):
    @property
    def name(self) -> str: ...


_Item = TypeVar("_Item", bound=_Named)


@dataclass(frozen=True, repr=False)
class Tables:
    """`tables[0]` or `tables["ranking"]` is one of them."""

    tables: Sequence[Table]
    title: str = ""
    methods_section: Sequence[Block] = ()
    """The section that follows them in a format with prose. A choice of them has none."""

    @classmethod
    def of(cls, document: Document) -> "Tables":
        """Each has the document's warnings in its notes, as it may go into a manuscript alone."""
        warnings = tuple(join("Warning: ", words) for words in document.warnings if words)
        tables = [replace(table, notes=(*warnings, *table.notes)) for table in document.tables]
        return cls(tables, document.title)

    @property
    def methods(self) -> Text:
        """The words of that section, run together."""
        return listed(
            (text for one in self.methods_section for row in as_rows(one) for text in row), " "
        )

    def save(
        self,
        path: str | PathLike[str],
        formats: str | Iterable[str] = (),
        spare: Iterable[Path] = (),
    ) -> list[Path]:
        """Write one file, in the format that `path` ends in, or `tables.*` into the folder `path`.
        `formats` are out of md, csv, latex, docx, xlsx and html. Returns the files."""
        targets, spare = writers.targets(path, writers.format_names(formats)), list(spare)
        for name, target in targets.items():
            saving.save(target, self.render(name), spare)
        return list(targets.values())

    def render(self, format_name: str) -> bytes:
        """The content of the file of this format."""
        (name,) = writers.format_names([format_name])
        methods = self.methods_section if writers.FORMATS[name].has_prose else ()
        return writers.render(_excerpt(self.title, self.tables, methods), name, Drawings())

    def __len__(self) -> int:
        return len(self.tables)

    def __iter__(self) -> Iterator[Table]:
        return iter(self.tables)

    def __getitem__(self, key: int | slice | str) -> "Tables":
        return Tables(_chosen(self.tables, key, "table"), self.title)

    def __repr__(self) -> str:
        return terminal.write(_excerpt(self.title, self.tables))

    def _repr_html_(self) -> str:
        return in_a_cell(_excerpt(self.title, self.tables))


@dataclass(frozen=True, repr=False)
class Figures:
    """`figures[0]` or `figures["mse"]` is one of them. Each is drawn when it is shown or saved."""

    charts: Sequence[Chart]
    notes: Sequence[str] = ()
    """Sentences that follow the captions."""

    def save(
        self,
        path: str | PathLike[str],
        formats: str | Iterable[str] = ("pdf", "png"),
        progress: bool = True,
    ) -> list[Path]:
        """Write the figures and `captions.txt` into the folder `path`, or a single figure to a
        file that ends in .pdf, .png or .svg. Returns the files."""
        path, formats = Path(path), [formats] if isinstance(formats, str) else list(formats)
        for name in formats:
            if name not in FIGURE_FORMATS:
                raise InputError(unknown("format of a figure", name, FIGURE_FORMATS))
        suffix = "" if path.is_dir() else path.suffix.lower()[1:]
        if suffix in ("jpg", "jpeg", "eps", "tif", "tiff"):
            raise InputError(unknown("format of a figure", suffix, FIGURE_FORMATS))
        if suffix in FIGURE_FORMATS:
            saving.save(path, self._only(f"{path} can hold").render([suffix])[suffix])
            return [path]
        files = []
        for chart in with_progress(self.charts, progress):
            for suffix, content in chart.render(formats).items():
                files.append(path / f"{chart.name}.{suffix}")
                saving.save(files[-1], content)
        captions = "".join(f"{chart.name}\n{plain(chart.caption)}\n\n" for chart in self.charts)
        notes = "".join(f"{note}\n" for note in self.notes)
        saving.save(path / "captions.txt", (captions + notes).encode())
        return [*files, path / "captions.txt"]

    def figure(self) -> Any:
        """A single figure as matplotlib's `Figure`, to change further."""
        return self._only("figure() gives").figure()

    def __len__(self) -> int:
        return len(self.charts)

    def __iter__(self) -> Iterator[Chart]:
        return iter(self.charts)

    def __getitem__(self, key: int | slice | str) -> "Figures":
        return Figures(_chosen(self.charts, key, "figure"), self.notes)

    def __repr__(self) -> str:
        return f"Figures({', '.join(chart.name for chart in self.charts)})"

    def _repr_html_(self) -> str:
        return in_a_cell(_excerpt("", self.charts))

    def _only(self, subject: str) -> Chart:
        if len(self.charts) != 1:
            raise InputError(f"{subject} one figure; choose it by name or number from {self!r}")
        return self.charts[0]


@dataclass(frozen=True, repr=False)
class Page:
    """A whole report. It shows as one self-contained HTML page, and saves in any format."""

    document: Document
    progress: bool = True

    @property
    def html(self) -> str:
        return self._page.decode()

    @cached_property
    def _page(self) -> bytes:
        return writers.render(self.document, "html", Drawings(progress=self.progress))

    def save(self, path: str | PathLike[str], spare: Iterable[Path] = ()) -> Path:
        """Write the file `path`, or `report.html` if that is a folder. Returns the file.

        One that ends in .tex, .docx, .xlsx, .md or .csv is of that format. LaTeX and Markdown keep
        their figures in a folder beside them, such as `report-figures`.
        """
        (name, file), spare = writers.report_target(path), list(spare)
        drawings = Drawings(re.sub(r"[^A-Za-z0-9]+", "-", f"{file.stem}-figures"), self.progress)
        is_page = name == "html"
        content = self._page if is_page else writers.render(self.document, name, drawings)
        saving.save(file, content, spare)
        for place, image in drawings.files.items():
            saving.save(file.parent / place, image, spare)
        return file

    def __repr__(self) -> str:
        return f"Page({len(self.html):,} characters of HTML)"

    def _repr_html_(self) -> str:
        # A frame keeps the page's style sheet and the notebook's apart. The <div> is there
        # because IPython warns of HTML that is an <iframe> alone.
        style = "width: 100%; height: 42rem; border: 1px solid #ccc"
        # Without this base, a link within the page would load the notebook into the frame.
        source = escape(f'<base href="about:srcdoc">{self.html}')
        return f'<div><iframe sandbox style="{style}" srcdoc="{source}"></iframe></div>'


def in_a_cell(document: Document) -> str:
    """As HTML for a notebook."""
    from simstudy.document.writers.html import fragment

    return fragment(document)


def _excerpt(title: str, blocks: Sequence[Block], methods: Sequence[Block] = ()) -> Document:
    return Document(title, [Section("", blocks), Section("Methods", methods)], is_excerpt=True)


def _chosen(items: Sequence[_Item], key: int | slice | str, kind: str) -> list[_Item]:
    """A name also picks the numbered parts that its table or figure was split into."""
    if not isinstance(key, str):
        return list(items[key]) if isinstance(key, slice) else [items[key]]

    def is_part(name: str) -> bool:
        return name.startswith(f"{key}-") and name.removeprefix(f"{key}-").isdigit()

    found = [item for item in items if item.name == key or is_part(item.name)]
    if not found:
        raise InputError(unknown(kind, key, [item.name for item in items]))
    return found
