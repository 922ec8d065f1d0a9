"""`simstudy new`: a first grid."""

import argparse
import re
from pathlib import Path

from simstudy.errors import InputError

_KEYS = """keys (`simstudy list` has the names):
  family=NAME           default: weibull
  plan=NAME             default: single
  censoring=NAME        default: complete
"""
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,99}")


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy new",
        description="Write conf/grid/NAME.yaml: a commented life-test grid that runs as it is.",
        epilog=_KEYS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", metavar="NAME", help="the grid's name")
    parser.add_argument("words", nargs="*", metavar="key=value")
    arguments = parser.parse_args(argv)
    from simstudy.grid.library import SUFFIXES

    name = arguments.name.removesuffix(SUFFIXES[0]).removesuffix(SUFFIXES[1])
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{arguments.name!r} cannot be a grid's name; start with a letter, and use up to 100 "
            "letters, digits, _ and -, as in simstudy new my_study family=weibull"
        )
    if bare := [word for word in arguments.words if "=" not in word]:
        raise InputError(f"{bare[0]!r} is no key=value word, such as family=weibull")
    path = Path("conf", "grid", f"{name}.yaml")
    # A file with another ending would be hidden by the new one.
    for other in path.parent.glob(f"{name}.*"):
        if other.suffix.lower() in SUFFIXES and other.stem == name:
            raise InputError(f"{other} exists already; choose another name")
    from simstudy.authoring.starter import first_grid

    text = first_grid(name, dict(word.split("=", 1) for word in arguments.words))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, or run it as it is:\n  simstudy +grid={name}")
    return 0
