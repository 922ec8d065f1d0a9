"""Warnings of rows that would change the answer, if they mean what they seem to."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import counted
from simstudy.files.blocks import columns_differ, may_be_a_table
from simstudy.files.header import is_missing
from simstudy.files.table import DataTable
from simstudy.realdata.reading.claims import TableState
from simstudy.realdata.reading.column import MOST_LEVELS, SAMPLE, Column
from simstudy.realdata.reading.counts import Counts
from simstudy.realdata.reading.layout import PREVIOUS
from simstudy.realdata.reading.notation import Floats


def row_warnings(table: TableState) -> Iterator[str]:
    roles, named = table.roles, table.layout.columns
    time, cause, known = roles.get("time"), roles.get("cause"), {*roles, *named}
    if cause and not known & {"status", "upper"} and any(map(is_missing, cause.cells)):
        yield (
            f"a row with nothing in {cause} is taken for a failure whose cause is masked. Give "
            f"status=none if it is, or status={cause.word} if it is a unit that did not fail"
        )
    if time and time.name.has("inspection, readout") and not known & {"lower", "inspected"}:
        yield (
            f"each failure is taken to have happened just at its {time}. If it was only found "
            f"then, give lower={PREVIOUS}, or else lower=none"
        )
    if time and time.name.is_elapsed and "entry" in roles and "duration" not in known:
        yield (
            f"{time} is taken to count from the start of life. If it counts from "
            f"{roles['entry']}, give duration={time.word}, or else duration=none"
        )
    if time and len(time.table) == len(time.cells) and "time" not in named:
        yield from _of_the_foot(time, table)
    yield from _of_a_list(table.columns[0].table)


def of_ties(times: Floats, count: Counts, arm: NDArray[np.intp]) -> Iterator[str]:
    """Where every unit is a failure, many at the largest time of all, or of an arm, ran out."""
    arms = [arm == code for code in range(arm.max() + 1)] if arm.max() < MOST_LEVELS else []
    stops = set()
    for rows in [arm >= 0, *arms]:
        values, codes = np.unique(times[rows], return_inverse=True)
        *below, top = np.bincount(codes, count[rows])
        is_round = float(f"{values[-1]:.2g}") == values[-1] >= 100
        if top > max([2 - is_round, *below]):
            stops.add(values[-1])
    if stops and not np.isin(times, list(stops)).all():
        texts = [repr(float(stop)).removesuffix(".0") for stop in sorted(stops)]
        key = texts[0] if len(texts) == 1 else f"[{','.join(texts)}]"
        yield (
            f"{counted(int(count[np.isin(times, list(stops))].sum()), 'unit')} have the largest "
            f"time, {' or '.join(texts)}, and are fitted as failures. If they were still running "
            f"then, give censored_at={key}. If they failed, give censored_at=none"
        )


def _of_the_foot(time: Column, table: TableState) -> Iterator[str]:
    """A sum or mean that does not say so. Only one that is set apart may be rounded."""
    times, lines = time.numbers, time.table.lines
    labels = [one.cells for one in table.free if one.is_plain or not one.is_numeric]
    for row in range(max(3, len(times) - 3), len(times)):
        above = times[:row]
        is_apart = lines[row] - lines[row - 1] > 1 and (np.diff(lines[:row]) <= 1).all()
        is_apart |= any(_is_odd(cells[row], cells[:row]) for cells in labels)
        if len(set(above)) < 3 or ((row < 4 or times[row] in above) and not is_apart):
            continue
        for name, value in (("sum", above.sum()), ("mean", above.mean())):
            if np.isclose(times[row], value, 5e-3 if is_apart else 1e-6, 0):
                yield (
                    f"row {lines[row]} is fitted as a unit, though its time is the {name} of those "
                    f"above. Delete it if it is no unit, or else give time={time.word}"
                )


def _is_odd(label: str, above: list[str]) -> bool:
    """Whether it is missing below other rows' labels, or a word below their numbers."""
    return all(above) and (not label or (not label.isdigit() and all(map(str.isdigit, above))))


def _of_a_list(table: DataTable) -> Iterator[str]:
    widths = np.unique(table.lines[:SAMPLE], return_counts=True)[1]
    if table.delimiter or len(widths) < 5 or (widths[:-1] != widths[0]).any():
        return
    widths = widths[widths == widths[0]]
    rows = np.reshape(table.cells(0, slice(widths.sum())), (-1, widths[0])).tolist()
    if (differ := columns_differ(rows)) or may_be_a_table(rows):
        unlike = " of unlike sizes" if differ else ""
        yield (
            f"all {len(table):,} numbers are read as one list of failure times, though they stand "
            f"in {widths[0]} columns{unlike}. If this is a table, give it a "
            "header"
        )
