"""netCDF files under any path that Python can open, on any file system.

The library reads a backslash as a separator, and on Windows a name in another encoding than it was
given. HDF5 gives up where it cannot lock. So a file is opened by its path, or else from within its
folder, or else through memory.
"""

import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netCDF4 import Dataset

from simstudy.engine import disk
from simstudy.errors import SimstudyError

if TYPE_CHECKING:
    import xarray as xr

_ELSEWHERE = threading.Lock()


def read(path: Path) -> Dataset:
    if (file := _by_name(path, "r")) is not None:
        return file
    with path.open("rb") as raw:
        if not os.fstat(raw.fileno()).st_size:
            raise OSError("the file is empty")
        return Dataset("memory", memory=mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ))


@contextmanager
def create(path: Path) -> Iterator[Dataset]:
    named = _by_name(path, "w")
    if named is None:
        # If Python cannot write there either, say why before filling the memory.
        path.write_bytes(b"\0")
    file = Dataset("memory", "w", memory=1) if named is None else named
    try:
        yield file
    except BaseException:
        with suppress(RuntimeError):
            file.close()
        raise
    content = file.close()
    if named is None:
        path.write_bytes(content)


def open_dataset(path: Path, cache: bool = True) -> "xr.Dataset":
    """Lazily, as `xarray.open_dataset` does."""
    import xarray as xr
    from xarray.backends import CachingFileManager, NetCDF4DataStore
    from xarray.backends.store import StoreBackendEntrypoint

    whole = path.resolve()
    manager: Any = CachingFileManager(_read_unchanged, whole, _stamp(whole))
    disk.readers[manager] = whole
    store = NetCDF4DataStore(manager, mode="r")
    dataset = xr.open_dataset(store, engine=StoreBackendEntrypoint, cache=cache)
    dataset.encoding["source"] = str(whole)
    return dataset


def dump(dataset: "xr.Dataset", file: Dataset) -> None:
    from xarray.backends import NetCDF4DataStore

    dataset.dump_to_store(NetCDF4DataStore(file))


def _by_name(path: Path, mode: Any) -> Dataset | None:
    whole = path.absolute()
    if _is_taken_as_written(str(whole)):
        with suppress(OSError, UnicodeError):
            return Dataset(str(whole), mode)
    if _is_taken_as_written(whole.name) and whole.name.isascii():
        with suppress(OSError), _ELSEWHERE, chdir(whole.parent):
            return Dataset(os.curdir + os.sep + whole.name, mode)
    return None


def _is_taken_as_written(name: str) -> bool:
    return os.sep == "\\" or "\\" not in name


def _read_unchanged(path: Path, stamp: tuple[int, int], **_: object) -> Dataset:
    """xarray opens a file again whenever it needs to, and would mix two runs' numbers."""
    if not path.exists() or _stamp(path) != stamp:
        raise SimstudyError(f"{path} has been replaced since it was opened; open the run again")
    return read(path)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
