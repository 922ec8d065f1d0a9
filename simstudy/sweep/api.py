"""`simstudy.run`."""

import logging
from collections.abc import Mapping
from os import PathLike
from typing import Any

import xarray as xr

from simstudy.custom.notebook import with_names
from simstudy.custom.snapshot import write_frozen
from simstudy.engine.folder import RunFolder
from simstudy.errors import InputError
from simstudy.grid.planning import make_request
from simstudy.grid.sources import compose_call
from simstudy.measures.doubts import doubts
from simstudy.sweep.execution import execute
from simstudy.sweep.reading import open_run

log = logging.getLogger("simstudy")

_RUN_KEYS = ("replicates", "seed", "jobs", "out", "precision", "cluster", "shard", "name")


def run(
    grid: str | PathLike[str] | Mapping[str, Any] | None = None,
    *overrides: str,
    config_dir: str | PathLike[str] | None = None,
    progress: bool = True,
    **keys: Any,
) -> xr.Dataset:
    """Run, resume or extend a study, and return its replicates as `open_run` does.

    `grid` is a grid's name, the path of a grid file or run folder, or a grid as a mapping.
    `overrides` are the command line's words, such as `"grid.factors.accel=[2,3]"`. `keys` are the
    keys of a run: `replicates`, `seed`, `jobs`, `out`, `precision`, `cluster`, `shard` and `name`.

    A grid may hold functions in place of a source file: `generate`, `truth`, and `estimators` as a
    list or by name. Without `grid`, its keys are given as keywords:

        simstudy.run(
            generate=lambda rng, mu, n: rng.normal(mu, 1, n),
            estimators={"mean": np.mean, "median": lambda data: np.median(data)},
            parameters=["mu"],
            factors={"mu": 0, "n": [10, 40]},
        )

    With `shard` or `cluster="slurm"`, the dataset is partial: it has what is stored so far.
    """
    frozen = None
    if grid is None:
        grid = {key: keys.pop(key) for key in list(keys) if key not in _RUN_KEYS}
    if isinstance(grid, Mapping):
        grid, frozen = with_names(grid)
    request = make_request(compose_call(grid, overrides, config_dir, keys), frozen)
    if getattr(request.placement.cluster, "dry_run", False):
        raise InputError("cluster.dry_run prints scripts, so it is for the command line")
    if frozen:
        RunFolder(request.placement.out).create()
        write_frozen(frozen, request.placement.out)
    with execute(request, progress) as result:
        results = open_run(result.folder.path, partial=result.finished is None)
    for warning in doubts(results):
        log.warning(warning)
    return results
