"""Talks to SLURM: writes job scripts, submits them, and asks what is still queued."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError, SimstudyError

DEFAULT_ARRAY_LIMIT = 1001
_LIVE_STATES = "PENDING,RUNNING,SUSPENDED,CONFIGURING,REQUEUED,REQUEUE_HOLD,RESIZING,STOPPED"


@dataclass(frozen=True)
class SlurmOptions:
    """`conf/cluster/slurm.yaml` explains each."""

    partition: str | None
    account: str | None
    time: str | None
    memory: str | None
    cores: int
    tasks: int
    max_running: int | None
    options: tuple[str, ...]
    setup: tuple[str, ...]
    python: str | None
    dry_run: bool


class Queued(NamedTuple):
    job_id: str
    task: int | None


def is_installed() -> bool:
    return all(shutil.which(command) for command in ("sbatch", "squeue"))


def script(options: SlurmOptions, name: str, arguments: list[str], tasks: int = 0) -> str:
    """A job that runs simstudy with `arguments`. With `tasks`, an array that adds its index."""
    throttle = f"%{options.max_running}" if options.max_running else ""
    settings = {
        "job-name": name,
        "array": f"0-{tasks - 1}{throttle}" if tasks else None,
        "cpus-per-task": options.cores if tasks else 1,
        "output": "task-%a.log" if tasks else "assembly.log",
        "open-mode": "append",
        "partition": options.partition,
        "account": options.account,
        "time": options.time,
        "mem": options.memory,
    }
    directives = [f"--{key}={_quoted(str(value))}" for key, value in settings.items() if value]
    command = shlex.join([options.python or sys.executable, "-m", "simstudy", *arguments])
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {directive}" for directive in (*directives, *options.options)),
        f"cd {shlex.quote(str(Path.cwd()))}",
        *options.setup,
        f"exec {command}" + ' "$SLURM_ARRAY_TASK_ID"' * bool(tasks),
    ]
    return "\n".join(lines) + "\n"


def submit(path: Path, after: list[str]) -> str:
    """The job's ID. Its logs go beside the script, so that no path passes through sbatch."""
    dependency = [f"--dependency=afterany:{':'.join(after)}"] if after else []
    answer = _ask(["sbatch", "--parsable", *dependency, path.name], cwd=path.parent)
    return answer.strip().splitlines()[-1].partition(";")[0]


def queue() -> dict[str, list[Queued]]:
    """The user's jobs that are running or yet to run, by name."""
    command = ["squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}"]
    jobs = defaultdict(list)
    for line in _ask([*command, f"--states={_LIVE_STATES}", "--format=%F %K %j"]).splitlines():
        if match := re.fullmatch(r"(\d+) (\S+) (.*)", line.strip()):
            jobs[match[3]].append(Queued(match[1], int(match[2]) if match[2].isdigit() else None))
    return jobs


def array_limit() -> int:
    try:
        config = _ask(["scontrol", "show", "config"])
    except SimstudyError:
        return DEFAULT_ARRAY_LIMIT
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
    return max(1, min(map(int, limits), default=DEFAULT_ARRAY_LIMIT))


def _quoted(value: str) -> str:
    """sbatch splits a directive at spaces and heeds quotes and backslashes, but expands nothing."""
    if re.fullmatch(r"[\w.,:%+-]+", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _ask(command: list[str], cwd: Path | None = None) -> str:
    # These variables would override the script's directives, or hide jobs from the listing.
    hidden = ("SQUEUE_", "SBATCH_JOB_NAME", "SBATCH_ARRAY_INX", "SBATCH_WAIT", "SBATCH_OUTPUT")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(hidden)}
    try:
        done = subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, text=True, errors="replace"
        )
    except FileNotFoundError:
        raise InputError(
            f"cluster=slurm needs SLURM's {command[0]}, which is not on the PATH; "
            "cluster.dry_run=true prints the scripts without it"
        ) from None
    if done.returncode:
        kind = InputError if command[0] == "sbatch" else SimstudyError
        raise kind(f"{command[0]} failed: {done.stderr.strip() or done.returncode}")
    return done.stdout
