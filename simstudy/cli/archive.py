"""`simstudy archive`: one small file from which a referee can repeat a run."""

import argparse
from pathlib import Path


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy archive",
        description="Pack a run's grid, your code and data, the versions, the summary and the "
        "command that repeats it into one zip file.",
    )
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: RUN/archive.zip")
    arguments = parser.parse_args(argv)
    from simstudy.document.saving import run_files, save
    from simstudy.document.writers import is_folder
    from simstudy.engine.folder import RunFolder
    from simstudy.sweep.archiving import archive

    output = arguments.output or arguments.run
    content = archive(RunFolder(arguments.run))
    path = Path(output) / "archive.zip" if is_folder(output) else Path(output)
    save(path, content, run_files(arguments.run))
    print(path)
    return 0
