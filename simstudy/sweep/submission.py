"""A sweep on SLURM: a job array over what is missing, and a job that assembles after it.

Each submission has a folder under `RUN/slurm/`, named as its jobs are. It freezes the plan, the
study and each task's share, so that edits made while the jobs wait do not reach them.
"""

import json
import os
import pickle
import shlex
import shutil
import time
from pathlib import Path
from typing import NamedTuple

from simstudy.engine import slurm
from simstudy.engine.disk import explained, write_whole
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import Plan
from simstudy.engine.pools import Pool
from simstudy.engine.slurm import SlurmOptions
from simstudy.engine.spans import Span, deal, subtract, total
from simstudy.engine.store import Store
from simstudy.errors import InputError, SimstudyError, counted
from simstudy.grid.planning import Request
from simstudy.sweep.computing import compute
from simstudy.sweep.finishing import finish
from simstudy.sweep.goal import Goal


class Pending(NamedTuple):
    """The folder's jobs that SLURM still has."""

    arrays: list[str]
    tasks: int
    spans: list[Span]
    will_assemble: bool


def require_slurm() -> None:
    if not slurm.is_installed():
        raise InputError(
            "cluster=slurm needs sbatch and squeue, which are not on the PATH; "
            "cluster.dry_run=true prints the scripts without them"
        )


def pending(folder: RunFolder) -> Pending:
    records = sorted((folder.path / "slurm").glob("*/shares.json"))
    queue = slurm.queue() if records and slurm.is_installed() else {}
    arrays, spans, tasks, will_assemble = set(), [], 0, False
    for record in records:
        name = _job_name(record.parent)
        will_assemble |= f"{name}-assembly" in queue
        shares = json.loads(record.read_bytes()) if name in queue else []
        for job in queue.get(name, ()):
            arrays.add(job.job_id)
            spans += [Span(*span) for span in shares[job.task]] if job.task is not None else []
            tasks += 1
    return Pending(sorted(arrays), tasks, spans, will_assemble)


def preview(folder: RunFolder, plan: Plan, options: SlurmOptions) -> str:
    gaps = Goal(plan, Store(folder.shards)).missing()
    shares = _shares(plan, gaps, pending(folder), options)
    if not shares:
        return "There is nothing to submit: every replicate is stored or queued."
    return "\n".join(_scripts(_new_job(folder), options, len(shares)).values()).rstrip()


def submit(
    folder: RunFolder, request: Request, plan: Plan, gaps: list[Span], options: SlurmOptions
) -> str:
    queued = pending(folder)
    shares = _shares(plan, gaps, queued, options)
    lines = [f"Still queued from earlier: {counted(queued.tasks, 'task')}."] * bool(queued.tasks)
    if shares or not queued.will_assemble:
        job, after = _new_job(folder), list(queued.arrays)
        frozen = pickle.dumps((plan, request.study, request.is_users_code))
        files = {"study.pickle": frozen, "shares.json": json.dumps(shares).encode()}
        files |= {name: os.fsencode(s) for name, s in _scripts(job, options, len(shares)).items()}
        with explained(job):
            job.mkdir(parents=True)
        for name, content in files.items():
            write_whole(job / name, content)
        if shares:
            try:
                after.append(slurm.submit(job / "tasks.sh", after=[]))
            except InputError as error:
                # A timed-out sbatch may have submitted all the same, and its tasks need these.
                if "timed out" not in str(error):
                    shutil.rmtree(job, ignore_errors=True)
                raise
            size = "up to " * bool(plan.precision) + f"{sum(map(total, shares)):,}"
            lines.append(
                f"Submitted job {after[-1]}: {counted(len(shares), 'task')}, {size} replicates."
            )
        assembly = slurm.submit(job / "assembly.sh", after)
        lines.append(f"Job {assembly} will assemble the results. The logs go to {job}.")
    else:
        lines.append("They cover all that is missing, so nothing was submitted.")
    return "\n".join([*lines, f"To follow it: simstudy status {shlex.quote(str(folder.path))}"])


def run_task(job: Path, index: int) -> None:
    plan, study, is_users_code = pickle.loads((job / "study.pickle").read_bytes())
    share = [Span(*span) for span in json.loads((job / "shares.json").read_bytes())[index]]
    compute(RunFolder(job.parents[1]), plan, study, Pool(None, eager=is_users_code), share)


def run_assembly(job: Path) -> None:
    """Of the folder's latest plan, which a later submission may have extended."""
    folder = RunFolder(job.parents[1])
    plan, store = folder.plan(), Store(folder.shards)
    goal = Goal(plan, store)
    if gaps := goal.missing():
        raise SimstudyError(
            f"{total(gaps):,} replicates are still missing, so nothing was assembled. "
            "The run's command submits whatever is not queued."
        )
    finish(folder, plan, store, goal)


def _shares(
    plan: Plan, gaps: list[Span], queued: Pending, options: SlurmOptions
) -> list[list[Span]]:
    if plan.precision:
        names = {gap.fingerprint for gap in gaps} - {span.fingerprint for span in queued.spans}
        todo = [span for span in plan.spans() if span.fingerprint in names]
    else:
        todo = subtract(gaps, queued.spans)
    if not todo:
        return []
    tasks = min(options.tasks, slurm.array_limit())
    return [share for share in deal(todo, tasks, whole=plan.precision is not None) if share]


def _new_job(folder: RunFolder) -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    return folder.path.absolute() / "slurm" / f"{stamp}-{os.urandom(4).hex()}"


def _job_name(job: Path) -> str:
    return f"simstudy-{job.name.rpartition('-')[2]}"


def _scripts(job: Path, options: SlurmOptions, tasks: int) -> dict[str, str]:
    name, arguments = _job_name(job), ["job", str(job)]
    array = {"tasks.sh": slurm.script(options, name, arguments, tasks)} if tasks else {}
    return {**array, "assembly.sh": slurm.script(options, f"{name}-assembly", arguments)}
