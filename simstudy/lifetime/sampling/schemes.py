"""Censoring schemes, and the design of a test."""

import math
from dataclasses import dataclass
from enum import Enum

from simstudy.lifetime.facts import SchemeFacts
from simstudy.lifetime.model.plans import Stress

MAX_UNITS = 10_000_000
ROUNDING = 1e-9
"""Added before a share of units is rounded down, as 0.57 of 100 is a hair short of 57 in binary."""


class Rule(Enum):
    """The generators in `rules`, by name. Each serves several schemes."""

    ORDERED = "in_order"
    RANDOM = "at_random"
    RELABEL = "relabelled"
    INSPECTED = "inspected"
    COUNTED = "counted"


@dataclass(frozen=True)
class Scheme:
    name: str
    rule: Rule
    factors: tuple[str, ...]
    description: str
    label: str = ""
    """As papers name it."""
    story: str = ""
    """What a test did, as a template."""
    caveat: str = ""

    @property
    def facts(self) -> SchemeFacts:
        rule = self.story or f"ran by this rule. {self.description}"
        bare = rule.replace(_INSPECTED, "and stopped at the last inspection")
        return SchemeFacts(self.label or self.name, rule, "" if bare == rule else bare)

    @property
    def optional(self) -> tuple[str, ...]:
        """The factors that it takes without needing them."""
        takes = {"group_size": "m", "removal_p": "removals", "withdrawn": "inspections"}
        return tuple(name for name, beside in takes.items() if beside in self.factors)


def _scheme(
    name: str,
    factors: str,
    description: str,
    label: str = "",
    story: str = "",
    caveat: str = "",
    rule: Rule = Rule.ORDERED,
) -> Scheme:
    return Scheme(name, rule, tuple(factors.split()), description, label, story, caveat)


_HYBRID1 = "stopped at the earlier of failure {m} and time {t_max}"
_HYBRID2 = "stopped at the later of failure {m} and time {t_min}"
_GENERALIZED1 = _HYBRID1 + ", but not before failure {m_min}"
_GENERALIZED2 = _HYBRID2 + ", but by time {t_max}"
_UNIFIED = _GENERALIZED2 + " once failure {m_min} had come"
_WITHDREW = "withdrew survivors by the scheme {removals} at the failures before failure {m}, and "
_INSPECTED = (
    "withdrew the share {withdrawn} of the survivors at each inspection, and all at the last"
)

REMOVALS = {
    "first": "makes all its withdrawals at the first failure",
    "middle": "makes all its withdrawals at the middle failure",
    "last": "makes all its withdrawals at the last failure",
    "binomial": "draws each withdrawal afresh, as a binomial count of those still to be "
    "withdrawn with the probability {removal_p}",
}
"""The named patterns of `removals`, each with its template."""

SCHEMES = {
    scheme.name: scheme
    for scheme in [
        _scheme("complete", "", "Every unit fails", "complete", "ran until every unit had failed"),
        _scheme("type1", "t_max", "Stops at t_max", "Type-I", "stopped at time {t_max}"),
        _scheme("type2", "m", "Stops at failure m", "Type-II", "stopped at failure {m}"),
        _scheme(
            "hybrid1",
            "m t_max",
            "Stops at the earlier of failure m and t_max",
            "Type-I hybrid",
            _HYBRID1,
        ),
        _scheme(
            "hybrid2",
            "m t_min",
            "Stops at the later of failure m and t_min",
            "Type-II hybrid",
            _HYBRID2,
        ),
        _scheme(
            "generalized_hybrid1",
            "m_min m t_max",
            "As hybrid1, but waits for failure m_min",
            "generalized Type-I hybrid",
            _GENERALIZED1,
        ),
        _scheme(
            "generalized_hybrid2",
            "m t_min t_max",
            "As hybrid2, but stops by t_max",
            "generalized Type-II hybrid",
            _GENERALIZED2,
        ),
        _scheme(
            "unified_hybrid",
            "m_min m t_min t_max",
            "As generalized_hybrid2, but waits for failure m_min",
            "unified hybrid",
            _UNIFIED,
        ),
        _scheme(
            "progressive",
            "m removals",
            "Withdraws units at each failure",
            "progressive",
            _WITHDREW + "stopped there",
        ),
        _scheme(
            "progressive_first_failure",
            "m removals group_size",
            "As progressive, on the first failures of n groups",
            "progressive first-failure",
            "saw only the first failure in each of {n} groups of {group_size} units, withdrew "
            "groups by the scheme {removals} at those failures, and stopped at failure {m}",
        ),
        _scheme(
            "progressive_hybrid",
            "m removals t_max",
            "As progressive, but stops by t_max",
            "progressive hybrid",
            _WITHDREW + _HYBRID1,
        ),
        _scheme(
            "progressive_hybrid2",
            "m removals t_min",
            "As hybrid2, with removals",
            "progressive Type-II hybrid",
            _WITHDREW + _HYBRID2,
        ),
        _scheme(
            "generalized_progressive_hybrid1",
            "m_min m removals t_max",
            "As generalized_hybrid1, with removals",
            "generalized progressive Type-I hybrid",
            _WITHDREW + _GENERALIZED1,
        ),
        _scheme(
            "generalized_progressive_hybrid2",
            "m removals t_min t_max",
            "As generalized_hybrid2, with removals",
            "generalized progressive Type-II hybrid",
            _WITHDREW + _GENERALIZED2,
        ),
        _scheme(
            "unified_progressive_hybrid",
            "m_min m removals t_min t_max",
            "As unified_hybrid, with removals",
            "unified progressive hybrid",
            _WITHDREW + _UNIFIED,
        ),
        _scheme(
            "adaptive_progressive",
            "m removals t_max",
            "As progressive, but after t_max withdraws only at failure m",
            "adaptive progressive",
            "withdrew survivors by the scheme {removals} at the failures before time {t_max}, "
            "and stopped at failure {m}",
        ),
        _scheme(
            "improved_adaptive_progressive",
            "m removals t_adapt t_max",
            "As progressive, but withdraws none after t_adapt, and stops by t_max",
            "improved adaptive progressive",
            "withdrew survivors by the scheme {removals} at the failures before time {t_adapt}, "
            "and stopped at the earlier of failure {m} and time {t_max}",
        ),
        _scheme(
            "general_progressive",
            "m unseen removals",
            "As progressive, but the first failures are not timed",
            "general progressive",
            "did not see the times of its first {unseen} failures, withdrew survivors by the "
            "scheme {removals} at the later ones, and stopped at failure {m}",
        ),
        _scheme(
            "progressive_type1",
            "inspections",
            "Withdraws a share of the survivors at each inspection",
            "progressive Type-I",
            "saw each failure's time, " + _INSPECTED,
            rule=Rule.INSPECTED,
        ),
        _scheme(
            "interval",
            "inspections",
            "As progressive_type1, but only counts the failures between inspections",
            "interval",
            "saw only how many units failed between inspections, " + _INSPECTED,
            rule=Rule.COUNTED,
        ),
        _scheme(
            "random",
            "censored",
            "Independent censoring times",
            "random",
            "censored units at independent random times, the share {censored} of them on average",
            rule=Rule.RANDOM,
        ),
        _scheme(
            "relabel_largest",
            "censored",
            "Marks each stage's longest lives as censored; informative, so it biases the MLE",
            "relabel_largest",
            "marked the share {censored} of each stage's longest lives as censored",
            caveat="The censoring relabel_largest is informative: it biases the MLE.",
            rule=Rule.RELABEL,
        ),
    ]
}


