"""The data files of `study.files`, which are used as they were submitted or not at all.

Where the files are in place, they are checked before and after each piece of work. Where they are
absent, as on another machine, the code runs in a temporary copy of their folders.
"""

import hashlib
import platform
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from simstudy.engine.disk import checksum
from simstudy.errors import InputError
from simstudy.faults import MachineFault, raise_if_machine_fault

MAX_CARRIED_BYTES = 50_000_000
"""Files beyond this total do not travel with the study, and must be in place."""


class _File(NamedTuple):
    origin: PurePath
    """A pure path, as another system cannot unpickle any other."""
    checksum: str
    content: bytes | None

    @property
    def path(self) -> Path:
        return Path(str(self.origin))


class Inputs:
    def __init__(self, names: Sequence[object] = ()) -> None:
        self._folder, self._files, room = PurePath(Path.cwd()), [], MAX_CARRIED_BYTES
        for name in names:
            path = Path(str(name)).absolute()
            try:
                content = path.read_bytes() if path.stat().st_size <= room else None
                found = checksum(path) if content is None else hashlib.sha256(content).hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {name}, of study.files: {error.strerror}") from None
            self._files.append(_File(PurePath(path), found, content))
            room -= len(content or b"")
        self._checked: list[Any] | None = None
        self._copy: TemporaryDirectory[str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None, "_copy": None}

    def __contains__(self, path: Path) -> bool:
        return path.resolve() in (file.path.resolve() for file in self._files)

    @property
    def checksums(self) -> list[str]:
        return [file.checksum for file in self._files]

    def place(self, path: str | PurePath) -> Path:
        """Where a path of the submitting machine is, for the code that runs here."""
        if self._copy is None:
            return Path(str(path))
        whole = self._folder / path
        drive = whole.drive.replace(":", "").strip("\\/")
        return Path(self._copy.name, drive, *whole.parts[1:])

    @contextmanager
    def in_place(self, sources: Sequence[str] = ()) -> Iterator[None]:
        """Within this, the working folder and those of `sources` hold the submitted files."""
        if not self._files:
            yield
            return
        if (state := self._state()) != self._checked:
            try:
                self._check(state, sources)
            except OSError as error:
                raise_if_machine_fault(error)
            self._checked = state
        folder = self.place(self._folder)
        with chdir(folder) if folder.is_dir() else nullcontext():
            yield
        for file, before, after in zip(self._files, state, self._state(), strict=True):
            if before != after:
                raise _changed(file)

    def _state(self) -> list[Any]:
        """What any write to each file changes, or None where there is no file."""
        found: list[Any] = []
        for file in self._files:
            try:
                stat = file.path.stat()
                found.append((stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
            except OSError:
                found.append(None)
        return found

    def _check(self, state: list[Any], sources: Sequence[str]) -> None:
        for file, stat in zip(self._files, state, strict=True):
            if stat and checksum(file.path) != file.checksum:
                raise _changed(file)
            if not stat and file.content is None:
                raise MachineFault(
                    f"{file.path}, of study.files, is not on {platform.node()}, and is past the "
                    f"{MAX_CARRIED_BYTES / 1e6:g} MB that travel with a study. Copy it there."
                )
        if self._copy is None and not (all(state) and Path(str(self._folder)).is_dir()):
            self._copy = TemporaryDirectory(prefix="simstudy-")
        if self._copy is None:
            return
        for folder in (self._folder, *((self._folder / source).parent for source in sources)):
            self.place(folder).mkdir(parents=True, exist_ok=True)
        for file in self._files:
            copy = self.place(file.origin)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if file.content is not None:
                copy.write_bytes(file.content)
            elif not copy.is_symlink():
                copy.symlink_to(file.path)


def _changed(file: _File) -> MachineFault:
    return MachineFault(
        f"{file.path}, of study.files, has changed since the run was started, so nothing was "
        "computed from it. Put it back and repeat the command to resume, or repeat the command "
        "now to compute anew from its present content."
    )
