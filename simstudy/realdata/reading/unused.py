"""What a column that was not used might be, and the words that would use it."""

from collections.abc import Callable, Iterator

import numpy as np

from simstudy.files.header import is_missing
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.contents import could_be_time
from simstudy.realdata.reading.groups import csalt_words
from simstudy.realdata.reading.labels import names_stresses, only_labels
from simstudy.realdata.reading.layout import Arms, Layout
from simstudy.realdata.reading.names import PERHAPS, SURE
from simstudy.realdata.reading.roles import Roles

MOST_LEVELS = 10

_TRAITS = words.listed("age, year, height, bmi")
Readings = Iterator[str]
"""Each completes a sentence that starts with "If"."""


class Unused:
    def __init__(self, column: Column, roles: Roles, layout: Layout) -> None:
        self._column, self._roles, self._layout = column, roles, layout
        self._name, self._word = column.name, column.word
        self._time = roles.get("time") or roles.get("lower") or roles["upper"]
        self._tests: dict[str, Callable[[], Readings]] = {
            "status": self._status,
            "count": self._count,
            "removed": self._removed,
            "time": self._other_time,
            "entry": self._ends,
            "ramp": self._ramp,
            "stress": self._stress,
            "cause": self._cause,
        }

    def readings(self) -> list[str]:
        """Those that its name bears out if there are any, and else all that its content allows."""
        column, name = self._column, self._name
        if self._is_settled():
            return []
        if len(set(column.cells)) < 2 and len(column.values) < 2:
            is_batch = name.has("n, number, total, unit, tested, size") and "count" in self._roles
            return list(self._count()) if is_batch else []
        if self._contradicts_the_status():
            return [f"it tells which units were still running, give status={self._word}"]
        if name.is_cumulative and column.is_whole and not column.is_index:
            told = f"it counts the failures so far, give count={self._word}"
            return [told] * self._is_open("count")
        if self._dates_the_failures():
            return [f"it is empty for a unit that did not fail, give status={self._word}"]
        if len(column.values) > 1 and column.values <= words.TIME_UNITS - {"s", "d"}:
            return ["it is each time's unit, the fit is wrong; write all the times in one unit"]
        is_claimed = self._is_named("stress") or name.rank("entry") == SURE
        if self._is_worked_out() or (only_labels(column, self._time) and not is_claimed):
            return []
        is_aside = len(column.filled) == 1 < len(column.filled[0]) and not column.is_numeric
        if name.is_label and column.is_flag:
            return list(self._status())
        if is_aside or (name.is_note and not self._holds_data()):
            return list(self._status()) if self._remarks_on_fates() else []
        found = {role: list(test()) for role, test in self._tests.items()}
        named = [text for role in found if self._is_named(role) for text in found[role]]
        if self._is_named("cause") and any(map(is_missing, column.cells)):
            named = list(dict.fromkeys(found["status"] + named))
        return named or [text for texts in found.values() for text in texts] or self._measure()

    def _is_named(self, role: str) -> bool:
        if role == "entry":
            return self._name.end is not None or self._name.rank(role) is not None
        if role == "removed" and self._name.of_suspensions and not self._column.is_flag:
            return role in self._roles
        return self._name.rank(role) is not None and not self._name.is_label

    def _is_open(self, role: str) -> bool:
        return role not in self._roles and role not in self._layout.columns

    def _repeats(self, *roles: str) -> bool:
        """Whether it only says again what a column in use says."""
        used = (self._roles[role] for role in roles if role in self._roles)
        return any(self._column.groups_like(one) for one in used if _is_grouping(one))

    def _is_settled(self) -> bool:
        """The user has chosen among the columns that are named for this one's role."""
        name = self._name
        chosen = {role: str(given).lower() for role, given in self._layout.columns.items()}
        if self._layout.causes is False:
            chosen["cause"] = "none"
        if chosen.get("stress", "none") != "none" and name.rank("stress") == PERHAPS:
            return False
        if "time" in chosen and self._is_named("entry"):
            del chosen["time"]
        others = {
            "at_risk": name.of_risk,
            "inspected": name.has("inspected, examined"),
            "lower": name.end is not None,
            "upper": name.end is not None,
            "entry": self._is_named("entry"),
        }
        if chosen.get("removed", "none") != "none" and (name.of_suspensions or name.of_withdrawals):
            del chosen["removed"]
        return any(others[r] if r in others else name.rank(r) is not None for r in chosen)

    def _contradicts_the_status(self) -> bool:
        column, status = self._column, self._roles.get("status")
        if column.is_numeric or "status" in self._layout.columns:
            return False
        running = [words.says_running(words.plain(cell)) for cell in column.cells]
        if status is None:
            return any(map(words.says_running, column.values)) and "upper" not in self._roles
        marks = {words.plain(c) for c, runs in zip(status.cells, running, strict=True) if runs}
        return len(marks) > 1 or bool(marks & (words.FAILED - {"f"}))

    def _holds_data(self) -> bool:
        """Though it is named as a note."""
        column = self._column
        is_full = len(column.filled) == len(column.cells)
        return is_full and (column.is_numeric or names_stresses(column.values))

    def _remarks_on_fates(self) -> bool:
        values = self._column.values
        return any(map(_is_a_fate, values)) or values <= words.CENSORED - {"ok", "good"}

    def _dates_the_failures(self) -> bool:
        column = self._column
        has_gaps = column.is_date and len(column.filled) < len(column.cells)
        return has_gaps and self._is_open("status") and self._name.has(words.OF_A_FAILURE)

    def _is_worked_out(self) -> bool:
        """Such as a median rank, the time in another unit, or the sum of two counts."""
        column, roles = self._column, self._roles
        if not column.is_numeric:
            return False
        is_result = (self._name.is_result and not _is_grouping(column)) or self._name.has("95, 90")
        if is_result and (not column.is_whole or self._moves_with_the_time()):
            return True
        if "at_risk" in roles and (not column.is_whole or self._name.has("entrance")):
            return not self._is_named("stress")
        if {"count", "removed"} <= roles.keys():
            total = np.nan_to_num(roles["count"].numbers) + np.nan_to_num(roles["removed"].numbers)
            if (column.numbers == total).all():
                return True
        if "entry" in roles and np.allclose(
            column.numbers, self._time.numbers - roles["entry"].numbers
        ):
            return True
        with np.errstate(all="ignore"):
            ratio = column.numbers / self._time.numbers
        is_multiple = len(self._time.values) > 2 and np.allclose(ratio, ratio[0], 2e-3, 0)
        return bool(is_multiple and (ratio[0] == 1 or self._is_named("time")))

    def _moves_with_the_time(self) -> bool:
        """Mostly one way, as a rank or a percentage does even in a table of several groups."""
        in_time = self._column.numbers[np.argsort(self._time.numbers, kind="stable")]
        steps = (np.diff(values) for values in (in_time, self._column.numbers))
        return any(min((s > 0).sum(), (s < 0).sum()) <= len(s) / 5 for s in steps)

    def _status(self) -> Readings:
        column, removed = self._column, self._roles.get("removed")
        is_told = "upper" in self._roles or (removed and removed.name.of_suspensions)
        if not self._is_open("status") or (is_told and not self._is_named("status")):
            return
        is_pair = len(set(column.cells)) == 2 and column.finite.max(initial=0) < 10
        if self._is_named("cause") and any(map(is_missing, column.cells)):
            yield f"it is empty for a unit that did not fail, give status={self._word}"
        elif (
            is_pair
            or column.values <= words.CODES | {"3"}
            or any(len(v) > 1 and (v in words.FATES or _is_a_fate(v)) for v in column.values)
        ):
            yield f"it marks censored units, give status={self._word} failure=VALUE"

    def _may_count(self) -> bool:
        column = self._column
        is_other = self._name.key in _TRAITS or self._is_named("entry")
        return column.is_whole and not is_other and not self._is_the_stress_again()

    def _is_the_stress_again(self) -> bool:
        return self._repeats("stress", "ramp") and self._column.finite.min(initial=99) > 20

    def _count(self) -> Readings:
        column, count = self._column, self._roles.get("count")
        if not self._may_count() or column.is_flag:
            return
        if self._is_open("count"):
            yield f"it counts the units of its row, give count={self._word}"
        if not (self._is_open("at_risk") and self._is_open("inspected")):
            return
        covers = count and count.name.of_failures and (column.numbers >= count.numbers).all()
        if covers or (len(column.numbers) > 2 and (np.diff(column.numbers) < 0).all()):
            yield f"it counts the units still on test, give at_risk={self._word}"
        if covers:
            yield f"it counts a batch that was inspected only then, give inspected={self._word}"

    def _removed(self) -> Readings:
        column, used = self._column, self._roles.get("removed")
        if used and column.is_whole and (self._name.of_suspensions or self._name.of_withdrawals):
            yield f"it counts more survivors that left then, give removed={used.word}+{self._word}"
        if not (self._may_count() and self._is_open("removed")) or self._repeats("status"):
            return
        has_gaps = column.finite.min() == 0 or len(column.finite) < len(column.cells)
        if has_gaps or "count" in self._roles or self._is_named("removed"):
            yield f"it counts survivors that were withdrawn then, give removed={self._word}"

    def _other_time(self) -> Readings:
        if "time" in self._layout.columns or "time" not in self._roles:
            return
        if self._name.key in _TRAITS and not self._name.is_plural:
            return
        is_doubtful = self._time.name.rank("time") in (None, PERHAPS)
        is_named = self._is_named("time") or self._name.key.endswith("time")
        if (is_named or is_doubtful) and could_be_time(self._column):
            yield f"it is the time, give time={self._word}"

    def _ends(self) -> Readings:
        column, time, name = self._column, self._time, self._name
        known = np.isfinite(column.numbers + time.numbers)
        if not known.any() or column.is_flag or (column.finite < 0).any():
            return
        before, after = (column.numbers <= time.numbers), (column.numbers >= time.numbers)
        # Small whole numbers are below most times, whatever they mean.
        is_small = column.is_whole and column.finite.max() < min(
            time.finite.min(), time.finite.max() / 5
        )
        is_cut = name.has("truncation, truncated, trunc, truntime")
        if name.key == "tr" or (is_cut and (name.has("right") or after[known].all())):
            yield "it is a time of right truncation, the fit is biased, as that is not supported"
        elif name.end in ("upper", "stop") or after[known].all():
            if self._is_open("upper"):
                yield f"a failure came before it, give lower={time.word} upper={self._word}"
        elif self._is_named("entry") or (before[known].mean() > 0.9 and not is_small):
            if self._is_open("entry"):
                yield f"it is when watching began, give entry={self._word}"
            if self._is_open("lower"):
                yield f"a failure came after it, give lower={self._word} upper={time.word}"

    def _ramp(self) -> Readings:
        if self._is_named("ramp") and self._is_open("ramp"):
            yield f"it is how fast the stress rose, give plan=psalt ramp={self._word} use=STRESS"

    def _stress(self) -> Readings:
        column, is_named = self._column, self._is_named("stress")
        if not (is_named or _is_grouping(column)) or self._repeats("stress", "ramp"):
            return
        if not is_named and (self._repeats("status", "cause") or "stress" in self._layout.columns):
            return
        if self._layout.arms in (Arms.STEPS, Arms.RAMPS) and self._follows_the_time():
            return
        is_numeric = all(value[0].isdigit() for value in column.values) or column.is_numeric
        keys = [f"plan=cpalt stress={self._word}"] * (len(column.values) == 2)
        keys += [csalt_words(column)] * (is_numeric and (is_named or not keys))
        if "stress" in self._roles or "ramp" in self._roles:
            yield "it is a second stress, its levels are pooled; fit each level's rows alone"
        elif keys:
            yield f"it is a stress, whose levels are pooled now, give {', or '.join(keys)}"
        else:
            yield "it tells groups apart, they are pooled; fit each group's rows alone"

    def _follows_the_time(self) -> bool:
        """As the stress at which each unit failed does, where the stress rises."""
        if ramp := self._roles.get("ramp"):
            return np.allclose(self._column.numbers, ramp.numbers * self._time.numbers, 1e-2)
        ordered = np.array(self._column.cells)[np.argsort(self._time.numbers, kind="stable")]
        return bool((ordered[1:] != ordered[:-1]).sum() < len(self._column.values))

    def _cause(self) -> Readings:
        column = self._column
        modes = {v for v in column.values if not (words.is_censored(v) or v in words.NO_CAUSE)}
        if not self._is_open("cause") or self._layout.causes is False or len(modes) < 2:
            return
        is_coded = _is_grouping(column) and (
            not column.is_numeric or (column.is_whole and column.finite.max() < 10)
        )
        if self._is_named("cause") or (is_coded and not self._repeats("status", "stress")):
            yield f"it holds the causes of failure, which are pooled now, give cause={self._word}"

    def _measure(self) -> list[str]:
        """Any other number of a unit may be a stress."""
        is_open = self._is_open("stress") and self._layout.arms in (Arms.ANY, Arms.ONE)
        is_other = self._name.key in _TRAITS or self._repeats("status", "cause")
        if self._column.is_numeric and is_open and not is_other:
            return [f"it is a stress, give {csalt_words(self._column)}"]
        return []


def _is_grouping(column: Column) -> bool:
    distinct, rows = len(column.values), len(column.cells)
    return 1 < distinct <= min(MOST_LEVELS, max(2, 3 * rows // 4)) and distinct < rows


def _is_a_fate(value: str) -> bool:
    leaves = value.partition(" ")[0] in words.LEAVING - {"ok"}
    return len(value) > 2 and (value in words.FAILED or words.says_running(value) or leaves)
