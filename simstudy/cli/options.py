"""Options that several commands share."""

import argparse


def add_scenario_option(parser: argparse.ArgumentParser, does: str) -> None:
    """`--scenario ID`, whose values gather in a list."""
    parser.add_argument(
        "--scenario",
        type=int,
        action="append",
        default=[],
        metavar="ID",
        help=f"{does}; may be repeated",
    )
