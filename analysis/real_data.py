"""Rebuilds the papers' real-data tables, with each printed value beside ours."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import simstudy

HERE = Path(__file__).resolve().parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=HERE / "output", metavar="FOLDER")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)
    pages, frames = ["# The papers' real-data tables", "Printed values are in brackets."], []
    for table in yaml.safe_load((HERE / "published" / "real_data.yaml").read_bytes()):
        fit = simstudy.fit(**table["fit"])
        frames.append(compare(table, fit.to_dict()))
        notes = [table.get("note"), *fit.warnings]
        pages += [f"## {table['title']}", as_markdown(frames[-1]), *filter(None, notes)]
    pd.concat(frames).to_csv(output / "real_data.csv", index=False)
    (output / "real_data.md").write_text("\n\n".join(pages) + "\n", encoding="utf-8")
    print(f"The real-data tables are in {output / 'real_data.md'} and real_data.csv")


def compare(table: dict[str, Any], fit: dict[str, Any]) -> pd.DataFrame:
    estimators = table["fit"].get("estimators", ["mle"])
    ours = {(estimator, name): value for estimator, name, value in quantities(fit)}
    rows = [
        (table["title"], name, estimator, ours[estimator, name], printed)
        for name, row in table["printed"].items()
        for estimator, printed in (
            zip(estimators, row, strict=True) if isinstance(row, list) else [("mle", row)]
        )
    ]
    frame = pd.DataFrame(rows, columns=["table", "quantity", "estimator", "ours", "printed"])
    return frame.astype({"ours": float, "printed": float})


def quantities(fit: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each number of a fit, after its column and its row in the papers' tables."""
    for row in fit["estimates"]:
        yield row["estimator"], row["parameter"], row["estimate"]
        yield row["estimator"], f"{row['parameter']} se", row["se"]
    for row in fit["intervals"]:
        column = row["interval"] if row["interval"].startswith("boot_") else row["estimator"]
        for side in ("lower", "upper"):
            yield column, f"{row['parameter']} {side}", row[side]
    for name, value in (fit["fit"] | fit["fit"]["arms"][0]).items():
        yield "mle", name, value
    yield "mle", "failures", fit["data"]["failures"]


def as_markdown(frame: pd.DataFrame) -> str:
    cells = [
        ("–" if pd.isna(row.ours) else f"{row.ours:.6g}")
        + ("" if pd.isna(row.printed) else f" ({row.printed:.10g})")
        for row in frame.itertuples()
    ]
    wide = frame.assign(cell=cells).pivot(index="quantity", columns="estimator", values="cell")
    wide = wide.reindex(index=frame["quantity"].unique(), columns=frame["estimator"].unique())
    return wide.fillna("").to_markdown(disable_numparse=True)


if __name__ == "__main__":
    main()
