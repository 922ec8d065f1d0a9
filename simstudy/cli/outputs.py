"""The output flags, which are the same for a run, a fit and a design."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simstudy.document.writers import FORMATS, format_names, report_target, targets
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.document.exports import Figures, Page, Tables
    from simstudy.publish.run import Run

PRINTED = "-"


class Products(NamedTuple):
    """What a command can give. Each is made only if it is asked for."""

    data: Callable[[], dict[str, Any]]
    tables: Callable[[], "Tables"]
    figures: Callable[[], "Figures"]
    report: Callable[[], "Page"]


def add_output_options(parser: argparse.ArgumentParser, has_scenarios: bool = True) -> None:
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--json", action="store_true", help="print the results as JSON")
    add(
        "-o",
        "--output",
        "--tables",
        metavar="PATH",
        help="write the tables: the file for one format, a folder for several, or - to print one",
    )
    add(
        "--format",
        default="",
        metavar=",".join(FORMATS),
        help="of the tables; default: all but html",
    )
    add(
        "--figures",
        nargs="?",
        const="",
        metavar="FOLDER",
        help="write the figures as PDF and PNG; default: figures/ beside the tables",
    )
    add(
        "--report",
        metavar="FILE",
        help="write the text, tables and figures as one .html, .docx, .tex, .md or .xlsx file",
    )
    if has_scenarios:
        add_scenario_option(group)


def add_scenario_option(parser: argparse._ActionsContainer) -> None:
    words = "draw this scenario in the figures and the report; may be repeated"
    parser.add_argument(
        "--scenario", type=int, action="append", default=[], metavar="ID", help=words
    )


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    formats: list[str]
    tables: str | None
    """A file, a folder, or `PRINTED`."""
    figures: Path | None
    report: str | None
    scenarios: list[int]

    @classmethod
    def read(cls, arguments: argparse.Namespace, folder: Path | None = None) -> "Outputs":
        """Mistakes are refused here, before anything is computed. The tables go to `folder` unless
        they are sent elsewhere. Without one, a format that has no place to go is printed."""
        formats, tables = format_names(arguments.format), arguments.output
        if tables is None and folder is not None:
            tables = f"{folder}/"
        elif tables is None and formats:
            tables = PRINTED
        if tables == PRINTED:
            if arguments.json or len(formats) > 1 or not all(FORMATS[x].is_text for x in formats):
                raise InputError(
                    "the command prints one of --json and the formats md, csv, latex and html; "
                    "give -o a file or a folder"
                )
        elif tables is not None:
            folder = next(iter(targets(tables, formats, "-o").values())).parent
        if arguments.report is not None:
            report_target(arguments.report)
        figures = None
        if arguments.figures is not None:
            figures = Path(arguments.figures or (folder or Path()) / "figures")
        scenarios = getattr(arguments, "scenario", [])
        if scenarios and figures is None and arguments.report is None:
            raise InputError("--scenario chooses what --report and --figures draw; add one of them")
        return cls(arguments.json, formats, tables, figures, arguments.report, scenarios)

    @property
    def prints(self) -> bool:
        """Whether standard output is for a program, so that all else goes to standard error."""
        return self.as_json or self.tables == PRINTED

    @property
    def is_wanted(self) -> bool:
        return self.as_json or any(x is not None for x in (self.tables, self.figures, self.report))

    def write(self, products: Products, spare: Sequence[Path]) -> Iterator[Path]:
        """Each file or folder as it is written. The files to `spare` are never replaced."""
        # All is checked before anything is written.
        tables = None if self.tables is None else products.tables()
        figures = None if self.figures is None else products.figures()
        report = None if self.report is None else products.report()
        if self.as_json:
            print(json.dumps(products.data(), indent=2), flush=True)
        if tables is not None and self.tables == PRINTED:
            sys.stdout.buffer.write(tables.render([*self.formats, "md"][0]))
            sys.stdout.flush()
        elif tables is not None:
            yield from tables.save(str(self.tables), self.formats, spare)
        if figures is not None and self.figures is not None:
            figures.save(self.figures)
            yield self.figures
        if report is not None:
            yield report.save(str(self.report), spare)

    def write_and_tell(self, products: Products, spare: Sequence[Path]) -> None:
        for path in self.write(products, spare):
            print(f"Wrote {path}", file=sys.stderr)


def run_products(
    run: "Run",
    folder: Path,
    scenarios: list[int],
    measures: Sequence[str] = (),
    digits: int | None = None,
    **marks: bool,
) -> Products:
    from simstudy.publish.api import figures_of, report_of, tables_of

    return Products(
        run.to_dict,
        partial(tables_of, run, list(measures), digits, **marks),
        partial(figures_of, run, list(measures), scenarios),
        partial(report_of, run, folder, scenarios),
    )
