"""`simstudy tables`: publication tables and figures from a stored run."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, Problems, unknown
from simstudy.publish.writers import FORMATS, render

if TYPE_CHECKING:
    from simstudy.publish.run import Run

FIGURE_FORMATS = ("pdf", "png")
_ALIASES = {"markdown": "md", "tex": "latex", "word": "docx", "excel": "xlsx"}


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    # Imported late, so that --help is immediate.
    from simstudy.measures.definitions import MEASURES
    from simstudy.publish.layout import TableLayout
    from simstudy.publish.output import run_files, save
    from simstudy.publish.run import open_for_publishing

    folder, targets = _targets(arguments)
    options = _options(arguments, list(MEASURES))
    with open_for_publishing(arguments.run, arguments.layout) as run:
        layouts = [TableLayout(name, measures=(name,)) for name in arguments.measures]
        tables = run.tables(layouts, **options) + run.ranking()
        figures = _figures(run, arguments) if arguments.figures else {}
        if run.context.incomplete:
            print(run.context.incomplete, file=sys.stderr)
    for name, path in targets.items():
        content = render(tables, name, run.title)
        if path is None:
            sys.stdout.buffer.write(content)
        else:
            save(path, content, spare=run_files(arguments.run))
            print(path)
    for name, content in figures.items():
        save(folder / "figures" / name, content)
    if figures:
        print(folder / "figures", file=sys.stderr if arguments.output == "-" else sys.stdout)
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
    add(
        "--scenario",
        type=int,
        action="append",
        default=[],
        metavar="ID",
        help="with --figures, draw this scenario's zip plots and distributions; may be repeated",
    )
    return parser


def _items(text: str) -> list[str]:
    return list(dict.fromkeys(text.lower().strip("[]").replace(",", " ").split()))


def _targets(arguments: argparse.Namespace) -> tuple[Path, dict[str, Path | None]]:
    """The folder that is written to, and each format's file. None is standard output."""
    formats = [_ALIASES.get(name, name) for name in arguments.format]
    for name in formats:
        if name not in FORMATS:
            hint = ". Figures are written by --figures" * (name in FIGURE_FORMATS)
            raise InputError(f"--format: {unknown('format', name, FORMATS)}{hint}")
    output, folder = arguments.output, arguments.run / "tables"
    if output == "-":
        if len(formats) > 1 or not all(FORMATS[name].is_text for name in formats):
            raise InputError("-o - prints one of the formats md, csv and latex")
        return folder, {formats[0] if formats else "md": None}
    if output is not None:
        folder = path = Path(output)
        if not path.is_dir() and not output.endswith(("/", os.sep)):
            by_suffix = [name for name in FORMATS if FORMATS[name].suffix == path.suffix.lower()]
            if formats and by_suffix and formats != by_suffix:
                raise InputError(
                    f"-o {output} is one {by_suffix[0]} file, but --format asks for "
                    f"{', '.join(formats)}; change one of them, or give -o a folder"
                )
            if len(formats or by_suffix) == 1:
                return path.parent, {(formats or by_suffix)[0]: path}
    return folder, {name: folder / f"tables{FORMATS[name].suffix}" for name in formats or FORMATS}


def _options(arguments: argparse.Namespace, measures: list[str]) -> dict[str, Any]:
    from simstudy.publish.table import MAX_DIGITS

    problems = Problems()
    for name in arguments.measures:
        if name not in measures:
            problems.add(f"--measures: {unknown('measure', name, measures)}")
    if arguments.scenario and not arguments.figures:
        problems.add("--scenario chooses what --figures draws; add --figures")
    options: dict[str, Any] = {
        name: True for name in ("mcse", "best", "flag_coverage") if getattr(arguments, name)
    }
    if arguments.digits is not None:
        if not 0 <= arguments.digits <= MAX_DIGITS:
            problems.add(f"--digits must be from 0 to {MAX_DIGITS}, not {arguments.digits}")
        options["digits"] = dict.fromkeys(measures, arguments.digits)
    problems.raise_if_any("the command")
    return options


def _figures(run: "Run", arguments: argparse.Namespace) -> dict[str, bytes]:
    from simstudy.publish.figures import charts
    from simstudy.publish.text import plain

    chosen = charts(run, arguments.measures, arguments.scenario)
    files = {
        f"{chart.name}.{suffix}": content
        for chart in chosen
        for suffix, content in chart.render(FIGURE_FORMATS).items()
    }
    captions = "".join(f"{chart.name}\n{plain(chart.caption)}\n\n" for chart in chosen)
    notes = "".join(f"{note}\n" for note in run.context.notes)
    return files | {"captions.txt": (captions + notes).encode()}
