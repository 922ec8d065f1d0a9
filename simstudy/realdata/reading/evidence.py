"""The evidence for each role: what a column's name says, and whether its contents agree.

Each function yields one column's claims. The same claims give a column its role, and word the
warning about a column that has none.
"""

import re
from dataclasses import replace

import numpy as np

from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.claims import Claim, Claims, TableState, Weight, claim
from simstudy.realdata.reading.column import Column
from simstudy.realdata.reading.groups import csalt_keys, holds_numbers, stresses_keys
from simstudy.realdata.reading.layout import Arms
from simstudy.realdata.reading.names import Match, Name
from simstudy.realdata.reading.status import has_interval_codes

POSSIBLE, HINTED, PROBABLE, LIKELY, SURE = Weight

LARGE_COUNT = 100
"""A column named N whose least value is this large may as well hold cycles."""
_TRAITS = words.listed("age, year, height, bmi")
_UNLIKELY_TIMES = words.listed("age, year, month, week, day, x, y, value")
_FATES = ", ".join(words.HEADS_FAILURES | words.HEADS_CENSORED | {"censor", "censoring"})
_PARTNERS = words.listed("lower upper, left right, lo hi, lb ub, from to, after before")


def time(column: Column, table: TableState) -> Claims:
    name, match = column.name, column.name.match("time")
    is_other = name.end in ("start", "lower") or name.match("entry") or name.has("id, log, ln")
    weight, merit = POSSIBLE, 0
    if "time" in table.roles:
        is_named = match or name.key.endswith("time")
        is_doubtful = table.time.name.match("time") <= Match.WEAK
        if not (_could_be_time(column) and (is_named or is_doubtful)) or _is_a_trait(column):
            return
        weight = HINTED if is_named else POSSIBLE
    elif "upper" in table.roles:
        if match == Match.WEAK and _could_be_time(column) and not _is_a_trait(column):
            keys = {"lower": "none", "upper": "none"}
            yield claim("time", column, HINTED, "it is the time", 0, **keys)
        if not (match == Match.EXACT and column.holds_times):
            return
        weight = SURE
    elif not column.holds_times:
        if match != Match.EXACT and len(table.columns) > 1:
            return
        weight, merit = HINTED, 1  # Its rows will say what is wrong.
    elif _is_an_exit(column, table):
        weight, merit = SURE, 1
    elif match == Match.EXACT:
        weight = SURE
    elif name.end in ("upper", "stop") and any(
        column in one.columns.values() and one.weight >= PROBABLE
        for first in table.others(column)
        for one in pair(first, table)
    ):
        return
    elif match and not (is_other or name.is_stamp or name.is_label):
        rivals = [one for one in table.others(column) if _could_be_time(one) and _varies(one)]
        rivals = [one for one in rivals if not _is_a_tally_by_name(one)]
        is_unlikely = name.key in _UNLIKELY_TIMES and not name.is_plural
        is_set = match == Match.PART and column.is_setting
        is_unlikely |= name.speaks_against("time") and not name.has("strength")
        weight = LIKELY if match >= Match.PART else PROBABLE
        weight = HINTED if rivals and (is_unlikely or is_set) else weight
    elif not any(table.columns[0].table.header):
        merit = -column.is_index
    elif _could_be_time(column):
        weight, merit = HINTED, -(_is_a_tally_by_name(column) and len(name.key) > 1)
    elif name.is_label and column.is_index:
        return
    else:
        merit = -(name.is_label or column.is_index) - 2 * _has_another_name(column)
    yield claim("time", column, weight, "it is the time", merit)


