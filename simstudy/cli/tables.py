"""`simstudy tables`: publication tables and figures from a stored run."""

import argparse
import sys
from pathlib import Path

from simstudy.cli.options import add_scenario_option
from simstudy.errors import InputError
from simstudy.publish.writers import FORMATS, format_names, targets


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    # Imported late, so that --help is immediate.
    from simstudy.publish.api import figures_of, tables_of
    from simstudy.publish.output import run_files
    from simstudy.publish.run import open_for_publishing

    folder, formats, output = _destination(arguments)
    if arguments.scenario and not arguments.figures:
        raise InputError("--scenario chooses what --figures draws; add --figures")
    marks = {name: getattr(arguments, name) for name in ("mcse", "best", "flag_coverage")}
    with open_for_publishing(arguments.run, arguments.layout) as run:
        tables = tables_of(run, arguments.measures, arguments.digits, **marks)
        figures = arguments.figures and figures_of(run, arguments.measures, arguments.scenario)
        if run.context.incomplete:
            print(run.context.incomplete, file=sys.stderr)
        if output == "-":
            sys.stdout.buffer.write(tables.render(formats[0]))
        else:
            print(*tables.save(output, formats, run_files(arguments.run)), sep="\n", flush=True)
        if figures:
            figures.save(folder / "figures")
            print(folder / "figures", file=sys.stderr if output == "-" else sys.stdout)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="simstudy tables", description="Write a run's tables and ranking for a manuscript."
    )
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="the run's folder")
    add("--format", type=_items, default=[], metavar=",".join(FORMATS), help="default: all of them")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="the file for one format, a folder for several, or - for standard output "
        "(default: the folder RUN/tables)",
    )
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
    add("--figures", action="store_true", help="also write figures/, as PDF and PNG")
    add_scenario_option(parser, "with --figures, draw this scenario's zip plots and distributions")
    return parser


def _items(text: str) -> list[str]:
    return list(dict.fromkeys(text.strip("[]").replace(",", " ").split()))


def _destination(arguments: argparse.Namespace) -> tuple[Path, list[str], str]:
    """The folder that is written to, the formats, and the file, folder or - that gets them."""
    formats, folder = format_names(arguments.format), arguments.run / "tables"
    if arguments.output == "-":
        if len(formats) > 1 or not all(FORMATS[name].is_text for name in formats):
            raise InputError("-o - prints one of the formats md, csv and latex")
        return folder, formats or ["md"], "-"
    output = f"{folder}/" if arguments.output is None else arguments.output
    return next(iter(targets(output, formats).values())).parent, formats, output
