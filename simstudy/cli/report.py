"""`simstudy report`: a run as one self-contained HTML page."""

import argparse
import sys
from pathlib import Path


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy report",
        description="Write a run's design, tables, figures and methods as one HTML page.",
    )
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="the run's folder")
    add("-o", "--output", type=Path, metavar="FILE", help="default: RUN/report.html")
    add("--layout", type=Path, metavar="FILE", help="read `tables` and `symbols` from this YAML")
    arguments = parser.parse_args(argv)
    # Imported late, so that --help is immediate.
    from simstudy.publish.documents import Page
    from simstudy.publish.output import run_files
    from simstudy.publish.report import report
    from simstudy.publish.run import open_for_publishing

    with open_for_publishing(arguments.run, arguments.layout) as run:
        page = Page(report(run, arguments.run))
        if run.context.incomplete:
            print(run.context.incomplete, file=sys.stderr)
    beside = arguments.run if arguments.run.is_dir() else arguments.run.parent
    print(page.save(arguments.output or beside, spare=run_files(arguments.run)))
    return 0
