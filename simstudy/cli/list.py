"""`simstudy list`: all that a grid can name."""

import argparse
import json
import shutil
from pathlib import Path

from simstudy.errors import InputError


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy list", description="List the grids, and all that a grid can name."
    )
    parser.add_argument(
        "-cd", "--config-dir", type=Path, action="append", default=[], metavar="DIR"
    )
    parser.add_argument(
        "--schema", action="store_true", help="print a JSON Schema of grid files, for an editor"
    )
    arguments = parser.parse_args(argv)
    if arguments.schema:
        from simstudy.authoring.schema import grid_schema

        print(json.dumps(grid_schema(), indent=1))
        return 0
    from tabulate import tabulate

    from simstudy.grid.library import Library
    from simstudy.lifetime.catalogue import catalogue
    from simstudy.measures.definitions import MEASURES
    from simstudy.realdata.sources import dataset_names

    grids = Library(arguments.config_dir).options("grid")
    sections = {
        "Grids": [(name, "", _title(path)) for name, path in grids.items()],
        **catalogue(),
        "Measures": [(name, "", measure.description) for name, measure in MEASURES.items()],
        "Data sets": [("", "", ", ".join(dataset_names()))],
    }
    room = shutil.get_terminal_size(fallback=(120, 24)).columns
    for heading, rows in sections.items():
        columns = [column for column in zip(*rows, strict=True) if any(column)]
        widths = [max(map(len, column)) for column in columns]
        widths[-1] = max(30, room - 2 - sum(width + 2 for width in widths[:-1]))
        cells = list(zip(*columns, strict=True))
        table = tabulate(cells, tablefmt="plain", maxcolwidths=widths, disable_numparse=True)
        print(heading, *(f"  {line}" for line in table.splitlines()), "", sep="\n")
    return 0


def _title(path: Path) -> str:
    from simstudy.files.yamlfile import read_yaml

    try:
        return str(read_yaml(path).get("title") or path)
    except InputError as error:
        return f"cannot be read: {str(error).splitlines()[0]}"
