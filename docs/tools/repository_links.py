"""A MkDocs hook that lets the pages link to any text file of the repository.

The README becomes the first page. Each other file outside `docs` that a page links to, such as a
grid, becomes a page under `repository/`.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_LANGUAGES = {".py": "python", ".yaml": "yaml"}
_sources: dict[str, Path] = {}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = [README, *(DOCS / file.src_uri for file in files.documentation_pages())]
    _sources.clear()
    while waiting:
        path = waiting.pop()
        if (uri := _uri(path)) in _sources or not path.is_file():
            continue
        _sources[uri], text = path, _markdown(path)
        if not path.is_relative_to(DOCS):
            place = InclusionLevel.INCLUDED if path == README else InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, uri, content=text, inclusion=place))
        linked = [(path.parent / link).resolve() for link in _LINK.findall(text)]
        waiting += [target for target in linked if not target.is_relative_to(DOCS)]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source, folder = _sources[page.file.src_uri], Path(page.file.src_uri).parent

    def in_site(link: re.Match[str]) -> str:
        target = (source.parent / link[0]).resolve()
        if not target.is_file():
            return link[0]
        return Path(os.path.relpath(_uri(target), folder)).as_posix()

    return _LINK.sub(in_site, markdown)


def _uri(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = path.relative_to(ROOT).as_posix().removesuffix(".md")
    return "index.md" if path == README else f"repository/{name}.md"


def _markdown(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    language = _LANGUAGES.get(path.suffix, "text")
    return f"# {path.relative_to(ROOT).as_posix()}\n\n````{language}\n{text}````\n"
