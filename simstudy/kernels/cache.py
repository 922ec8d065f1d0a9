"""Compiles routines once and keeps them on disk.

Numba's own cache misses edits to a callee, trusts damaged files and lets writers collide. So each
routine has a folder named by a hash of the sources that it imports, the versions and the CPU. A
process builds it in a subfolder of its own, and then seals that with a checksum. If no subfolder's
seal holds, it is built again. A lock saves doing that twice, but nothing relies on it: on some
clusters a lock holds only within one node.
"""

import atexit
import ctypes
import gc
import getpass
import hashlib
import importlib.util
import logging
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, cast, get_type_hints

import llvmlite.binding as llvm
import numba
from numba.core.ccallback import CFunc
from platformdirs import user_cache_path

from simstudy.errors import SimstudyError
from simstudy.kernels.bounds import CHECKED
from simstudy.kernels.jit import OPTIONS, RoutineCompiler
from simstudy.kernels.sources import sources_digest
from simstudy.kernels.structs import c_types, c_values, kind_of, numba_type
from simstudy.locking import locked

_SEAL = "seal"
_ABANDONED_SECONDS = 24 * 3600
_loaded: dict[str, "Routine"] = {}
_loading = threading.RLock()
_looking: list[dict[str, "Compilation"]] = []


class Routine:
    """A compiled function with a C calling convention. Python and struct fields can call it."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        *arguments, result = get_type_hints(function).values()
        self._kinds = list(map(kind_of, arguments))
        signature = tuple(map(numba_type, arguments)), numba_type(result)
        elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            self.compiled = CFunc(function, signature, {}, dict(OPTIONS), RoutineCompiler)
            self.compiled.enable_caching()
            _load_without_compiler(self.compiled)
            self.compiled.compile()
        finally:
            numba.config.CACHE_DIR = elsewhere
        self.address: int = self.compiled.address
        prototype = ctypes.CFUNCTYPE(*chain(*map(c_types, [result, *arguments])))
        self._call = prototype(self.address)

    def __call__(self, *values: Any) -> Any:
        return self._call(*chain(*map(c_values, values, self._kinds)))


def _load_without_compiler(function: CFunc) -> None:
    """Numba imports its whole compiler, and SciPy with it, before it reads a cached function.

    That takes longer than all the rest of a warm start, and kernels that allocate nothing do not
    need it. A Numba that is built otherwise inside takes the slow way.
    """
    with suppress(AttributeError):
        function._cache.load_overload = function._cache._load_overload


class _Absent:
    """Stands in for a routine while `missing` looks."""

    address = 0

    def __call__(self, *values: Any) -> None:
        pass


class Compilation(NamedTuple):
    """A routine to compile."""

    build: Callable[[], object]
    home: tuple[str, str] | None
    """Its module and name, if it is not generated."""


def missing(assemble: Callable[[], object]) -> list[Compilation]:
    """The routines that `assemble` asks for and the cache lacks. None of them is compiled.

    `assemble` must only put things together: a routine that it calls may do nothing.
    """
    with _loading:
        _looking.append({})
        try:
            assemble()
        finally:
            jobs = _looking.pop()
    return list(jobs.values())


def routine(function: Callable[..., Any]) -> Routine:
    """A fully annotated function of the package, compiled."""
    module, name = function.__module__, function.__name__
    return _obtain(name, module + sources_digest(module), lambda _folder: function, (module, name))


def generated(name: str, recipe: str, write: Callable[[], str], *modules: str) -> Routine:
    """The function `name` of the source that `write` returns, compiled.

    `modules` are those that write the source, or that it imports, with their own imports. `recipe`
    must spell out all else that the source depends on. `write` runs on a cold cache only.
    """

    def import_function(folder: Path) -> Callable[..., Any]:
        path = folder / "source.py"
        if not path.exists():
            path.write_text(write(), encoding="utf-8")
        # Numba caches only a function whose module is in sys.modules.
        spec = importlib.util.spec_from_file_location(f"simstudy_kernel_{folder.parent.name}", path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, name)

    return _obtain(name, recipe + "".join(map(sources_digest, modules)), import_function)


def _obtain(
    name: str,
    recipe: str,
    find: Callable[[Path], Callable[..., Any]],
    home: tuple[str, str] | None = None,
) -> Routine:
    if numba.config.DISABLE_JIT:
        raise SimstudyError(
            "NUMBA_DISABLE_JIT is set, but life tests, fits and designs run only as compiled code; "
            "unset it. SIMSTUDY_CHECK_BOUNDS=1 makes that code check every index"
        )
    key = f"{name}_{_digest(recipe.encode())}"
    with _loading:
        if key in _loaded:
            return _loaded[key]
        if _looking and not _is_stored(key):
            _looking[-1][key] = Compilation(lambda: _obtain(name, recipe, find), home)
            return cast(Routine, _Absent())
        _loaded[key] = _from_any_root(key, find)
        return _loaded[key]


def _is_stored(key: str) -> bool:
    """Whether the first place that can be written has it."""
    for root in _roots():
        with suppress(OSError):
            (folder := root / _environment()).mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return any((folder / key).glob(f"*/{_SEAL}"))
    return False


def _from_any_root(key: str, find: Callable[[Path], Callable[..., Any]]) -> Routine:
    trouble = OSError("no folder to keep compiled kernels in")
    for root in _roots():
        try:
            return _load_or_build(root / _environment() / key, find)
        except OSError as error:  # Read-only or full, so try the next place.
            trouble = error
    raise trouble


def _load_or_build(home: Path, find: Callable[[Path], Callable[..., Any]]) -> Routine:
    home.mkdir(parents=True, exist_ok=True)
    with locked(home.with_suffix(".lock"), "another process that is compiling kernels"):
        sealed = next(filter(_is_sealed, sorted(home.iterdir())), None)
        folder = sealed or _new_build(home)
        with _seldom_collected():
            loaded = Routine(find(folder), folder)
        if not (sealed and loaded.compiled.cache_hits):
            (folder / _SEAL).write_bytes(_checksum(folder))
        return loaded


def _new_build(home: Path) -> Path:
    """The other subfolders are damaged or unfinished. A recent one may be another node's work."""
    announce()
    for other in home.iterdir():
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(other)
    (folder := home / os.urandom(6).hex()).mkdir()
    return folder


