"""Files that appear whole or not at all."""

import errno
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simstudy.errors import SimstudyError

TEMPORARY = ".*.tmp"


def write_whole(path: Path, content: bytes) -> None:
    with explained(path), staged(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it has been written."""
    temporary = path.with_name(f".{path.name}.{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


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
