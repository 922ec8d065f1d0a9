"""What a run is to compute. Stored in its folder, so that reading it needs no study."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from simstudy.engine import keys
from simstudy.engine.spans import Span
from simstudy.engine.study import Extra, Factors, Layout
from simstudy.errors import InputError

FORMAT_VERSION = 1


class Scenario(NamedTuple):
    """Its ID is its position in the plan."""

    fingerprint: str
    factors: Factors
    truth: list[float]

    def first(self, replicates: int) -> Span:
        return Span(self.fingerprint, 0, replicates)


class Precision(NamedTuple):
    """Each scenario grows from `start` replicates until no error of `measure` exceeds `mcse`."""

    measure: str
    mcse: float
    start: int


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    replicates: int
    """Of each scenario. With a `precision` it is the cap."""
    precision: Precision | None
    level: float
    layout: Layout
    scenarios: list[Scenario]
    notes: list[str]
    config: str
    """The resolved YAML."""
    command: str
    versions: dict[str, str]

    @cached_property
    def digest(self) -> str:
        """Equal for two plans that have the same results."""
        return keys.digest([self.config, [scenario.fingerprint for scenario in self.scenarios]])

    @cached_property
    def factor_names(self) -> list[str]:
        return list(dict.fromkeys(name for s in self.scenarios for name in s.factors))

    def spans(self, counts: list[int] | None = None) -> list[Span]:
        """The first `counts` replicates of each scenario; by default, all there can be."""
        counts = counts or [self.replicates] * len(self.scenarios)
        return [s.first(count) for s, count in zip(self.scenarios, counts, strict=True)]

    def attrs(self, complete: bool) -> dict[str, Any]:
        """The attributes of the result files."""
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "seed": str(self.seed),
            "config": self.config,
            "versions": json.dumps(self.versions),
            "factors": json.dumps(self.factor_names),
            "level": self.level,
            "estimators": json.dumps(self.layout.estimators),
            "methods": json.dumps(self.layout.methods),
            "notes": json.dumps(self.notes),
            "complete": int(complete),
            "command": self.command,
            "plan": self.digest,
        }

    def to_json(self) -> str:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        fields["layout"] = asdict(self.layout)
        return json.dumps({"format_version": FORMAT_VERSION, **fields}) + "\n"

    @classmethod
    def from_json(cls, text: str, source: object) -> "Plan":
        fields = json.loads(text)
        refuse_newer(fields.pop("format_version"), source)
        layout = fields["layout"]
        extras = {
            name: Extra(extra["description"], tuple(extra["dims"]), extra.get("owner"))
            for name, extra in layout.pop("extras").items()
        }
        methods = layout.pop("methods", {})
        labels = {name: tuple(entries) for name, entries in layout.items()}
        fields["layout"] = Layout(**labels, extras=extras, methods=methods)
        fields["scenarios"] = [Scenario(*scenario) for scenario in fields["scenarios"]]
        fields["precision"] = fields["precision"] and Precision(*fields["precision"])
        return cls(**fields)


def refuse_newer(version: int, source: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this simstudy reads up to version "
            f"{FORMAT_VERSION}; upgrade simstudy to use it"
        )
