"""A column of a table, judged by what it holds."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, unknown
from simstudy.files.header import is_missing, is_value
from simstudy.files.numbers import parse_numbers
from simstudy.files.table import DataTable
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.names import Name, header_words
from simstudy.realdata.reading.notation import is_time

SAMPLE = 2000
MOST_VALUES = 200
MOST_LEVELS = 10

_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b.*|(19|20)\d\d[-/]\d\d|\d\d?:\d\d\b.*"
    r"|(\w+,? )?(\d\d?[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., ]+\d.*",
    re.I,
)


class Column:
    """`cells` and `numbers` are of the same evenly spaced rows in every column of a table."""

    def __init__(self, table: DataTable, sample: DataTable, index: int) -> None:
        self.table, self._sample, self.index = table, sample, index
        self.header = table.header[index]
        self.name = Name(self.header, table.units[index] if table.units else "")
        self.title = self.header or f"column {index + 1}"
        self._is_array = isinstance(table.columns[index], np.ndarray)
        """Then it holds numbers already, and its text need not be examined."""

    def __str__(self) -> str:
        """As messages name it."""
        return repr(self.header) if self._is_named else f"column {self.index + 1}"

    @cached_property
    def word(self) -> str:
        """As a user would name it after `time=`."""
        if self._is_named and (self.header.isidentifier() or self.header.isdecimal()):
            return self.header
        word = "_".join(header_words(self.header, singular=False))
        is_unique = [*map(header_words, self.table.header)].count(self.name.words) == 1
        return word if is_unique and word.isidentifier() and word != "none" else str(self.index + 1)

    @cached_property
    def cells(self) -> list[str]:
        return self._sample.cells(self.index)

    @cached_property
    def filled(self) -> list[str]:
        if self._is_array:
            return list(compress(self.cells, np.isfinite(self.numbers)))
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        if self._is_array:
            return self._sample.numbers(self.index)
        cells = [cell.rstrip("+ ") for cell in self.cells]
        try:
            return self._sample.numbers(self.index, cells)
        except InputError:
            return parse_numbers(cells, "point", None).values

    @cached_property
    def finite(self) -> NDArray[np.float64]:
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def values(self) -> set[str]:
        """The distinct plain values of the whole column, as one rare status matters; or those of
        the sample, where they are many."""
        found = set(self.cells)
        if len(found) <= MOST_VALUES or not self.is_numeric:
            whole = self.table.columns[self.index]
            if isinstance(whole, np.ndarray):
                firsts = np.unique(whole, return_index=True)[1][: 2 * MOST_VALUES]
                found |= {self.table.cells(self.index, slice(i, i + 1))[0] for i in firsts}
            elif len(distinct := set(whole)) <= 50 * MOST_VALUES:
                found = distinct
        return (found if self._is_array else set(map(words.plain, found))) - {""}

    @cached_property
    def is_numeric(self) -> bool:
        return self._mostly(is_value)

    @cached_property
    def holds_times(self) -> bool:
        return self.is_numeric or self._mostly(is_time)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds nothing but numbers that could count units."""
        found = self.finite
        return len(found) == len(self.filled) > 0 and bool(((found >= 0) & (found % 1 == 0)).all())

    @property
    def is_flag(self) -> bool:
        return self.values <= {"0", "1"} or self.values <= words.TRUE | words.FALSE

    @property
    def has_gaps(self) -> bool:
        return len(self.filled) < len(self.cells)

    @property
    def is_constant(self) -> bool:
        return len(set(self.cells)) < 2 and len(self.values) < 2

    @property
    def is_grouping(self) -> bool:
        """Whether it sorts the rows into a few groups."""
        distinct, rows = len(self.values), len(self.cells)
        return 1 < distinct <= min(MOST_LEVELS, max(2, 3 * rows // 4)) and distinct < rows

    @cached_property
    def is_setting(self) -> bool:
        """Whether it has a few values and each of them repeats, as the settings of a test do."""
        return len(self.values) <= MOST_LEVELS and 1 not in Counter(self.filled).values()

    @cached_property
    def is_date(self) -> bool:
        if not self.is_numeric:
            return 2 * sum(bool(_DATE.fullmatch(c)) for c in self.filled) > len(self.filled)
        low, high = self.finite.min(initial=np.inf), self.finite.max(initial=0)
        # Days written as 20240131, and seconds since 1970.
        spans = [(19500101, 20501231), (9e8, 2.5e9)]
        if self.name.of_years or self.name.is_stamp or high - low <= len(self.values) + 2:
            spans.append((1950, 2050))
        if self.name.is_stamp:
            spans.append((30_000, 60_000))  # A spreadsheet's days since 1900.
        return self.is_whole and any(first <= low and high <= last for first, last in spans)

    @cached_property
    def is_index(self) -> bool:
        """Whether it numbers the rows, in any order or afresh in each group."""
        if not self.is_whole or len(self.filled) < max(len(self.cells), 2):
            return False
        head = parse_numbers(self.table.cells(self.index, slice(SAMPLE)), "point", None).values
        steps = np.diff(head)
        if (steps == 1).all():
            return bool(len(head) > 2 or head[0] <= 1)
        restarts = head[1:] == head[0]
        if head[0] == 1 and ((steps == 1) | restarts).all() and 2 * restarts.sum() < len(head) - 3:
            return bool(np.diff(np.flatnonzero(np.append(head == 1, True))).min() > 2)
        if not self.header and self.index == 0 and len(set(head)) == len(head) > 20:
            return len(self.table.header) > 1 and any(self.table.header)  # R's row names.
        is_shuffled = len(head) > 5 and (np.diff(np.sort(head)) == 1).all()
        counts_down = (steps == -1).all() and head[-1] > 1  # As the units still on test do.
        return bool(is_shuffled and not counts_down) and not self.name.match("count")

    @property
    def is_serial(self) -> bool:
        """Whether it holds a long number for each row, all of about one size."""
        found = self.finite
        if not self.is_whole or len(set(found)) < max(len(self.cells), 3):
            return False
        least = 1000 if (np.diff(found) > 0).all() else 10_000
        return bool(found.min() >= least and found.max() < 1.2 * found.min())

    @cached_property
    def is_plain(self) -> bool:
        """Whether it looks like an identifier or a date stamp, and so like no time."""
        named = self.name.is_label or self.name.is_stamp
        if self.name.key in ("no", "nr") and len(self.values) < len(self.cells):
            named = False  # Numbers that repeat may be counts.
        if self.is_flag and len(self.cells) > 2:
            return False
        return named or self.is_index or self.is_serial or self.is_date

    def groups_like(self, other: "Column") -> bool:
        """Whether each of the other column's values goes with one value of this."""
        return len(set(zip(other.cells, self.cells, strict=True))) == len(set(other.cells))

    def mostly_before(self, other: "Column") -> bool:
        """A few wrong rows do not change what a column is, and are refused by their number."""
        both = (self.numbers >= 0) & (other.numbers >= 0)
        late = int((self.numbers > other.numbers)[both].sum())
        return late <= max(1, both.sum() / 5) and (late < both.sum() or not both.any())

    def _mostly(self, is_number: Callable[[str], bool]) -> bool:
        if self._is_array or 2 * len(self.finite) >= len(self.filled):
            return bool(self.filled)
        return 2 * sum(map(is_number, self.filled)) >= len(self.filled)

    @property
    def _is_named(self) -> bool:
        return bool(self.header) and self.table.header.count(self.header) == 1


Roles = dict[str, Column]


def sample_of(table: DataTable) -> DataTable:
    return table.take(np.arange(0, len(table), len(table) // SAMPLE + 1))


def columns_of(table: DataTable) -> list[Column]:
    sample = sample_of(table)
    return [Column(table, sample, index) for index in range(len(table.header))]


def find_column(columns: Sequence[Column], key: str, name: object) -> Column:
    text, source = str(name).strip(), columns[0].table.name
    forms: tuple[Callable[[str], str], ...] = (str, words.plain, lambda text: Name(text).key)
    for same in forms:
        found = [one for one in columns if one.header and same(one.header) == same(text)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{source}: several columns are called {text!r}; give its number, "
                f"as in {key}={found[0].index + 1}"
            )
    if text.isdecimal() and 1 <= int(text) <= len(columns):
        return columns[int(text) - 1]
    headers = [one.header for one in columns if one.header]
    raise InputError(f"{source}: {key}: {unknown('column', text, headers)}")
