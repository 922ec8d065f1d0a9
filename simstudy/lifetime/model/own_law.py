"""A law that the user gives as a formula."""

from collections.abc import Mapping
from typing import Any

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.model.laws import Law
from simstudy.lifetime.model.own_family import is_formula, read_parameters


def read_own_law(config: Mapping[str, Any], problems: Problems) -> Law | None:
    given = values.section(config, "law", problems, ["name", "parameters", "factor"])
    parameters = read_parameters(given.get("parameters"), "law", ("s", "use", "t"), problems)
    if given.get("factor") is None:
        problems.add("law needs a factor, a formula in s and use such as exp(b * (s - use))")
        return None
    text = str(given["factor"])
    if not parameters or not is_formula(text, "law.factor", [*parameters, "s"], problems, ["use"]):
        return None
    return Law(
        str(given.get("name", "own_law")),
        text,
        description=text,
        parameters=parameters,
        variable="s",
    )
