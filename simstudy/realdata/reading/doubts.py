"""Warnings of what would change the answer, if it means what it seems to."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.files.blocks import columns_differ, may_be_a_table
from simstudy.files.header import is_missing
from simstudy.files.table import Table
from simstudy.realdata.reading.column import SAMPLE, Column
from simstudy.realdata.reading.layout import PREVIOUS, Layout
from simstudy.realdata.reading.names import PERHAPS
from simstudy.realdata.reading.roles import Roles, find_column
from simstudy.realdata.reading.unused import Unused

MOST_WARNINGS = 6
MOST_READINGS = 4


def doubts(columns: Sequence[Column], roles: Roles, layout: Layout) -> list[str]:
    settled = [*roles.values(), *(find_column(columns, "ignore", name) for name in layout.ignore)]
    unused = {one: Unused(one, roles, layout).readings() for one in columns if one not in settled}
    found = {column: readings for column, readings in unused.items() if readings}
    return [
        *_of_unused(found),
        *_of_guesses(roles, layout, is_crowded=bool(found)),
        *_of_a_list(columns[0].table),
    ]


def _of_unused(found: dict[Column, list[str]]) -> Iterator[str]:
    # A status that was missed does the most harm.
    ranked = sorted(found, key=lambda column: "status=" not in found[column][0])
    cut = MOST_WARNINGS if len(found) > MOST_WARNINGS + 1 else len(found)
    for column in ranked[:cut]:
        readings = ". If ".join(found[column][:MOST_READINGS])
        yield f"{column} is not used. If {readings}. To leave it out, give ignore=[{column.word}]"
    if ranked[cut:]:
        yield (
            f"{', '.join(map(str, ranked[cut:]))} are not used either. Name each as status=, "
            f"count=, stress=, entry= or cause=, or give ignore=[{','.join(c.word for c in found)}]"
        )


def _of_guesses(roles: Roles, layout: Layout, is_crowded: bool) -> Iterator[str]:
    count, time, cause = (roles.get(role) for role in ("count", "time", "cause"))
    known = {*roles, *layout.columns}
    is_guess = count and count.name.rank("count") == PERHAPS and "count" not in layout.columns
    if count and is_guess and is_crowded:
        yield (
            f"{count} is taken to count the units of its row. Give count={count.word} if it does, "
            "or else count=none"
        )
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
    if time and len(time.table) == len(time.cells) > 4 and "time" not in layout.columns:
        yield from _of_the_foot(time)


def _of_the_foot(time: Column) -> Iterator[str]:
    """A sum or mean without a label. Only one that an empty row sets apart may be rounded."""
    times, lines = time.numbers, time.table.lines
    for row in range(max(4, len(times) - 3), len(times)):
        above = times[:row]
        is_apart = lines[row] - lines[row - 1] > 1 and (np.diff(lines[:row]) <= 1).all()
        if len(set(above)) < 3 or (times[row] in above and not is_apart):
            continue
        for name, value in (("sum", above.sum()), ("mean", above.mean())):
            if np.isclose(times[row], value, 5e-3 if is_apart else 1e-6, 0):
                yield (
                    f"row {lines[row]} is fitted as a unit, though its time is the {name} of those "
                    f"above. Delete it if it is no unit, or else give time={time.word}"
                )


def _of_a_list(table: Table) -> Iterator[str]:
    widths = np.unique(table.lines[:SAMPLE], return_counts=True)[1]
    if table.delimiter or len(widths) < 5 or (widths[:-1] != widths[0]).any():
        return
    widths = widths[widths == widths[0]]
    rows = np.reshape(table.cells(0, slice(widths.sum())), (-1, widths[0])).tolist()
    if (differ := columns_differ(rows)) or may_be_a_table(rows):
        yield (
            f"all {len(table):,} numbers are read as one list of failure times, though they stand "
            f"in {widths[0]} columns{' of unlike sizes' * differ}. If this is a table, give it a "
            "header"
        )
