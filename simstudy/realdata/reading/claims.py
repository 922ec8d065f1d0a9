"""A claim that columns play a role, with the weight of its evidence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from simstudy.realdata.reading.column import Column, Roles
from simstudy.realdata.reading.layout import FileLayout
from simstudy.realdata.reading.vocabulary import listed

_CONVENTIONS = ("x, c, n, xl, xr, tl, tr", "t, d, c, n", "t, e", "l, u, r, n")
"""Whole headers of letters: SurPyval's, a life table's, lifelines' and icenReg's."""


class Weight(IntEnum):
    POSSIBLE = 1
    """The contents allow it. A warning gives the key, unless the name hints at another role."""
    HINTED = 2
    """A weak name, or contents that do not agree. A warning gives the key."""
    PROBABLE = 3
    """A weak name, with contents that bear it out. The column is used, with a warning."""
    LIKELY = 4
    """Strong evidence. The column is used, unless there is a surer one."""
    SURE = 5


@dataclass(frozen=True)
class Claim:
    """`meaning` completes a sentence that starts with "If", and `keys` would say so to `fit`.

    Claims on one `role` are rivals. `merit` ranks those of equal weight.
    """

    role: str
    weight: Weight
    meaning: str
    columns: Roles
    keys: dict[str, str]
    merit: int = 0
    otherwise: str = ""
    """The words for the other reading, where they are not just `role=none`."""

    @property
    def column(self) -> Column:
        """The first."""
        return next(iter(self.columns.values()))


Claims = Iterator[Claim]


def claim(
    role: str, column: Column, weight: Weight, meaning: str, merit: int = 0, **keys: str
) -> Claim:
    if role in ("count", "removed") and column.name.has_odd_unit:
        weight = min(weight, Weight.PROBABLE)
    return Claim(role, weight, meaning, {role: column}, {role: column.word, **keys}, merit)


@dataclass
class TableState:
    """A table, and what is settled of it so far. `free` are the columns that have no role."""

    columns: Sequence[Column]
    layout: FileLayout
    free: list[Column]
    roles: Roles = field(default_factory=dict)
    stresses: dict[str, Column] = field(default_factory=dict)
    """Those of `stresses=`, by the user's names."""
    withdrawals: list[Column] = field(default_factory=list)
    """Further columns that are added to `removed`."""

    @property
    def has_time(self) -> bool:
        return "time" in self.roles or "upper" in self.roles

    @property
    def time(self) -> Column:
        return self.roles.get("time") or self.roles.get("lower") or self.roles["upper"]

    @property
    def failures(self) -> Column | None:
        """The count, if it is one of failures alone."""
        count = self.roles.get("count")
        return count if count and count.name.of_failures else None

    @property
    def all_stresses(self) -> list[Column]:
        alone = [self.roles[role] for role in ("stress", "ramp") if role in self.roles]
        return [*alone, *self.stresses.values()]

    def others(self, *columns: Column) -> list[Column]:
        return [one for one in self.free if one not in columns]

    def is_letter(self, column: Column) -> bool:
        """Whether its name is one letter, in a header that is no known convention."""
        if len(column.name.key) != 1:
            return False
        keys = {one.name.key for one in self.columns if not one.is_plain or one is column}
        return len(keys) < 2 or not any(keys <= listed(letters) for letters in _CONVENTIONS)

    def repeats(self, column: Column, *roles: str) -> bool:
        """Whether the column only says again what one in use says."""
        used = (self.roles[role] for role in roles if role in self.roles)
        return any(column.groups_like(one) for one in used if one.is_grouping)
