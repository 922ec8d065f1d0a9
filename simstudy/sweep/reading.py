"""Opens a stored run."""

from os import PathLike
from pathlib import Path

import xarray as xr

from simstudy.engine import netcdf
from simstudy.engine.dataset import from_shards
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import refuse_newer
from simstudy.engine.selection import with_factor_index
from simstudy.engine.spans import total
from simstudy.errors import InputError
from simstudy.sweep.goal import Goal


def open_run(path: str | PathLike[str], partial: bool = False) -> xr.Dataset:
    """The replicates of a run folder, or of a `results.nc`, read lazily.

    Factors are indexed, so `.sel(accel=2, n_use=20)` keeps the scenarios that match. An
    incomplete run is refused unless `partial` is true. It then has the attribute `complete = 0`,
    and the status -1 for each replicate that is missing.
    """
    folder = RunFolder(Path(path))
    if folder.path.is_file():
        return _open_file(folder.path)
    if folder.results.exists() and folder.stored_plan() is None:
        return _open_file(folder.results)
    plan = folder.plan()
    if folder.sealed(plan, only=folder.results):
        return _open_file(folder.results)
    goal = Goal(folder.store(plan))
    if (gaps := goal.missing()) and not partial:
        raise InputError(
            f"the run in {path} is incomplete: {total(gaps):,} of {sum(goal.counts):,} replicates "
            "are missing. Repeat its command to finish it, or pass partial=True."
        )
    return with_factor_index(from_shards(goal.store, goal.counts))


def _open_file(path: Path) -> xr.Dataset:
    try:
        dataset = netcdf.open_dataset(path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot open {path} as a run's results: {cause}") from None
    try:
        refuse_newer(int(dataset.attrs.get("format_version", 0)), path)
        if "factors" not in dataset.attrs or "estimate" not in dataset:
            raise InputError(f"{path} is not the results.nc of a run")
    except InputError:
        dataset.close()
        raise
    return with_factor_index(dataset)
