"""Faults of the machine, which must never be stored as a replicate's result."""

import platform

from simstudy.errors import SimstudyError


class MachineFault(SimstudyError):
    """The work could not be done here and now, though it may be elsewhere or later."""


def raise_if_machine_fault(error: BaseException, description: str | None = None) -> None:
    """Call this before recording `error` as a failed fit. `description` stands for its text."""
    if isinstance(error, MachineFault):
        raise error
    if is_machine_fault(error):
        what = description or f"{type(error).__name__}: {error}".rstrip(": ")
        raise MachineFault(
            f"on {platform.node()}: {what}. That is a fault of the machine, such as a missing "
            "file or module or a lack of memory, so it was not stored as a failed fit. Once it is "
            "put right, the same command resumes."
        ) from error


def is_machine_fault(error: BaseException) -> bool:
    """Whether it is, or comes from, a missing module, a lack of memory or a system call."""
    waiting, seen = [error], set()
    while waiting:
        if id(one := waiting.pop()) in seen:
            continue
        seen.add(id(one))
        # An estimator may raise a bare TimeoutError to give up on a slow fit.
        gave_up = isinstance(one, TimeoutError) and one.errno is None
        if isinstance(one, MachineFault | MemoryError | ImportError | OSError) and not gave_up:
            return True
        waiting += one.exceptions if isinstance(one, BaseExceptionGroup) else ()
        if one.__cause__:
            waiting.append(one.__cause__)
        # What fails in the fallback for an optional module fails on its own account.
        elif one.__context__ and not isinstance(one.__context__, ImportError):
            waiting.append(one.__context__)
    return False
