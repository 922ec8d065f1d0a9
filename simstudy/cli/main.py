"""Picks the command, and turns errors and signals into messages and exit statuses."""

import errno
import gc
import io
import logging
import os
import sys
from importlib import import_module

from simstudy import optional
from simstudy.cli import signals
from simstudy.errors import InputError, SimstudyError

COMMANDS = {
    "new": "write a first grid, which runs as it is",
    "list": "the grids, families, plans, censoring schemes, estimators and intervals",
    "status": "what is done, missing and failed in a run, and the time left",
    "replay": "one replicate's sample and results, recomputed",
    "tables": "publication tables and figures",
    "report": "a run as one document",
    "archive": "one small file from which a referee can repeat a run",
    "compare": "which printed values a run reproduces",
    "clean": "remove a run's superseded and damaged shards",
    "import": "make a run folder of another program's results",
    "fit": "fit real data",
    "design": "plan a life test: its precision, and the best step time, allocation or size",
}
_UNLISTED = ("run", "job")
_RESUMABLE = "The finished shards are kept, and the same command resumes."


def start() -> int:
    """`main`, for a process that does nothing else, and so can cut its start and exit short."""
    gc.set_threshold(50_000)
    optional.hide_dask()
    status = main(sys.argv[1:])
    gc.freeze()
    return status


def main(argv: list[str]) -> int:
    command, words = "run", argv
    if argv and argv[0] in (*COMMANDS, *_UNLISTED):
        command, words = argv[0], argv[1:]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("simstudy"), logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    farewell = f"Stopped. {_RESUMABLE}" if command in _UNLISTED else "Stopped."
    try:
        with signals.stoppable(farewell):
            status = import_module(f"simstudy.cli.{command}").main(words)
            sys.stdout.flush()
            return status
    except signals.Stopped as stop:
        print(f"\n{farewell}", file=sys.stderr)
        return stop.status
    except SimstudyError as error:
        print(f"simstudy: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError as error:
        cause = f" ({str(error).splitlines()[0]})" if str(error) else ""
        advice = f" Try fewer jobs. {_RESUMABLE}" if command in _UNLISTED else ""
        print(f"simstudy: ran out of memory{cause}.{advice}", file=sys.stderr)
        return 1
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        # As in `simstudy list | head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        log.removeHandler(handler)


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls it an invalid argument."""
    is_windows_way = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return is_windows_way or isinstance(error, BrokenPipeError)
