"""Fast, resumable Monte Carlo simulation studies."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, SimstudyError
from simstudy.version import __version__

if TYPE_CHECKING:
    from simstudy.document.exports import Figures, Page, Tables
    from simstudy.measures.summary import summarize
    from simstudy.planning.api import design
    from simstudy.planning.result import Designs
    from simstudy.publish.api import figures, report, tables
    from simstudy.realdata.api import fit
    from simstudy.realdata.result import Fit
    from simstudy.sweep.api import run
    from simstudy.sweep.reading import open_run

__all__ = [
    "Designs",
    "Figures",
    "Fit",
    "InputError",
    "Page",
    "SimstudyError",
    "Tables",
    "__version__",
    "design",
    "figures",
    "fit",
    "open_run",
    "report",
    "run",
    "summarize",
    "tables",
]

# Some cluster file systems cannot lock, and simstudy never writes a file that is being read.
# HDF5 heeds this only if it has not been loaded yet.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

# Imported on first use, so that `--help` and a worker's start do not wait for them.
_HOMES = {
    "Designs": "simstudy.planning.result",
    "Figures": "simstudy.document.exports",
    "Fit": "simstudy.realdata.result",
    "Page": "simstudy.document.exports",
    "Tables": "simstudy.document.exports",
    "design": "simstudy.planning.api",
    "figures": "simstudy.publish.api",
    "fit": "simstudy.realdata.api",
    "open_run": "simstudy.sweep.reading",
    "report": "simstudy.publish.api",
    "run": "simstudy.sweep.api",
    "summarize": "simstudy.measures.summary",
    "tables": "simstudy.publish.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
