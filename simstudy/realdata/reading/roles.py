"""The classifier: the heaviest claim is settled, and the others are weighed again in its light.

Equal claims on one role are refused. Those that are too light become warnings.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, permutations

import numpy as np

from simstudy.errors import InputError
from simstudy.realdata.reading import evidence
from simstudy.realdata.reading import vocabulary as words
from simstudy.realdata.reading.claims import Claim, TableState, Weight
from simstudy.realdata.reading.column import Column, find_column
from simstudy.realdata.reading.groups import stresses_keys
from simstudy.realdata.reading.idle import is_idle
from simstudy.realdata.reading.layout import FileLayout, as_words

MOST_WARNINGS = 6
MOST_READINGS = 4

Works = Callable[[Claim], bool]
"""Whether the file can be read with a claim's keys."""

_SHARED = ({"status", "cause"}, {"time", "duration"})
"""Roles that one column may have together."""


def classify(
    columns: Sequence[Column], layout: FileLayout, works: Works
) -> tuple[TableState, list[str]]:
    """The columns' roles, and a warning for each that was given on weak evidence."""
    table, warnings = _as_named(columns, layout), []
    while rivals := _heaviest(table):
        best = _choose(rivals, table, works)
        table.roles |= best.columns
        table.free = table.others(*best.columns.values(), *table.withdrawals)
        if best.weight == Weight.PROBABLE and best.keys.keys() != {"time"}:
            warnings.append(
                f"{' and '.join(map(str, best.columns.values()))} "
                f"{'is' if len(best.columns) == 1 else 'are'} read as {' and '.join(best.columns)},"
                f" but that is not certain. If {best.meaning}, give {as_words(best.keys)}. If not, "
                f"give {best.otherwise or f'{best.role}=none'}"
            )
    if not table.has_time:
        raise _no_time(table, [])
    return table, warnings


def unused_warnings(table: TableState, works: Works) -> Iterator[str]:
    """For each column that has no role and may matter, the keys that would use it."""
    found = {one: claims for one in table.free if (claims := _readings(one, table))}
    # A status that was missed does the most harm.
    ranked = sorted(found, key=lambda column: found[column][0].role != "status")
    cut = MOST_WARNINGS if len(found) > MOST_WARNINGS + 1 else len(found)
    for column in ranked[:cut]:
        working = [one for one in found[column] if not one.keys or works(one)]
        yield (
            f"{column} is not used. {_sentences(working[:MOST_READINGS])}To leave it out, give "
            f"ignore=[{','.join([*map(str, table.layout.ignore), column.word])}]"
        )
    if ranked[cut:]:
        every = ",".join([*map(str, table.layout.ignore), *(one.word for one in found)])
        yield (
            f"{', '.join(map(str, ranked[cut:]))} are not used either. Name each as status=, "
            f"count=, stress=, entry= or cause=, or give ignore=[{every}]"
        )


def _as_named(columns: Sequence[Column], layout: FileLayout) -> TableState:
    table, source = TableState(columns, layout, []), columns[0].table.name
    for role, name in layout.columns.items():
        parts = [name]
        if role == "removed" and all(one.header != str(name).strip() for one in columns):
            parts = [*str(name).split("+")]
        if not layout.declines(role):
            table.roles[role], *more = (find_column(columns, role, part) for part in parts)
            table.withdrawals += more
            if len({table.roles[role], *more}) < len(parts):
                raise InputError(f"{source}: removed={name} names a column twice")
    if "duration" in table.roles:
        table.roles["time"] = table.roles["duration"]
    ends = (table.roles.get("lower"), table.roles.get("upper"))
    if all(ends) and table.roles.get("time") in ends:
        del table.roles["time"]
    for first, second in permutations(table.roles, 2):
        if table.roles[first] is table.roles[second] and {first, second} not in _SHARED:
            raise InputError(f"{source}: {first} and {second} must name different columns")
    table.stresses = {name: find_column(columns, "stresses", name) for name in layout.stresses}
    taken = [*table.roles.values(), *table.withdrawals, *table.stresses.values()]
    taken += [find_column(columns, "ignore", name) for name in layout.ignore]
    table.free = [one for one in columns if one not in taken and (one.values or one.name.end)]
    return table


def _heaviest(table: TableState) -> list[Claim]:
    """The claims that tie for first place. Only the time is taken however light they are."""
    best: list[Claim] = []
    for weigh in evidence.OF_THE_TIME + (evidence.BESIDE_THE_TIME if table.has_time else ()):
        best += [
            one
            for column in [*table.free, *table.roles.values()]
            if column.values
            for one in weigh(column, table)
            if (one.weight >= Weight.PROBABLE or not table.has_time) and _is_open(one, table)
        ]
    if not best:
        return []
    weight = max(one.weight for one in best)
    role = next(one.role for one in best if one.weight == weight)
    rivals = [one for one in best if (one.role, one.weight) == (role, weight)]
    merit = max(one.merit for one in rivals)
    return list({as_words(one.keys): one for one in rivals if one.merit == merit}.values())


