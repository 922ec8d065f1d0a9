"""Arguments and options that several commands share."""

import argparse
from collections.abc import Collection
from typing import Any


def file_parser(command: str, description: str, file: str, keys: str) -> argparse.ArgumentParser:
    """For a command that takes a data file and key=value words. `file` and `keys` are help."""
    parser = argparse.ArgumentParser(
        prog=f"simstudy {command}",
        description=description,
        epilog=keys,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("file", metavar="FILE", help=file)
    parser.add_argument("words", nargs="*", metavar="key=value")
    return parser


def with_words(keys: dict[str, Any], words: list[str], verbatim: Collection[str]) -> dict[str, Any]:
    """`keys`, changed by the words. Hydra is slow to load, so it waits for the first."""
    for word in words:
        from simstudy.grid import overrides

        overrides.apply(keys, overrides.parse(word, verbatim))
    return keys
