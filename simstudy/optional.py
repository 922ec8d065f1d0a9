"""Keeps the command from importing Dask where nothing uses it.

If Dask is installed, xarray up to 2026.9 imports it, only to check that an array is not one of
Dask's. That takes longer than importing xarray itself. Later versions may ask instead whether Dask
is in `sys.modules`, so for them hiding it there would be harmful.
"""

import sys
from importlib.metadata import version

_NAMES = ("dask", "distributed")
_LAST_EAGER_XARRAY = (2026, 9)


def hide_dask() -> None:
    # An xarray that is loaded already has noted that Dask is there.
    if "xarray" in sys.modules:
        return
    if tuple(map(int, version("xarray").split(".")[:2])) > _LAST_EAGER_XARRAY:
        return
    for name in _NAMES:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def allow_dask() -> None:
    for name in _NAMES:
        if name in sys.modules and sys.modules[name] is None:
            del sys.modules[name]
