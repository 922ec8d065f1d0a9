"""`simstudy job`: what the scripts of `cluster=slurm` call."""

import argparse
from pathlib import Path


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="simstudy job", description=__doc__)
    parser.add_argument("job", type=Path, metavar="FOLDER", help="a folder under RUN/slurm")
    parser.add_argument("task", type=int, nargs="?", help="without it, assemble the results")
    arguments = parser.parse_args(argv)
    from simstudy.engine.places.submissions import Submission
    from simstudy.sweep.jobs import run_assembly, run_task

    submission = Submission.at(arguments.job.absolute())
    if arguments.task is None:
        run_assembly(submission)
    elif not run_task(submission, arguments.task):
        return 0
    print(f"Assembled the results in {submission.run.path}.")
    return 0
