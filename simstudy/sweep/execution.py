"""Carries out a request, wherever it is to run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from simstudy.engine.folder import RunFolder
from simstudy.engine.pools import DaskPool, Pool
from simstudy.engine.slurm import SlurmOptions
from simstudy.engine.spans import deal
from simstudy.engine.store import Store
from simstudy.grid.placement import DaskOptions
from simstudy.grid.planning import Request
from simstudy.sweep import submission
from simstudy.sweep.computing import compute, set_aside
from simstudy.sweep.finishing import Finished, finish
from simstudy.sweep.goal import Goal


class Result(NamedTuple):
    folder: RunFolder
    finished: Finished | None
    """None if the run is not complete, and then `message` says what was done."""
    message: str = ""


@contextmanager
def execute(request: Request, progress: bool = True) -> Iterator[Result]:
    """Other whole runs of the folder wait until the caller has read the result."""
    placement, folder = request.placement, RunFolder(request.placement.out)
    slurm = placement.cluster if isinstance(placement.cluster, SlurmOptions) else None
    if slurm and slurm.dry_run:
        yield Result(folder, None, submission.preview(folder, request.plan, slurm))
        return
    if slurm:
        submission.require_slurm()
    pool = _pool(request)
    folder.create()
    if placement.shard:
        plan, (index, parts) = folder.adopt(request.plan), placement.shard
        share = deal(plan.spans(), parts, whole=plan.precision is not None)[index]
        compute(folder, plan, request.study, pool, share, progress)
        message = (
            f"Shard {index}/{parts} is done, in {folder.path}. The command without shard= "
            "computes whatever is left and assembles the results."
        )
        yield Result(folder, None, message)
        return
    with folder.lock("work"):
        plan = folder.adopt(request.plan)
        if slurm:
            store = Store(folder.shards)
            goal = Goal(plan, store)
            gaps = goal.missing()
            set_aside(folder, store)
            if gaps:
                yield Result(folder, None, submission.submit(folder, request, plan, gaps, slurm))
                return
        else:
            store, goal = compute(folder, plan, request.study, pool, progress=progress)
        yield Result(folder, finish(folder, plan, store, goal))


def _pool(request: Request) -> Pool:
    placement = request.placement
    if isinstance(placement.cluster, DaskOptions):
        return DaskPool(placement.jobs, placement.cluster.address, placement.cluster.timeout)
    return Pool(placement.jobs, eager=request.is_users_code)
