"""Turns a complete store into the run's result files."""

import glob
from dataclasses import asdict, dataclass

import xarray as xr

from simstudy.engine.assembly import assemble
from simstudy.engine.disk import explained
from simstudy.engine.failures import Failure
from simstudy.engine.folder import OUTPUTS, RunFolder
from simstudy.engine.plan import Plan
from simstudy.engine.store import Store
from simstudy.errors import SimstudyError
from simstudy.measures.storage import write_summary
from simstudy.sweep.goal import Goal


@dataclass(frozen=True)
class Finished:
    """What the end of a run reports, kept so that a rerun need not read the replicates."""

    counts: list[int]
    unmet: list[int]
    failures: list[Failure]


def finish(folder: RunFolder, plan: Plan, store: Store, goal: Goal) -> Finished:
    """`goal` must be met. Files that are there and sound are left alone."""
    with folder.lock("plan"):
        latest = folder.stored_plan()
        if latest is None or latest.digest != plan.digest:
            raise SimstudyError(
                f"another command has changed the config of {folder.path}. This one's shards are "
                "all there, and repeating it assembles them."
            )
        if facts := folder.sealed(plan):
            failures = [Failure(**failure) for failure in facts["failures"]]
            return Finished(facts["counts"], facts["unmet"], failures)
        with explained(folder.path):
            for name in OUTPUTS:
                # Left by a command that was killed here, and they can be large.
                for stray in folder.path.glob(f".{glob.escape(name)}.*.tmp"):
                    stray.unlink(missing_ok=True)
        finished = Finished(goal.counts, goal.unmet, assemble(folder, plan, goal.counts, store))
        with xr.open_dataset(folder.results, engine="netcdf4", cache=False) as dataset:
            write_summary(dataset, folder.path)
        folder.seal(plan, asdict(finished))
        return finished