def pair(first: Column, table: TableState) -> Claims:
    """Two columns of times: the ends of an interval, or entry and exit."""
    given = [table.roles[role] for role in ("lower", "upper") if role in table.roles]
    may_lead = first.name.end or re.search(r"l$|\bmin\b|^(time|t)\b", first.name.key)
    if "time" in table.roles or len(given) == 2 or not (may_lead and first.holds_times):
        return
    for second in [*given, *table.others(first)]:
        kind = _pairing(first.name, second.name)
        if not kind or not (second.holds_times or second.name.end == "upper"):
            continue
        others = table.others(first, second)
        times = [one for one in others if one.name.match("time") >= Match.PART]
        statuses = [one for one in others if one.name.match("status") or _is_a_status(one)]
        statuses = [table.roles["status"]] if "status" in table.roles else statuses
        is_coded = any(has_interval_codes(first, second, one) for one in statuses)
        is_plain = first.name.is_plain_end and (second.name.is_plain_end or not second.name.end)
        is_plain |= bool(not first.name.end and Name(first.name.key[:-1]).match("time"))
        is_ordered = is_coded or first.mostly_before(second)
        if not (is_ordered or (is_plain and first.name.end == "lower" and not times)):
            continue
        if not all(first.mostly_before(one) and one.mostly_before(second) for one in times):
            continue  # Beside a time, these may be any limits.
        rivals = [one for one in others if _could_be_time(one) and not _is_a_trait(one)]
        is_named = any(one.name.match("time") == Match.WEAK for one in rivals)
        weight, merit = SURE if is_plain and not is_named else PROBABLE, 0
        if is_plain or (first.name.match("time") and not first.name.match("stress")):
            merit = 2 + (f"{first.name.key} {second.name.key}" in _PARTNERS)
        elif times or rivals:
            weight, merit = HINTED, -bool(first.name.match("stress"))
        interval, watched = (
            _of_two(first, second, roles, weight, merit)
            for roles in (("lower", "upper"), ("entry", "time"))
        )
        is_settled = given or "entry" in table.roles or table.layout.declines("entry")
        is_counted = "count" in table.roles or any(_counts(one) for one in others)
        is_worded = any(one.values & (words.LEFT | words.INTERVAL) for one in statuses)
        is_open = any(len(one.finite) < len(one.cells) for one in (first, second))
        if kind == "interval" or is_settled or is_coded:
            yield interval
        elif any(one.name.match("time") == Match.EXACT for one in times):
            continue
        elif is_open or is_worded or (is_counted and not statuses):
            yield interval  # As in Minitab and JMP.
        elif statuses and second.name.has("stop, tstop"):
            yield watched  # As in R.
        else:
            yield from (interval, watched)


def end(column: Column, table: TableState) -> Claims:
    """One more time beside the time: the entry, or the other end of an interval."""
    name, time, roles = column.name, table.time, table.roles
    known = np.isfinite(column.numbers + time.numbers)
    is_named = bool(name.end or name.match("entry"))
    is_numbered = column.is_index and len(column.cells) > 3 and column.finite.min() == 1
    is_before = column.is_numeric and not is_numbered and column.mostly_before(time)
    began = "it is when watching began"
    if (name.match("entry") or name.end == "start") and column.is_numeric and not is_numbered:
        precedes = is_before or "duration" in roles or _counts_from(column, time)
        if precedes and name.match("entry") >= Match.PHRASE:
            yield claim("entry", column, SURE, began, name.match("entry"))
            return
        if not is_before and "entry" not in roles:
            yield claim("entry", column, HINTED, "the times count from it", duration=time.word)
    is_lower = name.end == "lower" and name.has("last, lower") and name.is_plain_end
    is_lower &= is_before and not (column.is_flag and len(column.cells) > 2)
    if is_lower and "upper" not in roles and "time" not in table.layout.columns:
        yield claim("lower", column, SURE, "a failure came after it")
        return
    if not known.any() or column.is_flag or (column.finite < 0).any():
        return
    weight = HINTED if is_named else POSSIBLE
    is_later = (column.numbers >= time.numbers)[known].all()
    # Small whole numbers are below most times, whatever they mean.
    is_small = column.is_whole and column.finite.max() < min(*time.finite, time.finite.max() / 5)
    is_cut = name.has("truncation, truncated, trunc, truntime")
    if name.key == "tr" or (is_cut and (name.has("right") or is_later)):
        meaning = "it is a time of right truncation, the fit is biased, as that is not supported"
        yield Claim("upper", HINTED, meaning, {}, {})
    elif name.end in ("upper", "stop") or is_later:
        if "upper" not in roles:
            yield _of_two(time, column, ("lower", "upper"), weight, role="upper")
    elif is_named or ((column.numbers <= time.numbers)[known].mean() > 0.9 and not is_small):
        if "entry" not in roles:
            yield claim("entry", column, weight, began)
        if "lower" not in roles:
            yield _of_two(column, time, ("lower", "upper"), weight, role="lower")


