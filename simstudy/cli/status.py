"""`simstudy status`: what is done, missing and failed in a run."""

import argparse
import shlex
from pathlib import Path


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy status",
        description="Say what is done, missing and failed in a run. It changes nothing.",
    )
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    path = parser.parse_args(argv).run
    from simstudy.cli.wording import failures, heading
    from simstudy.engine.folder import RunFolder
    from simstudy.engine.places.local import usable_cores
    from simstudy.engine.places.submissions import pending
    from simstudy.engine.spans import total
    from simstudy.errors import SimstudyError, counted, first_few
    from simstudy.sweep.repeating import warnings_of
    from simstudy.sweep.survey import leftovers, survey

    folder, where = RunFolder(path), shlex.quote(str(path))
    plan = folder.plan()
    found, spare = survey(folder, plan), leftovers(folder, plan)
    missing, planned = total(found.gaps), sum(found.counts)
    state = "complete" if found.is_assembled else "computed, but not assembled"
    if missing:
        state = "assembled, but shards are missing" if found.is_assembled else "incomplete"
    unfinished = counted(len({gap.fingerprint for gap in found.gaps}), "scenario")
    aside = len(spare["damaged shards set aside"])
    partial = [gap for gap in found.gaps if gap.methods != plan.all_methods]
    lacking = first_few(plan.labels({method for gap in partial for method in gap.methods}))
    rows = {
        "State": state,
        "Done": f"{planned - missing:,} of {planned:,} replicates, in "
        f"{counted(found.shards, 'shard')} that took {_duration(found.seconds_spent)} of one core",
        "Missing": counted(missing, "replicate")
        + (f", in {unfinished}" if missing else "")
        + (f"; {total(partial):,} lack only {lacking}" if partial else ""),
        "Damaged": counted(found.damaged, "shard")
        + (f", and {aside:,} set aside" if aside else ""),
        "Superseded": counted(len(spare["superseded shards"]), "shard"),
    }
    if missing:
        left, cores = found.seconds_left, usable_cores()
        rows["Time left"] = (
            "unknown until a shard is done"
            if left is None
            else f"{'at least' if plan.precision else 'about'} {_duration(left)} on one core"
            + (f", or {_duration(left / cores)} on the {cores} here" if cores > 1 else "")
        )
    try:
        if (queued := pending(folder)).tasks:
            tasks = counted(sum(not task.is_stuck for task in queued.tasks), "task")
            rows["SLURM"] = " ".join([f"{tasks} running or waiting.", *queued.reasons()])
    except SimstudyError as error:
        rows["SLURM"] = str(error)

    print(heading(plan, found.counts))
    print("\n".join(f"{name + ':':<12}{text}" for name, text in rows.items()), end="\n\n")
    print(failures(folder, plan, found.failures, planned - missing + total(partial)))
    for warning in warnings_of(plan):
        print(warning)
    if state != "complete":
        print(f"To finish it, repeat its command, or: simstudy {where}")
    if any(spare.values()):
        print(f"To remove what it does not use: simstudy clean {where}")
    return 0


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
