"""A requirement on a quantity, such as `quantile(0.1) > 8000`."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.kernels.ranges import Range
from simstudy.lifetime.methods.quantities.derived import KINDS, At, Derived, read_derived
from simstudy.lifetime.model.model import Model

_EXAMPLE = "quantile(0.1) > 8000"
_LONGEST = 200
_SIGN = re.compile(r"(>=|<=|[<>≥≤])")
_CALL = re.compile(r"([^()]+)(?:\(([^()]*)\))?")

Quantity = Derived | str
"""A derived quantity, or the name of a parameter."""


class Requirement(NamedTuple):
    quantity: Quantity
    is_minimum: bool
    """Whether the quantity must be above the value, not below it."""
    value: float

    @property
    def label(self) -> str:
        return label_of(self.quantity)

    def __str__(self) -> str:
        return f"{self.label} {'>' if self.is_minimum else '<'} {self.value:.15g}"


def label_of(quantity: Quantity) -> str:
    return quantity if isinstance(quantity, str) else quantity.label


def range_of(quantity: Quantity, model: Model) -> Range:
    return model.parameters[quantity] if isinstance(quantity, str) else quantity.bounds


def read_requirement(
    text: object, model: Model, derived: Sequence[Derived], key: str, problems: Problems
) -> Requirement | None:
    """It may name a parameter, one of `derived`, or any other quantity at use."""
    is_text = isinstance(text, str) and len(text) <= _LONGEST
    parts = [part.strip() for part in _SIGN.split(str(text))] if is_text else []
    if len(parts) != 3 or not all(parts):
        problems.add(
            f"{key} must compare a quantity with a number, as in '{_EXAMPLE}', not {text!r}"
        )
        return None
    name, sign, number = parts
    is_minimum = sign[0] in ">≥"
    if values.number(name, key, Problems()) is not None:
        name, number, is_minimum = number, name, not is_minimum
    own = Problems()
    quantity = _read_quantity(name.replace(" ", ""), model, derived, own)
    if quantity is not None:
        value = values.number(number, f"the limit on {name}", own, *range_of(quantity, model))
        if value is not None:
            return Requirement(quantity, is_minimum, value)
    for message in own:
        problems.add(f"{key} '{text}': {message}")
    return None


def _read_quantity(
    name: str, model: Model, derived: Sequence[Derived], problems: Problems
) -> Quantity | None:
    known: dict[str, Quantity] = {name: name for name in model.parameters}
    known |= {item.label: item for item in derived}
    if name in known:
        return known[name]
    call = _CALL.fullmatch(name)
    if not call or call[1] not in KINDS:
        names = [*known, *(kind for kind in KINDS if kind not in known)]
        problems.add(unknown("quantity", call[1] if call else name, names))
        return None
    kind, numbers = call[1], call[2].split(",") if call[2] else []
    at = KINDS[kind].at
    if at == At.STRESS or KINDS[kind].of_each_cause:
        problems.add(f"ask for {kind} under derived, and use the full name that it has there")
        return None
    wanted = [] if at == At.NOTHING else at.value.split(" and ")
    if len(numbers) != len(wanted):
        problems.add(f"write it as {kind}({','.join(wanted).upper()})".removesuffix("()"))
        return None
    asked: Any = dict(zip(wanted, numbers, strict=True)) if len(wanted) > 1 else numbers or True
    return next(iter(read_derived({kind: asked}, model, problems)), None)