def duration(column: Column, table: TableState) -> Claims:
    entry = table.roles.get("entry")
    if entry and column is table.roles.get("time") and _counts_from(entry, column):
        found = claim("duration", column, PROBABLE, f"it counts from {entry}")
        yield replace(found, otherwise="entry=none")


def at_risk(column: Column, table: TableState) -> Claims:
    name, failures, meaning = column.name, table.failures, "it counts the units still on test"
    if not column.is_whole or {"at_risk", "inspected"} & table.roles.keys():
        return
    falls = -np.diff(column.numbers)
    if name.of_risk:
        yield claim("at_risk", column, SURE, meaning)
        return
    if failures and len(falls) > 1:
        removed = table.roles.get("removed")
        failed = np.nan_to_num(failures.numbers)
        leaving = failed + sum(np.nan_to_num(c.numbers) for c in [removed, *table.withdrawals] if c)
        is_left = name.of_survivors and not removed
        if (is_left and (falls == failed[1:]).all()) or (
            name.match("count") and (falls == leaving[:-1]).all()
        ):
            yield claim("at_risk", column, SURE, meaning)
            return
        if is_left and (falls >= failed[1:]).all():
            yield replace(claim("at_risk", column, SURE, meaning), role="removed")
    if not _may_count(column, table) or column.is_flag:
        return
    weight = HINTED if name.match("count") else POSSIBLE
    covers = failures and (column.numbers >= failures.numbers).all()
    if covers or (len(falls) > 1 and (falls > 0).all()):
        yield claim("at_risk", column, weight, meaning)
    if covers or (failures and name.has("inspected, examined")):
        weight = LIKELY if name.has("inspected, examined") else weight
        yield claim("inspected", column, weight, "it counts a batch that was inspected only then")


def count(column: Column, table: TableState) -> Claims:
    name, match, meaning = column.name, column.name.match("count"), "it counts the units of its row"
    least = column.finite.min(initial=np.inf)
    # A setting of the test, such as a frequency or a speed, has few values and seldom a 1.
    weight = PROBABLE if least <= 1 or not column.is_setting else HINTED
    if match == Match.EXACT and not name.has("frequency, freq, quantity"):
        yield claim("count", column, SURE, meaning, merit=1)
    elif match == Match.EXACT and column.is_numeric and not (column.finite % 1).any():
        is_plain = not column.is_setting or column.is_flag or not name.has("frequency, freq")
        yield claim("count", column, SURE if is_plain else weight, meaning, merit=1)
    elif name.of_failures and column.is_whole and not name.is_label and _is_tally(column, table):
        if least == 0 and any(map(_is_a_status, table.columns)):
            weight = HINTED  # Its zeros would drop the rows that the status calls survivors.
        elif least >= LARGE_COUNT and not table.time.name.match("time"):
            weight = PROBABLE  # These may be the times.
        elif not table.is_letter(column):
            weight = SURE
        yield claim("count", column, weight, "it counts the failures of its row")
    elif "count" in table.roles or not _may_count(column, table):
        return
    elif name.is_cumulative and not column.is_index:
        yield claim("count", column, HINTED, "it counts the failures so far")
    elif match and name.may_count and not column.is_index:
        steps = np.diff(column.numbers)
        if least >= LARGE_COUNT or (len(steps) > 2 and abs(np.sign(steps).sum()) == len(steps)):
            weight = HINTED
        elif column.values == {"1"} or (len(name.key) == 1 and not table.is_letter(column)):
            weight = LIKELY
        yield claim("count", column, weight, meaning)
    elif not column.is_flag:
        yield claim("count", column, HINTED if match else POSSIBLE, meaning)


