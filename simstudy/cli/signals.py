"""Ctrl-C, SIGTERM, and the Ctrl-Break of Windows."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_SECONDS = 5
_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")


class Stopped(KeyboardInterrupt):
    """A command that still gives an answer calls `accept`, and then has the time to."""

    def __init__(self, status: int, accept: Callable[[], None] = lambda: None) -> None:
        self.status, self.accept = status, accept


@contextmanager
def stoppable(farewell: str) -> Iterator[None]:
    """Each signal raises `Stopped`, and ends the process soon even if that is swallowed.

    Compilers, finalisers and a user's bare `except` all can swallow it. An abrupt end is safe, as
    every file appears whole and workers follow their parent.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    timers: list[threading.Timer] = []

    def leave(status: int) -> None:
        print(f"\n{farewell}", file=sys.stderr, flush=True)
        os._exit(status)

    def accept() -> None:
        while timers:
            timers.pop().cancel()

    def stop(number: int, _frame: object) -> None:
        if not timers:
            timers.append(threading.Timer(GRACE_SECONDS, leave, [128 + number]))
            timers[0].daemon = True
            timers[0].start()
            raise Stopped(128 + number, accept)

    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    except Exception:
        # Libraries turn an interruption into errors of their own, such as a failed import.
        if not timers:
            raise
        raise Stopped(*timers[0].args) from None
    finally:
        for timer in timers:
            timer.cancel()
        for number, handler in before.items():
            signal.signal(number, handler)