def _is_open(claim: Claim, table: TableState) -> bool:
    new = {role: c for role, c in claim.columns.items() if table.roles.get(role) is not c}
    return bool(new) and not any(
        role in table.roles
        or table.layout.declines(role)
        or any(one is column and {role, held} not in _SHARED for held, one in table.roles.items())
        for role, column in new.items()
    )


def _choose(rivals: list[Claim], table: TableState, works: Works) -> Claim:
    if len(rivals) == 1:
        return rivals[0]
    role, columns = rivals[0].role, [one.column for one in rivals]
    is_simple = all(one.columns.keys() == {role} for one in rivals)
    if role == "status" and all(a.groups_like(b) for a, b in permutations(columns, 2)):
        return max(rivals, key=lambda one: _is_plain_to_read(one.columns[role]))
    if role == "removed" and is_simple and _are_apart(columns, table):
        first, *table.withdrawals = sorted(columns, key=lambda one: not one.name.of_suspensions)
        return rivals[columns.index(first)]
    censored = [one for one in columns if one.name.of_suspensions]
    if role == "removed" and is_simple and len(censored) == 1:
        return rivals[columns.index(censored[0])]  # `removed` may count the failures too.
    shown = [one for one in rivals[: 2 * MOST_READINGS] if works(one)] or rivals
    if role == "time" and rivals[0].weight < Weight.PROBABLE:
        raise _no_time(table, shown[:MOST_READINGS])
    source, named = (
        columns[0].table.name,
        dict.fromkeys(c for x in rivals for c in x.columns.values()),
    )
    if not is_simple:
        has = f"{' and '.join(map(str, named))} {'has' if len(named) == 1 else 'have'}"
        raise InputError(f"{source}: {has} two readings. {_sentences(shown).rstrip('. ')}")
    either = " or ".join(as_words(one.keys) for one in shown)
    if role == "stress" and (keys := stresses_keys(columns, {})):
        either += f", or leave out any law= and use=, and fit them all with {as_words(keys)}"
    if role == "removed":
        either += f", or add them up with removed={'+'.join(one.word for one in columns)}"
    raise InputError(
        f"{source}: {' and '.join(map(str, named))} could each be the {role}; say which, "
        f"with {either}"
    )


def _no_time(table: TableState, claims: Sequence[Claim]) -> InputError:
    source = table.columns[0].table
    if not any(source.header):
        return InputError(
            f"{source.name} has {len(table.columns)} columns and no header; add one, or number "
            "the columns, as in time=1 status=2. Put a plain list of times on one line"
        )
    either = " or ".join(as_words(one.keys) for one in claims) or "time=COLUMN"
    return InputError(
        f"{source.name}: which of {', '.join(map(str, table.columns))} holds the times? "
        f"Give {either}, or lower=COLUMN upper=COLUMN for the ends of intervals"
    )


def _is_plain_to_read(status: Column) -> bool:
    heads = words.HEADS_FAILURES | words.HEADS_CENSORED
    return status.values <= words.FATES or status.name.key in heads


def _are_apart(parts: Sequence[Column], table: TableState) -> bool:
    """Whether each counts other survivors. `censored` may repeat or include `lost`."""
    for whole, part in permutations(parts, 2):
        excess = np.nan_to_num(whole.numbers) - np.nan_to_num(part.numbers)
        names_a_reason = whole.name.has("lost, withdrawn, withdrawal")
        if not excess.any() or ((excess >= 0).all() and not names_a_reason):
            return False
    are_counts = table.failures or not any(one.is_flag for one in parts)
    return bool(are_counts) and not any(one.name.of_survivors for one in parts)


def _readings(column: Column, table: TableState) -> list[Claim]:
    """Those that its name bears out if there are any, and else all that its contents allow."""
    if len(column.values) > 1 and column.values <= words.TIME_UNITS - {"s", "d"}:
        mixed = "it is each time's unit, the fit is wrong; write all the times in one unit"
        return [Claim("time", Weight.HINTED, mixed, {}, {})]
    weighs = dict.fromkeys((evidence.status, *evidence.BESIDE_THE_TIME, evidence.time))
    found = [one for weigh in weighs for one in weigh(column, table)] if column.values else []
    hinted = [one for one in found if one.weight >= Weight.HINTED]
    if any(_is_declined(one, table.layout) for one in hinted):
        return []
    if is_idle(column, table):
        is_telling = not column.is_numeric and not column.is_constant
        return [one for one in hinted if one.role == "status" and is_telling]
    rest = [one for one in found if one not in hinted and not _is_declined(one, table.layout)]
    return hinted + rest if len(column.name.key) == 1 or not hinted else hinted


def _is_declined(claim: Claim, layout: FileLayout) -> bool:
    is_pooled = claim.role == "cause" and layout.causes is False
    return is_pooled or any(map(layout.declines, [claim.role, *claim.columns]))


def _sentences(claims: Sequence[Claim]) -> str:
    text = ""
    for meaning, alike in groupby(claims, lambda one: one.meaning):
        either = ", or ".join(as_words(one.keys) for one in alike)
        text += f"If {meaning}, give {either}. " if either else f"If {meaning}. "
    return text