def removed(column: Column, table: TableState) -> Claims:
    name, match, used = column.name, column.name.match("removed"), table.roles.get("removed")
    meaning = "it counts survivors that were withdrawn then"
    is_tally = column.is_whole and name.of_suspensions
    has_zeros = column.has_gaps or column.finite.min(initial=1) == 0
    is_open = match or has_zeros or "count" in table.roles
    if used and column.is_whole and (name.of_suspensions or name.of_withdrawals):
        total = "+".join(one.word for one in [used, *table.withdrawals, column])
        more = "it counts more survivors that left then"
        yield claim("removed", column, HINTED, more, removed=total)
    elif used:
        return
    elif is_tally and table.is_letter(column) and table.failures:
        yield claim("removed", column, PROBABLE if has_zeros else HINTED, meaning)
    elif is_tally and (table.failures or _counts_many(column)):
        yield claim("removed", column, SURE, meaning)
    elif match == Match.EXACT or (match == Match.PHRASE and column.is_whole):
        if column.values == {"0", "1"} and not table.failures and len(column.cells) > 3:
            found = claim("removed", column, PROBABLE, meaning)
            yield replace(found, otherwise=f"removed=none status={column.word} failure=0")
        else:
            yield claim("removed", column, SURE, meaning)
    elif match and column.is_whole and name.may_count and _is_progressive(column, table):
        yield claim("removed", column, PROBABLE, meaning)
    elif _may_count(column, table) and not table.repeats(column, "status") and is_open:
        yield claim("removed", column, HINTED if match else POSSIBLE, meaning)


def status(column: Column, table: TableState) -> Claims:
    name, match, values = column.name, column.name.match("status"), column.values
    used, is_cause = table.roles.get("status"), column is table.roles.get("cause")
    tells, marks = "it tells which units were still running", "it marks censored units"
    is_coded = values <= words.CODES | words.FATES or values == {words.MARK}
    if used:
        is_rival = match >= Match.PHRASE and is_coded and not column.groups_like(used)
        if _contradicts(column, used) or (is_rival and not column.is_constant):
            yield claim("status", column, HINTED, tells)
    elif table.failures and _is_a_tally_by_name(column):
        return
    elif match == Match.EXACT:
        yield claim("status", column, SURE, marks, merit=is_coded)
    elif match == Match.PHRASE and (is_coded or name.key.endswith("status")):
        yield claim("status", column, LIKELY, marks, merit=3 + is_coded)
    elif _is_a_status(column) or (match and values and values <= words.FATES):
        is_plain = match or not column.header or any(map(words.says_running, values))
        is_plain = is_plain and not (match == Match.PART and values & {"pass", "passed"})
        yield claim("status", column, LIKELY if is_plain else PROBABLE, tells, 2 * bool(is_plain))
    elif _tells_survivors(column, is_cause):
        yield claim("status", column, LIKELY, tells)
    elif is_cause or (column.is_constant and not name.key.endswith("status")):
        return
    elif match == Match.PART and values <= words.TRUE | words.FALSE and not name.has(_FATES):
        yield claim("status", column, HINTED, marks, failure="VALUE")
    elif match and (is_coded or name.key.endswith("status")):
        is_usual = len(name.key) == 1 and not table.is_letter(column)
        yield claim("status", column, LIKELY if is_usual else PROBABLE, marks, merit=match)
    elif table.layout.declines("status") or not _is_told(table) or match:
        is_pair = len(set(column.cells)) == 2 and column.finite.max(initial=0) < 10
        if column.has_gaps and (column.is_date or name.match("cause")):
            unit = "failed" if name.has(words.OF_LEAVING) else "did not fail"
            yield claim("status", column, HINTED, f"it is empty for a unit that {unit}")
        elif is_pair or values <= words.CODES | {"3"} or any(map(words.hints_at_a_fate, values)):
            yield claim("status", column, HINTED if match else POSSIBLE, marks, failure="VALUE")


