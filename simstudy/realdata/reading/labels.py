"""Whether a column that looks like an identifier or a date stamp holds no more than that."""

from collections import Counter

import numpy as np

from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.levels import split_unit

LONG_CODE = 1000
_STRESS_UNITS = words.listed("°c, °f, c, k, v, kv, mv, ma, mpa, kn, psi, ksi, rpm, bar, %")


def only_labels(column: Column, time: Column) -> bool:
    """A `batch` may be the size of one or the stress it had, and 2010 may be no year."""
    if not column.is_plain:
        return False
    if column.is_index or (column.is_date and not column.is_numeric):
        return True
    if not column.is_numeric:
        return not names_stresses(column.values)
    if column.is_date and (column.name.is_stamp or column.name.of_years):
        return True
    if not column.name.is_label and _bounds(column, time):
        return False
    found = column.finite
    levels = np.unique(found)
    if len(levels) < len(found):
        return _numbers_groups(column, time)
    if column.name.is_label and not column.name.has("batch, lot, run"):
        return True
    return column.is_whole and not _are_round(levels) and _are_codes(column)


def names_stresses(values: set[str]) -> bool:
    numbers, units = zip(*map(split_unit, values), strict=True)
    if all(numbers) and len(set(units)) == 1:
        return units[0] in _STRESS_UNITS and len(values) > 1
    return bool(values & words.USE and values & words.ACCELERATED)


def _bounds(column: Column, time: Column) -> bool:
    """As an entry or the other end of an interval does: near each time, and on one side of it."""
    with np.errstate(all="ignore"):
        ratio = column.numbers / time.numbers
    ratio = ratio[np.isfinite(ratio)]
    return bool(((ratio > 0.2) & (ratio <= 1)).all() or ((ratio >= 1) & (ratio < 2)).all())


def _numbers_groups(column: Column, time: Column) -> bool:
    """Lots are numbered in turn or by long codes. Counts are small and uneven, stresses round."""
    found = column.finite
    levels = np.unique(found)
    if not column.is_whole or _are_round(levels):
        return False
    if (np.diff(levels) == 1).all():
        sizes = Counter(found.tolist()).values()
        return bool(levels[0] > 1 or (np.diff(found) >= 0).all() or max(sizes) <= min(sizes) + 1)
    return bool(levels[0] >= 100) and not _shortens_life(column, time)


def _are_codes(column: Column) -> bool:
    found = column.finite
    return bool(found.min(initial=LONG_CODE) >= LONG_CODE or (np.diff(found) > 0).all())


def _are_round(levels: np.ndarray) -> bool:
    return bool((levels % 5 == 0).all())


def _shortens_life(column: Column, time: Column) -> bool:
    known = np.isfinite(column.numbers) & (time.numbers > 0)
    stress, life = column.numbers[known], np.log(time.numbers[known])
    return len(set(stress)) > 1 < len(set(life)) and np.corrcoef(stress, life)[0, 1] < -0.6
