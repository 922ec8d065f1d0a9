"""A sweep on SLURM: a job array over what is missing, and a job that assembles after it.

Where arrays are switched off, each task is a job of its own.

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
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simstudy.engine.disk import explained, write_whole
from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.places import slurm
from simstudy.engine.places.slurm import JobId, Queued, SlurmJob, SlurmOptions
from simstudy.engine.plan import RunPlan
from simstudy.engine.spans import ReplicateSpan, deal, subtract, total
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

    def freeze(
        self, order: Order, shares: list[list[ReplicateSpan]], options: SlurmOptions
    ) -> list[SlurmJob]:
        """Returns its `jobs`."""
        jobs = self.jobs(options, len(shares))
        with explained(self.path):
            self.path.mkdir(parents=True)
        write_whole(self._order, pickle.dumps(order))
        for job in (jobs[0], jobs[-1]):
            write_whole(job.path, os.fsencode(job.script()))
        # Before sbatch, so that a command killed just after it leaves word of where to look.
        self.note(clusters=options.clusters, request=jobs[0].request)
        write_whole(self._shares, json.dumps(shares).encode())
        return jobs

    def jobs(self, options: SlurmOptions, tasks: int) -> list[SlurmJob]:
        """Those of the tasks, and then the assembly."""
        arguments = ["job", str(self.path)]
        array = [SlurmJob(options, self.name, self.path, arguments, tasks)] if tasks else []
        if tasks and not slurm.array_limit(options.clusters):
            array = [replace(array[0], name=f"{self.name}-{k}", index=k) for k in range(tasks)]
        return [*array, SlurmJob(options, f"{self.name}-assembly", self.path, arguments)]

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

    def shares(self) -> list[list[ReplicateSpan]]:
        """Those of format 1 name no methods."""
        shares = json.loads(self._shares.read_bytes())
        return [
            [
                ReplicateSpan(name, start, stop, tuple(*methods))
                for name, start, stop, *methods in share
            ]
            for share in shares
        ]

    def record(self) -> dict[str, Any]:
        """`clusters` to look on, the `request`, and the IDs of the jobs that were taken: `array`
        or else `tasks`, and `assembly`."""
        with suppress(OSError, ValueError):
            return json.loads(self._record.read_bytes())
        return {"clusters": [""]}

    def note(self, **facts: object) -> None:
        write_whole(self._record, json.dumps(self.record() | facts).encode())


@dataclass
class Pending:
    """The folder's jobs that SLURM still has."""

    tasks: list[Queued] = field(default_factory=list)
    spans: list[ReplicateSpan] = field(default_factory=list)
    will_assemble: bool = False
    stuck: dict[JobId, list[str] | None] = field(default_factory=dict)
    """The jobs of the submissions that cannot start, each with its request."""

    def reasons(self) -> list[str]:
        """Sentences on why tasks are waiting."""
        counts = Counter((task.reason, task.is_stuck) for task in self.tasks if task.reason)
        return [
            f"SLURM cannot start {counted(count, 'task')}: {reason}. Correct the request, as with "
            "cluster.time, cluster.memory or cluster.partition, and that command replaces them."
            if is_stuck
            else f"SLURM's reason for {counted(count, 'waiting task')}: {reason}."
            for (reason, is_stuck), count in counts.items()
        ]


def require_slurm() -> None:
    if not slurm.is_installed():
        raise InputError(
            "cluster=slurm needs sbatch and squeue, which are not on the PATH; "
            "cluster.dry_run=true prints the scripts without them"
        )


def pending(folder: RunFolder, without: Collection[JobId] = ()) -> Pending:
    """`without` are jobs whose waiting tasks do not count."""
    paths = sorted((folder.path / "slurm").glob("*/shares.json")) if slurm.is_installed() else []
    records = {one: one.record() for one in (Submission(path.parent) for path in paths)}
    clusters = {cluster for record in records.values() for cluster in record["clusters"]}
    # One cluster may have been asked both as the local one and by its name.
    queue = {(q.name, q.job.number, q.task): q for c in sorted(clusters) for q in _queue(c, folder)}
    queue = {key: q for key, q in queue.items() if not (q.job in without and q.reason)}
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
        for q in queue.values():
            number = q.name.removeprefix(f"{submission.name}-")
            if list(q.job) in record.get("tasks", ()):
                array.append(q._replace(task=record["tasks"].index(list(q.job))))
            elif number != q.name and number.isdecimal():
                array.append(q._replace(task=int(number)))
        if stuck := [task for task in array if task.is_stuck]:
            found.stuck |= {one.job: record.get("request") for one in (*stuck, *assembly)}
        found.will_assemble |= any(not job.is_ending for job in assembly)
        found.tasks += array
        for index, share in enumerate(submission.shares() if array else ()):
            found.spans += share * any(job.task == index for job in array)
    return found


