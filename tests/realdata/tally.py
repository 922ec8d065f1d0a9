"""The sample that a file was read as, and two that the tests write in many layouts."""

from collections import Counter
from math import inf

RIGHT = {(120, 120): 2, (340, 340): 1, (340, inf): 3, (610, 610): 4, (800, inf): 20}
INSPECTED = {(0, 100): 2, (100, 200): 5, (250, 250): 1, (400, inf): 14}


def units(records):
    """How many units failed between each pair of times."""
    found = Counter()
    for i, count in enumerate(records.count):
        found[records.lower[i], records.upper[i]] += count
        found[records.time[i], inf] += 0 if records.removed is None else records.removed[i]
    return dict(+found)
