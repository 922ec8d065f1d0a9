"""The facts of a stored run."""

import json
from collections.abc import Mapping
from typing import Any

from simstudy.lifetime.facts import LifeTestFacts


def facts_of(attrs: Mapping[str, Any]) -> LifeTestFacts | None:
    """From the attributes of its results. None for a study that is no life test."""
    if "facts" in attrs:
        stored = json.loads(attrs["facts"])
        return LifeTestFacts.from_data(stored) if stored else None
    # This loads the compiler, which a run that stores its facts does without.
    from simstudy.lifetime.released import released_facts

    return released_facts(attrs)
