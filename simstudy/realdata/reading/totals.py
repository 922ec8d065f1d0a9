"""Rows that say that they sum up the others, and so are no units."""

import re

import numpy as np

from simstudy.files.header import is_missing, is_value
from simstudy.files.numbers import parse_numbers
from simstudy.files.table import DataTable

_FOOT = 12
_SURE = re.compile(
    r"(grand |sub ?-?|overall )?(totals?|sums?|summe|gesamt|somme|suma|totale|totaal|σ)\b.*"
    r"|.* totals?|(means?|average|avg|median|mittelwert|moyenne|media|promedio|mttf|mtbf)\b.*",
    re.I,
)
_BESIDE = re.compile(
    r"(min(imum)?|max(imum)?|s\.?d|st(an)?d(ard)?\.? ?(dev\w*|err\w*)?|stdev\w*|var(iance)?|se|cv"
    r"|count|n|range|all|overall|\d\d%|gemiddelde|média|medel(värde)?|summa|razem|toplam|celkem"
    r"|yhteensä|итого|всего|среднее|合计|合計|总计|平均值?|합계|평균)[.:]?",
    re.I,
)
"""Labels that need more: a sure one beside them, or the statistic that they name."""
_FILLERS = re.compile(
    r"\(.*\)|\W|\b(grand|sub|overall|of|all|on|to|no|number|test|time|life|value|hours?|cycles"
    r"|units|failures?|count)\b",
    re.I,
)
"""With any other word, as in "Media 4", a label may be a unit's name."""
_HINTS = ("tota", "sum", "gesamt", "somme", "σ", "mean", "av", "medi", "mittelw", "moyenne", "mt")
"""Every label holds one of these, and they are quick to look for in a long column."""


def without_totals(table: DataTable) -> tuple[DataTable, list[str]]:
    """The other rows, and a warning for each that was left out."""
    found: dict[int, str] = {}
    for index, column in enumerate(table.columns):
        text = "\n".join(column).lower() if isinstance(column, list) else ""
        if any(hint in text for hint in _HINTS):
            found |= _labelled(table, index)
    found = _statistics_at_the_foot(table) | found
    if not found or len(found) == len(table):
        return table, []
    warnings = [f"row {table.lines[i]} is left out, as {found[i]}" for i in sorted(found)]
    if len(warnings) > _FOOT:
        warnings[_FOOT:] = [f"so are {len(warnings) - _FOOT:,} more rows of totals"]
    return table.take(np.delete(np.arange(len(table)), list(found))), warnings


def _labelled(table: DataTable, column: int) -> dict[int, str]:
    """A word such as "total" may also be a stress or a kind of damage, so it must stand as a
    label does: once at the foot or head of the table, or beside the number that it names."""
    cells = table.cells(column)
    labels = {cell for cell in set(cells) if len(cell) < 40 and _SURE.fullmatch(cell)}
    rows = [i for i, cell in enumerate(cells) if cell in labels]
    if (2 * len(rows) > len(cells) + 1 and len(cells) > _FOOT) or len(rows) > 1000:
        return {}
    foot = len(cells)
    while foot and (cells[foot - 1] in labels or _BESIDE.fullmatch(cells[foot - 1])):
        foot -= 1
    found, start = [], 0
    for i in rows:
        leads = not any(table.cells(j, slice(i, i + 1))[0] for j in range(column))
        alone = cells.count(cells[i]) == 1 and (leads or _lacks_labels(table, i))
        alone &= len(_FILLERS.sub(" ", cells[i]).split()) == 1 or _lacks_labels(table, i)
        if (alone and (i >= foot or i == 0)) or _sums_up(table, i, start):
            found.append(i)
            start = i + 1
    if found and found[-1] >= foot:
        found += [i for i in range(foot, len(cells)) if cells.count(cells[i]) == 1]
    return {i: f"{cells[i]!r} is no unit" for i in found}


def _statistics_at_the_foot(table: DataTable) -> dict[int, str]:
    """Last rows whose label, such as "SD" or "All", is borne out by a statistic of the others."""
    labels = table.cells(0, slice(-_FOOT, None))[::-1]
    named = next((k for k, label in enumerate(labels) if not _BESIDE.fullmatch(label)), 0)
    units, found = len(table) - named, {}
    if not named or units < 3 or set(labels[:named]) & set(table.cells(0, slice(units))):
        return {}
    for column in range(1, len(table.header)):
        for mark in ("point", "comma"):
            values = parse_numbers(table.cells(column), mark, None).values
            above = values[:units][np.isfinite(values[:units])]
            if len(np.unique(above)) < (2 if is_value(labels[named]) else 4):
                continue
            statistics = [f(above) for f in (np.sum, np.mean, np.min, np.max, np.std)]
            for row in range(units, len(table)):
                if np.isclose(values[row], [*statistics, above.std(ddof=1)], 2e-3, 0).any():
                    found[row] = f"{labels[len(table) - 1 - row]!r} is no unit"
    return found


def _lacks_labels(table: DataTable, row: int) -> bool:
    """Whether the row leaves a cell empty that every other row fills."""
    columns = (table.cells(j, slice(max(0, row - 200), row + 1)) for j in range(len(table.header)))
    return any(not cells[-1] and all(cells[:-1]) and _are_labels(cells[:-1]) for cells in columns)


def _are_labels(cells: list[str]) -> bool:
    numbers = parse_numbers(cells, "point", None).values
    return bool(np.isnan(numbers).all() or (np.diff(numbers) == 1).all())


def _sums_up(table: DataTable, row: int, start: int) -> bool:
    """Whether a cell of the row is the sum or mean of those from `start` up to it."""
    if row - start < 2:
        return False
    for column in range(len(table.header)):
        cells = table.cells(column, slice(start, row + 1))
        if is_missing(cells[-1]):
            continue
        for mark in ("point", "comma"):
            *above, own = parse_numbers([c.rstrip("+") for c in cells], mark, None).values
            if len(set(above)) > 2 and np.isclose(own, [sum(above), np.mean(above)], 1e-4, 0).any():
                return own not in above
    return False
