"""What the jobs of a SLURM submission do."""

from simstudy.engine.folder import RunFolder
from simstudy.engine.places.local import LocalPool
from simstudy.engine.places.submissions import Submission
from simstudy.engine.plan import RunPlan
from simstudy.engine.spans import ReplicateSpan, subtract, total
from simstudy.errors import SimstudyError
from simstudy.sweep.computing import compute
from simstudy.sweep.finishing import finish
from simstudy.sweep.goal import RunGoal


def run_task(submission: Submission, index: int) -> bool:
    """Whether it went on to assemble the results, as the last task does if no job will."""
    order, folder = submission.order(), submission.run
    shares = submission.shares()

    def share(plan: RunPlan) -> list[ReplicateSpan]:
        # Stored replicates that were set aside were in no task's share.
        lacks_more = plan.methods != order.plan.methods
        return plan.part(index, len(shares)) if lacks_more else shares[index]

    # One task's comparison is enough.
    order = order._replace(witness=()) if index else order
    compute(folder, order, LocalPool(None, order.is_users_code), share)
    if "assembly" in submission.record():
        return False
    store = folder.store(folder.plan())
    goal = RunGoal(store)
    # The names alone tell most tasks that they are not the last.
    if subtract(goal.spans(), store.held().values()) or goal.missing():
        return False
    _assemble(folder, goal)
    return True


def run_assembly(submission: Submission) -> None:
    """Of the folder's latest plan, which a later submission may have extended."""
    folder = submission.run
    goal = RunGoal(folder.store(folder.plan()))
    if gaps := goal.missing():
        raise SimstudyError(
            f"{total(gaps):,} replicates are still missing, so nothing was assembled. "
            "The run's command submits whatever is not queued."
        )
    _assemble(folder, goal)


def _assemble(folder: RunFolder, goal: RunGoal) -> None:
    with finish(folder, goal) as finished:
        if error := finished.error(folder):
            raise error
