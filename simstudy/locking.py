"""The one way to lock. A wait says what it is for, and ends when the holder is gone.

The system's lock is used where there is one, since it is freed however its process ends. Lustre,
Cray's DVS and some NFS mounts have none. There a lease stands in: a file that its holder rewrites
every few seconds, and that any host may take over once it stops changing.

A lock only keeps work from being done twice. A suspended holder loses its lease, so what is done
under one must be safe all the same.
"""

import errno
import itertools
import logging
import os
import platform
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

log = logging.getLogger("simstudy")

QUIET_SECONDS = 1.0
BEAT_SECONDS = 2.0
LEASE_SECONDS = 20.0

_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


@contextmanager
def locked(path: Path, holder: str) -> Iterator[None]:
    """`holder` completes "Waiting for". The lock's file is left in place."""
    with closing(_SystemLock(path)) as system, closing(_Lease(path)) as lease:
        lock: _SystemLock | _Lease = system
        began, has_said = time.monotonic(), False
        while not (taken := lock.take()):
            if taken is None:
                lock = lease
                continue
            waited = time.monotonic() - began
            if waited >= QUIET_SECONDS and not has_said:
                log.warning(f"Waiting for {holder}{_described(lock.path)}.")
                has_said = True
            time.sleep(min(0.25, 0.01 + waited / 10))
        yield


class _SystemLock:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        self._is_held = False

    def take(self) -> bool | None:
        """None if the file system cannot lock, which each kind says with an error of its own."""
        try:
            _set_lock(self._file, True)
        except OSError as error:
            return False if error.errno in _BUSY else None
        self._is_held = True
        with suppress(OSError):
            os.write(self._file, _signature().ljust(200).encode())
        return True

    def close(self) -> None:
        if self._is_held:
            with suppress(OSError):
                _set_lock(self._file, False)
        # NFS reports here that the signature found no room.
        with suppress(OSError):
            os.close(self._file)


if sys.platform == "win32":
    import msvcrt

    def _set_lock(file: int, held: bool) -> None:
        # Windows lets no one read a locked byte, so it lies past the signature.
        os.lseek(file, 4096, os.SEEK_SET)
        msvcrt.locking(file, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
        os.lseek(file, 0, os.SEEK_SET)

else:
    import fcntl

    def _set_lock(file: int, held: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)


class _Lease:
    def __init__(self, lock: Path) -> None:
        self.path = lock.with_suffix(".lease")
        self._own = f"{_signature()} {os.urandom(6).hex()}"
        self._seen: tuple[str | None, float] = None, 0.0
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def take(self) -> bool:
        try:
            file = self.path.open("x", encoding="utf-8")
        except FileExistsError:
            self._clear_if_abandoned()
            return False
        try:
            with file:
                file.write(self._own)
        except OSError:
            self.path.unlink(missing_ok=True)
            raise
        self._heart.start()
        return True

    def close(self) -> None:
        if self._heart.is_alive():
            self._released.set()
            self._heart.join()
            if _read(self.path).startswith(self._own):
                self.path.unlink(missing_ok=True)

    def _clear_if_abandoned(self) -> None:
        """Judged by this host's clock alone, as those of a cluster may disagree."""
        content, now = _read(self.path), time.monotonic()
        if content != self._seen[0]:
            self._seen = content, now
        is_abandoned = now - self._seen[1] > LEASE_SECONDS or _has_ended_here(content)
        if is_abandoned and _read(self.path) == content:
            self.path.unlink(missing_ok=True)
            self._seen = None, now

    def _beat(self) -> None:
        for count in itertools.count():
            if self._released.wait(BEAT_SECONDS):
                return
            # Opened anew each time, which is when NFS passes a change on.
            with suppress(OSError), self.path.open("r+", encoding="utf-8") as file:
                if file.read().startswith(self._own):
                    file.seek(0)
                    file.write(f"{self._own} {count}")


def _signature() -> str:
    return f"{os.getpid()} {_host()} {_pid_space()}"


def _host() -> str:
    return "".join(platform.node().split()) or "unknown"


def _pid_space() -> str:
    """Containers can share a host's name and not see each other's processes. So can two hosts."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        return f"{boot}:{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        # On Linux nothing is then known, so no other process's matches.
        return os.urandom(6).hex() if sys.platform == "linux" else "host"


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""


def _holder(content: str) -> tuple[int, str] | None:
    words = content.split()
    return (int(words[0]), words[1]) if len(words) > 1 and words[0].isdecimal() else None


def _described(path: Path) -> str:
    holder = _holder(_read(path))
    return f" (process {holder[0]} on {holder[1]})" if holder else ""


def _has_ended_here(content: str) -> bool:
    import psutil

    holder = _holder(content)
    is_here = content.split()[1:3] == [_host(), _pid_space()]
    return holder is not None and is_here and not psutil.pid_exists(holder[0])
