"""Runs or resumes the five papers' studies, and rebuilds their tables, figures and comparisons."""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
GRIDS = ("chen_cpalt", "nh_sspalt_mcs", "phld_cpalt", "phfd_cpalt_pffc", "iw_sspalt_uhcs")
"""The quickest first."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", metavar="GRID", help=f"default: {', '.join(GRIDS)}")
    parser.add_argument("--replicates", metavar="N", help="default: each paper's own number")
    parser.add_argument("--output", type=Path, default=HERE / "output", metavar="FOLDER")
    arguments = parser.parse_args()
    for grid in arguments.grids:
        if grid not in GRIDS:
            parser.error(f"unknown grid {grid!r}; choose from {', '.join(GRIDS)}")
    try:
        for grid in arguments.grids or GRIDS:
            rebuild(grid, arguments.replicates, arguments.output / grid)
    except subprocess.CalledProcessError as error:
        return error.returncode
    except KeyboardInterrupt:
        return 130
    return 0


def rebuild(grid: str, replicates: str | None, output: Path) -> None:
    """The run is `runs/GRID` under the working directory, as for the plain command."""
    print(f"== {grid}", flush=True)
    run = Path("runs") / grid
    output.mkdir(parents=True, exist_ok=True)
    simstudy(f"+grid={grid}", *([f"replicates={replicates}"] if replicates else []))
    simstudy("tables", run, "--figures", "--flag-coverage", "-o", output)
    simstudy("report", run, "-o", output / "report.html")
    published = HERE / "published" / f"{grid}.csv"
    if published.exists():
        shares = simstudy("compare", run, published, "-o", output / "comparison.csv")
        (output / "comparison.txt").write_bytes(shares)
        sys.stdout.buffer.write(shares)
    else:
        print("There are no printed values to compare with.")
    print(f"The tables, figures and report are in {output}\n", flush=True)


def simstudy(*arguments: str | Path) -> bytes:
    """Run a command, with its progress shown, and return what it printed."""
    return subprocess.check_output([sys.executable, "-m", "simstudy", *arguments])


if __name__ == "__main__":
    sys.exit(main())