def preview(
    folder: RunFolder, plan: RunPlan, gaps: list[ReplicateSpan], options: SlurmOptions
) -> str:
    shares = _shares(plan, gaps, pending(folder, _outdated(pending(folder), options)), options)
    if not shares:
        return "There is nothing to submit: every replicate is stored or queued."
    *tasks, assembly = Submission.new(folder).jobs(options, len(shares))
    cluster = options.clusters[0] if len(options.clusters) == 1 else "CLUSTER"
    lines = ["It would run:", *(shlex.join(job.command([])) for job in tasks)]
    lines += [shlex.join(assembly.command([JobId("ARRAY", cluster)]))]
    if variables := slurm.inherited():
        lines += ["What these leave open, sbatch takes from:"]
        lines += [f"{key}={shlex.quote(value)}" for key, value in variables.items()]
    comment = "".join(f"# {line}\n" for line in "\n".join(lines).splitlines())
    return "\n".join([tasks[0].script(), assembly.script(), comment]).rstrip()


def submit(
    folder: RunFolder, order: Order, gaps: list[ReplicateSpan], options: SlurmOptions
) -> str:
    """Submit what of `gaps` is not queued, and say what was done."""
    queued, lines = _settled(folder), []
    if outdated := _outdated(queued, options):
        for job in outdated:
            slurm.cancel_waiting(job)
        stuck = [task.reason for task in queued.tasks if task.is_stuck and task.job in outdated]
        reasons = ", ".join(dict.fromkeys(stuck))
        lines.append(f"Cancelled {counted(len(stuck), 'task')} that could not start: {reasons}.")
        queued = pending(folder, without=outdated)
    shares = _shares(order.plan, gaps, queued, options)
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
        *tasks, assembly = submission.freeze(order, shares, options)
        after = sorted({task.job for task in queued.tasks})
        if tasks:
            taken = _submit_tasks(submission, tasks, lines)
            after, shares = after + taken, shares[: len(taken)] if tasks[1:] else shares
            size = f"{sum(map(total, shares)):,} replicates"
            named = f"jobs {taken[0].number} to" if taken[1:] else "job"
            lines.append(
                f"Submitted {named} {_named(taken[-1])}: {counted(len(shares), 'task')}, "
                f"{f'up to {size}' if order.plan.precision else size}. "
                f"The logs go to {submission.path}."
            )
        lines.append(_submit_assembly(submission, assembly, after))
        with suppress(SimstudyError):
            queued = pending(folder, without=outdated)
    lines += queued.reasons()
    return "\n".join([*lines, f"To follow it: simstudy status {shlex.quote(str(folder.path))}"])


def _outdated(queued: Pending, options: SlurmOptions) -> list[JobId]:
    """The jobs that cannot start, and ask for something else than this command does."""
    request = SlurmJob(options, "", Path(), [], tasks=1).request
    return [job for job, asked in queued.stuck.items() if asked != request]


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


def _submit_tasks(submission: Submission, jobs: list[SlurmJob], lines: list[str]) -> list[JobId]:
    """Those that were taken. `lines` is told of any that were not."""
    taken = [_submit_first(submission, jobs[0])]
    most = jobs[0].options.max_running or len(jobs)
    for position, job in enumerate(jobs[1:], 1):
        try:
            taken.append(job.submit(after=[taken[position - most]] if position >= most else []))
        except slurm.Refused as error:
            lines.append(
                f"SLURM took only {position:,} of {len(jobs):,} tasks ({error}). Once they have "
                "ended, this command submits the rest."
            )
            break
    # Their names find them too, and the user must still hear that they were submitted.
    with suppress(SimstudyError):
        ids = {"array": taken[0]} if jobs[0].index is None else {"tasks": taken}
        submission.note(**ids, clusters=sorted({job.cluster for job in taken}))
    return taken


def _submit_first(submission: Submission, array: SlurmJob) -> JobId:
    try:
        return array.submit(after=[])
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


def _submit_assembly(submission: Submission, assembly: SlurmJob, after: list[JobId]) -> str:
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
        clusters = {one.cluster for one in (job, *after)}
        submission.note(assembly=job, clusters=sorted(clusters))
    return f"Job {_named(job)} will assemble the results."


def _named(job: JobId) -> str:
    return job.number + (f" on the cluster {job.cluster}" if job.cluster else "")


def _shares(
    plan: RunPlan, gaps: list[ReplicateSpan], queued: Pending, options: SlurmOptions
) -> list[list[ReplicateSpan]]:
    todo = subtract(gaps, queued.spans)
    if plan.precision:
        names = {gap.fingerprint for gap in todo}
        todo = [span for span in plan.spans() if span.fingerprint in names]
    if not todo:
        return []
    tasks = min(options.tasks, slurm.array_limit(options.clusters) or options.tasks)
    return [share for share in deal(todo, tasks, whole=plan.precision is not None) if share]
