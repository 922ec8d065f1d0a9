"""What a run stores about its life test, as typed data from which sentences are made.

A *template* is a piece of a sentence in which a name in braces stands for that quantity's symbol.
This module loads nothing slow, so that stored results can be described without the compiler.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

PREDICTION = "prediction"
"""A kind of quantity. Its `role` says what is predicted, and its `cause` in which arm."""


@dataclass(frozen=True)
class FamilyFacts:
    name: str
    title: str
    """As it heads a column."""
    words: str
    """As it is written within a sentence."""
    form: str = ""
    formula: str = ""
    parameters: tuple[str, ...] = ()
    support: tuple[str, ...] = ()
    """Its two ends as formulas, unless they are 0 and infinity."""


@dataclass(frozen=True)
class PlanFacts:
    name: str
    words: str
    has_arms: bool = False
    has_steps: bool = False
    has_ramp: bool = False


@dataclass(frozen=True)
class StressFacts:
    """A stress with a name of its own."""

    name: str
    law: str
    """Its words. Empty where one formula takes all the stresses."""
    is_thermal: bool = False
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class LawFacts:
    name: str
    words: str
    factor: str
    """The acceleration, as a formula in the stresses. T() gives a temperature in kelvin."""
    parameters: tuple[str, ...] = ()
    is_thermal: bool = False
    stresses: tuple[StressFacts, ...] = ()
    interactions: tuple[tuple[str, ...], ...] = ()
    axes: Mapping[str, str] = field(default_factory=dict)
    """Each x that `factor` or a varying parameter names, as a formula in the stresses."""


@dataclass(frozen=True)
class ModelFacts:
    family: FamilyFacts
    plan: PlanFacts
    law: LawFacts | None = None
    """None under a plan that has a law of its own."""
    acts_on: str = "time"
    causes: tuple[str, ...] = ()
    """Two or more, or else none."""
    shared: tuple[str, ...] = ()
    varies: Mapping[str, str] = field(default_factory=dict)
    """Each parameter that moves with the stress, with the formula of its value there."""
    cure: bool = False
    families: Mapping[str, FamilyFacts] = field(default_factory=dict)
    """Each cause's, where they differ."""
    copula: str = ""
    """Its words."""
    is_lagged: bool = False
    path: str = ""
    """A ramp's stress, as a formula in t."""
    populations: Mapping[str, "ModelFacts"] = field(default_factory=dict)
    is_joint: bool = False
    known: tuple[str, ...] = ()
    """The parameters whose true values every method is given."""


@dataclass(frozen=True)
class Wording:
    short: str
    """As a table has it."""
    words: str


@dataclass(frozen=True)
class SchemeFacts:
    label: str
    rule: str
    """A template that goes on from "a test"."""
    rule_without_withdrawals: str = ""
    """The same for a grid that has no factor `withdrawn`, where that differs."""
    caveat: str = ""
    """The note of a run that has the scheme."""
    is_counted: bool = False
    """Whether it sees no failure's time."""


@dataclass(frozen=True)
class Statement:
    """A method in its own words, as templates.

    `text` may hold `{sampling}` and `{priors}`, which methods often have in common.
    """

    text: str = ""
    sampling: str = ""
    priors: str = ""


@dataclass(frozen=True)
class MethodFacts:
    estimator: str
    """The built-in name of what it does, or else its kind."""
    wording: Wording | None = None
    """That of a built-in estimator."""
    statement: Statement = Statement()
    is_alias: bool = False
    """Whether its label is a name that papers give the estimator, as LSE is."""
    refits: int = 0
    """The samples of its bootstrap."""


@dataclass(frozen=True)
class QuantityFacts:
    kind: str
    """`parameter`, `formula`, `PREDICTION`, or the kind of a derived quantity."""
    role: str = ""
    """A parameter's name without its family or its ending."""
    cause: str = ""
    family: str = ""
    """That of a parameter which only another family has."""
    at: tuple[float, ...] = ()
    formula: str = ""
    words: str = ""
    """What a derived quantity is."""


@dataclass(frozen=True)
class LifeTestFacts:
    model: ModelFacts
    methods: Mapping[str, MethodFacts] = field(default_factory=dict)
    quantities: Mapping[str, QuantityFacts] = field(default_factory=dict)
    intervals: Mapping[str, Wording] = field(default_factory=dict)
    """By kind."""
    families: Mapping[str, FamilyFacts] = field(default_factory=dict)
    """All that are fitted, by name."""
    schemes: Mapping[str, SchemeFacts] = field(default_factory=dict)
    removals: Mapping[str, str] = field(default_factory=dict)
    """The template of each named pattern, which goes on from "the scheme"."""

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "LifeTestFacts":
        return _typed(cls, data)


def _typed(kind: Any, data: Any) -> Any:
    """JSON data as that type. A field that the data lack keeps its default."""
    origin, arguments = get_origin(kind), get_args(kind)
    if data is None:
        return None
    if origin is UnionType:
        return _typed(arguments[0], data)
    if origin is tuple:
        return tuple(_typed(arguments[0], entry) for entry in data)
    if origin is Mapping:
        return {key: _typed(arguments[1], entry) for key, entry in data.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{key: _typed(hints[key], x) for key, x in data.items() if key in hints})
    return data
