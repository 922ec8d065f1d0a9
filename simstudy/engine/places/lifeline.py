"""Ties a worker's life to its parent's. It imports little, so it takes effect at once."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


def attach(parent: int, *_: object) -> None:
    # Ctrl-C reaches every process of the terminal, and the parent alone should act on it.
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


@contextmanager
def shielded() -> Iterator[None]:
    """Processes started within this do not hear Ctrl-C, even before they have been attached."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # The first worker would start it, and that lifts the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _exit_after(parent: int) -> None:
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
