"""Files that appear whole or not at all, on any system."""

import errno
import hashlib
import ntpath
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from simstudy.errors import SimstudyError

TEMPORARY = ".*.tmp"
IS_WINDOWS = os.name == "nt"
WINDOWS_MAX_PATH = 259
RETRY_SECONDS = (0.0, 0.05, 0.2, 0.5, 1.0, 2.0)
"""Pauses for a virus scanner or an indexer to let go of a file, on Windows."""

readers: WeakKeyDictionary[Any, Path] = WeakKeyDictionary()
"""What keeps a file open in this process, and can be told to `close()` it."""


def write_whole(path: Path, content: bytes) -> None:
    with explained(path), staged(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it has been written."""
    # Its name is short and plain whatever that of `path` is.
    stem = path.name[:12] if path.name.isascii() else "file"
    temporary = path.with_name(f".{stem}.{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
        _sync(temporary)
        move(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def move(source: Path, target: Path) -> None:
    _insist(lambda: source.replace(target), source, target)


def remove(path: Path) -> None:
    _insist(lambda: path.unlink(missing_ok=True), path)


def sync_folder(path: Path) -> None:
    """Make its renames and removals outlast a power cut. Windows and some mounts cannot."""
    with suppress(OSError):
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def with_room_for(path: Path, characters: int) -> Path:
    """`path`, in the form that lets Windows open names this much longer beneath it."""
    whole = ntpath.abspath(path) if IS_WINDOWS else ""
    if not whole or len(whole) + characters <= WINDOWS_MAX_PATH or whole.startswith("\\\\?\\"):
        return path
    return Path("\\\\?\\" + (f"UNC{whole[1:]}" if whole.startswith("\\\\") else whole))


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a message that says what to do."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = f"the disk or your quota is full ({cause})"
        elif "HDF error" in cause:
            # That is all that netCDF says of a failed write.
            cause = f"the disk or your quota is probably full ({cause})"
        elif isinstance(error, RuntimeError):
            raise
        raise SimstudyError(
            f"cannot write {path}: {cause}. The finished shards are intact; "
            "once that is put right, the same command resumes."
        ) from error


def checksum(path: Path, prefix: str = "") -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(prefix.encode())).hexdigest()


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            # Some network and shared-folder mounts have no such call.
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
                raise


def _insist(change: Callable[[], object], *paths: Path) -> None:
    """Windows neither replaces nor removes a file that is open."""
    for pause in (*RETRY_SECONDS, None):
        try:
            change()
            return
        except PermissionError as error:
            if not IS_WINDOWS:
                raise
            if pause is None:
                cause = f"{paths[-1].name} is read-only or open in another program; close it there"
                raise PermissionError(error.errno, cause, str(paths[-1])) from error
        whole = [path.resolve() for path in paths]
        for reader in [reader for reader, path in readers.items() if path in whole]:
            reader.close()
        time.sleep(pause)
