"""Columns that say nothing of the units' lives: labels, notes, and what was worked out."""

from collections import Counter

import numpy as np

from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.claims import TableState
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.levels import split_unit
from simstudy.realdata.reading.names import Match

LONG_CODE = 1000
_STRESS_UNITS = words.listed("°c, °f, c, k, v, kv, mv, ma, mpa, kn, psi, ksi, rpm, bar, %")


def is_idle(column: Column, table: TableState) -> bool:
    """Whether it may be left out without a word, unless it tells of survivors."""
    name = column.name
    if column.is_constant:
        is_batch = name.has("n, number, total, unit, tested, size") and "count" in table.roles
        is_named = name.match("count") or name.match("removed")
        return not (is_batch or is_named) or column.values <= {"0"}
    if _is_worked_out(column, table):
        return True
    is_claimed = (name.match("stress") and not name.is_label) or name.match("entry") == Match.EXACT
    if column.is_plain and not is_claimed and _only_labels(column, table.time):
        return True
    if len(column.filled) == 1 < len(column.filled[0]) and not column.is_numeric:
        return not _remarks_on_fates(column.values)
    holds_data = not column.has_gaps and (column.is_numeric or _are_stresses(column.values))
    return name.is_note and not holds_data and not _remarks_on_fates(column.values)


def _remarks_on_fates(values: set[str]) -> bool:
    telling = values - (words.FATES - words.FAILED - words.LEAVING) - {"ok"}
    return any(map(words.hints_at_a_fate, telling)) or values <= words.CENSORED - {"ok", "good"}


def _is_worked_out(column: Column, table: TableState) -> bool:
    """Such as a median rank, the time in another unit, a midpoint, or the sum of two counts."""
    name, own, time, roles = column.name, column.numbers, table.time.numbers, table.roles
    if not column.is_numeric:
        return False
    is_result = (name.is_result and not column.is_grouping) or name.has("95, 90")
    if is_result and not name.is_cumulative and (not column.is_whole or _moves_with(own, time)):
        return True
    if "at_risk" in roles and (not column.is_whole or name.has("entrance")):
        return not name.match("stress")
    used = {role: np.nan_to_num(one.numbers, nan=0) for role, one in roles.items()}
    if {"count", "removed"} <= used.keys() and (own == used["count"] + used["removed"]).all():
        return True
    if "entry" in used and any(np.allclose(own, time + k * used["entry"]) for k in (-1, 1)):
        return True
    if {"lower", "upper"} <= used.keys():
        closed = used["upper"] > 0
        if closed.sum() > 1 and np.allclose((2 * own - used["lower"] - used["upper"])[closed], 0):
            return True
    with np.errstate(all="ignore"):
        ratio = own / time
    is_multiple = len(table.time.values) > 2 and np.allclose(ratio, ratio[0], 2e-3, 0)
    return bool(is_multiple and (ratio[0] == 1 or name.match("time")))


def _moves_with(values: np.ndarray, time: np.ndarray) -> bool:
    """Mostly one way, as a rank or a percentage does even in a table of several groups."""
    steps = (np.diff(order) for order in (values[np.argsort(time, kind="stable")], values))
    return any(min((s > 0).sum(), (s < 0).sum()) <= len(s) / 5 for s in steps)


def _only_labels(column: Column, time: Column) -> bool:
    """A `batch` may be the size of one or the stress it had, and 2010 may be no year."""
    name, found = column.name, column.finite
    if not column.is_numeric:
        return column.is_date or not _are_stresses(column.values)
    if column.is_index or (column.is_date and (name.is_stamp or name.of_years)):
        return True
    with np.errstate(all="ignore"):
        ratio = column.numbers / time.numbers
    ratio = ratio[np.isfinite(ratio)]
    # An entry or the other end of an interval is near each time, and on one side of it.
    bounds = ((ratio > 0.2) & (ratio <= 1)).all() or ((ratio >= 1) & (ratio < 2)).all()
    levels = np.unique(found)
    if bounds and not name.is_label:
        return False
    if len(levels) == len(found) and name.is_label and not name.has("batch, lot, run"):
        return True
    if not column.is_whole or (levels % 5 == 0).all():
        return False
    # Lots are numbered in turn or by long codes. Counts are small and uneven, stresses round.
    if len(levels) == len(found):
        return bool(levels[0] >= LONG_CODE or (np.diff(found) > 0).all())
    if (np.diff(levels) == 1).all():
        sizes = Counter(found.tolist()).values()
        return bool(levels[0] > 1 or (np.diff(found) >= 0).all() or max(sizes) <= min(sizes) + 1)
    return bool(levels[0] >= 100) and not _shortens_life(column, time)


def _are_stresses(values: set[str]) -> bool:
    numbers, units = zip(*map(split_unit, values), strict=True)
    if all(numbers) and len(set(units)) == 1:
        return units[0] in _STRESS_UNITS and len(values) > 1
    return bool(values & words.USE and values & words.ACCELERATED)


def _shortens_life(column: Column, time: Column) -> bool:
    known = np.isfinite(column.numbers) & (time.numbers > 0)
    stress, life = column.numbers[known], np.log(time.numbers[known])
    return len(set(stress)) > 1 < len(set(life)) and np.corrcoef(stress, life)[0, 1] < -0.6
