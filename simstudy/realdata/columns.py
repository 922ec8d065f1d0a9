"""Which column of a table holds the times, the status, the stress and the counts."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from simstudy.errors import InputError, unknown
from simstudy.files.header import is_value
from simstudy.files.table import Table
from simstudy.realdata import vocabulary as words

ROLES = ("time", "status", "stress", "count", "removed")
_SAMPLE = 1000


class Names(NamedTuple):
    """How a role's header is known: surely, by one of its words, or for want of a better."""

    whole: frozenset[str]
    word: frozenset[str]
    weak: frozenset[str]


def _names(whole: str, word: str, weak: str) -> Names:
    return Names(*(frozenset(text.split(", ")) for text in (whole, word, weak)))


_NAMES = {
    "time": _names(
        "time, life, lifetime, life time, duration, ttf, futime, failure time, time to failure, "
        "survival time, state end time, zeit, lebensdauer, temps, duree, tiempo, tempo",
        "time, life, lifetime, duration, hour, hr, cycle, minute, runtime",
        "t, x, y, age, day, week, month, year, mile, mileage, km, distance, strength, value",
    ),
    "status": _names(
        "status, state, event, failed, failure, fail, censored, censor, censoring, cens, fustat, "
        "suspended, f s, f c, s f, c f, f or s, etat, statut, estado, zustand",
        "status, censored, censor, censoring, failed, event, suspended, indicator",
        "c, d, e, delta, observed, dead, death, died, broken, outcome, result, type, runout",
    ),
    "stress": _names(
        "stress, stress level, condition, test condition, arm",
        "stress, condition, accelerated",
        "level, group, voltage, volt, kv, temperature, temp, load, pressure, treatment",
    ),
    "count": _names(
        "count, frequency, freq, quantity, qty, number in state, number of unit, no of unit, "
        "n unit, unit count, anzahl",
        "",
        "n, number, num",
    ),
    "removed": _names(
        "removed, removal, withdrawn, withdrawal", "removed, removal, withdrawn", "r, ri, r i"
    ),
}


def assign_roles(table: Table, chosen: Mapping[str, object], two_arms: bool) -> dict[str, int]:
    """The position of each role's column. `chosen` holds the user's keys, such as time=COLUMN.

    A column that is only perhaps a stress, such as `group`, is taken for one under `two_arms`.
    """
    roles = {
        role: _find_chosen(table, role, name)
        for role, name in chosen.items()
        if str(name).lower() != "none"
    }
    if len(set(roles.values())) < len(roles):
        raise InputError(f"{table.name}: {' and '.join(roles)} must name different columns")
    wanted = [role for role in ROLES if role not in chosen]
    for rank in range(len(Names._fields)):
        for role in wanted:
            if role in roles or (role == "stress" and rank == 2 and not two_arms):
                continue
            free = [i for i in range(len(table.header)) if i not in roles.values()]
            found = [i for i in free if _fits(table, i, role, rank)]
            if len(found) > 1 and role == "stress":
                found = [i for i in found if len(set(_sample(table, i))) > 1] or found
            if len(found) > 1:
                raise InputError(
                    f"{table.name}: {' and '.join(label(table, i) for i in found)} could each be "
                    f"the {role}; say which with {role}=COLUMN"
                )
            if found:
                roles[role] = found[0]
    _assign_by_content(table, roles, wanted)
    return {role: roles[role] for role in ROLES if role in roles}


def is_known(name: str) -> bool:
    """Whether a header's cell is the name of a column that a life test has."""
    key = _key(name)
    short = len(key.split()) <= 3
    return any(
        key in names.whole or key in names.weak or (short and names.word & set(key.split()))
        for names in _NAMES.values()
        if key
    )


def label(table: Table, column: int) -> str:
    """A column as messages name it."""
    name = table.header[column]
    return repr(name) if name and table.header.count(name) == 1 else f"column {column + 1}"


