"""A long table that a program wrote, read in a fraction of the time and memory of `read_table`."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.files.header import IsKnown
from simstudy.files.numbers import Mark, shown_mark
from simstudy.files.table import Column, DataTable, read_table

LEAST_BYTES, MOST_BYTES, HEAD_BYTES = 5_000_000, 1_000_000_000, 200_000
_GAPS = ["", "NA", "NaN", "nan", "."]


def read_bulk(
    path: Path, labels: Collection[str], is_known: IsKnown, decimal: Mark | None = None
) -> DataTable | None:
    """The table, with the columns `labels` as text and other numbers parsed already.

    `read_table` finds the layout from the first rows. None if the file is small or not plain.
    """
    if not path.is_file() or (size := path.stat().st_size) < LEAST_BYTES:
        return None
    if size > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES / 1e9:g} GB")
    head = _head(path, is_known)
    if head is None or head.delimiter not in tuple(",;\t|"):
        return None
    cells = [cell for k in range(len(head.header)) for cell in head.cells(k, slice(50))]
    mark = decimal or (shown_mark(cells) if head.delimiter != "," else None) or "point"
    text = [k for k, name in enumerate(head.header) if name.casefold() in map(str.casefold, labels)]
    rest = [k for k in range(len(head.header)) if k not in text]
    try:
        dtype, gaps = dict.fromkeys(text, "category"), dict.fromkeys(rest, _GAPS)
        frame = _parse(path, head, mark, dtype=dtype, na_values=gaps)
        if worded := [k for k in rest if frame[k].dtype.kind not in "iuf"]:
            frame[worded] = _parse(path, head, mark, dtype=object, usecols=worded)
    except pd.errors.ParserError as error:
        raise InputError(f"{path}: {str(error).rpartition('error: ')[2].strip()}") from None
    except (OSError, ValueError):
        return None
    if not isinstance(frame.index, pd.RangeIndex):
        return None
    frame = frame[~(frame.isna() | frame.eq("")).all(axis=1)]
    columns: list[Column] = [
        column.to_numpy(float) if column.dtype.kind in "iuf" else _texts(column)
        for _, column in frame.items()
    ]
    lines = frame.index.to_numpy() + head.lines[0]
    return replace(head, name=str(path), columns=columns, lines=lines, decimal=decimal)


def _head(path: Path, is_known: IsKnown) -> DataTable | None:
    try:
        with path.open("rb") as file, TemporaryDirectory() as folder:
            (copy := Path(folder, "head")).write_bytes(file.read(HEAD_BYTES).rpartition(b"\n")[0])
            return read_table(copy, is_known=is_known)
    except (OSError, InputError):
        return None


def _parse(path: Path, head: DataTable, mark: Mark, **options: Any) -> pd.DataFrame:
    is_western = any("cp1252" in note for note in head.notes)
    if int(pd.__version__.partition(".")[0]) < 3:
        options["float_precision"] = "round_trip"  # Its default drops the last digits.
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(
            path,
            sep=head.delimiter,
            names=range(len(head.header)),
            skiprows=int(head.lines[0]) - 1,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            decimal="," if mark == "comma" else ".",
            encoding="cp1252" if is_western else "utf-8",
            compression=None,
            **options,
        )


def _texts(column: pd.Series) -> list[str]:
    """Equal cells share one string."""
    codes, levels = pd.factorize(column)
    return list(np.array([*map(str, levels), ""], object)[codes])
