"""A table's rows as the failures and withdrawals of each arm, with an account of the reading."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import MAX_PROBLEMS_SHOWN, InputError, Problems
from simstudy.files.table import Table
from simstudy.realdata.codes import decode_status, decode_stress
from simstudy.realdata.columns import assign_roles, doubts, label

MAX_FAILURES = 10_000_000
MAX_COUNT = 10**12

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Layout:
    """The user's keys on how to read a table. `columns` maps a role to a column's name."""

    columns: Mapping[str, object] = field(default_factory=dict)
    failure: Sequence[object] = ()
    use: object = None


@dataclass(frozen=True)
class Records:
    """One entry a row, each of shape (rows,). `removed` is None without such a column."""

    time: Floats
    failed: NDArray[np.bool_]
    accelerated: NDArray[np.bool_] | None
    count: NDArray[np.int64]
    removed: NDArray[np.int64] | None


@dataclass(frozen=True)
class Reading:
    """How a table was read. `columns` maps a role to its column's name, `meanings` to its codes."""

    source: str
    rows: int
    columns: dict[str, str]
    meanings: dict[str, str]
    unused: list[str]
    notes: list[str]
    warnings: list[str]


def read_records(table: Table, layout: Layout, arms: int | None) -> tuple[Records, Reading]:
    """Read every row for a plan of so many `arms`, or of as many as the table has if None."""
    chosen = dict(layout.columns)
    roles = assign_roles(table, chosen, two_arms=arms == 2 or layout.use is not None)
    _check_roles(table, roles, layout, arms)
    problems, meanings = Problems(), {}
    time, marked = _times(table, roles["time"], problems)
    count = _whole_numbers(table, roles, "count", problems)
    removed = _whole_numbers(table, roles, "removed", problems)
    failed = ~marked
    if marked.any():
        meanings["time"] = "a trailing + is censored"
    problems.raise_if_any(table.name)
    if "status" in roles:
        failed, meanings["status"] = decode_status(table, roles["status"], layout.failure)
        _add_rows(table, marked & failed, problems, "the time has a + but the status is a failure")
        problems.raise_if_any(table.name)
    accelerated, warnings = None, []
    if "stress" in roles and len(set(table.cells(roles["stress"]))) == 1 and arms != 2:
        del roles["stress"]
    if "stress" in roles and arms == 1:
        warnings.append(
            f"the plan has one arm, so the levels of {label(table, roles.pop('stress'))} are pooled"
        )
    if "stress" in roles:
        accelerated, meanings["stress"] = decode_stress(table, roles["stress"], layout.use)
    if "status" not in chosen and not marked.any():
        warnings += doubts(table, roles)
    count = np.ones(len(table), np.int64) if count is None else count
    if count[failed].sum(dtype=float) > MAX_FAILURES:
        raise InputError(f"{table.name} has more than the limit of {MAX_FAILURES:,} failures")
    unused = [i for i in range(len(table.header)) if i not in roles.values()]
    reading = Reading(
        source=table.name,
        rows=len(table),
        columns={role: table.header[i] or f"column {i + 1}" for role, i in roles.items()},
        meanings=meanings,
        unused=[table.header[i] or f"column {i + 1}" for i in unused if any(table.cells(i))],
        notes=list(table.notes),
        warnings=warnings,
    )
    return Records(time, failed, accelerated, count, removed), reading


def _check_roles(table: Table, roles: Mapping[str, int], layout: Layout, arms: int | None) -> None:
    if layout.failure and "status" not in roles:
        raise InputError(f"{table.name}: failure= needs a status column; give status=COLUMN")
    if layout.use is not None and arms == 1:
        raise InputError("use= applies only to a plan with two arms, such as plan=cpalt")
    if "stress" not in roles and (arms == 2 or layout.use is not None):
        raise InputError(
            f"{table.name}: a two-arm plan needs a column that tells the use condition from the "
            "accelerated one; name it stress, or give stress=COLUMN"
        )


def _times(table: Table, column: int, problems: Problems) -> tuple[Floats, NDArray[np.bool_]]:
    """The times, and which of them carry the + of a censored unit."""
    marked, bare = np.zeros(len(table), bool), None
    if isinstance(table.columns[column], list):
        bare = table.cells(column)
        if "+" in "".join(bare):
            marked = np.array([cell.endswith("+") for cell in bare])
            bare = [cell.removesuffix("+").rstrip() for cell in bare]
    time = table.numbers(column, bare)
    for i in _first_of(~(time > 0), problems):
        (cell,) = table.cells(column, slice(i, i + 1))
        if not cell:
            cause = "the time is empty"
        elif np.isnan(time[i]):
            cause = f"the time {cell!r} is not a number"
        else:
            cause = f"the time {cell} is not above 0"
        problems.add(f"row {table.lines[i]}: {cause}")
    return time, marked


def _whole_numbers(
    table: Table, roles: Mapping[str, int], role: str, problems: Problems
) -> NDArray[np.int64] | None:
    if role not in roles:
        return None
    column = roles[role]
    values = table.numbers(column)
    if role == "removed" and np.isnan(values).any():
        empty = np.array([not cell for cell in table.cells(column)])
        values[empty] = 0
        table.notes.append(f"an empty cell of {label(table, column)} is read as 0")
    good = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
    for i in _first_of(~good, problems):
        (cell,) = table.cells(column, slice(i, i + 1))
        problems.add(
            f"row {table.lines[i]}: {label(table, column)} must be a whole number of units from 0 "
            f"to {MAX_COUNT:.0e}, not {cell!r}; if it is no such column, give {role}=none"
        )
    return np.where(good, values, 0).astype(np.int64)


def _add_rows(table: Table, wrong: NDArray[np.bool_], problems: Problems, cause: str) -> None:
    for i in _first_of(wrong, problems):
        problems.add(f"row {table.lines[i]}: {cause}")


def _first_of(wrong: NDArray[np.bool_], problems: Problems) -> list[int]:
    """The rows to name. Where there are more than a message can hold, it says how many."""
    rows = np.flatnonzero(wrong)
    if len(rows) < MAX_PROBLEMS_SHOWN:
        return rows.tolist()
    problems.add(f"{len(rows):,} rows are wrong in one column, among them these")
    return rows[: MAX_PROBLEMS_SHOWN // 2].tolist()
