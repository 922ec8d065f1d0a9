"""`simstudy +grid=NAME`: run, resume or extend a study."""

import argparse
import re
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli.main import COMMANDS
from simstudy.cli.outputs import Outputs, add_output_options, run_products
from simstudy.cli.sources import add_source_options, read_source
from simstudy.errors import InputError, SimstudyError
from simstudy.version import __version__

if TYPE_CHECKING:
    from simstudy.grid.planning import Request

_USAGE = """simstudy +grid=NAME [key=value ...]
       simstudy GRID_FILE | RUN_FOLDER [key=value ...]
       simstudy COMMAND ..."""
_KEYS = """keys of a run:
  replicates=N          for each scenario (default: the grid's)
  seed=N                default: the grid's, or else 1
  jobs=N                default: the cores that the process may use
  out=FOLDER            default: runs/NAME
  cluster=slurm|dask    with settings such as cluster.time=2:00:00
  shard=I/N             part I of N, counted from 0
  precision.measure=coverage precision.mcse=0.005
                        grow each scenario to this error, up to `replicates`
  grid.KEY=VALUE        as in grid.factors.accel=[2,3] or grid.estimators=[mle]
"""


def main(argv: list[str]) -> int:
    parser = _parser()
    if not argv:
        parser.print_help(sys.stderr)
        return 2
    arguments = parser.parse_intermixed_args(argv)
    outputs = Outputs.read(arguments)
    requests = _requests(arguments)
    if outputs.is_wanted and len(requests) > 1:
        raise InputError(
            "the runs of --multirun would overwrite each other's output; run them without the "
            "output flags, and then use simstudy tables on each"
        )
    from simstudy.cli.wording import conclusion, one_screen
    from simstudy.files.yamlfile import dump_yaml
    from simstudy.sweep.execution import execute

    is_brief = arguments.brief or (sys.stdout.isatty() and not arguments.full)
    errors = []
    for number, request in enumerate(requests, 1):
        if len(requests) > 1:
            print(f"# Run {number} of {len(requests)}: {request.placement.out}", flush=True)
        print(request.outline, file=sys.stderr)
        if arguments.cfg:
            print(dump_yaml(request.config), end="")
            continue
        with execute(request, strict=True, recompute=arguments.recompute) as result:
            folder, finished, error = result.folder, result.finished, str(result.error or "")
            if not finished:
                text = result.message
            elif is_brief:
                text = one_screen(folder, request.plan, finished, request.warnings, error)
            else:
                text = conclusion(folder, request.plan, finished)
        print(text, file=sys.stderr if outputs.prints else sys.stdout, flush=True)
        if outputs.is_wanted and finished:
            _write(outputs, folder.path)
        elif outputs.is_wanted:
            print("The output is written by the command that finishes the run.", file=sys.stderr)
        errors += [error] if error else []
    if errors:
        raise SimstudyError("\n".join(errors))
    return 0


def _write(outputs: Outputs, folder: Path) -> None:
    from simstudy.document.saving import run_files
    from simstudy.publish.run import open_for_publishing

    with open_for_publishing(folder) as run:
        outputs.write_and_tell(run_products(run, folder, outputs.scenarios), run_files(folder))


def _parser() -> argparse.ArgumentParser:
    commands = "".join(f"  {name:<22}{text}\n" for name, text in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="simstudy",
        usage=_USAGE,
        description="Run, resume or extend a Monte Carlo study, and say what it found.",
        epilog=f"{_KEYS}\ncommands, each with its own --help:\n{commands}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("words", nargs="*", help=argparse.SUPPRESS)
    add("--version", action="version", version=f"simstudy {__version__}")
    ending = parser.add_mutually_exclusive_group().add_argument
    ending("--full", action="store_true", help="end with the whole tables, as when output is piped")
    ending("--brief", action="store_true", help="end with one screen, as in a terminal")
    add("-c", "--cfg", choices=["job"], help="check and print the config, and run nothing")
    add("-m", "--multirun", action="store_true", help="a run for each value, as in seed=1,2,3")
    add("--recompute", action="store_true", help="compute anew what was stored before a correction")
    add_source_options(parser)
    add_output_options(parser)
    # Hydra's flag. The config is always printed resolved.
    add("--resolve", action="store_true", help=argparse.SUPPRESS)
    return parser


def _requests(arguments: argparse.Namespace) -> list["Request"]:
    """All are checked before the first one runs."""
    source, words = read_source(arguments, COMMANDS)
    from simstudy.grid import overrides
    from simstudy.grid.composition import VERBATIM, compose
    from simstudy.grid.planning import make_request

    if arguments.multirun:
        runs = overrides.sweep(words, VERBATIM)
    else:
        runs = [([overrides.parse(word, VERBATIM) for word in words], [])]
    now = datetime.now()
    requests = [make_request(compose(source, run, arguments.config_dir, now)) for run, _ in runs]
    outs = [request.placement.out for request in requests]
    for index, (request, (_, varying)) in enumerate(zip(requests, runs, strict=True)):
        if outs.count(outs[index]) > 1:
            out = outs[index] / _folder_name(varying, outs[index])
            placement, config = replace(request.placement, out=out), request.config
            requests[index] = replace(
                request, placement=placement, config=config | {"out": str(out)}
            )
    return requests


def _folder_name(varying: list[str], parent: Path) -> str:
    words = [word.lstrip("+") for word in varying]
    name = ",".join(word for word in words if word != f"grid={parent.name}")
    return re.sub(r"[^\w.,=\[\]+-]", "_", name)
