"""Writes `results.nc` from the shards, one shard at a time."""

import csv
import errno
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine import netcdf
from simstudy.engine.disk import explained, staged
from simstudy.engine.failures import Failure, Tally
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import RunPlan
from simstudy.engine.store import Store
from simstudy.engine.study import MESSAGE, NOT_RUN, Block
from simstudy.engine.variables import Labelled, coordinates, fixed_truth, replicate_bytes, variables
from simstudy.files.cells import inert

CHUNK_VALUES = 32_768


def assemble(folder: RunFolder, store: Store, counts: list[int]) -> list[Failure]:
    """`store` must hold the first `counts` replicates of each scenario."""
    plan = store.plan
    assert not store.missing(plan.spans(counts))
    tally, names = Tally(plan.layout), [*variables(plan.layout), MESSAGE]
    with explained(folder.results), staged(folder.results) as path:
        _require_room(folder.path, sum(counts) * replicate_bytes(plan.layout))
        with netcdf.create(path) as file:
            targets = _declare(file, plan, counts)
            for scenario, span in enumerate(plan.spans(counts)):
                for part, block, _ in store.read(span, names):
                    for name, target in targets.items():
                        if block[name].size:
                            target[scenario, part.start : part.stop] = block[name]
                    tally.add(scenario, part.start, block)
                for target in targets.values() if span.stop < max(counts) else ():
                    if target.dtype == np.int8:
                        target[scenario, span.stop :] = NOT_RUN
    failures = tally.failures()
    if any(failure.message for failure in failures):
        _write_messages(folder.messages, plan, counts, store)
    return failures


def _require_room(folder: Path, size: int) -> None:
    """Said beforehand, since HDF5 neither names a full disk nor recovers from one."""
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < size:
        raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)}: it needs {size / 1e6:,.1f} MB")


def _declare(file: netcdf.Dataset, plan: RunPlan, counts: list[int]) -> dict[str, Any]:
    labels = coordinates(plan, counts)
    beside = " ".join(name for name, (dims, _, _) in labels.items() if name not in dims)
    file.setncatts({**plan.attrs(complete=True), "coordinates": beside})
    for name, (dims, values, _) in labels.items():
        if name in dims:
            file.createDimension(name, len(values))
    for name, labelled in {**labels, **fixed_truth(plan)}.items():
        _write_small(file, name, labelled)

    targets = {}
    for name, variable in variables(plan.layout).items():
        storage: dict[str, Any] = {"fill_value": False}
        if min(counts) < max(counts) and variable.dtype != np.int8 and all(variable.shape):
            # Chunks past the end of a scenario are never written, and take no room.
            rows = max(1, min(min(counts), CHUNK_VALUES // math.prod(variable.shape)))
            storage = {"fill_value": np.nan, "chunksizes": (1, rows, *variable.shape)}
        dims = ("scenario", "replicate", *variable.dims)
        targets[name] = file.createVariable(name, variable.dtype, dims, **storage)
        targets[name].setncatts(variable.attrs)
        targets[name].set_auto_maskandscale(False)
    return targets


def _write_small(file: netcdf.Dataset, name: str, labelled: Labelled) -> None:
    dims, values, attrs = labelled
    if values.dtype == bool:
        # xarray's convention, as netCDF has no booleans.
        values, attrs = values.astype(np.int8), {**attrs, "dtype": "bool"}
    is_text = values.dtype.kind == "U"
    variable = file.createVariable(name, str if is_text else values.dtype, dims)
    variable.setncatts(attrs)
    if values.size:
        variable[:] = values.astype(object) if is_text else values


def _write_messages(path: Path, plan: RunPlan, counts: list[int], store: Store) -> None:
    with (
        explained(path),
        staged(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["scenario", "replicate", "estimator", "status", "message"])
        for scenario, span in enumerate(plan.spans(counts)):
            for part, block, _ in store.read(span, ["status", MESSAGE]):
                if MESSAGE in block:
                    writer.writerows(_message_rows(plan, scenario, part.start, block))


def _message_rows(plan: RunPlan, scenario: int, start: int, block: Block) -> Iterator[list[Any]]:
    for row, column in np.argwhere(block[MESSAGE] != "").tolist():
        status = plan.layout.statuses[block["status"][row, column]]
        estimator = plan.layout.estimators[column]
        yield [scenario, start + row, estimator, status, inert(block[MESSAGE][row, column])]
