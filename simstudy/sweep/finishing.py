"""Turns a complete store into the run's result files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

from simstudy.engine import netcdf
from simstudy.engine.assembly import assemble
from simstudy.engine.failures import Failure
from simstudy.engine.folder import RunFolder
from simstudy.errors import SimstudyError
from simstudy.measures.storage import write_summary
from simstudy.sweep import breakdown
from simstudy.sweep.goal import RunGoal


@dataclass(frozen=True)
class Finished:
    """What the end of a run reports, kept so that a rerun need not read the replicates."""

    counts: list[int]
    unmet: list[int]
    failures: list[Failure]

    def error(self, folder: RunFolder) -> SimstudyError | None:
        """If a method failed in every replicate."""
        broken = breakdown.among(self.failures, sum(self.counts))
        kept = f"All the results are in {folder.path}."
        return SimstudyError(f"{breakdown.describe(broken, folder)}\n{kept}") if broken else None


@contextmanager
def finish(folder: RunFolder, goal: RunGoal) -> Iterator[Finished]:
    """`goal` must be met. No other command withdraws the files while the caller reads them."""
    with folder.lock("plan"):
        latest = folder.stored_plan()
        if latest is None or latest.digest != goal.plan.digest:
            raise SimstudyError(
                f"another command has changed the config of {folder.path}. This one's shards are "
                "all there, and repeating it assembles them."
            )
        if facts := folder.sealed(goal.plan):
            failures = [Failure(**failure) for failure in facts["failures"]]
            yield Finished(facts["counts"], facts["unmet"], failures)
        else:
            yield _write(folder, goal)


def _write(folder: RunFolder, goal: RunGoal) -> Finished:
    folder.clear_for_outputs()
    finished = Finished(goal.counts, goal.unmet, assemble(folder, goal.store, goal.counts))
    with netcdf.open_dataset(folder.results, cache=False) as dataset:
        write_summary(dataset, folder.path)
    folder.seal(goal.plan, asdict(finished))
    return finished