def header_words(name: str) -> list[str]:
    """The words of a header, in lower case and the singular, without accents or a unit."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[(\[].*", "", name) or name)
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    found = re.findall(r"[^\W_]+", plain.casefold())
    return [re.sub(r"(?<=\w[^sunp])s$", "", word) for word in found]


def doubts(table: Table, roles: Mapping[str, int]) -> list[str]:
    """Warnings of unused columns that would change the answer if they mean what they seem to."""
    found = []
    for i in (i for i in range(len(table.header)) if i not in roles.values()):
        if "status" not in roles and set(_sample(table, i)) in words.BINARY_CODES:
            found.append(
                f"{label(table, i)} is not used; if it marks censored units, give "
                f"status={_key_value(table, i)} and failure=VALUE"
            )
        elif {"start", "entry", "left", "lower"} & set(header_words(table.header[i])):
            found.append(
                f"{label(table, i)} is not used: every unit is taken to be watched from time 0, "
                "and every failure time to be exact"
            )
    return found


def _key(name: str) -> str:
    return " ".join(header_words(name))


def _key_value(table: Table, column: int) -> str:
    return table.header[column] if table.header[column].isidentifier() else str(column + 1)


def _sample(table: Table, column: int) -> list[str]:
    step = len(table) // _SAMPLE + 1
    return [words.plain(cell) for cell in table.cells(column, slice(None, None, step))]


def _find_chosen(table: Table, role: str, name: object) -> int:
    text = str(name).strip()
    for same in (str, words.plain, _key):
        found = [
            i for i, header in enumerate(table.header) if header and same(header) == same(text)
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{table.name}: several columns are called {text!r}; give its number, "
                f"as in {role}={found[0] + 1}"
            )
    if text.isdecimal() and 1 <= int(text) <= len(table.header):
        return int(text) - 1
    raise InputError(f"{table.name}: {role}: {unknown('column', text, filter(None, table.header))}")


def _fits(table: Table, column: int, role: str, rank: int) -> bool:
    key, names = _key(table.header[column]), _NAMES[role]
    parts = set(key.split())
    if not key or not (parts & names.word if rank == 1 else key in names[rank]):
        return False
    cells = _sample(table, column)
    if role != "time" and not any(cells):
        return False
    if role == "time":
        return rank == 0 or (_is_numeric(cells) and not parts & {"start", "entry", "id"})
    if role == "status" and rank:
        # "Event date" and "Type" need values that bear them out.
        return set(cells) - {""} <= words.STATUS_CODES or key.endswith("status")
    if role == "count" and rank:
        # "N" and "Number" as often head the row numbers.
        return all(cell.isdecimal() for cell in cells) and len(set(cells)) < max(len(cells), 3)
    if role == "removed" and rank:
        return all(cell.isdecimal() for cell in cells if cell)
    return True


def _is_numeric(cells: list[str]) -> bool:
    return 2 * sum(map(is_value, cells)) >= len(cells)


def _is_index(table: Table, column: int) -> bool:
    if _key(table.header[column]) in ("id", "index", "no", "nr", "unit", "serial", "unnamed 0"):
        return True
    cells = table.cells(column, slice(_SAMPLE))
    return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _assign_by_content(table: Table, roles: dict[str, int], wanted: list[str]) -> None:
    free = {i: _sample(table, i) for i in range(len(table.header)) if i not in roles.values()}
    free = {i: cells for i, cells in free.items() if any(cells)}
    for role, recognises in (("status", words.are_statuses), ("stress", words.are_stresses)):
        found = [i for i, cells in free.items() if recognises(set(cells))]
        if role in wanted and role not in roles and len(found) == 1:
            roles[role] = found[0]
            del free[found[0]]
    if "time" in roles:
        return
    numeric = [i for i, cells in free.items() if _is_numeric(cells)]
    if len(numeric) > 1:
        numeric = [i for i in numeric if not _is_index(table, i)]
    if len(table.header) == 1:
        numeric = [0]
    if len(numeric) != 1 or "time" not in wanted:
        if any(table.header):
            columns = ", ".join(label(table, i) for i in range(len(table.header)))
            raise InputError(f"{table.name}: which of {columns} holds the times? Give time=COLUMN")
        raise InputError(
            f"{table.name} has {len(table.header)} columns and no header; add one, or number "
            "the columns, as in time=1 status=2. Put a plain list of times on one line"
        )
    roles["time"] = numeric[0]
