"""The keys that say where a run happens: `jobs`, `out`, `shard` and `cluster`."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy import values
from simstudy.engine.places.slurm import SlurmOptions
from simstudy.errors import Problems, unknown
from simstudy.files.yamlfile import read_yaml
from simstudy.grid.library import PACKAGED

ENGINES = ("local", "slurm", "dask")
MAX_JOBS = 4096
MAX_PARTS = 100_000


@dataclass(frozen=True)
class DaskOptions:
    address: str | None
    timeout: float


@dataclass(frozen=True)
class Placement:
    out: Path
    jobs: int | None = None
    shard: tuple[int, int] | None = None
    cluster: SlurmOptions | DaskOptions | None = None


def read_placement(config: Mapping[str, Any], problems: Problems) -> Placement:
    jobs = config.get("jobs")
    # joblib's users write -1 for every core.
    jobs = None if jobs in (None, -1) else values.whole_number(jobs, "jobs", problems, 1, MAX_JOBS)
    shard = _shard(config.get("shard"), problems)
    cluster = _cluster(config.get("cluster"), problems)
    if shard and isinstance(cluster, SlurmOptions):
        problems.add("shard= is for other schedulers; cluster=slurm shares the work out itself")
    return Placement(_out(config, problems), jobs, shard, cluster)


def _out(config: Mapping[str, Any], problems: Problems) -> Path:
    out = config.get("out")
    if isinstance(out, dict | list | None) or not str(out).strip() or "\0" in str(out):
        problems.add(f"out must be the path of a folder, not {out!r}")
        return Path()
    path = Path(str(out))
    return path.expanduser() if path.parts[:1] == ("~",) else path


def _shard(value: object, problems: Problems) -> tuple[int, int] | None:
    if value is None:
        return None
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(value).replace(" ", ""))
    if match and int(match[1]) < int(match[2]) <= MAX_PARTS:
        return int(match[1]), int(match[2])
    problems.add(
        f"shard must be I/N, with I from 0 to N - 1 and N up to {MAX_PARTS:,}, not {value!r}"
    )
    return None


def _cluster(config: object, problems: Problems) -> SlurmOptions | DaskOptions | None:
    engine = config.get("engine") if isinstance(config, Mapping) else None
    if engine not in ENGINES:
        problems.add(f"cluster.engine: {unknown('engine', engine, ENGINES)}")
        return None
    defaults = read_yaml(PACKAGED / "cluster" / f"{engine}.yaml")
    if engine == "local" and isinstance(config, Mapping) and len(config) > 1:
        others = ", ".join(f"cluster.{key}" for key in config if key != "engine")
        problems.add(f"{others}: a local run has no such key; add cluster=slurm or cluster=dask")
        return None
    given = defaults | values.section(config, "cluster", problems, defaults)
    if engine == "dask":
        timeout = values.number(given["timeout"], "cluster.timeout", problems, above=0)
        return DaskOptions(_line(given["address"], "address", problems), timeout or 1)
    return _slurm(given, problems) if engine == "slurm" else None


def _slurm(given: Mapping[str, Any], problems: Problems) -> SlurmOptions:
    def count(key: str, most: int) -> int:
        return values.whole_number(given[key], f"cluster.{key}", problems, 1, most) or 1

    if not isinstance(given["dry_run"], bool):
        problems.add(f"cluster.dry_run must be true or false, not {given['dry_run']!r}")
    options = [_line(word, "options", problems) or "" for word in values.as_list(given["options"])]
    # The comma of [--mail-type=END,FAIL] belongs to the option, and not to the list.
    for i in reversed(range(1, len(options))):
        if not options[i].startswith("-") and any("=" in word for word in options[:i]):
            options[i - 1] += f",{options.pop(i)}"
    if not all(option.startswith("-") for option in options):
        problems.add("cluster.options must be sbatch options, as in [--qos=short]")
    for option in options:
        try:
            shlex.split(option, comments=True)
        except ValueError:
            problems.add(f"cluster.options has an open quote or a stray backslash in {option}")
    setup = values.as_list(given["setup"])
    if not all(isinstance(line, str) for line in setup):
        problems.add("cluster.setup must be a list of shell lines; quote a line that has a colon")
    texts: dict[str, Any] = {
        key: _line(given[key], key, problems)
        for key in ("partition", "account", "time", "memory", "python")
    }
    return SlurmOptions(
        cores=count("cores", MAX_JOBS),
        tasks=count("tasks", MAX_PARTS),
        max_running=None if given["max_running"] is None else count("max_running", MAX_PARTS),
        options=tuple(options),
        setup=tuple(setup),
        dry_run=bool(given["dry_run"]),
        **texts,
    )


def _line(value: object, key: str, problems: Problems) -> str | None:
    if isinstance(value, dict | list | bool) or not str(value).isprintable():
        problems.add(f"cluster.{key} must be one line of text, not {value!r}")
    return None if value in (None, "") else str(value)
