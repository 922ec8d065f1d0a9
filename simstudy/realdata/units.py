"""The units of time and stress, as a file's headers name them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from simstudy.lifetime.model.laws import Law, Level
from simstudy.lifetime.model.model import Model

HOURS = "hours"
_OF_TIME = {
    **dict.fromkeys(("h", "hr", "hrs"), HOURS),
    **dict.fromkeys(("s", "sec", "secs"), "seconds"),
    **dict.fromkeys(("min", "mins"), "minutes"),
    "d": "days",
    "km": "km",
    **{
        word: f"{word.removesuffix('s')}s"
        for unit in [
            "second",
            "minute",
            "hour",
            "day",
            "week",
            "month",
            "year",
            "cycle",
            "kilocycle",
            "megacycle",
            "mile",
        ]
        for word in (unit, f"{unit}s")
    },
}
_OF_STRESS = {
    unit.casefold(): unit
    for unit in ["V", "kV", "mA", "MPa", "GPa", "kPa", "kN", "psi", "ksi", "rpm", "Hz"]
}
_OF_STRESS |= {"volt": "V", "volts": "V", "kilovolts": "kV"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]{1,24})[)\]]\s*")


class Axis(NamedTuple):
    name: str
    unit: str = ""

    @property
    def title(self) -> str:
        return f"{self.name} in {self.unit}" if self.unit else self.name

    def amount(self, number: str) -> str:
        return f"{number} {self.unit}" if self.unit else number


class Units(NamedTuple):
    time: Axis
    stresses: list[Axis]
    """One for each of the model's."""

    @classmethod
    def of(cls, columns: Mapping[str, str], model: Model) -> "Units":
        """`columns` has the header of each role."""
        roles = ("time", "duration", "upper", "lower")
        header = next((columns[role] for role in roles if role in columns), "")
        named = [(one.name, one.law) for one in model.law.stresses] or [("stress", model.law)]
        stresses = [_stress(columns.get(name, name), law, model.degrees) for name, law in named]
        return cls(Axis("Time", _split(header, _OF_TIME).unit), stresses)

    def level(self, level: Level) -> str:
        """As in "170 °C, 200 V"."""
        parts = []
        for axis, value in zip(self.stresses, entries(level), strict=True):
            text = value if isinstance(value, str) else f"{value:g}"
            parts.append(axis.amount(text) if axis.unit else f"{axis.name.lower()} {text}")
        return ", ".join(parts)


def entries(level: Level) -> tuple[Level, ...]:
    return level if isinstance(level, tuple) else (level,)


def _stress(header: str, law: Law, degrees: str) -> Axis:
    if law.is_thermal:
        return Axis("Temperature", "K" if degrees == "kelvin" else "°C")
    name, unit = _split(header, _OF_STRESS | {"celsius": "°C", "kelvin": "K"})
    name = name or {"V": "Voltage", "kV": "Voltage"}.get(unit, "Stress")
    return Axis(name[0].upper() + name[1:], unit)


def _split(header: str, known: Mapping[str, str]) -> Axis:
    """The unit is in brackets, or else a known last word, or first as in "cycles to failure"."""
    if match := _BRACKETED.fullmatch(header):
        return Axis(match[1], known.get(match[2].casefold(), match[2]))
    words = re.split(r"[\s_,/]+", header.strip())
    if any(
        word.casefold() in ("thousand", "thousands", "million", "millions", "k") or word.isdigit()
        for word in words[:-1]
    ):
        return Axis(header)
    if unit := known.get(words[-1].casefold()):
        return Axis(" ".join(words[:-1]), unit)
    is_first = words[1:2] == ["to"]
    return Axis(header, known.get(words[0].casefold(), "") if is_first else "")
