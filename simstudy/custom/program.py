"""The user's source files, read once and from then on run from memory."""

import ast
import importlib
import importlib.abc
import importlib.util
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from simstudy import optional
from simstudy.custom.code import Code
from simstudy.custom.inputs import Inputs
from simstudy.custom.libraries import (
    compiled_checksums,
    compiled_files,
    is_always_a_library,
    is_own,
)
from simstudy.custom.reach import Reachability
from simstudy.engine.keys import digest
from simstudy.errors import InputError
from simstudy.faults import raise_if_machine_fault
from simstudy.files.text import read_text

MAIN = "simstudy_user_study"
MAX_SOURCE_BYTES = 10_000_000
_IMPORTERS = ("import_module", "__import__")


class Source(NamedTuple):
    path: str
    text: str
    is_package: bool


class UserProgram(Code, importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """A file, and the modules that it imports which are not installed libraries."""

    def __init__(self, path: Path, inputs: Inputs) -> None:
        super().__init__(path.name, inputs)
        self._sources: dict[str, Source] = {}
        self._modules: dict[str, ModuleType] = {}
        self._roots = [str(path.parent), str(Path.cwd())]
        self._is_thorough, self._is_closed = False, False
        importlib.invalidate_caches()
        self._gather(MAIN, path)
        self.released_digest = digest({name: one.text for name, one in self._sources.items()})
        """What format 1 knew it by: the modules in its own folder and the working one."""
        self._is_thorough = True
        self._gather_again()
        with self.running():
            # Loading may have added to `sys.path`.
            self._gather_again()
        self._is_closed = True
        self._machine_code = compiled_checksums(self._compiled_places())

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = super().__getstate__() | {"_modules": {}}
        state.pop("reach", None)
        return state

    @cached_property
    def reach(self) -> Reachability:
        return Reachability({name: _parse(source) for name, source in self._sources.items()}, MAIN)

    def files(self) -> Iterator[tuple[Path, Path]]:
        """Each of its files, the main one first, with the folder from which that is imported."""
        for name, source in self._sources.items():
            if (path := Path(source.path)).is_file():
                yield path, path.parents[name.count(".") + source.is_package]
        for place in self._compiled_places():
            yield from ((file, place.parent) for file in compiled_files(place))

    def digest(self, functions: Collection[str]) -> str:
        return digest([*self.reach.part(functions), *self._machine_code])

    def words(self, function: str, widely: bool = False) -> set[str]:
        return self.reach.words(function, widely)

    def has_text(self, text: str) -> bool:
        return any(text in source.text for source in self._sources.values())

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in self._sources and (found := _own_file(fullname, path)):
            if not self._is_closed:
                self._gather(fullname, found)
            elif found not in self.inputs:
                raise ImportError(
                    f"{found} is imported by a computed name, so an edit to it would go unnoticed. "
                    f"Add `import {fullname}` to {self.name}"
                )
        if source := self._sources.get(fullname):
            place = self.inputs.place(source.path)
            spec = ModuleSpec(fullname, self, origin=str(place))
            spec.has_location = True
            if source.is_package:
                spec.submodule_search_locations = [str(place.parent if place.suffix else place)]
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        # A compiled submodule is loaded only once, and so is not bound to its package again.
        for name, inner in list(sys.modules.items()):
            if name.rpartition(".")[0] == module.__name__ and name not in self._sources:
                setattr(module, name.rpartition(".")[2], inner)
        exec(compile(source.text, source.path, "exec"), module.__dict__)

    def _paths(self) -> list[str]:
        return [source.path for source in self._sources.values()]

    @contextmanager
    def _surroundings(self) -> Iterator[None]:
        """Within this, the program's imports get its own copies of its modules."""
        with self.inputs.in_place(self._paths()):
            outer = {name: sys.modules.pop(name) for name in self._sources if name in sys.modules}
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                own = [name for name in self._sources if _loader(sys.modules.get(name)) is self]
                self._modules = {name: sys.modules.pop(name) for name in own}
                sys.modules.update(outer)

    def _load(self) -> Mapping[str, Any]:
        optional.allow_dask()
        with warnings.catch_warnings():
            try:
                return vars(importlib.import_module(MAIN))
            except (Exception, SystemExit) as error:
                cause = f"{self._sources[MAIN].path} failed to load: {self.describe(error)}"
                if self._is_closed:
                    raise_if_machine_fault(error, cause)
                raise InputError(cause) from error

    def _forget(self) -> None:
        super()._forget()
        self._modules = {}

    def _compiled_places(self) -> Iterator[Path]:
        """Its packages, and the compiled modules of the user's that it imports."""
        for name, source in self._sources.items():
            if source.is_package and "." not in name:
                yield Path(source.path.removesuffix("__init__.py"))
            for top in {one.partition(".")[0] for one in _imports(_parse(source), "")}:
                file = getattr(sys.modules.get(top), "__file__", None)
                if top not in self._sources and file and is_own(top, file):
                    yield Path(file)

    def _gather(self, name: str, path: Path) -> None:
        text = read_text(path, MAX_SOURCE_BYTES)
        self._sources[name] = Source(str(path), text, path.name == "__init__.py")
        self._gather_imports(name)

    def _gather_again(self) -> None:
        for name in list(self._sources):
            self._gather_imports(name)

    def _gather_imports(self, name: str) -> None:
        source = self._sources[name]
        tree, package = _parse(source), name if source.is_package else name.rpartition(".")[0]
        names = list(_imports(tree, package))
        if self._is_thorough and any(word in source.text for word in _IMPORTERS):
            names += _dotted_strings(tree)
        for parts in (one.split(".") for one in names if not is_always_a_library(one)):
            for depth in range(1, len(parts) + 1):
                if ".".join(parts[:depth]) not in self._sources and (
                    found := self._find(parts[:depth])
                ):
                    self._gather(".".join(parts[:depth]), found)
                    for above in range(1, depth):
                        # A folder without an __init__.py is a package too.
                        folder = found.parents[depth - above - (found.name != "__init__.py")]
                        self._sources.setdefault(
                            ".".join(parts[:above]), Source(str(folder), "", True)
                        )

    def _find(self, parts: list[str]) -> Path | None:
        found = _find(parts, [*map(Path, self._roots)])
        if found is None and self._is_thorough:
            found = _find(parts, _search_path(parts[0]))
            return found if found and is_own(".".join(parts), str(found)) else None
        return found


def _parse(source: Source) -> ast.Module:
    try:
        return ast.parse(source.text)
    except SyntaxError as error:
        raise InputError(f"{source.path}, line {error.lineno}: {error.msg}") from None


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    """Every dotted name that an import statement could be asking for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _dotted_strings(tree: ast.AST) -> list[str]:
    texts = [str(node.value) for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    return [
        text for text in texts if len(text) < 200 and all(map(str.isidentifier, text.split(".")))
    ]


def _find(parts: list[str], roots: Sequence[Path]) -> Path | None:
    for root in roots:
        stem = root.joinpath(*parts)
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                return path
    return None


def _search_path(top: str) -> list[Path]:
    """The folders from which Python would take a top-level module, editable installs included."""
    for finder in sys.meta_path:
        if not isinstance(finder, UserProgram) and (spec := finder.find_spec(top, None)):
            places = spec.submodule_search_locations or filter(None, [spec.origin])
            return [Path(place).absolute().parent for place in places]
    return []


def _own_file(name: str, path: Any) -> Path | None:
    spec = None if is_always_a_library(name) else PathFinder.find_spec(name, path)
    origin = spec.origin if spec and spec.origin else ""
    return Path(origin).absolute() if origin.endswith(".py") and is_own(name, origin) else None


def _loader(module: ModuleType | None) -> Any:
    return getattr(module, "__loader__", None)
