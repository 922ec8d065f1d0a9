"""Between which times the units of each row failed, and since when they were watched."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy import values as given
from simstudy.errors import InputError, Problems
from simstudy.realdata.reading.column import Column, Roles
from simstudy.realdata.reading.layout import PREVIOUS, FileLayout
from simstudy.realdata.reading.notation import Floats, are_open, read_times
from simstudy.realdata.reading.problems import RowProblems, cell_at
from simstudy.realdata.reading.status import (
    Fate,
    StatusColumn,
    has_interval_codes,
    read_interval_codes,
    read_status,
)

NEVER = (-1, 99999, 999999, 9999999, 99999999)
"""What some programs write for an upper end that never came."""


class Times(NamedTuple):
    """`lower` equals `upper` for a failure that was timed. `upper` is infinite for a survivor."""

    lower: Floats
    upper: Floats
    meanings: dict[str, str]
    status: StatusColumn | None


def read_ends(
    roles: Roles, layout: FileLayout, arm: NDArray[np.intp], empty: NDArray[np.bool_]
) -> Times:
    """`arm` is each row's. A row that is `empty` of units may have any time."""
    table = next(iter(roles.values())).table
    problems, meanings = RowProblems(table), dict[str, str]()
    is_pair = "upper" in roles or "lower" in roles
    three = [roles[role] for role in ("lower", "upper", "status") if role in roles]
    status = None
    if len(three) == 3 and not (layout.failure or layout.left) and has_interval_codes(*three):
        status = read_interval_codes(roles["status"])
        lower, upper = (_end(roles[role], role, meanings, problems) for role in ("lower", "upper"))
        upper = np.where(status.fates == Fate.INTERVAL, upper, lower)
        problems.add(~(lower >= 0), "the time is empty or below 0")
    elif is_pair:
        lower, upper = _pair(roles, meanings, problems, empty)
    else:
        lower, upper = _single(roles["time"], meanings, problems, empty)
    problems.raise_if_any()
    status = status or _status(roles, layout, is_pair, upper)
    if status:
        meanings["status"] = status.meaning
        if is_pair:
            lower, upper = _pair_with_status(lower, upper, status.fates)
        else:
            lower, upper = _single_with_status(lower, upper, status.fates, layout, problems)
    elif "status" in roles:
        meanings["status"] = "it repeats what the two ends say"
    if stops := _stops(layout, upper, lower == upper):
        upper = np.where((lower == upper) & np.isin(upper, stops), np.inf, upper)
        meanings["time"] = f"a unit at {' or '.join(f'{stop:.12g}' for stop in stops)} is censored"
    if layout.columns.get("lower") == PREVIOUS:
        lower = _previous(lower, upper, arm)
        meanings["time"] = "each failure came after the time before it"
    lower = np.nan_to_num(lower)
    problems.add(np.isinf(upper) & (lower == 0) & ~empty, "a survivor needs a time above 0")
    problems.add((upper == 0) & ~empty, "a failure needs a time above 0")
    problems.raise_if_any()
    return Times(lower, upper, meanings, status)


def with_entry(roles: Roles, times: Times) -> tuple[Floats, Times]:
    """When each row's watching began, and the times as counted from the start of life."""
    column = roles["entry"]
    entry, problems = read_times(column.table, column.index), RowProblems(column.table)
    blank = are_open(column.table, column.index, entry.lower)
    values = np.where(blank, 0, entry.lower)
    problems.add(
        ~(values >= 0) | ((entry.lower != entry.upper) & ~blank),
        lambda i: f"the entry {cell_at(column, i)!r} is not a number of 0 or more",
    )
    if "duration" in roles:
        times = times._replace(lower=times.lower + values, upper=times.upper + values)
        times.meanings["duration"] = "added to the entry"
    advice = ""
    if "time" in roles and "upper" not in roles:
        advice = f"; give duration={roles['time'].word} if the times count from entry"
    # A failure that is known only to precede a time came after the entry.
    left = np.where(times.lower == 0, times.upper, times.lower)
    problems.add(
        values > left,
        lambda i: (
            f"the entry {values[i]:.12g} is after the exit at {left[i]:.12g}"
            + _among_data(column, i)
            + advice
        ),
    )
    problems.raise_if_any()
    meanings = [entry.meaning, "an empty cell is 0" if blank.any() else ""]
    times.meanings["entry"] = ", ".join(filter(None, meanings))
    return values, times


def _stops(layout: FileLayout, times: Floats, is_timed: NDArray[np.bool_]) -> list[float]:
    problems, stops = Problems(), []
    for value in layout.censored_at:
        stop = None if value == "none" else given.number(value, "censored_at", problems)
        if stop is not None and stop in times[is_timed]:
            stops.append(stop)
        elif stop is not None:
            problems.add(f"censored_at = {stop:.12g}, but no failure has that time")
    problems.raise_if_any("the fit")
    return stops


def _among_data(column: Column, position: int) -> str:
    """Statistics programs number the rows without the header."""
    return "" if column.table.lines[position] == position + 1 else f" (data row {position + 1})"


