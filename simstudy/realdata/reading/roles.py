"""Which column of a table plays which role: the time, the status, the stress, the counts."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.realdata.reading import contents
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.layout import PREVIOUS, ROLES, Arms, Layout
from simstudy.realdata.reading.names import LIKELY, PERHAPS, SURE, Name

Roles = dict[str, Column]

_UNLIKELY_TIMES = words.listed("age, year, month, week, day, x, y, value")


def assign_roles(columns: Sequence[Column], layout: Layout) -> Roles:
    """The user's choices, and for the other roles the columns whose names and contents agree."""
    casting = _Casting(columns, layout)
    casting.tallies()
    casting.ends()
    casting.by_name()
    casting.by_content()
    casting.time_by_content()
    casting.weak_counts()
    casting.exits()
    return {role: casting.roles[role] for role in ROLES if role in casting.roles}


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


class _Casting:
    def __init__(self, columns: Sequence[Column], layout: Layout) -> None:
        self._columns, self._layout, self._source = columns, layout, columns[0].table.name
        self._ignored = [find_column(columns, "ignore", name) for name in layout.ignore]
        self.roles: Roles = {
            role: find_column(columns, role, name)
            for role, name in layout.columns.items()
            if str(name).lower() != "none" and (role, name) != ("lower", PREVIOUS)
        }
        for first, second in permutations(self.roles, 2):
            if self.roles[first] is self.roles[second] and {first, second} != {"status", "cause"}:
                raise InputError(
                    f"{self._source}: {first} and {second} must name different columns"
                )

    def tallies(self) -> None:
        """Counts of failures, with those of suspensions or of the units at risk beside them."""
        whole = [one for one in self._free() if one.is_whole]
        self._take("at_risk", [one for one in whole if one.name.of_risk])
        failures = [one for one in whole if one.name.of_failures and not one.name.is_label]
        suspensions = [one for one in whole if one.name.of_suspensions]
        withdrawals = [one for one in whole if one.name.of_withdrawals]
        others = set(self._columns) - {*failures, *suspensions, *withdrawals}
        if not any(
            one.holds_times and (one.name.rank("time") is not None or not one.is_index)
            for one in others
        ):
            return
        if not any(one.name.rank("count") == SURE for one in whole) and self._wants("status"):
            beside = suspensions + withdrawals
            self._take("count", [one for one in failures if self._is_tally(one, beside)])
        counted = "count" in self.roles and self.roles["count"].name.of_failures
        if counted:
            self._survivors([one for one in whole if one.name.of_survivors], self.roles["count"])
        suspensions = [one for one in suspensions if one in self._free()]
        self._take("removed", [one for one in suspensions if counted or contents.counts_many(one)])
        if counted and "at_risk" not in self.roles:
            batches = [one for one in whole if one.name.has("inspected, examined")]
            self._take("inspected", batches)

    def ends(self) -> None:
        """Two columns of times: the ends of an interval, or entry and exit."""
        free = [one for one in self._free() if one.holds_times or one.name.end == "upper"]
        self._take(
            "entry",
            [one for one in free if one.name.rank("entry") == SURE and self._precedes_a_time(one)],
        )
        if not self._wants("time"):
            return
        known = [self.roles[role] for role in ("lower", "upper") if role in self.roles]
        pairs = [
            (first, second, kind)
            for first, second in permutations([*known, *(c for c in free if c in self._free())], 2)
            if (kind := _pairing(first.name, second.name))
            and (self.roles.get("lower") is first or self._wants("lower"))
            and (self.roles.get("upper") is second or self._wants("upper"))
            and self._enclose_the_times(first, second)
        ]
        if len(pairs) == 1:
            first, second, kind = pairs[0]
            if kind == "interval" or known or not self._wants("entry"):
                self.roles |= {"lower": first, "upper": second}
            else:
                self._start_and_stop(first, second)
        elif "upper" not in self.roles:
            lone = [one for one in free if one.name.end == "lower" and one.name.has("last, lower")]
            self._take("lower", [one for one in lone if self._precedes_a_time(one)])

    def by_name(self) -> None:
        self._take("cause", [one for one in self._free() if self._fits(one, "cause", SURE)])
        for rank in (SURE, LIKELY, PERHAPS):
            for role in ("time", "status", "ramp", "stress", "count", "removed", "cause"):
                found = [one for one in self._free() if self._fits(one, role, rank)]
                if role == "stress":
                    found = [one for one in found if len(one.values) > 1] or found[:1]
                if role == "status":
                    found = [one for one in found if contents.is_coded(one)] or found
                if role == "status" and len(found) > 1 and contents.agree(found):
                    found = [max(found, key=contents.is_plain_to_read)]
                self._take(role, found)
                if (
                    role == "time"
                    and rank == PERHAPS
                    and found
                    and self.roles.get(role) is found[0]
                ):
                    self._refuse_rivals(found[0])

    def by_content(self) -> None:
        found = [one for one in self._free() if words.are_stresses(one.values)]
        self._take("stress", found if len(found) == 1 else [])
        cause = self.roles.get("cause")
        worded = [*self._free(), *[cause] * (cause is not None)]
        for tells in (
            contents.is_a_status,
            lambda one: contents.tells_survivors(one, one is cause),
        ):
            found = [one for one in worded if one and tells(one)]
            if self._wants("status") and len(found) == 1:
                self.roles["status"] = found[0]
        status = self.roles.get("status")
        if self._layout.causes and self._wants("cause") and status and len(status.values) > 2:
            self.roles["cause"] = status

    def time_by_content(self) -> None:
        if {"time", "upper"} & self.roles.keys() or {"lower", "status"} <= self.roles.keys():
            return
        numeric = [one for one in self._free() if one.holds_times]
        for keeps in (
            lambda one: not one.name.is_label and not one.is_index,
            contents.could_be_time,
        ):
            numeric = numeric if len(numeric) == 1 else [*filter(keeps, numeric)] or numeric
        if len(numeric) == 1 and len(self._columns) > 1 and numeric[0].is_index:
            numeric = numeric[: not numeric[0].name.is_label]
        named = [one for one in self._columns if one.name.rank("time") == SURE]
        numeric = [one for one in named if one not in self.roles.values()] or numeric
        if len(self._columns) == 1:
            numeric = list(self._columns)
        has_names = any(one.header for one in self._columns)
        if (
            len(numeric) == 1
            and self._wants("time")
            and (has_names or self._is_the_only_guess(numeric[0]))
        ):
            self.roles["time"] = numeric[0]
        elif has_names:
            either = " or ".join(f"time={one.word}" for one in numeric[:4]) or "time=COLUMN"
            raise InputError(
                f"{self._source}: which of {', '.join(map(str, self._columns))} holds the times? "
                f"Give {either}, or lower=COLUMN upper=COLUMN for the ends of intervals"
            )
        else:
            raise InputError(
                f"{self._source} has {len(self._columns)} columns and no header; add one, or "
                "number the columns, as in time=1 status=2. Put a plain list of times on one line"
            )

    def weak_counts(self) -> None:
        """A name such as N heads row numbers, or the units still on test, as often."""
        found = [
            one
            for one in self._free()
            if one.name.rank("count") == PERHAPS and one.is_whole and not one.is_index
        ]
        count = self.roles.get("count")
        if count and count.name.of_failures and "at_risk" not in self.roles:
            self._take("at_risk", [one for one in found if self._runs_down(one, count)])
        found = [one for one in found if one.finite.min() < contents.LARGE_COUNT]
        steps = [np.diff(one.numbers) for one in found]
        ordered = [len(s) > 2 and ((s > 0).all() or (s < 0).all()) for s in steps]
        self._take("count", [one for one, known in zip(found, ordered, strict=True) if not known])

    def exits(self) -> None:
        """An entry must precede the time. Where that is the time since entry, the exit is it."""
        entry, time = self.roles.get("entry"), self.roles.get("time")
        if not (entry and time):
            return
        total = entry.numbers + time.numbers
        exits = [one for one in self._free() if np.allclose(one.numbers, total, 1e-6, 0)]
        if exits and entry.finite.any() and "time" not in self._layout.columns:
            self.roles["time"] = exits[0]
        elif "entry" not in self._layout.columns and not contents.mostly_before(entry, time):
            del self.roles["entry"]

    def _survivors(self, found: Sequence[Column], failures: Column) -> None:
        """A count of survivors that falls by at least the failures may be of all that are left."""
        for one in found if self._wants("at_risk") and self._wants("removed") else ():
            gone = -np.diff(one.numbers) - np.nan_to_num(failures.numbers[1:])
            if len(gone) > 1 and (gone == 0).all():
                self.roles["at_risk"] = one
            elif len(gone) > 1 and (gone >= 0).all():
                raise InputError(
                    f"{self._source}: {one} has two readings. If it counts the survivors that left "
                    f"at that time, give removed={one.word}. If it counts all that were still "
                    f"running, give at_risk={one.word}"
                )

    def _free(self) -> list[Column]:
        taken = [*self.roles.values(), *self._ignored]
        return [one for one in self._columns if one not in taken and (one.values or one.name.end)]

    def _wants(self, role: str) -> bool:
        return role not in self.roles and role not in self._layout.columns

    def _take(self, role: str, found: Sequence[Column]) -> None:
        if self._wants(role) and len(found) > 1:
            raise self._ambiguous(role, found)
        if self._wants(role) and found:
            self.roles[role] = found[0]

    def _ambiguous(self, role: str, found: Sequence[Column]) -> InputError:
        both = f", or add them up with removed={'+'.join(one.word for one in found)}"
        return InputError(
            f"{self._source}: {' and '.join(map(str, found))} could each be the {role}; say which, "
            f"with {' or '.join(f'{role}={one.word}' for one in found)}{both * (role == 'removed')}"
        )

    def _fits(self, column: Column, role: str, rank: int) -> bool:
        name, arms = column.name, self._layout.arms
        if name.rank(role) != rank or not column.values:
            return False
        if role == "time":
            if "upper" in self.roles:
                return rank == SURE and column.holds_times
            other = name.end in ("start", "lower") or name.rank("entry") is not None
            other |= name.has("id, log, ln") or name.is_stamp or name.is_label
            return column.holds_times and (rank == SURE or not other)
        if role == "status":
            # "Event date" and "Type" need values that bear them out.
            return rank == SURE or contents.is_coded(column) or name.key.endswith("status")
        if role == "stress":
            is_wanted = arms in (Arms.TWO, Arms.LEVELS) or self._layout.use is not None
            is_open = arms not in (Arms.STEPS, Arms.RAMPS) and not contents.is_a_status(column)
            return is_open and (rank != PERHAPS or is_wanted)
        if role == "cause":
            return rank == SURE or bool(self._layout.causes)
        if role == "ramp":
            return arms == Arms.RAMPS
        return rank == SURE or (role == "removed" and column.is_whole)

    def _refuse_rivals(self, time: Column) -> None:
        """An `age` is as often a trait of the unit as its life."""
        if (
            time.name.key in _UNLIKELY_TIMES
            and not time.name.is_plural
            and "time" not in self._layout.columns
        ):
            rivals = [
                one
                for one in self._free()
                if contents.could_be_time(one) and contents.varies_as_lives(one)
            ]
            if rivals:
                raise self._ambiguous("time", [time, *rivals])

    def _is_the_only_guess(self, time: Column) -> bool:
        return all(one is time or one.is_index or not one.is_numeric for one in self._free())

    def _is_tally(self, failures: Column, beside: Sequence[Column]) -> bool:
        """Else a column such as `failed` is a status."""
        if contents.counts_many(failures) or "at_risk" in self.roles:
            return True
        if any((failures.numbers + one.numbers == 1).all() for one in beside):
            return False
        if failures.name.is_plural:
            return bool(beside)
        return any(one.name.of_suspensions and not one.is_flag for one in beside)

    def _runs_down(self, column: Column, failures: Column) -> bool:
        leaving = failures.numbers + (
            self.roles["removed"].numbers if "removed" in self.roles else 0
        )
        return len(leaving) > 2 and bool((np.diff(column.numbers) == -leaving[:-1]).all())

    def _precedes_a_time(self, column: Column) -> bool:
        ends = [self.roles[role] for role in ("time", "upper") if role in self.roles]
        ends = ends or [one for one in self._free() if one is not column and one.is_numeric]
        if column.is_index and len(column.cells) > 3 and column.finite.min() == 1:
            return False  # An `entry` may be a row's number.
        return column.is_numeric and any(contents.mostly_before(column, end) for end in ends)

    def _enclose_the_times(self, first: Column, second: Column) -> bool:
        """Beside a column of times, `lower` and `upper` may be confidence limits."""
        others = [one for one in self._free() if one not in (first, second)]
        times = [one for one in others if one.name.rank("time") in (SURE, LIKELY)]
        named = first.name.end == "lower" and not times
        return (named or contents.mostly_before(first, second)) and all(
            contents.mostly_before(first, time) and contents.mostly_before(time, second)
            for time in times
        )

    def _start_and_stop(self, start: Column, stop: Column) -> None:
        """These bound an interval in Minitab and JMP, and the time under watch in R."""
        others = [one for one in self._free() if one not in (start, stop)]
        if any(one.name.rank("time") == SURE for one in others):
            return
        statuses = (
            [self.roles["status"]]
            if "status" in self.roles
            else [
                one
                for one in others
                if one.name.rank("status") is not None or contents.is_a_status(one)
            ]
        )
        is_open = len(start.finite) < len(start.cells) or len(stop.finite) < len(stop.cells)
        is_counted = "count" in self.roles or any(one.name.rank("count") == SURE for one in others)
        named = any(one.values & (words.LEFT | words.INTERVAL) for one in statuses)
        if is_open or named or (is_counted and not statuses):
            self.roles |= {"lower": start, "upper": stop}
        elif statuses and stop.name.has("stop, tstop"):
            self.roles |= {"entry": start, "time": stop}
        else:
            raise InputError(
                f"{self._source}: {start} and {stop} have two readings. If a failure lies between "
                f"them, give lower={start.word} upper={stop.word}. If a unit was watched from one "
                f"to the other, give entry={start.word} time={stop.word}"
            )


def _pairing(first: Name, second: Name) -> str | None:
    """`interval`, `either` if the two may also be entry and exit, or None if they are no pair."""
    if (first.end, second.end) == ("lower", "upper"):
        return "interval"
    if first.end in ("start", "lower") and second.end in ("stop", "upper"):
        return "either"
    joined = f"{first.key}|{second.key}"
    if re.fullmatch(r"(.{3,})l\|\1[ur]|(.+) min\|\2 max|min (.+)\|max \3", joined):
        return "interval"
    return "either" if re.fullmatch(r"(time|t)( 0\|\1 1|( 1)?\|\1 2)", joined) else None
