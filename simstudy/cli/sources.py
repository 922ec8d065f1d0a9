"""Where a command finds its grid."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path

from simstudy.errors import InputError, unknown


def add_source_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-cd",
        "--config-dir",
        "-cp",
        "--config-path",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="look for grid/ and cluster/ here before conf/",
    )
    add("-cn", "--config-name", metavar="NAME", help="a whole config in that DIR")


def read_source(
    arguments: argparse.Namespace, commands: Iterable[str] = ()
) -> tuple[Path | None, list[str]]:
    """The file or folder that gives the study in place of +grid=NAME, and the other words.

    The first word might also have been one of `commands`.
    """
    from simstudy.grid.library import Library

    words, library = list(arguments.words), Library(arguments.config_dir)
    if words and not words[0].startswith(("+", "~")):
        first = words[0]
        if "=" not in first and library.find(f"grid/{first}") and not Path(first).exists():
            return None, [f"+grid={first}", *words[1:]]
        if re.match(r"[\w.]+=", first) is None and Path(first).exists():
            return Path(first), words[1:]
        if first.isidentifier():
            raise InputError(
                unknown(
                    "command" if commands else "grid", first, [*commands, *library.options("grid")]
                )
            )
        if "=" not in first:
            raise InputError(f"{first}: there is no such grid file or run folder")
    has_grid = any(word.lstrip("+").startswith("grid=") for word in words)
    name = arguments.config_name or "config"
    saved = library.find(name.removesuffix(".yaml"))
    if saved and saved.parent in arguments.config_dir and not has_grid:
        return saved, words
    if name.removesuffix(".yaml") != "config":
        raise InputError(f"--config-name {name} needs a --config-dir that has it, and no +grid=")
    return None, words