def _single(
    column: Column, meanings: dict[str, str], problems: RowProblems, skipped: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    lower, upper, meaning = read_times(column.table, column.index)
    if meaning:
        meanings["time"] = meaning

    def cause(i: int) -> str:
        cell = cell_at(column, i)
        if not cell:
            return "the time is empty"
        if np.isnan(lower[i]):
            return f"the time {cell!r} is not a number"
        return f"the time {cell} " + ("runs backwards" if lower[i] > upper[i] else "is not above 0")

    good = (lower <= upper) & np.where(np.isinf(upper), lower > 0, (upper > 0) & (lower >= 0))
    problems.add(~good & ~skipped, cause)
    return lower, upper


def _pair(
    roles: Roles, meanings: dict[str, str], problems: RowProblems, skipped: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """An open lower end is NaN. A `time` stands in for an end that has no column."""
    time = roles.get("time")
    first = roles.get("lower") or time
    second = roles.get("upper") or time or first
    if first is None or second is None:
        raise InputError(f"{roles['upper'].table.name}: upper= needs lower=COLUMN beside it")
    lower, upper = (
        _end(one, role, meanings, problems) for one, role in ((first, "lower"), (second, "upper"))
    )
    if time is second:
        problems.add(np.isnan(upper) & np.isnan(lower) & ~skipped, "the time is empty")
        lower = np.where(np.isnan(lower), upper, lower)
    elif time is not None and time is not first:
        timed = np.isnan(lower) & np.isnan(upper)
        ends = _single(time, meanings, problems, ~timed | skipped)
        lower, upper = np.where(timed, ends[0], lower), np.where(timed, ends[1], upper)
    never = (np.isin(upper, NEVER) & (upper != lower)) | (upper >= 1e30)
    if never.any() and not ((upper > upper[never].min()) & ~never & (upper[never].min() > 0)).any():
        meanings["upper"] = f"{upper[never][0]:g} is a survivor"
        upper[never] = np.nan
    problems.add(np.isnan(lower) & np.isnan(upper) & ~skipped, "both ends are empty")
    problems.add((lower < 0) | (upper < 0), "a time is below 0")
    problems.add(
        (lower > upper) & (upper >= 0),
        lambda i: f"lower {lower[i]:.12g} is above upper {upper[i]:.12g}{_among_data(first, i)}",
    )
    return lower, np.where(np.isnan(upper), np.inf, upper)


def _end(column: Column, role: str, meanings: dict[str, str], problems: RowProblems) -> Floats:
    written = read_times(column.table, column.index)
    values = np.where(written.lower == written.upper, written.lower, np.nan)
    if written.meaning.startswith("durations"):
        meanings[role] = written.meaning
    problems.add(
        np.isnan(values) & ~are_open(column.table, column.index, values),
        lambda i: f"{role} {cell_at(column, i)!r} is not a number",
    )
    return values


def _status(roles: Roles, layout: FileLayout, is_pair: bool, upper: Floats) -> StatusColumn | None:
    """Codes that only repeat what the two ends say need not be understood."""
    if "status" not in roles:
        return None
    try:
        return read_status(roles["status"], layout)
    except InputError:
        cells, is_open = (
            np.array(roles["status"].table.cells(roles["status"].index)),
            np.isinf(upper),
        )
        agrees = is_open.any() and not set(cells[is_open]) & set(cells[~is_open])
        if not (is_pair and agrees and len(set(cells[is_open])) == 1 and not layout.failure):
            raise
        return None


def _single_with_status(
    lower: Floats, upper: Floats, fates: NDArray[np.int_], layout: FileLayout, problems: RowProblems
) -> tuple[Floats, Floats]:
    censored, is_timed = fates == Fate.CENSORED, lower == upper
    problems.add(np.isinf(upper) & ~censored, "the time has a + but the status is a failure")
    problems.add(
        (lower == 0) & (upper > 0) & censored, "the time is a failure's, but the status is censored"
    )
    if layout.columns.get("lower") != PREVIOUS:
        problems.add(
            (fates == Fate.INTERVAL) & is_timed,
            "the status is an interval, which needs its other end; give lower=COLUMN "
            f"upper=COLUMN, or lower={PREVIOUS} if it began at the time before",
        )
    return _pair_with_status(lower, upper, fates)


def _pair_with_status(
    lower: Floats, upper: Floats, fates: NDArray[np.int_]
) -> tuple[Floats, Floats]:
    """A survivor was last seen at the later end, and one end alone is the row's time."""
    last = np.where(np.isinf(upper), lower, upper)
    censored, left = fates == Fate.CENSORED, fates == Fate.LEFT
    stays_open = (fates == Fate.INTERVAL) & np.isinf(upper)
    lower = np.where(censored, last, np.where(left, 0, lower))
    return lower, np.where(censored | stays_open, np.inf, last)


def _previous(lower: Floats, upper: Floats, arm: NDArray[np.intp]) -> Floats:
    result, seen = lower.copy(), np.where(np.isinf(upper), lower, upper)
    for code in np.unique(arm):
        rows = (arm == code) & (lower == upper)
        visits = np.unique(np.append(0, seen[arm == code]))
        result[rows] = visits[np.maximum(np.searchsorted(visits, upper[rows]) - 1, 0)]
    return result
