"""Wrong rows of a table, each named by its number in the file."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import MAX_PROBLEMS_SHOWN, Problems
from simstudy.files.table import DataTable
from simstudy.realdata.reading.column import Column


class RowProblems:
    def __init__(self, table: DataTable) -> None:
        self._table, self._problems = table, Problems()

    def add(self, wrong: NDArray[np.bool_], cause: str | Callable[[int], str]) -> None:
        """`cause` may be a function of the row's position."""
        rows = np.flatnonzero(wrong)
        if len(rows) >= MAX_PROBLEMS_SHOWN:
            self._problems.add(f"{len(rows):,} rows are wrong in one column, among them these")
            rows = rows[: MAX_PROBLEMS_SHOWN // 2]
        for i in rows.tolist():
            text = cause if isinstance(cause, str) else cause(i)
            self._problems.add(f"row {self._table.lines[i]}: {text}")

    def raise_if_any(self) -> None:
        self._problems.raise_if_any(self._table.name)


def cell_at(column: Column, position: int) -> str:
    return column.table.cells(column.index, slice(position, position + 1))[0]
