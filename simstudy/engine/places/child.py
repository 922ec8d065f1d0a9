"""Does a worker's calls in a process of its own.

Dask runs a task off the main thread of a daemonic process, where a user's code can neither set a
signal's handler nor use `multiprocessing`.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

from simstudy.engine.places import lifeline
from simstudy.engine.worker import Call, TaskResult, work
from simstudy.errors import SimstudyError

_PROGRAM = """
import os, pickle, sys
calls, outcomes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:], parent = pickle.load(calls)
from simstudy.engine.places.child import serve
serve(calls, outcomes, parent)
"""
_ALONE = threading.Lock()
_children: dict[str, "subprocess.Popen[bytes]"] = {}


def work_apart(call: Call) -> TaskResult | None:
    """None if the process died. Each command gets a new one, with the present environment."""
    with _ALONE:
        if call.study_key not in _children:
            if call.study is None:
                return TaskResult(call.ticket, [])
            _end_children()
            pipe = subprocess.PIPE
            child = subprocess.Popen([sys.executable, "-c", _PROGRAM], stdin=pipe, stdout=pipe)
            _children[call.study_key] = child
            messages = [(sys.path, os.getpid()), call]
        else:
            child, messages = _children[call.study_key], [call]
        assert child.stdin and child.stdout
        try:
            for message in messages:
                pickle.dump(message, child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _end_children()
            return None
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve(calls: BinaryIO, outcomes: BinaryIO, parent: int) -> None:
    lifeline.attach(parent)
    with suppress(EOFError):
        while True:
            call = pickle.load(calls)
            answer: TaskResult | Exception
            try:
                answer = work(call)
            except SimstudyError as error:
                answer = error
            except Exception as error:
                answer = RuntimeError(f"{type(error).__name__}: {error}")
            pickle.dump(answer, outcomes)
            outcomes.flush()


def _end_children() -> None:
    while _children:
        with suppress(OSError), _children.popitem()[1] as child:
            child.kill()
