"""The user's keys on how to read a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

ROLES = (
    "time",
    "lower",
    "upper",
    "entry",
    "status",
    "cause",
    "stress",
    "ramp",
    "count",
    "removed",
    "at_risk",
    "inspected",
)
PREVIOUS = "previous"
"""As `lower`: each failure came after the time before it in the file."""


class Arms(Enum):
    """What the plan wants of the file."""

    ANY = auto()
    ONE = auto()
    STEPS = auto()
    TWO = auto()
    LEVELS = auto()
    RAMPS = auto()


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, object] = field(default_factory=dict)
    """For a role, its column's name or number, or `none`."""
    arms: Arms = Arms.ANY
    failure: Sequence[object] = ()
    left: Sequence[object] = ()
    use: object = None
    ignore: Sequence[object] = ()
    causes: bool | None = None
    """Whether the user asked for competing causes, or to pool them. None leaves it to the file."""

    @property
    def numbers_a_later_column(self) -> bool:
        return any(str(name).isdecimal() and str(name) != "1" for name in self.columns.values())