@contextmanager
def _seldom_collected() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles would take a tenth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 100_000), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@cache
def announce() -> None:
    logging.getLogger("simstudy").info("Compiling kernels. Later runs find them in the cache.")


def _is_sealed(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".nbi", ".nbc"))
    return _digest(b"".join(path.name.encode() + path.read_bytes() for path in files)).encode()


def _roots() -> Iterator[Path]:
    """Places for the cache, best first. On a cluster the home folder may be read-only."""
    if chosen := os.environ.get("SIMSTUDY_CACHE"):
        yield Path(chosen).expanduser().absolute()
    yield user_cache_path("simstudy")
    if private := _private_temporary_folder():
        yield private
    yield _disposable_folder()


def _private_temporary_folder() -> Path | None:
    """A folder that no other user can write to, since what it holds gets executed."""
    try:
        folder = Path(tempfile.gettempdir()) / f"simstudy-{getpass.getuser()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, KeyError):
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        return None
    return folder


@cache
def _disposable_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="simstudy-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def _environment() -> str:
    """A hash of all that the machine code depends on, besides a routine's own recipe."""
    facts = [
        sys.version,
        CHECKED,
        *map(version, ("numba", "llvmlite", "numpy", "sympy")),
        numba.config.CPU_NAME or llvm.get_host_cpu_name(),
        numba.config.CPU_FEATURES or llvm.get_host_cpu_features().flatten(),
    ]
    return _digest(repr(facts).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
