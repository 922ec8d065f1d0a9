"""Keeps the command from importing Dask where nothing uses it.

If Dask is installed, xarray imports it, only to check that an array is not one of Dask's. That
takes longer than importing xarray itself.
"""

import sys

_NAMES = ("dask", "distributed")


def hide_dask() -> None:
    for name in _NAMES:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def allow_dask() -> None:
    for name in _NAMES:
        if name in sys.modules and sys.modules[name] is None:
            del sys.modules[name]
