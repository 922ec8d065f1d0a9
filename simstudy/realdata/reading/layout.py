"""The user's keys on how to read a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

ROLES = (
    "time",
    "lower",
    "upper",
    "entry",
    "duration",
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
class FileLayout:
    columns: Mapping[str, object] = field(default_factory=dict)
    """For a role, its column's name or number, or `none`."""
    arms: Arms = Arms.ANY
    failure: Sequence[object] = ()
    left: Sequence[object] = ()
    use: object = None
    ignore: Sequence[object] = ()
    censored_at: Sequence[object] = ()
    """The times at which the test was stopped, so that a unit with such a time is a survivor."""
    stresses: Mapping[str, bool] = field(default_factory=dict)
    """The columns of several stresses by name, and whether each holds categories."""
    laws: Mapping[str, tuple[object, object]] = field(default_factory=dict)
    """The law and the use value that were given for each of those, or under "" for the one."""
    causes: bool | None = None
    """Whether the user asked for competing causes, or to pool them. None leaves it to the file."""

    def declines(self, role: str) -> bool:
        """Whether the user has said that no column has this role."""
        given = str(self.columns.get(role)).lower() if role in self.columns else ""
        return given == "none" or (role, given) == ("lower", PREVIOUS)

    @property
    def numbers_a_later_column(self) -> bool:
        return any(str(name).isdecimal() and str(name) != "1" for name in self.columns.values())


def as_words(keys: Mapping[str, str]) -> str:
    """Keys as a message offers them. A value in capitals is for the user to fill in."""
    words = (f"{key}={value}" for key, value in keys.items())
    return " ".join(f"'{word}'" if "{" in word else word for word in words)
