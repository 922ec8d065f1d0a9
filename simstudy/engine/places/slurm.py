"""Talks to SLURM: writes job scripts, submits them, and asks what is still queued."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError, SimstudyError

DEFAULT_ARRAY_LIMIT = 1001
DEFAULT_TIME = "01:00:00"
ANSWER_SECONDS = 120

# These would change what simstudy relies on, or hide jobs from the listing.
_UNHEEDED = (
    *("SQUEUE_", "SCANCEL_", "SBATCH_JOB_NAME", "SBATCH_ARRAY_INX", "SBATCH_WAIT="),
    *("SBATCH_OUTPUT", "SBATCH_ERROR"),
)
# Of squeue's reasons, those that no wait removes: the request or the cluster must change.
_LASTING = re.compile(
    r"Partition.*|BadConstraints|Invalid.*|.*NotAllowed|DependencyNeverSatisfied|MaxMemPerLimit"
    r"|QOSMin.*|(QOS|Assoc)Max.*Per(Job|Node).*|.*requeued held.*"
)


class Refused(InputError):
    """sbatch did not take a job."""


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

    @property
    def words(self) -> list[str]:
        """`options`, split as sbatch splits a directive."""
        return [word for line in self.options for word in shlex.split(line, comments=True)]

    @property
    def clusters(self) -> list[str]:
        """Those that a job may go to. "" is the local one."""
        named = re.findall(r"\0(?:--clusters?[=\0]|-M\0?)([^\0]+)", "\0" + "\0".join(self.words))
        inherited = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
        return (named[-1] if named else inherited).split(",")


class JobId(NamedTuple):
    number: str
    cluster: str


class Queued(NamedTuple):
    job: JobId
    task: int | None
    name: str
    is_ending: bool
    """SLURM shows a job that is being requeued just as one that is being cancelled."""
    reason: str = ""
    """Why it is waiting, if it is."""

    @property
    def is_stuck(self) -> bool:
        return bool(_LASTING.fullmatch(self.reason))


@dataclass(frozen=True)
class SlurmJob:
    """Runs simstudy with `arguments`. With `tasks`, an array that adds its index to them.

    With `index`, it is one of those tasks as a job of its own.
    """

    options: SlurmOptions
    name: str
    folder: Path
    """Of its script and its logs."""
    arguments: list[str]
    tasks: int = 0
    index: int | None = None

    @property
    def path(self) -> Path:
        return self.folder / ("tasks.sh" if self.tasks else "assembly.sh")

    def script(self) -> str:
        options = self.options
        directives = [f"--{key}={_quoted(value)}" for key, value in self._settings().items()]
        command = shlex.join([options.python or sys.executable, "-m", "simstudy", *self.arguments])
        index = '"$SLURM_ARRAY_TASK_ID"' if self.index is None else '"$task"'
        lines = [
            "#!/bin/bash",
            *(f"#SBATCH {directive}" for directive in (*directives, *options.options)),
            *([] if self.index is None else ["task=$1"]),
            f"cd {shlex.quote(str(Path.cwd()))}",
            *options.setup,
            f"exec {command} {index}" if self.tasks else f"exec {command}",
        ]
        return "\n".join(lines) + "\n"

    def command(self, after: list[JobId]) -> list[str]:
        """It repeats the directives, as `SBATCH_*` variables beat those but not the command line.

        The jobs in `after` must be on one cluster, which this one then goes to.
        """
        words = [f"--{key}={value}" for key, value in self._settings().items()]
        words += [f"--output={self._log()}", *self.options.words]
        if after:
            words += [f"--dependency=afterany:{':'.join(job.number for job in after)}"]
            words += [f"--clusters={after[0].cluster}"] if after[0].cluster else []
        index = [] if self.index is None else [str(self.index)]
        return ["sbatch", "--parsable", *words, self.path.name, *index]

    @property
    def request(self) -> list[str]:
        """What it asks of the cluster."""
        settings = self._settings() | inherited()
        own = ("job-name", "array")
        return [f"{k}={x}" for k, x in settings.items() if k not in own] + self.options.words

    def submit(self, after: list[JobId]) -> JobId:
        answer = _ask(self.command(after), cwd=self.folder)
        # A site's plugins may print lines of their own.
        if found := re.findall(r"^(\d+)(?:;(\S+))?\s*$", answer, re.MULTILINE):
            return JobId(*found[-1])
        raise SimstudyError(f"sbatch gave no job's ID, but: {answer.strip() or 'nothing'}")

    def _settings(self) -> dict[str, str]:
        options = self.options
        throttle = f"%{options.max_running}" if options.max_running else ""
        automatic = os.environ.get("SBATCH_TIMELIMIT") or DEFAULT_TIME
        settings = {
            "job-name": self.name,
            "array": f"0-{self.tasks - 1}{throttle}" if self.tasks and self.index is None else None,
            "cpus-per-task": options.cores if self.tasks else 1,
            "open-mode": "append",
            "partition": options.partition,
            "account": options.account,
            "time": automatic if options.time == "auto" else options.time,
            "mem": options.memory,
        }
        return {key: str(value) for key, value in settings.items() if value}

    def _log(self) -> str:
        """SLURM expands `%` in the whole path, and nowhere in one that has a backslash."""
        folder = str(self.folder)
        if "\\" in folder:
            return f"{folder}/{self.path.stem}.log".replace("\\", "\\\\")
        task = "%a" if self.index is None else self.index
        return folder.replace("%", "%%") + (f"/task-{task}.log" if self.tasks else "/assembly.log")


def is_installed() -> bool:
    return all(shutil.which(command) for command in ("sbatch", "squeue"))


def inherited() -> dict[str, str]:
    """The variables from which sbatch takes what its command line leaves open."""
    names = ("SBATCH_", "SLURM_CLUSTERS")
    return {key: value for key, value in sorted(_environment().items()) if key.startswith(names)}


def queue(cluster: str) -> list[Queued]:
    """The user's jobs that are running or yet to run."""
    # With no --states it lists all that have not ended, whatever this version calls them.
    command = ["squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}"]
    jobs = []
    for line in _ask([*command, *_on(cluster), "--format=%F %K %T %j|%r"]).splitlines():
        if match := re.fullmatch(r"CLUSTER: (\S+)", line.strip()):
            cluster = cluster and match[1]
        elif match := re.fullmatch(r"(\d+) (\S+) (\S+) (.*)", line.strip()):
            task = int(match[2]) if match[2].isdigit() else None
            name, _, reason = match[4].rpartition("|") if "|" in match[4] else (match[4], "", "")
            reason = reason if match[3] == "PENDING" and reason != "None" else ""
            job = JobId(match[1], cluster)
            jobs.append(Queued(job, task, name, match[3] == "COMPLETING", reason))
    return jobs


