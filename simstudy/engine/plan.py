"""What a run is to compute. Stored in its folder, so that reading it needs no study."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

from simstudy.engine import format1, keys
from simstudy.engine.format1 import Released
from simstudy.engine.spans import ReplicateSpan, deal
from simstudy.engine.study import Factors, Layout
from simstudy.errors import InputError

FORMAT_VERSION = 2
NO_SEED = -1
"""That of another program's results."""


class Scenario(NamedTuple):
    """Its ID is its position in the plan."""

    fingerprint: str
    factors: Factors
    truth: list[float]


class Discrepancy(StrEnum):
    """What differed when a method's replicate was computed twice."""

    SAMPLE = "sample"
    METHOD = "method"
    OUTPUT = "output"
    WORKERS = "workers"


class Precision(NamedTuple):
    """Each scenario grows from `start` replicates until no error of `measure` exceeds `mcse`."""

    measure: str
    mcse: float
    start: int


@dataclass(frozen=True)
class RunPlan:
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
    methods: dict[str, str] = field(default_factory=dict)
    """Each estimator's fingerprint."""
    facts: Mapping[str, Any] | None = None
    """The study's. None where an earlier release wrote the plan."""
    released: list[Released] = field(default_factory=list)
    format_version: int = FORMAT_VERSION
    unrepeatable: dict[str, str] = field(default_factory=dict)
    """The `Discrepancy` for each fingerprint whose numbers are known not to repeat."""

    @cached_property
    def digest(self) -> str:
        """Equal for two plans that have the same results."""
        if self.format_version == 1:
            return keys.digest([self.config, [scenario.fingerprint for scenario in self.scenarios]])
        parts = self.scenarios, self.methods, self.released, self.layout.to_data(), self.notes
        return keys.digest([self.config, *parts])

    @property
    def is_imported(self) -> bool:
        return self.seed == NO_SEED

    @property
    def has_passing_samples(self) -> bool:
        """Whether a sample cannot be drawn again, so that all methods must be computed at once."""
        return Discrepancy.SAMPLE in self.unrepeatable.values()

    @cached_property
    def all_methods(self) -> tuple[str, ...]:
        return tuple(sorted(self.methods.values()))

    @cached_property
    def ids(self) -> dict[str, int]:
        """Each scenario's, by its fingerprint."""
        return {scenario.fingerprint: id_ for id_, scenario in enumerate(self.scenarios)}

    @cached_property
    def factor_names(self) -> list[str]:
        return list(dict.fromkeys(name for s in self.scenarios for name in s.factors))

    def labels(self, methods: Collection[str]) -> list[str]:
        """Of the methods with these fingerprints."""
        return [label for label, fingerprint in self.methods.items() if fingerprint in methods]

    def first(self, id_: int, count: int) -> ReplicateSpan:
        """The first replicates of a scenario."""
        return ReplicateSpan(self.scenarios[id_].fingerprint, 0, count, self.all_methods)

    def spans(self, counts: list[int] | None = None) -> list[ReplicateSpan]:
        """The first `counts` replicates of each scenario; by default, all there can be."""
        counts = counts or [self.replicates] * len(self.scenarios)
        return [self.first(id_, count) for id_, count in enumerate(counts)]

    def part(self, index: int, parts: int) -> list[ReplicateSpan]:
        """One share of all the work."""
        return deal(self.spans(), parts, whole=self.precision is not None)[index]

    def released_shards(self) -> dict[str, tuple[str, set[str]]]:
        """For each fingerprint of format 1 that is of use: its scenario, and its methods."""
        if self.format_version == 1:
            return {name: (name, {*self.all_methods}) for name in self.ids}
        scenarios = [(scenario.fingerprint, scenario.factors) for scenario in self.scenarios]
        return format1.useful_shards(self.released, self.seed, scenarios, self.all_methods)

    def attrs(self, complete: bool) -> dict[str, Any]:
        """The attributes of the result files."""
        return {
            "format_version": self.format_version,
            "name": self.name,
            **({} if self.is_imported else {"seed": str(self.seed)}),
            "config": self.config,
            "versions": json.dumps(self.versions),
            "factors": json.dumps(self.factor_names),
            "level": self.level,
            "estimators": json.dumps(self.layout.estimators),
            "methods": json.dumps(self.layout.methods),
            **({} if self.facts is None else {"facts": json.dumps(self.facts)}),
            "notes": json.dumps(self.notes),
            "complete": int(complete),
            "command": self.command,
            "plan": self.digest,
        }

    def to_json(self) -> str:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return json.dumps(keys.signed(fields | {"layout": self.layout.to_data()})) + "\n"

    @classmethod
    def from_json(cls, text: str, source: object) -> "RunPlan":
        fields = json.loads(text)
        refuse_newer(fields["format_version"], source)
        fields = (format1.plan_fields if fields["format_version"] == 1 else keys.verified)(fields)
        fields["layout"] = Layout.from_data(fields["layout"])
        fields["released"] = [Released(*one) for one in fields.get("released", ())]
        fields["scenarios"] = [Scenario(*scenario) for scenario in fields["scenarios"]]
        fields["precision"] = fields["precision"] and Precision(*fields["precision"])
        return cls(**fields)


def refuse_newer(version: int, source: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this simstudy reads up to version "
            f"{FORMAT_VERSION}; upgrade simstudy to use it"
        )
