"""The adapter for the files of format 1, which are read where they lie and never rewritten.

There one fingerprint stood for a scenario and all its methods, and a shard had no list of contents.
"""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.engine import keys
from simstudy.engine.study import Factors


class Released(NamedTuple):
    """Says what the shards of format 1 hold."""

    identity: dict[str, Any]
    """Of the whole study that they were stored under."""
    methods: dict[str, str]
    """The fingerprint, by label, of each method whose numbers in them are valid."""

    def fingerprint(self, seed: int, factors: Factors) -> str:
        """That of a scenario's shards."""
        return keys.digest([self.identity, seed, dict(factors)])[: keys.LENGTH]

    def is_among(self, others: Iterable["Released"]) -> bool:
        return any(
            keys.digest(self.identity) == keys.digest(other.identity)
            and self.methods.items() <= other.methods.items()
            for other in others
        )


def useful_shards(
    released: Iterable[Released],
    seed: int,
    scenarios: Sequence[tuple[str, Factors]],
    methods: Collection[str],
) -> dict[str, tuple[str, set[str]]]:
    """For each fingerprint that holds some `methods`: its scenario's today, and those methods."""
    found: dict[str, tuple[str, set[str]]] = {}
    for one in released:
        held = set(one.methods.values()).intersection(methods)
        for name, factors in scenarios if held else ():
            found.setdefault(one.fingerprint(seed, factors), (name, set()))[1].update(held)
    return found


def plan_fields(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Its scenarios' fingerprints cover the methods, so a label serves as a method's."""
    return {**stored, "methods": {label: label for label in stored["layout"]["estimators"]}}


def shard_contents(file: Any) -> str:
    """As a later shard lists them. It has bare status codes, and only its variables tell of its
    extras."""
    layout = {f"{dim}s": names for dim, names in json.loads(file.labels).items()}
    extras = {
        name: {"description": "", "dims": variable.dimensions[1:]}
        for name, variable in file.variables.items()
        if name not in ("estimate", "se", "status", "lower", "upper")
    }
    return json.dumps({"methods": {}, "layout": layout | {"statuses": [], "extras": extras}})
