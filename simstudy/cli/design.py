"""`simstudy design`: the precision that a life test will have, and the best way to run it."""

import argparse
import signal
import sys
from functools import partial
from pathlib import Path

from simstudy.cli.outputs import Outputs, Products, add_output_options
from simstudy.cli.sources import add_source_options, read_source

_USAGE = """simstudy design +grid=NAME [key=value ...] [options]
       simstudy design GRID_FILE [key=value ...] [options]"""
_KEYS = """keys, in the grid under `optimize`, or here as grid.optimize.KEY=VALUE:
  criterion             D (the default), A, or the name of a parameter or derived quantity
  vary                  a list out of tau, allocation, stress, ramp, removals, inspections,
                        t_max, m and n; or a named stress
  bounds.SETTING        [lowest,highest]
  region                a condition that each arm's stresses must meet, as in temp+volts<=300
  spacing               even: the stresses stay evenly spaced on the law's axis
  limits.empty          the highest chance that some arm or stage has no failure
  limits.duration       the most expected time
  limits.failures       the fewest expected failures in each arm or stage
  limits.cost           {unit:10,failure:0,time:25,budget:2000}
  target                with vary=[n], {se:0.2}, {relative_se:0.1} or {ratio:1.5}: the smallest n
                        that meets it
  by                    simulation: judge each design by `replicates` simulated tests
  method                the estimator that fits them; default: the first
  robust                minimax or average: one design for all the planning values

keys of the grid itself:
  guesses               [{stress:85,time:1000,failed:0.01},...], for the parameters that it lacks
  demonstrate           {require:"reliability(1000) > 0.9",level:0.95,failures:0,solve:n}

Ctrl-C stops a search, and prints the best design so far.

keys of the command:
  jobs=N  seed=N        and for --check, replicates=N and out=FOLDER, which keeps its run
"""


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    outputs = Outputs.read(arguments)
    source, words = read_source(arguments)
    from simstudy.document.saving import save
    from simstudy.grid import overrides
    from simstudy.grid.composition import VERBATIM, compose
    from simstudy.planning.api import plan

    changes = [overrides.parse(word, VERBATIM) for word in words]
    found = plan(compose(source, changes, arguments.config_dir), arguments.check)
    if not outputs.prints:
        print(found, flush=True)
    if arguments.save_grid:
        save(arguments.save_grid, found.grid_text().encode(), found.inputs)
        print(f"Wrote {arguments.save_grid}", file=sys.stderr)
    figures = partial(found.figures, outputs.scenarios)
    report = partial(found.report, scenarios=outputs.scenarios)
    outputs.write_and_tell(Products(found.to_dict, found.tables, figures, report), found.inputs)
    return 128 + signal.SIGINT if found.is_stopped else 0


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
    add("--check", action="store_true", help="also simulate the given design and the best")
    add("--save-grid", type=Path, metavar="FILE", help="write the best design as a grid file")
    add_output_options(parser)
    add_source_options(parser)
    return parser
