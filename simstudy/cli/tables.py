"""`simstudy tables`: publication tables and figures from a stored run."""

import argparse
import sys
from pathlib import Path

from simstudy.cli.outputs import Outputs, add_output_options, run_products


def main(argv: list[str]) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.run is None and arguments.figures:
        # In `simstudy tables --figures RUN`, the flag has no folder.
        arguments.run, arguments.figures = Path(arguments.figures), ""
    if arguments.run is None:
        parser.error("the following arguments are required: RUN")
    outputs = Outputs.read(arguments, arguments.run / "tables")
    # Imported late, so that --help is immediate.
    from simstudy.document.saving import run_files
    from simstudy.publish.run import open_for_publishing

    marks = {name: getattr(arguments, name) for name in ("mcse", "best", "flag_coverage")}
    with open_for_publishing(arguments.run, arguments.layout) as run:
        products = run_products(
            run, arguments.run, outputs.scenarios, arguments.measures, arguments.digits, **marks
        )
        for path in outputs.write(products, run_files(arguments.run)):
            print(path, file=sys.stderr if outputs.prints else sys.stdout, flush=True)
        if run.context.incomplete:
            print(run.context.incomplete, file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="simstudy tables",
        description="Write a run's tables and ranking for a manuscript, by default to RUN/tables.",
    )
    add = parser.add_argument
    add("run", type=Path, nargs="?", metavar="RUN", help="the run's folder")
    add("--mcse", action="store_true", help="show Monte Carlo standard errors in brackets")
    add("--best", action="store_true", help="mark the best method in bold")
    add("--flag-coverage", action="store_true", help="flag coverage that differs from nominal")
    add("--digits", type=int, metavar="N", help="decimal places of every value")
    add(
        "--measures",
        type=_items,
        default=[],
        metavar="bias,mse",
        help="tabulate and plot these, in place of the grid's tables",
    )
    add("--layout", type=Path, metavar="FILE", help="read `tables` and `symbols` from this YAML")
    add_output_options(parser)
    return parser


def _items(text: str) -> list[str]:
    return list(dict.fromkeys(text.strip("[]").replace(",", " ").split()))
