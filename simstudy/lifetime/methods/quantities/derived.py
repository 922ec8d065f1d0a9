"""Quantities derived from the parameters. They are of the whole unit, at a constant stress."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum

from simstudy import values
from simstudy.errors import InputError, Problems
from simstudy.kernels.ranges import (
    POSITIVE,
    REAL,
    SHARE,
    Range,
)
from simstudy.lifetime.model.model import Model

MAX_DERIVED = 100
FORMULAS = "formulas"


class At(Enum):
    """What a quantity is asked for at."""

    TIME = "time"
    PROBABILITY = "probability"
    NOTHING = "nothing"


@dataclass(frozen=True)
class Kind:
    description: str
    link: str
    """An unbounded function that rises with the quantity, as a formula in `H`, `h` and `t`."""
    value: str
    """The quantity, as a formula in `link`."""
    bounds: Range = POSITIVE
    at: At = At.NOTHING
    means: tuple[str, ...] = ()
    """Formulas whose means over all lives the link takes instead, as `m1`, `m2`, and so on. They
    may also use `own`, the hazard of the cause that the quantity is of."""
    of_each_cause: bool = False


KINDS = {
    "reliability": Kind(
        "The chance to outlive a time", "-log(H)", "exp(-exp(-link))", SHARE, At.TIME
    ),
    "hazard": Kind("The hazard rate at a time", "log(h)", "exp(link)", at=At.TIME),
    "quantile": Kind(
        "The time by which a share has failed; 0.1 is the B10 life",
        "log(t)",
        "exp(link)",
        at=At.PROBABILITY,
    ),
    "mean": Kind("The mean life", "log(m1)", "exp(link)", means=("t",)),
    "sd": Kind(
        "The life's standard deviation", "log(m2 - m1^2) / 2", "exp(link)", means=("t", "t^2")
    ),
    "entropy": Kind("Shannon's entropy of the life", "1 - m1", "link", REAL, means=("log(h)",)),
    "relative_risk": Kind(
        "Each cause's share of all failures",
        "log(m1) - log(m2)",
        "1 / (1 + exp(-link))",
        SHARE,
        means=("own / h", "1 - own / h"),
        of_each_cause=True,
    ),
}


@dataclass(frozen=True)
class Derived:
    kind: str
    """One of `KINDS`, or the label of a formula."""
    at: float | None = None
    cause: str = ""
    stress: float | None = None
    """None for the use stress."""
    place: str = ""
    """What the label says of the stress."""
    formula: str = ""
    factors: tuple[str, ...] = ()
    """The names in the formula that are not parameters."""
    parameters: tuple[str, ...] = ()
    is_positive: bool = False

    @property
    def label(self) -> str:
        cause, at = (
            f"_{self.cause}" * bool(self.cause),
            "" if self.at is None else f"({self.at:.15g})",
        )
        return f"{self.kind}{cause}{self.place}{at}"

    @property
    def bounds(self) -> Range:
        return (POSITIVE if self.is_positive else REAL) if self.formula else KINDS[self.kind].bounds

    def identity(self) -> object:
        """What decides its numbers, besides the model and the factors."""
        return [self.label, self.formula] if self.formula else self.label

    def fits(self, model: Model) -> bool:
        """Whether the model has the parameters that it names."""
        return set(self.parameters) <= set(model.parameters)

    def at_stress(self, model: Model, stress: float) -> "Derived":
        """The same at a tested stress. A formula is the same at all."""
        place = "_accel" if model.plan.is_preset else f"_at_{stress:.15g}"
        return self if self.formula else replace(self, stress=stress, place=place)


def read_derived(config: object, model: Model | None, problems: Problems) -> tuple[Derived, ...]:
    """The quantities at the use stress that the key `derived` asks for."""
    found: list[Derived] = []
    for name, asked in values.section(config, "derived", problems, [*KINDS, FORMULAS]).items():
        if name == FORMULAS:
            found += _read_formulas(asked, model, problems) if model else []
        elif KINDS[name].at != At.NOTHING:
            below = 1 if KINDS[name].at == At.PROBABILITY else math.inf
            points = [
                values.number(x, f"derived.{name}", problems, 0, below)
                for x in values.as_list(asked)
            ]
            found += [Derived(name, at) for at in points if at]
        elif not isinstance(asked, bool | None):
            problems.add(f"derived.{name} must be true or false, not {asked!r}")
        elif asked and not KINDS[name].of_each_cause:
            found.append(Derived(name))
        elif asked and model and len(model.causes) < 2:
            problems.add(f"derived.{name} needs two or more causes")
        elif asked and model:
            found += [Derived(name, cause=cause) for cause in model.causes]
    found = list(dict.fromkeys(found))
    labels = [*(model.parameters if model else ()), *(item.label for item in found)]
    if len(found) > MAX_DERIVED:
        problems.add(f"derived asks for {len(found)} quantities; the limit is {MAX_DERIVED}")
    elif twice := [label for label in labels if labels.count(label) > 1]:
        problems.add(f"derived: {twice[0]!r} is already the name of a parameter or a quantity")
    return tuple(found)


def _read_formulas(config: object, model: Model, problems: Problems) -> list[Derived]:
    from sympy import Symbol

    from simstudy.kernels.formula import names_in, parse
    from simstudy.kernels.stable import sign

    if not isinstance(config, Mapping) or len(config) > MAX_DERIVED:
        problems.add(
            f"derived.formulas must map up to {MAX_DERIVED} labels to formulas, as in "
            "{life_ratio: accel^(1 / shape)}"
        )
        return []
    found = []
    for label, text in ((str(label), str(text)) for label, text in config.items()):
        key, names = f"derived.formulas.{label}", names_in(text, model.parameters)
        own = tuple(name for name in names if name in model.parameters)
        symbols = {name: Symbol(name) for name in names}
        symbols |= {
            name: Symbol(name, positive=True) for name in own if model.parameters[name].lower >= 0
        }
        try:
            is_positive = sign(parse(text, symbols)) > 0
        except InputError as error:
            problems.add(f"{key}: {error}")
            continue
        if not label.isidentifier():
            problems.add(f"{key}: a label has only letters, digits and _, and starts with a letter")
        elif not own:
            problems.add(f"{key} names none of the parameters {', '.join(model.parameters)}")
        else:
            factors = tuple(name for name in names if name not in own)
            found.append(
                Derived(
                    label, formula=text, factors=factors, parameters=own, is_positive=is_positive
                )
            )
    return found
