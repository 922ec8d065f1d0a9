"""A sweep on SLURM: a job array over what is missing, and a job that assembles after it.

Each submission has a folder under `RUN/slurm/`, named as its jobs are. It freezes the order and
each task's share, so that edits made while the jobs wait do not reach them.
"""

import json
import logging
import os
import pickle
import shlex
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.engine.disk import explained, write_whole
from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.places import slurm
from simstudy.engine.places.slurm import Job, JobId, Queued, SlurmOptions
from simstudy.engine.plan import Plan
from simstudy.engine.spans import Span, deal, subtract, total
from simstudy.errors import InputError, SimstudyError, counted
from simstudy.faults import raise_if_machine_fault

log = logging.getLogger("simstudy")

ENDING_SECONDS = 15
"""How long to wait to learn whether tasks that are ending will run again."""


class Submission:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.run = RunFolder(path.parents[1])
        self.name = f"simstudy-{path.name.rpartition('-')[2]}"
        self._order, self._shares = path / "order.pickle", path / "shares.json"
        self._record = path / "submitted.json"

    @classmethod
    def new(cls, folder: RunFolder) -> "Submission":
        stamp = time.strftime("%Y%m%d-%H%M%S")
        return cls(folder.path.absolute() / "slurm" / f"{stamp}-{os.urandom(4).hex()}")

    @classmethod
    def at(cls, path: Path) -> "Submission":
        if not (path / "shares.json").is_file():
            raise InputError(f"{path} is not the folder of a submission")
        return cls(path)

    def freeze(self, order: Order, shares: list[list[Span]], options: SlurmOptions) -> None:
        with explained(self.path):
            self.path.mkdir(parents=True)
        write_whole(self._order, pickle.dumps(order))
        for job in self.jobs(options, len(shares)):
            write_whole(job.path, os.fsencode(job.script()))
        # Before sbatch, so that a command killed just after it leaves word of where to look.
        self.note(clusters=options.clusters)
        write_whole(self._shares, json.dumps(shares).encode())

    def jobs(self, options: SlurmOptions, tasks: int) -> list[Job]:
        """The array, if there are tasks, and the assembly."""
        arguments = ["job", str(self.path)]
        array = [Job(options, self.name, self.path, arguments, tasks)] if tasks else []
        return [*array, Job(options, f"{self.name}-assembly", self.path, arguments)]

    def order(self) -> Order:
        try:
            return pickle.loads(self._order.read_bytes())
        except Exception as error:
            if self._order.exists():
                raise_if_machine_fault(error)
            raise SimstudyError(
                f"cannot load {self._order}, which another version of simstudy may have "
                "submitted; repeat the run's command"
            ) from error

    def shares(self) -> list[list[Span]]:
        """Those of format 1 name no methods."""
        shares = json.loads(self._shares.read_bytes())
        return [
            [Span(name, start, stop, tuple(*methods)) for name, start, stop, *methods in share]
            for share in shares
        ]

    def record(self) -> dict[str, Any]:
        """`clusters` to look on, and the IDs of the `array` and `assembly` that were taken."""
        with suppress(OSError, ValueError):
            return json.loads(self._record.read_bytes())
        return {"clusters": [""]}

    def note(self, **facts: object) -> None:
        write_whole(self._record, json.dumps(self.record() | facts).encode())


@dataclass
class Pending:
    """The folder's jobs that SLURM still has."""

    tasks: list[Queued] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    will_assemble: bool = False


def require_slurm() -> None:
    if not slurm.is_installed():
        raise InputError(
            "cluster=slurm needs sbatch and squeue, which are not on the PATH; "
            "cluster.dry_run=true prints the scripts without them"
        )


def pending(folder: RunFolder) -> Pending:
    paths = sorted((folder.path / "slurm").glob("*/shares.json")) if slurm.is_installed() else []
    records = {one: one.record() for one in (Submission(path.parent) for path in paths)}
    clusters = {cluster for record in records.values() for cluster in record["clusters"]}
    # One cluster may have been asked both as the local one and by its name.
    queue = {(q.name, q.job.number, q.task): q for c in sorted(clusters) for q in _queue(c, folder)}
    found = Pending()
    for submission, record in records.items():
        # The user's options may have renamed the jobs.
        array, assembly = (
            [q for q in queue.values() if q.name == name or list(q.job) == record.get(key)]
            for key, name in (
                ("array", submission.name),
                ("assembly", f"{submission.name}-assembly"),
            )
        )
        found.will_assemble |= any(not job.is_ending for job in assembly)
        found.tasks += array
        for index, share in enumerate(submission.shares() if array else ()):
            found.spans += share * any(job.task == index for job in array)
    return found


