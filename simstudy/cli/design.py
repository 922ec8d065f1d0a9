"""`simstudy design`: the precision that a life test will have, and the best way to run it."""

import argparse
import json
import sys
from pathlib import Path

from simstudy.cli.options import add_scenario_option
from simstudy.cli.sources import add_source_options, read_source
from simstudy.errors import InputError
from simstudy.publish.writers import FORMATS, format_names, targets

_USAGE = """simstudy design +grid=NAME [key=value ...] [options]
       simstudy design GRID_FILE [key=value ...] [options]"""
_KEYS = """keys, in the grid under `optimize`, or here as grid.optimize.KEY=VALUE:
  criterion             D (the default), A, or the name of a parameter or derived quantity
  vary                  a list out of tau, allocation, stress, ramp, removals, inspections,
                        t_max, m and n
  bounds.SETTING        [lowest,highest]
  limits.duration       the most expected time
  limits.failures       the fewest expected failures in each arm or stage
  limits.cost           {unit:10,failure:0,time:25,budget:2000}
  target                with vary=[n], {se:0.2} or {relative_se:0.1}: the smallest n that meets it
  robust                minimax or average: one design for all the planning values

keys of the command:
  jobs=N  seed=N        and for --check, replicates=N and out=FOLDER, which keeps its run
"""


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    formats, output = format_names(arguments.format), arguments.output
    if output is None and formats:
        output = "-"
    if output == "-":
        if arguments.json or len(formats) > 1 or not all(FORMATS[x].is_text for x in formats):
            raise InputError(
                "only one of --json and the formats md, csv and latex can be printed; give -o a "
                "file or a folder"
            )
    elif output is not None:
        targets(output, formats)
    if arguments.scenario and not (arguments.report or arguments.figures):
        raise InputError("--scenario chooses what --report and --figures draw; add one of them")
    source, words = read_source(arguments)
    from simstudy.grid import overrides
    from simstudy.grid.composition import VERBATIM, compose
    from simstudy.planning.api import plan
    from simstudy.publish.output import save

    changes = [overrides.parse(word, VERBATIM) for word in words]
    found = plan(compose(source, changes, arguments.config_dir), arguments.check)
    if output == "-":
        sys.stdout.buffer.write(found.tables().render([*formats, "md"][0]))
    else:
        print(json.dumps(found.to_dict(), indent=2) if arguments.json else found, flush=True)
    files = found.tables().save(output, formats, found.inputs) if output not in (None, "-") else []
    if arguments.save_grid:
        save(arguments.save_grid, found.grid_text().encode(), found.inputs)
        files.append(arguments.save_grid)
    if arguments.figures:
        files += found.figures(arguments.scenario).save(arguments.figures)
    if arguments.report:
        page = found.report(scenarios=arguments.scenario)
        files.append(page.save(arguments.report, found.inputs))
    for file in files:
        print(f"Wrote {file}", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="simstudy design",
        usage=_USAGE,
        description="Plan a life test. The grid's true parameters are the planning values.",
        epilog=_KEYS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("words", nargs="*", help=argparse.SUPPRESS)
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--check", action="store_true", help="also simulate the given design and the best")
    add("--report", type=Path, metavar="FILE", help="also write an HTML page with plots")
    add("--save-grid", type=Path, metavar="FILE", help="write the best design as a grid file")
    add("--format", default="", metavar=",".join(FORMATS), help="of the tables; default: all")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="write the tables: the file for one format, a folder for several, or - to print one",
    )
    add("--figures", type=Path, metavar="FOLDER", help="write the report's plots as PDF and PNG")
    add_scenario_option(parser, "plot this scenario, in place of the first few")
    add_source_options(parser)
    return parser
