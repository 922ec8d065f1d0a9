"""Quantities derived from the parameters, at constant stress."""

import math
from dataclasses import dataclass

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.model.families import POSITIVE, Range
from simstudy.lifetime.model.model import Model

MAX_DERIVED = 100


@dataclass(frozen=True)
class Kind:
    description: str
    link: str
    """An unbounded function that rises with the quantity, as a formula in `H`, `h` and `t`."""
    value: str
    """The quantity, as a formula in `link`."""
    bounds: Range = POSITIVE
    at_probability: bool = False
    """Whether it is asked for at a probability, which then decides `t`, or else at a time."""


KINDS = {
    "reliability": Kind("The chance to outlive a time", "-log(H)", "exp(-exp(-link))", Range(0, 1)),
    "hazard": Kind("The hazard rate at a time", "log(h)", "exp(link)"),
    "quantile": Kind(
        "The time by which a share has failed; 0.1 is the B10 life",
        "log(t)",
        "exp(link)",
        at_probability=True,
    ),
}


@dataclass(frozen=True)
class Derived:
    kind: str
    at: float
    accelerated: bool = False

    @property
    def label(self) -> str:
        return f"{self.kind}{'_accel' * self.accelerated}({self.at:.15g})"


def read_derived(config: object, model: Model | None, problems: Problems) -> tuple[Derived, ...]:
    """The quantities under use conditions that the key `derived` asks for."""
    found = []
    for kind, points in values.section(config, "derived", problems, KINDS).items():
        below = 1 if KINDS[kind].at_probability else math.inf
        for point in values.as_list(points):
            if at := values.number(point, f"derived.{kind}", problems, above=0, below=below):
                found.append(Derived(kind, at))
    if len(found) > MAX_DERIVED:
        problems.add(f"derived asks for {len(found)} quantities; the limit is {MAX_DERIVED}")
    return tuple(dict.fromkeys(found))
