"""Parameters that a fitted model takes as known.

Compiled code reads each one's coordinate from a *slot* of `Points.known`. Slots are part of a
kernel's recipe and values are not, so a new value compiles nothing. The models of one analysis have
their slots in one table, so that all can be fitted to the same sample.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simstudy.arithmetic import Formula
from simstudy.errors import InputError, unknown


@dataclass(frozen=True)
class Known:
    source: float | Formula | None = None
    """A number, or a formula in the factors. None for the factor of its own name: the truth."""
    key: str = field(default="known", compare=False)
    """Where it is given, for messages."""
    slot: int = 0
    value: float | None = None
    """None until there are factors to give it."""

    def text(self, name: str) -> str:
        """Its source, as a formula."""
        if isinstance(self.source, Formula):
            return self.source.text
        return name if self.source is None else repr(self.source).removesuffix(".0")

    def factors(self, name: str) -> list[str]:
        """Those that it reads."""
        if isinstance(self.source, Formula):
            return self.source.missing(())
        return [name] if self.source is None else []

    def given_by(self, name: str, factors: Mapping[str, Any]) -> Any:
        """Its value under the factors, which may be no number. If it has none, `InputError`."""
        for missing in self.factors(name):
            if missing not in factors:
                raise InputError(unknown("factor", missing, factors))
        if isinstance(self.source, Formula):
            return self.source.number(factors)
        return factors[name] if self.source is None else self.source
