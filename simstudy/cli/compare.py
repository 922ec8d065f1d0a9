"""`simstudy compare`: which published values a run reproduces."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy compare",
        description="Compare published values with a run, within Monte Carlo error and rounding.",
    )
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="the run's folder")
    add("published", type=Path, metavar="PUBLISHED.csv", help="one value a row, as in summary.csv")
    add("-o", "--output", type=Path, metavar="FILE", help="default: RUN/comparison.csv")
    arguments = parser.parse_args(argv)
    # Imported late, so that --help is immediate.
    from simstudy.document.saving import run_files, save
    from simstudy.measures.comparison import Z_LIMIT, compare
    from simstudy.publish.run import open_for_publishing

    with open_for_publishing(arguments.run) as run:
        comparison = compare(run.whole_summary(), arguments.published, _one_spelling)
        incomplete = run.context.incomplete
    path = arguments.output or arguments.run
    path = path / "comparison.csv" if path.is_dir() else path
    save(path, _csv(comparison.rows), spare=[arguments.published, *run_files(arguments.run)])

    for note in comparison.notes:
        print(f"{arguments.published}: {note}", file=sys.stderr)
    if incomplete:
        print(f"{incomplete}\n")
    print(_shares(comparison.counts()))
    print(
        f"\nA value is reproduced if it is within {Z_LIMIT:g} joint Monte Carlo standard errors "
        f"of ours,\nafter its rounding. Shares are of the values compared. Each value is in {path}"
    )
    return 0


def _one_spelling(text: str) -> str:
    from simstudy.lifetime.vectors import parse_vector, vector_text

    try:
        return vector_text(parse_vector(text, 10_000) or [text])
    except InputError:
        return text


def _csv(rows: "pd.DataFrame") -> bytes:
    from simstudy.document.writers.csv import as_csv
    from simstudy.files.cells import inert

    cells = rows.assign(z=rows["z"].round(2) + 0.0).astype(object).fillna("")
    lines = [cells.columns, *cells.itertuples(index=False)]
    return as_csv([inert(c) if isinstance(c, str) else c for c in line] for line in lines).encode()


def _shares(counts: "pd.DataFrame") -> str:
    from tabulate import tabulate

    from simstudy.document.text import printable

    keys = list(counts.index.names)
    rows = counts.reset_index().to_numpy().tolist()
    rows.append(["all", *[""] * (len(keys) - 1), *counts.sum().tolist()])
    for row in rows:
        reproduced, differs, _ = row[len(keys) :]
        row[: len(keys)] = map(printable, row[: len(keys)])
        row.append(f"{reproduced / (reproduced + differs):.1%}" if reproduced + differs else "-")
    aligns = ["left"] * len(keys) + ["right"] * 4
    return tabulate(rows, [*keys, *counts.columns, "share"], colalign=aligns, disable_numparse=True)