@dataclass(frozen=True)
class ArmDesign:
    """How one arm is run. A factor that its scheme lacks has the value that makes it drop out."""

    rule: Rule
    n: int
    m: int
    m_min: int = 0
    t_min: float = 0.0
    t_max: float = math.inf
    t_adapt: float = math.inf
    """No unit is withdrawn at a later failure, unless it stops the test."""
    group_size: int = 1
    censored: float = 0.0
    unseen: int = 0
    removals: tuple[int, ...] = ()
    """At each of the failures up to m that are timed. Empty for none, or if they are binomial."""
    removal_p: float | None = None
    inspections: tuple[float, ...] = ()
    withdrawn: tuple[float, ...] = ()
    """The share of the survivors at each inspection. The last is 1."""

    @property
    def is_complete(self) -> bool:
        stops_early = self.m < self.n or (self.t_max < math.inf and self.m_min < self.n)
        hides = self.group_size > 1 or self.censored > 0 or self.unseen or self.inspections
        return not (stops_early or hides)

    @property
    def is_scheduled(self) -> bool:
        """Whether all units that do not fail leave at one time, which is set in advance."""
        if self.rule == Rule.COUNTED:
            return not any(self.withdrawn[:-1])
        is_type1 = self.rule == Rule.ORDERED and self.m == self.n and not self.m_min
        return self.is_complete or (is_type1 and self.group_size == 1 and not self.unseen)

    @property
    def most_failures(self) -> int:
        return self.n if self.t_min > 0 else self.m

    @property
    def capacity(self) -> int:
        """The most points that a sample can have."""
        timed = 0 if self.rule == Rule.COUNTED else min(self.most_failures + 1, self.n)
        return timed + len(self.inspections)

    @property
    def spans(self) -> int:
        return len(self.inspections) if self.rule == Rule.COUNTED else int(self.unseen > 0)

    @property
    def latest(self) -> float:
        """The time by which the arm has surely stopped."""
        return self.inspections[-1] if self.inspections else math.inf if self.m_min else self.t_max


@dataclass(frozen=True)
class Traits:
    """What a sample can hold besides timed failures of known cause."""

    censored: bool = False
    spans: bool = False
    entries: bool = False
    masked: bool = False
    unscheduled: bool = False
    """Whether a unit's possible outcomes depend on what happens to the others."""


@dataclass(frozen=True)
class Design:
    arms: tuple[ArmDesign, ...]
    stresses: tuple[Stress, ...]
    """One for each arm."""
    step_after: tuple[int, ...] = ()
    """The counts of failures at which the stress moves, where no times are set for that."""
    masked: float = 0.0
    joint: ArmDesign | None = None
    """The scheme that runs the units of all arms together. Each arm then gives only its size."""
    counts_causes: bool = False
    """Whether some arm counts the failures of each cause between its inspections."""

    @property
    def traits(self) -> Traits:
        return Traits(
            censored=not all(
                arm.is_complete for arm in ([self.joint] if self.joint else self.arms)
            ),
            spans=any(arm.spans for arm in self.arms),
            masked=self.masked > 0,
            unscheduled=bool(self.step_after or self.joint)
            or not all(arm.is_scheduled for arm in self.arms),
        )

    @property
    def capacity(self) -> int:
        return sum(arm.capacity for arm in self.arms)