def preview(folder: RunFolder, plan: Plan, gaps: list[Span], options: SlurmOptions) -> str:
    shares = _shares(plan, gaps, pending(folder), options)
    if not shares:
        return "There is nothing to submit: every replicate is stored or queued."
    array, assembly = Submission.new(folder).jobs(options, len(shares))
    cluster = options.clusters[0] if len(options.clusters) == 1 else "CLUSTER"
    lines = ["It would run:", shlex.join(array.command([]))]
    lines += [shlex.join(assembly.command([JobId("ARRAY", cluster)]))]
    if variables := slurm.inherited():
        lines += ["What these leave open, sbatch takes from:"]
        lines += [f"{key}={shlex.quote(value)}" for key, value in variables.items()]
    comment = "".join(f"# {line}\n" for line in "\n".join(lines).splitlines())
    return "\n".join([array.script(), assembly.script(), comment]).rstrip()


def submit(folder: RunFolder, order: Order, gaps: list[Span], options: SlurmOptions) -> str:
    """Submit what of `gaps` is not queued, and say what was done."""
    queued = _settled(folder)
    shares = _shares(order.plan, gaps, queued, options)
    lines = []
    if queued.tasks:
        lines.append(f"Still queued from earlier: {counted(len(queued.tasks), 'task')}.")
    if ending := sum(task.is_ending for task in queued.tasks):
        lines.append(
            f"SLURM is ending or requeueing {ending:,} of them. Repeat this command once it has."
        )
    if not shares:
        lines.append("They cover all that is missing, so nothing was submitted for that.")
    if shares or not queued.will_assemble:
        submission = Submission.new(folder)
        submission.freeze(order, shares, options)
        *array, assembly = submission.jobs(options, len(shares))
        after = sorted({task.job for task in queued.tasks})
        if array:
            after.append(_submit_array(submission, array[0]))
            size = "up to " * bool(order.plan.precision) + f"{sum(map(total, shares)):,}"
            lines.append(
                f"Submitted job {_named(after[-1])}: {counted(len(shares), 'task')}, "
                f"{size} replicates. The logs go to {submission.path}."
            )
        lines.append(_submit_assembly(submission, assembly, after))
    return "\n".join([*lines, f"To follow it: simstudy status {shlex.quote(str(folder.path))}"])


def _queue(cluster: str, folder: RunFolder) -> list[Queued]:
    try:
        return slurm.queue(cluster)
    except SimstudyError as error:
        if not cluster:
            raise
        raise SimstudyError(
            f"{error}\nEarlier jobs of this run went to the cluster {cluster}. If none of them is "
            f"left, move {folder.path / 'slurm'} away."
        ) from None


def _settled(folder: RunFolder) -> Pending:
    deadline, queued = time.monotonic() + ENDING_SECONDS, pending(folder)
    if any(task.is_ending for task in queued.tasks):
        log.info("Waiting to see whether SLURM requeues the tasks that it is ending.")
    while any(task.is_ending for task in queued.tasks) and time.monotonic() < deadline:
        time.sleep(ENDING_SECONDS / 10)
        queued = pending(folder)
    return queued


def _submit_array(submission: Submission, array: Job) -> JobId:
    try:
        job = array.submit(after=[])
    except slurm.Refused as error:
        # A timed-out sbatch may have submitted all the same, and its tasks need the folder.
        if "timed out" in str(error):
            raise SimstudyError(
                f"{error}\nThe job may be queued all the same. Repeating the command finds out."
            ) from None
        shutil.rmtree(submission.path, ignore_errors=True)
        advice = f" Each of the {array.tasks:,} tasks counts as a job, so lower cluster.tasks."
        is_limit = "SubmitJob" in str(error) or "job submit limit" in str(error)
        raise InputError(f"{error}\nNothing was submitted." + advice * is_limit) from None
    # Its name finds it too, and the user must still hear that it was submitted.
    with suppress(SimstudyError):
        submission.note(array=job, clusters=[job.cluster])
    return job


def _submit_assembly(submission: Submission, assembly: Job, after: list[JobId]) -> str:
    try:
        # A job cannot wait for one on another cluster.
        job = assembly.submit([one for one in after if one.cluster == after[-1].cluster])
    except SimstudyError as error:
        refusal = f"The job that would assemble the results was not taken ({error})."
        if submission.shares():
            return f"{refusal} The tasks run all the same, and the last to finish assembles them."
        shutil.rmtree(submission.path, ignore_errors=True)
        return f"{refusal} Once the tasks have ended, this command assembles them."
    with suppress(SimstudyError):
        submission.note(assembly=job, clusters=[job.cluster])
    return f"Job {_named(job)} will assemble the results."


def _named(job: JobId) -> str:
    return job.number + f" on the cluster {job.cluster}" * bool(job.cluster)


def _shares(
    plan: Plan, gaps: list[Span], queued: Pending, options: SlurmOptions
) -> list[list[Span]]:
    todo = subtract(gaps, queued.spans)
    if plan.precision:
        names = {gap.fingerprint for gap in todo}
        todo = [span for span in plan.spans() if span.fingerprint in names]
    if not todo:
        return []
    tasks = min(options.tasks, slurm.array_limit(options.clusters))
    return [share for share in deal(todo, tasks, whole=plan.precision is not None) if share]
