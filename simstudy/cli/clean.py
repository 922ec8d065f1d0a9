"""`simstudy clean`: remove what a run's latest config does not use."""

import argparse
from pathlib import Path

from simstudy.errors import InputError


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy clean",
        description="Remove the shards of earlier configs (another seed, prior or formula, or "
        "scenarios and methods that the grid no longer has), damaged shards and stray "
        "temporary files.",
    )
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    parser.add_argument("--dry-run", action="store_true", help="only say what would go")
    arguments = parser.parse_args(argv)
    from simstudy.engine.folder import RunFolder
    from simstudy.sweep.survey import leftovers

    folder = RunFolder(arguments.run)
    folder.plan()
    with folder.lock("work"), folder.lock("plan"):
        for kind, paths in leftovers(folder, folder.plan()).items():
            try:
                size = sum(path.stat().st_size for path in paths)
                for path in () if arguments.dry_run else paths:
                    path.unlink()
            except OSError as error:
                raise InputError(f"cannot remove {error.filename}: {error.strerror}") from None
            verb = "Would remove" if arguments.dry_run else "Removed"
            print(f"{verb} {kind}: {len(paths):,} ({size / 1e6:,.1f} MB)")
    return 0
