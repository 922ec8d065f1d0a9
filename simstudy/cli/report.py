"""`simstudy report`: a run as one document."""

import argparse
import sys
from pathlib import Path

from simstudy.cli.outputs import add_scenario_option


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy report",
        description="Write a run's design, tables, figures and methods as one document.",
    )
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="the run's folder")
    add(
        "-o",
        "--output",
        "--report",
        metavar="FILE",
        help="default: RUN/report.html; it may also end in .docx, .tex, .md or .xlsx",
    )
    add_scenario_option(parser)
    add("--layout", type=Path, metavar="FILE", help="read `tables` and `symbols` from this YAML")
    arguments = parser.parse_args(argv)
    # Imported late, so that --help is immediate.
    from simstudy.document.saving import run_files
    from simstudy.publish.api import report_of
    from simstudy.publish.run import open_for_publishing

    beside = arguments.run if arguments.run.is_dir() else arguments.run.parent
    with open_for_publishing(arguments.run, arguments.layout) as run:
        page = report_of(run, arguments.run, arguments.scenario)
        if run.context.incomplete:
            print(run.context.incomplete, file=sys.stderr)
        print(page.save(arguments.output or beside, spare=run_files(arguments.run)))
    return 0
