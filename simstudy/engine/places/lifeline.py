"""Ties a worker's life to its parent's. It imports little, so it takes effect at once."""

import os
import signal
import threading
import time


def attach(parent: int) -> None:
    # Ctrl-C reaches every process of the terminal, and the parent alone should act on it.
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
