"""A block of nothing but numbers, which may be a table or a list that was wrapped."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.files.numbers import parse_numbers

Rows = Sequence[Sequence[str]]


def columns_differ(rows: Rows) -> bool:
    """Whether its columns are of unlike sizes, which a list's are only if it is sorted."""
    block = _unsorted(rows)
    return block is not None and _differ(block)


def may_be_a_table(rows: Rows) -> bool:
    """Whether it is too narrow for a wrapped list, or starts with what could be headings."""
    block = _unsorted(rows)
    if block is None:
        return False
    is_round = block % 5 == 0
    return bool(block.shape[1] < 3 or (is_round[0].all() and is_round[1:].mean() < 0.5))


def is_headed_by_numbers(rows: Rows) -> bool:
    """Whether its first row holds stresses or years, each above a column of its own."""
    if not all(cell.isdecimal() for cell in rows[0]) or max(map(len, rows)) > len(rows[0]):
        return False
    block = _unsorted([row for row in rows if len(row) == len(rows[0]) and all(row)])
    if block is None or abs(np.sign(np.diff(block[0])).sum()) < block.shape[1] - 1:
        return False
    first, below = block[0], block[1:]
    are_years = (np.abs(first - 2000) < 50).all() and (np.abs(np.diff(first)) == 1).all()
    stand_out = (first % 5 == 0).all() and (below % 1 != 0).mean() > 0.5
    return bool(are_years or stand_out or (len(below) > 2 < len(first) and _differ(below)))


def _unsorted(rows: Rows) -> NDArray[np.float64] | None:
    if len(rows) < 3 or len(rows[0]) < 2 or any(len(row) != len(rows[0]) for row in rows):
        return None
    flat = parse_numbers([cell.rstrip("+") for row in rows for cell in row], "point", None).values
    block = flat.reshape(len(rows), -1)
    is_sorted = any((np.diff(way.ravel()) >= 0).all() for way in (block, block.T))
    return None if np.isnan(flat).any() or is_sorted else block


def _differ(block: NDArray[np.float64]) -> bool:
    """By the share of the ranks' variance between columns, as in Kruskal and Wallis's test."""
    ordered = np.sort(block.ravel())
    ranks = np.searchsorted(ordered, block) + np.searchsorted(ordered, block, "right")
    share, freedom = ranks.mean(axis=0).var() / max(ranks.var(), 1e-9), block.shape[1] - 1
    return bool(share > 0.7 or (block.size - 1) * share > freedom + 7 * np.sqrt(2 * freedom))
