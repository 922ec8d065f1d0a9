"""A life test's censoring in a paper's words."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from simstudy.document.text import Text, join
from simstudy.lifetime.facts import LifeTestFacts, SchemeFacts
from simstudy.notation.names import Names
from simstudy.notation.prose import filled

_GROUPS = (
    "Units were tested in groups of {group_size}, of which only the first failure was seen, and "
    "counts and withdrawals were of groups."
)


class Observations(NamedTuple):
    """What the samples of a run can hold."""

    times: bool
    intervals: bool
    survivors: bool


def observations(facts: LifeTestFacts, scenarios: pd.DataFrame, names: Names) -> Observations:
    schemes = _schemes(facts, scenarios, names)
    counted = [scheme.is_counted for scheme in schemes.values()]
    return Observations(
        times=not counted or not all(counted),
        intervals=any(counted) or bool(values_of(scenarios, names, "unseen")),
        survivors=bool(schemes.keys() - {"complete"}),
    )


def values_of(scenarios: pd.DataFrame, names: Names, factor: str) -> list[str]:
    """The values of a factor in any arm, as text."""
    columns = [name for name in scenarios if names.split(name)[0] == factor]
    return list(
        dict.fromkeys(str(x) for name in columns for x in scenarios[name].dropna().unique() if x)
    )


def sentences(facts: LifeTestFacts, scenarios: pd.DataFrame, names: Names) -> Iterator[Text]:
    def said(start: str, template: str) -> Text:
        if names.quantity("removals")[0].style != "math":
            template = template.replace("the scheme {removals}", "its removal scheme")
        return join(start, filled(template, names))

    schemes = _schemes(facts, scenarios, names)
    for name, scheme in schemes.items():
        short = "" if names.value(name) == scheme.label else f" ({names.value(name)})"
        start = "With complete samples" if name == "complete" else f"Under {scheme.label} censoring"
        bare = "" if values_of(scenarios, names, "withdrawn") else scheme.rule_without_withdrawals
        yield said(f"{start}{short}, a test ", f"{bare or scheme.rule}.")
    is_told = any("{group_size}" in scheme.rule for scheme in schemes.values())
    if values_of(scenarios, names, "group_size") and not is_told:
        yield said("", _GROUPS)
    removals = values_of(scenarios, names, "removals")
    for pattern, template in facts.removals.items():
        if pattern in removals:
            name = names.value(pattern)
            yield said(
                f"The scheme “{name}” " if name == pattern else f"Scheme {name} ", f"{template}."
            )


def caveats_elsewhere(facts: LifeTestFacts, scenarios: pd.DataFrame, names: Names) -> set[str]:
    """Those of the schemes that these scenarios do not have."""
    own = {scheme.caveat for scheme in _schemes(facts, scenarios, names).values()}
    return {scheme.caveat for scheme in facts.schemes.values()} - own


def _schemes(facts: LifeTestFacts, scenarios: pd.DataFrame, names: Names) -> dict[str, SchemeFacts]:
    given = (name for one in values_of(scenarios, names, "censoring") for name in one.split(","))
    return {name: facts.schemes[name] for name in given if name in facts.schemes}
