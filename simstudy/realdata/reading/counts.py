"""How many units each row stands for, and how many survivors leave with it."""

import numpy as np
from numpy.typing import NDArray

from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.notation import Floats, are_open
from simstudy.realdata.reading.problems import RowProblems, cell_at

MAX_COUNT = 10**12

Counts = NDArray[np.int64]


def read_counts(column: Column, role: str, problems: RowProblems) -> Counts:
    """A table may leave a cell empty where no unit failed or left."""
    table = column.table
    values = table.numbers(column.index)
    if role == "removed" or column.name.of_failures:
        empty = are_open(table, column.index, values)
        if empty.any():
            values[empty] = 0
            table.notes.append(f"an empty cell of {column} is read as 0")
    good = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
    problems.add(
        ~good,
        lambda i: (
            f"{column} must be a whole number of units from 0 to {MAX_COUNT:.0e}, not "
            f"{cell_at(column, i)!r}; if it is no such column, give {role}=none"
        ),
    )
    return np.where(good, values, 0).astype(np.int64)


def increments(
    column: Column, so_far: Counts, time: Floats, arm: NDArray[np.intp], problems: RowProblems
) -> Counts:
    """Each row's own failures, from a running total within each arm."""
    order = np.lexsort((so_far, time, arm))
    before = np.zeros_like(so_far)
    before[order[1:]] = np.where(np.diff(arm[order]) == 0, so_far[order[:-1]], 0)
    problems.add(
        so_far < before,
        f"{column} falls, which a running total cannot; give stress=COLUMN if the table has "
        "several groups",
    )
    return so_far - before


def unlisted_exits(
    column: Column, time: Floats, leaving: Counts, arm: NDArray[np.intp], problems: RowProblems
) -> Counts:
    """In a life table, the units that leave after each row without being counted in it."""
    at_risk = read_counts(column, "at_risk", problems)
    if column.name.of_survivors:
        at_risk += leaving  # These are counted after the row's failures.
    order = np.lexsort((-at_risk, time, arm))
    following = np.zeros_like(at_risk)
    following[order[:-1]] = np.where(np.diff(arm[order]) == 0, at_risk[order[1:]], 0)
    gone = at_risk - leaving - following
    problems.add(
        gone < 0,
        lambda i: (
            f"{at_risk[i]:,} are at risk and {leaving[i]:,} leave, yet {following[i]:,} are "
            "at risk next; give stress=COLUMN if the table has several groups, or at_risk=none"
        ),
    )
    return gone
