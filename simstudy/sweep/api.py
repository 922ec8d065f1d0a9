"""`simstudy.run`."""

import logging
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

import xarray as xr

from simstudy.custom.notebook import as_stored, with_names
from simstudy.custom.snapshot import write_frozen
from simstudy.engine.folder import RunFolder
from simstudy.errors import InputError
from simstudy.grid.planning import make_request
from simstudy.grid.sources import compose_call
from simstudy.measures.run_warnings import run_warnings
from simstudy.sweep.execution import execute
from simstudy.sweep.reading import open_results, open_run
from simstudy.values import keywords

log = logging.getLogger("simstudy")

_RUN_KEYS = ("replicates", "seed", "jobs", "out", "precision", "cluster", "shard", "name")
_OF_CALL = ("grid", "overrides", "config_dir", "progress", "recompute", "keys")
Function = Callable[..., Any]


def run(
    grid: str | PathLike[str] | Mapping[str, Any] | None = None,
    *overrides: str,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: str | PathLike[str] | None = None,
    precision: Mapping[str, Any] | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    shard: str | None = None,
    name: str | None = None,
    config_dir: str | PathLike[str] | None = None,
    progress: bool = True,
    recompute: bool = False,
    factors: Mapping[str, Any] | None = None,
    estimators: Sequence[str | Function] | Mapping[str, Function] | str | Function | None = None,
    generate: Function | None = None,
    truth: Function | None = None,
    parameters: Sequence[str] | str | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Run, resume or extend a simulation study, and return its replicates.

    Replicates are stored in a folder as they are made. The same call again computes only what that
    folder lacks. Give the study as `grid`, or else give the grid's keys as keywords.

    Parameters
    ----------
    grid : str, path or mapping, optional
        A grid's name, a grid file, a run folder, or the grid itself.
    *overrides : str
        The command line's words, such as "grid.factors.accel=[2,3]".
    replicates : int, optional
        For each scenario. The default is the grid's, or else 1000.
    seed : int, optional
        The default is the grid's, or else 1.
    jobs : int, optional
        The number of processes. The default is one for each core.
    out : path, optional
        The run's folder. The default is `runs/NAME`.
    precision : mapping, optional
        Add replicates until a Monte Carlo error is met: ``{"measure": "coverage", "mcse": 0.005}``.
    cluster : str or mapping, default "local"
        Or "slurm" or "dask". A mapping holds that cluster's settings.
    shard : str, optional
        "I/N" computes part I of N, counted from 0.
    name : str, optional
        The run's name. The default is the grid's.
    config_dir : path, optional
        A further folder of configs, in whose `grid` folder a name is looked up.
    progress : bool, default True
        Whether to show a progress bar.
    recompute : bool, default False
        Compute anew the methods that an earlier simstudy stored without a later correction.
    factors : mapping, optional
        Without `grid`: the true values and the design. A list gives a scenario for each entry.
    estimators : list or mapping, optional
        Without `grid`: the names of a life test's estimators, or functions of the data.
    generate : function, optional
        Without `grid`: it takes a NumPy generator and any factors by name, and returns one data
        set. A study without it is a life test.
    truth : function, optional
        With `generate`: it gives the true values from the factors, where they are not factors.
    parameters : list of str, optional
        With `generate`: the names of what is estimated.
    **keys
        Without `grid`, its other keys, such as `family`, `plan`, `intervals` and `methods`.

    Returns
    -------
    xarray.Dataset
        As from `open_run`. With `shard` or ``cluster="slurm"`` it has only what is stored so far.

    Raises
    ------
    InputError
        If the grid is not valid. The message lists every problem.

    Examples
    --------
    A life test:

    >>> import simstudy
    >>> results = simstudy.run(
    ...     family="weibull",
    ...     plan="single",
    ...     factors={"shape": 2, "scale": 100, "n": [20, 40]},
    ...     estimators=["mle"],
    ...     replicates=50,
    ...     jobs=1,
    ...     out="runs/weibull",
    ... )
    >>> results["estimate"].sizes["scenario"], results["estimate"].sizes["replicate"]
    (2, 50)

    A study of your own:

    >>> results = simstudy.run(
    ...     generate=lambda rng, mu, n: rng.normal(mu, 1, n),
    ...     estimators={"mean": lambda data: data.mean()},
    ...     parameters=["mu"],
    ...     factors={"mu": 0, "n": [10, 40]},
    ...     replicates=50,
    ...     jobs=1,
    ...     out="runs/normal",
    ... )
    """
    keys = keywords(locals(), but=_OF_CALL) | keys
    frozen = None
    if grid is None:
        grid = {key: keys.pop(key) for key in list(keys) if key not in _RUN_KEYS}
    if isinstance(grid, Mapping):
        grid, frozen = with_names(grid)
    composed = compose_call(grid, overrides, config_dir, keys)
    request = make_request(composed, frozen)
    if frozen and (known := as_stored(frozen, request.placement.out)) != frozen:
        frozen, request = known, make_request(composed, known)
    if getattr(request.placement.cluster, "dry_run", False):
        raise InputError("cluster.dry_run prints scripts, so it is for the command line")
    if frozen:
        RunFolder(request.placement.out).create()
        write_frozen(frozen, request.placement.out)
    with execute(request, progress, recompute=recompute) as result:
        # Finished results have just been checked, and the folder is still locked.
        folder = result.folder
        results = open_results(folder.results) if result.finished else open_run(folder.path, True)
    for warning in run_warnings(results):
        log.warning(warning)
    return results
