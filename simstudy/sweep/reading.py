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
from simstudy.sweep.goal import RunGoal


def open_run(path: str | PathLike[str], partial: bool = False) -> xr.Dataset:
    """Open the replicates of a stored run. They are read from disk only as they are used.

    Parameters
    ----------
    path : path
        A run folder, or its `results.nc`.
    partial : bool, default False
        Whether to open a run that is incomplete. It then has the attribute ``complete = 0``, and
        the status -1 for each replicate that is missing.

    Returns
    -------
    xarray.Dataset
        `estimate` and `se` by scenario, replicate, estimator and parameter, with `lower`, `upper`,
        `status` and `truth`. Factors are indexed, so ``.sel(n=20)`` keeps the scenarios that match.

    Raises
    ------
    InputError
        If `path` holds no run, or an incomplete one.

    Examples
    --------
    >>> import simstudy
    >>> factors = {"shape": 2, "scale": 100, "n": [20, 40]}
    >>> grid = {"family": "weibull", "plan": "single", "factors": factors, "estimators": ["mle"]}
    >>> results = simstudy.run(grid, replicates=50, jobs=1, out="runs/weibull")
    >>> shapes = simstudy.open_run("runs/weibull").sel(n=20, parameter="shape")["estimate"]
    >>> shapes.size
    50
    """
    folder = RunFolder(Path(path))
    if folder.path.is_file():
        return open_results(folder.path)
    if folder.results.exists() and folder.stored_plan() is None:
        return open_results(folder.results)
    plan = folder.plan()
    if folder.sealed(plan, only=folder.results):
        return open_results(folder.results)
    goal = RunGoal(folder.store(plan))
    if (gaps := goal.missing()) and not partial:
        raise InputError(
            f"the run in {path} is incomplete: {total(gaps):,} of {sum(goal.counts):,} replicates "
            "are missing. Repeat its command to finish it, or pass partial=True."
        )
    return with_factor_index(from_shards(goal.store, goal.counts))


def open_results(path: Path) -> xr.Dataset:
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