def cancel_waiting(job: JobId) -> None:
    _ask(["scancel", *_on(job.cluster), "--state=PENDING", job.number])


def array_limit(clusters: list[str]) -> int:
    """The most tasks in an array. It is 0 where arrays are switched off."""
    limits = []
    for cluster in clusters:
        try:
            config = _ask(["scontrol", *_on(cluster), "show", "config"])
        except SimstudyError:
            config = ""
        found = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
        limits.append(min(map(int, found), default=DEFAULT_ARRAY_LIMIT))
    return min(limits)


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _quoted(value: str) -> str:
    """sbatch splits a directive at spaces and heeds quotes and backslashes, but expands nothing."""
    if re.fullmatch(r"[\w.,:%+-]+", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _environment() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if not f"{key}=".startswith(_UNHEEDED)}


def _ask(command: list[str], cwd: Path | None = None) -> str:
    environment, is_submission = _environment(), command[0] == "sbatch"
    if not is_submission:
        # A question goes to the cluster that it names, and to no other.
        environment.pop("SLURM_CLUSTERS", None)
    # sbatch gives up by itself, unless it is told to wait for the job.
    patience = None if is_submission else ANSWER_SECONDS
    try:
        done = subprocess.run(
            command,
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=patience,
        )
    except FileNotFoundError:
        raise InputError(
            f"cluster=slurm needs SLURM's {command[0]}, which is not on the PATH; "
            "cluster.dry_run=true prints the scripts without it"
        ) from None
    except subprocess.TimeoutExpired:
        raise SimstudyError(f"{command[0]} did not answer in {patience} seconds") from None
    if done.returncode:
        kind = Refused if is_submission else SimstudyError
        raise kind(f"{command[0]} failed: {done.stderr.strip() or done.returncode}")
    return done.stdout
