"""Carries out a request, wherever it is to run. The engine gets only an order and spans."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.places import submissions
from simstudy.engine.places.dask import DaskPool
from simstudy.engine.places.local import LocalPool
from simstudy.engine.places.slurm import SlurmOptions
from simstudy.engine.runner import Pool
from simstudy.errors import SimstudyError
from simstudy.grid.placement import DaskOptions
from simstudy.grid.planning import Request
from simstudy.sweep.computing import compute, missing, what_is_stored
from simstudy.sweep.finishing import Finished, finish
from simstudy.sweep.goal import RunGoal
from simstudy.sweep.inheriting import adopt, inherit
from simstudy.sweep.repeating import warn_if_changed, with_witness

log = logging.getLogger("simstudy")


class RunResult(NamedTuple):
    folder: RunFolder
    finished: Finished | None
    """None if the run is not complete, and then `message` says what was done."""
    message: str = ""
    error: SimstudyError | None = None
    """Says which methods of a complete run failed in every replicate."""


@contextmanager
def execute(
    request: Request, progress: bool = True, strict: bool = False, recompute: bool = False
) -> Iterator[RunResult]:
    """Other whole runs of the folder wait until the caller has read the result.

    With `strict`, a long run stops as soon as a method is seen to raise nothing but errors.
    Without it, such a method is only warned of. With `recompute`, the methods whose stored numbers
    lack a correction are computed anew.
    """
    placement, folder = request.placement, RunFolder(request.placement.out)
    order = Order.of(request.plan, request.study)
    slurm = placement.cluster if isinstance(placement.cluster, SlurmOptions) else None
    if slurm and slurm.dry_run:
        plan = inherit(folder, order, recompute)
        gaps = RunGoal(folder.store(plan)).missing()
        yield RunResult(folder, None, submissions.preview(folder, plan, gaps, slurm))
        return
    if slurm:
        submissions.require_slurm()
    pool = _pool(request, order.is_users_code)
    folder.create()
    if placement.shard:
        order, (index, parts) = adopt(folder, order, recompute), placement.shard
        compute(folder, order, pool, lambda plan: plan.part(index, parts), progress)
        message = (
            f"Shard {index}/{parts} is done, in {folder.path}. The command without shard= "
            "computes whatever is left and assembles the results."
        )
        yield RunResult(folder, None, message)
        return
    with folder.lock("work"):
        order = adopt(folder, order, recompute)
        if slurm:
            goal = RunGoal(folder.store(order.plan))
            if gaps := missing(folder, goal):
                if request.has_functions:
                    order = with_witness(folder, order, gaps, goal.store)
                lines = [
                    *what_is_stored(goal, gaps),
                    submissions.submit(folder, order, gaps, slurm),
                ]
                yield RunResult(folder, None, "\n".join(lines))
                return
            warn_if_changed(folder, order, goal.store)
        else:
            goal = compute(folder, order, pool, progress=progress, strict=strict)
        with finish(folder, goal) as finished:
            error = finished.error(folder)
            if error and not strict:
                log.warning(error)
            yield RunResult(folder, finished, error=error)


def _pool(request: Request, is_users_code: bool) -> Pool:
    placement = request.placement
    if isinstance(placement.cluster, DaskOptions):
        cluster = placement.cluster
        return DaskPool(placement.jobs, cluster.address, cluster.timeout, is_users_code)
    return LocalPool(placement.jobs, eager=is_users_code)
