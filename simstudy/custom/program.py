"""The user's source files, read once and from then on run from memory.

So the code that a fingerprint names is the code that runs, on any worker, whatever is edited
in the meantime.
"""

import ast
import importlib
import importlib.abc
import importlib.util
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from simstudy import optional
from simstudy.engine.keys import digest
from simstudy.errors import InputError
from simstudy.files.text import read_text

MAIN = "simstudy_user_study"
MAX_SOURCE_BYTES = 10_000_000
MAX_MESSAGE = 300


class Source(NamedTuple):
    path: str
    text: str
    is_package: bool


class Program(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """A file, and the modules that it imports from its own folder or the working one."""

    def __init__(self, path: Path) -> None:
        self._sources: dict[str, Source] = {}
        self._modules: dict[str, ModuleType] = {}
        self._gather(MAIN, path, [path.parent, Path.cwd()])

    def __getstate__(self) -> dict[str, Any]:
        return {"_sources": self._sources, "_modules": {}}

    @property
    def digest(self) -> str:
        return digest({name: source.text for name, source in self._sources.items()})

    def load(self) -> ModuleType:
        if MAIN not in self._modules:
            optional.allow_dask()
            with self.active(), warnings.catch_warnings():
                try:
                    importlib.import_module(MAIN)
                except (Exception, SystemExit) as error:
                    path = self._sources[MAIN].path
                    raise InputError(f"{path} failed to load: {self.describe(error)}") from error
        return self._modules[MAIN]

    @contextmanager
    def active(self) -> Iterator[None]:
        """Within this, the program's imports get its own copies of its modules."""
        outer = {name: sys.modules.pop(name) for name in self._sources if name in sys.modules}
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._modules = {n: sys.modules.pop(n) for n in self._sources if n in sys.modules}
            sys.modules.update(outer)

    def describe(self, error: BaseException) -> str:
        """One line, with the last place in the user's own code that the error came through."""
        own = {source.path for source in self._sources.values()}
        places = [
            f" ({Path(frame.f_code.co_filename).name}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename in own
        ]
        return one_line(error) + "".join(places[-1:])

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if source := self._sources.get(fullname):
            spec = ModuleSpec(fullname, self, origin=source.path, is_package=source.is_package)
            spec.has_location = True
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        exec(compile(source.text, source.path, "exec"), module.__dict__)

    def _gather(self, name: str, path: Path, roots: Sequence[Path]) -> None:
        text = read_text(path, MAX_SOURCE_BYTES)
        self._sources[name] = source = Source(str(path), text, path.name == "__init__.py")
        try:
            tree = ast.parse(text)
        except SyntaxError as error:
            raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
        for imported in _imports(tree, name if source.is_package else name.rpartition(".")[0]):
            parts = imported.split(".")
            if parts[0] in ("simstudy", *sys.stdlib_module_names):
                continue
            for depth in range(1, len(parts) + 1):
                found = _find(parts[:depth], roots)
                if found and ".".join(parts[:depth]) not in self._sources:
                    self._gather(".".join(parts[:depth]), found, roots)
                    for above in range(1, depth):
                        # A folder without an __init__.py is a package too.
                        folder = Source(str(found.parent), "", is_package=True)
                        self._sources.setdefault(".".join(parts[:above]), folder)


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:MAX_MESSAGE].rstrip(":")


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    """Every dotted name that an import statement could be asking for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _find(parts: list[str], roots: Sequence[Path]) -> Path | None:
    for root in roots:
        stem = root.joinpath(*parts)
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                return path
    return None