def cause(column: Column, table: TableState) -> Claims:
    match, is_asked = column.name.match("cause"), table.layout.causes
    meaning = "it holds the causes of failure, which are pooled now"
    modes = {v for v in column.values if not (words.is_censored(v) or v in words.NO_CAUSE)}
    is_coded = not column.is_numeric or (column.is_whole and column.finite.max() < 10)
    if match == Match.EXACT or (match and is_asked):
        yield claim("cause", column, SURE if match == Match.EXACT else LIKELY, meaning, match)
    elif column is table.roles.get("status"):
        if is_asked and len(column.values) > 2:
            yield claim("cause", column, LIKELY, meaning)
    elif len(modes) > 1 and "cause" not in table.roles:
        if match and not column.name.is_label:
            yield claim("cause", column, HINTED, meaning)
        elif column.is_grouping and is_coded and not table.repeats(column, "status", "stress"):
            yield claim("cause", column, POSSIBLE, meaning)


def ramp(column: Column, table: TableState) -> Claims:
    match, meaning = column.name.match("ramp"), "it is how fast the stress rose"
    if match and table.layout.arms == Arms.RAMPS:
        yield claim("ramp", column, LIKELY, meaning, match)
    elif match and column.is_numeric and table.layout.arms != Arms.STEPS:
        keys = {"plan": "psalt", "ramp": column.word, "use": "STRESS"}
        yield Claim("ramp", HINTED, meaning, {"ramp": column}, keys)


def stress(column: Column, table: TableState) -> Claims:
    name, match, arms = column.name, column.name.match("stress"), table.layout.arms
    is_wanted = arms in (Arms.TWO, Arms.LEVELS) or table.layout.use is not None
    is_rising, meaning = arms in (Arms.STEPS, Arms.RAMPS), "it is a stress"
    if not (table.all_stresses or is_rising or _is_a_status(column) or arms == Arms.ONE):
        merit = (0 if name.speaks_against("stress") else match) - len(Match) * column.is_constant
        if match == Match.EXACT:
            yield claim("stress", column, SURE, meaning, merit)
            return
        if (match and is_wanted) or match == Match.PHRASE or words.are_stresses(column.values):
            yield claim("stress", column, LIKELY, meaning, merit)
            return
        if is_wanted and name.has_unit_of_stress and column.is_grouping:
            yield claim("stress", column, PROBABLE, meaning, merit)
            return
        if match == Match.PART and not column.is_constant:
            yield claim("stress", column, PROBABLE, meaning, merit)
            return
    is_named = bool(match) and not name.is_label
    if not (is_named or column.is_grouping or (column.is_numeric and not _is_a_trait(column))):
        return
    if not is_named and table.repeats(column, "status", "cause"):
        return
    if any(_is_the_same_stress(column, one) for one in table.all_stresses):
        return
    if is_rising and _follows_the_time(column, table):
        return
    weight, pooled = HINTED if is_named else POSSIBLE, "it is a stress, whose levels are pooled now"
    if table.all_stresses and not is_rising and "population" not in table.stresses:
        both = [*table.all_stresses, column]
        if not column.has_gaps and (keys := stresses_keys(both, table.layout.laws)):
            yield Claim("stress", weight, "it is a second stress, which is pooled now", {}, keys)
            return
    if table.all_stresses or is_rising:
        alone = "it is a second stress, its levels are pooled; fit each level's rows alone"
        yield Claim("stress", weight, alone, {}, {})
        return
    is_two, is_numeric = len(column.values) == 2, holds_numbers(column)
    if is_two:
        keys = {"plan": "cpalt", "stress": column.word} | ({} if is_numeric else {"use": "VALUE"})
        yield Claim("stress", weight, pooled, {"stress": column}, keys)
    if is_numeric and (is_named or not is_two):
        yield Claim("stress", weight, pooled, {"stress": column}, csalt_keys(column))
    elif not is_two:
        apart = "it tells groups apart, they are pooled; fit each group's rows alone"
        yield Claim("stress", weight, apart, {}, {})


