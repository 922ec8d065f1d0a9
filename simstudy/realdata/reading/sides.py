"""The times of failures and of suspensions in columns of their own, stacked into one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.files.table import DataTable
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.names import Name


def stacked(columns: Sequence[Column]) -> DataTable | None:
    """A table of time, status and count, if the columns are those of the two kinds and no more."""
    table = columns[0].table
    filled = [one for one in columns if one.filled and not _only_numbers_rows(one)]
    found = {_part(one.name): one for one in filled}
    sides = [side for side in ("failed", "censored") if (side, False) in found]
    if len(sides) < 2 or None in found or len(found) < len(filled):
        return None
    times = [found[side, False] for side in sides]
    if not all(one.is_numeric and not one.is_flag for one in times):
        return None
    if any(map(_only_numbers_rows, columns)) and all(
        one.finite.min() < 10 and one.is_whole for one in times
    ):
        return None  # These may be the counts in each of several periods.
    time, status, count, lines = [], [], [], []
    for side, column in zip(sides, times, strict=True):
        cells = _raw(column)
        counts = _raw(found[side, True]) if (side, True) in found else ["1"] * len(cells)
        rows = [i for i, cell in enumerate(cells) if cell.strip()]
        time += [cells[i] for i in rows]
        count += [counts[i] for i in rows]
        status += [side] * len(rows)
        lines.append(table.lines[rows])
    note = f"{times[0]} holds the times of failures and {times[1]} those of suspensions"
    kept = 3 if len(found) > 2 else 2
    return replace(
        table,
        header=("time", "status", "count")[:kept],
        columns=[time, status, count][:kept],
        lines=np.concatenate(lines),
        notes=[*table.notes, f"{note}; they are read as one column with a status"],
        units=(),
    )


def _only_numbers_rows(column: Column) -> bool:
    return (column.is_index or column.name.is_label) and not column.name.match("time")


def _raw(column: Column) -> list[str]:
    values = column.table.columns[column.index]
    return values if isinstance(values, list) else column.table.cells(column.index)


def _part(name: Name) -> tuple[str, bool] | None:
    """Which side the column is of, and whether it holds counts."""
    bare = Name(" ".join(w for w in name.words if w not in ("time", "to", "hour", "cycle", "age")))
    side = "failed" if bare.of_failures else "censored" if bare.of_suspensions else None
    return (side, name.says_number) if side and not name.is_measured else None
