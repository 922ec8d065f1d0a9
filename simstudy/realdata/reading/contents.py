"""What a column could be, by what it holds: a time, a status, a count."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.names import LIKELY, SURE

LARGE_COUNT = 100
"""A column named N whose least value is this large may as well hold cycles."""


def could_be_time(column: Column) -> bool:
    """By its content, and by a name that claims nothing else."""
    name, is_small = column.name, column.finite.min(initial=np.inf) < LARGE_COUNT
    counts = is_small and any(name.rank(role) is not None for role in ("count", "removed"))
    if counts or name.rank("stress") is not None or column.is_plain or name.is_result:
        return False
    varied = len(column.values) > min(10, len(column.cells) // 2)
    has_codes = column.values <= words.CODES
    return column.holds_times and varied and not has_codes and bool((column.finite >= 0).all())


def mostly_before(first: Column, second: Column) -> bool:
    both = (first.numbers >= 0) & (second.numbers >= 0)
    return bool(
        (first.numbers > second.numbers)[both].sum() <= max(1, both.sum() / 5)
        and ((first.numbers <= second.numbers)[both].any() or not both.any())
    )


def varies_as_lives(column: Column) -> bool:
    """Unlike the weights or sizes of like units."""
    found = column.finite
    return len(found) == 0 or bool(found.max() > 1.2 * found.min())


def counts_many(column: Column) -> bool:
    name, most = column.name, column.finite.max()
    if name.says_number:
        return True
    if name.is_plural:
        return most > 1 and not column.is_index
    return most > 3 and name.has("failed, fail, dead, died, censored, suspended")


def agree(statuses: Sequence[Column]) -> bool:
    return all(a.groups_like(b) for a, b in permutations(statuses, 2))


def is_plain_to_read(status: Column) -> bool:
    heads = words.HEADS_FAILURES | words.HEADS_CENSORED
    return status.values <= words.FATES or status.name.key in heads


def is_coded(column: Column) -> bool:
    return column.values <= words.CODES | words.FATES or column.values == {words.MARK}


def is_a_status(column: Column) -> bool:
    return not column.is_numeric and words.are_statuses(column.values)


def tells_survivors(column: Column, is_cause: bool) -> bool:
    """Whether some values mean "still running", as among the modes of failure."""
    if is_cause or column.name.rank("cause") in (SURE, LIKELY):
        return any(words.is_censored(v) for v in column.values if len(v) > 1) or bool(
            column.values & words.NO_CAUSE
        )
    return not column.is_numeric and any(map(words.says_running, column.values))