OF_THE_TIME = (pair, time)
BESIDE_THE_TIME = (at_risk, count, removed, end, duration, cause, status, ramp, stress)
"""Of claims with equal weight, the earlier role's is settled first."""


def _of_two(
    first: Column,
    second: Column,
    roles: tuple[str, str],
    weight: Weight,
    merit: int = 0,
    role: str = "time",
) -> Claim:
    meaning = f"a failure lies between {first} and {second}"
    if "entry" in roles:
        meaning = f"a unit was watched from {first} to {second}"
    columns = dict(zip(roles, (first, second), strict=True))
    keys = {key: column.word for key, column in columns.items()}
    return Claim(role, weight, meaning, columns, keys, merit, "lower=none time=COLUMN")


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


def _could_be_time(column: Column) -> bool:
    """By its content, and by a name that claims nothing else."""
    name, is_small = column.name, column.finite.min(initial=np.inf) < LARGE_COUNT
    is_other = name.match("stress") or name.match("entry") == Match.EXACT or name.is_result
    if is_other or column.is_plain or (is_small and _has_another_name(column)):
        return False
    varied = len(column.values) > min(10, len(column.cells) // 2)
    has_codes = column.values <= words.CODES
    return column.holds_times and varied and not has_codes and bool((column.finite >= 0).all())


def _has_another_name(column: Column) -> bool:
    name = column.name
    roles = ("count", "removed", "stress", "ramp", "cause", "entry")
    is_flag = name.match("status") and column.values <= words.CODES
    return bool(is_flag or any(map(name.match, roles)) or _is_a_tally_by_name(column))


def _is_a_tally_by_name(column: Column) -> bool:
    name = column.name
    counts = name.of_failures or name.of_suspensions or name.of_withdrawals or name.of_risk
    return counts and column.is_whole


def _varies(column: Column) -> bool:
    """As lives do, unlike the weights or sizes of like units."""
    found = column.finite
    return len(found) == 0 or bool(found.max() > 1.2 * found.min())


def _is_a_trait(column: Column) -> bool:
    return column.name.key in _TRAITS and not column.name.is_plural


def _is_an_exit(column: Column, table: TableState) -> bool:
    """Whether it is the sum of an entry and a time since entry."""
    entries = [one for one in table.others(column) if one.name.match("entry") == Match.EXACT]
    return any(
        np.allclose(entry.numbers + span.numbers, column.numbers, 1e-6, 0)
        for entry in ([table.roles["entry"]] if "entry" in table.roles else entries)
        for span in table.others(column, entry)
        if entry.finite.any() and span.name.match("time")
    )


def _counts_from(entry: Column, time: Column) -> bool:
    """Whether a duration ends before the entry more often than slips of the pen explain."""
    early = int((time.numbers < entry.numbers).sum())
    return time.name.is_elapsed and early > max(1, len(time.numbers) / 50)


def _counts(column: Column) -> bool:
    is_tally = column.name.of_failures and column.is_whole and _counts_many(column)
    return is_tally or column.name.match("count") == Match.EXACT


def _counts_many(column: Column) -> bool:
    name, most = column.name, column.finite.max()
    if name.says_number:
        return True
    if name.is_plural:
        return most > 1 and not column.is_index
    return most > 3 and name.has("failed, fail, dead, died, censored, suspended")


def _is_tally(failures: Column, table: TableState) -> bool:
    """Else a column such as `failed` is a status."""
    others = [one for one in table.columns if one is not failures and one is not table.time]
    if "status" in table.layout.columns or any(
        one.name.match("count") == Match.EXACT and one.is_whole and not one.is_setting
        for one in others
    ):
        return False
    if _counts_many(failures) or "at_risk" in table.roles:
        return True
    beside = [c for c in others if (c.name.of_suspensions or c.name.of_withdrawals) and c.is_whole]
    if any((failures.numbers + one.numbers == 1).all() for one in beside):
        return False
    if failures.name.is_plural:
        return bool(beside)
    counts = [one for one in beside if len(one.name.key) > 1 or one.finite.min() == 0]
    return any(one.name.of_suspensions and not one.is_flag for one in counts)


def _may_count(column: Column, table: TableState) -> bool:
    is_stress = table.repeats(column, "stress", "ramp") and column.finite.min(initial=99) > 20
    is_other = _is_a_trait(column) or column.name.match("entry")
    return column.is_whole and not is_other and (column.is_constant or not is_stress)


def _is_progressive(removals: Column, table: TableState) -> bool:
    """Whether the rows are failures alone, in order within each arm or with uneven removals."""
    status = table.roles.get("status")
    if "upper" in table.roles or (status and not status.is_constant):
        return False
    arms = max((len(one.values) for one in table.all_stresses), default=1)
    is_in_order = (np.diff(table.time.numbers) < 0).sum() < arms
    is_uneven = not (removals.is_constant or table.repeats(removals, "stress"))
    is_uneven &= removals.is_flag or not removals.is_setting or len(removals.values) > 2
    return bool(is_in_order or (is_uneven and removals.finite.min() == 0))


def _is_a_status(column: Column) -> bool:
    return not column.is_numeric and words.are_statuses(column.values)


def _is_told(table: TableState) -> bool:
    """Whether other columns already tell the survivors."""
    removed = table.roles.get("removed")
    return "upper" in table.roles or bool(removed and removed.name.of_suspensions)


def _tells_survivors(column: Column, is_cause: bool) -> bool:
    """Whether some values mean "still running", as among the modes of failure."""
    if is_cause or column.name.match("cause") >= Match.PART:
        return any(words.is_censored(v) for v in column.values if len(v) > 1) or bool(
            column.values & words.NO_CAUSE
        )
    return not column.is_numeric and any(map(words.says_running, column.values))


def _contradicts(column: Column, status: Column) -> bool:
    if column.is_numeric or not any(map(words.says_running, column.values)):
        return False
    rows = zip(status.cells, column.cells, strict=True)
    marks = {words.plain(mark) for mark, cell in rows if words.says_running(words.plain(cell))}
    return len(marks) > 1 or (bool(marks & words.FAILED) and not status.is_flag)


def _is_the_same_stress(column: Column, stress: Column) -> bool:
    """In other words or another unit. Two stresses that were raised together are still two."""
    if not (stress.is_grouping and column.groups_like(stress)):
        return False
    with np.errstate(all="ignore"):
        ratio = column.numbers / stress.numbers
    is_alike = column.name.is_temperature and stress.name.is_temperature
    are_two = column.name.match("stress") and column.is_numeric and stress.is_numeric
    return not are_two or is_alike or np.allclose(ratio, ratio[0], 1e-2, 0)


def _follows_the_time(column: Column, table: TableState) -> bool:
    """As the stress at which each unit failed does, where the stress rises."""
    if rate := table.roles.get("ramp"):
        return np.allclose(column.numbers, rate.numbers * table.time.numbers, 1e-2)
    ordered = np.array(column.cells)[np.argsort(table.time.numbers, kind="stable")]
    return bool((ordered[1:] != ordered[:-1]).sum() < len(column.values))
