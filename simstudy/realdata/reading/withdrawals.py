"""Several columns that count survivors who left, each for its own reason, added into one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import numpy as np

from simstudy.errors import InputError
from simstudy.files.table import Table
from simstudy.realdata.reading.column import Column, columns_of
from simstudy.realdata.reading.counts import read_counts
from simstudy.realdata.reading.layout import Layout
from simstudy.realdata.reading.problems import RowProblems
from simstudy.realdata.reading.roles import assign_roles, find_column


def added(columns: Sequence[Column], layout: Layout) -> tuple[Table, Layout] | None:
    """The table with the sum in one of those columns and nothing in the others, if the user asks
    for it with `removed=A+B` or the table plainly means it."""
    if "removed" in layout.columns:
        parts = _as_given(columns, str(layout.columns["removed"]))
        if not parts:
            return None
        chosen = {**layout.columns, "removed": parts[0].word}
        return _summed(parts), replace(layout, columns=chosen)
    parts = _plainly_apart(columns, layout)
    if len(parts) < 2:
        return None
    with suppress(InputError):
        table = _summed(parts)
        roles = assign_roles(columns_of(table), layout)
        is_tallied = "count" in roles and roles["count"].name.of_failures
        is_used = "removed" in roles and roles["removed"].index == parts[0].index
        if is_used and (is_tallied or not any(one.is_flag for one in parts)):
            return table, layout
    return None


def _as_given(columns: Sequence[Column], text: str) -> list[Column]:
    if "+" not in text or any(one.header == text.strip() for one in columns):
        return []
    parts = [find_column(columns, "removed", name) for name in text.split("+")]
    if len(set(parts)) < len(parts):
        raise InputError(f"{columns[0].table.name}: removed={text} names a column twice")
    return parts


def _plainly_apart(columns: Sequence[Column], layout: Layout) -> list[Column]:
    """None if one may repeat or include another, as `censored` may include `lost`."""
    taken = []
    for name in (*layout.ignore, *layout.columns.values()):
        with suppress(InputError):
            taken.append(find_column(columns, "ignore", name))
    parts = [
        one
        for one in columns
        if (one.name.of_suspensions or one.name.of_withdrawals)
        and not one.name.of_survivors
        and len(one.name.key) > 1
        and one.is_whole
        and one not in taken
    ]
    for whole, part in permutations(parts, 2):
        excess = np.nan_to_num(whole.numbers) - np.nan_to_num(part.numbers)
        names_a_reason = whole.name.has("lost, withdrawn, withdrawal")
        if not excess.any() or ((excess >= 0).all() and not names_a_reason):
            return []
    return sorted(parts, key=lambda one: not one.name.of_suspensions)


def _summed(parts: Sequence[Column]) -> Table:
    table = replace(parts[0].table, notes=list(parts[0].table.notes))
    problems, own, columns = RowProblems(table), columns_of(table), list(table.columns)
    total = np.sum([read_counts(own[one.index], "removed", problems) for one in parts], axis=0)
    problems.raise_if_any()
    for one in parts:
        columns[one.index] = total.astype(float) if one is parts[0] else [""] * len(table)
    table.notes.append(f"{' and '.join(map(str, parts))} are added up, as survivors that left")
    return replace(table, columns=columns)
