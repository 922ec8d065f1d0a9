"""A formula as it is laid out on a page. Each writer has its own markup for these parts."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["name", "word", "number", "sign", "implied"]
"""A `name` is in italics and a `word` upright. An `implied` product has no sign on a page."""


@dataclass(frozen=True)
class Atom:
    text: str
    kind: Kind


@dataclass(frozen=True)
class Fraction:
    above: "Math"
    below: "Math"


@dataclass(frozen=True)
class Scripts:
    base: "Math"
    sub: "Math" = ()
    sup: "Math" = ()


@dataclass(frozen=True)
class Root:
    inside: "Math"


@dataclass(frozen=True)
class Brackets:
    inside: "Math"
    left: str = "("
    right: str = ")"


@dataclass(frozen=True)
class BigOperator:
    """A product or an integral, with its limits."""

    sign: str
    body: "Math"
    sub: "Math"
    sup: "Math" = ()


Part = Atom | Fraction | Scripts | Root | Brackets | BigOperator
Math = tuple[Part, ...]


def is_tall(math: Math) -> bool:
    """Whether brackets around it must grow."""
    return any(
        isinstance(part, Fraction | BigOperator)
        or (isinstance(part, Brackets | Root) and is_tall(part.inside))
        or (isinstance(part, Scripts) and is_tall(part.base))
        for part in math
    )
