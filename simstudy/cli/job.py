"""`simstudy job`: what the scripts of `cluster=slurm` call."""

import argparse
from pathlib import Path


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="simstudy job", description=__doc__)
    parser.add_argument("job", type=Path, metavar="FOLDER", help="a folder under RUN/slurm")
    parser.add_argument("task", type=int, nargs="?", help="without it, assemble the results")
    arguments = parser.parse_args(argv)
    from simstudy.errors import InputError
    from simstudy.sweep.submission import run_assembly, run_task

    job = arguments.job.absolute()
    if not (job / "shares.json").is_file():
        raise InputError(f"{job} is not the folder of a submission")
    if arguments.task is None:
        run_assembly(job)
        print(f"Assembled the results in {job.parents[1]}.")
    else:
        run_task(job, arguments.task)
    return 0
